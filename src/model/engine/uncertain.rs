//! Writes that may or may not have happened.
//!
//! Dropping a write that nobody reads never makes a consistent execution inconsistent. So only
//! those that are read matter, and a run in which the open ones are free of all order shows which.

use rustc_hash::FxHashSet;

use super::decide_logged;
use super::effort::EngineEffort;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;
use crate::execution::{AbstractExecution, Action, Recording, TraceWitness};
use crate::model::PaperModel;

/// Why a recording is consistent.
#[derive(Clone, Debug)]
pub struct Account {
    pub witness: TraceWitness,
    /// The uncertain events that did not happen, sorted.
    pub absent: Vec<EventId>,
    /// The events that happened, in an order that keeps to real time, if one was looked for.
    pub linearization: Vec<EventId>,
}

impl Account {
    fn untimed(witness: TraceWitness, absent: Vec<EventId>) -> Self {
        Self { witness, absent, linearization: Vec::new() }
    }
}

/// One case of the search. The uncertain events in neither list happened.
#[derive(Clone, Default)]
struct PresenceCase {
    absent: Vec<EventId>,
    open: Vec<EventId>,
}

pub fn account_for(
    model: PaperModel,
    recording: &Recording,
    effort: &EngineEffort,
) -> Result<Option<Account>, Undecided> {
    if recording.uncertain.is_empty() {
        let log = recording.log.as_deref();
        let witness =
            decide_logged(model, &recording.execution, log, &recording.timestamps, effort)?;
        return Ok(witness.map(|witness| Account::untimed(witness, Vec::new())));
    }
    let mut cases = vec![first_case(recording)];
    while let Some(case) = cases.pop() {
        let Some(loose) = try_case(model, recording, &case, effort)? else { continue };
        let sources: FxHashSet<_> = loose.reads_from.iter().flatten().collect();
        let (used, unused): (Vec<_>, _) = case.open.iter().partition(|id| sources.contains(id));
        let mut absent = [case.absent.clone(), unused].concat();
        absent.sort_unstable();
        if case.open.is_empty() {
            return Ok(Some(Account::untimed(loose, absent)));
        }
        let guess = PresenceCase { absent, open: Vec::new() };
        if let Some(witness) = try_case(model, recording, &guess, effort)? {
            return Ok(Some(Account::untimed(witness, guess.absent)));
        }
        let split = used.first().copied().unwrap_or(case.open[0]);
        let mut present = case;
        present.open.retain(|&id| id != split);
        let mut missing = present.clone();
        missing.absent.push(split);
        cases.extend([missing, present]);
    }
    Ok(None)
}

fn first_case(recording: &Recording) -> PresenceCase {
    let execution = &recording.execution;
    let read = |action: &Action| action.cell_read();
    let wanted: FxHashSet<_> =
        execution.actions.iter().filter_map(read).chain(execution.finals.iter().copied()).collect();
    let mut case = PresenceCase::default();
    for &id in &recording.uncertain {
        let action = execution.actions[id.index()];
        let cell = action.cell_written();
        // A thread's last event, if a plain write, can always come after everything else.
        let is_harmless = matches!(action, Action::Write { .. })
            && execution.threads[execution.thread_of(id).index()].end == id.0 + 1
            && execution.finals.is_empty();
        if !cell.is_some_and(|cell| wanted.contains(&cell)) {
            case.absent.push(id);
        } else if !is_harmless {
            case.open.push(id);
        }
    }
    case
}

/// Decides a case with each open event as a plain write in a thread of its own, which allows all
/// that either choice would.
fn try_case(
    model: PaperModel,
    recording: &Recording,
    case: &PresenceCase,
    effort: &EngineEffort,
) -> Result<Option<TraceWitness>, Undecided> {
    let whole = &recording.execution;
    let moved: FxHashSet<_> = case.absent.iter().chain(&case.open).collect();
    let mut kept: Vec<_> = whole.ids().filter(|id| !moved.contains(id)).collect();
    let (mut actions, mut threads) = whole.select(&kept);
    let log = recording.log.as_ref().map(|log| {
        let renumber = |id: &EventId| match kept.binary_search(id) {
            Ok(index) => Some(index),
            Err(_) => case.open.binary_search(id).ok().map(|index| kept.len() + index),
        };
        log.iter().filter_map(renumber).map(EventId::new).collect::<Vec<_>>()
    });
    for &id in &case.open {
        threads.push(actions.len() as u32..actions.len() as u32 + 1);
        actions.push(match whole.actions[id.index()] {
            Action::Update { location, written, .. } => Action::Write { location, value: written },
            write => write,
        });
        kept.push(id);
    }
    let (initial, finals) = (whole.initial.clone(), whole.finals.clone());
    let execution = AbstractExecution { actions, threads, initial, finals };
    let timestamps: Vec<_> =
        kept.iter().filter_map(|id| recording.timestamps.get(id.index()).cloned()).collect();
    let Some(mut witness) = decide_logged(model, &execution, log.as_deref(), &timestamps, effort)?
    else {
        return Ok(None);
    };
    let mut reads_from = vec![None; whole.actions.len()];
    for (id, source) in kept.iter().zip(&witness.reads_from) {
        reads_from[id.index()] = source.map(|write| kept[write.index()]);
    }
    let ordered = witness.modification_order.iter_mut().flatten().chain(&mut witness.fence_order);
    ordered.for_each(|id| *id = kept[id.index()]);
    Ok(Some(TraceWitness { reads_from, ..witness }))
}
