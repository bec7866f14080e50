//! Conditions and final states as text.

use std::fmt::Write;

use crate::program::{
    BinaryOp, IntegerType, Operand, Place, Program, Proposition, Quantifier, Storage, Value,
};

/// A place as herd7 writes it, with brackets around a location.
pub fn herd_name(place: &Place) -> String {
    match place.storage {
        Storage::Memory(_) if !place.name.ends_with(']') => format!("[{}]", place.name),
        _ => place.name.clone(),
    }
}

/// Appends a number, as its type reads it.
#[inline]
pub fn push_number(text: &mut String, number: i64, integer_type: IntegerType) {
    match number {
        0..=9 => text.push(char::from(b'0' + number as u8)),
        _ if integer_type.signed => text.push_str(itoa::Buffer::new().format(number)),
        _ => text.push_str(itoa::Buffer::new().format(number as u64)),
    }
}

/// Appends a place's value.
#[inline]
pub fn push_value(text: &mut String, program: &Program, place: &Place, value: Value) {
    match value {
        Value::Int(number) => push_number(text, number, place.integer_type),
        address => text.push_str(&program.value_text(address)),
    }
}

/// Writes states as herd7 does: `0:r0=1; [x]=2;`.
pub struct StateLine<'a> {
    program: &'a Program,
    /// What comes before each value, and at last what ends the line.
    joints: Vec<String>,
}

impl<'a> StateLine<'a> {
    pub fn new(program: &'a Program) -> Self {
        // An array that the test names whole is one entry: `a={1,2};`.
        let array =
            |place: &'a Place| place.name.split('[').next().filter(|_| place.in_whole_array);
        let close = |place| if array(place).is_some() { "};" } else { ";" };
        let open = |place| {
            array(place).map_or_else(|| herd_name(place) + "=", |name| format!("{name}={{"))
        };
        let places = &program.places[..program.shown];
        let joint = |index: usize| match (
            index.checked_sub(1).map(|before| &places[before]),
            places.get(index),
        ) {
            (Some(before), Some(place))
                if array(place).is_some() && array(place) == array(before) =>
            {
                ",".to_owned()
            }
            (Some(before), Some(place)) => [close(before), " ", &open(place)].concat(),
            (None, Some(place)) => open(place),
            (before, None) => before.map_or("", close).to_owned(),
        };
        Self { program, joints: (0..=places.len()).map(joint).collect() }
    }

    pub fn push(&self, text: &mut String, state: &[Value]) {
        let shown = self.program.shown;
        for ((joint, place), &value) in
            self.joints[..shown].iter().zip(&self.program.places).zip(state)
        {
            text.push_str(joint);
            push_value(text, self.program, place, value);
        }
        text.push_str(&self.joints[shown]);
    }
}

/// The test's condition, as in herd7's log.
pub fn condition_text(program: &Program) -> String {
    let quantifier = match program.condition.quantifier {
        Quantifier::Exists => "exists",
        Quantifier::NotExists => "~exists",
        Quantifier::Forall => "forall",
    };
    format!("{quantifier} ({})", proposition_text(program, &program.condition.proposition))
}

pub fn proposition_text(program: &Program, proposition: &Proposition) -> String {
    let mut text = String::new();
    push_proposition(&mut text, program, proposition, Precedence::Loosest);
    text
}

/// The connective that a proposition stands in or is made with.
#[derive(Clone, Copy, PartialEq)]
enum Precedence {
    Loosest,
    Or,
    And,
    Implies,
}

fn push_proposition(
    text: &mut String,
    program: &Program,
    proposition: &Proposition,
    around: Precedence,
) {
    let (parts, binding, connective): (&[Proposition], _, _) = match proposition {
        Proposition::Compare { place, op, operand, .. } => {
            let place = &program.places[place.index()];
            // herd7 has no `!=` of its own, and prints one as a negation.
            let (open, symbol, close) = match op {
                BinaryOp::Ne => ("not (", "=", ")"),
                BinaryOp::Lt | BinaryOp::LtUnsigned => ("", "<", ""),
                BinaryOp::Le => ("", "<=", ""),
                BinaryOp::Gt => ("", ">", ""),
                BinaryOp::Ge => ("", ">=", ""),
                _ => ("", "=", ""),
            };
            let _ = write!(text, "{open}{}{symbol}", herd_name(place));
            match *operand {
                Operand::Value(value) => push_value(text, program, place, value),
                Operand::Place(other) => text.push_str(&herd_name(&program.places[other.index()])),
            }
            return text.push_str(close);
        }
        Proposition::Not(inner) => {
            text.push_str("not (");
            push_proposition(text, program, inner, Precedence::Loosest);
            return text.push(')');
        }
        Proposition::And(parts) if parts.is_empty() => return text.push_str("true"),
        Proposition::Or(parts) if parts.is_empty() => return text.push_str("false"),
        Proposition::And(parts) => (parts, Precedence::And, " /\\ "),
        Proposition::Or(parts) => (parts, Precedence::Or, " \\/ "),
        Proposition::Implies(parts) => (&parts[..], Precedence::Implies, " => "),
    };
    let bracketed = !matches!((around, binding), (Precedence::Loosest, _) | (Precedence::Or, Precedence::And))
 // herd7 leaves `a => b => c` bare, however it is grouped.
 && around != binding;
    text.push_str(if bracketed { "(" } else { "" });
    for (index, part) in parts.iter().enumerate() {
        text.push_str(if index == 0 { "" } else { connective });
        push_proposition(text, program, part, binding);
    }
    text.push_str(if bracketed { ")" } else { "" });
}
