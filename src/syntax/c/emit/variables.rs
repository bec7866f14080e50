//! Local variables: their blocks, their types and their registers.
//!
//! A condition names a variable from outside every block. So variables of one name share the
//! register of that name, unless one hides another and both need a value at once.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::arithmetic::Typed;
use super::scope::{Scope, ScopedExpression};
use super::values::Lvalue;
use super::{Emitted, Emitter};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::{Expr, Value};
use crate::syntax::c::tree::{Expression, TypeName};
use crate::syntax::c::types::{CType, is_opaque};
use crate::syntax::c::{constant_named, read_type};

const KEYWORDS: &str = "int long short char unsigned signed void bool float double const struct \
    and or not xor compl this errno";

#[derive(Clone, Copy)]
pub struct LocalVariable {
    pub register: RegisterId,
    /// `None` where no declaration is in scope, which herd7 allows. It then holds any value.
    pub declared: Option<CType>,
}

/// Each table is by the register of a name.
#[derive(Default)]
pub struct Locals {
    /// The declarations in scope, the innermost last, each with the depth of its block.
    visible: FxHashMap<RegisterId, SmallVec<[(usize, LocalVariable); 1]>>,
    /// The names in `visible`, in the order of their declarations.
    log: Vec<RegisterId>,
    depth: usize,
    /// For each register that is declared or set, a type that holds all that it has been given.
    pub kinds: FxHashMap<RegisterId, CType>,
    /// The registers of the variables that lead to a structure.
    pub opaque: FxHashSet<RegisterId>,
    /// The declarations that hide another.
    pub hiding: Vec<(RegisterId, Span)>,
    /// Reads that came before any declaration or assignment.
    pub early_reads: Vec<(RegisterId, Span)>,
}

impl Locals {
    pub fn widen(&mut self, register: RegisterId, kind: CType) -> CType {
        let known = self.kinds.entry(register).or_insert(kind);
        if *known != kind {
            *known = known.joined(kind);
        }
        *known
    }
}

impl Emitter<'_, '_> {
    pub(super) fn in_block(&mut self, emit: impl FnOnce(&mut Self)) {
        let outer = self.locals.log.len();
        self.locals.depth += 1;
        emit(self);
        self.locals.depth -= 1;
        for name in self.locals.log.split_off(outer) {
            self.locals.visible.get_mut(&name).and_then(SmallVec::pop);
        }
    }

    pub(super) fn type_named(&mut self, name: TypeName, scope: &Scope) -> CType {
        let mut kind = read_type(scope.word(name.base), |warning| {
            self.thread.builder.report(scope.locate(warning));
        });
        if let Some(stars) = name.stars {
            kind = kind.followed_by(scope.word(stars).text);
        }
        kind
    }

    pub(super) fn declare(
        &mut self,
        name: ScopedExpression,
        type_name: TypeName,
        value: Option<&Expression>,
        scope: &Scope,
    ) -> Emitted<()> {
        const THREAD_BLOCK: usize = 1;
        let kind = self.type_named(type_name, scope);
        let (text, depth) = (name.text().text, self.locals.depth);
        let own = self.thread.register(text);
        let outer = self.locals.visible.entry(own).or_default();
        let register = match outer.last() {
            Some(&(block, again)) if block == depth => again.register,
            None if depth == THREAD_BLOCK || !self.parameters.contains_key(text) => own,
            _ => {
                self.locals.hiding.push((own, name.span()));
                self.thread.register(&format!("{text}.{}", outer.len() + 1))
            }
        };
        let variable = LocalVariable { register, declared: Some(kind) };
        outer.push((depth, variable));
        self.locals.log.push(own);
        self.locals.opaque.extend(is_opaque(scope.word(type_name.base).text).then_some(register));
        self.locals.widen(register, kind);
        let initial = &mut self.thread.thread().registers[register.index()].initial;
        *initial = kind.integer().wrap(*initial);
        let place = Lvalue::Local(variable);
        value.map_or(Ok(()), |value| self.initialise(place, scope.node(value)))
    }

