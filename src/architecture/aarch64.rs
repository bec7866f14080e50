//! Armv8 and Armv9 in 64-bit state.

use super::kernel::{AFTER_ATOMIC, AFTER_SPINLOCK, BEFORE_ATOMIC, KernelHeaders};
use super::mapping::{
    CasBehaviour, ExclusivePair, LEGACY, MachineAccess, Mapping, Padding, Recipe, UpdateForm,
    WEAKEST,
};
use super::registers::{RegisterName, register_number};
use super::{
    Architecture, Barrier, Definition, DependencyRules, DialectProfile, Port, StandardModel,
};
use super::{AtomicUpdate, Change, Order, SizeRules};
use crate::base::ids::RegisterId;
use crate::program::{
    Alternative, BinaryOp, Branch, ControlScope, Dialect, Expr, FenceKind, Op, Update,
};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "AArch64",
    title_words: &["aarch64", "armv8", "armv9", "arm64"],
    dialect: Dialect::AArch64,
    model: StandardModel {
        name: "aarch64",
        summary: "Arm A-profile, at user level",
        definition: Definition::Cat(include_str!("aarch64.cat")),
    },
    mappings: &[
        DEFAULT,
        Mapping {
            names: &["armv8"],
            summary: "`LDAR` and exclusive pairs",
            update: exclusives,
            ..LSE
        },
        LSE,
        Mapping {
            names: &["rcpc"],
            summary: "`LDAPR` and LSE's atomics",
            load: DEFAULT.load,
            ..LSE
        },
    ],
    kernel: KernelHeaders {
        mappings: &[
            KERNEL,
            Mapping {
                names: &["lse"],
                summary: "LSE's atomics",
                update: one_instruction,
                ..KERNEL
            },
        ],
        full_barriers: &[BEFORE_ATOMIC, AFTER_ATOMIC, AFTER_SPINLOCK],
        lock: Order::Acquire,
    },
    register_in_log: register,
};

const DEFAULT: Mapping = Mapping {
    names: &[WEAKEST],
    summary: "`LDAPR`, exclusive pairs and a release fence in two halves",
    load: |order| match order {
        Order::Consume | Order::Acquire => Recipe::bare(MachineAccess::new("LDAPR", &["Q"])),
        _ => (LSE.load)(order),
    },
    update: exclusives,
    fence: |order| match order {
        Order::Release => &[LOAD_BARRIER, STORE_BARRIER],
        _ => (LSE.fence)(order),
    },
    ..LSE
};

const LSE: Mapping = Mapping {
    names: &["lse", LEGACY],
    summary: "`LDAR` and LSE's atomics",
    load: |order| {
        Recipe::bare(match order.acquires() {
            true => MachineAccess::new("LDAR", &["A"]),
            false => MachineAccess::new("LDR", &[]),
        })
    },
    store: |order| {
        Recipe::bare(match order.releases() {
            true => MachineAccess::new("STLR", &["L"]),
            false => MachineAccess::new("STR", &[]),
        })
    },
    update: one_instruction,
    fence: |order| match order {
        Order::Plain | Order::Relaxed => &[],
        Order::Consume | Order::Acquire => &[LOAD_BARRIER],
        Order::Release | Order::AcquireRelease | Order::SeqCst => &[FULL_BARRIER],
    },
};

/// The kernel picks exclusives or LSE when it boots. For an update that returns nothing, LSE's is
/// the weaker, since `smp_rmb` does not order it.
const KERNEL: Mapping = Mapping {
    names: &[WEAKEST],
    summary: "exclusive pairs",
    update: |update| match update.order {
        _ if update.is_result_unused => one_instruction(update),
        Order::SeqCst => Recipe {
            before: &[],
            access: exclusive_pair(Order::Release, Some(Recipe::bare(()))),
            after: &[Padding::Fence(FULL_BARRIER)],
        },
        _ => exclusives(update),
    },
    fence: |order| if order == Order::Release { &[STORE_BARRIER] } else { (LSE.fence)(order) },
    ..LSE
};

