//! What each instruction does.

use super::Mode;
use super::arithmetic::{Arithmetic, OperandWidth};
use super::flags::{FlagUse, StatusFlag};
use super::mnemonics::{self, X86Form};
use super::operands::{self, X86Operand, X86Operands, X86Register};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{Access, Audience, BinaryOp, Expr, Op, Tags, Update, UpdateEvents};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;

pub fn instruction(
    cell: Snippet,
    thread: &mut ThreadBuilder,
    mode: Mode,
    flags: &FlagUse,
) -> Result<(), Diagnostic> {
    let (mut mnemonic, mut text) = cell.mnemonic();
    let lock = mnemonic.is("lock").then_some(mnemonic);
    if lock.is_some() {
        let rest = text.trim_start();
        (mnemonic, text) = rest.skip(usize::from(rest.text.starts_with(';'))).trim().mnemonic();
        if mnemonic.is_empty() {
            return Err(text.unexpected(0, ["an instruction after `lock`"]));
        }
    }
    let (kind, suffix) = mnemonics::decode(mnemonic)?;
    let operands = match kind {
        X86Form::Nothing | X86Form::Jump(_) => X86Operands::new(),
        _ => arranged(operands::read(text, thread, mode)?, kind, mode),
    };
    check_operands(cell, mnemonic, kind, &operands)?;
    if let Some(lock) = lock {
        check_lock(lock, mnemonic, kind, &operands)?;
    }
    let is_shift = matches!(kind, X86Form::Binary(arithmetic) if arithmetic.is_shift());
    let register_bits =
        operands.iter().enumerate().find_map(|(index, (operand, _))| match operand {
            // A count is in `%cl` whatever the size of what is shifted.
            X86Operand::Register(register) if is_shift && index == 1 && register.bits == 8 => None,
            X86Operand::Register(register) => Some(register.bits),
            _ => None,
        });
    // Where nothing gives a size, the access agrees with any other on its location.
    let size = suffix.or(register_bits).or((mode == Mode::X86).then_some(32));
    let bits = size.unwrap_or(64).min(mode.word_bits());
    if let Some((X86Operand::Immediate(_), text)) = operands.get(1).filter(|_| bits < 64) {
        check_immediate(*text, bits)?;
    }
    let width = OperandWidth { bits, word_bits: mode.word_bits() };
    let is_locked = lock.is_some() || kind == X86Form::Exchange;
    let mut machine = X86Emitter { thread, flags, mode, width, size, is_locked };
    if let Some(done) = machine.run_implicit(kind, mnemonic, &operands) {
        return done;
    }
    let mut operands = operands.into_iter().map(|(operand, _)| operand);
    machine.run(kind, operands.next(), operands.next(), text.trim())
}

/// Puts the destination first.
fn arranged(mut operands: X86Operands, kind: X86Form, mode: Mode) -> X86Operands {
    let is_memory = |index| matches!(operands.get(index), Some((X86Operand::Memory(_), _)));
    let is_reversed = match kind {
        // herd7 takes these in Intel's order even in X86_64, so the memory operand decides.
        X86Form::Exchange | X86Form::CompareExchange => is_memory(1),
        X86Form::MoveIf(_) => mode == Mode::X86_64 && !is_memory(1),
        _ => mode == Mode::X86_64,
    };
    if is_reversed {
        operands.reverse();
    }
    operands
}

