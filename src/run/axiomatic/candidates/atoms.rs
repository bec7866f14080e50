//! Keeps a read from mixing two writes of which one hides the other, as `pieces.cat` has it.
//!
//! No model allows that, so the search need not ask one. Where all writes have one size, the source
//! of one piece then settles the rest.

use std::ops::Range;

use super::SourceChoice;
use crate::base::ids::EventId;
use crate::lowering::Shape;

/// A single-copy atomic access, or an initial value.
#[derive(Clone, Default, PartialEq)]
struct Atom {
    events: Range<usize>,
    bytes: Range<u32>,
}

/// By event. Empty unless the test is cut into pieces.
pub struct Atoms(Vec<Atom>);

impl Atoms {
    pub fn of(shape: &Shape) -> Self {
        let program = shape.lowered.program;
        let Some(_) = program.pieces else { return Self(Vec::new()) };
        let piece = |event: usize| program.piece(shape.skeleton.events[event].location?);
        let atom = |events: Range<usize>| {
            let ends = piece(events.start).zip(piece(events.end - 1));
            let bytes =
                ends.map(|(first, last)| first.offset..last.bytes().end).unwrap_or_default();
            std::iter::repeat_n(Atom { events: events.clone(), bytes }, events.len())
        };
        Self(shape.atoms().flat_map(atom).collect())
    }

    /// Whether a read may take a write, given the sources of its other pieces.
    #[inline]
    pub fn fit(&self, read: EventId, write: EventId, sources: &[SourceChoice]) -> bool {
        let Some(own) = self.0.get(read.index()) else { return true };
        let (candidate, bytes) = (&self.0[write.index()], &own.bytes);
        let shared = |atom: &Atom| atom.bytes.start.max(bytes.start)..atom.bytes.end.min(bytes.end);
        let covers = |outer: &Range<u32>, inner: &Range<u32>| {
            outer.start <= inner.start && inner.end <= outer.end
        };
        sources[own.events.clone()].iter().all(|source| {
            let SourceChoice::Writer(other) = source else { return true };
            let other = &self.0[other.index()];
            let is_nested =
                covers(&other.bytes, &candidate.bytes) || covers(&candidate.bytes, &other.bytes);
            other == candidate || !is_nested || shared(other) != shared(candidate)
        })
    }
}
