//! Puts the events in one order that follows a graph and, if asked, lets no write come between a
//! read and its source. That order gives mo.
//!
//! An event is placed once all that it waits for is placed. A write waits for the reads of the
//! value that it overwrites (its *claims*). A cycle of waits is a conflict. If the conflict rests
//! on the order in which writes were placed, it is kept as a learned clause, and the scheduler
//! backjumps to the latest of those writes, which the clause then makes wait. This derives the
//! forced part of mo just where it is needed. Any other conflict refutes the candidate.
//!
//! The claims are step 5 of the simple algorithm in Section 4.6 of Axe's manual, which backtracks
//! without learning.

use super::effort::EngineEffort;
use super::events::{IndexedEvents, NO_EVENT};
use super::graph::{CandidateExecution, Conflict, OrderGraph, Why, push_earlier};
use super::tables::{FlatRows, PerEvent};
use crate::base::budget::Undecided;
use crate::base::ids::EventId;

pub struct Schedule {
    /// Meaningful only if there are no conflicts.
    pub order: Vec<EventId>,
    /// Those without a [`Why::Placed`] refute the candidate. The others are where the scheduler gave up.
    pub conflicts: Vec<Conflict>,
}

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub events: &'a IndexedEvents,
    pub candidate: &'a CandidateExecution,
    pub effort: &'a EngineEffort<'a>,
    /// Whether to go on after a refutation, to find others.
    pub wants_all_conflicts: bool,
    /// How many clauses to learn without getting further, before giving up.
    pub patience: usize,
}

impl Task<'_> {
    /// A topological order, close to `preferred`.
    pub fn sort(self, graph: &OrderGraph, preferred: &[EventId]) -> Result<Schedule, Undecided> {
        Scheduler::new(self, graph, None).run(preferred)
    }

    /// A topological order that honours [`CandidateExecution::claims`].
    pub fn schedule(
        self,
        graph: &OrderGraph,
        claims: &FlatRows<EventId>,
        preferred: &[EventId],
    ) -> Result<Schedule, Undecided> {
        Scheduler::new(self, graph, Some(claims)).run(preferred)
    }
}

/// Why one event waits for another.
#[derive(Clone, Copy)]
enum Wait {
    Edge(Why),
    /// For a read of this write, which it would overwrite.
    Claim(EventId),
    /// For a write that this learned clause puts first.
    LearnedClause(u32),
}

#[derive(Clone, Copy)]
struct WaitFrame {
    event: EventId,
    /// Why the frame below waits for this one.
    awaited: Wait,
    edges_done: u32,
}

#[derive(Clone, Copy)]
struct Placement {
    event: EventId,
    overwritten: EventId,
    /// How far through the preferred order the scheduler was.
    cursor: u32,
}

#[derive(Clone, Copy)]
struct CurrentWrite {
    write: EventId,
    claims_done: u32,
}

/// Positions of events that are not placed. Both are after every real position.
const UNPLACED: u32 = u32::MAX;
const WAITING: u32 = u32::MAX - 1;
const NO_LINK: u32 = u32::MAX;

struct Scheduler<'a> {
    task: Task<'a>,
    graph: &'a OrderGraph,
    claims: Option<&'a FlatRows<EventId>>,
    position: PerEvent<u32>,
    placed: Vec<Placement>,
    memory: Vec<CurrentWrite>,
    stack: Vec<WaitFrame>,
    cursor: usize,
    /// Each learned clause, as the reasons that cannot all hold.
    learned: Vec<Conflict>,
    /// For each write, a linked list of the learned clauses that mention it: `(clause, next)`.
    first_link: PerEvent<u32>,
    links: Vec<(u32, u32)>,
    /// Where a learned clause lets a waiting write follow any of several others, it waits for one
    /// and is assumed to precede the rest. These are the assumed pairs.
    assumed: Vec<(EventId, EventId)>,
    /// Events that closed a refuting cycle. They wait for nothing, so that the search can go on
    /// to other conflicts.
    excused: PerEvent<bool>,
    refutations: Vec<Conflict>,
}

