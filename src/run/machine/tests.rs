//! The machine against the search through candidates, which the oracle checks in its turn.

#[path = "../../../tests/suite/oracle/program.rs"]
#[allow(dead_code, reason = "the oracle uses more of it")]
mod random;

use super::{explore, simplest_equivalent};
use crate::base::budget::Budget;
use crate::base::source::Source;
use crate::lowering::flow::{Droppable, Flow};
use crate::model::{MemoryModel, PaperModel};
use crate::program::Audience;
use crate::run::shapes::search_shapes;
use crate::run::{RunOptions, RunOutcome, SearchTask, lower};
use crate::syntax::{Context, parse};

#[test]
fn the_machine_finds_the_states_that_the_axioms_allow() {
    let budget = Budget::unhurried();
    let facts = |outcome: RunOutcome| {
        (outcome.states.unwrap().iter().collect::<Vec<_>>(), outcome.cut_loops)
    };
    let mut replaced_by_sc = 0;
    for seed in 0..600 {
        let lisa = seed % 4 == 0;
        let random = random::Program::random(seed, 5 + seed as usize % 5, lisa);
        let text = if lisa { random.lisa_text() } else { random.drover_text() };
        let source = Source::decode("random", text.clone().into_bytes()).unwrap();
        let program = parse(&source, &Context::default()).unwrap().program;
        let options = RunOptions { unroll: 1, ..RunOptions::default() };
        let (task, flow) = (
            SearchTask::new(options),
            Flow::new(&program, Audience::Paper, Droppable::Nothing, &budget).unwrap(),
        );
        for model in PaperModel::ALL {
            let lowered =
                lower(&program, &MemoryModel::Paper(model), options.unroll, &budget).unwrap();
            let machine = simplest_equivalent(&lowered, model);
            if super::runs(&program, machine) {
                replaced_by_sc += usize::from(machine != model);
                let expected =
                    search_shapes(&lowered, &MemoryModel::Paper(model), task, &budget).unwrap();
                let found = explore(&flow, machine, task, &budget).unwrap();
                assert_eq!(facts(found), facts(expected), "{model:?} as {machine:?}:\n{text}");
            }
        }
    }
    assert!(replaced_by_sc > 100);
}
