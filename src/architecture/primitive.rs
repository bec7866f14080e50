//! A portable test's code as C11's primitives, whichever dialect it was written in.

use super::Order;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::{
    Audience, BinaryOp, Branch, Dialect, Expr, FenceKind, Instruction, Op, Program, Tags, Thread,
    Trap, Update, UpdateEvents,
};

#[derive(Clone, Copy, Debug)]
pub struct Statement<'a> {
    /// The index of its operation, by which branches name it.
    pub position: usize,
    pub span: Span,
    /// That of its access, where the source gives one.
    pub size: Option<u8>,
    pub primitive: Primitive<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum Primitive<'a> {
    Assign(RegisterId, &'a Expr),
    Branch(&'a Branch),
    Assume(&'a Expr),
    Choose(RegisterId),
    Trap(&'a Trap),
    Load { register: RegisterId, address: &'a Expr, order: Order },
    Store { address: &'a Expr, value: &'a Expr, order: Order },
    Update(AtomicUpdate<'a>),
    Fence(Order),
}

#[derive(Clone, Copy, Debug)]
pub struct AtomicUpdate<'a> {
    /// Receives the old value.
    pub register: RegisterId,
    pub address: &'a Expr,
    /// What is written, in terms of `register`.
    pub value: &'a Expr,
    pub change: Change<'a>,
    pub order: Order,
    /// The order of a compare-and-swap that fails.
    pub failure: Order,
    /// Whether it is one of the kernel's that return nothing.
    pub is_result_unused: bool,
}

/// The tag of such an update.
pub(super) const UNUSED_RESULT: &str = "unused-result";

/// How an update makes the new value from the old.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    Swap,
    Fetch(BinaryOp, &'a Expr),
    CompareAndSwap {
        expected: &'a Expr,
        /// Set if it may fail for no reason. The register tells whether it succeeded.
        weak: Option<RegisterId>,
    },
    /// In a way that no machine has one instruction for.
    Other,
}

/// Whether to keep a test's orders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Orders {
    #[default]
    AsWritten,
    /// Every load is an acquire, every store a release, and every update both.
    ReleaseAcquire,
}

/// Fails on the first thing that the standard mappings do not cover.
pub fn statements<'a>(
    program: &'a Program,
    thread: &'a Thread,
    orders: Orders,
) -> Result<Vec<Statement<'a>>, Diagnostic> {
    let statement = |(position, instruction): (usize, &'a Instruction)| {
        let Instruction { op, span, only_for, .. } = instruction;
        if *only_for == Some(Audience::Cat) {
            return Err(unmapped("a lock event", *span));
        }
        let mut primitive = primitive(program, op, *span)?;
        if orders == Orders::ReleaseAcquire {
            primitive.make_release_acquire();
        }
        Ok(Statement { position, span: *span, size: op.access().and_then(|it| it.size), primitive })
    };
    // A fence that only the nine models need stands beside an access that has an order.
    let is_kept = |it: &Instruction| program.whole.is_none() || it.only_for.is_none();
    thread.code.iter().enumerate().filter(|it| is_kept(it.1)).map(statement).collect()
}

pub(super) fn unmapped(what: &str, span: Span) -> Diagnostic {
    Diagnostic::error("no-mapping", format!("the standard mappings do not cover {what}"))
        .at(span, "this cannot be compiled")
}

/// LISA's accesses are relaxed, whatever their annotations.
fn access_order(program: &Program, tags: Tags) -> Order {
    if program.dialect == Dialect::Lisa { Order::Relaxed } else { Order::of(tags, &program.tags) }
}

fn primitive<'a>(program: &Program, op: &'a Op, span: Span) -> Result<Primitive<'a>, Diagnostic> {
    Ok(match op {
        Op::Assign { register, value } => Primitive::Assign(*register, value),
        Op::Branch(branch) => Primitive::Branch(branch),
        Op::Assume(condition) => Primitive::Assume(condition),
        Op::Trap(trap) => Primitive::Trap(trap),
        Op::Choose(register, _) => Primitive::Choose(*register),
        Op::Load { register, access } => {
            let order = access_order(program, access.tags);
            Primitive::Load { register: *register, address: &access.address, order }
        }
        Op::Store { access, value } => {
            let order = access_order(program, access.tags);
            Primitive::Store { address: &access.address, value, order }
        }
        Op::Update(update) => Primitive::Update(atomic_update(program, update)),
        Op::Fence { kind, .. } if program.dialect == Dialect::Lisa => match kind {
            FenceKind::Full => Primitive::Fence(Order::SeqCst),
            FenceKind::Store => Primitive::Fence(Order::Release),
            FenceKind::Other => {
                return Err(unmapped("LISA's fences but `f[mb]` and `f[wmb]`", span));
            }
        },
        Op::Fence { tags, .. } => Primitive::Fence(Order::of(*tags, &program.tags)),
        Op::Marker { .. } | Op::LoadExclusive { .. } | Op::StoreExclusive { .. } => {
            return Err(unmapped("this operation", span));
        }
    })
}

