//! One line of JSON for each trace and model.

use serde::Serialize;

use super::{CheckedTrace, ShownEntry, fence_order, linearization, verdict_name};
use crate::base::ids::EventId;
use crate::base::source::Diagnosed;
use crate::check::{Consistency, CoreProof, HistoryHint, ModelFinding};
use crate::model::engine::Account;
use crate::model::{MemoryModel, PaperModel};
use crate::report::explanation;
use crate::report::json::{FORMAT_VERSION, to_json};
use crate::syntax::trace::LogPosition;

#[derive(Default, Serialize)]
struct TraceLine<'a> {
    version: u32,
    file: &'a str,
    trace: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    title: Option<&'a str>,
    model: Option<&'a str>,
    status: &'static str,
    verdict: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    strongest: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness: Option<WitnessJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    core: Option<Vec<CoreEntryJson>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    minimal: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    failed_writes: Vec<FailedWriteJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    consistent_with_initial: Option<String>,
}

#[derive(Serialize)]
struct LogPositionJson {
    line: u64,
    column: u32,
}

impl From<LogPosition> for LogPositionJson {
    fn from(LogPosition { line, column }: LogPosition) -> Self {
        Self { line, column }
    }
}

#[derive(Serialize)]
struct FailedWriteJson {
    read: EventJson,
    failure: LogPositionJson,
}

/// With the times that the model heeds.
#[derive(Serialize)]
struct CoreEntryJson {
    #[serde(flatten)]
    entry: EventJson,
    #[serde(skip_serializing_if = "Option::is_none")]
    invoked: Option<LogPositionJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    begin: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end: Option<u64>,
}

#[derive(Serialize)]
struct EventJson {
    line: u64,
    column: u32,
    text: String,
}

impl From<ShownEntry> for EventJson {
    fn from(ShownEntry { place, text, .. }: ShownEntry) -> Self {
        Self { line: place.line, column: place.column, text }
    }
}

#[derive(Serialize)]
struct WitnessJson<'a> {
    rf: Vec<ReadFrom>,
    mo: Option<Vec<WriteOrder<'a>>>,
    fences: Option<Vec<EventJson>>,
    absent: Vec<EventJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    linearization: Option<Vec<EventJson>>,
}

#[derive(Serialize)]
struct ReadFrom {
    read: EventJson,
    write: Option<EventJson>,
}

#[derive(Serialize)]
struct WriteOrder<'a> {
    location: &'a str,
    writes: Vec<EventJson>,
}

pub fn lines(checked: &CheckedTrace) -> String {
    let line = |(finding, proof): (_, &Option<CoreProof>)| {
        to_json(&TraceLine {
            explanation: proof.as_ref().and_then(explained),
            ..line(checked, finding)
        }) + "\n"
    };
    checked.findings.iter().zip(checked.proofs).map(line).collect()
}

/// The line that `drover explain` would print for the core.
fn explained(proof: &CoreProof) -> Option<serde_json::Value> {
    let mut line = String::new();
    explanation::push_json(&mut line, &proof.staging.source, &proof.explanation);
    serde_json::from_str(&line).ok()
}

/// The line for a trace that could not be read.
pub fn unread(file: &str, trace: usize, problem: &Diagnosed) -> String {
    let message = Some(problem.first_error().to_owned());
    let line = TraceLine {
        version: FORMAT_VERSION,
        file,
        trace,
        status: "error",
        message,
        ..TraceLine::default()
    };
    to_json(&line) + "\n"
}

fn line<'a>(checked: &'a CheckedTrace, finding: &'a ModelFinding) -> TraceLine<'a> {
    let line = TraceLine {
        version: FORMAT_VERSION,
        file: checked.file,
        trace: checked.number,
        title: checked.trace.title.as_deref(),
        model: Some(finding.model.name()),
        status: "decided",
        verdict: Some(verdict_name(&finding.verdict)),
        ..TraceLine::default()
    };
    match &finding.verdict {
        Consistency::Consistent(account) => TraceLine {
            strongest: Some(finding.is_strongest(checked.findings)),
            witness: account
                .as_ref()
                .filter(|_| checked.shows_witness)
                .map(|account| witness(checked, &finding.model, account)),
            ..line
        },
        Consistency::Inconsistent(core) => TraceLine {
            core: core.as_ref().map(|core| {
                checked
                    .entries(core)
                    .map(|entry| core_entry(checked, &finding.model, entry))
                    .collect()
            }),
            minimal: core.as_ref().map(|core| core.is_minimal),
            ..with_hints(checked, &finding.model, line)
        },
        Consistency::Disputed => TraceLine {
            status: "error",
            verdict: None,
            message: Some(crate::run::disagreement().message),
            ..line
        },
        Consistency::Undecided(why) => {
            TraceLine { status: "undecided", verdict: None, message: Some(why.to_string()), ..line }
        }
    }
}

fn core_entry(checked: &CheckedTrace, model: &MemoryModel, entry: ShownEntry) -> CoreEntryJson {
    let event_if =
        |heeds: fn(PaperModel) -> bool| entry.event.filter(|_| model.native().is_some_and(heeds));
    let invoked =
        event_if(PaperModel::heeds_real_time).and_then(|it| checked.trace.invocation_place(it));
    let stamped = event_if(PaperModel::heeds_timestamps);
    let [begin, end] = stamped.map_or([None; 2], |it| checked.trace.timestamps(it));
    CoreEntryJson { entry: entry.into(), invoked: invoked.map(Into::into), begin, end }
}

fn with_hints<'a>(
    checked: &CheckedTrace,
    model: &MemoryModel,
    mut line: TraceLine<'a>,
) -> TraceLine<'a> {
    for hint in checked.hints {
        match hint {
            &HistoryHint::FailedWrite { read, failure } => {
                let (read, failure) = (checked.entry(read).into(), failure.into());
                line.failed_writes.push(FailedWriteJson { read, failure });
            }
            HistoryHint::InitialValue { value, models } => {
                let is_mended = models.contains(model);
                line.consistent_with_initial = is_mended.then(|| checked.trace.value_text(*value));
            }
        }
    }
    line
}

fn witness<'a>(
    checked: &'a CheckedTrace,
    model: &MemoryModel,
    account: &'a Account,
) -> WitnessJson<'a> {
    let event = |id| EventJson::from(checked.entry(id));
    let events = |ids: &[EventId]| ids.iter().copied().map(event).collect();
    let read_from =
        |(read, write): (_, Option<_>)| ReadFrom { read: event(read), write: write.map(event) };
    WitnessJson {
        rf: checked.reads_from(account).map(read_from).collect(),
        mo: checked.write_orders(model, account).map(|orders| {
            orders.map(|(location, order)| WriteOrder { location, writes: events(order) }).collect()
        }),
        fences: fence_order(model, account).map(events),
        absent: events(&account.absent),
        linearization: linearization(model, account).map(events),
    }
}
