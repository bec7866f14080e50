//! Just enough relational algebra to write the axioms as their definitions have them.

use std::ops::{BitAnd, BitOr, Sub};

pub const MOST_EVENTS: usize = 32;

/// A set of events, with a bit for each.
pub type Set = u32;

pub fn members(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        member
    })
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Rel([Set; MOST_EVENTS]);

impl Rel {
    pub fn of(events: usize, related: impl Fn(usize, usize) -> bool) -> Self {
        let mut rows = [0; MOST_EVENTS];
        for (from, row) in rows[..events].iter_mut().enumerate() {
            *row = (0..events).filter(|&to| related(from, to)).map(|to| 1 << to).sum();
        }
        Self(rows)
    }

    /// Each event of the list before all that follow it.
    pub fn total(order: &[usize]) -> Self {
        let mut rows = [0; MOST_EVENTS];
        for (position, &event) in order.iter().enumerate() {
            rows[event] = order[position + 1..].iter().map(|later| 1 << later).sum();
        }
        Self(rows)
    }

    pub fn identity(events: Set) -> Self {
        let mut identity = Self::default();
        members(events).for_each(|event| identity.add(event, 1 << event));
        identity
    }

    pub fn product(from: Set, to: Set) -> Self {
        let mut product = Self::default();
        members(from).for_each(|event| product.add(event, to));
        product
    }

    pub fn add(&mut self, from: usize, to: Set) {
        self.0[from] |= to;
    }

    pub fn successors(&self, from: usize) -> Set {
        self.0[from]
    }

    pub fn has(&self, from: usize, to: usize) -> bool {
        self.0[from] >> to & 1 == 1
    }

    fn domain(&self) -> Set {
        (0..MOST_EVENTS).fold(0, |domain, event| domain | Set::from(self.0[event] != 0) << event)
    }

    pub fn then(self, next: Self) -> Self {
        let mut both = Self::default();
        for from in members(self.domain()) {
            members(self.0[from]).for_each(|middle| both.add(from, next.0[middle]));
        }
        both
    }

    pub fn inverse(self) -> Self {
        let mut inverse = Self::default();
        for from in members(self.domain()) {
            members(self.0[from]).for_each(|to| inverse.add(to, 1 << from));
        }
        inverse
    }

    /// Warshall's algorithm.
    pub fn plus(mut self) -> Self {
        for middle in members(self.domain()) {
            let onward = self.0[middle];
            self.0.iter_mut().for_each(|row| *row |= onward * (*row >> middle & 1));
        }
        self
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    pub fn irreflexive(self) -> bool {
        (0..MOST_EVENTS).all(|event| !self.has(event, event))
    }

    pub fn acyclic(self) -> bool {
        self.plus().irreflexive()
    }

    fn zip(self, other: Self, merge: impl Fn(Set, Set) -> Set) -> Self {
        Self(std::array::from_fn(|row| merge(self.0[row], other.0[row])))
    }
}

impl BitOr for Rel {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        self.zip(other, |left, right| left | right)
    }
}

impl BitAnd for Rel {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        self.zip(other, |left, right| left & right)
    }
}

impl Sub for Rel {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.zip(other, |left, right| left & !right)
    }
}
