//! Decides a program with loops, exactly where they only wait, retry or count.

use std::cell::{Cell, OnceCell};

use super::example::Wanted;
use super::findings::Setback;
use super::shapes::{Execution, find, search_shapes};
use super::views::{self, Explored, Fit};
use super::waits::{WaitRule, silent_updates_are_unseen};
use super::{NoOutcome, RunOptions, RunOutcome, SearchTask, machine, take_turns};
use crate::base::budget::{Budget, Undecided};
use crate::lowering::flow::{Droppable, Flow, LoopBounds, LoopStop};
use crate::lowering::{LoopPlan, Lowered, OwnAccesses};
use crate::model::MemoryModel;
use crate::program::Program;

/// A retry that changes memory before it fails is bounded, but it often ends of itself soon
/// after. So it is tried with bounds up to this one, each for so many checks of the budget.
const MOST_RETRIES: u32 = 16;
const MACHINE_EFFORT: u64 = 1 << 16;
const SHAPES_EFFORT: u64 = 1 << 11;
const MOST_REFRESHES: usize = 64;

pub struct LoopSearch<'a, 'm> {
    model: &'m MemoryModel,
    flow: Flow<'a>,
    /// Unless the view machine cannot serve, or has failed.
    fit: Cell<Option<Fit>>,
    for_shapes: OnceCell<ShapePlan<'a>>,
    /// In its place, once the paths with no idle round have proved too many to list.
    unrolled: OnceCell<ShapePlan<'a>>,
    refreshes: Cell<usize>,
}

struct ShapePlan<'a> {
    rule: WaitRule,
    /// If fewer rounds can be dropped than the machines drop.
    flow: Option<Flow<'a>>,
}

