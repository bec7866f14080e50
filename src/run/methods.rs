//! Each method of search on one program and model, and what they share.

use std::cell::{Cell, OnceCell};

use super::axiomatic::graphs;
use super::axiomatic::shapes::{Execution, find, search_shapes};
use super::axiomatic::silent_updates::silent_updates_are_unseen;
use super::operational::buffers;
use super::operational::views::{self, Fit};
use super::outcome::example::{Explored, Wanted};
use super::outcome::findings::Setback;
use super::plan::{MachineFit, SearchMethod};
use super::{NoOutcome, Query, RunOutcome, SearchTask};
use crate::base::budget::{Budget, Undecided};
use crate::lowering::flow::{Droppable, Flow, LoopBounds, LoopStop, has_loops};
use crate::lowering::{LoopPlan, Lowered, OwnAccesses};
use crate::model::MemoryModel;
use crate::model::cat::Redirectable;
use crate::model::guarantees::Guarantees;
use crate::program::Program;

const MOST_REFRESHES: usize = 64;

pub enum Found<'a> {
    Outcome(Box<RunOutcome>),
    /// One that shows what was wanted.
    Execution(Box<Execution<'a>>),
}

pub struct Searches<'a, 'm> {
    pub program: &'a Program,
    pub model: &'m MemoryModel,
    /// By how much they drop.
    flows: [OnceCell<Flow<'a>>; 4],
    guarantees: OnceCell<Guarantees>,
    fit: OnceCell<Option<Fit>>,
    /// The most that the program has proved to let each method drop.
    graphs_drop: Cell<Droppable>,
    shapes_drop: Cell<Droppable>,
    /// The paths of a program whose loops are all unrolled.
    unrolled: OnceCell<Lowered<'a>>,
    refreshes: Cell<usize>,
}

/// A search may be stopped within `make`, and another may ask for the same meanwhile.
fn cached<T, E>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
    match cell.get() {
        Some(known) => Ok(known),
        None => make().map(|new| cell.get_or_init(|| new)),
    }
}

impl<'a, 'm> Searches<'a, 'm> {
    pub fn new(program: &'a Program, model: &'m MemoryModel) -> Self {
        let (flows, guarantees, fit, unrolled) = Default::default();
        let [graphs_drop, shapes_drop] = [Droppable::SilentUpdates; 2].map(Cell::new);
        Self {
            program,
            model,
            flows,
            guarantees,
            fit,
            graphs_drop,
            shapes_drop,
            unrolled,
            refreshes: Cell::new(1),
        }
    }

