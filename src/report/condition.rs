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
    /// The place of each value, and what comes before it.
    entries: Vec<(usize, String)>,
    end: &'static str,
}

impl<'a> StateLine<'a> {
    pub fn new(program: &'a Program) -> Self {
        // An array that the test names whole is one entry: `a={1,2};`.
        let (places, stem) =
            (&program.places[..program.shown], |it: &'a Place| it.name.split('[').next());
        let array = |place: &'a Place| stem(place).filter(|_| place.in_whole_array);
        let mut order: Vec<_> = places.iter().map(array).enumerate().collect();
        // Single elements come last, even those that are also shown with their array.
        let singles = places
            .iter()
            .position(|it| it.is_indexed && !it.in_whole_array)
            .unwrap_or(places.len());
        let repeated =
            (0..places.len()).filter(|&it| places[it].is_indexed && places[it].in_whole_array);
        order.extend(repeated.map(|index| (index, None)));
        order[singles..].sort_by_key(|&(index, _)| {
            let place = &places[index];
            (stem(place), place.name.len(), &place.name)
        });
        let (mut entries, mut open, mut end) = (Vec::with_capacity(order.len()), None, "");
        for (index, array) in order {
            let gap = if entries.is_empty() { "" } else { " " };
            entries.push((
                index,
                match array {
                    Some(_) if array == open => ",".to_owned(),
                    Some(name) => [end, gap, name, "={"].concat(),
                    None => [end, gap, &herd_name(&places[index]), "="].concat(),
                },
            ));
            (open, end) = (array, if array.is_some() { "};" } else { ";" });
        }
        Self { program, entries, end }
    }

    pub fn push(&self, text: &mut String, state: &[Value]) {
        for (index, joint) in &self.entries {
            text.push_str(joint);
            push_value(text, self.program, &self.program.places[*index], state[*index]);
        }
        text.push_str(self.end);
    }
}

/// The test's condition, as in herd7's log.
pub fn condition_text(program: &Program) -> String {
    if program.whole.is_some() {
        return "exists (a failure, a race or a hang)".to_owned();
    }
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
