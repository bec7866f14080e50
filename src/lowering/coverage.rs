//! The memory that an access covers.

use super::fault::AddressMistake;
use super::{FaultKind, Joint};
use crate::architecture::{Atomicity, size_rules};
use crate::base::ids::LocationId;
use crate::program::{Access, Op, Piece, Program, Value, join_values};

#[derive(Clone, Copy)]
pub enum Coverage<'a> {
    Whole(LocationId),
    Pieces(&'a [Piece], Joint),
}

impl<'a> Coverage<'a> {
    #[inline]
    pub fn of(program: &'a Program, op: &Op, address: Value) -> Result<Self, FaultKind> {
        let (access, bad_address) =
            (op.access(), || FaultKind::of_address(program, op, Some(address)));
        let size = access.and_then(|it| it.size);
        let Some(pieces) = program.pieces_at(address, size) else {
            let cell = program.resolve(address).filter(|_| size != Some(Access::PAIR_SIZE));
            return cell.map(Self::Whole).ok_or_else(bad_address);
        };
        let Some(pieces @ [first, ..]) = pieces else { return Err(bad_address()) };
        let bytes = first.offset..pieces[pieces.len() - 1].bytes().end;
        let atomicity = size_rules(program)
            .zip(access)
            .map(|(it, access)| it.atomicity(access, &bytes, &program.tags));
        match atomicity.unwrap_or(Atomicity::Whole) {
            Atomicity::Whole => Ok(Self::Pieces(pieces, Joint::Atomic)),
            Atomicity::Bytes if pieces.len() == bytes.len() => {
                Ok(Self::Pieces(pieces, Joint::Torn))
            }
            Atomicity::Bytes => Err(FaultKind::BadAddress(AddressMistake::ComputedMisaligned)),
            Atomicity::Faults => Err(FaultKind::BadAddress(AddressMistake::Misaligned)),
        }
    }

    #[inline]
    pub fn count(self) -> usize {
        if let Self::Pieces(pieces, _) = self { pieces.len() } else { 1 }
    }

    #[inline]
    pub fn location(self, index: usize) -> LocationId {
        match self {
            Self::Whole(location) => location,
            Self::Pieces(pieces, _) => pieces[index].location,
        }
    }

    #[inline]
    pub fn locations(self) -> impl Iterator<Item = LocationId> + Clone + use<'a> {
        (0..self.count()).map(move |index| self.location(index))
    }

    /// How the event of one of its locations is joined to the one before.
    pub fn joint(self, index: usize) -> Joint {
        match self {
            Self::Pieces(_, joint) if index > 0 => joint,
            _ => Joint::None,
        }
    }

    /// What each of its locations holds once a value is written.
    #[inline]
    pub fn parts(self, value: Value) -> impl Iterator<Item = (LocationId, Value)> + use<'a> {
        (0..self.count()).map(move |index| match self {
            Self::Whole(location) => (location, value),
            Self::Pieces(pieces, _) => {
                (pieces[index].location, pieces[index].part_of(value, pieces[0].offset))
            }
        })
    }

    /// The value of an access, given those of its locations. `None` if that is part of an address.
    #[inline]
    pub fn joined(self, mut value_at: impl FnMut(LocationId) -> Value) -> Option<Value> {
        match self {
            Self::Whole(location) => Some(value_at(location)),
            Self::Pieces(pieces, _) => {
                let value = join_values(pieces.iter().map(|it| (*it, value_at(it.location)))).ok();
                let starts_inside = pieces[0].offset % super::sizes::WIDEST_VALUE != 0;
                value.filter(|it| !(starts_inside && matches!(it, Value::Address { .. })))
            }
        }
    }
}
