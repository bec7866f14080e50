//! Results as JSON lines: one for each test and model.

use std::fmt::Write;

use indexmap::IndexMap;
use serde::Serialize;

use super::condition::{condition_text, push_number};
use super::sites::{cell_name, lines};
use super::terminal::is_control;
use super::whole::{FindingJson, findings_json};
use crate::base::source::Source;
use crate::model::compiled_for;
use crate::program::{Program, Value};
use crate::run::{FlaggedEvent, NoOutcome, RunOutcome, States};
use crate::run::{Hazard, Run, Tested, Unread};

/// Saved lines carry this, so that later releases can tell how to read them.
pub const FORMAT_VERSION: u32 = 1;

/// Everything in a line but `states`, which is long and is written by hand.
#[derive(Default, Serialize)]
struct Head<'a> {
    version: u32,
    file: &'a str,
    test: Option<&'a str>,
    model: Option<&'a str>,
    status: &'static str,
    observation: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(flatten)]
    decided: Option<Decided<'a>>,
}

#[derive(Serialize)]
struct Decided<'a> {
    condition: String,
    holds: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    compiled_for: Option<&'static str>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    renamed: IndexMap<&'a str, &'a str>,
    flags: Vec<&'a str>,
    cut_loops: Vec<usize>,
    bounded: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    assumed_acyclic: Vec<usize>,
    hangs: Vec<usize>,
    races: Vec<RaceJson<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    stopped_at_race: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    failed_assertions: Vec<usize>,
    thin_air: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    bad_pointer_reads: Vec<usize>,
    failed_expectations: Vec<&'static str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    denied: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    executions: Option<ExecutionsJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    findings: Option<Vec<FindingJson<'a>>>,
}

#[derive(Serialize)]
pub struct RaceJson<'a> {
    location: String,
    lines: [usize; 2],
    accesses: [AccessJson<'a>; 2],
}

#[derive(Serialize)]
struct AccessJson<'a> {
    thread: &'a str,
    line: usize,
    kind: &'static str,
}

pub fn races<'a>(source: &Source, program: &'a Program, outcome: &RunOutcome) -> Vec<RaceJson<'a>> {
    let access = |event: FlaggedEvent| AccessJson {
        thread: &program.threads[event.thread.index()].name,
        line: source.line_of(event.span),
        kind: if event.writes { "write" } else { "read" },
    };
    let race = |(location, pair): (_, [FlaggedEvent; 2])| RaceJson {
        location: cell_name(program, location),
        lines: pair.map(|event| source.line_of(event.span)),
        accesses: pair.map(access),
    };
    outcome.races().map(race).collect()
}

#[derive(Serialize)]
struct ExecutionsJson {
    satisfying: u64,
    other: u64,
}

/// A value as JSON, with every character escaped that a terminal would act on.
pub fn to_json(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("reports have only string keys");
    if !json.contains(is_control) {
        return json;
    }
    json.chars().fold(String::new(), |mut safe, character| {
        let _ = if is_control(character) {
            write!(safe, "\\u{:04x}", u32::from(character))
        } else {
            safe.write_char(character)
        };
        safe
    })
}

pub fn push_unread(lines: &mut String, unread: &Unread) {
    let message = Some(unread.problem.first_error().to_owned());
    let head = Head { file: &unread.file, status: "error", message, ..Head::default() };
    push_line(lines, head, |lines| lines.push_str("null"));
}

pub fn push_run(out: &mut String, tested: &Tested, run: &Run) {
    let (program, outcome) = (&tested.program, run.result.as_ref().ok());
    let head = Head {
        file: &tested.source.name,
        test: Some(&program.name),
        model: Some(run.model.name()),
        status: match run.result {
            Ok(_) => "decided",
            Err(NoOutcome::Undecided(_)) => "undecided",
            Err(_) => "error",
        },
        observation: outcome.map(|outcome| outcome.observation().name()),
        message: run.complaint(),
        decided: outcome.map(|outcome| Decided {
            condition: condition_text(program),
            holds: outcome.validates(program.condition.quantifier),
            compiled_for: compiled_for(program, &run.model).map(|machine| machine.model.name),
            renamed: program.renamed().into_iter().flatten().collect(),
            flags: outcome.all_flags().collect(),
            cut_loops: lines(&tested.source, &outcome.cut_loops),
            bounded: outcome.is_bounded(),
            assumed_acyclic: lines(&tested.source, &outcome.assumed_acyclic),
            hangs: lines(&tested.source, &outcome.hangs),
            races: races(&tested.source, program, outcome),
            stopped_at_race: outcome.stopped_at_race,
            failed_assertions: lines(&tested.source, &outcome.assertions()),
            thin_air: outcome.dropped_thin_air,
            bad_pointer_reads: outcome
                .bad_pointers
                .iter()
                .map(|fault| tested.source.line_of(fault.span))
                .collect(),
            failed_expectations: run.unmet().map(|expectation| expectation.claim.name()).collect(),
            denied: run.offences().map(Hazard::name).collect(),
            findings: outcome
                .is_whole_program
                .then(|| findings_json(&tested.source, program, outcome)),
            executions: outcome.counts.map(|counts| ExecutionsJson {
                satisfying: counts.satisfying,
                other: counts.other,
            }),
        }),
        ..Head::default()
    };
    push_line(out, head, |lines| match outcome.and_then(|outcome| outcome.states.as_ref()) {
        Some(states) => push_states(lines, program, states),
        None => lines.push_str("null"),
    });
}

fn push_line(lines: &mut String, head: Head, push_states: impl FnOnce(&mut String)) {
    let head = to_json(&Head { version: FORMAT_VERSION, ..head });
    lines.push_str(&head[..head.len() - "}".len()]);
    lines.push_str(",\"states\":");
    push_states(lines);
    lines.push_str("}\n");
}

fn push_states(lines: &mut String, program: &Program, states: &States) {
    let places = &program.places[..program.shown];
    let key = |index: usize| {
        format!("{}{}:", if index == 0 { "" } else { "," }, to_json(&places[index].name))
    };
    let keys: Vec<String> = (0..places.len()).map(key).collect();
    let mut opening = "{";
    lines.push('[');
    states.each(|state| {
        lines.push_str(std::mem::replace(&mut opening, ",{"));
        for ((key, place), &value) in keys.iter().zip(places).zip(state) {
            lines.push_str(key);
            match value {
                Value::Int(number) => push_number(lines, number, place.integer_type),
                address => lines.push_str(&to_json(&program.value_text(address))),
            }
        }
        lines.push('}');
    });
    lines.push(']');
}
