//! The axioms of the native models, as rules that derive edges.

use super::closure::{Closure, Cycle};
use super::own_writes::last_own_write;
use super::row::BitRow;
use super::{KnownOrders, OpenPair, RfEdge};
use crate::base::ids::EventId;
use crate::model::{CausalWrites, OrderRule, PorfCycles};

/// Whether hb needs an order of its own. A memory order rules out its cycles without one.
#[inline]
pub fn tracks_hb(rule: OrderRule) -> bool {
    match rule {
        OrderRule::Causal(_) | OrderRule::PerLocation(PorfCycles::Forbidden) => true,
        OrderRule::Global(_) | OrderRule::PerLocation(PorfCycles::Allowed) => false,
    }
}

/// Whether `hb | mo` needs an order of its own.
#[inline]
pub fn joins_hb_and_mo(rule: OrderRule) -> bool {
    match rule {
        OrderRule::Causal(CausalWrites::Global) => true,
        OrderRule::Causal(
            CausalWrites::PerLocation | CausalWrites::PerObserver | CausalWrites::Absent,
        )
        | OrderRule::Global(_)
        | OrderRule::PerLocation(_) => false,
    }
}

impl<R: BitRow> KnownOrders<'_, R> {
    /// False if the write is already after the read, overwritten before it, or taken.
    pub(super) fn is_visible(&self, read: EventId, write: EventId) -> bool {
        let writes = self.layout.writes_beside(read);
        // A load that its own store buffer serves can come before that store reaches memory.
        let skeleton = self.layout.skeleton;
        let is_external = skeleton.event(read).thread != skeleton.event(write).thread;
        let hides = |order: &Closure<R>| {
            (is_external && order.after(read).has(write))
                || order.after(write).clone().and(writes).meets(order.before(read))
        };
        let taken = self.layout.updates.has(read) && self.taken.has(write);
        if taken {
            return false;
        }
        if !self.rule.has_modification_order() {
            return !hides(&self.causal);
        }
        !(hides(&self.coherence) || (tracks_hb(self.rule) && self.causal.after(read).has(write)))
    }

    pub(super) fn add_read(&mut self, read: EventId, source: EventId) -> Result<(), Cycle> {
        self.exposed = self.exposed.clone().with_bit(self.reads.len());
        self.reads.push(RfEdge { read, source, tail: self.layout.tail(read) });
        if self.layout.updates.has(read) {
            self.taken = self.taken.clone().with(source);
        }
        if tracks_hb(self.rule) {
            self.happens_before(source, read)?;
        }
        let forwards_stores = match self.rule {
            OrderRule::Global(preserved) => preserved.forwards_stores(),
            OrderRule::Causal(CausalWrites::Global | CausalWrites::PerLocation)
            | OrderRule::PerLocation(_) => false,
            OrderRule::Causal(CausalWrites::PerObserver | CausalWrites::Absent) => return Ok(()),
        };
        if forwards_stores && let Some(own) = last_own_write(self.layout.skeleton, read) {
            // A load that its own store buffer serves orders nothing.
            if own == source {
                return Ok(());
            }
            self.coherence.add(own, source)?;
        }
        self.coherence.add(source, read)
    }

    pub(super) fn add_final(&mut self, write: EventId) -> Result<(), Cycle> {
        if self.rule.has_modification_order() {
            return self
                .coherence
                .add_after(self.layout.writes_beside(write).clone().without(write), write);
        }
        self.finals.push(write);
        Ok(())
    }

    pub(super) fn happens_before(&mut self, first: EventId, second: EventId) -> Result<(), Cycle> {
        self.causal.add(first, second)?;
        if joins_hb_and_mo(self.rule) { self.strong.add(first, second) } else { Ok(()) }
    }

    /// Derives edges until nothing more follows.
    pub(super) fn propagate(&mut self) -> Result<(), Cycle> {
        match self.rule {
            OrderRule::Causal(CausalWrites::Absent) => return self.check_weak_coherence(),
            OrderRule::Causal(CausalWrites::PerObserver) => {
                return self.check_weak_coherence().and_then(|()| self.check_observers());
            }
            OrderRule::Causal(CausalWrites::Global | CausalWrites::PerLocation) => {
                copy_within(&self.causal, &mut self.coherence, self.layout.accesses_by_location())?
            }
            OrderRule::Global(_) | OrderRule::PerLocation(_) => {}
        }
        loop {
            let before = self.coherence.mark();
            self.derive_mo_and_fr()?;
            if joins_hb_and_mo(self.rule) {
                // Both orders contain mo, which is total, so they must agree on it.
                let writes = self.layout.writes_by_location();
                copy_within(&self.coherence, &mut self.strong, writes)?;
                copy_within(&self.strong, &mut self.coherence, writes)?;
            }
            if self.coherence.mark() == before {
                return Ok(());
            }
        }
    }

    /// No write comes between a read and its source. So one that is after the source is after
    /// the read, which is fr, and one that is before the read is before the source, which is mo.
    /// Putting an update's write in the read's place makes this atomicity too.
    ///
    /// These are Manovit's edge-inference rules, as drawn in Figure 2 of Axe's manual.
    fn derive_mo_and_fr(&mut self) -> Result<(), Cycle> {
        for index in self.exposed.clone().bits() {
            let RfEdge { read, source, tail } = self.reads[index];
            let others = self.layout.writes_beside(read).clone().without(source).without(tail);
            self.coherence.add_before(tail, others.clone().and(self.coherence.after(source)))?;
            self.coherence.add_after(others.clone().and(self.coherence.before(tail)), source)?;
            if others
                .minus(self.coherence.before(source))
                .minus(self.coherence.after(tail))
                .is_empty()
            {
                self.exposed = self.exposed.clone().without_bit(index);
            }
        }
        Ok(())
    }

    /// weak-read-coherence, for the reads and for the final values.
    fn check_weak_coherence(&self) -> Result<(), Cycle> {
        let overwrites =
            |write: EventId| self.layout.writes_beside(write).clone().and(self.causal.after(write));
        let stale = self
            .reads
            .iter()
            .any(|edge| overwrites(edge.source).meets(self.causal.before(edge.read)))
            || self.finals.iter().any(|&write| !overwrites(write).is_empty());
        if stale { Err(Cycle) } else { Ok(()) }
    }

    /// ob-acyclicity ("How Hard is Weak-Memory Testing?", Section 5.1). Each observer extends hb
    /// in its own way, which is then taken back.
    fn check_observers(&mut self) -> Result<(), Cycle> {
        let mark = self.causal.mark();
        for thread in &self.layout.skeleton.threads {
            let observed = self.observe_as(thread);
            self.causal.undo(mark);
            observed?;
        }
        let ends = self.finals.iter().try_for_each(|&write| {
            self.causal.add_after(self.layout.writes_beside(write).clone().without(write), write)
        });
        self.causal.undo(mark);
        ends
    }

    fn observe_as(&mut self, thread: &std::ops::Range<usize>) -> Result<(), Cycle> {
        loop {
            let before = self.causal.mark();
            for edge in self.reads.iter().filter(|edge| thread.contains(&edge.read.index())) {
                let others = self.layout.writes_beside(edge.read).clone().without(edge.source);
                self.causal.add_after(
                    others.and(self.causal.before(edge.read)),
                    self.layout.head(edge.source),
                )?;
            }
            if self.causal.mark() == before {
                return Ok(());
            }
        }
    }

    /// Full fences are updates of one hidden location, so hb must order every two.
    pub(super) fn unordered_fences(&self) -> Option<OpenPair> {
        if !self.orders_fences {
            return None;
        }
        let (first, second) = self.causal.unordered_pair(&self.layout.full_fences)?;
        Some(OpenPair::Fences(first, second))
    }

    /// A write that could still fall between a read and its source. With none left, any
    /// linear extension is an mo. Where locations do not constrain each other, one always
    /// exists that avoids those places, so there is nothing to try.
    pub(super) fn contested_writes(&self) -> Option<OpenPair> {
        let matters = |edge: &&RfEdge| match self.rule {
            OrderRule::Global(_) => true,
            OrderRule::Causal(CausalWrites::Global) => self.layout.updates.has(edge.read),
            OrderRule::Causal(
                CausalWrites::PerLocation | CausalWrites::PerObserver | CausalWrites::Absent,
            )
            | OrderRule::PerLocation(_) => false,
        };
        self.exposed.bits().map(|index| &self.reads[index]).filter(matters).find_map(|edge| {
            let unordered =
                self.coherence.unordered_with(edge.source, self.layout.writes_beside(edge.read));
            let other = unordered.minus(self.coherence.after(edge.tail)).events().next()?;
            Some(OpenPair::Writes(other, edge.source))
        })
    }
}

/// Copies the edges of one order that lie within one of the groups into another order.
fn copy_within<R: BitRow>(
    from: &Closure<R>,
    to: &mut Closure<R>,
    groups: &[R],
) -> Result<(), Cycle> {
    for group in groups {
        for event in group.events() {
            to.add_before(event, group.clone().and(from.after(event)))?;
        }
    }
    Ok(())
}
