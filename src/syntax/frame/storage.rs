//! Registers, locations and values, as the initial state and the condition spell them.

use super::{Frame, Pair, Rule};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::Value;
use crate::syntax::snippet::{Snippet, next};

/// The two halves of `0:r1`.
pub fn register_parts<'a>(text: Snippet<'a>, register: Pair) -> (Snippet<'a>, Snippet<'a>) {
    let mut parts = register.into_inner();
    (text.part(&next(&mut parts)), text.part(&next(&mut parts)))
}

/// The name in `x` or `x[2]`, and the index.
pub fn location_parts<'a>(text: Snippet<'a>, location: Pair) -> (Snippet<'a>, Option<Snippet<'a>>) {
    let mut parts = location.into_inner();
    (text.part(&next(&mut parts)), parts.next().map(|index| text.part(&index)))
}

/// The number in `1` or `P1`.
pub fn thread_number(name: Snippet) -> Option<usize> {
    name.text.strip_prefix(['P', 'p']).unwrap_or(name.text).parse().ok()
}

pub fn unknown_thread(name: Snippet, threads: usize) -> Diagnostic {
    no_such_thread(&name.to_string(), name.span(), threads)
}

pub fn no_such_thread(name: &str, span: Span, threads: usize) -> Diagnostic {
    let help = match threads {
        0 => "threads are numbered from 0, as in `0:r1`".to_owned(),
        1 => "the only thread is 0".to_owned(),
        _ => format!("the threads are 0 to {}", threads - 1),
    };
    Diagnostic::error("unknown-thread", format!("unknown thread {name}"))
        .at(span, "this test has no such thread")
        .help(help)
}

impl Frame<'_> {
    /// A number, or the address of a location. As in herd7, the 4 of `x[4]` counts bytes here.
    pub(super) fn value(&mut self, text: Snippet, value: Pair) -> Result<Value, Diagnostic> {
        if value.as_rule() == Rule::number {
            let number = text.part(&value).integer_within(self.conventions.word_bits)?;
            return Ok(self.conventions.word().wrap(Value::Int(number)));
        }
        let (name, offset) = location_parts(text, value);
        if name.text == "NOP" || name.text == "nop" {
            return Err(name.unsupported("self-modifying code"));
        }
        let offset = offset.map_or(Ok(0), |offset| offset.integer_within(31))? as i32;
        Ok(Value::Address { base: self.builder.location(name.text), offset })
    }

    /// The values in `{1, 2}`, of which an array needs `elements`.
    pub(super) fn values(
        &mut self,
        text: Snippet,
        list: Pair,
        elements: u32,
    ) -> Result<Vec<Value>, Diagnostic> {
        let span = text.part(&list).span();
        let items = list.into_inner().filter(|item| item.as_rule() != Rule::close_brace);
        let values = items.map(|item| self.value(text, item)).collect::<Result<Vec<_>, _>>()?;
        if values.len() == elements as usize {
            return Ok(values);
        }
        Err(Diagnostic::error("bad-array", format!("expected {elements} values in this list"))
            .at(span, format!("it has {}", values.len())))
    }
}
