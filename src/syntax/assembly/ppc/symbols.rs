//! The address of a global or of its entry in the table of contents, in two halves.

use crate::base::diagnostic::Diagnostic;
use crate::program::{Expr, Value};
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::gnu::{SymbolReference, high_part, with_low_part};

/// The result of `addis` or `lis`. Any register that it adds holds where the table lies.
pub fn high(code: &mut Assembler, symbol: &SymbolReference) -> Result<Expr, Diagnostic> {
    match symbol.operator.as_str() {
        "toc@ha" => symbol.address(code.thread).map(high_part),
        "got@ha" => symbol.entry(code.thread).map(high_part),
        "ha" if symbol.is_table() => Ok(Expr::Constant(Value::ZERO)),
        _ => Err(symbol.refusal()),
    }
}

/// The sum of `base` and a lower half, or a whole offset into the table.
pub fn low(code: &mut Assembler, symbol: &SymbolReference, base: Expr) -> Result<Expr, Diagnostic> {
    match symbol.operator.as_str() {
        "toc@l" => Ok(with_low_part(base, symbol.address(code.thread)?)),
        "got@l" => Ok(with_low_part(base, symbol.entry(code.thread)?)),
        "toc" => symbol.address(code.thread).map(Expr::Constant),
        "got" => symbol.entry(code.thread).map(Expr::Constant),
        "l" if symbol.is_table() => Ok(base),
        _ => Err(symbol.refusal()),
    }
}
