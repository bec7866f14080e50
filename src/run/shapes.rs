//! Takes a program's shapes one by one, and searches each.

use super::abstraction::values_suffice;
use super::cat::{observed_locations, structure_for};
use super::findings::Findings;
use super::search::{Aim, FoundExecution, Search, Shared};
use super::symmetry::twins;
use super::{NoOutcome, Query, RunOutcome};
use crate::base::budget::Budget;
use crate::lowering::{Ending, Lowered, Shape, Valuation};
use crate::model::{Engine, Failure, MemoryModel, OwnWrites, Permissive, order_judge};
use crate::program::Proposition;

/// Past this many events, bit rows cost more than the engines' sparse orders.
/// Unit tests lower it, so that their small programs take this way too.
const LARGEST_DENSE_SHAPE: usize = if cfg!(test) { 10 } else { 1024 };

pub fn search_shapes(
    lowered: &Lowered,
    model: &MemoryModel,
    query: Query,
    budget: &Budget,
) -> Result<RunOutcome, NoOutcome> {
    let mut search = ShapeSearch::new(lowered, model, query, budget);
    for choice in lowered.choices(budget) {
        let choice = choice?;
        let ending = |(thread, &path): (usize, &usize)| lowered.paths[thread][path].ending;
        if choice.iter().enumerate().map(ending).any(|ending| ending != Ending::Finished) {
            search.probe(choice)?;
        } else if !search.mirrors_another(&choice) {
            search.search(&Shape::new(lowered, choice), Aim::AllStates)?;
        }
    }
    Ok(search.shared.findings.into_outcome(lowered.program, model.flag_names()))
}

/// A consistent execution, but for the orders that the model chooses, such as mo.
#[derive(Clone, Debug)]
pub struct Execution<'a> {
    pub shape: Shape<'a>,
    pub found: FoundExecution,
}

/// An execution that passes the filter, and in whose final state a proposition has this truth.
pub fn find<'a>(
    lowered: &'a Lowered<'a>,
    model: &MemoryModel,
    proposition: &Proposition,
    truth: bool,
    budget: &Budget,
) -> Result<Option<Execution<'a>>, NoOutcome> {
    let mut search = ShapeSearch::new(lowered, model, Query::Verdict, budget);
    for choice in lowered.choices(budget) {
        let shape = Shape::new(lowered, choice?);
        if shape.early_endings().next().is_none()
            && let Some(found) = search.search(&shape, Aim::Satisfy(proposition, truth))?
        {
            return Ok(Some(Execution { shape, found }));
        }
    }
    Ok(None)
}

struct ShapeSearch<'a> {
    lowered: &'a Lowered<'a>,
    model: &'a MemoryModel,
    shared: Shared<'a>,
}

impl<'a> ShapeSearch<'a> {
    fn new(
        lowered: &'a Lowered<'a>,
        model: &'a MemoryModel,
        query: Query,
        budget: &'a Budget<'a>,
    ) -> Self {
        let program = lowered.program;
        // Mirror images are different executions, so a count must visit them all.
        let twins =
            if query == Query::Counts { vec![None; program.threads.len()] } else { twins(program) };
        let valuation = Valuation::new(&lowered.terms);
        Self {
            lowered,
            model,
            shared: Shared {
                valuation,
                findings: Findings::new(program, query),
                budget,
                twins,
                keeps_unseen_cycles: model.native().is_none(),
            },
        }
    }

    /// Twins that swap paths give the same final states, so one order of them is enough.
    fn mirrors_another(&self, choice: &[usize]) -> bool {
        let mut twins = self.shared.twins.iter().zip(choice);
        twins.any(|(twin, &path)| twin.is_some_and(|twin| choice[twin] > path))
    }

    /// A shape in which some thread stops early has no final state. All that matters is
    /// whether the model lets an execution get that far.
    fn probe(&mut self, choice: Vec<usize>) -> Result<(), NoOutcome> {
        let is_news =
            |(thread, &path): (usize, &usize)| match self.lowered.paths[thread][path].ending {
                Ending::Finished => false,
                Ending::Cut(span) => !self.shared.findings.cut_loops.contains(&span),
                Ending::Fault(fault) => !self.shared.findings.bad_pointers.contains(&fault),
            };
        if !choice.iter().enumerate().any(is_news) {
            return Ok(());
        }
        let shape = Shape::new(self.lowered, choice);
        if self.search(&shape, Aim::Reach)?.is_some() {
            for ending in shape.early_endings() {
                match ending {
                    Ending::Cut(span) => self.shared.findings.record_cut(span),
                    Ending::Fault(fault) => self.shared.findings.record_fault(fault)?,
                    Ending::Finished => {}
                }
            }
        } else if self.shared.findings.query == Query::Counts
            && !self.shared.findings.cut_candidate
            && shape.early_endings().all(|ending| matches!(ending, Ending::Cut(_)))
        {
            self.shared.findings.cut_candidate = self.has_candidate(&shape)?;
        }
        Ok(())
    }

    /// Whether some rf gives the values that the shape's paths need, whatever the model.
    fn has_candidate(&mut self, shape: &Shape) -> Result<bool, Failure> {
        Ok(Search::run(&mut self.shared, shape, &mut Permissive, None, Aim::Reach)?.is_some())
    }

    fn search(&mut self, shape: &Shape, aim: Aim) -> Result<Option<FoundExecution>, Failure> {
        match self.model.engine() {
            Engine::Native(model) => {
                // An engine says only whether there is a witness.
                let yes_or_no = match aim {
                    Aim::AllStates => self.shared.findings.query != Query::Counts,
                    Aim::Reach => true,
                    Aim::Satisfy(..) => false,
                };
                let engine = Some(model).filter(|&model| yes_or_no && values_suffice(model, shape));
                let mut judge =
                    if engine.is_some() && shape.skeleton.events.len() > LARGEST_DENSE_SHAPE {
                        Box::new(OwnWrites(&shape.skeleton))
                    } else {
                        order_judge(model, &shape.skeleton, self.shared.budget)?
                    };
                Search::run(&mut self.shared, shape, &mut *judge, engine, aim)
            }
            Engine::Cat(model) => {
                if shape.guards().next().is_some() && !self.has_candidate(shape)? {
                    return Ok(None);
                }
                let (program, structure) = (self.lowered.program, structure_for(model, shape));
                let observed = if matches!(aim, Aim::Reach) {
                    Vec::new()
                } else {
                    observed_locations(program)
                };
                let subject = model.subject(program, &shape.skeleton, &structure, &observed);
                match model.judge(subject, self.shared.budget)? {
                    Some(mut judge) => Search::run(&mut self.shared, shape, &mut judge, None, aim),
                    None => Ok(None),
                }
            }
        }
    }
}
