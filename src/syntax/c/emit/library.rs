//! The functions that need no definition, and that are macros over others.

use std::sync::LazyLock;

use super::arithmetic::Typed;
use super::calls::Call;
use super::{Emitted, Emitter};
use crate::base::source::Source;
use crate::program::FAILED_ASSERTION;
use crate::syntax::c::Macros;
use crate::syntax::c::types::CType;

const COMMON: &str = "
    cpu_relax() { }
    kill_dependency(V) (V)
    likely(C) (!!(C))
    unlikely(C) (!!(C))
    __builtin_expect(V, E) ((long) (V))
    __atomic_load_n(P, O) atomic_load_explicit(P, O)
    __atomic_load(P, R, O) { *(R) = atomic_load_explicit(P, O); }
    __atomic_store_n(P, V, O) { atomic_store_explicit(P, V, O); }
    __atomic_store(P, V, O) { atomic_store_explicit(P, *(V), O); }
    __atomic_exchange_n(P, V, O) atomic_exchange_explicit(P, V, O)
    __atomic_exchange(P, V, R, O) { *(R) = atomic_exchange_explicit(P, *(V), O); }
    __atomic_compare_exchange(P, E, D, W, S, F) __atomic_compare_exchange_n(P, E, *(D), W, S, F)
    __atomic_test_and_set(P, O) ((bool) atomic_flag_test_and_set_explicit(P, O))
    __atomic_clear(P, O) { atomic_flag_clear_explicit(P, O); }
    __atomic_thread_fence(O) { atomic_thread_fence(O); }
    __atomic_signal_fence(O) { atomic_signal_fence(O); }
    __sync_synchronize() { atomic_thread_fence(memory_order_seq_cst); }
    __sync_lock_test_and_set(P, V) atomic_exchange_explicit(P, V, memory_order_acquire)
    __sync_lock_release(P) { atomic_store_explicit(P, 0, memory_order_release); }
";

static FOR_THE_KERNEL: LazyLock<Macros> = LazyLock::new(|| {
    definitions(
        "smp_cond_load_acquire(P, C) __wait(P, smp_load_acquire(__PTR), C)
         smp_cond_load_relaxed(P, C) __wait(P, READ_ONCE(*__PTR), C)
         assert(C) { if (!(C)) WRITE_ONCE(*__FAILED, __NUMBER); }",
    )
});

static FOR_C11: LazyLock<Macros> = LazyLock::new(|| {
    definitions(
        "smp_cond_load_acquire(P, C) __wait(P, atomic_load_explicit(__PTR, memory_order_acquire), C)
         smp_cond_load_relaxed(P, C) __wait(P, atomic_load_explicit(__PTR, memory_order_relaxed), C)
         assert(C) { if (!(C)) atomic_store_explicit(__FAILED, __NUMBER, memory_order_relaxed); }",
    )
});

fn definitions(own: &str) -> Macros {
    let source = Source::new(String::new(), format!("{own}{COMMON}"));
    Macros::parse(&source).expect("these definitions are valid")
}

/// The definitions. They access memory as the rest of the test does.
pub fn macros(given: Option<&Macros>) -> &'static Macros {
    if given.is_some_and(Macros::are_the_kernels) { &FOR_THE_KERNEL } else { &FOR_C11 }
}

impl Emitter<'_, '_> {
    /// Expands a call of one of them. `None` if it is none.
    pub(super) fn library_call(
        &mut self,
        call: Call,
        needs_value: bool,
    ) -> Option<Emitted<Option<Typed>>> {
        let outer = self.bound.len();
        // As in our own dialect, an assertion that fails stores its number.
        if call.name.text == "assert" {
            self.settings.assertions += 1;
            let failed =
                Typed { expr: self.thread.address(FAILED_ASSERTION), kind: CType::INT.pointer() };
            self.bound
                .extend([("__FAILED", failed), ("__NUMBER", Typed::int(self.settings.assertions))]);
        }
        let expanded = self.expand(macros(self.settings.macros), call, needs_value);
        self.bound.truncate(outer);
        expanded
    }
}
