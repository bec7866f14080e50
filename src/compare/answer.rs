//! One side's result for one test, in a form that needs no program.

use std::fmt;
use std::sync::Arc;

use crate::program::{self, Claim, Program};
use crate::run::{Observation, RunOutcome, States};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ShownValue {
    Number(i64),
    /// A number above the range of `Number`.
    Large(u64),
    /// Written in hexadecimal with the sign bit of a word set, so that it may be negative.
    Bits(u64),
    /// An address, or anything else that is no number.
    Name(Box<str>),
}

impl ShownValue {
    pub fn unsigned(number: u64) -> Self {
        i64::try_from(number).map_or(Self::Large(number), Self::Number)
    }

    pub fn parse(text: &str) -> Self {
        let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
        match hexadecimal.and_then(|digits| u64::from_str_radix(digits, 16).ok()) {
            Some(bits) if bits >> 31 == 1 || bits >> 63 == 1 => Self::Bits(bits),
            Some(number) => Self::unsigned(number),
            None => (text.parse().map(Self::Number))
                .or_else(|_| text.parse().map(Self::Large))
                .unwrap_or_else(|_| Self::Name(text.into())),
        }
    }
}

impl From<&ShownValue> for serde_json::Value {
    fn from(value: &ShownValue) -> Self {
        match value {
            ShownValue::Number(number) => (*number).into(),
            ShownValue::Large(number) | ShownValue::Bits(number) => (*number).into(),
            ShownValue::Name(name) => (**name).into(),
        }
    }
}

impl fmt::Display for ShownValue {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(out),
            Self::Large(number) => number.fmt(out),
            Self::Bits(bits) => write!(out, "{bits:#x}"),
            Self::Name(name) => name.fmt(out),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateRow {
    pub values: Box<[ShownValue]>,
    /// Whether it is known to satisfy the test's condition.
    pub satisfies: bool,
    /// How many runs on hardware ended in it.
    pub seen: u64,
}

impl StateRow {
    pub fn of(program: &Program, state: &[program::Value]) -> Self {
        let places = &program.places[..program.shown];
        let values = places.iter().zip(state).map(|(place, &value)| match value {
            program::Value::Int(number) if place.integer_type.signed => ShownValue::Number(number),
            program::Value::Int(number) => ShownValue::unsigned(number as u64),
            address => ShownValue::Name(program.value_text(address).into()),
        });
        let satisfies = program.condition.proposition.holds(state);
        Self { values: values.collect(), satisfies, seen: 0 }
    }
}

/// Final states, sorted, and each with a value for every place.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StateTable {
    pub places: Vec<String>,
    pub states: Vec<StateRow>,
}

impl StateTable {
    pub fn new(places: Vec<String>, mut states: Vec<StateRow>) -> Self {
        states.sort_by(|left, right| left.values.cmp(&right.values));
        states.dedup_by(|repeat, first| {
            let is_repeat = repeat.values == first.values;
            if is_repeat {
                first.seen = first.seen.saturating_add(repeat.seen);
            }
            is_repeat
        });
        Self { places, states }
    }

    fn of(program: &Program, states: &States) -> Self {
        let places = &program.places[..program.shown];
        let mut rows = Vec::with_capacity(states.len());
        states.each(|state| rows.push(StateRow::of(program, state)));
        Self::new(places.iter().map(|place| place.name.clone()).collect(), rows)
    }

    pub fn find(&self, values: &[ShownValue]) -> Option<&StateRow> {
        let index = self.states.binary_search_by(|state| (*state.values).cmp(values));
        index.ok().map(|index| &self.states[index])
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    pub observation: Observation,
    /// Absent when only the verdict was kept.
    pub states: Option<Arc<StateTable>>,
    /// Sorted.
    pub flags: Vec<String>,
    /// Whether a loop was cut short, so that states may be missing.
    pub cut_short: bool,
    /// Whether a wait can last forever, if that is known.
    pub hangs: Option<bool>,
}

impl Answer {
    pub fn of(program: &Program, outcome: &RunOutcome) -> Self {
        Self {
            observation: outcome.observation(),
            states: outcome.states.as_ref().map(|it| Arc::new(StateTable::of(program, it))),
            // A program's search ends at its first finding, so only whether there is one compares.
            flags: outcome
                .all_flags()
                .filter(|_| !outcome.is_whole_program)
                .map(str::to_owned)
                .collect(),
            cut_short: outcome.is_bounded(),
            hangs: (outcome.settles(Claim::Hangs) && !outcome.is_whole_program)
                .then(|| outcome.meets(Claim::Hangs)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ResultCell {
    Decided(Answer),
    Undecided(String),
    Failed(String),
    /// The model is one of another language.
    Mismatched(String),
    Missing,
}

impl ResultCell {
    pub fn answer(&self) -> Option<&Answer> {
        if let Self::Decided(answer) = self { Some(answer) } else { None }
    }

    pub fn states(&self) -> Option<&Arc<StateTable>> {
        self.answer()?.states.as_ref()
    }

    /// The observation, or one word for why there is none.
    pub fn word(&self) -> &'static str {
        match self {
            Self::Decided(answer) => answer.observation.name(),
            Self::Undecided(_) => "undecided",
            Self::Failed(_) | Self::Mismatched(_) => "error",
            Self::Missing => "missing",
        }
    }

    /// Why there is no answer.
    pub fn complaint(&self) -> Option<&str> {
        match self {
            Self::Decided(_) => None,
            Self::Undecided(reason) | Self::Failed(reason) | Self::Mismatched(reason) => {
                Some(reason)
            }
            Self::Missing => Some("there is no result for this test"),
        }
    }
}
