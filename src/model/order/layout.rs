//! The facts about a skeleton that the axioms use, as rows.

use super::row::Row;
use crate::base::ids::EventId;
use crate::execution::{EventKind, Skeleton};
use crate::model::PaperModel;
use crate::program::FenceKind;

pub struct Layout<'a, R> {
    pub skeleton: &'a Skeleton,
    /// For each location, its writes.
    writes: Vec<R>,
    /// For each location, its reads and writes.
    accesses: Vec<R>,
    /// Updates, and both halves of those that take two events.
    pub updates: R,
    pub full_fences: R,
}

impl<'a, R: Row> Layout<'a, R> {
    pub fn new(skeleton: &'a Skeleton) -> Self {
        let empty = R::empty(skeleton.events.len());
        let mut writes = vec![empty.clone(); skeleton.writes.len()];
        let mut accesses = writes.clone();
        let (mut updates, mut full_fences) = (empty.clone(), empty);
        for (index, event) in skeleton.events.iter().enumerate() {
            if let Some(location) = event.location.filter(|_| event.kind != EventKind::Marker) {
                let location = location.index();
                accesses[location] = accesses[location].clone().with(index);
                if event.writes() {
                    writes[location] = writes[location].clone().with(index);
                }
            }
            match event.kind {
                EventKind::Update => updates = updates.with(index),
                EventKind::Fence(FenceKind::Full) => full_fences = full_fences.with(index),
                _ => {}
            }
        }
        for (read, write) in &skeleton.rmw {
            updates = updates.with(read.index()).with(write.index());
        }
        Self { skeleton, writes, accesses, updates, full_fences }
    }

    #[inline]
    fn location(&self, access: usize) -> usize {
        self.skeleton.events[access].location.map_or(0, |location| location.index())
    }

    /// The writes to the location of an access.
    #[inline]
    pub fn writes_beside(&self, access: usize) -> &R {
        &self.writes[self.location(access)]
    }

    pub fn writes_by_location(&self) -> &[R] {
        &self.writes
    }

    pub fn accesses_by_location(&self) -> &[R] {
        &self.accesses
    }

    /// The write that must directly follow a read's source in mo, or else the read itself.
    #[inline]
    pub fn tail(&self, read: usize) -> usize {
        if !self.updates.has(read) {
            return read;
        }
        self.skeleton.write_of_update(EventId::new(read)).index()
    }

    /// The event at which a write begins: the read of its update, or else the write itself.
    pub fn head(&self, write: usize) -> usize {
        if !self.updates.has(write) {
            return write;
        }
        self.skeleton.read_of_update(EventId::new(write)).index()
    }

    /// Whether the order in which a model keeps mo and fr keeps two events of a thread.
    pub fn keeps(&self, model: PaperModel, earlier: usize, later: usize) -> bool {
        let (first, second) = (&self.skeleton.events[earlier], &self.skeleton.events[later]);
        let same_location = first.location.is_some() && first.location == second.location;
        let is = |set: &R, event| set.has(event);
        let takes_part = |event: usize| {
            let event_kind = &self.skeleton.events[event];
            event_kind.reads() || event_kind.writes() || is(&self.full_fences, event)
        };
        let plain_write = first.writes() && !is(&self.updates, earlier);
        let store_fence = EventKind::Fence(FenceKind::Store);
        match model {
            PaperModel::Sc => true,
            PaperModel::Tso => {
                let plain_read = second.reads() && !is(&self.updates, later);
                takes_part(earlier) && takes_part(later) && !(plain_write && plain_read)
            }
            PaperModel::Pso if plain_write => {
                is(&self.full_fences, later)
                    || second.kind == store_fence
                    || (same_location && second.writes())
            }
            PaperModel::Pso if first.kind == store_fence => second.writes(),
            PaperModel::Pso => takes_part(earlier) && takes_part(later),
            _ => same_location,
        }
    }
}