fn check_operands(
    cell: Snippet,
    mnemonic: Snippet,
    kind: X86Form,
    operands: &X86Operands,
) -> Result<(), Diagnostic> {
    let (needed, wording) = match kind {
        X86Form::Fence(..) | X86Form::Jump(_) | X86Form::Return | X86Form::Nothing => {
            (0, "no operands")
        }
        X86Form::Leave | X86Form::WidenAccumulator { .. } => (0, "no operands"),
        X86Form::Unary(_) | X86Form::Set(_) | X86Form::Flush(_) => (1, "one operand"),
        X86Form::Push | X86Form::Pop | X86Form::Divide | X86Form::CompareExchangePair => {
            (1, "one operand")
        }
        X86Form::Multiply if operands.len() == 3 => (3, "three operands"),
        X86Form::Binary(arithmetic) if arithmetic.is_shift() && operands.len() == 1 => {
            (1, "one operand")
        }
        _ => (2, "two operands"),
    };
    if operands.len() != needed {
        return Err(Diagnostic::error("bad-operand", format!("{mnemonic} takes {wording}"))
            .at(cell.span(), format!("this has {}", operands.len())));
    }
    let swaps = matches!(kind, X86Form::Exchange | X86Form::ExchangeAdd | X86Form::CompareExchange);
    let (text, expected) = match &operands[..] {
        [(X86Operand::Immediate(_) | X86Operand::Register(_), text)]
            if matches!(kind, X86Form::Flush(_) | X86Form::CompareExchangePair) =>
        {
            (text, "a memory operand")
        }
        _ if kind == X86Form::Push => return Ok(()),
        [(X86Operand::Immediate(_), text), ..] => (text, "the destination: a register or memory"),
        [_, (X86Operand::Immediate(_) | X86Operand::Memory(_), text)] if swaps => {
            (text, "a register")
        }
        [(X86Operand::Memory(_), text), _]
            if matches!(kind, X86Form::MoveIf(_) | X86Form::Extend(_) | X86Form::LoadAddress) =>
        {
            (text, "a register")
        }
        [_, (X86Operand::Immediate(_) | X86Operand::Register(_), text)]
            if kind == X86Form::LoadAddress =>
        {
            (text, "a memory operand")
        }
        [_, (X86Operand::Immediate(_), text)] if matches!(kind, X86Form::Extend(_)) => {
            (text, "a register or memory")
        }
        _ => return Ok(()),
    };
    Err(Diagnostic::error("bad-operand", format!("{mnemonic} cannot take {text} here"))
        .at(text.span(), format!("expected {expected}")))
}

fn check_lock(
    lock: Snippet,
    mnemonic: Snippet,
    kind: X86Form,
    operands: &X86Operands,
) -> Result<(), Diagnostic> {
    let updates = match kind {
        X86Form::Binary(arithmetic) => !arithmetic.is_shift(),
        X86Form::Carrying { .. } | X86Form::CompareExchangePair => true,
        X86Form::Unary(_) | X86Form::Exchange | X86Form::ExchangeAdd | X86Form::CompareExchange => {
            true
        }
        _ => false,
    };
    if updates && matches!(operands.first(), Some((X86Operand::Memory(_), _))) {
        return Ok(());
    }
    Err(Diagnostic::error("bad-lock", format!("this {mnemonic} cannot be locked"))
        .at(lock.span(), "only an instruction that reads and writes memory takes this prefix"))
}

fn check_immediate(text: Snippet, bits: u8) -> Result<(), Diagnostic> {
    let number = text.skip(usize::from(text.text.starts_with('$')));
    if number.integer().is_ok() { number.integer_within(bits).map(drop) } else { Ok(()) }
}

/// Emits the operations of one instruction.
pub struct X86Emitter<'t, 'b> {
    pub thread: &'t mut ThreadBuilder<'b>,
    pub flags: &'t FlagUse,
    pub mode: Mode,
    pub width: OperandWidth,
    /// The width of an access, in bits.
    pub size: Option<u8>,
    pub is_locked: bool,
}

