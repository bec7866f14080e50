//! Functions that have no body: LLVM's intrinsics, the libraries' entries, and drover's own.

use super::access::Intent;
use super::calls::Passed;
use super::knowledge::WAITERS;
use super::memory::Content;
use super::objects::Allocation;
use super::state::PathState;
use super::values::{Datum, Interval};
use super::{Departure, PartialEvaluator, PathResult};
use crate::architecture::Order;
use crate::llvm::ir::{GlobalId, IntegerOperation, IrType, TypeShape};
use crate::program::{Alternative, BinaryOp, Expr, FailureKind, OBJECT_SPACING, Op};

/// Flushing, hints and sleeping do nothing, and nor does giving up what holds no memory.
const IDLE: &[&str] = &[
    "drover.nothing",
    "fflush",
    "perror",
    "setbuf",
    "setvbuf",
    "sched_yield",
    "pthread_yield",
    "thrd_yield",
    "sleep",
    "usleep",
    "nanosleep",
    "thrd_sleep",
    "pthread_detach",
    "thrd_detach",
    "pthread_attr_init",
    "pthread_attr_destroy",
    "pthread_attr_setdetachstate",
    "pthread_attr_setstacksize",
    "pthread_mutex_destroy",
    "pthread_mutexattr_destroy",
    "pthread_cond_destroy",
    "pthread_rwlock_destroy",
    "pthread_barrier_destroy",
    "pthread_spin_destroy",
    "sem_destroy",
    "pthread_key_delete",
    "tss_delete",
    "mtx_destroy",
    "cnd_destroy",
    "__VERIFIER_loop_begin",
    "__VERIFIER_loop_bound",
    "__VERIFIER_spin_start",
    "__VERIFIER_spin_end",
    "std::io::stdio::stdout",
    "<std::io::stdio::Stdout as std::io::Write>::flush",
    "__rust_no_alloc_shim_is_unstable_v2",
    "std::ios_base::Init::Init()",
    "std::ios_base::Init::~Init()",
    "std::thread::_State::~_State()",
    "std::condition_variable::~condition_variable()",
];

/// What panics, fails or aborts, by the start of its name, with the argument that has a message.
const FAILING: &[(&str, FailureKind, &str, Option<usize>)] = &[
    ("__assert_fail", FailureKind::Assertion, "an assertion fails", Some(0)),
    ("__assert_rtn", FailureKind::Assertion, "an assertion fails", Some(3)),
    (
        "std::__glibcxx_assert_fail",
        FailureKind::Assertion,
        "an assertion of the library fails",
        Some(3),
    ),
    ("__VERIFIER_error", FailureKind::Assertion, "an error is reached", None),
    ("reach_error", FailureKind::Assertion, "an error is reached", None),
    ("core::panicking::assert_failed", FailureKind::Assertion, "an assertion fails", None),
    (
        "core::panicking::panic_bounds_check",
        FailureKind::Panic,
        "a panic: an index is out of bounds",
        None,
    ),
    (
        "core::panicking::panic_null_pointer",
        FailureKind::BadPointer,
        "an access through a null pointer",
        None,
    ),
    (
        "core::panicking::panic_misaligned",
        FailureKind::BadPointer,
        "an access through a pointer that is not aligned",
        None,
    ),
    (
        "core::panicking::panic_const",
        FailureKind::Panic,
        "a panic: arithmetic overflows or divides by zero",
        None,
    ),
    ("core::panicking::", FailureKind::Panic, "a panic", None),
    ("std::panicking::", FailureKind::Panic, "a panic", None),
    ("core::option::unwrap_failed", FailureKind::Panic, "a panic: `unwrap` finds `None`", None),
    ("core::option::expect_failed", FailureKind::Panic, "a panic: `expect` finds `None`", None),
    ("core::result::unwrap_failed", FailureKind::Panic, "a panic: `unwrap` finds an error", None),
    ("core::slice::index::", FailureKind::Panic, "a panic: a range is out of bounds", None),
    (
        "core::cell::panic_already",
        FailureKind::Panic,
        "a panic: a `RefCell` is already borrowed",
        None,
    ),
    ("alloc::raw_vec::handle_error", FailureKind::Panic, "a panic: a capacity overflows", None),
    (
        "alloc::raw_vec::capacity_overflow",
        FailureKind::Panic,
        "a panic: a capacity overflows",
        None,
    ),
    (
        "std::io::stdio::attempt_print_to_stderr",
        FailureKind::Panic,
        "`main` returns an error",
        None,
    ),
    ("std::process::abort", FailureKind::Abort, "the program aborts", None),
    ("std::terminate()", FailureKind::Abort, "the program calls `std::terminate`", None),
    ("__cxa_pure_virtual", FailureKind::Abort, "a pure virtual function is called", None),
    ("__cxa_allocate_exception", FailureKind::Unsupported, "throwing an exception", None),
    ("std::__throw_", FailureKind::Unsupported, "throwing an exception", None),
];

