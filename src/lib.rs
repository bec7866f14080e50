//! An interpreter for weak-memory litmus tests.
//!
//! Parse a [`Test`], pick a [`Model`], and run one under the other:
//!
//! ```
//! use drover::{Model, Observation, Options, Test};
//!
//! let test = Test::parse(
//!     "store-buffering",
//!     "test SB
//!      thread a { store x, 1; r = load y }
//!      thread b { store y, 1; r = load x }
//!      exists a:r == 0 && b:r == 0",
//! )?;
//!
//! let sc = test.run(&Model::named("sc")?, &Options::default())?;
//! assert_eq!(sc.observation(), Observation::Never);
//!
//! let tso = test.run(&Model::named("tso")?, &Options::default())?;
//! assert_eq!(tso.observation(), Observation::Sometimes);
//! let first = tso.states().and_then(|mut states| states.next());
//! assert_eq!(first.unwrap().to_string(), "a:r=0; b:r=0;");
//! # Ok::<(), drover::Error>(())
//! ```
//!
//! | to | see |
//! |---|---|
//! | load a cat model from text | [`Model::from_cat`] |
//! | read values, errors and warnings | [`State::get`], [`Diagnostic`], [`Test::warnings`], [`Outcome::warnings`] |
//! | explain a verdict | [`Test::explain`] |
//! | compare outcomes | [`Outcome::compare`] |
//! | write a test in another language | [`Test::translate`] |
//! | check an observed execution | [`Trace`] |
//! | bound or cancel a search | [`Options`] |
//!
//! The `drover` command is behind the default feature `cli`. Without it, the library needs none
//! of the command's crates. `drover lsp` is behind the default feature `lsp`.
#![forbid(unsafe_code)]
#![warn(missing_docs)]
// Much that only the command uses, such as its reports, lies in the rooms that both share.
#![cfg_attr(not(feature = "lsp"), allow(dead_code, unused_imports))]

mod advice;
mod api;
mod architecture;
mod base;
mod check;
#[cfg(feature = "cli")]
mod cli;
mod compare;
#[cfg(feature = "cli")]
mod compiler;
mod distinguish;
#[cfg(feature = "cli")]
mod edit;
mod execution;
mod explain;
#[cfg(feature = "cli")]
mod generate;
mod lint;
mod llvm;
mod lowering;
#[cfg(feature = "lsp")]
mod lsp;
mod model;
#[cfg(feature = "cli")]
mod observe;
mod outline;
mod program;
mod relax;
mod report;
mod run;
mod syntax;

pub use api::{
    CatFiles, Diagnostic, Difference, Error, ErrorKind, Executions, Explanation, Label, Model,
    Options, Outcome, State, Test, Trace, TraceVerdict, Value,
};
pub use base::limits::Cancellation;
pub use run::Observation;

/// The `drover` command itself. Not part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as command_line;
