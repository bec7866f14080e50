//! The kernel's ways to wait, which its macro file leaves out.

use std::sync::LazyLock;

use super::arithmetic::Typed;
use super::calls::Call;
use super::{Emitted, Emitter};
use crate::base::source::Source;
use crate::program::Expr;
use crate::syntax::c::Macros;

/// `__wait(pointer, load, condition)` repeats the load, of `__PTR`, until the condition holds of
/// what it read, `VAL`.
pub const PRIMITIVE: &str = "__wait";

static FOR_THE_KERNEL: LazyLock<Macros> =
    LazyLock::new(|| definitions("smp_load_acquire(__PTR)", "READ_ONCE(*__PTR)"));

static FOR_C11: LazyLock<Macros> = LazyLock::new(|| {
    let load = |order| format!("atomic_load_explicit(__PTR, memory_order_{order})");
    definitions(&load("acquire"), &load("relaxed"))
});

fn definitions(acquire: &str, relaxed: &str) -> Macros {
    let text = format!(
        "smp_cond_load_acquire(P, C) {PRIMITIVE}(P, {acquire}, C)\n\
         smp_cond_load_relaxed(P, C) {PRIMITIVE}(P, {relaxed}, C)\n\
         cpu_relax() {{ }}\n"
    );
    Macros::parse(&Source { name: String::new(), text }).expect("these definitions are valid")
}

/// The built-in definitions, if `name` may be one of them. They load as the rest of the test does.
pub fn macros_for(name: &str, given: Option<&Macros>) -> Option<&'static Macros> {
    let macros =
        if given.is_some_and(Macros::are_the_kernels) { &FOR_THE_KERNEL } else { &FOR_C11 };
    (name.starts_with("smp_cond_load") || name.starts_with("cpu_")).then(|| &**macros)
}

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
