//! What a run of a whole program found, with the places and the calls in the user's own files.

use serde::Serialize;

use super::paint::{Painter, Tone, counted, end_line};
use super::sites::{cell_name, places_text, thread_name};
use super::terminal::printable;
use super::text::tone;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::{CallFrame, Source};
use crate::program::Program;
use crate::run::{Run, RunOutcome, Tested};

/// A failure, a race or a hang.
pub struct ProgramFinding {
    pub kind: &'static str,
    pub message: String,
    /// Each with what happens there.
    pub places: Vec<(Span, String)>,
}

pub fn findings(program: &Program, outcome: &RunOutcome) -> Vec<ProgramFinding> {
    let races = outcome.races().map(|(location, events)| {
        let (name, deed) =
            (cell_name(program, location), |writes| if writes { "writes" } else { "reads" });
        let object = name.strip_prefix("life(").and_then(|it| it.strip_suffix(')'));
        let deed = |writes| {
            object.map_or(deed(writes), |_| if writes { "ends its life" } else { "uses it" })
        };
        let place = |it: &crate::run::FlaggedEvent| {
            (
                it.span,
                format!(
                    "{} {}{} here",
                    thread_name(program, it.thread),
                    deed(it.writes),
                    if object.is_some() { "" } else { " it" }
                ),
            )
        };
        let message = object.map_or(format!("a data race on `{name}`"), |it| {
            format!("a data race between a use of `{it}` and its free")
        });
        ProgramFinding { kind: "data-race", message, places: events.iter().map(place).collect() }
    });
    let mut all: Vec<_> = races.collect();
    if all.is_empty() && outcome.has_race() {
        all.push(ProgramFinding {
            kind: "data-race",
            message: "a data race".to_owned(),
            places: Vec::new(),
        });
    }
    all.extend(outcome.failures.iter().map(|it| ProgramFinding {
        kind: it.kind.name(),
        message: it.message.clone(),
        places: vec![(it.span, "an execution gets here".to_owned())],
    }));
    let waits: Vec<_> =
        outcome.hangs.iter().map(|&it| (it, "this may never end".to_owned())).collect();
    all.extend((!waits.is_empty()).then(|| ProgramFinding {
        kind: "hang",
        message: "a wait can last forever".to_owned(),
        places: waits,
    }));
    all
}

impl ProgramFinding {
    pub fn diagnostic(&self) -> Diagnostic {
        let error =
            Diagnostic::error(self.kind, &self.message).help("`drover explain` shows an execution");
        self.places.iter().fold(error, |error, (span, label)| error.at(*span, label))
    }

    pub fn text(&self, source: &Source) -> String {
        let spans: Vec<_> = self.places.iter().map(|it| it.0).collect();
        if spans.is_empty() {
            self.message.clone()
        } else {
            format!("{}, at {}", self.message, places_text(source, &spans))
        }
    }
}

/// What was found, or else what was proved.
pub fn notes(tested: &Tested, run: &Run, outcome: &RunOutcome) -> Vec<String> {
    let mut notes: Vec<_> =
        findings(&tested.program, outcome).iter().map(|it| it.text(&tested.source)).collect();
    if !outcome.cut_loops.is_empty() {
        notes.push(format!(
            "bounded: cut short at {}",
            places_text(&tested.source, &outcome.cut_loops)
        ));
    }
    notes.extend(
        (!outcome.assumed_acyclic.is_empty() && !outcome.satisfied)
            .then(|| "bounded: no cycle of dependencies was tried".to_owned()),
    );
    notes.extend(
        (!outcome.satisfied && !outcome.finishes).then(|| "no execution finishes".to_owned()),
    );
    notes.extend(run.offences().map(|hazard| format!("FAILED: --deny {}", hazard.name())));
    notes.iter().map(|it| printable(it).into_owned()).collect()
}

/// What a clean run shows under a model.
pub fn proved(has_races: bool) -> String {
    format!(
        "no failed assertion, {}hang or memory error",
        if has_races { "data race, " } else { "" }
    )
}

pub fn push_program(out: &mut String, tested: &Tested, painter: Painter) {
    painter.push(out, &printable(&tested.program.name), Tone::Strong);
    out.push_str(&format!(": {}\n\n", counted(tested.program.threads.len(), "thread")));
    let width = tested.runs.iter().map(|run| run.model.name().len()).max().unwrap_or(0);
    for run in &tested.runs {
        painter.push_cell(out, &printable(run.model.name()), width, Tone::Plain);
        painter.push_cell(out, run.word(), "clean".len(), tone(run));
        let mut notes = super::text::notes(tested, run);
        if let Some(outcome) = run.result.as_ref().ok().filter(|it| !it.satisfied) {
            notes.insert(0, proved(run.model.reports_races()));
            notes.extend((!outcome.is_bounded()).then(|| "no loop was bounded".to_owned()));
        }
        out.push_str(&notes.join("; "));
        end_line(out);
    }
}

#[derive(Serialize)]
pub struct FindingJson<'a> {
    kind: &'static str,
    message: String,
    places: Vec<PlaceInProgramJson<'a>>,
}

#[derive(Serialize)]
struct PlaceInProgramJson<'a> {
    file: &'a str,
    line: usize,
    label: String,
    /// The innermost first.
    calls: &'a [CallFrame],
}

pub fn findings_json<'a>(
    source: &'a Source,
    program: &Program,
    outcome: &RunOutcome,
) -> Vec<FindingJson<'a>> {
    let place = |(span, label)| {
        let calls = &source.origin(span)?.0.calls;
        Some(PlaceInProgramJson { file: &calls[0].file, line: calls[0].line, label, calls })
    };
    let json = |it: ProgramFinding| FindingJson {
        kind: it.kind,
        message: it.message,
        places: it.places.into_iter().filter_map(place).collect(),
    };
    findings(program, outcome).into_iter().map(json).collect()
}
