//! LLVM's intrinsics on integers, in terms of its instructions.

use super::sharing::zero_after;
use super::state::PathState;
use super::values::Datum;
use super::{PartialEvaluator, PathResult};
use crate::llvm::ir::IntegerOperation::{
    self, Add, And, Div, Equal, Less, Max, Min, Mul, Or, Rem, ShiftLeft, ShiftRight, Sub, Unequal,
    Xor,
};
use crate::program::{BinaryOp, Expr};

/// Arithmetic at one width.
struct IntegerUnit<'e, 'm, 't> {
    evaluator: &'e mut PartialEvaluator<'m, 't>,
    state: &'e PathState,
    bits: u32,
    signed: bool,
}

impl IntegerUnit<'_, '_, '_> {
    fn apply(
        &mut self,
        operator: IntegerOperation,
        left: &Datum,
        right: &Datum,
    ) -> PathResult<Datum> {
        self.evaluator.arithmetic(self.state, operator, self.bits, [left.clone(), right.clone()])
    }

    fn logic(
        &mut self,
        operator: IntegerOperation,
        left: Datum,
        right: Datum,
    ) -> PathResult<Datum> {
        self.evaluator.arithmetic(self.state, operator, 1, [left, right])
    }

    fn select(&mut self, condition: &Datum, yes: &Datum, no: &Datum) -> Datum {
        self.evaluator.select(self.state, condition, [yes.clone(), no.clone()])
    }

    fn number(&self, value: i128) -> Datum {
        Datum::number(value, self.bits)
    }

    fn is_negative(&mut self, value: &Datum) -> PathResult<Datum> {
        self.apply(Less { signed: true }, value, &self.number(0))
    }

    /// The wrapped result, and whether it overflowed.
    fn checked(
        &mut self,
        operator: IntegerOperation,
        left: &Datum,
        right: &Datum,
    ) -> PathResult<[Datum; 2]> {
        let (result, signed) = (self.apply(operator, left, right)?, self.signed);
        let overflows = match operator {
            Add if !signed => self.apply(Less { signed }, &result, left)?,
            Sub if !signed => self.apply(Less { signed }, left, right)?,
            Add | Sub => {
                let [low, high] = if operator == Add { [&result, left] } else { [left, &result] };
                let (has_fallen, should_fall) =
                    (self.apply(Less { signed }, low, high)?, self.is_negative(right)?);
                self.logic(Xor, has_fallen, should_fall)?
            }
            _ => {
                let (is_zero, is_minus_one) = (
                    self.apply(Equal, right, &self.number(0))?,
                    self.apply(Equal, right, &self.number(-1))?,
                );
                let is_special =
                    if signed { self.logic(Or, is_zero, is_minus_one.clone())? } else { is_zero };
                let divisor = self.select(&is_special, &self.number(1), right);
                let quotient = self.apply(Div { signed }, &result, &divisor)?;
                let (differs, is_least) = (
                    self.apply(Unequal, &quotient, left)?,
                    self.apply(Equal, left, &self.number(-1 << (self.bits - 1)))?,
                );
                let special =
                    if signed { self.logic(And, is_minus_one, is_least)? } else { Datum::ZERO };
                self.select(&is_special, &special, &differs)
            }
        };
        Ok([result, overflows])
    }

    fn saturating(
        &mut self,
        operator: IntegerOperation,
        left: &Datum,
        right: &Datum,
    ) -> PathResult<Datum> {
        let ([result, overflows], least) =
            (self.checked(operator, left, right)?, -1_i128 << (self.bits - 1));
        let limit = match self.signed {
            true => {
                let is_negative = self.is_negative(left)?;
                self.select(&is_negative, &self.number(least), &self.number(!least))
            }
            false => self.number(if operator == Add { -1 } else { 0 }),
        };
        Ok(self.select(&overflows, &limit, &result))
    }

    /// Two numbers side by side, shifted, of which the high one is kept if `is_left`.
    fn funnel(&mut self, [high, low, by]: &[Datum; 3], is_left: bool) -> PathResult<Datum> {
        let width = self.number(self.bits.into());
        let by = self.apply(Rem { signed: false }, by, &width)?;
        let (rest, is_none) =
            (self.apply(Sub, &width, &by)?, self.apply(Equal, &by, &self.number(0))?);
        let [up, down] = if is_left { [&by, &rest] } else { [&rest, &by] };
        let (raised, lowered) = (
            self.apply(ShiftLeft, high, up)?,
            self.apply(ShiftRight { signed: false }, low, down)?,
        );
        let both = self.apply(Or, &raised, &lowered)?;
        Ok(self.select(&is_none, if is_left { high } else { low }, &both))
    }
}

