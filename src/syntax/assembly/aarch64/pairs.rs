//! Two registers that one atomic access takes together.

use super::registers::ArmRegister;
use crate::base::diagnostic::Diagnostic;
use crate::program::{BinaryOp, Expr};
use crate::syntax::assembly::assembler::Assembler;
use crate::syntax::assembly::values::apply;

/// One register, or a pair of them with the low half first.
#[derive(Clone, Copy)]
pub struct Transferred {
    pub first: ArmRegister,
    pub second: Option<ArmRegister>,
}

impl Transferred {
    /// Reads the rest of one that starts with `first`.
    pub fn starting(
        code: &mut Assembler,
        first: ArmRegister,
        is_pair: bool,
    ) -> Result<Self, Diagnostic> {
        let second = is_pair.then(|| ArmRegister::read_sized(code, first.bits)).transpose()?;
        Ok(Self { first, second })
    }

    pub fn bits(self) -> u8 {
        self.first.bits + self.second.map_or(0, |second| second.bits)
    }

    pub fn value(self) -> Expr {
        let (low, Some(second)) = (self.first.value(), self.second) else {
            return self.first.value();
        };
        match second.bits {
            64 => Expr::binary(BinaryOp::Pair, low, second.value()),
            bits => apply(
                BinaryOp::Or,
                low,
                apply(BinaryOp::ShiftLeft, second.value(), Expr::int(bits.into())),
            ),
        }
    }

    /// `value` must mention neither register.
    pub fn set(self, code: &mut Assembler, value: Expr) {
        let Some(second) = self.second else { return code.assign(self.first.target, value) };
        let [low, high] = match second.bits {
            64 => [value.clone().half(0), value.half(1)],
            bits => {
                [value.clone(), apply(BinaryOp::ShiftRightUnsigned, value, Expr::int(bits.into()))]
            }
        };
        self.first.set(code, low);
        second.set(code, high);
    }
}
