//! Armv8 and Armv9 in 64-bit state.

mod arithmetic;
mod atomics;
mod control;
mod loops;
mod mnemonics;
mod registers;
mod transfers;
pub mod writer;

use super::assembler::Assembler;
use super::operands::{Operands, Token, operand_grammar};
use super::{Built, Lowercase, RETURN_EXITS};
use crate::architecture::aarch64::{self, EVENT_SETS};
use crate::base::diagnostic::Diagnostic;
use crate::program::{Dialect, FenceKind};
use crate::syntax::Parsed;
use crate::syntax::frame::{self, Conventions};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;
use mnemonics::ArmForm;

#[rustfmt::skip]
const BARRIER_OPTIONS: &[(&str, usize)] = &[
    ("SY", 0), ("LD", 1), ("ST", 2), ("ISH", 3), ("ISHLD", 4), ("ISHST", 5),
    ("OSH", 6), ("OSHLD", 7), ("OSHST", 8), ("NSH", 9), ("NSHLD", 10), ("NSHST", 11),
];

const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::AArch64,
    register: aarch64::register,
    register_help: "the registers are X0 to X30, XZR and SP, and their halves W0 to W30 and WZR",
    default_type: frame::INT,
    word_bits: 64,
    other_type: |_| None,
    variants: &[RETURN_EXITS],
};

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    let mut positions = control::Positions::new(test);
    let mut parsed = super::parse(test, CONVENTIONS, |cell, thread| {
        positions.advance(thread);
        instruction(cell, thread, &mut positions)
            .map_err(|error| registers::out_of_scope(cell).unwrap_or(error))
    })?;
    parsed.program.threads.iter_mut().for_each(loops::free_counted_loops);
    Ok(parsed)
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/aarch64.pest"]
struct AArch64Grammar;

operand_grammar!(AArch64Grammar, "`]`", amount => Amount, write_back => WriteBack);

fn instruction(
    cell: Snippet,
    thread: &mut ThreadBuilder,
    positions: &mut control::Positions,
) -> Built {
    let (mnemonic, text) = cell.mnemonic();
    let form = mnemonics::form_of(Lowercase::of(mnemonic.text).as_str())
        .ok_or_else(|| mnemonics::not_run(mnemonic))?;
    let operands = Operands::read::<AArch64Grammar>(text)?;
    let code = &mut Assembler { mnemonic, operands, thread };
    match form {
        ArmForm::Transfer(form) => transfers::build(code, form)?,
        ArmForm::Atomic(form) => atomics::build(code, form)?,
        ArmForm::Arithmetic(form) => arithmetic::build(code, form)?,
        ArmForm::Select(form) => control::select(code, form)?,
        ArmForm::Branch(form) => control::branch(code, form, positions)?,
        ArmForm::Barrier { synchronises } => {
            let option = code.operands.one_of("barrier option", BARRIER_OPTIONS)?;
            let name = EVENT_SETS[option + usize::from(synchronises) * BARRIER_OPTIONS.len()];
            let kind = match name {
                "DMB.SY" | "DMB.ISH" => FenceKind::Full,
                "DMB.ST" | "DMB.ISHST" => FenceKind::Store,
                _ => FenceKind::Other,
            };
            code.fence(kind, name);
        }
        ArmForm::InstructionBarrier => {
            code.operands.keyword(&BARRIER_OPTIONS[..1]);
            code.fence(FenceKind::Other, "ISB");
        }
        ArmForm::Hint => _ = code.operands.take_if(Token::Number),
    }
    code.operands.finish()
}
