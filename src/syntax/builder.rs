//! Puts a [`Program`] together, and collects the mistakes found on the way.

use std::borrow::Cow;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::Parsed;
use super::gnu::LiteralPool;
use super::limits::{MAX_ERRORS, MAX_LOCATIONS, MAX_OPERATIONS, too_many};
use super::snippet::Snippet;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::program::{
    ArrayLayout, BinaryOp, Dialect, Expr, FAILED_ASSERTION, IntegerType, Location, Operand, Place,
    PlaceId, Program, Proposition, Storage, Table, TagTable, Tags, Value,
};

#[derive(Debug)]
pub struct ProgramBuilder {
    /// Front ends set its simple fields directly. Its places are filled in by `finish`.
    pub program: Program,
    pub literals: LiteralPool,
    places: IndexMap<Storage, Observed, FxBuildHasher>,
    diagnostics: Vec<Diagnostic>,
    errors: usize,
    operations: usize,
}

/// A place that the test mentions.
#[derive(Debug)]
pub struct Observed {
    pub place: Place,
    /// False while only the filter mentions it.
    pub shown: bool,
    pub order: PlaceOrder,
}

/// Where a place comes in a state line. Ties go by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PlaceOrder {
    Register { thread: u32, rank: u32 },
    Location,
    Element { index: u32 },
}

impl ProgramBuilder {
    pub fn new(dialect: Dialect) -> Self {
        let locations = Table::with_capacity_and_hasher(7, FxBuildHasher);
        let program = Program { locations, ..Program::new(String::new(), dialect) };
        let places = IndexMap::with_capacity_and_hasher(7, FxBuildHasher);
        let (literals, diagnostics) = Default::default();
        Self { program, literals, places, diagnostics, errors: 0, operations: 0 }
    }

    /// Records an error or a warning.
    pub fn report(&mut self, diagnostic: Diagnostic) {
        let has_room = diagnostic.is_error() || self.diagnostics.len() < MAX_ERRORS;
        if has_room && !self.has_given_up() {
            self.errors += usize::from(diagnostic.is_error());
            self.diagnostics.push(diagnostic);
        }
    }

