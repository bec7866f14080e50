//! The kernel's ways to wait, which its macro file leaves out.

use super::arithmetic::Typed;
use super::calls::Call;
use super::{Emitted, Emitter};
use crate::program::Expr;

/// `__wait(pointer, load, condition)` repeats the load, of `__PTR`, until the condition holds of
/// what it read, `VAL`.
pub const PRIMITIVE: &str = "__wait";

impl Emitter<'_, '_> {
    pub(super) fn wait(&mut self, call: Call) -> Emitted<Typed> {
        let [pointer, load, condition] = call.arguments()?;
        let Typed { expr, kind } = self.value(pointer)?;
        let (pointer, register) = (Typed { expr: self.kept(expr), kind }, self.thread.temporary());
        let value = Typed { expr: Expr::Register(register), kind: pointer.clone().object().kind };
        let outer = self.bound.len();
        self.bound.extend([("__PTR", pointer), ("VAL", value.clone())]);
        let consulted = std::mem::take(&mut self.consulted);
        let waited = self.repeat_until(|emitter| {
            let loaded = emitter.value_for(load, Some(register))?;
            emitter.set(register, loaded.expr);
            Ok(emitter.condition(condition))
        });
        self.bound.truncate(outer);
        self.consulted = consulted;
        self.consulted.push(register);
        waited.map(|()| value)
    }
}
