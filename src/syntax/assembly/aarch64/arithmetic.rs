//! The instructions that compute a register from others.

use super::control::{ConditionFlags, either};
use super::registers::{ArmRegister, flexible, immediate, source};
use crate::base::diagnostic::Diagnostic;
use crate::program::BinaryOp::{Add, Lt, Mul, Or, Sub};
use crate::program::{BinaryOp, Expr};
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::{
    Shift, apply, divide, extend, invert, low_bits, mask, negate, signed,
};
use crate::syntax::assembly::{Built, SYSTEM};

#[derive(Clone, Copy)]
pub enum ArithmeticForm {
    Binary(BinaryForm),
    /// `CCMP` and `CCMN`.
    ConditionalCompare(BinaryOp),
    /// `MSR NZCV`.
    SetFlags,
    Value(ValueForm),
}

/// `Rd, Rn, operand`, of which an alias leaves out one register.
#[derive(Clone, Copy)]
pub struct BinaryForm {
    pub op: BinaryOp,
    pub inverts_operand: bool,
    pub sets_flags: bool,
    pub has_target: bool,
    pub has_first: bool,
}

/// The forms that only set their first operand.
#[derive(Clone, Copy)]
pub enum ValueForm {
    Move,
    MoveInverted,
    MoveKeeping,
    Shift(Shift),
    Extend {
        bits: u8,
        is_signed: bool,
    },
    /// `long` is set, to whether they are signed, when the factors are halves.
    Multiply {
        op: BinaryOp,
        addend: Addend,
        factors: Factors,
    },
    Divide {
        is_signed: bool,
    },
    Absolute,
    LeadingZeros,
    /// Reverses the parts of `unit` bits within each of `container` bits.
    Reverse {
        unit: u8,
        container: u8,
    },
    Extract,
    BitField(BitFieldForm, Fill),
    /// `MRS NZCV`.
    Flags,
}

/// How a bit-field instruction's two numbers are written.
#[derive(Clone, Copy)]
pub enum BitFieldForm {
    /// A rotation and the top bit.
    Raw,
    /// Where the field lies in the source, and its width.
    Extracted,
    /// Where it goes in the target, and its width.
    Inserted,
}

/// What a bit-field instruction puts around the field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fill {
    Zeros,
    Sign,
    Target,
}

pub fn build(code: &mut Assembler, form: ArithmeticForm) -> Built {
    match form {
        ArithmeticForm::Binary(form) => binary(code, form)?,
        ArithmeticForm::ConditionalCompare(op) => {
            let left = ArmRegister::read(code)?;
            let compared = flags_of(op, left.value(), flexible(code, left.bits)?, left.bits);
            let given =
                ConditionFlags::of_bits(Expr::int(code.operands.number_below(16)?.into()), 0);
            either(code, |code| compared.set(code), |code| given.set(code))?;
        }
        ArithmeticForm::SetFlags => {
            flags_register(code)?;
            ConditionFlags::of_bits(source(code, 64)?, 28).set(code);
        }
        ArithmeticForm::Value(form) => {
            let target = match form {
                ValueForm::Multiply {
                    factors: Factors::SignedHalves | Factors::UnsignedHalves,
                    ..
                } => ArmRegister::read_sized(code, 64)?,
                _ => ArmRegister::read(code)?,
            };
            let value = value(code, form, target)?;
            target.set(code, value);
        }
    }
    Ok(())
}

/// What a product is added to or taken from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Addend {
    Zero,
    Register,
}

#[derive(Clone, Copy)]
pub enum Factors {
    Whole,
    SignedHalves,
    UnsignedHalves,
}

fn binary(code: &mut Assembler, form: BinaryForm) -> Built {
    let named = ArmRegister::read(code)?;
    let (bits, zero) = (named.bits, ArmRegister { target: None, ..named });
    let (target, left) = match (form.has_target, form.has_first) {
        (false, _) => (zero, named.value()),
        (_, false) => (named, zero.value()),
        _ => (named, source(code, bits)?),
    };
    if form.op == Add
        && !form.sets_flags
        && let Some(sum) = super::symbols::low(code, left.clone())?
    {
        target.set(code, sum);
        return Ok(());
    }
    let right = flexible(code, bits)?;
    let right = if form.inverts_operand { invert(right) } else { right };
    if form.sets_flags {
        flags_of(form.op, left.clone(), right.clone(), bits).set(code);
    }
    target.set(code, apply(form.op, left, right));
    Ok(())
}

