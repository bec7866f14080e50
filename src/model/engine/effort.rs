//! Work counted in steps, so that methods share time alike on every run.

use std::cell::Cell;

use crate::base::budget::{Budget, Undecided};

/// A step is about one visit to an event or an edge.
pub struct EngineEffort<'a> {
    pub budget: &'a Budget<'a>,
    spent: Cell<u64>,
    limit: u64,
}

impl<'a> EngineEffort<'a> {
    const STEPS_BETWEEN_CHECKS: u64 = 1 << 13;

    pub fn new(budget: &'a Budget<'a>) -> Self {
        Self::limited(budget, u64::MAX)
    }

    pub fn limited(budget: &'a Budget<'a>, limit: u64) -> Self {
        Self { budget, spent: Cell::new(0), limit }
    }

    pub fn spent(&self) -> u64 {
        self.spent.get()
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Result<(), Undecided> {
        let before = self.spent.get();
        let after = before + steps as u64;
        self.spent.set(after);
        if before / Self::STEPS_BETWEEN_CHECKS == after / Self::STEPS_BETWEEN_CHECKS {
            return Ok(());
        }
        self.check()
    }

    #[cold]
    fn check(&self) -> Result<(), Undecided> {
        if self.spent() > self.limit {
            return Err(Undecided::Limit("the search used up its steps".to_owned()));
        }
        self.budget.check()
    }
}
