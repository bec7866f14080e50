//! C11's memory orders, which our own dialect shares.

use crate::program::{FenceKind, TagTable, Tags};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Not atomic.
    Plain,
    Relaxed,
    Consume,
    Acquire,
    Release,
    AcquireRelease,
    SeqCst,
}

impl Order {
    /// The strongest last.
    pub const ATOMIC: [Self; 6] = [
        Self::Relaxed,
        Self::Consume,
        Self::Acquire,
        Self::Release,
        Self::AcquireRelease,
        Self::SeqCst,
    ];

    /// Its word after `memory_order_` or after a dot, and its set in cat.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Plain => ("plain", "NA"),
            Self::Relaxed => ("relaxed", "RLX"),
            Self::Consume => ("consume", "CON"),
            Self::Acquire => ("acquire", "ACQ"),
            Self::Release => ("release", "REL"),
            Self::AcquireRelease => ("acq_rel", "ACQ_REL"),
            Self::SeqCst => ("seq_cst", "SC"),
        }
    }

    pub fn word(self) -> &'static str {
        self.names().0
    }

    pub fn set(self) -> &'static str {
        self.names().1
    }

    /// The order that some tags give, all together. As in every compiler, `consume` is `acquire`.
    pub fn of(tags: Tags, table: &TagTable) -> Self {
        let given = Self::ATOMIC.into_iter().filter(|it| tags.intersects(table.get(it.set())));
        let order = given.fold(Self::Plain, Self::with);
        if order == Self::Consume { Self::Acquire } else { order }
    }

    pub fn acquires(self) -> bool {
        matches!(self, Self::Consume | Self::Acquire | Self::AcquireRelease | Self::SeqCst)
    }

    pub fn releases(self) -> bool {
        matches!(self, Self::Release | Self::AcquireRelease | Self::SeqCst)
    }

    /// The weakest order that is as strong as both.
    pub fn with(self, other: Self) -> Self {
        let stronger = if self as u8 > other as u8 { self } else { other };
        let acquires = self.acquires() || other.acquires();
        if stronger == Self::Release && acquires { Self::AcquireRelease } else { stronger }
    }

    /// The part of this order that applies to a read.
    pub fn of_read(self) -> Self {
        match self {
            Self::Release => Self::Relaxed,
            Self::AcquireRelease => Self::Acquire,
            _ => self,
        }
    }

    pub fn of_write(self) -> Self {
        match self {
            Self::Consume | Self::Acquire => Self::Relaxed,
            Self::AcquireRelease => Self::Release,
            _ => self,
        }
    }

    /// What a fence with this order is to the paper's models.
    pub fn fence_kind(self) -> FenceKind {
        match self {
            Self::SeqCst => FenceKind::Full,
            Self::Release | Self::AcquireRelease => FenceKind::Store,
            Self::Plain | Self::Relaxed | Self::Consume | Self::Acquire => FenceKind::Other,
        }
    }
}
