//! Arithmetic on values. Each operation is written once, as an expression. That gives its result
//! on known values, its code on dynamic ones, and the range of its results.

use super::state::PathState;
use super::values::{Datum, Interval, integer_type, is_mark, wrapped, wrapped_number};
use super::{PartialEvaluator, PathResult};
use crate::base::ids::RegisterId;
use crate::llvm::ir::IntegerOperation;
use crate::program::{BinaryOp, Expr, FLOATING, FailureKind, UNWRITTEN, Value};

/// A larger expression is put in a register.
const LARGEST_EXPRESSION: usize = 24;
/// The most combinations of operands that are tried, to find the range of a result.
const MOST_COMBINATIONS: usize = 8192;

pub fn size_of_expr(expr: &Expr) -> usize {
    1 + expr.operands().iter().map(size_of_expr).sum::<usize>()
}

pub fn unsigned(expr: Expr, bits: u32) -> Expr {
    expr.wrap(integer_type(bits, false))
}

pub fn equal(left: Expr, right: Expr) -> Expr {
    Expr::binary(BinaryOp::Eq, left, right)
}

/// For a divisor below 2^63, half the dividend gives a quotient that is off by at most one.
fn unsigned_quotient(left: Expr, right: Expr) -> Expr {
    use BinaryOp::{Add, Div, Lt, LtUnsigned, Mul, ShiftRightUnsigned, Sub};
    let half = Expr::binary(ShiftRightUnsigned, left.clone(), Expr::int(1));
    let guess = Expr::binary(Mul, Expr::binary(Div, half, right.clone()), Expr::int(2));
    let guess = Expr::select(Expr::binary(Lt, right.clone(), Expr::int(0)), Expr::int(0), guess);
    let rest = Expr::binary(Sub, left, Expr::binary(Mul, guess.clone(), right.clone()));
    Expr::binary(Add, guess, Expr::binary(LtUnsigned, rest, right).equals_zero())
}

impl IntegerOperation {
    fn compares(self) -> bool {
        use IntegerOperation::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
        matches!(
            self,
            Equal | Unequal | Less { .. } | AtMost { .. } | Greater { .. } | AtLeast { .. }
        )
    }

    /// On operands of so many bits, up to 64.
    pub(super) fn expr(self, bits: u32, left: Expr, right: Expr) -> Expr {
        let plain = |op, left, right| wrapped(Expr::binary(op, left, right), bits);
        let as_signed = |it: Expr| if bits == 1 { it.wrap(integer_type(1, true)) } else { it };
        // Sign extension keeps the unsigned order.
        let less = |signed, left, right| match signed {
            true => Expr::binary(BinaryOp::Lt, as_signed(left), as_signed(right)),
            false => Expr::binary(BinaryOp::LtUnsigned, left, right),
        };
        let power = |it: &Expr| match it {
            Expr::Constant(Value::Int(number)) if number.count_ones() == 1 && *number > 0 => {
                Some(*number)
            }
            _ => None,
        };
        match self {
            Self::Add => plain(BinaryOp::Add, left, right),
            Self::Sub => plain(BinaryOp::Sub, left, right),
            Self::Mul => plain(BinaryOp::Mul, left, right),
            Self::Div { signed: true } => plain(BinaryOp::Div, left, right),
            Self::Rem { signed: true } => plain(BinaryOp::Rem, left, right),
            Self::Rem { signed: false } if power(&right).is_some() => {
                Expr::binary(BinaryOp::And, left, Expr::int(power(&right).unwrap_or(1) - 1))
            }
            Self::Div { .. } if bits == 64 => unsigned_quotient(left, right),
            Self::Rem { .. } if bits == 64 => {
                let whole = Expr::binary(
                    BinaryOp::Mul,
                    unsigned_quotient(left.clone(), right.clone()),
                    right,
                );
                Expr::binary(BinaryOp::Sub, left, whole)
            }
            Self::Div { .. } => plain(BinaryOp::Div, unsigned(left, bits), unsigned(right, bits)),
            Self::Rem { .. } => plain(BinaryOp::Rem, unsigned(left, bits), unsigned(right, bits)),
            Self::ShiftLeft => plain(BinaryOp::ShiftLeft, left, right),
            Self::ShiftRight { signed: true } => Expr::binary(BinaryOp::ShiftRight, left, right),
            Self::ShiftRight { .. } => {
                plain(BinaryOp::ShiftRightUnsigned, unsigned(left, bits), right)
            }
            Self::And | Self::ClearField => Expr::binary(BinaryOp::And, left, right),
            Self::Or => Expr::binary(BinaryOp::Or, left, right),
            Self::Xor => Expr::binary(BinaryOp::Xor, left, right),
            Self::Nand => {
                plain(BinaryOp::Xor, Expr::binary(BinaryOp::And, left, right), Expr::int(-1))
            }
            Self::Min { signed } => {
                Expr::select(less(signed, left.clone(), right.clone()), left, right)
            }
            Self::Max { signed } => {
                Expr::select(less(signed, left.clone(), right.clone()), right, left)
            }
            Self::Equal => equal(left, right),
            Self::Unequal => Expr::binary(BinaryOp::Ne, left, right),
            Self::Less { signed } => less(signed, left, right),
            Self::Greater { signed } => less(signed, right, left),
            Self::AtMost { signed } => less(signed, right, left).equals_zero(),
            Self::AtLeast { signed } => less(signed, left, right).equals_zero(),
            Self::Second => right,
        }
    }

