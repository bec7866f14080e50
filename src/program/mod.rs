//! One form for the tests of every dialect: threads, instructions and a condition.

mod code;
mod condition;
mod dialect;
mod expectation;
mod expr;
mod instruction;
mod mutexes;
mod pieces;
mod scopes;
mod tags;
mod value;
mod whole;

pub use code::CodePoint;
pub use condition::{Condition, Operand, Place, PlaceId, Proposition, Quantifier, Storage};
pub use dialect::Dialect;
pub use expectation::{Claim, Expectation};
pub use expr::{ArithmeticFault, BinaryOp, Expr};
pub use instruction::{
    Access, Alternative, Audience, Branch, ControlScope, FenceKind, Instruction, Op, Update,
    UpdateEvents,
};
pub use mutexes::MUTEX_TAG;
pub use pieces::{Piece, Pieces, bytes_text, join_values};
pub use scopes::ScopeInstance;
pub use tags::{TagTable, Tags};
pub use value::{IntegerType, Value};
pub use whole::{
    FLOATING, FREED, FailureKind, MOST_OBJECTS, NamedObject, OBJECT_SPACING, RUNTIME_TAG,
};
pub use whole::{RuntimeStep, Trap, TrapId, TrapMeaning, UNWRITTEN, WholeProgram};
pub use whole::{is_object_address, object_address, object_at};

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::base::diagnostic::Span;
use crate::base::ids::LocationId;

/// An assertion that fails stores its number here. No name in our dialect has a dot.
pub const FAILED_ASSERTION: &str = "assert.failed";

/// An ordered table of names; an entry's position is its id.
pub type Table<T> = IndexMap<String, T, rustc_hash::FxBuildHasher>;

#[derive(Clone, Debug)]
pub struct Program {
    pub name: String,
    pub description: Option<String>,
    pub dialect: Dialect,
    /// The dialect of its text, if it was compiled from another.
    pub compiled_from: Option<Dialect>,
    /// The name of the mapping to compile it with, if not the default.
    pub mapping: Option<&'static str>,
    /// The `Key=value` lines of a herd header, in order, and then LISA's regions.
    pub metadata: Vec<(String, String)>,
    pub locations: Table<Location>,
    /// Set once a mixed-size test has been cut into pieces, which follow its own locations.
    pub pieces: Option<Arc<Pieces>>,
    pub threads: Vec<Thread>,
    /// What a final state holds. The first `shown` are printed, in this order;
    /// only the filter mentions the rest.
    pub places: Vec<Place>,
    pub shown: usize,
    /// Executions whose final state fails this are ignored.
    pub filter: Option<Proposition>,
    pub condition: Condition,
    pub expectations: Vec<Expectation>,
    /// The models that it is meant for, as written. With none, it is for its dialect's default.
    pub models: Vec<(String, Span)>,
    pub tags: TagTable,
    /// The first access with an order of its own, which the paper's models ignore.
    pub first_access_order: Option<Span>,
    /// The first wait for RCU's readers, to which the paper's models give no meaning.
    pub first_grace_period: Option<Span>,
    /// Set if it was built from a whole program. That has no condition, and may fail in other ways.
    pub whole: Option<Arc<WholeProgram>>,
}

#[derive(Clone, Debug, Default)]
pub struct Location {
    pub initial: Value,
    /// Set on the first element of an array, whose others follow it in the table.
    pub array: Option<ArrayLayout>,
    /// In bytes, if the test gives it a type.
    pub size: Option<u8>,
    /// In C, its width and the form in which memory holds values of that width.
    pub held: Option<IntegerType>,
}