impl<'a> Scheduler<'a> {
    fn new(task: Task<'a>, graph: &'a OrderGraph, claims: Option<&'a FlatRows<EventId>>) -> Self {
        let events = task.events;
        let initial = |location| CurrentWrite { write: events.initial(location), claims_done: 0 };
        Self {
            task,
            graph,
            claims,
            position: PerEvent::filled(UNPLACED, events.len()),
            placed: Vec::with_capacity(events.len()),
            memory: (0..events.locations as u32).map(initial).collect(),
            stack: Vec::with_capacity(16),
            cursor: 0,
            learned: Vec::new(),
            first_link: PerEvent::filled(NO_LINK, claims.map_or(0, |_| events.len())),
            links: Vec::new(),
            assumed: Vec::new(),
            excused: PerEvent::filled(false, events.len()),
            refutations: Vec::new(),
        }
    }

    fn run(mut self, preferred: &[EventId]) -> Result<Schedule, Undecided> {
        let (mut furthest, mut learned_by_then, mut learned_bytes) = (0, 0, 0);
        loop {
            self.task.effort.spend(1)?;
            let Some(&WaitFrame { event, .. }) = self.stack.last() else {
                let Some(&next) = preferred.get(self.cursor) else { break };
                if self.position[next] == UNPLACED {
                    self.push(next, Wait::Edge(Why::Given));
                } else {
                    self.cursor += 1;
                }
                continue;
            };
            let Some((awaited, wait)) = self.next_wait(event) else {
                self.place(event);
                continue;
            };
            if self.position[awaited] == UNPLACED {
                self.push(awaited, wait);
                continue;
            }
            let conflict = self.cycle(awaited, wait)?;
            if !conflict.iter().any(|why| matches!(why, Why::Placed(..))) {
                let is_final = conflict.is_empty() || !self.task.wants_all_conflicts;
                self.refutations.push(conflict);
                if is_final {
                    break;
                }
                self.excused[event] = true;
                continue;
            }
            if placed_pairs(&conflict).any(|(write, _)| self.excused[write]) {
                // An excused write waits for nothing, so a clause about it would have no effect.
                self.excused[event] = true;
                continue;
            }
            if self.placed.len() > furthest {
                (furthest, learned_by_then) = (self.placed.len(), self.learned.len());
            }
            learned_bytes += size_of_val(&conflict[..]) * 2;
            self.task.effort.budget.hold(learned_bytes)?;
            self.learn(conflict);
            if self.learned.len() - learned_by_then > self.task.patience {
                if self.refutations.is_empty() {
                    // The first clause rests on no assumed pair, so the solver cannot know it yet.
                    self.refutations.push(self.learned[0].clone());
                    self.refutations.extend(self.learned.drain(learned_by_then..));
                }
                break;
            }
        }
        let placed = self.placed.iter().map(|placement| placement.event);
        let rest = preferred.iter().copied().filter(|&event| self.position[event] >= WAITING);
        Ok(Schedule { order: placed.chain(rest).collect(), conflicts: self.refutations })
    }

    fn push(&mut self, event: EventId, awaited: Wait) {
        self.position[event] = WAITING;
        self.stack.push(WaitFrame { event, awaited, edges_done: 0 });
    }

    #[inline]
    fn is_placed(&self, event: EventId) -> bool {
        self.position[event] < WAITING
    }

    #[inline]
    fn next_wait(&mut self, event: EventId) -> Option<(EventId, Wait)> {
        if self.excused[event] {
            return None;
        }
        let claims = self.claims.filter(|_| self.task.events[event].writes());
        // Claims go first: the latest of many writes that are due earlier gives the best clause.
        if let Some(wait) = claims.and_then(|claims| self.next_claim(claims, event)) {
            return Some(wait);
        }
        let frame = self.stack.last_mut()?;
        for edge in &self.graph.edges_into(event)[frame.edges_done as usize..] {
            frame.edges_done += 1;
            if self.position[edge.from] >= WAITING {
                return Some((edge.from, Wait::Edge(edge.why)));
            }
        }
        claims.and_then(|_| self.next_learned_wait(event))
    }

    fn next_claim(
        &mut self,
        claims: &FlatRows<EventId>,
        write: EventId,
    ) -> Option<(EventId, Wait)> {
        let memory = &mut self.memory[self.task.events[write].location as usize];
        let readers = claims.row(memory.write.index());
        let is_due = |read: EventId| self.position[read] >= WAITING;
        while readers.get(memory.claims_done as usize).is_some_and(|&read| !is_due(read)) {
            memory.claims_done += 1;
        }
        let mut rest = readers[memory.claims_done as usize..].iter().copied();
        let read = rest.find(|&read| read != write && is_due(read))?;
        Some((read, Wait::Claim(memory.write)))
    }

