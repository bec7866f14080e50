//! Finds what a call means: a macro, one of C11's functions or one of herd's primitives.

use super::arithmetic::Typed;
use super::scope::{MacroExpansion, Scope, ScopedExpression};
use super::{Emitted, Emitter, atomics, gcc, kernel, library, mutexes, waits};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::Op;
use crate::syntax::c::Macros;
use crate::syntax::c::constants::literal_type;
use crate::syntax::c::tree::ExpressionKind;
use crate::syntax::snippet::Snippet;

/// How the names of the kernel's functions start.
const KERNEL_NAMES: [&str; 18] = [
    "READ_ONCE",
    "WRITE_ONCE",
    "smp_",
    "barrier",
    "rcu_",
    "srcu_",
    "synchronize_",
    "spin_",
    "xchg",
    "cmpxchg",
    "atomic_read",
    "atomic_set",
    "atomic_inc",
    "atomic_dec",
    "atomic_add",
    "atomic_sub",
    "atomic_xchg",
    "atomic_cmpxchg",
];

const ASSUME: &str = "__VERIFIER_assume";

/// How the names of some standard functions start, and what they are for.
const LEFT_OUT: [(&[&str], &str); 5] = [
    (
        &["atomic_wait", "atomic_notify", "atomic_flag_wait", "atomic_flag_notify"],
        "waiting for a notification",
    ),
    (&["cnd_", "pthread_cond_"], "condition variables"),
    (&["mtx_timed", "pthread_mutex_timed", "pthread_rwlock_"], "timed or shared locks"),
    (
        &["thrd_create", "thrd_join", "pthread_create", "pthread_join"],
        "starting and joining threads",
    ),
    (&["malloc", "calloc", "kmalloc"], "allocation"),
];

/// Words that are one letter from another, and yet no slip for it.
const DISTINCT_WORDS: [&str; 9] =
    ["nand", "nor", "xnor", "mb", "rmb", "wmb", "rcu", "srcu", "clock"];

#[derive(Clone, Copy)]
pub struct Call<'s> {
    pub node: ScopedExpression<'s>,
    pub name: Snippet<'s>,
    pub annotation: &'s [Span],
    /// Where the result is going, if straight into a register.
    pub target: Option<RegisterId>,
}

impl<'s> Call<'s> {
    pub fn argument_count(self) -> usize {
        self.node.expression.operands.len()
    }

    pub fn arguments<const N: usize>(self) -> Emitted<[ScopedExpression<'s>; N]> {
        self.expect_arguments(N)?;
        Ok(std::array::from_fn(|index| self.node.operand(index)))
    }

    pub fn expect_arguments(self, wanted: usize) -> Emitted<()> {
        let given = self.argument_count();
        if given == wanted {
            return Ok(());
        }
        let plural = if wanted == 1 { "" } else { "s" };
        let message = format!("{} takes {wanted} argument{plural}", self.name);
        Err(self.node.error("wrong-arguments", message, &format!("it is given {given}")))
    }

    fn unknown(self, what: &str, known: &[&str]) -> Diagnostic {
        let error = self.name.unknown("unknown-function", what, []);
        let is_distinct = self.name.text.split('_').any(|word| DISTINCT_WORDS.contains(&word));
        let known = if is_distinct { &[] } else { known };
        self.node.scope.locate(error.suggest_spelling(self.name.text, known))
    }

    fn expansion(self, macros: &'s Macros, formals: &'s [Span]) -> Emitted<Scope<'s>> {
        self.expect_arguments(formals.len())?;
        Ok(Scope {
            text: macros.text(),
            expansion: Some(MacroExpansion { formals, call: self.node }),
        })
    }
}

impl Emitter<'_, '_> {
    /// Returns the result, if the function has one.
    pub(super) fn call(
        &mut self,
        node: ScopedExpression,
        target: Option<RegisterId>,
        needs_value: bool,
    ) -> Emitted<Option<Typed>> {
        let ExpressionKind::Call { name, annotation } = node.kind() else { return Ok(None) };
        let call = Call { node, name: node.scope.word(*name), annotation, target };
        let name = call.name.text;
        if let Some(primitive) = lookup(&kernel::PRIMITIVES, name) {
            return self.primitive(primitive, call);
        }
        if !annotation.is_empty() {
            let known = kernel::PRIMITIVES.map(|(name, _)| name);
            return Err(call.unknown("primitive", &known));
        }
        if name == waits::PRIMITIVE {
            return self.wait(call).map(Some);
        }
        let given = self.settings.macros.and_then(|macros| self.expand(macros, call, needs_value));
        (given.or_else(|| self.built_in(call)))
            .or_else(|| self.library_call(call, needs_value))
            .unwrap_or_else(|| Err(self.unknown(call)))
    }

