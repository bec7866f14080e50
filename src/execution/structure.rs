//! What a cat model can see of a skeleton besides its events: dependencies, and for some
//! models the register events inside each instruction.

use super::{EventSet, Relation};

/// How closely a model looks at instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// It is given `addr`, `data` and `ctrl`.
    Accesses,
    /// It works them out itself from register events, as a `catdep` model does in herd7.
    Registers,
}

/// Named sets and relations over a skeleton's events and, after those, any extra events.
/// An entry replaces whatever the skeleton alone would give under the same name (`po`, `R`).
#[derive(Clone, Debug)]
pub struct Structure {
    /// The number of events, extra ones included.
    pub size: usize,
    pub sets: Vec<(&'static str, EventSet)>,
    pub relations: Vec<(&'static str, Relation)>,
}

impl Structure {
    /// The sets that a structure may hold. One that it does not hold is empty.
    pub const SET_NAMES: &[&str] = &[];
    /// The same for relations.
    pub const RELATION_NAMES: &[&str] = &["addr", "data", "ctrl", "amo"];

    pub fn set(&self, name: &str) -> Option<&EventSet> {
        self.sets.iter().find(|(known, _)| *known == name).map(|(_, set)| set)
    }

    pub fn relation(&self, name: &str) -> Option<&Relation> {
        self.relations.iter().find(|(known, _)| *known == name).map(|(_, relation)| relation)
    }
}
