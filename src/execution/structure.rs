//! What a cat model can see of a skeleton besides its events: dependencies, and for some
//! models the register events inside each instruction.

use super::{EventSet, Relation};

/// How closely a model looks at instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// It is given `addr`, `data` and `ctrl`.
    Accesses,
    /// It also sees an event for each conditional branch.
    Branches,
    /// It works them out itself from register events, as a `catdep` model does in herd7.
    Registers,
}

/// Named sets and relations over a skeleton's events and, after those, any extra events.
/// An entry replaces whatever the skeleton alone would give under the same name (`po`, `loc`).
/// Extra events are no accesses or fences; with them come `po`, `loc`, `int` and `ext`.
#[derive(Clone, Debug)]
pub struct Structure {
    /// The number of events, extra ones included.
    pub size: usize,
    pub sets: Vec<(&'static str, EventSet)>,
    pub relations: Vec<(&'static str, Relation)>,
}

impl Structure {
    /// A cat model runs on no more events than this, and a larger structure holds nothing.
    /// Each relation takes a bit for every pair of events, and a model has hundreds.
    pub const MOST_EVENTS: usize = 4096;

    /// The sets that a structure may hold. One that it does not hold is empty.
    pub const SET_NAMES: &[&str] = &["Rreg", "Wreg", "B", "BCC", "PRED", "DATA", "ADDR", "EX"];
    /// The same for relations. All are herd7's, but for the last four:
    /// - `plain-addr` is the part of `addr` that passes through the registers of the address;
    /// - `pick-addr`, `pick-data` and `pick-ctrl` also pass through the conditions inside
    ///   instructions, such as that of a conditional select or a compare-and-swap.
    pub const RELATION_NAMES: &[&str] = &[
        "addr",
        "data",
        "ctrl",
        "amo",
        "iico_data",
        "iico_ctrl",
        "iico_order",
        "rf-reg",
        "same-instance",
        "same-instr",
        "plain-addr",
        "pick-addr",
        "pick-data",
        "pick-ctrl",
    ];

    pub fn bytes(&self) -> usize {
        self.relations.iter().map(|(_, relation)| size_of_val(relation.words())).sum()
    }

    pub fn set(&self, name: &str) -> Option<&EventSet> {
        self.sets.iter().find(|(known, _)| *known == name).map(|(_, set)| set)
    }

    pub fn relation(&self, name: &str) -> Option<&Relation> {
        self.relations.iter().find(|(known, _)| *known == name).map(|(_, relation)| relation)
    }
}
