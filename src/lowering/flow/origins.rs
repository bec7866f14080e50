//! The reads that a value depends on.
//!
//! Leaving a round out of an execution gives each register, and each location that the round wrote
//! again, its earlier dependencies. That loses nothing only if those order no more than the later.

use std::sync::Arc;

use crate::base::ids::{LocationId, RegisterId};
use crate::program::Op;

/// An operation that gave a register something from memory, by its position and its location.
type OriginRead = (usize, Option<LocationId>);

/// Sorted. With a read come those that its address depends on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Origins(Option<Arc<[OriginRead]>>);

impl Origins {
    fn reads(&self) -> &[OriginRead] {
        self.0.as_deref().unwrap_or_default()
    }

    fn union(own: Option<OriginRead>, of: Vec<RegisterId>, registers: &[Self]) -> Self {
        let held = of.iter().filter_map(|it| registers.get(it.index()));
        let mut all: Vec<_> = held.flat_map(Self::reads).copied().chain(own).collect();
        all.sort_unstable();
        all.dedup();
        Self((!all.is_empty()).then(|| all.into()))
    }

    /// Of all that an operation evaluates, such as a store's address and value.
    pub fn of_operands(op: &Op, registers: &[Self]) -> Self {
        if registers.is_empty() {
            return Self::default();
        }
        let mut operands = Vec::new();
        op.expressions().for_each(|it| it.each_register(|register| operands.push(register)));
        Self::union(None, operands, registers)
    }

    /// Of what an operation puts in its target.
    pub fn of_result(op: &Op, at: OriginRead, registers: &[Self]) -> Self {
        let Some(address) = op.address() else { return Self::of_operands(op, registers) };
        let mut operands = Vec::new();
        address.each_register(|register| operands.push(register));
        Self::union(Some(at), operands, registers)
    }

    pub fn includes(&self, earlier: &Self) -> bool {
        earlier.reads().iter().all(|it| self.reads().contains(it))
    }

    /// Whether these order at least as much as earlier ones, on a machine. A read in a wait stands
    /// for one before the wait of the same location: by coherence it sees that write or a later one.
    pub fn cover(&self, earlier: &Self, is_in_wait: impl Fn(usize) -> bool) -> bool {
        earlier.reads().iter().all(|&(position, cell)| {
            let stands_for =
                |it: &OriginRead| it.1 == cell && (it.0 == position || is_in_wait(it.0));
            self.reads().iter().any(stands_for)
        })
    }

    pub fn has_locations_of(&self, other: &Self) -> bool {
        other.reads().iter().all(|theirs| self.reads().iter().any(|it| it.1 == theirs.1))
    }
}
