//! Compiles a portable test with a standard mapping. The result keeps the source's registers,
//! locations and spans, so that everything said of it speaks of the source.

use std::borrow::Cow;

use super::aarch64::CompareAndSwap;
use super::mapping::{CasBehaviour, ExclusivePair, Mapping, Padding, Recipe, UpdateForm};
use super::{Architecture, Language};
use super::{AtomicUpdate, Barrier, Change, Orders, Primitive, Statement, statements};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::{
    Access, Alternative, Audience, BinaryOp, Branch, ControlScope, Dialect, Expr, Instruction, Op,
    Program, Register, TagTable, Thread, Update, UpdateEvents,
};

/// The program for a machine, with the mapping that it was read for.
pub fn compile_for(source: &Program, machine: &Architecture) -> Result<Program, Diagnostic> {
    let Some(mapping) = machine.mapping_for(source) else {
        let (title, language) = (machine.title, Language::of(source));
        let message = format!("a model of {title} assembly cannot run a test in {language}");
        return Err(Diagnostic::error("wrong-language", message).help(format!(
            "there is no standard mapping to {title}, so write the test in {title}"
        )));
    };
    compile(&*machine.with_orders(source)?, machine.dialect, mapping)
}

/// The program in `dialect`, whose instructions the mapping names.
pub fn compile(
    source: &Program,
    dialect: Dialect,
    mapping: &Mapping,
) -> Result<Program, Diagnostic> {
    let mut tags = TagTable::default();
    let mut threads = Vec::with_capacity(source.threads.len());
    for thread in &source.threads {
        let (name, registers) = (thread.name.clone(), thread.registers.clone());
        let compiler = ThreadCompiler {
            mapping,
            tags: &mut tags,
            thread: Thread { name, registers, ..Thread::default() },
            span: Span::default(),
            size: None,
        };
        threads.push(compiler.run(&statements(source, thread, Orders::AsWritten)?));
    }
    let compiled_from = Some(source.dialect);
    Ok(Program {
        dialect,
        compiled_from,
        threads,
        tags,
        first_access_order: None,
        ..source.clone()
    })
}

struct ThreadCompiler<'a> {
    mapping: &'a Mapping,
    tags: &'a mut TagTable,
    thread: Thread,
    span: Span,
    /// That of the current statement's access.
    size: Option<u8>,
}

