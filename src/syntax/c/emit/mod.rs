//! From a thread's tree to operations, with the events that herd7 gives each construct.

mod arithmetic;
mod atomics;
mod calls;
mod control;
mod gcc;
mod kernel;
mod library;
mod locks;
mod memory;
mod mutexes;
mod scope;
mod sequencing;
mod values;
mod variables;
mod waits;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Macros;
use super::objects::{ObjectTypes, Parameter};
use super::tree::CStatement;
use super::types::CType;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::base::stack::with_room;
use crate::program::{Audience, BinaryOp, Expr, Tags};
use crate::syntax::limits::{MAX_NESTING, too_deep};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;
use arithmetic::Typed;
pub use memory::TypeSurvey;
use scope::Scope;
pub use variables::Locals;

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
    pub objects: ObjectTypes,
    pub survey: TypeSurvey,
    /// What a first reading found, if that calls for a second with sizes.
    pub earlier_survey: Option<TypeSurvey>,
    /// The codes of the warnings that are given only once.
    pub warned: Vec<&'static str>,
    pub expansions_left: usize,
    /// How many there have been.
    pub assertions: i64,
}

type Emitted<T> = Result<T, Diagnostic>;

struct Emitter<'e, 'm> {
    thread: ThreadBuilder<'e>,
    settings: &'e mut EmitSettings<'m>,
    parameters: FxHashMap<&'e str, &'e Parameter>,
    locals: Locals,
    footprint: sequencing::Footprint,
    /// The names that the enclosing waits give a meaning.
    bound: Vec<(&'static str, Typed)>,
    exits: control::JumpPoints,
    depth: usize,
    /// The registers that the current statement has read or loaded into.
    consulted: Vec<RegisterId>,
}

/// `block` was read from `text`. Mistakes are reported to the thread's builder.
/// `preset` has the types of the registers that the initial state mentions.
pub fn thread<'e>(
    thread: ThreadBuilder<'e>,
    (block, text): (&CStatement, Snippet),
    parameters: &'e [Parameter],
    preset: Vec<CType>,
    settings: &'e mut EmitSettings,
) -> Locals {
    let mut emitter = Emitter {
        thread,
        settings,
        parameters: parameters.iter().map(|it| (it.name.as_str(), it)).collect(),
        locals: Locals::default(),
        footprint: sequencing::Footprint::default(),
        bound: Vec::new(),
        exits: control::JumpPoints::default(),
        depth: 0,
        consulted: Vec::new(),
    };
    emitter.locals.kinds.extend((0..).map(RegisterId::new).zip(preset));
    emitter.body(block, &Scope { text, expansion: None });
    emitter.report_unset_variables();
    emitter.thread.finish();
    emitter.locals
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

    fn warn_once(&mut self, warning: Diagnostic) {
        if !self.settings.warned.contains(&warning.code.0) {
            self.settings.warned.push(warning.code.0);
            self.thread.builder.report(warning);
        }
    }

    fn tags(&mut self, names: &[&'static str]) -> Tags {
        names.iter().fold(Tags::NONE, |tags, name| tags | self.thread.tag(*name))
    }

    /// A register for what an event returns: `wanted`, or else a new one.
    fn result_register(&mut self, wanted: Option<RegisterId>) -> RegisterId {
        let register = wanted.unwrap_or_else(|| self.thread.temporary());
        self.consulted.push(register);
        register
    }

    /// The value as it is now, whatever is assigned later.
    fn saved(&mut self, value: Expr) -> Expr {
        let register = self.thread.temporary();
        self.thread.assign(register, value);
        Expr::Register(register)
    }

    /// The same, for a value that is about to be used more than once.
    fn kept(&mut self, value: Expr) -> Expr {
        if matches!(value, Expr::Constant(_)) { value } else { self.saved(value) }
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
