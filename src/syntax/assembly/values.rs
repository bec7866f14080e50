//! Machine arithmetic, as expressions.

use crate::program::{BinaryOp, Expr, IntegerType, Value};

/// An operation, computed at once if its operands are numbers.
pub fn apply(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    use BinaryOp::{Add, Or, ShiftLeft, ShiftRight, ShiftRightUnsigned, Sub, Xor};
    match (&left, &right) {
        (_, Expr::Constant(Value::ZERO))
            if matches!(op, Add | Sub | Or | Xor | ShiftLeft | ShiftRight | ShiftRightUnsigned) =>
        {
            left
        }
        (&Expr::Constant(one), &Expr::Constant(other)) => match op.apply(one, other) {
            Ok(value) => Expr::Constant(value),
            Err(_) => Expr::binary(op, left, right),
        },
        _ => Expr::binary(op, left, right),
    }
}

pub fn add(value: Expr, offset: i64) -> Expr {
    apply(BinaryOp::Add, value, Expr::int(offset))
}

pub fn mask(value: Expr, bits: u64) -> Expr {
    apply(BinaryOp::And, value, Expr::int(bits.cast_signed()))
}

pub fn invert(value: Expr) -> Expr {
    apply(BinaryOp::Xor, value, Expr::int(-1))
}

pub fn negate(value: Expr) -> Expr {
    apply(BinaryOp::Sub, Expr::int(0), value)
}

/// Zero, with the dependencies of `value`.
pub fn zero_after(value: Expr) -> Expr {
    Expr::binary(BinaryOp::Ne, value.clone(), value)
}

/// The low bits of a value, extended to 64 with its sign or with zeros.
pub fn extend(value: Expr, bits: u8, signed: bool) -> Expr {
    let integer_type = IntegerType { bits, signed };
    match value {
        _ if bits >= 64 => value,
        Expr::Constant(value) => Expr::Constant(integer_type.wrap(value)),
        Expr::Wrap(inner, operand) if inner.bits >= bits => operand.wrap(integer_type),
        _ => value.wrap(integer_type),
    }
}

pub fn unsigned(value: Expr, bits: u8) -> Expr {
    extend(value, bits, false)
}

pub fn signed(value: Expr, bits: u8) -> Expr {
    extend(value, bits, true)
}

/// A number whose low `count` bits are set, for a count from 1 to 64.
pub fn low_bits(count: u8) -> u64 {
    u64::MAX >> (64 - count)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shift {
    Left,
    Right,
    RightSigned,
    RotateRight,
}

impl Shift {
    /// Shifts the low `bits` of a value by less than 64. The higher bits of the result are junk.
    pub fn apply(self, value: Expr, amount: Expr, bits: u8) -> Expr {
        match self {
            Self::Left => apply(BinaryOp::ShiftLeft, value, amount),
            Self::Right => apply(BinaryOp::ShiftRightUnsigned, unsigned(value, bits), amount),
            Self::RightSigned => apply(BinaryOp::ShiftRight, signed(value, bits), amount),
            Self::RotateRight => {
                let rest = mask(negate(amount.clone()), u64::from(bits) - 1);
                let low = Self::Right.apply(value.clone(), amount, bits);
                apply(BinaryOp::Or, low, Self::Left.apply(value, rest, bits))
            }
        }
    }

    pub fn by(self, value: Expr, amount: u8, bits: u8) -> Expr {
        self.apply(value, Expr::int(amount.into()), bits)
    }

    /// Shifts by a register, of which only the low bits count.
    pub fn modulo(self, value: Expr, amount: Expr, bits: u8) -> Expr {
        self.apply(value, mask(amount, u64::from(bits) - 1), bits)
    }
}

/// Divides two numbers of `bits` bits, which are extended as `is_signed` says.
/// A divisor of zero gives `by_zero`.
pub fn divide(dividend: Expr, divisor: Expr, bits: u8, is_signed: bool, by_zero: i64) -> Expr {
    use BinaryOp::{Add, Div, Lt, LtUnsigned, Mul, Or, Sub};
    let (dividend, divisor) = (extend(dividend, bits, is_signed), extend(divisor, bits, is_signed));
    let safe = || apply(Or, divisor.clone(), divisor.clone().equals_zero());
    let quotient = if is_signed || bits < 64 {
        apply(Div, dividend, safe())
    } else {
        // Half the dividend is never negative, and doubling its quotient is at most one short.
        let half = apply(Div, Shift::Right.by(dividend.clone(), 1, 64), safe());
        let is_huge = apply(Lt, divisor.clone(), Expr::int(0));
        let near = Expr::select(is_huge, Expr::int(0), Shift::Left.by(half, 1, 64));
        let rest = apply(Sub, dividend, apply(Mul, near.clone(), divisor.clone()));
        apply(Add, near, apply(LtUnsigned, rest, divisor.clone()).equals_zero())
    };
    Expr::select(divisor, quotient, Expr::int(by_zero))
}

/// `left + right + carry` in some bits. Its flags are 0 or 1.
pub struct CarriedSum {
    /// Its higher bits are junk.
    pub value: Expr,
    pub carry: Expr,
    /// Whether the exact sum of the signed operands is negative.
    pub less: Expr,
}

impl CarriedSum {
    pub fn new(left: Expr, right: Expr, carry: Expr, bits: u8) -> Self {
        use BinaryOp::{Add, And, Eq, Lt, LtUnsigned, Or};
        let below = |less, one: Expr, other: Expr, on_a_tie| {
            let is_tie = apply(And, apply(Eq, one.clone(), other.clone()), on_a_tie);
            apply(Or, apply(less, one, other), is_tie)
        };
        let value = apply(Add, apply(Add, left.clone(), right.clone()), carry.clone());
        let [sum, first] = [value.clone(), left.clone()].map(|it| unsigned(it, bits));
        let (left, limit) = (signed(left, bits), signed(invert(right), bits));
        let less = below(Lt, left, limit, carry.clone().equals_zero());
        Self { value, carry: below(LtUnsigned, sum, first, carry), less }
    }
}

/// How an atomic instruction combines the old value with its operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Atomic {
    Swap,
    Binary(BinaryOp),
    Clear,
    Extreme { is_maximum: bool, is_signed: bool },
}

