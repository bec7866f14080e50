//! Removes the flags and the upper bits that nothing reads.
//!
//! Compilers keep addresses and numbers in the same registers. A comparison of two addresses
//! would fault on its unread flags, and x86's `sete %dl` on the address in the rest of `%rdx`.

use super::folding::MOST_CELLS;
use crate::base::ids::{RegisterId, ThreadId};
use crate::program::{BinaryOp, Expr, Op, Program, Storage, Thread, Value};
use crate::syntax::thread_builder::retain_operations;

/// For each register, how many of its low bits may be read from some point on.
type Demand = Vec<u8>;

/// A thread with so many loops that it needs more is left as it is.
const MOST_ROUNDS: usize = 32;

pub fn drop_unread_bits(program: &mut Program, number: usize) {
    let thread = &mut program.threads[number];
    let is_observed = |index| {
        let storage = Storage::Register(ThreadId::new(number), RegisterId::new(index));
        program.places.iter().any(|place| place.storage == storage)
    };
    let at_end = (0..thread.registers.len()).map(|it| if is_observed(it) { 64 } else { 0 });
    let Some(demands) = demands(thread, at_end.collect()) else { return };
    let mut kept = Vec::new();
    for (instruction, after) in thread.code.iter_mut().zip(&demands[1..]) {
        let Op::Assign { register, value } = &mut instruction.op else {
            kept.push(true);
            continue;
        };
        *value = needed_part(*register, value, after).clone();
        kept.push(after[register.index()] > 0 || !thread.registers[register.index()].temporary);
    }
    retain_operations(thread, &kept);
}

/// Before each operation, and at the end.
fn demands(thread: &Thread, at_end: Demand) -> Option<Vec<Demand>> {
    if thread.code.len() * at_end.len() > MOST_CELLS {
        return None;
    }
    let mut demands = vec![vec![0; at_end.len()]; thread.code.len()];
    demands.push(at_end);
    for _ in 0..MOST_ROUNDS {
        let mut is_settled = true;
        for (at, instruction) in thread.code.iter().enumerate().rev() {
            let (op, after) = (&instruction.op, &demands[at + 1]);
            let mut before = after.clone();
            match op {
                Op::Branch(branch) => {
                    let goes_on = u8::from(branch.condition.is_some());
                    let both = before.iter_mut().zip(&demands[branch.target]);
                    both.for_each(|(own, &there)| *own = there.max(*own * goes_on));
                }
                Op::Assign { register, .. } => before[register.index()] = 0,
                Op::Load { register, .. } | Op::LoadExclusive { register, .. } => {
                    before[register.index()] = 0
                }
                _ => {}
            }
            match op {
                Op::Assign { register, value } => {
                    note(needed_part(*register, value, after), &mut before)
                }
                _ => op.expressions().for_each(|it| note(it, &mut before)),
            }
            is_settled &= demands[at] == before;
            demands[at] = before;
        }
        if is_settled {
            return Some(demands);
        }
    }
    None
}

/// Of a write that keeps a register's upper bits, only the new bits if no others are read.
fn needed_part<'e>(register: RegisterId, value: &'e Expr, after: &Demand) -> &'e Expr {
    let Expr::Binary(BinaryOp::Or, parts) = value else { return value };
    let Expr::Binary(BinaryOp::And, kept) = &parts[0] else { return value };
    match **kept {
        [Expr::Register(old), Expr::Constant(Value::Int(mask @ (-0x100 | -0x10000)))]
            if old == register && u32::from(after[old.index()]) <= mask.trailing_zeros() =>
        {
            &parts[1]
        }
        _ => value,
    }
}

fn note(expr: &Expr, demand: &mut Demand) {
    let mut read = |register: RegisterId, bits: u8| {
        demand[register.index()] = demand[register.index()].max(bits)
    };
    match expr {
        Expr::Register(register) => read(*register, 64),
        Expr::Wrap(to, inner) => match **inner {
            Expr::Register(register) => read(register, to.bits),
            _ => note(inner, demand),
        },
        // It is zero whatever they hold, but they still give it their dependencies.
        Expr::Binary(BinaryOp::Xor, both) if both[0] == both[1] => {
            both[0].each_register(|register| read(register, 1))
        }
        _ => expr.operands().iter().for_each(|it| note(it, demand)),
    }
}
