//! Logs of observed executions: Axe traces, and Jepsen histories in EDN, JSON or text.

mod axe;
mod builder;
mod call;
mod edn;
mod jepsen;
mod lines;
mod scanner;
#[cfg(test)]
mod tests;
mod text_form;

use std::io::BufRead;
use std::str::FromStr;
use std::sync::Arc;

use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{EventId, LocationId};
use crate::base::source::{Diagnosed, Source};
use crate::execution::{Action, Recording};
use axe::AxeReader;
use builder::ValueNumbers;
use edn::{EdnForm, EdnReader, EdnValue};
use lines::{Lines, Opening};

/// The most events in one trace.
pub const MAX_EVENTS: usize = 50_000_000;

/// Where an entry starts in its file. Both count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogPosition {
    pub line: u64,
    pub column: u32,
}

/// What a register can hold. Values are equal if their texts are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LoggedValue {
    Integer(i128),
    Other(String),
}

impl From<&EdnValue<'_>> for LoggedValue {
    fn from(value: &EdnValue) -> Self {
        match value.form {
            EdnForm::Integer(number) => Self::Integer(number),
            _ => Self::Other(value.text()),
        }
    }
}

impl FromStr for LoggedValue {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let source = Source::decode("", text.into()).map_err(|error| error.message)?;
        let mut reader = EdnReader::new(&source.text, 0);
        match (reader.next_value().map_err(|error| error.message)?, reader.next_value()) {
            (Some(value), Ok(None)) => Ok(Self::from(&value)),
            _ => Err("expected one value, written as in the history".to_owned()),
        }
    }
}

/// What a history means by `:value [a b]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PairMeaning {
    #[default]
    KeyAndValue,
    OneValue,
}

/// What a file does not say about itself.
#[derive(Clone, Debug, Default)]
pub struct TraceOptions {
    /// What every location starts with, if not 0 in an Axe trace and `nil` in a history.
    pub initial: Option<LoggedValue>,
    pub pairs: PairMeaning,
}

/// What a history holds besides its events.
#[derive(Debug, Default)]
pub struct HistoryNotes {
    /// The place of each entry. A moment of real time is an index into this.
    pub entry_places: Vec<LogPosition>,
    /// What each failed write or compare-and-set would have written, with the place of its failure.
    pub failed_writes: Vec<((LocationId, u32), LogPosition)>,
    /// The first read or write that was skipped as a nemesis's.
    pub skipped_access: Option<LogPosition>,
}

#[derive(Debug)]
pub struct Trace {
    /// The comment just above the trace.
    pub title: Option<String>,
    pub first_line: u64,
    pub recording: Recording,
    pub event_places: Vec<LogPosition>,
    pub final_places: Vec<LogPosition>,
    pub thread_names: Vec<String>,
    pub location_names: Vec<String>,
    /// `None` for an Axe trace.
    pub history: Option<HistoryNotes>,
    values: ValueNumbers,
}

impl Trace {
    /// An event in Axe's notation.
    pub fn event_text(&self, event: EventId) -> String {
        let execution = &self.recording.execution;
        let thread = &self.thread_names[execution.thread_of(event).index()];
        let name = |location: LocationId| self.location_names[location.index()].clone();
        let action = axe_notation(execution.actions[event.index()], name, |it| self.value_text(it));
        format!("{thread}: {action}")
    }

    /// An event's timestamps, as far as it has any.
    pub fn timestamps(&self, event: EventId) -> [Option<u64>; 2] {
        let time = self.recording.timestamps.get(event.index()).unwrap_or(&Recording::ANY_TIME);
        let known = |time: u64, unknown: u64| (time != unknown).then_some(time);
        [known(time.start, Recording::ANY_TIME.start), known(time.end, Recording::ANY_TIME.end)]
    }

    /// An event with its timestamps.
    pub fn stamped_text(&self, event: EventId) -> String {
        let spell = |time: Option<u64>| time.map_or_else(String::new, |it| it.to_string());
        match self.timestamps(event) {
            [None, None] => self.event_text(event),
            [begin, end] => format!("{} @ {}:{}", self.event_text(event), spell(begin), spell(end)),
        }
    }

    /// Where an operation of a history was invoked, if that is an entry of its own.
    pub fn invocation_place(&self, event: EventId) -> Option<LogPosition> {
        let moment = self.recording.real_time.get(event.index())?.start as usize;
        let place = self.history.as_ref()?.entry_places[moment];
        (place != self.event_places[event.index()]).then_some(place)
    }

    pub fn final_text(&self, index: usize) -> String {
        let (location, value) = self.recording.execution.finals[index];
        format!("final {} == {}", self.location_names[location.index()], self.value_text(value))
    }

