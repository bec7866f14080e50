//! RV64.

use super::kernel::{AFTER_ATOMIC, AFTER_SPINLOCK, BEFORE_ATOMIC, KernelHeaders};
use super::mapping::{ExclusivePair, MachineAccess, Mapping, Padding, Recipe, UpdateForm, WEAKEST};
use super::registers::{RegisterName, register_number};
use super::{
    Architecture, Barrier, Definition, DependencyRules, DialectProfile, StandardModel, Status,
};
use super::{AtomicUpdate, Change, Order, SizeRules};
use crate::program::{BinaryOp, Dialect, FenceKind};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "RISC-V",
    title_words: &["riscv", "risc", "rvwmo"],
    dialect: Dialect::RiscV,
    model: StandardModel {
        name: "riscv",
        summary: "RISC-V weak memory ordering (RVWMO)",
        definition: Definition::Cat(include_str!("riscv.cat")),
    },
    mappings: &[DEFAULT],
    kernel: KernelHeaders {
        mappings: &[KERNEL],
        full_barriers: &[BEFORE_ATOMIC, AFTER_ATOMIC, AFTER_SPINLOCK],
        lock: Order::SeqCst,
    },
    register_in_log: register,
};

const DEFAULT: Mapping = Mapping {
    names: &[WEAKEST],
    summary: "fences round loads and stores",
    load: |order| Recipe {
        before: if order == Order::SeqCst { &[Padding::Fence(FULL)] } else { &[] },
        access: MachineAccess::new("lw", &[]),
        after: if order.acquires() { &[Padding::Fence(ACQUIRE)] } else { &[] },
    },
    store: |order| Recipe {
        before: if order.releases() { &[Padding::Fence(RELEASE)] } else { &[] },
        ..Recipe::bare(MachineAccess::new("sw", &[]))
    },
    update,
    fence: |order| match order {
        Order::Plain | Order::Relaxed => &[],
        Order::Consume | Order::Acquire => &[ACQUIRE],
        Order::Release => &[RELEASE],
        Order::AcquireRelease => &[TSO],
        Order::SeqCst => &[FULL],
    },
};

const KERNEL: Mapping = Mapping {
    update: kernel_update,
    fence: |order| match order {
        Order::Acquire => &[READS],
        Order::Release => &[WRITES],
        _ => &[FULL],
    },
    ..DEFAULT
};

pub static PROFILE: DialectProfile = DialectProfile {
    architecture: Some(&ARCHITECTURE),
    default_model: "riscv",
    event_sets: EVENT_SETS,
    full_fence: FULL,
    dependencies: DependencyRules { status: Status::Write, ..DependencyRules::MACHINE },
    sizes: Some(SizeRules {
        must_be_aligned: &["X", "Acq", "Rel", "AcqRel", "Sc"],
        never_torn: &[],
        atomic_block: None,
        reserves_overlaps: true,
    }),
};

const FULL: Barrier =
    Barrier { text: "fence rw,rw", kind: FenceKind::Full, sets: &["Fence.rw.rw"] };
const ACQUIRE: Barrier =
    Barrier { text: "fence r,rw", kind: FenceKind::Other, sets: &["Fence.r.rw"] };
const RELEASE: Barrier =
    Barrier { text: "fence rw,w", kind: FenceKind::Other, sets: &["Fence.rw.w"] };
const TSO: Barrier = Barrier { text: "fence.tso", kind: FenceKind::Other, sets: &["Fence.tso"] };
const READS: Barrier = Barrier { text: "fence r,r", kind: FenceKind::Other, sets: &["Fence.r.r"] };
const WRITES: Barrier = Barrier { text: "fence w,w", kind: FenceKind::Store, sets: &["Fence.w.w"] };

