//! What the architectures that have mixed-size accesses disagree on.

use std::ops::Range;

use crate::program::{Access, TagTable};

#[derive(Clone, Copy, Debug)]
pub struct SizeRules {
    /// An access in one of these sets faults unless it is aligned.
    pub must_be_aligned: &'static [&'static str],
    /// An access in one of these sets is single-copy atomic wherever it lies.
    pub never_torn: &'static [&'static str],
    /// So is any other that stays within one aligned block of this many bytes.
    pub atomic_block: Option<u32>,
    /// A store-exclusive can succeed on any of the reserved bytes, and not just on all of them.
    pub reserves_overlaps: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Atomicity {
    Whole,
    /// Each byte is single-copy atomic on its own.
    Bytes,
    Faults,
}

impl SizeRules {
    /// Every location and array is taken to start at a block's first byte.
    pub fn atomicity(self, access: &Access, bytes: &Range<u32>, tags: &TagTable) -> Atomicity {
        let is_in = |sets| access.tags.intersects(tags.any_of(sets));
        let is_within = |block| bytes.start / block == (bytes.end - 1) / block;
        if bytes.start.is_multiple_of(bytes.end - bytes.start) {
            Atomicity::Whole
        } else if is_in(self.must_be_aligned) || access.size == Some(Access::PAIR_SIZE) {
            Atomicity::Faults
        } else if is_in(self.never_torn) || self.atomic_block.is_some_and(is_within) {
            Atomicity::Whole
        } else {
            Atomicity::Bytes
        }
    }
}
