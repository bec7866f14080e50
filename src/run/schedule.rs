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
/// What the other methods may spend on an exact answer, once one has a bounded answer. They get more
/// if that rests on an assumption which the model may well make true, by ordering dependencies.
const EXACT_EFFORT: u64 = 1 << 8;
const EXACT_EFFORT_WITH_DEPENDENCIES: u64 = 1 << 13;

type Attempt<'a> = Result<Found<'a>, Setback>;

/// Runs one method, and raises its bound on retries for as long as that is met and can be afforded.
fn deepen<'a>(
    searches: &Searches<'a, '_>,
    method: SearchMethod,
    mut task: SearchTask,
    wanted: Option<Wanted>,
    budget: &Budget,
) -> Attempt<'a> {
    task.deepens_retries &= task.bounds.retries < MOST_RETRIES;
    let strict = SearchTask { deepens_retries: false, ..task };
    let mut result = searches.run(method, task, wanted, budget);
    while matches!(result, Err(Setback::Outgrown(_))) && task.bounds.retries < MOST_RETRIES {
        task.bounds.retries = (2 * task.bounds.retries).clamp(2, MOST_RETRIES);
        result = budget.for_turn(RETRY_EFFORT, |budget| searches.run(method, task, wanted, budget));
    }
    if task.bounds != strict.bounds && result.as_ref().is_err_and(Setback::is_for_want_of_room) {
        budget.check()?;
        result = searches.run(method, strict, wanted, budget);
    }
    result
}

/// How good an answer is, from the worst to the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum AnswerQuality {
    /// The method cannot do it, or has been stopped for another.
    GivesUp,
    OutOfMemory,
    OutOfTime,
    Assumes,
    CutShort,
    Final,
}

fn quality(attempt: &Attempt) -> AnswerQuality {
    match attempt {
        Ok(Found::Outcome(outcome)) if !outcome.assumed_acyclic.is_empty() => {
            AnswerQuality::Assumes
        }
        Ok(Found::Outcome(outcome)) if outcome.is_bounded() => AnswerQuality::CutShort,
        Err(Setback::Failed(NoOutcome::Undecided(reason))) => match reason {
            Undecided::Limit(_) | Undecided::TurnOver => AnswerQuality::GivesUp,
            Undecided::Memory(_) => AnswerQuality::OutOfMemory,
            _ => AnswerQuality::OutOfTime,
        },
        _ => AnswerQuality::Final,
    }
}

/// The methods that do not lead, and the best answer so far.
struct Contest<'s, 'e, 'a> {
    turns: Turns<'s, 'e, SearchMethod, Attempt<'a>>,
    best: Option<Attempt<'a>>,
    /// Those that outgrew their part of the memory.
    cramped: Vec<SearchMethod>,
    /// The checks that have been spent since there was a bounded answer, and how many may be.
    spent: u64,
    allowed: u64,
}

impl<'a> Contest<'_, '_, 'a> {
    fn quality(&self) -> Option<AnswerQuality> {
        self.best.as_ref().map(quality)
    }

    fn offer(&mut self, attempt: Attempt<'a>) {
        if Some(quality(&attempt)) > self.quality() {
            self.best = Some(attempt);
        }
    }

    /// `lead` is what the leading method has spent since the last round.
    fn round(&mut self, lead: u64) {
        if self.quality() >= Some(AnswerQuality::Assumes) {
            self.spent += lead + self.turns.checks_in_round();
        }
        for (method, attempt) in self.turns.round(|it| quality(it) == AnswerQuality::Final) {
            self.cramped
                .extend((quality(&attempt) == AnswerQuality::OutOfMemory).then_some(method));
            self.offer(attempt);
        }
    }

    fn is_over(&self) -> bool {
        self.spent >= self.allowed
            || matches!(self.quality(), Some(AnswerQuality::Final | AnswerQuality::OutOfTime))
    }
}

pub fn run<'a>(
    searches: &Searches<'a, '_>,
    plan: &SearchPlan,
    task: SearchTask,
    wanted: Option<Wanted>,
    budget: &Budget,
) -> Attempt<'a> {
    let alone = |method, budget: &Budget| deepen(searches, method, task, wanted, budget);
    if let [(only, _)] = plan.shares[..] {
        return alone(only, budget);
    }
    if plan.opens_with_shapes {
        match budget.for_turn(OPENING, |budget| alone(SearchMethod::Shapes, budget)) {
            Err(setback) if setback.is_for_want_of_room() => budget.check()?,
            found => return found,
        }
    }
    let (mut found, cramped) = take_turns(searches, plan, task, wanted, budget);
    let has_failed = |found: &Attempt| quality(found) <= AnswerQuality::OutOfMemory;
    for method in cramped {
        if has_failed(&found) {
            found = alone(method, budget);
        }
    }
    // With waits unrolled, there may be few enough paths.
    if has_failed(&found)
        && plan.shares.iter().any(|it| it.0 == SearchMethod::Shapes)
        && searches.unroll_waits()
    {
        budget.check()?;
        found = alone(SearchMethod::Shapes, budget);
    }
    found
}

/// Any method can be exponentially faster than another, and nothing cheap tells which. So they take
/// turns until one finishes. The first gives the others theirs when it checks its budget.
fn take_turns<'a>(
    searches: &Searches<'a, '_>,
    plan: &SearchPlan,
    task: SearchTask,
    wanted: Option<Wanted>,
    budget: &Budget,
) -> (Attempt<'a>, Vec<SearchMethod>) {
    let (program, model, watch) = (searches.program, searches.model, budget.watch());
    let mut shares = plan.shares.iter().map(|&(method, share)| (method, share * SHARE));
    let (lead, turn) = shares.next().unwrap_or((SearchMethod::Shapes, SHARE));
    let rival = |method, budget: &Budget| {
        deepen(&Searches::new(program, model), method, task, wanted, budget)
    };
    std::thread::scope(|scope| {
        let turns = Turns::new(scope, shares, &rival, watch, budget.memory_bytes() / MEMORY_PART);
        let contest = Mutex::new(Contest {
            turns,
            best: None,
            cramped: Vec::new(),
            spent: 0,
            allowed: EXACT_EFFORT,
        });
        let used = AtomicU64::new(0);
        let lead_watch = || {
            let mut contest = contest.lock().ok()?;
            if (used.fetch_add(1, Relaxed) + 1).is_multiple_of(turn) && !contest.is_over() {
                contest.round(turn);
            }
            watch().or_else(|| contest.is_over().then_some(Undecided::TurnOver))
        };
        let own =
            budget.watched_by(&lead_watch, |budget| deepen(searches, lead, task, wanted, budget));
        let Ok(mut contest) = contest.into_inner() else { return (own, Vec::new()) };
        if quality(&own) == AnswerQuality::Assumes && searches.heeds_dependencies(budget) {
            contest.allowed = EXACT_EFFORT_WITH_DEPENDENCIES;
        }
        contest.offer(own);
        while !contest.is_over() && contest.turns.checks_in_round() > 0 {
            contest.round(0);
        }
        (contest.best.unwrap_or(Err(NoOutcome::Disagreement.into())), contest.cramped)
    })
}
