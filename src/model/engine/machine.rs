//! The store-buffer machines, run on one abstract execution.
//!
//! The transitions are those of "How Hard is Weak-Memory Testing?", Section 5.3 and Figure 14.
//! A state is each thread's position, each buffer's front, and the cell in each location.
//!
//! Reading, buffering a store and passing a fence disable no other step, so they happen as soon
//! as they can: a partial-order reduction. Only the steps that change memory are choices.

use std::ops::Range;

use super::events::{ConsistentRun, IndexedEvents, IndexedKind, NO_EVENT};
use super::explore::{Prospect, Space};
use super::tables::{FlatRows, PerEvent};
use super::timeline::Timeline;
use crate::base::ids::EventId;
use crate::model::StoreBuffers;

/// Replaces a cell that cannot be read before it is overwritten, so that such states are equal.
const UNWANTED: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct BufferSlot {
    buffer: u32,
    /// The index in `TraceMachine::buffers.items`.
    slot: u32,
}

pub struct TraceMachine<'a> {
    events: &'a IndexedEvents,
    buffering: StoreBuffers,
    /// Every store that will pass through each buffer.
    buffers: FlatRows<EventId>,
    buffers_of: Vec<Range<usize>>,
    places: PerEvent<Option<BufferSlot>>,
    /// Where buffers reorder stores, the latest store fence before each event.
    store_fence: PerEvent<EventId>,
    /// For each cell, each thread's last read and last write of it.
    last_reads: FlatRows<EventId>,
    last_writes: FlatRows<EventId>,
    /// For each event and location, the cell that the thread's next access from there on reads.
    /// Empty where it would be too large to be worth building.
    next_reads: Vec<u32>,
}

impl<'a> TraceMachine<'a> {
    pub fn new(events: &'a IndexedEvents, buffering: StoreBuffers) -> Self {
        let mut buffers = FlatRows::with_capacity(events.threads.len(), events.len());
        let mut buffers_of = Vec::with_capacity(events.threads.len());
        let mut places = PerEvent::filled(None, events.len());
        let mut store_fence = PerEvent::filled(NO_EVENT, events.len());
        let mut stores = Vec::new();
        for thread in &events.threads {
            let mut fence = NO_EVENT;
            for id in thread.clone().map(EventId).filter(|_| buffering.delay_stores()) {
                store_fence[id] = fence;
                match events[id].kind {
                    IndexedKind::StoreFence if buffering.reorder_stores() => fence = id,
                    IndexedKind::Write if buffering.reorder_stores() => {
                        stores.push((events[id].location, id));
                    }
                    IndexedKind::Write => stores.push((0, id)),
                    _ => {}
                }
            }
            stores.sort_unstable();
            let first = buffers.len();
            for buffer in stores.chunk_by(|a, b| a.0 == b.0) {
                for &(_, id) in buffer {
                    let (buffer, slot) = (buffers.len() as u32, buffers.items.len() as u32);
                    places[id] = Some(BufferSlot { buffer, slot });
                    buffers.items.push(id);
                }
                buffers.end_row();
            }
            stores.clear();
            buffers_of.push(first..buffers.len());
        }
        let reads = events.reads().map(|id| (events[id].cell_read as usize, id));
        let last_reads = last_of_each_thread(events, &FlatRows::grouped(events.cells.len(), reads));
        let last_writes = last_of_each_thread(events, &events.cells);
        let next_reads = next_reads(events);
        Self {
            events,
            buffering,
            buffers,
            buffers_of,
            places,
            store_fence,
            last_reads,
            last_writes,
            next_reads,
        }
    }

    fn fronts(&self) -> usize {
        self.events.threads.len()
    }

    fn memory(&self) -> usize {
        self.fronts() + self.buffers.len()
    }

    /// Whether a write that its thread has passed is still in a buffer.
    #[inline]
    fn is_buffered(&self, state: &[u32], write: EventId) -> bool {
        write != NO_EVENT
            && self.places[write]
                .is_some_and(|place| state[self.fronts() + place.buffer as usize] <= place.slot)
    }

