//! Cuts the memory of a mixed-size test into pieces: only what is accessed in more than one way,
//! and only where an access starts or ends.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::flow::{Estimates, Reached, ThreadGraph, stored_cells};
use super::sizes::{SizeCheck, WIDEST_VALUE, bytes_needed};
use crate::architecture::{Atomicity, SizeRules, size_rules};
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Span;
use crate::base::ids::LocationId;
use crate::program::{Access, Audience, Location, Piece, Pieces, Program, Value, bytes_text};

/// The size of an `int`, which a location is unless the test gives it a type.
const USUAL_SIZE: u8 = 4;

/// An access, and a location or array that it may go to.
struct SurveyedAccess<'a> {
    access: &'a Access,
    size: u32,
    base: LocationId,
    /// `None` for any that is aligned.
    offset: Option<u32>,
}

/// A location or an array, as bytes.
#[derive(Clone, Copy)]
pub struct ByteLayout {
    pub elements: u32,
    pub stride: u32,
}

impl ByteLayout {
    pub fn of(location: &Location) -> Self {
        let scalar = || match location.size {
            Some(size) => size.into(),
            None => bytes_needed(location.initial).max(USUAL_SIZE.into()),
        };
        match location.array {
            Some(array) => Self { elements: array.elements, stride: array.stride },
            None => Self { elements: 1, stride: scalar() },
        }
    }

    pub fn bytes(self) -> u32 {
        self.elements * self.stride
    }
}

/// The starts of the aligned accesses of one size to so many bytes.
pub fn aligned_offsets(bytes: u32, size: u32) -> impl Iterator<Item = u32> {
    (0..bytes / size).map(move |index| index * size)
}

/// The program with its pieces, if its dialect has mixed sizes.
pub fn split(program: &Program, budget: &Budget) -> Result<Option<Program>, Undecided> {
    let Some(rules) = size_rules(program) else { return Ok(None) };
    let mut by_base: BTreeMap<LocationId, Vec<SurveyedAccess>> = BTreeMap::new();
    for access in survey(program, budget)? {
        by_base.entry(access.base).or_default().push(access);
    }
    let (mut cut, mut pieces, mut check) =
        (program.clone(), Pieces::default(), SizeCheck::new(program));
    for (base, accesses) in by_base {
        budget.check()?;
        let mut layout = ByteLayout::of(&program.locations[base.index()]);
        // Tests often access an `int` with a wider size, and mean the whole of it.
        if program.locations[base.index()].array.is_none() {
            let at_start = accesses.iter().filter(|it| it.offset.unwrap_or(0) == 0);
            let widest = at_start.map(|it| it.size.min(WIDEST_VALUE)).max();
            layout.stride = layout.stride.max(widest.unwrap_or(0));
        }
        if !accesses
            .iter()
            .all(|it| it.ranges(layout).all(|bytes| it.fits(program, bytes.start, &mut check)))
        {
            add_pieces(
                &mut cut,
                &mut pieces,
                base,
                layout,
                &cuts(program, rules, &accesses, layout),
            );
        }
    }
    Ok(Some(Program { pieces: Some(Arc::new(pieces)), ..cut }))
}

/// Whether a test mixes sizes at addresses that are known without running it.
pub fn plainly_mixes_sizes(program: &Program) -> bool {
    let code = program.threads.iter().flat_map(|thread| &thread.code);
    let sizes = code.filter_map(|it| it.op.access()?.size).map(u32::from);
    let mut sizes = program.locations.values().map(|it| ByteLayout::of(it).stride).chain(sizes);
    let first = sizes.next();
    if size_rules(program).is_none() || sizes.all(|size| Some(size) == first) {
        return false;
    }
    let mut check = SizeCheck::new(program);
    let accesses = survey(program, &Budget::unhurried()).unwrap_or_default();
    accesses.iter().any(|it| {
        let bytes = ByteLayout::of(&program.locations[it.base.index()]).bytes();
        it.offset.is_some_and(|offset| offset < bytes && !it.fits(program, offset, &mut check))
    })
}

