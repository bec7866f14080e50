//! Builds the code of one thread: registers, operations, labels and branches.

use std::borrow::Cow;

use super::builder::ProgramBuilder;
use super::snippet::Snippet;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{RegisterId, ThreadId, index_type};
use crate::program::{
    Audience, Branch, ControlScope, Expr, Instruction, Op, Register, Table, Tags, Thread,
};

index_type!(
    /// A point in a thread's code, which a branch may name before it is placed.
    Label
);

#[derive(Debug)]
pub struct ThreadBuilder<'b> {
    pub builder: &'b mut ProgramBuilder,
    /// The source instruction that the next operations belong to.
    pub span: Span,
    /// Applies to the next operations.
    pub only_for: Option<Audience>,
    id: ThreadId,
    /// The index in the code of each label that has been placed.
    positions: Vec<Option<usize>>,
    /// The user's labels, each with where it was defined or else first used.
    names: Table<(Label, Span)>,
}

impl<'b> ThreadBuilder<'b> {
    /// The thread must be in the program already.
    pub fn new(builder: &'b mut ProgramBuilder, id: ThreadId) -> Self {
        let (positions, names) = Default::default();
        Self { builder, span: Span::default(), only_for: None, id, positions, names }
    }

    pub fn id(&self) -> ThreadId {
        self.id
    }

    pub fn thread(&mut self) -> &mut Thread {
        &mut self.builder.program.threads[self.id.index()]
    }

    /// The user's register of this canonical name.
    pub fn register(&mut self, name: &str) -> RegisterId {
        register_in(self.thread(), name, Owner::User)
    }

    /// A register that the user cannot name, such as a flag. `name` must be no user's register.
    pub fn hidden(&mut self, name: &str) -> RegisterId {
        register_in(self.thread(), name, Owner::FrontEnd)
    }

    /// A new hidden register.
    pub fn temporary(&mut self) -> RegisterId {
        let name = format!("#{}", self.thread().registers.len());
        self.hidden(&name)
    }

    pub fn address(&mut self, location: &str) -> Expr {
        self.builder.address(location)
    }

    pub fn tag(&mut self, name: impl Into<Cow<'static, str>>) -> Tags {
        self.builder.tag(name, self.span)
    }

    /// Notes that this instruction has an order of its own, which the paper's models ignore.
    pub fn note_access_order(&mut self) {
        let first = self.builder.program.first_access_order.get_or_insert(self.span);
        *first = self.span.min(*first);
    }

    pub fn emit(&mut self, op: Op) {
        let instruction = Instruction { op, span: self.span, only_for: self.only_for, part: 0 };
        self.builder.count_operations(1, self.span);
        self.thread().code.push(instruction);
    }

    /// Emits operations whose branches name positions among them.
    pub fn emit_fragment(&mut self, ops: impl IntoIterator<Item = Op>) {
        let start = self.thread().code.len();
        for mut op in ops {
            if let Op::Branch(branch) = &mut op {
                self.positions.push(Some(start + branch.target));
                branch.target = self.positions.len() - 1;
            }
            self.emit(op);
        }
    }

    pub fn assign(&mut self, register: RegisterId, value: Expr) {
        self.emit(Op::Assign { register, value });
    }

    /// A label of the front end's own, which it must `place` before `finish`.
    pub fn new_label(&mut self) -> Label {
        self.positions.push(None);
        Label::new(self.positions.len() - 1)
    }

    /// Puts a label before the next operation.
    pub fn place(&mut self, label: Label) {
        self.positions[label.index()] = Some(self.thread().code.len());
    }

    /// The user's label of this name, which may be defined later.
    pub fn label(&mut self, name: Snippet) -> Label {
        if let Some(&(label, _)) = self.names.get(name.text) {
            return label;
        }
        let label = self.new_label();
        self.names.insert(name.text.to_owned(), (label, name.span()));
        label
    }

    /// Puts the user's label before the next operation.
    pub fn define_label(&mut self, name: Snippet) {
        if name.text.bytes().all(|byte| byte.is_ascii_digit()) && self.define_number(name) {
            return;
        }
        let label = self.label(name);
        let earlier = std::mem::replace(&mut self.names[name.text].1, name.span());
        if self.positions[label.index()].is_some() {
            self.builder.report(
                Diagnostic::error("duplicate", format!("the label {name} is defined twice"))
                    .at(name.span(), "defined again here")
                    .at(earlier, "first defined here"),
            );
        }
        self.place(label);
    }

