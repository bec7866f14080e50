//! Finds what a call means: a macro, one of C11's functions or one of herd's primitives.

use super::arithmetic::Typed;
use super::scope::{MacroExpansion, Scope, ScopedExpression};
use super::{Emitted, Emitter, atomics, kernel, locks, waits};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::Op;
use crate::syntax::c::Macros;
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
            return Err(node.scope.locate(call.name.unknown(
                "unknown-function",
                "primitive",
                known,
            )));
        }
        if name == waits::PRIMITIVE {
            return self.wait(call).map(Some);
        }
        let given = self.settings.macros;
        for macros in given.into_iter().chain(waits::macros_for(name, given)) {
            let (value, procedure) = (macros.value(name), macros.procedure(name));
            if let Some(definition) = value.filter(|_| needs_value || procedure.is_none()) {
                let scope = call.expansion(macros, &definition.formals)?;
                let body = scope.node(&definition.body);
                return match needs_value {
                    true => self.value_for(body, target).map(Some),
                    false => self.effect(body).map(|()| None),
                };
            }
            if let Some(definition) = procedure {
                let scope = call.expansion(macros, &definition.formals)?;
                return self.statement(&definition.body, &scope).map(|()| None);
            }
        }
        self.built_in(call)
    }

    fn built_in(&mut self, call: Call) -> Emitted<Option<Typed>> {
        let name = call.name.text;
        let in_kernel = self.settings.macros.is_some_and(Macros::are_the_kernels);
        if let Some(operation) = lookup(&locks::FUNCTIONS, name) {
            return self.lock_operation(operation, call);
        }
        if name == "__VERIFIER_assume" {
            let [condition] = call.arguments()?;
            let condition = self.value(condition)?.expr;
            self.thread.emit(Op::Assume(condition));
            return Ok(None);
        }
        // Older macro files leave this one to herd7.
        if in_kernel && name == "atomic_add_unless" {
            return self.primitive(kernel::KernelPrimitive::AddUnless, call);
        }
        let (base, is_explicit) =
            name.strip_suffix("_explicit").map_or((name, false), |it| (it, true));
        let function = lookup(&atomics::FUNCTIONS, base);
        let is_kernel_fetch = matches!(function, Some(atomics::AtomicFunction::Fetch(_)))
            && !is_explicit
            && (in_kernel || starts_with_number(call));
        match function.filter(|_| !is_kernel_fetch) {
            Some(function) => self.atomic(function, is_explicit, call),
            None => Err(self.unknown(call, is_kernel_fetch)),
        }
    }

    fn unknown(&mut self, call: Call, is_kernel_fetch: bool) -> Diagnostic {
        let name = call.name;
        let is_kernels = is_kernel_fetch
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
        let explicit: Vec<_> =
            atomics::FUNCTIONS.iter().map(|(name, _)| format!("{name}_explicit")).collect();
        let mut known: Vec<_> = self.settings.macros.into_iter().flat_map(Macros::names).collect();
        known.sort_unstable();
        known.extend(atomics::FUNCTIONS.map(|(name, _)| name));
        known.extend(
            explicit.iter().map(String::as_str).chain(locks::FUNCTIONS.map(|(name, _)| name)),
        );
        known.retain(|known| *known != name.text);
        call.node.scope.locate(name.unknown("unknown-function", "function", known))
    }
}

/// The kernel's `atomic_fetch_add(1, x)` has the location last.
fn starts_with_number(call: Call) -> bool {
    call.argument_count() > 0 && matches!(call.node.operand(0).kind(), ExpressionKind::Number(..))
}

fn lookup<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(known, _)| *known == name).map(|(_, entry)| *entry)
}