    fn settle(&self, state: &mut [u32], done: &mut impl FnMut(EventId, &[u32])) -> Prospect {
        let memory = self.memory();
        // Memory does not change here and the observer is last, so one pass is enough.
        for (thread, range) in self.events.threads.iter().enumerate() {
            while state[thread] < range.end {
                let id = EventId(state[thread]);
                let event = &self.events[id];
                let passes = match event.kind {
                    IndexedKind::Read if self.is_buffered(state, event.own_write) => {
                        self.events[event.own_write].cell_written == event.cell_read
                    }
                    IndexedKind::Read => state[memory + event.location as usize] == event.cell_read,
                    IndexedKind::Write => self.buffering.delay_stores(),
                    IndexedKind::FullFence => self.has_drained(state, thread, id),
                    IndexedKind::StoreFence => true,
                    IndexedKind::Join => (0..thread).all(|other| {
                        state[other] == self.events.threads[other].end
                            && self.has_drained(state, other, id)
                    }),
                    IndexedKind::Update | IndexedKind::Initial => false,
                };
                if !passes {
                    break;
                }
                if event.kind != IndexedKind::Write {
                    done(id, state);
                }
                state[thread] += 1;
            }
        }
        for location in 0..self.events.locations {
            let cell = state[memory + location];
            if !self.may_be_read(state, location, cell) {
                if self.is_wanted(state, cell) && !self.is_still_to_be_written(state, cell) {
                    return Prospect::Doomed;
                }
                state[memory + location] = UNWANTED;
            }
        }
        Prospect::Open
    }

    /// Whether a location's present cell can be read before it is overwritten.
    #[inline]
    fn may_be_read(&self, state: &[u32], location: usize, cell: u32) -> bool {
        if cell == UNWANTED || self.next_reads.is_empty() {
            return self.is_wanted(state, cell);
        }
        self.events.threads.iter().zip(state).any(|(thread, &next)| {
            next < thread.end
                && self.next_reads[next as usize * self.events.locations + location] == cell
        })
    }

    #[inline]
    fn front(&self, state: &[u32], buffer: usize) -> Option<EventId> {
        let slot = state[self.fronts() + buffer] as usize;
        (slot < self.buffers.range(buffer).end).then(|| self.buffers.items[slot])
    }

    /// Whether all of a thread's stores before `event` are in memory.
    fn has_drained(&self, state: &[u32], thread: usize, event: EventId) -> bool {
        let mut buffers = self.buffers_of[thread].clone();
        buffers.all(|buffer| self.front(state, buffer).is_none_or(|store| store > event))
    }

    fn is_unfenced(&self, state: &[u32], write: EventId) -> bool {
        let fence = self.store_fence[write];
        fence == NO_EVENT || self.has_drained(state, self.events[write].thread as usize, fence)
    }

    #[inline]
    fn is_ahead(&self, state: &[u32], event: EventId) -> bool {
        state[self.events[event].thread as usize] <= event.0
    }

    #[inline]
    fn is_wanted(&self, state: &[u32], cell: u32) -> bool {
        cell != UNWANTED
            && self.last_reads.row(cell as usize).iter().any(|&read| self.is_ahead(state, read))
    }

    fn is_still_to_be_written(&self, state: &[u32], cell: u32) -> bool {
        let mut writes = self.last_writes.row(cell as usize).iter();
        writes.any(|&write| self.is_ahead(state, write) || self.is_buffered(state, write))
    }
}

