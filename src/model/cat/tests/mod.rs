//! Random models on random shapes: the engine against a naive evaluation of every candidate.

mod naive;
mod random;

use std::sync::Arc;

use super::algebra::{CatOp, ValueKind};
use super::ast::Property;
use super::store::{BitLayout, contains, insert};
use super::{CatEdge, CatFacts, CatModel, CatRefutation, CatSettings, CheckEvidence};
use crate::base::budget::Budget;
use crate::base::ids::{EventId, LocationId};
use crate::base::source::Source;
use crate::execution::{Skeleton, Structure};
use crate::model::{Flags, Judge, Want};
use crate::program::{Dialect, Location, Table, TagTable};
use fastrand::Rng;
use naive::Candidate;

const OBSERVED: [LocationId; 1] = [LocationId(0)];

struct Trial {
    text: String,
    statements: Vec<random::Statement>,
    model: CatModel,
    skeleton: Skeleton,
    structure: Structure,
    tags: TagTable,
    locations: Table<Location>,
}

impl Trial {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (statements, skeleton) = (random::model(&mut rng), random::skeleton(&mut rng));
        let text = random::text(&statements);
        let source = Arc::new(Source::new("random.cat".into(), text.clone()));
        let model =
            CatModel::load("random", source, None, CatSettings::default(), &mut |_, _| Ok(None));
        let model = model.unwrap_or_else(|error| panic!("{error:?}"));
        let structure =
            Structure { size: skeleton.events.len(), sets: Vec::new(), relations: Vec::new() };
        Self {
            text,
            statements,
            model,
            skeleton,
            structure,
            tags: TagTable::default(),
            locations: Table::default(),
        }
    }

    fn subject(&self) -> super::Subject<'_> {
        let Self { skeleton, structure, tags, .. } = self;
        let vocabulary = super::Vocabulary::of(Dialect::Lisa);
        super::Subject {
            program: None,
            vocabulary,
            skeleton,
            structure,
            detail: crate::execution::Detail::Accesses,
            candidates: super::Candidates::Causal,
            tags,
            locations: &self.locations,
            observed: &OBSERVED,
            declarations: &[],
        }
    }

    fn flag_names(&self, flags: Flags) -> Vec<String> {
        let names = self.model.flag_names().iter().enumerate();
        names
            .filter(|&(bit, _)| Flags(1 << bit).within(flags))
            .map(|(_, name)| name.clone())
            .collect()
    }
}

/// Makes a candidate's choices in a random order. Returns the flags that stayed possible
/// throughout, or `None` if a choice was refused.
fn choose(judge: &mut dyn Judge, candidate: &Candidate, rng: &mut Rng) -> Option<Flags> {
    let reads = candidate.reads_from.iter().enumerate();
    let mut choices: Vec<_> =
        reads.filter_map(|(read, &write)| Some((Some(EventId::new(read)), write?))).collect();
    choices.push((None, candidate.last));
    rng.shuffle(&mut choices);
    choices.into_iter().try_fold(judge.possible_flags(), |possible, choice| {
        let accepted = match choice {
            (Some(read), write) => judge.may_read(read, write) && judge.read_from(read, write),
            (None, write) => judge.end_with(write),
        };
        accepted.then(|| Flags(possible.0 & judge.possible_flags().0))
    })
}

#[test]
fn the_judge_agrees_with_naive_evaluation() {
    let budget = Budget::unhurried();
    let (mut consistent, mut inconsistent, mut flagged) = (0, 0, 0);
    for seed in 0..200 {
        let (trial, mut rng) = (Trial::new(seed), Rng::with_seed(seed));
        let context = format!("seed {seed}:\n{}", trial.text);
        let mut judge = trial.model.judge(trial.subject(), &budget).expect(&context);
        for candidate in naive::candidates(&trial.skeleton) {
            let (executions, flags) = naive::run(&trial.statements, &trial.skeleton, &candidate);
            *if executions > 0 { &mut consistent } else { &mut inconsistent } += 1;
            flagged += flags.len();
            let Some(judge) = &mut judge else {
                assert_eq!(executions, 0, "{context}");
                continue;
            };
            judge.save();
            if let Some(possible) = choose(judge, &candidate, &mut rng) {
                let mut ask = |want| judge.complete(want, &|_| None, &budget).expect(&context);
                let (witness, count) =
                    (ask(Want::Witness { known: Flags::NONE }), ask(Want::Count));
                assert_eq!(
                    (count.executions, &trial.flag_names(count.flags)),
                    (executions, &flags),
                    "{context}"
                );
                assert_eq!(
                    (witness.executions > 0, witness.flags),
                    (executions > 0, count.flags),
                    "{context}"
                );
                assert!(count.flags.within(possible), "{context}");
            } else {
                assert_eq!(executions, 0, "{context}");
            }
            judge.restore();
        }
    }
    assert!(
        consistent.min(inconsistent).min(flagged) > 150,
        "{consistent} {inconsistent} {flagged}"
    );
}

