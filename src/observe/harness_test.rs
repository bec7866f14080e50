//! A test in the form that the harness runs.

use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::program::{IntegerType, Program, Proposition, Value};

/// As in `c/harness.c`.
pub const MOST_THREADS: usize = 64;

/// Its values and propositions are in the terms of the code that runs, which may be a translation.
#[derive(Debug)]
pub struct HarnessTest {
    /// C that defines each thread's function, and any fixed location.
    pub code: String,
    pub threads: Vec<HarnessThread>,
    pub locations: Vec<HarnessLocation>,
    pub places: Vec<HarnessPlace>,
    /// For each place that the user's test shows, its index in `places`.
    pub shown: Vec<usize>,
    pub filter: Proposition,
    pub condition: Proposition,
}

#[derive(Debug)]
pub struct HarnessThread {
    pub function: String,
    /// The number of words in its frame.
    pub slots: usize,
    /// What the first of them hold.
    pub inputs: Vec<Value>,
}

/// A variable or a whole array.
#[derive(Debug)]
pub struct HarnessLocation {
    /// That of its first element.
    pub id: LocationId,
    /// What it is in the user's test.
    pub origin: Option<LocationId>,
    pub element_bytes: u32,
    pub initial: Vec<Value>,
    /// The C variable that holds it, unless the harness places it.
    pub variable: Option<String>,
}

#[derive(Debug)]
pub struct HarnessPlace {
    pub holder: PlaceHolder,
    pub integer_type: IntegerType,
    pub may_be_address: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum PlaceHolder {
    Frame { thread: usize, slot: usize },
    Memory(LocationId),
}

impl HarnessTest {
    /// The index of the location that holds a cell, and the cell's offset there in bytes.
    pub fn locate(&self, cell: LocationId) -> (usize, u32) {
        let find = |(index, it): (usize, &HarnessLocation)| {
            let element = cell.0.checked_sub(it.id.0).filter(|&at| at < it.initial.len() as u32)?;
            Some((index, element * it.element_bytes))
        };
        self.locations.iter().enumerate().find_map(find).expect("every cell is laid out")
    }

    /// A final state in the terms of the user's test. An address that has no name there gives `None`.
    pub fn restated(&self, program: &Program, state: &[Value]) -> Option<Vec<Value>> {
        let restate = |(&index, place): (&usize, &crate::program::Place)| match state[index] {
            Value::Address { base, offset } => {
                let location = &self.locations[self.locate(base).0];
                let base = location.origin?;
                let layout = program.locations[base.index()].array;
                let stride = layout.map_or(location.element_bytes, |it| it.stride);
                let offset =
                    i64::from(offset) * i64::from(stride) / i64::from(location.element_bytes);
                Some(Value::Address { base, offset: offset.try_into().ok()? })
            }
            number => Some(place.integer_type.wrap(number)),
        };
        self.shown.iter().zip(&program.places).map(restate).collect()
    }
}

pub fn unobservable(what: &str, span: Span) -> Diagnostic {
    let error = Diagnostic::error("unobservable", format!("`observe` does not run {what}"));
    if span == Span::default() { error } else { error.at(span, "it is used here") }
}
