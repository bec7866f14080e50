//! The memory of a mixed-size test, cut wherever an access starts or ends.
//!
//! Each *piece* is a location of its own, which is only ever accessed as a whole. An access is then
//! an event for each piece that it covers.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{IntegerType, Program, Value};
use crate::base::ids::LocationId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub location: LocationId,
    /// The declared location or array element that it is part of. If that is not cut, itself.
    pub element: LocationId,
    /// The location or array that it lies in, and its first byte there.
    pub base: LocationId,
    pub offset: u32,
    pub size: u8,
}

impl Piece {
    pub fn bytes(self) -> Range<u32> {
        self.offset..self.offset + u32::from(self.size)
    }

    pub fn integer_type(self) -> IntegerType {
        IntegerType { bits: 8 * self.size, signed: false }
    }

    /// Its part of a value that starts at byte `start`. An address has no bytes, so each of its
    /// pieces holds all of it.
    pub fn part_of(self, whole: Value, start: u32) -> Value {
        let Value::Int(number) = whole else { return whole };
        self.integer_type().wrap(Value::Int(number >> (8 * (self.offset - start))))
    }
}

/// The value of some adjacent pieces, lowest first. It is an error if they hold only part of an
/// address, and then it is that address.
pub fn join_values(parts: impl IntoIterator<Item = (Piece, Value)>) -> Result<Value, Value> {
    let (mut whole, mut bits) = (Value::ZERO, 0);
    for (piece, part) in parts {
        whole = match (whole, piece.integer_type().wrap(part)) {
            (_, first) if bits == 0 => first,
            (Value::Int(low), Value::Int(high)) => Value::Int(low | high << bits),
            (Value::Int(_), address) => return Err(address),
            (address, high) if high == address || high == Value::ZERO => address,
            (address, _) => return Err(address),
        };
        bits += 8 * u32::from(piece.size);
    }
    Ok(whole)
}

/// Holds only the locations and arrays that are accessed with mixed sizes.
#[derive(Debug, Default)]
pub struct Pieces {
    /// In the order of their bytes.
    by_base: FxHashMap<LocationId, Vec<Piece>>,
    by_location: FxHashMap<LocationId, Piece>,
    by_element: FxHashMap<LocationId, Vec<Piece>>,
}

impl Pieces {
    /// The pieces of one base must be added lowest first.
    pub fn add(&mut self, piece: Piece) {
        self.by_base.entry(piece.base).or_default().push(piece);
        self.by_location.insert(piece.location, piece);
        if piece.location != piece.element {
            self.by_element.entry(piece.element).or_default().push(piece);
        }
    }
}

impl Program {
    /// The pieces of a location or array, if it is accessed with mixed sizes.
    #[inline]
    pub fn pieces_in(&self, base: LocationId) -> Option<&[Piece]> {
        self.pieces.as_ref()?.by_base.get(&base).map(Vec::as_slice)
    }

    /// `None` unless the address is in such a location or array. Then the pieces that make up an
    /// access there, if any do. One with no size takes a whole element.
    #[inline]
    pub fn pieces_at(&self, address: Value, size: Option<u8>) -> Option<Option<&[Piece]>> {
        let Value::Address { base, offset } = address else { return None };
        let all = self.pieces_in(base)?;
        let covered = || {
            let rest = &all
                [all.binary_search_by_key(&u32::try_from(offset).ok()?, |it| it.offset).ok()?..];
            let last = match size.map(|size| rest[0].offset + u32::from(size)) {
                Some(end) => rest.binary_search_by_key(&end, |it| it.bytes().end).ok()?,
                None => rest.iter().take_while(|it| it.element == rest[0].element).count() - 1,
            };
            Some(&rest[..=last])
        };
        Some(covered())
    }

    pub fn piece(&self, location: LocationId) -> Option<Piece> {
        self.pieces.as_ref()?.by_location.get(&location).copied()
    }

    /// What a declared location or array element is cut into, if it is cut.
    #[inline]
    pub fn pieces_of(&self, element: LocationId) -> Option<&[Piece]> {
        self.pieces.as_ref()?.by_element.get(&element).map(Vec::as_slice)
    }

    /// The locations that hold a declared location or array element: its pieces, or else itself.
    pub fn cells_of(&self, element: LocationId) -> impl DoubleEndedIterator<Item = LocationId> {
        let pieces = self.pieces_of(element);
        let cut = pieces.into_iter().flatten().map(|piece| piece.location);
        cut.chain(pieces.is_none().then_some(element))
    }
}

/// `4-7`, or `4` for one byte.
pub fn bytes_text(bytes: &Range<u32>) -> String {
    match bytes.len() {
        1 => bytes.start.to_string(),
        _ => format!("{}-{}", bytes.start, bytes.end - 1),
    }
}
