//! The initial state: `{ x=1; int *p=&x; 0:r1=x; uint64_t a[2]={1,2}; }`.

use super::storage::{no_such_thread, thread_number, unknown_thread};
use super::tree::{self, InitialEntry, Right, StorageName};
use super::{Frame, StorageDeclaration, name_feature, plain};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{LocationId, RegisterId, ThreadId};
use crate::program::{IntegerType, Storage, Value};
use crate::syntax::brackets::unclosed;
use crate::syntax::comments;
use crate::syntax::limits::{MAX_PARSED_BYTES, too_many};
use crate::syntax::snippet::{Snippet, unsupported};
use crate::syntax::thread_builder::Owner;
use crate::syntax::thread_builder::register_in;

#[derive(Debug)]
pub struct Symbolic {
    name: String,
    declaration: StorageDeclaration,
    pub value: Value,
}

impl<'a> Frame<'a> {
    /// `rest` starts at the `{`. Returns what follows the `}`.
    pub(super) fn read_initial_state(
        &mut self,
        rest: Snippet<'a>,
    ) -> Result<Snippet<'a>, Diagnostic> {
        let (opener, inside) = (rest.slice(0..1), rest.skip(1));
        let mut depth = 1_usize;
        let blanked = comments::blanked(inside, |rest| {
            depth = depth + usize::from(rest[0] == b'{') - usize::from(rest[0] == b'}');
            depth == 0
        })?;
        if blanked.len() == inside.text.len() {
            return Err(unclosed(opener, b'}'));
        }
        if blanked.len() > MAX_PARSED_BYTES {
            return Err(too_many("bytes of initial state", MAX_PARSED_BYTES, opener.span()));
        }
        // Arrays come first: an earlier entry may point at one, and its cells must be adjacent.
        let entries = inside.with_text(&blanked);
        let passes: &[bool] = if blanked.contains('[') { &[true, false] } else { &[false] };
        for &arrays in passes {
            for text in entries.split(';').filter(|text| !text.is_empty()) {
                if (passes.len() == 1 || declares_array(text) == arrays)
                    && !self.builder.has_given_up()
                {
                    let read = plain::entry(text)
                        .map_or_else(|| tree::entry(text).map_err(|error| explain(text, error)), Ok)
                        .and_then(|entry| self.apply(text, entry));
                    self.builder.check(read.map_err(|error| name_feature(text, error)));
                }
            }
        }
        Ok(inside.skip(blanked.len() + 1))
    }

    fn entry_type(&self, entry: &InitialEntry) -> Result<Option<IntegerType>, Diagnostic> {
        if entry.is_pointer {
            return Ok(Some(self.conventions.pointer_type()));
        }
        let words = entry.type_words.map_or("", |words| words.text);
        let Some(name) = entry.type_name else { return Ok(None) };
        if let Some(own) = (self.conventions.other_type)(words) {
            return Ok(Some(own));
        }
        let named = self.conventions.named_type(name)?;
        let is_unsigned = words.split_whitespace().any(|word| word == "unsigned");
        Ok(Some(IntegerType { signed: named.signed && !is_unsigned, ..named }))
    }

    fn apply(&mut self, text: Snippet, entry: InitialEntry) -> Result<(), Diagnostic> {
        let integer_type = self.entry_type(&entry)?;
        let InitialEntry { target, value, .. } = entry;
        let declaration =
            StorageDeclaration { integer_type, has_value: value.is_some(), span: target.span() };
        let storage = match target {
            StorageName::Register { thread, name } => {
                let number = thread_number(thread).ok_or_else(|| unknown_thread(thread, 0))?;
                let id = self.reserve_thread(number, thread.span())?;
                let register = self.conventions.register_name(name)?.name;
                let thread = &mut self.builder.program.threads[number];
                Storage::Register(id, register_in(thread, &register, Owner::User))
            }
            StorageName::Symbolic(name) => {
                let value = self.scalar(value)?;
                self.symbolic.push(Symbolic { name: name.text.to_owned(), declaration, value });
                return Ok(());
            }
            StorageName::Location { name, index: None } => {
                Storage::Memory(self.builder.location(name.text))
            }
            StorageName::Location { name, index: Some(length) } => {
                return self.declare_array(text, name, length, declaration, value);
            }
        };
        let value = self.scalar(value)?;
        self.declare(storage, declaration, value)
    }

    fn scalar(&mut self, value: Option<Right>) -> Result<Value, Diagnostic> {
        match value {
            None => Ok(Value::ZERO),
            Some(Right::Constant(constant)) => self.value(constant),
            Some(Right::Contents(StorageName::Register { thread, name })) => {
                self.label_address(thread, name)
            }
            Some(Right::Contents(label)) => {
                Err(unsupported("the address of code as a value", label.span()))
            }
            Some(Right::List(_, span)) => {
                Err(Diagnostic::error("bad-array", "only an array takes a list")
                    .at(span, "expected one value")
                    .help("an array is declared as in `int a[2] = {1, 2}`"))
            }
        }
    }

    fn declare_array(
        &mut self,
        text: Snippet,
        name: Snippet,
        length: Snippet,
        declaration: StorageDeclaration,
        list: Option<Right>,
    ) -> Result<(), Diagnostic> {
        let is_list = matches!(list, None | Some(Right::List(..)));
        let Some(element_type) = declaration.integer_type.filter(|_| is_list) else {
            return Err(Diagnostic::error(
                "bad-array",
                "an array is declared whole, with its type",
            )
            .at(text.span(), "expected something like `int a[2] = {1, 2}`"));
        };
        let Ok(elements @ 1..) = u32::try_from(length.integer_within(32)?) else {
            return Err(Diagnostic::error("bad-array", "an array needs at least one element")
                .at(length.span(), "this is its length"));
        };
        let base = self.builder.array(name, elements as usize, u32::from(element_type.bits / 8))?;
        let values = match list {
            Some(Right::List(list, span)) => self.values(&list, span, elements as usize)?,
            _ => vec![Value::ZERO; elements as usize],
        };
        (base.0..).zip(values).try_for_each(|(cell, value)| {
            self.declare(Storage::Memory(LocationId(cell)), declaration, value)
        })
    }

    /// One entry may give the type and another the value, but no two may give values.
    fn declare(
        &mut self,
        storage: Storage,
        new: StorageDeclaration,
        value: Value,
    ) -> Result<(), Diagnostic> {
        let known =
            self.declared.entry(storage).or_insert(StorageDeclaration { has_value: false, ..new });
        known.integer_type = new.integer_type.or(known.integer_type);
        if let (Storage::Memory(cell), Some(declared)) = (storage, new.integer_type) {
            self.builder.program.locations[cell.index()].size = Some(declared.bits / 8);
        }
        if !new.has_value {
            return Ok(());
        }
        if known.has_value {
            return Err(Diagnostic::error("duplicate", "this is given an initial value twice")
                .at(new.span, "set again here")
                .at(known.span, "first set here"));
        }
        (known.has_value, known.span) = (true, new.span);
        let program = &mut self.builder.program;
        match storage {
            Storage::Memory(location) => program.locations[location.index()].initial = value,
            Storage::Register(thread, register) => {
                program.threads[thread.index()].registers[register.index()].initial = value;
            }
        }
        Ok(())
    }

    /// What must wait until the code has said which threads there are, and what they use.
    pub(super) fn settle_initial_registers(&mut self) {
        for Symbolic { name, declaration, value } in std::mem::take(&mut self.symbolic) {
            for number in 0..self.thread_count {
                let registers = &self.builder.program.threads[number].registers;
                if let Some(index) = registers.get_index_of(&name) {
                    let storage = Storage::Register(ThreadId::new(number), RegisterId::new(index));
                    let declared = self.declare(storage, declaration, value);
                    self.builder.check(declared);
                }
            }
        }
        if self.builder.program.threads.len() > self.thread_count {
            let mut strays: Vec<_> = (self.declared.iter())
                .filter_map(|(storage, declaration)| match storage {
                    Storage::Register(thread, _) => Some((declaration.span, thread.index())),
                    Storage::Memory(_) => None,
                })
                .filter(|&(_, thread)| thread >= self.thread_count)
                .collect();
            strays.sort_unstable();
            for (span, thread) in strays {
                self.builder.report(no_such_thread(
                    &format!("`{thread}`"),
                    span,
                    self.thread_count,
                ));
            }
        }
    }
}

fn declares_array(entry: Snippet) -> bool {
    let target = entry.take_while(|byte| byte != b'=');
    let index = target.after(target.take_while(|byte| byte != b'['));
    !index.is_empty() && index.skip(1).trim_start().text.starts_with(|c: char| c.is_ascii_digit())
}

/// Recognises two entries that have no `;` between them.
fn explain(text: Snippet, error: Diagnostic) -> Diagnostic {
    let ends = text.text.match_indices([' ', '\t', '\n', ',']).map(|(at, _)| at);
    let first = ends.take(16).map(|end| text.slice(0..end).trim()).find(|first| {
        let rest = text.after(*first).trim_start();
        let goes_on = rest.text.starts_with(|c: char| c.is_alphanumeric() || "[%,*".contains(c));
        goes_on && first.text.contains('=') && tree::entry(*first).is_ok()
    });
    first.map_or(error, |first| super::table::missing_semicolon(first, "entry"))
}
