//! Why a cat model rejects a partial execution, or how it accepts a whole one.
//!
//! This is the slow path. It evaluates the model as it was written, from scratch for each case,
//! and forces no edge by itself, so every step of a refutation is one that a reader can check.

mod evidence;
mod label;

use std::sync::Arc;

use super::algebra::{Unknown, ValueKind};
use super::bounds::{Bounds, Decision, Knowledge};
use super::compile::{self, Compiled};
use super::given::Subject;
use super::graph::{ChoiceId, ChoiceOptions, ModelGraph, with_stack};
use super::library::Library;
use super::store::{insert, remove};
use crate::base::budget::Budget;
use crate::base::diagnostic::Span;
use crate::base::ids::EventId;
use crate::base::source::Source;
use crate::base::stack::with_room;
use crate::model::{EventValues, Failure, Flags};
use evidence::{Culprit, Inquiry};

pub type EventPairs = Vec<(EventId, EventId)>;

/// What has been chosen of an execution.
#[derive(Clone, Copy, Default)]
pub struct CatFacts<'a> {
    /// For each event, the write that it reads from.
    pub reads_from: &'a [Option<EventId>],
    pub last_writes: &'a [EventId],
    /// Pairs of writes in coherence order.
    pub coherence: &'a [(EventId, EventId)],
    /// Only once every read has a source.
    pub values: Option<EventValues<'a>>,
}

