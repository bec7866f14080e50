//! Whether each location on its own is sequentially consistent, and updates are atomic.

use super::pattern::{EventPattern, PatternEvent, PatternProver};
use crate::base::budget::{Budget, Undecided};
use crate::execution::EventKind;
use crate::lowering::{ClassOrigin, EventClass};
use crate::model::growing::{BaseRelation, ClassSet, GrowingCheck, GrowingModel};

const PO: BaseRelation = BaseRelation::Local("po");
const RF: BaseRelation = BaseRelation::ReadsFrom;
const FR: BaseRelation = BaseRelation::FromReads;

/// Events at one location, each with its classes and its thread.
fn at_one_location(
    events: &[(ClassSet, Option<u8>)],
    edges: &[(BaseRelation, usize, usize)],
) -> EventPattern {
    let event = |&(classes, thread): &(_, _)| PatternEvent { classes, thread, location: Some(0) };
    EventPattern { events: events.iter().map(event).collect(), edges: edges.into(), adjacent: None }
}

fn refutes_all(
    model: &GrowingModel,
    checks: &[GrowingCheck],
    patterns: &[EventPattern],
    budget: &Budget,
) -> Result<bool, Undecided> {
    let prover = PatternProver::new(&model.formulas, checks.iter().map(|it| it.subject), budget);
    for pattern in patterns {
        if !prover.refutes(checks, pattern)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// `po-loc | rf | co | fr` has a cycle just where one of five patterns occurs ("Herding Cats",
/// TOPLAS 2014, Lemma A.1). In the last two, a source of the reader's own thread would make one
/// of the first three, so only another thread's is tried.
pub fn is_coherent(
    model: &GrowingModel,
    checks: &[GrowingCheck],
    budget: &Budget,
) -> Result<bool, Undecided> {
    let Some(co) = model.coherence_order().map(BaseRelation::Order) else { return Ok(false) };
    let classes = &model.formulas.classes;
    let writes = classes.select(|it| it.writes() && !it.is_initial());
    let (read, write) = ((classes.select(EventClass::reads), Some(0)), (writes, Some(0)));
    let (foreign, source) = ((writes, Some(1)), (classes.select(EventClass::writes), None));
    let patterns = [
        at_one_location(&[write, write], &[(PO, 0, 1), (co, 1, 0)]),
        at_one_location(&[read, write], &[(PO, 0, 1), (RF, 1, 0)]),
        at_one_location(&[write, read, source], &[(PO, 0, 1), (RF, 2, 1), (co, 2, 0), (FR, 1, 0)]),
        at_one_location(&[read, write, foreign], &[(PO, 0, 1), (RF, 2, 0), (co, 1, 2)]),
        at_one_location(
            &[read, read, foreign, source],
            &[(PO, 0, 1), (RF, 2, 0), (RF, 3, 1), (co, 3, 2), (FR, 1, 2)],
        ),
    ];
    refutes_all(model, checks, &patterns, budget)
}

/// Whether an update's write comes right after its source in co, in a coherent model, provided
/// that its thread writes nothing between its halves. It fails to if another thread's write comes
/// between the two, or if it comes before a source, which is then another thread's.
///
/// The halves of one instruction are in po only if `halves_are_in_po`.
pub fn has_atomic_updates(
    model: &GrowingModel,
    halves_are_in_po: bool,
    budget: &Budget,
) -> Result<bool, Undecided> {
    let Some(co) = model.coherence_order().map(BaseRelation::Order) else { return Ok(false) };
    let classes = &model.formulas.classes;
    let foreign = (classes.select(|it| it.writes() && !it.is_initial()), Some(1));
    let single = (classes.select(|it| it.kind == EventKind::Update), Some(0));
    let mut patterns = vec![
        at_one_location(&[single, foreign], &[(FR, 0, 1), (co, 1, 0)]),
        at_one_location(&[single, foreign], &[(RF, 1, 0), (co, 0, 1)]),
    ];
    for is_exclusive in [false, true] {
        let half = |kind| {
            let is_half = |it: &EventClass| {
                it.is_half() && (it.origin == ClassOrigin::Exclusive) == is_exclusive
            };
            (classes.select(|it| it.kind == kind && is_half(it)), Some(0))
        };
        for edges in [[(FR, 0, 2), (co, 2, 1)], [(RF, 2, 0), (co, 1, 2)]] {
            let mut pattern =
                at_one_location(&[half(EventKind::Read), half(EventKind::Write), foreign], &edges);
            pattern.edges.push((BaseRelation::Local("rmw"), 0, 1));
            pattern.edges.extend((!is_exclusive).then_some((BaseRelation::Local("amo"), 0, 1)));
            pattern.edges.extend((is_exclusive || halves_are_in_po).then_some((PO, 0, 1)));
            patterns.push(pattern);
        }
    }
    refutes_all(model, &model.checks, &patterns, budget)
}
