//! Runs a program under a model: lowering proposes candidates and the model decides them.

mod abstraction;
mod automata;
mod automaton;
mod cat;
mod coherence;
mod example;
mod findings;
mod flag_sites;
mod loops;
mod machine;
mod outcome;
mod rows;
mod runner;
mod search;
mod shapes;
mod states;
mod symmetry;
mod tested;
mod views;
mod waits;

use std::cell::OnceCell;
use std::collections::BTreeSet;

pub use cat::{observed_locations, structure_for};
pub use example::Wanted;
pub use outcome::{Counts, FlagSite, FlaggedEvent, NoOutcome, Observation, RunOutcome};
pub use outcome::{disagreement, fatal};
pub use runner::Runner;
pub use shapes::Execution;
pub use states::States;
pub use tested::{FileResult, Run, Tested, Unread};

use findings::Setback;
use loops::LoopSearch;
use views::Explored;

use crate::base::budget::{Budget, Undecided};
use crate::lowering::flow::{Droppable, Flow, LoopBounds, has_loops};
use crate::lowering::{DEFAULT_UNROLL, Lowered, first_pair};
use crate::model::{MemoryModel, Pairing};
use crate::program::{Audience, Op, Program};

/// From this many updates on, their orders cost more than a machine's states.
const MANY_UPDATES: usize = 6;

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
}

impl Default for RunOptions {
    fn default() -> Self {
        let (located, after_race) = (Located::Races, AfterRace::GoOn);
        Self { located, unroll: DEFAULT_UNROLL, query: Query::States, after_race }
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
    fn new(RunOptions { located, unroll, query, after_race }: RunOptions) -> Self {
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
    with_any_sizes(&pairing, budget, |program, model| {
        decide_as_written(program, model, options, budget)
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
    let mut outcome = if options.query != Query::Counts && has_loops(program) {
        LoopSearch::new(program, model, budget)?.decide(options, budget)?
    } else {
        decide_unrolled(program, model, options, budget).map_err(Setback::into_failure)?
    };
    if let Some((place, states)) = failures.zip(outcome.states.as_ref()) {
        let numbers: BTreeSet<_> = states.iter().map(|state| state[place.index()]).collect();
        outcome.failed_assertions =
            numbers.into_iter().filter_map(|it| program.assertion(it)).collect();
        outcome.states.take_if(|_| asked == Query::Verdict);
    }
    if options.query == Query::Counts || outcome.has_final_state() {
        return Ok(outcome);
    }
    match outcome.bad_pointers.first() {
        _ if !outcome.cut_loops.is_empty() => {
            let reason = "the bound on its loops lets no execution finish; `--unroll N` raises it";
            Err(Undecided::Limit(reason.to_owned()).into())
        }
        Some(&fault) => Err(fault.into()),
        None => Ok(outcome),
    }
}

fn has_many_updates(program: &Program) -> bool {
    let code = program.threads.iter().flat_map(|thread| &thread.code);
    code.filter(|it| matches!(it.op, Op::Update(_))).count() >= MANY_UPDATES
}

fn decide_unrolled(
    program: &Program,
    model: &MemoryModel,
    options: RunOptions,
    budget: &Budget,
) -> Result<RunOutcome, Setback> {
    let (task, flow) = (SearchTask::new(options), OnceCell::new());
    let has_machine = |model| options.query != Query::Counts && machine::runs(program, model);
    let by_machine = |model, budget: &Budget| {
        let flow = match flow.get() {
            Some(flow) => flow,
            None => {
                let new = Flow::new(program, Audience::Paper, Droppable::SilentWrites, budget)?;
                flow.get_or_init(|| new)
            }
        };
        machine::explore(flow, model, task, budget)
    };
    let lowered = match (lower(program, model, options.unroll, budget), model.native()) {
        (Ok(lowered), _) => lowered,
        // The machine never lists a thread's paths, so their number is no obstacle to it.
        (Err(NoOutcome::Undecided(Undecided::Limit(_) | Undecided::Memory(_))), Some(model))
            if has_machine(model) =>
        {
            return by_machine(model, budget);
        }
        (Err(failure), _) => return Err(failure.into()),
    };
    let by_shapes = |budget: &Budget| shapes::search_shapes(&lowered, model, task, budget);
    let machine_model = model.native().filter(|_| machine::merges_much(&lowered));
    match machine_model.map(|model| machine::simplest_equivalent(&lowered, model)) {
        Some(model) if has_machine(model) => {
            take_turns(&by_shapes, &|it| by_machine(model, it), budget)
        }
        _ if options.query != Query::Counts && has_many_updates(program) => {
            match LoopSearch::new(program, model, budget)?.by_views(task, None, budget)? {
                Explored::Outcome(outcome) => Ok(*outcome),
                _ => by_shapes(budget),
            }
        }
        _ => by_shapes(budget),
    }
}

/// An execution that shows what an outcome says is there.
pub fn example<'a>(
    program: &'a Program,
    model: &MemoryModel,
    outcome: &RunOutcome,
    wanted: Wanted,
    budget: &Budget,
) -> Result<Execution<'a>, NoOutcome> {
    if has_loops(program) || has_many_updates(program) {
        let search = LoopSearch::new(program, model, budget)?;
        let task = SearchTask { bounds: outcome.bounds, ..SearchTask::new(RunOptions::default()) };
        let explored =
            search.by_views(task, Some(wanted), budget).map_err(Setback::into_failure)?;
        if let Explored::Example(example) = explored {
            let (lowered, found) = example.replay(program, model, budget)?;
            return Ok(Execution { lowered, paths: vec![0; program.threads.len()], found });
        }
        let example = || search.example(outcome.bounds, wanted, budget);
        return example().or_else(|failure| match failure {
            NoOutcome::Undecided(Undecided::Limit(_) | Undecided::Memory(_))
                if outcome.unrolls_waits =>
            {
                search.unroll_waits(budget)?;
                example()
            }
            failure => Err(failure),
        });
    }
    let lowered = lower(program, model, 0, budget)?;
    let (paths, found) =
        shapes::find(&lowered, model, wanted, budget)?.ok_or(NoOutcome::Disagreement)?;
    Ok(Execution { lowered, paths, found })
}

/// The paths of a program with loops, as far as a run with this outcome followed them.
pub fn lower_loops<'a>(
    program: &'a Program,
    model: &MemoryModel,
    outcome: &RunOutcome,
    budget: &Budget,
) -> Result<Lowered<'a>, NoOutcome> {
    LoopSearch::new(program, model, budget)?.lower(outcome.bounds, budget)
}

/// The paths of a program that matter to a model, with every loop unrolled.
fn lower<'a>(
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

type Method<'a> = &'a dyn Fn(&Budget) -> Result<RunOutcome, Setback>;

/// Either method can be exponentially faster than the other, and nothing cheap tells which.
/// So they get equal, growing numbers of steps until one finishes.
fn take_turns(first: Method, second: Method, budget: &Budget) -> Result<RunOutcome, Setback> {
    let mut methods = [first, second];
    let mut checks_allowed: u64 = 16;
    loop {
        for _ in 0..methods.len() {
            match budget.for_turn(checks_allowed, methods[0]) {
                Err(Setback::Failed(NoOutcome::Undecided(Undecided::TurnOver))) => {
                    budget.check()?
                }
                Err(Setback::Failed(NoOutcome::Undecided(
                    Undecided::Memory(_) | Undecided::Limit(_),
                ))) => {
                    return methods[1](budget);
                }
                result => return result,
            }
            methods.reverse();
        }
        checks_allowed = checks_allowed.saturating_mul(4);
    }
}
