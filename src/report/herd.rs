//! herd7's log.

use std::fmt::Write;

use super::condition::{StateLine, condition_text};
use super::terminal::printable;
use crate::model::UNDEFINED_FLAG;
use crate::program::Quantifier;
use crate::run::Observation;
use crate::run::{Run, Tested};

/// Appends the log of one run. Like herd7, it has nothing to say about a run with no outcome.
pub fn push_run(log: &mut String, tested: &Tested, run: &Run) {
    let Ok(outcome) = &run.result else { return };
    let (Some(states), Some(counts)) = (&outcome.states, outcome.counts) else { return };
    let program = &tested.program;
    let (name, quantifier) = (printable(&program.name), program.condition.quantifier);
    let (kind, positive, negative) = match quantifier {
        Quantifier::Exists => ("Allowed", counts.satisfying, counts.other),
        Quantifier::NotExists => ("Forbidden", counts.other, counts.satisfying),
        Quantifier::Forall => ("Required", counts.satisfying, counts.other),
    };
    let _ = writeln!(log, "Test {name} {kind}\nStates {}", states.len());
    let line = StateLine::new(program);
    states.each(|state| {
        line.push(log, state);
        log.push('\n');
    });
    let verdict = match outcome.validates(quantifier) {
        _ if outcome.has_flag(UNDEFINED_FLAG) => "Undef",
        true => "Ok",
        false => "No",
    };
    let cut = if outcome.cut_candidate { "Loop " } else { "" };
    let _ = writeln!(log, "{cut}{verdict}\nWitnesses\nPositive: {positive} Negative: {negative}");
    for flag in &outcome.flags {
        let _ = writeln!(log, "Flag {}", printable(flag));
    }
    let observation = match outcome.observation() {
        Observation::Never => "Never",
        Observation::Sometimes => "Sometimes",
        Observation::Always => "Always",
    };
    let _ = writeln!(log, "Condition {}", condition_text(program));
    let _ =
        writeln!(log, "Observation {name} {observation} {} {}", counts.satisfying, counts.other);
    let _ = writeln!(log, "Time {name} {:.2}", run.elapsed.as_secs_f64());
    for (_, hash) in program.metadata.iter().filter(|(key, _)| key == "Hash") {
        let _ = writeln!(log, "Hash={}", printable(hash));
    }
    log.push('\n');
}