impl ThreadCompiler<'_> {
    fn run(mut self, statements: &[Statement]) -> Thread {
        let (mut starts, mut source_branches) = (Vec::new(), Vec::new());
        for statement in statements {
            starts.push(self.here());
            if let Primitive::Branch(_) = statement.primitive {
                source_branches.push(self.here());
            }
            self.span = statement.span;
            self.size = statement.size;
            self.primitive(statement.primitive);
        }
        starts.push(self.here());
        for position in source_branches {
            if let Op::Branch(branch) = &mut self.thread.code[position].op {
                branch.target =
                    starts[statements.partition_point(|it| it.position < branch.target)];
            }
        }
        self.thread
    }

    fn here(&self) -> usize {
        self.thread.code.len()
    }

    /// Starts a machine instruction. One with no mnemonic is the source's own computation.
    fn begin(&mut self, mnemonic: impl Into<Cow<'static, str>>) {
        self.thread.listing.push(mnemonic.into());
    }

    fn emit_for(&mut self, only_for: Option<Audience>, op: Op) {
        let part = self.thread.listing.len() as u32 - 1;
        self.thread.code.push(Instruction { op, span: self.span, only_for, part });
    }

    /// An instruction of one operation.
    fn emit(&mut self, mnemonic: impl Into<Cow<'static, str>>, op: Op) {
        self.begin(mnemonic);
        self.emit_for(None, op);
    }

    /// Returns its position. It goes nowhere until it is given a target.
    fn branch(&mut self, mnemonic: &'static str, condition: Expr) -> usize {
        let (condition, target, scope) = (Some(condition), self.here() + 1, ControlScope::Rest);
        self.emit(mnemonic, Op::Branch(Branch { condition, target, counter: None, scope }));
        self.here() - 1
    }

    fn jump(&mut self) -> usize {
        let (target, scope) = (self.here() + 1, ControlScope::Rest);
        self.emit("", Op::Branch(Branch { condition: None, target, counter: None, scope }));
        self.here() - 1
    }

    fn land(&mut self, branch: usize) {
        let here = self.here();
        if let Op::Branch(branch) = &mut self.thread.code[branch].op {
            branch.target = here;
        }
    }

    fn scratch(&mut self, name: &str) -> RegisterId {
        let register = Register { temporary: true, ..Register::default() };
        RegisterId::new(self.thread.registers.insert_full(name.to_owned(), register).0)
    }

    fn access(&mut self, address: &Expr, sets: &[&'static str]) -> Access {
        Access { address: address.clone(), tags: self.tags.intern_all(sets), size: self.size }
    }

    fn fence(&mut self, Barrier { text, kind, sets }: Barrier) {
        let tags = self.tags.intern_all(sets);
        self.emit(text, Op::Fence { kind, tags });
    }

    fn pad(&mut self, padding: &[Padding], loaded: Option<RegisterId>) {
        for &step in padding {
            match step {
                Padding::Fence(barrier) => self.fence(barrier),
                Padding::Branch(text) => {
                    self.branch(text, loaded.map_or(Expr::int(0), Expr::Register));
                }
            }
        }
    }

    fn primitive(&mut self, primitive: Primitive) {
        match primitive {
            Primitive::Assign(register, value) => {
                self.emit("", Op::Assign { register, value: value.clone() });
            }
            Primitive::Branch(branch) => {
                self.emit("", Op::Branch(Branch { scope: ControlScope::Rest, ..branch.clone() }));
            }
            // A machine can only wait by branching.
            Primitive::Assume(condition) => {
                self.branch("", condition.clone());
                self.emit("", Op::Assume(condition.clone()));
            }
            Primitive::Trap(trap) => self.emit("", Op::Trap(Box::new(trap.clone()))),
            Primitive::Choose(register) => {
                self.emit("", Op::Choose(register, Alternative::Distinct))
            }
            Primitive::Fence(order) => {
                (self.mapping.fence)(order).iter().for_each(|&barrier| self.fence(barrier));
            }
            Primitive::Load { register, address, order } => {
                let recipe = (self.mapping.load)(order);
                self.pad(recipe.before, None);
                let access = self.access(address, &recipe.access.sets);
                self.emit(recipe.access.mnemonic, Op::Load { register, access });
                self.pad(recipe.after, Some(register));
            }
            Primitive::Store { address, value, order } => {
                let recipe = (self.mapping.store)(order);
                self.pad(recipe.before, None);
                let access = self.access(address, &recipe.access.sets);
                self.emit(recipe.access.mnemonic, Op::Store { access, value: value.clone() });
                self.pad(recipe.after, None);
            }
            Primitive::Update(update) => self.update(update),
        }
    }

    fn update(&mut self, update: AtomicUpdate) {
        let recipe = (self.mapping.update)(&update);
        let padding = recipe.padding();
        let (read, events, comparison) = match recipe.access {
            UpdateForm::Exclusives(pair) => return self.exclusives(update, pair, padding),
            UpdateForm::OneEvent(instruction) => (instruction, UpdateEvents::Single, None),
            UpdateForm::TwoEvents { read, write_sets, comparison } => {
                let write_tags = self.tags.intern_all(&write_sets);
                (read, UpdateEvents::Pair { write_tags }, Some(comparison))
            }
        };
        let (register, access) = (update.register, self.access(update.address, &read.sets));
        let (value, failure_tags) = (update.value.clone(), access.tags);
        let whole =
            Update { register, access, value, events, guard: None, failure_tags, weak: None };
        self.pad(padding.before, None);
        self.begin(read.mnemonic);
        if let Change::CompareAndSwap { expected, weak } = update.change {
            self.compare_and_swap(whole, expected, comparison);
            // One instruction never fails for no reason.
            if let Some(flag) = weak {
                self.emit("", Op::Assign { register: flag, value: matches(register, expected) });
            }
        } else {
            self.emit_for(None, Op::Update(Box::new(whole)));
        }
        self.pad(padding.after, Some(register));
    }

    fn compare_and_swap(&mut self, update: Update, expected: &Expr, how: Option<CasBehaviour>) {
        let (result, guard) = (update.register, matches(update.register, expected));
        let guarded = Update { guard: Some(guard.clone()), ..update.clone() };
        match how {
            None => self.emit_for(None, Op::Update(Box::new(guarded))),
            Some(CasBehaviour::WritesBack) => {
                // Cat models are written for herd7, in which a failure writes nothing.
                self.emit_for(Some(Audience::Cat), Op::Update(Box::new(guarded)));
                let value = Expr::select(guard, update.value.clone(), Expr::Register(result));
                self.emit_for(
                    Some(Audience::Paper),
                    Op::Update(Box::new(Update { value, ..update })),
                );
            }
            Some(CasBehaviour::Speculative) => {
                let (old, choice) = (self.scratch("#result"), self.scratch("#choice"));
                let failure_tags = update.failure_tags.without(self.tags.any_of(&["X"]));
                let instruction = CompareAndSwap {
                    update: Update { register: old, failure_tags, ..update },
                    old: Expr::Register(old),
                    expected: expected.clone(),
                    choice,
                    result,
                };
                instruction
                    .operations(self.here())
                    .into_iter()
                    .for_each(|op| self.emit_for(None, op));
            }
        }
    }

    /// Trying again after a failure changes no final state, so only the last attempt is made.
    fn exclusives(&mut self, update: AtomicUpdate, pair: ExclusivePair, success: Recipe<()>) {
        let ExclusivePair { load, store, retry, failure } = pair;
        let (register, succeeded) = (update.register, self.scratch("#status"));
        let mut address = Cow::Borrowed(update.address);
        if address.mentions(register) {
            let kept = self.scratch("#address");
            self.emit("", Op::Assign { register: kept, value: address.into_owned() });
            address = Cow::Owned(Expr::Register(kept));
        }
        let (expected, weak) = match update.change {
            Change::CompareAndSwap { expected, weak } => (Some(expected), weak),
            Change::Swap | Change::Fetch(..) | Change::Other => (None, None),
        };
        let failure = failure.filter(|_| expected.is_some()).unwrap_or(success.padding());
        // gcc puts the leading barrier first. clang puts it after the comparison, where a failure
        // skips it. To be as weak as both, the code guesses whether it will fail.
        let will_fail = (failure.before != success.before).then(|| self.scratch("#fails"));
        if let Some(guess) = will_fail {
            self.emit("", Op::Choose(guess, Alternative::Distinct));
            let skips = self.branch("", Expr::Register(guess));
            self.either(skips, success.before, failure.before);
        } else {
            self.pad(success.before, None);
        }
        let set_flag = |to| weak.map(|register| Op::Assign { register, value: Expr::int(to) });
        set_flag(0).into_iter().for_each(|op| self.emit("", op));
        let access = self.access(&address, &load.sets);
        self.emit(load.mnemonic, Op::LoadExclusive { register, access });
        let differs = expected.map(|it| self.branch("", matches(register, it).equals_zero()));
        let (access, value) = (self.access(&address, &store.sets), update.value.clone());
        self.emit(store.mnemonic, Op::StoreExclusive { succeeded, access, value });
        let fails = self.branch(retry, Expr::Register(succeeded).equals_zero());
        self.emit("", set_flag(1).unwrap_or(Op::Assume(Expr::Register(succeeded))));
        let failures = differs.into_iter().chain(weak.map(|_| fails));
        if will_fail.is_none() && failure.after == success.after {
            failures.for_each(|branch| self.land(branch));
            return self.pad(success.after, Some(register));
        }
        let guess = will_fail.map(Expr::Register);
        guess.iter().for_each(|it| self.emit("", Op::Assume(it.clone().equals_zero())));
        self.pad(success.after, Some(register));
        let end = self.jump();
        failures.for_each(|branch| self.land(branch));
        guess.into_iter().for_each(|it| self.emit("", Op::Assume(it)));
        self.pad_failure(failure.after, Some(register));
        self.land(end);
    }

    /// Pads with `success`, or with `failure` where the branch at `skips` is taken.
    fn either(&mut self, skips: usize, success: &[Padding], failure: &[Padding]) {
        self.pad(success, None);
        let end = (!failure.is_empty()).then(|| self.jump());
        self.land(skips);
        self.pad_failure(failure, None);
        end.into_iter().for_each(|it| self.land(it));
    }

    /// The same as [`Self::pad`], with a listing that tells the two ways apart.
    fn pad_failure(&mut self, padding: &[Padding], loaded: Option<RegisterId>) {
        let start = self.thread.listing.len();
        self.pad(padding, loaded);
        for text in &mut self.thread.listing[start..] {
            *text = format!("{text} if it fails").into();
        }
    }
}

fn matches(old: RegisterId, expected: &Expr) -> Expr {
    Expr::binary(BinaryOp::Eq, Expr::Register(old), expected.clone())
}

/// The instructions that each access and fence of a thread's source became.
pub fn listing(thread: &Thread) -> Vec<(Span, Vec<&str>)> {
    let statements = thread.code.chunk_by(|one, next| one.span == next.span);
    let became = |code: &[Instruction]| {
        let instructions = code.chunk_by(|one, next| one.part == next.part);
        (code[0].span, instructions.filter_map(|it| thread.mnemonic(&it[0])).collect::<Vec<_>>())
    };
    statements.map(became).filter(|(_, mnemonics)| !mnemonics.is_empty()).collect()
}
