//! Just enough relational algebra to write the axioms as their definitions have them.

use std::ops::{BitAnd, BitOr, Sub};

const MOST_EVENTS: usize = 16;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Rel([u16; MOST_EVENTS]);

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

    pub fn has(&self, from: usize, to: usize) -> bool {
        self.0[from] >> to & 1 == 1
    }

    pub fn then(self, next: Self) -> Self {
        Self(self.0.map(|mut row| {
            let mut reached = 0;
            while row != 0 {
                reached |= next.0[row.trailing_zeros() as usize];
                row &= row - 1;
            }
            reached
        }))
    }

    pub fn plus(self) -> Self {
        let wider = self | self.then(self);
        if wider == self { self } else { wider.plus() }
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

    fn zip(self, other: Self, merge: fn(u16, u16) -> u16) -> Self {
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
