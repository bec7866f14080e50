//! The operation that one entry of a history names.

use super::PairMeaning;
use super::edn::{EdnForm, EdnValue, malformed};
use crate::base::diagnostic::{Diagnostic, Span};

const EXAMPLE: &str = "an entry is like {:process 0, :type :ok, :f :write, :value 1}";

/// The fields that matter, whichever form the history is in.
#[derive(Default)]
pub struct HistoryEntry<'a> {
    pub span: Span,
    pub process: Option<EdnValue<'a>>,
    pub kind: Option<EdnValue<'a>>,
    pub function: Option<EdnValue<'a>>,
    pub key: Option<EdnValue<'a>>,
    pub value: Option<EdnValue<'a>>,
}

impl<'a> HistoryEntry<'a> {
    pub fn of_map(map: EdnValue<'a>) -> Result<Self, Diagnostic> {
        let EdnForm::Map(items) = map.form else {
            return Err(malformed("expected an entry").at(map.span, "found this").help(EXAMPLE));
        };
        let mut entry = Self { span: map.span, ..Self::default() };
        let mut items = items.into_iter();
        while let Some((name, value)) = items.next().zip(items.next()) {
            let field = match name.word() {
                Some("process") => &mut entry.process,
                Some("type") => &mut entry.kind,
                Some("f") => &mut entry.function,
                Some("key") => &mut entry.key,
                Some("value") => &mut entry.value,
                _ => continue,
            };
            field.get_or_insert(value);
        }
        Ok(entry)
    }

    pub fn lacks(&self, field: &str) -> Diagnostic {
        malformed(format!("this entry has no `{field}`"))
            .at(self.span, "in this entry")
            .help(EXAMPLE)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HistoryFunction {
    Read,
    Write,
    Cas,
}

impl HistoryFunction {
    pub fn named(name: &EdnValue) -> Option<Self> {
        match name.word()? {
            "read" | "r" => Some(Self::Read),
            "write" | "w" => Some(Self::Write),
            "cas" => Some(Self::Cas),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct RegisterCall<'a> {
    pub entry: &'a HistoryEntry<'a>,
    pub function: HistoryFunction,
    pub key: Option<&'a EdnValue<'a>>,
    pub argument: Option<&'a EdnValue<'a>>,
}

impl<'a> RegisterCall<'a> {
    /// A completion need not repeat the `:f` or the `:key` of its `invocation`.
    pub fn of(
        entry: &'a HistoryEntry<'a>,
        invocation: Option<&'a HistoryEntry<'a>>,
        pairs: PairMeaning,
    ) -> Result<Self, Diagnostic> {
        let mut key = entry.key.as_ref().or_else(|| invocation?.key.as_ref());
        let mut name = entry.function.as_ref().or_else(|| invocation?.function.as_ref());
        let mut argument = entry.value.as_ref();
        let is_one_value =
            pairs == PairMeaning::OneValue && name.and_then(HistoryFunction::named).is_some();
        let steps = argument.and_then(EdnValue::items).filter(|steps| {
            !is_one_value && steps.iter().all(|step| matches!(step.items(), Some([_, _, _])))
        });
        match (steps, argument) {
            (Some([_, _, ..]), Some(transaction)) => {
                let message = "drover does not check transactions of several operations";
                let help = "its models order single reads and writes; use a transactional checker";
                let error = Diagnostic::error("unsupported-transaction", message).help(help);
                return Err(error.at(transaction.span, "each entry may hold only one operation"));
            }
            (Some([EdnValue { form: EdnForm::Sequence(step), .. }]), _) => {
                (name, key, argument) = (Some(&step[0]), Some(&step[1]), Some(&step[2]));
            }
            _ => {}
        }
        let name = name.ok_or_else(|| entry.lacks("f"))?;
        let function = HistoryFunction::named(name).ok_or_else(|| {
            let message = "drover checks only reads, writes and compare-and-sets of registers";
            let error = Diagnostic::error("unsupported-operation", message);
            let error = error.at(name.span, "expected read, write or cas");
            error.suggest(name.word().unwrap_or_default(), ["read", "write"])
        })?;
        if let (None, PairMeaning::KeyAndValue, Some([first, second])) =
            (key, pairs, argument.and_then(EdnValue::items))
            && (function != HistoryFunction::Cas || second.items().is_some())
        {
            (key, argument) = (Some(first), Some(second));
        }
        Ok(Self { entry, function, key, argument })
    }

    /// The operation that an `:ok` completes. Its value counts, if it gives one.
    pub fn completed_by(
        self,
        completion: &'a HistoryEntry<'a>,
        pairs: PairMeaning,
    ) -> Result<Self, Diagnostic> {
        let is_bare = completion.value.as_ref().is_none_or(EdnValue::is_nil);
        if is_bare && self.function != HistoryFunction::Read && self.has_its_value() {
            let is_renamed =
                |name| HistoryFunction::named(name).is_some_and(|it| it != self.function);
            if !completion.function.as_ref().is_some_and(is_renamed) {
                return Ok(self);
            }
        }
        let done = Self::of(completion, Some(self.entry), pairs)?;
        let keys = self.key.filter(|key| !key.is_nil()).zip(done.key);
        if done.function != self.function || keys.is_some_and(|(a, b)| !is_same_key(a, b)) {
            let error = malformed("this completes another operation than its process invoked");
            return Err(error.at(completion.span, "its function or its register differs"));
        }
        let tells = match (self.function, done.argument) {
            (HistoryFunction::Read, _) => true,
            (HistoryFunction::Write, _) => done.has_its_value(),
            (HistoryFunction::Cas, Some(flag @ EdnValue { form: EdnForm::Atom("false"), .. })) => {
                let error = malformed("this compare-and-set is `:ok`, yet its value is false");
                return Err(error.at(flag.span, "one that changed nothing has the type `:fail`"));
            }
            (HistoryFunction::Cas, argument) => {
                argument.and_then(EdnValue::items).is_some()
                    && (done.key.is_some() || self.key.is_none())
            }
        };
        let call = if tells || self.argument.is_none() { done } else { self };
        Ok(Self { key: done.key.or(self.key), ..call })
    }

    /// The operation that an `:info` or a `:fail` ends. Its value is often an error, so it counts
    /// only if it is a number and the invocation gave none.
    pub fn abandoned_by(self, completion: &'a HistoryEntry<'a>, pairs: PairMeaning) -> Self {
        let is_number = |it: &EdnValue| matches!(it.form, EdnForm::Integer(_));
        match Self::of(completion, Some(self.entry), pairs) {
            Ok(end) if !self.has_its_value() && end.argument.is_some_and(is_number) => {
                Self { argument: end.argument, key: self.key.or(end.key), ..self }
            }
            _ => self,
        }
    }

    fn has_its_value(self) -> bool {
        self.argument.is_some_and(|argument| !argument.is_nil())
    }
}

fn is_same_key(first: &EdnValue, second: &EdnValue) -> bool {
    match (&first.form, &second.form) {
        (EdnForm::Integer(first), EdnForm::Integer(second)) => first == second,
        (EdnForm::Atom(_), EdnForm::Atom(_)) => first.word() == second.word(),
        _ => first.text() == second.text(),
    }
}
