//! Flat containers, so that a million events cost a handful of allocations.

use std::ops::{Index, IndexMut, Range};

use crate::base::ids::EventId;

/// One value for each event.
#[derive(Clone, Debug)]
pub struct PerEvent<T>(pub Vec<T>);

impl<T: Clone> PerEvent<T> {
    pub fn filled(value: T, events: usize) -> Self {
        Self(vec![value; events])
    }
}

impl<T> Index<EventId> for PerEvent<T> {
    type Output = T;

    #[inline]
    fn index(&self, event: EventId) -> &T {
        &self.0[event.index()]
    }
}

impl<T> IndexMut<EventId> for PerEvent<T> {
    #[inline]
    fn index_mut(&mut self, event: EventId) -> &mut T {
        &mut self.0[event.index()]
    }
}

/// Rows of different lengths, stored end to end.
#[derive(Clone, Debug)]
pub struct FlatRows<T> {
    starts: Vec<u32>,
    pub items: Vec<T>,
}

impl<T: Copy> FlatRows<T> {
    pub fn with_capacity(rows: usize, items: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self { starts, items: Vec::with_capacity(items) }
    }

    /// Sorts `(row, item)` pairs into rows, keeping their order within each.
    pub fn grouped(rows: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0; rows + 2];
        let mut any = None;
        for (row, item) in pairs.clone() {
            starts[row + 2] += 1;
            any = Some(item);
        }
        for row in 2..starts.len() {
            starts[row] += starts[row - 1];
        }
        let mut items = any.map_or_else(Vec::new, |item| vec![item; starts[rows + 1] as usize]);
        for (row, item) in pairs {
            items[starts[row + 1] as usize] = item;
            starts[row + 1] += 1;
        }
        starts.pop();
        Self { starts, items }
    }

    /// Makes a row of the items pushed since the last one.
    pub fn end_row(&mut self) {
        self.starts.push(self.items.len() as u32);
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a row lies in `items`.
    #[inline]
    pub fn range(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[T] {
        &self.items[self.range(row)]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        let range = self.range(row);
        &mut self.items[range]
    }
}
