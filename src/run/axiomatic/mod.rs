//! The searches that put executions to the model itself.

mod abstraction;
pub mod candidates;
pub mod cat;
pub mod graphs;
pub mod shapes;
pub mod silent_updates;
