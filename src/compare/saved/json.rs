//! The lines of `drover run --format json`. Fields that are not known here are ignored.

use std::borrow::Cow;
use std::sync::Arc;

use indexmap::IndexMap;
use indexmap::map::Entry as Slot;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Saved, SavedColumn, SavedResult, TableBuilder, lines};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::compare::{Answer, Identity, ResultCell, ShownValue};
use crate::run::Observation;

const NEWEST_VERSION: u32 = 1;

/// How drover starts every line.
const LINE_START: &str = "{\"version\":";

#[derive(Deserialize)]
struct SavedLine<'a> {
    file: String,
    test: Option<String>,
    model: Option<String>,
    status: Option<String>,
    observation: Option<String>,
    message: Option<String>,
    condition: Option<String>,
    renamed: Option<IndexMap<String, String>>,
    flags: Option<Vec<String>>,
    cut_loops: Option<Vec<IgnoredAny>>,
    hangs: Option<Vec<IgnoredAny>>,
    bounded: Option<bool>,
    stopped_at_race: Option<bool>,
    #[serde(borrow)]
    states: Option<Vec<IndexMap<SavedPlace<'a>, serde_json::Value, rustc_hash::FxBuildHasher>>>,
    version: Option<u32>,
}

#[derive(Deserialize, PartialEq, Eq, Hash)]
struct SavedPlace<'a>(#[serde(borrow)] Cow<'a, str>);

/// What a line of any version or command has.
#[derive(Default, Deserialize)]
struct Envelope {
    version: Option<u32>,
    kind: Option<IgnoredAny>,
}

pub fn is_json(text: &str) -> bool {
    let opening: String = text.chars().filter(|it| !it.is_whitespace()).take(3).collect();
    opening.starts_with("{\"")
        || opening == "[{\""
        || lines(text).any(|(line, _)| line.starts_with(LINE_START))
}

pub fn read(text: &str) -> Saved {
    let mut reader = SavedJsonReader::default();
    match reformatted(text) {
        Some(records) => {
            for record in records {
                let start = record.get().as_ptr().addr() - text.as_ptr().addr();
                reader.record(record.get(), Span::new(start, start + 1));
            }
        }
        None => lines(text).for_each(|(line, span)| reader.line(line, span)),
    }
    reader.finish()
}

/// The records of a file that a tool such as jq has indented, or gathered into an array.
fn reformatted(text: &str) -> Option<Vec<&serde_json::value::RawValue>> {
    let text = text.trim_start();
    if text.starts_with('[') {
        serde_json::from_str(text).ok()
    } else if text.lines().next()?.trim() == "{" {
        serde_json::Deserializer::from_str(text).into_iter().collect::<Result<_, _>>().ok()
    } else {
        None
    }
}

/// One model's results, by file and test.
type Results = IndexMap<(Option<String>, Option<String>), SavedResult>;

#[derive(Default)]
struct SavedJsonReader {
    models: IndexMap<String, Results>,
    /// The files that could not be read, which no model has a result for.
    unread: Vec<SavedResult>,
    problems: Vec<Diagnostic>,
}

impl SavedJsonReader {
    fn line(&mut self, line: &str, span: Span) {
        // A shard that was cut off runs on into the first line of the next one.
        let mut bounds: Vec<usize> = line.match_indices(LINE_START).map(|(at, _)| at).collect();
        bounds.retain(|&at| at > 0);
        if !bounds.is_empty() && serde_json::from_str::<IgnoredAny>(line).is_ok() {
            bounds.clear();
        }
        let (offset, mut start) = (span.start as usize, 0);
        for end in bounds.into_iter().chain([line.len()]).filter(|&end| end > 0) {
            self.record(&line[start..end], Span::new(offset + start, offset + end));
            start = end;
        }
    }

    fn record(&mut self, text: &str, span: Span) {
        let entry = match serde_json::from_str::<SavedLine>(text) {
            Ok(line) if line.version.is_none_or(|it| it <= NEWEST_VERSION) => entry(line),
            Err(error) if error.is_eof() && text.starts_with('{') => {
                let problem = Diagnostic::error("cut-off", "this result is cut off")
                    .at(span, "it ends too soon")
                    .help("the other results are kept; run this shard again for the rest");
                return self.problems.push(problem);
            }
            Err(error) if error.is_data() => Err(error.to_string()),
            Ok(_) => Err(String::new()),
            Err(_) => Err("this is not JSON".to_owned()),
        };
        let problem = match entry {
            Ok((Some(model), entry)) => return self.add(model, entry, span),
            Ok((None, entry)) => return self.unread.push(entry),
            Err(problem) => problem,
        };
        let envelope: Envelope = serde_json::from_str(text).unwrap_or_default();
        self.problems.push(match envelope.version {
            Some(version) if version > NEWEST_VERSION => {
                Diagnostic::error("newer-format", format!("this result is in format {version}"))
                    .at(span, format!("this drover reads formats up to {NEWEST_VERSION}"))
            }
            _ => Diagnostic::error("bad-result", "this is not a result of `drover run`")
                .at(span, if envelope.kind.is_some() { "it comes from `diff`" } else { &problem }),
        });
    }