impl Space for TraceMachine<'_> {
    fn width(&self) -> usize {
        self.memory() + self.events.locations
    }

    fn rank(&self, timeline: &Timeline, event: EventId) -> u32 {
        timeline.rank(event)
    }

    fn start(&self, done: &mut impl FnMut(EventId, &[u32])) -> Vec<u32> {
        let events = self.events;
        let mut state = Vec::with_capacity(self.width());
        state.extend(events.threads.iter().map(|thread| thread.start));
        state.extend((0..self.buffers.len()).map(|it| self.buffers.range(it).start as u32));
        state
            .extend((0..events.locations as u32).map(|it| events[events.initial(it)].cell_written));
        self.settle(&mut state, done);
        state
    }

    fn choices(&self, state: &[u32], choices: &mut Vec<EventId>) {
        for (thread, range) in self.events.threads.iter().enumerate() {
            let next = EventId(state[thread]);
            for buffer in self.buffers_of[thread].clone() {
                if let Some(store) = self.front(state, buffer)
                    && store < next
                    && self.is_unfenced(state, store)
                {
                    choices.push(store);
                }
            }
            if next.0 == range.end {
                continue;
            }
            let event = &self.events[next];
            let ready = match event.kind {
                IndexedKind::Write => true,
                IndexedKind::Update => {
                    state[self.memory() + event.location as usize] == event.cell_read
                        && if self.buffering.reorder_stores() {
                            !self.is_buffered(state, event.own_write)
                                && self.is_unfenced(state, next)
                        } else {
                            self.has_drained(state, thread, next)
                        }
                }
                _ => false,
            };
            if ready {
                choices.push(next);
            }
        }
    }

    fn step(
        &self,
        state: &mut [u32],
        write: EventId,
        done: &mut impl FnMut(EventId, &[u32]),
    ) -> Prospect {
        let event = &self.events[write];
        done(write, state);
        match self.places[write] {
            Some(place) => state[self.fronts() + place.buffer as usize] += 1,
            None => state[event.thread as usize] += 1,
        }
        let word = self.memory() + event.location as usize;
        let old = std::mem::replace(&mut state[word], event.cell_written);

        if self.settle(state, done) == Prospect::Doomed {
            Prospect::Doomed
        } else if !self.is_wanted(state, old) {
            if self.is_wanted(state, event.cell_written) { Prospect::Open } else { Prospect::Safe }
        } else if old == event.cell_written || self.is_still_to_be_written(state, old) {
            Prospect::Open
        } else {
            Prospect::Doomed
        }
    }

    /// Only the machine without buffers follows a log. The others are for when it misleads.
    fn lag(&self, state: &[u32], timeline: &Timeline, now: u32) -> Option<i64> {
        let unfinished =
            self.events.threads.iter().zip(state).filter(|(thread, next)| **next < thread.end);
        let lags = unfinished.map(|(_, &next)| now.saturating_sub(timeline.rank(EventId(next))));
        (timeline.is_logged && !self.buffering.delay_stores()).then(|| lags.map(i64::from).sum())
    }

    fn run(&self, steps: &[EventId]) -> ConsistentRun {
        let events = self.events;
        let mut memory = events.initial_memory();
        let source = PerEvent::filled(NO_EVENT, events.len());
        let mut run = ConsistentRun { source, order: Vec::with_capacity(events.len()) };
        let mut note = |id: EventId, state: &[u32]| {
            let event = &events[id];
            if event.reads() {
                let forwarded = self.is_buffered(state, event.own_write);
                run.source[id] =
                    if forwarded { event.own_write } else { memory[event.location as usize] };
            }
            if event.writes() {
                memory[event.location as usize] = id;
            }
            run.order.push(id);
        };
        let mut state = self.start(&mut note);
        for &write in steps {
            self.step(&mut state, write, &mut note);
        }
        run
    }
}

fn next_reads(events: &IndexedEvents) -> Vec<u32> {
    const LARGEST_TABLE: usize = 1 << 22;
    let width = events.locations;
    if events.len().saturating_mul(width) > LARGEST_TABLE {
        return Vec::new();
    }
    let mut table = vec![UNWANTED; events.len() * width];
    for thread in &events.threads {
        for id in thread.clone().rev() {
            let (event, row) = (&events[EventId(id)], id as usize * width);
            if id + 1 < thread.end {
                table.copy_within(row + width..row + 2 * width, row);
            }
            if event.reads() || event.writes() {
                table[row + event.location as usize] =
                    if event.reads() { event.cell_read } else { UNWANTED };
            }
        }
    }
    table
}

fn last_of_each_thread(events: &IndexedEvents, rows: &FlatRows<EventId>) -> FlatRows<EventId> {
    let mut lasts = FlatRows::with_capacity(rows.len(), rows.len());
    for row in 0..rows.len() {
        let threads = rows.row(row).chunk_by(|&a, &b| events[a].thread == events[b].thread);
        let last = threads.map(|thread| thread[thread.len() - 1]);
        lasts.items.extend(last.filter(|&id| !events.is_initial(id)));
        lasts.end_row();
    }
    lasts
}
