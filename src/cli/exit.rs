//! Exit codes.

use std::process::ExitCode;

/// Ordered so that the greater of two is the one to report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    #[default]
    Fine,
    /// An expectation failed, a denied hazard was found, models differ, or a trace is inconsistent.
    Finding,
    Undecided,
    BadInput,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(match exit {
            Exit::Fine => 0,
            Exit::Finding => 1,
            Exit::BadInput => 2,
            Exit::Undecided => 3,
        })
    }
}
