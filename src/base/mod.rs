//! What every room shares: ids, source text, diagnostics and budgets.

pub mod budget;
pub mod diagnostic;
mod encoding;
pub mod files;
pub mod ids;
pub mod limits;
pub mod original;
pub mod process;
pub mod source;
pub mod stack;
