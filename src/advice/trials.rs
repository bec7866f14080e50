//! Puts an edited text to the models, and keeps what that shows.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustc_hash::FxHashMap;

use super::draft::Draft;
use super::editable::Editable;
use super::site::{FormId, Picks};
use crate::base::budget::{Budget, Undecided};
use crate::model::{MemoryModel, Pairing};
use crate::program::Program;
use crate::run::{Counterexample, NoOutcome, RunOptions, RunOutcome, decide};

/// The search for a counterexample may cost as much as this many runs, which can stand in for one.
const RUNS_FOR_AN_EXAMPLE: u64 = 8;

/// What edits are to rid a test of, or to keep out of it.
pub trait Problem {
    /// Takes out of a test what has no bearing on this.
    fn prepare(&self, _program: &mut Program) {}

    fn options(&self) -> RunOptions;

    fn occurs(&self, program: &Program, outcome: &RunOutcome) -> bool;

    /// An execution in which it occurs, for a program that the model can run as it is.
    fn example(
        &self,
        program: &Program,
        model: &MemoryModel,
        outcome: &RunOutcome,
        budget: &Budget,
    ) -> Option<Counterexample>;
}

pub struct Objective<'a, P> {
    pub model: &'a MemoryModel,
    pub problem: P,
}

/// The runs of one edited text.
pub struct TextRun {
    pub draft: Draft,
    /// For each objective, up to the first that it fails. An error is a fault in the test.
    pub results: Vec<Result<RunOutcome, NoOutcome>>,
    pub passes: bool,
    /// How often reading and running it consulted the budget.
    checks: u64,
}

/// What shows that a text has a problem.
#[derive(Clone, Copy)]
pub enum Disproof {
    /// One of the counterexamples.
    Example(usize),
    Run,
}

pub struct Trials<'a, P> {
    pub editable: &'a Editable<'a>,
    pub objectives: &'a [Objective<'a, P>],
    runs: FxHashMap<Picks, Rc<TextRun>>,
    examples: Vec<KnownExample>,
}

struct KnownExample {
    execution: Counterexample,
    /// The text that it was found in. It is against the last objective that this was run for.
    picks: Picks,
    run: Rc<TextRun>,
}

