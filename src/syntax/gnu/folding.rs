//! Works out the addresses that are built in parts or loaded from a table.
//!
//! What is left over still runs, as arithmetic or as a load, but the searches learn less from it.

use std::collections::{BTreeMap, BTreeSet};

use super::symbols::{entry_content, is_high_part};
use crate::program::{BinaryOp, Expr, Op, Program, Value};

/// For each register, the value that it has on every path to some point.
type Constants = Vec<Option<Value>>;

/// Beyond this many registers and operations multiplied, a thread is left as it is.
pub(super) const MOST_CELLS: usize = 1 << 22;

/// Before each operation that a thread can reach.
fn constants(program: &Program, number: usize) -> BTreeMap<usize, Constants> {
    let thread = &program.threads[number];
    if thread.code.len() * thread.registers.len() > MOST_CELLS {
        return BTreeMap::new();
    }
    let mut before = BTreeMap::from([(0, vec![None; thread.registers.len()])]);
    let mut pending = BTreeSet::from([0]);
    while let Some(at) = pending.pop_first() {
        let Some(instruction) = thread.code.get(at) else { continue };
        let after = step(program, &instruction.op, &before[&at]);
        let next = match &instruction.op {
            Op::Branch(branch) => [Some(branch.target), branch.condition.as_ref().map(|_| at + 1)],
            _ => [Some(at + 1), None],
        };
        for next in next.into_iter().flatten() {
            let common = |known: &Constants| {
                known.iter().zip(&after).map(|(old, new)| old.filter(|_| old == new)).collect()
            };
            let joined = before.get(&next).map_or_else(|| after.clone(), common);
            if before.get(&next) != Some(&joined) {
                before.insert(next, joined);
                pending.insert(next);
            }
        }
    }
    before.remove(&thread.code.len());
    before
}

/// The position, the address and the value of each store that always has the same two.
pub fn known_stores(program: &Program, number: usize) -> Vec<(usize, Value, Value)> {
    let store = |(at, known): (usize, Constants)| match &program.threads[number].code[at].op {
        Op::Store { access, value } => {
            Some((at, value_of(&access.address, &known)?, value_of(value, &known)?))
        }
        _ => None,
    };
    constants(program, number).into_iter().filter_map(store).collect()
}

pub fn fold_addresses(program: &mut Program, number: usize) {
    for (at, known) in constants(program, number) {
        let loaded = from_table(program, &program.threads[number].code[at].op, &known);
        let op = &mut program.threads[number].code[at].op;
        if let Some((value, register)) = loaded.zip(op.target()) {
            *op = Op::Assign { register, value: Expr::Constant(value) };
        }
        for expr in op.expressions_mut().filter(|it| needs_folding(it, &known)) {
            if let Some(value) = value_of(expr, &known) {
                *expr = Expr::Constant(value);
            }
        }
    }
}

fn step(program: &Program, op: &Op, before: &Constants) -> Constants {
    let value = match op {
        Op::Assign { value, .. } => value_of(value, before),
        _ => from_table(program, op, before),
    };
    let mut after = before.clone();
    op.targets().for_each(|register| after[register.index()] = value);
    after
}

fn from_table(program: &Program, op: &Op, known: &Constants) -> Option<Value> {
    let Op::Load { access, .. } = op else { return None };
    entry_content(program, value_of(&access.address, known)?)
}

fn value_of(expr: &Expr, known: &Constants) -> Option<Value> {
    let mut closed = expr.clone();
    let mut is_known = true;
    closed.rewrite(&mut |part| {
        if let Expr::Register(register) = *part {
            is_known &= known[register.index()].is_some();
            *part = Expr::Constant(known[register.index()].unwrap_or_default());
        } else if let Some(value) = masked_address(part, known) {
            *part = Expr::Constant(value);
        }
    });
    is_known.then(|| closed.evaluate(&[]).ok())?
}

/// The word that an address lies in, or where in that word. Every location starts one.
fn masked_address(expr: &Expr, known: &Constants) -> Option<Value> {
    let Expr::Binary(BinaryOp::And, both) = expr else { return None };
    let Expr::Constant(Value::Int(mask @ (3 | -4))) = both[1] else { return None };
    let Value::Address { base, offset } = value_of(&both[0], known)? else { return None };
    let offset = offset & mask as i32;
    Some(if mask < 0 { Value::Address { base, offset } } else { Value::Int(offset.into()) })
}

fn needs_folding(expr: &Expr, known: &Constants) -> bool {
    matches!(expr, Expr::Constant(value) if is_high_part(*value))
        || masked_address(expr, known).is_some()
        || expr.operands().iter().any(|it| needs_folding(it, known))
}
