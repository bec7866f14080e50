//! Armv8 and Armv9 in 64-bit state.

use super::registers::{RegisterName, register_number};
use super::{
    Architecture, Barrier, Definition, DependencyRules, DialectProfile, Port, StandardModel,
};
use crate::program::{Dialect, FenceKind};

pub static ARCHITECTURE: Architecture = Architecture {
    title: "AArch64",
    title_words: &["aarch64", "armv8", "armv9", "arm64"],
    dialect: Dialect::AArch64,
    model: StandardModel {
        name: "aarch64",
        summary: "Arm A-profile, at user level",
        definition: Definition::Cat(include_str!("aarch64.cat")),
    },
    register_in_log: register,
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
};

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