impl PartialEvaluator<'_, '_> {
    pub(super) fn call_builtin(
        &mut self,
        state: &mut PathState,
        callee: GlobalId,
        arguments: &[Passed],
        result: &IrType,
    ) -> PathResult<Datum> {
        let symbol = self.module.symbol(callee);
        if let Some(intrinsic) = symbol.strip_prefix("llvm.") {
            return self.intrinsic(state, intrinsic, arguments, result);
        }
        let name = self.module.readable_name(callee);
        let name = name.strip_prefix("__rustc::").unwrap_or(&name);
        let given = |index: usize| arguments.get(index).map_or(Datum::UNWRITTEN, |it| it.0.clone());
        if let Some(&(_, kind, what, text)) = FAILING.iter().find(|it| name.starts_with(it.0)) {
            let text = match name {
                "core::panicking::panic" | "core::option::expect_failed" => {
                    self.text_at(state, &given(0), given(1).known())
                }
                // A message with nothing to fill in has twice its length and 1 in place of the values.
                "core::panicking::panic_fmt" => given(1)
                    .known()
                    .filter(|it| it & 1 == 1)
                    .and_then(|it| self.text_at(state, &given(0), Some(it >> 1))),
                _ => text.and_then(|it| self.text_at(state, &given(it), None)),
            };
            let is_assertion = text.as_ref().and_then(|it| it.strip_prefix("assertion failed: "));
            let (kind, message) = match (is_assertion, &text) {
                (Some(text), _) => {
                    (FailureKind::Assertion, format!("an assertion fails: `{text}`"))
                }
                (_, Some(text)) => (kind, format!("{what}: `{text}`")),
                _ => (kind, what.to_owned()),
            };
            return Err(self.fail(state, kind, &message.replace("{}", "{ }"), &Datum::ZERO));
        }
        if let Some(result) = self.print(state, name, arguments)? {
            return Ok(result);
        }
        let (dirty, zeroed) =
            (Allocation::Heap { is_zeroed: false }, Allocation::Heap { is_zeroed: true });
        match name.split('(').next().filter(|it| it.starts_with("operator")).unwrap_or(name) {
            _ if IDLE.contains(&name) => Ok(Datum::ZERO),

            "abort" => {
                Err(self.fail(state, FailureKind::Abort, "the program aborts", &Datum::ZERO))
            }
            "malloc" | "operator new" | "operator new[]" | "__rust_alloc" => {
                self.allocate_any(state, dirty, given(0))
            }
            "aligned_alloc" | "memalign" => self.allocate_any(state, dirty, given(1)),
            "__rust_alloc_zeroed" => self.allocate_any(state, zeroed, given(0)),
            "calloc" => {
                let size =
                    self.arithmetic(state, IntegerOperation::Mul, 64, [given(0), given(1)])?;
                self.allocate_any(state, zeroed, size)
            }
            "free" | "operator delete" | "operator delete[]" | "__rust_dealloc" => {
                self.free(state, given(0))
            }
            "realloc" => self.reallocate(state, given(0), given(1)),
            "__rust_realloc" => self.reallocate(state, given(0), given(3)),
            "memcpy" | "memmove" | "memset" => self.intrinsic(state, name, arguments, result),
            "_exit" | "_Exit" if self.thread.id != 0 => {
                Err(self.refuse(state, "`exit` in a thread other than the first"))
            }
            "_exit" | "_Exit" | "drover.exit" => {
                let (result, mut path) = (
                    self.resize(
                        state,
                        given(0),
                        (arguments.first().map_or(64, |it| it.1), 64),
                        true,
                    )?,
                    state.clone(),
                );
                path.slots.clear();
                let locals = self
                    .thread
                    .calls
                    .iter()
                    .flat_map(|it| it.locals.clone())
                    .filter(|_| self.thread.id != 0);
                for local in locals.filter(|it| path.memory.contains_key(it)).collect::<Vec<_>>() {
                    self.end_life(&mut path, local)?;
                }
                self.thread.exits.push((path, result));
                Err(Departure::PathEnds)
            }
            "__VERIFIER_assume"
            | "__VERIFIER_assume_abort_if_not"
            | "assume_abort_if_not"
            | "__CPROVER_assume" => self.assume(state, given(0)),
            "__VERIFIER_assert" => {
                let is_false = self.is_zero(state, given(0))?;
                self.fail_if(
                    state,
                    &is_false,
                    FailureKind::Assertion,
                    "an assertion fails",
                    &Datum::ZERO,
                )
                .map(|()| Datum::ZERO)
            }
            "__VERIFIER_nondet_bool" | "drover.choose" => Ok(self.choose(state)),
            "__VERIFIER_tid" | "drover.number" => Ok(Datum::Known(self.thread.id as i64)),
            "pthread_self" | "thrd_current" | "drover.current" => {
                Ok(Datum::Known(self.record_of(self.thread.id).address()))
            }
            "drover.spawn" => self.spawn(state, [0, 1, 2].map(given)),
            "drover.join" => self.join(state, given(0)),
            "drover.join_group" => {
                self.for_each_value(state, given(0), "a scope", &mut |this, state, group| {
                    this.join_group(state, group).map(|()| Datum::ZERO)
                })
            }
            "drover.is_spurious" => self.wakes_spuriously(state),
            "drover.waiters" => {
                let pointer = self.decisive(state, given(0))?;
                Ok(self.map(state, &pointer, |pointer| {
                    let offset = Expr::binary(
                        BinaryOp::And,
                        pointer.clone(),
                        Expr::int(i64::from(OBJECT_SPACING) - 1),
                    );
                    let further = Expr::binary(
                        BinaryOp::Add,
                        Expr::binary(BinaryOp::Mul, offset, Expr::int(7)),
                        Expr::int(WAITERS.into()),
                    );
                    Expr::binary(BinaryOp::Add, pointer, further)
                }))
            }
            "drover.refuse" => {
                let what = self.text_at(state, &given(0), None).unwrap_or_default();
                Err(self.refuse(state, &what))
            }
            "syscall" => Err(self.refuse(state, "a system call")),
            _ if name.starts_with("__VERIFIER_nondet_")
                && matches!(result.shape, TypeShape::Integer(8..=64)) =>
            {
                self.some_number(state)
            }
            _ => Err(self.refuse(state, &format!("the external function `{name}`"))),
        }
    }

