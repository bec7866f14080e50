//! The properties in which the native models differ.

use crate::execution::{Event, EventKind};

/// The order that reads and writes must agree with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderRule {
    /// One memory order of all accesses holds mo, fr, rf between threads, and this part of po.
    Global(PreservedOrder),
    /// hb, the closure of po and rf, is acyclic, and no read sees a write that hb overwrites.
    Causal(CausalWrites),
    /// Each location on its own is sequentially consistent.
    PerLocation(PorfCycles),
}

/// Preserved program order (ppo). Compare the local axioms in Section 4.5 of Axe's manual.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PreservedOrder {
    All,
    /// A load may pass an earlier store.
    ExceptStoreToLoad,
    /// Any access may pass an earlier store.
    ExceptFromStore,
    /// Accesses to different locations may pass each other, and a load may pass an earlier store.
    WithinLocation,
}

/// Which events a trace's times put in order. A test has no times, so there this orders nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeRule {
    Ignored,
    /// A read is before each access of its thread that begins after the read has ended.
    AfterReads,
    /// Any operation is before each that is invoked after it has completed.
    RealTime,
}

/// How a causal model orders the writes that hb leaves unordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CausalWrites {
    /// By an mo that forms no cycle with hb, even through several locations.
    Global,
    /// By an mo that agrees with hb at each location.
    PerLocation,
    /// There is no mo, but each thread keeps to one order of its own: its observed-before.
    PerObserver,
    Absent,
}

/// Whether `po | rf` may have a cycle, as in load buffering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PorfCycles {
    Forbidden,
    Allowed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FenceRule {
    /// A full fence keeps the accesses on its two sides in order, and a store fence the writes.
    Barrier,
    /// Full fences are updates of one hidden location, so hb orders any two of them.
    HiddenUpdate,
    Ignored,
}

/// The FIFO buffers between a machine's threads and its memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoreBuffers {
    Absent,
    PerThread,
    /// One for each thread and location.
    PerLocation,
}

/// An access, as [`PreservedOrder`] sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessRole {
    Load,
    Store,
    /// An update, or either half of one.
    Update,
}

impl OrderRule {
    #[inline]
    pub fn has_modification_order(self) -> bool {
        match self {
            Self::Global(_)
            | Self::Causal(CausalWrites::Global | CausalWrites::PerLocation)
            | Self::PerLocation(_) => true,
            Self::Causal(CausalWrites::PerObserver | CausalWrites::Absent) => false,
        }
    }

    pub fn porf_cycles(self) -> PorfCycles {
        use PreservedOrder::{All, ExceptFromStore, ExceptStoreToLoad, WithinLocation};
        match self {
            // These keep a load before all that follows it.
            Self::Global(All | ExceptStoreToLoad | ExceptFromStore) => PorfCycles::Forbidden,
            Self::Global(WithinLocation) => PorfCycles::Allowed,
            Self::Causal(_) => PorfCycles::Forbidden,
            Self::PerLocation(cycles) => cycles,
        }
    }
}

impl PreservedOrder {
    /// Whether two accesses of a thread stay in order, whatever their locations, with no fence.
    #[inline]
    pub fn keeps(self, earlier: AccessRole, later: AccessRole) -> bool {
        match self {
            Self::All => true,
            Self::ExceptStoreToLoad => (earlier, later) != (AccessRole::Store, AccessRole::Load),
            Self::ExceptFromStore => earlier != AccessRole::Store,
            Self::WithinLocation => false,
        }
    }

    /// The same for two accesses to one location.
    #[inline]
    pub fn keeps_at_one_location(self, earlier: AccessRole, later: AccessRole) -> bool {
        match self {
            Self::All | Self::ExceptStoreToLoad | Self::ExceptFromStore => {
                self.keeps(earlier, later)
            }
            Self::WithinLocation => Self::ExceptStoreToLoad.keeps(earlier, later),
        }
    }

    /// Whether a load can take its own thread's store before that store is in the memory order.
    #[inline]
    pub fn forwards_stores(self) -> bool {
        !self.keeps(AccessRole::Store, AccessRole::Load)
    }
}

impl StoreBuffers {
    #[inline]
    pub fn delay_stores(self) -> bool {
        match self {
            Self::Absent => false,
            Self::PerThread | Self::PerLocation => true,
        }
    }

    /// Whether a thread's stores can reach memory out of order, so that store fences matter.
    #[inline]
    pub fn reorder_stores(self) -> bool {
        match self {
            Self::Absent | Self::PerThread => false,
            Self::PerLocation => true,
        }
    }
}

impl AccessRole {
    /// `None` for a fence or a marker. `in_update` is true for an update and for its halves.
    #[inline]
    pub fn of(event: &Event, in_update: bool) -> Option<Self> {
        match event.kind {
            EventKind::Read | EventKind::Write if in_update => Some(Self::Update),
            EventKind::Read => Some(Self::Load),
            EventKind::Write => Some(Self::Store),
            EventKind::Update => Some(Self::Update),
            EventKind::Fence(_) | EventKind::Marker => None,
        }
    }
}