    /// On two sign-extended numbers of over 64 bits. `None` for a division by zero.
    fn on_wide(self, bits: u32, left: i128, right: i128) -> Option<i128> {
        let [first, second] = [left, right].map(|it| (it as u128) << (128 - bits) >> (128 - bits));
        let order = |signed| if signed { left.cmp(&right) } else { first.cmp(&second) };
        Some(match self {
            Self::Add => left.wrapping_add(right),
            Self::Sub => left.wrapping_sub(right),
            Self::Mul => left.wrapping_mul(right),
            Self::Div { signed: true } => left.checked_div(right)?,
            Self::Rem { signed: true } => left.checked_rem(right)?,
            Self::Div { .. } => first.checked_div(second)? as i128,
            Self::Rem { .. } => first.checked_rem(second)? as i128,
            Self::ShiftLeft => left.wrapping_shl(right as u32),
            Self::ShiftRight { signed: true } => left.wrapping_shr(right as u32),
            Self::ShiftRight { .. } => first.wrapping_shr(right as u32) as i128,
            Self::And | Self::ClearField => left & right,
            Self::Nand => !(left & right),
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::Min { signed } => {
                if order(signed).is_lt() {
                    left
                } else {
                    right
                }
            }
            Self::Max { signed } => {
                if order(signed).is_lt() {
                    right
                } else {
                    left
                }
            }
            Self::Equal => (left == right).into(),
            Self::Unequal => (left != right).into(),
            Self::Less { signed } => order(signed).is_lt().into(),
            Self::AtMost { signed } => order(signed).is_le().into(),
            Self::Greater { signed } => order(signed).is_gt().into(),
            Self::AtLeast { signed } => order(signed).is_ge().into(),
            Self::Second => right,
        })
    }

    /// Whatever its left operand is, if that leaves few results.
    fn small_range(self, right: Option<i64>) -> Option<Interval> {
        match (self, right) {
            _ if self.compares() => Some(Interval::of([0, 1])),
            (Self::And, Some(mask @ 0..8)) => {
                Some(Interval::of((0..=mask).filter(|it| it & !mask == 0)))
            }
            (Self::Rem { signed }, Some(by @ 1..=8)) => {
                Some(Interval::of(if signed { 1 - by } else { 0 }..by))
            }
            _ => None,
        }
    }
}

