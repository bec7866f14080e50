//! What a compiled model is made of: sets and relations, given or unknown, and operations on them.

use super::ast::Symbol;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ValueKind {
    Set,
    Relation,
}

/// A unary operation ignores its second operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CatOp {
    Union,
    Intersection,
    Difference,
    Sequence,
    Product,
    Inverse,
    Plus,
    Identity,
    Domain,
    Range,
}

/// What differs between the candidate executions of one shape, besides the model's choices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unknown {
    ReadsFrom,
    FinalWrites,
    /// The pairs of events that do not carry one same value.
    DifferentValues,
}

impl Unknown {
    pub const ALL: [Self; 3] = [Self::ReadsFrom, Self::FinalWrites, Self::DifferentValues];

    pub fn kind(self) -> ValueKind {
        if self == Self::FinalWrites { ValueKind::Set } else { ValueKind::Relation }
    }
}

/// What a shape alone decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Given {
    Events,
    Set(&'static str),
    /// The events that carry a bell file's tag.
    Annotated(Symbol),
    Relation(&'static str),
}

impl Given {
    pub fn kind(self) -> ValueKind {
        if matches!(self, Self::Relation(_)) { ValueKind::Relation } else { ValueKind::Set }
    }
}
