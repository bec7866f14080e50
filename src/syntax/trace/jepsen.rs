//! Jepsen histories of registers. A process is a thread, and real time is the order of the entries.

use std::ops::Range;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::builder::{LoggedName, TraceBuilder};
use super::call::{HistoryEntry, HistoryFunction, RegisterCall};
use super::edn::{EdnForm, EdnReader, EdnValue, malformed};
use super::{HistoryNotes, LogPosition, LoggedValue, PairMeaning, Trace, TraceOptions, text_form};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::execution::{Action, Recording};

/// The name of the register in a history that has no keys.
const ONLY_REGISTER: &str = "x";

const PAIRS_HELP: &str =
    "if the history has one register, which holds such values, use `--pairs values`";

#[derive(Clone, Copy)]
pub enum HistoryForm {
    /// Or JSON.
    Edn,
    Text,
}

impl HistoryForm {
    /// For a text that opens with a bracket or a comment, as a log's prefix can.
    pub fn of(text: &str) -> Self {
        let mut lines = text.lines().map(str::trim_start).filter(|line| !line.starts_with(';'));
        let first = lines.clone().map(|line| line.trim_start_matches(['[', '(', ' ', '\t']));
        let has_map = first
            .into_iter()
            .find(|line| !line.is_empty())
            .is_none_or(|it| it.starts_with(['{', '#', ';']));
        if !has_map && lines.any(text_form::is_entry) { Self::Text } else { Self::Edn }
    }
}

pub fn read_history(
    form: HistoryForm,
    text: &str,
    options: &TraceOptions,
) -> Result<Trace, Diagnostic> {
    let mut history = History::new(text, options.pairs);
    match form {
        HistoryForm::Edn => {
            let mut reader = EdnReader::new(text, 0);
            while let Some(map) = reader.next_entry()? {
                history.add(HistoryEntry::of_map(map)?)?;
            }
        }
        HistoryForm::Text => text_form::read_entries(text, |entry| history.add(entry))?,
    }
    history.finish(options.initial.clone())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Happened,
    Failed,
    Unknown,
}

struct HistoryOperation {
    process: LoggedName,
    action: Action,
    fate: Fate,
    /// The moments of its first and last entries.
    moments: Range<usize>,
}

struct History<'a> {
    text: &'a str,
    pairs: PairMeaning,
    builder: TraceBuilder,
    has_keys: Option<bool>,
    /// Each process's invocation that has no completion yet, with its moment.
    invoked: IndexMap<LoggedName, (HistoryEntry<'a>, usize), FxBuildHasher>,
    operations: Vec<HistoryOperation>,
    /// The register, value and moment of each write that failed.
    failures: Vec<(LoggedName, u32, usize)>,
    notes: HistoryNotes,
    /// How far lines have been counted: the offset, and its place.
    counted: (usize, LogPosition),
}

impl<'a> History<'a> {
    fn new(text: &'a str, pairs: PairMeaning) -> Self {
        Self {
            text,
            pairs,
            builder: TraceBuilder::default(),
            has_keys: None,
            invoked: IndexMap::default(),
            operations: Vec::new(),
            failures: Vec::new(),
            notes: HistoryNotes::default(),
            counted: (0, LogPosition { line: 1, column: 1 }),
        }
    }

    fn add(&mut self, entry: HistoryEntry<'a>) -> Result<(), Diagnostic> {
        let place = self.place(entry.span);
        let Some(process) = client(entry.process.as_ref().ok_or_else(|| entry.lacks("process"))?)
        else {
            let is_access = entry.function.as_ref().and_then(HistoryFunction::named).is_some();
            self.notes.skipped_access = self.notes.skipped_access.or(is_access.then_some(place));
            return Ok(());
        };
        let now = self.notes.entry_places.len();
        self.notes.entry_places.push(place);
        let invocation = self.invoked.swap_remove(&process);
        let kind = entry.kind.as_ref().ok_or_else(|| entry.lacks("type"))?;
        let fate = match kind.word().unwrap_or_default() {
            "invoke" if invocation.is_some() => {
                let error = malformed("a process can run only one operation at a time");
                return Err(error.at(entry.span, "the process's last operation has not completed"));
            }
            "invoke" => {
                RegisterCall::of(&entry, None, self.pairs)?;
                self.invoked.insert(process, (entry, now));
                return Ok(());
            }
            "ok" => Fate::Happened,
            "info" => Fate::Unknown,
            "fail" => Fate::Failed,
            word => {
                let error = malformed("unknown type of entry");
                let error = error.at(kind.span, "expected invoke, ok, fail or info");
                return Err(error.suggest(word, ["invoke", "ok", "fail", "info"]));
            }
        };
        let first = invocation.as_ref().map_or(&entry, |invocation| &invocation.0);
        let call = RegisterCall::of(first, None, self.pairs).and_then(|call| match fate {
            _ if invocation.is_none() => Ok(call),
            Fate::Happened => call.completed_by(&entry, self.pairs),
            Fate::Failed | Fate::Unknown => Ok(call.abandoned_by(&entry, self.pairs)),
        });
        if fate == Fate::Failed {
            // What did not happen need not be understood.
            let failure = call.ok().and_then(|call| self.failed_write(call));
            self.failures.extend(failure.map(|(register, value)| (register, value, now)));
            return Ok(());
        }
        self.record(process, call?, fate, invocation.as_ref().map_or(now, |it| it.1)..now)
    }

