//! 64-bit POWER.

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
};

const SYNC: Barrier = Barrier { text: "sync", kind: FenceKind::Full, sets: &["SYNC"] };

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
