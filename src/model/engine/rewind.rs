//! `sc` run backwards, from the end of the execution to its start.
//!
//! A forward search meets a conflict near the end only after trying the interleavings of all that
//! is before it. Backwards that conflict comes first. A state is the number of events left in each
//! thread, and the cell that each location must hold for the reads already taken back.

use super::events::{ConsistentRun, IndexedEvents, NO_EVENT};
use super::explore::{Prospect, Space};
use super::tables::PerEvent;
use super::timeline::Timeline;
use crate::base::ids::EventId;

/// No read waits for a write to this location.
const FREE: u32 = u32::MAX;

pub struct Rewind<'a> {
    pub events: &'a IndexedEvents,
}

impl Rewind<'_> {
    fn demand(&self, location: u32) -> usize {
        self.events.threads.len() + location as usize
    }

    /// The last event left in a thread. The observer goes before all others.
    #[inline]
    fn last(&self, state: &[u32], thread: usize) -> Option<EventId> {
        let threads = &self.events.threads;
        let observer = threads.len() - 1;
        let is_held = thread != observer
            && state[observer] > threads[observer].start
            && self.events.is_final(EventId(threads[observer].start));
        (state[thread] > threads[thread].start && !is_held).then(|| EventId(state[thread] - 1))
    }

    /// Takes back the fences, and the reads that demand nothing new.
    fn settle(&self, state: &mut [u32], done: &mut impl FnMut(EventId, &[u32])) {
        for thread in (0..self.events.threads.len()).rev() {
            while let Some(id) = self.last(state, thread) {
                let event = &self.events[id];
                if event.writes()
                    || event.reads() && state[self.demand(event.location)] != event.cell_read
                {
                    break;
                }
                done(id, state);
                state[thread] -= 1;
            }
        }
    }

    /// Whether the last write to a location, among those left, can be of this cell.
    fn can_supply(&self, state: &[u32], location: u32, cell: u32) -> bool {
        let events = self.events;
        let mut is_unwritten = true;
        for lane in events.lanes_of(location) {
            let writes = events.lanes.row(lane);
            let left = state[events[writes[0]].thread as usize];
            if let Some(&last) = writes[..writes.partition_point(|id| id.0 < left)].last() {
                if events[last].cell_written == cell {
                    return true;
                }
                is_unwritten = false;
            }
        }
        is_unwritten && events[events.initial(location)].cell_written == cell
    }
}

impl Space for Rewind<'_> {
    fn width(&self) -> usize {
        self.events.threads.len() + self.events.locations
    }

    fn rank(&self, timeline: &Timeline, event: EventId) -> u32 {
        self.events.len() as u32 - 1 - timeline.rank(event)
    }

    fn start(&self, done: &mut impl FnMut(EventId, &[u32])) -> Vec<u32> {
        let mut state: Vec<_> = self.events.threads.iter().map(|thread| thread.end).collect();
        state.resize(self.width(), FREE);
        self.settle(&mut state, done);
        state
    }

    fn choices(&self, state: &[u32], choices: &mut Vec<EventId>) {
        let lasts = (0..self.events.threads.len()).filter_map(|thread| self.last(state, thread));
        choices.extend(lasts.filter(|&id| {
            let (event, demand) = (&self.events[id], state[self.demand(self.events[id].location)]);
            demand == FREE || event.writes() && demand == event.cell_written
        }));
    }

    fn step(
        &self,
        state: &mut [u32],
        id: EventId,
        done: &mut impl FnMut(EventId, &[u32]),
    ) -> Prospect {
        let event = &self.events[id];
        let demand = self.demand(event.location);
        if event.writes() {
            // Any read that could use this write does.
            state[demand] = event.cell_written;
            self.settle(state, done);
        }
        done(id, state);
        state[event.thread as usize] -= 1;
        state[demand] = if event.reads() { event.cell_read } else { FREE };
        if event.reads() && !self.can_supply(state, event.location, event.cell_read) {
            return Prospect::Doomed;
        }
        self.settle(state, done);
        Prospect::Open
    }

    fn unmet_reads(&self, state: &[u32]) -> usize {
        state[self.events.threads.len()..].iter().filter(|&&demand| demand != FREE).count()
    }

    fn run(&self, steps: &[EventId]) -> ConsistentRun {
        let events = self.events;
        let mut order = Vec::with_capacity(events.len());
        let mut note = |id, _: &[u32]| order.push(id);
        let mut state = self.start(&mut note);
        for &id in steps {
            self.step(&mut state, id, &mut note);
        }
        order.reverse();
        let mut memory = events.initial_memory();
        let mut source = PerEvent::filled(NO_EVENT, events.len());
        for &id in &order {
            let location = events[id].location as usize;
            if events[id].reads() {
                source[id] = memory[location];
            }
            if events[id].writes() {
                memory[location] = id;
            }
        }
        ConsistentRun { source, order }
    }
}
