//! What the library returns for one test and model.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Diagnostic, Test};
use crate::base::source::Source;
use crate::model::MemoryModel;
use crate::program::{self, Program};
use crate::report::condition::{StateLine, push_value};
use crate::report::remarks::{Beside, general_remarks, remarks};
use crate::run::{self, Observation};
use crate::run::{Run, Tested};

/// What a model allows a test to do.
#[derive(Clone, Debug)]
pub struct Outcome {
    source: Arc<Source>,
    program: Arc<Program>,
    model: MemoryModel,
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
    pub(super) fn new(test: &Test, model: MemoryModel, inner: run::RunOutcome) -> Self {
        let (source, program) = (test.source.clone(), test.program.clone());
        Self { source, program, model, inner }
    }

    /// What qualifies this outcome, such as a loop that was cut short or an order that the
    /// model ignores.
    ///
    /// ```
    /// use drover::{Model, Options, Test};
    ///
    /// let test = Test::parse("t", "test t\nthread a { store.release x, 1 }")?;
    /// let outcome = test.run(&Model::named("tso")?, &Options::default())?;
    /// assert_eq!(outcome.warnings()[0].code(), "orders-ignored");
    /// # Ok::<(), drover::Error>(())
    /// ```
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let result = Ok(run::RunOutcome { states: None, ..self.inner.clone() });
        let run = Run::new(self.model.clone(), result);
        let (source, program) = (self.source.clone(), Program::clone(&self.program));
        let tested = Tested { source, program, warnings: Vec::new(), runs: vec![run] };
        let general = tested.diagnosed(general_remarks(&tested));
        [general]
            .into_iter()
            .chain(remarks(&tested, Beside::Nothing))
            .flat_map(Diagnostic::all)
            .collect()
    }

    /// The final states that only one of two outcomes has. `None` unless both list their states,
    /// and those show the same registers and locations.
    ///
    /// ```
    /// use drover::{Model, Options, Test};
    ///
    /// let text = "test SB\nthread a { store x, 1; r = load y }\nthread b { store y, 1; r = load x }";
    /// let run = |model| Test::parse("SB", text)?.run(&Model::named(model)?, &Options::default());
    /// let (sc, tso) = (run("sc")?, run("tso")?);
    /// let difference = sc.compare(&tso).unwrap();
    /// assert!(difference.only_here.is_empty());
    /// assert_eq!(difference.only_there[0].to_string(), "a:r=0; b:r=0; [x]=1; [y]=1;");
    /// # Ok::<(), drover::Error>(())
    /// ```
    pub fn compare<'a>(&'a self, other: &'a Self) -> Option<Difference<'a>> {
        let shown = |it: &'a Self| it.program.places[..it.program.shown].iter().map(|it| &it.name);
        let beyond = |one: &'a Self, other: &'a Self| {
            let known: FxHashSet<String> = other.states()?.map(|state| state.to_string()).collect();
            Some(one.states()?.filter(|state| !known.contains(&state.to_string())).collect())
        };
        let difference =
            Difference { only_here: beyond(self, other)?, only_there: beyond(other, self)? };
        shown(self).eq(shown(other)).then_some(difference)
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

    /// The flags that a cat model raised. `*undef*` marks undefined behaviour, such as a data race
    /// or a read through a bad pointer.
    pub fn flags(&self) -> impl Iterator<Item = &str> {
        self.inner.all_flags()
    }

    /// Whether final states may be missing: the unroll bound stopped a loop, or the search had to
    /// assume that dependencies and rf have no cycle.
    pub fn is_cut_short(&self) -> bool {
        self.inner.is_bounded()
    }
}

/// What [`Outcome::compare`] finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference<'a> {
    /// The states of the outcome that was asked, which the other lacks.
    pub only_here: Vec<State<'a>>,
    /// The other's states that it lacks.
    pub only_there: Vec<State<'a>>,
}

/// What a register or a location holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A number, as its type reads it.
    Integer(i128),
    /// A pointer.
    Address {
        /// The location or array that it points into.
        location: &'a str,
        /// How far in, in the dialect's own units.
        offset: i64,
    },
}

/// A final state. It displays as in herd7's log: `0:r0=1; [x]=2;`.
#[derive(Clone)]
pub struct State<'a> {
    program: &'a Program,
    values: Vec<program::Value>,
}

impl<'a> State<'a> {
    /// The value of a register such as `0:r0`, or of a location such as `x`.
    ///
    /// ```
    /// use drover::{Model, Options, Test, Value};
    ///
    /// let test = Test::parse("t", "test t\nthread a { store x, -1; p = &x }")?;
    /// let outcome = test.run(&Model::named("sc")?, &Options::default())?;
    /// let state = outcome.states().unwrap().next().unwrap();
    /// assert_eq!(state.get("x"), Some(Value::Integer(-1)));
    /// assert_eq!(state.get("a:p"), Some(Value::Address { location: "x", offset: 0 }));
    /// # Ok::<(), drover::Error>(())
    /// ```
    pub fn get(&self, name: &str) -> Option<Value<'a>> {
        let (place, &value) =
            self.program.places.iter().zip(&self.values).find(|it| it.0.name == name)?;
        Some(match value {
            program::Value::Int(number) if place.integer_type.signed => {
                Value::Integer(number.into())
            }
            program::Value::Int(number) => Value::Integer((number as u64).into()),
            program::Value::Address { base, offset } => {
                Value::Address { location: self.program.location_name(base), offset: offset.into() }
            }
        })
    }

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
