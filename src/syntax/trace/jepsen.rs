//! Jepsen histories of registers. A process is a thread, and `nil` is the initial value.

use indexmap::IndexMap;

use super::builder::{LoggedName, TraceBuilder};
use super::edn::{EdnForm, EdnValue, Entries, malformed};
use super::{LogPosition, Trace};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::base::source::Source;
use crate::execution::Action;

const EXAMPLE: &str = "an entry is like {:process 0, :type :ok, :f :write, :value 1}";

/// The name of the register in a history that has no keys.
const ONLY_REGISTER: &str = "x";

pub fn read_history(source: &Source) -> Result<Trace, Diagnostic> {
    let mut history = History::new(&source.text);
    let mut entries = Entries::new(&source.text);
    while let Some(entry) = entries.next()? {
        history.add(entry)?;
    }
    history.finish()
}

struct HistoryEntry<'a> {
    value: EdnValue<'a>,
    place: LogPosition,
    /// Its position in the history.
    time: usize,
}

struct HistoryOperation {
    process: LoggedName,
    action: Action,
    is_certain: bool,
    place: LogPosition,
    /// Twice the best guess at when it took effect.
    time: usize,
}

struct History<'a> {
    text: &'a str,
    builder: TraceBuilder,
    nil: u32,
    has_keys: Option<bool>,
    /// Each process's invocation that has no completion yet.
    invoked: IndexMap<LoggedName, HistoryEntry<'a>>,
    operations: Vec<HistoryOperation>,
    entries: usize,
    /// How far lines have been counted: the offset, and its place.
    counted: (usize, LogPosition),
}

impl<'a> History<'a> {
    fn new(text: &'a str) -> Self {
        let mut builder = TraceBuilder::default();
        let nil = builder.values.other("nil".to_owned());
        Self {
            text,
            builder,
            nil,
            has_keys: None,
            invoked: IndexMap::new(),
            operations: Vec::new(),
            entries: 0,
            counted: (0, LogPosition { line: 1, column: 1 }),
        }
    }

    fn add(&mut self, value: EdnValue<'a>) -> Result<(), Diagnostic> {
        if !matches!(value.form, EdnForm::Map(_)) {
            return Err(malformed("expected an entry").at(value.span, "found this").help(EXAMPLE));
        }
        let process = required(&value, "process")?;
        if process.word() == Some("nemesis") {
            return Ok(());
        }
        let process = self.name(process)?;
        let kind = required(&value, "type")?;
        let (kind, kind_span) = (kind.word().unwrap_or_default(), kind.span);
        self.entries += 1;
        let entry = HistoryEntry { place: self.place(value.span), time: self.entries, value };
        let invocation = self.invoked.swap_remove(&process);
        match kind {
            "invoke" if invocation.is_some() => {
                let error = malformed("a process can run only one operation at a time");
                Err(error.at(entry.value.span, "the process's last operation has not completed"))
            }
            "invoke" => {
                Invocation::of(&entry.value)?;
                self.invoked.insert(process, entry);
                Ok(())
            }
            "ok" => {
                let time = entry.time + invocation.as_ref().unwrap_or(&entry).time;
                self.record(process, &entry, invocation.as_ref(), time, true)
            }
            "info" => {
                let time = 2 * invocation.as_ref().unwrap_or(&entry).time;
                self.record(process, &entry, invocation.as_ref(), time, false)
            }
            "fail" => Ok(()),
            _ => Err(malformed("unknown type of entry")
                .at(kind_span, "expected invoke, ok, fail or info")
                .suggest(kind, ["invoke", "ok", "fail", "info"])),
        }
    }

    fn finish(mut self) -> Result<Trace, Diagnostic> {
        if self.entries == 0 {
            return Err(Diagnostic::error("empty-file", "there is no operation in this history"));
        }
        for (process, entry) in std::mem::take(&mut self.invoked) {
            self.record(process, &entry, None, 2 * entry.time, false)?;
        }
        self.operations.sort_by_key(|operation| operation.time);
        for HistoryOperation { process, action, is_certain, place, .. } in self.operations {
            let thread = self.builder.thread(process);
            self.builder.push(thread, action, is_certain, place);
        }
        self.builder.check_size()?;
        Ok(self.builder.finish(None, 1, self.nil))
    }

    fn record(
        &mut self,
        process: LoggedName,
        entry: &HistoryEntry,
        invocation: Option<&HistoryEntry>,
        time: usize,
        is_certain: bool,
    ) -> Result<(), Diagnostic> {
        // What a write stores is settled when it is invoked, and a completion need not repeat it.
        let invoked = invocation.map(|invocation| Invocation::of(&invocation.value)).transpose()?;
        let call = match invoked {
            Some(call) if call.function != HistoryFunction::Read => call,
            Some(_) if !is_certain => return Ok(()),
            _ => Invocation::of(&entry.value)?,
        };
        if call.function == HistoryFunction::Read && !is_certain {
            return Ok(());
        }
        let argument = call.argument.ok_or_else(|| missing(call.entry, "value"))?;
        let (key, argument) = match (call.key, call.function, argument.items()) {
            (None, HistoryFunction::Cas, Some([key, pair])) if pair.items().is_some() => {
                (Some(key), pair)
            }
            (None, HistoryFunction::Read | HistoryFunction::Write, Some([key, value])) => {
                (Some(key), value)
            }
            _ => (call.key, argument),
        };
        let location = self.location(key, argument.span)?;
        let action = match (call.function, argument.items()) {
            (HistoryFunction::Read, _) => Action::Read { location, value: self.value(argument)? },
            (HistoryFunction::Write, _) => Action::Write { location, value: self.value(argument)? },
            (HistoryFunction::Cas, Some([old, new])) => {
                Action::Update { location, read: self.value(old)?, written: self.value(new)? }
            }
            (HistoryFunction::Cas, _) => {
                let error = malformed("a compare-and-set needs two values");
                return Err(error.at(argument.span, "expected [old new]"));
            }
        };
        self.operations.push(HistoryOperation {
            process,
            action,
            is_certain,
            place: entry.place,
            time,
        });
        Ok(())
    }

