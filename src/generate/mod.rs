//! Tests from cycles of edges, in diy7's notation.
//!
//! A cycle names an execution that sequential consistency forbids. Its test has one access for
//! each edge, and a condition that holds only if every edge is there.

mod campaign;
mod cycle;
mod edges;
mod fences;
mod naming;
mod notation;
mod writing;

pub use campaign::{CampaignBounds, critical_cycles};
pub use cycle::TestCycle;
pub use naming::usual_name;
pub use writing::write_test;
