//! The paper's abstract execution: what each thread read and wrote, and nothing more.

use std::ops::Range;

use crate::ids::{EventId, LocationId, ThreadId};

/// Values are only ever compared for equality, so any numbering of them serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Read { location: LocationId, value: u32 },
    Write { location: LocationId, value: u32 },
    Update { location: LocationId, read: u32, written: u32 },
    FullFence,
    StoreFence,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AbstractExecution {
    /// Thread by thread, each in program order. An [`EventId`] is an index into this.
    pub actions: Vec<Action>,
    /// Each thread's part of `actions`.
    pub threads: Vec<Range<u32>>,
    /// Each location's initial value.
    pub initial: Vec<u32>,
    /// The locations whose final value was observed.
    pub finals: Vec<(LocationId, u32)>,
}

impl AbstractExecution {
    pub fn thread_of(&self, event: EventId) -> ThreadId {
        ThreadId::new(self.threads.partition_point(|thread| thread.end <= event.0))
    }
}

/// The rf and mo that make an abstract execution consistent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Witness {
    /// For each event that reads, its source; `None` is the initial write.
    pub reads_from: Vec<Option<EventId>>,
    /// For each location, its writes in order after the initial one.
    /// Empty in the models that have no modification order.
    pub modification_order: Vec<Vec<EventId>>,
}