impl<'a, P: Problem> Trials<'a, P> {
    pub fn new(editable: &'a Editable<'a>, objectives: &'a [Objective<'a, P>]) -> Self {
        Self { editable, objectives, runs: FxHashMap::default(), examples: Vec::new() }
    }

    fn read(&self, picks: &[FormId], budget: &Budget) -> Result<Draft, Undecided> {
        let models: Vec<_> = self.objectives.iter().map(|it| it.model.clone()).collect();
        let mut draft = self.editable.read(picks, &models, budget)?;
        self.objectives.iter().for_each(|it| it.problem.prepare(&mut draft.program));
        Ok(draft)
    }

    /// A full search of the text, under each model.
    pub fn run(&mut self, picks: &[FormId], budget: &Budget) -> Result<Rc<TextRun>, NoOutcome> {
        if let Some(known) = self.runs.get(picks) {
            return Ok(known.clone());
        }
        let (checks, outer) = (AtomicU64::new(0), budget.watch());
        let counting = || {
            checks.fetch_add(1, Relaxed);
            outer()
        };
        let run = budget.watched_by(&counting, |budget| self.run_anew(picks, budget))?;
        let run = Rc::new(TextRun { checks: checks.into_inner(), ..run });
        self.runs.insert(picks.to_vec(), run.clone());
        Ok(run)
    }

    fn run_anew(&self, picks: &[FormId], budget: &Budget) -> Result<TextRun, NoOutcome> {
        let draft = self.read(picks, budget)?;
        let mut run = TextRun { draft, results: Vec::new(), passes: true, checks: 0 };
        let mut known = std::mem::take(&mut run.draft.runs).into_iter().map(|it| it.result);
        for Objective { model, problem } in self.objectives {
            let decide = || decide(&run.draft.program, model, problem.options(), budget);
            let result = match known.next().unwrap_or_else(decide) {
                result @ (Ok(_) | Err(NoOutcome::Fault(_))) => result,
                Err(failure) => return Err(failure),
            };
            run.passes = result.as_ref().is_ok_and(|it| !problem.occurs(&run.draft.program, it));
            run.results.push(result);
            if !run.passes {
                break;
            }
        }
        Ok(run)
    }

    /// Whether a full search finds no problem. None is needed if a known counterexample survives.
    pub fn passes(&mut self, picks: &[FormId], budget: &Budget) -> Result<bool, NoOutcome> {
        let is_refuted = !self.runs.contains_key(picks) && self.survivor(picks, budget)?.is_some();
        Ok(!is_refuted && self.run(picks, budget)?.passes)
    }

    /// `None` if the text passes. Otherwise this looks for a counterexample.
    pub fn disprove(
        &mut self,
        picks: &[FormId],
        budget: &Budget,
    ) -> Result<Option<Disproof>, NoOutcome> {
        if let Some(example) = self.survivor(picks, budget)? {
            return Ok(Some(Disproof::Example(example)));
        }
        let run = self.run(picks, budget)?;
        if run.passes {
            return Ok(None);
        }
        let failed = run.results.len() - 1;
        let Objective { model, problem } = &self.objectives[failed];
        let pairing = Pairing::new(&run.draft.program, model)?;
        let example = run.results[failed].as_ref().ok().and_then(|outcome| {
            let find = |budget: &Budget| problem.example(&pairing.program, model, outcome, budget);
            budget.for_turn(RUNS_FOR_AN_EXAMPLE * run.checks, find)
        });
        Ok(Some(example.map_or(Disproof::Run, |execution| {
            self.examples.push(KnownExample { execution, picks: picks.to_vec(), run: run.clone() });
            Disproof::Example(self.examples.len() - 1)
        })))
    }

    /// Whether the same kind of evidence shows a problem in another text.
    pub fn still_fails(
        &mut self,
        disproof: Disproof,
        picks: &[FormId],
        budget: &Budget,
    ) -> Result<bool, NoOutcome> {
        if let Disproof::Example(example) = disproof {
            let draft = self.quick_draft(picks, budget)?;
            if let Some(survives) = self.survives(example, picks, draft.as_ref(), budget)? {
                return Ok(survives);
            }
        }
        Ok(!self.passes(picks, budget)?)
    }

    /// A known counterexample that a text allows.
    pub fn survivor(&self, picks: &[FormId], budget: &Budget) -> Result<Option<usize>, NoOutcome> {
        if self.examples.is_empty() {
            return Ok(None);
        }
        let draft = self.quick_draft(picks, budget)?;
        for example in (0..self.examples.len()).rev() {
            if self.survives(example, picks, draft.as_ref(), budget)? == Some(true) {
                return Ok(Some(example));
            }
        }
        Ok(None)
    }

    /// The text as it reads, unless that takes a compiler.
    fn quick_draft(&self, picks: &[FormId], budget: &Budget) -> Result<Option<Draft>, Undecided> {
        (!self.editable.is_program()).then(|| self.read(picks, budget)).transpose()
    }

    /// `None` if it takes a run to tell. A wrong "no" costs only time, since no text passes
    /// without a run.
    fn survives(
        &self,
        example: usize,
        picks: &[FormId],
        draft: Option<&Draft>,
        budget: &Budget,
    ) -> Result<Option<bool>, NoOutcome> {
        budget.check()?;
        let KnownExample { execution, picks: found_with, run } = &self.examples[example];
        let reordered = || self.editable.reordered(&run.draft, found_with, picks).map(Cow::Owned);
        let Some(program) = draft.map(|it| Cow::Borrowed(&it.program)).or_else(reordered) else {
            return Ok(Some(false));
        };
        let pairing = Pairing::new(&program, self.objectives[run.results.len() - 1].model)?;
        // A judge may be slower than a whole search, as where it has to order many fences.
        let replay = |budget: &Budget| execution.survives(&pairing.program, pairing.model, budget);
        match budget.for_turn(run.checks, replay) {
            Err(NoOutcome::Undecided(_)) => Ok(budget.check().map(|()| None)?),
            survives => survives,
        }
    }
}
