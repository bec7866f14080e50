//! A best-first search through a machine's states. Each is visited once, which bounds the work by
//! a polynomial when threads and locations are bounded.

use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;

use super::Progress;
use super::effort::EngineEffort;
use super::events::{ConsistentRun, IndexedEvents, NO_EVENT};
use super::timeline::Timeline;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;

/// States, which are rows of words, and the steps between them. `done` hears of each event as it
/// takes effect, and a state in which all have is a goal.
pub trait Space {
    /// The number of words in a state.
    fn width(&self) -> usize;

    /// How many events are expected to take effect before this one.
    fn rank(&self, timeline: &Timeline, event: EventId) -> u32;

    fn start(&self, done: &mut impl FnMut(EventId, &[u32])) -> Vec<u32>;

    /// Adds the events that can take effect next.
    fn choices(&self, state: &[u32], choices: &mut Vec<EventId>);

    /// Takes one of the choices, and runs on to the next choice.
    fn step(
        &self,
        state: &mut [u32],
        event: EventId,
        done: &mut impl FnMut(EventId, &[u32]),
    ) -> Prospect;

    /// If this search is to keep close to a log: how far the threads are behind the event of rank `now`.
    fn lag(&self, _state: &[u32], _timeline: &Timeline, _now: u32) -> Option<i64> {
        None
    }

    /// How many of the reads that are done still need a write.
    fn unmet_reads(&self, _state: &[u32]) -> usize {
        0
    }

    /// The run that the steps to a goal stand for.
    fn run(&self, steps: &[EventId]) -> ConsistentRun;
}

/// What a step led to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prospect {
    /// Some read can no longer get its value.
    Doomed,
    Open,
    /// The step is independent of all that remains, so no other need be tried before it.
    Safe,
}

#[derive(Clone, Copy, Default)]
struct StateProgress {
    done: u32,
    writes: u32,
    /// The highest rank among the steps chosen.
    furthest: u32,
    ranks: u64,
}

impl StateProgress {
    fn add(&mut self, rank: u32) {
        self.done += 1;
        self.ranks += u64::from(rank);
    }
}

/// The heuristic that ranks states. A read that has its value is progress, while a write that is
/// done can help no other read. Each pair of events taken against the timeline costs 1: without
/// that, one stuck thread would have the others try all their interleavings.
struct Weights {
    event: i64,
    write: i64,
    unmet_read: i64,
}

impl Weights {
    fn new(events: &IndexedEvents) -> Self {
        /// The writes' total cost, as a percentage of the total gain from all accesses.
        const WRITE_COST_PERCENT: i64 = 70;
        let reads = events.reads().count() as i64;
        let writes = events.lanes.items.len().max(1) as i64;
        let event = 8 * events.threads.len() as i64;
        let write = event * WRITE_COST_PERCENT * (reads + writes) / (100 * writes);
        Self { event, write: write.min(2 * event), unmet_read: 2 * event }
    }

    fn promise(&self, tally: StateProgress, unmet_reads: usize) -> i64 {
        let done = i64::from(tally.done);
        let inverted_pairs = tally.ranks as i64 - done * (done - 1) / 2;
        let spent = i64::from(tally.writes) * self.write + unmet_reads as i64 * self.unmet_read;
        done * self.event - spent - inverted_pairs
    }
}

#[derive(Clone, Copy)]
struct Visit {
    parent: u32,
    step: EventId,
    tally: StateProgress,
}

pub struct Exploration<'a, S> {
    events: &'a IndexedEvents,
    timeline: &'a Timeline,
    space: S,
    weights: Weights,
    /// The words of every state, end to end.
    states: Vec<u32>,
    visits: Vec<Visit>,
    /// Each state's index, and its hash.
    seen: HashTable<(u32, u32)>,
    frontier: BinaryHeap<(i64, u32)>,
    memory_bytes: usize,
}

