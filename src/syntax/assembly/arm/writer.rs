//! Spells the instructions of a translation.

use super::decode;
use crate::architecture::arm;
use crate::program::BinaryOp;
use crate::syntax::translate::{
    AssemblyWriter, InstructionSet, MachineAddress, MachineOperand, MachineRegister,
};

pub struct Arm32;

/// `LR` follows `R12`, since `SP` is for the stack.
fn name(MachineRegister(number): MachineRegister) -> &'static str {
    arm::NAMES[number + usize::from(number == 13)]
}

fn operand(operand: MachineOperand) -> String {
    match operand {
        MachineOperand::Register(register) => name(register).to_owned(),
        MachineOperand::Number(number) => format!("#{number}"),
    }
}

/// Only some numbers above 255 can be written in an instruction that computes.
fn encodable(code: &mut AssemblyWriter, value: MachineOperand) -> String {
    match value {
        MachineOperand::Number(0..=255) => operand(value),
        _ => name(code.in_register(value)).to_owned(),
    }
}

fn memory(address: &MachineAddress) -> String {
    match address {
        MachineAddress::Register(register) => format!("[{}]", name(*register)),
        MachineAddress::Named(location) => format!("[{location}]"),
    }
}

impl InstructionSet for Arm32 {
    fn register_count(&self) -> usize {
        14
    }

    fn register_name(&self, register: MachineRegister) -> String {
        name(register).to_owned()
    }

    fn is_reserved(&self, name: &str) -> bool {
        let name = name.to_ascii_lowercase();
        (decode(&name).is_some() && name.len() > 1)
            || name == "pc"
            || arm::register(&name).is_some()
    }

    fn has_only_words(&self) -> bool {
        true
    }

    fn set(&self, code: &mut AssemblyWriter, to: MachineRegister, value: MachineOperand) {
        code.line(format!("MOV {},{}", name(to), operand(value)));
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
            (BinaryOp::Add, MachineOperand::Number(number @ -255..0)) => {
                ("SUB", format!("#{}", -number))
            }
            (BinaryOp::Add, _) => ("ADD", encodable(code, right)),
            (BinaryOp::Sub, _) => ("SUB", encodable(code, right)),
            (BinaryOp::And, _) => ("AND", encodable(code, right)),
            (BinaryOp::Or, _) => ("ORR", encodable(code, right)),
            (BinaryOp::ShiftLeft, _) => ("LSL", operand(right)),
            (BinaryOp::ShiftRight, MachineOperand::Number(32..)) => ("ASR", "#31".to_owned()),
            (BinaryOp::ShiftRight, _) => ("ASR", operand(right)),
            (BinaryOp::Lt, MachineOperand::Number(0)) => ("LSR", "#31".to_owned()),
            // herd7 reads `EOR` only with a register, and the other two have no other form.
            (BinaryOp::Xor, _) => ("EOR", name(code.in_register(right)).to_owned()),
            (BinaryOp::Mul, _) => ("MUL", name(code.in_register(right)).to_owned()),
            (BinaryOp::Div, _) => ("SDIV", name(code.in_register(right)).to_owned()),
            _ => return false,
        };
        code.line(format!("{mnemonic} {},{},{right}", name(to), name(left)));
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
        let right = encodable(code, right);
        code.line(format!("CMP {},{right}", name(left)));
        code.line(format!("B{} {label}", op.condition_code().to_uppercase()));
    }

    fn jump(&self, code: &mut AssemblyWriter, label: &str) {
        code.line(format!("B {label}"));
    }

    fn load(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        to: MachineRegister,
        address: &MachineAddress,
    ) {
        code.line(format!("{mnemonic} {},{}", name(to), memory(address)));
    }

    fn store(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineOperand,
        address: &MachineAddress,
    ) {
        let value = code.in_register(value);
        code.line(format!("{mnemonic} {},{}", name(value), memory(address)));
    }

    fn store_exclusive(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineRegister,
        address: &MachineAddress,
        failed: &str,
    ) {
        let status = code.scratch();
        code.line(format!("{mnemonic} {},{},{}", name(status), name(value), memory(address)));
        self.branch(code, BinaryOp::Ne, status, MachineOperand::Number(0), failed);
    }
}
