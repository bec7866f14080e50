//! The paper's abstract execution: what each thread read and wrote, and nothing more.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::base::ids::{EventId, LocationId, ThreadId};

/// Values are only ever compared for equality, so any numbering of them serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Read { location: LocationId, value: u32 },
    Write { location: LocationId, value: u32 },
    Update { location: LocationId, read: u32, written: u32 },
    FullFence,
    StoreFence,
}

impl Action {
    pub fn location(self) -> Option<LocationId> {
        match self {
            Self::Read { location, .. }
            | Self::Write { location, .. }
            | Self::Update { location, .. } => Some(location),
            Self::FullFence | Self::StoreFence => None,
        }
    }

    pub fn value_read(self) -> Option<u32> {
        match self {
            Self::Read { value, .. } | Self::Update { read: value, .. } => Some(value),
            _ => None,
        }
    }

    pub fn value_written(self) -> Option<u32> {
        match self {
            Self::Write { value, .. } | Self::Update { written: value, .. } => Some(value),
            _ => None,
        }
    }

    /// The location and the value that it reads.
    pub fn cell_read(self) -> Option<(LocationId, u32)> {
        self.location().zip(self.value_read())
    }

    pub fn cell_written(self) -> Option<(LocationId, u32)> {
        self.location().zip(self.value_written())
    }

    pub fn relocate(&mut self, renumber: impl FnOnce(LocationId) -> LocationId) {
        if let Self::Read { location, .. }
        | Self::Write { location, .. }
        | Self::Update { location, .. } = self
        {
            *location = renumber(*location);
        }
    }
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
    pub fn from_threads(threads: Vec<Vec<Action>>, initial: Vec<u32>) -> Self {
        let mut execution = Self { initial, ..Self::default() };
        for thread in threads {
            let start = execution.actions.len() as u32;
            execution.actions.extend(thread);
            execution.threads.push(start..execution.actions.len() as u32);
        }
        execution
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = EventId> + Clone + use<> {
        (0..self.actions.len()).map(EventId::new)
    }

    /// The `actions` and `threads` of just some events, which are sorted. Empty threads vanish.
    pub fn select(&self, kept: &[EventId]) -> (Vec<Action>, Vec<Range<u32>>) {
        let mut threads = Vec::new();
        let mut start = 0;
        while let Some(&first) = kept.get(start) {
            let thread_end = self.threads[self.thread_of(first).index()].end;
            let end = kept.partition_point(|id| id.0 < thread_end);
            threads.push(start as u32..end as u32);
            start = end;
        }
        (kept.iter().map(|id| self.actions[id.index()]).collect(), threads)
    }

    pub fn thread_of(&self, event: EventId) -> ThreadId {
        ThreadId::new(self.threads.partition_point(|thread| thread.end <= event.0))
    }
}

/// The rf and mo that make an abstract execution consistent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TraceWitness {
    /// For each event that reads, its source; `None` is the initial write.
    pub reads_from: Vec<Option<EventId>>,
    /// For each location, its writes in order after the initial one.
    /// Empty in the models that have no modification order.
    pub modification_order: Vec<Vec<EventId>>,
    /// The chain of full fences, in the models that have one and in those stronger than them.
    pub fence_order: Vec<EventId>,
}

/// An abstract execution as a log records it.
#[derive(Clone, Debug, Default)]
pub struct Recording {
    pub execution: AbstractExecution,
    /// Every event, roughly in order of time, if the log tells. It only steers searches.
    pub log: Option<Vec<EventId>>,
    /// The writes and updates that may or may not have happened, sorted.
    pub uncertain: Vec<EventId>,
    /// When each event began and ended, by its own thread's clock. Empty if the log has none.
    pub timestamps: Vec<Range<u64>>,
    /// The same, by one clock for all threads. An uncertain event may take effect until its end.
    pub real_time: Vec<Range<u64>>,
}

impl Recording {
    /// A time of which neither end is known, so that it is before nothing and after nothing.
    pub const ANY_TIME: Range<u64> = 0..u64::MAX;

    pub fn is_uncertain(&self, event: EventId) -> bool {
        self.uncertain.binary_search(&event).is_ok()
    }

    /// The uncertain events after which their thread goes on.
    pub fn outlived(&self) -> impl Iterator<Item = EventId> {
        let thread_end = |id| self.execution.threads[self.execution.thread_of(id).index()].end;
        self.uncertain.iter().copied().filter(move |&id| id.0 + 1 < thread_end(id))
    }

    /// Just some events, which are sorted, and some final values. Everything is numbered afresh.
    pub fn part(&self, kept: &[EventId], finals: &[(LocationId, u32)]) -> Self {
        let (mut actions, threads) = self.execution.select(kept);
        let used = actions.iter().filter_map(|action| action.location());
        let used: BTreeSet<_> = used.chain(finals.iter().map(|last| last.0)).collect();
        let used = Vec::from_iter(used);
        let renumber = |location| LocationId::new(used.partition_point(|&it| it < location));
        actions.iter_mut().for_each(|action| action.relocate(renumber));
        let execution = AbstractExecution {
            actions,
            threads,
            initial: used.iter().map(|location| self.execution.initial[location.index()]).collect(),
            finals: finals.iter().map(|&(location, value)| (renumber(location), value)).collect(),
        };
        let log = self.log.as_ref().map(|log| renumbered(log, kept));
        let times = |all: &[Range<u64>]| {
            kept.iter().filter_map(|id| all.get(id.index()).cloned()).collect()
        };
        Self {
            execution,
            log,
            uncertain: renumbered(&self.uncertain, kept),
            timestamps: times(&self.timestamps),
            real_time: times(&self.real_time),
        }
    }
}

/// Those of `events` that are in the sorted list `kept`, numbered by their place in it.
pub fn renumbered(events: &[EventId], kept: &[EventId]) -> Vec<EventId> {
    events.iter().filter_map(|id| kept.binary_search(id).ok()).map(EventId::new).collect()
}
