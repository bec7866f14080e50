//! Decodes a cell of a test into a mnemonic and operands, in which none of the test's text is left.

use super::harness_test::unobservable;
use super::machine::{HardRegister, Processor};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId};
use crate::program::{Dialect, Program, Thread, Value};
use crate::syntax::{WrittenCell, integer};

/// What lives in a register for the length of a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Occupant {
    Named(HardRegister),
    /// A register such as `%x0`, which may be any.
    Symbolic(RegisterId),
    /// An address, or a number that does not fit in its instruction.
    Constant(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperandPart {
    /// With the number of its bits that are meant.
    Register(Occupant, u8),
    Number(i64),
    /// The position of a label among its thread's cells. Their number is the end.
    Target(usize),
    Keyword(&'static str),
    Mark(char),
}

#[derive(Debug)]
pub struct DecodedInstruction {
    pub is_locked: bool,
    /// In lower case. The dialect's front end knows it.
    pub mnemonic: String,
    pub operands: Vec<Vec<OperandPart>>,
    pub span: Span,
}

pub struct CellDecoder<'a> {
    pub processor: Processor,
    pub program: &'a Program,
    pub thread: &'a Thread,
    pub cells: &'a [WrittenCell],
}

impl CellDecoder<'_> {
    pub fn decode(&self, cell: &WrittenCell) -> Result<DecodedInstruction, Diagnostic> {
        let span = cell.span;
        let (mut mnemonic, mut rest) = split_mnemonic(&cell.text);
        let is_locked = mnemonic == "lock";
        if is_locked {
            (mnemonic, rest) = split_mnemonic(rest.trim_start_matches(';').trim_start());
        }
        if !mnemonic.starts_with(|it: char| it.is_ascii_alphabetic()) {
            return Err(unobservable("directives", span));
        }
        if self.is_return(&mnemonic, rest) {
            let end = vec![vec![OperandPart::Target(self.cells.len())]];
            let mnemonic = self.processor.jump().to_owned();
            return Ok(DecodedInstruction { is_locked, mnemonic, operands: end, span });
        }
        if let Some(feature) = self.refused_feature(&mnemonic) {
            return Err(unobservable(feature, span));
        }
        let mut texts = split_operands(rest);
        let target =
            match self.is_branch(&mnemonic) {
                true => {
                    let name = texts.pop().unwrap_or_default();
                    let label = self.cells.iter().position(|it| it.is_label && it.text == name);
                    Some(label.ok_or_else(|| {
                        unobservable("a jump to anything but a named label", span)
                    })?)
                }
                false => None,
            };
        let operands = texts.into_iter().map(|text| self.operand(text, span));
        let mut operands: Vec<_> = operands.collect::<Result<_, _>>()?;
        operands.extend(target.map(|it| vec![OperandPart::Target(it)]));
        Ok(DecodedInstruction { is_locked, mnemonic, operands, span })
    }

    /// With no calls, a return can only end the thread.
    fn is_return(&self, mnemonic: &str, operands: &str) -> bool {
        let operands = operands.to_ascii_lowercase();
        match (self.processor, mnemonic, operands.as_str()) {
            (Processor::Ppc, "blr", "") | (Processor::Arm, "bx", "lr") => true,
            (Processor::RiscV, "jr", "ra") => true,
            (_, mnemonic, operands) => matches!(mnemonic, "ret" | "retq") && operands.is_empty(),
        }
    }

    fn is_branch(&self, mnemonic: &str) -> bool {
        let starts = |prefixes: &[&str]| prefixes.iter().any(|it| mnemonic.starts_with(it));
        match self.processor {
            Processor::X86 => starts(&["j"]),
            _ => starts(&["b", "j", "cbz", "cbnz", "tbz", "tbnz"]) && !starts(&["bic", "bf"]),
        }
    }

    fn refused_feature(&self, mnemonic: &str) -> Option<&'static str> {
        const CODE_ADDRESSES: [&str; 13] = [
            "bl", "blr", "blx", "ret", "jal", "jalr", "call", "tail", "adr", "adrp", "auipc",
            "mflr", "mtlr",
        ];
        let is_ordered = mnemonic.ends_with(".aq") || mnemonic.ends_with(".rl");
        let is_atomic = ["amo", "lr.", "sc."].iter().any(|it| mnemonic.starts_with(it));
        if CODE_ADDRESSES.contains(&mnemonic) {
            Some("calls, or instructions that take the address of code")
        } else if ["push", "pop", "leave"].iter().any(|it| mnemonic.starts_with(it)) {
            Some("code that uses the stack")
        } else if self.processor == Processor::RiscV && is_ordered && !is_atomic {
            Some("a plain load or store with `.aq` or `.rl`, which RV64GC does not have")
        } else {
            None
        }
    }

    fn operand(&self, text: &str, span: Span) -> Result<Vec<OperandPart>, Diagnostic> {
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some(first) = rest.chars().next() {
            let is_in_word = |it: char| it.is_alphanumeric() || matches!(it, '_' | '%' | '.');
            let length = rest.find(|it| !is_in_word(it)).unwrap_or(rest.len());
            let (word, after) = rest.split_at(length.max(first.len_utf8()));
            let is_bracketed = matches!(parts.last(), Some(OperandPart::Mark('(' | '[')));
            let part = match first {
                '#' | '$' | '(' | ')' | '[' | ']' | ',' | '!' | '-' => {
                    Some(OperandPart::Mark(first))
                }
                '0'..='9' => integer(word).map(OperandPart::Number),
                _ => self.word(word, is_bracketed),
            };
            let refusal =
                || unobservable(&format!("an instruction with the operand `{text}`"), span);
            match part.ok_or_else(refusal)? {
                OperandPart::Number(number) if parts.last() == Some(&OperandPart::Mark('-')) => {
                    parts.pop();
                    parts.push(OperandPart::Number(number.wrapping_neg()));
                }
                part => parts.push(part),
            }
            rest = after.trim_start();
        }
        Ok(parts)
    }

    fn word(&self, word: &str, is_bracketed: bool) -> Option<OperandPart> {
        let is_x86 = self.processor == Processor::X86;
        let is_intel = self.program.dialect == Dialect::X86;
        let named = self.processor.register(word).filter(|it| !is_intel || it.1 == 32);
        if let Some((register, bits)) = named {
            return Some(OperandPart::Register(Occupant::Named(register), bits));
        }
        if word.starts_with('%') {
            let register = RegisterId::new(self.thread.registers.get_index_of(word)?);
            let bits = if is_intel && !is_bracketed { 32 } else { 64 };
            return Some(OperandPart::Register(Occupant::Symbolic(register), bits));
        }
        if is_x86 && is_bracketed {
            let location = LocationId::new(self.program.locations.get_index_of(word)?);
            return Some(OperandPart::Register(
                Occupant::Constant(Value::address_of(location)),
                64,
            ));
        }
        let keyword = self.processor.keywords().iter().find(|it| it.eq_ignore_ascii_case(word));
        keyword.map(|it| OperandPart::Keyword(it))
    }
}

fn split_mnemonic(text: &str) -> (String, &str) {
    let mut length =
        text.find(|it: char| !it.is_ascii_alphanumeric() && it != '.').unwrap_or(text.len());
    // PPC's hints, as in `bne-`.
    length += usize::from(text[length..].starts_with(['+', '-']));
    (text[..length].to_ascii_lowercase(), text[length..].trim())
}

/// At the commas that are in no brackets.
fn split_operands(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |character| {
        depth +=
            i32::from(matches!(character, '(' | '[')) - i32::from(matches!(character, ')' | ']'));
        character == ',' && depth == 0
    };
    text.split(is_separator).map(str::trim).filter(|it| !it.is_empty()).collect()
}
