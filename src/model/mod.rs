//! The memory models, and the engines that decide what each allows.

pub mod cat;
pub mod engine;
mod judge;
mod order;
mod paper;

pub use judge::{
    EventValues, Failure, Flags, Judge, Permissive, Tally, UNDEFINED_FLAG, Want,
    too_many_executions,
};
pub use order::{OwnWrites, order_judge};
pub use paper::{Axiom, PaperModel};

use std::sync::Arc;

use crate::program::Reader;

/// A model that a test can be run under.
#[derive(Clone, Debug, PartialEq)]
pub enum Model {
    Paper(PaperModel),
    Cat(Arc<cat::CatModel>),
}

impl Model {
    pub fn name(&self) -> &str {
        match self {
            Self::Paper(model) => model.name(),
            Self::Cat(model) => model.name(),
        }
    }

    pub fn as_paper(&self) -> Option<PaperModel> {
        match self {
            Self::Paper(model) => Some(*model),
            Self::Cat(_) => None,
        }
    }

    /// The name of each bit of [`Flags`].
    pub fn flag_names(&self) -> &[String] {
        match self {
            Self::Paper(_) => &[],
            Self::Cat(model) => model.flag_names(),
        }
    }

    pub fn reader(&self) -> Reader {
        if self.as_paper().is_some() { Reader::Paper } else { Reader::Cat }
    }
}