    /// A number may label many points: `1f` is the next `1:`, and `1b` the last. Returns whether
    /// this is not the first, which alone is also plain `1`.
    fn define_number(&mut self, name: Snippet) -> bool {
        let awaited = self.names.swap_remove(&format!("{}f", name.text));
        let label = awaited.map_or_else(|| self.new_label(), |(label, _)| label);
        self.place(label);
        let backward = format!("{}b", name.text);
        let earlier = self.names.get(&backward).map(|it| self.positions[it.0.index()].is_some());
        // One that was named before there was any stays unknown.
        if earlier != Some(false) {
            self.names.insert(backward, (label, name.span()));
        }
        earlier.is_some()
    }

    /// A jump as in machine code: all later events depend on its condition.
    pub fn branch(&mut self, condition: Option<Expr>, target: Label) {
        self.emit_branch(condition, target, ControlScope::Rest);
    }

    /// Ends the thread here.
    pub fn exit(&mut self) {
        // A label that is never placed stands for the end.
        let end = self.new_label();
        self.branch(None, end);
    }

    /// A jump as in C's `if`: only the events before `join` depend on its condition.
    pub fn branch_until(&mut self, condition: Option<Expr>, target: Label, join: Label) {
        self.emit_branch(condition, target, ControlScope::Until(join.index()));
    }

    /// The jump back to the `top` of a structured loop, which counts its own turns even if
    /// another loop starts at the same point.
    /// The front end resets `counter` where the loop is entered anew.
    pub fn repeat_counting(
        &mut self,
        condition: Option<Expr>,
        top: Label,
        end: Label,
        counter: RegisterId,
    ) {
        let (counter, scope) = (Some(counter), ControlScope::Until(end.index()));
        self.emit(Op::Branch(Branch { condition, target: top.index(), counter, scope }));
    }

    /// Until `finish`, a branch holds labels where it will hold indices into the code.
    fn emit_branch(&mut self, condition: Option<Expr>, target: Label, scope: ControlScope) {
        self.emit(Op::Branch(Branch { condition, target: target.index(), counter: None, scope }));
    }

    /// Resolves the branches. As in herd7, all backward jumps to one point share a counter.
    pub fn finish(mut self) {
        if self.positions.is_empty() {
            return;
        }
        self.report_undefined_labels();
        let thread = &mut self.builder.program.threads[self.id.index()];
        let mut code = std::mem::take(&mut thread.code);
        let end = code.len();
        let position = |label: usize| self.positions[label].unwrap_or(end);
        for (index, instruction) in code.iter_mut().enumerate() {
            let Op::Branch(branch) = &mut instruction.op else { continue };
            branch.target = position(branch.target);
            if let ControlScope::Until(join) = &mut branch.scope {
                *join = position(*join);
            }
            if branch.target <= index && branch.counter.is_none() {
                let name = format!("#loop{}", branch.target);
                branch.counter = Some(register_in(thread, &name, Owner::FrontEnd));
            }
        }
        thread.code = code;
    }

    fn report_undefined_labels(&mut self) {
        let is_defined = |label: Label| self.positions[label.index()].is_some();
        for (name, &(label, span)) in &self.names {
            if !is_defined(label) && !self.builder.has_given_up() {
                let defined = self.names.iter().filter(|(_, (label, _))| is_defined(*label));
                let name = Snippet { text: name, start: span.start as usize };
                self.builder.report(
                    Diagnostic::error("unknown-label", format!("unknown label {name}"))
                        .at(span, "this thread defines no such label")
                        .suggest(name.text, defined.map(|(name, _)| name.as_str())),
                );
            }
        }
    }
}

/// Removes operations from finished machine code, and keeps its branches pointing where they did.
pub fn retain_operations(thread: &mut Thread, kept: &[bool]) {
    let mut kept_before = vec![0];
    for (index, &is_kept) in kept.iter().enumerate() {
        kept_before.push(kept_before[index] + usize::from(is_kept));
    }
    let mut kept = kept.iter();
    thread.code.retain_mut(|instruction| {
        if let Op::Branch(branch) = &mut instruction.op {
            branch.target = kept_before[branch.target];
            if let ControlScope::Until(end) = &mut branch.scope {
                *end = kept_before[*end];
            }
        }
        kept.next() == Some(&true)
    });
}

/// Who gave a register its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    User,
    FrontEnd,
}

/// Finds or adds a register.
pub fn register_in(thread: &mut Thread, name: &str, owner: Owner) -> RegisterId {
    let known = thread.registers.get_index_of(name);
    let register = Register { temporary: owner == Owner::FrontEnd, ..Register::default() };
    let add = || thread.registers.insert_full(name.to_owned(), register).0;
    RegisterId::new(known.unwrap_or_else(add))
}
