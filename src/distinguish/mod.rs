//! Searches for the smallest tests that one model allows and another forbids.
//!
//! `layouts` lists programs up to renaming. For each, an [`SeparatorSearch`] finds the outcomes on
//! which the models differ, and keeps the minimal ones. Between two of the nine models,
//! `pruning` skips what cannot be minimal.

mod separators;
mod judged;
mod layouts;
mod pruning;
mod test;
#[cfg(test)]
mod tests;
mod writing;

pub use separators::{Separator, SeparatorSearch};
pub use layouts::{EventKinds, Outline, outlines};
pub use test::Test;
pub use writing::{Heading, Syntax};

/// The most events that a test in the search can have.
pub const MAX_EVENTS: usize = 12;