fn assert_joined(edges: &[CatEdge], from: EventId, to: EventId) {
    let end = edges.iter().fold(from, |at, edge| {
        assert_eq!(edge.from, at, "{edges:?}");
        if !edge.parts.is_empty() {
            assert_joined(&edge.parts, edge.from, edge.to);
        }
        edge.to
    });
    assert_eq!(end, to, "{edges:?}");
}

/// Returns the number of cycles.
fn assert_well_formed(refutation: &CatRefutation) -> usize {
    match refutation {
        CatRefutation::Split { cases, .. } => {
            cases.iter().map(|(_, case)| assert_well_formed(case)).sum()
        }
        CatRefutation::Fails(violation) => match &violation.evidence {
            CheckEvidence::Cycle(edges) => {
                assert_joined(edges, edges[0].from, edges[0].from);
                1
            }
            CheckEvidence::Pair { from, to, path } => {
                assert_joined(path, *from, *to);
                0
            }
            CheckEvidence::Event(_) | CheckEvidence::Absent => 0,
        },
    }
}

#[test]
fn exactly_the_inconsistent_candidates_are_refuted() {
    let budget = Budget::unhurried();
    let mut cycles = 0;
    for seed in 1000..1060 {
        let trial = Trial::new(seed);
        let context = format!("seed {seed}:\n{}", trial.text);
        let explainer = trial.model.explainer(trial.subject(), &budget).expect(&context);
        for candidate in naive::candidates(&trial.skeleton).into_iter().take(6) {
            let (executions, _) = naive::run(&trial.statements, &trial.skeleton, &candidate);
            let facts = CatFacts {
                reads_from: &candidate.reads_from,
                last_writes: &[candidate.last],
                ..CatFacts::default()
            };
            let refutation = explainer.refute(&facts, usize::MAX).expect(&context);
            assert_eq!(refutation.is_none(), executions > 0, "{context}");
            assert_eq!(
                explainer.witness(&facts).expect(&context).is_some(),
                executions > 0,
                "{context}"
            );
            cycles += refutation.as_ref().map_or(0, assert_well_formed);
        }
    }
    assert!(cycles > 20, "{cycles}");
}

#[test]
fn operations_are_right_at_every_width() {
    let mut rng = Rng::with_seed(7);
    for events in [1, 9, 63, 64, 65, 128, 131] {
        let layout = BitLayout::new(events);
        let all_pairs = || (0..events).flat_map(|from| (0..events).map(move |to| (from, to)));
        let build = |holds: &mut dyn FnMut(usize, usize) -> bool| {
            let mut relation = vec![0; layout.words(ValueKind::Relation)];
            all_pairs()
                .filter(|&(a, b)| holds(a, b))
                .for_each(|(a, b)| layout.relate(&mut relation, a, b));
            relation
        };
        let apply = |op, kind, left: &[u64], right: &[u64]| {
            let mut result = vec![u64::MAX; layout.words(kind)];
            layout.apply(op, &mut result, left, right);
            result
        };
        for sparseness in [1, 3] {
            let [first, second] =
                [(); 2].map(|()| build(&mut |_, _| rng.usize(..sparseness * events + 1) == 0));
            let has = |relation: &[u64], from, to| layout.relates(relation, from, to);
            let joined = |a, b| {
                crate::execution::ones(layout.row(&first, a)).any(|middle| has(&second, middle, b))
            };
            assert_eq!(
                apply(CatOp::Sequence, ValueKind::Relation, &first, &second),
                build(&mut { joined })
            );
            assert_eq!(
                apply(CatOp::Inverse, ValueKind::Relation, &first, &first),
                build(&mut |a, b| has(&first, b, a))
            );

            let mut closure = first.clone();
            for _ in 0..8 {
                let longer = apply(CatOp::Sequence, ValueKind::Relation, &closure, &closure);
                closure = apply(CatOp::Union, ValueKind::Relation, &closure, &longer);
            }
            assert_eq!(apply(CatOp::Plus, ValueKind::Relation, &first, &first), closure);
            let has_cycle = (0..events).any(|event| has(&closure, event, event));
            assert_eq!(layout.satisfies(Property::Acyclic, &first), !has_cycle);

            let (mut starts, mut ends) = (vec![0; layout.row_words], vec![0; layout.row_words]);
            for (from, to) in all_pairs().filter(|&(from, to)| has(&first, from, to)) {
                insert(&mut starts, from);
                insert(&mut ends, to);
            }
            assert_eq!(apply(CatOp::Domain, ValueKind::Set, &first, &first), starts);
            assert_eq!(apply(CatOp::Range, ValueKind::Set, &first, &first), ends);
            let product = build(&mut |a, b| contains(&starts, a) && contains(&ends, b));
            assert_eq!(apply(CatOp::Product, ValueKind::Relation, &starts, &ends), product);
        }
    }
}