    /// A constant string, of a length or else up to its zero.
    pub(super) fn text_at(
        &mut self,
        state: &PathState,
        pointer: &Datum,
        length: Option<i64>,
    ) -> Option<String> {
        const LONGEST: i64 = 400;
        let (object, start) = self.knowledge.holder_of(pointer.known()?, 1)?;
        let (image, mut bytes) = (self.knowledge.object(object).initial.clone(), Vec::new());
        for at in (start..self.knowledge.object(object).size)
            .take(length.unwrap_or(LONGEST).clamp(0, LONGEST) as usize)
        {
            match self.number_in(state, image.as_deref(), at..at + 1)?.known()? {
                0 => break,
                byte => bytes.push(byte as u8),
            }
        }
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    fn choose(&mut self, state: &PathState) -> Datum {
        self.get_under_way(state);
        let register = self.new_register();
        self.emit(state, Op::Choose(register, Alternative::Distinct));
        self.thread.forks += 1;
        Datum::in_register(register, Interval::of([0, 1]))
    }

    /// Stands for any number. Three are tried, and the fourth choice marks the verdict as bounded.
    fn some_number(&mut self, state: &PathState) -> PathResult<Datum> {
        let [low, high] = [self.choose(state), self.choose(state)];
        let number = self.apply(state, [&low, &high], |low, high| {
            Expr::binary(BinaryOp::Add, low, Expr::binary(BinaryOp::Mul, high, Expr::int(2)))
        });
        let is_other =
            self.arithmetic(state, IntegerOperation::Equal, 64, [number.clone(), Datum::Known(3)])?;
        self.fail_if(state, &is_other, FailureKind::Bounded, "any other number", &Datum::ZERO)?;
        Ok(number.other_than(3))
    }

    /// Each wait may wake for no reason once. In a loop that waits again, a second time adds nothing.
    fn wakes_spuriously(&mut self, state: &mut PathState) -> PathResult<Datum> {
        let name = self.new_object(Allocation::Stack, 0, 0)?;
        let has_woken = self.counter_for(name);
        let before = self.read_number(state, &has_woken, 0..8, Order::Plain)?;
        let mut wakes = Datum::ZERO;
        state.slots.push(Datum::ZERO);
        self.unless(state, before, |this, state| {
            wakes = this.choose(state);
            state.slots.last_mut().into_iter().for_each(|slot| *slot = wakes.clone());
            this.write(state, &has_woken, 0..8, Content::Number(wakes.clone()), Order::Plain)
        })?;
        Ok(state.slots.pop().unwrap_or_default())
    }

    fn assume(&mut self, state: &PathState, condition: Datum) -> PathResult<Datum> {
        let condition = self.decisive(state, condition)?;
        if condition.known().is_none_or(|it| it == 0) {
            self.pass.has_assumptions = true;
            self.emit(state, Op::Assume(condition.expr()));
        }
        if condition.known() == Some(0) { Err(Departure::PathEnds) } else { Ok(Datum::ZERO) }
    }

    fn allocate_any(
        &mut self,
        state: &mut PathState,
        allocation: Allocation,
        size: Datum,
    ) -> PathResult<Datum> {
        self.for_each_size(state, size, &mut |this, state, size| {
            this.allocate(state, allocation, size as u64, 0)
        })
    }

    fn free(&mut self, state: &mut PathState, pointer: Datum) -> PathResult<Datum> {
        self.for_each_value(state, pointer, "a free", &mut |this, state, address| {
            if address != 0 {
                let block = this.heap_block(state, address)?;
                this.end_life(state, block.targets[0].object)?;
            }
            Ok(Datum::ZERO)
        })
    }

    fn reallocate(&mut self, state: &mut PathState, old: Datum, size: Datum) -> PathResult<Datum> {
        self.for_each_size(state, size, &mut |this, state, size| {
            let new =
                this.allocate(state, Allocation::Heap { is_zeroed: false }, size as u64, 0)?;
            this.for_each_value(state, old.clone(), "a reallocation", &mut |this, state, old| {
                if old != 0 {
                    let block = this.heap_block(state, old)?;
                    let length =
                        this.knowledge.object(block.targets[0].object).size.min(size as u32);
                    let to = this.resolve(state, new.clone(), length, Intent::Writes)?;
                    this.copy(state, [&to, &block], length)?;
                    this.end_life(state, block.targets[0].object)?;
                }
                Ok(new.clone())
            })
        })
    }

    fn intrinsic(
        &mut self,
        state: &mut PathState,
        name: &str,
        arguments: &[Passed],
        result: &IrType,
    ) -> PathResult<Datum> {
        let given = |index: usize| arguments.get(index).map_or(Datum::UNWRITTEN, |it| it.0.clone());
        let family = name.split('.').next().unwrap_or(name);
        match family {
            "memcpy" | "memmove" | "memset" => {
                self.for_each_size(state, given(2), &mut |this, state, length| {
                    let length = u32::try_from(length).unwrap_or(u32::MAX);
                    if length == 0 {
                        return Ok(given(0));
                    }
                    let to = this.resolve(state, given(0), length, Intent::Writes)?;
                    if family == "memset" && given(1) == Datum::UNWRITTEN {
                        return this
                            .write(state, &to, 0..length, Content::Unwritten, Order::Plain)
                            .map(|()| given(0));
                    } else if family == "memset" {
                        return this.for_each_value(
                            state,
                            given(1),
                            "a byte to fill with",
                            &mut |this, state, byte| {
                                this.write(
                                    state,
                                    &to,
                                    0..length,
                                    Content::Filled(byte as u8),
                                    Order::Plain,
                                )
                                .map(|()| given(0))
                            },
                        );
                    }
                    let from = this.resolve(state, given(1), length, Intent::Reads)?;
                    this.copy(state, [&to, &from], length).map(|()| given(0))
                })
            }
            "expect" | "threadlocal" | "launder" | "strip" | "ptr" | "annotation" | "ssa" => {
                Ok(given(0))
            }
            "assume" | "prefetch" | "stacksave" | "stackrestore" | "invariant" | "donothing"
            | "sideeffect" | "var" | "fake" => Ok(Datum::ZERO),
            _ if ["x86.sse2.pause", "aarch64.hint", "aarch64.isb", "riscv.pause"]
                .contains(&name)
                || name.starts_with("is.constant") =>
            {
                Ok(Datum::ZERO)
            }
            "objectsize" => Ok(Datum::Known(if given(1) == Datum::ZERO { -1 } else { 0 })),
            "trap" | "debugtrap" | "ubsantrap" => {
                Err(self.fail(state, FailureKind::Abort, "the program aborts", &Datum::ZERO))
            }
            "va_start" => Err(self.refuse(state, "a function with a variable number of arguments")),
            _ if matches!(result.shape, TypeShape::Float)
                || family.starts_with("fpto")
                || name.starts_with("is.fpclass") =>
            {
                Ok(Datum::FLOATING)
            }
            _ if name.rsplit('.').next().is_some_and(|it| it.starts_with('i'))
                && !arguments.is_empty() =>
            {
                let found =
                    self.integer_intrinsic(state, name, [0, 1, 2].map(given), arguments[0].1)?;
                found.ok_or_else(|| self.refuse(state, &format!("the intrinsic `llvm.{name}`")))
            }
            _ => Err(self.refuse(state, &format!("the intrinsic `llvm.{name}`"))),
        }
    }
}
