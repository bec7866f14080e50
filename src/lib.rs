//! An interpreter for weak-memory litmus tests.
#![allow(dead_code, unused_imports)]

mod budget;
mod cli;
mod diagnostic;
mod execution;
mod ids;
mod lint;
mod lowering;
mod model;
mod program;
mod report;
mod source;
mod stack;
mod syntax;
mod verdict;

/// The `drover` command itself. Not part of the library's interface.
#[doc(hidden)]
pub use cli::main as command_line;
