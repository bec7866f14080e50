//! Chooses the methods for an execution, and gives them ever longer turns until one has the answer.
//!
//! A method may work on another model than the one asked about: a run of a stronger model is a
//! run of this one. A model's own machine always keeps a fixed share of the steps, so its
//! polynomial bound holds for the whole.

use super::Progress;
use super::effort::EngineEffort;
use super::events::{ConsistentRun, IndexedEvents};
use super::explore::Exploration;
use super::machine::TraceMachine;
use super::rewind::Rewind;
use super::solver::Refinement;
use super::sources::MaySources;
use super::timeline::Timeline;
use crate::base::budget::Undecided;
use crate::model::{PaperModel, StoreBuffers};

/// The model that [`Rewind`] runs.
const REWOUND_MODEL: PaperModel = PaperModel::Sc;

/// Scheduling this model finds an order for the full fences in one pass.
const FENCE_ORDERING_MODEL: PaperModel = PaperModel::Tso;

/// Up to this size, setting a method up costs about as much as running it.
const LITMUS_EVENTS: usize = 64;

/// With more possible sources than this for an average read, learned clauses prune little.
const MANY_SOURCES: usize = 4;

/// Shares of the steps, for a method that is likely to answer first and for one that is not.
const LARGE_SHARE: u64 = 8;
const SMALL_SHARE: u64 = 1;

/// A method starts when its first turn comes.
enum EngineMethod<'a> {
    Machine(StoreBuffers, Option<Box<Exploration<'a, TraceMachine<'a>>>>),
    Rewind(Option<Box<Exploration<'a, Rewind<'a>>>>),
    Solver(Option<Box<Refinement<'a>>>),
}

/// A method in the portfolio, and the model that it works on.
struct Entrant<'a> {
    model: PaperModel,
    method: EngineMethod<'a>,
    share: u64,
    spent: u64,
}

pub fn search<'a>(
    model: PaperModel,
    events: &'a IndexedEvents,
    sources: &'a MaySources<'a>,
    timeline: &'a Timeline,
    effort: &'a EngineEffort<'a>,
) -> Result<Option<ConsistentRun>, Undecided> {
    let mut entrants = entrants(model, events, sources);
    let memory = effort.budget.memory_bytes() / entrants.len();
    let mut allowance = 500 + 8 * events.len() as u64;
    while !entrants.is_empty() {
        let mut index = 0;
        while let Some(entrant) = entrants.get_mut(index) {
            let (own, start) = (entrant.model, effort.spent());
            let turn = allowance.saturating_mul(entrant.share).saturating_sub(entrant.spent);
            let until = start.saturating_add(turn);
            let progress = match &mut entrant.method {
                _ if turn == 0 => Ok(Progress::Paused),
                EngineMethod::Machine(buffers, search) => {
                    let new = || {
                        Exploration::new(
                            events,
                            timeline,
                            TraceMachine::new(events, *buffers),
                            memory,
                        )
                    };
                    search.get_or_insert_with(|| Box::new(new())).advance(effort, until)
                }
                EngineMethod::Rewind(search) => {
                    let new = || Exploration::new(events, timeline, Rewind { events }, memory);
                    search.get_or_insert_with(|| Box::new(new())).advance(effort, until)
                }
                EngineMethod::Solver(solver) => {
                    let new = || Refinement::new(events, sources, timeline, own, None);
                    solver.get_or_insert_with(|| Box::new(new())).advance(effort, until)
                }
            };
            entrant.spent += effort.spent() - start;
            match progress {
                Ok(Progress::Paused) => index += 1,
                Ok(Progress::Consistent(run)) if own.implies(model) => return Ok(Some(run)),
                Ok(Progress::Inconsistent) if model.implies(own) => return Ok(None),
                Ok(Progress::Consistent(run)) => {
                    let solver = Refinement::new(events, sources, timeline, model, Some(run));
                    let method = EngineMethod::Solver(Some(Box::new(solver)));
                    *entrant = Entrant { model, method, share: LARGE_SHARE, spent: 0 };
                }
                Ok(Progress::Inconsistent | Progress::OutOfMemory) | Err(Undecided::Memory(_)) => {
                    entrants.remove(index);
                }
                Err(undecided) => return Err(undecided),
            }
        }
        allowance = allowance.saturating_add(allowance / 4);
    }
    // The model's own solver leaves only with an answer or for want of memory.
    Err(Undecided::Memory(effort.budget.memory_bytes()))
}

fn entrants<'a>(
    model: PaperModel,
    events: &IndexedEvents,
    sources: &MaySources,
) -> Vec<Entrant<'a>> {
    let entrant = |model, method, share| Entrant { model, method, share, spent: 0 };
    let machine = |model: PaperModel, share| {
        let buffers = model.description().machine?;
        Some(entrant(model, EngineMethod::Machine(buffers, None), share))
    };
    let solver = |model, share| entrant(model, EngineMethod::Solver(None), share);
    let is_small = events.len() <= LITMUS_EVENTS;
    let warm_start = model.description().warm_start.filter(|_| !is_small);
    let helps = |other: PaperModel| other.implies(model) || warm_start == Some(other);
    if is_small && let Some(machine) = machine(model, LARGE_SHARE) {
        return vec![machine, solver(model, LARGE_SHARE)];
    }
    let reads = events.reads().count();
    let choices: usize = events.reads().map(|read| sources.count(read)).sum();
    if choices > reads {
        let has_many_sources = choices > MANY_SOURCES * reads;
        let [machines, solvers] =
            if has_many_sources { [LARGE_SHARE, SMALL_SHARE] } else { [SMALL_SHARE, LARGE_SHARE] };
        let helpers = PaperModel::ALL.into_iter().filter_map(|it| machine(it, machines));
        let mut entrants: Vec<_> = helpers.filter(|it| helps(it.model)).collect();
        if !is_small {
            entrants.push(entrant(REWOUND_MODEL, EngineMethod::Rewind(None), machines));
        }
        entrants.push(solver(model, solvers));
        entrants
    } else if let Some(machine) = machine(model, SMALL_SHARE) {
        vec![solver(model, LARGE_SHARE), machine]
    } else if model.orders_fences() && events.has_racing_fences() && helps(FENCE_ORDERING_MODEL) {
        vec![solver(FENCE_ORDERING_MODEL, LARGE_SHARE), solver(model, LARGE_SHARE)]
    } else {
        vec![solver(model, LARGE_SHARE)]
    }
}
