//! General registers, and the operands that shift or extend one.

use super::CONVENTIONS;
use crate::architecture::{aarch64::ZERO, register_number};
use crate::base::diagnostic::Diagnostic;
use crate::program::Expr;
use crate::syntax::assembly::assembler::{Assembler, Destination, value_of};
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::{Shift, extend, unsigned};
use crate::syntax::assembly::{VECTORS, find};
use crate::syntax::snippet::Snippet;

const SHIFTS: &[(&str, Shift)] = &[
    ("LSL", Shift::Left),
    ("LSR", Shift::Right),
    ("ASR", Shift::RightSigned),
    ("ROR", Shift::RotateRight),
];

/// How many bits each keeps, and whether it extends their sign.
const EXTENSIONS: &[(&str, (u8, bool))] = &[
    ("SXTW", (32, true)),
    ("UXTW", (32, false)),
    ("SXTX", (64, true)),
    ("UXTX", (64, false)),
    ("SXTH", (16, true)),
    ("UXTH", (16, false)),
    ("SXTB", (8, true)),
    ("UXTB", (8, false)),
];

/// A register, as a whole or as its low half.
#[derive(Clone, Copy)]
pub struct ArmRegister {
    pub target: Destination,
    pub bits: u8,
}

impl ArmRegister {
    pub fn read(code: &mut Assembler) -> Result<Self, Diagnostic> {
        let spelling = code.operands.take(Token::Name, "a register")?;
        let bits = if spelling.text.starts_with(['W', 'w']) { 32 } else { 64 };
        let is_symbolic = matches!(spelling.text.as_bytes(), [b'W' | b'w' | b'X' | b'x', b'%', ..]);
        let name = CONVENTIONS.register_name(spelling.skip(is_symbolic.into()))?;
        let target = (name.rank != ZERO as u32).then(|| code.thread.register(&name.name));
        Ok(Self { target, bits })
    }

    /// Reads one that must have this width.
    pub fn read_sized(code: &mut Assembler, bits: u8) -> Result<Self, Diagnostic> {
        let spelling = code.operands.peek(Token::Name);
        let register = Self::read(code)?;
        match spelling {
            Some(spelling) if register.bits != bits => {
                let wanted = if bits == 32 { "a 32-bit `W`" } else { "a 64-bit `X`" };
                let message = format!("expected {wanted} register, found {spelling}");
                Err(Diagnostic::error("register-width", message)
                    .at(spelling.span(), format!("this has {} bits", register.bits)))
            }
            _ => Ok(register),
        }
    }

    pub fn value(self) -> Expr {
        unsigned(value_of(self.target), self.bits)
    }

    /// Writing a half clears the rest.
    pub fn set(self, code: &mut Assembler, value: Expr) {
        code.assign(self.target, unsigned(value, self.bits));
    }
}

pub fn source(code: &mut Assembler, bits: u8) -> Result<Expr, Diagnostic> {
    ArmRegister::read_sized(code, bits).map(ArmRegister::value)
}

/// A number with an optional `LSL`, as the number and the amount.
pub fn immediate(code: &mut Assembler, bits: u8) -> Result<(i64, u8), Diagnostic> {
    let number = code.operands.number()?;
    let is_shifted = code.operands.keyword(&SHIFTS[..1]).is_some();
    Ok((number, if is_shifted { code.operands.amount_below(bits)? } else { 0 }))
}

/// A number or a register, with any shift or extension.
pub fn flexible(code: &mut Assembler, bits: u8) -> Result<Expr, Diagnostic> {
    let is_extended =
        code.operands.following().is_some_and(|it| find(EXTENSIONS, it.text).is_some());
    shifted(code, bits, is_extended)
}

/// The same, inside an address. herd7 takes a register of either width there.
pub fn index(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    shifted(code, 64, true)
}

fn shifted(code: &mut Assembler, bits: u8, any_width: bool) -> Result<Expr, Diagnostic> {
    if code.operands.peek(Token::Number).is_some() {
        let (number, amount) = immediate(code, bits)?;
        return Ok(Expr::int(number << amount));
    }
    if code.operands.peek(Token::Name).is_none() {
        return Err(code.operands.expected("a register or a number"));
    }
    let value = if any_width { ArmRegister::read(code)?.value() } else { source(code, bits)? };
    if let Some((kept, is_signed)) = code.operands.keyword(EXTENSIONS) {
        return Ok(Shift::Left.by(
            extend(value, kept, is_signed),
            code.operands.amount_below(5)?,
            64,
        ));
    }
    if code.operands.peek(Token::Name).is_none() {
        return Ok(value);
    }
    let shift = code.operands.one_of("shift", SHIFTS).map_err(|error| {
        let word = code.operands.peek(Token::Name).map_or("", |word| word.text);
        error.suggest(word, EXTENSIONS.iter().map(|&(name, _)| name))
    })?;
    Ok(shift.by(value, code.operands.amount_below(bits)?, bits))
}

/// Names the feature, when an instruction that cannot be read uses another kind of register.
pub fn out_of_scope(cell: Snippet) -> Option<Diagnostic> {
    let mut rest = cell.mnemonic().1;
    while !rest.is_empty() {
        let word = rest.first_token();
        let is = |prefix| register_number(word.text, prefix, 32).is_some();
        if is('c') {
            return Some(word.unsupported("capabilities"));
        }
        if "vqdshbzp".chars().any(is) {
            return Some(word.unsupported(VECTORS));
        }
        rest = rest.after(word);
    }
    None
}
