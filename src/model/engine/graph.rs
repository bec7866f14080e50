//! Orders between events, with the reason for each edge.

use super::events::{IndexedEvents, IndexedKind, NO_EVENT};
use super::tables::{FlatRows, PerEvent};
use crate::base::ids::EventId;
use crate::model::StoreBuffers;

/// Why an edge is there. A set of reasons that cannot all hold is a [`Conflict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Why {
    /// It is there whatever is chosen.
    Given,
    /// This read has the source that the candidate gives it.
    Source(EventId),
    /// Two writes of a location, or two full fences, are in this order in the candidate.
    Before(EventId, EventId),
    /// The same for two full fences that are in the chain made from the candidate.
    Chained(EventId, EventId),
    /// The scheduler put two writes of a location in this order, and may yet backtrack.
    Placed(EventId, EventId),
    HappensBefore(EventId, EventId),
    /// The write happens before the read, so it comes before the read's source.
    Seen {
        write: EventId,
        read: EventId,
    },
    /// The same, where the write is observed-before the read.
    Observed {
        write: EventId,
        read: EventId,
    },
}

pub type Conflict = Vec<Why>;

/// Adds the next reason along a path that is walked against its edges. A stretch of the
/// chain of fences needs only its two ends.
pub fn push_earlier(reasons: &mut Conflict, previous: Why, why: Why) {
    match (reasons.last_mut(), previous, why) {
        (Some(Why::Chained(first, _)), Why::Chained(..), Why::Chained(earlier, _)) => {
            *first = earlier
        }
        (_, _, Why::Given) => {}
        _ => reasons.push(why),
    }
}

#[derive(Clone, Copy, Debug)]
pub struct IncomingEdge {
    pub from: EventId,
    pub why: Why,
}

/// Edges as they are collected, each with its target.
#[derive(Default)]
pub struct EdgeList(Vec<(EventId, IncomingEdge)>);

impl EdgeList {
    pub fn with_capacity(edges: usize) -> Self {
        Self(Vec::with_capacity(edges))
    }

    /// Does nothing if there is no `from`.
    #[inline]
    pub fn add(&mut self, from: EventId, to: EventId, why: Why) {
        if from != NO_EVENT {
            self.0.push((to, IncomingEdge { from, why }));
        }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn truncate(&mut self, edges: usize) {
        self.0.truncate(edges);
    }

    /// The size of these edges and of their graph.
    pub fn bytes(&self) -> usize {
        self.0.len() * (size_of::<(EventId, IncomingEdge)>() + size_of::<IncomingEdge>())
    }

    pub fn graph(&self, events: &IndexedEvents) -> OrderGraph {
        OrderGraph(FlatRows::grouped(
            events.len(),
            self.0.iter().map(|&(to, edge)| (to.index(), edge)),
        ))
    }
}

pub struct OrderGraph(FlatRows<IncomingEdge>);

impl OrderGraph {
    #[inline]
    pub fn edges_into(&self, event: EventId) -> &[IncomingEdge] {
        self.0.row(event.index())
    }

    /// Sorts a topological order by the middle of the time in which each event could happen.
    /// Where threads talk often, that is close to the order in which they really ran.
    pub fn by_depth(&self, order: &[EventId]) -> Vec<EventId> {
        let mut above = PerEvent::filled(0_u32, order.len());
        let mut below = above.clone();
        for &event in order {
            let depths = self.edges_into(event).iter().map(|edge| above[edge.from] + 1);
            above[event] = depths.max().unwrap_or(0);
        }
        for &event in order.iter().rev() {
            for edge in self.edges_into(event) {
                below[edge.from] = below[edge.from].max(below[event] + 1);
            }
        }
        let [top, bottom] = [&above, &below].map(|it| it.0.iter().copied().max().unwrap_or(0));
        let middle = |event| (above[event] + bottom - below[event]) as usize;
        let times = order.iter().map(|&event| (middle(event), event));
        FlatRows::grouped((top + bottom) as usize + 1, times).items
    }
}

/// A source for every read, and an order for some pairs of writes and of full fences.
pub struct CandidateExecution {
    pub source: PerEvent<EventId>,
    /// Whether each read had a choice.
    pub is_open: PerEvent<bool>,
    pub before: Vec<(EventId, EventId)>,
}

impl CandidateExecution {
    #[inline]
    pub fn why_source(&self, read: EventId) -> Why {
        if self.is_open[read] { Why::Source(read) } else { Why::Given }
    }

    fn add_source(&self, events: &IndexedEvents, read: EventId, edges: &mut EdgeList) {
        if !events.is_initial(self.source[read]) {
            edges.add(self.source[read], read, self.why_source(read));
        }
    }

