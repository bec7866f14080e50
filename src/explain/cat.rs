//! A cat model as a [`ShapeRules`].

use std::rc::Rc;

use super::facts::Facts;
use super::proof::{
    BrokenRule, Choice, Contradiction, Edge, EdgeKind, End, Flaw, OwnChoice, Proof, Violation,
};
use super::rules::{ProofRules, ShapeRules};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, LocationId};
use crate::base::stack::with_room;
use crate::execution::Structure;
use crate::lowering::Shape;
use crate::model::cat::{self, CatModel, CatRefutation, CheckEvidence, Explainer};
use crate::model::{Failure, Flags};
use crate::run::{observed_locations, structure_for};

/// The most splits on the model's own choices, for one choice of rf.
const MOST_SPLITS: usize = 500;

#[derive(Clone)]
pub struct CatRules<'a>(Rc<Explainer<'a>>);

impl ProofRules for CatModel {
    type Setting = (Structure, Vec<LocationId>);
    type Rules<'a> = CatRules<'a>;

    fn setting(&self, shape: &Shape) -> Self::Setting {
        (structure_for(self, shape), observed_locations(shape.lowered.program))
    }

    fn rules<'a>(
        &'a self,
        shape: &'a Shape<'a>,
        (structure, observed): &'a Self::Setting,
        budget: &'a Budget<'a>,
    ) -> Result<CatRules<'a>, Failure> {
        let subject = self.subject(shape.lowered.program, &shape.skeleton, structure, observed);
        Ok(CatRules(Rc::new(self.explainer(subject, budget)?)))
    }
}

/// Asks the model about some of the choices among the facts.
fn given<T>(facts: &Facts, choices: &[Choice], ask: impl FnOnce(&cat::CatFacts) -> T) -> T {
    let skeleton = facts.skeleton();
    let mut reads_from = vec![None; skeleton.events.len()];
    let (mut last_writes, mut coherence) = (Vec::new(), Vec::new());
    for &choice in choices {
        match choice {
            Choice::Source { read, write } => reads_from[read.index()] = Some(write),
            Choice::LastWrite(write) => last_writes.push(write),
            Choice::Order(first, second) => coherence.push((first, second)),
            Choice::Alternative(_) => {}
        }
    }
    // The model may also ask about register events, which come after the skeleton's.
    let value = |event: EventId| {
        skeleton.events.get(event.index())?;
        facts.value_written(event).or(facts.value_read(event))
    };
    let is_whole = skeleton.reads().all(|read| reads_from[read.index()].is_some());
    ask(&cat::CatFacts {
        reads_from: &reads_from,
        last_writes: &last_writes,
        coherence: &coherence,
        values: is_whole.then_some(&value),
    })
}

impl CatRules<'_> {
    pub fn witness(
        &self,
        facts: &Facts,
        raising: Flags,
    ) -> Result<Option<cat::CatWitness>, Failure> {
        given(facts, &facts.choices, |facts| self.0.witness_raising(facts, raising))
    }

    fn refute(
        &self,
        facts: &Facts,
        choices: &[Choice],
        splits: usize,
    ) -> Result<Option<CatRefutation>, Failure> {
        given(facts, choices, |facts| self.0.refute(facts, splits))
    }

    /// A refutation from as few of the facts as give one that is no longer.
    fn lean_refutation(
        &self,
        facts: &Facts,
        splits: usize,
    ) -> Result<Option<(CatRefutation, Vec<Choice>)>, Failure> {
        let mut uses = facts.choices.clone();
        let Some(mut refutation) = self.refute(facts, &uses, splits)? else { return Ok(None) };
        for index in (0..uses.len()).rev() {
            let (choice, bound) = (uses.remove(index), size(&refutation));
            match self.refute(facts, &uses, bound.0)? {
                Some(leaner) if size(&leaner) <= bound => refutation = leaner,
                _ => uses.insert(index, choice),
            }
        }
        Ok(Some((refutation, uses)))
    }
}

/// Its splits, and the edges in its leaves.
fn size(refutation: &CatRefutation) -> (usize, usize) {
    match refutation {
        CatRefutation::Fails(violation) => (0, edges_of(&violation.evidence).len()),
        CatRefutation::Split { cases, .. } => {
            let sizes = cases.iter().map(|(_, case)| with_room(|| size(case)));
            sizes.fold((1, 0), |total, size| (total.0 + size.0, total.1 + size.1))
        }
    }
}

