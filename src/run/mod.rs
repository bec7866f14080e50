//! Runs a program under a model: lowering proposes candidates and the model decides them.

mod axiomatic;
mod counterexample;
mod methods;
mod operational;
mod outcome;
mod plan;
mod rows;
mod runner;
mod schedule;
mod symmetry;
mod tested;
mod turns;
mod whole;

use std::collections::BTreeSet;

pub use axiomatic::cat::{observed_locations, structure_for};
pub use axiomatic::shapes::Execution;
pub use counterexample::Counterexample;
pub use outcome::disagreement;
pub use outcome::example::Wanted;
pub use outcome::states::States;
pub use outcome::{Counts, FlagSite, FlaggedEvent, NoOutcome, Observation, RunOutcome};
pub use plan::SearchMethod;
pub use runner::{Runner, is_whole_program};
pub use tested::{FileResult, Hazard, Run, Tested, Unread};

use methods::{Found, Searches};
use outcome::findings::Setback;
use plan::{ProgramKind, SearchPlan};

use crate::base::budget::{Budget, Undecided};
use crate::lowering::flow::{LoopBounds, has_loops};
use crate::lowering::{DEFAULT_UNROLL, Lowered, first_pair};
use crate::model::{MemoryModel, Pairing};
use crate::program::Program;

/// How much to find out. Each costs more than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Query {
    Verdict,
    States,
    /// The states, and the number of executions. Every loop is unrolled, as in herd7.
    Counts,
}

/// What a long search does once a race has made the test undefined, and the verdict is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AfterRace {
    GoOn,
    Stop,
}

/// The flags whose events are looked for. Each costs one slow evaluation of the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Located {
    Races,
    EveryFlag,
}

#[derive(Clone, Copy, Debug)]
pub struct RunOptions {
    pub located: Located,
    pub unroll: u32,
    pub query: Query,
    pub after_race: AfterRace,
    /// The only method to use, for tests and the benchmark.
    pub method: Option<SearchMethod>,
}

impl Default for RunOptions {
    fn default() -> Self {
        let (located, after_race) = (Located::Races, AfterRace::GoOn);
        Self { located, unroll: DEFAULT_UNROLL, query: Query::States, after_race, method: None }
    }
}

/// What one method is asked to do.
#[derive(Clone, Copy, Debug)]
struct SearchTask {
    located: Located,
    query: Query,
    after_race: AfterRace,
    bounds: LoopBounds,
    /// Whether to give up at once on meeting these bounds, since higher ones will be tried.
    deepens_retries: bool,
    deepens_refreshes: bool,
    /// Whether the model is known to keep each location sequentially consistent.
    is_coherent: bool,
}

impl SearchTask {
    fn new(RunOptions { located, unroll, query, after_race, .. }: RunOptions) -> Self {
        let bounds = LoopBounds { unroll, retries: unroll };
        Self {
            located,
            query,
            after_race,
            bounds,
            deepens_retries: false,
            deepens_refreshes: false,
            is_coherent: false,
        }
    }
}

pub fn decide(
    program: &Program,
    model: &MemoryModel,
    options: RunOptions,
    budget: &Budget,
) -> Result<RunOutcome, NoOutcome> {
    let pairing = Pairing::new(program, model)?;
    let decide = |program, model| decide_as_written(program, model, options, budget);
    with_any_sizes(&pairing, budget, decide).map_err(|failure| match failure {
        NoOutcome::Undecided(reason) => budget.explained(reason).into(),
        failure => failure,
    })
}

/// Does some work on a pairing's program and model. If that meets mixed sizes, it is done again
/// with the program cut into pieces. So a test that mixes none pays nothing.
pub fn with_any_sizes<'a, T>(
    pairing: &'a Pairing,
    budget: &Budget,
    work: impl Fn(&'a Program, &'a MemoryModel) -> Result<T, NoOutcome>,
) -> Result<T, NoOutcome> {
    let whole = match first_pair(&pairing.program) {
        Some(fault) => Err(fault.into()),
        None => work(&pairing.program, pairing.model),
    };
    match whole {
        Err(NoOutcome::Fault(fault)) if fault.kind.is_mixed_size() => {
            let (program, model) = pairing.in_pieces(budget)?.ok_or(fault)?;
            work(program, model)
        }
        result => result,
    }
}

