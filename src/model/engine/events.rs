//! An abstract execution, indexed for the engines.
//!
//! The execution's events keep their ids. Final values become the reads of one more thread, the
//! observer, which starts with a join of all the others. The initial writes come last.

use std::ops::{Index, Range};

use super::tables::{FlatRows, PerEvent};
use crate::base::ids::EventId;
use crate::execution::{AbstractExecution, Action, TraceWitness};
use crate::model::PaperModel;

/// Stands for no event, where an `Option` would double the size of a table.
pub const NO_EVENT: EventId = EventId(u32::MAX);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexedKind {
    Read,
    Write,
    Update,
    FullFence,
    StoreFence,
    Join,
    Initial,
}

/// A *cell* is a location together with a value: a read may use any write of its cell.
/// A *lane* is the writes of one thread to one location.
#[derive(Clone, Copy, Debug)]
pub struct IndexedEvent {
    pub kind: IndexedKind,
    pub thread: u32,
    pub location: u32,
    pub cell_read: u32,
    pub cell_written: u32,
    pub lane: u32,
    /// The thread's latest earlier write to the location.
    pub own_write: EventId,
}

impl IndexedEvent {
    fn new(kind: IndexedKind, thread: usize, location: u32) -> Self {
        let thread = thread as u32;
        Self { kind, thread, location, cell_read: 0, cell_written: 0, lane: 0, own_write: NO_EVENT }
    }

    #[inline]
    pub fn reads(&self) -> bool {
        matches!(self.kind, IndexedKind::Read | IndexedKind::Update)
    }

    /// The initial writes do not count.
    #[inline]
    pub fn writes(&self) -> bool {
        matches!(self.kind, IndexedKind::Write | IndexedKind::Update)
    }
}

pub struct IndexedEvents {
    events: PerEvent<IndexedEvent>,
    /// How many events the execution itself has.
    given: usize,
    pub threads: Vec<Range<u32>>,
    pub locations: usize,
    /// Each cell's writes by rising id, so an initial write is last.
    pub cells: FlatRows<EventId>,
    pub lanes: FlatRows<EventId>,
    /// The first lane of each location, and then the number of lanes.
    first_lanes: Vec<u32>,
    /// The orders that timestamps give, in a model that heeds them.
    pub timed_pairs: Vec<(EventId, EventId)>,
}

impl Index<EventId> for IndexedEvents {
    type Output = IndexedEvent;

    #[inline]
    fn index(&self, event: EventId) -> &IndexedEvent {
        &self.events[event]
    }
}

