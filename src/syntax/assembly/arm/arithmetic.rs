//! Instructions that compute on registers, and the flags that they set.

use super::conditions::Arm32Flag;
use super::{immediate, register, source, symbols};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{Add, Eq, Lt, LtUnsigned, Mul, Ne, Or, Sub};
use crate::program::{BinaryOp, Expr};
use crate::syntax::assembly::Built;
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::{
    CarriedSum, Shift, apply, extend, invert, mask, signed, unsigned,
};

#[derive(Clone, Copy)]
pub enum Calculation {
    Move(fn(Expr) -> Expr),
    MoveHalf {
        is_top: bool,
    },
    Binary(Combining),
    /// Sets the flags, and keeps no result.
    Compare(Combining),
    Shift(Shift),
    /// Of two registers.
    Product(fn(Expr, Expr) -> Expr),
    /// A product, added to a third register or taken from it.
    Accumulate(BinaryOp),
    LongProduct {
        is_signed: bool,
    },
    Negate,
    Extend(fn(Expr) -> Expr),
    Field {
        is_signed: bool,
    },
    LeadingZeros,
}

#[derive(Clone, Copy)]
pub enum Combining {
    Add,
    Subtract,
    SubtractFrom,
    /// Adds the carry too.
    Carrying {
        inverts: [bool; 2],
    },
    Logic(fn(Expr, Expr) -> Expr),
}

impl Calculation {
    pub fn can_set_flags(self) -> bool {
        matches!(
            self,
            Self::Move(_) | Self::Binary(_) | Self::Shift(_) | Self::Negate | Self::Product(_)
        )
    }
}

/// A value, and what it would make of the flags. `None` leaves a flag as it is.
pub struct Flagged {
    pub value: Expr,
    zero: Option<Expr>,
    carry: Option<Expr>,
    overflow: Option<Expr>,
}

impl Flagged {
    fn bare(value: Expr) -> Self {
        Self { value, zero: None, carry: None, overflow: None }
    }

    /// The flags come first, since they are in terms of registers that `target` may be among.
    fn assign(self, code: &mut Assembler, target: Option<RegisterId>, sets_flags: bool) {
        if sets_flags {
            let zero = self.zero.unwrap_or_else(|| self.value.clone().equals_zero());
            for (flag, value) in [
                (Arm32Flag::Negative, Some(apply(Lt, self.value.clone(), Expr::int(0)))),
                (Arm32Flag::Zero, Some(zero)),
                (Arm32Flag::Carry, self.carry),
                (Arm32Flag::Overflow, self.overflow),
            ] {
                if let Some(value) = value {
                    let flag = flag.register(code.thread);
                    code.thread.assign(flag, value);
                }
            }
        }
        code.assign(target, self.value);
    }
}

pub fn build(code: &mut Assembler, form: Calculation, sets_flags: bool) -> Built {
    let target = register(code)?;
    let result = match form {
        Calculation::Move(compute) => {
            let operand = flexible(code)?;
            Flagged { value: compute(operand.value), ..operand }
        }
        Calculation::MoveHalf { is_top } => Flagged::bare(move_half(code, target, is_top)?),
        Calculation::Binary(how) => match symbols::sum_with_counter(code, how, target)? {
            Some(address) => Flagged::bare(address),
            None => {
                let (left, right) = (first_source(code, target)?, flexible(code)?);
                combine(code, how, left, right)
            }
        },
        Calculation::Compare(how) => {
            let right = flexible(code)?;
            combine(code, how, Expr::Register(target), right).assign(code, None, true);
            return Ok(());
        }
        Calculation::Negate => {
            let value = source(code)?;
            combine(code, Combining::Subtract, Expr::int(0), Flagged::bare(value))
        }
        Calculation::Extend(compute) => Flagged::bare(compute(source(code)?)),
        Calculation::Field { is_signed } => {
            let (value, lowest) = (source(code)?, code.operands.number_below(32)?);
            let width = code.operands.number_within(1..=32 - lowest)?;
            Flagged::bare(signed(extend(Shift::Right.by(value, lowest, 32), width, is_signed), 32))
        }
        Calculation::LeadingZeros => {
            let value = source(code)?;
            Flagged::bare(code.leading_zeros(value, 32))
        }
        Calculation::Accumulate(op) => {
            let product = apply(Mul, source(code)?, source(code)?);
            Flagged::bare(signed(apply(op, source(code)?, product), 32))
        }
        Calculation::LongProduct { is_signed } => {
            let high = register(code)?;
            let [left, right] = [source(code)?, source(code)?].map(|it| extend(it, 32, is_signed));
            let product = code.keep("#result", apply(Mul, left, right));
            code.thread.assign(high, Shift::RightSigned.by(product.clone(), 32, 64));
            Flagged::bare(signed(product, 32))
        }
        Calculation::Shift(shift) => {
            let value = first_source(code, target)?;
            if code.operands.peek(Token::Number).is_some() {
                shifted(shift, value, code.operands.number_below(limit_of(shift))?)
            } else if sets_flags {
                return Err(code.mnemonic.unsupported("flags from a shift by a register"));
            } else {
                Flagged::bare(shifted_by_register(shift, value, source(code)?))
            }
        }
        Calculation::Product(compute) => {
            Flagged::bare(signed(compute(first_source(code, target)?, source(code)?), 32))
        }
    };
    result.assign(code, Some(target), sets_flags);
    Ok(())
}

