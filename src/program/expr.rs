//! Expressions over registers. They have no side effects and touch no memory.

use super::{IntegerType, Value};
use crate::base::ids::RegisterId;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Constant(Value),
    Register(RegisterId),
    Binary(BinaryOp, Box<[Expr; 2]>),
    Wrap(IntegerType, Box<Expr>),
    /// `[condition, if true, if false]`. The condition picks a value without being part of it.
    Select(Box<[Expr; 3]>),
}

/// Arithmetic wraps at 64 bits, and a comparison gives 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    LtUnsigned,
    /// A value of 128 bits, from its low and high halves. No [`Value`] holds one: it is only stored,
    /// compared with another, or taken apart, and lowering does those to each half.
    Pair,
    /// Half 0 or half 1 of a pair.
    Half,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub enum ArithmeticFault {
    #[error("division by zero")]
    DivisionByZero,
    #[error("arithmetic that an address does not support")]
    OnAddress,
}

impl Expr {
    pub fn int(number: i64) -> Self {
        Self::Constant(Value::Int(number))
    }

    pub fn binary(op: BinaryOp, left: Self, right: Self) -> Self {
        Self::Binary(op, Box::new([left, right]))
    }

    pub fn wrap(self, integer_type: IntegerType) -> Self {
        if integer_type.bits == 64 { self } else { Self::Wrap(integer_type, Box::new(self)) }
    }

    pub fn select(condition: Self, if_true: Self, if_false: Self) -> Self {
        Self::Select(Box::new([condition, if_true, if_false]))
    }

    pub fn half(self, index: i64) -> Self {
        Self::binary(BinaryOp::Half, self, Self::int(index))
    }

    pub fn equals_zero(self) -> Self {
        Self::binary(BinaryOp::Eq, self, Self::int(0))
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Constant(_) | Self::Register(_) => &[],
            Self::Binary(_, operands) => &operands[..],
            Self::Wrap(_, operand) => std::slice::from_ref(operand),
            Self::Select(operands) => &operands[..],
        }
    }

    /// Lets `change` rewrite each part of this expression, the innermost first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Self)) {
        let operands = match self {
            Self::Constant(_) | Self::Register(_) => &mut [],
            Self::Binary(_, operands) => &mut operands[..],
            Self::Wrap(_, operand) => std::slice::from_mut(&mut **operand),
            Self::Select(operands) => &mut operands[..],
        };
        operands.iter_mut().for_each(|operand| operand.rewrite(change));
        change(self);
    }

    /// Visits this expression and all that are inside it.
    pub fn visit(&self, visitor: &mut impl FnMut(&Self)) {
        visitor(self);
        self.operands().iter().for_each(|operand| operand.visit(visitor));
    }

    pub fn each_register(&self, mut visitor: impl FnMut(RegisterId)) {
        self.visit(&mut |expr| {
            if let Self::Register(register) = expr {
                visitor(*register);
            }
        });
    }

    pub fn mentions(&self, register: RegisterId) -> bool {
        *self == Self::Register(register) || self.operands().iter().any(|it| it.mentions(register))
    }

    pub fn evaluate(&self, registers: &[Value]) -> Result<Value, ArithmeticFault> {
        match self {
            Self::Constant(value) => Ok(*value),
            Self::Register(register) => Ok(registers[register.index()]),
            Self::Binary(op, operands) => {
                op.apply(operands[0].evaluate(registers)?, operands[1].evaluate(registers)?)
            }
            Self::Wrap(integer_type, operand) => {
                Ok(integer_type.wrap(operand.evaluate(registers)?))
            }
            Self::Select(operands) => {
                let taken = if operands[0].evaluate(registers)?.is_true() { 1 } else { 2 };
                operands[taken].evaluate(registers)
            }
        }
    }
}

