//! Armv8 and Armv9 in 64-bit state.

mod arithmetic;
mod atomics;
mod code_reads;
mod control;
mod loops;
mod mnemonics;
mod outline;
mod pairs;
mod registers;
mod symbols;
mod transfers;
pub mod writer;

use super::assembler::{Assembler, CodeMap, parse_linked};
use super::clearing::Clearing;
use super::operands::{Operands, Token, operand_grammar};
use super::positions::Positions;
use super::{Built, Lowercase, RETURN_EXITS};
use crate::architecture::aarch64::{self, EVENT_SETS};
use crate::base::diagnostic::Diagnostic;
use crate::program::{Dialect, FenceKind, IntegerType};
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

pub const CONVENTIONS: Conventions = Conventions {
    dialect: Dialect::AArch64,
    register: aarch64::register,
    register_help: "the registers are X0 to X30, XZR and SP, and their halves W0 to W30 and WZR",
    default_type: frame::INT,
    word_bits: 64,
    other_type: |name| (name == "ins_t").then_some(IntegerType { bits: 32, signed: false }),
    variants: &[RETURN_EXITS],
};

pub fn parse(test: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
    let read = |clearing| {
        let mut positions = Positions::new(test);
        parse_linked(test, CONVENTIONS, code_reads::spell, |cell, thread, map| {
            positions.advance(thread);
            instruction(cell, thread, &mut positions, clearing, map)
                .map_err(|error| registers::out_of_scope(cell).unwrap_or(error))
        })
    };
    let (mut parsed, mut map) = read(Clearing::Ignored)?;
    if Clearing::is_needed(&parsed.program) {
        (parsed, map) = read(Clearing::Tracked)?;
    }
    parsed.program.threads.iter_mut().for_each(loops::free_counted_loops);
    parsed = frame::with_stacks(parsed, "SP");
    code_reads::redirect(&mut parsed.program, &map, test);
    Ok(parsed)
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/aarch64.pest"]
struct AArch64Grammar;

operand_grammar!(AArch64Grammar, "`]`", amount => Amount, write_back => WriteBack);

fn instruction(
    cell: Snippet,
    thread: &mut ThreadBuilder,
    positions: &mut Positions,
    clearing: Clearing,
    map: &mut CodeMap,
) -> Built {
    let (mnemonic, text) = cell.mnemonic();
    let form = mnemonics::form_of(Lowercase::of(mnemonic.text).as_str())
        .ok_or_else(|| mnemonics::not_run(mnemonic))?;
    let operands = Operands::read::<AArch64Grammar>(text)?;
    let code = &mut Assembler { mnemonic, operands, thread };
    match form {
        ArmForm::Transfer(form) => {
            transfers::build(code, form)?;
            if form.is_exclusive {
                clearing.heed(code, form.is_load);
            }
        }
        ArmForm::ClearExclusive => {
            code.operands.take_if(Token::Number);
            Clearing::clear(code);
        }
        ArmForm::Prefetch => {
            code.operands.take(Token::Name, "a kind of prefetch")?;
            transfers::address(code)?;
        }
        ArmForm::Atomic(form) => atomics::build(code, form)?,
        ArmForm::Arithmetic(form) => arithmetic::build(code, form)?,
        ArmForm::Select(form) => control::select(code, form)?,
        ArmForm::Branch(form) if outline::is_called(code, form) => {
            outline::call(code, form, clearing, map)?
        }
        ArmForm::Branch(form) => control::branch(code, form, positions, map)?,
        ArmForm::PageAddress => symbols::page(code)?,
        ArmForm::CodeAddress => {
            let target = registers::ArmRegister::read_sized(code, 64)?;
            let address = code.code_operand(map)?;
            target.set(code, address);
        }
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
        ArmForm::Guard => _ = code.operands.keyword(&[("c", ()), ("j", ()), ("jc", ())]),
        ArmForm::Hint => _ = code.operands.take_if(Token::Number),
    }
    code.operands.finish()
}
