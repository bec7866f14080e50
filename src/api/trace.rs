//! An observed execution that is built in code.

use std::fmt::Write;
use std::sync::Arc;

use indexmap::IndexSet;

use super::{Error, Model, Options};
use crate::base::budget::Budget;
use crate::base::limits::Limits;
use crate::base::source::{Diagnosed, Source};
use crate::check::{self, BudgetSource, Consistency, CoreRequest, Stage, TraceChecker};
use crate::model::MemoryModel;
use crate::run::NoOutcome;
use crate::syntax::trace::Traces;

/// What each thread read and wrote. Every location starts at 0. Each thread's events are in the
/// order in which they are added, and all are numbered from 0 in that order.
///
/// ```
/// use drover::{Model, Options, Trace};
///
/// let mut trace = Trace::default();
/// trace.write(0, "x", 1).read(0, "y", 0).write(1, "y", 1).read(1, "x", 0).write(2, "z", 5);
/// let check = |model| trace.check(&Model::named(model)?, &Options::default());
/// assert!(check("tso")?.is_consistent());
/// assert_eq!(check("sc")?.core(), [0, 1, 2, 3]);
/// # Ok::<(), drover::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// In Axe's format, an event on each line.
    lines: String,
    locations: IndexSet<String>,
}

/// Whether a model could have produced a [`Trace`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceVerdict {
    is_consistent: bool,
    core: Vec<usize>,
}

impl Trace {
    /// Adds a read that returned `value`.
    pub fn read(&mut self, thread: u32, location: &str, value: u64) -> &mut Self {
        let cell = self.cell(location);
        self.push(thread, &format!("{cell} == {value}"))
    }

    /// Adds a write.
    pub fn write(&mut self, thread: u32, location: &str, value: u64) -> &mut Self {
        let cell = self.cell(location);
        self.push(thread, &format!("{cell} := {value}"))
    }

    /// Adds an atomic update that found `old` and left `new`.
    pub fn update(&mut self, thread: u32, location: &str, old: u64, new: u64) -> &mut Self {
        let cell = self.cell(location);
        self.push(thread, &format!("{{ {cell} == {old}; {cell} := {new} }}"))
    }

    /// Adds a full fence.
    pub fn fence(&mut self, thread: u32) -> &mut Self {
        self.push(thread, "sync")
    }

    fn cell(&mut self, location: &str) -> String {
        format!("M[{}]", self.locations.insert_full(location.to_owned()).0)
    }

    fn push(&mut self, thread: u32, event: &str) -> &mut Self {
        let _ = writeln!(self.lines, "{thread}: {event}");
        self
    }

    /// Decides whether a model could have produced this trace. `linearizable` is refused, since a
    /// trace records no real time.
    pub fn check(&self, model: &Model, options: &Options) -> Result<TraceVerdict, Error> {
        let trace = match Traces::new("trace", self.lines.as_bytes()).next() {
            Some(trace) if !self.lines.is_empty() => trace.map_err(Error::input)?,
            _ => return Ok(TraceVerdict { is_consistent: true, core: Vec::new() }),
        };
        let models = std::slice::from_ref(&model.inner);
        if let Some(refusal) = check::refusal(&trace, models) {
            return Err(Error::input(Diagnosed::about("trace", refusal)));
        }
        let origin = Arc::new(Source::new("trace".to_owned(), String::new()));
        let tried = options.limits.within(|budget| {
            budget.check()?;
            check::try_model(&model.inner, budget)
        });
        tried.map_err(|failure| Error::of_run(&origin, failure))?;
        let findings =
            TraceChecker::new(&trace, &options.limits).findings(models, CoreRequest::WithCores);
        let events = findings[0].core().into_iter().flat_map(|core| &core.events);
        let mut core: Vec<_> =
            events.map(|it| trace.event_places[it.index()].line as usize - 1).collect();
        core.sort_unstable();
        match &findings[0].verdict {
            Consistency::Consistent(_) => Ok(TraceVerdict { is_consistent: true, core }),
            Consistency::Inconsistent(_) => Ok(TraceVerdict { is_consistent: false, core }),
            Consistency::Undecided(reason) => Err(Error::undecided(reason)),
            Consistency::Disputed => Err(Error::of_run(&origin, NoOutcome::Disagreement)),
        }
    }
}

impl BudgetSource for Limits {
    fn within<T>(&self, _: &MemoryModel, _: Stage, search: impl FnOnce(&Budget) -> T) -> T {
        self.within(search)
    }
}

impl TraceVerdict {
    /// Whether the model allows the trace.
    pub fn is_consistent(&self) -> bool {
        self.is_consistent
    }

    /// The numbers of a few events that are inconsistent by themselves. There are none for a
    /// consistent trace, or under a cat model.
    pub fn core(&self) -> &[usize] {
        &self.core
    }
}
