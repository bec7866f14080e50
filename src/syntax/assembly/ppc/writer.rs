//! Spells the instructions of a translation.

use super::form_of;
use crate::program::BinaryOp;
use crate::syntax::translate::{
    AssemblyWriter, InstructionSet, MachineAddress, MachineOperand, MachineRegister, Width,
};

pub struct Ppc;

/// Some instructions read `r0` as zero.
fn name(MachineRegister(index): MachineRegister) -> String {
    format!("r{}", index + 1)
}

fn transfer(
    code: &mut AssemblyWriter,
    mnemonic: &str,
    data: MachineRegister,
    address: &MachineAddress,
) {
    let base = match address {
        MachineAddress::Register(register) => name(*register),
        MachineAddress::Named(location) => location.clone(),
    };
    let (wide, address) = match mnemonic {
        "lwz" => ("ld", format!("0({base})")),
        "stw" => ("std", format!("0({base})")),
        "lwarx" => ("ldarx", format!("r0,{base}")),
        _ => ("stdcx.", format!("r0,{base}")),
    };
    let mnemonic = if code.width == Width::Word { mnemonic } else { wide };
    code.line(format!("{mnemonic} {},{address}", name(data)));
}

impl InstructionSet for Ppc {
    fn register_count(&self) -> usize {
        31
    }

    fn register_name(&self, register: MachineRegister) -> String {
        name(register)
    }

    fn is_reserved(&self, name: &str) -> bool {
        form_of(&name.to_ascii_lowercase()).is_some() && name.len() > 1
    }

    fn set(&self, code: &mut AssemblyWriter, to: MachineRegister, value: MachineOperand) {
        code.line(match value {
            MachineOperand::Register(from) => format!("mr {},{}", name(to), name(from)),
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
        if (op, right) == (BinaryOp::Lt, MachineOperand::Number(0)) {
            code.line(match code.width {
                Width::Double => format!("srdi {},{},63", name(to), name(left)),
                Width::Word | Width::Pointer => {
                    format!("rlwinm {},{},1,31,31", name(to), name(left))
                }
            });
            return true;
        }
        // herd7 has only the 32-bit forms, so those are used wherever the numbers allow.
        let sized = |word, double| if code.width == Width::Double { double } else { word };
        let (mnemonic, with_number) = match op {
            BinaryOp::Add => ("add", Some("addi")),
            BinaryOp::Sub => ("sub", None),
            BinaryOp::And => ("and", None),
            BinaryOp::Or => ("or", None),
            BinaryOp::Xor => ("xor", None),
            BinaryOp::Mul => (sized("mullw", "mulld"), Some("mulli")),
            BinaryOp::Div => (sized("divw", "divd"), None),
            BinaryOp::ShiftLeft => (sized("slw", "sld"), None),
            BinaryOp::ShiftRight => (sized("sraw", "srad"), Some(sized("srawi", "sradi"))),
            _ => return false,
        };
        let (mnemonic, right) = match (right, with_number) {
            // `slw` clears the upper half, which a negative number needs.
            (MachineOperand::Number(bits @ 0..15), _) if op == BinaryOp::ShiftLeft => {
                ("mulli", (1 << bits).to_string())
            }
            (MachineOperand::Number(number), Some(mnemonic)) => (mnemonic, number.to_string()),
            _ => (mnemonic, name(code.in_register(right))),
        };
        code.line(format!("{mnemonic} {},{},{right}", name(to), name(left)));
        if mnemonic == "slw" {
            code.line(format!("extsw {0},{0}", name(to)));
        }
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
        let size = if code.width == Width::Double { 'd' } else { 'w' };
        code.line(match right {
            MachineOperand::Register(right) => format!("cmp{size} {},{}", name(left), name(right)),
            MachineOperand::Number(number) => format!("cmp{size}i {},{number}", name(left)),
        });
        code.line(format!("b{} {label}", op.condition_code()));
    }

    fn jump(&self, code: &mut AssemblyWriter, label: &str) {
        code.line(format!("b {label}"));
    }

    fn load(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        to: MachineRegister,
        address: &MachineAddress,
    ) {
        transfer(code, mnemonic, to, address);
    }

    fn store(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineOperand,
        address: &MachineAddress,
    ) {
        let value = code.in_register(value);
        transfer(code, mnemonic, value, address);
    }

    fn store_exclusive(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineRegister,
        address: &MachineAddress,
        failed: &str,
    ) {
        transfer(code, mnemonic, value, address);
        code.line(format!("bne {failed}"));
    }
}