impl Atomic {
    pub const MAX: Self = Self::Extreme { is_maximum: true, is_signed: true };
    pub const MIN: Self = Self::Extreme { is_maximum: false, is_signed: true };
    pub const MAX_UNSIGNED: Self = Self::Extreme { is_maximum: true, is_signed: false };
    pub const MIN_UNSIGNED: Self = Self::Extreme { is_maximum: false, is_signed: false };

    /// The value to store.
    pub fn combine(self, old: Expr, operand: Expr, bits: u8) -> Expr {
        let value = match self {
            Self::Swap => operand,
            // Not `apply`: adding zero still computes the new value from the old.
            Self::Binary(op) => Expr::binary(op, old, operand),
            Self::Clear => Expr::binary(BinaryOp::And, old, invert(operand)),
            Self::Extreme { is_maximum, is_signed } => {
                let less = if is_signed { BinaryOp::Lt } else { BinaryOp::LtUnsigned };
                let is_less = apply(less, signed(old.clone(), bits), signed(operand.clone(), bits));
                let (if_less, otherwise) = if is_maximum { (operand, old) } else { (old, operand) };
                Expr::select(is_less, if_less, otherwise)
            }
        };
        unsigned(value, bits)
    }
}

#[cfg(test)]
mod tests {
    use super::{CarriedSum, Expr, Shift, Value, divide, unsigned};

    const EDGES: [i64; 9] = [0, 1, 2, 7, -1, -2, i64::MAX, i64::MIN, 0x1234_5678_9abc_def0];

    fn computed(expr: Expr) -> i64 {
        match expr.evaluate(&[]) {
            Ok(Value::Int(number)) => number,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn division_agrees_with_the_host() {
        for (left, right) in EDGES.into_iter().flat_map(|left| EDGES.map(|right| (left, right))) {
            let ours = |bits, signed| {
                computed(divide(Expr::int(left), Expr::int(right), bits, signed, -1))
            };
            let wide = (left as u64).checked_div(right as u64).map_or(-1, u64::cast_signed);
            let narrow = (left as u32).checked_div(right as u32).map_or(-1, i64::from);
            assert_eq!((ours(64, false), ours(32, false)), (wide, narrow), "{left} / {right}");
            assert_eq!(ours(64, true), if right == 0 { -1 } else { left.wrapping_div(right) });
        }
    }

    #[test]
    fn sums_with_a_carry_agree_with_the_host() {
        for (left, right) in EDGES.into_iter().flat_map(|left| EDGES.map(|right| (left, right))) {
            for carry in [0, 1] {
                let ours = CarriedSum::new(Expr::int(left), Expr::int(right), Expr::int(carry), 64);
                let whole = u128::from(left as u64) + u128::from(right as u64) + carry as u128;
                let exact = i128::from(left) + i128::from(right) + i128::from(carry);
                let expected = [whole as i64, (whole >> 64) as i64, (exact < 0).into()];
                assert_eq!([ours.value, ours.carry, ours.less].map(computed), expected);
            }
        }
    }

    #[test]
    fn rotation_agrees_with_the_host() {
        for (value, amount) in EDGES.into_iter().flat_map(|it| [0, 1, 13, 31].map(|by| (it, by))) {
            let ours = |bits| {
                computed(unsigned(Shift::RotateRight.by(Expr::int(value), amount, bits), bits))
            };
            assert_eq!(ours(64), value.rotate_right(amount.into()));
            assert_eq!(ours(32), i64::from((value as u32).rotate_right(amount.into())));
        }
    }
}