    /// `None` if there is no macro of this name.
    pub(super) fn expand(
        &mut self,
        macros: &Macros,
        call: Call,
        needs_value: bool,
    ) -> Option<Emitted<Option<Typed>>> {
        let (value, procedure) = (macros.value(call.name.text), macros.procedure(call.name.text));
        if let Some(definition) = value.filter(|_| needs_value || procedure.is_none()) {
            return Some(call.expansion(macros, &definition.formals).and_then(|scope| {
                let body = scope.node(&definition.body);
                match needs_value {
                    true => self.value_for(body, call.target).map(Some),
                    false => self.effect(body).map(|()| None),
                }
            }));
        }
        let definition = procedure?;
        let scope = call.expansion(macros, &definition.formals);
        Some(scope.and_then(|scope| self.statement(&definition.body, &scope).map(|()| None)))
    }

    /// `None` if there is no function of this name.
    fn built_in(&mut self, call: Call) -> Option<Emitted<Option<Typed>>> {
        let name = call.name.text;
        if let Some(operation) = lookup(&mutexes::FUNCTIONS, name) {
            return Some(self.mutex_operation(operation, call).map(Some));
        }
        if let Some(builtin) = gcc::GccBuiltin::named(name) {
            return Some(self.gcc_builtin(builtin, call).map(Some));
        }
        if let Some(kind) = literal_type(name) {
            return Some(self.only_argument(call).map(|it| Some(it.converted(kind))));
        }
        if name == ASSUME {
            let condition = self.only_argument(call);
            return Some(condition.map(|it| self.thread.emit(Op::Assume(it.expr))).map(|()| None));
        }
        // Older macro files leave this one to herd7.
        if self.is_in_kernel() && name == "atomic_add_unless" {
            return Some(self.primitive(kernel::KernelPrimitive::AddUnless, call));
        }
        let (base, is_explicit) =
            name.strip_suffix("_explicit").map_or((name, false), |it| (it, true));
        let function = lookup(&atomics::FUNCTIONS, base).filter(|_| !self.is_kernel_fetch(call))?;
        Some(self.atomic(function, is_explicit, call))
    }

    fn only_argument(&mut self, call: Call) -> Emitted<Typed> {
        let [argument] = call.arguments()?;
        self.value(argument)
    }

    fn is_in_kernel(&self) -> bool {
        self.settings.macros.is_some_and(Macros::are_the_kernels)
    }

    /// C11 and the kernel both have an `atomic_fetch_add`.
    fn is_kernel_fetch(&self, call: Call) -> bool {
        let function = lookup(&atomics::FUNCTIONS, call.name.text);
        matches!(function, Some(atomics::AtomicFunction::Fetch(_)))
            && (self.is_in_kernel() || starts_with_number(call))
    }

    fn unknown(&mut self, call: Call) -> Diagnostic {
        let name = call.name;
        let is_kernels = self.is_kernel_fetch(call)
            || KERNEL_NAMES.iter().any(|start| name.text.starts_with(start))
            || name.text.starts_with("atomic_fetch_") && starts_with_number(call);
        if is_kernels && self.settings.macros.is_none() {
            let error = Diagnostic::error(
                "missing-macros",
                format!("{name} needs the kernel's macros"),
            )
            .at(name.span(), "this is not part of C11")
            .help(
                "run the test with `--conf linux-kernel.cfg`, from the kernel's tools/memory-model",
            );
            // Every other line of the test would only say the same.
            self.thread.builder.give_up(error.clone());
            return error;
        }
        let is_it = |start: &&str| name.text.starts_with(start);
        if let Some((_, feature)) = LEFT_OUT.iter().find(|(starts, _)| starts.iter().any(is_it)) {
            return call.node.scope.locate(name.unsupported(feature));
        }
        let explicit = atomics::FUNCTIONS.map(|(name, _)| format!("{name}_explicit"));
        let built: Vec<String> = explicit.into_iter().chain(gcc::names()).collect();
        let given = self.settings.macros;
        let mut known: Vec<_> =
            given.into_iter().chain([library::macros(given)]).flat_map(Macros::names).collect();
        known.extend(atomics::FUNCTIONS.map(|(name, _)| name));
        known.extend(mutexes::FUNCTIONS.map(|(name, _)| name));
        known.extend(built.iter().map(String::as_str).chain([ASSUME]));
        call.unknown("function", &known)
    }
}

/// The kernel's `atomic_fetch_add(1, x)` has the location last.
fn starts_with_number(call: Call) -> bool {
    call.argument_count() > 0 && matches!(call.node.operand(0).kind(), ExpressionKind::Number(..))
}

fn lookup<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(known, _)| *known == name).map(|(_, entry)| *entry)
}
