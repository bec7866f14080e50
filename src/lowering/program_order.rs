//! Program order as a cat model sees it, which in C is not total on a thread.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::{Path, Shape};
use crate::base::ids::EventId;
use crate::execution::Relation;

pub fn program_order(shape: &Shape) -> Relation {
    let mut order = Relation::empty(shape.skeleton.events.len());
    let threads =
        shape.lowered.program.threads.iter().zip(&shape.paths).zip(&shape.skeleton.threads);
    for ((thread, path), events) in threads {
        let mut unordered = FxHashSet::default();
        for operands in &thread.unsequenced {
            add_unordered(path, operands, &mut unordered);
        }
        let id = |position| EventId::new(events.start + position);
        for later in 0..events.len() {
            for earlier in 0..later {
                if !unordered.contains(&(earlier, later)) {
                    order.insert(id(earlier), id(later));
                }
            }
        }
    }
    order
}

/// A loop evaluates the operands once a round, and the rounds stay in order.
fn add_unordered(
    path: &Path,
    [first, second]: &[Range<usize>; 2],
    unordered: &mut FxHashSet<(usize, usize)>,
) {
    let mut earlier = Vec::new();
    for step in &path.steps {
        if first.contains(&step.instruction) {
            earlier.extend(step.events.clone());
        } else if second.contains(&step.instruction) {
            for later in step.events.clone() {
                unordered.extend(earlier.iter().map(|&earlier| (earlier, later)));
            }
        } else {
            earlier.clear();
        }
    }
}
