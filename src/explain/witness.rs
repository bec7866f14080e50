//! One whole execution that ends in the state.

use super::disagreement;
use super::effort::{Effort, on_a_share};
use super::facts::Facts;
use super::goal::Goal;
use super::paper::{Move, schedule};
use super::proof::Choice;
use super::prover::{Prover, Referee, Referees};
use crate::budget::Budget;
use crate::execution::EventKind;
use crate::ids::EventId;
use crate::lowering::{Lowered, Shape};
use crate::model::Model;
use crate::program::FenceKind;
use crate::verdict::{self, NoOutcome};

#[derive(Debug)]
pub struct Witness {
    /// The path that each thread takes.
    pub paths: Vec<usize>,
    /// Every read's source, and the last write of each observed location.
    pub choices: Vec<Choice>,
    /// Each location's writes in mo, the initial one first. Empty in a model without mo.
    pub modification_order: Vec<Vec<EventId>>,
    /// The chain of full fences, in a model that has one.
    pub fence_order: Vec<EventId>,
    /// A run of the model's machine, if it has one.
    pub moves: Option<Vec<Move>>,
}

pub fn witness(
    lowered: &Lowered,
    model: &Model,
    referees: &impl Referees,
    budget: &Budget,
) -> Result<Witness, NoOutcome> {
    let Goal { proposition, truth } = Goal::of(lowered.program);
    let execution = on_a_share(budget, |budget| {
        let execution = verdict::find(lowered, model, proposition, truth, budget)?;
        Ok::<_, NoOutcome>(execution.map(|execution| (execution.shape.choice, execution.found)))
    });
    let (paths, found) = execution?.ok_or_else(disagreement)?;
    let shape = Shape::new(lowered, paths.clone());
    let sources = shape.skeleton.ids().zip(found.reads_from);
    let choices: Vec<Choice> = sources
        .filter_map(|(read, write)| Some(Choice::Source { read, write: write? }))
        .chain(found.last_writes.into_iter().map(Choice::LastWrite))
        .collect();
    let effort = Effort::new(budget);
    let mut prover = Prover::new(&shape, referees, &effort)?;
    let facts = prover.complete(&choices)?.ok_or_else(disagreement)?;
    let writes = shape.skeleton.writes.iter().filter(|_| prover.referee().orders_writes());
    let is_fence = |&id: &EventId| {
        prover.referee().orders_fences()
            && shape.skeleton.event(id).kind == EventKind::Fence(FenceKind::Full)
    };
    Ok(Witness {
        paths,
        choices,
        modification_order: writes.map(|writes| in_order(&facts, writes.clone())).collect(),
        fence_order: in_order(&facts, shape.skeleton.ids().filter(is_fence).collect()),
        moves: model.as_paper().and_then(|model| schedule(&facts, model)),
    })
}

fn in_order(facts: &Facts, events: Vec<EventId>) -> Vec<EventId> {
    let mut sorted = events.clone();
    sorted.sort_by_cached_key(|&it| {
        events.iter().filter(|&&other| facts.is_before(other, it)).count()
    });
    sorted
}
