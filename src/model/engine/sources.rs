//! Each read's may set: the writes that it may read from.
//!
//! The sets are narrowed by what holds in every native model: a thread never goes back in another
//! thread's writes to a location, and of its own it sees only the latest.

use super::effort::EngineEffort;
use super::events::{IndexedEvents, NO_EVENT};
use super::tables::FlatRows;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;

/// Writes of one cell and one thread: a range of `IndexedEvents::cells.items`.
#[derive(Clone, Copy, Debug)]
struct Stretch {
    start: u32,
    end: u32,
}

pub struct MaySources<'a> {
    events: &'a IndexedEvents,
    stretches: FlatRows<Stretch>,
}

/// Narrowing is only a shortcut, so it may stop before its fixpoint.
const MOST_PASSES: usize = 16;

impl<'a> MaySources<'a> {
    /// `None` if some read is left with no write.
    pub fn new(
        events: &'a IndexedEvents,
        effort: &EngineEffort,
    ) -> Result<Option<Self>, Undecided> {
        let mut stretches = FlatRows::with_capacity(events.len(), events.len());
        for id in events.ids() {
            if events[id].reads() {
                push_stretches(events, id, &mut stretches.items);
                effort.budget.hold(stretches.items.len() * size_of::<Stretch>())?;
            }
            stretches.end_row();
            effort.spend(1 + stretches.range(id.index()).len())?;
        }
        let mut sources = Self { events, stretches };
        for _ in 0..MOST_PASSES {
            effort.spend(2 * sources.stretches.items.len())?;
            if !(sources.narrow(SourceSweep::Forward) | sources.narrow(SourceSweep::Backward)) {
                break;
            }
        }
        Ok(events.reads().all(|read| sources.count(read) > 0).then_some(sources))
    }

    /// A read's possible sources, thread by thread, each in program order.
    pub fn by_thread(&self, read: EventId) -> impl Iterator<Item = &'a [EventId]> {
        let writes = &self.events.cells.items;
        let stretches = self.stretches.row(read.index()).iter();
        stretches.map(|it| &writes[it.start as usize..it.end as usize]).filter(|it| !it.is_empty())
    }

    pub fn count(&self, read: EventId) -> usize {
        self.stretches.row(read.index()).iter().map(|it| (it.end - it.start) as usize).sum()
    }

    /// Whether rf is known.
    pub fn are_forced(&self) -> bool {
        self.events.reads().all(|read| self.count(read) == 1)
    }

    /// A read that must use one lane bounds the thread's other reads from that lane.
    fn narrow(&mut self, sweep: SourceSweep) -> bool {
        let events = self.events;
        let writes = &events.cells.items;
        // For each lane: the thread that set the bound, and the bound.
        let mut bounds = vec![(u32::MAX, NO_EVENT); events.lanes.len()];
        // For each location: the latest thread to have left its initial value behind.
        let mut moved_on = vec![u32::MAX; events.locations];
        let mut changed = false;
        for step in 0..events.len() {
            let index = if sweep == SourceSweep::Forward { step } else { events.len() - 1 - step };
            let read = &events[EventId::new(index)];
            let (mut live, mut last_live, mut may_be_initial) = (0, None, false);
            for stretch in self.stretches.row_mut(index).iter_mut().filter(|it| it.start < it.end) {
                let own = &writes[stretch.start as usize..stretch.end as usize];
                if events.is_initial(own[0]) {
                    if sweep == SourceSweep::Forward
                        && moved_on[read.location as usize] == read.thread
                    {
                        stretch.end = stretch.start;
                        changed = true;
                    } else {
                        may_be_initial = true;
                    }
                    continue;
                }
                let lane = events[own[0]].lane as usize;
                let (thread, bound) = bounds[lane];
                if thread == read.thread {
                    match sweep {
                        SourceSweep::Forward => {
                            stretch.start += own.partition_point(|&id| id < bound) as u32;
                        }
                        SourceSweep::Backward => {
                            stretch.end =
                                stretch.start + own.partition_point(|&id| id <= bound) as u32;
                        }
                    }
                    changed |= (stretch.end - stretch.start) as usize != own.len();
                }
                if stretch.start < stretch.end {
                    live += 1;
                    let edge =
                        if sweep == SourceSweep::Forward { stretch.start } else { stretch.end - 1 };
                    last_live = Some((lane, writes[edge as usize]));
                }
            }
            if let Some((lane, bound)) = last_live.filter(|_| !may_be_initial) {
                moved_on[read.location as usize] = read.thread;
                if live == 1 {
                    bounds[lane] = (read.thread, bound);
                }
            }
        }
        changed
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum SourceSweep {
    Forward,
    Backward,
}

fn push_stretches(events: &IndexedEvents, id: EventId, stretches: &mut Vec<Stretch>) {
    let read = &events[id];
    let range = events.cells.range(read.cell_read as usize);
    let mut start = range.start;
    while start < range.end {
        let rest = &events.cells.items[start..range.end];
        let first = &events[rest[0]];
        let mut keep = |from: usize, to: usize| {
            stretches.push(Stretch { start: (start + from) as u32, end: (start + to) as u32 });
        };
        if events.is_initial(rest[0]) {
            let overwritten = read.own_write != NO_EVENT
                || events.is_final(id) && !events.lanes_of(read.location).is_empty();
            if !overwritten {
                keep(0, 1);
            }
            break;
        }
        let thread_end = events.threads[first.thread as usize].end;
        let length = rest.partition_point(|write| write.0 < thread_end);
        let only = if events.is_final(id) {
            events.lanes.row(first.lane as usize).last().copied()
        } else {
            (first.thread == read.thread).then_some(read.own_write)
        };
        match only.map(|write| rest[..length].binary_search(&write)) {
            None => keep(0, length),
            Some(Ok(at)) => keep(at, at + 1),
            Some(Err(_)) => {}
        }
        start += length;
    }
}
