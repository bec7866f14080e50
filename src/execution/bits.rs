//! Sets of events and relations on them, as rows of bits.

use smallvec::{SmallVec, smallvec};

use crate::base::ids::EventId;

const WORD: usize = u64::BITS as usize;

/// The positions of the set bits in a row, rising.
#[inline]
pub fn ones(row: &[u64]) -> impl Iterator<Item = usize> + '_ {
    let (mut index, mut word) = (0, row.first().copied().unwrap_or(0));
    std::iter::from_fn(move || {
        while word == 0 {
            index += 1;
            word = *row.get(index)?;
        }
        let bit = word.trailing_zeros() as usize;
        word &= word - 1;
        Some(index * WORD + bit)
    })
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct EventSet(SmallVec<[u64; 2]>);

impl EventSet {
    pub fn empty(events: usize) -> Self {
        Self(smallvec![0; events.div_ceil(WORD)])
    }

    #[inline]
    pub fn insert(&mut self, event: EventId) {
        self.0[event.index() / WORD] |= 1 << (event.index() % WORD);
    }

    #[inline]
    pub fn contains(&self, event: EventId) -> bool {
        self.0[event.index() / WORD] >> (event.index() % WORD) & 1 == 1
    }

    pub fn add_all(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word |= other);
    }

    pub fn iter(&self) -> impl Iterator<Item = EventId> + '_ {
        ones(&self.0).map(EventId::new)
    }

    pub fn words(&self) -> &[u64] {
        &self.0
    }
}

/// A square matrix of bits: row `a` holds the events that `a` is related to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Relation {
    events: usize,
    row_words: usize,
    bits: Vec<u64>,
}

impl Relation {
    pub fn empty(events: usize) -> Self {
        let row_words = events.div_ceil(WORD);
        Self { events, row_words, bits: vec![0; events * row_words] }
    }

    #[inline]
    pub fn insert(&mut self, from: EventId, to: EventId) {
        self.bits[from.index() * self.row_words + to.index() / WORD] |= 1 << (to.index() % WORD);
    }

    pub fn remove(&mut self, from: EventId, to: EventId) {
        self.bits[from.index() * self.row_words + to.index() / WORD] &= !(1 << (to.index() % WORD));
    }

    /// Relates an event to all those with these indices.
    pub fn insert_all(&mut self, from: EventId, to: std::ops::Range<usize>) {
        let row = &mut self.bits[from.index() * self.row_words..][..self.row_words];
        let below = |end: usize, word: usize| {
            !u64::MAX.unbounded_shl(end.saturating_sub(word * WORD).min(WORD) as u32)
        };
        for (index, word) in row.iter_mut().enumerate() {
            *word |= below(to.end, index) & !below(to.start, index);
        }
    }

    #[inline]
    pub fn contains(&self, from: EventId, to: EventId) -> bool {
        self.row(from)[to.index() / WORD] >> (to.index() % WORD) & 1 == 1
    }

    #[inline]
    pub fn row(&self, from: EventId) -> &[u64] {
        &self.bits[from.index() * self.row_words..][..self.row_words]
    }

    /// Makes it transitive, unless `between_rounds` fails.
    pub fn close<E>(&mut self, mut between_rounds: impl FnMut() -> Result<(), E>) -> Result<(), E> {
        for middle in (0..self.events).map(EventId::new) {
            between_rounds()?;
            let onward = self.row(middle).to_vec();
            for row in self.bits.chunks_mut(self.row_words) {
                if row[middle.index() / WORD] >> (middle.index() % WORD) & 1 == 1 {
                    row.iter_mut().zip(&onward).for_each(|(word, more)| *word |= more);
                }
            }
        }
        Ok(())
    }

    /// All rows, one after the other.
    pub fn words(&self) -> &[u64] {
        &self.bits
    }
}
