//! Sets of locations, as the analyses of code need them.

use std::ops::{BitAnd, BitOr, BitOrAssign};

use crate::base::ids::LocationId;

/// The locations past the first 127 share one bit, so a set may hold more than was put in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LocationSet(u128);

impl LocationSet {
    pub const EMPTY: Self = Self(0);
    pub const ALL: Self = Self(u128::MAX);
    /// How many locations it can tell apart.
    pub const CAPACITY: usize = u128::BITS as usize;

    #[inline]
    pub fn of(location: LocationId) -> Self {
        Self(1 << location.index().min(Self::CAPACITY - 1))
    }

    #[inline]
    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub fn contains(self, location: LocationId) -> bool {
        self.meets(Self::of(location))
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn is_within(self, other: Self) -> bool {
        self.without(other) == Self::EMPTY
    }

    pub fn is_single(self) -> bool {
        self.0.is_power_of_two()
    }

    /// Itself if `holds`, and otherwise nothing.
    pub fn only_if(self, holds: bool) -> Self {
        if holds { self } else { Self::EMPTY }
    }

    /// The locations that are in at least two of the sets.
    pub fn repeated(sets: impl IntoIterator<Item = Self>) -> Self {
        let add = |(once, twice): (Self, Self), set| (once | set, twice | (once & set));
        sets.into_iter().fold(Default::default(), add).1
    }
}

impl BitOr for LocationSet {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for LocationSet {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for LocationSet {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl FromIterator<Self> for LocationSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        sets.into_iter().fold(Self::EMPTY, BitOr::bitor)
    }
}
