//! The operations that the three architectures' instructions have in common.

mod calls;
mod linker;
mod pointees;

pub use calls::{CodeMap, parse_linked};
pub use pointees::Pointees;

use super::operands::{Operands, Token};
use super::values::{Atomic, Shift, apply, extend, unsigned};
use super::{Built, CALLS, RETURN_EXITS};
use crate::base::ids::RegisterId;
use crate::program::{
    Access, BinaryOp, Branch, ControlScope, Expr, FenceKind, Op, Tags, Update, UpdateEvents,
};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::{Label, ThreadBuilder};

/// A register, or `None` for the one that reads as zero and ignores what is written to it.
pub type Destination = Option<RegisterId>;

pub fn value_of(register: Destination) -> Expr {
    register.map_or(Expr::int(0), Expr::Register)
}

pub fn access(address: Expr, bits: u8, tags: Tags) -> Access {
    Access { address, tags, size: Some(bits / 8) }
}

pub fn bits_of(access: &Access) -> u8 {
    access.size.map_or(64, |bytes| bytes * 8)
}

/// Turns one instruction into operations.
pub struct Assembler<'a, 't, 'b> {
    pub mnemonic: Snippet<'a>,
    pub operands: Operands<'a>,
    pub thread: &'t mut ThreadBuilder<'b>,
}

impl Assembler<'_, '_, '_> {
    /// Holds a result until the end of the instruction.
    pub fn scratch(&mut self) -> RegisterId {
        self.thread.hidden("#result")
    }

    pub fn assign(&mut self, target: Destination, value: Expr) {
        if let Some(register) = target {
            self.thread.assign(register, value);
        }
    }

    /// A value that stays as it is now, whichever registers the instruction goes on to write.
    pub fn keep(&mut self, name: &str, value: Expr) -> Expr {
        let register = self.thread.hidden(name);
        self.thread.assign(register, value);
        Expr::Register(register)
    }

    /// How many zeros the low `bits` of a value start with, by a binary search.
    pub fn leading_zeros(&mut self, value: Expr, bits: u8) -> Expr {
        let (rest, count) = (self.keep("#rest", value), self.keep("#zeros", Expr::int(0)));
        for width in [32, 16, 8, 4, 2, 1].into_iter().filter(|&width| width < bits) {
            let is_clear = Shift::Right.by(rest.clone(), bits - width, bits).equals_zero();
            let step = self.keep("#step", apply(BinaryOp::Mul, is_clear, Expr::int(width.into())));
            self.keep("#zeros", apply(BinaryOp::Add, count.clone(), step.clone()));
            self.keep("#rest", Shift::Left.apply(rest.clone(), step, bits));
        }
        apply(BinaryOp::Add, count, unsigned(rest, bits).equals_zero())
    }

    /// A tag that gives an access an order of its own.
    pub fn order(&mut self, name: &'static str) -> Tags {
        self.thread.note_access_order();
        self.thread.tag(name)
    }

    /// `widen` makes the register's value from the one in memory.
    pub fn load(
        &mut self,
        target: Destination,
        access: Access,
        is_exclusive: bool,
        widen: impl FnOnce(Expr) -> Expr,
    ) {
        let register = target.unwrap_or_else(|| self.scratch());
        self.thread.emit(match is_exclusive {
            true => Op::LoadExclusive { register, access },
            false => Op::Load { register, access },
        });
        let value = widen(Expr::Register(register));
        if value != Expr::Register(register) {
            self.assign(target, value);
        }
    }

    pub fn store(&mut self, access: Access, value: Expr) {
        let value = unsigned(value, bits_of(&access));
        self.thread.emit(Op::Store { access, value });
    }

    /// Returns 1 for success and 0 for failure.
    pub fn store_exclusive(&mut self, access: Access, value: Expr) -> Expr {
        let (succeeded, value) = (self.scratch(), unsigned(value, bits_of(&access)));
        self.thread.emit(Op::StoreExclusive { succeeded, access, value });
        Expr::Register(succeeded)
    }

    /// Returns the old value, extended as `is_signed` says.
    pub fn update(
        &mut self,
        access: Access,
        events: UpdateEvents,
        (atomic, operand): (Atomic, Expr),
        is_signed: bool,
    ) -> Expr {
        let (register, bits) = (self.scratch(), bits_of(&access));
        let value = atomic.combine(Expr::Register(register), operand, bits);
        let (guard, failure_tags) = (None, access.tags);
        let update = Update { register, access, value, events, guard, failure_tags, weak: None };
        self.thread.emit(Op::Update(Box::new(update)));
        extend(Expr::Register(register), bits, is_signed)
    }

    pub fn fence(&mut self, kind: FenceKind, name: &'static str) {
        let tags = self.thread.tag(name);
        self.thread.emit(Op::Fence { kind, tags });
    }

    /// Jumps to the label that the next operand names.
    pub fn branch(&mut self, condition: Option<Expr>) -> Built {
        let is_numbered =
            self.operands.peek(Token::Number).is_some_and(|it| it.text.ends_with(['b', 'f']));
        let token = if is_numbered { Token::Number } else { Token::Name };
        let target = self.thread.label(self.operands.take(token, "a label")?);
        self.thread.branch(condition, target);
        Ok(())
    }

    /// A jump within this instruction, which gives a pick dependency and no control dependency.
    pub fn pick(&mut self, condition: Expr, target: Label) {
        let (condition, scope) = (Some(condition), ControlScope::Instruction);
        // The thread builder resolves the label, as it does those of its own branches.
        let target = target.index();
        self.thread.emit(Op::Branch(Branch { condition, target, counter: None, scope }));
    }

    pub fn return_exits(&self) -> bool {
        self.thread.builder.program.metadata.iter().any(|(key, value)| {
            key.eq_ignore_ascii_case("Variant") && value.to_lowercase().contains(RETURN_EXITS)
        })
    }

    /// A return in a dialect that has no calls.
    pub fn return_from_thread(&mut self) -> Built {
        if !self.return_exits() {
            let help = format!("with `Variant={RETURN_EXITS}` in the header, this ends the thread");
            return Err(self.mnemonic.unsupported(CALLS).help(help));
        }
        // A label that is never placed stands for the end of the code.
        let end = self.thread.new_label();
        self.thread.branch(None, end);
        Ok(())
    }
}
