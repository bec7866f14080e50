//! Bounds on a test's shape. They lie far above real use, and keep stack and memory bounded.

use super::snippet::Snippet;
use crate::base::diagnostic::{Diagnostic, Span};

/// Brackets, blocks and operators inside one another.
pub const MAX_NESTING: usize = 200;
pub const MAX_THREADS: usize = 1024;
/// Operations in the whole test, before loops are unrolled.
pub const MAX_OPERATIONS: usize = 100_000;
/// Locations, counting each element of an array.
pub const MAX_LOCATIONS: usize = 100_000;
/// The longest cell, initial state or condition. A parse tree is many times the size of its text.
pub const MAX_PARSED_BYTES: usize = 1 << 20;
/// Reading stops after this many errors.
pub const MAX_ERRORS: usize = 100;

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error("too-deep", format!("this is nested more than {MAX_NESTING} levels deep"))
        .at(span, "the limit is passed here")
}

pub fn too_many(what: &str, limit: usize, span: Span) -> Diagnostic {
    Diagnostic::error("too-large", format!("this test has more than {limit} {what}"))
        .at(span, "the limit is passed here")
}

/// Checks that brackets pair up within the limit. A recursive grammar is safe to run after this.
/// Comments and strings must have been blanked out.
pub fn check_brackets(snippet: Snippet) -> Result<(), Diagnostic> {
    let mut open = smallvec::SmallVec::<[(usize, u8); 16]>::new();
    let at = |index: usize| snippet.slice(index..index + 1);
    for (index, byte) in snippet.text.bytes().enumerate() {
        match byte {
            b'(' | b'[' | b'{' if open.len() == MAX_NESTING => {
                return Err(too_deep(at(index).span()));
            }
            b'(' => open.push((index, b')')),
            b'[' => open.push((index, b']')),
            b'{' => open.push((index, b'}')),
            b')' | b']' | b'}' => match open.pop() {
                Some((_, closer)) if closer == byte => {}
                Some((opener, closer)) if open.iter().any(|outer| outer.1 == byte) => {
                    return Err(unclosed(at(opener), closer));
                }
                _ => {
                    let message = format!("this {} closes nothing", at(index));
                    return Err(Diagnostic::error("unmatched-bracket", message)
                        .at(at(index).span(), "nothing opens it"));
                }
            },
            _ => {}
        }
    }
    open.pop().map_or(Ok(()), |(opener, closer)| Err(unclosed(at(opener), closer)))
}

pub fn unclosed(opener: Snippet, closer: u8) -> Diagnostic {
    let code = if closer == b'}' { "unclosed-brace" } else { "unclosed-bracket" };
    Diagnostic::error(code, format!("this {opener} is never closed"))
        .at(opener.span(), format!("it needs a matching `{}`", char::from(closer)))
}
