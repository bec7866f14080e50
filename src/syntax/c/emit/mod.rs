//! From a thread's tree to operations, with the events that herd7 gives each construct.

mod atomics;
mod calls;
mod control;
mod kernel;
mod locks;
mod scope;
mod values;
mod waits;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Macros;
use super::tree::CStatement;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId};
use crate::base::stack::with_room;
use crate::program::{Access, Audience, BinaryOp, Expr, Op, Tags};
use crate::syntax::limits::{MAX_NESTING, too_deep};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;
use scope::Scope;

/// The most statements and expressions in a test, once its macros are expanded.
pub const MAX_EXPANSION: usize = 1_000_000;

/// What all the threads of a test share.
pub struct EmitSettings<'a> {
    pub macros: Option<&'a Macros>,
    /// The variant `lkmmv2`: both halves of an update carry its annotation, and the model
    /// says what that means. Otherwise the annotation becomes orders and fences here.
    pub tags_whole_updates: bool,
    /// The variant `normw`: a C11 update is a read and a write.
    pub splits_updates: bool,
    /// The variant `S128`.
    pub is_wide: bool,
    pub expansions_left: usize,
}

type Emitted<T> = Result<T, Diagnostic>;

struct Emitter<'e, 'm> {
    thread: ThreadBuilder<'e>,
    settings: &'e mut EmitSettings<'m>,
    parameters: FxHashMap<&'e str, LocationId>,
    /// The names that the enclosing waits give a meaning.
    bound: Vec<(&'static str, Expr)>,
    exits: control::JumpPoints,
    depth: usize,
    /// The registers that the current statement has read or loaded into.
    consulted: Vec<RegisterId>,
    /// The user's registers that are declared or set somewhere.
    defined: FxHashSet<RegisterId>,
    /// Reads of the user's registers that came before any declaration.
    early_reads: Vec<(RegisterId, Span)>,
}

/// `block` was read from `text`. Mistakes are reported to the thread's builder.
pub fn thread<'e>(
    mut thread: ThreadBuilder<'e>,
    block: &CStatement,
    text: Snippet,
    parameters: &'e [(String, LocationId)],
    settings: &'e mut EmitSettings,
) {
    let initialised = (0..thread.thread().registers.len()).map(RegisterId::new).collect();
    let mut emitter = Emitter {
        thread,
        settings,
        parameters: parameters.iter().map(|(name, location)| (name.as_str(), *location)).collect(),
        bound: Vec::new(),
        exits: control::JumpPoints::default(),
        depth: 0,
        consulted: Vec::new(),
        defined: initialised,
        early_reads: Vec::new(),
    };
    emitter.body(block, &Scope { text, expansion: None });
    emitter.warn_of_unset_registers();
    emitter.thread.finish();
}

impl Emitter<'_, '_> {
    /// Runs one level of the walk, within the limits that keep a macro from running away.
    fn descend<T>(&mut self, span: Span, walk: impl FnOnce(&mut Self) -> Emitted<T>) -> Emitted<T> {
        // Statements, expressions and macros each have their share of the depth.
        let error = if self.depth > 3 * MAX_NESTING {
            let error = too_deep(span);
            match self.settings.macros {
                Some(_) => error.help("does a macro call itself?"),
                None => error,
            }
        } else if self.settings.expansions_left == 0 {
            let message = format!("this test expands to more than {MAX_EXPANSION} terms");
            Diagnostic::error("too-large", message).at(span, "the limit is passed here")
        } else {
            self.settings.expansions_left -= 1;
            self.depth += 1;
            let result = with_room(|| walk(self));
            self.depth -= 1;
            return result;
        };
        self.thread.builder.give_up(error.clone());
        Err(error)
    }

    /// herd7 reads such a name as 0, which is rarely what the author meant.
    fn warn_of_unset_registers(&mut self) {
        if self.thread.builder.has_errors() {
            return;
        }
        const MOST_WARNINGS: usize = 20;
        let reads = std::mem::take(&mut self.early_reads).into_iter();
        let unset = reads.filter(|(register, _)| self.defined.insert(*register));
        for (register, span) in unset.take(MOST_WARNINGS).collect::<Vec<_>>() {
            let program = &self.thread.builder.program;
            let registers = &program.threads[self.thread.id().index()].registers;
            let Some((name, _)) = registers.get_index(register.index()) else { continue };
            let warning = Diagnostic::warning("unset-variable", format!("`{name}` is never set"))
                .at(span, "so this is always 0");
            let warning = if program.locations.contains_key(name) {
                warning.help(format!("to use the location, add `int *{name}` to the parameters"))
            } else {
                warning.suggest(name, registers.keys().map(String::as_str).filter(|it| it != name))
            };
            self.thread.builder.report(warning);
        }
    }

    fn tags(&mut self, names: &[&'static str]) -> Tags {
        names.iter().fold(Tags::NONE, |tags, name| tags | self.thread.tag(*name))
    }

    /// Every access in C has an order of its own, if only "non-atomic".
    fn access(&mut self, address: Expr, tags: Tags) -> Access {
        self.thread.note_access_order();
        Access { address, tags, size: None }
    }

    /// A register for what an event returns: `wanted`, or else a new one.
    fn result_register(&mut self, wanted: Option<RegisterId>) -> RegisterId {
        let register = wanted.unwrap_or_else(|| self.thread.temporary());
        self.consulted.push(register);
        register
    }

    fn load(&mut self, address: Expr, tags: Tags, target: Option<RegisterId>) -> Expr {
        let (register, access) = (self.result_register(target), self.access(address, tags));
        self.thread.emit(Op::Load { register, access });
        Expr::Register(register)
    }

    fn store(&mut self, address: Expr, value: Expr, tags: Tags) {
        let access = self.access(address, tags);
        self.thread.emit(Op::Store { access, value });
    }

    /// The value as it is now, whatever is assigned later.
    fn saved(&mut self, value: Expr) -> Expr {
        let register = self.thread.temporary();
        self.thread.assign(register, value);
        Expr::Register(register)
    }

    fn only_for<T>(&mut self, reader: Audience, emit: impl FnOnce(&mut Self) -> T) -> T {
        self.thread.only_for = Some(reader);
        let result = emit(self);
        self.thread.only_for = None;
        result
    }
}

/// `target`, unless an update still needs what it holds.
fn unless_needed(target: Option<RegisterId>, operands: &[&Expr]) -> Option<RegisterId> {
    target.filter(|target| operands.iter().all(|operand| !registers_of(operand).contains(target)))
}

fn registers_of(expr: &Expr) -> Vec<RegisterId> {
    let mut registers = Vec::new();
    expr.each_register(|register| registers.push(register));
    registers
}

/// The same value, which now also carries the dependencies of `registers`.
fn depending_on(value: Expr, registers: &[RegisterId]) -> Expr {
    fn zero_from(registers: &[RegisterId]) -> Expr {
        if let [only] = registers {
            return Expr::binary(BinaryOp::And, Expr::Register(*only), Expr::int(0));
        }
        let (some, others) = registers.split_at(registers.len() / 2);
        Expr::binary(BinaryOp::Or, zero_from(some), zero_from(others))
    }
    let present: FxHashSet<_> = registers_of(&value).into_iter().collect();
    let missing: Vec<_> = registers.iter().copied().filter(|it| !present.contains(it)).collect();
    if missing.is_empty() { value } else { Expr::binary(BinaryOp::Or, value, zero_from(&missing)) }
}
