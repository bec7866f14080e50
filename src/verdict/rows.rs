//! Compact storage for many equally long lists of values.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::program::Value;

/// A set of rows of one width, kept in the order of their insertion.
#[derive(Debug, Default)]
pub struct RowSet {
    width: usize,
    cells: Vec<u32>,
    table: HashTable<u32>,
}

impl RowSet {
    pub fn new(width: usize) -> Self {
        Self { width, cells: Vec::with_capacity(16 * width), table: HashTable::with_capacity(16) }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[u32] {
        &self.cells[index * self.width..][..self.width]
    }

    pub fn contains(&self, row: &[u32]) -> bool {
        self.table
            .find(FxBuildHasher.hash_one(row), |&index| self.row(index as usize) == row)
            .is_some()
    }

    pub fn insert(&mut self, row: &[u32]) {
        let (cells, width, next) = (&self.cells, self.width, self.table.len() as u32);
        let stored = |&index: &u32| &cells[index as usize * width..][..width];
        let entry = self.table.entry(
            FxBuildHasher.hash_one(row),
            |index| stored(index) == row,
            |index| FxBuildHasher.hash_one(stored(index)),
        );
        if let hashbrown::hash_table::Entry::Vacant(entry) = entry {
            entry.insert(next);
            self.cells.extend_from_slice(row);
        }
    }

    /// Counts the room for the next doubling too.
    pub fn bytes(&self) -> usize {
        2 * size_of_val(&self.cells[..]) + 16 * self.len()
    }

    pub fn into_cells(self) -> Vec<u32> {
        self.cells
    }
}

/// Gives each value a small code. Small numbers are their own.
#[derive(Clone, Debug, Default)]
pub struct Codes(IndexSet<Value, FxBuildHasher>);

impl Codes {
    const PLAIN: u32 = 1 << 16;

    #[inline]
    pub fn code(&mut self, value: Value) -> u32 {
        match value {
            Value::Int(number) if (0..Self::PLAIN.into()).contains(&number) => number as u32,
            _ => Self::PLAIN + self.0.insert_full(value).0 as u32,
        }
    }

    #[inline]
    pub fn value(&self, code: u32) -> Value {
        match code.checked_sub(Self::PLAIN) {
            None => Value::Int(code.into()),
            Some(index) => self.0[index as usize],
        }
    }

    /// Whether codes compare as their values do.
    pub fn are_plain(&self) -> bool {
        self.0.is_empty()
    }
}
