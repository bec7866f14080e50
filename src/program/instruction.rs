//! The few operations that every dialect's instructions are made of.

use super::{Expr, Tags, Trap};
use crate::base::diagnostic::Span;
use crate::base::ids::RegisterId;

#[derive(Clone, Debug)]
pub struct Instruction {
    pub op: Op,
    /// The operations that make up one source instruction share its span.
    pub span: Span,
    /// Set when only one kind of model runs this operation.
    pub only_for: Option<Audience>,
    /// In compiled code, the machine instruction that this belongs to: see [`super::Thread::listing`].
    pub part: u32,
}

/// The two kinds of model can see one construct differently. To the paper's models a kernel
/// lock is an update; to a cat model it is a pair of markers that the model itself interprets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Audience {
    Paper,
    Cat,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Assign {
        register: RegisterId,
        value: Expr,
    },
    Load {
        register: RegisterId,
        access: Access,
    },
    Store {
        access: Access,
        value: Expr,
    },
    Update(Box<Update>),
    /// A load that also reserves its location, in place of any earlier reservation.
    LoadExclusive {
        register: RegisterId,
        access: Access,
    },
    /// Ends the reservation. It can always fail and store nothing. If its location is the
    /// reserved one it can also succeed, as an atomic pair with the reserving load.
    /// `succeeded` becomes 1 or 0.
    StoreExclusive {
        succeeded: RegisterId,
        access: Access,
        value: Expr,
    },
    Fence {
        kind: FenceKind,
        tags: Tags,
    },
    /// An event that is no read, write or fence, and that only a cat model gives a meaning.
    Marker {
        tags: Tags,
        address: Option<Expr>,
        value: Option<Expr>,
        /// This register keeps its value, but depends on the event from here on.
        source_of: Option<RegisterId>,
    },
    Branch(Branch),
    /// Discards the executions in which this is zero.
    Assume(Expr),
    /// Sets the register to 0 or to 1, freely.
    Choose(RegisterId, Alternative),
    Trap(Box<Trap>),
}

/// What choosing 1 adds to choosing 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Alternative {
    Distinct,
    /// It only adds order, or writes back what was read. That is another execution to count, but
    /// under a coherent model it is no other final state.
    Subsumed,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub address: Expr,
    pub tags: Tags,
    /// In bytes, where the dialect has sizes.
    pub size: Option<u8>,
}

impl Access {
    /// The size of an access whose value is a [`super::BinaryOp::Pair`].
    pub const PAIR_SIZE: u8 = 16;
}

/// An atomic read and write: an exchange, a fetch-and-op or a compare-and-swap.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Update {
    /// Receives the old value, after `access.address` and before `guard` and `value` are
    /// evaluated. A front end uses a temporary if they need what its target held before.
    pub register: RegisterId,
    /// Its tags are those of the read.
    pub access: Access,
    pub value: Expr,
    pub events: UpdateEvents,
    /// Where this is zero nothing is written, and the read has `failure_tags`.
    pub guard: Option<Expr>,
    pub failure_tags: Tags,
    /// Set on a weak compare-and-swap, which may fail though its guard holds. The register
    /// becomes 1 if it writes, and otherwise 0.
    pub weak: Option<RegisterId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UpdateEvents {
    /// One event that both reads and writes, as in C11.
    Single,
    /// A read and a write, joined by `rmw`.
    Pair { write_tags: Tags },
}

/// What a fence does in the paper's models.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FenceKind {
    Full,
    Store,
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Branch {
    /// Jumps when this is not zero, or always if there is none.
    pub condition: Option<Expr>,
    /// An index into the thread's code; its length means the end.
    pub target: usize,
    /// Counts the jumps taken. The thread is cut short when the count would pass the unroll
    /// bound. Every cycle in a thread's code must pass a counted branch.
    pub counter: Option<RegisterId>,
    pub scope: ControlScope,
}

impl Branch {
    /// Generated tests branch to the next operation only to make a dependency.
    pub fn goes_nowhere(&self, position: usize) -> bool {
        self.target == position + 1 && self.counter.is_none()
    }

