//! The cheapest stronger orders that rid a test of a state.

use super::subset::{MOST_CHANGES, Remedy, smallest_remedy};
use crate::architecture::{Change, Language, Order, Orders, Primitive, statements, strengthen};
use crate::base::budget::Budget;
use crate::base::diagnostic::Span;
use crate::base::ids::{LocationId, ThreadId};
use crate::program::{Expr, MUTEX_TAG, Program};
use crate::run::NoOutcome;

/// One access or fence, and the order to give it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StrongerOrder {
    pub thread: ThreadId,
    position: usize,
    pub span: Span,
    pub operation: OrderedOperation,
    /// If the address is a constant.
    pub location: Option<LocationId>,
    pub order: Order,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderedOperation {
    Load,
    Store,
    Update,
    CompareAndSwap,
    Fence,
}

/// Whether a test has C11's orders, to be made stronger.
pub fn has_orders(program: &Program) -> bool {
    matches!(Language::of(program), Language::Drover | Language::C11)
}

/// The fewest `seq_cst` orders that make `is_rid` hold, and then the fewest releases and acquires.
pub fn stronger_orders(
    program: &Program,
    is_rid: impl Fn(&Program) -> Result<bool, NoOutcome>,
    budget: &Budget,
) -> Remedy<StrongerOrder> {
    let (costly, cheap): (Vec<_>, Vec<_>) =
        candidates(program).into_iter().partition(|it| it.order == Order::SeqCst);
    let with = |some: &[StrongerOrder], more: &[StrongerOrder]| {
        let mut changed = program.clone();
        for change in some.iter().chain(more) {
            strengthen(&mut changed, change.thread.index(), change.position, change.order);
        }
        is_rid(&changed)
    };
    // Releases and acquires are usually enough, and one run shows that.
    let first = match with(&[], &cheap) {
        Ok(true) => Remedy::Smallest(Vec::new()),
        _ => smallest_remedy(&costly, |costly| with(costly, &cheap), budget),
    };
    let Some(costly) = first.changes() else { return first };
    let second = smallest_remedy(&cheap, |cheap| with(costly, cheap), budget);
    let mut changes = [costly, second.changes().unwrap_or(&cheap)].concat();
    if second == Remedy::Unknown && changes.len() > MOST_CHANGES {
        return Remedy::Unknown;
    }
    changes.sort_by_key(|change| (change.thread, change.position));
    changes.dedup_by(|later, earlier| {
        let is_same = (later.thread, later.position) == (earlier.thread, earlier.position);
        if is_same {
            earlier.order = earlier.order.with(later.order);
        }
        is_same
    });
    match (&first, second) {
        (Remedy::Smallest(_), Remedy::Smallest(_)) => Remedy::Smallest(changes),
        _ => Remedy::Sufficient(changes),
    }
}

/// Each adds one thing to an order: acquiring, releasing or `seq_cst`. A plain access stays plain,
/// and a mutex has no order to change.
fn candidates(program: &Program) -> Vec<StrongerOrder> {
    use Order::{Acquire, Release, SeqCst};
    let mut candidates = Vec::new();
    for (id, thread) in program.threads.iter().enumerate() {
        for statement in statements(program, thread, Orders::AsWritten).unwrap_or_default() {
            let Some(present) = statement.primitive.order().filter(|it| *it != Order::Plain) else {
                continue;
            };
            let access = thread.code[statement.position].op.access();
            if access.is_some_and(|it| it.tags.intersects(program.tags.get(MUTEX_TAG))) {
                continue;
            }
            let (operation, address, orders): (_, _, &[_]) = match statement.primitive {
                Primitive::Load { address, .. } => {
                    (OrderedOperation::Load, Some(address), &[Acquire, SeqCst])
                }
                Primitive::Store { address, .. } => {
                    (OrderedOperation::Store, Some(address), &[Release, SeqCst])
                }
                Primitive::Update(update) => {
                    let compares = matches!(update.change, Change::CompareAndSwap { .. });
                    let operation = if compares {
                        OrderedOperation::CompareAndSwap
                    } else {
                        OrderedOperation::Update
                    };
                    (operation, Some(update.address), &[Acquire, Release, SeqCst])
                }
                _ => (OrderedOperation::Fence, None, &[Acquire, Release, SeqCst]),
            };
            let location = match address {
                Some(Expr::Constant(address)) => program.resolve(*address),
                _ => None,
            };
            let (thread, position, span) = (ThreadId::new(id), statement.position, statement.span);
            // An update that acquires may still fail without acquiring.
            let failure = match statement.primitive {
                Primitive::Update(update) => update.failure,
                _ => present.of_read(),
            };
            let is_stronger =
                |order: &Order| *order != present || failure.with(order.of_read()) != failure;
            let mut stronger: Vec<Order> = orders.iter().map(|&it| present.with(it)).collect();
            stronger.retain(is_stronger);
            stronger.dedup();
            let change =
                |order| StrongerOrder { thread, position, span, operation, location, order };
            candidates.extend(stronger.into_iter().map(change));
        }
    }
    candidates
}
