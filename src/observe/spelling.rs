//! Where herd's dialects have forms that an assembler does not, the instruction that is meant.

use super::harness_test::unobservable;
use super::instruction::OperandPart::{Mark, Number, Register};
use super::instruction::{DecodedInstruction, Occupant, OperandPart};
use super::machine::Processor;
use crate::base::diagnostic::Diagnostic;
use crate::program::{Dialect, Program, Value};

pub fn respell(
    instruction: &mut DecodedInstruction,
    processor: Processor,
    program: &Program,
) -> Result<(), Diagnostic> {
    match processor {
        Processor::X86 => return respell_x86(instruction, program),
        Processor::AArch64 | Processor::Arm => respell_arm(instruction, processor),
        Processor::RiscV => instruction.mnemonic = instruction.mnemonic.replace(".aq.rl", ".aqrl"),
        Processor::Ppc => {}
    }
    Ok(())
}

fn constant(number: i64, bits: u8) -> Vec<OperandPart> {
    vec![Register(Occupant::Constant(Value::Int(number)), bits)]
}

fn respell_x86(instruction: &mut DecodedInstruction, program: &Program) -> Result<(), Diagnostic> {
    let DecodedInstruction { mnemonic, operands, span, .. } = instruction;
    if program.dialect == Dialect::X86 {
        operands.reverse();
    }
    for operand in operands.iter_mut() {
        for part in operand.iter_mut() {
            match part {
                Mark('[') => *part = Mark('('),
                Mark(']') => *part = Mark(')'),
                _ => {}
            }
        }
        // To an assembler a bare number is an address.
        if let [Number(_)] = operand[..] {
            operand.insert(0, Mark('$'));
        }
    }
    *mnemonic = mnemonic.replace("uxch", "xchg");
    let is_memory = |operand: &Vec<OperandPart>| operand.contains(&Mark('('));
    // herd7 takes these operands in either order.
    let is_reversed = match &operands[..] {
        [first, _] if mnemonic.starts_with("cmpxchg") => is_memory(first),
        [_, second] if mnemonic.starts_with("cmov") => is_memory(second),
        _ => false,
    };
    if is_reversed {
        operands.reverse();
    }
    let is_unsized = |it: &crate::program::Instruction| {
        it.span == *span && it.op.access().is_some_and(|it| it.size.is_none())
    };
    let code = || program.threads.iter().flat_map(|it| &it.code);
    let has_register = operands.iter().any(|it| matches!(it[..], [Register(..)]));
    let takes_size = !["set", "clflush"].iter().any(|it| mnemonic.starts_with(it));
    if takes_size && !has_register && operands.iter().any(is_memory) {
        if program.dialect == Dialect::X86 {
            mnemonic.extend((!mnemonic.ends_with('l') || mnemonic.len() == 3).then_some('l'));
        } else if code().any(is_unsized) {
            // It has the size of the other accesses.
            let mut sizes = code().filter_map(|it| it.op.access()?.size);
            let size = sizes.next().unwrap_or(8);
            let suffix =
                "bwlq".chars().nth(size.ilog2() as usize).filter(|_| sizes.all(|it| it == size));
            let refusal =
                || unobservable("an access with no size among accesses of several", *span);
            mnemonic.push(suffix.ok_or_else(refusal)?);
        }
    }
    if let [source, target] = &mut operands[..]
        && let [Mark('$'), Number(number)] = source[..]
        && i32::try_from(number).is_err()
        && (mnemonic.ends_with('q') || matches!(target[..], [Register(_, 64)]))
        && !mnemonic.starts_with("movabs")
    {
        *source = constant(number, 64);
    }
    Ok(())
}

fn respell_arm(instruction: &mut DecodedInstruction, processor: Processor) {
    let [first, .., last] = &mut instruction.operands[..] else { return };
    let (&[Register(_, bits)], &([Mark('#'), Number(number)] | [Number(number)])) =
        (&first[..], &last[..])
    else {
        return;
    };
    let fits = match (instruction.mnemonic.as_str(), processor) {
        ("mov", _) => (-256..=0xffff).contains(&number),
        ("add" | "adds" | "sub" | "subs" | "cmp", Processor::AArch64) => {
            (-4095..=4095).contains(&number)
        }
        ("and" | "ands" | "orr" | "eor" | "tst", Processor::AArch64) => is_bitmask(number, bits),
        ("add" | "adds" | "sub" | "subs" | "cmp" | "and" | "ands" | "orr" | "eor" | "tst", _) => {
            (0..16).any(|turn| (number as u32).rotate_left(2 * turn) < 256)
        }
        _ => true,
    };
    if !fits {
        *last = constant(number, bits);
    }
}

/// Whether it repeats a rotated run of ones, as the immediate of a logical instruction must.
fn is_bitmask(number: i64, bits: u8) -> bool {
    let pattern = if bits == 32 { u64::from(number as u32) * 0x1_0000_0001 } else { number as u64 };
    let runs = (pattern ^ pattern.rotate_left(1)).count_ones() / 2;
    runs.is_power_of_two() && pattern == pattern.rotate_left(64 / runs)
}