fn flags_of(op: BinaryOp, left: Expr, right: Expr, bits: u8) -> ConditionFlags {
    match op {
        Sub => ConditionFlags::of_subtraction(left, right, bits),
        Add => {
            ConditionFlags::of_addition(left.clone(), right.clone(), apply(Add, left, right), bits)
        }
        _ => ConditionFlags::of_logic(apply(op, left, right), bits),
    }
}

fn flags_register(code: &mut Assembler) -> Built {
    let name = code.operands.take(Token::Name, "a system register")?;
    if name.is("NZCV") { Ok(()) } else { Err(name.unsupported(SYSTEM)) }
}

fn value(code: &mut Assembler, form: ValueForm, target: ArmRegister) -> Result<Expr, Diagnostic> {
    let bits = target.bits;
    Ok(match form {
        ValueForm::Move => flexible(code, bits)?,
        ValueForm::MoveInverted => invert(flexible(code, bits)?),
        ValueForm::MoveKeeping => {
            let (number, amount) = immediate(code, bits)?;
            let kept = mask(target.value(), !(0xffff << amount));
            apply(Or, kept, Expr::int((number & 0xffff) << amount))
        }
        ValueForm::Shift(shift) => {
            let value = source(code, bits)?;
            match code.operands.peek(Token::Number) {
                Some(_) => shift.by(value, code.operands.number_below(bits)?, bits),
                None => shift.modulo(value, source(code, bits)?, bits),
            }
        }
        ValueForm::Extend { bits, is_signed } => extend(source(code, 32)?, bits, is_signed),
        ValueForm::Multiply { op, addend, factors } => {
            let mut factor = || match factors {
                Factors::Whole => source(code, bits),
                Factors::SignedHalves => source(code, 32).map(|half| signed(half, 32)),
                Factors::UnsignedHalves => source(code, 32),
            };
            let product = apply(Mul, factor()?, factor()?);
            apply(
                op,
                if addend == Addend::Register { source(code, bits)? } else { Expr::int(0) },
                product,
            )
        }
        ValueForm::Divide { is_signed } => {
            divide(source(code, bits)?, source(code, bits)?, bits, is_signed, 0)
        }
        ValueForm::LeadingZeros => {
            let value = source(code, bits)?;
            code.leading_zeros(value, bits)
        }
        ValueForm::Absolute => {
            let value = signed(source(code, bits)?, bits);
            Expr::select(apply(Lt, value.clone(), Expr::int(0)), negate(value.clone()), value)
        }
        ValueForm::Reverse { unit, container } => {
            let mut value = source(code, bits)?;
            for width in [1, 2, 4, 8, 16, 32].into_iter().filter(|&width| width >= unit) {
                if width < container.min(bits) {
                    value = code.keep("#result", swap_neighbours(value, width));
                }
            }
            value
        }
        ValueForm::Extract => {
            let (high, low) = (source(code, bits)?, source(code, bits)?);
            let lowest = code.operands.number_below(bits)?;
            // In two steps, as a shift by the whole width would do nothing.
            let high = Shift::Left.by(Shift::Left.by(high, 1, bits), bits - 1 - lowest, bits);
            apply(Or, high, Shift::Right.by(low, lowest, bits))
        }
        ValueForm::BitField(field, fill) => bit_field(code, field, fill, target)?,
        ValueForm::Flags => {
            flags_register(code)?;
            ConditionFlags::current(code).packed()
        }
    })
}

/// Swaps each part of `width` bits with the one beside it.
fn swap_neighbours(value: Expr, width: u8) -> Expr {
    let lower_parts = u64::MAX / ((1 << width) + 1);
    let raised = Shift::Left.by(mask(value.clone(), lower_parts), width, 64);
    apply(Or, raised, mask(Shift::Right.by(value, width, 64), lower_parts))
}

fn bit_field(
    code: &mut Assembler,
    field: BitFieldForm,
    fill: Fill,
    target: ArmRegister,
) -> Result<Expr, Diagnostic> {
    let (bits, value) = (target.bits, source(code, target.bits)?);
    let first = code.operands.number_below(bits)?;
    let (from, to, width) = match field {
        BitFieldForm::Extracted => (first, 0, code.operands.number_within(1..=bits - first)?),
        BitFieldForm::Inserted => (0, first, code.operands.number_within(1..=bits - first)?),
        BitFieldForm::Raw => match code.operands.number_below(bits)? {
            top if top >= first => (first, 0, top - first + 1),
            top => (0, bits - first, top + 1),
        },
    };
    let value = extend(Shift::Right.by(value, from, bits), width, fill == Fill::Sign);
    let moved = Shift::Left.by(value, to, bits);
    Ok(match fill {
        Fill::Target => apply(Or, moved, mask(target.value(), !(low_bits(width) << to))),
        _ => moved,
    })
}
