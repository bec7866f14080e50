//! Takes a value apart into pieces, and puts one together. Every architecture here is little-endian.
//!
//! These are [`Piece::part_of`] and [`crate::program::join_values`], for terms.

use smallvec::{SmallVec, smallvec};

use super::accesses::PieceTerms;
use super::{Halt, Walk, Walker};
use crate::lowering::sizes::WIDEST_VALUE;
use crate::lowering::{Coverage, Guard, Term, TermId};
use crate::program::{ArithmeticFault, BinaryOp, Piece, Value};

/// The pieces of each half of a pair, or else all of them.
fn by_half(pieces: &[Piece]) -> impl Iterator<Item = &[Piece]> {
    let half = |piece: &Piece| (piece.offset - pieces[0].offset) / WIDEST_VALUE;
    pieces.chunk_by(move |one, other| half(one) == half(other))
}

impl Walker<'_> {
    /// The value of an access. A fork takes the case that it is only part of an address.
    #[inline]
    pub(super) fn joined(
        &mut self,
        walk: &mut Walk,
        coverage: Coverage,
        reads: &[TermId],
    ) -> Result<TermId, Halt> {
        let Coverage::Pieces(pieces, _) = coverage else { return Ok(reads[0]) };
        let (mut rest, mut halves) = (reads, PieceTerms::new());
        for pieces in by_half(pieces) {
            let (reads, later) = rest.split_at(pieces.len());
            halves.push(self.joined_half(walk, pieces, reads)?);
            rest = later;
        }
        Ok(match halves[..] {
            [low, high] => self.terms.add(Term::Binary(BinaryOp::Pair, low, high)),
            _ => halves[0],
        })
    }

    fn joined_half(
        &mut self,
        walk: &mut Walk,
        pieces: &[Piece],
        reads: &[TermId],
    ) -> Result<TermId, Halt> {
        let has_addresses = !self.stored_addresses().is_empty();
        let lowest = self.cut_to(pieces[0], reads[0]);
        let mut whole = lowest;
        for (&piece, &read) in pieces.iter().zip(reads).skip(1) {
            let part = self.cut_to(piece, read);
            let mut placed =
                self.shifted(BinaryOp::ShiftLeft, part, piece.offset - pieces[0].offset);
            if has_addresses {
                let is_repeated = self.terms.add(Term::Binary(BinaryOp::Eq, part, lowest));
                let kept = self.unless_address(placed, part);
                placed = self.terms.add(Term::Select(is_repeated, kept, placed));
            }
            whole = self.terms.add(Term::Binary(BinaryOp::Or, whole, placed));
        }
        let starts_inside =
            self.program.pieces_of(pieces[0].element).is_some_and(|all| all[0] != pieces[0]);
        if has_addresses && (starts_inside || pieces.len() > 1) {
            let tested = self.shifted(BinaryOp::ShiftLeft, whole, starts_inside.into());
            self.fork_on_fault(walk, ArithmeticFault::OnAddress, tested)?;
        }
        Ok(whole)
    }

    #[inline]
    pub(super) fn parted(&mut self, coverage: Coverage, value: TermId) -> PieceTerms {
        let Coverage::Pieces(pieces, _) = coverage else { return smallvec![value] };
        let mut parts = PieceTerms::new();
        for (pieces, half) in by_half(pieces).zip(self.terms.halves(value).unwrap_or([value; 2])) {
            for &piece in pieces {
                let mut lowered = self.shifted(
                    BinaryOp::ShiftRightUnsigned,
                    half,
                    piece.offset - pieces[0].offset,
                );
                if self.may_be_address(half) {
                    lowered = self.unless_address(lowered, half);
                }
                parts.push(self.cut_to(piece, lowered));
            }
        }
        parts
    }

    /// A guard, and what it means for each piece that it tests.
    #[inline]
    pub(super) fn with_implied(&mut self, guard: Guard) -> SmallVec<[Guard; 1]> {
        let mut guards = smallvec![guard];
        let equality = match self.terms.get(guard.term) {
            _ if self.program.pieces.is_none() => None,
            _ if !guard.holds => Some((guard.term, Value::ZERO)),
            Term::Binary(BinaryOp::Eq, left, right) => [(left, right), (right, left)]
                .into_iter()
                .find_map(|(term, other)| Some((term, self.terms.constant_of(other)?))),
            _ => None,
        };
        let Some((whole, Value::Int(number))) = equality else { return guards };
        for (piece, value) in self.terms.pieces_given(whole, number) {
            let value = self.terms.constant(value);
            let is_equal = self.terms.add(Term::Binary(BinaryOp::Eq, piece, value));
            let (term, holds) = self.terms.without_negation(is_equal);
            guards.extend((term != guard.term).then_some(Guard {
                term,
                holds,
                is_implied: true,
                ..guard
            }));
        }
        guards
    }

    pub(super) fn cut_to(&mut self, piece: Piece, term: TermId) -> TermId {
        if u32::from(piece.size) == WIDEST_VALUE {
            return term;
        }
        self.terms.add(Term::Wrap(piece.integer_type(), term))
    }

    fn shifted(&mut self, op: BinaryOp, term: TermId, bytes: u32) -> TermId {
        if bytes == 0 {
            return term;
        }
        let bits = self.terms.constant(Value::Int((8 * bytes).into()));
        self.terms.add(Term::Binary(op, term, bits))
    }

    /// `shifted`, or else `address` if it cannot be computed because that is one.
    fn unless_address(&mut self, shifted: TermId, address: TermId) -> TermId {
        if let Some(value) = self.terms.constant_of(address) {
            return if matches!(value, Value::Address { .. }) { address } else { shifted };
        }
        let fails = self.terms.intern(Term::Fails(ArithmeticFault::OnAddress, shifted));
        self.terms.add(Term::Select(fails, address, shifted))
    }
}
