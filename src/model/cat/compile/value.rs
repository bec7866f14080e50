//! What an expression evaluates to while a model is compiled, and the scopes that hold it.

use std::rc::Rc;

use super::primitive::CatPrimitive;
use crate::base::ids::index_type;
use crate::model::cat::ast::{ExprId, Symbol};
use crate::model::cat::graph::NodeId;

index_type!(
    /// The latest binding of a scope. Each binding points to the one before it.
    Scope
);
index_type!(ProcedureId);

impl Scope {
    pub const OUTERMOST: Self = Self(u32::MAX);
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CatValue {
    /// `{}`, which is of every type of set.
    Empty,
    /// `_`, which is every event or every pair.
    Universe,
    Node(NodeId),
    Event(usize),
    Pair(usize, usize),
    /// A relation between classes of events, kept as the pairs of their members.
    /// `same` relates the members of each class.
    Lifted {
        relation: NodeId,
        same: NodeId,
    },
    Tag(Symbol),
    Tuple(Rc<[CatValue]>),
    Values(CatValues),
    /// Every union of one relation from each factor. No two such unions are equal.
    Family(Rc<[Factor]>),
    /// The total orders of the classes of `same`. `groups` relates one event of each class.
    LiftedOrders {
        groups: NodeId,
        base: NodeId,
        same: NodeId,
    },
    Closure(ExprId, Scope),
    Primitive(CatPrimitive),
    Procedure(ProcedureId),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Factor {
    /// The total orders of each class of `groups` that agree with `base`.
    Orders {
        groups: NodeId,
        base: NodeId,
    },
    Among(Vec<NodeId>),
}

/// A set of anything but events or pairs. Never empty.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CatValues {
    shared: Rc<Vec<CatValue>>,
    length: usize,
    /// The members are known to differ. Until someone asks, they may repeat.
    pub distinct: bool,
}

/// Whether a list may hold one value twice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeats {
    None,
    Possible,
}

impl CatValues {
    pub fn collect(members: Vec<CatValue>, repeats: Repeats) -> CatValue {
        match members.len() {
            0 => CatValue::Empty,
            length => {
                let distinct = repeats == Repeats::None || length == 1;
                CatValue::Values(Self { shared: Rc::new(members), length, distinct })
            }
        }
    }

    pub fn members(&self) -> &[CatValue] {
        &self.shared[..self.length]
    }

    pub fn is_shared(&self) -> bool {
        Rc::strong_count(&self.shared) > 1
    }

    pub fn with(mut self, member: CatValue) -> CatValue {
        let members = Rc::make_mut(&mut self.shared);
        members.truncate(self.length);
        members.push(member);
        CatValue::Values(Self { length: self.length + 1, distinct: false, ..self })
    }

    /// One member, and the set of the others.
    pub fn split(self) -> (CatValue, CatValue) {
        let length = self.length - 1;
        let member = self.shared[length].clone();
        (
            member,
            if length == 0 { CatValue::Empty } else { CatValue::Values(Self { length, ..self }) },
        )
    }
}

impl CatValue {
    /// Whether it has more than `allowance` tuples and sets inside it, going by the latest member
    /// of each set. Those before that one were asked about as they were added.
    pub fn outgrows(&self, allowance: &mut usize) -> bool {
        let inner = match self {
            Self::Tuple(parts) => &parts[..],
            Self::Values(values) => &values.members()[values.length - 1..],
            _ => return false,
        };
        let Some(left) = allowance.checked_sub(1) else { return true };
        *allowance = left;
        inner.iter().any(|value| value.outgrows(allowance))
    }
}

/// As in herd7, a `let` is evaluated only if it is used, so a mistake in an unused one is none.
#[derive(Clone, Debug)]
pub enum Contents {
    Ready(CatValue),
    Delayed { expr: ExprId, scope: Scope, part: Option<u32> },
}

#[derive(Debug)]
pub struct ScopeEntry {
    pub name: Symbol,
    pub outer: Scope,
    pub contents: Contents,
}
