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
//! Explanations, trace checking and comparisons come from the `drover` command, as JSON.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod api;
mod architecture;
mod base;
mod check;
mod cli;
mod compare;
mod distinguish;
mod execution;
mod explain;
mod lint;
mod lowering;
mod model;
mod program;
mod report;
mod run;
mod syntax;

pub use api::{Error, ErrorKind, Executions, Model, Options, Outcome, State, Test};
pub use run::Observation;

/// The `drover` command itself. Not part of the library's interface.
#[doc(hidden)]
pub use cli::main as command_line;
