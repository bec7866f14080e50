//! What an explanation is about.

use super::target::TargetState;
use crate::model::MemoryModel;
use crate::program::{Condition, Program, Proposition, Quantifier};
use crate::run::{RunOutcome, Wanted};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matter {
    /// The test's [`TargetState`].
    State,
    Hang,
    Race,
}

impl Matter {
    /// Takes out of a test what has no bearing on this. An execution that hangs has no final state.
    pub fn prepare(self, program: &mut Program) {
        if self == Self::Hang {
            let (quantifier, proposition) = (Quantifier::Forall, Proposition::And(Vec::new()));
            program.condition = Condition { quantifier, proposition, ..program.condition };
            (program.places, program.shown, program.filter) = (Vec::new(), 0, None);
        }
    }

    pub fn occurs(self, program: &Program, outcome: &RunOutcome) -> bool {
        match self {
            Self::State if TargetState::of(program).truth => outcome.satisfied,
            Self::State => outcome.violated,
            Self::Hang => !outcome.hangs.is_empty(),
            Self::Race => outcome.has_race(),
        }
    }

    pub fn wanted<'a>(self, program: &'a Program, model: &MemoryModel) -> Wanted<'a> {
        let TargetState { proposition, truth } = TargetState::of(program);
        match self {
            Self::State => Wanted::State(proposition, truth),
            Self::Hang => Wanted::Hang,
            Self::Race => Wanted::Flag(model.race_flags()),
        }
    }
}