    /// What a read waits for where it can take its own thread's store early.
    pub fn add_buffered_source(&self, events: &IndexedEvents, read: EventId, edges: &mut EdgeList) {
        let event = &events[read];
        if events.is_final(read) {
            for write in events.last_writes(event.location) {
                edges.add(write, read, Why::Given);
            }
        } else if self.source[read] != event.own_write {
            // A read goes to memory only once its own thread's store has left the buffer.
            edges.add(event.own_write, read, self.why_source(read));
            self.add_source(events, read, edges);
        }
    }

    pub fn add_write_order(&self, events: &IndexedEvents, edges: &mut EdgeList) {
        for &(first, second) in self.before.iter().filter(|pair| events[pair.0].writes()) {
            edges.add(first, second, Why::Before(first, second));
        }
    }

    pub fn add_fence_order(&self, events: &IndexedEvents, edges: &mut EdgeList) {
        for &(first, second) in self.before.iter().filter(|pair| !events[pair.0].writes()) {
            edges.add(first, second, Why::Before(first, second));
        }
    }

    /// `po | rf`.
    pub fn causal_edges(&self, events: &IndexedEvents) -> EdgeList {
        let mut edges = EdgeList::with_capacity(2 * events.len());
        for (index, thread) in events.threads.iter().enumerate() {
            for id in thread.clone().map(EventId) {
                if id.0 > thread.start {
                    edges.add(EventId(id.0 - 1), id, Why::Given);
                } else if events[id].kind == IndexedKind::Join {
                    for other in &events.threads[..index] {
                        edges.add(EventId(other.end - 1), id, Why::Given);
                    }
                }
                if events[id].reads() {
                    self.add_source(events, id, &mut edges);
                }
            }
        }
        edges
    }

    /// `po-loc | rf`.
    pub fn location_edges(&self, events: &IndexedEvents) -> EdgeList {
        let mut edges = EdgeList::with_capacity(2 * events.len());
        let mut latest = vec![NO_EVENT; events.locations];
        for id in events.ids().filter(|&id| events[id].reads() || events[id].writes()) {
            let previous = std::mem::replace(&mut latest[events[id].location as usize], id);
            if events.is_final(id) {
                for write in events.last_writes(events[id].location) {
                    edges.add(write, id, Why::Given);
                }
            } else if events.in_program_order(previous, id) {
                edges.add(previous, id, Why::Given);
            }
            if events[id].reads() {
                self.add_source(events, id, &mut edges);
            }
        }
        edges
    }

    /// What must take effect in order on a machine with buffers. A store takes effect as it
    /// leaves its buffer. The edges at a read follow Figure 1 of Axe's manual.
    pub fn buffered_edges(&self, events: &IndexedEvents, buffers: StoreBuffers) -> EdgeList {
        let mut edges = EdgeList::with_capacity(2 * events.len());
        let mut unfenced = Vec::new();
        for thread in &events.threads {
            // The latest event that holds up the thread, and the latest that holds up its stores.
            let (mut blocker, mut store_blocker) = (NO_EVENT, NO_EVENT);
            unfenced.clear();
            for id in thread.clone().map(EventId) {
                let event = &events[id];
                edges.add(blocker, id, Why::Given);
                if event.kind != IndexedKind::Read {
                    if store_blocker != blocker {
                        edges.add(store_blocker, id, Why::Given);
                    }
                    if !buffers.reorder_stores() {
                        store_blocker = id;
                    } else if event.writes() {
                        edges.add(event.own_write, id, Why::Given);
                        unfenced.push(id);
                    } else {
                        unfenced.drain(..).for_each(|store| edges.add(store, id, Why::Given));
                        store_blocker = id;
                    }
                }
                if event.reads() {
                    self.add_buffered_source(events, id, &mut edges);
                }
                if !matches!(event.kind, IndexedKind::Write | IndexedKind::StoreFence) {
                    blocker = id;
                }
            }
        }
        edges
    }

    /// For each write, the reads that must come before the next write to its location.
    /// Updates are last in each row.
    pub fn claims(&self, events: &IndexedEvents, claimants: Claimants) -> FlatRows<EventId> {
        let of_kind = |kind| events.ids().filter(move |&id| events[id].kind == kind);
        let reads = of_kind(IndexedKind::Read).take_while(|_| claimants == Claimants::AllReads);
        let claims =
            reads.chain(of_kind(IndexedKind::Update)).map(|id| (self.source[id].index(), id));
        FlatRows::grouped(events.table_len(), claims)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Claimants {
    AllReads,
    Updates,
}
