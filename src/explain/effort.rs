//! Bounds on the work that an explanation may add to a verdict. They count steps, not time,
//! so that one test always gets one explanation.

use std::cell::Cell;

use crate::base::budget::{Budget, Undecided};

/// The small steps that a proof or a witness may take: a few seconds.
const MOST_STEPS: u64 = 3_000_000_000;

/// The most cases that a proof holds.
const MOST_CASES: u64 = 10_000;

pub struct Effort<'a> {
    pub budget: &'a Budget<'a>,
    steps: Cell<u64>,
    cases: Cell<u64>,
    reasons: Cell<usize>,
}

impl<'a> Effort<'a> {
    pub fn new(budget: &'a Budget<'a>) -> Self {
        Self { budget, steps: Cell::new(0), cases: Cell::new(0), reasons: Cell::new(0) }
    }

    pub fn spend(&self, steps: u64) -> Result<(), Undecided> {
        const STEPS_BETWEEN_CHECKS: u64 = 1 << 20;
        let before = self.steps.replace(self.steps.get() + steps);
        if self.steps.get() > MOST_STEPS {
            Err(Undecided::TurnOver)
        } else if before / STEPS_BETWEEN_CHECKS != self.steps.get() / STEPS_BETWEEN_CHECKS {
            self.budget.check()
        } else {
            Ok(())
        }
    }

    pub fn count_case(&self) -> Result<(), Undecided> {
        if self.cases.replace(self.cases.get() + 1) < MOST_CASES {
            return Ok(());
        }
        Err(Undecided::Limit(format!("it has more than {MOST_CASES} cases")))
    }

    /// Counts one contradiction, at the room that it takes on its way to JSON.
    pub fn count_reason(&self) -> Result<(), Undecided> {
        const BYTES: usize = 4096;
        self.budget.hold(BYTES * self.reasons.replace(self.reasons.get() + 1))
    }

    /// Whether there is room to look for a shorter proof.
    pub fn is_ample(&self) -> bool {
        self.steps.get() < MOST_STEPS / 20
    }
}

/// How much of a budget some searches may use, in the times that they consult it.
#[derive(Clone, Copy, Debug)]
pub enum Share {
    /// For the witness or the proof.
    Main = 1 << 18,
    /// For another model's verdict, or a proof that may give way to a summary.
    Advice = 1 << 12,
}

pub fn on_a_share<T>(budget: &Budget, share: Share, searches: impl FnOnce(&Budget) -> T) -> T {
    budget.for_turn(share as u64, searches)
}
