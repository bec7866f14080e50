//! Linearizability of registers (Herlihy and Wing), which holds if it holds of each one alone.
//!
//! `register` prepares one register's operations, `search` finds the order of its writes, and
//! `order` puts the other operations in their places.

mod order;
mod register;
mod search;
mod sources;
#[cfg(test)]
mod tests;

use std::ops::Range;

use register::RegisterHistory;
use search::{RegisterSearch, SearchEnd};
pub use sources::keep_sources;

use super::Account;
use super::effort::EngineEffort;
use super::tables::FlatRows;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;
use crate::execution::{Recording, TraceWitness};

/// A linearization in these times, if there is one.
pub fn account_for(
    recording: &Recording,
    times: &[Range<u64>],
    effort: &EngineEffort,
) -> Result<Option<Account>, Undecided> {
    Ok(match linearize(recording, times, effort)? {
        Linearized::Each(orders) => Some(merge(recording, times, &orders)),
        Linearized::NotAt(_) => None,
    })
}

/// An event of a register that has no linearization.
pub fn culprit(recording: &Recording, effort: &EngineEffort) -> Result<Option<EventId>, Undecided> {
    Ok(match linearize(recording, &recording.real_time, effort)? {
        Linearized::Each(_) => None,
        Linearized::NotAt(event) => Some(event),
    })
}

enum Linearized {
    /// For each location, the events that happened, in order.
    Each(Vec<Vec<EventId>>),
    NotAt(EventId),
}

/// The registers take ever longer turns, so that a hard one hides no plain fault in another.
fn linearize(
    recording: &Recording,
    times: &[Range<u64>],
    effort: &EngineEffort,
) -> Result<Linearized, Undecided> {
    let execution = &recording.execution;
    if times.len() != execution.actions.len() {
        return Err(Undecided::Limit("this trace does not record real time".to_owned()));
    }
    let located = |id: EventId| Some((execution.actions[id.index()].location()?.index(), id));
    let accesses = FlatRows::grouped(execution.initial.len(), execution.ids().filter_map(located));
    let mut orders = vec![Vec::new(); accesses.len()];
    let mut open: Vec<_> = (0..accesses.len()).map(|location| (location, Vec::new())).collect();
    let (mut round, mut out_of_memory) = (0, None);
    while !open.is_empty() {
        for (location, mut scarce) in std::mem::take(&mut open) {
            let (events, initial) = (accesses.row(location), execution.initial[location]);
            effort.spend(8 * events.len())?;
            let register = RegisterHistory::new(recording, times, events, initial);
            match take_turn(&register, &mut scarce, round, effort) {
                Ok(SearchEnd::Found(steps)) => {
                    orders[location] = order::complete(&register, &steps)?
                }
                Ok(SearchEnd::Exhausted) => return Ok(Linearized::NotAt(events[0])),
                Ok(SearchEnd::Paused) => open.push((location, scarce)),
                Err(reason @ Undecided::Memory(_)) => out_of_memory = Some(reason),
                Err(reason) => return Err(reason),
            }
        }
        round += 1;
    }
    out_of_memory.map_or(Ok(Linearized::Each(orders)), Err)
}

/// Counting the spares makes a search that must fail try every way to spend them, so where that
/// takes long, a search on credit gets as many steps.
fn take_turn(
    register: &RegisterHistory,
    scarce: &mut Vec<bool>,
    round: u32,
    effort: &EngineEffort,
) -> Result<SearchEnd, Undecided> {
    let steps = (register.operations.len() as u64 + 64) * (register.slots as u64 + 8) * 8;
    let steps = steps.saturating_mul(4_u64.saturating_pow(round));
    let counted = vec![true; register.spares.len()];
    let exact = RegisterSearch::new(register, &counted, round, effort)
        .run(effort.spent().saturating_add(steps));
    if counted.is_empty() || !matches!(exact, Ok(SearchEnd::Paused) | Err(Undecided::Memory(_))) {
        return exact;
    }
    search_on_credit(register, scarce, round, effort, effort.spent().saturating_add(steps))
}

/// Counts only the `scarce` kinds of spare, and uses the others as often as it likes. If that
/// fails, so would any search. If it uses a kind too often, that kind is scarce from then on.
fn search_on_credit(
    register: &RegisterHistory,
    scarce: &mut Vec<bool>,
    round: u32,
    effort: &EngineEffort,
    until: u64,
) -> Result<SearchEnd, Undecided> {
    scarce.resize(register.spares.len(), false);
    loop {
        let end = RegisterSearch::new(register, scarce, round, effort).run(until)?;
        let SearchEnd::Found(steps) = &end else { return Ok(end) };
        let overdrawn = order::overdrawn(register, steps);
        if overdrawn.is_empty() {
            return Ok(end);
        }
        overdrawn.into_iter().for_each(|kind| scarce[kind] = true);
    }
}

/// Each event takes effect as soon as it and those before it at its location have been invoked.
fn merge(recording: &Recording, times: &[Range<u64>], orders: &[Vec<EventId>]) -> Account {
    let actions = &recording.execution.actions;
    let reads_from = vec![None; actions.len()];
    let mut witness = TraceWitness { reads_from, ..TraceWitness::default() };
    let mut happened = vec![false; actions.len()];
    let mut moments = Vec::with_capacity(actions.len());
    for order in orders {
        let (mut writes, mut now) = (Vec::new(), 0);
        for &event in order {
            happened[event.index()] = true;
            now = times[event.index()].start.max(now);
            moments.push((now, event));
            if actions[event.index()].value_read().is_some() {
                witness.reads_from[event.index()] = writes.last().copied();
            }
            writes.extend(actions[event.index()].value_written().map(|_| event));
        }
        witness.modification_order.push(writes);
    }
    moments.sort_by_key(|&(moment, _)| moment);
    Account {
        witness,
        absent: recording.uncertain.iter().copied().filter(|id| !happened[id.index()]).collect(),
        linearization: moments.into_iter().map(|(_, event)| event).collect(),
    }
}
