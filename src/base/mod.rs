//! What every room shares: ids, source text, diagnostics and budgets.

pub mod budget;
pub mod diagnostic;
pub mod files;
pub mod ids;
pub mod limits;
pub mod source;
pub mod stack;
