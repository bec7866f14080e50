//! One whole execution that ends in the state.

use super::effort::{Effort, Share, on_a_share};
use super::facts::Facts;
use super::paper::{Move, schedule};
use super::proof::Choice;
use super::prover::Prover;
use super::rules::{ProofRules, ShapeRules};

use crate::base::budget::Budget;
use crate::base::ids::EventId;
use crate::execution::EventKind;
use crate::lowering::{Lowered, Shape};
use crate::model::cat::CatModel;
use crate::model::{Engine, Flags, MemoryModel, PaperModel};
use crate::program::{FenceKind, Program};
use crate::run::{self, Execution, NoOutcome, RunOutcome, Wanted};

#[derive(Debug, Default)]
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
    /// What else a cat model chooses, by name, without the pairs that transitivity gives.
    pub own_choices: Vec<(String, Vec<(EventId, EventId)>)>,
    /// The relations that a cat model asks to `show`.
    pub shown: Vec<(String, Vec<(EventId, EventId)>)>,
    /// The flags of a cat model that this execution raises, and on which events.
    pub flags: Vec<(String, Vec<EventId>)>,
}

/// An execution that shows what is wanted, and the paths that it is among.
pub fn witness<'a>(
    program: &'a Program,
    model: &MemoryModel,
    outcome: &RunOutcome,
    wanted: Wanted,
    budget: &Budget,
) -> Result<(Lowered<'a>, Witness), NoOutcome> {
    let search = |budget: &Budget| run::example(program, model, outcome, wanted, budget);
    let Execution { lowered, paths, found } = on_a_share(budget, Share::Main, search)?;
    let shape = Shape::new(&lowered, paths.clone());
    let sources = shape.skeleton.ids().zip(found.reads_from);
    let choices: Vec<Choice> = sources
        .filter_map(|(read, write)| Some(Choice::Source { read, write: write? }))
        .chain(found.last_writes.into_iter().map(Choice::LastWrite))
        .collect();
    let raising = if let Wanted::Flag(flags) = wanted { flags } else { Flags::NONE };
    let orders = orders(&shape, model, &choices, raising, budget)?;
    Ok((lowered, Witness { paths, choices, ..orders }))
}

/// The parts of a witness that the model adds to some choices.
pub fn orders(
    shape: &Shape,
    model: &MemoryModel,
    choices: &[Choice],
    raising: Flags,
    budget: &Budget,
) -> Result<Witness, NoOutcome> {
    match model.engine() {
        Engine::Native(model) => paper_orders(shape, model, choices, budget),
        Engine::Cat(model) => on_a_share(budget, Share::Main, |budget| {
            cat_orders(shape, model, choices, raising, budget)
        }),
    }
}

fn paper_orders(
    shape: &Shape,
    model: PaperModel,
    choices: &[Choice],
    budget: &Budget,
) -> Result<Witness, NoOutcome> {
    let (skeleton, effort) = (&shape.skeleton, Effort::new(budget));
    let mut prover = Prover::new(shape, &model, &(), &effort)?;
    let facts = prover.complete(choices)?.ok_or(NoOutcome::Disagreement)?;
    let sorted =
        |events: &[EventId]| in_order(events, |first, second| facts.is_before(first, second));
    let writes = skeleton.writes.iter().filter(|_| prover.rules().orders_writes());
    let is_chained = |&id: &EventId| {
        prover.rules().orders_fences()
            && skeleton.event(id).kind == EventKind::Fence(FenceKind::Full)
    };
    Ok(Witness {
        modification_order: writes.map(|writes| sorted(writes)).collect(),
        fence_order: sorted(&skeleton.ids().filter(is_chained).collect::<Vec<_>>()),
        moves: schedule(&facts, model),
        ..Witness::default()
    })
}

fn cat_orders(
    shape: &Shape,
    model: &CatModel,
    choices: &[Choice],
    raising: Flags,
    budget: &Budget,
) -> Result<Witness, NoOutcome> {
    let (facts, setting) = (Facts::new(shape).with(choices.iter().copied()), model.setting(shape));
    let found = model
        .rules(shape, &setting, budget)?
        .witness(&facts, raising)?
        .ok_or(NoOutcome::Disagreement)?;
    let flags = found.flags.iter().map(|(name, evidence)| (name.clone(), evidence.culprits()));
    let mut witness = Witness { flags: flags.collect(), shown: found.shown, ..Witness::default() };
    let writes = |event| shape.skeleton.event(event).writes();
    for (name, mut pairs) in found.choices {
        pairs.sort_unstable();
        let has = |first, second| pairs.binary_search(&(first, second)).is_ok();
        let is_coherence = name == "co";
        if is_coherence {
            witness.modification_order =
                shape.skeleton.writes.iter().map(|writes| in_order(writes, has)).collect();
        }
        let is_news = |&(first, second): &(EventId, EventId)| {
            let is_write_order = is_coherence && writes(first) && writes(second);
            let is_between = |middle| has(first, middle) && has(middle, second);
            !(is_write_order || shape.skeleton.ids().any(is_between))
        };
        let news: Vec<_> = pairs.iter().copied().filter(is_news).collect();
        witness.own_choices.extend((!news.is_empty()).then_some((name, news)));
    }
    Ok(witness)
}

fn in_order(events: &[EventId], is_before: impl Fn(EventId, EventId) -> bool) -> Vec<EventId> {
    let mut sorted = events.to_vec();
    sorted.sort_by_cached_key(|&it| events.iter().filter(|&&other| is_before(other, it)).count());
    sorted
}
