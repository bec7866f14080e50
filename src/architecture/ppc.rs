//! 64-bit POWER.

use super::Order;
use super::mapping::{MachineAccess, Mapping, Padding, Recipe, UpdateForm};
use super::registers::{RegisterName, register_number};
use super::{
    Architecture, Barrier, Definition, DependencyRules, DialectProfile, Port, StandardModel, Status,
};
use crate::program::{Dialect, FenceKind};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "PPC",
    title_words: &["ppc", "power", "powerpc"],
    dialect: Dialect::Ppc,
    model: StandardModel {
        name: "ppc",
        summary: "IBM POWER, as in Herding Cats",
        definition: Definition::Cat(include_str!("ppc.cat")),
    },
    mapping: Mapping {
        load: |order| Recipe {
            before: if order == Order::SeqCst { &[Padding::Fence(SYNC)] } else { &[] },
            access: MachineAccess::new("lwz", &[]),
            after: if order.acquires() {
                &[Padding::Branch("cmpw; beq"), Padding::Fence(ISYNC)]
            } else {
                &[]
            },
        },
        store: |order| Recipe {
            before: release(order),
            access: MachineAccess::new("stw", &[]),
            after: &[],
        },
        update: |order, _| Recipe {
            before: release(order),
            access: UpdateForm::Exclusives {
                load: MachineAccess::new("lwarx", &["X"]),
                store: MachineAccess::new("stwcx.", &["X"]),
                retry: "bne",
            },
            after: if order.acquires() { &[Padding::Fence(ISYNC)] } else { &[] },
        },
        fence: |order| match order {
            Order::SeqCst => Some(SYNC),
            _ => (order.acquires() || order.releases()).then_some(LWSYNC),
        },
    },
    // Old logs write `gpr4` for `r4`.
    register_in_log: |spelling| register(spelling.strip_prefix("gp").unwrap_or(spelling)),
};

pub static PROFILE: DialectProfile = DialectProfile {
    architecture: Some(&ARCHITECTURE),
    default_model: "ppc",
    event_sets: &["X", "SYNC", "LWSYNC", "ISYNC", "EIEIO"],
    full_fence: SYNC,
    dependencies: DependencyRules {
        reservation: Some(Port::Data),
        status: Status::Operands,
        ..DependencyRules::MACHINE
    },
    sizes: None,
};

const SYNC: Barrier = Barrier { text: "sync", kind: FenceKind::Full, sets: &["SYNC"] };
const LWSYNC: Barrier = Barrier { text: "lwsync", kind: FenceKind::Store, sets: &["LWSYNC"] };
const ISYNC: Barrier = Barrier { text: "isync", kind: FenceKind::Other, sets: &["ISYNC"] };

/// What comes before a write.
fn release(order: Order) -> &'static [Padding] {
    match order {
        Order::SeqCst => &[Padding::Fence(SYNC)],
        _ if order.releases() => &[Padding::Fence(LWSYNC)],
        _ => &[],
    }
}

#[rustfmt::skip]
const NAMES: [&str; 32] = [
    "r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7", "r8", "r9", "r10", "r11", "r12", "r13",
    "r14", "r15", "r16", "r17", "r18", "r19", "r20", "r21", "r22", "r23", "r24", "r25", "r26",
    "r27", "r28", "r29", "r30", "r31",
];

pub fn register(spelling: &str) -> Option<RegisterName> {
    let number = register_number(spelling, 'r', NAMES.len())?;
    Some(RegisterName { name: NAMES[number].into(), rank: number as u32 })
}
