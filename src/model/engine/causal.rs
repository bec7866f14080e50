//! The axioms of the causal models, once happens-before is known.
//!
//! They are those of "How Hard is Weak-Memory Testing?", Table 1 and Section 5.1.

use super::clocks::{Clocks, LatestWrites, join};
use super::events::IndexedKind;
use super::graph::{Conflict, EdgeList, Why};
use super::schedule::Task;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;
use crate::model::CausalWrites;

/// Checks weak-read-coherence and weak atomicity. Where there is an mo, also adds the edges of it
/// that coherence forces. For [`CausalWrites::Global`], `edges` must hold happens-before already.
pub fn check_coherence(
    task: Task,
    write_order: CausalWrites,
    clocks: &Clocks,
    order: &[EventId],
    edges: &mut EdgeList,
) -> Result<Vec<Conflict>, Undecided> {
    let Task { events, candidate, effort, .. } = task;
    let mut conflicts = shared_sources(task);
    let mut finder = LatestWrites::new(events);
    let mut latest = Vec::new();
    let (has_mo, lacks_hb_edges) = match write_order {
        CausalWrites::Global => (true, false),
        CausalWrites::PerLocation => (true, true),
        CausalWrites::PerObserver | CausalWrites::Absent => (false, false),
    };
    for &id in order {
        let event = &events[id];
        let orders_write = lacks_hb_edges && event.writes();
        if !event.reads() && !orders_write {
            continue;
        }
        finder.within(clocks.of(id), id, &mut latest);
        effort.spend(1 + latest.len())?;
        let source = candidate.source[id];
        if event.reads() {
            let hides = |&&write: &&EventId| {
                write != source && (events.is_initial(source) || clocks.reaches(source, write))
            };
            if let Some(&write) = latest.iter().find(hides) {
                conflicts
                    .push(vec![Why::HappensBefore(source, write), Why::Seen { write, read: id }]);
                if !task.wants_all_conflicts {
                    break;
                }
                continue;
            }
        }
        if !has_mo {
            continue;
        }
        keep_maximal(clocks, &mut latest);
        for &write in &latest {
            if event.reads() && !clocks.reaches(write, source) {
                edges.add(write, source, Why::Seen { write, read: id });
            }
            if orders_write {
                edges.add(write, id, Why::HappensBefore(write, id));
            }
        }
        effort.budget.hold(edges.bytes())?;
    }
    Ok(conflicts)
}

/// Drops most of the writes that happen before another, in two passes. Their edges are implied.
fn keep_maximal(clocks: &Clocks, writes: &mut Vec<EventId>) {
    let later = |best, write| if clocks.reaches(best, write) { write } else { best };
    if let Some(best) = writes.iter().copied().reduce(later) {
        writes.retain(|&write| write == best || !clocks.reaches(write, best));
    }
}

/// Weak atomicity: no two updates read the same write.
fn shared_sources(Task { events, candidate, .. }: Task) -> Vec<Conflict> {
    let mut updates: Vec<_> =
        events.ids().filter(|&id| events[id].kind == IndexedKind::Update).collect();
    updates.sort_by_key(|&update| candidate.source[update]);
    let shared = updates.windows(2).filter(|it| candidate.source[it[0]] == candidate.source[it[1]]);
    shared.map(|pair| pair.iter().map(|&update| candidate.why_source(update)).collect()).collect()
}

/// A later read's source, and what must be observed before that source.
struct Pull {
    location: u32,
    source: EventId,
    clock: Vec<u32>,
}

/// Adds the edges that one thread's observed-before has beyond happens-before. Returns the
/// conflicts with initial writes, which are in no graph.
///
/// What is observed before a read depends only on the thread's later reads, so one backward pass
/// reaches the fixpoint. Of those reads only the next of each location matters: if the source of
/// one after it is observed already, the two sources form a cycle among the edges added.
pub fn add_observed_before(
    task: Task,
    clocks: &Clocks,
    finder: &mut LatestWrites,
    thread: usize,
    edges: &mut EdgeList,
) -> Result<Vec<Conflict>, Undecided> {
    let Task { events, candidate, effort, .. } = task;
    let mut conflicts = Vec::new();
    let (mut pulls, mut pending) = (Vec::<Pull>::new(), Vec::new());
    let (mut view, mut latest) = (Vec::new(), Vec::new());
    let reads = events.threads[thread].clone().map(EventId).filter(|&id| events[id].reads());
    for read in reads.rev() {
        view.clear();
        view.extend_from_slice(clocks.of(read));
        pending.append(&mut pulls);
        loop {
            effort.spend(1 + pending.len() * (1 + view.len() / 8))?;
            let before = pulls.len();
            pulls.extend(pending.extract_if(.., |pull: &mut Pull| {
                let applies = pull.source.0 < view[events[pull.source].thread as usize];
                if applies {
                    join(&mut view, &pull.clock);
                }
                applies
            }));
            if pulls.len() == before {
                break;
            }
        }
        // Views only shrink on the way back, so these never apply again.
        pending.clear();

        let (location, source) = (events[read].location, candidate.source[read]);
        if let Some(at) = pulls.iter().position(|pull| pull.location == location) {
            if pulls[at].source == source {
                continue;
            }
            pulls.swap_remove(at);
        }
        finder.within(&view, read, &mut latest);
        effort.spend(1 + latest.len())?;
        if events.is_initial(source) {
            conflicts.extend(latest.first().map(|&write| vec![Why::Observed { write, read }]));
            continue;
        }
        latest.retain(|&write| !clocks.reaches(write, source));
        keep_maximal(clocks, &mut latest);
        if !latest.is_empty() {
            let mut clock = vec![0; view.len()];
            for &write in &latest {
                edges.add(write, source, Why::Observed { write, read });
                join(&mut clock, clocks.of(write));
            }
            pulls.push(Pull { location, source, clock });
        }
    }
    Ok(conflicts)
}
