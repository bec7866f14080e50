//! The writes that a part of a history must keep, for its fault to be one of the whole.
//!
//! A read cannot have used a write that was invoked after it ended. Nor can it have used one that
//! ended before a sure write of the same value was invoked, if that one ended before the read was
//! invoked. Every other write of its value stays. So a core is small even where values repeat.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::base::ids::{EventId, LocationId};
use crate::execution::{Action, Recording};

/// The writes of one value to one register, as positions in the part, in order of invocation.
#[derive(Default)]
struct CellWriters {
    /// With each, the latest end up to there.
    sure: Vec<(usize, u64)>,
    uncertain: Vec<usize>,
    /// How many of those have been kept.
    uncertain_kept: usize,
    /// What the uncertain updates among them read, each with its earliest invocation.
    needs: Vec<((LocationId, u32), u64)>,
}

/// A read that some write must serve.
#[derive(Clone, Copy)]
struct SourceDemand {
    cell: (LocationId, u32),
    /// The read takes effect no sooner than this.
    start: u64,
    /// Nor does its source, than this.
    horizon: u64,
}

struct SourceKeeper<'a> {
    whole: &'a Recording,
    events: &'a [EventId],
    keep: &'a mut [bool],
    /// The sure events that are kept, and whose own sources are still to be.
    pending: Vec<usize>,
    steps: u64,
}

/// Sets `keep` for each of `events` that a kept one could read from. Returns the steps taken.
pub fn keep_sources(whole: &Recording, events: &[EventId], keep: &mut [bool]) -> u64 {
    let pending =
        (0..events.len()).filter(|&at| keep[at] && !whole.is_uncertain(events[at])).collect();
    let mut keeper = SourceKeeper { whole, events, keep, pending, steps: 0 };
    let mut cells = keeper.writers();
    let mut demands = Vec::new();
    while let Some(reader) = keeper.pending.pop() {
        let Range { start, end } = *keeper.time(reader);
        demands.clear();
        demands.extend(keeper.action(reader).cell_read().map(|cell| SourceDemand {
            cell,
            start,
            horizon: 0,
        }));
        let mut next = 0;
        while let Some(&demand) = demands.get(next) {
            next += 1;
            let Some(writers) = cells.get_mut(&demand.cell) else { continue };
            let horizon = keeper.serve(demand, end, writers);
            // An uncertain update needs a source only at the times when it could serve this read.
            for &(cell, invoked) in writers.needs.iter().take_while(|need| need.1 <= end) {
                let start = horizon.max(invoked);
                keeper.steps += demands.len() as u64;
                if !demands
                    .iter()
                    .any(|it| it.cell == cell && it.start <= start && it.horizon <= horizon)
                {
                    demands.push(SourceDemand { cell, start, horizon });
                }
            }
        }
    }
    keeper.steps
}

impl<'a> SourceKeeper<'a> {
    fn action(&self, at: usize) -> Action {
        self.whole.execution.actions[self.events[at].index()]
    }

    fn time(&self, at: usize) -> &'a Range<u64> {
        &self.whole.real_time[self.events[at].index()]
    }

    fn writers(&self) -> FxHashMap<(LocationId, u32), CellWriters> {
        let mut by_start: Vec<_> = (0..self.events.len()).collect();
        by_start.sort_by_key(|&at| self.time(at).start);
        let mut cells = FxHashMap::<_, CellWriters>::default();
        for at in by_start {
            let Some(cell) = self.action(at).cell_written() else { continue };
            let (writers, time) = (cells.entry(cell).or_default(), self.time(at));
            if !self.whole.is_uncertain(self.events[at]) {
                writers.sure.push((at, writers.sure.last().map_or(0, |it| it.1).max(time.end)));
                continue;
            } else if self.action(at).cell_read() == Some(cell) {
                // It changes nothing, so any linearization can do without it.
                continue;
            }
            writers.uncertain.push(at);
            let need = self
                .action(at)
                .cell_read()
                .filter(|&it| writers.needs.iter().all(|known| known.0 != it));
            writers.needs.extend(need.map(|need| (need, time.start)));
        }
        cells
    }

    /// Keeps the writers that could serve a read which ends at `end`. Returns the time before
    /// which its source cannot have taken effect.
    fn serve(&mut self, demand: SourceDemand, end: u64, writers: &mut CellWriters) -> u64 {
        let mut horizon = demand.horizon;
        let invoked = writers.sure.partition_point(|&(at, _)| self.time(at).start <= end);
        for &(at, latest_end) in writers.sure[..invoked].iter().rev() {
            self.steps += 1;
            let time = self.time(at);
            if latest_end < horizon {
                break;
            } else if time.end < horizon {
                continue;
            } else if time.end < demand.start {
                horizon = horizon.max(time.start);
            }
            if !std::mem::replace(&mut self.keep[at], true) {
                self.pending.push(at);
            }
        }
        while let Some(&at) = writers.uncertain.get(writers.uncertain_kept)
            && self.time(at).start <= end
        {
            self.keep[at] = true;
            writers.uncertain_kept += 1;
        }
        horizon
    }
}
