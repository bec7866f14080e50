//! What must take effect in order where only locations, fences and timestamps keep any order.

use std::ops::Range;

use super::effort::EngineEffort;
use super::events::{IndexedEvents, IndexedKind, NO_EVENT};
use super::graph::{CandidateExecution, EdgeList, Why};
use crate::base::budget::Undecided;
use crate::base::ids::EventId;

pub fn weak_edges(events: &IndexedEvents, candidate: &CandidateExecution) -> EdgeList {
    let mut edges = EdgeList::with_capacity(3 * events.len() + events.timed_pairs.len());
    let mut latest_reads = vec![NO_EVENT; events.locations];
    for thread in &events.threads {
        let (mut fence, mut store_fence) = (NO_EVENT, NO_EVENT);
        // Where the events after the latest full fence start, and those after either fence.
        let (mut unfenced, mut stores_unfenced) = (thread.start, thread.start);
        for id in thread.clone().map(EventId) {
            let event = &events[id];
            edges.add(fence, id, Why::Given);
            if event.writes() || event.kind == IndexedKind::StoreFence {
                edges.add(store_fence, id, Why::Given);
            }
            match event.kind {
                IndexedKind::FullFence => {
                    (unfenced..id.0)
                        .for_each(|earlier| edges.add(EventId(earlier), id, Why::Given));
                    (fence, store_fence) = (id, NO_EVENT);
                    (unfenced, stores_unfenced) = (id.0 + 1, id.0 + 1);
                }
                IndexedKind::StoreFence => {
                    let stores =
                        (stores_unfenced..id.0).map(EventId).filter(|&it| events[it].writes());
                    stores.for_each(|store| edges.add(store, id, Why::Given));
                    (store_fence, stores_unfenced) = (id, id.0 + 1);
                }
                IndexedKind::Read | IndexedKind::Write | IndexedKind::Update => {
                    let latest_read = &mut latest_reads[event.location as usize];
                    if (unfenced..id.0).contains(&latest_read.0) {
                        edges.add(*latest_read, id, Why::Given);
                    }
                    if event.writes() {
                        edges.add(event.own_write, id, Why::Given);
                    }
                    if event.reads() {
                        *latest_read = id;
                        candidate.add_buffered_source(events, id, &mut edges);
                    }
                }
                IndexedKind::Join | IndexedKind::Initial => {}
            }
        }
    }
    events.timed_pairs.iter().for_each(|&(read, later)| edges.add(read, later, Why::Given));
    edges
}

/// A read since its thread's last full fence. The links are positions in the list
/// of those, and let a scan pass over many at once.
struct EndedRead {
    id: EventId,
    time: Range<u64>,
    previous_to_end_later: Option<usize>,
    previous_to_end_sooner: Option<usize>,
}

/// Pairs each access with the earlier reads of its thread that ended before it began, but for
/// many that other orders imply. Times need not rise along a thread.
pub fn timed_pairs(
    events: &IndexedEvents,
    timestamps: &[Range<u64>],
    effort: &EngineEffort,
) -> Result<Vec<(EventId, EventId)>, Undecided> {
    let mut pairs = Vec::new();
    let mut reads: Vec<EndedRead> = Vec::new();
    let mut latest_reads = vec![NO_EVENT; events.locations];
    for (id, time) in events.ids().zip(timestamps) {
        let event = &events[id];
        let is_another_thread = reads.last().is_some_and(|it| events[it.id].thread != event.thread);
        if is_another_thread || event.kind == IndexedKind::FullFence {
            reads.clear();
        }
        if !event.reads() && !event.writes() {
            continue;
        }
        let latest_read = &mut latest_reads[event.location as usize];
        let predecessor = if event.reads() { *latest_read } else { event.own_write };
        let predecessor =
            Some(predecessor).filter(|&it| it != NO_EVENT && events.in_program_order(it, id));
        // A read that ended before this is already before something that is before the access.
        let mut horizon = 0;
        let mut next = reads.len().checked_sub(1);
        while let Some(at) = next {
            effort.spend(1)?;
            let read = &reads[at];
            if let Some(predecessor) = predecessor.filter(|&it| read.id < it) {
                horizon = horizon.max(timestamps[predecessor.index()].start);
            }
            next = if horizon >= time.start {
                None
            } else if read.time.end >= time.start {
                read.previous_to_end_sooner
            } else if read.time.end < horizon {
                read.previous_to_end_later
            } else {
                pairs.push((read.id, id));
                horizon = horizon.max(read.time.start);
                at.checked_sub(1)
            };
        }
        effort.budget.hold(size_of_val(&pairs[..]))?;
        if event.reads() {
            *latest_read = id;
            push_read(&mut reads, id, time.clone());
        }
    }
    Ok(pairs)
}

fn push_read(reads: &mut Vec<EndedRead>, id: EventId, time: Range<u64>) {
    let mut later = reads.len().checked_sub(1);
    let mut sooner = later;
    while let Some(read) = later.map(|at| &reads[at]).filter(|it| it.time.end <= time.end) {
        later = read.previous_to_end_later;
    }
    while let Some(read) = sooner.map(|at| &reads[at]).filter(|it| it.time.end >= time.end) {
        sooner = read.previous_to_end_sooner;
    }
    reads.push(EndedRead {
        id,
        time,
        previous_to_end_later: later,
        previous_to_end_sooner: sooner,
    });
}