impl BinaryOp {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Sub => "-",
            Self::Mul => "*",
            Self::Div => "/",
            Self::Rem => "%",
            Self::And => "&",
            Self::Or => "|",
            Self::Xor => "^",
            Self::ShiftLeft => "<<",
            Self::ShiftRight => ">>",
            Self::ShiftRightUnsigned => ">>>",
            Self::Eq => "==",
            Self::Ne => "!=",
            Self::Lt => "<",
            Self::Le => "<=",
            Self::Gt => ">",
            Self::Ge => ">=",
            Self::LtUnsigned => "<u",
            Self::Pair => "pair",
            Self::Half => "half",
        }
    }

    /// The two letters by which assembly languages name a signed comparison.
    pub fn condition_code(self) -> &'static str {
        match self {
            Self::Eq => "eq",
            Self::Lt => "lt",
            Self::Le => "le",
            Self::Gt => "gt",
            Self::Ge => "ge",
            _ => "ne",
        }
    }

    pub fn apply(self, left: Value, right: Value) -> Result<Value, ArithmeticFault> {
        match (left, right) {
            (Value::Int(left), Value::Int(right)) => self.on_numbers(left, right).map(Value::Int),
            _ => self.on_address(left, right).ok_or(ArithmeticFault::OnAddress),
        }
    }

    fn on_numbers(self, left: i64, right: i64) -> Result<i64, ArithmeticFault> {
        Ok(match self {
            Self::Div | Self::Rem if right == 0 => return Err(ArithmeticFault::DivisionByZero),
            Self::Add => left.wrapping_add(right),
            Self::Sub => left.wrapping_sub(right),
            Self::Mul => left.wrapping_mul(right),
            Self::Div => left.wrapping_div(right),
            Self::Rem => left.wrapping_rem(right),
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::ShiftLeft => left.wrapping_shl(right as u32),
            Self::ShiftRight => left.wrapping_shr(right as u32),
            Self::ShiftRightUnsigned => (left as u64).wrapping_shr(right as u32) as i64,
            Self::Eq => (left == right).into(),
            Self::Ne => (left != right).into(),
            Self::Lt => (left < right).into(),
            Self::Le => (left <= right).into(),
            Self::Gt => (left > right).into(),
            Self::Ge => (left >= right).into(),
            Self::LtUnsigned => ((left as u64) < (right as u64)).into(),
            Self::Pair | Self::Half => return Err(ArithmeticFault::OnAddress),
        })
    }

    /// An address has no number, so only what holds wherever it lies can be computed.
    fn on_address(self, left: Value, right: Value) -> Option<Value> {
        use Value::{Address, Int};
        let moved = |base, offset: i32, by: i64| {
            Some(Address { base, offset: offset.checked_add(i32::try_from(by).ok()?)? })
        };
        match (self, left, right) {
            (Self::Eq, ..) => Some((left == right).into()),
            (Self::Ne, ..) => Some((left != right).into()),
            (Self::Lt | Self::LtUnsigned, Int(0), _) | (Self::Gt, _, Int(0)) => Some(true.into()),
            (Self::Lt | Self::LtUnsigned, _, Int(0)) | (Self::Gt, Int(0), _) => Some(false.into()),
            (Self::Add, Address { base, offset }, Int(by))
            | (Self::Add, Int(by), Address { base, offset }) => moved(base, offset, by),
            (Self::Sub, Address { base, offset }, Int(by)) => {
                moved(base, offset, by.checked_neg()?)
            }
            (Self::Xor, ..) if left == right => Some(Value::ZERO),
            (Self::And | Self::Or, ..) if left == right => Some(left),
            (Self::And | Self::Mul, Int(0), _) | (Self::And | Self::Mul, _, Int(0)) => {
                Some(Value::ZERO)
            }
            (Self::Or | Self::Xor, Int(0), other) | (Self::Or | Self::Xor, other, Int(0)) => {
                Some(other)
            }
            (
                Self::Sub | Self::Lt | Self::Le | Self::Gt | Self::Ge | Self::LtUnsigned,
                Address { base, offset },
                Address { base: other_base, offset: other_offset },
            ) if base == other_base => {
                self.on_numbers(offset.into(), other_offset.into()).ok().map(Int)
            }
            _ => None,
        }
    }
}
