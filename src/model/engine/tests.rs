//! Every method on its own, against the oracle and against the others.

use super::effort::Effort;
use super::events::Events;
use super::explore::Exploration;
use super::oracle::{self, Size};
use super::solver::{Refinement, USUAL_PATIENCE};
use super::sources::Sources;
use super::timeline::Timeline;
use super::{Progress, decide};
use crate::budget::Budget;
use crate::execution::{AbstractExecution, Witness};
use crate::model::PaperModel;

/// Set DROVER_TEST_SCALE to try that many times more executions.
pub fn cases(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("DROVER_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// The answer of the whole engine, and of each method that applies.
fn answers(model: PaperModel, execution: &AbstractExecution) -> Vec<(&str, Option<Witness>)> {
    let budget = Budget::unhurried();
    let effort = Effort::new(&budget);
    let mut answers = vec![("portfolio", decide(model, execution, &budget).unwrap())];
    let Some(events) = Events::new(execution) else { return answers };
    let timeline = Timeline::even(&events);
    let witness = |progress| match progress {
        Ok(Progress::Consistent(run)) => Some(events.witness(model, &run)),
        Ok(Progress::Inconsistent) => None,
        _ => panic!("no answer in {model:?} for {execution:?}"),
    };
    if matches!(model, PaperModel::Sc | PaperModel::Tso | PaperModel::Pso) {
        let mut machine = Exploration::new(&events, &timeline, model, usize::MAX);
        answers.push(("machine", witness(machine.advance(&effort, u64::MAX))));
    }
    if let Some(sources) = Sources::new(&events, &effort).unwrap() {
        for (name, patience) in [("scheduler", USUAL_PATIENCE), ("solver", 0)] {
            let solver = Refinement::new(&events, &sources, &timeline, model, None);
            answers
                .push((name, witness(solver.with_patience(patience).advance(&effort, u64::MAX))));
        }
    }
    answers
}

/// Checks every answer and witness, and returns the verdict in each model.
fn verdicts(execution: &AbstractExecution, ask_oracle: bool) -> [bool; 9] {
    PaperModel::ALL.map(|model| {
        let answers = answers(model, execution);
        let expected = answers.iter().any(|answer| answer.1.is_some())
            || ask_oracle && oracle::is_consistent(model, execution);
        for (method, answer) in answers {
            assert_eq!(answer.is_some(), expected, "{method} in {model:?} on {execution:?}");
            let is_valid = answer.as_ref().is_none_or(|it| oracle::accepts(model, execution, it));
            assert!(is_valid, "{method} in {model:?} gave {answer:?} for {execution:?}");
        }
        expected
    })
}

/// Returns how often each pair of models was told apart.
fn compare(count: u64, ask_oracle: bool, size: fn(&mut fastrand::Rng) -> Size) -> [[u32; 9]; 9] {
    let mut apart = [[0; 9]; 9];
    for seed in cases(count) {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = size(&mut random);
        let execution = oracle::random_execution(&mut random, size);
        let verdicts = verdicts(&execution, ask_oracle);
        for (a, first) in PaperModel::ALL.into_iter().enumerate() {
            for (b, second) in PaperModel::ALL.into_iter().enumerate() {
                let differ = verdicts[a] && !verdicts[b];
                assert!(!(differ && first.implies(second)), "{first:?}, {second:?}: {execution:?}");
                apart[a][b] += u32::from(differ);
            }
        }
    }
    apart
}

#[test]
fn every_method_agrees_with_the_oracle() {
    let apart = compare(2500, true, |random| Size {
        events: random.usize(4..13),
        threads: random.usize(2..5),
        locations: random.usize(1..4),
        values: random.u32(0..3),
    });
    assert!(apart[PaperModel::Tso as usize][PaperModel::Sc as usize] > 0);
    assert!(apart[PaperModel::Wra as usize][PaperModel::Ra as usize] > 0);
}

#[test]
fn the_methods_agree_on_longer_executions() {
    let apart = compare(500, false, |random| {
        let values = random.u32(0..4) * 2;
        Size {
            events: random.usize(15..if values == 0 { 90 } else { 40 }),
            threads: random.usize(2..6),
            locations: random.usize(2..6),
            values,
        }
    });
    for model in PaperModel::ALL.into_iter().skip(1) {
        assert!(apart[model as usize][PaperModel::Sc as usize] > 0, "{model:?} was never weak");
    }
}

#[test]
fn an_empty_execution_is_consistent() {
    assert_eq!(verdicts(&AbstractExecution::default(), true), [true; 9]);
}
