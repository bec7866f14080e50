//! The addresses of globals, which compilers build in two parts or load from a table.
//!
//! An address has no number here. So its high part is the address itself, moved far out of
//! bounds, and its low part moves it back. An access through a high part alone faults, and so
//! does one that joins the parts of two symbols.

use super::USES_SYMBOLS;
use super::directives::LiteralWord;
use crate::base::diagnostic::Diagnostic;
use crate::program::{BinaryOp, Expr, Program, Value};
use crate::syntax::snippet::{Grammar, Snippet};
use crate::syntax::thread_builder::ThreadBuilder;

const HIGH_OFFSET: i32 = 1 << 29;
/// Ends the name of an entry in a table of addresses. No test can spell it.
const ENTRY: &str = "@got";
/// The tables lie at 0, so that an entry's offset is also its address.
const TABLES: [&str; 2] = ["_GLOBAL_OFFSET_TABLE_", ".TOC."];

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/symbol.pest"]
struct SymbolGrammar;

impl Grammar for SymbolGrammar {
    type Rule = Rule;

    fn describe(rule: Rule) -> Option<&'static str> {
        match rule {
            Rule::symbol => Some("a symbol"),
            Rule::number | Rule::offset => Some("a number"),
            Rule::operator => Some("a relocation"),
            Rule::close => Some("`)`"),
            Rule::EOI => Some("the end of the operand"),
            _ => None,
        }
    }
}

pub struct SymbolReference<'a> {
    text: Snippet<'a>,
    /// In lower case, and joined by `@`: `lo12` or `toc@ha`.
    pub operator: String,
    pub symbol: Option<Snippet<'a>>,
    addend: i64,
    /// Whether it is counted from a point in the code.
    is_relative: bool,
}

impl<'a> SymbolReference<'a> {
    pub fn read(text: Snippet<'a>) -> Result<Self, Diagnostic> {
        let (mut operators, mut symbol, mut addend, mut is_relative) = (vec![], None, 0, false);
        for pair in text.parse::<SymbolGrammar>(Rule::reference)? {
            let part = text.part(&pair);
            match pair.as_rule() {
                Rule::operator => operators.push(part.text.to_ascii_lowercase()),
                Rule::symbol => symbol = Some(part),
                Rule::number | Rule::offset => addend = part.integer()?.wrapping_add(addend),
                Rule::anchor => is_relative = true,
                _ => {}
            }
        }
        Ok(Self { text, operator: operators.join("@"), symbol, addend, is_relative })
    }

    /// The error for an operator that the instruction does not take.
    pub fn refusal(&self) -> Diagnostic {
        self.text.unsupported(&format!("the relocation in {} here", self.text))
    }

    /// Whether it names the start of the GOT or of the TOC.
    pub fn is_table(&self) -> bool {
        self.symbol.is_some_and(|it| TABLES.contains(&it.text))
    }

    /// What it stands for, whatever its operator. A literal's label leads to a table's entry.
    pub fn address(&self, thread: &mut ThreadBuilder) -> Result<Value, Diagnostic> {
        match self.symbol {
            _ if self.is_relative && !self.is_table() => Err(self.refusal()),
            Some(label) if label.text.starts_with(".L") => {
                // An entry has one word, and a wider or an indexed load would miss the others.
                if self.word(thread).is_some_and(|it| it.is_continued) {
                    return Err(label.unsupported("a table of constants"));
                }
                let content = self.literal(thread)?;
                Ok(entry_for(thread, content))
            }
            _ => self.global(thread),
        }
    }

    /// The entry of the GOT that holds its address.
    pub fn entry(&self, thread: &mut ThreadBuilder) -> Result<Value, Diagnostic> {
        if self.addend != 0 || self.symbol.is_none() {
            return Err(self.refusal());
        }
        let content = self.global(thread)?;
        Ok(entry_for(thread, content))
    }

    /// The word that it labels. One that is counted from the program counter takes that for 0.
    pub fn literal(&self, thread: &mut ThreadBuilder) -> Result<Value, Diagnostic> {
        let word = self.word(thread).map(|it| (it.text.clone(), it.start));
        let (text, start) = word.ok_or_else(|| {
            Diagnostic::error("unknown-label", format!("{} labels no literal", self.text))
                .at(self.text.span(), "no `.word`, `.long`, `.quad` or `.tc` is there")
                .help("paste the data that the compiler put at this label after the thread's code")
        })?;
        let word = SymbolReference::read(Snippet { text: &text, start })?;
        match word.operator.as_str() {
            "" | "gotoff" => word.global(thread),
            "got" | "got_prel" => word.entry(thread),
            _ => Err(word.refusal()),
        }
    }

    fn word<'t>(&self, thread: &'t ThreadBuilder) -> Option<&'t LiteralWord> {
        thread.builder.literals.word(thread.id().index(), self.symbol?.text, self.addend)
    }

    fn global(&self, thread: &mut ThreadBuilder) -> Result<Value, Diagnostic> {
        thread.hidden(USES_SYMBOLS);
        let symbol = match self.symbol {
            Some(label) if label.text.starts_with(".L") => {
                return Err(label.unsupported("the address of a local label as data"));
            }
            Some(symbol) if !self.is_table() => symbol,
            _ => return Ok(Value::Int(self.addend)),
        };
        let offset = i32::try_from(self.addend).ok().filter(|it| it.unsigned_abs() < 1 << 24);
        let offset = offset.ok_or_else(|| self.text.unsupported("an offset this large"))?;
        Ok(Value::Address { base: thread.builder.location(symbol.text), offset })
    }
}

fn entry_for(thread: &mut ThreadBuilder, content: Value) -> Value {
    let name = thread.builder.program.value_text(content) + ENTRY;
    let entry = thread.builder.location(&name);
    thread.builder.program.locations[entry.index()].initial = content;
    Value::address_of(entry)
}

/// What a table holds at this address.
pub(super) fn entry_content(program: &Program, address: Value) -> Option<Value> {
    let cell = program.resolve(address).filter(|&it| program.location_name(it).ends_with(ENTRY))?;
    Some(program.locations[cell.index()].initial)
}

pub(super) fn is_high_part(value: Value) -> bool {
    matches!(value, Value::Address { offset: HIGH_OFFSET, .. })
}

/// Every byte of a location has the same one.
pub fn high_part(address: Value) -> Expr {
    Expr::Constant(match address {
        Value::Address { base, .. } => Value::Address { base, offset: HIGH_OFFSET },
        Value::Int(_) => Value::ZERO,
    })
}

/// The sum of `base`, which holds the high part of an address, and the low part.
pub fn with_low_part(base: Expr, address: Value) -> Expr {
    let beyond = Expr::binary(BinaryOp::Sub, base, high_part(address));
    Expr::binary(BinaryOp::Add, Expr::Constant(address), beyond)
}
