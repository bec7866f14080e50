//! One execution, kept so that it can be put to the model again once the orders have changed.
//! That costs far less than a search.

use std::mem::{Discriminant, discriminant};

use super::methods::Searches;
use super::outcome::example::{Example, Explored, Wanted};
use super::{NoOutcome, RunOptions, RunOutcome, SearchTask};
use crate::base::budget::Budget;
use crate::lowering::Ending;
use crate::model::{Flags, MemoryModel};
use crate::program::{Op, Program};

pub struct Counterexample {
    example: Example,
    /// It must raise one of these, if there are any.
    flags: Flags,
    steps: Vec<Vec<Discriminant<Op>>>,
    locations: usize,
}

impl Counterexample {
    /// An execution that shows what an outcome says is there, if execution graphs lead to one.
    pub fn find(
        program: &Program,
        model: &MemoryModel,
        outcome: &RunOutcome,
        wanted: Wanted,
        budget: &Budget,
    ) -> Option<Self> {
        let task = SearchTask { bounds: outcome.bounds, ..SearchTask::new(RunOptions::default()) };
        let explored = Searches::new(program, model).by_graphs(task, Some(wanted), budget).ok()?;
        let Explored::Example(example) = explored else { return None };
        // Another trap may only mean that the program has to be built again.
        let is_known = |it| !matches!(it, Ending::Fault(fault) if !outcome.traps.contains(&fault));
        example.endings().all(is_known).then_some(())?;
        let found = Self {
            example: example.without_fences(program, model, budget).ok()?,
            flags: if let Wanted::Flag(flags) = wanted { flags } else { Flags::NONE },
            steps: steps(program, model),
            locations: program.locations.len(),
        };
        found.survives(program, model, budget).ok()??.then_some(found)
    }

    /// Whether the model allows it in the same code with other orders and fences. `None` if they
    /// have changed the accesses too, as they do where a fence is an update.
    pub fn survives(
        &self,
        program: &Program,
        model: &MemoryModel,
        budget: &Budget,
    ) -> Result<Option<bool>, NoOutcome> {
        if program.locations.len() != self.locations || steps(program, model) != self.steps {
            return Ok(None);
        }
        let raised = self.example.confirm(program, model, self.flags, budget)?;
        Ok(Some(raised.is_some_and(|it| self.flags == Flags::NONE || it.meets(self.flags))))
    }
}

/// The kind of each operation that an execution has a say in.
fn steps(program: &Program, model: &MemoryModel) -> Vec<Vec<Discriminant<Op>>> {
    let is_step = |op: &&Op| !matches!(op, Op::Fence { .. } | Op::Assign { .. } | Op::Branch(_));
    let threads = program.threads.iter().map(|thread| {
        let code =
            thread.code.iter().filter(|it| it.only_for.is_none_or(|it| it == model.reader()));
        code.map(|it| &it.op).filter(is_step).map(discriminant).collect()
    });
    threads.collect()
}
