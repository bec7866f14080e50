//! Registers, locations and values, as the initial state and the condition spell them.

use super::Frame;
use super::tree::Constant;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::Value;
use crate::syntax::snippet::Snippet;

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
    pub(super) fn value(&mut self, constant: Constant) -> Result<Value, Diagnostic> {
        match constant {
            Constant::Number(digits) => {
                let number = digits.integer_within(self.conventions.word_bits)?;
                Ok(self.conventions.word().wrap(Value::Int(number)))
            }
            Constant::Label { thread, name } => self.label_address(thread, name),
            Constant::Instruction(text) => self.instruction_value(text),
            Constant::Address { name, .. } if name.text == "NOP" || name.text == "nop" => {
                Err(name.unsupported("self-modifying code"))
            }
            Constant::Address { name, offset } => {
                let offset = offset.map_or(Ok(0), |offset| offset.integer_within(31))? as i32;
                Ok(Value::Address { base: self.builder.location(name.text), offset })
            }
        }
    }

    /// The values in `{1, 2}`, of which an array needs `elements`.
    pub(super) fn values(
        &mut self,
        list: &[Constant],
        span: Span,
        elements: usize,
    ) -> Result<Vec<Value>, Diagnostic> {
        if list.len() != elements {
            return Err(Diagnostic::error(
                "bad-array",
                format!("expected {elements} values in this list"),
            )
            .at(span, format!("it has {}", list.len())));
        }
        list.iter().map(|&constant| self.value(constant)).collect()
    }
}