    /// A test can be there twice, as when a shard was run again with more time.
    fn add(&mut self, model: String, entry: SavedResult, span: Span) {
        let key = (entry.test.file.clone(), entry.test.name.clone());
        let mut slot = match self.models.entry(model).or_default().entry(key) {
            Slot::Occupied(slot) => slot,
            Slot::Vacant(slot) => {
                slot.insert(entry);
                return;
            }
        };
        let conflict = match (&slot.get().cell, &entry.cell) {
            (ResultCell::Decided(old), ResultCell::Decided(new)) => {
                let both_list = old.states.is_some() && new.states.is_some();
                old.observation != new.observation || (both_list && old != new)
            }
            (ResultCell::Failed(reason), _) if reason == CONFLICT => return,
            _ => false,
        };
        if conflict {
            let problem = Diagnostic::error("conflicting-results", CONFLICT)
                .at(span, "an earlier line gives this test and model another result")
                .help("to compare two runs, keep them in two files");
            self.problems.push(problem);
            slot.get_mut().cell = ResultCell::Failed(CONFLICT.to_owned());
        } else if slot.get().cell.answer().is_none() || entry.cell.states().is_some() {
            slot.insert(entry);
        }
    }

    fn finish(self) -> Saved {
        let column = |(model, entries): (String, Results)| {
            let read: std::collections::HashSet<_> =
                entries.values().map(|entry| entry.test.file.clone()).collect();
            let unread = self.unread.iter().filter(|entry| !read.contains(&entry.test.file));
            let entries = entries.into_values().chain(unread.cloned()).collect();
            SavedColumn { model: Some(model), is_hardware: false, entries }
        };
        Saved { columns: self.models.into_iter().map(column).collect(), problems: self.problems }
    }
}

const CONFLICT: &str = "there are two different results for one test";

/// A line's model and result.
fn entry(line: SavedLine) -> Result<(Option<String>, SavedResult), String> {
    let message = line.message.unwrap_or_else(|| "no reason was saved".to_owned());
    let cell = match (line.status.as_deref(), line.observation.as_deref()) {
        (Some("error"), _) => ResultCell::Failed(message),
        _ if line.test.is_none() || line.model.is_none() => {
            return Err("it needs a `test` and a `model`".to_owned());
        }
        (Some("undecided"), _) => ResultCell::Undecided(message),
        (Some("decided") | None, Some(word)) => {
            let observation = [Observation::Never, Observation::Sometimes, Observation::Always]
                .into_iter()
                .find(|observation| observation.name() == word)
                .ok_or("`observation` must be `never`, `sometimes` or `always`")?;
            let mut table = TableBuilder::default();
            for state in line.states.iter().flatten() {
                let bindings = state.iter().map(|(place, it)| Ok(((*place.0).into(), value(it)?)));
                table.add(bindings.collect::<Result<_, &str>>()?, false, 0)?;
            }
            let mut flags = line.flags.unwrap_or_default();
            flags.sort();
            let cut_short =
                line.bounded == Some(true) || line.cut_loops.is_some_and(|loops| !loops.is_empty());
            let is_whole = !cut_short && line.stopped_at_race != Some(true);
            ResultCell::Decided(Answer {
                observation,
                states: line.states.is_some().then(|| Arc::new(table.finish())),
                flags,
                cut_short,
                hangs: line.hangs.map(|loops| !loops.is_empty()).filter(|&hangs| hangs || is_whole),
            })
        }
        _ => return Err("it needs an `observation`, or a `status` that says why not".to_owned()),
    };
    let (name, file, condition) = (line.test, Some(line.file), line.condition);
    let renamed = line.renamed.into_iter().flatten().collect();
    let test = Identity { name, file, hash: None, condition, renamed };
    Ok((line.model, SavedResult { test, cell }))
}

fn value(json: &serde_json::Value) -> Result<ShownValue, &'static str> {
    // Some tools write every number with a fraction.
    let whole = json.as_f64().filter(|it| it.fract() == 0.0 && it.abs() < 2f64.powi(53));
    (json.as_i64().or(whole.map(|number| number as i64)).map(ShownValue::Number))
        .or_else(|| json.as_u64().map(ShownValue::Large))
        .or_else(|| json.as_str().map(ShownValue::parse))
        .ok_or("a value in a state must be an integer or a name")
}