fn atomic_update<'a>(program: &Program, update: &'a Update) -> AtomicUpdate<'a> {
    let &Update { ref register, ref access, ref value, ref guard, weak, .. } = update;
    let write_tags = match update.events {
        UpdateEvents::Single => Tags::NONE,
        UpdateEvents::Pair { write_tags } => write_tags,
    };
    let order = access_order(program, access.tags | write_tags);
    // Every guard in a portable test compares the old value with an expected one.
    let (change, failure) = match guard.as_ref().map(Expr::operands) {
        Some([_, expected]) => {
            (Change::CompareAndSwap { expected, weak }, access_order(program, update.failure_tags))
        }
        _ => (change(*register, value), order.of_read()),
    };
    let is_result_unused = access.tags.intersects(program.tags.get(UNUSED_RESULT));
    let (register, address) = (*register, &access.address);
    AtomicUpdate { register, address, value, change, order, failure, is_result_unused }
}

fn change(old: RegisterId, mut value: &Expr) -> Change<'_> {
    use BinaryOp::{Add, And, Or, Sub, Xor};
    if !value.mentions(old) {
        return Change::Swap;
    }
    // A machine's update wraps at the width of its location.
    while let Expr::Wrap(_, inner) = value {
        value = inner;
    }
    let Expr::Binary(op @ (Add | Sub | And | Or | Xor), operands) = value else {
        return Change::Other;
    };
    match &**operands {
        [Expr::Register(left), operand] if *left == old && !operand.mentions(old) => {
            Change::Fetch(*op, operand)
        }
        [operand, Expr::Register(_)] if *op != Sub && !operand.mentions(old) => {
            Change::Fetch(*op, operand)
        }
        _ => Change::Other,
    }
}

impl Primitive<'_> {
    /// `None` for what is no access or fence.
    pub fn order(&self) -> Option<Order> {
        match self {
            Self::Load { order, .. } | Self::Store { order, .. } | Self::Fence(order) => {
                Some(*order)
            }
            Self::Update(update) => Some(update.order),
            Self::Assign(..)
            | Self::Branch(_)
            | Self::Assume(_)
            | Self::Choose(_)
            | Self::Trap(_) => None,
        }
    }

    fn make_release_acquire(&mut self) {
        match self {
            Self::Load { order, .. } => *order = Order::Acquire,
            Self::Store { order, .. } => *order = Order::Release,
            Self::Update(update) => {
                (update.order, update.failure) = (Order::AcquireRelease, Order::Acquire);
            }
            _ => {}
        }
    }
}

impl AtomicUpdate<'_> {
    /// One instruction serves for success and for failure, so it takes the stronger order.
    pub fn machine_order(&self) -> Order {
        self.order.with(self.failure)
    }
}
