//! The kinds of event that a program can make, as far as a model can tell them apart.

use smallvec::{SmallVec, smallvec};

use super::dependencies::writes_in_amo;
use crate::architecture::profile;
use crate::execution::EventKind;
use crate::program::{Op, Program, Tags, UpdateEvents};

/// All that decides which of a model's predefined sets an event is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EventClass {
    pub kind: EventKind,
    pub tags: Tags,
    pub origin: ClassOrigin,
    pub has_location: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ClassOrigin {
    Initial,
    Ordinary,
    /// One of the two events of an update that one operation makes.
    Paired {
        is_amo_write: bool,
    },
    Exclusive,
    /// A branch or a use of a register, which is in these sets. No operation stands for it.
    Inner(&'static [&'static str]),
}

impl EventClass {
    pub const INITIAL: Self = Self::access(EventKind::Write, Tags::NONE, ClassOrigin::Initial);

    const fn access(kind: EventKind, tags: Tags, origin: ClassOrigin) -> Self {
        Self { kind, tags, origin, has_location: true }
    }

    pub fn inner(sets: &'static [&'static str], has_location: bool) -> Self {
        let origin = ClassOrigin::Inner(sets);
        Self { kind: EventKind::Marker, tags: Tags::NONE, origin, has_location }
    }

    /// Those of an operation's events, in order, if it does not fail.
    pub fn of(program: &Program, op: &Op) -> SmallVec<[Self; 2]> {
        use ClassOrigin::{Exclusive, Ordinary, Paired};
        use EventKind::{Fence, Marker, Read, Update, Write};
        let other = |kind, tags, has_location| Self { kind, tags, origin: Ordinary, has_location };
        smallvec![match op {
            Op::Load { access, .. } => Self::access(Read, access.tags, Ordinary),
            Op::Store { access, .. } => Self::access(Write, access.tags, Ordinary),
            Op::LoadExclusive { access, .. } => Self::access(Read, access.tags, Exclusive),
            Op::StoreExclusive { access, .. } => Self::access(Write, access.tags, Exclusive),
            Op::Update(update) => match update.events {
                UpdateEvents::Single => Self::access(Update, update.access.tags, Ordinary),
                UpdateEvents::Pair { write_tags } => {
                    let is_amo_write = writes_in_amo(profile(program.dialect).dependencies, update);
                    return smallvec![
                        Self::access(Read, update.access.tags, Paired { is_amo_write: false }),
                        Self::access(Write, write_tags, Paired { is_amo_write }),
                    ];
                }
            },
            Op::Fence { kind, tags } => other(Fence(*kind), *tags, false),
            Op::Marker { tags, address, .. } => other(Marker, *tags, address.is_some()),
            Op::Assign { .. } | Op::Branch(_) | Op::Assume(_) | Op::Choose(..) | Op::Trap(_) => {
                return SmallVec::new();
            }
        }]
    }

    /// That of the read of a compare-and-swap that fails.
    pub fn of_failure(op: &Op) -> Option<Self> {
        let Op::Update(update) = op else { return None };
        let class = Self::access(EventKind::Read, update.failure_tags, ClassOrigin::Ordinary);
        update.guard.as_ref().map(|_| class)
    }

    /// Those of all the events that an operation can make.
    pub fn all_of(program: &Program, op: &Op) -> impl Iterator<Item = Self> + use<> {
        Self::of(program, op).into_iter().chain(Self::of_failure(op))
    }

    pub fn reads(&self) -> bool {
        matches!(self.kind, EventKind::Read | EventKind::Update)
    }

    pub fn writes(&self) -> bool {
        matches!(self.kind, EventKind::Write | EventKind::Update)
    }

    pub fn is_initial(&self) -> bool {
        self.origin == ClassOrigin::Initial
    }

    pub fn is_inner(&self) -> bool {
        matches!(self.origin, ClassOrigin::Inner(_))
    }

    /// Whether it can be one end of `rmw`.
    pub fn is_half(&self) -> bool {
        matches!(self.origin, ClassOrigin::Paired { .. } | ClassOrigin::Exclusive)
    }
}