pub static PROFILE: DialectProfile = DialectProfile {
    architecture: Some(&ARCHITECTURE),
    default_model: "aarch64",
    event_sets: EVENT_SETS,
    full_fence: Barrier { text: "DMB SY", kind: FenceKind::Full, sets: &["DMB.SY"] },
    dependencies: DependencyRules {
        reservation: Some(Port::Address),
        guard_controls: true,
        ordered_pairs: &["Q", "L"],
        ..DependencyRules::MACHINE
    },
    sizes: Some(SizeRules {
        must_be_aligned: &["X", "A", "Q", "L"],
        never_torn: &[],
        atomic_block: None,
        reserves_overlaps: false,
    }),
};

// Compiled code runs in one inner shareable domain, in which these reach every thread.
// So they get the sets of the system-wide barriers, about which no model raises a flag.
const FULL_BARRIER: Barrier = Barrier { text: "DMB ISH", kind: FenceKind::Full, sets: &["DMB.SY"] };
const LOAD_BARRIER: Barrier =
    Barrier { text: "DMB ISHLD", kind: FenceKind::Other, sets: &["DMB.LD"] };
const STORE_BARRIER: Barrier =
    Barrier { text: "DMB ISHST", kind: FenceKind::Store, sets: &["DMB.ST"] };