impl IndexedEvents {
    /// `None` if a value is read that nothing writes, or a location has two final values.
    pub fn new(execution: &AbstractExecution) -> Option<Self> {
        let (given, locations) = (execution.actions.len(), execution.initial.len());
        let mut finals = execution.finals.clone();
        finals.sort_unstable();
        finals.dedup();
        if finals.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return None;
        }
        let size = given + finals.len() + 1 + locations;
        let mut events = Vec::with_capacity(size);
        let mut uses = Vec::with_capacity(size + size / 8);
        let mut add = |kind, thread, location: u32, read: Option<u32>, written: Option<u32>| {
            let id = EventId::new(events.len());
            let cell = |value| u64::from(location) << 32 | u64::from(value);
            uses.extend(written.map(|value| Use { cell: cell(value), reads: false, event: id }));
            uses.extend(read.map(|value| Use { cell: cell(value), reads: true, event: id }));
            events.push(IndexedEvent::new(kind, thread, location));
        };
        let mut threads = Vec::with_capacity(execution.threads.len() + 1);
        for range in execution.threads.iter().filter(|range| !range.is_empty()) {
            let thread = threads.len();
            threads.push(range.clone());
            for &action in &execution.actions[range.start as usize..range.end as usize] {
                let kind = match action {
                    Action::Read { .. } => IndexedKind::Read,
                    Action::Write { .. } => IndexedKind::Write,
                    Action::Update { .. } => IndexedKind::Update,
                    Action::FullFence => IndexedKind::FullFence,
                    Action::StoreFence => IndexedKind::StoreFence,
                };
                let location = action.location().map_or(0, |location| location.0);
                add(kind, thread, location, action.value_read(), action.value_written());
            }
        }
        if !finals.is_empty() {
            add(IndexedKind::Join, threads.len(), 0, None, None);
            for &(location, value) in &finals {
                add(IndexedKind::Read, threads.len(), location.0, Some(value), None);
            }
            threads.push(given as u32..(given + 1 + finals.len()) as u32);
        }
        for (location, &value) in execution.initial.iter().enumerate() {
            add(IndexedKind::Initial, threads.len(), location as u32, None, Some(value));
        }
        let mut events = PerEvent(events);
        let cells = number_cells(&mut events, uses)?;
        let (lanes, first_lanes) = number_lanes(&mut events, locations);
        Some(Self {
            events,
            given,
            threads,
            locations,
            cells,
            lanes,
            first_lanes,
            timed_pairs: Vec::new(),
        })
    }

    /// The number of events, without the initial writes.
    #[inline]
    pub fn len(&self) -> usize {
        self.events.0.len() - self.locations
    }

    /// The size of a table that has room for the initial writes too.
    pub fn table_len(&self) -> usize {
        self.events.0.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = EventId> + Clone + use<> {
        (0..self.len() as u32).map(EventId)
    }

    pub fn reads(&self) -> impl Iterator<Item = EventId> + Clone {
        self.ids().filter(|&id| self[id].reads())
    }

    pub fn initial(&self, location: u32) -> EventId {
        EventId::new(self.len() + location as usize)
    }

    /// The write that each location starts with.
    pub fn initial_memory(&self) -> Vec<EventId> {
        (self.len()..self.table_len()).map(EventId::new).collect()
    }

    #[inline]
    pub fn is_initial(&self, event: EventId) -> bool {
        event.index() >= self.len()
    }

    /// Whether an event is the observer's.
    pub fn is_final(&self, event: EventId) -> bool {
        (self.given..self.len()).contains(&event.index())
    }

    #[inline]
    pub fn lanes_of(&self, location: u32) -> Range<usize> {
        self.first_lanes[location as usize] as usize
            ..self.first_lanes[location as usize + 1] as usize
    }

    /// The last write of each thread that writes to a location.
    pub fn last_writes(&self, location: u32) -> impl Iterator<Item = EventId> {
        self.lanes_of(location).filter_map(|lane| self.lanes.row(lane).last().copied())
    }

    pub fn in_program_order(&self, first: EventId, second: EventId) -> bool {
        first < second && self[first].thread == self[second].thread
    }

    /// Whether the order of the full fences is open.
    pub fn has_racing_fences(&self) -> bool {
        let mut fences = self.events.0.iter().filter(|event| event.kind == IndexedKind::FullFence);
        fences.next().is_some_and(|first| fences.any(|other| other.thread != first.thread))
    }

    pub fn witness(&self, model: PaperModel, run: &ConsistentRun) -> TraceWitness {
        let mut witness = TraceWitness::default();
        let source = |id| Some(run.source[id]).filter(|&write| !self.is_initial(write));
        witness.reads_from = self.ids().take(self.given).map(source).collect();
        if model.has_modification_order() {
            witness.modification_order = vec![Vec::new(); self.locations];
            for &write in run.order.iter().filter(|&&id| self[id].writes()) {
                witness.modification_order[self[write].location as usize].push(write);
            }
        }
        // A witness also serves every weaker model, which may need the order of the fences.
        if PaperModel::ALL.into_iter().any(|it| it.orders_fences() && model.implies(it)) {
            let is_fence = |&id: &EventId| self[id].kind == IndexedKind::FullFence;
            witness.fence_order = run.order.iter().copied().filter(is_fence).collect();
        }
        witness
    }
}

/// What a method finds when an execution is consistent.
pub struct ConsistentRun {
    /// [`NO_EVENT`] for an event that does not read.
    pub source: PerEvent<EventId>,
    /// Every event, with each location's writes in mo and the full fences in their chain's order.
    pub order: Vec<EventId>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Use {
    cell: u64,
    reads: bool,
    event: EventId,
}

fn number_cells(
    events: &mut PerEvent<IndexedEvent>,
    mut uses: Vec<Use>,
) -> Option<FlatRows<EventId>> {
    uses.sort_unstable_by_key(|it| {
        u128::from(it.cell) << 64 | u128::from(it.reads) << 32 | u128::from(it.event.0)
    });
    let mut cells = FlatRows::with_capacity(uses.len(), uses.len());
    for group in uses.chunk_by(|a, b| a.cell == b.cell) {
        if group[0].reads {
            return None;
        }
        let cell = cells.len() as u32;
        for it in group {
            if it.reads {
                events[it.event].cell_read = cell;
            } else {
                events[it.event].cell_written = cell;
                cells.items.push(it.event);
            }
        }
        cells.end_row();
    }
    Some(cells)
}

fn number_lanes(
    events: &mut PerEvent<IndexedEvent>,
    locations: usize,
) -> (FlatRows<EventId>, Vec<u32>) {
    let accesses = events.0.iter().enumerate().filter(|(_, it)| it.reads() || it.writes());
    let accesses = FlatRows::grouped(
        locations,
        accesses.map(|(id, it)| (it.location as usize, EventId::new(id))),
    );
    let mut lanes = FlatRows::with_capacity(accesses.items.len().min(64), accesses.items.len());
    let mut first_lanes = Vec::with_capacity(locations + 1);
    for location in 0..locations {
        first_lanes.push(lanes.len() as u32);
        let (mut thread, mut latest) = (u32::MAX, NO_EVENT);
        for &id in accesses.row(location) {
            let event = &mut events[id];
            if event.thread != thread && latest != NO_EVENT {
                lanes.end_row();
                latest = NO_EVENT;
            }
            thread = event.thread;
            event.own_write = latest;
            if event.writes() {
                event.lane = lanes.len() as u32;
                lanes.items.push(id);
                latest = id;
            }
        }
        if latest != NO_EVENT {
            lanes.end_row();
        }
    }
    first_lanes.push(lanes.len() as u32);
    (lanes, first_lanes)
}
