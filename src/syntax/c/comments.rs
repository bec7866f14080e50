//! Comments in C code, where `(*` usually starts a dereference.

use std::borrow::Cow;

use crate::base::diagnostic::Diagnostic;
use crate::syntax::brackets::unclosed;
use crate::syntax::comments;
use crate::syntax::snippet::Snippet;

/// Where to stop blanking.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlankingExtent {
    Whole,
    /// With the `}` that closes the first `{`.
    FirstBlock,
}

/// The start of `text`, with spaces in place of its comments.
pub fn blanked(text: Snippet<'_>, extent: BlankingExtent) -> Result<Cow<'_, str>, Diagnostic> {
    let bytes = text.text.as_bytes();
    let mut clean = String::new();
    let (mut at, mut depth, mut first_brace) = (0, 0_usize, None);
    let mut starts_statement = true;
    while let Some(&byte) = bytes.get(at) {
        let may_be_comment = byte == b'/' || byte == b'(' && starts_statement;
        if may_be_comment
            && (byte == b'/' || is_starred(&bytes[at..]))
            && let Some(comment) = comments::leading(text.skip(at))?
        {
            clean.push_str(&text.text[clean.len()..at]);
            clean.extend(comment.text.bytes().map(|b| if b == b'\n' { '\n' } else { ' ' }));
            at = clean.len();
            continue;
        }
        match byte {
            b'{' => (depth, first_brace) = (depth + 1, first_brace.or(Some(at))),
            b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if !byte.is_ascii_whitespace() {
            starts_statement = matches!(byte, b';' | b'{' | b'}') || byte == b')' && depth == 0;
        }
        at += 1;
        if extent == BlankingExtent::FirstBlock && byte == b'}' && depth == 0 {
            break;
        }
    }
    if let Some(brace) = first_brace.filter(|_| extent == BlankingExtent::FirstBlock && depth > 0) {
        return Err(unclosed(text.slice(brace..brace + 1), b'}'));
    }
    if clean.is_empty() {
        return Ok(text.text[..at].into());
    }
    clean.push_str(&text.text[clean.len()..at]);
    Ok(clean.into())
}

/// Whether the bracket at the start is `(* like this *)`, as no expression can be.
fn is_starred(bytes: &[u8]) -> bool {
    const LONGEST_COMMENT: usize = 4096;
    let mut depth = 0;
    let closes = |&byte: &u8| {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        depth == 0
    };
    bytes.starts_with(b"(*")
        && bytes
            .iter()
            .take(LONGEST_COMMENT)
            .position(closes)
            .is_some_and(|end| bytes[end - 1] == b'*')
}
