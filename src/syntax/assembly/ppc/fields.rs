//! Shifts, rotations and masks. Bits count from the top.

use super::carry::CARRY;
use super::source;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{And, Lt, Ne, Or};
use crate::program::Expr;
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::assembly::values::{Shift, apply, extend, low_bits, mask, signed, unsigned};

/// A number is the width in bits.
#[derive(Clone, Copy)]
pub enum FieldForm {
    Shift(Shift, u8),
    ShiftByRegister(Shift, u8),
    ExtendAndShift,
    ClearLeft(u8),
    ClearRight(u8),
    Rotate(u8),
    RotateWord { inserts: bool },
    RotateDouble(DoubleMask),
    LeadingZeros(u8),
}

/// What the last number of a doubleword's rotation gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DoubleMask {
    First,
    Last,
    /// The first bit, of a mask that ends where a shift would.
    Shifted {
        inserts: bool,
    },
}

pub const FORMS: &[(&str, FieldForm)] = &[
    ("slw", FieldForm::ShiftByRegister(Shift::Left, 32)),
    ("srw", FieldForm::ShiftByRegister(Shift::Right, 32)),
    ("sraw", FieldForm::ShiftByRegister(Shift::RightSigned, 32)),
    ("sld", FieldForm::ShiftByRegister(Shift::Left, 64)),
    ("srd", FieldForm::ShiftByRegister(Shift::Right, 64)),
    ("srad", FieldForm::ShiftByRegister(Shift::RightSigned, 64)),
    ("slwi", FieldForm::Shift(Shift::Left, 32)),
    ("srwi", FieldForm::Shift(Shift::Right, 32)),
    ("srawi", FieldForm::Shift(Shift::RightSigned, 32)),
    ("sldi", FieldForm::Shift(Shift::Left, 64)),
    ("srdi", FieldForm::Shift(Shift::Right, 64)),
    ("sradi", FieldForm::Shift(Shift::RightSigned, 64)),
    ("extswsli", FieldForm::ExtendAndShift),
    ("clrlwi", FieldForm::ClearLeft(32)),
    ("clrldi", FieldForm::ClearLeft(64)),
    ("clrrwi", FieldForm::ClearRight(32)),
    ("clrrdi", FieldForm::ClearRight(64)),
    ("rotlwi", FieldForm::Rotate(32)),
    ("rotldi", FieldForm::Rotate(64)),
    ("rlwinm", FieldForm::RotateWord { inserts: false }),
    ("rlwimi", FieldForm::RotateWord { inserts: true }),
    ("rldicl", FieldForm::RotateDouble(DoubleMask::First)),
    ("rldicr", FieldForm::RotateDouble(DoubleMask::Last)),
    ("rldic", FieldForm::RotateDouble(DoubleMask::Shifted { inserts: false })),
    ("rldimi", FieldForm::RotateDouble(DoubleMask::Shifted { inserts: true })),
    ("cntlzw", FieldForm::LeadingZeros(32)),
    ("cntlzd", FieldForm::LeadingZeros(64)),
];

/// Reads the operands after the target.
pub fn value(
    code: &mut Assembler,
    form: FieldForm,
    target: RegisterId,
) -> Result<Expr, Diagnostic> {
    let value = source(code)?;
    let merged = |rotated, kept: u64, inserts: bool| match inserts {
        true => apply(Or, mask(rotated, kept), mask(Expr::Register(target), !kept)),
        false => mask(rotated, kept),
    };
    Ok(match form {
        FieldForm::Shift(shift, bits) => {
            let amount = code.operands.number_below(bits)?;
            let shifted = |shift: Shift, value| shift.by(value, amount, bits);
            shift_with_carry(code, shift, (value, bits), shifted)
        }
        FieldForm::ShiftByRegister(shift, bits) => {
            let amount = source(code)?;
            let shifted = |shift, value| by_register(shift, value, amount.clone(), bits);
            shift_with_carry(code, shift, (value, bits), shifted)
        }
        FieldForm::ExtendAndShift => {
            Shift::Left.by(signed(value, 32), code.operands.number_below(64)?, 64)
        }
        FieldForm::ClearLeft(bits) => unsigned(value, bits - code.operands.number_below(bits)?),
        FieldForm::ClearRight(bits) => {
            mask(value, low_bits(bits) & u64::MAX << code.operands.number_below(bits)?)
        }
        FieldForm::Rotate(bits) => rotated(value, code.operands.number_below(bits)?, bits),
        FieldForm::RotateWord { inserts } => {
            let word = rotated(value, code.operands.number_below(32)?, 32);
            // A mask may wrap round, into a copy of the word above it.
            let doubled = apply(Or, Shift::Left.by(word.clone(), 32, 64), word);
            merged(doubled, word_mask(code)?, inserts)
        }
        FieldForm::RotateDouble(kind) => {
            let (amount, bit) = (code.operands.number_below(64)?, code.operands.number_below(64)?);
            let kept = match kind {
                DoubleMask::First => mask_between(bit, 63),
                DoubleMask::Last => mask_between(0, bit),
                DoubleMask::Shifted { .. } => mask_between(bit, 63 - amount),
            };
            merged(rotated(value, amount, 64), kept, kind == DoubleMask::Shifted { inserts: true })
        }
        FieldForm::LeadingZeros(bits) => code.leading_zeros(value, bits),
    })
}

/// A signed shift carries if a negative number loses a 1.
fn shift_with_carry(
    code: &mut Assembler,
    shift: Shift,
    (value, bits): (Expr, u8),
    shifted: impl Fn(Shift, Expr) -> Expr,
) -> Expr {
    let result = extend(shifted(shift, value.clone()), bits, shift == Shift::RightSigned);
    if shift == Shift::RightSigned {
        let [restored, whole] =
            [shifted(Shift::Left, result.clone()), value].map(|it| signed(it, bits));
        let is_negative = apply(Lt, whole.clone(), Expr::int(0));
        code.keep(CARRY, apply(And, is_negative, apply(Ne, restored, whole)));
    }
    result
}

/// An amount from `bits` up to twice that shifts everything out.
fn by_register(shift: Shift, value: Expr, amount: Expr, bits: u8) -> Expr {
    let is_signed = shift == Shift::RightSigned;
    let emptied = if is_signed { shift.by(value.clone(), bits - 1, bits) } else { Expr::int(0) };
    Expr::select(mask(amount.clone(), bits.into()), emptied, shift.modulo(value, amount, bits))
}

fn rotated(value: Expr, left: u8, bits: u8) -> Expr {
    unsigned(Shift::RotateRight.by(value, (bits - left) % bits, bits), bits)
}

fn mask_between(first: u8, last: u8) -> u64 {
    let (from_first, to_last) = (low_bits(64 - first), u64::MAX << (63 - last));
    if first <= last { from_first & to_last } else { from_first | to_last }
}

/// Its first and last bits, or as gcc writes it, the mask itself.
fn word_mask(code: &mut Assembler) -> Result<u64, Diagnostic> {
    if code.operands.remaining() != 1 {
        let (first, last) = (code.operands.number_below(32)?, code.operands.number_below(32)?);
        return Ok(mask_between(first + 32, last + 32));
    }
    let word = code.operands.number()? as u32;
    let wraps = word & 0x8000_0001 == 0x8000_0001 && word != u32::MAX;
    Ok(u64::from(word) | if wraps { u64::MAX << 32 } else { 0 })
}
