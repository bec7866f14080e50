//! The instructions that use a register which they do not name: the stack pointer, the
//! accumulator and `rdx`, or the carry. `imul` is here beside `idiv`.

use super::Mode;
use super::flags::StatusFlag;
use super::mnemonics::X86Form;
use super::operands::{X86Operand, X86Operands, X86Register};
use super::semantics::X86Emitter;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{And, Div, Eq, Lt, Mul, Ne, Or, Pair, Rem};
use crate::program::{Access, Expr, Op, Tags, Update, UpdateEvents};
use crate::syntax::assembly::values::{CarriedSum, Shift, add, apply, invert, signed, unsigned};
use crate::syntax::snippet::Snippet;

impl X86Emitter<'_, '_> {
    /// `None` for any other instruction. The destination is the first operand.
    pub fn run_implicit(
        &mut self,
        kind: X86Form,
        mnemonic: Snippet,
        operands: &X86Operands,
    ) -> Option<Result<(), Diagnostic>> {
        let operand = |index: usize| operands[index].0.clone();
        let refuse = |what: &str| Some(Err(mnemonic.unsupported(what)));
        let is_word = self.width.bits == self.width.word_bits;
        match kind {
            X86Form::Push | X86Form::Pop | X86Form::Leave if !is_word => {
                return refuse("less than a word on the stack");
            }
            X86Form::Push => self.push(operand(0)),
            X86Form::Pop => self.pop(operand(0)),
            X86Form::Leave => {
                let (stack, frame) = (self.named("sp"), self.named("bp"));
                self.thread.assign(stack, Expr::Register(frame));
                self.pop(self.as_operand(frame));
            }
            X86Form::WidenAccumulator { bits, into_data } => {
                let value = signed(Expr::Register(self.named("ax")), bits);
                let (name, value, bits) = match into_data {
                    true => ("dx", Shift::RightSigned.by(value, 63, 64), bits),
                    false => ("ax", value, 2 * bits),
                };
                if bits > self.width.word_bits {
                    return refuse("64-bit registers in 32-bit code");
                }
                let target = self.named(name);
                self.thread.assign(target, self.width.narrowed(value, bits));
            }
            X86Form::Multiply => {
                let last = operands.len() - 1;
                self.multiply(operand(0), [operand(last - 1), operand(last)]);
            }
            X86Form::Divide if self.width.bits != 32 => return refuse("`idiv` but on 32 bits"),
            X86Form::Divide => self.divide(operand(0)),
            X86Form::Carrying { subtracts } => self.carrying(operand(0), operand(1), subtracts),
            X86Form::CompareExchangePair => match operand(0) {
                X86Operand::Memory(address) if self.is_locked && self.mode == Mode::X86_64 => {
                    self.compare_exchange_pair(address)
                }
                _ => return refuse("`cmpxchg16b` without `lock`, or in 32-bit code"),
            },
            _ => return None,
        }
        Some(Ok(()))
    }

    /// The whole register whose 16 bits have this name.
    fn named(&mut self, name: &str) -> RegisterId {
        self.thread.register(&match self.mode {
            Mode::X86 => format!("E{}", name.to_uppercase()),
            Mode::X86_64 => format!("r{name}"),
        })
    }

    fn as_operand(&self, id: RegisterId) -> X86Operand {
        X86Operand::Register(X86Register { id, bits: self.width.bits, shift: 0 })
    }

    fn kept(&mut self, name: &str, value: Expr) -> Expr {
        let register = self.thread.hidden(name);
        self.thread.assign(register, value);
        Expr::Register(register)
    }

    fn push(&mut self, from: X86Operand) {
        self.size = Some(self.width.bits);
        let (value, stack) = (self.read(from), self.named("sp"));
        let value = self.kept("#moved", value);
        self.thread.assign(stack, add(Expr::Register(stack), -i64::from(self.width.bits / 8)));
        self.write(X86Operand::Memory(Expr::Register(stack)), value, Tags::NONE);
    }

    fn pop(&mut self, to: X86Operand) {
        self.size = Some(self.width.bits);
        let stack = self.named("sp");
        let value = self.read(X86Operand::Memory(Expr::Register(stack)));
        self.thread.assign(stack, add(Expr::Register(stack), (self.width.bits / 8).into()));
        self.write(to, value, Tags::NONE);
    }

