//! Brackets that do not pair up.

use super::limits::{MAX_NESTING, too_deep};
use super::snippet::Snippet;
use crate::base::diagnostic::Diagnostic;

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
