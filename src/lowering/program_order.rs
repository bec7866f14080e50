//! Program order as a cat model sees it, which in C is not total on a thread.

use std::ops::Range;

use super::{Path, Shape};
use crate::base::ids::EventId;
use crate::execution::Relation;

pub fn program_order(shape: &Shape) -> Relation {
    let mut order = Relation::empty(shape.skeleton.events.len());
    let threads =
        shape.lowered.program.threads.iter().zip(&shape.paths).zip(&shape.skeleton.threads);
    for ((thread, path), events) in threads {
        add_thread_order(&mut order, path, &thread.unsequenced, events.start);
    }
    order
}

/// The path's first event has the index `start`.
pub(super) fn add_thread_order(
    order: &mut Relation,
    path: &Path,
    unsequenced: &[[Range<usize>; 2]],
    start: usize,
) {
    let (id, end) = (|position| EventId::new(start + position), start + path.events.len());
    (start..end).for_each(|event| order.insert_all(EventId::new(event), event + 1..end));
    for operands in unsequenced {
        each_unordered(path, operands, |earlier, later| order.remove(id(earlier), id(later)));
    }
}

/// A loop evaluates the operands once a round, and the rounds stay in order.
fn each_unordered(
    path: &Path,
    [first, second]: &[Range<usize>; 2],
    mut visit: impl FnMut(usize, usize),
) {
    let mut earlier = Vec::new();
    for step in &path.steps {
        if first.contains(&step.instruction) {
            earlier.extend(step.events.clone());
        } else if second.contains(&step.instruction) {
            for later in step.events.clone() {
                earlier.iter().for_each(|&earlier| visit(earlier, later));
            }
        } else {
            earlier.clear();
        }
    }
}
