//! Spells the instructions of a translation, keeping to those that herd7 has.

use super::mnemonics::decode;
use crate::program::BinaryOp;
use crate::syntax::snippet::Snippet;
use crate::syntax::translate::{
    AssemblyWriter, InstructionSet, MachineAddress, MachineOperand, MachineRegister, Width,
};

pub struct X86;

/// Each whole, and as its lower half. `rax` is kept for `cmpxchg`.
#[rustfmt::skip]
const REGISTERS: [[&str; 2]; 13] = [
    ["rbx", "ebx"], ["rcx", "ecx"], ["rdx", "edx"], ["rsi", "esi"], ["rdi", "edi"], ["r8", "r8d"],
    ["r9", "r9d"], ["r10", "r10d"], ["r11", "r11d"], ["r12", "r12d"], ["r13", "r13d"],
    ["r14", "r14d"], ["r15", "r15d"],
];

fn operand(code: &AssemblyWriter, operand: MachineOperand) -> String {
    match operand {
        MachineOperand::Register(MachineRegister(index)) => {
            format!("%{}", REGISTERS[index][usize::from(code.width == Width::Word)])
        }
        MachineOperand::Number(number) => format!("${number}"),
    }
}

fn name(code: &AssemblyWriter, register: MachineRegister) -> String {
    operand(code, MachineOperand::Register(register))
}

fn memory(address: &MachineAddress) -> String {
    match address {
        MachineAddress::Register(MachineRegister(index)) => format!("(%{})", REGISTERS[*index][0]),
        MachineAddress::Named(location) => format!("({location})"),
    }
}

fn sized(code: &mut AssemblyWriter, mnemonic: &str, first: String, second: String) {
    // herd7 knows these two only without a size.
    let size = match code.width {
        _ if matches!(mnemonic, "and" | "shl") => "",
        Width::Word => "l",
        Width::Pointer | Width::Double => "q",
    };
    code.line(format!("{mnemonic}{size} {first},{second}"));
}

impl InstructionSet for X86 {
    fn register_count(&self) -> usize {
        REGISTERS.len()
    }

    fn register_name(&self, MachineRegister(index): MachineRegister) -> String {
        REGISTERS[index][0].to_owned()
    }

    fn is_reserved(&self, text: &str) -> bool {
        text.eq_ignore_ascii_case("lock") || decode(Snippet { text, start: 0 }).is_ok()
    }

    fn names_locations(&self) -> bool {
        true
    }

    fn ignores_dependencies(&self) -> bool {
        true
    }

    fn set(&self, code: &mut AssemblyWriter, to: MachineRegister, value: MachineOperand) {
        sized(code, "mov", operand(code, value), name(code, to));
    }

    fn compute(
        &self,
        code: &mut AssemblyWriter,
        op: BinaryOp,
        to: MachineRegister,
        left: MachineRegister,
        right: MachineOperand,
    ) -> bool {
        let (mnemonic, right) = match (op, right) {
            (BinaryOp::Add, _) => ("add", right),
            (BinaryOp::And, _) => ("and", right),
            (BinaryOp::Or, _) => ("or", right),
            (BinaryOp::Xor, _) => ("xor", right),
            (BinaryOp::ShiftLeft, MachineOperand::Number(_)) => ("shl", right),
            (BinaryOp::Mul, MachineOperand::Number(factor @ 1..)) if factor.count_ones() == 1 => {
                ("shl", MachineOperand::Number(factor.ilog2().into()))
            }
            _ => return false,
        };
        if to != left {
            self.set(code, to, MachineOperand::Register(left));
        }
        sized(code, mnemonic, operand(code, right), name(code, to));
        true
    }

    fn branch(
        &self,
        code: &mut AssemblyWriter,
        op: BinaryOp,
        left: MachineRegister,
        right: MachineOperand,
        label: &str,
    ) {
        sized(code, "cmp", operand(code, right), name(code, left));
        // herd7 and assemblers agree on neither the spelling nor the meaning of `jl` and `jg`.
        let contrary = match op {
            BinaryOp::Eq => return code.line(format!("je {label}")),
            BinaryOp::Lt => "jge",
            BinaryOp::Gt => "jle",
            _ => return code.line(format!("j{} {label}", op.condition_code())),
        };
        let next = code.new_label();
        code.line(format!("{contrary} {next}"));
        self.jump(code, label);
        code.place(&next);
    }

    fn jump(&self, code: &mut AssemblyWriter, label: &str) {
        code.line(format!("jmp {label}"));
    }

    fn load(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        to: MachineRegister,
        address: &MachineAddress,
    ) {
        sized(code, mnemonic, memory(address), name(code, to));
    }

    fn store(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineOperand,
        address: &MachineAddress,
    ) {
        sized(code, mnemonic, operand(code, value), memory(address));
    }

    /// herd7 has no `xadd`, and its default model leaves the halves of `lock add` unordered.
    /// A loop round `cmpxchg` ends in the states that those instructions should.
    fn fetch(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        op: Option<BinaryOp>,
        old: MachineRegister,
        value: MachineOperand,
        address: &MachineAddress,
    ) {
        match op {
            Some(op) => code.retry_exchange(old, address, |code| {
                code.apply(op, MachineOperand::Register(old), value, None)
            }),
            None => {
                self.set(code, old, value);
                sized(code, mnemonic, name(code, old), memory(address));
            }
        }
    }

    /// herd7 wants the operands in Intel's order.
    fn compare_and_swap(
        &self,
        code: &mut AssemblyWriter,
        _: &str,
        old: MachineRegister,
        [expected, new]: [MachineOperand; 2],
        address: &MachineAddress,
    ) {
        let (new, accumulator) =
            (code.in_register(new), if code.width == Width::Word { "%eax" } else { "%rax" });
        sized(code, "mov", operand(code, expected), accumulator.to_owned());
        sized(code, "lock cmpxchg", memory(address), name(code, new));
        sized(code, "mov", accumulator.to_owned(), name(code, old));
    }
}
