//! What a value's pieces say of it, and what it says of them. With that, a source for one piece can
//! be ruled out without trying every source for the others.

use std::ops::Range;

use super::{Term, TermId, Terms};
use crate::program::{BinaryOp, IntegerType, Value};

/// Enough for a value of eight pieces, which is then extended and masked.
const DEEPEST: u32 = 14;

#[derive(Clone, Copy, Default)]
pub struct KnownBits {
    mask: u64,
    /// Zero outside the mask.
    bits: u64,
}

fn low_bits(count: u32) -> u64 {
    !u64::MAX.unbounded_shl(count)
}

impl KnownBits {
    pub const ZERO: Self = Self { mask: u64::MAX, bits: 0 };

    pub fn of(terms: &Terms, id: TermId, value_of: &impl Fn(TermId) -> Option<Value>) -> Self {
        Self::within(terms, id, value_of, DEEPEST)
    }

    fn within(
        terms: &Terms,
        id: TermId,
        value_of: &impl Fn(TermId) -> Option<Value>,
        depth: u32,
    ) -> Self {
        let inner = |id| Self::within(terms, id, value_of, depth - 1);
        match (value_of(id), terms.get(id)) {
            (Some(Value::Int(number)), _) => Self { mask: u64::MAX, bits: number.cast_unsigned() },
            _ if depth == 0 => Self::default(),
            (_, Term::Wrap(to, operand)) => inner(operand).wrapped(to),
            (_, Term::Binary(BinaryOp::Or, left, right)) => inner(left).or(inner(right)),
            (_, Term::Binary(BinaryOp::ShiftLeft, operand, count)) => match value_of(count) {
                Some(Value::Int(count @ 0..64)) => inner(operand).shifted(count as u32),
                _ => Self::default(),
            },
            _ => Self::default(),
        }
    }

    pub fn wrapped(self, to: IntegerType) -> Self {
        let kept = low_bits(to.bits.into());
        Self { mask: self.mask & kept | if to.signed { 0 } else { !kept }, bits: self.bits & kept }
    }

    pub fn shifted(self, count: u32) -> Self {
        Self { mask: self.mask << count | low_bits(count), bits: self.bits << count }
    }

    pub fn or(self, other: Self) -> Self {
        let mask = self.mask & other.mask;
        Self { mask, bits: (self.bits | other.bits) & mask }
    }

    /// The first run of known bytes that differs from a number of some type, and what it holds.
    pub fn mismatch(self, wanted: i64, integer_type: IntegerType) -> Option<(Range<u32>, u64)> {
        let is_known = |byte: &u32| (self.mask >> (8 * byte)) as u8 == u8::MAX;
        let differs = |byte: &u32| ((self.bits ^ wanted.cast_unsigned()) >> (8 * byte)) as u8 != 0;
        let size = u32::from(integer_type.bits / 8);
        let wrong = (0..size).filter(is_known).find(differs)?;
        let start = (0..=wrong).rev().take_while(is_known).last()?;
        let end = (wrong..size).take_while(is_known).last()? + 1;
        Some((start..end, self.bits >> (8 * start) & low_bits(8 * (end - start))))
    }
}

impl Terms {
    /// The value of each piece that is read, as far as it follows from a term being a number.
    pub fn pieces_given(&self, id: TermId, number: i64) -> Vec<(TermId, Value)> {
        let mut pieces = Vec::new();
        self.gather_pieces(
            id,
            KnownBits { mask: u64::MAX, bits: number.cast_unsigned() },
            DEEPEST,
            &mut pieces,
        );
        pieces
    }

    fn gather_pieces(
        &self,
        id: TermId,
        known: KnownBits,
        depth: u32,
        pieces: &mut Vec<(TermId, Value)>,
    ) {
        let within = |mask| KnownBits { mask: known.mask & mask, bits: known.bits & mask };
        let zeros = |id| {
            let known = KnownBits::of(self, id, &|id| self.constant_of(id));
            known.mask & !known.bits
        };
        let parts = match self.get(id) {
            _ if depth == 0 || known.mask == 0 => return,
            Term::Wrap(to, inner) => {
                let inner_bits = within(low_bits(to.bits.into()));
                let is_piece = matches!(self.get(inner), Term::Read(..))
                    && inner_bits.mask == low_bits(to.bits.into());
                pieces.extend(
                    is_piece.then_some((id, to.wrap(Value::Int(inner_bits.bits.cast_signed())))),
                );
                [Some((inner, inner_bits)), None]
            }
            Term::Binary(BinaryOp::Or, left, right) => {
                [Some((left, within(zeros(right)))), Some((right, within(zeros(left))))]
            }
            Term::Binary(op, left, right) => {
                let inner_bits = match (op, self.constant_of(right)) {
                    (BinaryOp::And, Some(Value::Int(mask))) => within(mask.cast_unsigned()),
                    (BinaryOp::ShiftLeft, Some(Value::Int(by @ 0..64))) => {
                        KnownBits { mask: known.mask >> by, bits: known.bits >> by }
                    }
                    (BinaryOp::ShiftRightUnsigned, Some(Value::Int(by @ 0..64))) => {
                        KnownBits { mask: known.mask << by, bits: known.bits << by }
                    }
                    _ => return,
                };
                [Some((left, inner_bits)), None]
            }
            _ => return,
        };
        parts
            .into_iter()
            .flatten()
            .for_each(|(part, known)| self.gather_pieces(part, known, depth - 1, pieces));
    }
}
