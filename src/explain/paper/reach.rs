//! Which events one leg of a pattern leads to, kept up to date as edges are added.

use crate::base::ids::EventId;
use crate::execution::ones;

const WORD: usize = u64::BITS as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReachSpan {
    OneEdge,
    Transitive,
}

#[derive(Clone, Debug)]
pub struct Reach {
    span: ReachSpan,
    row_words: usize,
    bits: Vec<u64>,
}

impl Reach {
    pub fn new(events: usize, span: ReachSpan) -> Self {
        let row_words = events.div_ceil(WORD).max(1);
        Self { span, row_words, bits: vec![0; events * row_words] }
    }

    pub fn words(&self) -> usize {
        self.bits.len()
    }

    #[inline]
    pub fn contains(&self, from: EventId, to: EventId) -> bool {
        self.bits[from.index() * self.row_words + to.index() / WORD] >> (to.index() % WORD) & 1 == 1
    }

    pub fn after(&self, from: EventId) -> impl Iterator<Item = EventId> {
        ones(&self.bits[from.index() * self.row_words..][..self.row_words]).map(EventId::new)
    }

    pub fn insert(&mut self, from: EventId, to: EventId) {
        let (words, bit) = (self.row_words, 1 << (to.index() % WORD));
        if self.span == ReachSpan::OneEdge || self.contains(from, to) {
            return self.bits[from.index() * words + to.index() / WORD] |= bit;
        }
        for earlier in 0..self.bits.len() / words {
            if earlier == from.index() || self.contains(EventId::new(earlier), from) {
                for word in 0..words {
                    self.bits[earlier * words + word] |= self.bits[to.index() * words + word];
                }
                self.bits[earlier * words + to.index() / WORD] |= bit;
            }
        }
    }
}
