//! What the server knows of a test.

mod advice;
mod analysis;
mod completion;
mod findings;
mod hover;
mod roles;
mod view;

pub use analysis::TestAnalysis;
pub use findings::{all_findings, early_findings, rewrites, verdict_line};
pub use view::TestView;