impl X86Emitter<'_, '_> {
    fn run(
        &mut self,
        kind: X86Form,
        destination: Option<X86Operand>,
        source: Option<X86Operand>,
        text: Snippet,
    ) -> Result<(), Diagnostic> {
        match (kind, destination, source) {
            (X86Form::Move, Some(X86Operand::Register(to)), Some(X86Operand::Memory(address)))
                if to.bits >= 32 =>
            {
                self.load_into(to, address);
            }
            (X86Form::Move | X86Form::MoveNonTemporal, Some(to), Some(from)) => {
                let value = self.read(from);
                let tags = if kind == X86Form::Move { Tags::NONE } else { self.thread.tag("NT") };
                self.write(to, value, tags);
            }
            (X86Form::Extend(source), Some(X86Operand::Register(to)), Some(from)) => {
                self.size = Some(source.bits);
                let value = self.read(from).wrap(source);
                self.write_register(to, self.width.narrowed(value, self.width.bits));
            }
            (
                X86Form::LoadAddress,
                Some(X86Operand::Register(to)),
                Some(X86Operand::Memory(address)),
            ) => {
                self.write_register(to, self.width.narrowed(address, self.width.bits));
            }
            (X86Form::Binary(arithmetic) | X86Form::Unary(arithmetic), Some(to), from) => {
                let operand = from.map_or(Expr::int(1), |from| self.read(from));
                self.modify(to, arithmetic, operand);
            }
            (X86Form::Compare(arithmetic), Some(left), Some(right)) => {
                let (left, right) = (self.read(left), self.read(right));
                self.set_flags(arithmetic, &left, &right);
            }
            (X86Form::Exchange, Some(to), Some(X86Operand::Register(from))) => {
                let value = self.saved(from);
                let old = self.replace(to, |_, _| value, None);
                self.write_register(from, old);
            }
            (X86Form::ExchangeAdd, Some(to), Some(X86Operand::Register(from))) => {
                let addend = self.saved(from);
                let is_same = matches!(to, X86Operand::Register(to) if to.id == from.id);
                let sum =
                    |this: &Self, old: &Expr| this.width.result(Arithmetic::Add, old, &addend);
                let old = self.replace(to, sum, None);
                self.set_flags(Arithmetic::Add, &old, &addend);
                if !is_same {
                    self.write_register(from, old);
                }
            }
            (X86Form::CompareExchange, Some(to), Some(X86Operand::Register(from))) => {
                self.compare_exchange(to, from);
            }
            (X86Form::MoveIf(test), Some(X86Operand::Register(to)), Some(from)) => {
                let (moved, kept) = (self.read(from), self.read_register(to));
                let value = Expr::select(test.value(self.thread), moved, kept);
                self.write_register(to, value);
            }
            (X86Form::Set(test), Some(to), _) => {
                let value = test.value(self.thread);
                self.write(to, value, Tags::NONE);
            }
            (X86Form::Fence(kind, name), ..) => {
                let tags = self.thread.tag(name);
                self.thread.emit(Op::Fence { kind, tags });
            }
            (X86Form::Flush(name), Some(X86Operand::Memory(address)), _) => {
                let tags = self.thread.tag(name);
                self.thread.emit(Op::Marker {
                    tags,
                    address: Some(address),
                    value: None,
                    source_of: None,
                });
            }
            (X86Form::Jump(test), ..) => {
                if text.is_empty() || text.text.contains([' ', ',', '*', '(', '[', '%']) {
                    return Err(text.unexpected(0, ["one label"]));
                }
                let condition = test.map(|test| test.value(self.thread));
                let target = self.thread.label(text);
                self.thread.branch(condition, target);
            }
            (X86Form::Return, ..) => self.thread.exit(),
            // The operands were checked, so only instructions that do nothing are left.
            _ => {}
        }
        Ok(())
    }

    fn access(&self, address: Expr, tags: Tags) -> Access {
        Access { address, tags, size: self.size.map(|bits| bits / 8) }
    }

    fn load_into(&mut self, to: X86Register, address: Expr) {
        self.thread.emit(Op::Load { register: to.id, access: self.access(address, Tags::NONE) });
        let bits = self.width.bits.min(to.bits);
        if bits < self.width.word_bits {
            self.thread.assign(to.id, self.width.narrowed(Expr::Register(to.id), bits));
        }
    }

    fn load(&mut self, address: Expr) -> RegisterId {
        let register = self.thread.temporary();
        self.thread.emit(Op::Load { register, access: self.access(address, Tags::NONE) });
        register
    }

    pub fn read(&mut self, operand: X86Operand) -> Expr {
        match operand {
            X86Operand::Immediate(value) => self.width.narrowed(value, self.width.bits),
            X86Operand::Register(register) => self.read_register(register),
            X86Operand::Memory(address) => {
                let loaded = self.load(address);
                self.width.low_part(Expr::Register(loaded), self.width.bits)
            }
        }
    }

    fn read_register(&self, register: X86Register) -> Expr {
        let whole = Expr::Register(register.id);
        let shifted = match register.shift {
            0 => whole,
            shift => Expr::binary(BinaryOp::ShiftRight, whole, Expr::int(shift.into())),
        };
        self.width.low_part(shifted, register.bits.min(self.width.bits))
    }

    /// A register's value, safe from the writes of this instruction.
    fn saved(&mut self, register: X86Register) -> Expr {
        let copy = self.thread.temporary();
        self.thread.assign(copy, self.read_register(register));
        Expr::Register(copy)
    }

    pub fn write(&mut self, to: X86Operand, value: Expr, tags: Tags) {
        match to {
            X86Operand::Register(register) => self.write_register(register, value),
            X86Operand::Memory(address) | X86Operand::Immediate(address) => {
                self.thread.emit(Op::Store { access: self.access(address, tags), value });
            }
        }
    }

    fn write_register(&mut self, register: X86Register, value: Expr) {
        self.thread.assign(register.id, self.merged(register, value));
    }

    /// The whole register after a write. One of 8 or 16 bits keeps the other bits.
    fn merged(&self, register: X86Register, value: Expr) -> Expr {
        let value = if register.bits < self.width.bits {
            self.width.narrowed(value, register.bits)
        } else {
            value
        };
        if register.bits >= 32 {
            return value;
        }
        let mask = ((1 << register.bits) - 1) << register.shift;
        let kept = Expr::binary(BinaryOp::And, Expr::Register(register.id), Expr::int(!mask));
        let placed = Expr::binary(BinaryOp::ShiftLeft, value, Expr::int(register.shift.into()));
        Expr::binary(BinaryOp::Or, kept, placed)
    }

