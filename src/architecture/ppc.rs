//! 64-bit POWER.

use super::Order;
use super::kernel::{
    AFTER_ATOMIC, AFTER_SPINLOCK, AFTER_UNLOCK_LOCK, BEFORE_ATOMIC, KernelHeaders,
};
use super::mapping::{
    ExclusivePair, LEGACY, MachineAccess, Mapping, Padding, Recipe, UpdateForm, WEAKEST,
};
use super::registers::{RegisterName, register_number};
use super::{
    Architecture, Barrier, Definition, DependencyRules, DialectProfile, Port, StandardModel, Status,
};
use crate::program::{
    Branch, ControlScope, Dialect, Expr, FenceKind, Instruction, Op, TagTable, Thread,
};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "PPC",
    title_words: &["ppc", "power", "powerpc"],
    dialect: Dialect::Ppc,
    model: StandardModel {
        name: "ppc",
        summary: "IBM POWER, as in Herding Cats",
        definition: Definition::Cat(include_str!("ppc.cat")),
    },
    mappings: &[
        DEFAULT,
        Mapping {
            names: &["one-exit"],
            summary: "a compare-and-swap whose failure passes the barriers of a success",
            update: |update| exclusives(update.machine_order(), None),
            ..DEFAULT
        },
        Mapping {
            names: &[LEGACY],
            summary: "an exchange that does not acquire",
            update: |update| {
                let recipe = exclusives(update.machine_order(), None);
                Recipe { after: recipe.after.get(1..).unwrap_or_default(), ..recipe }
            },
            ..DEFAULT
        },
    ],
    kernel: KernelHeaders {
        mappings: &[KERNEL],
        full_barriers: &[BEFORE_ATOMIC, AFTER_ATOMIC, AFTER_SPINLOCK, AFTER_UNLOCK_LOCK],
        lock: Order::Acquire,
    },
    // Old logs write `gpr4` for `r4`.
    register_in_log: |spelling| register(spelling.strip_prefix("gp").unwrap_or(spelling)),
};

const DEFAULT: Mapping = Mapping {
    names: &[WEAKEST],
    summary: "a compare-and-swap whose failure skips the barriers of a success",
    load,
    store: |order| Recipe {
        before: release(order),
        ..Recipe::bare(MachineAccess::new("stw", &[]))
    },
    update: |update| exclusives(update.machine_order(), Some(load(update.failure).padding())),
    fence: |order| match order {
        Order::SeqCst => &[SYNC],
        _ if order.acquires() || order.releases() => &[LWSYNC],
        _ => &[],
    },
};

/// An update acquires with `isync`, which some processors replace with the stronger `lwsync`.
const KERNEL: Mapping = Mapping {
    load: |order| Recipe {
        after: if order.acquires() { &[Padding::Fence(LWSYNC)] } else { &[] },
        ..load(order)
    },
    update: |update| {
        let failure = Recipe { before: release(update.order), ..Recipe::bare(()) };
        let recipe = exclusives(update.order, Some(failure));
        match update.order {
            Order::SeqCst => Recipe { after: &[Padding::Fence(SYNC)], ..recipe },
            _ => recipe,
        }
    },
    ..DEFAULT
};

fn load(order: Order) -> Recipe<MachineAccess> {
    Recipe {
        before: if order == Order::SeqCst { &[Padding::Fence(SYNC)] } else { &[] },
        access: MachineAccess::new("lwz", &[]),
        after: acquire(order),
    }
}

/// Compilers put only `isync` after an update, since the hardware finishes the load before the
/// `stwcx.`. The model has no such edge, so the comparison stands for it.
fn exclusives(order: Order, failure: Option<Recipe<()>>) -> Recipe<UpdateForm> {
    Recipe {
        before: release(order),
        access: UpdateForm::Exclusives(ExclusivePair {
            load: MachineAccess::new("lwarx", &["X"]),
            store: MachineAccess::new("stwcx.", &["X"]),
            retry: "bne",
            failure,
        }),
        after: acquire(order),
    }
}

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

/// What comes after a read.
fn acquire(order: Order) -> &'static [Padding] {
    if order.acquires() { &[Padding::Branch("cmpw; beq"), Padding::Fence(ISYNC)] } else { &[] }
}

/// The position of each `stwcx.` that an `isync` follows, where neither its value nor a branch
/// before that `isync` depends on what was reserved. The model lets later loads pass such a pair.
pub fn unordered_exchanges(thread: &Thread, tags: &TagTable) -> Vec<usize> {
    let (code, isync) = (&thread.code, tags.get("ISYNC"));
    let after_load = |(start, instruction): (usize, &Instruction)| {
        let Op::LoadExclusive { register, .. } = instruction.op else { return None };
        let (mut dependent, mut store) = (vec![register], None);
        for (position, Instruction { op, .. }) in code.iter().enumerate().skip(start + 1) {
            let depends = op.expressions().any(|it| dependent.iter().any(|&on| it.mentions(on)));
            match op {
                Op::Branch(_) | Op::StoreExclusive { .. } if depends => return None,
                Op::StoreExclusive { .. } => store = store.or(Some(position)),
                Op::Fence { tags, .. } if tags.intersects(isync) => return store,
                Op::Fence { .. } if store.is_some() => return None,
                _ => {}
            }
            dependent.retain(|&it| !op.sets(it));
            dependent.extend(op.target().filter(|_| depends));
        }
        None
    };
    code.iter().enumerate().filter_map(after_load).collect()
}

/// Gives a compiler's code the edge that the mapping adds: the hardware finishes a `lwarx` before
/// any branch on its `stwcx.`, and compiled code always has a branch on one or the other.
pub fn await_reservations(thread: &mut Thread) {
    let mut branches = Vec::new();
    for (position, instruction) in thread.code.iter().enumerate() {
        if let Op::LoadExclusive { register, .. } = instruction.op {
            let (condition, scope) = (Some(Expr::Register(register)), ControlScope::Rest);
            let target = position + branches.len() + 2;
            let op = Op::Branch(Branch { condition, target, counter: None, scope });
            branches.push((position + 1, Instruction { op, ..instruction.clone() }));
        }
    }
    thread.insert_all(branches);
}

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
