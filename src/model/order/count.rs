//! Counts the modification orders that complete an rf, without listing them.
//!
//! A write, the updates that chain from it and the reads of them all form a block, and mo puts
//! a location's blocks in some order. The derived edges already say which block must precede
//! which, so the orders are the linear extensions of that.

use rustc_hash::FxHashMap;

use super::closure::Closure;
use super::row::BitRow;
use super::{KnownOrders, OpenPair};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::EventId;
use crate::model::{CausalWrites, OrderRule, too_many_executions};

impl<R: BitRow> KnownOrders<'_, R> {
    /// Two writes to order before counting. One location's mo can constrain another's, unless
    /// the model keeps locations apart, so all but one must be fixed first.
    pub(super) fn entangled_writes(&self) -> Option<OpenPair> {
        match self.rule {
            OrderRule::Global(_) | OrderRule::Causal(CausalWrites::Global) => {}
            OrderRule::Causal(
                CausalWrites::PerLocation | CausalWrites::PerObserver | CausalWrites::Absent,
            )
            | OrderRule::PerLocation(_) => return None,
        }
        let open = self
            .layout
            .writes_by_location()
            .iter()
            .filter_map(|writes| Some((writes, self.coherence.unordered_pair(writes)?)));
        let mut smallest: Option<(u32, (EventId, EventId))> = None;
        let mut locations = 0;
        for (writes, pair) in open {
            locations += 1;
            smallest = smallest.into_iter().chain([(writes.len(), pair)]).min();
        }
        smallest
            .filter(|_| locations > 1)
            .map(|(_, (first, second))| OpenPair::Writes(first, second))
    }

    pub(super) fn count_modification_orders(&self, budget: &Budget) -> Result<u64, Undecided> {
        let mut orders: u64 = 1;
        if self.rule.has_modification_order() {
            for writes in self.layout.writes_by_location() {
                let heads = writes.clone().minus(&self.layout.updates);
                let mut counter =
                    Extensions { order: &self.coherence, known: FxHashMap::default(), budget };
                orders = orders.checked_mul(counter.of(heads)?).ok_or_else(too_many_executions)?;
            }
        }
        Ok(orders)
    }
}

struct Extensions<'a, R> {
    order: &'a Closure<R>,
    known: FxHashMap<R, u64>,
    budget: &'a Budget<'a>,
}

impl<R: BitRow> Extensions<'_, R> {
    /// The number of ways to put a set in a line that keeps the order.
    fn of(&mut self, mut set: R) -> Result<u64, Undecided> {
        // An event that is ordered with all the others has one place; with none, any place.
        let mut ways: u64 = 1;
        loop {
            let before = set.clone();
            for event in before.events() {
                let unordered = self.order.unordered_with(event, &set).len();
                if unordered == 0 || unordered + 1 == set.len() {
                    ways = ways
                        .checked_mul(u64::from(unordered) + 1)
                        .ok_or_else(too_many_executions)?;
                    set = set.without(event);
                }
            }
            if set.is_empty() {
                return Ok(ways);
            }
            if set == before {
                return ways.checked_mul(self.by_first_event(set)?).ok_or_else(too_many_executions);
            }
        }
    }

    fn by_first_event(&mut self, set: R) -> Result<u64, Undecided> {
        if let Some(&known) = self.known.get(&set) {
            return Ok(known);
        }
        self.budget.step()?;
        self.budget.hold(self.known.len() * 4 * (size_of::<R>() + size_of_val(set.words())))?;
        let mut ways: u64 = 0;
        for first in set.events().filter(|&event| !self.order.before(event).meets(&set)) {
            let rest = crate::base::stack::with_room(|| self.of(set.clone().without(first)))?;
            ways = ways.checked_add(rest).ok_or_else(too_many_executions)?;
        }
        self.known.insert(set, ways);
        Ok(ways)
    }
}
