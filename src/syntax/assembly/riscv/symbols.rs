//! The address of a global: whole, or as an upper part and a lower one.

use super::{CONVENTIONS, register, source};
use crate::base::diagnostic::Diagnostic;
use crate::program::{Expr, Value};
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::signed;
use crate::syntax::gnu::{SymbolReference, high_part, with_low_part};

/// The operand of `la`.
pub fn whole(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    match code.operands.symbol()? {
        Some(symbol) if symbol.operator.is_empty() => {
            symbol.address(code.thread).map(Expr::Constant)
        }
        Some(symbol) => Err(symbol.refusal()),
        None => {
            let name = code.operands.take(Token::Name, "a location")?;
            let (literals, column) = (&code.thread.builder.literals, code.thread.id().index());
            if literals.word(column, name.text, 0).is_some() {
                return SymbolReference::read(name)?.address(code.thread).map(Expr::Constant);
            }
            let own = code.label_address(name).map(Ok);
            // A location's own name may have a `-` too.
            let is_known = |name| code.thread.builder.program.locations.contains_key(name);
            let has_offset = name.text.rsplit_once('-').is_some_and(|(base, offset)| {
                !is_known(name.text) && is_known(base) && offset.parse::<u32>().is_ok()
            });
            own.unwrap_or_else(|| match has_offset || name.text.starts_with(".L") {
                true => SymbolReference::read(name)?.address(code.thread).map(Expr::Constant),
                false => Ok(code.thread.address(name.text)),
            })
        }
    }
}

/// The operand of `lui`.
pub fn upper(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    match code.operands.symbol()? {
        Some(symbol) if symbol.operator == "hi" => symbol.address(code.thread).map(high_part),
        Some(symbol) => Err(symbol.refusal()),
        None => Ok(signed(Expr::int(code.operands.number()? << 12), 32)),
    }
}

/// The operand of `auipc`. The lower part names no symbol, so this is the whole address.
pub fn upper_from_counter(code: &mut Assembler) -> Result<Expr, Diagnostic> {
    let Some(symbol) = code.operands.symbol()? else {
        return Err(code.mnemonic.unsupported("arithmetic on the program counter"));
    };
    let address: Value = match symbol.operator.as_str() {
        "pcrel_hi" => symbol.address(code.thread)?,
        "got_pcrel_hi" => symbol.entry(code.thread)?,
        _ => return Err(symbol.refusal()),
    };
    Ok(Expr::Constant(address))
}

/// The sum of `base` and a lower part.
pub fn low(code: &mut Assembler, symbol: &SymbolReference, base: Expr) -> Result<Expr, Diagnostic> {
    match symbol.operator.as_str() {
        "lo" => Ok(with_low_part(base, symbol.address(code.thread)?)),
        "pcrel_lo" => Ok(base),
        _ => Err(symbol.refusal()),
    }
}

/// The address of a load or a store, if it is `%lo(x)(a5)` or a bare symbol.
pub fn address(code: &mut Assembler) -> Result<Option<Expr>, Diagnostic> {
    let is_symbol = |name| CONVENTIONS.register_name(name).is_err();
    let next = code.operands.peek(Token::Symbol);
    if next.is_some_and(|it| it.text.starts_with('%'))
        && let Some(symbol) = code.operands.symbol()?
    {
        code.operands.take(Token::Open, "a base register such as `(a5)`")?;
        let base = source(code)?;
        code.operands.take_if(Token::Close);
        return low(code, &symbol, base).map(Some);
    }
    if next.is_none() && !code.operands.peek(Token::Name).is_some_and(is_symbol) {
        return Ok(None);
    }
    let address = whole(code)?;
    // A store also names a register that the assembler may use for the upper part.
    if !code.operands.is_empty() {
        register(code)?;
    }
    Ok(Some(address))
}