    /// Whether it only picks how its own instruction goes on.
    pub fn is_inner(&self) -> bool {
        self.scope == ControlScope::Instruction && self.counter.is_none()
    }
}

/// Which events have a control dependency on a branch's condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ControlScope {
    /// All that follow, as in machine code.
    Rest,
    /// Those before control first reaches this index or passes it, as in C's `if`.
    Until(usize),
    /// None. The condition only picks how its own source instruction goes on, as in Arm's
    /// `CSEL`, and what that instruction then computes has a pick dependency on it.
    Instruction,
}

impl Op {
    /// The register that this operation sets, if any.
    pub fn target(&self) -> Option<RegisterId> {
        match self {
            Self::Assign { register, .. }
            | Self::Load { register, .. }
            | Self::LoadExclusive { register, .. }
            | Self::StoreExclusive { succeeded: register, .. }
            | Self::Choose(register, _) => Some(*register),
            Self::Update(update) => Some(update.register),
            Self::Branch(branch) => branch.counter,
            Self::Marker { source_of, .. } => *source_of,
            Self::Store { .. } | Self::Fence { .. } | Self::Assume(_) | Self::Trap(_) => None,
        }
    }

    /// The register that tells whether a weak compare-and-swap wrote.
    pub fn success_flag(&self) -> Option<RegisterId> {
        if let Self::Update(update) = self { update.weak } else { None }
    }

    /// Every register that this operation sets.
    pub fn targets(&self) -> impl Iterator<Item = RegisterId> + use<> {
        self.target().into_iter().chain(self.success_flag())
    }

    pub fn sets(&self, register: RegisterId) -> bool {
        self.targets().any(|it| it == register)
    }

    pub fn access(&self) -> Option<&Access> {
        match self {
            Self::Load { access, .. }
            | Self::Store { access, .. }
            | Self::LoadExclusive { access, .. }
            | Self::StoreExclusive { access, .. } => Some(access),
            Self::Update(update) => Some(&update.access),
            _ => None,
        }
    }

    /// The address of its events, if they have a location.
    pub fn address(&self) -> Option<&Expr> {
        match self {
            Self::Marker { address, .. } => address.as_ref(),
            _ => self.access().map(|access| &access.address),
        }
    }

    /// The value that this operation may write to memory.
    pub fn stored(&self) -> Option<&Expr> {
        match self {
            Self::Store { value, .. } | Self::StoreExclusive { value, .. } => Some(value),
            Self::Update(update) => Some(&update.value),
            _ => None,
        }
    }

    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let all = match self {
            Self::Assign { value, .. } | Self::Assume(value) => [Some(value), None, None],
            Self::Load { access, .. } | Self::LoadExclusive { access, .. } => {
                [Some(&mut access.address), None, None]
            }
            Self::Store { access, value } | Self::StoreExclusive { access, value, .. } => {
                [Some(&mut access.address), Some(value), None]
            }
            Self::Update(update) => {
                [Some(&mut update.access.address), Some(&mut update.value), update.guard.as_mut()]
            }
            Self::Marker { address, value, .. } => [address.as_mut(), value.as_mut(), None],
            Self::Branch(branch) => [branch.condition.as_mut(), None, None],
            Self::Trap(trap) => [Some(&mut trap.condition), Some(&mut trap.value), None],
            Self::Fence { .. } | Self::Choose(..) => [None, None, None],
        };
        all.into_iter().flatten()
    }

    /// Every expression that this operation evaluates.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let others = match self {
            Self::Assign { value, .. } | Self::Assume(value) => [Some(value), None],
            Self::Update(update) => [update.guard.as_ref(), None],
            Self::Marker { address, value, .. } => [address.as_ref(), value.as_ref()],
            Self::Branch(branch) => [branch.condition.as_ref(), None],
            Self::Trap(trap) => [Some(&trap.condition), Some(&trap.value)],
            _ => [None, None],
        };
        let address = self.access().map(|access| &access.address);
        [address, self.stored()].into_iter().chain(others).flatten()
    }
}
