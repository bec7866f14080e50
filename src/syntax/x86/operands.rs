//! An instruction's operands.

use pest::iterators::Pair;
use smallvec::SmallVec;

use super::{Mode, registers};
use crate::diagnostic::{Diagnostic, closest};
use crate::ids::RegisterId;
use crate::program::{BinaryOp, Expr};
use crate::syntax::snippet::{Grammar, Snippet, next};
use crate::syntax::thread_builder::ThreadBuilder;

#[derive(Clone, Debug)]
pub enum Operand {
    Immediate(Expr),
    Register(Register),
    /// Holds the address.
    Memory(Expr),
}

/// `bits` bits of a register, from bit `shift` up.
#[derive(Clone, Copy, Debug)]
pub struct Register {
    pub id: RegisterId,
    pub bits: u8,
    pub shift: u8,
}

/// Each with its text, in the order written.
pub type Operands<'a> = SmallVec<[(Operand, Snippet<'a>); 2]>;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/x86.pest"]
struct X86Grammar;

impl Grammar for X86Grammar {
    type Rule = Rule;

    fn describe(rule: Rule) -> Option<&'static str> {
        Some(match rule {
            Rule::immediate | Rule::number => "a number",
            Rule::memory | Rule::displacement => "a memory operand",
            Rule::name => "a name",
            Rule::comma => "`,`",
            Rule::close => "`)`",
            Rule::close_bracket => "`]`",
            Rule::EOI => "the end of the instruction",
            _ => return None,
        })
    }
}

pub fn read<'a>(
    text: Snippet<'a>,
    thread: &mut ThreadBuilder,
    mode: Mode,
) -> Result<Operands<'a>, Diagnostic> {
    let mut operands = Operands::new();
    if text.is_empty() {
        return Ok(operands);
    }
    let mut reader = Reader { text, thread, mode };
    for pair in text.parse::<X86Grammar>(Rule::operands)? {
        let part = text.part(&pair);
        let operand = match pair.as_rule() {
            Rule::immediate => Operand::Immediate(reader.constant(part.skip(1))?),
            Rule::number => Operand::Immediate(reader.constant(part)?),
            Rule::memory => Operand::Memory(reader.address(pair)?),
            Rule::name => {
                Operand::Register(reader.register(part)?.ok_or_else(|| bare_name(part, mode))?)
            }
            _ => continue,
        };
        operands.push((operand, part));
    }
    Ok(operands)
}

fn bare_name(name: Snippet, mode: Mode) -> Diagnostic {
    let (open, close) = if mode == Mode::X86 { ('[', ']') } else { ('(', ')') };
    let error = name.unknown("unknown-register", "register", []);
    let error = error.help(format!("a location is written as in `{open}x{close}`"));
    if name.text.len() < 3 { error } else { error.suggest(name.text, registers::all(mode)) }
}

struct Reader<'a, 't, 'b> {
    text: Snippet<'a>,
    thread: &'t mut ThreadBuilder<'b>,
    mode: Mode,
}

impl Reader<'_, '_, '_> {
    /// A number, or the address of a location.
    fn constant(&mut self, text: Snippet) -> Result<Expr, Diagnostic> {
        if text.text.starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
            return text.integer_within(self.mode.word_bits()).map(Expr::int);
        }
        Ok(self.thread.address(text.text))
    }

    /// `None` for a name that can only be a location.
    fn register(&mut self, name: Snippet) -> Result<Option<Register>, Diagnostic> {
        if let Some(registers::Part { whole, bits, shift }) = registers::part(name.text, self.mode)
        {
            return Ok(Some(Register { id: self.thread.register(whole), bits, shift }));
        }
        let bare = name.text.trim_start_matches('%').as_bytes();
        if matches!(bare, [b'x'..=b'z' | b'X'..=b'Z', b'm' | b'M', b'm' | b'M', b'0'..=b'9', ..]) {
            return Err(name.unsupported("vector instructions"));
        }
        // Symbolic registers are by custom short or numbered, as `%x0` and `%T` are.
        if name.text.starts_with('%') && bare.len() == 3 && bare.iter().all(u8::is_ascii_alphabetic)
        {
            let near = closest(&name.text[1..], registers::all(self.mode));
            if let Some(near) = near {
                self.thread.builder.report(
                    Diagnostic::warning("symbolic-register", format!("{name} is no x86 register"))
                        .at(name.span(), "this is read as a symbolic register of its own")
                        .help(format!("did you mean `%{near}`?")),
                );
            }
        }
        let symbolic = name.text.starts_with('%').then(|| self.thread.register(name.text));
        Ok(symbolic.map(|id| Register { id, bits: self.mode.word_bits(), shift: 0 }))
    }

    fn term(&mut self, text: Snippet) -> Result<Expr, Diagnostic> {
        match self.register(text)? {
            Some(register) => Ok(Expr::Register(register.id)),
            None => self.constant(text),
        }
    }

    fn address(&mut self, memory: Pair<Rule>) -> Result<Expr, Diagnostic> {
        const MOST_TERMS: usize = 4;
        let mut sum = None;
        for (count, pair) in memory.into_inner().enumerate() {
            let part = self.text.part(&pair);
            let term = match pair.as_rule() {
                Rule::close | Rule::close_bracket => break,
                _ if count == MOST_TERMS => {
                    return Err(part.unexpected(0, ["the end of the address"]));
                }
                // In `x(%rip)` the assembler works out the offset that leads to x.
                Rule::name if sum.is_some() && part.is("%rip") => continue,
                Rule::displacement => self.constant(part)?,
                Rule::index => {
                    let mut parts = pair.into_inner();
                    let index = self.term(self.text.part(&next(&mut parts)))?;
                    let scale = parts.next().map_or(Ok(1), |it| self.text.part(&it).integer())?;
                    Expr::binary(BinaryOp::Mul, index, Expr::int(scale))
                }
                _ => self.term(part)?,
            };
            sum = Some(match sum {
                Some(earlier) => Expr::binary(BinaryOp::Add, earlier, term),
                None => term,
            });
        }
        Ok(sum.unwrap_or(Expr::int(0)))
    }
}