/// For the read of an update and then its write, the letter in the mnemonic and the event's sets.
fn annotations(order: Order) -> [(&'static str, &'static [&'static str]); 2] {
    [
        if order.acquires() { ("A", &["X", "A"]) } else { ("", &["X"]) },
        if order.releases() { ("L", &["X", "L"]) } else { ("", &["X"]) },
    ]
}

fn exclusives(update: &AtomicUpdate) -> Recipe<UpdateForm> {
    Recipe::bare(exclusive_pair(update.machine_order(), None))
}

fn exclusive_pair(order: Order, failure: Option<Recipe<()>>) -> UpdateForm {
    let [(acquire, read_sets), (release, write_sets)] = annotations(order);
    UpdateForm::Exclusives(ExclusivePair {
        load: MachineAccess::new(format!("LD{acquire}XR"), read_sets),
        store: MachineAccess::new(format!("ST{release}XR"), write_sets),
        retry: "CBNZ",
        failure,
    })
}

fn one_instruction(update: &AtomicUpdate) -> Recipe<UpdateForm> {
    let [(acquire, read_sets), (release, write_sets)] = annotations(update.machine_order());
    let stem = match update.change {
        Change::Swap => "SWP",
        Change::Fetch(BinaryOp::And, _) => "LDCLR",
        Change::Fetch(BinaryOp::Or, _) => "LDSET",
        Change::Fetch(BinaryOp::Xor, _) => "LDEOR",
        Change::Fetch(..) => "LDADD",
        Change::CompareAndSwap { .. } => "CAS",
        Change::Other => return exclusives(update),
    };
    let read = match stem.strip_prefix("LD").filter(|_| update.is_result_unused) {
        Some(operation) => MachineAccess::new(format!("ST{operation}"), &["X", "NoRet"]),
        None => MachineAccess::new(format!("{stem}{acquire}{release}"), read_sets),
    };
    Recipe::bare(UpdateForm::TwoEvents {
        read,
        write_sets: write_sets.to_vec(),
        comparison: CasBehaviour::Speculative,
    })
}

/// The architecture allows `CAS` five behaviours, and herd7 counts an execution for each. One
/// that fails may write the old value back. Otherwise the result is either the value read or is
/// picked by the comparison, and so on success may be the expected value, known before the read.
pub struct CompareAndSwap {
    /// The update that succeeds, without its guard. Its register is a scratch one.
    pub update: Update,
    /// The value read and the one expected, at the width of the access.
    pub old: Expr,
    pub expected: Expr,
    /// Another scratch register.
    pub choice: RegisterId,
    pub result: RegisterId,
}

impl CompareAndSwap {
    /// Its operations, of which the first is to be at position `start`.
    pub fn operations(self, start: usize) -> [Op; 11] {
        let [write_back, copy, end] = [8, 10, 11].map(|offset| start + offset);
        let compared = |op| Expr::binary(op, self.old.clone(), self.expected.clone());
        let update = |op, value| {
            Op::Update(Box::new(Update { value, guard: Some(compared(op)), ..self.update.clone() }))
        };
        let jump = |condition, target| {
            Op::Branch(Branch {
                condition,
                target,
                counter: None,
                scope: ControlScope::Instruction,
            })
        };
        // A success may take its result from memory or from the value expected. The second orders
        // less only if that value has no dependencies of its own.
        let mut from_memory = Alternative::Subsumed;
        self.expected.each_register(|_| from_memory = Alternative::Distinct);
        let chosen = || Some(Expr::Register(self.choice));
        [
            Op::Choose(self.choice, Alternative::Subsumed),
            jump(chosen(), write_back),
            update(BinaryOp::Eq, self.update.value.clone()),
            Op::Choose(self.choice, from_memory),
            jump(chosen(), copy),
            jump(Some(compared(BinaryOp::Ne)), copy),
            Op::Assign { register: self.result, value: self.expected.clone() },
            jump(None, end),
            update(BinaryOp::Ne, Expr::Register(self.update.register)),
            Op::Assume(compared(BinaryOp::Ne)),
            Op::Assign { register: self.result, value: self.old.clone() },
        ]
    }
}

/// The first 24 are the barriers, by domain and then by type. Those after `NT` are
/// for features that no test here can use, but that Arm's model names.
#[rustfmt::skip]
pub const EVENT_SETS: &[&str] = &[
    "DMB.SY", "DMB.LD", "DMB.ST", "DMB.ISH", "DMB.ISHLD", "DMB.ISHST",
    "DMB.OSH", "DMB.OSHLD", "DMB.OSHST", "DMB.NSH", "DMB.NSHLD", "DMB.NSHST",
    "DSB.SY", "DSB.LD", "DSB.ST", "DSB.ISH", "DSB.ISHLD", "DSB.ISHST",
    "DSB.OSH", "DSB.OSHLD", "DSB.OSHST", "DSB.NSH", "DSB.NSHLD", "DSB.NSHST",
    "ISB", "X", "A", "Q", "L", "NoRet", "NT",
    "S", "AF", "DB", "T", "TLBI", "TLBIIS", "TLBInXS", "E0", "E1", "E2", "E3",
    "FAULT", "FAULT-RD", "FAULT-WR", "EXC-ENTRY", "EXC-RET", "MMU", "Translation", "AccessFlag",
    "Permission", "TagCheck", "UndefinedInstruction", "SupervisorCall",
    "IC.IALLU", "IC.IALLUIS", "IC.IVAU", "IC.IVAUIS",
    "DC.IVAC", "DC.CVAC", "DC.CIVAC", "DC.ZVAC", "DC.ISWC", "DC.CSWC", "DC.CISWC", "DC.ZSWC",
    "DC.IVAU", "DC.CVAU", "DC.CIVAU", "DC.ZVAU", "DC.ISWU", "DC.CSWU", "DC.CISWU", "DC.ZSWU",
];

#[rustfmt::skip]
const NAMES: [&str; 33] = [
    "X0", "X1", "X2", "X3", "X4", "X5", "X6", "X7", "X8", "X9", "X10", "X11", "X12", "X13", "X14",
    "X15", "X16", "X17", "X18", "X19", "X20", "X21", "X22", "X23", "X24", "X25", "X26", "X27",
    "X28", "X29", "X30", "XZR", "SP",
];
/// The rank of the zero register.
pub const ZERO: usize = 31;
const ALIASES: &[(&str, usize)] =
    &[("WZR", ZERO), ("XZR", ZERO), ("SP", 32), ("WSP", 32), ("FP", 29), ("LR", 30)];

pub fn register(spelling: &str) -> Option<RegisterName> {
    let alias = || ALIASES.iter().find(|(name, _)| name.eq_ignore_ascii_case(spelling));
    let number = register_number(spelling, 'x', ZERO)
        .or_else(|| register_number(spelling, 'w', ZERO))
        .or_else(|| Some(alias()?.1))?;
    Some(RegisterName { name: NAMES[number].into(), rank: number as u32 })
}
