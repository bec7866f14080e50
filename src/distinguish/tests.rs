//! The enumeration against brute force, and the pruned search against the plain one.

use std::collections::BTreeSet;

use super::layouts::outlines;
use super::separators::Separator;
use super::test::{Kind, TestEvent};
use super::{EventKinds, Outline, SeparatorSearch, Syntax, Test};
use crate::base::budget::Budget;
use crate::model::{MemoryModel, PaperModel};
use crate::syntax::Context;

const PLAIN: EventKinds = EventKinds { fences: false, updates: false };
const FENCES: EventKinds = EventKinds { fences: true, updates: false };
const UPDATES: EventKinds = EventKinds { fences: false, updates: true };
const EVERYTHING: EventKinds = EventKinds { fences: true, updates: true };

fn each_outline(
    events: usize,
    vocabulary: EventKinds,
    is_wanted: &dyn Fn(&[Kind]) -> bool,
    mut visit: impl FnMut(&Outline),
) {
    for threads in 1..=events {
        let mut visit = |outline: &Outline| {
            visit(outline);
            Ok::<_, ()>(())
        };
        outlines((events, threads), vocabulary, is_wanted, &mut visit).unwrap();
    }
}

/// Every choice of kind and location for each event, cut into threads in every way.
fn brute_force(events: usize, vocabulary: EventKinds) -> BTreeSet<Test> {
    let kinds = vocabulary.kinds();
    let choices = kinds.len() * events * 2;
    let program = |mut code: usize| {
        let mut steps: Vec<TestEvent> = Vec::new();
        for event in 0..events {
            let choice = code % choices;
            code /= choices;
            let kind = kinds[choice / 2 / events];
            steps.push(TestEvent {
                thread: steps.last().map_or(0, |last| last.thread + (choice % 2) as u8),
                kind,
                location: if kind.is_fence() { 0 } else { (choice / 2 % events) as u8 },
                written: if kind.writes() { event as u8 + 1 } else { 0 },
                read: 0,
            });
        }
        Test { steps, finals: vec![None; events] }.canonical()
    };
    (0..choices.pow(events as u32)).map(program).collect()
}

#[test]
fn each_program_is_listed_exactly_once() {
    for (events, vocabulary) in [(1, EVERYTHING), (2, EVERYTHING), (3, EVERYTHING), (4, PLAIN)] {
        let mut listed = Vec::new();
        each_outline(events, vocabulary, &|_| true, |outline| {
            let mut add = |program: &Test| {
                listed.push(program.canonical());
                Ok::<_, ()>(())
            };
            outline.programs(false, &|_| true, &mut add).unwrap();
        });
        listed.sort();
        assert_eq!(listed, Vec::from_iter(brute_force(events, vocabulary)));
    }
}

fn minimal_tests(
    separators: &SeparatorSearch,
    events: usize,
    vocabulary: EventKinds,
) -> BTreeSet<Separator> {
    let mut found = BTreeSet::new();
    each_outline(events, vocabulary, &|kinds| separators.wants_thread(kinds), |outline| {
        separators.examine(outline, [true; 2], &mut found, &Budget::unhurried()).unwrap();
    });
    found
}

/// Returns how many tests there were.
fn check_pruning(pair: [PaperModel; 2], events: usize, vocabulary: EventKinds) -> usize {
    let (models, context) = (pair.map(MemoryModel::Paper), Context::default());
    let mut separators = SeparatorSearch::new([&models[0], &models[1]], Syntax::Lisa, &context);
    let pruned = minimal_tests(&separators, events, vocabulary);
    separators.prunable = None;
    let plain = minimal_tests(&separators, events, vocabulary);
    if let Some(odd) = plain.symmetric_difference(&pruned).next() {
        panic!("{pair:?}:\n{}", Syntax::Lisa.write(&odd.test, &Default::default()));
    }
    plain.len()
}

fn all_pairs() -> impl Iterator<Item = [PaperModel; 2]> {
    let later = |one| PaperModel::every().filter(move |&other| one < other);
    PaperModel::every().flat_map(move |one| later(one).map(move |other| [one, other]))
}

#[test]
fn pruning_loses_no_minimal_test_of_four_events() {
    use PaperModel::{Cm, Pso, Ra, Rlx, RlxAcyclic, Sc, Sra, Tso, Wmo, Wra};
    for pair in [[Sc, Wra], [Tso, Pso], [Pso, Wmo], [Sra, Ra], [Cm, Wra], [RlxAcyclic, Rlx]] {
        assert!(check_pruning(pair, 4, PLAIN) > 0);
    }
}

#[test]
fn pruning_loses_no_minimal_test_with_fences_or_updates() {
    use PaperModel::{Cm, Pso, Ra, Rlx, Tso, Wra};
    assert!(check_pruning([Ra, Wra], 3, EVERYTHING) > 0);
    assert!(check_pruning([Tso, Cm], 4, UPDATES) > 0);
    assert!(check_pruning([Pso, Rlx], 4, FENCES) > 0);
}

#[test]
#[ignore = "takes minutes"]
fn pruning_loses_no_larger_minimal_test() {
    use PaperModel::{Cm, Pso, Ra, Rlx, Sc, Sra, Tso, Wra};
    for pair in all_pairs() {
        check_pruning(pair, 4, EVERYTHING);
        check_pruning(pair, 5, PLAIN);
    }
    for pair in [[Sc, Tso], [Tso, Cm], [Sra, Cm], [Cm, Wra], [Pso, Ra], [Ra, Wra]] {
        check_pruning(pair, 5, UPDATES);
        check_pruning(pair, 6, PLAIN);
    }
    for pair in [[Pso, Rlx], [Tso, Wra]] {
        check_pruning(pair, 5, FENCES);
    }
}
