//! A refutation as a flat list of cases, grouped by how they fail.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::proof::{
    Choice, Contradiction, End, Flaw, ForcedStep, OwnChoice, Proof, Question, Rejected,
};
use super::prover::uses_of;
use super::refutation::Refutation;
use crate::base::diagnostic::Span;
use crate::base::ids::EventId;
use crate::base::stack::with_room;
use crate::lowering::{Lowered, Shape};

#[derive(Clone, Debug)]
pub struct Case<'a> {
    /// The path that each thread takes.
    pub paths: &'a [usize],
    /// The answers to the questions that were split on the way here.
    pub assumed: Vec<Assumption<'a>>,
    /// The forced steps on the way here that its failure rests on.
    pub steps: Vec<&'a ForcedStep>,
    /// All the choices on the way here.
    pub choices: Vec<Choice>,
    pub failure: CaseFailure<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assumption<'a> {
    Choice(Choice),
    Own(&'a OwnChoice),
}

#[derive(Clone, Copy, Debug)]
pub enum CaseFailure<'a> {
    Contradiction(&'a Contradiction),
    /// No answer to the question gives a value that will do.
    NoValue(Question, &'a [Rejected]),
}

/// The finished cases in the order of the proof, and the answers that its splits reject.
#[derive(Debug, Default)]
pub struct Cases<'a> {
    pub all: Vec<Case<'a>>,
    /// Indices into `all`. Cycles come first, since they say the most.
    pub groups: Vec<Vec<usize>>,
    /// Each after the number of the first case of its split, and the depth of that split.
    pub rejected: Vec<(usize, usize, &'a Rejected)>,
}

impl<'a> Cases<'a> {
    pub fn of(lowered: &Lowered, refutation: &'a Refutation) -> Self {
        let mut cases = Self::default();
        let mut groups: IndexMap<_, Vec<usize>> = IndexMap::new();
        for (paths, proof) in &refutation.shapes {
            let first = cases.all.len();
            cases.collect(paths, proof, &mut Vec::new(), &mut Vec::new());
            let shape = Shape::new(lowered, paths.clone());
            for (number, case) in cases.all.iter().enumerate().skip(first) {
                groups.entry(likeness(&shape, case.failure)).or_default().push(number);
            }
        }
        cases.groups = groups.into_values().collect();
        cases.groups.sort_by_key(|group| match cases.all[group[0]].failure {
            CaseFailure::Contradiction(it) => it.violation().is_none(),
            CaseFailure::NoValue(..) => true,
        });
        cases
    }

    pub fn is_split(&self) -> bool {
        self.all.len() > 1 || self.all.iter().any(|case| !case.assumed.is_empty())
    }

    fn collect(
        &mut self,
        paths: &'a [usize],
        proof: &'a Proof,
        assumed: &mut Vec<Assumption<'a>>,
        steps: &mut Vec<&'a ForcedStep>,
    ) {
        let outer = steps.len();
        steps.extend(&proof.steps);
        let mut branches = Vec::new();
        let failure = match &proof.end {
            End::Contradiction(contradiction) => Some(CaseFailure::Contradiction(contradiction)),
            End::Split { question, rejected, cases } if cases.is_empty() => {
                Some(CaseFailure::NoValue(*question, rejected))
            }
            End::Split { rejected, cases, .. } => {
                self.rejected.extend(rejected.iter().map(|it| (self.all.len(), assumed.len(), it)));
                branches.extend(
                    cases.iter().map(|(choice, proof)| (Assumption::Choice(*choice), proof)),
                );
                None
            }
            End::OwnSplit(cases) => {
                branches
                    .extend(cases.iter().map(|(choice, proof)| (Assumption::Own(choice), proof)));
                None
            }
            End::Unfinished => None,
        };
        for (assumption, proof) in branches {
            assumed.push(assumption);
            with_room(|| self.collect(paths, proof, assumed, steps));
            assumed.pop();
        }
        if let Some(failure) = failure {
            let mut needed: FxHashSet<Choice> = match failure {
                CaseFailure::Contradiction(it) => it.uses.iter().copied().collect(),
                CaseFailure::NoValue(_, rejected) => uses_of(rejected).collect(),
            };
            let mut used: Vec<&ForcedStep> = Vec::new();
            for step in steps.iter().rev() {
                if needed.contains(&step.choice) {
                    needed.extend(uses_of(&step.rejected));
                    used.push(step);
                }
            }
            used.reverse();
            let choices = assumed
                .iter()
                .filter_map(|it| if let Assumption::Choice(it) = *it { Some(it) } else { None });
            let choices = choices.chain(steps.iter().map(|it| it.choice)).collect();
            self.all.push(Case { paths, assumed: assumed.clone(), steps: used, choices, failure });
        }
        steps.truncate(outer);
    }
}

/// Two cases are alike if they fail in one way at the same instructions.
fn likeness(shape: &Shape, failure: CaseFailure) -> (String, Vec<(Span, String)>) {
    let span = |event: EventId| shape.skeleton.event(event).span;
    let at = |span| vec![(span, String::new())];
    match failure {
        CaseFailure::NoValue(Question::Source(read), _) => ("source".to_owned(), at(span(read))),
        CaseFailure::NoValue(question, _) => (format!("{question:?}"), Vec::new()),
        CaseFailure::Contradiction(contradiction) => match &contradiction.flaw {
            Flaw::State(_) | Flaw::Bytes(..) => ("state".to_owned(), Vec::new()),
            Flaw::Filter(_) => ("filter".to_owned(), Vec::new()),
            Flaw::Branch(thread, guard) => {
                ("branch".to_owned(), at(shape.paths[thread.index()].guards[*guard].span))
            }
            Flaw::Violation(violation) => {
                let edges = violation.edges.iter();
                let mut edges: Vec<_> =
                    edges.map(|it| (span(it.from), it.relation.name().to_owned())).collect();
                edges.sort_unstable();
                (violation.rule.name().to_owned(), edges)
            }
        },
    }
}
