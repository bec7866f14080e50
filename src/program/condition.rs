//! What a test asks about its final states.

use super::{BinaryOp, IntegerType, Value};
use crate::base::diagnostic::Span;
use crate::base::ids::{LocationId, RegisterId, ThreadId, index_type};

index_type!(
    /// An index into a program's places, and so into each of its final states.
    PlaceId
);

/// A register or a location whose final value the test observes.
#[derive(Clone, Debug)]
pub struct Place {
    pub storage: Storage,
    /// `0:EAX` or `x`, without the brackets that herd's log puts around a location.
    pub name: String,
    /// The final value is wrapped into this type before it is compared or printed.
    pub integer_type: IntegerType,
    /// Set on each element of an array that the test names whole. Those places are adjacent.
    pub in_whole_array: bool,
    /// Set on an element that the test also names by its index.
    pub is_indexed: bool,
    /// Its first mention.
    pub span: Span,
}

impl Place {
    /// One that is no part of an array's value.
    pub fn new(storage: Storage, name: String, integer_type: IntegerType, span: Span) -> Self {
        Self { storage, name, integer_type, in_whole_array: false, is_indexed: false, span }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    Register(ThreadId, RegisterId),
    Memory(LocationId),
}

#[derive(Clone, Debug)]
pub struct Condition {
    pub quantifier: Quantifier,
    pub proposition: Proposition,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Exists,
    NotExists,
    Forall,
}

#[derive(Clone, Debug)]
pub enum Proposition {
    Compare {
        place: PlaceId,
        /// One of the comparisons.
        op: BinaryOp,
        operand: Operand,
        span: Span,
    },
    Not(Box<Proposition>),
    /// True when empty.
    And(Vec<Proposition>),
    /// False when empty.
    Or(Vec<Proposition>),
    Implies(Box<[Proposition; 2]>),
}

#[derive(Clone, Copy, Debug)]
pub enum Operand {
    Value(Value),
    Place(PlaceId),
}

impl Proposition {
    pub fn holds(&self, state: &[Value]) -> bool {
        self.decide(&|place| Some(state[place.index()])) == Some(true)
    }

    /// The truth of this in a state that is only partly known; `None` while it is open.
    #[inline]
    pub fn decide(&self, value_of: &impl Fn(PlaceId) -> Option<Value>) -> Option<bool> {
        match self {
            // A search asks at every step, and nearly every part of a condition has this form.
            Self::Compare { place, op: BinaryOp::Eq, operand: Operand::Value(value), .. } => {
                Some(value_of(*place)? == *value)
            }
            _ => self.decide_any(value_of),
        }
    }

    #[inline(never)]
    fn decide_any(&self, value_of: &impl Fn(PlaceId) -> Option<Value>) -> Option<bool> {
        match self {
            Self::Compare { place, op, operand, .. } => {
                let left = value_of(*place)?;
                let right = match operand {
                    Operand::Value(value) => *value,
                    Operand::Place(other) => value_of(*other)?,
                };
                Some(op.apply(left, right).is_ok_and(Value::is_true))
            }
            Self::Not(inner) => inner.decide(value_of).map(|truth| !truth),
            Self::And(parts) => settled_by(false, parts.iter().map(|part| part.decide(value_of))),
            Self::Or(parts) => settled_by(true, parts.iter().map(|part| part.decide(value_of))),
            Self::Implies(parts) => {
                let premise_fails = parts[0].decide(value_of).map(|truth| !truth);
                settled_by(true, [premise_fails, parts[1].decide(value_of)].into_iter())
            }
        }
    }

    /// Visits this proposition and all that are inside it.
    pub fn visit<'a>(&'a self, visitor: &mut impl FnMut(&'a Self)) {
        visitor(self);
        let parts = match self {
            Self::Compare { .. } => &[],
            Self::Not(inner) => std::slice::from_ref(&**inner),
            Self::And(parts) | Self::Or(parts) => &parts[..],
            Self::Implies(parts) => &parts[..],
        };
        parts.iter().for_each(|part| part.visit(visitor));
    }

    pub fn each_place(&self, mut visitor: impl FnMut(PlaceId)) {
        self.visit(&mut |proposition| {
            if let Self::Compare { place, operand, .. } = proposition {
                visitor(*place);
                if let Operand::Place(other) = operand {
                    visitor(*other);
                }
            }
        });
    }
}

/// Three-valued "and" or "or": one part equal to `decisive` settles the whole.
fn settled_by(decisive: bool, parts: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut whole = Some(!decisive);
    for part in parts {
        match part {
            Some(truth) if truth == decisive => return part,
            Some(_) => {}
            None => whole = None,
        }
    }
    whole
}
