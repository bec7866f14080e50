//! What qualifies a verdict, and what would change it.

use super::accesses::NOTATION;
use super::prose::listed;
use super::verdict_word;
use crate::advice::Remedy;
use crate::base::source::Source;
use crate::explain::{Explanation, Matter};
use crate::model::PaperModel;
use crate::report::changes::changes_text;
use crate::report::paint::counted;
use crate::report::sites::{flag_notes, lines_text};
use crate::run::RunOutcome;

pub fn caveats(source: &Source, explanation: &Explanation) -> Vec<String> {
    let mut caveats = Vec::new();
    if let Some(reason) = explanation.gave_up() {
        let what = if explanation.is_allowed { "witness" } else { "proof" };
        let state = if explanation.reasons.is_ok() { "is incomplete" } else { "is missing" };
        caveats.push(format!(
            "The {what} {state}: {reason}. The verdict stands, as it comes from a full search."
        ));
    }
    let Explanation { outcome, program, matter, is_allowed, .. } = explanation;
    caveats.extend(
        (explanation.mixes_sizes && explanation.reasons.is_ok()).then(|| NOTATION.to_owned()),
    );
    if !outcome.cut_loops.is_empty() {
        caveats.push(format!(
            "This covers the runs in which the loop at {} goes round at most {}. Longer \
             runs were cut short; `--unroll N` raises the bound.",
            lines_text(source, &outcome.cut_loops),
            counted(explanation.unroll, "more time"),
        ));
    }
    if !is_allowed && !outcome.assumed_acyclic.is_empty() && explanation.reasons.is_err() {
        caveats.push(format!(
            "This assumes that no write leads to its own cause through the read at {}, though the model may allow that.",
            lines_text(source, &outcome.assumed_acyclic),
        ));
    }
    let paths = explanation.reasons.iter().flat_map(|it| it.lowered.paths.iter().flatten());
    if !is_allowed && paths.into_iter().any(|path| path.waits_from().is_some()) {
        let text = "A round of a wait that changes nothing is left out, so this holds for any number of them.";
        caveats.push(text.to_owned());
    }
    if *matter == Matter::Hang && *is_allowed {
        let text = "Every other thread has finished. A thread that stays in a loop has read the last \
                    write to each location that it tests, so no fairness can let it out.";
        caveats.push(text.to_owned());
    }
    if *matter != Matter::Race || !outcome.bad_pointers.is_empty() {
        let notes = flag_notes(source, program, outcome).into_iter();
        caveats.extend(notes.map(|note| match note.strip_prefix("flag ") {
            Some(flag) => format!("Some execution raises the model's flag {flag}."),
            None => format!("Some execution has {note}."),
        }));
    }
    caveats
}

pub fn advice(explanation: &Explanation) -> Vec<String> {
    let mut all: Vec<String> =
        mappings(explanation).into_iter().chain(models(explanation)).collect();
    let (matter, is_program) = (explanation.matter, explanation.program.whole.is_some());
    if let Some(advice) = &explanation.advice {
        all.push(remedy_text(&advice.best, matter, is_program, advice.has_orders));
        all.extend(advice.alternatives.iter().map(|repair| {
            let changes = changes_text(&repair.changes, is_program);
            let sentence = format!("Or {changes}. That was checked too.");
            [vec![sentence], remains(&repair.outcomes, matter)].concat().join(" ")
        }));
    }
    all
}

