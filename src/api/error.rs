//! The library's one error type.

use std::sync::Arc;

use crate::base::source::{Diagnosed, Source};
use crate::report::diagnostics::{DiagnosticLayout, Style, render};
use crate::run::NoOutcome;

/// Why there is no answer. It displays as one line for each mistake, with its position.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The test or the model is at fault.
    Input,
    /// The search ran into a limit, such as its time.
    Undecided,
}

impl Error {
    /// What kind of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(super) fn input(problem: &Diagnosed) -> Self {
        let text = render(
            &problem.source,
            &problem.diagnostics,
            Style { layout: DiagnosticLayout::Short, color: false },
        );
        Self { kind: ErrorKind::Input, message: text.trim_end().to_owned() }
    }

    pub(super) fn of_run(source: &Arc<Source>, failure: NoOutcome) -> Self {
        match failure {
            NoOutcome::Undecided(reason) => {
                Self { kind: ErrorKind::Undecided, message: format!("undecided: {reason}") }
            }
            NoOutcome::Fault(fault) => Self::input(&Diagnosed {
                source: source.clone(),
                diagnostics: vec![fault.diagnostic()],
            }),
            NoOutcome::Model(problem) => Self::input(&problem),
            NoOutcome::Refused(refusal) => Self::input(&Diagnosed {
                source: source.clone(),
                diagnostics: vec![refusal.diagnostic().clone()],
            }),
        }
    }
}