/// One of the functions of a number's bits.
fn of_bits(name: &str, bits: u32) -> Option<impl Fn(u128) -> u128> {
    let function: fn(u128, u32) -> u128 = match name {
        "ctpop" => |it, _| it.count_ones().into(),
        "ctlz" => |it, unused| (it.leading_zeros() - unused).into(),
        "cttz" => |it, unused| it.trailing_zeros().min(128 - unused).into(),
        "bswap" => |it, unused| it.swap_bytes() >> unused,
        "bitreverse" => |it, unused| it.reverse_bits() >> unused,
        _ => return None,
    };
    let unused = 128_u32.checked_sub(bits)?;
    Some(move |it: u128| function(it << unused >> unused, unused))
}

impl PartialEvaluator<'_, '_> {
    /// `None` if it is not one that drover has.
    pub(super) fn integer_intrinsic(
        &mut self,
        state: &mut PathState,
        name: &str,
        operands: [Datum; 3],
        bits: u32,
    ) -> PathResult<Option<Datum>> {
        let (family, signed, [left, right, _]) =
            (name.split('.').next().unwrap_or(name), name.starts_with('s'), &operands);
        if let Some(function) = of_bits(family, bits) {
            let [low, high] =
                if bits > 64 { self.words(state, left, bits) } else { [left.clone(), Datum::ZERO] };
            let mut of_high = |this: &mut Self, state: &mut PathState, high: i64| {
                this.for_each_value(state, low.clone(), "a count of bits", &mut |_, _, low| {
                    Ok(Datum::number(
                        function((high as u128) << 64 | u128::from(low as u64)) as i128,
                        bits,
                    ))
                })
            };
            let count = self.for_each_value(state, high, "a count of bits", &mut of_high)?;
            // The count is chosen by branches, but a machine computes it from the operand.
            let low = self.whole(state, low);
            return Ok(Some(match zero_after(&low).filter(|_| bits <= 64) {
                Some(zero) => self.bounded(
                    state,
                    Expr::binary(BinaryOp::Add, count.expr(), zero),
                    count.range(),
                ),
                None => count,
            }));
        }
        let mut unit = IntegerUnit { evaluator: self, state, bits, signed };
        let operator = [("add", Add), ("sub", Sub), ("mul", Mul)]
            .into_iter()
            .find(|it| family.get(1..) == Some(it.0))
            .map(|it| it.1);
        Ok(Some(match (family, operator) {
            _ if bits > 128 => return Ok(None),
            (_, Some(operator)) if name.contains(".with.overflow") => {
                Datum::Aggregate(unit.checked(operator, left, right)?.into())
            }
            (_, Some(operator @ (Add | Sub))) if name.contains(".sat") => {
                unit.saturating(operator, left, right)?
            }
            ("smin" | "umin", _) => unit.apply(Min { signed }, left, right)?,
            ("smax" | "umax", _) => unit.apply(Max { signed }, left, right)?,
            ("ptrmask", _) => unit.apply(And, left, right)?,
            ("fshl" | "fshr", _) => unit.funnel(&operands, family == "fshl")?,
            ("abs", _) => {
                let negated = unit.apply(Sub, &unit.number(0), left)?;
                unit.apply(Max { signed: true }, left, &negated)?
            }
            ("scmp" | "ucmp", _) => {
                let (is_less, is_greater) = (
                    unit.apply(Less { signed }, left, right)?,
                    unit.apply(Less { signed }, right, left)?,
                );
                unit.select(&is_less, &Datum::Known(-1), &is_greater)
            }
            _ => return Ok(None),
        }))
    }
}