    fn location(&mut self, key: Option<&EdnValue>, span: Span) -> Result<LocationId, Diagnostic> {
        if *self.has_keys.get_or_insert(key.is_some()) != key.is_some() {
            let error = malformed("some operations name a register and some do not");
            return Err(error.at(span, "this is unlike the operations before it"));
        }
        let name =
            key.map_or(Ok(LoggedName::Text(ONLY_REGISTER.to_owned())), |key| self.name(key))?;
        let spelling = match &name {
            LoggedName::Number(number) => format!("M[{number}]"),
            LoggedName::Text(text) => text.clone(),
        };
        Ok(self.builder.location(name, &spelling))
    }

    fn name(&self, value: &EdnValue) -> Result<LoggedName, Diagnostic> {
        match value.form {
            EdnForm::Integer(number) => Ok(number
                .try_into()
                .map_or_else(|_| LoggedName::Text(number.to_string()), LoggedName::Number)),
            EdnForm::Atom(_) => Ok(LoggedName::Text(value.word().unwrap_or_default().to_owned())),
            _ => Err(malformed("expected a number or a name").at(value.span, "found this")),
        }
    }

    fn value(&mut self, value: &EdnValue) -> Result<u32, Diagnostic> {
        match value.form {
            EdnForm::Nil => Ok(self.nil),
            EdnForm::Integer(number) => Ok(self.builder.values.number(number)),
            EdnForm::Atom(text) => Ok(self.builder.values.other(text.to_owned())),
            EdnForm::Sequence(_) | EdnForm::Map(_) => {
                let message = "a register holds a number, a string, a keyword or nil";
                Err(Diagnostic::error("unsupported-value", message).at(value.span, "found this"))
            }
        }
    }

    fn place(&mut self, span: Span) -> LogPosition {
        let (offset, place) = &mut self.counted;
        for character in self.text[*offset..span.start as usize].chars() {
            *place = match character {
                '\n' => LogPosition { line: place.line + 1, column: 1 },
                _ => LogPosition { column: place.column + 1, ..*place },
            };
        }
        *offset = span.start as usize;
        *place
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum HistoryFunction {
    Read,
    Write,
    Cas,
}

/// The one operation in an entry.
struct Invocation<'a> {
    entry: &'a EdnValue<'a>,
    function: HistoryFunction,
    key: Option<&'a EdnValue<'a>>,
    argument: Option<&'a EdnValue<'a>>,
}

impl<'a> Invocation<'a> {
    fn of(entry: &'a EdnValue<'a>) -> Result<Self, Diagnostic> {
        let (mut key, mut argument) = (entry.field("key"), entry.field("value"));
        let steps = argument.and_then(EdnValue::items).filter(|steps| {
            !steps.is_empty() && steps.iter().all(|step| matches!(step.items(), Some([_, _, _])))
        });
        let name = match (steps, argument) {
            (Some([_, _, ..]), Some(transaction)) => {
                let message = "drover does not check transactions of several operations";
                let help = "its models order single reads and writes; use a transactional checker";
                let error = Diagnostic::error("unsupported-transaction", message).help(help);
                return Err(error.at(transaction.span, "each entry may hold only one operation"));
            }
            (Some([EdnValue { form: EdnForm::Sequence(step), .. }]), _) => {
                (key, argument) = (Some(&step[1]), Some(&step[2]));
                &step[0]
            }
            _ => required(entry, "f")?,
        };
        let function = match name.word().unwrap_or_default() {
            "read" | "r" => HistoryFunction::Read,
            "write" | "w" => HistoryFunction::Write,
            "cas" => HistoryFunction::Cas,
            word => {
                let message = "drover checks only reads, writes and compare-and-sets of registers";
                let error = Diagnostic::error("unsupported-operation", message);
                let error = error.at(name.span, "expected read, write or cas");
                return Err(error.suggest(word, ["read", "write"]));
            }
        };
        Ok(Self { entry, function, key, argument })
    }
}

fn required<'a, 'b>(entry: &'b EdnValue<'a>, key: &str) -> Result<&'b EdnValue<'a>, Diagnostic> {
    entry.field(key).ok_or_else(|| missing(entry, key))
}

fn missing(entry: &EdnValue, key: &str) -> Diagnostic {
    malformed(format!("this entry has no `{key}`")).at(entry.span, "in this entry").help(EXAMPLE)
}
