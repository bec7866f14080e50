//! The operators of assignments and of jumps, at 32 or 64 bits.

use crate::program::BinaryOp::{self, Add, And, Eq, Lt, LtUnsigned, Mul, Ne, Or, Sub, Xor};
use crate::program::Expr;
use crate::syntax::assembly::values::{Shift, apply, divide, extend};

#[derive(Clone, Copy)]
pub enum BpfOperator {
    Plain(BinaryOp),
    Shift(Shift),
    Quotient { is_signed: bool },
    Remainder { is_signed: bool },
}

pub const OPERATORS: &[(&str, BpfOperator)] = &[
    ("+=", BpfOperator::Plain(Add)),
    ("-=", BpfOperator::Plain(Sub)),
    ("*=", BpfOperator::Plain(Mul)),
    ("&=", BpfOperator::Plain(And)),
    ("|=", BpfOperator::Plain(Or)),
    ("^=", BpfOperator::Plain(Xor)),
    ("<<=", BpfOperator::Shift(Shift::Left)),
    (">>=", BpfOperator::Shift(Shift::Right)),
    ("s>>=", BpfOperator::Shift(Shift::RightSigned)),
    ("/=", BpfOperator::Quotient { is_signed: false }),
    ("s/=", BpfOperator::Quotient { is_signed: true }),
    ("%=", BpfOperator::Remainder { is_signed: false }),
    ("s%=", BpfOperator::Remainder { is_signed: true }),
];

impl BpfOperator {
    /// A divisor of zero gives a quotient of zero, and so leaves the dividend as the remainder.
    pub fn of(self, left: Expr, right: Expr, bits: u8) -> Expr {
        match self {
            Self::Plain(op) => apply(op, left, right),
            Self::Shift(shift) => shift.modulo(left, right, bits),
            Self::Quotient { is_signed } => divide(left, right, bits, is_signed, 0),
            Self::Remainder { is_signed } => {
                let quotient = divide(left.clone(), right.clone(), bits, is_signed, 0);
                apply(Sub, left, apply(Mul, quotient, right))
            }
        }
    }
}

/// A test, of the operands as written or the other way round, that must hold or must fail.
#[derive(Clone, Copy)]
pub enum BpfComparison {
    Holds(BinaryOp),
    Fails(BinaryOp),
    HoldsReversed(BinaryOp),
    FailsReversed(BinaryOp),
}

/// A sign comes before any that it starts with.
pub const COMPARISONS: &[(&str, BpfComparison)] = &[
    ("==", BpfComparison::Holds(Eq)),
    ("!=", BpfComparison::Holds(Ne)),
    ("&", BpfComparison::Holds(And)),
    ("<=", BpfComparison::FailsReversed(LtUnsigned)),
    (">=", BpfComparison::Fails(LtUnsigned)),
    ("<", BpfComparison::Holds(LtUnsigned)),
    (">", BpfComparison::HoldsReversed(LtUnsigned)),
    ("s<=", BpfComparison::FailsReversed(Lt)),
    ("s>=", BpfComparison::Fails(Lt)),
    ("s<", BpfComparison::Holds(Lt)),
    ("s>", BpfComparison::HoldsReversed(Lt)),
];

impl BpfComparison {
    pub fn of(self, left: Expr, right: Expr, bits: u8) -> Expr {
        let test =
            |op, one, other| apply(op, extend(one, bits, op == Lt), extend(other, bits, op == Lt));
        match self {
            Self::Holds(op) => test(op, left, right),
            Self::Fails(op) => test(op, left, right).equals_zero(),
            Self::HoldsReversed(op) => test(op, right, left),
            Self::FailsReversed(op) => test(op, right, left).equals_zero(),
        }
    }
}
