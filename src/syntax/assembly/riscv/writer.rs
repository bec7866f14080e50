//! Spells the instructions of a translation.

use super::{FORMS, memory_form};
use crate::program::BinaryOp;
use crate::syntax::assembly::find;
use crate::syntax::translate::{
    AssemblyWriter, InstructionSet, MachineAddress, MachineOperand, MachineRegister, Width,
};

pub struct RiscV;

/// The registers below this have a role in the calling convention.
const FIRST: usize = 5;

fn name(MachineRegister(index): MachineRegister) -> String {
    format!("x{}", index + FIRST)
}

fn register(code: &mut AssemblyWriter, value: MachineOperand) -> String {
    if value == MachineOperand::Number(0) { "x0".to_owned() } else { name(code.in_register(value)) }
}

fn access(code: &mut AssemblyWriter, mnemonic: &str, registers: &str, address: &MachineAddress) {
    let mnemonic = match (code.width, mnemonic) {
        (Width::Word, _) => mnemonic.to_owned(),
        (_, "lw" | "sw") => mnemonic.replace('w', "d"),
        _ => mnemonic.replace(".w", ".d"),
    };
    code.line(match address {
        MachineAddress::Register(base) => format!("{mnemonic} {registers},0({})", name(*base)),
        MachineAddress::Named(location) => format!("{mnemonic} {registers},{location}"),
    });
}

impl InstructionSet for RiscV {
    fn register_count(&self) -> usize {
        32 - FIRST
    }

    fn register_name(&self, register: MachineRegister) -> String {
        name(register)
    }

    fn is_reserved(&self, name: &str) -> bool {
        (find(FORMS, name).is_some() || memory_form(name).is_some()) && name.len() > 1
    }

    fn set(&self, code: &mut AssemblyWriter, to: MachineRegister, value: MachineOperand) {
        code.line(match value {
            MachineOperand::Register(from) => format!("addi {},{},0", name(to), name(from)),
            MachineOperand::Number(number) => format!("li {},{number}", name(to)),
        });
    }

    fn compute(
        &self,
        code: &mut AssemblyWriter,
        op: BinaryOp,
        to: MachineRegister,
        left: MachineRegister,
        right: MachineOperand,
    ) -> bool {
        let (stem, takes_number, has_word_form) = match op {
            BinaryOp::Add => ("add", true, true),
            BinaryOp::Sub => ("sub", false, true),
            BinaryOp::And => ("and", true, false),
            BinaryOp::Or => ("or", true, false),
            BinaryOp::Xor => ("xor", true, false),
            BinaryOp::Mul => ("mul", false, true),
            BinaryOp::Div => ("div", false, true),
            BinaryOp::Rem => ("rem", false, true),
            BinaryOp::ShiftLeft => ("sll", true, true),
            BinaryOp::ShiftRight => ("sra", true, true),
            BinaryOp::Lt => ("slt", true, false),
            _ => return false,
        };
        let size = if has_word_form && code.may_overflow_words() { "w" } else { "" };
        let (form, right) = match right {
            MachineOperand::Number(number) if takes_number => ("i", number.to_string()),
            _ => ("", register(code, right)),
        };
        code.line(format!("{stem}{form}{size} {},{},{right}", name(to), name(left)));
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
        let (left, right) = (name(left), register(code, right));
        code.line(match op {
            BinaryOp::Gt => format!("blt {right},{left},{label}"),
            BinaryOp::Le => format!("bge {right},{left},{label}"),
            _ => format!("b{} {left},{right},{label}", op.condition_code()),
        });
    }

    fn jump(&self, code: &mut AssemblyWriter, label: &str) {
        code.line(format!("j {label}"));
    }

    fn load(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        to: MachineRegister,
        address: &MachineAddress,
    ) {
        access(code, mnemonic, &name(to), address);
    }

    fn store(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineOperand,
        address: &MachineAddress,
    ) {
        let value = register(code, value);
        access(code, mnemonic, &value, address);
    }

    fn fetch(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        _: Option<BinaryOp>,
        old: MachineRegister,
        value: MachineOperand,
        address: &MachineAddress,
    ) {
        let registers = format!("{},{}", name(old), register(code, value));
        access(code, mnemonic, &registers, address);
    }

    fn store_exclusive(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineRegister,
        address: &MachineAddress,
        failed: &str,
    ) {
        let status = name(code.scratch());
        access(code, mnemonic, &format!("{status},{}", name(value)), address);
        code.line(format!("bne {status},x0,{failed}"));
    }
}
