//! What passes have found out about a program. It outlives each of them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::code::Provenance;
use super::loops::LoopVariable;
use super::memory::ObjectImage;
use super::state::Epoch;
use super::values::{GrowingRange, Interval};
use crate::base::ids::index_type;
use crate::llvm::ir::{GlobalId, NodeId};
use crate::program::{OBJECT_SPACING, object_address, object_at};

index_type!(ObjectId);
index_type!(
    /// A chain of calls, whichever thread makes it and in whichever round of a loop.
    CallPathId
);
index_type!(
    /// One thread's way to a point, through calls and through the rounds of unrolled loops.
    ContextId
);

/// The bytes that a program may use of an object. Those after them are drover's own.
pub const LARGEST_OBJECT: u32 = 1 << 24;
/// The byte that is 1 while the object lives.
pub const LIFE: u32 = LARGEST_OBJECT;
/// Where the words start that list the threads that wait on each of its bytes.
pub const WAITERS: u32 = OBJECT_SPACING / 2;
/// The most values that a search may add for one instruction.
const MOST_LEARNT: usize = 256;

/// An instruction, by its offset in the text, and the calls that lead to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct CodeSite {
    pub path: Option<CallPathId>,
    pub offset: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ContextStep {
    Thread(usize),
    /// By the offset of the instruction.
    Call(u32),
    Round(u32, u32),
    /// One of the values that an instruction is evaluated for.
    Case(i64),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ObjectOrigin {
    Global(GlobalId),
    ThreadLocal(GlobalId, usize),
    /// By an instruction, and which of its objects this is.
    Stack(ContextId, u32, u32),
    Heap(ContextId, u32, u32),
    /// What drover keeps for a thread: see `threads`.
    Thread(usize),
}

/// Some bytes that are one location of the program that is searched.
#[derive(Clone, Default)]
pub struct SharedCell {
    pub length: u32,
    pub values: GrowingRange,
}

/// How threads use an object.
#[derive(Default)]
pub struct ObjectSharing {
    /// Whether any thread but its owner has a use for it.
    pub is_visible: bool,
    pub writes: Vec<(Range<u32>, Epoch)>,
    pub cells: BTreeMap<u32, SharedCell>,
}

#[derive(Default)]
pub struct MemoryObject {
    pub size: u32,
    pub owner: Option<usize>,
    /// For a global or a thread-local.
    pub initial: Option<Rc<ObjectImage>>,
    pub is_constant: bool,
    pub is_zeroed: bool,
    /// The variable that it is, or else that first points at it.
    pub variable: Option<NodeId>,
    pub made_at: Provenance,
    /// The last pass in which it was allocated.
    pub pass: u32,
    /// How many of its bytes an index that is not known is expected to reach, if more than a few.
    pub indexed: u32,
    pub sharing: ObjectSharing,
}

#[derive(Default)]
pub struct SharedFacts {
    pub pass: u32,
    has_grown: bool,
    objects: IndexMap<ObjectOrigin, MemoryObject, FxBuildHasher>,
    pub call_paths: IndexSet<Provenance, FxBuildHasher>,
    contexts: IndexSet<(Option<ContextId>, ContextStep), FxBuildHasher>,
    /// Each thread but the first, by the call that starts it, and with the thread that makes that.
    pub spawns: IndexMap<(ContextId, u32), usize, FxBuildHasher>,
    /// The loops that are kept, each with what changes in it. `None` is memory that becomes unknown.
    pub loops: FxHashMap<ContextId, IndexMap<LoopVariable, Option<GrowingRange>, FxBuildHasher>>,
    /// How many objects an allocation in a kept loop has, or how deep a call may recurse.
    pub room: FxHashMap<CodeSite, u32>,
    /// The values that searches have found at an instruction.
    learnt: FxHashMap<CodeSite, BTreeSet<i64>>,
}

impl ObjectId {
    pub fn address(self) -> i64 {
        object_address(self.index())
    }
}

impl SharedFacts {
    pub fn start_pass(&mut self) {
        self.pass += 1;
        self.has_grown = false;
    }

    /// Whether this pass has learnt nothing.
    pub fn is_settled(&self) -> bool {
        !self.has_grown
    }

    pub fn note(&mut self, has_grown: bool) {
        self.has_grown |= has_grown;
    }

    pub fn context(&mut self, outer: Option<ContextId>, step: ContextStep) -> ContextId {
        ContextId::new(self.contexts.insert_full((outer, step)).0)
    }

    pub fn find_object(&self, origin: ObjectOrigin) -> Option<ObjectId> {
        self.objects.get_index_of(&origin).map(ObjectId::new)
    }

    pub fn add_object(&mut self, origin: ObjectOrigin) -> ObjectId {
        let entry = self.objects.entry(origin);
        let id = ObjectId::new(entry.index());
        entry.or_default();
        id
    }

    pub fn object_count(&self) -> usize {
        self.objects.len()
    }

    pub fn object(&self, id: ObjectId) -> &MemoryObject {
        &self.objects[id.index()]
    }

    pub fn object_mut(&mut self, id: ObjectId) -> &mut MemoryObject {
        &mut self.objects[id.index()]
    }

    pub fn origin(&self, id: ObjectId) -> ObjectOrigin {
        *self.objects.get_index(id.index()).expect("ids come from this table").0
    }

    /// The object whose part of the address space has an address, and the offset there.
    pub fn nearest(&self, address: i64) -> Option<(ObjectId, u32)> {
        object_at(address)
            .filter(|it| it.0 < self.objects.len())
            .map(|(index, offset)| (ObjectId::new(index), offset))
    }

    /// The same, if the object has all of some bytes.
    pub fn holder_of(&self, address: i64, length: u32) -> Option<(ObjectId, u32)> {
        self.nearest(address).filter(|&(id, offset)| {
            let (size, end) = (self.object(id).size, offset.saturating_add(length));
            end <= size || (offset >= WAITERS && end - WAITERS <= 8 * size)
        })
    }

    /// Whether it points at an object that only an earlier form of the program allocated.
    pub fn is_stale(&self, address: i64) -> bool {
        let object = self.nearest(address).map(|it| self.object(it.0));
        object.is_some_and(|it| it.initial.is_none() && it.pass + 1 < self.pass)
    }

    /// What an instruction is to expect, besides a range.
    pub fn expected(&self, site: CodeSite, range: &Interval) -> BTreeSet<i64> {
        range.values().iter().chain(self.learnt.get(&site).into_iter().flatten()).copied().collect()
    }

    /// False if it was expected already, or too many are.
    pub fn expect(&mut self, site: CodeSite, value: i64) -> bool {
        let learnt = self.learnt.entry(site).or_default();
        learnt.len() < MOST_LEARNT && learnt.insert(value)
    }

    /// An index that reached one element is likely to reach those before it too.
    pub fn expect_address(
        &mut self,
        site: CodeSite,
        address: i64,
        (id, offset): (ObjectId, u32),
    ) -> bool {
        const LARGEST_GUESS: u32 = 2048;
        let indexed = &mut self.object_mut(id).indexed;
        *indexed = (offset + offset / 2).min(LARGEST_GUESS).max(*indexed);
        self.expect(site, address)
    }

    pub fn make_room(&mut self, site: CodeSite) -> bool {
        let room = self.room.entry(site).or_insert(1);
        *room += (*room / 2).max(1);
        true
    }

    /// Whether one point comes before another in every execution, by a start or a join.
    pub fn is_before(&self, first: Epoch, second: Epoch) -> bool {
        let parent =
            |&thread: &usize| self.spawns.get_index(thread.checked_sub(1)?).map(|it| *it.1);
        let mut line = std::iter::successors(Some(second.thread), parent);
        second.joined >> first.thread & 1 == 1
            || line
                .find(|it| parent(it) == Some(first.thread))
                .is_some_and(|child| first.started >> child & 1 == 0)
    }

    pub fn are_concurrent(&self, one: Epoch, other: Epoch) -> bool {
        one.thread != other.thread && !self.is_before(one, other) && !self.is_before(other, one)
    }
}
