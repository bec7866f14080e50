//! The paper's hardness constructions: from monotone 1-in-3 SAT to an abstract execution that is
//! consistent exactly when some assignment makes one variable of every clause true.
//!
//! They are Sections 3 and 4 of "How Hard is Weak-Memory Testing?", with the bounded values of
//! Section 6. As in its Figure 3, every thread goes through one step for each clause and variable.

mod gadgets;
#[cfg(test)]
mod tests;

use crate::syntax::dimacs::Formula;
pub use gadgets::THREADS;
use gadgets::{Direction, Gadget, GadgetAccess};

use crate::base::ids::LocationId;
use crate::execution::{AbstractExecution, Action};

/// The most variables times clauses. Each such step is up to 130 events.
pub const MAX_STEPS: usize = 250_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// For `wra`, `ra`, `sra` and `cm`.
    Ra,
    /// For `rlx-acyclic`.
    Rlx,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueRange {
    /// Each instance of a gadget has values of its own.
    Unbounded,
    /// Instances share values, and markers keep them apart.
    Bounded,
}

/// `None` if the formula has more than [`MAX_STEPS`].
pub fn reduce(formula: &Formula, family: Family, values: ValueRange) -> Option<AbstractExecution> {
    let width = formula.variables;
    let steps = width.checked_mul(formula.clauses.len()).filter(|&steps| steps <= MAX_STEPS)?;
    let [choice, copy, down, clause] =
        [family.choice(), family.copy(), family.down(), family.clause()].map(MarkedGadget::new);
    let mut threads = Vec::new();
    for thread in 0..THREADS.len() {
        let mut writer = ThreadWriter { thread, values, actions: Vec::new() };
        for step in 0..steps {
            let (row, variable) = (step / width, step % width + 1);
            let instance = if gadgets::receives_down(thread) {
                step.checked_sub(width)
            } else {
                Some(step).filter(|step| step + width < steps)
            };
            writer.run(&choice, step, |access| access.direction == Direction::Read);
            writer.run(&copy, step, |_| true);
            if let Some(instance) = instance {
                writer.run(&down, instance, |_| true);
            }
            writer.run(&clause, row, |access| formula.clauses[row][access.position] == variable);
            writer.run(&choice, step, |access| access.direction == Direction::Write);
            let ends_clause = Some(row).filter(|_| variable == width);
            writer.close([
                (&choice, Some(step)),
                (&copy, Some(step)),
                (&down, instance),
                (&clause, ends_clause),
            ]);
        }
        threads.push(writer.actions);
    }
    Some(AbstractExecution::from_threads(threads, vec![0; family.location_names().len()]))
}

struct MarkedGadget {
    body: Gadget,
    markers: Gadget,
}

impl MarkedGadget {
    fn new(body: Gadget) -> Self {
        Self { markers: gadgets::markers(&body), body }
    }
}

struct ThreadWriter {
    thread: usize,
    values: ValueRange,
    actions: Vec<Action>,
}

impl ThreadWriter {
    fn run(
        &mut self,
        gadget: &MarkedGadget,
        instance: usize,
        is_due: impl Fn(&GadgetAccess) -> bool,
    ) {
        const VALUES_IN_AN_INSTANCE: usize = 4;
        let offset = match self.values {
            ValueRange::Unbounded => VALUES_IN_AN_INSTANCE * instance,
            ValueRange::Bounded => 0,
        };
        let due = gadget.body.iter().filter(|it| it.thread == self.thread && is_due(it));
        self.actions.extend(due.map(|access| action(access, offset)));
    }

    /// Closes the instances that end in a step. The gadgets come in the order of their locations.
    fn close(&mut self, instances: [(&MarkedGadget, Option<usize>); 4]) {
        if self.values == ValueRange::Unbounded {
            return;
        }
        for direction in [Direction::Write, Direction::Read] {
            for (gadget, instance) in instances {
                let Some(instance) = instance else { continue };
                let is_due =
                    |it: &&GadgetAccess| it.thread == self.thread && it.direction == direction;
                let due = gadget.markers.iter().filter(is_due);
                self.actions.extend(due.map(|marker| action(marker, instance % 2)));
            }
        }
    }
}

fn action(access: &GadgetAccess, offset: usize) -> Action {
    let (location, value) = (LocationId::new(access.location), access.value + offset as u32);
    match access.direction {
        Direction::Read => Action::Read { location, value },
        Direction::Write => Action::Write { location, value },
    }
}
