//! Mutexes, as a word of memory that is 1 while one is held. A lock is a compare-and-swap that
//! acquires, in a loop, and an unlock is a store that releases.

use super::arithmetic::Typed;
use super::calls::Call;
use super::memory::SharedObject;
use super::{Emitted, Emitter};
use crate::architecture::Order;
use crate::program::{BinaryOp, Expr, MUTEX_TAG, Op, Tags, Update};
use crate::syntax::c::constants::{EBUSY, THRD_BUSY};
use crate::syntax::c::types::CType;

#[derive(Clone, Copy)]
pub enum MutexOperation {
    Lock,
    Unlock,
    /// `busy` is its result if it fails. C lets its own fail for no reason, and POSIX does not.
    TryLock {
        busy: i64,
        is_weak: bool,
    },
    Initialise,
    Destroy,
}

pub const FUNCTIONS: [(&str, MutexOperation); 17] = [
    ("mtx_lock", MutexOperation::Lock),
    ("mtx_unlock", MutexOperation::Unlock),
    ("mtx_trylock", MutexOperation::TryLock { busy: THRD_BUSY, is_weak: true }),
    ("mtx_init", MutexOperation::Initialise),
    ("mtx_destroy", MutexOperation::Destroy),
    ("pthread_mutex_lock", MutexOperation::Lock),
    ("pthread_mutex_unlock", MutexOperation::Unlock),
    ("pthread_mutex_trylock", MutexOperation::TryLock { busy: EBUSY, is_weak: false }),
    ("pthread_mutex_init", MutexOperation::Initialise),
    ("pthread_mutex_destroy", MutexOperation::Destroy),
    ("pthread_spin_lock", MutexOperation::Lock),
    ("pthread_spin_unlock", MutexOperation::Unlock),
    ("pthread_spin_trylock", MutexOperation::TryLock { busy: EBUSY, is_weak: false }),
    ("pthread_spin_init", MutexOperation::Initialise),
    ("pthread_spin_destroy", MutexOperation::Destroy),
    ("lock", MutexOperation::Lock),
    ("unlock", MutexOperation::Unlock),
];

impl Emitter<'_, '_> {
    /// Both libraries give 0 for success.
    pub(super) fn mutex_operation(
        &mut self,
        operation: MutexOperation,
        call: Call,
    ) -> Emitted<Typed> {
        let has_kind = matches!(operation, MutexOperation::Initialise);
        call.expect_arguments(1 + usize::from(has_kind))?;
        if has_kind {
            let kind = call.node.operand(1);
            if self.value(kind)?.expr != Expr::int(0) {
                let error = kind
                    .text()
                    .unsupported("recursive mutexes, or any other kind but the plain one");
                return Err(kind
                    .scope
                    .locate(error)
                    .help("write `mtx_plain`, or for pthreads `NULL`"));
            }
        }
        let mutex = self.value(call.node.operand(0))?.object();
        match operation {
            MutexOperation::Lock => {
                self.repeat_until(|emitter| Ok(emitter.attempt(&mutex, false)))?
            }
            MutexOperation::Unlock => {
                let tags = self.atomic_tags(Order::Release) | self.thread.tag(MUTEX_TAG);
                self.store(&mutex, Typed::int(0), tags);
            }
            MutexOperation::TryLock { busy, is_weak } => {
                let (is_taken, result) =
                    (self.attempt(&mutex, is_weak), self.result_register(None));
                self.thread.assign(result, Expr::int(busy));
                self.when(is_taken, |emitter| emitter.thread.assign(result, Expr::int(0)));
                return Ok(Typed { expr: Expr::Register(result), kind: CType::INT });
            }
            // Either races with any use that it is not ordered with.
            MutexOperation::Initialise | MutexOperation::Destroy => {
                self.store(&mutex, Typed::int(0), Tags::NONE);
            }
        }
        Ok(Typed::int(0))
    }

    /// Tries once to take a mutex, and returns whether it did. A failure orders nothing.
    fn attempt(&mut self, mutex: &SharedObject, is_weak: bool) -> Expr {
        let (held, weak) =
            (self.result_register(None), is_weak.then(|| self.result_register(None)));
        let is_free = Expr::binary(BinaryOp::Eq, Expr::Register(held), Expr::int(0));
        let mut update = self.update(held, mutex, Expr::int(1), Order::Acquire);
        update.access.tags = update.access.tags | self.thread.tag(MUTEX_TAG);
        let (guard, failure_tags) = (Some(is_free.clone()), self.atomic_tags(Order::Relaxed));
        self.thread.emit(Op::Update(Box::new(Update { guard, failure_tags, weak, ..update })));
        weak.map_or(is_free, Expr::Register)
    }
}
