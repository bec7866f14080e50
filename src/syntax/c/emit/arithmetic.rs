//! Values with types: C's conversions, and its operators on integers and pointers.
//!
//! A value always lies in the range of its type, so a conversion that loses nothing is no work.

use super::scope::ScopedExpression;
use super::{Emitted, Emitter};
use crate::base::diagnostic::Diagnostic;
use crate::program::BinaryOp::{
    self, Add, And, Div, Eq, Ge, Gt, Le, Lt, LtUnsigned, Mul, Ne, Or, Rem, ShiftLeft, ShiftRight,
    ShiftRightUnsigned, Sub, Xor,
};
use crate::program::{Expr, IntegerType, Value};
use crate::syntax::c::types::CType;

pub const U64: IntegerType = IntegerType { bits: 64, signed: false };

#[derive(Clone)]
pub struct Typed {
    pub expr: Expr,
    pub kind: CType,
}

impl Typed {
    pub fn int(number: i64) -> Self {
        Self { expr: Expr::int(number), kind: CType::INT }
    }

    /// `expr` is 0 or 1.
    pub fn truth(expr: Expr) -> Self {
        Self { expr, kind: CType::BOOL }
    }

    pub fn converted(self, kind: CType) -> Self {
        let expr = match self.expr {
            expr if kind.holds(self.kind) => expr,
            expr if kind.is_bool() => folded(Ne, expr, Expr::int(0)),
            expr => wrapped(expr, kind.integer()),
        };
        Self { expr, kind }
    }
}

pub fn wrapped(expr: Expr, to: IntegerType) -> Expr {
    match expr {
        Expr::Constant(value) => Expr::Constant(to.wrap(value)),
        Expr::Wrap(wider, inner) if wider.bits >= to.bits => inner.wrap(to),
        expr => expr.wrap(to),
    }
}

pub fn folded(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    if let (Expr::Constant(left), Expr::Constant(right)) = (&left, &right)
        && let Ok(value) = op.apply(*left, *right)
    {
        return Expr::Constant(value);
    }
    Expr::binary(op, left, right)
}

/// The offset of an element.
pub fn scaled(index: Expr, size: u8) -> Expr {
    if size == 1 { index } else { folded(Mul, index, Expr::int(size.into())) }
}

/// `op` is a comparison, and both operands have the type `kind`.
pub fn compared(op: BinaryOp, left: Expr, right: Expr, kind: CType) -> Expr {
    let negated = |truth| folded(Eq, truth, Expr::int(0));
    match (op, kind.integer()) {
        (Lt, U64) => folded(LtUnsigned, left, right),
        (Gt, U64) => folded(LtUnsigned, right, left),
        (Ge, U64) => negated(folded(LtUnsigned, left, right)),
        (Le, U64) => negated(folded(LtUnsigned, right, left)),
        _ => folded(op, left, right),
    }
}

impl Emitter<'_, '_> {
    pub(super) fn arithmetic(
        &mut self,
        op: BinaryOp,
        left: Typed,
        right: Typed,
        node: ScopedExpression,
    ) -> Emitted<Typed> {
        let is_shift = matches!(op, ShiftLeft | ShiftRight);
        let kind = if is_shift { left.kind.promoted() } else { left.kind.common(right.kind) };
        if matches!(op, Add | Sub) && kind.is_pointer() {
            return Ok(pointer_arithmetic(op, left, right));
        }
        let left = left.converted(kind).expr;
        let right = if is_shift { right.expr } else { right.converted(kind).expr };
        let integer = kind.integer();
        let expr = match op {
            Eq | Ne | Lt | Le | Gt | Ge => {
                return Ok(Typed::truth(compared(op, left, right, kind)));
            }
            And | Or | Xor => folded(op, left, right),
            _ if kind.is_huge() => return Err(too_wide(node)),
            _ if is_shift && is_bad_count(&right, integer) => {
                let message = format!("this shifts a value of {} bits too far", integer.bits);
                let error = node.error("bad-shift", message, "C leaves the result undefined");
                return Err(
                    error.help("a constant has 64 bits if it ends in `L`, as in `1UL << 32`")
                );
            }
            Div | Rem if integer == U64 => self.unsigned_division(op, left, right),
            ShiftRight if integer == U64 => folded(ShiftRightUnsigned, left, right),
            ShiftRight | Rem => folded(op, left, right),
            _ => wrapped(folded(op, left, right), integer),
        };
        self.settings.survey.has_long_values |= integer.bits == 64 && matches!(op, Mul | ShiftLeft);
        Ok(Typed { expr, kind })
    }

    /// Halving the dividend makes it positive. The quotient is then short by at most one.
    fn unsigned_division(&mut self, op: BinaryOp, left: Expr, right: Expr) -> Expr {
        if let Expr::Constant(Value::Int(divisor)) = right
            && divisor.count_ones() == 1
        {
            return match op {
                Div => folded(ShiftRightUnsigned, left, Expr::int(divisor.trailing_zeros().into())),
                _ => folded(And, left, Expr::int(divisor.wrapping_sub(1))),
            };
        }
        let (left, right, one) = (self.kept(left), self.kept(right), || Expr::int(1));
        let half = folded(Div, folded(ShiftRightUnsigned, left.clone(), one()), right.clone());
        let is_small = folded(Xor, folded(ShiftRight, right.clone(), Expr::int(63)), Expr::int(-1));
        let half = self.kept(half);
        let estimate = self.kept(folded(And, folded(ShiftLeft, half, one()), is_small));
        let rest = |quotient| folded(Sub, left.clone(), folded(Mul, quotient, right.clone()));
        let is_short = compared(Ge, rest(estimate.clone()), right.clone(), CType::of(U64));
        let quotient = folded(Add, estimate, is_short);
        if op == Div { quotient } else { rest(quotient) }
    }
}

pub fn too_wide(node: ScopedExpression) -> Diagnostic {
    node.scope.locate(node.text().unsupported("arithmetic on 128-bit integers"))
}

fn is_bad_count(count: &Expr, shifted: IntegerType) -> bool {
    matches!(*count, Expr::Constant(Value::Int(count)) if !(0..shifted.bits.into()).contains(&count))
}

fn pointer_arithmetic(op: BinaryOp, left: Typed, right: Typed) -> Typed {
    let (kind, size) = (left.kind, left.kind.pointee().size());
    match (left.kind.is_pointer(), right.kind.is_pointer(), op) {
        (true, false, _) => Typed { expr: folded(op, left.expr, scaled(right.expr, size)), kind },
        (false, true, Add) => pointer_arithmetic(Add, right, left),
        (true, true, Sub) => {
            let bytes = folded(Sub, left.expr, right.expr);
            Typed { expr: folded(Div, bytes, Expr::int(size.into())), kind: CType::LONG }
        }
        // This is not C. herd's tests write it where a pointer variable holds a number.
        _ => Typed { expr: folded(op, left.expr, right.expr), kind: kind.common(right.kind) },
    }
}
