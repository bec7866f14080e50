//! Both families and both forms against brute force.

use super::{Family, Formula, THREADS, ValueRange, reduce};
use crate::base::budget::Budget;
use crate::base::ids::LocationId;
use crate::execution::{AbstractExecution, Action, TraceWitness};
use crate::model::PaperModel;
use crate::model::engine::decide;

fn satisfies(formula: &Formula, is_true: impl Fn(usize) -> bool) -> bool {
    formula.clauses.iter().all(|clause| clause.iter().filter(|&&it| is_true(it)).count() == 1)
}

fn is_satisfiable(formula: &Formula) -> bool {
    (0..1 << formula.variables)
        .any(|bits: u32| satisfies(formula, |variable| bits >> (variable - 1) & 1 == 1))
}

/// For each step, whether t3 read x1 from t2.
fn choices(execution: &AbstractExecution, witness: &TraceWitness, values: ValueRange) -> Vec<bool> {
    let is_choice = |action| {
        matches!(action, Action::Read { location: LocationId(0), value }
            if values == ValueRange::Unbounded || value == 1)
    };
    let reads = execution.ids().filter(|id| is_choice(execution.actions[id.index()]));
    let writer = |source: Option<_>| THREADS[execution.thread_of(source.unwrap()).index()];
    reads.map(|read| writer(witness.reads_from[read.index()]) == "t2").collect()
}

/// Returns whether the formula is satisfiable.
fn check(formula: &Formula) -> bool {
    use PaperModel::{Cm, Ra, RlxAcyclic, Sra, Wra};
    let satisfiable = is_satisfiable(formula);
    for model in [RlxAcyclic, Wra, Ra, Sra, Cm] {
        let family = if model == RlxAcyclic { Family::Rlx } else { Family::Ra };
        for values in [ValueRange::Unbounded, ValueRange::Bounded] {
            let execution = reduce(formula, family, values).unwrap();
            let witness = decide(model, &execution, &Budget::unhurried()).unwrap();
            assert_eq!(witness.is_some(), satisfiable, "{model:?} {values:?} {formula:?}");
            if let Some(witness) = witness {
                let choices = choices(&execution, &witness, values);
                let assignment = &choices[..formula.variables];
                assert!(satisfies(formula, |variable| assignment[variable - 1]));
                assert_eq!(choices, assignment.repeat(formula.clauses.len()));
            }
        }
    }
    satisfiable
}

#[test]
fn the_formulas_that_need_the_repairs_get_the_right_answer() {
    let all = [[1, 2, 3], [1, 2, 4], [1, 3, 4], [2, 3, 4]];
    assert!(!check(&Formula { variables: 4, clauses: all.to_vec() }));
    assert!(!check(&Formula { variables: 5, clauses: all.to_vec() }));
    assert!(check(&Formula { variables: 4, clauses: all[1..].to_vec() }));
    assert!(check(&Formula { variables: 3, clauses: vec![all[0]; 2] }));
    assert!(check(&Formula { variables: 3, clauses: vec![all[0]] }));
}

#[test]
fn random_formulas_agree_with_brute_force() {
    let mut random = fastrand::Rng::with_seed(1);
    for wanted in [true, false, true, false] {
        let mut formulas = std::iter::repeat_with(|| {
            let variables = random.usize(4..7);
            let clause = |_| {
                let mut clause = random.choose_multiple(1..=variables, 3);
                clause.sort_unstable();
                [clause[0], clause[1], clause[2]]
            };
            Formula { variables, clauses: (0..5).map(clause).collect() }
        });
        assert_eq!(check(&formulas.find(|it| is_satisfiable(it) == wanted).unwrap()), wanted);
    }
}

#[test]
fn sizes_follow_the_closed_forms() {
    let (n, m) = (7, 3);
    let formula = Formula { variables: n, clauses: vec![[1, 4, 7], [2, 3, 4], [4, 5, 6]] };
    for (family, values, [step, down, clause]) in [
        (Family::Rlx, ValueRange::Unbounded, [32, 26, 28]),
        (Family::Rlx, ValueRange::Bounded, [68, 54, 46]),
        (Family::Ra, ValueRange::Unbounded, [36, 30, 37]),
        (Family::Ra, ValueRange::Bounded, [72, 58, 55]),
    ] {
        let events = reduce(&formula, family, values).unwrap().actions.len();
        assert_eq!(events, step * n * m + down * n * (m - 1) + clause * m);
    }
}