/// `ADD R0,#1` is short for `ADD R0,R0,#1`.
fn first_source(code: &mut Assembler, target: RegisterId) -> Result<Expr, Diagnostic> {
    if code.operands.remaining() == 1 { Ok(Expr::Register(target)) } else { source(code) }
}

fn move_half(code: &mut Assembler, target: RegisterId, is_top: bool) -> Result<Expr, Diagnostic> {
    if let Some(symbol) = code.operands.symbol()? {
        return symbols::half(code, &symbol, target, is_top);
    }
    let text = code.operands.take(Token::Number, "a number")?;
    let half = text.skip(usize::from(text.text.starts_with('#'))).integer_within(16)? & 0xffff;
    Ok(match is_top {
        true => signed(apply(Or, mask(Expr::Register(target), 0xffff), Expr::int(half << 16)), 32),
        false => Expr::int(half),
    })
}

/// A number, or a register with an optional shift.
pub fn flexible(code: &mut Assembler) -> Result<Flagged, Diagnostic> {
    const SHIFTS: &[(&str, Shift)] = &[
        ("LSL", Shift::Left),
        ("LSR", Shift::Right),
        ("ASR", Shift::RightSigned),
        ("ROR", Shift::RotateRight),
    ];
    if let Some(number) = immediate(code)? {
        // A number above 255 is encoded as a rotation, which carries its top bit out.
        let carry = u8::try_from(number).is_err().then(|| Expr::int((number < 0).into()));
        return Ok(Flagged { carry, ..Flagged::bare(Expr::int(number.into())) });
    }
    let value = source(code)?;
    let Some(shift) = code.operands.keyword(SHIFTS) else { return Ok(Flagged::bare(value)) };
    if code.operands.peek(Token::Amount).is_none() {
        return Err(code.operands.expected("a number of bits"));
    }
    Ok(shifted(shift, value, code.operands.amount_below(limit_of(shift))?))
}

fn limit_of(shift: Shift) -> u8 {
    if matches!(shift, Shift::Right | Shift::RightSigned) { 33 } else { 32 }
}

fn shifted(shift: Shift, value: Expr, amount: u8) -> Flagged {
    if amount == 0 {
        return Flagged::bare(value);
    }
    let last_out = if shift == Shift::Left { 32 - amount } else { amount - 1 };
    let carry = Some(mask(Shift::Right.by(value.clone(), last_out, 32), 1));
    Flagged { carry, ..Flagged::bare(signed(shift.by(value, amount, 32), 32)) }
}

/// Only the low byte of the amount counts, and 32 or more shifts everything out.
fn shifted_by_register(shift: Shift, value: Expr, amount: Expr) -> Expr {
    let within = signed(shift.modulo(value.clone(), amount.clone(), 32), 32);
    let emptied = match shift {
        Shift::RotateRight => return within,
        Shift::RightSigned => shift.by(value, 31, 32),
        Shift::Left | Shift::Right => Expr::int(0),
    };
    Expr::select(mask(amount, 0xe0), emptied, within)
}

fn combine(code: &mut Assembler, how: Combining, left: Expr, operand: Flagged) -> Flagged {
    let (op, left, right) = match how {
        Combining::Logic(compute) => {
            return Flagged { value: compute(left, operand.value), ..operand };
        }
        Combining::Carrying { inverts } => {
            let addend = |value, inverts| if inverts { invert(value) } else { value };
            // The flag is set again before the result is.
            let flag = Arm32Flag::Carry.register(code.thread);
            let carry = code.keep("#carried", Expr::Register(flag));
            let (left, right) = (addend(left, inverts[0]), addend(operand.value, inverts[1]));
            let sum = CarriedSum::new(left, right, carry, 32);
            let value = signed(sum.value, 32);
            let overflow = Some(apply(Ne, sum.less, apply(Lt, value.clone(), Expr::int(0))));
            return Flagged { value, zero: None, carry: Some(sum.carry), overflow };
        }
        Combining::Add => (Add, left, operand.value),
        Combining::Subtract => (Sub, left, operand.value),
        Combining::SubtractFrom => (Sub, operand.value, left),
    };
    let exact = apply(op, left.clone(), right.clone());
    let value = signed(exact.clone(), 32);
    let is_below = |one: &Expr, other: &Expr| {
        apply(LtUnsigned, unsigned(one.clone(), 32), unsigned(other.clone(), 32))
    };
    let carry =
        if op == Add { is_below(&value, &left) } else { is_below(&left, &right).equals_zero() };
    // Two addresses can be compared, though not subtracted.
    let zero = (op == Sub).then(|| apply(Eq, left, right));
    Flagged { zero, carry: Some(carry), overflow: Some(apply(Ne, exact, value.clone())), value }
}
