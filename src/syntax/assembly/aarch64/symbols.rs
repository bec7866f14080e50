//! The address of a global: its page from `ADRP`, and then its offset in that page.

use super::registers::ArmRegister;
use crate::base::diagnostic::Diagnostic;
use crate::program::{BinaryOp, Expr};
use crate::syntax::assembly::Built;
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::gnu::{high_part, with_low_part};

pub fn page(code: &mut Assembler) -> Built {
    let (target, symbol) = (ArmRegister::read_sized(code, 64)?, code.operands.last_symbol()?);
    let address = match symbol.operator.as_str() {
        "" | "pg_hi21" => symbol.address(code.thread)?,
        "got" => symbol.entry(code.thread)?,
        _ => return Err(symbol.refusal()),
    };
    target.set(code, high_part(address));
    Ok(())
}

/// The sum of `base` and the next operand, if that is the low part of an address.
pub fn low(code: &mut Assembler, base: Expr) -> Result<Option<Expr>, Diagnostic> {
    let Some(symbol) = code.operands.symbol()? else { return Ok(None) };
    Ok(Some(match symbol.operator.as_str() {
        "lo12" => with_low_part(base, symbol.address(code.thread)?),
        "got_lo12" => with_low_part(base, symbol.entry(code.thread)?),
        "gotpage_lo15" => {
            Expr::binary(BinaryOp::Add, base, Expr::Constant(symbol.entry(code.thread)?))
        }
        _ => return Err(symbol.refusal()),
    }))
}
