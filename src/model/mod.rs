//! The memory models, and the engines that decide what each allows.

pub mod engine;
mod judge;
mod order;
mod paper;

pub use judge::{EventValues, Failure, Flags, Judge, Permissive, Tally, Want};
pub use order::{OwnWrites, order_judge};
pub use paper::{Axiom, PaperModel};

use crate::program::Reader;

/// A model that a test can be run under.
#[derive(Clone, Debug, PartialEq)]
pub enum Model {
    Paper(PaperModel),
}

impl Model {
    pub fn name(&self) -> &str {
        match self {
            Self::Paper(model) => model.name(),
        }
    }

    pub fn as_paper(&self) -> Option<PaperModel> {
        match self {
            Self::Paper(model) => Some(*model),
        }
    }

    pub fn reader(&self) -> Reader {
        if self.as_paper().is_some() { Reader::Paper } else { Reader::Cat }
    }
}
