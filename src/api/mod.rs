//! The library's public face. All of it is a promise to users, so it wraps the inner types.

mod error;
mod outcome;

pub use error::{Error, ErrorKind};
pub use outcome::{Executions, Outcome, State};

use std::sync::Arc;
use std::time::Duration;

use crate::base::budget::DEFAULT_MEMORY_BYTES;
use crate::base::source::{Diagnosed, Source};
use crate::cli::{one_model, within};
use crate::program::Program;
use crate::run::{self, Query};
use crate::{model, syntax};

/// A litmus test, in any dialect that needs no macro file.
#[derive(Clone, Debug)]
pub struct Test {
    source: Arc<Source>,
    program: Arc<Program>,
}

impl Test {
    /// Reads a test from the contents of a file. `origin` names it in error messages.
    pub fn parse(origin: &str, contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        let source = Source::decode(origin, contents.as_ref().to_vec())
            .map_err(|error| Error::input(&Diagnosed::about(origin, error)))?;
        let source = Arc::new(source);
        match syntax::parse(&source, &syntax::Context::default()) {
            Ok(parsed) => Ok(Self { source, program: Arc::new(parsed.program) }),
            Err(diagnostics) => Err(Error::input(&Diagnosed { source, diagnostics })),
        }
    }

    /// The name in the test's header.
    pub fn name(&self) -> &str {
        &self.program.name
    }

    /// Finds what a model allows this test to do.
    pub fn run(&self, model: &Model, options: &Options) -> Result<Outcome, Error> {
        within(options.timeout, options.memory_bytes, |budget| {
            run::decide(&self.program, &model.0, options.search, budget)
        })
        .map(|outcome| Outcome::new(self.program.clone(), outcome))
        .map_err(|failure| Error::of_run(&self.source, failure))
    }
}

/// A memory model.
#[derive(Clone, Debug)]
pub struct Model(model::MemoryModel);

impl Model {
    /// A model by any name that `drover models` lists, or by the path of a `.cat` file.
    pub fn named(name: &str) -> Result<Self, Error> {
        one_model(name).map(Self).map_err(|problem| Error::input(&problem))
    }

    /// The model's main name.
    pub fn name(&self) -> &str {
        self.0.name()
    }
}

/// How to run a test. By default: list the final states, unroll loops twice, take any time.
#[derive(Clone, Debug)]
pub struct Options {
    search: run::RunOptions,
    timeout: Option<Duration>,
    memory_bytes: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            search: run::RunOptions::default(),
            timeout: None,
            memory_bytes: DEFAULT_MEMORY_BYTES,
        }
    }
}

impl Options {
    /// Sets how many times a loop may go round.
    #[must_use]
    pub fn unroll(mut self, rounds: u32) -> Self {
        self.search.unroll = rounds;
        self
    }

    /// Gives up after this long, with an error of the kind [`ErrorKind::Undecided`].
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Counts the executions too, which can cost far more. Replaces [`Self::verdict_only`].
    #[must_use]
    pub fn count_executions(mut self) -> Self {
        self.search.query = Query::Counts;
        self
    }

    /// Lists no final states, which can cost far less. Replaces [`Self::count_executions`].
    #[must_use]
    pub fn verdict_only(mut self) -> Self {
        self.search.query = Query::Verdict;
        self
    }
}