    /// The value of a step that worked. The error of one that did not is recorded.
    pub fn check<T>(&mut self, step: Result<T, Diagnostic>) -> Option<T> {
        step.map_err(|error| self.report(error)).ok()
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether there is no point in reading on. A loop over a user's text should check this.
    pub fn has_given_up(&self) -> bool {
        self.errors >= MAX_ERRORS
    }

    /// Records an error after which nothing more is reported.
    pub fn give_up(&mut self, error: Diagnostic) {
        self.report(error);
        self.errors = MAX_ERRORS;
    }

    pub(super) fn count_operations(&mut self, count: usize, span: Span) {
        self.operations += count;
        if self.operations > MAX_OPERATIONS && !self.has_given_up() {
            self.give_up(too_many("operations", MAX_OPERATIONS, span));
        }
    }

    /// The location of this name, which starts at zero unless something says otherwise.
    pub fn location(&mut self, name: &str) -> LocationId {
        let locations = &mut self.program.locations;
        let known = locations.get_index_of(name);
        let add = || locations.insert_full(name.to_owned(), Location::default()).0;
        LocationId::new(known.unwrap_or_else(add))
    }

    pub fn address(&mut self, name: &str) -> Expr {
        Expr::Constant(Value::address_of(self.location(name)))
    }

    /// Declares an array, before anything else mentions its name.
    pub fn array(
        &mut self,
        name: Snippet,
        elements: usize,
        stride: u32,
    ) -> Result<LocationId, Diagnostic> {
        if elements > MAX_LOCATIONS.saturating_sub(self.program.locations.len()) {
            return Err(too_many("locations", MAX_LOCATIONS, name.span()));
        }
        if self.program.locations.contains_key(name.text) {
            return Err(Diagnostic::error("duplicate", format!("{name} is declared twice"))
                .at(name.span(), "declared again here"));
        }
        let base = self.location(name.text);
        let layout = ArrayLayout { elements: elements as u32, stride };
        self.program.locations[base.index()].array = Some(layout);
        for index in 1..elements {
            self.location(&format!("{}[{index}]", name.text));
        }
        Ok(base)
    }

    /// The first cell and the layout of a declared array.
    pub fn array_layout(&self, name: Snippet) -> Result<(LocationId, ArrayLayout), Diagnostic> {
        let found = self.program.locations.get_full(name.text);
        found.and_then(|(base, _, cell)| Some((LocationId::new(base), cell.array?))).ok_or_else(
            || {
                Diagnostic::error("bad-array", format!("{name} is not an array"))
                    .at(name.span(), "the initial state declares no such array")
            },
        )
    }

    /// The cell `name[index]` of a declared array.
    pub fn element(&self, name: Snippet, index: Snippet) -> Result<LocationId, Diagnostic> {
        let (base, layout) = self.array_layout(name)?;
        match u32::try_from(index.integer()?) {
            Ok(index) if index < layout.elements => Ok(LocationId(base.0 + index)),
            _ => Err(Diagnostic::error("bad-array", format!("{name} has no element {index}"))
                .at(index.span(), format!("the last element is {}", layout.elements - 1))),
        }
    }

    /// A dialect's set such as `MFENCE`, or an annotation such as `'once`.
    pub fn tag(&mut self, name: impl Into<Cow<'static, str>>, span: Span) -> Tags {
        self.program.tags.intern(name).unwrap_or_else(|| {
            self.give_up(too_many("different annotations", TagTable::CAPACITY, span));
            Tags::NONE
        })
    }

    /// A provisional id for use in the filter and the condition, which `finish` renumbers.
    pub fn observe(&mut self, observed: Observed) -> PlaceId {
        let shown = observed.shown;
        let entry = self.places.entry(observed.place.storage);
        let id = PlaceId::new(entry.index());
        entry.or_insert(observed).shown |= shown;
        id
    }

    /// Shows which assertion failed. With no condition of its own, a test claims that none does.
    /// Returns whether it has any.
    pub fn observe_assertions(&mut self) -> bool {
        let Some(cell) = self.program.locations.get_index_of(FAILED_ASSERTION) else {
            return false;
        };
        let (storage, span) = (Storage::Memory(LocationId::new(cell)), Span::default());
        let place = Place::new(storage, FAILED_ASSERTION.to_owned(), IntegerType::I64, span);
        let place = self.observe(Observed { place, shown: true, order: PlaceOrder::Location });
        if self.program.condition.span == span {
            let (op, operand) = (BinaryOp::Eq, Operand::Value(Value::ZERO));
            self.program.condition.proposition = Proposition::Compare { place, op, operand, span };
        }
        true
    }

    /// As `observe`, for a place that has been mentioned before.
    pub fn observe_again(&mut self, storage: Storage, shown: bool) -> Option<PlaceId> {
        let (index, _, observed) = self.places.get_full_mut(&storage)?;
        observed.shown |= shown;
        Some(PlaceId::new(index))
    }

    pub fn place_mut(&mut self, id: PlaceId) -> &mut Place {
        &mut self.places[id.index()].place
    }

    /// The mistakes so far and one more, for when reading cannot go on.
    pub fn fail(mut self, error: Diagnostic) -> Vec<Diagnostic> {
        self.report(error);
        in_source_order(self.diagnostics)
    }

    pub fn finish(self) -> Result<Parsed, Vec<Diagnostic>> {
        let diagnostics = in_source_order(self.diagnostics);
        if self.errors > 0 {
            return Err(diagnostics);
        }
        let mut program = self.program;
        let mut places: Vec<_> = self.places.into_values().enumerate().collect();
        places.sort_by(|(_, one), (_, other)| one.sort_key().cmp(&other.sort_key()));
        let mut final_ids = vec![PlaceId(0); places.len()];
        for (position, (provisional, _)) in places.iter().enumerate() {
            final_ids[*provisional] = PlaceId::new(position);
        }
        for proposition in program.filter.iter_mut().chain([&mut program.condition.proposition]) {
            renumber(proposition, &final_ids);
        }
        program.shown = places.iter().filter(|(_, observed)| observed.shown).count();
        program.places = places.into_iter().map(|(_, observed)| observed.place).collect();
        Ok(Parsed { program, warnings: diagnostics })
    }
}

impl Observed {
    /// A whole array counts as a location. Single elements come last, by name and then by index.
    fn sort_key(&self) -> (bool, PlaceOrder, &str, PlaceOrder) {
        let name = self.place.name.as_str();
        match self.order {
            PlaceOrder::Element { .. } => {
                let array = name.split_once('[').map_or(name, |(array, _)| array);
                let group = if self.place.in_whole_array {
                    PlaceOrder::Location
                } else {
                    PlaceOrder::Element { index: 0 }
                };
                (!self.shown, group, array, self.order)
            }
            order => (!self.shown, order, name, order),
        }
    }
}

fn in_source_order(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    diagnostics.sort_by_key(|diagnostic| diagnostic.labels.first().map(|label| label.span.start));
    diagnostics
}

fn renumber(proposition: &mut Proposition, ids: &[PlaceId]) {
    let parts = match proposition {
        Proposition::Compare { place, operand, .. } => {
            *place = ids[place.index()];
            if let Operand::Place(other) = operand {
                *other = ids[other.index()];
            }
            return;
        }
        Proposition::Not(inner) => std::slice::from_mut(&mut **inner),
        Proposition::And(parts) | Proposition::Or(parts) => &mut parts[..],
        Proposition::Implies(parts) => &mut parts[..],
    };
    parts.iter_mut().for_each(|part| renumber(part, ids));
}
