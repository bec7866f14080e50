//! Spells the instructions of a translation.

use super::mnemonics::form_of;
use crate::program::BinaryOp;
use crate::syntax::translate::{Address, AssemblyWriter, InstructionSet, Operand, Slot, Width};

pub struct AArch64;

fn name(code: &AssemblyWriter, Slot(number): Slot) -> String {
    format!("{}{number}", if code.width == Width::Word { 'W' } else { 'X' })
}

fn operand(code: &AssemblyWriter, operand: Operand) -> String {
    match operand {
        Operand::Register(register) => name(code, register),
        Operand::Number(number) => format!("#{number}"),
    }
}

fn register(code: &mut AssemblyWriter, value: Operand) -> String {
    let register = code.in_register(value);
    name(code, register)
}

fn memory(address: &Address) -> String {
    match address {
        Address::Register(Slot(number)) => format!("[X{number}]"),
        Address::Named(name) => format!("[{name}]"),
    }
}

impl InstructionSet for AArch64 {
    fn register_count(&self) -> usize {
        29
    }

    fn register_name(&self, Slot(number): Slot) -> String {
        format!("X{number}")
    }

    fn is_reserved(&self, name: &str) -> bool {
        form_of(&name.to_ascii_lowercase()).is_some() && name.len() > 1
    }

    fn set(&self, code: &mut AssemblyWriter, to: Slot, value: Operand) {
        code.line(format!("MOV {},{}", name(code, to), operand(code, value)));
    }

    fn compute(
        &self,
        code: &mut AssemblyWriter,
        op: BinaryOp,
        to: Slot,
        left: Slot,
        right: Operand,
    ) -> bool {
        let (mnemonic, right) = match (op, right) {
            (BinaryOp::Add, Operand::Number(number @ ..0)) => ("SUB", format!("#{}", -number)),
            (BinaryOp::Add, _) => ("ADD", operand(code, right)),
            (BinaryOp::Sub, _) => ("SUB", operand(code, right)),
            (BinaryOp::ShiftLeft, _) => ("LSL", operand(code, right)),
            (BinaryOp::ShiftRight, _) => ("ASR", operand(code, right)),
            (BinaryOp::Lt, Operand::Number(0)) => {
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
        left: Slot,
        right: Operand,
        label: &str,
    ) {
        let left = name(code, left);
        let right = match (op, right) {
            (BinaryOp::Eq, Operand::Number(0)) => return code.line(format!("CBZ {left},{label}")),
            (BinaryOp::Ne, Operand::Number(0)) => return code.line(format!("CBNZ {left},{label}")),
            (_, Operand::Number(..0)) => register(code, right),
            _ => operand(code, right),
        };
        code.line(format!("CMP {left},{right}"));
        code.line(format!("B.{} {label}", op.condition_code().to_uppercase()));
    }

    fn jump(&self, code: &mut AssemblyWriter, label: &str) {
        code.line(format!("B {label}"));
    }

    fn load(&self, code: &mut AssemblyWriter, mnemonic: &str, to: Slot, address: &Address) {
        code.line(format!("{mnemonic} {},{}", name(code, to), memory(address)));
    }

    fn store(&self, code: &mut AssemblyWriter, mnemonic: &str, value: Operand, address: &Address) {
        let value = register(code, value);
        code.line(format!("{mnemonic} {value},{}", memory(address)));
    }

    fn fetch(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        op: Option<BinaryOp>,
        old: Slot,
        mut value: Operand,
        address: &Address,
    ) {
        // `LDCLR` clears the bits that are set in its operand.
        if op == Some(BinaryOp::And) {
            value = code.apply(BinaryOp::Xor, value, Operand::Number(-1), None);
        }
        let value = register(code, value);
        code.line(format!("{mnemonic} {value},{},{}", name(code, old), memory(address)));
    }

    fn compare_and_swap(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        old: Slot,
        [expected, new]: [Operand; 2],
        address: &Address,
    ) {
        let new = register(code, new);
        self.set(code, old, expected);
        code.line(format!("{mnemonic} {},{new},{}", name(code, old), memory(address)));
    }

    fn store_exclusive(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: Slot,
        address: &Address,
        failed: &str,
    ) {
        let Slot(status) = code.scratch();
        code.line(format!("{mnemonic} W{status},{},{}", name(code, value), memory(address)));
        code.line(format!("CBNZ W{status},{failed}"));
    }
}
