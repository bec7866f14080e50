//! Registers, locations and values, as the initial state and the condition spell them.

use super::Frame;
use super::tree::Constant;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::LocationId;
use crate::program::{Dialect, Storage, Value};
use crate::syntax::c::constant_named;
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

/// Whether a name is in capitals, and longer than a location's such as `A` or `X1`.
fn is_spelt_as_macro(name: &str) -> bool {
    !name.bytes().any(|it| it.is_ascii_lowercase())
        && name.bytes().filter(u8::is_ascii_uppercase).count() > 1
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
            Constant::Address { name, offset: None }
                if self.may_be_constant(name) && constant_named(name.text).is_some() =>
            {
                Ok(constant_named(name.text).map_or(Value::ZERO, |it| Value::Int(it.0)))
            }
            Constant::Address { name, offset } => {
                let offset = offset.map_or(Ok(0), |offset| offset.integer_within(31))? as i32;
                let may_be_macro = self.may_be_constant(name) && is_spelt_as_macro(name.text);
                let base = self.builder.location(name.text);
                self.possible_macros.extend(may_be_macro.then_some((base, name.span())));
                Ok(Value::Address { base, offset })
            }
        }
    }

    /// Whether nothing yet shows that a value in a C test is an address, as a `&` would.
    fn may_be_constant(&self, name: Snippet) -> bool {
        let before = self.test.text.get(..name.start.saturating_sub(self.test.start));
        self.conventions.dialect == Dialect::C
            && !self.builder.program.locations.contains_key(name.text)
            && !before.is_some_and(|text| text.trim_end().ends_with('&'))
    }

    /// Reports each value so far that is spelt as a macro, and that nothing declares.
    pub fn refuse_macros(&mut self, is_parameter: impl Fn(LocationId) -> bool) {
        for (location, span) in std::mem::take(&mut self.possible_macros) {
            if !is_parameter(location) && !self.declared.contains_key(&Storage::Memory(location)) {
                let name = self.builder.program.location_name(location);
                let error = Diagnostic::error("unknown-variable", format!("unknown name `{name}`"))
                    .at(span, "this is no parameter, and the initial state does not declare it")
                    .help("there is no preprocessor, so write a macro's value in its place");
                self.builder.report(error);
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
