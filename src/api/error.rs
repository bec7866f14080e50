//! The library's one error type.

use std::sync::Arc;

use super::diagnostic::{Diagnostic, short_form};
use crate::base::budget::Undecided;
use crate::base::source::{Diagnosed, Source};
use crate::run::{NoOutcome, disagreement};

/// Why there is no answer. It displays as one line for each mistake, with its position.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    diagnostics: Vec<Diagnostic>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The test or the model is at fault.
    Input,
    /// The search ran into a limit, such as its time, or was cancelled.
    Undecided,
    /// Two of drover's methods disagree. That is a bug: please report it.
    Internal,
}

impl Error {
    /// What kind of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Each mistake, with its place. There are none if the search was [undecided](ErrorKind::Undecided).
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    pub(super) fn input(problem: Diagnosed) -> Self {
        let message = short_form(&problem.source, &problem.diagnostics);
        Self { kind: ErrorKind::Input, message, diagnostics: Diagnostic::all(problem).collect() }
    }

    pub(super) fn undecided(reason: &Undecided) -> Self {
        Self {
            kind: ErrorKind::Undecided,
            message: format!("undecided: {reason}"),
            diagnostics: Vec::new(),
        }
    }

    pub(super) fn of_run(source: &Arc<Source>, failure: NoOutcome) -> Self {
        let in_test =
            |error| Self::input(Diagnosed { source: source.clone(), diagnostics: vec![error] });
        match failure {
            NoOutcome::Undecided(reason) => Self::undecided(&reason),
            NoOutcome::Fault(fault) => in_test(fault.diagnostic()),
            NoOutcome::Model(problem) => Self::input(problem),
            NoOutcome::Refused(refusal) => in_test(refusal.diagnostic().clone()),
            NoOutcome::Disagreement => {
                Self { kind: ErrorKind::Internal, ..in_test(disagreement()) }
            }
        }
    }
}
