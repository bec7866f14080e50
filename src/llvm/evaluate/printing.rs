//! Printing. Nothing is written, but what is printed is read, which may race or follow a free.

use super::access::Intent;
use super::calls::Passed;
use super::knowledge::{ContextStep, ObjectId, ObjectOrigin};
use super::memory::WORD;
use super::state::PathState;
use super::values::Datum;
use super::{PartialEvaluator, PathResult};
use crate::architecture::Order;
use crate::llvm::ir::{GlobalId, IrType};

/// Rust passes the values to print in a list, which older releases put behind one more pointer.
const INDIRECTIONS: usize = 2;
/// Of the first method in a Rust trait's table, after the drop and the layout.
const FIRST_METHOD: usize = 3;

/// For each argument that a format of C's takes, whether it is a string.
fn strings_in(format: &str) -> Vec<bool> {
    let (mut all, mut rest) = (Vec::new(), format);
    while let Some((_, after)) = rest.split_once('%') {
        let is_conversion =
            |it: char| it == '%' || it.is_ascii_alphabetic() && !"hljztL".contains(it);
        let Some(at) = after.find(is_conversion) else { break };
        all.extend(after[..at].matches('*').map(|_| false));
        // A precision may be zero.
        let is_string = after[at..].starts_with('s') && !after[..at].contains('.');
        all.extend((!after[at..].starts_with(['%', 'm'])).then_some(is_string));
        rest = &after[at + 1..];
    }
    all
}

/// How many bytes Rust's library reads to format a value, from the name of the function.
fn formatted_bytes(name: &str) -> Option<u32> {
    let ty = name.rsplit_once(" for ").map_or(name.trim_start_matches('<'), |it| it.1);
    match ty.split([' ', '>']).next()? {
        "bool" | "i8" | "u8" | "str" => Some(1),
        "i16" | "u16" => Some(2),
        "i32" | "u32" | "f32" | "char" => Some(4),
        "i64" | "u64" | "f64" | "isize" | "usize" | "i128" | "u128" => Some(8),
        _ => None,
    }
}

impl PartialEvaluator<'_, '_> {
    /// `None` if the function is not one that prints.
    pub(super) fn print(
        &mut self,
        state: &mut PathState,
        name: &str,
        arguments: &[Passed],
    ) -> PathResult<Option<Datum>> {
        let all: Vec<_> = arguments.iter().map(|it| it.0.clone()).collect();
        let given = |index: usize| all.get(index).cloned().unwrap_or(Datum::UNWRITTEN);
        let is_stream = ["operator<<", "std::endl", "flush", "__ostream_insert"];
        match name {
            "putchar" | "putc" | "fputc" => return Ok(Some(given(0))),
            "fwrite" => return Ok(Some(given(2))),
            "puts" | "fputs" => self.read_printed(state, given(0), 1)?,
            "printf" => self.print_format(state, &all)?,
            "fprintf" | "__printf_chk" => self.print_format(state, all.get(1..).unwrap_or(&[]))?,
            "__fprintf_chk" => self.print_format(state, all.get(2..).unwrap_or(&[]))?,
            "std::io::stdio::_print" | "std::io::stdio::_eprint" => {
                let was_printing = std::mem::replace(&mut self.thread.is_printing, true);
                let done = self.format_each(state, &all);
                self.thread.is_printing = was_printing;
                done?;
            }
            _ if self.thread.is_printing && name.contains("core::fmt::") => {
                let is_empty = name.contains("<str ") && given(1).known().is_none_or(|it| it == 0);
                match formatted_bytes(name).filter(|_| !is_empty) {
                    Some(length) => self.read_printed(state, given(0), length)?,
                    None => self.format_each(state, &all)?,
                }
                // A builder returns itself. The rest return `Ok`.
                let is_chained = name.contains("::builders::") && !name.contains("::finish");
                return Ok(Some(if is_chained { given(0) } else { Datum::ZERO }));
            }
            _ if name.contains("ostream") && is_stream.iter().any(|it| name.contains(it)) => {
                if name.contains("char const*") && given(2) != Datum::ZERO {
                    self.read_printed(state, given(1), 1)?;
                }
                return Ok(Some(given(0)));
            }
            _ => return Ok(None),
        }
        Ok(Some(Datum::ZERO))
    }

