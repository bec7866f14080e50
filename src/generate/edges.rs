//! The kinds of edge, and their names.

use std::fmt;

use super::fences::{FENCE_I, FenceName, ISB, ISYNC};
use crate::architecture::Order;
use crate::base::diagnostic::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum AccessKind {
    Read,
    Write,
}

impl AccessKind {
    pub const BOTH: [Self; 2] = [Self::Read, Self::Write];

    pub fn letter(self) -> char {
        if self == Self::Read { 'R' } else { 'W' }
    }

    pub fn noun(self) -> &'static str {
        if self == Self::Read { "a read" } else { "a write" }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Communication {
    ReadsFrom,
    FromRead,
    Coherence,
}

/// Whether communication stays in its thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crossing {
    Internal,
    External,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DependencyKind {
    Address,
    Data,
    Control,
    /// A control dependency, and then that fence.
    ControlIsync,
    ControlIsb,
    ControlFenceI,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpdateKind {
    Swap,
    Add,
    CompareAndSwap,
}

/// What lies between two accesses in program order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Between {
    Nothing,
    Fence(&'static FenceName),
    Dependency(DependencyKind),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LocationChange {
    Same,
    Different,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EdgeForm {
    Communication(Communication, Crossing),
    ProgramOrder(Between, LocationChange),
    /// From the read of an update to its write.
    Update(&'static str, UpdateKind),
}

pub const COMMUNICATIONS: [(&str, Communication); 4] = [
    ("Rf", Communication::ReadsFrom),
    ("Fr", Communication::FromRead),
    ("Co", Communication::Coherence),
    ("Ws", Communication::Coherence),
];

pub const DEPENDENCIES: [(&str, DependencyKind); 6] = [
    ("DpAddr", DependencyKind::Address),
    ("DpData", DependencyKind::Data),
    ("DpCtrl", DependencyKind::Control),
    ("DpCtrlIsync", DependencyKind::ControlIsync),
    ("DpCtrlIsb", DependencyKind::ControlIsb),
    ("DpCtrlFenceI", DependencyKind::ControlFenceI),
];

pub const UPDATES: [(&str, UpdateKind); 6] = [
    ("Rmw", UpdateKind::Swap),
    ("Exch", UpdateKind::Swap),
    ("Amo.Swp", UpdateKind::Swap),
    ("Amo.LdAdd", UpdateKind::Add),
    ("Fetch.Add", UpdateKind::Add),
    ("Amo.Cas", UpdateKind::CompareAndSwap),
];

/// The order of an access, as it was spelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OrderName {
    pub word: &'static str,
    pub order: Order,
}

/// The word for an end of an edge that leaves the order to its neighbour.
pub const NO_ORDER: &str = "P";

/// C's words, and then Arm's letters.
pub const ORDER_NAMES: [OrderName; 8] = [
    OrderName { word: "Rlx", order: Order::Relaxed },
    OrderName { word: "Na", order: Order::Plain },
    OrderName { word: "Acq", order: Order::Acquire },
    OrderName { word: "Rel", order: Order::Release },
    OrderName { word: "AR", order: Order::AcquireRelease },
    OrderName { word: "Sc", order: Order::SeqCst },
    OrderName { word: "A", order: Order::Acquire },
    OrderName { word: "L", order: Order::Release },
];

/// What an edge says of the access at one of its ends.
#[derive(Clone, Copy, Debug, Default)]
pub struct EdgeEnd {
    pub kind: Option<AccessKind>,
    pub order: Option<OrderName>,
}

/// An edge as the user wrote it.
#[derive(Clone, Copy, Debug)]
pub struct WrittenEdge {
    pub form: EdgeForm,
    pub source: EdgeEnd,
    pub target: EdgeEnd,
    pub span: Span,
}

impl EdgeForm {
    pub fn is_external(self) -> bool {
        matches!(self, Self::Communication(_, Crossing::External))
    }

    pub fn changes_location(self) -> bool {
        matches!(self, Self::ProgramOrder(_, LocationChange::Different))
    }

    pub fn communication(self) -> Option<Communication> {
        if let Self::Communication(kind, _) = self { Some(kind) } else { None }
    }

    pub fn fence(self) -> Option<&'static FenceName> {
        let Self::ProgramOrder(between, _) = self else { return None };
        match between {
            Between::Fence(fence) => Some(fence),
            Between::Dependency(DependencyKind::ControlIsync) => Some(&ISYNC),
            Between::Dependency(DependencyKind::ControlIsb) => Some(&ISB),
            Between::Dependency(DependencyKind::ControlFenceI) => Some(&FENCE_I),
            Between::Dependency(_) | Between::Nothing => None,
        }
    }

    pub fn is_update(self) -> bool {
        matches!(self, Self::Update(..))
    }

    /// Equal for two spellings of one edge. Stronger edges come first, as they do in diy7's names.
    pub fn rank(self) -> (u8, u8, u8) {
        match self {
            Self::ProgramOrder(Between::Fence(fence), change) => (0, fence.rank(), change as u8),
            Self::ProgramOrder(Between::Dependency(kind), change) => (1, kind as u8, change as u8),
            Self::Communication(kind, crossing) => (2, kind as u8, crossing as u8),
            Self::ProgramOrder(Between::Nothing, change) => (3, 0, change as u8),
            Self::Update(_, kind) => (4, kind as u8, 0),
        }
    }
}

/// Without the kinds of its ends, and without their orders.
impl fmt::Display for EdgeForm {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Communication(kind, crossing) => {
                let side = if crossing == Crossing::External { 'e' } else { 'i' };
                write!(out, "{}{side}", COMMUNICATIONS[kind as usize].0)
            }
            Self::ProgramOrder(between, change) => {
                let stem = match between {
                    Between::Nothing => "Po",
                    Between::Fence(fence) => fence.word,
                    Between::Dependency(kind) => DEPENDENCIES[kind as usize].0,
                };
                write!(out, "{stem}{}", if change == LocationChange::Same { 's' } else { 'd' })
            }
            Self::Update(word, _) => out.write_str(word),
        }
    }
}
