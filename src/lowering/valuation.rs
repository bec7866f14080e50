//! The values that follow from what some of a shape's reads return, with an undo trail.

use smallvec::SmallVec;

use super::term::Computed;
use super::{Shape, TermId, Terms};
use crate::program::Value;

#[derive(Clone, Debug, Default)]
struct TermSlot {
    value: Option<Computed>,
    /// What the current shape's guards demand of it: to be false, and to be true.
    demands: [bool; 2],
    /// The terms that are computed from it.
    users: SmallVec<[TermId; 2]>,
    /// The reads that return it.
    readers: SmallVec<[TermId; 2]>,
}

#[derive(Clone, Copy, Debug)]
enum TrailEntry {
    Value(TermId),
    Demand(TermId, bool),
    Reader(TermId),
}

/// A value is only ever derived from values that are already known,
/// so one that would justify itself stays unknown.
#[derive(Debug)]
pub struct Valuation<'a> {
    terms: &'a Terms,
    slots: Vec<TermSlot>,
    trail: Vec<TrailEntry>,
}

impl<'a> Valuation<'a> {
    pub fn new(terms: &'a Terms) -> Self {
        let mut slots = vec![TermSlot::default(); terms.len()];
        for (id, term) in terms.iter() {
            slots[id.index()].value = term.compute(|operand| slots[operand.index()].value);
            if slots[id.index()].value.is_none() {
                term.operands().for_each(|operand| slots[operand.index()].users.push(id));
            }
        }
        Self { terms, slots, trail: Vec::new() }
    }

    /// Forgets all but the constants and takes on a shape's guards. False if one already fails.
    pub fn start(&mut self, shape: &Shape) -> bool {
        self.undo(0);
        shape.guards().all(|guard| self.demand(guard.term, guard.holds))
    }

    fn demand(&mut self, term: TermId, truth: bool) -> bool {
        let slot = &mut self.slots[term.index()];
        if !std::mem::replace(&mut slot.demands[usize::from(truth)], true) {
            self.trail.push(TrailEntry::Demand(term, truth));
        }
        slot.value.is_none_or(|value| value.is_ok_and(|value| value.is_true() == truth))
    }

    #[inline]
    pub fn get(&self, term: TermId) -> Option<Value> {
        self.slots[term.index()].value?.ok()
    }

    #[inline]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    #[inline]
    pub fn undo(&mut self, mark: usize) {
        while self.trail.len() > mark
            && let Some(change) = self.trail.pop()
        {
            match change {
                TrailEntry::Value(term) => self.slots[term.index()].value = None,
                TrailEntry::Demand(term, truth) => {
                    self.slots[term.index()].demands[usize::from(truth)] = false
                }
                TrailEntry::Reader(term) => drop(self.slots[term.index()].readers.pop()),
            }
        }
    }

    /// Makes a read return a term, now or once that is known. False if a guard fails.
    #[inline]
    pub fn copy(&mut self, read: TermId, source: TermId) -> bool {
        match self.slots[source.index()].value {
            Some(value) => self.assign(read, value),
            None => {
                self.slots[source.index()].readers.push(read);
                self.trail.push(TrailEntry::Reader(source));
                true
            }
        }
    }

    /// Makes a read return a value. False if a guard fails.
    pub fn set(&mut self, read: TermId, value: Value) -> bool {
        self.assign(read, Ok(value))
    }

    /// The new part of the trail doubles as the queue of terms whose users are to be computed.
    fn assign(&mut self, term: TermId, value: Computed) -> bool {
        let mut next = self.trail.len();
        if !self.record(term, value) {
            return false;
        }
        while let Some(&TrailEntry::Value(known)) = self.trail.get(next) {
            next += 1;
            for position in 0..self.slots[known.index()].users.len() {
                let user = self.slots[known.index()].users[position];
                if self.slots[user.index()].value.is_none()
                    && let Some(value) =
                        self.terms.get(user).compute(|operand| self.slots[operand.index()].value)
                    && !self.record(user, value)
                {
                    return false;
                }
            }
            for position in 0..self.slots[known.index()].readers.len() {
                let slot = &self.slots[known.index()];
                if let Some(value) = slot.value
                    && !self.record(slot.readers[position], value)
                {
                    return false;
                }
            }
        }
        true
    }

    #[inline]
    fn record(&mut self, term: TermId, value: Computed) -> bool {
        let slot = &mut self.slots[term.index()];
        slot.value = Some(value);
        self.trail.push(TrailEntry::Value(term));
        match value {
            Ok(value) => !slot.demands[usize::from(!value.is_true())],
            Err(_) => slot.demands == [false; 2],
        }
    }
}
