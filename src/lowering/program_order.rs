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
        let id = |position| EventId::new(events.start + position);
        events
            .clone()
            .for_each(|event| order.insert_all(EventId::new(event), event + 1..events.end));
        for operands in &thread.unsequenced {
            each_unordered(path, operands, |earlier, later| order.remove(id(earlier), id(later)));
        }
    }
    order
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
