//! The events of one run through a program, before any value, rf or mo is chosen.

use std::ops::Range;

use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, LocationId, ThreadId};
use crate::program::{FenceKind, Tags};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EventKind {
    Read,
    Write,
    /// Reads and writes in one event.
    Update,
    Fence(FenceKind),
    /// Means something only to a cat model.
    Marker,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub kind: EventKind,
    /// `None` for an initial write.
    pub thread: Option<ThreadId>,
    pub location: Option<LocationId>,
    pub tags: Tags,
    /// The source instruction; empty for an initial write.
    pub span: Span,
}

impl Event {
    pub fn reads(&self) -> bool {
        matches!(self.kind, EventKind::Read | EventKind::Update)
    }

    pub fn writes(&self) -> bool {
        matches!(self.kind, EventKind::Write | EventKind::Update)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Skeleton {
    /// First the initial writes, so that location `n` starts with event `n`.
    /// Then thread by thread, each in program order.
    pub events: Vec<Event>,
    /// Each thread's part of `events`.
    pub threads: Vec<Range<usize>>,
    /// Each location's writes, the initial one first.
    pub writes: Vec<Vec<EventId>>,
    /// The read and the write of each update that takes two events, sorted.
    pub rmw: Vec<(EventId, EventId)>,
}

impl Skeleton {
    pub fn event(&self, id: EventId) -> &Event {
        &self.events[id.index()]
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = EventId> + use<> {
        (0..self.events.len()).map(EventId::new)
    }

    pub fn reads(&self) -> impl Iterator<Item = EventId> {
        self.ids().filter(|&id| self.event(id).reads())
    }

    /// Whether an event is an update, or the first event of one.
    pub fn begins_update(&self, read: EventId) -> bool {
        self.event(read).reads() && self.event(self.write_of_update(read)).writes()
    }

    /// The write that is atomic with a read, or else the read itself.
    pub fn write_of_update(&self, read: EventId) -> EventId {
        self.rmw.binary_search_by_key(&read, |pair| pair.0).map_or(read, |index| self.rmw[index].1)
    }

    /// The read that is atomic with a write, or else the write itself.
    pub fn read_of_update(&self, write: EventId) -> EventId {
        self.rmw.iter().find(|pair| pair.1 == write).map_or(write, |pair| pair.0)
    }

    /// The writes to the location of an access.
    pub fn writes_beside(&self, access: EventId) -> &[EventId] {
        self.event(access).location.map_or(&[], |location| &self.writes[location.index()])
    }
}