impl<'a, 'm> LoopSearch<'a, 'm> {
    pub fn new(
        program: &'a Program,
        model: &'m MemoryModel,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        Ok(Self {
            model,
            flow: Flow::new(program, model.reader(), Droppable::SilentWrites, budget)?,
            fit: Cell::new(Fit::of(program, model)),
            for_shapes: OnceCell::new(),
            unrolled: OnceCell::new(),
            refreshes: Cell::new(1),
        })
    }

    pub fn decide(&self, options: RunOptions, budget: &Budget) -> Result<RunOutcome, NoOutcome> {
        let strict = SearchTask::new(options);
        let mut task = SearchTask { deepens_retries: options.unroll < MOST_RETRIES, ..strict };
        let mut result = self.attempt(task, budget);
        while let Err(Setback::Outgrown(_)) = result
            && task.bounds.retries < MOST_RETRIES
        {
            task.bounds.retries = (2 * task.bounds.retries).clamp(2, MOST_RETRIES);
            let effort = if self.fit.get().is_some() { MACHINE_EFFORT } else { SHAPES_EFFORT };
            result = budget.for_turn(effort, |budget| self.attempt(task, budget));
        }
        if task.bounds != strict.bounds && result.as_ref().is_err_and(Setback::is_for_want_of_room)
        {
            budget.check()?;
            (task, result) = (strict, self.attempt(strict, budget));
        }
        let mut outcome = result.map_err(Setback::into_failure)?;
        outcome.bounds = task.bounds;
        outcome.unrolls_waits = self.unrolls_waits();
        Ok(outcome)
    }

    fn unrolls_waits(&self) -> bool {
        self.shape_plan().is_some_and(|plan| plan.flow.is_some())
    }

    fn shape_plan(&self) -> Option<&ShapePlan<'a>> {
        self.unrolled.get().or(self.for_shapes.get())
    }

    fn attempt(&self, task: SearchTask, budget: &Budget) -> Result<RunOutcome, Setback> {
        if let Explored::Outcome(outcome) = self.by_views(task, None, budget)? {
            return Ok(*outcome);
        }
        let by_shapes = |budget: &Budget| self.by_shapes(task, budget);
        match self.model.native().filter(|&model| machine::runs(self.flow.program, model)) {
            Some(model) => {
                take_turns(&by_shapes, &|it| machine::explore(&self.flow, model, task, it), budget)
            }
            None => match by_shapes(budget) {
                Err(Setback::Failed(NoOutcome::Undecided(
                    Undecided::Limit(_) | Undecided::Memory(_),
                ))) if task.bounds.retries == task.bounds.unroll && self.flow.has_waits() => {
                    self.unroll_waits(budget)?;
                    by_shapes(budget)
                }
                result => result,
            },
        }
    }

    pub fn unroll_waits(&self, budget: &Budget) -> Result<(), Undecided> {
        let flow = Flow::new(self.flow.program, self.model.reader(), Droppable::Nothing, budget)?;
        let rule = WaitRule { droppable: Droppable::Nothing, racy: Vec::new(), is_coherent: false };
        self.unrolled.get_or_init(|| ShapePlan { rule, flow: Some(flow) });
        Ok(())
    }

    pub(super) fn by_views(
        &self,
        task: SearchTask,
        wanted: Option<Wanted>,
        budget: &Budget,
    ) -> Result<Explored, Setback> {
        let Some(fit) = self.fit.get() else { return Ok(Explored::Nothing) };
        match views::explore(&self.flow, (self.model, fit), task, wanted, budget) {
            Ok(Explored::Nothing)
            | Err(Setback::Failed(NoOutcome::Undecided(Undecided::Memory(_)))) => {
                self.fit.set(None);
                Ok(Explored::Nothing)
            }
            explored => explored,
        }
    }

    fn by_shapes(&self, task: SearchTask, budget: &Budget) -> Result<RunOutcome, Setback> {
        loop {
            let lowered = self.lower(task.bounds, budget)?;
            let task = SearchTask {
                deepens_refreshes: self.refreshes.get() < MOST_REFRESHES,
                // A wait that is unrolled meets any bound.
                deepens_retries: task.deepens_retries && !self.unrolls_waits(),
                ..task
            };
            let is_coherent = self.shape_plan().is_some_and(|plan| plan.rule.is_coherent);
            match search_shapes(&lowered, self.model, SearchTask { is_coherent, ..task }, budget) {
                Err(Setback::Outgrown(LoopStop::Refreshes)) => {
                    self.refreshes.set(self.refreshes.get() + 1)
                }
                result => return result,
            }
        }
    }

    /// The paths that some values lead down.
    pub fn lower(&self, bounds: LoopBounds, budget: &Budget) -> Result<Lowered<'a>, NoOutcome> {
        let plan = match self.shape_plan() {
            Some(plan) => plan,
            None => {
                let plan = self.plan_for_shapes(bounds, budget)?;
                self.for_shapes.get_or_init(|| plan)
            }
        };
        self.lower_by(plan, bounds, budget)
    }

    fn lower_by(
        &self,
        plan: &ShapePlan,
        bounds: LoopBounds,
        budget: &Budget,
    ) -> Result<Lowered<'a>, NoOutcome> {
        let flow = plan.flow.as_ref().unwrap_or(&self.flow);
        let is_coherent = plan.rule.is_coherent || self.model.native().is_some();
        let skips_subsumed =
            self.model.native().map_or(is_coherent, |it| it.has_modification_order());
        let own = if is_coherent { OwnAccesses::Coherent } else { OwnAccesses::Unknown };
        let plan = LoopPlan {
            flow,
            bounds,
            own,
            skips_subsumed,
            refreshes: self.refreshes.get(),
            racy: &plan.rule.racy,
        };
        let lowered = Lowered::planned(self.flow.program, self.model.reader(), plan, budget)?;
        lowered.check_sizes()?;
        Ok(lowered)
    }

    fn plan_for_shapes(
        &self,
        bounds: LoopBounds,
        budget: &Budget,
    ) -> Result<ShapePlan<'a>, NoOutcome> {
        let mut plan =
            ShapePlan { rule: WaitRule::new(&self.flow, self.model, budget)?, flow: None };
        if self.model.native().is_some_and(|model| !model.has_modification_order())
            && !silent_updates_are_unseen(&self.lower_by(&plan, bounds, budget)?)
        {
            plan.rule.droppable = Droppable::Reads;
        }

        if plan.rule.droppable != Droppable::SilentWrites {
            plan.flow = Some(Flow::new(
                self.flow.program,
                self.model.reader(),
                plan.rule.droppable,
                budget,
            )?);
        }
        Ok(plan)
    }

    /// An execution that a run with these bounds has shown to exist.
    pub fn example(
        &self,
        bounds: LoopBounds,
        wanted: Wanted,
        budget: &Budget,
    ) -> Result<Execution<'a>, NoOutcome> {
        loop {
            let lowered = self.lower(bounds, budget)?;
            if let Some((paths, found)) = find(&lowered, self.model, wanted, budget)? {
                return Ok(Execution { lowered, paths, found });
            }
            let may_deepen =
                lowered.paths.iter().flatten().any(|it| it.stop == LoopStop::Refreshes);
            if !may_deepen || self.refreshes.replace(self.refreshes.get() + 1) >= MOST_REFRESHES {
                return Err(NoOutcome::Disagreement);
            }
        }
    }
}
