//! Checks a short trace under a cat model, by running it as a litmus test.

use super::Consistency;
use super::staging::Staging;
use crate::architecture::compile_for;
use crate::base::budget::{Budget, Undecided};
use crate::model::engine::Core;
use crate::model::{Domain, MemoryModel, Refusal};
use crate::program::Dialect;
use crate::run::{self, NoOutcome, Query, RunOptions};
use crate::syntax::trace::{Trace, Traces};

const MOST_EVENTS: usize = 500;

/// Fails if the model is faulty, or can check no trace at all.
pub fn try_model(model: &MemoryModel, budget: &Budget) -> Result<(), NoOutcome> {
    const FENCED: &str = "0: x := 1\n0: sync\n0: y == 0\n1: y := 1\n1: sync\n1: x == 0\n";
    let probe = Traces::new("", FENCED.as_bytes()).flatten().next().expect("it is well formed");
    allows(model, &probe, budget).map(drop)
}

/// There is no core, since a part of an execution that a cat model allows need not be allowed.
pub fn decide(model: &MemoryModel, trace: &Trace, budget: &Budget) -> Consistency {
    let limit = |reason: String| Consistency::Undecided(Undecided::Limit(reason));
    if trace.recording.execution.actions.len() > MOST_EVENTS {
        return limit(format!("a cat model checks traces of at most {MOST_EVENTS} events"));
    }
    match allows(model, trace, budget) {
        Ok(true) => Consistency::Consistent(None),
        Ok(false) => Consistency::Inconsistent(None),
        Err(NoOutcome::Undecided(undecided)) => Consistency::Undecided(undecided),
        Err(NoOutcome::Model(problem)) => {
            let message = problem.diagnostics.first().map_or("", |first| &first.message);
            limit(format!("the model fails on this trace: {message}"))
        }
        Err(NoOutcome::Refused(refusal)) => limit(refusal.diagnostic().message.clone()),
        Err(NoOutcome::Disagreement) => Consistency::Disputed,
        Err(NoOutcome::Fault(_)) => limit("this trace cannot be run as a test".to_owned()),
    }
}

fn allows(model: &MemoryModel, trace: &Trace, budget: &Budget) -> Result<bool, NoOutcome> {
    let stage =
        |dialect| Staging::new("", trace, &Core::whole(&trace.recording), dialect, None).program;
    // A trace has no dialect, so it is run in one whose fences the model knows.
    let program = match &*model.domain() {
        Domain::Any { knows, .. } if !knows.contains(&Domain::Annotations) => match knows.first() {
            Some(Domain::Architecture(machine)) => {
                compile_for(&stage(Dialect::Lisa), machine).map_err(Refusal::Construct)?
            }
            Some(Domain::C11) => stage(Dialect::Drover),
            _ => stage(Dialect::Lisa),
        },
        _ => stage(Dialect::Lisa),
    };
    let options = RunOptions { query: Query::Verdict, ..RunOptions::default() };
    Ok(run::decide(&program, model, options, budget)?.satisfied)
}
