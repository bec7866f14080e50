//! One way through one thread.

use std::ops::Range;

use super::flow::LoopStop;
use super::{Ending, TermId};
use crate::base::diagnostic::Span;
use crate::base::ids::LocationId;
use crate::execution::Event;

#[derive(Clone, Debug)]
pub struct Path {
    pub events: Vec<PathEvent>,
    /// Positions of the read and the write of each update that takes two events.
    pub rmw: Vec<(usize, usize)>,
    /// What the values read must satisfy for the thread to go this way.
    pub guards: Vec<Guard>,
    /// The final value of each register.
    pub registers: Vec<TermId>,
    /// The operations that ran, in order.
    pub steps: Vec<Step>,
    pub ending: Ending,
    /// Why, if it ends in a loop.
    pub stop: LoopStop,
    /// If it waits, where the updates of its idle round write, and what. Their writes are no events.
    pub silent_updates: Vec<(LocationId, TermId)>,
}

#[derive(Clone, Copy, Debug)]
pub struct PathEvent {
    pub event: Event,
    pub read: Option<TermId>,
    /// What a write stores, or the value that a marker carries.
    pub written: Option<TermId>,
    pub size: Option<u8>,
    pub joint: Joint,
}

/// How an event is joined to the one before it. An access has an event for each of its pieces, and
/// an update's reads all come before its writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Joint {
    None,
    /// The two are pieces of one single-copy atomic access.
    Atomic,
    /// The two are pieces of one access that can tear.
    Torn,
}

/// A term that must be non-zero if `holds`, and zero otherwise.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub term: TermId,
    pub holds: bool,
    /// The instruction that tested it.
    pub span: Span,
    /// Set if it only says what the guard before it means for one piece of an access.
    pub is_implied: bool,
}

#[derive(Clone, Debug)]
pub struct Step {
    /// An index into the thread's code.
    pub instruction: usize,
    /// The positions, in the path, of the events that it made.
    pub events: Range<usize>,
}

impl Path {
    /// If it repeats an idle round forever, the position of that round's first event.
    pub fn waits_from(&self) -> Option<usize> {
        if let LoopStop::Waits(first) = self.stop { Some(first) } else { None }
    }

    /// The positions of all the pieces of the access that the event at a position belongs to.
    pub fn access_at(&self, position: usize) -> Range<usize> {
        let is_joined = |at: &usize| self.events.get(*at).is_some_and(|it| it.joint != Joint::None);
        let before = (0..=position).rev().take_while(is_joined).count();
        position - before..position + 1 + (position + 1..).take_while(is_joined).count()
    }

    /// Whether one position's access comes right after another's.
    pub fn are_adjacent(&self, earlier: usize, later: usize) -> bool {
        self.access_at(earlier).end == self.access_at(later).start
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.events[..])
            + size_of_val(&self.guards[..])
            + size_of_val(&self.registers[..])
            + size_of_val(&self.steps[..])
    }
}
