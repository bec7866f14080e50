//! The kernel's spinlocks. A cat model gets markers, and gives them a meaning itself.
//! The paper's models get a word of memory that is 1 while the lock is held.

use super::arithmetic::Typed;
use super::calls::Call;
use super::{Emitted, Emitter};
use crate::base::ids::RegisterId;
use crate::program::{Access, Alternative, Audience, Expr, Op, Tags, Update, UpdateEvents};
use crate::syntax::c::types::CType;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LockOperation {
    SpinLock,
    Unlock,
    TryLock,
    IsLocked,
}

impl Emitter<'_, '_> {
    pub(super) fn lock_operation(
        &mut self,
        operation: LockOperation,
        call: Call,
    ) -> Emitted<Option<Typed>> {
        let [Typed { expr: lock, .. }] = self.values(call.arguments()?)?;
        let answers = matches!(operation, LockOperation::TryLock | LockOperation::IsLocked);
        let answer = answers.then(|| self.result_register(None));
        self.only_for(Audience::Cat, |emitter| emitter.lock_markers(operation, &lock, answer));
        self.only_for(Audience::Paper, |emitter| emitter.lock_accesses(operation, lock, answer));
        Ok(answer.map(|it| Typed { expr: Expr::Register(it), kind: CType::INT }))
    }

    fn lock_markers(&mut self, operation: LockOperation, lock: &Expr, answer: Option<RegisterId>) {
        let mark = |emitter: &mut Self, sets: &[&'static str], source_of| {
            let (tags, address) = (emitter.tags(sets), Some(lock.clone()));
            emitter.thread.emit(Op::Marker { tags, address, value: None, source_of });
        };
        let acquire = |emitter: &mut Self| {
            mark(emitter, &["LK", "LKR"], None);
            mark(emitter, &["LK", "LKW"], None);
        };
        let Some(register) = answer else {
            return match operation {
                LockOperation::SpinLock => acquire(self),
                _ => mark(self, &["UL"], None),
            };
        };
        // The model rules out the answers that the state of the lock does not bear out.
        let tries = operation == LockOperation::TryLock;
        let choice = self.thread.temporary();
        self.thread.emit(Op::Choose(choice, Alternative::Distinct));
        self.thread.assign(register, Expr::Register(choice));
        self.when(Expr::Register(choice), |emitter| match tries {
            true => acquire(emitter),
            false => mark(emitter, &["RL"], answer),
        });
        self.when(Expr::Register(choice).equals_zero(), |emitter| {
            mark(emitter, &[if tries { "LF" } else { "RU" }], answer);
        });
    }

    fn lock_accesses(&mut self, operation: LockOperation, lock: Expr, answer: Option<RegisterId>) {
        self.thread.note_access_order();
        let access = Access { address: lock, tags: Tags::NONE, size: None };
        match (operation, answer) {
            (LockOperation::Unlock, _) => {
                return self.thread.emit(Op::Store { access, value: Expr::int(0) });
            }
            (LockOperation::IsLocked, Some(register)) => {
                return self.thread.emit(Op::Load { register, access });
            }
            _ => {}
        }
        let held = self.thread.temporary();
        let is_free = Expr::Register(held).equals_zero();
        let update = Update {
            register: held,
            access,
            value: Expr::int(1),
            events: UpdateEvents::Single,
            guard: answer.map(|_| is_free.clone()),
            failure_tags: Tags::NONE,
            weak: None,
        };
        self.thread.emit(Op::Update(Box::new(update)));
        // Only the attempt that takes the lock counts: those before it change nothing.
        self.thread.emit(match answer {
            Some(register) => Op::Assign { register, value: is_free },
            None => Op::Assume(is_free),
        });
    }
}
