//! What the library returns for one test and model.

use std::fmt;
use std::sync::Arc;

use crate::program::{Program, Value};
use crate::report::condition::{StateLine, push_value};
use crate::run::{self, Observation};

/// What a model allows a test to do.
#[derive(Clone, Debug)]
pub struct Outcome {
    program: Arc<Program>,
    inner: run::RunOutcome,
}

/// How many executions a model allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Executions {
    /// Those whose final state satisfies the condition, read without its quantifier.
    pub satisfying: u64,
    /// The rest.
    pub other: u64,
}

impl Outcome {
    pub(super) fn new(program: Arc<Program>, inner: run::RunOutcome) -> Self {
        Self { program, inner }
    }

    /// How often the final states satisfy the condition, read without its quantifier.
    pub fn observation(&self) -> Observation {
        self.inner.observation()
    }

    /// Whether the condition, with its `exists`, `~exists` or `forall`, is true.
    pub fn holds(&self) -> bool {
        self.inner.validates(self.program.condition.quantifier)
    }

    /// The final states, in herd7's order, unless only the verdict was asked for.
    pub fn states(&self) -> Option<impl Iterator<Item = State<'_>>> {
        Some(
            self.inner
                .states
                .as_ref()?
                .iter()
                .map(|values| State { program: &self.program, values }),
        )
    }

    /// The number of executions, if they were counted.
    pub fn executions(&self) -> Option<Executions> {
        self.inner
            .counts
            .map(|counts| Executions { satisfying: counts.satisfying, other: counts.other })
    }

    /// The flags that a cat model raised. `*undef*` marks undefined behaviour, such as a data race.
    pub fn flags(&self) -> impl Iterator<Item = &str> {
        self.inner.flags.iter().map(String::as_str)
    }

    /// Whether the unroll bound stopped a loop, so that final states may be missing.
    pub fn is_cut_short(&self) -> bool {
        !self.inner.cut_loops.is_empty()
    }
}

/// A final state. It displays as in herd7's log: `0:r0=1; [x]=2;`.
#[derive(Clone)]
pub struct State<'a> {
    program: &'a Program,
    values: Vec<Value>,
}

impl State<'_> {
    /// Each observed register and location, with its value: a number, or a location's name.
    pub fn values(&self) -> impl Iterator<Item = (&str, String)> {
        self.program.places.iter().zip(&self.values).map(|(place, &value)| {
            let mut text = String::new();
            push_value(&mut text, self.program, place, value);
            (place.name.as_str(), text)
        })
    }
}

impl fmt::Display for State<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        StateLine::new(self.program).push(&mut text, &self.values);
        formatter.write_str(&text)
    }
}

impl fmt::Debug for State<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self.values()).finish()
    }
}
