//! RV64.

use super::registers::{RegisterName, register_number};
use super::{
    Architecture, Barrier, Definition, DependencyRules, DialectProfile, StandardModel, Status,
};
use crate::program::{Dialect, FenceKind};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "RISC-V",
    title_words: &["riscv", "risc", "rvwmo"],
    dialect: Dialect::RiscV,
    model: StandardModel {
        name: "riscv",
        summary: "RISC-V weak memory ordering (RVWMO)",
        definition: Definition::Cat(include_str!("riscv.cat")),
    },
    register_in_log: register,
};

pub static PROFILE: DialectProfile = DialectProfile {
    architecture: Some(&ARCHITECTURE),
    default_model: "riscv",
    event_sets: EVENT_SETS,
    full_fence: FULL,
    dependencies: DependencyRules { status: Status::Write, ..DependencyRules::MACHINE },
};

const FULL: Barrier =
    Barrier { text: "fence rw,rw", kind: FenceKind::Full, sets: &["Fence.rw.rw"] };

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
