//! Searches for the smallest tests that one model allows and another forbids.
//!
//! `layouts` lists programs up to renaming. For each, an [`Examiner`] finds the outcomes on
//! which the models differ, and keeps the minimal ones. Between two of the nine models,
//! `pruning` skips what cannot be minimal.

mod examiner;
mod judged;
mod layouts;
mod pruning;
mod test;
#[cfg(test)]
mod tests;
mod writing;

pub use examiner::{Examiner, Separator};
pub use layouts::{Outline, Vocabulary, outlines};
pub use test::Test;
pub use writing::{Heading, Syntax};

/// The most events that a test in the search can have.
pub const MAX_EVENTS: usize = 12;