    /// Sets `to` from its old value, atomically if locked, and gives the old value.
    /// With `only_if`, memory is written only when it held that value.
    pub fn replace(
        &mut self,
        to: X86Operand,
        new: impl FnOnce(&Self, &Expr) -> Expr,
        only_if: Option<&Expr>,
    ) -> Expr {
        let address = match to {
            X86Operand::Memory(address) | X86Operand::Immediate(address) => address,
            X86Operand::Register(register) => {
                let old = self.saved(register);
                self.write_register(register, new(self, &old));
                return old;
            }
        };
        // Both readings of one instruction leave the old value in the same place.
        let register = self.thread.hidden("#old");
        let old = self.width.low_part(Expr::Register(register), self.width.bits);
        let value = new(self, &old);
        let guard = only_if.map(|it| Expr::binary(BinaryOp::Eq, old.clone(), it.clone()));
        if self.is_locked {
            let tags = self.thread.tag("X");
            let (access, events) =
                (self.access(address, tags), UpdateEvents::Pair { write_tags: tags });
            let update =
                Update { register, access, value, events, guard, failure_tags: tags, weak: None };
            self.thread.emit(Op::Update(Box::new(update)));
            return old;
        }
        let access = self.access(address, Tags::NONE);
        self.thread.emit(Op::Load { register, access: access.clone() });
        let skip = guard.map(|guard| {
            let skip = self.thread.new_label();
            self.thread.branch_until(Some(guard.equals_zero()), skip, skip);
            skip
        });
        self.thread.emit(Op::Store { access, value });
        skip.into_iter().for_each(|skip| self.thread.place(skip));
        old
    }

    /// Applies arithmetic to a destination.
    fn modify(&mut self, to: X86Operand, arithmetic: Arithmetic, operand: Expr) {
        if let X86Operand::Register(register) = to {
            let old = self.read_register(register);
            self.set_flags(arithmetic, &old, &operand);
            self.write_register(register, self.width.result(arithmetic, &old, &operand));
        } else {
            let old =
                self.replace(to, |this, old| this.width.result(arithmetic, old, &operand), None);
            self.set_flags(arithmetic, &old, &operand);
        }
    }

    /// The hardware writes the old value back when the comparison fails, and so do the built-in
    /// models. Cat models are written for herd7, which makes no write then.
    fn compare_exchange(&mut self, to: X86Operand, from: X86Register) {
        let name = if self.mode == Mode::X86 { "EAX" } else { "rax" };
        let accumulator =
            X86Register { id: self.thread.register(name), bits: self.width.bits, shift: 0 };
        let (expected, desired) = (self.saved(accumulator), self.read_register(from));
        let matches = |old: &Expr| Expr::binary(BinaryOp::Eq, old.clone(), expected.clone());
        if matches!(to, X86Operand::Memory(_)) {
            self.thread.only_for = Some(Audience::Cat);
            self.replace(to.clone(), |_, _| desired.clone(), Some(&expected));
            self.thread.only_for = Some(Audience::Paper);
        }
        let old = self.replace(to, |_, old| Expr::select(matches(old), desired, old.clone()), None);
        self.thread.only_for = None;
        self.set_flags(Arithmetic::Subtract, &expected, &old);
        let failed = self.merged(accumulator, old.clone());
        let value = Expr::select(matches(&old), Expr::Register(accumulator.id), failed);
        self.thread.assign(accumulator.id, value);
    }

    fn set_flags(&mut self, arithmetic: Arithmetic, old: &Expr, operand: &Expr) {
        // A constant count must not seem to read the old flags, which an address may not have.
        let count = self.width.shift_count(operand);
        let mut is_constant = true;
        operand.each_register(|_| is_constant = false);
        let keeps_flags_at_zero = arithmetic.is_shift()
            && !(is_constant && count.evaluate(&[]).is_ok_and(|it| it.is_true()));
        for flag in StatusFlag::ALL.into_iter().filter(|flag| self.flags.needs(*flag)) {
            if let Some(value) = self.width.flag(flag, arithmetic, old, operand) {
                let register = self.thread.hidden(flag.name());
                let value = if keeps_flags_at_zero {
                    Expr::select(count.clone(), value, Expr::Register(register))
                } else {
                    value
                };
                self.thread.assign(register, value);
            }
        }
    }
}