    fn finish(mut self, initial: Option<LoggedValue>) -> Result<Trace, Diagnostic> {
        if self.notes.entry_places.is_empty() {
            let error = Diagnostic::error("empty-file", "there is no operation in this history");
            let help = "a process that is not an integer is a nemesis, whose entries are skipped";
            return Err(if self.notes.skipped_access.is_some() { error.help(help) } else { error });
        }
        for (process, (entry, moment)) in std::mem::take(&mut self.invoked) {
            let call = RegisterCall::of(&entry, None, self.pairs)?;
            self.record(process, call, Fate::Unknown, moment..moment)?;
        }
        let Self { mut builder, mut operations, mut notes, failures, .. } = self;
        // By the best guess at when each took effect.
        operations.sort_by_key(|it| {
            it.moments.start
                + if it.fate == Fate::Happened { it.moments.end } else { it.moments.start }
        });
        for HistoryOperation { process, action, fate, moments } in operations {
            let (thread, is_certain) = (builder.thread(process), fate == Fate::Happened);
            builder.push(thread, action, is_certain, notes.entry_places[moments.end]);
            let end = if is_certain { moments.end as u64 } else { Recording::ANY_TIME.end };
            builder.stamp(moments.start as u64..end);
        }
        builder.check_size()?;
        for (register, value, moment) in failures {
            let cell = builder.known_location(&register).map(|location| (location, value));
            notes.failed_writes.extend(cell.map(|cell| (cell, notes.entry_places[moment])));
        }
        let initial =
            builder.values.of(initial.unwrap_or_else(|| LoggedValue::Other("nil".to_owned())));
        let mut trace = builder.finish(None, 1, initial);
        trace.recording.real_time = std::mem::take(&mut trace.recording.timestamps);
        trace.history = Some(notes);
        Ok(trace)
    }

    fn record(
        &mut self,
        process: LoggedName,
        call: RegisterCall,
        fate: Fate,
        moments: Range<usize>,
    ) -> Result<(), Diagnostic> {
        if call.function == HistoryFunction::Read && fate != Fate::Happened {
            return Ok(());
        }
        let argument = call.argument.ok_or_else(|| call.entry.lacks("value"))?;
        let location = self.location(call, argument.span)?;
        let mut value = |value| self.value(call, value);
        let action = match (call.function, argument.items()) {
            (HistoryFunction::Read, _) => Action::Read { location, value: value(argument)? },
            (HistoryFunction::Write, _) => Action::Write { location, value: value(argument)? },
            (HistoryFunction::Cas, Some([old, new])) => {
                Action::Update { location, read: value(old)?, written: value(new)? }
            }
            (HistoryFunction::Cas, _) => {
                let error = malformed("a compare-and-set needs two values");
                return Err(error.at(argument.span, "expected [old new]"));
            }
        };
        self.operations.push(HistoryOperation { process, action, fate, moments });
        Ok(())
    }

    fn failed_write(&mut self, call: RegisterCall) -> Option<(LoggedName, u32)> {
        let written = match (call.function, call.argument?.items()) {
            (HistoryFunction::Write, _) => call.argument?,
            (HistoryFunction::Cas, Some([_, new])) => new,
            (HistoryFunction::Read | HistoryFunction::Cas, _) => return None,
        };
        register(call).ok().zip(self.value(call, written).ok())
    }

    fn location(&mut self, call: RegisterCall, span: Span) -> Result<LocationId, Diagnostic> {
        if *self.has_keys.get_or_insert(call.key.is_some()) != call.key.is_some() {
            let error = malformed("some operations name a register and some do not");
            let error = error.at(span, "this is unlike the operations before it");
            return Err(if self.pairs == PairMeaning::KeyAndValue {
                error.help(PAIRS_HELP)
            } else {
                error
            });
        }
        Ok(self.builder.location(register(call)?, |name| match name {
            LoggedName::Number(number) => format!("M[{number}]"),
            LoggedName::Text(text) => text.clone(),
        }))
    }

    /// A collection with no key beside it may well stand for several registers.
    fn value(&mut self, call: RegisterCall, value: &EdnValue) -> Result<u32, Diagnostic> {
        if value.is_collection() && call.key.is_none() && self.pairs == PairMeaning::KeyAndValue {
            let message = "a register holds a number, a string, a keyword or nil";
            let error = Diagnostic::error("unsupported-value", message).help(PAIRS_HELP);
            return Err(error.at(value.span, "found this"));
        }
        Ok(self.builder.values.of(value.into()))
    }

    fn place(&mut self, span: Span) -> LogPosition {
        let (offset, place) = &mut self.counted;
        let mut passed = &self.text[*offset..span.start as usize];
        if let Some(last) = passed.rfind('\n') {
            let lines = passed.bytes().filter(|&byte| byte == b'\n').count() as u64;
            *place = LogPosition { line: place.line + lines, column: 1 };
            passed = &passed[last + 1..];
        }
        place.column += passed.chars().count() as u32;
        *offset = span.start as usize;
        *place
    }
}

/// `None` for a nemesis. JSON may have a number in quotes.
fn client(process: &EdnValue) -> Option<LoggedName> {
    match process.form {
        EdnForm::Integer(number) => Some(numbered(number)),
        EdnForm::Atom(text) if text.starts_with('"') => process.word()?.parse().ok().map(numbered),
        _ => None,
    }
}

fn numbered(number: i128) -> LoggedName {
    number.try_into().map_or_else(|_| LoggedName::Text(number.to_string()), LoggedName::Number)
}

fn register(call: RegisterCall) -> Result<LoggedName, Diagnostic> {
    let Some(key) = call.key else { return Ok(LoggedName::Text(ONLY_REGISTER.to_owned())) };
    match (&key.form, key.word()) {
        (&EdnForm::Integer(number), _) => Ok(numbered(number)),
        (_, Some(word)) => Ok(LoggedName::Text(word.to_owned())),
        _ => Err(malformed("expected a number or a name")
            .at(key.span, "this would name a register")
            .help(PAIRS_HELP)),
    }
}