/// The results of an expression on each choice from two ranges, with a mark giving itself.
pub fn range_of(operands: [&Datum; 2], shape: impl Fn(Expr, Expr) -> Expr) -> Interval {
    let operand = |index: usize| {
        operands[index].known().map_or(Expr::Register(RegisterId::new(index)), Expr::int)
    };
    let (template, [left, right]) = (shape(operand(0), operand(1)), operands.map(Datum::range));
    let pairs = left
        .values()
        .iter()
        .flat_map(|&left| right.values().iter().map(move |&right| [left, right]));
    let results = pairs.take(MOST_COMBINATIONS).filter_map(|pair| {
        match template.evaluate(&pair.map(Value::Int)) {
            _ if pair.into_iter().any(is_mark) => None,
            Ok(Value::Int(result)) => Some(result),
            _ => None,
        }
    });
    let is_open = left.is_open
        || right.is_open
        || left.values().len() * right.values().len() > MOST_COMBINATIONS;
    // A pointer that is mixed with an unknown number may well come back out.
    let passed = [(&left, &right), (&right, &left)].into_iter().flat_map(|(own, other)| {
        own.values().iter().copied().filter(|&it| other.is_open || is_mark(it))
    });
    Interval::new(results.chain(passed), is_open)
}

impl PartialEvaluator<'_, '_> {
    /// Applies an expression to two numbers. An operand that is a mark gives that mark.
    pub(super) fn apply(
        &mut self,
        state: &PathState,
        operands: [&Datum; 2],
        shape: impl Fn(Expr, Expr) -> Expr,
    ) -> Datum {
        if let Some(mark) = operands.iter().find_map(|it| it.known().filter(|&it| is_mark(it))) {
            return Datum::Known(mark);
        }
        let mut expr = shape(operands[0].expr(), operands[1].expr());
        if operands.iter().all(|it| it.known().is_some()) {
            return if let Ok(Value::Int(result)) = expr.evaluate(&[]) {
                Datum::Known(result)
            } else {
                Datum::UNWRITTEN
            };
        }
        for (operand, mark) in operands.into_iter().flat_map(|it| [(it, UNWRITTEN), (it, FLOATING)])
        {
            if operand.may_be(mark) {
                expr = Expr::select(equal(operand.expr(), Expr::int(mark)), Expr::int(mark), expr);
            }
        }
        self.bounded(state, expr, range_of(operands, shape))
    }

    pub(super) fn bounded(&mut self, state: &PathState, expr: Expr, range: Interval) -> Datum {
        match size_of_expr(&expr) > LARGEST_EXPRESSION {
            true => Datum::in_register(self.assign(state, expr), range),
            false => Datum::dynamic(expr, range),
        }
    }

    pub(super) fn map(
        &mut self,
        state: &PathState,
        operand: &Datum,
        shape: impl Fn(Expr) -> Expr,
    ) -> Datum {
        self.apply(state, [operand, &Datum::ZERO], |operand, _| shape(operand))
    }

    /// A number of up to 64 bits in one piece. Any part that was never written counts as zero.
    pub(super) fn whole(&mut self, state: &PathState, datum: Datum) -> Datum {
        let Datum::Parts(parts) = datum else { return datum };
        let (mut whole, mut bits) = (Datum::ZERO, 0);
        for (length, part) in parts.iter() {
            let (part, end) = (self.written_or_zero(state, part.clone()), bits + 8 * length);
            let shifted = |part| Expr::binary(BinaryOp::ShiftLeft, part, Expr::int(bits.into()));
            whole = match bits {
                0 => part,
                _ => self.apply(state, [&whole, &part], |low, part| {
                    Expr::binary(BinaryOp::Or, unsigned(low, bits), shifted(part))
                }),
            };
            bits = end;
        }
        if parts.iter().all(|it| it.1 == Datum::UNWRITTEN) { Datum::UNWRITTEN } else { whole }
    }

    fn written_or_zero(&mut self, state: &PathState, datum: Datum) -> Datum {
        match &datum {
            _ if !datum.may_be(UNWRITTEN) => datum,
            Datum::Dynamic(value) => {
                let expr = Expr::select(
                    equal(datum.expr(), Expr::int(UNWRITTEN)),
                    Expr::int(0),
                    datum.expr(),
                );
                self.bounded(state, expr, value.range.without(UNWRITTEN).with(&Interval::of([0])))
            }
            _ => Datum::ZERO,
        }
    }

