//! The other forms of C's mutexes. As they are read, a lock is a compare-and-swap and then the
//! branch that repeats it, and an unlock is a store.

use super::{Expr, Instruction, Op, Program, Tags};

/// On the accesses that lock and unlock a mutex. No cat model can name it.
pub const MUTEX_TAG: &str = "mutex";

impl Program {
    pub fn has_mutexes(&self) -> bool {
        self.tags.get(MUTEX_TAG) != Tags::NONE
    }

    /// With only the attempt that takes each lock, so that no count includes those that fail.
    pub fn with_blocking_mutexes(&self) -> Self {
        let (mut blocking, mutex) = (self.clone(), self.tags.get(MUTEX_TAG));
        for code in blocking.threads.iter_mut().map(|thread| &mut thread.code) {
            for at in 0..code.len() {
                if let Some(has_failed) = retry_condition(code, at, mutex) {
                    code[at + 1].op = Op::Assume(has_failed.clone().equals_zero());
                }
            }
        }
        blocking
    }

    /// With herd7's events for each lock and unlock. `None` if it has a `trylock`, which herd7 lacks.
    pub fn with_mutex_markers(&self) -> Option<Self> {
        let (mut marked, mutex) = (self.clone(), self.tags.get(MUTEX_TAG));
        let [lock, unlock] = [&["LK", "LS"][..], &["UL"]].map(|it| marked.tags.intern_all(it));
        for code in marked.threads.iter_mut().map(|thread| &mut thread.code) {
            for at in 0..code.len() {
                let Some(access) = code[at].op.access().filter(|it| it.tags.intersects(mutex))
                else {
                    continue;
                };
                let address = Some(access.address.clone());
                let tags = match (&code[at].op, code.get(at + 1).map(|it| &it.op)) {
                    (Op::Store { .. }, _) => unlock,
                    (_, Some(Op::Assume(_))) => lock,
                    _ => retry_condition(code, at, mutex).map(|_| lock)?,
                };
                if tags == lock {
                    code[at + 1].op = Op::Assume(Expr::int(1));
                }
                code[at].op = Op::Marker { tags, address, value: None, source_of: None };
            }
        }
        Some(marked)
    }
}

/// When the operation at a position is tried again, if it takes a mutex.
fn retry_condition(code: &[Instruction], at: usize, mutex: Tags) -> Option<&Expr> {
    match (&code[at].op, &code.get(at + 1)?.op) {
        (Op::Update(update), Op::Branch(back))
            if update.access.tags.intersects(mutex) && back.target == at =>
        {
            back.condition.as_ref()
        }
        _ => None,
    }
}
