//! Runs a plan: turns between methods, higher bounds for retries, and what to fall back on.
//!
//! Every allowance is a number of checks of the budget, so no answer depends on the clock.

use std::cell::{Cell, RefCell};

use super::methods::{Found, Searches};
use super::outcome::example::Wanted;
use super::outcome::findings::Setback;
use super::plan::{SearchMethod, SearchPlan};
use super::{NoOutcome, SearchTask};
use crate::base::budget::{Budget, Undecided};
use crate::base::stack::with_plenty;

/// Enough for the tests of a few instructions that most directories hold.
const OPENING: u64 = 32;
/// The leading method's effort at which the others get their first turn. Each later turn comes when
/// that has grown by `GROWTH`, and each method may then spend one `SHARE`th of it.
const FIRST_TURN: u64 = 256;
const GROWTH: u64 = 4;
const SHARE: u64 = 16;
/// A retry that changes memory before it fails is bounded, but it often ends of itself soon after.
/// So it is tried with bounds up to this one, each for so many checks.
const MOST_RETRIES: u32 = 16;
const RETRY_EFFORT: u64 = 1 << 17;
/// What the exact search may spend once there is an answer that rests on an assumption. It gets more
/// under a model that orders some dependencies, since that is likelier to need no assumption.
const EXACT_EFFORT: u64 = 1 << 8;
const EXACT_EFFORT_WITH_DEPENDENCIES: u64 = 1 << 13;

pub struct Schedule<'s, 'a> {
    pub searches: &'s Searches<'a, 's>,
    pub plan: SearchPlan,
    pub wanted: Option<Wanted<'s>>,
}

type Attempt<'a> = Result<Found<'a>, Setback>;

impl<'a> Schedule<'_, 'a> {
    /// Raises the bound on retries for as long as that is met and can be afforded.
    pub fn deepen(&self, strict: SearchTask, budget: &Budget) -> Result<Found<'a>, NoOutcome> {
        let mut task = SearchTask { deepens_retries: strict.bounds.unroll < MOST_RETRIES, ..strict };
        let mut result = self.run(task, budget);
        while matches!(result, Err(Setback::Outgrown(_))) && task.bounds.retries < MOST_RETRIES {
            task.bounds.retries = (2 * task.bounds.retries).clamp(2, MOST_RETRIES);
            result = budget.for_turn(RETRY_EFFORT, |budget| self.run(task, budget));
        }
        if task.bounds != strict.bounds && result.as_ref().is_err_and(Setback::is_for_want_of_room) {
            budget.check()?;
            result = self.run(strict, budget);
        }
        result.map_err(Setback::into_failure)
    }

    pub fn run(&self, task: SearchTask, budget: &Budget) -> Attempt<'a> {
        let mut methods = self.plan.methods.clone();
        if self.plan.opens_with_shapes
            && let Some(found) = self.turn(SearchMethod::Shapes, OPENING, task, budget, &mut methods)
        {
            return found;
        }
        let found = self.take_turns(&mut methods, task, budget);
        match &found {
            Ok(Found::Outcome(outcome)) if !outcome.assumed_acyclic.is_empty() && methods.contains(&SearchMethod::Shapes) => {
                let effort = if self.searches.heeds_dependencies() { EXACT_EFFORT_WITH_DEPENDENCIES } else { EXACT_EFFORT };
                let task = SearchTask { deepens_retries: false, ..task };
                match self.turn(SearchMethod::Shapes, effort, task, budget, &mut methods) {
                    // No finished result is lost to the clock.
                    None | Some(Err(Setback::Failed(NoOutcome::Undecided(_)))) => found,
                    Some(exact) => exact,
                }
            }
            // Every method has given up. With waits unrolled, there may be few enough paths.
            Err(setback) if setback.gives_up() && task.bounds.retries == task.bounds.unroll && self.plan.methods.contains(&SearchMethod::Shapes) && self.searches.unroll_waits() => {
                self.searches.run(SearchMethod::Shapes, task, self.wanted, budget)
            }
            _ => found,
        }
    }

    /// `None` if the method needs more, or gives up. Then it is taken out of `methods`.
    fn turn(&self, method: SearchMethod, checks: u64, task: SearchTask, budget: &Budget, methods: &mut Vec<SearchMethod>) -> Option<Attempt<'a>> {
        match budget.for_turn(checks, |budget| self.searches.run(method, task, self.wanted, budget)) {
            Err(Setback::Failed(NoOutcome::Undecided(Undecided::TurnOver))) => budget.check().err().map(|it| Err(it.into())),
            Err(setback) if setback.gives_up() && methods.len() > 1 => {
                methods.retain(|&it| it != method);
                None
            }
            found => Some(found),
        }
    }

    /// Any method can be exponentially faster than another, and nothing cheap tells which. The first
    /// runs once, and each time that it has spent much more, the others start afresh within its watch.
    fn take_turns(&self, methods: &mut Vec<SearchMethod>, task: SearchTask, budget: &Budget) -> Attempt<'a> {
        let lead = methods[0];
        let (remaining, rival) = (RefCell::new(methods), RefCell::new(None));
        let (used, due) = (Cell::new(0), Cell::new(FIRST_TURN));
        let watch = || {
            used.set(used.get() + 1);
            if used.get() == due.get() {
                let (others, checks) = (remaining.borrow()[1..].to_vec(), due.replace(due.get().saturating_mul(GROWTH)) / SHARE);
                let turn = |method| with_plenty(|| self.turn(method, checks, task, budget, &mut remaining.borrow_mut()));
                rival.replace_with(|found| found.take().or_else(|| others.into_iter().find_map(turn)));
            }
            budget.check().err().or_else(|| rival.borrow().as_ref().map(|_| Undecided::TurnOver))
        };
        let found = self.searches.run(lead, task, self.wanted, &Budget::new(&watch, budget.memory_bytes()));
        let methods = remaining.into_inner();
        match (found, rival.into_inner()) {
            (Ok(found), None | Some(Err(_))) => Ok(found),
            (_, Some(found)) => found,
            (Err(setback), None) if setback.gives_up() && methods.len() > 1 => {
                methods.remove(0);
                self.take_turns(methods, task, budget)
            }
            (failure, None) => failure,
        }
    }
}
