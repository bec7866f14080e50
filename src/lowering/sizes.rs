//! Finds mixed-size accesses. Until a program is cut into pieces, a location is only accessed as a whole.

use std::ops::RangeInclusive;

use super::{Fault, FaultKind};
use crate::base::diagnostic::Span;
use crate::base::ids::LocationId;
use crate::program::{Access, IntegerType, Program, Storage, Value};

/// In bytes.
pub const WIDEST_VALUE: u32 = 8;

/// Remembers the size with which each location was first accessed.
#[derive(Debug)]
pub struct SizeCheck(Vec<LocationSize>);

#[derive(Debug)]
struct LocationSize {
    /// Tests often access an `int` with another size, and mean the whole of it.
    /// These are the sizes for which that makes no difference.
    whole: RangeInclusive<u32>,
    first: Option<(u8, Span)>,
}

impl SizeCheck {
    pub fn new(program: &Program) -> Self {
        let mut sizes: Vec<_> = program
            .locations
            .values()
            .map(|cell| (bytes_needed(cell.initial), WIDEST_VALUE))
            .collect();
        for (index, location) in program.locations.values().enumerate() {
            if let Some(array) = location.array {
                let elements = &mut sizes[index..][..array.elements as usize];
                elements.iter_mut().for_each(|(_, most)| *most = array.stride);
            }
        }
        // The ones that extend a negative number would outlast a narrower store, and be seen.
        for place in &program.places {
            if let Storage::Memory(location) = place.storage
                && matches!(program.locations[location.index()].initial, Value::Int(..0))
            {
                sizes[location.index()].0 = (place.integer_type.bits / 8).into();
            }
        }
        let cell = |(least, most)| LocationSize { whole: least..=most, first: None };
        Self(sizes.into_iter().map(cell).collect())
    }

    pub fn access(
        &mut self,
        location: LocationId,
        size: Option<u8>,
        span: Span,
    ) -> Result<(), Fault> {
        let Some(size) = size else { return Ok(()) };
        let cell = &mut self.0[location.index()];
        let kind = match *cell.first.get_or_insert((size, span)) {
            (first, other) if first != size => FaultKind::MixedSize { other },
            _ if !cell.whole.contains(&size.into()) => FaultKind::Misfit,
            _ => return Ok(()),
        };
        Err(Fault { kind, span })
    }
}

/// The first access to two doublewords at once, which no value of a location can stand for.
pub fn first_pair(program: &Program) -> Option<Fault> {
    let mut code = program.threads.iter().flat_map(|thread| &thread.code);
    let pair =
        code.find(|it| it.op.access().is_some_and(|it| it.size == Some(Access::PAIR_SIZE)))?;
    Some(Fault { kind: FaultKind::Pair, span: pair.span })
}

/// The smallest size that holds a value, as either signed or unsigned.
pub fn bytes_needed(value: Value) -> u32 {
    let holds = |bits, signed| IntegerType { bits, signed }.wrap(value) == value;
    let bits = [8, 16, 32].into_iter().find(|&bits| holds(bits, true) || holds(bits, false));
    bits.map_or(8, |bits| u32::from(bits / 8))
}
