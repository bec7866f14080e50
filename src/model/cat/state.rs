//! A partial execution under a plan: narrows it, draws the consequences, and takes them back.

use super::algebra::{Unknown, ValueKind};
use super::ast::Property;
use super::circuit::{Causes, CellId, Stopwatch};
use super::forced::forced_edges;
use super::plan::{Pending, Plan, Requirement, SearchInput};
use super::store::{Store, StoreSlot};
use crate::base::budget::{Budget, Undecided};
use crate::model::Flags;

/// Up to this many open pairs, trying both ways costs less than working out which is forced.
const FEW_OPEN_PAIRS: usize = 1;

pub struct PartialExecution<'a> {
    pub watch: Stopwatch<'a>,
    /// What the shape's structure holds.
    given_bytes: usize,
    pub store: Store,
    pub plan: Plan,
    /// By open choice. Worked out when first needed.
    forced: Option<Vec<Option<CellId>>>,
    /// The inputs that were changed, and in `old_words` what they held.
    changes: Vec<(StoreSlot, ValueKind, Causes)>,
    old_words: Vec<u64>,
    saves: Vec<usize>,
}

impl<'a> PartialExecution<'a> {
    pub fn new(
        mut store: Store,
        mut plan: Plan,
        given_bytes: usize,
        budget: &'a Budget<'a>,
    ) -> Result<Self, Undecided> {
        plan.circuit.place(&mut store, given_bytes, budget)?;
        let old_words =
            Vec::with_capacity(16 * store.layout.words(ValueKind::Relation).min(1 << 10));
        Ok(Self {
            watch: Stopwatch { budget, stopped: None },
            given_bytes,
            store,
            plan,
            forced: None,
            changes: Vec::with_capacity(32),
            old_words,
            saves: Vec::with_capacity(16),
        })
    }

    fn other_bytes(&self) -> usize {
        self.given_bytes + size_of_val(&self.old_words[..])
    }

    /// Whether time or memory has run out, which is for good.
    pub fn has_stopped(&mut self) -> bool {
        if self.watch.stopped.is_none() {
            self.watch.stopped =
                self.store.make_room(0, self.other_bytes(), self.watch.budget).err();
        }
        self.watch.has_stopped(self.store.layout)
    }

    pub fn save(&mut self) {
        self.saves.push(self.changes.len());
    }

    pub fn restore(&mut self) {
        let mut changed = Causes::NONE;
        for (slot, kind, causes) in self.changes.drain(self.saves.pop().unwrap_or(0)..).rev() {
            let value = self.store.get_mut(slot, kind);
            let start = self.old_words.len() - value.len();
            value.copy_from_slice(&self.old_words[start..]);
            self.old_words.truncate(start);
            changed = changed.with(causes);
        }
        self.plan.circuit.invalidate(changed);
    }

    /// Lends one side of an input for a change that `restore` takes back.
    pub fn edit(&mut self, input: SearchInput, side: StoreSlot) -> &mut [u64] {
        self.changes.push((side, input.kind, input.causes));
        let old = self.store.get(side, input.kind);
        // Doubling a long trail would take far more than was counted.
        if self.old_words.len() + old.len()
            > self.old_words.capacity().max(Store::MOST_DOUBLED_WORDS)
        {
            self.old_words.reserve_exact(old.len() + self.old_words.len() / 16);
        }
        self.old_words.extend_from_slice(old);
        self.plan.circuit.invalidate(input.causes);
        self.store.get_mut(side, input.kind)
    }

    pub fn unknown(&self, unknown: Unknown) -> Option<SearchInput> {
        self.plan.unknowns[unknown as usize]
    }

    pub fn assign(&mut self, input: SearchInput, value: StoreSlot) {
        for side in [input.must, input.may] {
            self.edit(input, side);
            self.store.copy(value, side, input.kind);
        }
    }

    /// For two events that the order does not yet relate.
    pub fn order_pair(&mut self, order: SearchInput, first: usize, second: usize) {
        let layout = self.store.layout;
        let edges = self.edit(order, order.must);
        layout.relate(edges, first, second);
        layout.close(edges);
    }

    /// Whether the order gains anything. `None` if it now has a cycle.
    fn extend_order(&mut self, order: SearchInput, edges: CellId) -> Option<bool> {
        let edges = self.plan.circuit.value(&mut self.store, &mut self.watch, edges);
        if self.has_stopped() || self.store.is_within(edges, order.must, ValueKind::Relation) {
            return Some(false);
        }
        self.edit(order, order.must);
        self.store.merge(edges, order.must, ValueKind::Relation);
        let (layout, all) =
            (self.store.layout, self.store.get_mut(order.must, ValueKind::Relation));
        layout.close(all);
        layout.satisfies(Property::Irreflexive, all).then_some(true)
    }

    /// Once every input is exact, whether it does hold.
    #[inline]
    pub fn may_hold(&mut self, goal: Requirement) -> bool {
        self.plan.circuit.is_satisfied(&mut self.store, &mut self.watch, goal.cell) == goal.wanted
            || self.watch.stopped.is_some()
    }

    /// Takes those in `known` to be possible, without looking.
    pub fn possible_flags(&mut self, known: Flags) -> Flags {
        let mut possible = known.with(self.plan.certain_flags);
        for index in 0..self.plan.flags.len() {
            let (flag, goal) = self.plan.flags[index];
            if !flag.within(possible) && self.may_hold(goal) {
                possible = possible.with(flag);
            }
        }
        possible
    }

    /// Adds what the orders must hold. False if no completion can be consistent.
    /// Once stopped it refuses nothing, which brings the search quickly to where that is reported.
    pub fn settle(&mut self) -> bool {
        self.has_stopped() || self.propagate().is_some() || self.watch.stopped.is_some()
    }

    fn propagate(&mut self) -> Option<()> {
        loop {
            let mut open_pairs = 0;
            for index in 0..self.plan.choices.len() {
                let choice = &self.plan.choices[index];
                if let Pending::Order { groups, required, .. } = choice.pending {
                    let order = choice.input;
                    if let Some(required) = required {
                        self.extend_order(order, required)?;
                    }
                    let (groups, edges) =
                        (self.store.relation(groups), self.store.relation(order.must));
                    open_pairs += self.store.layout.unordered_pairs(groups, edges);
                }
            }
            self.check()?;
            if self.watch.stopped.is_some() || open_pairs <= FEW_OPEN_PAIRS || !self.force()? {
                return Some(());
            }
        }
    }

    fn check(&mut self) -> Option<()> {
        for index in 0..self.plan.checks.len() {
            if !self.may_hold(self.plan.checks[index]) {
                // A check that has just failed is the likeliest to fail next.
                self.plan.checks.swap(index, index.saturating_sub(1));
                return None;
            }
        }
        Some(())
    }

    fn force(&mut self) -> Option<bool> {
        if self.forced.is_none() {
            let (other_bytes, budget) = (self.other_bytes(), self.watch.budget);
            let masks = self.plan.choices.len() * self.store.layout.words(ValueKind::Relation);
            let placed = self.store.make_room(masks, other_bytes, budget).and_then(|()| {
                let forced = forced_edges(&mut self.plan, &mut self.store);
                self.plan.circuit.place(&mut self.store, other_bytes, budget).map(|()| forced)
            });
            self.forced = placed.map_err(|reason| self.watch.stopped = Some(reason)).ok();
        }
        for index in 0..self.plan.choices.len() {
            if let Some(edges) = self.forced.as_ref().and_then(|forced| forced[index])
                && self.extend_order(self.plan.choices[index].input, edges)?
            {
                return Some(true);
            }
        }
        Some(false)
    }
}
