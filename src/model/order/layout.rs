//! The facts about a skeleton that the axioms use, as rows.

use super::row::BitRow;
use crate::base::ids::{EventId, LocationId};
use crate::execution::{EventKind, Skeleton};
use crate::model::{AccessRole, OrderRule, PreservedOrder};
use crate::program::FenceKind;

pub struct SkeletonRows<'a, R> {
    pub skeleton: &'a Skeleton,
    /// For each location, its writes.
    writes: Vec<R>,
    /// For each location, its reads and writes.
    accesses: Vec<R>,
    /// Updates, and both halves of those that take two events.
    pub updates: R,
    pub full_fences: R,
}

impl<'a, R: BitRow> SkeletonRows<'a, R> {
    pub fn new(skeleton: &'a Skeleton) -> Self {
        let empty = R::empty(skeleton.events.len());
        let mut writes = vec![empty.clone(); skeleton.writes.len()];
        let mut accesses = writes.clone();
        let (mut updates, mut full_fences) = (empty.clone(), empty);
        for (id, event) in skeleton.ids().zip(&skeleton.events) {
            if let Some(location) = event.location.filter(|_| event.kind != EventKind::Marker) {
                let location = location.index();
                accesses[location] = accesses[location].clone().with(id);
                if event.writes() {
                    writes[location] = writes[location].clone().with(id);
                }
            }
            match event.kind {
                EventKind::Update => updates = updates.with(id),
                EventKind::Fence(FenceKind::Full) => full_fences = full_fences.with(id),
                _ => {}
            }
        }
        for &(read, write) in &skeleton.rmw {
            updates = updates.with(read).with(write);
        }
        Self { skeleton, writes, accesses, updates, full_fences }
    }

    #[inline]
    fn location(&self, access: EventId) -> LocationId {
        self.skeleton.event(access).location.unwrap_or(LocationId(0))
    }

    /// The writes to the location of an access.
    #[inline]
    pub fn writes_beside(&self, access: EventId) -> &R {
        &self.writes[self.location(access).index()]
    }

    pub fn writes_by_location(&self) -> &[R] {
        &self.writes
    }

    pub fn accesses_by_location(&self) -> &[R] {
        &self.accesses
    }

    /// The write that must directly follow a read's source in mo, or else the read itself.
    #[inline]
    pub fn tail(&self, read: EventId) -> EventId {
        if !self.updates.has(read) {
            return read;
        }
        self.skeleton.write_of_update(read)
    }

    /// The event at which a write begins: the read of its update, or else the write itself.
    pub fn head(&self, write: EventId) -> EventId {
        if !self.updates.has(write) {
            return write;
        }
        self.skeleton.read_of_update(write)
    }

    /// Whether the order that holds mo and fr also holds these two events of one thread.
    #[inline]
    pub fn keeps(&self, rule: OrderRule, earlier: EventId, later: EventId) -> bool {
        match rule {
            OrderRule::Global(PreservedOrder::All) => true,
            OrderRule::Global(preserved) => self.preserves(preserved, earlier, later),
            OrderRule::Causal(_) | OrderRule::PerLocation(_) => {
                let location = self.skeleton.event(earlier).location;
                location.is_some() && location == self.skeleton.event(later).location
            }
        }
    }

    /// ppo, coherence within a thread, and the edges into and out of fences.
    fn preserves(&self, preserved: PreservedOrder, earlier: EventId, later: EventId) -> bool {
        const STORE_FENCE: EventKind = EventKind::Fence(FenceKind::Store);
        let (first, second) = (self.skeleton.event(earlier), self.skeleton.event(later));
        let role = |event, id| AccessRole::of(event, self.updates.has(id));
        let is_full_fence = |id| self.full_fences.has(id);
        match (role(first, earlier), role(second, later)) {
            (Some(from), Some(to)) => {
                preserved.keeps(from, to)
                    || (first.location == second.location
                        && (first.reads()
                            || second.writes()
                            || preserved.keeps_at_one_location(from, to)))
            }
            (Some(_), None) => {
                is_full_fence(later) || (first.writes() && second.kind == STORE_FENCE)
            }
            (None, Some(_)) => {
                is_full_fence(earlier) || (first.kind == STORE_FENCE && second.writes())
            }
            (None, None) => is_full_fence(earlier) && is_full_fence(later),
        }
    }
}
