//! Logs of observed executions: Axe traces, and Jepsen histories in EDN or JSON.

mod axe;
mod builder;
mod edn;
mod jepsen;
mod lines;
#[cfg(test)]
mod tests;

use std::io::BufRead;
use std::sync::Arc;

use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{EventId, LocationId};
use crate::base::source::{Diagnosed, Source};
use crate::execution::{Action, Recording};
use builder::ValueNumbers;
use lines::{Lines, Opening};

/// The most events in one trace.
pub const MAX_EVENTS: usize = 50_000_000;

/// Where an entry starts in its file. Both count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogPosition {
    pub line: u64,
    pub column: u32,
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
    lines: Lines<'a>,
    state: ReaderState,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ReaderState {
    Unopened,
    Axe,
    Finished,
}

impl<'a> Traces<'a> {
    pub fn new(name: &'a str, input: impl BufRead + 'a) -> Self {
        Self { name, lines: Lines::new(Box::new(input)), state: ReaderState::Unopened }
    }

    fn read(&mut self) -> Result<Option<Result<Trace, Diagnosed>>, Diagnostic> {
        if self.state == ReaderState::Axe {
            return axe::read_trace(self.name, &mut self.lines);
        }
        match self.lines.open(self.name)? {
            Opening::Axe => {
                self.state = ReaderState::Axe;
                let first = axe::read_trace(self.name, &mut self.lines)?;
                let empty = || Diagnostic::error("empty-file", "there is no trace in this file");
                first.ok_or_else(empty).map(Some)
            }
            Opening::History(source) => {
                self.state = ReaderState::Finished;
                Ok(Some(jepsen::read_history(&source).map_err(|error| within(&source, error))))
            }
        }
    }
}

impl Iterator for Traces<'_> {
    type Item = Result<Trace, Diagnosed>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.state == ReaderState::Finished {
            return None;
        }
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
        source: Arc::new(Source { name: name.to_owned(), text }),
        diagnostics: vec![diagnostic],
    }
}
