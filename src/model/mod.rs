//! The memory models, and the engines that decide what each allows.

mod paper;

pub use paper::{Axiom, PaperModel};
