//! The axioms of the nine models, as rules that derive edges.

use super::closure::{Closure, Cycle};
use super::own_writes::last_own_write;
use super::row::Row;
use super::{OpenPair, Orders, ReadFrom};
use crate::base::ids::EventId;
use crate::model::PaperModel::{self, Cm, Pso, Ra, RlxAcyclic, Sc, Sra, Tso, Wra};

pub fn has_causal_order(model: PaperModel) -> bool {
    matches!(model, Sra | Ra | Cm | Wra | RlxAcyclic)
}

impl<R: Row> Orders<'_, R> {
    /// False if the write is already after the read, overwritten before it, or taken.
    pub(super) fn is_visible(&self, read: usize, write: usize) -> bool {
        let writes = self.layout.writes_beside(read);
        // A load that its own store buffer serves can come before that store reaches memory.
        let events = &self.layout.skeleton.events;
        let is_external = events[read].thread != events[write].thread;
        let hides = |order: &Closure<R>| {
            (is_external && order.after(read).has(write))
                || order.after(write).clone().and(writes).meets(order.before(read))
        };
        let taken = self.layout.updates.has(read) && self.taken.has(write);
        !(taken
            || (self.model.has_modification_order() && hides(&self.coherence))
            || match self.model {
                Cm | Wra => hides(&self.causal),
                Sra | Ra | RlxAcyclic => self.causal.after(read).has(write),
                _ => false,
            })
    }

    pub(super) fn add_read(&mut self, read: EventId, write: EventId) -> Result<(), Cycle> {
        let own = last_own_write(self.layout.skeleton, read).map(EventId::index);
        let (read, source) = (read.index(), write.index());
        self.exposed = self.exposed.clone().with(self.reads.len());
        self.reads.push(ReadFrom { read, source, tail: self.layout.tail(read) });
        if self.layout.updates.has(read) {
            self.taken = self.taken.clone().with(source);
        }
        if has_causal_order(self.model) {
            self.happens_before(source, read)?;
        }
        match (self.model, own) {
            (Cm | Wra, _) => Ok(()),
            // A load that its own store buffer serves orders nothing.
            (Tso | Pso, Some(own)) if own == source => Ok(()),
            (Tso | Pso, Some(own)) => {
                self.coherence.add(own, source)?;
                self.coherence.add(source, read)
            }
            _ => self.coherence.add(source, read),
        }
    }

    pub(super) fn add_final(&mut self, write: usize) -> Result<(), Cycle> {
        if self.model.has_modification_order() {
            return self
                .coherence
                .add_after(self.layout.writes_beside(write).clone().without(write), write);
        }
        self.finals.push(write);
        Ok(())
    }

    pub(super) fn happens_before(&mut self, first: usize, second: usize) -> Result<(), Cycle> {
        self.causal.add(first, second)?;
        if self.model == Sra { self.strong.add(first, second) } else { Ok(()) }
    }

    /// Derives edges until nothing more follows.
    pub(super) fn propagate(&mut self) -> Result<(), Cycle> {
        match self.model {
            Wra => return self.check_weak_coherence(),
            Cm => return self.check_weak_coherence().and_then(|()| self.check_observers()),
            Sra | Ra => {
                copy_within(&self.causal, &mut self.coherence, self.layout.accesses_by_location())?
            }
            _ => {}
        }
        loop {
            let before = self.coherence.mark();
            self.derive_mo_and_fr()?;
            if self.model == Sra {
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
    fn derive_mo_and_fr(&mut self) -> Result<(), Cycle> {
        for index in self.exposed.clone().events() {
            let ReadFrom { read, source, tail } = self.reads[index];
            let others = self.layout.writes_beside(read).clone().without(source).without(tail);
            self.coherence.add_before(tail, others.clone().and(self.coherence.after(source)))?;
            self.coherence.add_after(others.clone().and(self.coherence.before(tail)), source)?;
            if others
                .minus(self.coherence.before(source))
                .minus(self.coherence.after(tail))
                .is_empty()
            {
                self.exposed = self.exposed.clone().without(index);
            }
        }
        Ok(())
    }

    /// weak-read-coherence, for the reads and for the final values.
    fn check_weak_coherence(&self) -> Result<(), Cycle> {
        let overwrites =
            |write: usize| self.layout.writes_beside(write).clone().and(self.causal.after(write));
        let stale = self
            .reads
            .iter()
            .any(|edge| overwrites(edge.source).meets(self.causal.before(edge.read)))
            || self.finals.iter().any(|&write| !overwrites(write).is_empty());
        if stale { Err(Cycle) } else { Ok(()) }
    }

    /// ob-acyclicity. Each observer extends hb in its own way, which is then taken back.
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
            for edge in self.reads.iter().filter(|edge| thread.contains(&edge.read)) {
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
        if !matches!(self.model, Sra | Ra | Cm | Wra) {
            return None;
        }
        let (first, second) = self.causal.unordered_pair(&self.layout.full_fences)?;
        Some(OpenPair::Fences(first, second))
    }

    /// A write that could still fall between a read and its source. With none left, any
    /// linear extension is an mo. Where locations do not constrain each other, one always
    /// exists that avoids those places, so there is nothing to try.
    pub(super) fn contested_writes(&self) -> Option<OpenPair> {
        let matters = |edge: &&ReadFrom| match self.model {
            Sc | Tso | Pso => true,
            Sra => self.layout.updates.has(edge.read),
            _ => false,
        };
        self.exposed.events().map(|index| &self.reads[index]).filter(matters).find_map(|edge| {
            let unordered =
                self.coherence.unordered_with(edge.source, self.layout.writes_beside(edge.read));
            let other = unordered.minus(self.coherence.after(edge.tail)).events().next()?;
            Some(OpenPair::Writes(other, edge.source))
        })
    }
}

/// Copies the edges of one order that lie within one of the groups into another order.
fn copy_within<R: Row>(from: &Closure<R>, to: &mut Closure<R>, groups: &[R]) -> Result<(), Cycle> {
    for group in groups {
        for event in group.events() {
            to.add_before(event, group.clone().and(from.after(event)))?;
        }
    }
    Ok(())
}
