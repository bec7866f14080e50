//! Results and flags at each operand width.
//!
//! A value as wide as the dialect's word is kept sign-extended, and a narrower one zero-extended.

use super::flags::StatusFlag;
use crate::program::{BinaryOp, Expr, IntegerType};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    Increment,
    Decrement,
    Negate,
    Not,
}

impl Arithmetic {
    pub fn is_shift(self) -> bool {
        matches!(self, Self::ShiftLeft | Self::ShiftRight | Self::ShiftRightUnsigned)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct OperandWidth {
    /// Of the instruction's operands.
    pub bits: u8,
    pub word_bits: u8,
}

impl OperandWidth {
    pub fn narrowed(self, value: Expr, bits: u8) -> Expr {
        wrapped(value, IntegerType { bits, signed: bits == self.word_bits })
    }

    /// As `narrowed`, for a value from a register or from memory, which fits in a word.
    pub fn low_part(self, value: Expr, bits: u8) -> Expr {
        if bits == self.word_bits { value } else { self.narrowed(value, bits) }
    }

    fn signed(self, value: &Expr) -> Expr {
        wrapped(value.clone(), IntegerType { bits: self.bits, signed: true })
    }

    fn unsigned(self, value: &Expr) -> Expr {
        wrapped(value.clone(), IntegerType { bits: self.bits, signed: false })
    }

    pub fn shift_count(self, operand: &Expr) -> Expr {
        let mask = if self.bits == 64 { 63 } else { 31 };
        Expr::binary(BinaryOp::And, operand.clone(), Expr::int(mask))
    }

    pub fn result(self, arithmetic: Arithmetic, old: &Expr, operand: &Expr) -> Expr {
        let (op, left, right) = match arithmetic {
            Arithmetic::Add | Arithmetic::Increment => {
                (BinaryOp::Add, old.clone(), operand.clone())
            }
            Arithmetic::Subtract | Arithmetic::Decrement => {
                (BinaryOp::Sub, old.clone(), operand.clone())
            }
            Arithmetic::And => (BinaryOp::And, old.clone(), operand.clone()),
            Arithmetic::Or => (BinaryOp::Or, old.clone(), operand.clone()),
            Arithmetic::Xor => (BinaryOp::Xor, old.clone(), operand.clone()),
            Arithmetic::ShiftLeft => (BinaryOp::ShiftLeft, old.clone(), self.shift_count(operand)),
            Arithmetic::ShiftRight => {
                (BinaryOp::ShiftRight, self.signed(old), self.shift_count(operand))
            }
            Arithmetic::ShiftRightUnsigned => {
                (BinaryOp::ShiftRightUnsigned, self.unsigned(old), self.shift_count(operand))
            }
            Arithmetic::Negate => (BinaryOp::Sub, Expr::int(0), old.clone()),
            Arithmetic::Not => (BinaryOp::Xor, old.clone(), Expr::int(-1)),
        };
        self.narrowed(Expr::binary(op, left, right), self.bits)
    }

    /// The new value of a flag, or `None` if the instruction leaves it alone.
    pub fn flag(
        self,
        flag: StatusFlag,
        arithmetic: Arithmetic,
        old: &Expr,
        operand: &Expr,
    ) -> Option<Expr> {
        use Arithmetic::{Add, Decrement, Increment, Negate, Not, ShiftLeft, Subtract};
        let binary = Expr::binary;
        let negative = |value| binary(BinaryOp::Lt, value, Expr::int(0));
        let result = self.result(arithmetic, old, operand);
        Some(match (flag, arithmetic) {
            (_, Not) | (StatusFlag::Carry, Increment | Decrement) => return None,
            (_, Negate) => return self.flag(flag, Subtract, &Expr::int(0), old),
            (StatusFlag::Zero, Subtract) => binary(BinaryOp::Eq, old.clone(), operand.clone()),
            (StatusFlag::Zero, _) => result.equals_zero(),
            (StatusFlag::Carry, Subtract) => {
                binary(BinaryOp::LtUnsigned, old.clone(), operand.clone())
            }
            (StatusFlag::Carry, Add) => binary(BinaryOp::LtUnsigned, result, old.clone()),
            (StatusFlag::Carry, ShiftLeft) => {
                let all_but_one = binary(BinaryOp::Sub, self.shift_count(operand), Expr::int(1));
                negative(self.signed(&binary(BinaryOp::ShiftLeft, old.clone(), all_but_one)))
            }
            (StatusFlag::Carry, _) if arithmetic.is_shift() => {
                let all_but_one = binary(BinaryOp::Sub, operand.clone(), Expr::int(1));
                binary(BinaryOp::And, self.result(arithmetic, old, &all_but_one), Expr::int(1))
            }
            (StatusFlag::Carry, _) => Expr::int(0),
            (StatusFlag::Less, Subtract | Decrement) => {
                binary(BinaryOp::Lt, self.signed(old), self.signed(operand))
            }
            (StatusFlag::Less, Add | Increment) => {
                // Addends of one sign give that sign. Otherwise the sum cannot overflow.
                let both = binary(BinaryOp::And, old.clone(), operand.clone());
                let mixed = binary(BinaryOp::Xor, old.clone(), operand.clone());
                let sign = binary(BinaryOp::Or, both, binary(BinaryOp::And, mixed, result));
                negative(self.signed(&sign))
            }
            // Defined for a shift by one place only.
            (StatusFlag::Less, _) if arithmetic.is_shift() => negative(self.signed(old)),
            (StatusFlag::Sign | StatusFlag::Less, _) => negative(self.signed(&result)),
        })
    }
}

fn wrapped(value: Expr, integer_type: IntegerType) -> Expr {
    match value {
        Expr::Constant(constant) => Expr::Constant(integer_type.wrap(constant)),
        _ => value.wrap(integer_type),
    }
}
