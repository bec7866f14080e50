//! What a value is while a program is evaluated: a number, or an expression over what was read.
//!
//! A number of fewer than 64 bits is sign-extended, but for one bit, which is 0 or 1. A pointer is
//! a number, so it can be tagged, compared and taken apart as on a machine.

use std::rc::Rc;

use smallvec::SmallVec;

use crate::base::ids::RegisterId;
use crate::program::{Expr, FLOATING, FREED, IntegerType, UNWRITTEN, Value, is_object_address};

/// Past this many, a set keeps only its addresses.
const MOST_NUMBERS: usize = 64;
const MOST_ADDRESSES: usize = 4096;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Datum {
    /// A slot that nothing has been put in.
    #[default]
    Unset,
    Known(i64),
    Dynamic(Rc<DynamicValue>),
    /// The fields or elements of a value.
    Aggregate(Rc<[Datum]>),
    /// A number that is kept in parts, each of so many bytes, the lowest first. So a structure that
    /// is passed as an integer keeps its fields apart. One of over 64 bits is always in parts.
    Parts(Rc<[(u32, Datum)]>),
}

#[derive(Debug)]
pub struct DynamicValue {
    pub expr: Expr,
    pub range: Interval,
}

impl PartialEq for DynamicValue {
    fn eq(&self, other: &Self) -> bool {
        self.expr == other.expr
    }
}

/// The values that something is expected to have.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Interval {
    /// Sorted.
    values: SmallVec<[i64; 4]>,
    /// Whether it may have others. Then only addresses and marks are listed.
    pub is_open: bool,
}

/// Whether it stands for memory that was never written or was freed, or for a floating-point number.
pub fn is_mark(value: i64) -> bool {
    [UNWRITTEN, FREED, FLOATING].contains(&value)
}

fn is_kept(value: i64) -> bool {
    is_mark(value) || is_object_address(value)
}

impl Interval {
    pub fn new(values: impl IntoIterator<Item = i64>, mut is_open: bool) -> Self {
        let mut values: SmallVec<_> = values.into_iter().collect();
        values.sort_unstable();
        values.dedup();
        is_open |= values.len() > MOST_ADDRESSES
            || values.iter().filter(|&&it| !is_kept(it)).count() > MOST_NUMBERS;
        if is_open {
            values.retain(|it| is_kept(*it));
            values.truncate(MOST_ADDRESSES);
        }
        Self { values, is_open }
    }

    pub fn of(values: impl IntoIterator<Item = i64>) -> Self {
        Self::new(values, false)
    }

    pub fn values(&self) -> &[i64] {
        &self.values
    }

    pub fn contains(&self, value: i64) -> bool {
        self.values.binary_search(&value).is_ok()
    }

    pub fn with(&self, other: &Self) -> Self {
        Self::new(self.values.iter().chain(&other.values).copied(), self.is_open || other.is_open)
    }

    pub fn without(&self, value: i64) -> Self {
        Self::new(self.values.iter().copied().filter(|&it| it != value), self.is_open)
    }
}

/// A range that grows from pass to pass.
#[derive(Clone, Debug, Default)]
pub struct GrowingRange {
    pub range: Interval,
    /// In how many passes it gained a number, and an address, and the last pass of each.
    growth: [(u32, u32); 2],
}

impl GrowingRange {
    /// A counter would gain a value in every pass, and so would a pointer that walks an array.
    const PATIENCE: [u32; 2] = [4, 24];

    /// Returns whether it grew.
    pub fn add(&mut self, more: &Interval, pass: u32) -> bool {
        let mut is_open = self.range.is_open || more.is_open;
        let mut news: SmallVec<[i64; 8]> = SmallVec::new();
        for &value in more.values.iter().filter(|&&it| !self.range.contains(it)) {
            let kind = usize::from(is_kept(value));
            let (passes, last) = &mut self.growth[kind];
            *passes += u32::from(std::mem::replace(last, pass) != pass);
            let is_taken = is_mark(value) || *passes <= Self::PATIENCE[kind];
            news.extend(is_taken.then_some(value));
            is_open |= !is_taken;
        }
        if news.is_empty() && is_open == self.range.is_open {
            return false;
        }
        let grown = Interval::new(self.range.values.iter().copied().chain(news), is_open);
        std::mem::replace(&mut self.range, grown) != self.range
    }
}

pub fn integer_type(bits: u32, signed: bool) -> IntegerType {
    IntegerType { bits: bits.min(64) as u8, signed }
}

/// In the form that values of so many bits have.
pub fn wrapped(expr: Expr, bits: u32) -> Expr {
    expr.wrap(integer_type(bits, bits > 1))
}

pub fn wrapped_number(number: i64, bits: u32) -> i64 {
    match integer_type(bits, bits > 1).wrap(Value::Int(number)) {
        Value::Int(wrapped) => wrapped,
        Value::Address { .. } => number,
    }
}

impl Datum {
    pub const ZERO: Self = Self::Known(0);
    pub const UNWRITTEN: Self = Self::Known(UNWRITTEN);
    pub const FLOATING: Self = Self::Known(FLOATING);

    pub fn dynamic(expr: Expr, range: Interval) -> Self {
        Self::Dynamic(Rc::new(DynamicValue { expr, range }))
    }

    pub fn in_register(register: RegisterId, range: Interval) -> Self {
        Self::dynamic(Expr::Register(register), range)
    }

    /// A number of so many bits, which may be more than 64.
    pub fn number(value: i128, bits: u32) -> Self {
        match bits {
            ..=64 => Self::Known(wrapped_number(value as i64, bits)),
            _ => {
                let high = Self::Known(wrapped_number((value >> 64) as i64, bits - 64));
                Self::Parts(
                    [(8, Self::Known(value as i64)), ((bits - 64).div_ceil(8), high)].into(),
                )
            }
        }
    }

    pub fn known(&self) -> Option<i64> {
        if let Self::Known(value) = self { Some(*value) } else { None }
    }

    /// For one that is known or dynamic.
    pub fn expr(&self) -> Expr {
        match self {
            Self::Dynamic(value) => value.expr.clone(),
            other => Expr::int(other.known().unwrap_or(UNWRITTEN)),
        }
    }

    /// For one that is known or dynamic.
    pub fn range(&self) -> Interval {
        match self {
            Self::Dynamic(value) => value.range.clone(),
            other => Interval::of([other.known().unwrap_or(UNWRITTEN)]),
        }
    }

    /// Whether it, or any part of it, may be a value.
    pub fn may_be(&self, value: i64) -> bool {
        match self {
            Self::Unset => false,
            Self::Known(own) => *own == value,
            Self::Dynamic(own) => own.range.contains(value),
            Self::Aggregate(members) => members.iter().any(|it| it.may_be(value)),
            Self::Parts(parts) => parts.iter().any(|it| it.1.may_be(value)),
        }
    }

    pub fn is_static(&self) -> bool {
        match self {
            Self::Unset | Self::Known(_) => true,
            Self::Dynamic(_) => false,
            Self::Aggregate(members) => members.iter().all(Self::is_static),
            Self::Parts(parts) => parts.iter().all(|it| it.1.is_static()),
        }
    }

    /// The same value, once a check has ruled one out.
    pub fn other_than(self, value: i64) -> Self {
        match self {
            Self::Dynamic(own) if own.range.contains(value) => {
                Self::dynamic(own.expr.clone(), own.range.without(value))
            }
            other => other,
        }
    }
}
