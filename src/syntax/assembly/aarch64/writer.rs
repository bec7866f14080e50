//! Spells the instructions of a translation.

use super::mnemonics::form_of;
use crate::program::BinaryOp;
use crate::syntax::translate::{
    AssemblyWriter, InstructionSet, MachineAddress, MachineOperand, MachineRegister, Width,
};

pub struct AArch64;

fn name(code: &AssemblyWriter, MachineRegister(number): MachineRegister) -> String {
    format!("{}{number}", if code.width == Width::Word { 'W' } else { 'X' })
}

fn operand(code: &AssemblyWriter, operand: MachineOperand) -> String {
    match operand {
        MachineOperand::Register(register) => name(code, register),
        MachineOperand::Number(number) => format!("#{number}"),
    }
}

fn register(code: &mut AssemblyWriter, value: MachineOperand) -> String {
    let register = code.in_register(value);
    name(code, register)
}

fn memory(address: &MachineAddress) -> String {
    match address {
        MachineAddress::Register(MachineRegister(number)) => format!("[X{number}]"),
        MachineAddress::Named(name) => format!("[{name}]"),
    }
}

impl InstructionSet for AArch64 {
    fn register_count(&self) -> usize {
        29
    }

    fn register_name(&self, MachineRegister(number): MachineRegister) -> String {
        format!("X{number}")
    }

    fn is_reserved(&self, name: &str) -> bool {
        form_of(&name.to_ascii_lowercase()).is_some() && name.len() > 1
    }

    fn set(&self, code: &mut AssemblyWriter, to: MachineRegister, value: MachineOperand) {
        code.line(format!("MOV {},{}", name(code, to), operand(code, value)));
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
            (BinaryOp::Add, MachineOperand::Number(number @ ..0)) => {
                ("SUB", format!("#{}", -number))
            }
            (BinaryOp::Add, _) => ("ADD", operand(code, right)),
            (BinaryOp::Sub, _) => ("SUB", operand(code, right)),
            (BinaryOp::ShiftLeft, _) => ("LSL", operand(code, right)),
            (BinaryOp::ShiftRight, _) => ("ASR", operand(code, right)),
            (BinaryOp::Lt, MachineOperand::Number(0)) => {
                ("LSR", if code.width == Width::Word { "#31" } else { "#63" }.to_owned())
            }
            // Only some patterns of bits can be written in these.
            (BinaryOp::And, _) => ("AND", register(code, right)),
            (BinaryOp::Or, _) => ("ORR", register(code, right)),
            (BinaryOp::Xor, _) => ("EOR", register(code, right)),
            (BinaryOp::Mul, _) => ("MUL", register(code, right)),
            (BinaryOp::Div, _) => ("SDIV", register(code, right)),
            _ => return false,
        };
        code.line(format!("{mnemonic} {},{},{right}", name(code, to), name(code, left)));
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
        let left = name(code, left);
        let right = match (op, right) {
            (BinaryOp::Eq, MachineOperand::Number(0)) => {
                return code.line(format!("CBZ {left},{label}"));
            }
            (BinaryOp::Ne, MachineOperand::Number(0)) => {
                return code.line(format!("CBNZ {left},{label}"));
            }
            (_, MachineOperand::Number(..0)) => register(code, right),
            _ => operand(code, right),
        };
        code.line(format!("CMP {left},{right}"));
        code.line(format!("B.{} {label}", op.condition_code().to_uppercase()));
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
        code.line(format!("{mnemonic} {},{}", name(code, to), memory(address)));
    }

    fn store(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineOperand,
        address: &MachineAddress,
    ) {
        let value = register(code, value);
        code.line(format!("{mnemonic} {value},{}", memory(address)));
    }

    fn fetch(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        op: Option<BinaryOp>,
        old: MachineRegister,
        mut value: MachineOperand,
        address: &MachineAddress,
    ) {
        // `LDCLR` clears the bits that are set in its operand.
        if op == Some(BinaryOp::And) {
            value = code.apply(BinaryOp::Xor, value, MachineOperand::Number(-1), None);
        }
        let value = register(code, value);
        let result = if mnemonic.starts_with("ST") { String::new() } else { name(code, old) + "," };
        code.line(format!("{mnemonic} {value},{result}{}", memory(address)));
    }

    fn compare_and_swap(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        old: MachineRegister,
        [expected, new]: [MachineOperand; 2],
        address: &MachineAddress,
    ) {
        let new = register(code, new);
        self.set(code, old, expected);
        code.line(format!("{mnemonic} {},{new},{}", name(code, old), memory(address)));
    }

    fn store_exclusive(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineRegister,
        address: &MachineAddress,
        failed: &str,
    ) {
        let MachineRegister(status) = code.scratch();
        code.line(format!("{mnemonic} W{status},{},{}", name(code, value), memory(address)));
        code.line(format!("CBNZ W{status},{failed}"));
    }
}