/// `has_orders` is whether stronger orders were tried, as well as fences.
pub fn remedy_text(remedy: &Remedy, matter: Matter, is_program: bool, has_orders: bool) -> String {
    let (repair, remark) = match remedy {
        Remedy::Cheapest(repair) => (repair, ", and no cheaper change is enough"),
        Remedy::Sufficient(repair) if is_program => (repair, ""),
        Remedy::Sufficient(repair) => (repair, "; a cheaper change was not ruled out"),
        Remedy::Unknown => {
            return "The search for a change that forbids it reached no answer.".to_owned();
        }
        Remedy::Useless => {
            let text = match (is_program, has_orders) {
                (true, _) => {
                    "It stays with `seq_cst` in each operation here that has its order written in it."
                }
                (false, true) => {
                    "No orders or fences forbid it: it stays allowed with the strongest at every place."
                }
                (false, false) => {
                    "No fences forbid it: it stays allowed with a full fence at every place."
                }
            };
            let hint = " Make both accesses atomic, or have one wait for the other.";
            return format!("{text}{}", if matter == Matter::Race { hint } else { "" });
        }
    };
    let changes = changes_text(&repair.changes, is_program);
    let sentence = format!("To forbid it, {changes}. That was checked by running it{remark}.");
    [vec![sentence], remains(&repair.outcomes, matter)].concat().join(" ")
}

/// What is still wrong, or still unknown, in runs in which a matter does not occur.
pub fn remains(outcomes: &[RunOutcome], matter: Matter) -> Vec<String> {
    let any = |has: fn(&RunOutcome) -> bool| outcomes.iter().any(has);
    let findings = [
        (
            any(RunOutcome::is_bounded),
            "That verdict is bounded, so some executions are not covered.",
        ),
        (any(RunOutcome::has_race), "A data race remains: see `--race`."),
        (any(|it| !it.hangs.is_empty()), "A wait can still last forever: see `--hang`."),
        (
            any(|it| !it.bad_pointers.is_empty()),
            "A bad pointer can still be read: see `--bad-pointer`.",
        ),
        (
            matter == Matter::State && any(|it| !it.failed_assertions.is_empty()),
            "An assertion can still fail.",
        ),
    ];
    findings.into_iter().filter(|it| it.0).map(|it| it.1.to_owned()).collect()
}

fn mappings(explanation: &Explanation) -> Option<String> {
    let (_, others) = explanation.mappings.as_ref().filter(|it| !it.1.is_empty())?;
    let others =
        listed(others.iter().map(|it| format!("`--mapping {}` ({})", it.name(), it.summary)));
    Some(match explanation.is_allowed {
        true => format!(
            "It needs the weaker code that compilers may emit: it is forbidden with {others}."
        ),
        false => {
            format!("That depends on the code that compilers emit: it is allowed with {others}.")
        }
    })
}

fn models(explanation: &Explanation) -> Option<String> {
    if explanation.others.is_empty() || !explanation.compares_with_paper_models() {
        return None;
    }
    let with = |answer| {
        let models = explanation.others.iter().filter(move |other| other.1 == answer);
        models.map(|other| other.0).collect::<Vec<PaperModel>>()
    };
    let names = |models: &[PaperModel]| listed(models.iter().map(|model| model.name()));
    let (dissenters, nearest, unknown) =
        (with(Some(!explanation.is_allowed)), explanation.nearest_dissenters(), with(None));
    let (word, direction) = (
        verdict_word(!explanation.is_allowed),
        if explanation.is_allowed { "stronger" } else { "weaker" },
    );
    let rest: Vec<PaperModel> =
        dissenters.iter().copied().filter(|it| !nearest.contains(it)).collect();
    let mut text = match (nearest.len(), rest.is_empty()) {
        (0, true) if unknown.is_empty() => {
            format!(
                "It is {} under all nine of the paper's models.",
                verdict_word(explanation.is_allowed)
            )
        }
        (0, true) => format!("No model was found under which it is {word}."),
        (0, false) => format!("It is {word} under {}.", names(&rest)),
        (count, alone) => format!(
            "It is {word} under {}, the nearest {direction} {} to differ{}.",
            names(&nearest),
            if count == 1 { "model" } else { "models" },
            if alone { String::new() } else { format!(", and also under {}", names(&rest)) },
        ),
    };
    if !unknown.is_empty() {
        text += &format!(" No answer was reached for {}.", names(&unknown));
    }
    Some(text)
}
