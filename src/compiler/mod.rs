//! Runs portable tests through a real C compiler.
//!
//! A test is written as C, and [`CCompiler`] gives its assembly. Each function of that [`Listing`]
//! becomes a column of an assembly test, which the ordinary front ends read.

mod command;
mod listing;
mod machine;
mod pasting;
mod validation;

pub use command::{CCompiler, CompilerFailure};
pub use validation::{
    CompilerVerdict, LANGUAGE_MODEL, Miscompilation, Validated, Validator, why_incomplete,
};

use listing::Listing;
