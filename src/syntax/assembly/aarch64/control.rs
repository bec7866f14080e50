//! Condition flags, and the branches and selections that test them.

use super::registers::{ArmRegister, source};
use crate::program::BinaryOp::{Eq, Lt, LtUnsigned, Ne, Or, Sub, Xor};
use crate::program::Expr;
use crate::syntax::assembly::Built;
use crate::syntax::assembly::assembler::{Assembler, CodeMap};
use crate::syntax::assembly::positions::Positions;
use crate::syntax::assembly::values::{
    Shift, add, apply, invert, mask, negate, signed, unsigned, zero_after,
};

/// The flags, each 0 or 1. `less` is `N != V`, which conditions use far more often than `V`.
pub struct ConditionFlags {
    negative: Expr,
    zero: Expr,
    carry: Expr,
    less: Expr,
}

const FLAG_NAMES: [&str; 4] = ["#negative", "#zero", "#carry", "#less"];

fn is_negative(value: Expr, bits: u8) -> Expr {
    apply(Lt, signed(value, bits), Expr::int(0))
}

impl ConditionFlags {
    pub fn of_logic(result: Expr, bits: u8) -> Self {
        let negative = is_negative(result.clone(), bits);
        let zero = unsigned(result.clone(), bits).equals_zero();
        Self { less: negative.clone(), negative, zero, carry: zero_after(result) }
    }

    pub fn of_subtraction(left: Expr, right: Expr, bits: u8) -> Self {
        let (left, right) = (unsigned(left, bits), unsigned(right, bits));
        Self {
            negative: is_negative(apply(Sub, left.clone(), right.clone()), bits),
            zero: apply(Eq, left.clone(), right.clone()),
            carry: apply(LtUnsigned, left.clone(), right.clone()).equals_zero(),
            less: apply(Lt, signed(left, bits), signed(right, bits)),
        }
    }

    pub fn of_addition(left: Expr, right: Expr, sum: Expr, bits: u8) -> Self {
        let carry = apply(LtUnsigned, unsigned(sum.clone(), bits), unsigned(left.clone(), bits));
        // The exact sum is negative when `left <= -right - 1`.
        let less = apply(Lt, signed(invert(right), bits), signed(left, bits)).equals_zero();
        Self { carry, less, ..Self::of_logic(sum, bits) }
    }

    /// From the four bits of a number that start at `lowest`, with V first.
    pub fn of_bits(value: Expr, lowest: u8) -> Self {
        let bit = |index| mask(Shift::Right.by(value.clone(), lowest + index, 64), 1);
        Self { negative: bit(3), zero: bit(2), carry: bit(1), less: apply(Xor, bit(3), bit(0)) }
    }

    pub fn current(code: &mut Assembler) -> Self {
        let [negative, zero, carry, less] =
            FLAG_NAMES.map(|name| Expr::Register(code.thread.hidden(name)));
        Self { negative, zero, carry, less }
    }

    pub fn set(self, code: &mut Assembler) {
        for (name, value) in
            FLAG_NAMES.into_iter().zip([self.negative, self.zero, self.carry, self.less])
        {
            code.keep(name, value);
        }
    }

    /// As the register `NZCV` holds them.
    pub fn packed(self) -> Expr {
        let overflow = apply(Xor, self.negative.clone(), self.less);
        let bits = [(self.negative, 31), (self.zero, 30), (self.carry, 29), (overflow, 28)];
        bits.into_iter().fold(Expr::int(0), |packed, (flag, position)| {
            apply(Or, Shift::Left.by(flag, position, 64), packed)
        })
    }
}

/// A test of the flags, and the result that makes the condition hold.
pub type ConditionCode = (fn(ConditionFlags) -> Expr, bool);

