//! The initial state: `{ x=1; int *p=&x; 0:r1=x; uint64_t a[2]={1,2}; }`.

use super::storage::{
    location_parts, no_such_thread, register_parts, thread_number, unknown_thread,
};
use super::{Declaration, Frame, FrameGrammar, Pair, Rule, out_of_scope};
use crate::diagnostic::Diagnostic;
use crate::ids::{RegisterId, ThreadId};
use crate::program::{IntegerType, Storage, Value};
use crate::syntax::comments;
use crate::syntax::limits::{MAX_PARSED_BYTES, too_many, unclosed};
use crate::syntax::snippet::{Snippet, next};
use crate::syntax::thread_builder::register_in;

#[derive(Debug)]
pub struct Symbolic {
    name: String,
    declaration: Declaration,
    value: Value,
}

struct Entry<'a> {
    text: Snippet<'a>,
    integer_type: Option<IntegerType>,
    target: Pair<'a>,
    value: Option<Pair<'a>>,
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
                if declares_array(text) == arrays && !self.builder.has_given_up() {
                    let read = self.parse_entry(text).and_then(|entry| self.apply(entry));
                    self.builder.check(read.map_err(|error| out_of_scope(text).unwrap_or(error)));
                }
            }
        }
        Ok(inside.skip(blanked.len() + 1))
    }

    fn parse_entry<'e>(&self, text: Snippet<'e>) -> Result<Entry<'e>, Diagnostic> {
        let mut pairs =
            text.parse::<FrameGrammar>(Rule::entry).map_err(|error| explain(text, error))?;
        let (mut type_name, mut is_pointer, mut is_unsigned) = (None, false, false);
        let target = loop {
            let pair = next(&mut pairs);
            match pair.as_rule() {
                Rule::type_word => {
                    is_unsigned |= pair.as_str() == "unsigned";
                    type_name = Some(text.part(&pair));
                }
                Rule::star => is_pointer = true,
                _ => break pair,
            }
        };
        let integer_type = match type_name {
            _ if is_pointer => Some(self.conventions.pointer_type()),
            Some(name) => {
                let named = self.conventions.named_type(name)?;
                Some(IntegerType { signed: named.signed && !is_unsigned, ..named })
            }
            None => None,
        };
        let value = pairs.find(|pair| pair.as_rule() == Rule::assign).and_then(|_| pairs.next());
        Ok(Entry { text, integer_type, target, value })
    }

    fn apply(&mut self, entry: Entry) -> Result<(), Diagnostic> {
        let Entry { text, integer_type, target, value } = entry;
        let name = text.part(&target);
        let declaration =
            Declaration { integer_type, has_value: value.is_some(), span: name.span() };
        let storage = match target.as_rule() {
            Rule::register => {
                let (thread, register) = register_parts(text, target);
                let number = thread_number(thread).ok_or_else(|| unknown_thread(thread, 0))?;
                let id = self.reserve_thread(number, thread.span())?;
                let register = self.conventions.register_name(register)?.name;
                let thread = &mut self.builder.program.threads[number];
                Storage::Register(id, register_in(thread, &register, false))
            }
            Rule::symbolic => {
                let value = self.scalar(text, value)?;
                self.symbolic.push(Symbolic { name: name.text.to_owned(), declaration, value });
                return Ok(());
            }
            _ => match location_parts(text, target) {
                (name, None) => Storage::Memory(self.builder.location(name.text)),
                (name, Some(length)) => {
                    return self.declare_array(text, name, length, declaration, value);
                }
            },
        };
        let value = self.scalar(text, value)?;
        self.declare(storage, declaration, value)
    }

    fn scalar(&mut self, text: Snippet, value: Option<Pair>) -> Result<Value, Diagnostic> {
        let Some(value) = value else { return Ok(Value::ZERO) };
        match value.as_rule() {
            Rule::register => Err(text.part(&value).unsupported("the address of code as a value")),
            Rule::values => Err(Diagnostic::error("bad-array", "only an array takes a list")
                .at(text.part(&value).span(), "expected one value")
                .help("an array is declared as in `int a[2] = {1, 2}`")),
            _ => self.value(text, value),
        }
    }

    fn declare_array(
        &mut self,
        text: Snippet,
        name: Snippet,
        length: Snippet,
        declaration: Declaration,
        list: Option<Pair>,
    ) -> Result<(), Diagnostic> {
        let is_list = list.as_ref().is_none_or(|list| list.as_rule() == Rule::values);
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
            Some(list) => self.values(text, list, elements)?,
            None => vec![Value::ZERO; elements as usize],
        };
        (base.0..).zip(values).try_for_each(|(cell, value)| {
            self.declare(Storage::Memory(crate::ids::LocationId(cell)), declaration, value)
        })
    }

    /// One entry may give the type and another the value, but no two may give values.
    fn declare(
        &mut self,
        storage: Storage,
        new: Declaration,
        value: Value,
    ) -> Result<(), Diagnostic> {
        let known = self.declared.entry(storage).or_insert(Declaration { has_value: false, ..new });
        known.integer_type = new.integer_type.or(known.integer_type);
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
        goes_on && first.text.contains('=') && first.parse::<FrameGrammar>(Rule::entry).is_ok()
    });
    first.map_or(error, |first| super::table::missing_semicolon(first, "entry"))
}
