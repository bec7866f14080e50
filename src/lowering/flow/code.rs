//! A thread's code as a control-flow graph.

use crate::base::ids::RegisterId;
use crate::program::{Audience, BinaryOp, Expr, Op, Thread, Value};

/// The code that one kind of model runs. Its positions include the end.
#[derive(Clone, Copy)]
pub struct ThreadGraph<'a> {
    pub thread: &'a Thread,
    pub reader: Audience,
}

impl<'a> ThreadGraph<'a> {
    pub fn end(self) -> usize {
        self.thread.code.len()
    }

    /// `None` at the end, and for an operation that is meant for the other kind of model.
    pub fn op(self, position: usize) -> Option<&'a Op> {
        let instruction = self.thread.code.get(position)?;
        instruction.only_for.is_none_or(|only| only == self.reader).then_some(&instruction.op)
    }

    pub fn ops(self) -> impl Iterator<Item = (usize, &'a Op)> {
        (0..self.end()).filter_map(move |position| Some((position, self.op(position)?)))
    }

    pub fn successors(self, position: usize) -> impl Iterator<Item = usize> {
        self.successors_given(position, &|_| None)
    }

    /// The same, where some registers are known.
    pub fn successors_given(
        self,
        position: usize,
        known: &dyn Fn(RegisterId) -> Option<Value>,
    ) -> impl Iterator<Item = usize> + use<> {
        let both = match self.op(position) {
            Some(Op::Branch(branch)) => {
                let test = |condition| known_value(condition, known).map(Value::is_true);
                let jumps = branch.condition.as_ref().map_or(Some(true), test);
                [
                    (jumps != Some(true)).then_some(position + 1),
                    (jumps != Some(false)).then_some(branch.target),
                ]
            }
            _ => [(position < self.end()).then_some(position + 1), None],
        };
        both.into_iter().flatten()
    }

    /// For each position, whether a jump or the start of the thread leads to it.
    pub fn joins(self) -> Vec<bool> {
        let mut joins = vec![false; self.end() + 1];
        joins[0] = true;
        for (_, op) in self.ops() {
            if let Op::Branch(branch) = op {
                joins[branch.target] = true;
            }
        }
        joins
    }
}

/// The value of an expression, if the registers that are known settle it.
pub fn known_value(expr: &Expr, known: &dyn Fn(RegisterId) -> Option<Value>) -> Option<Value> {
    let value = |part| known_value(part, known);
    match expr {
        Expr::Constant(value) => Some(*value),
        Expr::Register(register) => known(*register),
        Expr::Binary(op, operands) => match [value(&operands[0]), value(&operands[1])] {
            [Some(left), Some(right)] => op.apply(left, right).ok(),
            _ if matches!(op, BinaryOp::Xor | BinaryOp::Sub) && operands[0] == operands[1] => {
                Some(Value::ZERO)
            }
            both => {
                (*op == BinaryOp::And && both.contains(&Some(Value::ZERO))).then_some(Value::ZERO)
            }
        },
        Expr::Wrap(integer_type, operand) => Some(integer_type.wrap(value(operand)?)),
        Expr::Select(parts) => match value(&parts[0]) {
            Some(condition) => value(&parts[if condition.is_true() { 1 } else { 2 }]),
            None => value(&parts[1]).filter(|&first| value(&parts[2]) == Some(first)),
        },
    }
}
