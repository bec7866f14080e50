//! Store buffers. Equal contents have one id, so a machine state holds just a number.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::base::ids::{LocationId, index_type};
use crate::model::StoreBuffers;

index_type!(BufferId);

impl BufferId {
    pub const EMPTY: Self = Self(0);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum BufferEntry {
    Store(LocationId, u32),
    /// No store behind it may pass one ahead of it. Never the oldest entry.
    Fence,
}

/// Oldest first.
type BufferContents = SmallVec<[BufferEntry; 4]>;

/// A store that reaches memory, and what stays in the buffer.
pub type Flush = ((LocationId, u32), BufferId);

pub struct Buffers {
    all: IndexSet<BufferContents, FxBuildHasher>,
    bytes: usize,
}

impl Buffers {
    pub fn new() -> Self {
        Self { all: [BufferContents::new()].into_iter().collect(), bytes: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn changed(&mut self, buffer: BufferId, change: impl FnOnce(&mut BufferContents)) -> BufferId {
        let mut contents = BufferContents::from_slice(&self.all[buffer.index()]);
        change(&mut contents);
        let bytes = 2 * size_of::<BufferContents>() + size_of_val(&contents[..]);
        let (index, is_new) = self.all.insert_full(contents);
        self.bytes += if is_new { bytes } else { 0 };
        BufferId::new(index)
    }

    pub fn push(&mut self, buffer: BufferId, location: LocationId, value: u32) -> BufferId {
        self.changed(buffer, |contents| contents.push(BufferEntry::Store(location, value)))
    }

    pub fn fence(&mut self, buffer: BufferId) -> BufferId {
        match self.all[buffer.index()].last() {
            Some(BufferEntry::Store(..)) => {
                self.changed(buffer, |contents| contents.push(BufferEntry::Fence))
            }
            _ => buffer,
        }
    }

    /// What a load of this location finds in the buffer.
    pub fn newest(&self, buffer: BufferId, location: LocationId) -> Option<u32> {
        self.all[buffer.index()].iter().rev().find_map(|entry| match *entry {
            BufferEntry::Store(stored, value) if stored == location => Some(value),
            _ => None,
        })
    }

    /// Whether, with a queue for each location, a new store to this one would have to wait.
    pub fn holds_back(&self, buffer: BufferId, location: LocationId) -> bool {
        blocks(&self.all[buffer.index()], location)
    }

    /// The stores that can reach memory next.
    pub fn flushes(&mut self, buffer: BufferId, buffering: StoreBuffers) -> SmallVec<[Flush; 4]> {
        let length = self.all[buffer.index()].len();
        let mut flushes = SmallVec::new();
        let eligible = match buffering {
            StoreBuffers::Absent | StoreBuffers::PerThread => length.min(1),
            StoreBuffers::PerLocation => length,
        };
        for position in 0..eligible {
            let contents = &self.all[buffer.index()];
            if let BufferEntry::Store(location, value) = contents[position]
                && !blocks(&contents[..position], location)
            {
                let rest = self.changed(buffer, |contents| {
                    contents.remove(position);
                    if contents.first() == Some(&BufferEntry::Fence) {
                        contents.remove(0);
                    }
                });
                flushes.push(((location, value), rest));
            }
        }
        flushes
    }
}

fn blocks(older: &[BufferEntry], location: LocationId) -> bool {
    older.iter().any(|entry| !matches!(*entry, BufferEntry::Store(other, _) if other != location))
}
