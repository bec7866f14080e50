//! What the user should know about a test's runs besides their verdicts, as diagnostics.

use indexmap::IndexMap;

use crate::architecture::{Language, standard_models};
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Diagnosed;
use crate::model::{Refusal, compiled_for, misgiving};
use crate::program::Claim;
use crate::run::{NoOutcome, disagreement};
use crate::run::{Run, Tested};

/// What is printed with the remarks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Beside {
    Nothing,
    /// It already says beside each verdict what limits it.
    Table,
}

/// The same remark from several models is made once, and names them all.
pub fn remarks(tested: &Tested, beside: Beside) -> Vec<Diagnosed> {
    let mut grouped: IndexMap<_, (Diagnostic, Vec<&str>)> = IndexMap::new();
    let mut all = Vec::new();
    let is_news = |remark: &Diagnostic| {
        !(beside == Beside::Table
            && matches!(remark.code.0, "loop-bound" | "thin-air" | "undecided"))
    };
    for run in &tested.runs {
        if let Err(NoOutcome::Model(problem)) = &run.result {
            all.push(problem.clone());
        }
        for remark in remarks_on(tested, run).into_iter().filter(is_news) {
            let key = (remark.message.clone(), remark.labels.first().map(|label| label.span));
            grouped.entry(key).or_insert((remark, Vec::new())).1.push(run.model.name());
        }
    }
    let mut diagnostics = tested.warnings.clone();
    diagnostics.extend(grouped.into_values().map(|(remark, models)| Diagnostic {
        message: format!("under {}: {}", models.join(", "), remark.message),
        ..remark
    }));
    if !diagnostics.is_empty() {
        all.insert(0, Diagnosed { source: tested.source.clone(), diagnostics });
    }
    all
}

fn remarks_on(tested: &Tested, run: &Run) -> Vec<Diagnostic> {
    let outcome = match &run.result {
        Ok(outcome) => outcome,
        Err(NoOutcome::Disagreement) => return vec![disagreement()],
        Err(NoOutcome::Fault(fault)) => return vec![fault.diagnostic()],
        Err(NoOutcome::Undecided(reason)) => {
            return vec![Diagnostic::warning(
                "undecided",
                format!("{} is undecided: {reason}", tested.program.name),
            )];
        }
        Err(NoOutcome::Refused(Refusal::Construct(error))) => return vec![error.clone()],
        Err(NoOutcome::Model(_) | NoOutcome::Refused(Refusal::Language(_))) => return Vec::new(),
    };
    let unmet = run.unmet().map(|expectation| {
        let (claim, found) = (expectation.claim.name(), outcome.observation().name());
        let message = match expectation.claim {
            Claim::DataRace => "expected a data race, but there is none".to_owned(),
            Claim::RaceFree => "there is a data race, which the test does not expect".to_owned(),
            Claim::Finishes => "no execution finishes, which the test does not expect".to_owned(),
            _ => format!("expected `{claim}`, but the verdict is `{found}`"),
        };
        Diagnostic::error("expectation-failed", message)
            .at(expectation.span, "the expectation is here")
            .help("`drover explain` says why")
    });
    let cuts = outcome.cut_loops.iter().map(|&span| {
        Diagnostic::warning("loop-bound", "a loop was cut short, so final states may be missing")
            .at(span, "this can go round again")
            .help("`--unroll N` raises the bound")
    });
    let thin_air = outcome.dropped_thin_air.then(|| {
        Diagnostic::warning(
            "thin-air",
            "a candidate was dropped because a value in it would justify itself",
        )
    });
    let grace_period = run.model.as_paper().and(tested.program.first_grace_period).map(|span| {
        Diagnostic::warning("rcu-ignored", "RCU has no meaning")
            .at(span, "this waits for no reader")
            .help("the kernel's own model gives it one: `--conf linux-kernel.cfg`")
    });
    let bad_pointers = outcome.bad_pointers.iter().map(|fault| fault.diagnostic());
    unmet.chain(cuts).chain(bad_pointers).chain(thin_air).chain(grace_period).collect()
}

/// What holds for every test in this one's language, and so is said once for a whole run.
pub fn general_remarks(tested: &Tested) -> Vec<Diagnostic> {
    let program = &tested.program;
    let about_model =
        |run: &Run| run.mismatch().cloned().or_else(|| misgiving(program, &run.model));
    let about_models = tested.runs.iter().filter_map(about_model);
    let mut all: Vec<_> =
        compilation(tested).into_iter().chain(ignored_orders(tested)).chain(about_models).collect();
    all.dedup();
    all
}

fn compilation(tested: &Tested) -> Option<Diagnostic> {
    let decided = tested.runs.iter().filter(|run| run.result.is_ok());
    let machine = decided.into_iter().find_map(|run| compiled_for(&tested.program, &run.model))?;
    let message =
        "for an architecture's model, a portable test is compiled with the standard mapping";
    let help = format!("`drover translate FILE --to {}` shows the code", machine.model.name);
    Some(Diagnostic::note("compiled", message).help(help))
}

fn ignored_orders(tested: &Tested) -> Option<Diagnostic> {
    let span = tested.program.first_access_order?;
    tested.runs.iter().find_map(|run| run.model.as_paper())?;
    let help = match Language::of(&tested.program) {
        Language::Assembly(architecture) => {
            format!("`{}` tells them apart", architecture.model.name)
        }
        Language::Kernel | Language::MixedC => "the kernel's own model tells them apart".to_owned(),
        Language::Lisa => "a cat model with a bell file gives annotations a meaning".to_owned(),
        Language::Drover | Language::C11 | Language::PlainC => {
            let models: Vec<_> = standard_models().map(|it| format!("`{}`", it.name)).collect();
            format!("these models tell them apart: {}", models.join(", "))
        }
    };
    let warning = Diagnostic::warning("orders-ignored", "the nine models ignore access orders");
    Some(warning.at(span, "each model gives this access its own order").help(help))
}
