//! Threads that differ only in their number.

use crate::program::{Program, Storage, Thread};

/// For each thread, the nearest earlier thread that can trade places with it unnoticed:
/// the two have the same code, and no final state shows a register of either.
pub fn twins(program: &Program) -> Vec<Option<usize>> {
    let mut observed = vec![false; program.threads.len()];
    for place in &program.places {
        if let Storage::Register(thread, _) = place.storage {
            observed[thread.index()] = true;
        }
    }
    let threads = &program.threads;
    (0..threads.len())
        .map(|thread| {
            (0..thread).rev().find(|&other| {
                !observed[thread] && !observed[other] && alike(&threads[thread], &threads[other])
            })
        })
        .collect()
}

fn alike(first: &Thread, second: &Thread) -> bool {
    let initial = |thread: &'_ Thread| {
        thread.registers.values().map(|register| register.initial).collect::<Vec<_>>()
    };
    first.code.len() == second.code.len()
        && first
            .code
            .iter()
            .zip(&second.code)
            .all(|(one, other)| one.op == other.op && one.only_for == other.only_for)
        && first.unsequenced == second.unsequenced
        && initial(first) == initial(second)
}
