//! Runs a program under a model: lowering proposes candidates and the model decides them.

mod abstraction;
mod cat;
mod findings;
mod machine;
mod outcome;
mod rows;
mod runner;
mod search;
mod shapes;
mod states;
mod symmetry;
mod tested;

pub use cat::{observed_locations, structure_for};
pub use outcome::disagreement;
pub use outcome::{Counts, NoOutcome, Observation, RunOutcome};
pub use runner::Runner;
pub use shapes::find;
pub use states::States;
pub use tested::{FileResult, Run, Tested, Unread};

use crate::base::budget::{Budget, Undecided};
use crate::lowering::{DEFAULT_UNROLL, Lowered};
use crate::model::{MemoryModel, Pairing};
use crate::program::Program;

/// How much to find out. Each costs more than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Query {
    Verdict,
    States,
    /// The states, and the number of executions.
    Counts,
}

#[derive(Clone, Copy, Debug)]
pub struct RunOptions {
    pub unroll: u32,
    pub query: Query,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self { unroll: DEFAULT_UNROLL, query: Query::States }
    }
}

pub fn decide(
    program: &Program,
    model: &MemoryModel,
    options: RunOptions,
    budget: &Budget,
) -> Result<RunOutcome, NoOutcome> {
    decide_as_written(&Pairing::new(program, model)?.program, model, options, budget)
}

/// For a program that the model can run as it is, such as that of a [`Pairing`].
pub fn decide_as_written(
    program: &Program,
    model: &MemoryModel,
    options: RunOptions,
    budget: &Budget,
) -> Result<RunOutcome, NoOutcome> {
    let has_machine = |model| options.query != Query::Counts && machine::runs(program, model);
    let lowered = match (lower(program, model, options.unroll, budget), model.native()) {
        (Ok(lowered), _) => lowered,
        // The machine never lists a thread's paths, so their number is no obstacle to it.
        (Err(NoOutcome::Undecided(Undecided::Limit(_) | Undecided::Memory(_))), Some(model))
            if has_machine(model) =>
        {
            return machine::explore(program, model, options, budget);
        }
        (Err(failure), _) => return Err(failure),
    };
    let by_shapes = |budget: &Budget| shapes::search_shapes(&lowered, model, options.query, budget);
    let machine_model = model.native().filter(|_| machine::merges_much(&lowered));
    match machine_model.map(|model| machine::simplest_equivalent(&lowered, model)) {
        Some(model) if has_machine(model) => take_turns(
            &by_shapes,
            &|budget| machine::explore(program, model, options, budget),
            budget,
        ),
        _ => by_shapes(budget),
    }
}

/// The paths of a program that matter to a model.
pub fn lower<'a>(
    program: &'a Program,
    model: &MemoryModel,
    unroll: u32,
    budget: &Budget,
) -> Result<Lowered<'a>, NoOutcome> {
    let mut lowered = Lowered::new(program, model.reader(), unroll, budget)?;
    lowered.drop_impossible_paths(budget)?;
    lowered.check_sizes()?;
    Ok(lowered)
}

type Method<'a> = &'a dyn Fn(&Budget) -> Result<RunOutcome, NoOutcome>;

/// Either method can be exponentially faster than the other, and nothing cheap tells which.
/// So they get equal, growing numbers of steps until one finishes.
fn take_turns(first: Method, second: Method, budget: &Budget) -> Result<RunOutcome, NoOutcome> {
    let mut methods = [first, second];
    let mut checks_allowed: u64 = 16;
    loop {
        for _ in 0..methods.len() {
            match budget.for_turn(checks_allowed, methods[0]) {
                Err(NoOutcome::Undecided(Undecided::TurnOver)) => budget.check()?,
                Err(NoOutcome::Undecided(Undecided::Memory(_) | Undecided::Limit(_))) => {
                    return methods[1](budget);
                }
                result => return result,
            }
            methods.reverse();
        }
        checks_allowed = checks_allowed.saturating_mul(4);
    }
}
