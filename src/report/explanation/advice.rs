//! What qualifies a verdict, and what would change it.

use super::accesses::NOTATION;
use super::names::{snippet, thread_name};
use super::prose::listed;
use super::verdict_word;
use crate::architecture::full_fence;
use crate::base::source::Source;
use crate::explain::{Explanation, FencePlace, Matter, OrderedOperation, Remedy, StrongerOrder};
use crate::model::PaperModel;

use crate::program::{Dialect, Program};
use crate::report::paint::counted;
use crate::report::sites::{flag_notes, lines_text};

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

pub fn advice(source: &Source, explanation: &Explanation) -> Vec<String> {
    let orders = explanation.orders.as_ref().and_then(|it| orders(source, explanation.program, it));
    let fences =
        || explanation.fencing.as_ref().map(|fencing| fences(source, explanation, fencing));
    let is_beyond_orders =
        explanation.matter == Matter::Race && explanation.orders == Some(Remedy::Useless);
    let hint = is_beyond_orders.then(|| {
        "No stronger orders remove it: make both accesses atomic, or have one wait for the other.".to_owned()
    });
    let remedy = hint.or(orders).or_else(fences);
    [mappings(explanation), models(explanation), remedy].into_iter().flatten().collect()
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

/// An order as the test's dialect writes it for this operation.
pub fn order_text(source: &Source, program: &Program, change: &StrongerOrder) -> String {
    let word = change.order.word();
    match change.operation {
        _ if program.dialect == Dialect::C => format!("memory_order_{word}"),
        OrderedOperation::Load => format!("load.{word}"),
        OrderedOperation::Store => format!("store.{word}"),
        OrderedOperation::Fence => format!("fence.{word}"),
        OrderedOperation::CompareAndSwap if source.slice(change.span).contains(".weak") => {
            format!("cas.weak.{word}")
        }
        OrderedOperation::CompareAndSwap => format!("cas.{word}"),
        OrderedOperation::Update => {
            let mut words =
                source.slice(change.span).split(|it: char| !it.is_alphanumeric() && it != '_');
            format!("{}.{word}", words.rfind(|it| it.starts_with("fetch_")).unwrap_or("swap"))
        }
    }
}

fn orders(source: &Source, program: &Program, remedy: &Remedy<StrongerOrder>) -> Option<String> {
    let one = |change: &StrongerOrder| {
        let what = match change.operation {
            OrderedOperation::Load => "load of",
            OrderedOperation::Store => "store to",
            OrderedOperation::Update | OrderedOperation::CompareAndSwap => "update of",
            OrderedOperation::Fence => "fence",
        };
        let what = match change.location {
            Some(location) => format!("{what} {}", program.location_name(location)),
            None => what.split(' ').take(1).collect(),
        };
        let on_failure = match (change.operation, program.dialect) {
            (OrderedOperation::CompareAndSwap, Dialect::C) if change.order.acquires() => {
                format!(", with `memory_order_{}` on failure,", change.order.of_read().word())
            }
            _ => String::new(),
        };
        format!(
            "`{}`{on_failure} for the {what} in {} (line {})",
            order_text(source, program, change),
            thread_name(program, change.thread),
            source.line_of(change.span),
        )
    };
    let remark = match remedy {
        Remedy::Smallest(_) => ", and no cheaper orders are enough",
        _ => "; the search for cheaper orders was cut short",
    };
    let changes = listed(remedy.changes()?.iter().map(one));
    Some(format!("To forbid it, use {changes}. That was checked by running it{remark}."))
}

fn models(explanation: &Explanation) -> Option<String> {
    if explanation.others.is_empty() {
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

fn fences(source: &Source, explanation: &Explanation, fencing: &Remedy<FencePlace>) -> String {
    let program = explanation.program;
    let place = |place: &FencePlace| {
        format!(
            "in {} {} `{}` (line {})",
            thread_name(program, place.thread),
            if place.is_after { "after" } else { "before" },
            snippet(source, place.neighbour),
            source.line_of(place.neighbour),
        )
    };
    let (places, remark) = match fencing {
        Remedy::Useless => {
            return "No fences forbid it: it stays allowed with a full fence at every place."
                .to_owned();
        }
        Remedy::Unknown => {
            return "The search for fences that forbid it reached no answer.".to_owned();
        }
        Remedy::Smallest(places) if places.len() == 1 => (places, ""),
        Remedy::Smallest(places) => (places, ", and fewer are not enough"),
        Remedy::Sufficient(places) => (places, "; the search for fewer was cut short"),
    };
    format!(
        "To forbid it, add `{}` {}. That was checked by running it{remark}.",
        full_fence(program).text,
        listed(places.iter().map(place)),
    )
}