impl ShapeRules for CatRules<'_> {
    const HAS_OWN_CHOICES: bool = true;
    const KEEPS_UNSEEN_CYCLES: bool = true;

    /// A model without co has nothing against either order, so none is ever forced.
    fn orders_writes(&self) -> bool {
        true
    }

    fn orders_fences(&self) -> bool {
        false
    }

    fn weight(&self, facts: &Facts) -> u64 {
        40_000 + 100 * facts.skeleton().events.len().pow(2) as u64
    }

    fn note(&mut self, _: &Facts, _: Choice) {}

    fn objects(&self, facts: &Facts) -> Result<bool, Failure> {
        given(facts, &facts.choices, |facts| self.0.is_refuted(facts))
    }

    fn objection(&self, facts: &Facts) -> Result<Option<Contradiction>, Failure> {
        Ok(match self.lean_refutation(facts, 0)? {
            Some((CatRefutation::Fails(violation), uses)) => Some(contradiction(&violation, uses)),
            _ => None,
        })
    }

    fn last_word(&self, facts: &Facts) -> Result<Option<(End, Vec<Choice>)>, Failure> {
        match self.lean_refutation(facts, MOST_SPLITS)? {
            Some((refutation, uses)) => Ok(Some((end(refutation, &uses), uses))),
            None if given(facts, &facts.choices, |facts| self.0.witness(facts))?.is_some() => {
                Ok(None)
            }
            None => {
                let reason = format!("the model's own choices take more than {MOST_SPLITS} splits");
                Err(Undecided::Limit(reason).into())
            }
        }
    }
}

fn end(refutation: CatRefutation, uses: &[Choice]) -> End {
    match refutation {
        CatRefutation::Fails(violation) => {
            End::Contradiction(contradiction(&violation, uses.to_vec()))
        }
        CatRefutation::Split { choice, cases } => {
            let case = |(case, refutation)| {
                let proof = Proof { steps: Vec::new(), end: with_room(|| end(refutation, uses)) };
                (OwnChoice { name: choice.clone(), case }, proof)
            };
            End::OwnSplit(cases.into_iter().map(case).collect())
        }
    }
}

fn contradiction(violation: &cat::FailedCheck, uses: Vec<Choice>) -> Contradiction {
    const MOST_WORDS: usize = 40;
    let cat::FailedCheck { name, source, span, evidence } = violation;
    let mut words: Vec<&str> = source.slice(*span).split_whitespace().collect();
    if let [.., "as", _] = words[..] {
        words.truncate(words.len() - 2);
    }
    if words.len() > MOST_WORDS {
        words.splice(MOST_WORDS.., ["…"]);
    }
    let (statement, origin) =
        (words.join(" "), format!("{}:{}", source.name, source.line_of(*span)));
    let name = name.clone().unwrap_or_else(|| format!("the check at {origin}"));
    let violation =
        Violation::new(BrokenRule::Check { name, statement, origin }, edges_of(evidence));
    Contradiction {
        flaw: Flaw::Violation(Violation { culprits: evidence.culprits(), ..violation }),
        uses,
    }
}

fn edges_of(evidence: &CheckEvidence) -> Vec<Edge> {
    fn convert(edges: &[cat::CatEdge]) -> Vec<Edge> {
        // A step from a piece of an access to itself says nothing.
        let is_idle = |it: &&cat::CatEdge| {
            edges.len() > 1
                && it.from == it.to
                && ["si", "sm", "sca-class"].contains(&&*it.relation)
        };
        let edge = |it: &cat::CatEdge| {
            let relation = EdgeKind::Named { name: it.relation.clone(), parts: convert(&it.parts) };
            Edge::new(it.from, relation, it.to)
        };
        edges.iter().filter(|it| !is_idle(it)).map(edge).collect()
    }
    match evidence {
        CheckEvidence::Cycle(edges) | CheckEvidence::Pair { path: edges, .. } => convert(edges),
        CheckEvidence::Event(_) | CheckEvidence::Absent => Vec::new(),
    }
}
