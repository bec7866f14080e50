//! Runs a plan: an opening, turns between methods, higher bounds for retries, and a fallback.
//!
//! Every allowance is a number of checks of the budget, so no answer depends on the clock.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::methods::{Found, Searches};
use super::outcome::example::Wanted;
use super::outcome::findings::Setback;
use super::plan::{SearchMethod, SearchPlan};
use super::turns::Turns;
use super::{NoOutcome, SearchTask};
use crate::base::budget::{Budget, Undecided};

/// Enough for the tests of a few instructions that most directories hold.
const OPENING: u64 = 16;
/// The checks in one share of a round.
const SHARE: u64 = 8;
/// A method that does not lead may hold this part of the memory, unless all the others give up.
const MEMORY_PART: usize = 4;
/// A retry that changes memory before it fails is bounded, but it often ends of itself soon after.
/// So it is tried with bounds up to this one, each for so many checks.
const MOST_RETRIES: u32 = 16;
const RETRY_EFFORT: u64 = 1 << 17;
/// What the exact search may spend once there is an answer that rests on an assumption. It gets more
/// under a model that orders some dependencies, since that is likelier to need no assumption.
const EXACT_EFFORT: u64 = 1 << 8;
const EXACT_EFFORT_WITH_DEPENDENCIES: u64 = 1 << 13;

type Attempt<'a> = Result<Found<'a>, Setback>;

pub struct Schedule<'s, 'a> {
    pub searches: &'s Searches<'a, 's>,
    pub plan: SearchPlan,
    pub wanted: Option<Wanted<'s>>,
}

fn rests_on_assumption(attempt: &Attempt) -> bool {
    matches!(attempt, Ok(Found::Outcome(outcome)) if !outcome.assumed_acyclic.is_empty())
}

impl<'a> Schedule<'_, 'a> {
    /// Raises the bound on retries for as long as that is met and can be afforded.
    pub fn deepen(&self, strict: SearchTask, budget: &Budget) -> Result<Found<'a>, NoOutcome> {
        let mut task =
            SearchTask { deepens_retries: strict.bounds.unroll < MOST_RETRIES, ..strict };
        let mut result = self.run(task, budget);
        while matches!(result, Err(Setback::Outgrown(_))) && task.bounds.retries < MOST_RETRIES {
            task.bounds.retries = (2 * task.bounds.retries).clamp(2, MOST_RETRIES);
            result = budget.for_turn(RETRY_EFFORT, |budget| self.run(task, budget));
        }
        if task.bounds != strict.bounds && result.as_ref().is_err_and(Setback::is_for_want_of_room)
        {
            budget.check()?;
            result = self.run(strict, budget);
        }
        result.map_err(Setback::into_failure)
    }

    pub fn run(&self, task: SearchTask, budget: &Budget) -> Attempt<'a> {
        let by =
            |method, task, budget: &Budget| self.searches.run(method, task, self.wanted, budget);
        if let [(only, _)] = self.plan.shares[..] {
            return by(only, task, budget);
        }
        if self.plan.opens_with_shapes {
            match budget.for_turn(OPENING, |budget| by(SearchMethod::Shapes, task, budget)) {
                Err(setback) if setback.is_for_want_of_room() => budget.check()?,
                found => return found,
            }
        }
        let found = self.take_turns(task, budget);
        if rests_on_assumption(&found) {
            let effort = if self.searches.heeds_dependencies(budget) {
                EXACT_EFFORT_WITH_DEPENDENCIES
            } else {
                EXACT_EFFORT
            };
            return match budget.for_turn(effort, |budget| by(SearchMethod::Shapes, task, budget)) {
                // No finished result is lost to the clock, or for one that is bounded in another way.
                Err(Setback::Outgrown(_) | Setback::Failed(NoOutcome::Undecided(_))) => found,
                exact => exact,
            };
        }
        match found {
            // With waits unrolled, there may be few enough paths.
            Err(setback)
                if setback.gives_up()
                    && task.bounds.retries == task.bounds.unroll
                    && self.searches.unroll_waits() =>
            {
                by(SearchMethod::Shapes, task, budget)
            }
            found => found,
        }
    }

    /// Any method can be exponentially faster than another, and nothing cheap tells which. So they
    /// take turns until one finishes. The first gives the others theirs whenever it checks its budget.
    fn take_turns(&self, task: SearchTask, budget: &Budget) -> Attempt<'a> {
        let (program, model, wanted, watch) =
            (self.searches.program, self.searches.model, self.wanted, budget.watch());
        let (&(lead, share), others) =
            self.plan.shares.split_first().ok_or(NoOutcome::Disagreement)?;
        let (search, memory_bytes) = (
            |method, budget: &Budget| {
                Searches::new(program, model).run(method, task, wanted, budget)
            },
            budget.memory_bytes(),
        );
        let cramped = Mutex::new(Vec::new());
        let rival = |method, budget: &Budget| match search(method, budget) {
            Err(Setback::Failed(NoOutcome::Undecided(Undecided::Memory(_)))) => {
                cramped.lock().into_iter().for_each(|mut it| it.push(method));
                None
            }
            found => Some(found).filter(|it| !it.as_ref().is_err_and(Setback::gives_up)),
        };
        let mut found = std::thread::scope(|scope| {
            let shares = others.iter().map(|&(method, share)| (method, share * SHARE));
            let (turns, used) = (
                Mutex::new(Turns::new(scope, shares, &rival, watch, memory_bytes / MEMORY_PART)),
                AtomicU64::new(0),
            );
            let lead_watch = || {
                let mut turns = turns.lock().ok()?;
                if (used.fetch_add(1, Relaxed) + 1).is_multiple_of(share * SHARE) {
                    turns.round();
                }
                watch().or_else(|| turns.has_answer().then_some(Undecided::TurnOver))
            };
            let own = budget
                .watched_by(&lead_watch, |budget| self.searches.run(lead, task, wanted, budget));
            match turns.into_inner() {
                Ok(turns) if own.as_ref().is_err_and(|it| it.gives_up() || turns.has_answer()) => {
                    turns.finish().unwrap_or(own)
                }
                _ => own,
            }
        });
        for method in cramped.into_inner().unwrap_or_default() {
            if found.as_ref().is_err_and(Setback::gives_up) {
                found = search(method, budget);
            }
        }
        found
    }
}