#[derive(Clone, Copy, Debug)]
pub struct ArrayLayout {
    pub elements: u32,
    /// The address offset from one element to the next.
    pub stride: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Thread {
    /// As conditions and states spell it: `0` in herd's dialects, `reader` in ours.
    pub name: String,
    pub registers: Table<Register>,
    /// Runs from the first instruction until control passes the last.
    pub code: Vec<Instruction>,
    /// Adjacent stretches of code, such as the operands of C's `+`, whose events a cat model
    /// sees in no program order. The paper's models run them in turn.
    pub unsequenced: Vec<[Range<usize>; 2]>,
    /// In compiled code, the mnemonic of each machine instruction, or nothing for one that only
    /// computes or branches as the source does.
    pub listing: Vec<Cow<'static, str>>,
    /// Where code has addresses, the number of the source instruction that each label is on.
    pub labels: Table<u32>,
    /// The scopes that hold it, from the widest.
    pub scopes: Vec<ScopeInstance>,
}

impl Thread {
    /// The machine instruction that an operation was compiled to.
    pub fn mnemonic(&self, instruction: &Instruction) -> Option<&str> {
        self.listing.get(instruction.part as usize).map(Cow::as_ref).filter(|it| !it.is_empty())
    }

    /// Puts each operation before the one at its position. A jump to that one reaches the new one.
    /// The positions rise.
    pub fn insert_all(&mut self, inserted: Vec<(usize, Instruction)>) {
        let shift = |index: &mut usize| *index += inserted.partition_point(|it| it.0 < *index);
        for instruction in &mut self.code {
            if let Op::Branch(branch) = &mut instruction.op {
                shift(&mut branch.target);
                if let ControlScope::Until(end) = &mut branch.scope {
                    shift(end);
                }
            }
        }
        for stretch in self.unsequenced.iter_mut().flatten() {
            stretch.start += inserted.partition_point(|it| it.0 <= stretch.start);
            shift(&mut stretch.end);
        }
        let mut all: Vec<_> = inserted.into_iter().chain(self.code.drain(..).enumerate()).collect();
        all.sort_by_key(|(position, _)| *position);
        self.code.extend(all.into_iter().map(|(_, instruction)| instruction));
    }
}

#[derive(Clone, Debug, Default)]
pub struct Register {
    pub initial: Value,
    /// Made up by a front end, and so never shown to the user.
    pub temporary: bool,
}

impl Program {
    /// One with no threads, and with what herd7 takes a missing condition to be.
    pub fn new(name: String, dialect: Dialect) -> Self {
        let proposition = Proposition::And(Vec::new());
        Self {
            name,
            description: None,
            dialect,
            compiled_from: None,
            mapping: None,
            metadata: Vec::new(),
            locations: Table::default(),
            pieces: None,
            threads: Vec::new(),
            places: Vec::new(),
            shown: 0,
            filter: None,
            condition: Condition {
                quantifier: Quantifier::Forall,
                proposition,
                span: Span::default(),
            },
            expectations: Vec::new(),
            models: Vec::new(),
            tags: TagTable::default(),
            first_access_order: None,
            first_grace_period: None,
            whole: None,
        }
    }

    pub fn location_name(&self, location: LocationId) -> &str {
        self.locations.get_index(location.index()).map_or("", |(name, _)| name)
    }

    /// Whether it is a whole program that discards some executions.
    pub fn has_assumptions(&self) -> bool {
        self.whole.as_ref().is_some_and(|it| it.has_assumptions)
    }

    /// The names in its `Variant=` lines.
    pub fn variants(&self) -> impl Iterator<Item = &str> {
        let lines = self.metadata.iter().filter(|(key, _)| key.eq_ignore_ascii_case("Variant"));
        lines.flat_map(|(_, names)| names.split([',', ' ']))
    }

    /// If it is a translation, the old name of each place that got a new one, and then the new.
    pub fn renamed(&self) -> Option<Vec<(&str, &str)>> {
        let (_, list) = self.metadata.iter().find(|(key, _)| key == "Renamed")?;
        let pairs = list.split(',').filter_map(|pair| pair.split_once(" is "));
        Some(pairs.map(|(old, new)| (old.trim(), new.trim())).collect())
    }