    /// Of the flags that a test can read, only the carry is defined. It tells of an overflow.
    fn multiply(&mut self, to: X86Operand, factors: [X86Operand; 2]) {
        let bits = self.width.bits;
        let [left, right] = factors.map(|it| signed(self.read(it), bits));
        let product = signed(apply(Mul, left.clone(), right.clone()), bits);
        // Dividing undoes a product that fits. It also undoes -1 times the least number.
        let divisor = apply(Or, left.clone(), left.clone().equals_zero());
        let is_lost = apply(Ne, apply(Div, product.clone(), divisor), right.clone());
        let is_least = apply(Eq, right, Expr::int(i64::MIN));
        let is_negated = apply(And, apply(Eq, left.clone(), Expr::int(-1)), is_least);
        self.set_flag(
            StatusFlag::Carry,
            Expr::select(left, apply(Or, is_lost, is_negated), Expr::int(0)),
        );
        self.write(to, self.width.narrowed(product, bits), Tags::NONE);
    }

    fn divide(&mut self, by: X86Operand) {
        let (low, high, divisor) = (self.named("ax"), self.named("dx"), self.read(by));
        let divisor = self.kept("#divisor", signed(divisor, 32));
        let upper = Shift::Left.by(Expr::Register(high), 32, 64);
        let dividend = self.kept("#dividend", apply(Or, upper, unsigned(Expr::Register(low), 32)));
        for (target, op) in [(low, Div), (high, Rem)] {
            let value = apply(op, dividend.clone(), divisor.clone());
            self.thread.assign(target, self.width.narrowed(value, 32));
        }
    }

    /// A subtraction adds the inverse, and its borrow is the inverse of a carry.
    fn carrying(&mut self, to: X86Operand, from: X86Operand, subtracts: bool) {
        let (bits, operand) = (self.width.bits, self.read(from));
        let flag = Expr::Register(self.thread.hidden(StatusFlag::Carry.name()));
        let flipped = |carry: Expr| if subtracts { carry.equals_zero() } else { carry };
        let operand = self.kept("#addend", if subtracts { invert(operand) } else { operand });
        let carry = self.kept("#carried", flipped(flag));
        let sum = |old: &Expr| CarriedSum::new(old.clone(), operand.clone(), carry.clone(), bits);
        let old = self.replace(to, |this, old| this.width.narrowed(sum(old).value, bits), None);
        let CarriedSum { value, carry, less } = sum(&old);
        self.set_flag(StatusFlag::Zero, unsigned(value.clone(), bits).equals_zero());
        self.set_flag(StatusFlag::Sign, apply(Lt, signed(value, bits), Expr::int(0)));
        self.set_flag(StatusFlag::Carry, flipped(carry));
        self.set_flag(StatusFlag::Less, less);
    }

    fn set_flag(&mut self, flag: StatusFlag, value: Expr) {
        if self.flags.needs(flag) {
            self.kept(flag.name(), value);
        }
    }

    fn compare_exchange_pair(&mut self, address: Expr) {
        let [low, high, new_low, new_high] = ["ax", "dx", "bx", "cx"].map(|it| self.named(it));
        let pair = |low, high| Expr::binary(Pair, Expr::Register(low), Expr::Register(high));
        let (register, tags) = (self.thread.hidden("#old-pair"), self.thread.tag("X"));
        let old = Expr::Register(register);
        self.thread.emit(Op::Update(Box::new(Update {
            register,
            access: Access { address, tags, size: Some(Access::PAIR_SIZE) },
            value: pair(new_low, new_high),
            events: UpdateEvents::Pair { write_tags: tags },
            guard: Some(Expr::binary(Eq, old.clone(), pair(low, high))),
            failure_tags: tags,
            weak: None,
        })));
        let is_same =
            |half, register| Expr::binary(Eq, old.clone().half(half), Expr::Register(register));
        self.set_flag(StatusFlag::Zero, Expr::binary(And, is_same(0, low), is_same(1, high)));
        self.thread.assign(low, old.clone().half(0));
        self.thread.assign(high, old.half(1));
    }
}
