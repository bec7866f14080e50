//! Decides whether one abstract execution is consistent in a native model.
//!
//! `sources` narrows the writes that each read may use. `portfolio` then alternates two methods:
//! a search of a store-buffer `machine`, and a CDCL `solver` whose candidates `verify` checks.
//! `linear` decides linearizability, which real time makes a search of each location alone.

mod causal;
mod clocks;
mod effort;
mod events;
mod explore;
mod graph;
mod linear;
mod machine;
#[cfg(test)]
mod oracle;
mod paths;
mod portfolio;
mod rewind;
mod schedule;
mod shrink;
mod solver;
mod sources;
mod tables;
#[cfg(test)]
mod tests;
mod timeline;
mod uncertain;
mod verify;
mod weak_order;

use std::ops::Range;

use effort::EngineEffort;
use events::{ConsistentRun, IndexedEvents};
pub use shrink::{Core, shrink};
use sources::MaySources;
use timeline::Timeline;
pub use uncertain::Account;

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, LocationId};
use crate::execution::{AbstractExecution, Recording, TraceWitness, renumbered};
use crate::model::{OrderRule, PaperModel, PorfCycles};

/// Where a method stands at the end of its turn.
enum Progress {
    Consistent(ConsistentRun),
    Inconsistent,
    Paused,
    OutOfMemory,
}

/// A witness if the execution is consistent, and `None` if it is not.
pub fn decide(
    model: PaperModel,
    execution: &AbstractExecution,
    budget: &Budget,
) -> Result<Option<TraceWitness>, Undecided> {
    budget.step()?;
    // With no times to keep to, real time asks for nothing.
    let model = if model.heeds_real_time() { PaperModel::Sc } else { model };
    decide_logged(model, execution, None, &[], &EngineEffort::new(budget))
}

/// Like [`decide`], for an execution in which some writes may not have happened.
pub fn check(
    model: PaperModel,
    recording: &Recording,
    budget: &Budget,
) -> Result<Option<Account>, Undecided> {
    budget.check()?;
    account_for(model, recording, &EngineEffort::new(budget))
}

/// A linearization in which even the uncertain events keep their places in their threads, so that
/// it is a witness in every native model.
pub fn linearize_in_program_order(
    recording: &Recording,
    budget: &Budget,
) -> Result<Option<Account>, Undecided> {
    budget.check()?;
    let mut times = recording.real_time.clone();
    for event in recording.outlived().map(EventId::index) {
        times[event].end = times[event + 1].start - 1;
    }
    linear::account_for(recording, &times, &EngineEffort::new(budget))
}

fn account_for(
    model: PaperModel,
    recording: &Recording,
    effort: &EngineEffort,
) -> Result<Option<Account>, Undecided> {
    if model.heeds_real_time() {
        linear::account_for(recording, &recording.real_time, effort)
    } else {
        uncertain::account_for(model, recording, effort)
    }
}

/// `log`, the order in which the events were recorded, only steers the search.
fn decide_logged(
    model: PaperModel,
    execution: &AbstractExecution,
    log: Option<&[EventId]>,
    timestamps: &[Range<u64>],
    effort: &EngineEffort,
) -> Result<Option<TraceWitness>, Undecided> {
    effort.spend(8 * execution.actions.len())?;
    let Some(mut events) = IndexedEvents::new(execution) else { return Ok(None) };
    if model.heeds_timestamps() && !timestamps.is_empty() {
        events.timed_pairs = weak_order::timed_pairs(&events, timestamps, effort)?;
    }
    let Some(sources) = MaySources::new(&events, effort)? else { return Ok(None) };
    if has_independent_locations(model) && !sources.are_forced() {
        return decide_each_location(execution, log, effort);
    }
    let timeline = log.map_or_else(|| Timeline::even(&events), |it| Timeline::logged(&events, it));
    let run = portfolio::search(model, &events, &sources, &timeline, effort)?;
    Ok(run.map(|run| events.witness(model, &run)))
}

fn has_independent_locations(model: PaperModel) -> bool {
    match model.order_rule() {
        OrderRule::PerLocation(PorfCycles::Allowed) => true,
        OrderRule::PerLocation(PorfCycles::Forbidden)
        | OrderRule::Global(_)
        | OrderRule::Causal(_) => false,
    }
}

/// Checks `sc` on each location alone, which is polynomial for bounded threads ("How Hard is
/// Weak-Memory Testing?", Section 5.4).
fn decide_each_location(
    execution: &AbstractExecution,
    log: Option<&[EventId]>,
    effort: &EngineEffort,
) -> Result<Option<TraceWitness>, Undecided> {
    let by_location = |ids: &mut dyn Iterator<Item = EventId>| {
        let mut rows = vec![Vec::new(); execution.initial.len()];
        for id in ids {
            if let Some(location) = execution.actions[id.index()].location() {
                rows[location.index()].push(id);
            }
        }
        rows
    };
    let accesses = by_location(&mut execution.ids());
    let logs = log.map(|log| by_location(&mut log.iter().copied()));
    let mut finals = vec![Vec::new(); accesses.len()];
    for &(location, value) in &execution.finals {
        finals[location.index()].push((LocationId(0), value));
    }
    let reads_from = vec![None; execution.actions.len()];
    let mut whole = TraceWitness { reads_from, ..TraceWitness::default() };
    for (location, (kept, finals)) in accesses.iter().zip(finals).enumerate() {
        let (mut actions, threads) = execution.select(kept);
        actions.iter_mut().for_each(|action| action.relocate(|_| LocationId(0)));
        let initial = vec![execution.initial[location]];
        let part = AbstractExecution { actions, threads, initial, finals };
        let log = logs.as_ref().map(|logs| renumbered(&logs[location], kept));
        let Some(witness) = decide_logged(PaperModel::Sc, &part, log.as_deref(), &[], effort)?
        else {
            return Ok(None);
        };
        for (id, source) in kept.iter().zip(witness.reads_from) {
            whole.reads_from[id.index()] = source.map(|write| kept[write.index()]);
        }
        let order = witness.modification_order[0].iter().map(|write| kept[write.index()]);
        whole.modification_order.push(order.collect());
    }
    Ok(Some(whole))
}
