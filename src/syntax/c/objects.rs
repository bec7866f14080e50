//! The types of shared locations, from the initial state and from the threads' parameters.

use rustc_hash::FxHashMap;

use super::emit::TypeSurvey;
use super::types::CType;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::program::{IntegerType, Storage, Value};
use crate::syntax::frame::{Frame, INT};

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub location: LocationId,
    pub kind: CType,
    /// Whether it leads to a structure, of which `kind` has only one word.
    pub is_opaque: bool,
    pub span: Span,
}

#[derive(Default)]
pub struct ObjectTypes(FxHashMap<LocationId, CType>);

impl ObjectTypes {
    pub fn declared_in(frame: &Frame) -> Self {
        let locations = (0..frame.builder.program.locations.len()).map(LocationId::new);
        let typed = |it| Some((it, CType::of(frame.declared_type(Storage::Memory(it))?)));
        Self(locations.filter_map(typed).collect())
    }

    pub fn kind(&self, location: LocationId) -> CType {
        self.0.get(&location).copied().unwrap_or(CType::INT)
    }

    /// Takes in a parameter's type. The initial state alone says how wide an array's elements are.
    pub fn add(&mut self, parameter: &mut Parameter, frame: &mut Frame) {
        let (location, pointee) = (parameter.location, parameter.kind.pointee());
        let Some(declared) = frame.declared_type(Storage::Memory(location)) else {
            let known = self.0.entry(location).or_insert(pointee);
            *known = std::cmp::max_by_key(pointee, *known, |it| it.integer().bits);
            return;
        };
        let given = pointee.integer();
        if given.bits == declared.bits {
            self.0.insert(location, pointee);
            return;
        }
        let is_array = frame.builder.program.locations[location.index()].array.is_some();
        if is_array {
            parameter.kind = pointee.resized(declared).pointer();
        }
        let is_herds = |it: IntegerType| it.bits == INT.bits || it == IntegerType::I64;
        if !pointee.is_void() && (is_array || !is_herds(given) || !is_herds(declared)) {
            let message =
                format!("the initial state gives `{}` {} bits", parameter.name, declared.bits);
            let label = format!("but this points at {} bits", given.bits);
            frame
                .builder
                .report(Diagnostic::warning("type-mismatch", message).at(parameter.span, label));
        }
    }

    /// Gives each location its type for the final state, and an initial value that fits it.
    pub fn settle(&self, frame: &mut Frame, survey: &mut TypeSurvey) {
        frame.refuse_macros(|location| self.0.contains_key(&location));
        self.0
            .values()
            .map(|kind| kind.integer())
            .filter(|it| it.signed)
            .for_each(|it| survey.note(it));
        // One that is only reached through other pointers may have any type.
        let unknown = if survey.needs_sizes() { IntegerType::I64 } else { INT };
        for index in 0..frame.builder.program.locations.len() {
            let location = LocationId::new(index);
            let integer = self.0.get(&location).map_or(unknown, |kind| kind.integer());
            frame.assume_type(Storage::Memory(location), integer);
            frame.builder.program.locations[index].held = Some(survey.held(integer.bits));
            let initial = &mut frame.builder.program.locations[index].initial;
            let written = std::mem::replace(initial, survey.held(integer.bits).wrap(*initial));
            frame.check_initial_value(Storage::Memory(location), written, integer);
        }
    }
}

/// Whether the initial state has a number that does not fit in an `int`.
pub fn has_long_values(frame: &Frame) -> bool {
    let program = &frame.builder.program;
    let registers =
        program.threads.iter().flat_map(|it| it.registers.values()).map(|it| it.initial);
    let mut values = program.locations.values().map(|it| it.initial).chain(registers);
    values.any(|value: Value| INT.wrap(value) != value)
}
