//! One register's operations, indexed for the search.
//!
//! Time is counted in *positions*: at position `n`, the `n`th operation to end is about to end.
//! An operation of unknown fate that never ends is a *spare*. Once invoked, spares with the same
//! effect are interchangeable, so they form one *kind*.

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use crate::base::ids::{EventId, index_type};
use crate::execution::Recording;
use crate::model::engine::tables::FlatRows;

index_type!(
    /// One of the values that a register's operations mention.
    RegisterValue
);

/// A compare-and-set that changes nothing counts as a read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RegisterEffect {
    pub needs: Option<RegisterValue>,
    pub leaves: Option<RegisterValue>,
}

pub struct RegisterOperation {
    pub event: EventId,
    pub effect: RegisterEffect,
    /// The first position at which it has been invoked.
    pub first: usize,
    /// No two operations that are under way together have the same slot.
    pub slot: usize,
    /// Whether it may not have happened.
    pub is_optional: bool,
}

pub struct SpareKind {
    pub effect: RegisterEffect,
    /// Each one's first position and event, earliest first.
    pub calls: Vec<(usize, EventId)>,
}

pub struct RegisterHistory {
    /// In the order in which they end, so that each one's index is its last position.
    pub operations: Vec<RegisterOperation>,
    pub spares: Vec<SpareKind>,
    pub slots: usize,
    /// For each position, the operations whose first it is.
    pub invoked_at: FlatRows<usize>,
    /// For each value, the kinds of spare that leave it.
    pub spares_leaving: FlatRows<usize>,
    /// For each value, the first position from which nothing needs it.
    needed_until: Vec<usize>,
    /// For each value, the first positions of what leaves it, in order.
    supplies: FlatRows<usize>,
    /// For each value, the first positions of the sure operations that need it, in order. With
    /// each, the earliest last position from there on.
    demands: FlatRows<(usize, usize)>,
}

impl RegisterHistory {
    pub const INITIAL: RegisterValue = RegisterValue(0);

    pub fn new(
        recording: &Recording,
        times: &[Range<u64>],
        events: &[EventId],
        initial: u32,
    ) -> Self {
        let mut by_end = events.to_vec();
        by_end.sort_by_key(|id| times[id.index()].end);
        let mut values = IndexSet::<u32, FxBuildHasher>::from_iter([initial]);
        let mut number = |value| RegisterValue::new(values.insert_full(value).0);
        let (mut operations, mut ends) = (Vec::new(), Vec::new());
        let mut kinds = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
        for event in by_end {
            let (action, time) =
                (recording.execution.actions[event.index()], &times[event.index()]);
            let needs = action.value_read().map(&mut number);
            let leaves = action.value_written().map(&mut number).filter(|&it| Some(it) != needs);
            let (effect, is_optional) =
                (RegisterEffect { needs, leaves }, recording.is_uncertain(event));
            let first = ends.partition_point(|&end| end < time.start);
            if is_optional && leaves.is_none() {
                continue;
            } else if is_optional && time.end == Recording::ANY_TIME.end {
                kinds.entry(effect).or_default().push((first, event));
            } else {
                operations.push(RegisterOperation { event, effect, first, slot: 0, is_optional });
                ends.push(time.end);
            }
        }
        kinds.values_mut().for_each(|calls| calls.sort_unstable());
        let spares = kinds.into_iter().map(|(effect, calls)| SpareKind { effect, calls }).collect();
        Self::indexed(operations, spares, values.len())
    }

    fn indexed(
        mut operations: Vec<RegisterOperation>,
        spares: Vec<SpareKind>,
        values: usize,
    ) -> Self {
        let firsts = operations.iter().enumerate().map(|(index, it)| (it.first, index));
        let invoked_at = FlatRows::grouped(operations.len() + 1, firsts);
        let (mut slots, mut free) = (0, Vec::new());
        for position in 0..operations.len() {
            for &index in invoked_at.row(position) {
                operations[index].slot = free.pop().unwrap_or(slots);
                slots = slots.max(operations[index].slot + 1);
            }
            free.push(operations[position].slot);
        }

        let mut needed_until = vec![0; values];
        let lasts = operations.iter().enumerate().map(|(last, it)| (it.effect, last + 1));
        for (effect, until) in lasts.chain(spares.iter().map(|it| (it.effect, operations.len()))) {
            effect.needs.inspect(|value| needed_until[value.index()] = until);
        }

        let spare_calls =
            spares.iter().flat_map(|it| it.calls.iter().map(|call| (it.effect, call.0)));
        let calls = operations.iter().map(|it| (it.effect, it.first)).chain(spare_calls);
        let supplies = calls.filter_map(|(effect, first)| Some((effect.leaves?.index(), first)));
        let mut supplies = FlatRows::grouped(values, supplies);
        let sure = invoked_at.items.iter().map(|&last| (&operations[last], last));
        let demands = sure.filter(|(it, _)| !it.is_optional);
        let demands =
            demands.filter_map(|(it, last)| Some((it.effect.needs?.index(), (it.first, last))));
        let mut demands = FlatRows::grouped(values, demands);
        for value in 0..values {
            supplies.row_mut(value).sort_unstable();
            let mut earliest = usize::MAX;
            for (_, last) in demands.row_mut(value).iter_mut().rev() {
                earliest = earliest.min(*last);
                *last = earliest;
            }
        }

        let leaving = spares.iter().enumerate();
        let leaving = leaving.filter_map(|(kind, it)| Some((it.effect.leaves?.index(), kind)));
        let spares_leaving = FlatRows::grouped(values, leaving);
        Self {
            operations,
            spares,
            slots,
            invoked_at,
            spares_leaving,
            needed_until,
            supplies,
            demands,
        }
    }

    /// Whether using this kind of spare can still be of any help.
    pub fn is_wanted(&self, kind: usize, position: usize) -> bool {
        self.spares[kind].effect.leaves.is_some_and(|it| position < self.needed_until[it.index()])
    }

    /// Whether an operation that is yet to be invoked needs this value, and ends before anything
    /// else that leaves it is invoked.
    pub fn is_awaited(&self, value: RegisterValue, position: usize) -> bool {
        let (demands, supplies) =
            (self.demands.row(value.index()), self.supplies.row(value.index()));
        let demand = demands.get(demands.partition_point(|&(first, _)| first <= position));
        demand.is_some_and(|&(_, last)| {
            let supply = supplies.get(supplies.partition_point(|&first| first <= position));
            supply.is_none_or(|&first| first > last)
        })
    }
}