/// For a program that the model can run as it is, such as that of a [`Pairing`].
pub fn decide_as_written(
    program: &Program,
    model: &MemoryModel,
    options: RunOptions,
    budget: &Budget,
) -> Result<RunOutcome, NoOutcome> {
    let (asked, failures) = (options.query, program.assertion_place());
    let options = match (asked, failures) {
        (_, None) | (Query::Counts, _) => options,
        (_, Some(_)) => RunOptions { query: Query::States, after_race: AfterRace::GoOn, ..options },
    };
    let (searches, kind, task) =
        (Searches::new(program, model), ProgramKind::of(program), SearchTask::new(options));
    let plan = match options.method {
        Some(method) => SearchPlan { opens_with_shapes: false, shares: vec![(method, 1)] },
        None => plan::plan(kind, options.query, || searches.machine_fit()),
    };
    let task = SearchTask {
        deepens_retries: has_loops(program) && options.query != Query::Counts,
        ..task
    };
    let found =
        schedule::run(&searches, &plan, task, None, budget).map_err(Setback::into_failure)?;
    let Found::Outcome(outcome) = found else { return Err(NoOutcome::Disagreement) };
    let mut outcome = *outcome;
    if let Some((place, states)) = failures.zip(outcome.states.as_ref()) {
        let numbers: BTreeSet<_> = states.iter().map(|state| state[place.index()]).collect();
        outcome.failed_assertions =
            numbers.into_iter().filter_map(|it| program.assertion(it)).collect();
        outcome.states.take_if(|_| asked == Query::Verdict);
    }
    if let Some(whole) = &program.whole {
        outcome.conclude(whole);
    }
    // In C a failed assertion ends the program, so it counts even if the rest would never finish.
    let may_hide_one = !outcome.hangs.is_empty() || !outcome.bad_pointers.is_empty();
    if let Some(stopping) = (may_hide_one && asked != Query::Counts)
        .then(|| program.with_stopping_assertions())
        .flatten()
    {
        let stopped = decide_as_written(&stopping, model, options, budget)?.traps;
        outcome.failed_assertions.extend(stopped.iter().map(|it| it.span));
        outcome.failed_assertions.sort_unstable();
        outcome.failed_assertions.dedup();
    }
    if options.query != Query::Counts
        && program.whole.is_none()
        && !outcome.has_final_state()
        && !outcome.cut_loops.is_empty()
    {
        let reason = "the bound on its loops lets no execution finish; `--unroll N` raises it";
        return Err(Undecided::Limit(reason.to_owned()).into());
    }
    Ok(outcome)
}

/// An execution that shows what an outcome says is there.
pub fn example<'a>(
    program: &'a Program,
    model: &MemoryModel,
    outcome: &RunOutcome,
    wanted: Wanted,
    budget: &Budget,
) -> Result<Execution<'a>, NoOutcome> {
    let searches = Searches::new(program, model);
    let plan = plan::plan(ProgramKind::of(program), Query::States, || searches.machine_fit());
    let task = SearchTask { bounds: outcome.bounds, ..SearchTask::new(RunOptions::default()) };
    match schedule::run(&searches, &plan, task, Some(wanted), budget)
        .map_err(Setback::into_failure)?
    {
        Found::Execution(execution) => Ok(*execution),
        Found::Outcome(_) => Err(NoOutcome::Disagreement),
    }
}

/// The paths of a program with loops, as far as a run with this outcome followed them.
pub fn lower_loops<'a>(
    program: &'a Program,
    model: &MemoryModel,
    outcome: &RunOutcome,
    budget: &Budget,
) -> Result<Lowered<'a>, NoOutcome> {
    Searches::new(program, model).lower(outcome.bounds, budget)
}
