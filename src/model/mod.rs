//! The memory models, and the engines that decide what each allows.

pub mod engine;
mod judge;
mod paper;

pub use judge::{EventValues, Failure, Flags, Judge, Permissive, Tally, Want};
pub use paper::{Axiom, PaperModel};
