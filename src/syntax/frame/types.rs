//! The C types that an initial state may give.

use super::{Conventions, out_of_scope};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::{Dialect, IntegerType, Value};
use crate::syntax::snippet::Snippet;

pub const INT: IntegerType = IntegerType { bits: 32, signed: true };

/// As in herd7, `long` is as wide as `int` outside C, and `atomic_t` prints as unsigned.
const STANDARD: [(&str, u8, bool); 16] = [
    ("uint64_t", 64, false),
    ("int", 32, true),
    ("int64_t", 64, true),
    ("uint32_t", 32, false),
    ("int32_t", 32, true),
    ("uint16_t", 16, false),
    ("int16_t", 16, true),
    ("uint8_t", 8, false),
    ("int8_t", 8, true),
    ("intptr_t", 64, true),
    ("uintptr_t", 64, false),
    ("long", 32, true),
    ("short", 16, true),
    ("char", 8, true),
    ("unsigned", 32, false),
    ("atomic_t", 32, false),
];

impl Conventions {
    pub(super) fn named_type(&self, name: Snippet) -> Result<IntegerType, Diagnostic> {
        let standard = STANDARD.iter().find(|(known, ..)| *known == name.text);
        standard
            .map(|&(_, bits, signed)| IntegerType { bits: bits.min(self.word_bits), signed })
            .or_else(|| (self.other_type)(name.text))
            .ok_or_else(|| {
                if name.text.contains("int128") {
                    return name.unsupported("128-bit integers");
                }
                out_of_scope(name).unwrap_or_else(|| {
                    name.unknown("unknown-type", "type", STANDARD.map(|(known, ..)| known))
                })
            })
    }

    pub(super) fn pointer_type(&self) -> IntegerType {
        IntegerType { bits: self.word_bits, signed: self.dialect == Dialect::C }
    }

    pub(super) fn word(&self) -> IntegerType {
        IntegerType { bits: self.word_bits, signed: true }
    }
}

/// Fails on a number that no type as wide as this one, or as `int`, can hold.
pub(super) fn check_range(value: Value, within: IntegerType, span: Span) -> Result<(), Diagnostic> {
    let bits = within.bits.max(INT.bits);
    match value {
        Value::Int(number)
            if [true, false]
                .iter()
                .all(|&signed| IntegerType { bits, signed }.wrap(value) != value) =>
        {
            Err(Diagnostic::error(
                "integer-out-of-range",
                format!("the integer {number} is out of range"),
            )
            .at(span, format!("this has {} bits", within.bits)))
        }
        _ => Ok(()),
    }
}
