//! BPF, the Linux kernel's virtual machine.

use super::Order;
use super::SizeRules;
use super::kernel::KernelHeaders;
use super::registers::{RegisterName, register_number};
use super::{Architecture, Barrier, Definition, DependencyRules, DialectProfile, StandardModel};
use crate::program::{Dialect, FenceKind, Program};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "BPF",
    title_words: &["bpf", "ebpf"],
    dialect: Dialect::Bpf,
    model: StandardModel {
        name: "bpf",
        summary: "the BPF instruction set, for tests in BPF only",
        definition: Definition::Cat(include_str!("bpf.cat")),
    },
    mappings: &[],
    kernel: KernelHeaders { mappings: &[], full_barriers: &[], lock: Order::Acquire },
    register_in_log: register,
};

pub static PROFILE: DialectProfile = DialectProfile {
    architecture: Some(&ARCHITECTURE),
    default_model: "bpf",
    event_sets: &["X", "SC", "AQ", "RL"],
    full_fence: Barrier {
        text: "rN = atomic_fetch_add((u64 *)(r10 - 8), rN)",
        kind: FenceKind::Full,
        sets: &["SC"],
    },
    dependencies: DependencyRules::MACHINE,
    sizes: Some(SizeRules {
        must_be_aligned: &["X", "AQ", "RL"],
        never_torn: &[],
        atomic_block: None,
        reserves_overlaps: false,
    }),
};

/// `r10`, as a state names it.
pub const FRAME_POINTER: &str = "fp";

const NAMES: [&str; 11] =
    ["r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7", "r8", "r9", FRAME_POINTER];

pub fn register(spelling: &str) -> Option<RegisterName> {
    let number = register_number(spelling, 'r', NAMES.len())
        .or_else(|| spelling.eq_ignore_ascii_case(FRAME_POINTER).then_some(10))?;
    Some(RegisterName { name: NAMES[number].into(), rank: number as u32 })
}

/// BPF has no fence instruction, so this is an atomic on the stack. It overwrites a register,
/// and so names one that no thread uses, if there is one and the stack is not in use either.
pub fn full_fence(program: &Program) -> Barrier {
    macro_rules! atomics {
        ($($name:literal)*) => {
            [$(($name, concat!($name, " = atomic_fetch_add((u64 *)(r10 - 8), ", $name, ")"))),*]
        };
    }
    let is_free = |name| program.threads.iter().all(|it| !it.registers.contains_key(name));
    let spare = atomics!("r9" "r8" "r7" "r6" "r5" "r4" "r3" "r2" "r1" "r0")
        .into_iter()
        .find(|&(name, _)| is_free(name) && is_free(FRAME_POINTER));
    spare.map_or(PROFILE.full_fence, |(_, text)| Barrier { text, ..PROFILE.full_fence })
}