    fn flow(&self, droppable: Droppable, budget: &Budget) -> Result<&Flow<'a>, Undecided> {
        cached(&self.flows[droppable as usize], || {
            Flow::new(self.program, self.model.reader(), droppable, budget)
        })
    }

    fn guarantees(&self, budget: &Budget) -> Result<&Guarantees, Undecided> {
        cached(&self.guarantees, || {
            Guarantees::new(self.flow(Droppable::SilentUpdates, budget)?, self.model, budget)
        })
    }

    fn views_fit(&self) -> Option<Fit> {
        *self.fit.get_or_init(|| Fit::of(self.program, self.model))
    }

    pub fn machine_fit(&self) -> MachineFit {
        MachineFit {
            has_buffers: buffers::serving(self.program, self.model).is_some(),
            views_cover: self.views_fit().is_some(),
            views_are_exact: self.views_fit().is_some_and(|it| it.is_exact),
            views_miss_fences: self.views_fit().is_some_and(|it| it.misses_fences),
        }
    }

    pub fn heeds_dependencies(&self, budget: &Budget) -> bool {
        self.guarantees(budget).is_ok_and(|it| it.heeds_dependencies)
    }

    /// Makes the search through shapes keep every round. False if that changes nothing.
    pub fn unroll_waits(&self) -> bool {
        let has_waits =
            self.flows[Droppable::SilentUpdates as usize].get().is_some_and(Flow::has_waits);
        has_waits && self.shapes_drop.replace(Droppable::Nothing) != Droppable::Nothing
    }

    pub fn run(
        &self,
        method: SearchMethod,
        task: SearchTask,
        wanted: Option<Wanted>,
        budget: &Budget,
    ) -> Result<Found<'a>, Setback> {
        let unfit = |what: &str| {
            Undecided::Limit(format!("the machine with {what} does not serve this model and test"))
        };
        let whole_flow = || self.flow(Droppable::SilentUpdates, budget);
        let explored = match method {
            SearchMethod::Shapes => return self.by_shapes(task, wanted, budget),
            _ if task.query == Query::Counts => {
                return Err(Undecided::Limit("only shapes can be counted".to_owned()).into());
            }
            SearchMethod::Graphs => self.by_graphs(task, wanted, budget)?,
            SearchMethod::Views => {
                let fit = self.views_fit().ok_or_else(|| unfit("views"))?;
                views::explore(whole_flow()?, (self.model, fit), task, wanted, budget)?
            }
            SearchMethod::Buffers => {
                let buffering = buffers::serving(self.program, self.model)
                    .ok_or_else(|| unfit("store buffers"))?;
                buffers::explore(whole_flow()?, (self.model, buffering), task, wanted, budget)?
            }
        };
        Ok(match explored {
            Explored::Example(example) => Found::Execution(Box::new(example.into_execution(
                self.program,
                self.model,
                budget,
            )?)),
            Explored::Outcome(_) if wanted.is_some() => return Err(not_found()),
            Explored::Outcome(outcome) => Found::Outcome(outcome),
        })
    }

    pub fn by_graphs(
        &self,
        mut task: SearchTask,
        wanted: Option<Wanted>,
        budget: &Budget,
    ) -> Result<Explored, Setback> {
        let guarantees = self.guarantees(budget)?;
        let droppable = guarantees.droppable.min(self.graphs_drop.get());
        let unrolls_waits = droppable != Droppable::SilentUpdates;
        // A wait that is unrolled meets any bound.
        task.deepens_retries &= !unrolls_waits;
        match graphs::explore(
            self.flow(droppable, budget)?,
            (self.model, guarantees),
            task,
            wanted,
            budget,
        ) {
            Err(Setback::SilentUpdatesMatter) => {
                self.graphs_drop.set(Droppable::RepeatedStores);
                self.by_graphs(task, wanted, budget)
            }
            Ok(Explored::Outcome(outcome)) => {
                Ok(Explored::Outcome(Box::new(RunOutcome { unrolls_waits, ..*outcome })))
            }
            explored => explored,
        }
    }

    fn by_shapes(
        &self,
        task: SearchTask,
        wanted: Option<Wanted>,
        budget: &Budget,
    ) -> Result<Found<'a>, Setback> {
        let is_unrolled = task.query == Query::Counts || !has_loops(self.program);
        if is_unrolled && wanted.is_none() {
            let lowered =
                cached(&self.unrolled, || self.lower_unrolled(task.bounds.unroll, budget))?;
            return Ok(Found::Outcome(Box::new(search_shapes(lowered, self.model, task, budget)?)));
        }
        loop {
            let lowered = if is_unrolled {
                self.lower_unrolled(0, budget)?
            } else {
                self.lower(task.bounds, budget)?
            };
            let deepens_refreshes = self.refreshes.get() < MOST_REFRESHES;
            if let Some(wanted) = wanted {
                if let Some((paths, found)) = find(&lowered, self.model, wanted, budget)? {
                    return Ok(Found::Execution(Box::new(Execution { lowered, paths, found })));
                }
                if !deepens_refreshes
                    || lowered.paths.iter().flatten().all(|it| it.stop != LoopStop::Refreshes)
                {
                    return Err(not_found());
                }
            } else {
                let unrolls_waits = self.shapes_droppable(budget)? != Droppable::SilentUpdates;
                let deepens_retries = task.deepens_retries && !unrolls_waits;
                let is_coherent = self.model.native().is_none() && self.is_coherent(budget)?;
                match search_shapes(
                    &lowered,
                    self.model,
                    SearchTask { deepens_refreshes, deepens_retries, is_coherent, ..task },
                    budget,
                ) {
                    Err(Setback::Outgrown(LoopStop::Refreshes)) => {}
                    outcome => {
                        return Ok(Found::Outcome(Box::new(RunOutcome {
                            unrolls_waits,
                            ..outcome?
                        })));
                    }
                }
            }
            self.refreshes.set(self.refreshes.get() + 1);
        }
    }

    fn shapes_droppable(&self, budget: &Budget) -> Result<Droppable, Undecided> {
        Ok(self.guarantees(budget)?.droppable.min(self.shapes_drop.get()))
    }

    /// Whether each thread sees each location's writes in order. Two reads in no program order need not.
    fn is_coherent(&self, budget: &Budget) -> Result<bool, Undecided> {
        let is_sequenced =
            self.flow(Droppable::SilentUpdates, budget)?.threads.iter().all(|thread| {
                let reach = &thread.estimates.reach;
                thread.unsequenced_accesses().all(|[one, other]| !reach[one].meets(reach[other]))
            });
        Ok(is_sequenced && self.guarantees(budget)?.has_atomic_updates)
    }

    /// The paths that matter to the model, with every loop unrolled.
    fn lower_unrolled(&self, unroll: u32, budget: &Budget) -> Result<Lowered<'a>, NoOutcome> {
        let mut lowered = Lowered::new(self.program, self.model.reader(), unroll, budget)?;
        lowered.drop_impossible_paths(budget)?;
        lowered.check_sizes()?;
        Ok(lowered)
    }

    /// The paths of a program with loops that some values lead down.
    pub fn lower(&self, bounds: LoopBounds, budget: &Budget) -> Result<Lowered<'a>, NoOutcome> {
        let (guarantees, droppable) = (self.guarantees(budget)?, self.shapes_droppable(budget)?);
        let is_coherent = self.model.native().is_some() || self.is_coherent(budget)?;
        let plan = LoopPlan {
            flow: self.flow(droppable, budget)?,
            bounds,
            own: if is_coherent { OwnAccesses::Coherent } else { OwnAccesses::Unknown },
            skips_subsumed: guarantees.is_coherent,
            refreshes: self.refreshes.get(),
            racy: &guarantees.flagged_in_waits,
        };
        let lowered = Lowered::planned(self.program, self.model.reader(), plan, budget)?;
        lowered.check_sizes()?;
        if droppable == Droppable::SilentUpdates
            && guarantees.redirectable != Redirectable::EveryReader
            && !silent_updates_are_unseen(&lowered, guarantees.is_coherent)
        {
            self.shapes_drop.set(Droppable::RepeatedStores);
            return self.lower(bounds, budget);
        }
        Ok(lowered)
    }
}

/// One method may miss what another found, if it follows loops less far or assumes more.
fn not_found() -> Setback {
    Undecided::Limit("no execution was found that shows it".to_owned()).into()
}