    /// A learned clause propagates if placing `write` now would complete its conflict.
    fn next_learned_wait(&mut self, write: EventId) -> Option<(EventId, Wait)> {
        let mut link = self.first_link[write];
        while link != NO_LINK {
            let (clause, next) = self.links[link as usize];
            link = next;
            let pairs = placed_pairs(&self.learned[clause as usize]);
            let applies = pairs.clone().all(|(first, second)| {
                if first == write {
                    !self.is_placed(second)
                } else if self.is_placed(first) {
                    self.position[first] < self.position[second]
                } else {
                    !self.is_placed(second) && self.assumed.contains(&(first, second))
                }
            });
            if applies {
                let mut own = pairs.filter(|pair| pair.0 == write);
                let (_, awaited) = own.next()?;
                self.assumed.retain(|pair| pair.0 != write);
                self.assumed.extend(own);
                return Some((awaited, Wait::LearnedClause(clause)));
            }
        }
        None
    }

    #[inline]
    fn place(&mut self, event: EventId) {
        self.stack.pop();
        self.position[event] = self.placed.len() as u32;
        let mut overwritten = NO_EVENT;
        if self.claims.is_some() && self.task.events[event].writes() {
            let memory = &mut self.memory[self.task.events[event].location as usize];
            overwritten = memory.write;
            *memory = CurrentWrite { write: event, claims_done: 0 };
            self.assumed.retain(|pair| pair.0 != event);
        }
        self.placed.push(Placement { event, overwritten, cursor: self.cursor as u32 });
    }

    /// The reasons for the waits from `start`, which is on the stack, round to itself.
    fn cycle(&self, start: EventId, closing: Wait) -> Result<Conflict, Undecided> {
        let (events, candidate) = (self.task.events, self.task.candidate);
        let bottom = self.stack.iter().rposition(|frame| frame.event == start).unwrap_or(0);
        let frames = &self.stack[bottom..];
        let awaited = frames[1..].iter().map(|frame| (frame.event, frame.awaited));
        let (mut conflict, mut previous) = (Vec::new(), Why::Given);
        for (frame, (awaited, wait)) in frames.iter().zip(awaited.chain([(start, closing)])) {
            let waiting = frame.event;
            match wait {
                Wait::Edge(why) => push_earlier(&mut conflict, previous, why),
                Wait::Claim(write) => {
                    conflict.push(candidate.why_source(awaited));
                    if candidate.source[waiting] == write {
                        conflict.push(candidate.why_source(waiting));
                    } else if !events.is_initial(write) && !events.in_program_order(write, waiting)
                    {
                        conflict.push(Why::Placed(write, waiting));
                    }
                }
                Wait::LearnedClause(clause) => {
                    let reasons = self.learned[clause as usize].iter();
                    conflict.extend(reasons.filter(|&&why| why != Why::Placed(waiting, awaited)));
                }
            }
            previous = if let Wait::Edge(why) = wait { why } else { Why::Given };
        }
        self.task.effort.spend(frames.len() + 4 * conflict.len())?;
        conflict.retain(|&why| why != Why::Given);
        conflict.sort_unstable();
        conflict.dedup();
        Ok(conflict)
    }

    /// Keeps a conflict as a learned clause, and backjumps just far enough to avoid it.
    fn learn(&mut self, conflict: Conflict) {
        let clause = self.learned.len() as u32;
        let (mut latest, mut previous) = (0, NO_EVENT);
        for (write, _) in placed_pairs(&conflict) {
            latest = latest.max(self.position[write]);
            if write != std::mem::replace(&mut previous, write) {
                self.links.push((clause, self.first_link[write]));
                self.first_link[write] = self.links.len() as u32 - 1;
            }
        }
        self.learned.push(conflict);
        self.assumed.clear();
        for frame in self.stack.drain(..) {
            self.position[frame.event] = UNPLACED;
        }
        let kept = self.placed.len().min(latest as usize);
        for Placement { event, overwritten, cursor } in self.placed.drain(kept..).rev() {
            self.position[event] = UNPLACED;
            self.cursor = cursor as usize;
            let memory = &mut self.memory[self.task.events[event].location as usize];
            memory.claims_done = 0;
            if overwritten != NO_EVENT {
                memory.write = overwritten;
            }
        }
    }
}

fn placed_pairs(conflict: &[Why]) -> impl Iterator<Item = (EventId, EventId)> + Clone {
    conflict.iter().filter_map(|why| match *why {
        Why::Placed(first, second) => Some((first, second)),
        _ => None,
    })
}
