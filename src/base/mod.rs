//! What every room shares: ids, source text, diagnostics and budgets.

pub mod budget;
pub mod diagnostic;
pub mod ids;
pub mod source;
pub mod stack;