    /// The variable of this name, if one has been declared or set.
    pub(super) fn known_variable(&mut self, name: &str) -> Option<LocalVariable> {
        let register = RegisterId::new(self.thread.thread().registers.get_index_of(name)?);
        match self.locals.visible.get(&register).and_then(|it| it.last()) {
            Some(&(_, variable)) => Some(variable),
            None => self.locals.kinds.contains_key(&register).then(|| self.undeclared(name)),
        }
    }

    pub(super) fn undeclared(&mut self, name: &str) -> LocalVariable {
        let declared = self.parameters.get(name).map(|parameter| parameter.kind);
        LocalVariable { register: self.thread.register(name), declared }
    }

    pub(super) fn value_of(&mut self, variable: LocalVariable) -> Typed {
        let LocalVariable { register, declared } = variable;
        self.consulted.push(register);
        let kind = declared.or_else(|| self.locals.kinds.get(&register).copied());
        Typed { expr: Expr::Register(register), kind: kind.unwrap_or(CType::INT) }
    }

    pub(super) fn named_value(&mut self, node: ScopedExpression) -> Typed {
        let name = node.text().text;
        if let Some((_, value)) = self.bound.iter().rfind(|(known, _)| *known == name) {
            value.expr.each_register(|register| self.consulted.push(register));
            return value.clone();
        }
        let variable = match (self.known_variable(name), self.parameters.get(name)) {
            (Some(variable), _) => variable,
            // A parameter is a constant until it is assigned to, which a loop may do further down.
            (None, Some(parameter)) if !self.exits.in_loop() => {
                let expr = Expr::Constant(Value::address_of(parameter.location));
                return Typed { expr, kind: parameter.kind };
            }
            (None, Some(_)) => self.undeclared(name),
            (None, None) => {
                if let Some((number, kind)) = constant_named(name) {
                    return self.number(number, kind);
                }
                let variable = self.undeclared(name);
                self.locals.early_reads.push((variable.register, node.span()));
                variable
            }
        };
        self.read(Lvalue::Local(variable), None)
    }

    /// herd7 reads such a name as 0, which is rarely what the author meant.
    pub(super) fn report_unset_variables(&mut self) {
        if self.thread.builder.has_errors() {
            return;
        }
        const MOST_REPORTS: usize = 20;
        let mut reads = std::mem::take(&mut self.locals.early_reads);
        let mut seen = FxHashSet::default();
        reads.retain(|(it, _)| !self.locals.kinds.contains_key(it) && seen.insert(*it));
        let program = &self.thread.builder.program;
        let registers = &program.threads[self.thread.id().index()].registers;
        let name_of =
            |register: RegisterId| registers.get_index(register.index()).map_or("", |it| it.0);
        // Errors come first, so that none is lost to the limit.
        reads.sort_by_key(|&(register, _)| may_be_register(name_of(register)));
        let known: Vec<&str> = self.locals.kinds.keys().map(|&it| name_of(it)).collect();
        let report = |(register, span)| {
            let name = name_of(register);
            let report = match may_be_register(name) {
                true => Diagnostic::warning("unset-variable", format!("`{name}` is never set"))
                    .at(span, "so this is always 0"),
                false => Diagnostic::error("unknown-variable", format!("unknown name `{name}`"))
                    .at(span, "this is never declared or set")
                    .help("there is no preprocessor, so write a macro's value in its place"),
            };
            match program.locations.contains_key(name) {
                true => {
                    report.help(format!("to use the location, add `int *{name}` to the parameters"))
                }
                false => report.suggest_spelling(name, &known),
            }
        };
        let reports: Vec<_> = reads.into_iter().take(MOST_REPORTS).map(report).collect();
        reports.into_iter().for_each(|report| self.thread.builder.report(report));
    }
}

/// Whether a name looks like the registers that herd7's tests leave undeclared, such as `r1` or
/// `tmp`, and not like something from a header.
fn may_be_register(name: &str) -> bool {
    let is_numbered = name.get(1..2).is_some_and(|it| it.parse::<u8>().is_ok());
    let is_plain = name.bytes().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit());
    is_numbered && name.starts_with(['r', 'R'])
        || is_plain && KEYWORDS.split_whitespace().all(|word| word != name)
}