impl<'a, S: Space> Exploration<'a, S> {
    pub fn new(
        events: &'a IndexedEvents,
        timeline: &'a Timeline,
        space: S,
        memory_bytes: usize,
    ) -> Self {
        const USUAL_STATES: usize = 28;
        let mut tally = StateProgress::default();
        let start = space.start(&mut |event, _| tally.add(space.rank(timeline, event)));
        let mut exploration = Self {
            events,
            timeline,
            states: Vec::with_capacity(USUAL_STATES * space.width()),
            space,
            weights: Weights::new(events),
            visits: Vec::with_capacity(USUAL_STATES),
            seen: HashTable::with_capacity(USUAL_STATES),
            frontier: BinaryHeap::with_capacity(USUAL_STATES),
            memory_bytes,
        };
        exploration.discover(&start, Visit { parent: 0, step: NO_EVENT, tally });
        exploration
    }

    /// Searches until `effort` has reached `until`.
    pub fn advance(&mut self, effort: &EngineEffort, until: u64) -> Result<Progress, Undecided> {
        /// A visit, a heap entry, a hash slot, and their spare capacity.
        const BYTES_BESIDE_A_STATE: usize = 72;
        const STEPS_TO_STORE_A_STATE: usize = 8;
        let width = self.space.width();
        let (mut choices, mut successors, mut visits) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(&(_, parent)) = self.frontier.peek() {
            let tally = self.visits[parent as usize].tally;
            if tally.done as usize == self.events.len() {
                return Ok(Progress::Consistent(self.run_to(parent)));
            }
            if effort.spent() >= until {
                return Ok(Progress::Paused);
            }
            self.frontier.pop();
            let state = &self.states[parent as usize * width..][..width];
            self.space.choices(state, &mut choices);
            let states = self.visits.len() + 2 * choices.len();
            let bytes = states * (width * size_of::<u32>() + BYTES_BESIDE_A_STATE);
            if bytes > self.memory_bytes || states > i32::MAX as usize {
                return Ok(Progress::OutOfMemory);
            }
            for step in choices.drain(..) {
                effort.spend(width + STEPS_TO_STORE_A_STATE)?;
                let (at, mut tally) = (successors.len(), tally);
                tally.writes += u32::from(self.events[step].writes());
                tally.furthest = tally.furthest.max(self.space.rank(self.timeline, step));
                successors.extend_from_slice(state);
                let count = &mut |id, _: &[u32]| tally.add(self.space.rank(self.timeline, id));
                match self.space.step(&mut successors[at..], step, count) {
                    Prospect::Doomed => successors.truncate(at),
                    Prospect::Open => visits.push(Visit { parent, step, tally }),
                    Prospect::Safe => {
                        successors.drain(..at);
                        visits.clear();
                        visits.push(Visit { parent, step, tally });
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
        const COST_OF_LAG: i64 = 10;
        let hash = FxBuildHasher.hash_one(state) as u32;
        let widened = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let is_it = |&(index, other): &(u32, u32)| {
            other == hash && self.states[index as usize * state.len()..].starts_with(state)
        };
        if let Entry::Vacant(slot) = self.seen.entry(widened(hash), is_it, |it| widened(it.1)) {
            let index = self.visits.len() as u32;
            slot.insert((index, hash));
            self.states.extend_from_slice(state);
            self.visits.push(visit);
            let is_goal = visit.tally.done as usize == self.events.len();
            let promise = match self.space.lag(state, self.timeline, visit.tally.furthest) {
                Some(lag) => i64::from(visit.tally.done) - lag * COST_OF_LAG,
                None => self.weights.promise(visit.tally, self.space.unmet_reads(state)),
            };
            self.frontier.push((if is_goal { i64::MAX } else { promise }, index));
        }
    }

    fn run_to(&self, mut index: u32) -> ConsistentRun {
        let mut steps = Vec::with_capacity(self.events.len());
        while index != 0 {
            steps.push(self.visits[index as usize].step);
            index = self.visits[index as usize].parent;
        }
        steps.reverse();
        self.space.run(&steps)
    }
}
