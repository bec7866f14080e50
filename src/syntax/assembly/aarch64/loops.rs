//! Loops that count. herd7 follows AArch64 registers that hold constants, and runs a loop that
//! only they control to its end, whatever the unroll bound.

use crate::base::ids::RegisterId;
use crate::program::{Branch, ControlScope, Expr, Instruction, Op, Register, Thread, Value};

/// How many more rounds than the unroll bound such a loop gets. It may still never end.
const EXTRA_ROUNDS: i64 = 1000;

/// What may be true of each register before an operation, a bit for each of the first 128.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct KnownRegisters {
    /// It depends on memory or on a choice.
    unknown: u128,
    /// It follows a register that is computed from itself.
    counting: u128,
}

pub fn free_counted_loops(thread: &mut Thread) {
    let closes_loop = |op: &Op| matches!(op, Op::Branch(Branch { counter: Some(_), .. }));
    if thread.registers.len() > 128 || !thread.code.iter().any(|it| closes_loop(&it.op)) {
        return;
    }
    let facts = facts_before_each(&thread.code);
    for (index, (instruction, facts)) in thread.code.iter_mut().zip(facts).enumerate() {
        if let Op::Branch(Branch { condition: Some(test), counter: Some(counter), .. }) =
            &mut instruction.op
            && let Some(facts) = facts
            && mentioned(test) & facts.unknown == 0
            && mentioned(test) & facts.counting != 0
        {
            let own = Register { initial: Value::Int(-EXTRA_ROUNDS), temporary: true };
            *counter =
                RegisterId::new(thread.registers.insert_full(format!("#count{index}"), own).0);
        }
    }
}

fn mentioned(expr: &Expr) -> u128 {
    let mut registers = 0;
    expr.each_register(|register| registers |= 1 << register.index());
    registers
}

/// `None` for an operation that is never reached.
fn facts_before_each(code: &[Instruction]) -> Vec<Option<KnownRegisters>> {
    let mut before = vec![None; code.len() + 1];
    let mut pending = vec![(0, KnownRegisters::default())];
    while let Some((index, new)) = pending.pop() {
        let old = before[index].unwrap_or(new);
        let facts = KnownRegisters {
            unknown: old.unknown | new.unknown,
            counting: old.counting | new.counting,
        };
        if before[index].replace(facts) == Some(facts) || index == code.len() {
            continue;
        }
        match &code[index].op {
            Op::Branch(branch) => {
                pending.push((branch.target, facts));
                pending.extend(branch.condition.as_ref().map(|_| (index + 1, facts)));
            }
            _ => pending.push((index + 1, after(code, index, facts))),
        }
    }
    before
}

fn after(code: &[Instruction], index: usize, facts: KnownRegisters) -> KnownRegisters {
    let Some(target) = code[index].op.target().map(|register| 1 << register.index()) else {
        return facts;
    };
    let mut own = code[..index].iter().rev().take_while(|it| it.span == code[index].span);
    let is_picked = own.any(|earlier| {
        matches!(earlier.op, Op::Branch(Branch { scope: ControlScope::Instruction, .. }))
    });
    let (is_unknown, is_counting) = match &code[index].op {
        Op::Assign { value, .. } if !is_picked => {
            let inputs = mentioned(value);
            (inputs & facts.unknown != 0, inputs & (facts.counting | target) != 0)
        }
        _ => (true, false),
    };
    let with = |bits: u128, holds| if holds { bits | target } else { bits & !target };
    KnownRegisters {
        unknown: with(facts.unknown, is_unknown),
        counting: with(facts.counting, is_counting),
    }
}
