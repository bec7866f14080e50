//! The address of a global: from a literal, or in two halves.
//!
//! A literal that is counted from the program counter already holds the whole address, so the
//! counter adds nothing to it.

use super::arithmetic::Combining;
use super::source;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::Expr;
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::assembly::operands::Token;
use crate::syntax::gnu::{SymbolReference, high_part, with_low_part};

/// What `LDR` loads, if its next operand is `=x` or the label of a literal.
pub fn literal(code: &mut Assembler) -> Result<Option<Expr>, Diagnostic> {
    if let Some(text) = code.operands.take_if(Token::Symbol) {
        let symbol = SymbolReference::read(text.skip(usize::from(text.text.starts_with('='))))?;
        if !symbol.operator.is_empty() {
            return Err(symbol.refusal());
        }
        return Ok(Some(Expr::Constant(symbol.address(code.thread)?)));
    }
    if code.operands.peek(Token::Name).is_none_or(|name| !name.text.starts_with(".L")) {
        return Ok(None);
    }
    Ok(Some(Expr::Constant(code.operands.last_symbol()?.literal(code.thread)?)))
}

/// The result of `MOVW`, which comes first, or of `MOVT`.
pub fn half(
    code: &mut Assembler,
    symbol: &SymbolReference,
    target: RegisterId,
    is_top: bool,
) -> Result<Expr, Diagnostic> {
    match (symbol.operator.as_str(), is_top, symbol.symbol) {
        ("lower16", false, Some(_)) => symbol.address(code.thread).map(high_part),
        ("upper16", true, Some(_)) => {
            Ok(with_low_part(Expr::Register(target), symbol.address(code.thread)?))
        }
        _ => Err(symbol.refusal()),
    }
}

/// Takes `PC`, in a test that has literals to count from it.
fn take_counter(code: &mut Assembler) -> bool {
    !code.thread.builder.literals.is_empty() && code.operands.keyword(&[("PC", ())]).is_some()
}

/// The result of `ADD R0,PC` or `ADD R0,PC,R1`.
pub fn sum_with_counter(
    code: &mut Assembler,
    how: Combining,
    target: RegisterId,
) -> Result<Option<Expr>, Diagnostic> {
    if !matches!(how, Combining::Add) || !take_counter(code) {
        return Ok(None);
    }
    if code.operands.is_empty() { Ok(Some(Expr::Register(target))) } else { source(code).map(Some) }
}

/// The address in `[PC,R1]`.
pub fn offset_from_counter(code: &mut Assembler) -> Result<Option<Expr>, Diagnostic> {
    take_counter(code).then(|| source(code)).transpose()
}