    /// Some bytes of a number, which must hold them.
    pub(super) fn bytes_of(
        &mut self,
        state: &PathState,
        (datum, length): (&Datum, u32),
        start: u32,
        count: u32,
    ) -> Datum {
        match datum {
            _ if (start, count) == (0, length) => datum.clone(),
            Datum::Parts(parts) => {
                let (mut offset, mut kept) = (0, Vec::new());
                for (length, part) in parts.iter() {
                    let (from, to) = (start.max(offset), (start + count).min(offset + length));
                    if from < to {
                        kept.push((
                            to - from,
                            self.bytes_of(state, (part, *length), from - offset, to - from),
                        ));
                    }
                    offset += length;
                }
                self.joined(state, kept)
            }
            _ if start == 0 => self.map(state, datum, |it| wrapped(it, 8 * count)),
            _ => self.map(state, datum, |it| {
                wrapped(
                    Expr::binary(BinaryOp::ShiftRight, it, Expr::int(8 * i64::from(start))),
                    8 * count,
                )
            }),
        }
    }

    /// The number that some parts make.
    pub(super) fn joined(&mut self, state: &PathState, mut parts: Vec<(u32, Datum)>) -> Datum {
        let is_plain = parts.iter().all(|it| it.1.known().is_some_and(|it| !is_mark(it)));
        match parts.iter().map(|it| it.0).sum() {
            _ if parts.len() == 1 => parts.remove(0).1,
            ..=8_u32 if is_plain || parts.iter().all(|it| it.1 == Datum::UNWRITTEN) => {
                self.whole(state, Datum::Parts(parts.into()))
            }
            _ => Datum::Parts(parts.into()),
        }
    }

    /// The two words of a number of over 64 bits.
    pub(super) fn words(&mut self, state: &PathState, datum: &Datum, bits: u32) -> [Datum; 2] {
        let length = bits.div_ceil(8);
        [(0, 8), (8, length - 8)].map(|(start, count)| {
            let word = self.bytes_of(state, (datum, length), start, count);
            self.whole(state, word)
        })
    }

    pub(super) fn arithmetic(
        &mut self,
        state: &PathState,
        operator: IntegerOperation,
        bits: u32,
        [left, right]: [Datum; 2],
    ) -> PathResult<Datum> {
        if bits > 64 {
            return self.wide_arithmetic(state, operator, bits, [left, right]);
        }
        let (mut left, right) = (self.whole(state, left), self.whole(state, right));
        match operator {
            IntegerOperation::ClearField => left = self.written_or_zero(state, left),
            IntegerOperation::Div { .. } | IntegerOperation::Rem { .. } => {
                let is_zero = self.map(state, &right, Expr::equals_zero);
                self.fail_if(
                    state,
                    &is_zero,
                    FailureKind::Undefined,
                    "a division by zero",
                    &Datum::ZERO,
                )?;
            }
            _ => {}
        }
        let result =
            self.apply(state, [&left, &right], |left, right| operator.expr(bits, left, right));
        Ok(match (&result, operator.small_range(right.known())) {
            (Datum::Dynamic(value), Some(range)) if value.range.is_open => {
                let marks = value.range.values().iter().copied().filter(|&it| is_mark(it));
                Datum::dynamic(value.expr.clone(), range.with(&Interval::of(marks)))
            }
            _ => result,
        })
    }