pub const CONDITIONS: &[(&str, ConditionCode)] = &[
    ("EQ", (|flags| flags.zero, true)),
    ("NE", (|flags| flags.zero, false)),
    ("LT", (|flags| flags.less, true)),
    ("GE", (|flags| flags.less, false)),
    ("LE", (|flags| apply(Or, flags.less, flags.zero), true)),
    ("GT", (|flags| apply(Or, flags.less, flags.zero), false)),
    ("CS", (|flags| flags.carry, true)),
    ("HS", (|flags| flags.carry, true)),
    ("CC", (|flags| flags.carry, false)),
    ("LO", (|flags| flags.carry, false)),
    ("LS", (|flags| apply(Or, flags.carry.equals_zero(), flags.zero), true)),
    ("HI", (|flags| apply(Or, flags.carry.equals_zero(), flags.zero), false)),
    ("MI", (|flags| flags.negative, true)),
    ("PL", (|flags| flags.negative, false)),
    ("VS", (|flags| apply(Ne, flags.negative, flags.less), true)),
    ("VC", (|flags| apply(Ne, flags.negative, flags.less), false)),
    ("AL", (|flags| zero_after(flags.zero), false)),
];

fn holds(code: &mut Assembler, (test, wanted): ConditionCode) -> Expr {
    let value = test(ConditionFlags::current(code));
    if wanted { value } else { value.equals_zero() }
}

/// Emits one of two things, as the condition that is the last operand picks.
pub fn either(
    code: &mut Assembler,
    if_true: impl FnOnce(&mut Assembler),
    if_false: impl FnOnce(&mut Assembler),
) -> Built {
    let condition = code.operands.one_of("condition", CONDITIONS)?;
    let condition = holds(code, condition);
    let [taken, end] = [(); 2].map(|()| code.thread.new_label());
    code.pick(condition, taken);
    if_false(code);
    code.thread.branch(None, end);
    code.thread.place(taken);
    if_true(code);
    code.thread.place(end);
    Ok(())
}

/// What is done to the second choice, and how many registers the instruction names as sources.
/// The forms with fewer than two make the second choice when the condition holds.
pub type Select = (SelectChange, u8);

#[derive(Clone, Copy)]
pub enum SelectChange {
    None,
    Increment,
    Invert,
    Negate,
}

pub fn select(code: &mut Assembler, (change, sources): Select) -> Built {
    let target = ArmRegister::read(code)?;
    let first = if sources > 0 { source(code, target.bits)? } else { Expr::int(0) };
    let second = if sources > 1 { source(code, target.bits)? } else { first.clone() };
    let second = match change {
        SelectChange::None => second,
        SelectChange::Increment => add(second, 1),
        SelectChange::Invert => invert(second),
        SelectChange::Negate => negate(second),
    };
    let (if_true, if_false) = if sources == 2 { (first, second) } else { (second, first) };
    either(code, |code| target.set(code, if_true), |code| target.set(code, if_false))
}

#[derive(Clone, Copy)]
pub enum BranchForm {
    Always,
    If(ConditionCode),
    OnRegister { if_zero: bool },
    OnBit { if_zero: bool },
    Call,
    Indirect { is_call: bool },
    Return,
}

pub const LINK_REGISTER: &str = "X30";

pub fn branch(
    code: &mut Assembler,
    form: BranchForm,
    positions: &mut Positions,
    map: &mut CodeMap,
) -> Built {
    let condition = match form {
        BranchForm::Always => None,
        BranchForm::If(condition) => Some(holds(code, condition)),
        BranchForm::OnRegister { if_zero } | BranchForm::OnBit { if_zero } => {
            let register = ArmRegister::read(code)?;
            let mut value = register.value();
            if let BranchForm::OnBit { .. } = form {
                value = mask(value, 1 << code.operands.number_below(register.bits)?);
            }
            Some(if if_zero { value.equals_zero() } else { value })
        }
        BranchForm::Call => {
            let link = code.thread.register(LINK_REGISTER);
            code.link(Some(link), map);
            None
        }
        BranchForm::Indirect { is_call } => {
            let base = ArmRegister::read_sized(code, 64)?.target;
            let link = is_call.then(|| code.thread.register(LINK_REGISTER));
            code.jump_indirect((base, 0), link, map);
            return Ok(());
        }
        BranchForm::Return => {
            let register = match code.operands.is_empty() {
                true => Some(code.thread.register(LINK_REGISTER)),
                false => ArmRegister::read_sized(code, 64)?.target,
            };
            code.return_through(register, map);
            return Ok(());
        }
    };
    positions.branch(code, condition)
}
