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
    /// Each row's hash and index. With the hash here, probing and growing touch no rows.
    table: HashTable<(u32, u32)>,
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
        self.has(hash(row), row)
    }

    #[inline]
    fn has(&self, hash: u32, row: &[u32]) -> bool {
        self.table
            .find(widen(hash), |&(stored, index)| stored == hash && self.row(index as usize) == row)
            .is_some()
    }

    pub fn insert(&mut self, row: &[u32]) {
        let hash = hash(row);
        if !self.has(hash, row) {
            self.table.insert_unique(
                widen(hash),
                (hash, self.table.len() as u32),
                |&(stored, _)| widen(stored),
            );
            self.cells.extend_from_slice(row);
        }
    }

    /// Counts the room for the next doubling too.
    pub fn bytes(&self) -> usize {
        2 * size_of_val(&self.cells[..]) + 32 * self.len()
    }

    pub fn into_cells(self) -> Vec<u32> {
        self.cells
    }
}

#[inline]
fn hash(row: &[u32]) -> u32 {
    let hash = FxBuildHasher.hash_one(row);
    (hash ^ hash >> 32) as u32
}

/// The table takes bits from both ends of a hash.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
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