    pub fn value_text(&self, value: u32) -> String {
        self.values.text(value)
    }
}

/// What follows the colon in a line of an Axe trace.
pub fn axe_notation(
    action: Action,
    name: impl Fn(LocationId) -> String,
    spell: impl Fn(u32) -> String,
) -> String {
    match action {
        Action::Read { location, value } => format!("{} == {}", name(location), spell(value)),
        Action::Write { location, value } => format!("{} := {}", name(location), spell(value)),
        Action::Update { location, read, written } => {
            let location = name(location);
            format!("{{ {location} == {}; {location} := {} }}", spell(read), spell(written))
        }
        Action::FullFence => "sync".to_owned(),
        Action::StoreFence => "sfence".to_owned(),
    }
}

/// The traces in one input. Each is given as soon as its last line has been read, and a malformed
/// one does not hide those after it.
pub struct Traces<'a> {
    name: &'a str,
    options: TraceOptions,
    state: ReaderState<'a>,
}

enum ReaderState<'a> {
    Unopened(Lines<'a>),
    Axe(Box<AxeReader<'a>>),
    Finished,
}

impl<'a> Traces<'a> {
    pub fn new(name: &'a str, input: impl BufRead + 'a) -> Self {
        let state = ReaderState::Unopened(Lines::new(Box::new(input)));
        Self { name, options: TraceOptions::default(), state }
    }

    pub fn with_options(self, options: TraceOptions) -> Self {
        Self { options, ..self }
    }

    /// The outer error is one that ends the input.
    fn read(&mut self) -> Result<Option<Result<Trace, Diagnosed>>, Diagnostic> {
        match std::mem::replace(&mut self.state, ReaderState::Finished) {
            ReaderState::Finished => Ok(None),
            ReaderState::Axe(mut reader) => {
                let trace = reader.read_trace()?;
                self.state = ReaderState::Axe(reader);
                Ok(trace)
            }
            ReaderState::Unopened(mut lines) => match lines.open(self.name)? {
                Opening::Axe => {
                    let reader =
                        AxeReader::new(self.name, lines, axe::initial_value(&self.options)?);
                    self.state = ReaderState::Axe(Box::new(reader));
                    let empty =
                        || Diagnostic::error("empty-file", "there is no trace in this file");
                    self.read()?.ok_or_else(empty).map(Some)
                }
                Opening::History(form, source) => {
                    let history = jepsen::read_history(form, &source.text, &self.options);
                    Ok(Some(history.map_err(|error| within(&source, error))))
                }
            },
        }
    }
}

impl Iterator for Traces<'_> {
    type Item = Result<Trace, Diagnosed>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().unwrap_or_else(|fatal| {
            self.state = ReaderState::Finished;
            Some(Err(Diagnosed::about(self.name, fatal)))
        })
    }
}

/// Shows a mistake in a text that may be far too large to hand to the renderer.
fn within(source: &Source, mut diagnostic: Diagnostic) -> Diagnosed {
    let Some(label) = diagnostic.labels.first_mut() else {
        return Diagnosed::about(&source.name, diagnostic);
    };
    let (text, at) = (&source.text, label.span.start as usize);
    let start = text[..at].rfind('\n').map_or(0, |end| end + 1);
    let end = text[at..].find('\n').map_or(text.len(), |length| at + length);
    let line = source.line_of(label.span) as u64;
    label.span.end = label.span.end.min(end as u32) - start as u32;
    label.span.start -= start as u32;
    on_line(&source.name, line, &text[start..end], diagnostic)
}

/// Shows a mistake whose one label points into the text of a single line.
fn on_line(name: &str, line: u64, text: &str, mut diagnostic: Diagnostic) -> Diagnosed {
    /// The lines above are stood in for by empty ones, which is only reasonable up to a point.
    const LAST_LINE_SHOWN: u64 = 1 << 21;
    const LONGEST_LINE_SHOWN: usize = 1 << 16;
    let Some(label) = diagnostic.labels.first_mut() else {
        return Diagnosed::about(name, diagnostic);
    };
    if line > LAST_LINE_SHOWN || text.len() > LONGEST_LINE_SHOWN {
        let column = text[..label.span.start as usize].chars().count() + 1;
        diagnostic.message = format!("line {line}, column {column}: {}", diagnostic.message);
        diagnostic.labels.clear();
        return Diagnosed::about(name, diagnostic);
    }
    let above = line as u32 - 1;
    label.span.start += above;
    label.span.end += above;
    let text = "\n".repeat(above as usize) + text + "\n";
    Diagnosed {
        source: Arc::new(Source::new(name.to_owned(), text)),
        diagnostics: vec![diagnostic],
    }
}
