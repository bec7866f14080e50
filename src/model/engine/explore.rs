//! A search through a machine's states. Each is visited once, which bounds the work by a
//! polynomial when threads and locations are bounded.

use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;

use super::Progress;
use super::effort::Effort;
use super::events::{Events, NO_EVENT, Run};
use super::machine::{Machine, Prospect};
use super::tables::PerEvent;
use super::timeline::Timeline;
use crate::budget::Undecided;
use crate::ids::EventId;
use crate::model::PaperModel;

#[derive(Clone, Copy, Default)]
struct Tally {
    done: u32,
    ranks: u64,
}

impl Tally {
    fn add(&mut self, rank: u32) {
        self.done += 1;
        self.ranks += u64::from(rank);
    }

    /// Progress, less a charge for each pair of events taken against the timeline. Without the
    /// charge, one stuck thread would have the others try all their interleavings.
    fn promise(self, pairs_per_event: i64) -> i64 {
        let done = i64::from(self.done);
        let inverted_pairs = self.ranks as i64 - done * (done - 1) / 2;
        done * pairs_per_event - inverted_pairs
    }
}

#[derive(Clone, Copy)]
struct Visit {
    parent: u32,
    write: EventId,
    tally: Tally,
}

pub struct Exploration<'a> {
    events: &'a Events,
    timeline: &'a Timeline,
    machine: Machine<'a>,
    /// The words of every state, end to end.
    states: Vec<u32>,
    visits: Vec<Visit>,
    seen: HashTable<u32>,
    frontier: BinaryHeap<(i64, u32)>,
    pairs_per_event: i64,
    memory_bytes: usize,
}

impl<'a> Exploration<'a> {
    pub fn new(
        events: &'a Events,
        timeline: &'a Timeline,
        model: PaperModel,
        memory_bytes: usize,
    ) -> Self {
        const USUAL_STATES: usize = 28;
        let machine = Machine::new(events, model);
        let mut tally = Tally::default();
        let start = machine.start(&mut |event, _| tally.add(timeline.rank(event)));
        let mut exploration = Self {
            events,
            timeline,
            states: Vec::with_capacity(USUAL_STATES * machine.width()),
            machine,
            visits: Vec::with_capacity(USUAL_STATES),
            seen: HashTable::with_capacity(USUAL_STATES),
            frontier: BinaryHeap::with_capacity(USUAL_STATES),
            pairs_per_event: 4 * events.threads.len() as i64,
            memory_bytes,
        };
        exploration.discover(&start, Visit { parent: 0, write: NO_EVENT, tally });
        exploration
    }

    /// Searches until `effort` has reached `until`.
    pub fn advance(&mut self, effort: &Effort, until: u64) -> Result<Progress, Undecided> {
        /// A visit, a heap entry, a hash slot, and their spare capacity.
        const BYTES_BESIDE_A_STATE: usize = 72;
        const STEPS_TO_STORE_A_STATE: usize = 8;
        let width = self.machine.width();
        let (mut choices, mut successors, mut visits) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(&(_, parent)) = self.frontier.peek() {
            let tally = self.visits[parent as usize].tally;
            if tally.done as usize == self.events.len() {
                return Ok(Progress::Consistent(self.replay(parent)));
            }
            if effort.spent() >= until {
                return Ok(Progress::Paused);
            }
            let bytes = self.visits.len() * (width * size_of::<u32>() + BYTES_BESIDE_A_STATE);
            if bytes > self.memory_bytes || self.visits.len() > i32::MAX as usize {
                return Ok(Progress::OutOfMemory);
            }
            self.frontier.pop();
            let state = &self.states[parent as usize * width..][..width];
            self.machine.choices(state, &mut choices);
            for &write in &choices {
                effort.spend(width + STEPS_TO_STORE_A_STATE)?;
                let (at, mut tally) = (successors.len(), tally);
                successors.extend_from_slice(state);
                let count = &mut |event, _: &[u32]| tally.add(self.timeline.rank(event));
                match self.machine.store(&mut successors[at..], write, count) {
                    Prospect::Doomed => successors.truncate(at),
                    Prospect::Open => visits.push(Visit { parent, write, tally }),
                    Prospect::Safe => {
                        successors.drain(..at);
                        visits.clear();
                        visits.push(Visit { parent, write, tally });
                        break;
                    }
                }
            }
            for (index, visit) in visits.drain(..).enumerate() {
                self.discover(&successors[index * width..][..width], visit);
            }
            successors.clear();
        }
        Ok(Progress::Inconsistent)
    }

    fn discover(&mut self, state: &[u32], visit: Visit) {
        let stored = |&index: &u32| &self.states[index as usize * state.len()..][..state.len()];
        let rehash = |index: &u32| FxBuildHasher.hash_one(stored(index));
        let hash = FxBuildHasher.hash_one(state);
        if let Entry::Vacant(slot) = self.seen.entry(hash, |index| stored(index) == state, rehash) {
            let index = self.visits.len() as u32;
            slot.insert(index);
            self.states.extend_from_slice(state);
            self.visits.push(visit);
            self.frontier.push((visit.tally.promise(self.pairs_per_event), index));
        }
    }

    /// Runs the steps that led to a state again, noting this time which write each read saw.
    fn replay(&self, mut index: u32) -> Run {
        let mut writes = Vec::with_capacity(self.events.len());
        while index != 0 {
            writes.push(self.visits[index as usize].write);
            index = self.visits[index as usize].parent;
        }
        let events = self.events;
        let mut memory: Vec<_> =
            (0..events.locations as u32).map(|it| events.initial(it)).collect();
        let source = PerEvent::filled(NO_EVENT, events.len());
        let mut run = Run { source, order: Vec::with_capacity(events.len()) };
        let mut note = |id: EventId, state: &[u32]| {
            let event = &events[id];
            if event.reads() {
                let forwarded = self.machine.is_buffered(state, event.own_write);
                run.source[id] =
                    if forwarded { event.own_write } else { memory[event.location as usize] };
            }
            if event.writes() {
                memory[event.location as usize] = id;
            }
            run.order.push(id);
        };
        let mut state = self.machine.start(&mut note);
        for &write in writes.iter().rev() {
            self.machine.store(&mut state, write, &mut note);
        }
        run
    }
}