    fn wide_arithmetic(
        &mut self,
        state: &PathState,
        operator: IntegerOperation,
        bits: u32,
        operands: [Datum; 2],
    ) -> PathResult<Datum> {
        if bits > 128 {
            return Err(self.refuse(state, "an integer of more than 128 bits"));
        }
        let [left, right] = operands.map(|it| self.words(state, &it, bits));
        let number = |[low, high]: &[Datum; 2]| {
            Some(i128::from(high.known()?) << 64 | i128::from(low.known()? as u64))
        };
        if let Some(mark) =
            left.iter().chain(&right).find_map(|it| it.known().filter(|&it| is_mark(it)))
        {
            return Ok(Datum::Known(mark));
        }
        if let Some((left, right)) = number(&left).zip(number(&right)) {
            let result = operator.on_wide(bits, left, right);
            let result = result.ok_or_else(|| {
                self.fail(state, FailureKind::Undefined, "a division by zero", &Datum::ZERO)
            })?;
            return Ok(Datum::number(result, if operator.compares() { 1 } else { bits }));
        }
        let join = match operator {
            IntegerOperation::Equal => Some(IntegerOperation::And),
            IntegerOperation::Unequal => Some(IntegerOperation::Or),
            IntegerOperation::And | IntegerOperation::Or | IntegerOperation::Xor => None,
            _ => {
                return Err(
                    self.refuse(state, "128-bit arithmetic on a value that another thread decides")
                );
            }
        };
        let low = self.arithmetic(state, operator, 64, [left[0].clone(), right[0].clone()])?;
        let high =
            self.arithmetic(state, operator, bits - 64, [left[1].clone(), right[1].clone()])?;
        match join {
            Some(join) => self.arithmetic(state, join, 1, [low, high]),
            None => Ok(Datum::Parts([(8, low), ((bits - 64).div_ceil(8), high)].into())),
        }
    }

    /// To another number of bits.
    pub(super) fn resize(
        &mut self,
        state: &PathState,
        datum: Datum,
        (from, to): (u32, u32),
        signed: bool,
    ) -> PathResult<Datum> {
        if from.max(to) > 128 {
            return Err(self.refuse(state, "an integer of more than 128 bits"));
        }
        if to <= from {
            let bytes = self.bytes_of(state, (&datum, from.div_ceil(8)), 0, to.div_ceil(8));
            if to.is_multiple_of(8) || to == from || to > 64 {
                return Ok(bytes);
            }
            let whole = self.whole(state, bytes);
            return match to {
                1 => self.arithmetic(state, IntegerOperation::And, 8, [whole, Datum::Known(1)]),
                _ => Ok(self.map(state, &whole, |it| wrapped(it, to))),
            };
        }
        let [low, high] = if from > 64 {
            self.words(state, &datum, from)
        } else {
            [self.whole(state, datum), Datum::Unset]
        };
        let mut extend = |word: &Datum, bits| match (signed, bits) {
            (false, 1) | (true, 2..) | (_, 64..) => word.clone(),
            _ => self.map(state, word, |it| it.wrap(integer_type(bits, signed))),
        };
        let low = extend(&low, from);
        let high = match high {
            _ if to <= 64 => return Ok(low),
            Datum::Unset if signed => {
                self.map(state, &low, |it| Expr::binary(BinaryOp::ShiftRight, it, Expr::int(63)))
            }
            Datum::Unset => Datum::ZERO,
            high => extend(&high, from - 64),
        };
        Ok(Datum::Parts([(8, low), ((to - 64).div_ceil(8), high)].into()))
    }

    /// One of two values of any one type.
    pub(super) fn select(
        &mut self,
        state: &PathState,
        condition: &Datum,
        [yes, no]: [Datum; 2],
    ) -> Datum {
        match condition.known() {
            Some(mark) if is_mark(mark) => Datum::Known(mark),
            Some(truth) => {
                if truth != 0 {
                    yes
                } else {
                    no
                }
            }
            None => self.combine(&[(state, yes), (state, no)], &mut |this, leaves| {
                let mut expr = Expr::select(condition.expr(), leaves[0].expr(), leaves[1].expr());
                let mut range = leaves[0].range().with(&leaves[1].range());
                for mark in [UNWRITTEN, FLOATING].into_iter().filter(|&it| condition.may_be(it)) {
                    expr = Expr::select(
                        equal(condition.expr(), Expr::int(mark)),
                        Expr::int(mark),
                        expr,
                    );
                    range = range.with(&Interval::of([mark]));
                }
                this.bounded(state, expr, range)
            }),
        }
    }
}

/// A byte, repeated over so many.
pub fn repeated_byte(byte: u8, length: u32) -> i64 {
    wrapped_number(i64::from_ne_bytes([byte; 8]), 8 * length)
}
