//! Chooses the methods for an execution, and gives them ever longer turns until one has the answer.
//!
//! A method may work on another model than the one asked about: a run of a stronger model is a
//! run of this one. A model's own machine always keeps a fixed share of the steps, so its
//! polynomial bound holds for the whole.

use smallvec::SmallVec;

use super::Progress;
use super::effort::Effort;
use super::events::{Events, Run, chains_fences};
use super::explore::Exploration;
use super::solver::Refinement;
use super::sources::Sources;
use super::timeline::Timeline;
use crate::budget::Undecided;
use crate::model::PaperModel;

const MACHINES: [PaperModel; 3] = [PaperModel::Sc, PaperModel::Tso, PaperModel::Pso];

/// Up to this size, setting a method up costs about as much as running it.
const LITMUS_EVENTS: usize = 64;

/// A method starts when its first turn comes.
enum Method<'a> {
    Machine(Option<Box<Exploration<'a>>>),
    Solver(Option<Box<Refinement<'a>>>),
}

struct Entrant<'a> {
    model: PaperModel,
    method: Method<'a>,
    spent: u64,
}

pub fn search<'a>(
    model: PaperModel,
    events: &'a Events,
    sources: &'a Sources<'a>,
    timeline: &'a Timeline,
    effort: &'a Effort<'a>,
) -> Result<Option<Run>, Undecided> {
    let mut entrants = entrants(model, events, sources.are_forced());
    let mut allowance = 2000 + 50 * events.len() as u64;
    loop {
        let mut index = 0;
        while index < entrants.len() {
            let rivals = entrants.len();
            let entrant = &mut entrants[index];
            let (own, start) = (entrant.model, effort.spent());
            let until = start.saturating_add(allowance.saturating_sub(entrant.spent));
            let progress = match &mut entrant.method {
                Method::Machine(machine) => {
                    let share = if own == model { 2 } else { 8 };
                    let memory = effort.budget.memory_bytes() / share;
                    let new = || Box::new(Exploration::new(events, timeline, own, memory));
                    machine.get_or_insert_with(new).advance(effort, until)
                }
                Method::Solver(solver) => {
                    let new = || Box::new(Refinement::new(events, sources, timeline, own, None));
                    solver.get_or_insert_with(new).advance(effort, until)
                }
            };
            entrant.spent += effort.spent() - start;
            match progress {
                Ok(Progress::Paused) => {
                    index += 1;
                    continue;
                }
                Ok(Progress::Consistent(run)) if own.implies(model) => return Ok(Some(run)),
                Ok(Progress::Inconsistent) if model.implies(own) => return Ok(None),
                Ok(Progress::Consistent(run)) => {
                    let solver = Refinement::new(events, sources, timeline, model, Some(run));
                    let method = Method::Solver(Some(Box::new(solver)));
                    entrants[index] = Entrant { model, method, spent: 0 };
                    continue;
                }
                Ok(Progress::Inconsistent) => {}
                Ok(Progress::OutOfMemory) | Err(Undecided::Memory(_)) if rivals > 1 => {}
                Ok(Progress::OutOfMemory) => break,
                Err(undecided) => return Err(undecided),
            }
            entrants.remove(index);
        }
        if index < entrants.len() || entrants.is_empty() {
            return Err(Undecided::Memory(effort.budget.memory_bytes()));
        }
        allowance = allowance.saturating_add(allowance / 2);
    }
}

fn entrants<'a>(model: PaperModel, events: &Events, rf_is_forced: bool) -> Vec<Entrant<'a>> {
    let machine = |model| Entrant { model, method: Method::Machine(None), spent: 0 };
    let solver = |model| Entrant { model, method: Method::Solver(None), spent: 0 };
    let is_small = events.len() <= LITMUS_EVENTS;
    let has_machine = MACHINES.contains(&model);
    // `tso` does not imply `cm`, but a run of it is a good place to start.
    let helps = |other: PaperModel| {
        other.implies(model) || other == PaperModel::Tso && model == PaperModel::Cm && !is_small
    };
    if is_small && has_machine {
        vec![machine(model), solver(model)]
    } else if !rf_is_forced {
        MACHINES.into_iter().filter(|&it| helps(it)).map(machine).chain([solver(model)]).collect()
    } else if has_machine {
        vec![solver(model), machine(model)]
    } else if chains_fences(model) && events.has_racing_fences() && helps(PaperModel::Tso) {
        // Scheduling `tso` finds a chain for the fences in one pass.
        vec![solver(PaperModel::Tso), solver(model)]
    } else {
        vec![solver(model)]
    }
}
