//! Chooses the methods for an execution, and gives them ever longer turns until one has the answer.
//!
//! A method may work on another model than the one asked about: a run of a stronger model is a
//! run of this one. A model's own machine always keeps a fixed share of the steps, so its
//! polynomial bound holds for the whole.

use super::Progress;
use super::effort::Effort;
use super::events::{Events, Run, chains_fences};
use super::explore::Exploration;
use super::machine::Machine;
use super::rewind::Rewind;
use super::solver::Refinement;
use super::sources::Sources;
use super::timeline::Timeline;
use crate::base::budget::Undecided;
use crate::model::PaperModel;

const MACHINES: [PaperModel; 3] = [PaperModel::Sc, PaperModel::Tso, PaperModel::Pso];

/// Up to this size, setting a method up costs about as much as running it.
const LITMUS_EVENTS: usize = 64;

/// With more possible sources than this for an average read, clauses teach the solver little.
const MANY_SOURCES: usize = 4;

/// Shares of the steps.
const FAVOURITE: u64 = 8;
const OUTSIDER: u64 = 1;

/// A method starts when its first turn comes.
enum Method<'a> {
    Machine(Option<Box<Exploration<'a, Machine<'a>>>>),
    Rewind(Option<Box<Exploration<'a, Rewind<'a>>>>),
    Solver(Option<Box<Refinement<'a>>>),
}

struct Entrant<'a> {
    model: PaperModel,
    method: Method<'a>,
    share: u64,
    spent: u64,
}

pub fn search<'a>(
    model: PaperModel,
    events: &'a Events,
    sources: &'a Sources<'a>,
    timeline: &'a Timeline,
    effort: &'a Effort<'a>,
) -> Result<Option<Run>, Undecided> {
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
                Method::Machine(search) => {
                    let new =
                        || Exploration::new(events, timeline, Machine::new(events, own), memory);
                    search.get_or_insert_with(|| Box::new(new())).advance(effort, until)
                }
                Method::Rewind(search) => {
                    let new = || Exploration::new(events, timeline, Rewind { events }, memory);
                    search.get_or_insert_with(|| Box::new(new())).advance(effort, until)
                }
                Method::Solver(solver) => {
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
                    let method = Method::Solver(Some(Box::new(solver)));
                    *entrant = Entrant { model, method, share: FAVOURITE, spent: 0 };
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

fn entrants<'a>(model: PaperModel, events: &Events, sources: &Sources) -> Vec<Entrant<'a>> {
    let entrant = |model, method, share| Entrant { model, method, share, spent: 0 };
    let machine = |model, share| entrant(model, Method::Machine(None), share);
    let solver = |model, share| entrant(model, Method::Solver(None), share);
    let is_small = events.len() <= LITMUS_EVENTS;
    let has_machine = MACHINES.contains(&model);
    // `tso` does not imply `cm`, but a run of it is a good place to start.
    let helps = |other: PaperModel| {
        other.implies(model) || other == PaperModel::Tso && model == PaperModel::Cm && !is_small
    };
    if is_small && has_machine {
        return vec![machine(model, FAVOURITE), solver(model, FAVOURITE)];
    }
    let reads = events.reads().count();
    let choices: usize = events.reads().map(|read| sources.count(read)).sum();
    if choices > reads {
        let is_vague = choices > MANY_SOURCES * reads;
        let [machines, solvers] =
            if is_vague { [FAVOURITE, OUTSIDER] } else { [OUTSIDER, FAVOURITE] };
        let helpers = MACHINES.into_iter().filter(|&it| helps(it));
        let mut entrants: Vec<_> = helpers.map(|it| machine(it, machines)).collect();
        if !is_small {
            entrants.push(entrant(PaperModel::Sc, Method::Rewind(None), machines));
        }
        entrants.push(solver(model, solvers));
        entrants
    } else if has_machine {
        vec![solver(model, FAVOURITE), machine(model, OUTSIDER)]
    } else if chains_fences(model) && events.has_racing_fences() && helps(PaperModel::Tso) {
        // Scheduling `tso` finds a chain for the fences in one pass.
        vec![solver(PaperModel::Tso, FAVOURITE), solver(model, FAVOURITE)]
    } else {
        vec![solver(model, FAVOURITE)]
    }
}