impl SurveyedAccess<'_> {
    /// The bytes that it may cover, where those are in bounds.
    fn ranges(&self, layout: ByteLayout) -> impl Iterator<Item = Range<u32>> {
        let any = aligned_offsets(layout.bytes(), self.size).filter(|_| self.offset.is_none());
        let ranges = any.chain(self.offset).map(|start| start..start + self.size);
        ranges.filter(move |bytes| bytes.end <= layout.bytes())
    }

    /// Whether at this offset it takes a location whole, as the accesses before it did.
    fn fits(&self, program: &Program, offset: u32, check: &mut SizeCheck) -> bool {
        let cell =
            program.resolve(Value::Address { base: self.base, offset: offset.cast_signed() });
        cell.is_some_and(|cell| check.access(cell, self.access.size, Span::default()).is_ok())
    }
}

fn survey<'a>(program: &'a Program, budget: &Budget) -> Result<Vec<SurveyedAccess<'a>>, Undecided> {
    let (stored, mut all) = (stored_cells(program), Vec::new());
    let mut bases = Vec::new();
    let mut next = 0;
    while let Some((_, location)) = program.locations.get_index(next) {
        bases.push(LocationId::new(next));
        next += ByteLayout::of(location).elements as usize;
    }
    for thread in &program.threads {
        let code = ThreadGraph { thread, reader: Audience::Cat };
        let estimates = Estimates::new(program, code, stored, budget)?;
        for (position, op) in code.ops() {
            let Some((access, size)) = op.access().and_then(|it| Some((it, it.size?.into())))
            else {
                continue;
            };
            let at = |base, offset| SurveyedAccess { access, size, base, offset };
            match estimates.addresses[position] {
                Reached::Only(Value::Address { base, offset: offset @ 0.. })
                    if base.index() < next =>
                {
                    all.push(at(base, Some(offset.cast_unsigned())));
                }
                Reached::Several => {
                    let reached =
                        bases.iter().filter(|&&base| estimates.reach[position].contains(base));
                    all.extend(reached.map(|&base| at(base, None)));
                }
                Reached::Only(_) | Reached::Nothing => {}
            }
            budget.hold(size_of_val(&all[..]))?;
        }
    }
    Ok(all)
}

/// Where each piece starts, and where the last one ends.
fn cuts(
    program: &Program,
    rules: SizeRules,
    accesses: &[SurveyedAccess],
    layout: ByteLayout,
) -> Vec<u32> {
    let mut cuts: BTreeSet<u32> = (0..=layout.elements).map(|it| it * layout.stride).collect();
    for it in accesses {
        for bytes in it.ranges(layout) {
            cuts.extend([bytes.start, bytes.end]);
            if rules.atomicity(it.access, &bytes, &program.tags) == Atomicity::Bytes {
                cuts.extend(bytes);
            }
        }
    }
    cuts.into_iter().collect()
}

fn add_pieces(
    program: &mut Program,
    pieces: &mut Pieces,
    base: LocationId,
    layout: ByteLayout,
    cuts: &[u32],
) {
    for (&offset, &end) in cuts.iter().zip(&cuts[1..]) {
        let index = offset / layout.stride;
        let (element, size) = (LocationId(base.0 + index), (end - offset) as u8);
        let mut piece = Piece { location: element, element, base, offset, size };
        let initial =
            piece.part_of(program.locations[element.index()].initial, index * layout.stride);
        if u32::from(size) == layout.stride {
            program.locations[element.index()].initial = initial;
        } else {
            let name = format!("{}@{}", program.location_name(base), bytes_text(&piece.bytes()));
            let location = Location { initial, size: Some(size), ..Location::default() };
            piece.location = LocationId::new(program.locations.insert_full(name, location).0);
        }
        pieces.add(piece);
    }
}
