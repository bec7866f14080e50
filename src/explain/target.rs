//! The final states that an explanation is about.

use super::proof::Flaw;
use crate::program::{BinaryOp, Operand, PlaceId, Program, Proposition, Quantifier, Value};

/// The states in which a proposition has a truth value.
#[derive(Clone, Copy, Debug)]
pub struct TargetState<'a> {
    pub proposition: &'a Proposition,
    pub truth: bool,
}

impl<'a> TargetState<'a> {
    /// What is interesting about `forall` is a state that breaks it. A test that asks nothing
    /// is about any state.
    pub fn of(program: &'a Program) -> Self {
        let proposition = &program.condition.proposition;
        let asks_nothing = matches!(proposition, Proposition::And(parts) if parts.is_empty());
        Self {
            proposition,
            truth: program.condition.quantifier != Quantifier::Forall || asks_nothing,
        }
    }

    /// The ways to meet this goal, if it is an "or" of several.
    pub fn alternatives(self) -> Vec<Self> {
        match (self.proposition, self.truth) {
            (Proposition::Or(parts), true) | (Proposition::And(parts), false)
                if parts.len() > 1 =>
            {
                parts.iter().map(|proposition| Self { proposition, ..self }).collect()
            }
            _ => Vec::new(),
        }
    }

    /// How some final values miss this goal or fail the test's filter, if they already do.
    pub fn flaw(
        self,
        program: &Program,
        value_of: &impl Fn(PlaceId) -> Option<Value>,
    ) -> Option<Flaw> {
        if self.is_missed(value_of) {
            return Some(Flaw::State(self.culprits(value_of)));
        }
        let filter = TargetState { proposition: program.filter.as_ref()?, truth: true };
        filter.is_missed(value_of).then(|| Flaw::Filter(filter.culprits(value_of)))
    }

    /// Visits the numbers that places must end with, whatever else holds.
    pub fn each_equality(self, visit: &mut impl FnMut(PlaceId, i64)) {
        match (self.proposition, self.truth) {
            (
                &Proposition::Compare {
                    place,
                    op: BinaryOp::Eq,
                    operand: Operand::Value(Value::Int(number)),
                    ..
                },
                true,
            ) => visit(place, number),
            (Proposition::Not(proposition), truth) => {
                Self { proposition, truth: !truth }.each_equality(visit)
            }
            (Proposition::And(parts), true) | (Proposition::Or(parts), false) => {
                parts
                    .iter()
                    .for_each(|proposition| Self { proposition, ..self }.each_equality(visit));
            }
            _ => {}
        }
    }

    fn is_missed(self, value_of: &impl Fn(PlaceId) -> Option<Value>) -> bool {
        self.proposition.decide(value_of) == Some(!self.truth)
    }

    /// For a goal that is missed, some final values that are enough to miss it.
    fn culprits(self, value_of: &impl Fn(PlaceId) -> Option<Value>) -> Vec<(PlaceId, Value)> {
        let mut places = Vec::new();
        self.blame(value_of, &mut places);
        places.sort_unstable();
        places.dedup();
        places.into_iter().filter_map(|place| Some((place, value_of(place)?))).collect()
    }

    fn blame(self, value_of: &impl Fn(PlaceId) -> Option<Value>, places: &mut Vec<PlaceId>) {
        let part = |proposition, truth| Self { proposition, truth };
        let (parts, needs_all): (Vec<Self>, bool) = match self.proposition {
            Proposition::Compare { place, operand, .. } => {
                places.push(*place);
                if let Operand::Place(other) = operand {
                    places.push(*other);
                }
                return;
            }
            Proposition::Not(inner) => (vec![part(inner, !self.truth)], true),
            Proposition::And(parts) => {
                (parts.iter().map(|it| part(it, self.truth)).collect(), self.truth)
            }
            Proposition::Or(parts) => {
                (parts.iter().map(|it| part(it, self.truth)).collect(), !self.truth)
            }
            Proposition::Implies(parts) => {
                (vec![part(&parts[0], !self.truth), part(&parts[1], self.truth)], !self.truth)
            }
        };
        let missed = parts.into_iter().filter(|part| part.is_missed(value_of));
        missed
            .take(if needs_all { 1 } else { usize::MAX })
            .for_each(|it| it.blame(value_of, places));
    }
}
