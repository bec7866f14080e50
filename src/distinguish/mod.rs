//! Searches for the smallest tests that one model allows and another forbids.
//!
//! `layouts` lists programs up to renaming. For each, an [`SeparatorSearch`] finds the outcomes on
//! which the models differ, and keeps the minimal ones. Between two of the nine models,
//! `pruning` skips what cannot be minimal.

mod judged;
mod layouts;
mod pruning;
mod separators;
mod sweep;
mod test;
#[cfg(test)]
mod tests;
mod writing;

pub use layouts::{EventKinds, Outline};
pub use separators::SeparatorSearch;
pub use sweep::{Examined, Extent, Sweep, Workers};
pub use test::Test;
pub use writing::{Heading, Syntax};

/// The most events that a test in the search can have.
pub const MAX_EVENTS: usize = 12;