    /// The place that shows which assertion failed last, if the test has any. A translation says
    /// in `Renamed=` which that is.
    pub fn assertion_place(&self) -> Option<PlaceId> {
        let named = |name| self.places[..self.shown].iter().position(|it| it.name == name);
        let asserts =
            matches!(self.compiled_from.unwrap_or(self.dialect), Dialect::Drover | Dialect::C);
        let renamed = || self.renamed()?.into_iter().find(|it| it.0 == FAILED_ASSERTION);
        let own = asserts.then(|| named(FAILED_ASSERTION)).flatten();
        own.or_else(|| named(renamed()?.1)).map(PlaceId::new)
    }

    /// The assertion that stores this number when it fails.
    pub fn assertion(&self, number: Value) -> Option<Span> {
        let place = self.assertion_place().map(|it| &self.places[it.index()]);
        let name = place.map_or(FAILED_ASSERTION, |it| &it.name);
        let location = LocationId::new(self.locations.get_index_of(name)?);
        let expected = [Value::address_of(location), number];
        let store = |thread: &Thread| {
            // In assembly the two are in registers, which are set initially or just before.
            let mut known: Vec<_> = thread.registers.values().map(|it| it.initial).collect();
            let is_it = |it: &&Instruction| {
                if let Op::Assign { register, value } = &it.op {
                    known[register.index()] = value.evaluate(&known).unwrap_or_default();
                }
                it.op.expressions().map(|it| it.evaluate(&known).ok()).eq(expected.map(Some))
            };
            thread.code.iter().find(is_it).map(|it| it.span)
        };
        let found = || self.threads.iter().find_map(store).or(place.map(|it| it.span));
        number.is_true().then(found)?
    }

    /// The same test, but that a thread stops at a trap where its assertion fails. `None` unless it is
    /// in C and has assertions, or if a filter says which executions count.
    pub fn with_stopping_assertions(&self) -> Option<Self> {
        let is_c = self.compiled_from.unwrap_or(self.dialect) == Dialect::C;
        let Storage::Memory(cell) = self.places
            [self.assertion_place().filter(|_| is_c && self.filter.is_none())?.index()]
        .storage
        else {
            return None;
        };
        let (mut stopping, address) =
            (Self::new(self.name.clone(), self.dialect), Expr::Constant(Value::address_of(cell)));
        stopping = Self {
            places: stopping.places,
            shown: 0,
            condition: stopping.condition,
            ..self.clone()
        };
        let code = stopping.threads.iter_mut().flat_map(|it| &mut it.code);
        for instruction in code.filter(|it| it.op.address() == Some(&address)) {
            let (condition, value) = (Expr::int(1), Expr::int(0));
            instruction.op =
                Op::Trap(Box::new(Trap { condition, id: TrapId(0), is_bound: false, value }));
        }
        Some(stopping)
    }

    /// The cell that a value points at, if it is a valid address.
    pub fn resolve(&self, address: Value) -> Option<LocationId> {
        let Value::Address { base, offset } = address else { return None };
        if offset == 0 {
            return Some(base);
        }
        let layout = self.locations[base.index()].array?;
        let offset = u32::try_from(offset).ok()?;
        let element = offset / layout.stride;
        (offset.is_multiple_of(layout.stride) && element < layout.elements)
            .then(|| LocationId(base.0 + element))
    }

    /// A value as states print it: a number, or the name of what it points at.
    pub fn value_text(&self, value: Value) -> String {
        if let Some(text) = self.code_text(value) {
            return text;
        }
        match value {
            Value::Int(number) => self
                .whole
                .as_ref()
                .and_then(|it| it.value_text(number))
                .unwrap_or_else(|| number.to_string()),
            Value::Address { base, offset: 0 } => self.location_name(base).to_owned(),
            Value::Address { base, offset } => format!("{}{offset:+}", self.location_name(base)),
        }
    }
}
