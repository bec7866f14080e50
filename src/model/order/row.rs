//! A set of events: one machine word where that is enough, and any width otherwise.

use std::hash::Hash;

use smallvec::{SmallVec, smallvec};

use crate::execution::ones;

pub trait Row: Clone + Eq + Hash + 'static {
    fn empty(events: usize) -> Self;
    fn words(&self) -> &[u64];
    fn words_mut(&mut self) -> &mut [u64];
    fn has(&self, event: usize) -> bool;
    fn with(self, event: usize) -> Self;
    fn without(self, event: usize) -> Self;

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
    fn events(&self) -> impl Iterator<Item = usize> {
        ones(self.words())
    }
}

impl Row for u64 {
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
    fn has(&self, event: usize) -> bool {
        self >> event & 1 == 1
    }

    #[inline]
    fn with(self, event: usize) -> Self {
        self | 1 << event
    }

    #[inline]
    fn without(self, event: usize) -> Self {
        self & !(1 << event)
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

impl Row for WideRow {
    fn empty(events: usize) -> Self {
        Self(smallvec![0; events.div_ceil(64)])
    }

    fn words(&self) -> &[u64] {
        &self.0
    }

    fn words_mut(&mut self) -> &mut [u64] {
        &mut self.0
    }

    fn has(&self, event: usize) -> bool {
        self.0[event / 64].has(event % 64)
    }

    fn with(mut self, event: usize) -> Self {
        self.0[event / 64] |= 1 << (event % 64);
        self
    }

    fn without(mut self, event: usize) -> Self {
        self.0[event / 64] &= !(1 << (event % 64));
        self
    }
}
