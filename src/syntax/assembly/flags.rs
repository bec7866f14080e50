//! Condition flags. A comparison sets a hidden register for each, and a test reads few of them.

use crate::program::{Op, Thread};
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
}
