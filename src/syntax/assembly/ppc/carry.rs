//! Sums that set or use the carry.

use super::source;
use crate::base::diagnostic::Diagnostic;
use crate::program::Expr;
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::assembly::values::{CarriedSum, invert};

pub const CARRY: &str = "#carry";

/// `first + second + carry`.
#[derive(Clone, Copy)]
pub struct CarryForm {
    inverts: [bool; 2],
    second: SecondAddend,
    /// `None` for the flag.
    carry: Option<i64>,
}

#[derive(Clone, Copy)]
enum SecondAddend {
    Register,
    Number,
    Fixed(i64),
}

const fn adding(second: SecondAddend, carry: Option<i64>) -> CarryForm {
    CarryForm { inverts: [false; 2], second, carry }
}

const fn subtracting_first(second: SecondAddend, carry: Option<i64>) -> CarryForm {
    CarryForm { inverts: [true, false], second, carry }
}

pub const FORMS: &[(&str, CarryForm)] = &[
    ("addc", adding(SecondAddend::Register, Some(0))),
    ("addic", adding(SecondAddend::Number, Some(0))),
    ("adde", adding(SecondAddend::Register, None)),
    ("addze", adding(SecondAddend::Fixed(0), None)),
    ("addme", adding(SecondAddend::Fixed(-1), None)),
    ("subfc", subtracting_first(SecondAddend::Register, Some(1))),
    ("subfic", subtracting_first(SecondAddend::Number, Some(1))),
    ("subfe", subtracting_first(SecondAddend::Register, None)),
    ("subfze", subtracting_first(SecondAddend::Fixed(0), None)),
    ("subfme", subtracting_first(SecondAddend::Fixed(-1), None)),
    ("subc", CarryForm { inverts: [false, true], second: SecondAddend::Register, carry: Some(1) }),
];

/// Reads the sources, and sets the carry.
pub fn sum(code: &mut Assembler, form: CarryForm) -> Result<Expr, Diagnostic> {
    let first = source(code)?;
    let second = match form.second {
        SecondAddend::Register => source(code)?,
        SecondAddend::Number => Expr::int(code.operands.number()?),
        SecondAddend::Fixed(number) => Expr::int(number),
    };
    let addend = |value, inverts| if inverts { invert(value) } else { value };
    let carry = form.carry.map_or_else(|| Expr::Register(code.thread.hidden(CARRY)), Expr::int);
    let sum =
        CarriedSum::new(addend(first, form.inverts[0]), addend(second, form.inverts[1]), carry, 64);
    let value = code.keep("#result", sum.value);
    code.keep(CARRY, sum.carry);
    Ok(value)
}
