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
    /// A read through a bad pointer. It takes the place of any other matter that does not occur.
    BadPointer,
    /// A whole program's failed assertion, panic or memory error. If there is none, any finding.
    Failure,
}

impl Matter {
    /// A whole program's search ends at its first finding, so that is what is explained.
    pub fn of_program(outcome: &RunOutcome) -> Self {
        match outcome.traps.is_empty() {
            true if outcome.has_race() => Self::Race,
            true if !outcome.hangs.is_empty() => Self::Hang,
            _ => Self::Failure,
        }
    }

    /// What there is to explain, if this was asked about. Nothing can be ruled out in a test whose
    /// behaviour is undefined.
    pub fn in_outcome(self, program: &Program, outcome: &RunOutcome) -> Self {
        if outcome.is_whole_program {
            Self::of_program(outcome)
        } else if Self::BadPointer.occurs(program, outcome) && !self.occurs(program, outcome) {
            Self::BadPointer
        } else {
            self
        }
    }

    /// Takes out of a test what has no bearing on this. An execution that hangs has no final state.
    pub fn prepare(self, program: &mut Program) {
        if self == Self::Hang && program.whole.is_none() {
            let (quantifier, proposition) = (Quantifier::Forall, Proposition::And(Vec::new()));
            program.condition = Condition { quantifier, proposition, ..program.condition };
            (program.places, program.shown, program.filter) = (Vec::new(), 0, None);
        }
    }

    pub fn occurs(self, program: &Program, outcome: &RunOutcome) -> bool {
        match self {
            Self::Failure => outcome.satisfied,
            Self::State if TargetState::of(program).truth => outcome.satisfied,
            Self::State => outcome.violated,
            Self::Hang => !outcome.hangs.is_empty(),
            Self::Race => outcome.has_race(),
            Self::BadPointer => !outcome.bad_pointers.is_empty(),
        }
    }

    /// What to ask the search for, if it can give an example.
    pub fn wanted<'a>(self, program: &'a Program, model: &MemoryModel) -> Option<Wanted<'a>> {
        let TargetState { proposition, truth } = TargetState::of(program);
        match self {
            Self::State => Some(Wanted::State(proposition, truth)),
            Self::Hang => Some(Wanted::Hang),
            Self::Race => Some(Wanted::Flag(model.race_flags())),
            Self::Failure => Some(Wanted::Trap),
            Self::BadPointer => None,
        }
    }
}
