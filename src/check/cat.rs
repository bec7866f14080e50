//! Checks a short trace under a cat model, by running it as a litmus test.

use super::Verdict;
use super::staging::Staging;
use crate::base::budget::{Budget, Undecided};
use crate::model::Model;
use crate::model::engine::Core;
use crate::program::Dialect;
use crate::run::{self, Goal, NoOutcome, Options};
use crate::syntax::trace::{Trace, Traces};

const MOST_EVENTS: usize = 500;

/// A trace has no dialect, and a model knows only its own dialect's fence. This finds one in which
/// `sync` is what stops store buffering, or else the first that the model runs at all.
pub fn dialect_for(model: &Model, budget: &Budget) -> Result<Dialect, NoOutcome> {
    use Dialect::{AArch64, Drover, Lisa, Ppc, RiscV, X86};
    const FENCED: &str = "0: x := 1\n0: sync\n0: y == 0\n1: y := 1\n1: sync\n1: x == 0\n";
    let probe = |text: &str| Traces::new("", text.as_bytes()).flatten().next();
    let [fenced, plain] = [FENCED, &FENCED.replace("0: sync", "").replace("1: sync", "")]
        .map(|text| probe(text).expect("it is well formed"));
    let mut fallback = None;
    // Our own dialect is last: its set `A`, for atomic, means acquire to a model of Arm.
    for dialect in [Lisa, X86, Ppc, RiscV, AArch64, Drover] {
        match allows(model, &fenced, dialect, budget) {
            Ok(false) if allows(model, &plain, dialect, budget)? => return Ok(dialect),
            Ok(_) if !matches!(fallback, Some(Ok(_))) => fallback = Some(Ok(dialect)),
            Ok(_) => {}
            Err(failure @ NoOutcome::Undecided(_)) => return Err(failure),
            Err(failure) => _ = fallback.get_or_insert(Err(failure)),
        }
    }
    fallback.unwrap_or(Ok(Lisa))
}

/// There is no core, since a part of an execution that a cat model allows need not be allowed.
pub fn decide(model: &Model, trace: &Trace, budget: &Budget) -> Verdict {
    let limit = |reason: String| Verdict::Undecided(Undecided::Limit(reason));
    if trace.recording.execution.actions.len() > MOST_EVENTS {
        return limit(format!("a cat model checks traces of at most {MOST_EVENTS} events"));
    }
    match dialect_for(model, budget).and_then(|dialect| allows(model, trace, dialect, budget)) {
        Ok(true) => Verdict::Consistent(None),
        Ok(false) => Verdict::Inconsistent(None),
        Err(NoOutcome::Undecided(undecided)) => Verdict::Undecided(undecided),
        Err(NoOutcome::Model(problem)) => {
            let message = problem.diagnostics.first().map_or("", |first| &first.message);
            limit(format!("the model fails on this trace: {message}"))
        }
        Err(NoOutcome::Fault(_)) => limit("this trace cannot be run as a test".to_owned()),
    }
}

fn allows(
    model: &Model,
    trace: &Trace,
    dialect: Dialect,
    budget: &Budget,
) -> Result<bool, NoOutcome> {
    let program = Staging::new("", trace, &Core::whole(&trace.recording), dialect).program;
    let options = Options { goal: Goal::Verdict, ..Options::default() };
    Ok(run::decide(&program, model, options, budget)?.satisfied)
}
