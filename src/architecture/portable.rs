//! The dialects that belong to no architecture: our own, C and LISA.

use super::Order;
use super::mapping::{MachineAccess, Mapping, Recipe, UpdateForm};
use super::{AmoWrites, Barrier, Definition, DependencyRules, DialectProfile, StandardModel};
use crate::program::FenceKind;

pub static C11_MODELS: [StandardModel; 2] = [
    StandardModel {
        name: "rc11",
        summary: "Repaired C11, with data races reported",
        definition: Definition::Cat(include_str!("rc11.cat")),
    },
    StandardModel {
        name: "cpp20",
        summary: "C++20: shorter release sequences than rc11, and load buffering",
        definition: Definition::Cat(include_str!("cpp20.cat")),
    },
];

/// The words, in lower case, by which a cat file's title names C11.
pub const C11_TITLE_WORDS: &[&str] =
    &["c11", "rc11", "c++", "c++11", "c++17", "c++20", "cpp11", "cpp17", "cpp20"];
pub const KERNEL_TITLE_WORDS: &[&str] = &["linux", "lkmm"];

/// The sets that only C11's atomics and mutexes fill.
pub const C11_SETS: &[&str] = &["RLX", "CON", "ACQ", "REL", "ACQ_REL", "SC", "NA", "LS"];
/// The sets that only the kernel's primitives fill.
pub const KERNEL_SETS: &[&str] = &["LKR", "LKW", "RL", "RU", "annot"];

/// From LISA to the events of our own dialect, for a model of C11.
pub static C11_MAPPING: Mapping = Mapping {
    names: &["c11"],
    summary: "",
    load: |order| Recipe::bare(MachineAccess::new("", &["A", order.set()])),
    store: |order| Recipe::bare(MachineAccess::new("", &["A", order.set()])),
    update: |update| {
        let sets = ["A", "RMW", update.machine_order().set()];
        Recipe::bare(UpdateForm::OneEvent(MachineAccess::new("", &sets)))
    },
    fence: |order| match order {
        Order::SeqCst => &[Barrier { text: "", kind: FenceKind::Full, sets: &["SC"] }],
        _ => &[Barrier { text: "", kind: FenceKind::Store, sets: &["REL"] }],
    },
};

/// It has the sets of C11, so that a model of C can run it.
pub static DROVER: DialectProfile = DialectProfile {
    architecture: None,
    default_model: "all",
    event_sets: &[
        "RMW", "RLX", "CON", "ACQ", "REL", "ACQ_REL", "SC", "A", "NA", "LK", "LS", "LF", "UL",
    ],
    full_fence: Barrier { text: "fence", kind: FenceKind::Full, sets: &["SC"] },
    dependencies: DependencyRules::STRUCTURED,
    sizes: None,
};

pub static LISA: DialectProfile = DialectProfile {
    architecture: None,
    default_model: "all",
    event_sets: &["X", "RMW", "Ftotal"],
    full_fence: Barrier { text: "f[mb]", kind: FenceKind::Full, sets: &["'mb", "Ftotal"] },
    dependencies: DependencyRules { amo_writes: AmoWrites::All, ..DependencyRules::MACHINE },
    sizes: None,
};

/// No event is tagged `NA`: it is all that is not in `A`, the initial writes included.
pub static C: DialectProfile = DialectProfile {
    architecture: None,
    default_model: "rc11",
    event_sets: &[
        "RMW",
        "LK",
        "LKR",
        "LKW",
        "LS",
        "LF",
        "UL",
        "RL",
        "RU",
        "ACQ",
        "SC",
        "REL",
        "ACQ_REL",
        "RLX",
        "CON",
        "A",
        "NA",
        "annot",
        crate::program::RUNTIME_TAG,
    ],
    full_fence: Barrier {
        text: "atomic_thread_fence(memory_order_seq_cst)",
        kind: FenceKind::Full,
        sets: &["SC"],
    },
    dependencies: DependencyRules {
        control_steers: true,
        has_inner_events: false,
        ..DependencyRules::STRUCTURED
    },
    sizes: None,
};

pub const KERNEL_FENCE: Barrier =
    Barrier { text: "smp_mb()", kind: FenceKind::Full, sets: &["'mb", "'MB"] };