#[derive(Clone, Debug)]
pub enum CatRefutation {
    Fails(FailedCheck),
    /// Each way to make part of one of the model's choices, and why it fails.
    Split {
        choice: String,
        cases: Vec<(OwnCase, CatRefutation)>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OwnCase {
    Before(EventId, EventId),
    /// The chosen relation.
    Pairs(EventPairs),
    /// The position of a chosen value that is no relation.
    Nth(usize),
}

/// A check that fails, or a `with` that has nothing to choose from.
#[derive(Clone, Debug)]
pub struct FailedCheck {
    pub name: Option<String>,
    pub source: Arc<Source>,
    pub span: Span,
    pub evidence: CheckEvidence,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CheckEvidence {
    Cycle(Vec<CatEdge>),
    /// A pair in a relation that should be empty, and how it gets there.
    Pair {
        from: EventId,
        to: EventId,
        path: Vec<CatEdge>,
    },
    Event(EventId),
    /// What matters is that there is nothing to point at, as when `~empty` fails.
    Absent,
}

impl CheckEvidence {
    /// The events to point at.
    pub fn culprits(&self) -> Vec<EventId> {
        match self {
            Self::Cycle(edges) => edges.iter().map(|edge| edge.from).collect(),
            Self::Pair { from, to, .. } => vec![*from, *to],
            Self::Event(event) => vec![*event],
            Self::Absent => Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CatEdge {
    pub from: EventId,
    pub to: EventId,
    /// A name from the model.
    pub relation: String,
    /// The edges that the model makes it from.
    pub parts: Vec<CatEdge>,
}

#[derive(Clone, Debug)]
pub struct CatWitness {
    /// The relation that each `with` chose.
    pub choices: Vec<(String, EventPairs)>,
    pub shown: Vec<(String, EventPairs)>,
    pub flags: Vec<(String, CheckEvidence)>,
}

#[derive(Clone, Copy)]
enum DerivationStep {
    Before(usize, usize),
    Pick(usize),
}

enum CatProver {
    Leaf,
    Split(ChoiceId, Vec<(DerivationStep, CatProver)>),
}

enum CheckStatus {
    Refuted,
    /// The ways to split on the first open choice. Each covers every completion.
    Open(ChoiceId, Vec<Vec<DerivationStep>>),
    Chosen,
}

pub struct Explainer<'a> {
    library: &'a Library,
    subject: Subject<'a>,
    budget: &'a Budget<'a>,
    compiled: Compiled,
    /// Each order that the model chooses, with the pairs of events that it orders.
    orders: Vec<(ChoiceId, Vec<u64>)>,
}

impl<'a> Explainer<'a> {
    pub(super) fn new(
        library: &'a Library,
        subject: Subject<'a>,
        budget: &'a Budget<'a>,
    ) -> Result<Self, Failure> {
        let mut bounds = Bounds::new(subject, &library.arena, Knowledge::default(), budget);
        let compiled =
            compile::for_shape(library, &mut bounds, compile::Fidelity::Verbatim, budget)?;
        let (graph, mut orders) = (&compiled.graph, Vec::new());
        for (index, choice) in graph.choices.iter().enumerate() {
            if let ChoiceOptions::Orders { groups, .. } = choice.options {
                let groups = with_stack(graph.stack_bytes(), || bounds.of(graph, groups)).may;
                orders.push((ChoiceId::new(index), bounds.store.relation(groups).to_vec()));
            }
        }
        Ok(Self { library, subject, budget, compiled, orders })
    }

    /// Whether some check fails for every completion, with no split.
    pub fn is_refuted(&self, facts: &CatFacts) -> Result<bool, Failure> {
        self.fails(&self.knowledge(facts))
    }

    /// `None` if a completion may be consistent, or if showing otherwise takes more splits.
    pub fn refute(
        &self,
        facts: &CatFacts,
        mut max_splits: usize,
    ) -> Result<Option<CatRefutation>, Failure> {
        let knowledge = self.knowledge(facts);
        self.prove(&knowledge, &mut max_splits)?
            .map(|proof| self.render(&proof, &knowledge))
            .transpose()
    }

    /// A consistent way to make the model's choices, once every read has a source.
    pub fn witness(&self, facts: &CatFacts) -> Result<Option<CatWitness>, Failure> {
        self.witness_raising(facts, Flags::NONE)
    }

    /// One that raises one of the `wanted` flags, if there are any.
    pub fn witness_raising(
        &self,
        facts: &CatFacts,
        wanted: Flags,
    ) -> Result<Option<CatWitness>, Failure> {
        let mut waiting = vec![self.knowledge(facts)];
        while let Some(knowledge) = waiting.pop() {
            let status = self.status(&knowledge)?;
            let is_whole =
                self.compiled.unfinished.is_none() || matches!(status, CheckStatus::Chosen);
            if wanted != Flags::NONE
                && is_whole
                && !self.inquire(&knowledge, |it| it.may_raise(wanted))?
            {
                continue;
            }
            match status {
                CheckStatus::Refuted => {}
                CheckStatus::Chosen => {
                    return self.inquire(&knowledge, |inquiry| Some(inquiry.witness()));
                }
                CheckStatus::Open(choice, splits) => {
                    waiting.extend(
                        splits[0].iter().rev().map(|&step| self.after(&knowledge, choice, step)),
                    );
                }
            }
        }
        Ok(None)
    }

    fn knowledge(&self, facts: &CatFacts) -> Knowledge {
        let (subject, layout) = (self.subject, self.subject.layout());
        let [mut rf, mut last, mut different] = Unknown::ALL.map(|unknown| {
            let mut must = vec![0; layout.words(unknown.kind())];
            let mut may = must.clone();
            subject.write_bounds(unknown, &mut must, &mut may);
            (must, may)
        });
        for (read, source) in facts.reads_from.iter().enumerate() {
            let Some(source) = source else { continue };
            for side in [&mut rf.0, &mut rf.1] {
                let writes = subject.skeleton.writes_beside(*source);
                writes.iter().for_each(|write| remove(layout.row_mut(side, write.index()), read));
                layout.relate(side, source.index(), read);
            }
        }
        for &write in facts.last_writes {
            for side in [&mut last.0, &mut last.1] {
                subject
                    .skeleton
                    .writes_beside(write)
                    .iter()
                    .for_each(|other| remove(side, other.index()));
                insert(side, write.index());
            }
        }
        if let Some(values) = facts.values {
            subject.write_different_values(values, &mut different.0);
            different.1.clone_from(&different.0);
        }
        let known = Knowledge { unknowns: [rf, last, different].map(Some), decisions: Vec::new() };
        facts
            .coherence
            .iter()
            .fold(known, |known, &(first, second)| self.with_coherence(known, first, second))
    }

    /// Coherence order is the first order that the model chooses between two writes.
    fn with_coherence(&self, knowledge: Knowledge, first: EventId, second: EventId) -> Knowledge {
        let (first, second) = (first.index(), second.index());
        match self
            .orders
            .iter()
            .find(|(_, groups)| self.subject.layout().relates(groups, first, second))
        {
            Some(&(choice, _)) => {
                self.after(&knowledge, choice, DerivationStep::Before(first, second))
            }
            None => knowledge,
        }
    }

    fn after(&self, knowledge: &Knowledge, choice: ChoiceId, step: DerivationStep) -> Knowledge {
        let (mut knowledge, layout) = (knowledge.clone(), self.subject.layout());
        let decisions = &mut knowledge.decisions;
        decisions.resize(decisions.len().max(choice.index() + 1), Decision::Open);
        let decision = &mut decisions[choice.index()];
        *decision = match (step, std::mem::take(decision)) {
            (DerivationStep::Pick(index), _) => Decision::Picked(index),
            (DerivationStep::Before(first, second), earlier) => {
                let mut edges = match earlier {
                    Decision::Edges(edges) => edges,
                    _ => vec![0; layout.words(ValueKind::Relation)],
                };
                layout.relate(&mut edges, first, second);
                Decision::Edges(edges)
            }
        };
        knowledge
    }

    fn bounds(&self, knowledge: Knowledge) -> Bounds<'a> {
        Bounds::new(self.subject, &self.library.arena, knowledge, self.budget)
    }

    fn inquire<T>(
        &self,
        knowledge: &Knowledge,
        ask: impl FnOnce(&mut Inquiry) -> T,
    ) -> Result<T, Failure> {
        self.budget.check()?;
        let mut bounds = self.bounds(knowledge.clone());
        let further = self.compiled.unfinished.map(|_| {
            compile::for_shape(self.library, &mut bounds, compile::Fidelity::Verbatim, self.budget)
        });
        let further = further.transpose()?;
        let graph = &further.as_ref().unwrap_or(&self.compiled).graph;
        let mut inquiry = Inquiry { library: self.library, graph, bounds };
        let answer = with_stack(4 * graph.stack_bytes(), || ask(&mut inquiry));
        match inquiry.bounds.trouble {
            Some(trouble) => Err(compile::explain_trouble(self.library, trouble)),
            None => Ok(answer),
        }
    }

    fn fails(&self, knowledge: &Knowledge) -> Result<bool, Failure> {
        self.inquire(knowledge, |inquiry| inquiry.culprits().next().is_some())
    }

    fn status(&self, knowledge: &Knowledge) -> Result<CheckStatus, Failure> {
        self.inquire(knowledge, |inquiry| {
            if inquiry.culprits().next().is_some() {
                return CheckStatus::Refuted;
            }
            let choices = (0..inquiry.graph.choices.len()).map(ChoiceId::new);
            let mut open =
                choices.map(|choice| (choice, splits(inquiry.graph, &mut inquiry.bounds, choice)));
            open.find(|(_, splits)| !splits.is_empty())
                .map_or(CheckStatus::Chosen, |(choice, splits)| CheckStatus::Open(choice, splits))
        })
    }

    fn prove(
        &self,
        knowledge: &Knowledge,
        allowance: &mut usize,
    ) -> Result<Option<CatProver>, Failure> {
        let (choice, splits) = match self.status(knowledge)? {
            CheckStatus::Refuted => return Ok(Some(CatProver::Leaf)),
            CheckStatus::Open(choice, splits) if *allowance > 0 => (choice, splits),
            _ => return Ok(None),
        };
        *allowance -= 1;
        let mut cases = Vec::new();
        for step in self.most_decisive(knowledge, choice, splits)? {
            let Some(proof) =
                with_room(|| self.prove(&self.after(knowledge, choice, step), allowance))?
            else {
                return Ok(None);
            };
            // A case that did not need its assumption makes the whole split needless.
            if matches!(proof, CatProver::Split(..))
                && self.compiled.unfinished.is_none()
                && self.holds(&proof, knowledge)?
            {
                return Ok(Some(proof));
            }
            cases.push((step, proof));
        }
        Ok(Some(CatProver::Split(choice, cases)))
    }

    /// The split that leaves the fewest cases open, with those cases last.
    fn most_decisive(
        &self,
        knowledge: &Knowledge,
        choice: ChoiceId,
        splits: Vec<Vec<DerivationStep>>,
    ) -> Result<Vec<DerivationStep>, Failure> {
        let mut best = (usize::MAX, Vec::new());
        for split in splits {
            let (mut closed, mut open) = (Vec::new(), Vec::new());
            for step in split {
                if self.fails(&self.after(knowledge, choice, step))? {
                    &mut closed
                } else {
                    &mut open
                }
                .push(step);
            }
            if open.len() < best.0 {
                best = (open.len(), [closed, open].concat());
            }
            if best.0 == 0 {
                break;
            }
        }
        Ok(best.1)
    }

    fn holds(&self, proof: &CatProver, knowledge: &Knowledge) -> Result<bool, Failure> {
        let CatProver::Split(choice, cases) = proof else { return self.fails(knowledge) };
        for (step, proof) in cases {
            if !with_room(|| self.holds(proof, &self.after(knowledge, *choice, *step)))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn render(&self, proof: &CatProver, knowledge: &Knowledge) -> Result<CatRefutation, Failure> {
        let CatProver::Split(choice, cases) = proof else {
            return self.inquire(knowledge, |inquiry| {
                let culprits: Vec<Culprit> = inquiry.culprits().collect();
                let violations = culprits.into_iter().map(|culprit| inquiry.violation(culprit));
                // Built-in includes only anticipate what a check of the model's own would find.
                let own_first =
                    |violation: &FailedCheck| super::standard::is_include(&violation.source);
                CatRefutation::Fails(
                    violations.min_by_key(own_first).expect("a leaf has a culprit"),
                )
            });
        };
        let name = self.inquire(knowledge, |inquiry| inquiry.graph.choices[choice.index()].name)?;
        let case = |&(step, ref proof): &(DerivationStep, CatProver)| {
            let case = match step {
                DerivationStep::Before(first, second) => {
                    OwnCase::Before(EventId::new(first), EventId::new(second))
                }
                DerivationStep::Pick(index) => {
                    self.inquire(knowledge, |inquiry| inquiry.option(*choice, index))?
                }
            };
            Ok((case, with_room(|| self.render(proof, &self.after(knowledge, *choice, step)))?))
        };
        let cases = cases.iter().map(case).collect::<Result<_, Failure>>()?;
        Ok(CatRefutation::Split { choice: self.library.arena.name(name).to_owned(), cases })
    }
}

fn splits(graph: &ModelGraph, bounds: &mut Bounds, id: ChoiceId) -> Vec<Vec<DerivationStep>> {
    let choice = &graph.choices[id.index()];
    match &choice.options {
        ChoiceOptions::Among(_) if bounds.is_picked(id) => Vec::new(),
        ChoiceOptions::Among(values) => vec![(0..values.len()).map(DerivationStep::Pick).collect()],
        ChoiceOptions::Orders { .. } => {
            let (may, layout) = (bounds.of(graph, choice.node).may, bounds.store.layout);
            let may = bounds.store.relation(may);
            let open = layout
                .pairs(may)
                .filter(|&(first, second)| first < second && layout.relates(may, second, first));
            open.map(|(first, second)| {
                vec![DerivationStep::Before(first, second), DerivationStep::Before(second, first)]
            })
            .collect()
        }
    }
}
