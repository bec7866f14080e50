//! Expressions as instructions. A value keeps every dependency that it has in the source, so a
//! comparison is computed with arithmetic, and not with a branch or a conditional select.

use super::{AssemblyWriter, MachineOperand, MachineRegister, RegisterUse};
use crate::program::BinaryOp::{
    self, Add, And, Div, Eq, Ge, Gt, Le, Lt, Mul, Ne, Or, Rem, Sub, Xor,
};
use crate::program::{Expr, IntegerType, Value};
use crate::syntax::frame::INT;
use crate::syntax::translate::survey::{Width, comparison, opposite};

/// The numbers that every instruction set takes as they are.
const IMMEDIATES: std::ops::RangeInclusive<i64> = -2047..=2047;

impl AssemblyWriter<'_> {
    fn number(&mut self, number: i64) -> MachineOperand {
        match IMMEDIATES.contains(&number) {
            true => MachineOperand::Number(number),
            false => MachineOperand::Register(self.constant(Value::Int(number))),
        }
    }

    pub(super) fn evaluate(&mut self, expr: &Expr) -> MachineOperand {
        self.evaluate_for(expr, None)
    }

    pub(super) fn evaluate_into(&mut self, expr: &Expr, to: MachineRegister) {
        let value = self.evaluate_for(expr, Some(to));
        if value != MachineOperand::Register(to) {
            self.set.set(self, to, value);
        }
    }

    /// The last instruction may put the result in `wanted`.
    fn evaluate_for(&mut self, expr: &Expr, wanted: Option<MachineRegister>) -> MachineOperand {
        match expr {
            Expr::Constant(Value::Int(number)) => self.number(*number),
            Expr::Constant(address) => MachineOperand::Register(self.constant(*address)),
            Expr::Register(register) => MachineOperand::Register(self.slot(*register)),
            Expr::Wrap(to, inner) if self.has_no_effect(*to) => self.evaluate_for(inner, wanted),
            Expr::Wrap(to, inner) => {
                let (value, mask) =
                    (self.evaluate(inner), self.number((u64::MAX >> (64 - to.bits)) as i64));
                let low = self.consume(And, value, mask, None);
                if !to.signed {
                    return low;
                }
                let sign = self.number(1 << (to.bits - 1));
                let flipped = self.consume(Xor, low, sign, None);
                self.consume(Sub, flipped, sign, None)
            }
            Expr::Binary(op, operands) => {
                let (left, right) = (self.evaluate(&operands[0]), self.evaluate(&operands[1]));
                self.consume(*op, left, right, wanted)
            }
            // Only `&&` and `||` select, and so both choices are 0 or 1.
            Expr::Select(parts) => {
                let (op, left, right) = comparison(&parts[0], true);
                let truth = Expr::binary(op, left.clone(), right.clone());
                let (op, other) =
                    if parts[2] == Expr::int(0) { (And, &parts[1]) } else { (Or, &parts[2]) };
                self.evaluate_for(&Expr::binary(op, truth, other.clone()), wanted)
            }
        }
    }

    pub(super) fn has_no_effect(&self, wrap: IntegerType) -> bool {
        !self.survey.wraps_at(wrap) || (wrap == INT && self.width == Width::Word)
    }

    /// Applies an operator to operands that are not needed again.
    fn consume(
        &mut self,
        op: BinaryOp,
        left: MachineOperand,
        right: MachineOperand,
        wanted: Option<MachineRegister>,
    ) -> MachineOperand {
        let result = self.apply(op, left, right, wanted);
        [left, right].into_iter().filter(|it| *it != result).for_each(|it| self.release(it));
        result
    }

    /// The operands keep their values, unless one is in `wanted`.
    pub fn apply(
        &mut self,
        op: BinaryOp,
        left: MachineOperand,
        right: MachineOperand,
        wanted: Option<MachineRegister>,
    ) -> MachineOperand {
        if let (MachineOperand::Number(left), MachineOperand::Number(right)) = (left, right)
            && let Ok(Value::Int(number)) = op.apply(Value::Int(left), Value::Int(right))
        {
            return self.number(number);
        }
        if let (Sub, MachineOperand::Number(amount)) = (op, right) {
            return self.apply(Add, left, MachineOperand::Number(-amount), wanted);
        }
        if matches!((op, left), (Add | And | Or | Xor | Mul, MachineOperand::Number(_))) {
            return self.apply(op, right, left, wanted);
        }
        let busy = self.uses.clone();
        let to = wanted
            .filter(|&it| right != MachineOperand::Register(it))
            .unwrap_or_else(|| self.scratch());
        let (first, compares) = (self.in_register(left), opposite(op).is_some());
        // An address has no number to compute with.
        let may_branch = self.set.ignores_dependencies() || self.survey.has_pointers;
        if compares && may_branch {
            self.compare_by_branching(op, to, first, right);
        } else if !self.set.compute(self, op, to, first, right) {
            let value = self.emulate(op, MachineOperand::Register(first), right);
            self.set.set(self, to, value);
        }
        for (index, used) in self.uses.iter_mut().enumerate() {
            if *used == RegisterUse::Scratch && index != to.0 && busy.get(index) != Some(used) {
                *used = RegisterUse::Free;
            }
        }
        MachineOperand::Register(to)
    }

    fn compare_by_branching(
        &mut self,
        op: BinaryOp,
        to: MachineRegister,
        left: MachineRegister,
        right: MachineOperand,
    ) {
        if !self.only_steers && !self.set.ignores_dependencies() {
            self.refuse("the value of a comparison, in a test with pointers,");
        }
        let (truth, end) = (self.scratch(), self.new_label());
        self.set.set(self, truth, MachineOperand::Number(1));
        self.set.branch(self, op, left, right, &end);
        self.set.set(self, truth, MachineOperand::Number(0));
        self.place(&end);
        self.set.set(self, to, MachineOperand::Register(truth));
    }

    /// An operator for which there is no instruction, in terms of others.
    fn emulate(
        &mut self,
        op: BinaryOp,
        left: MachineOperand,
        right: MachineOperand,
    ) -> MachineOperand {
        let (zero, one) = (MachineOperand::Number(0), MachineOperand::Number(1));
        match op {
            Sub => {
                let inverted = self.apply(Xor, right, MachineOperand::Number(-1), None);
                let negated = self.consume(Add, inverted, one, None);
                self.apply(Add, left, negated, None)
            }
            Rem => {
                let quotient = self.apply(Div, left, right, None);
                let whole = self.apply(Mul, quotient, right, None);
                self.apply(Sub, left, whole, None)
            }
            // Of a number and its negation, one is negative unless both are 0.
            Ne => {
                let difference =
                    if right == zero { left } else { self.apply(Xor, left, right, None) };
                let negated = self.apply(Sub, zero, difference, None);
                let either = self.apply(Or, difference, negated, None);
                self.consume(Lt, either, zero, None)
            }
            Lt if right != zero => {
                let mut difference = self.apply(Sub, left, right, None);
                if !self.survey.has_small_numbers {
                    let signs_differ = self.apply(Xor, left, right, None);
                    let sign_changed = self.apply(Xor, difference, left, None);
                    let overflowed = self.consume(And, signs_differ, sign_changed, None);
                    difference = self.consume(Xor, difference, overflowed, None);
                }
                self.consume(Lt, difference, zero, None)
            }
            Gt => self.apply(Lt, right, left, None),
            Eq | Ge | Le => {
                let contrary = self.apply(opposite(op).unwrap_or(Ne), left, right, None);
                self.consume(Xor, contrary, one, None)
            }
            _ => {
                self.refuse(&format!("the operator `{}`", op.symbol()));
                zero
            }
        }
    }

    pub(super) fn branch_when(&mut self, condition: &Expr, truth: bool, label: &str) {
        let (op, left, right) = comparison(condition, truth);
        match (self.evaluate(left), self.evaluate(right)) {
            (left @ MachineOperand::Number(_), right @ MachineOperand::Number(_)) => {
                if self.apply(op, left, right, None) != MachineOperand::Number(0) {
                    self.set.jump(self, label);
                }
            }
            (left, right) => {
                let left = self.in_register(left);
                self.set.branch(self, op, left, right, label);
            }
        }
    }
}
