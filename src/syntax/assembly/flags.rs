//! Condition flags. A comparison sets a hidden register for each, and a test reads few of them.

use crate::base::ids::RegisterId;
use crate::program::{Instruction, Op, Register, Thread};
use crate::syntax::thread_builder::retain_operations;

/// Removes the assignments to hidden registers that nothing reads. Besides their cost, they
/// could fault: two addresses can be tested for equality, but neither is less than the other.
pub fn drop_unread(thread: &mut Thread) {
    let mut is_unread: Vec<_> = thread.registers.values().map(|it| it.temporary).collect();
    if !is_unread.contains(&true) {
        return;
    }
    for expr in thread.code.iter().flat_map(|instruction| instruction.op.expressions()) {
        expr.each_register(|register| is_unread[register.index()] = false);
    }
    let is_kept =
        |op: &Op| !matches!(op, Op::Assign { register, .. } if is_unread[register.index()]);
    let kept: Vec<bool> = thread.code.iter().map(|it| is_kept(&it.op)).collect();
    retain_operations(thread, &kept);
    let is_read = |(index, it): (usize, &Register)| {
        (it.temporary && !is_unread[index]).then(|| RegisterId::new(index))
    };
    let read: Vec<_> = thread.registers.values().enumerate().filter_map(is_read).collect();
    drop_overwritten(thread, &read, |_| false);
}

/// Removes the settings of `flags` that are set again before they are read. Only the first 64 are
/// looked at.
pub fn drop_overwritten(
    thread: &mut Thread,
    flags: &[RegisterId],
    is_observed: impl Fn(RegisterId) -> bool,
) {
    // A thread with many loops gets no further rounds, and keeps all its settings.
    const MOST_ROUNDS: usize = 16;
    if flags.is_empty() {
        return;
    }
    let mut bits = vec![0_u64; thread.registers.len()];
    flags.iter().zip(0..u64::BITS).for_each(|(flag, at)| bits[flag.index()] = 1 << at);
    let bit = |register: RegisterId| bits[register.index()];
    let is_dead = |op: &Op, later: u64| matches!(op, Op::Assign { register, .. } if bit(*register) & !later != 0);
    // The flags that may be read from each operation on.
    let mut live = vec![0; thread.code.len()];
    live.push(flags.iter().copied().filter(|&it| is_observed(it)).map(bit).sum());
    for _ in 0..MOST_ROUNDS {
        let before = live.clone();
        for (index, Instruction { op, .. }) in thread.code.iter().enumerate().rev() {
            let later = live[index + 1];
            let mut here = match op {
                Op::Branch(branch) => {
                    let onward = if branch.condition.is_some() { later } else { 0 };
                    onward | live[branch.target] | branch.counter.map_or(0, bit)
                }
                Op::Assign { register, .. } => later & !bit(*register),
                _ => later,
            };
            if !is_dead(op, later) {
                op.expressions().for_each(|it| it.each_register(|read| here |= bit(read)));
            }
            live[index] = here;
        }
        if live == before {
            let code = thread.code.iter().zip(&live[1..]);
            let kept: Vec<bool> = code.map(|(it, &later)| !is_dead(&it.op, later)).collect();
            return retain_operations(thread, &kept);
        }
    }
}
