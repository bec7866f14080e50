//! x86, in its 32-bit and 64-bit forms.

pub mod registers;

use super::kernel::KernelHeaders;
use super::mapping::{CasBehaviour, MachineAccess, Mapping, Padding, Recipe, UpdateForm, WEAKEST};
use super::{AmoWrites, AtomicUpdate, Change, Order, Port, SizeRules};
use super::{Architecture, Barrier, Definition, DependencyRules, DialectProfile, StandardModel};
use crate::program::{BinaryOp, Dialect, FenceKind};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "x86",
    title_words: &["x86", "x86_64", "x86tso", "amd64"],
    dialect: Dialect::X86_64,
    model: StandardModel {
        name: "x86",
        summary: "x86: tso, with portable tests compiled for it",
        definition: Definition::Paper("tso", include_str!("x86.cat")),
    },
    mappings: &[DEFAULT],
    // `smp_mb` is a locked add to the stack, which orders what `mfence` does.
    kernel: KernelHeaders { mappings: &[DEFAULT], full_barriers: &[], lock: Order::SeqCst },
    register_in_log: registers::in_state_64,
};

const DEFAULT: Mapping = Mapping {
    names: &[WEAKEST],
    summary: "a fence after a `seq_cst` store",
    load: |_| Recipe::bare(MachineAccess::new("mov", &[])),
    store: |order| Recipe {
        after: if order == Order::SeqCst { &[Padding::Fence(MFENCE)] } else { &[] },
        ..Recipe::bare(MachineAccess::new("mov", &[]))
    },
    update,
    fence: |order| if order == Order::SeqCst { &[MFENCE] } else { &[] },
};

pub static PROFILE_32: DialectProfile = DialectProfile {
    event_sets: &["MFENCE", "SFENCE", "LFENCE", "X"],
    full_fence: Barrier { text: "MFENCE", ..MFENCE },
    dependencies: DependencyRules { old_value: &[Port::Address], ..PROFILE_64.dependencies },
    sizes: None,
    ..PROFILE_64
};

pub static PROFILE_64: DialectProfile = DialectProfile {
    architecture: Some(&ARCHITECTURE),
    default_model: "tso",
    event_sets: &["MFENCE", "SFENCE", "LFENCE", "X", "NT", "ClFlush", "ClFlushOpt"],
    full_fence: MFENCE,
    dependencies: DependencyRules {
        has_inner_events: false,
        amo_writes: AmoWrites::Exchanges,
        ..DependencyRules::MACHINE
    },
    sizes: Some(SizeRules {
        must_be_aligned: &[],
        never_torn: &["X"],
        atomic_block: Some(64),
        reserves_overlaps: false,
    }),
};

const MFENCE: Barrier = Barrier { text: "mfence", kind: FenceKind::Full, sets: &["MFENCE"] };

fn update(update: &AtomicUpdate) -> Recipe<UpdateForm> {
    let mnemonic = match update.change {
        Change::Swap => "xchg",
        Change::Fetch(BinaryOp::Add | BinaryOp::Sub, _) => "lock xadd",
        Change::Fetch(..) | Change::CompareAndSwap { .. } | Change::Other => "lock cmpxchg",
    };
    let (read, comparison) = (MachineAccess::new(mnemonic, &["X"]), CasBehaviour::WritesBack);
    Recipe::bare(UpdateForm::TwoEvents { read, write_sets: vec!["X"], comparison })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    X86,
    X86_64,
}

impl Mode {
    pub fn word_bits(self) -> u8 {
        match self {
            Self::X86 => 32,
            Self::X86_64 => 64,
        }
    }
}
