//! The memory models, and the engines that decide what each allows.

pub mod cat;
pub mod engine;
pub mod growing;
pub mod guarantees;
mod judge;
mod loading;
mod order;
mod pairing;
mod paper;
mod thread_order;

pub use judge::{
    EventValues, Failure, Flags, Judge, Permissive, Screened, Tally, UNDEFINED_FLAG, Want,
    is_race_flag, too_many_executions,
};
pub use loading::{ModelLoader, ModelRequest, add_once, built_in_text, check_variants, config};
pub use order::{OwnWrites, order_judge};
pub use paper::{
    AccessRole, Axiom, CausalWrites, OrderRule, PaperModel, PorfCycles, PreservedOrder,
    StoreBuffers,
};
pub use thread_order::with_thread_order;

pub use pairing::{
    Domain, Pairing, Refusal, compiled_for, lisa_annotations_ignored, mapping_unused, misgiving,
};

use std::borrow::Cow;
use std::sync::Arc;

use crate::architecture::Architecture;
use crate::program::Audience;

/// A model that a test can be run under.
#[derive(Clone, Debug, PartialEq)]
pub enum MemoryModel {
    Paper(PaperModel),
    /// An architecture whose order is that of one of the paper's models.
    Mapped(&'static Architecture, PaperModel),
    Cat(Arc<cat::CatModel>),
}

/// What decides a model's executions.
#[derive(Clone, Copy)]
pub enum Engine<'a> {
    Native(PaperModel),
    Cat(&'a cat::CatModel),
}

impl MemoryModel {
    pub fn name(&self) -> &str {
        match self {
            Self::Paper(model) => model.name(),
            Self::Mapped(architecture, _) => architecture.model.name,
            Self::Cat(model) => model.name(),
        }
    }

    pub fn engine(&self) -> Engine<'_> {
        match self {
            Self::Paper(model) | Self::Mapped(_, model) => Engine::Native(*model),
            Self::Cat(model) => Engine::Cat(model),
        }
    }

    /// The one of the paper's nine that this is.
    pub fn as_paper(&self) -> Option<PaperModel> {
        if let Self::Paper(model) = self { Some(*model) } else { None }
    }

    /// The one of the paper's nine whose engine decides this.
    pub fn native(&self) -> Option<PaperModel> {
        if let Engine::Native(model) = self.engine() { Some(model) } else { None }
    }

    pub fn domain(&self) -> Cow<'_, Domain> {
        match self {
            Self::Paper(_) => Cow::Owned(Domain::ANY),
            Self::Mapped(architecture, _) => Cow::Owned(Domain::Architecture(architecture)),
            Self::Cat(model) => Cow::Borrowed(model.domain()),
        }
    }

    /// The name of each bit of [`Flags`].
    pub fn flag_names(&self) -> &[String] {
        match self.engine() {
            Engine::Native(_) => &[],
            Engine::Cat(model) => model.flag_names(),
        }
    }

    /// Those of its flags that report a data race.
    pub fn race_flags(&self) -> Flags {
        Flags::named(self.flag_names(), is_race_flag)
    }

    pub fn reports_races(&self) -> bool {
        self.race_flags() != Flags::NONE
    }

    pub fn reader(&self) -> Audience {
        if self.native().is_some() { Audience::Paper } else { Audience::Cat }
    }
}
