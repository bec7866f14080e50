//! The library's public face. All of it is a promise to users, so it wraps the inner types.

mod diagnostic;
mod error;
mod explanation;
mod model;
mod options;
mod outcome;
mod test;
mod trace;

pub use diagnostic::{Diagnostic, Label};
pub use error::{Error, ErrorKind};
pub use explanation::Explanation;
pub use model::{CatFiles, Model};
pub use options::Options;
pub use outcome::{Difference, Executions, Outcome, State, Value};
pub use test::Test;
pub use trace::{Trace, TraceVerdict};
