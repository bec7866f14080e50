//! `PUSH` and `POP`. Popping the program counter is a return.

use super::transfers::listed;
use crate::program::{Expr, Tags};
use crate::syntax::assembly::Built;
use crate::syntax::assembly::assembler::{Assembler, access};
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::{add, signed};
use crate::syntax::snippet::Snippet;

fn compact(operands: Snippet) -> String {
    operands.text.to_ascii_lowercase().split_whitespace().collect()
}

/// Whether these are the operands of the load that `POP {PC}` is.
pub fn is_return(operands: Snippet) -> bool {
    operands.trim_start().first_word().is("PC") && compact(operands) == "pc,[sp],#4"
}

pub fn names_counter(operands: Snippet) -> bool {
    is_return(operands) || compact(operands).ends_with("pc}")
}

pub fn push(code: &mut Assembler) -> Built {
    let (registers, pointer) = (listed(code)?, code.thread.register("SP"));
    code.thread.assign(pointer, add(Expr::Register(pointer), -4 * registers.len() as i64));
    for (register, offset) in registers.into_iter().zip((0..).step_by(4)) {
        let slot = access(add(Expr::Register(pointer), offset), 32, Tags::NONE);
        code.store(slot, Expr::Register(register));
    }
    Ok(())
}

pub fn pop(code: &mut Assembler) -> Built {
    let is_load = code.mnemonic.text.starts_with(['l', 'L']);
    let registers = if is_load { Vec::new() } else { listed(code)? };
    let returns = code.operands.take_if(Token::Name).is_some();
    if is_load {
        for token in [Token::Open, Token::Name, Token::Close, Token::Number] {
            code.operands.take_if(token);
        }
    }
    let (pointer, words) = (code.thread.register("SP"), registers.len() + usize::from(returns));
    if registers.contains(&pointer) {
        return Err(code.mnemonic.unsupported("popping the stack pointer"));
    }
    for (register, offset) in registers.into_iter().zip((0..).step_by(4)) {
        let slot = access(add(Expr::Register(pointer), offset), 32, Tags::NONE);
        code.load(Some(register), slot, false, |word| signed(word, 32));
    }
    code.thread.assign(pointer, add(Expr::Register(pointer), 4 * words as i64));
    if returns { code.return_from_thread() } else { Ok(()) }
}