/// The kernel orders with fences, but for a fully ordered AMO. A failure skips the last fence.
fn kernel_update(operation: &AtomicUpdate) -> Recipe<UpdateForm> {
    let is_amo = matches!(operation.change, Change::Swap | Change::Fetch(..));
    let (before, order, after): (&[_], _, &[_]) = match operation.order {
        Order::SeqCst if is_amo => (&[], Order::SeqCst, &[]),
        Order::SeqCst => (&[], Order::Release, &[Padding::Fence(FULL)]),
        Order::Acquire => (&[], Order::Relaxed, &[Padding::Fence(ACQUIRE)]),
        Order::Release => (&[Padding::Fence(RELEASE)], Order::Relaxed, &[]),
        _ => (&[], Order::Relaxed, &[]),
    };
    let mut access = update(&AtomicUpdate { order, failure: Order::Relaxed, ..*operation }).access;
    if let UpdateForm::Exclusives(pair) = &mut access {
        pair.failure = Some(Recipe { before, ..Recipe::bare(()) });
    }
    Recipe { before, access, after }
}

fn update(update: &AtomicUpdate) -> Recipe<UpdateForm> {
    let order = update.machine_order();
    let annotated = |stem: &str, order: Order| {
        let (suffix, sets): (_, &[_]) = match (order.acquires(), order.releases()) {
            (false, false) => ("", &["X"]),
            (true, false) => (".aq", &["X", "Acq"]),
            (false, true) => (".rl", &["X", "Rel"]),
            (true, true) => (".aq.rl", &["X", "AcqRel"]),
        };
        MachineAccess::new(format!("{stem}.w{suffix}"), sets)
    };
    let stem = match update.change {
        Change::Swap => "amoswap",
        Change::Fetch(BinaryOp::And, _) => "amoand",
        Change::Fetch(BinaryOp::Or, _) => "amoor",
        Change::Fetch(BinaryOp::Xor, _) => "amoxor",
        Change::Fetch(..) => "amoadd",
        // A `seq_cst` store has no fence after it, so a `seq_cst` reservation is a release too.
        Change::CompareAndSwap { .. } | Change::Other => {
            let write = if order.releases() { Order::Release } else { Order::Relaxed };
            let (load, store) = (annotated("lr", order.of_read()), annotated("sc", write));
            let pair = ExclusivePair { load, store, retry: "bne", failure: None };
            return Recipe::bare(UpdateForm::Exclusives(pair));
        }
    };
    let mut instruction = annotated(stem, order);
    instruction.sets.push("AMO");
    Recipe::bare(UpdateForm::OneEvent(instruction))
}

/// The tag of an `sc` that may succeed wherever the reservation is.
pub const ANY_RESERVATION: &str = "any-reservation";

/// The first nine are the fences, by what they order before and after.
#[rustfmt::skip]
pub const EVENT_SETS: &[&str] = &[
    "Fence.r.r", "Fence.r.w", "Fence.r.rw",
    "Fence.w.r", "Fence.w.w", "Fence.w.rw",
    "Fence.rw.r", "Fence.rw.w", "Fence.rw.rw",
    "Fence.tso", "Fence.i", "X", "AMO", "Acq", "Rel", "AcqRel", "Sc",
];

/// Each register, and its name in the calling convention.
#[rustfmt::skip]
const NAMES: [(&str, &str); 32] = [
    ("x0", "zero"), ("x1", "ra"), ("x2", "sp"), ("x3", "gp"), ("x4", "tp"), ("x5", "t0"),
    ("x6", "t1"), ("x7", "t2"), ("x8", "s0"), ("x9", "s1"), ("x10", "a0"), ("x11", "a1"),
    ("x12", "a2"), ("x13", "a3"), ("x14", "a4"), ("x15", "a5"), ("x16", "a6"), ("x17", "a7"),
    ("x18", "s2"), ("x19", "s3"), ("x20", "s4"), ("x21", "s5"), ("x22", "s6"), ("x23", "s7"),
    ("x24", "s8"), ("x25", "s9"), ("x26", "s10"), ("x27", "s11"), ("x28", "t3"),
    ("x29", "t4"), ("x30", "t5"), ("x31", "t6"),
];

pub fn register(spelling: &str) -> Option<RegisterName> {
    let number = register_number(spelling, 'x', NAMES.len())
        .or_else(|| NAMES.iter().position(|(_, alias)| alias.eq_ignore_ascii_case(spelling)))
        .or_else(|| spelling.eq_ignore_ascii_case("fp").then_some(8))?;
    Some(RegisterName { name: NAMES[number].0.into(), rank: number as u32 })
}