    /// Of a string, only the start is read.
    fn read_printed(&mut self, state: &mut PathState, pointer: Datum, length: u32) -> PathResult {
        let place = self.resolve(state, pointer, length, Intent::Reads)?;
        self.read_number(state, &place, 0..length, Order::Plain).map(drop)
    }

    fn print_format(&mut self, state: &mut PathState, arguments: &[Datum]) -> PathResult {
        let Some((format, rest)) = arguments.split_first() else { return Ok(()) };
        let strings = strings_in(&self.text_at(state, format, None).unwrap_or_default());
        let mut strings = rest.iter().zip(strings).filter(|it| it.1);
        strings.try_for_each(|(text, _)| self.read_printed(state, text.clone(), 1))
    }

    /// Calls the formatting function of each value among some of Rust's arguments.
    fn format_each(&mut self, state: &mut PathState, arguments: &[Datum]) -> PathResult {
        let mut calls = Vec::new();
        self.find_formatted(state, arguments, INDIRECTIONS, &mut calls);
        let formatter = self.module.global_named("drover.formatter").expect("the runtime has it");
        let (formatter, outer) = (self.address_of(state, formatter)?, self.context());
        for (number, (value, function)) in calls.into_iter().enumerate() {
            self.activation().context =
                self.knowledge.context(Some(outer), ContextStep::Case(number as i64));
            let passed = [(value, 64), (formatter.clone(), 64)];
            self.call(state, function, &passed, &IrType::integer(1, 1))?;
            self.activation().context = outer;
        }
        Ok(())
    }

    /// A value comes just before its function, or before a table that has that.
    fn find_formatted(
        &mut self,
        state: &PathState,
        words: &[Datum],
        indirections: usize,
        found: &mut Vec<(Datum, GlobalId)>,
    ) {
        for (index, word) in words.iter().enumerate() {
            if let Some(function) = words.get(index + 1).and_then(|it| self.formatter(state, it)) {
                found.push((word.clone(), function));
            } else if let Some((object, ObjectOrigin::Stack(..))) = self.start_of(word)
                && indirections > 0
            {
                let inner = self.words_of(state, object);
                self.find_formatted(state, &inner, indirections - 1, found);
            }
        }
    }

    fn formatter(&mut self, state: &PathState, pointer: &Datum) -> Option<GlobalId> {
        let (object, _) =
            self.start_of(pointer).filter(|it| self.knowledge.object(it.0).is_constant)?;
        let words = self.words_of(state, object);
        match self.start_of(words.get(FIRST_METHOD).unwrap_or(pointer))? {
            (object, ObjectOrigin::Global(function)) if self.knowledge.object(object).size == 0 => {
                self.module.readable_name(function).ends_with("::fmt").then_some(function)
            }
            _ => None,
        }
    }

    fn start_of(&self, pointer: &Datum) -> Option<(ObjectId, ObjectOrigin)> {
        let (object, _) = self.knowledge.nearest(pointer.known()?).filter(|it| it.1 == 0)?;
        Some((object, self.knowledge.origin(object)))
    }

    /// As the thread's own copy has them.
    fn words_of(&mut self, state: &PathState, object: ObjectId) -> Vec<Datum> {
        const MOST_WORDS: u32 = 256;
        let image = self.image(state, object);
        (0..(self.knowledge.object(object).size / WORD).min(MOST_WORDS))
            .map(|it| self.number_in(state, image.as_deref(), it * WORD..(it + 1) * WORD))
            .map(Option::unwrap_or_default)
            .collect()
    }
}
