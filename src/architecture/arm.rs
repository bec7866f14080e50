//! ARMv7, with 32-bit registers.

use super::Order;
use super::kernel::{AFTER_ATOMIC, BEFORE_ATOMIC, KernelHeaders};
use super::mapping::{
    ExclusivePair, LEGACY, MachineAccess, Mapping, Padding, Recipe, UpdateForm, WEAKEST,
};
use super::registers::{RegisterName, register_number};
use super::{
    Architecture, Barrier, Definition, DependencyRules, DialectProfile, Port, StandardModel, Status,
};
use crate::program::{Dialect, FenceKind};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "32-bit ARM",
    // "Arm" alone is as likely to mean AArch64.
    title_words: &["armv7", "arm32", "aarch32"],
    dialect: Dialect::Arm,
    model: StandardModel {
        name: "arm",
        summary: "32-bit ARMv7, as in Herding Cats",
        definition: Definition::Cat(include_str!("arm.cat")),
    },
    mappings: &[
        DEFAULT,
        Mapping {
            names: &["one-exit", LEGACY],
            summary: "a compare-and-swap whose failure passes the barriers of a success",
            update: |update| exclusives(update.machine_order(), None),
            ..DEFAULT
        },
    ],
    kernel: KernelHeaders {
        mappings: &[Mapping {
            update: |update| {
                let is_skipped = update.failure == Order::Relaxed && update.order == Order::Acquire;
                exclusives(update.order, is_skipped.then(|| Recipe::bare(())))
            },
            fence: |order| if order == Order::Release { &[STORES] } else { &[DMB] },
            ..DEFAULT
        }],
        full_barriers: &[BEFORE_ATOMIC, AFTER_ATOMIC],
        lock: Order::Acquire,
    },
    // In a log, `sp` and `fp` are taken for RISC-V's.
    register_in_log: |spelling| register(spelling).filter(|_| !["sp", "fp"].contains(&spelling)),
};

const DEFAULT: Mapping = Mapping {
    names: &[WEAKEST],
    summary: "a compare-and-swap whose failure skips the barriers of a success",
    load,
    store: |order| Recipe {
        before: barrier_if(order.releases()),
        access: MachineAccess::new("STR", &[]),
        after: barrier_if(order == Order::SeqCst),
    },
    update: |update| exclusives(update.machine_order(), Some(load(update.failure).padding())),
    fence: |order| if order.acquires() || order.releases() { &[DMB] } else { &[] },
};

fn load(order: Order) -> Recipe<MachineAccess> {
    Recipe { after: barrier_if(order.acquires()), ..Recipe::bare(MachineAccess::new("LDR", &[])) }
}

fn exclusives(order: Order, failure: Option<Recipe<()>>) -> Recipe<UpdateForm> {
    Recipe {
        before: barrier_if(order.releases()),
        access: UpdateForm::Exclusives(ExclusivePair {
            load: MachineAccess::new("LDREX", &["X"]),
            store: MachineAccess::new("STREX", &["X"]),
            retry: "CMP; BNE",
            failure,
        }),
        after: barrier_if(order.acquires()),
    }
}

pub static PROFILE: DialectProfile = DialectProfile {
    architecture: Some(&ARCHITECTURE),
    default_model: "arm",
    event_sets: EVENT_SETS,
    full_fence: DMB,
    dependencies: DependencyRules {
        reservation: Some(Port::Address),
        status: Status::Operands,
        ..DependencyRules::MACHINE
    },
    sizes: None,
};

const DMB: Barrier = Barrier { text: "DMB", kind: FenceKind::Full, sets: &["DMB"] };
const STORES: Barrier = Barrier { text: "DMB ST", kind: FenceKind::Store, sets: &["DMB.ST"] };

fn barrier_if(is_needed: bool) -> &'static [Padding] {
    if is_needed { &[Padding::Fence(DMB)] } else { &[] }
}

/// The barriers come first, by their options. The last four are ARMv8's, and stay empty.
#[rustfmt::skip]
pub const EVENT_SETS: &[&str] = &[
    "DMB", "DMB.ST", "DMB.ISH", "DMB.ISHST", "DMB.OSH", "DMB.OSHST", "DMB.NSH", "DMB.NSHST",
    "DSB", "DSB.ST", "DSB.ISH", "DSB.ISHST", "DSB.OSH", "DSB.OSHST", "DSB.NSH", "DSB.NSHST",
    "ISB", "X", "A", "L", "AL", "NoRet",
    // No test here fills these, but Arm's model names them.
    "T", "TLBI", "FAULT", "EXC-ENTRY", "EXC-RET",
];

pub const NAMES: [&str; 15] =
    ["R0", "R1", "R2", "R3", "R4", "R5", "R6", "R7", "R8", "R9", "R10", "R11", "R12", "SP", "LR"];

pub fn register(spelling: &str) -> Option<RegisterName> {
    // The other names of R11 to R14.
    let alias = || ["FP", "IP", "SP", "LR"].iter().position(|it| it.eq_ignore_ascii_case(spelling));
    let number = register_number(spelling, 'r', NAMES.len()).or_else(|| Some(11 + alias()?))?;
    Some(RegisterName { name: NAMES[number].into(), rank: number as u32 })
}
