//! What running one file gave, in the form that every report takes.

use std::sync::Arc;
use std::time::Duration;

use super::{NoOutcome, RunOutcome, disagreement};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::{Diagnosed, Source};
use crate::model::{MemoryModel, Refusal, UNDEFINED_FLAG};
use crate::program::{Claim, Expectation, Program};

/// A file that could not be read, or else its test and what each model made of it.
pub type FileResult = Result<Tested, Unread>;

#[derive(Debug)]
pub struct Unread {
    pub file: String,
    pub problem: Diagnosed,
}

#[derive(Debug)]
pub struct Tested {
    pub source: Arc<Source>,
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
    pub runs: Vec<Run>,
}

/// What a run can find besides its verdict, and a user may refuse to accept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hazard {
    Race,
    Hang,
    Undefined,
    Bounded,
}

impl Hazard {
    pub const ALL: [Self; 4] = [Self::Race, Self::Hang, Self::Undefined, Self::Bounded];

    pub fn name(self) -> &'static str {
        match self {
            Self::Race => "race",
            Self::Hang => "hang",
            Self::Undefined => "undefined",
            Self::Bounded => "bounded",
        }
    }
}

#[derive(Debug)]
pub struct Run {
    pub model: MemoryModel,
    pub result: Result<RunOutcome, NoOutcome>,

    /// What the test expects under this model.
    pub expectations: Vec<Expectation>,
    /// The hazards that make it fail.
    pub denied: Vec<Hazard>,
    pub elapsed: Duration,
}

impl Tested {
    /// Diagnostics about this test's text.
    pub fn diagnosed(&self, diagnostics: Vec<Diagnostic>) -> Diagnosed {
        Diagnosed { source: self.source.clone(), diagnostics }
    }
}

impl RunOutcome {
    pub fn is_undefined(&self) -> bool {
        self.has_flag(UNDEFINED_FLAG) || !self.bad_pointers.is_empty()
    }

    /// The model's flags, and `*undef*` for a read through a bad pointer. herd7's log has only
    /// the former.
    pub fn all_flags(&self) -> impl Iterator<Item = &str> {
        let is_added = self.is_undefined() && !self.has_flag(UNDEFINED_FLAG);
        is_added.then_some(UNDEFINED_FLAG).into_iter().chain(self.flags.iter().map(String::as_str))
    }

    pub fn bad_reads(&self) -> Vec<Span> {
        self.bad_pointers.iter().map(|fault| fault.span).collect()
    }
}

impl Run {
    /// One of which nothing is expected.
    pub fn new(model: MemoryModel, result: Result<RunOutcome, NoOutcome>) -> Self {
        Self {
            model,
            result,
            expectations: Vec::new(),
            denied: Vec::new(),
            elapsed: Duration::ZERO,
        }
    }

    pub fn has(&self, hazard: Hazard) -> bool {
        self.result.as_ref().is_ok_and(|outcome| match hazard {
            Hazard::Race => outcome.has_race(),
            Hazard::Hang => !outcome.hangs.is_empty(),
            Hazard::Undefined => outcome.is_undefined(),
            Hazard::Bounded => outcome.is_bounded(),
        })
    }

    /// The hazards that it has, and may not.
    pub fn offences(&self) -> impl Iterator<Item = Hazard> {
        Hazard::ALL.into_iter().filter(|it| self.denied.contains(it) && self.has(*it))
    }

    /// Whether hangs are denied, and the search stopped before it could rule them out.
    pub fn may_hide_a_hang(&self) -> bool {
        self.denied.contains(&Hazard::Hang)
            && self.result.as_ref().is_ok_and(|outcome| {
                !(outcome.settles(Claim::Terminates)
                    || outcome.is_whole_program && outcome.satisfied)
            })
    }

    pub fn unmet(&self) -> impl Iterator<Item = &Expectation> {
        let fails = |claim| self.result.as_ref().is_ok_and(|it| it.contradicts(claim));
        self.expectations.iter().filter(move |expectation| fails(expectation.claim))
    }

    /// The expectations that its outcome neither meets nor fails.
    pub fn unsettled(&self) -> impl Iterator<Item = &Expectation> {
        let is_open = |claim| self.result.as_ref().is_ok_and(|outcome| !outcome.settles(claim));
        self.expectations.iter().filter(move |expectation| is_open(expectation.claim))
    }

    /// Whether an assertion can fail, and the test does not expect that.
    pub fn fails_assertion(&self) -> bool {
        self.result.as_ref().is_ok_and(|outcome| outcome.meets(Claim::Fails))
            && self.expectations.iter().all(|expectation| expectation.claim != Claim::Fails)
    }

    pub fn fails(&self) -> bool {
        self.result.as_ref().is_ok_and(|it| it.is_whole_program && it.satisfied)
            || self.unmet().next().is_some()
            || self.fails_assertion()
            || self.offences().next().is_some()
    }

    /// The observation, or one word for why there is none.
    pub fn word(&self) -> &'static str {
        match &self.result {
            Ok(outcome) if outcome.is_whole_program => {
                if outcome.satisfied {
                    "fails"
                } else {
                    "clean"
                }
            }
            Ok(outcome) => outcome.observation().name(),
            Err(NoOutcome::Undecided(_)) => "undecided",
            Err(_) => "error",
        }
    }

    /// The error, if the model is one of another language.
    pub fn mismatch(&self) -> Option<&Diagnostic> {
        match &self.result {
            Err(NoOutcome::Refused(Refusal::Language(error))) => Some(error),
            _ => None,
        }
    }

    /// Why there is no outcome.
    pub fn complaint(&self) -> Option<String> {
        Some(match self.result.as_ref().err()? {
            NoOutcome::Undecided(reason) => reason.to_string(),
            NoOutcome::Fault(fault) => fault.diagnostic().message,
            NoOutcome::Model(problem) => problem.first_error().to_owned(),
            NoOutcome::Disagreement => disagreement().message,
            NoOutcome::Refused(refusal) => refusal.diagnostic().message.clone(),
        })
    }
}
