//! A set of events: one machine word where that is enough, and any width otherwise.

use std::hash::Hash;

use smallvec::{SmallVec, smallvec};

use crate::base::ids::EventId;
use crate::execution::ones;

/// The methods that speak of bits are for a set of anything but events.
pub trait BitRow: Clone + Eq + Hash + 'static {
    fn empty(events: usize) -> Self;
    fn words(&self) -> &[u64];
    fn words_mut(&mut self) -> &mut [u64];
    fn has_bit(&self, bit: usize) -> bool;
    fn with_bit(self, bit: usize) -> Self;
    fn without_bit(self, bit: usize) -> Self;

    #[inline]
    fn has(&self, event: EventId) -> bool {
        self.has_bit(event.index())
    }

    #[inline]
    fn with(self, event: EventId) -> Self {
        self.with_bit(event.index())
    }

    #[inline]
    fn without(self, event: EventId) -> Self {
        self.without_bit(event.index())
    }

    #[inline]
    fn merge(mut self, other: &Self, merge: impl Fn(u64, u64) -> u64) -> Self {
        for (word, &other) in self.words_mut().iter_mut().zip(other.words()) {
            *word = merge(*word, other);
        }
        self
    }

    #[inline]
    fn or(self, other: &Self) -> Self {
        self.merge(other, |mine, theirs| mine | theirs)
    }

    #[inline]
    fn and(self, other: &Self) -> Self {
        self.merge(other, |mine, theirs| mine & theirs)
    }

    #[inline]
    fn minus(self, other: &Self) -> Self {
        self.merge(other, |mine, theirs| mine & !theirs)
    }

    #[inline]
    fn meets(&self, other: &Self) -> bool {
        self.words().iter().zip(other.words()).any(|(mine, theirs)| mine & theirs != 0)
    }

    #[inline]
    fn is_empty(&self) -> bool {
        self.words().iter().all(|&word| word == 0)
    }

    #[inline]
    fn len(&self) -> u32 {
        self.words().iter().map(|word| word.count_ones()).sum()
    }

    #[inline]
    fn bits(&self) -> impl Iterator<Item = usize> {
        ones(self.words())
    }

    #[inline]
    fn events(&self) -> impl Iterator<Item = EventId> {
        self.bits().map(EventId::new)
    }
}

impl BitRow for u64 {
    #[inline]
    fn empty(_: usize) -> Self {
        0
    }

    #[inline]
    fn words(&self) -> &[u64] {
        std::slice::from_ref(self)
    }

    #[inline]
    fn words_mut(&mut self) -> &mut [u64] {
        std::slice::from_mut(self)
    }

    #[inline]
    fn has_bit(&self, bit: usize) -> bool {
        self >> bit & 1 == 1
    }

    #[inline]
    fn with_bit(self, bit: usize) -> Self {
        self | 1 << bit
    }

    #[inline]
    fn without_bit(self, bit: usize) -> Self {
        self & !(1 << bit)
    }
}

/// Up to 256 events stay off the heap.
#[derive(PartialEq, Eq, Hash)]
pub struct WideRow(SmallVec<[u64; 4]>);

impl Clone for WideRow {
    /// The derived clone copies word by word.
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl BitRow for WideRow {
    fn empty(events: usize) -> Self {
        Self(smallvec![0; events.div_ceil(64)])
    }

    fn words(&self) -> &[u64] {
        &self.0
    }

    fn words_mut(&mut self) -> &mut [u64] {
        &mut self.0
    }

    fn has_bit(&self, bit: usize) -> bool {
        self.0[bit / 64].has_bit(bit % 64)
    }

    fn with_bit(mut self, bit: usize) -> Self {
        self.0[bit / 64] |= 1 << (bit % 64);
        self
    }

    fn without_bit(mut self, bit: usize) -> Self {
        self.0[bit / 64] &= !(1 << (bit % 64));
        self
    }
}
