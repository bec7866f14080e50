//! An instruction's operands.

use pest::iterators::Pair;
use smallvec::SmallVec;

use super::{Mode, registers};
use crate::base::diagnostic::{Diagnostic, closest};
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr};
use crate::syntax::gnu::SymbolReference;
use crate::syntax::snippet::{Grammar, Snippet, next};
use crate::syntax::thread_builder::ThreadBuilder;

#[derive(Clone, Debug)]
pub enum X86Operand {
    Immediate(Expr),
    Register(X86Register),
    /// Holds the address.
    Memory(Expr),
}

/// `bits` bits of a register, from bit `shift` up.
#[derive(Clone, Copy, Debug)]
pub struct X86Register {
    pub id: RegisterId,
    pub bits: u8,
    pub shift: u8,
}

/// Each with its text, in the order written.
pub type X86Operands<'a> = SmallVec<[(X86Operand, Snippet<'a>); 2]>;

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
) -> Result<X86Operands<'a>, Diagnostic> {
    let mut operands = X86Operands::new();
    if text.is_empty() {
        return Ok(operands);
    }
    let mut reader = OperandReader { text, thread, mode };
    if let Some(forms) = plain_forms(text) {
        for (rule, part) in forms {
            operands.push((reader.plain_operand(rule, part)?, part));
        }
        return Ok(operands);
    }
    for pair in text.parse::<X86Grammar>(Rule::operands)? {
        let part = text.part(&pair);
        match pair.as_rule() {
            Rule::comma | Rule::EOI => {}
            Rule::memory => operands.push((X86Operand::Memory(reader.address(pair)?), part)),
            rule => operands.push((reader.plain_operand(rule, part)?, part)),
        }
    }
    Ok(operands)
}

/// What the grammar would find, if there are two operands and each is a single word such as
/// `$1`, `%rax` or `(x)`. Nearly all are, and this is many times faster.
fn plain_forms(text: Snippet<'_>) -> Option<[(Rule, Snippet<'_>); 2]> {
    let is_word = |bytes: &[u8]| !bytes.is_empty() && bytes.iter().all(u8::is_ascii_alphanumeric);
    let rule = |part: Snippet| match part.text.as_bytes() {
        [b'$', word @ ..] if is_word(word) => Some(Rule::immediate),
        [b'(', word @ .., b')'] | [b'[', word @ .., b']'] if is_word(word) => Some(Rule::memory),
        [b'%' | b'a'..=b'z' | b'A'..=b'Z', word @ ..] if is_word(word) => Some(Rule::name),
        word => {
            word.first().filter(|it| it.is_ascii_digit() && is_word(word)).map(|_| Rule::number)
        }
    };
    let mut parts = text.split(',');
    let (Some(first), Some(second), None) = (parts.next(), parts.next(), parts.next()) else {
        return None;
    };
    Some([(rule(first)?, first), (rule(second)?, second)])
}

fn bare_name(name: Snippet, mode: Mode) -> Diagnostic {
    let (open, close) = if mode == Mode::X86 { ('[', ']') } else { ('(', ')') };
    let error = name.unknown("unknown-register", "register", []);
    let error = error.help(format!("a location is written as in `{open}x{close}`"));
    if name.text.len() < 3 { error } else { error.suggest(name.text, registers::all(mode)) }
}

struct OperandReader<'a, 't, 'b> {
    text: Snippet<'a>,
    thread: &'t mut ThreadBuilder<'b>,
    mode: Mode,
}

impl OperandReader<'_, '_, '_> {
    /// An operand that is one word. For memory, the word is in brackets.
    fn plain_operand(&mut self, rule: Rule, part: Snippet) -> Result<X86Operand, Diagnostic> {
        match rule {
            Rule::immediate => self.constant(part.skip(1)).map(X86Operand::Immediate),
            Rule::number => self.constant(part).map(X86Operand::Immediate),
            Rule::memory => self.term(part.slice(1..part.text.len() - 1)).map(X86Operand::Memory),
            _ => self
                .register(part)?
                .map(X86Operand::Register)
                .ok_or_else(|| bare_name(part, self.mode)),
        }
    }

    /// A number, or the address of a location.
    fn constant(&mut self, text: Snippet) -> Result<Expr, Diagnostic> {
        if text.text.contains(['+', '@']) || text.text.starts_with(".L") {
            return self.symbol(text);
        }
        if text.text.starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
            return text.integer_within(self.mode.word_bits()).map(Expr::int);
        }
        Ok(self.thread.address(text.text))
    }

    /// An address as compilers write it, such as `a+4` or `x@GOTPCREL`.
    fn symbol(&mut self, text: Snippet) -> Result<Expr, Diagnostic> {
        let symbol = SymbolReference::read(text)?;
        match symbol.operator.as_str() {
            "" => symbol.address(self.thread).map(Expr::Constant),
            "gotpcrel" => symbol.entry(self.thread).map(Expr::Constant),
            _ => Err(symbol.refusal()),
        }
    }

    /// `None` for a name that can only be a location.
    fn register(&mut self, name: Snippet) -> Result<Option<X86Register>, Diagnostic> {
        if let Some(registers::Part { whole, bits, shift }) = registers::part(name.text, self.mode)
        {
            return Ok(Some(X86Register { id: self.thread.register(whole), bits, shift }));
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
        Ok(symbolic.map(|id| X86Register { id, bits: self.mode.word_bits(), shift: 0 }))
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
                Rule::displacement
                    if part.text.starts_with(|it: char| it.is_alphabetic() || it == '_') =>
                {
                    self.symbol(part)?
                }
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

#[cfg(test)]
mod tests {
    use super::{Rule, Snippet, X86Grammar, plain_forms};

    #[test]
    fn plain_forms_agree_with_the_grammar() {
        let pieces = ["", " ", "$", "%", "(", ")", "[", "]", ",", "1", "x", "rax", "-"];
        let mut taken = 0;
        for index in 0..pieces.len().pow(4) {
            let piece = |place| pieces[index / pieces.len().pow(place) % pieces.len()];
            let operand: String = (0..4).map(piece).collect();
            for text in [format!("{operand},%rax"), format!(" $1,{operand}")] {
                let text = Snippet { text: &text, start: 3 };
                let Some(plain) = plain_forms(text) else { continue };
                let pairs = text.parse::<X86Grammar>(Rule::operands).unwrap().step_by(2);
                let parsed: Vec<_> = pairs.map(|it| (it.as_rule(), text.part(&it))).collect();
                assert_eq!(parsed, plain);
                taken += 1;
            }
        }
        assert!(taken > 1000);
    }
}
