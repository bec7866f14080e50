//! The accesses of a mixed-size test, each of which is an event for every piece that it covers.
//!
//! People see one access, `B2`. A piece of it is `B2@4-7`, by its bytes in the location or array.

use std::ops::Range;

use super::names::{EventNames, position_name};
use super::prose::listed;
use crate::base::ids::{EventId, ThreadId};
use crate::lowering::{Joint, Path};
use crate::program::{Piece, Program, Value, bytes_text, join_values};

pub const NOTATION: &str = "The test mixes sizes: `x@4-7` is bytes 4 to 7 of x, and `A1@4-7` is the part of the access A1 that covers them.";

/// The name of the access that the event at a position in a path belongs to.
pub fn access_name(program: &Program, path: &Path, thread: ThreadId, position: usize) -> String {
    let earlier = program.pieces.iter().flat_map(|_| &path.events[..=position]);
    position_name(thread, position - earlier.filter(|it| it.joint != Joint::None).count())
}

/// The same, with the event's bytes if the access has more.
pub fn piece_name(program: &Program, path: &Path, thread: ThreadId, position: usize) -> String {
    let name = access_name(program, path, thread, position);
    let piece = path.events[position].event.location.and_then(|it| program.piece(it));
    match piece.filter(|_| path.access_at(position).len() > 1) {
        Some(piece) => format!("{name}@{}", bytes_text(&piece.bytes())),
        None => name,
    }
}

/// In hexadecimal, where the bytes show.
pub fn number_text(number: u64) -> String {
    if number < 10 { number.to_string() } else { format!("{number:#x}") }
}

/// `0-3, 6`, with neighbours run together.
pub fn ranges_text(ranges: &[Range<u32>]) -> String {
    let runs = ranges.chunk_by(|one, next| one.end == next.start);
    runs.map(|run| bytes_text(&(run[0].start..run[run.len() - 1].end)))
        .collect::<Vec<_>>()
        .join(", ")
}

/// `byte 4`, or `bytes 0-3`.
pub fn bytes_phrase(ranges: &[Range<u32>]) -> String {
    let is_one = ranges.iter().map(ExactSizeIterator::len).sum::<usize>() == 1;
    format!("{} {}", if is_one { "byte" } else { "bytes" }, ranges_text(ranges))
}

impl EventNames<'_> {
    pub fn piece(&self, event: EventId) -> Option<Piece> {
        self.program().piece(self.facts.skeleton().event(event).location?)
    }

    /// All the events of the access that an event belongs to.
    pub fn pieces(&self, event: EventId) -> impl Iterator<Item = EventId> + Clone + use<> {
        let own = self.position(event).map_or(0..1, |(_, path, position)| path.access_at(position));
        let start = event.index() - self.position(event).map_or(0, |(.., position)| position);
        own.map(move |position| EventId::new(start + position))
    }

    /// The first of those, which stands for the access.
    pub fn head(&self, event: EventId) -> EventId {
        self.pieces(event).next().unwrap_or(event)
    }

    /// `x`, `x@4-7` or `t[1]`: all that an access covers.
    pub fn extent(&self, event: EventId) -> String {
        let (program, head) = (self.program(), self.head(event));
        let ends = self.piece(head).zip(self.pieces(event).last().and_then(|it| self.piece(it)));
        let Some((first, last)) = ends.filter(|(first, last)| first != last) else {
            return self.location(event).to_owned();
        };
        match program.pieces_of(first.element) {
            Some([lowest, .., highest]) if (*lowest, *highest) == (first, last) => {
                program.location_name(first.element).to_owned()
            }
            _ => format!(
                "{}@{}",
                program.location_name(first.base),
                bytes_text(&(first.offset..last.bytes().end))
            ),
        }
    }

    /// What an access reads or writes as a whole, given that of each piece. A pair has two values.
    pub fn whole_value(
        &self,
        event: EventId,
        value_of: impl Fn(EventId) -> Option<Value>,
    ) -> Option<String> {
        let Some(first) = self.piece(self.head(event)) else {
            return Some(self.program().value_text(value_of(event)?));
        };
        let parts: Vec<_> =
            self.pieces(event).map(|it| self.piece(it).zip(value_of(it))).collect::<Option<_>>()?;
        let word = |it: &(Piece, Value)| (it.0.offset - first.offset) / u64::BITS.div_ceil(8);
        let words = parts.chunk_by(|one, next| word(one) == word(next));
        let texts: Vec<_> = words
            .map(|parts| {
                self.bytes_value(
                    join_values(parts.iter().copied()).unwrap_or_else(|address| address),
                )
            })
            .collect();
        Some(if let [only] = &texts[..] {
            only.clone()
        } else {
            format!("{{{}}}", texts.join(","))
        })
    }

    pub fn bytes_value(&self, value: Value) -> String {
        match value {
            Value::Int(number) => number_text(number.cast_unsigned()),
            address => self.program().value_text(address),
        }
    }

    /// `from A1`, or `bytes 0-3 from A1 and bytes 4-7 from the initial x`. `other` gives the write
    /// that one piece is related to, if any.
    pub fn by_bytes(
        &self,
        event: EventId,
        word: &str,
        other: impl Fn(EventId) -> Option<EventId>,
    ) -> Option<String> {
        let mut groups: Vec<(String, Vec<Range<u32>>)> = Vec::new();
        for (piece, write) in self.pieces(event).filter_map(|it| Some((it, other(it)?))) {
            let noun = match self.piece(write).filter(|_| self.is_initial(write)) {
                Some(piece) => format!("the initial {}", self.program().location_name(piece.base)),
                None if self.is_initial(write) => self.noun(write),
                None => self.access_name(write),
            };
            let bytes = self.piece(piece).map_or(0..1, Piece::bytes);
            match groups.iter_mut().find(|group| group.0 == noun) {
                Some(group) => group.1.push(bytes),
                None => groups.push((noun, vec![bytes])),
            }
        }
        Some(match &groups[..] {
            [] => return None,
            [(noun, all)] if all.len() == self.pieces(event).count() => format!("{word} {noun}"),
            _ => listed(
                groups.iter().map(|(noun, bytes)| format!("{} {word} {noun}", bytes_phrase(bytes))),
            ),
        })
    }
}
