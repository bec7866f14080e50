//! Code as a value: `P0:L` or `label:"P0:L"` for an address, and `instr:"NOP"` for an instruction.

use super::Frame;
use super::storage::{thread_number, unknown_thread};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::program::{CodePoint, Value};
use crate::syntax::snippet::{Snippet, unsupported};

/// Gives an instruction the one spelling that all of its spellings share, if it can be a value.
pub type Speller = fn(&str) -> Option<String>;

/// The base of a value that stands for an awaited label, whose number is the offset.
const STAND_IN: LocationId = LocationId(u32::MAX);

/// A label that the initial state names before the code has been read.
#[derive(Debug)]
pub struct AwaitedLabel {
    thread: usize,
    name: String,
    span: Span,
}

impl Frame<'_> {
    pub(super) fn label_address(
        &mut self,
        thread: Snippet,
        name: Snippet,
    ) -> Result<Value, Diagnostic> {
        let span = thread.span().to(name.span());
        if self.speller.is_none() {
            return Err(unsupported("the address of code as a value", span));
        }
        let thread = thread_number(thread).ok_or_else(|| unknown_thread(thread, 0))?;
        let label = AwaitedLabel { thread, name: name.text.to_owned(), span };
        if self.thread_count > 0 {
            return self.address_of(&label);
        }
        self.awaited.push(label);
        Ok(Value::Address { base: STAND_IN, offset: self.awaited.len() as i32 - 1 })
    }

    fn address_of(&mut self, label: &AwaitedLabel) -> Result<Value, Diagnostic> {
        let AwaitedLabel { thread, name, span } = label;
        let program = &mut self.builder.program;
        let labels = program.threads.get(*thread).map(|it| &it.labels);
        let Some(&instruction) = labels.and_then(|it| it.get(name)) else {
            return Err(Diagnostic::error("unknown-label", format!("unknown label `{name}`"))
                .at(*span, format!("P{thread} defines no such label"))
                .suggest(name, labels.into_iter().flat_map(|it| it.keys()).map(String::as_str)));
        };
        Ok(program.code_address(CodePoint { thread: *thread, instruction }))
    }

    /// Replaces the stand-ins in the initial state, now that the labels are known.
    pub(super) fn settle_labels(&mut self) {
        if self.awaited.is_empty() {
            return;
        }
        let mut addresses = Vec::new();
        for label in std::mem::take(&mut self.awaited) {
            let address = self.address_of(&label);
            addresses.push(self.builder.check(address).unwrap_or_default());
        }
        let program = &mut self.builder.program;
        let registers = program.threads.iter_mut().flat_map(|it| it.registers.values_mut());
        let values = (registers.map(|it| &mut it.initial))
            .chain(program.locations.values_mut().map(|it| &mut it.initial))
            .chain(self.symbolic.iter_mut().map(|it| &mut it.value));
        for value in values {
            if let Value::Address { base: STAND_IN, offset } = *value {
                *value = addresses[offset as usize];
            }
        }
    }

    /// Whether `thread:name` is a label, and not a register.
    pub(super) fn is_label(&self, thread: Snippet, name: Snippet) -> bool {
        let thread = thread_number(thread).and_then(|it| self.builder.program.threads.get(it));
        thread.is_some_and(|it| it.labels.contains_key(name.text))
            && self.conventions.register_name(name).is_err()
    }

    pub(super) fn instruction_value(&mut self, text: Snippet) -> Result<Value, Diagnostic> {
        let spelling = self.speller.and_then(|spell| spell(text.text));
        let spelling = spelling.ok_or_else(|| text.unsupported("this instruction as a value"))?;
        Ok(self.builder.program.instruction_value(&spelling))
    }
}
