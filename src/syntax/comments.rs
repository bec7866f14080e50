//! Comments: `(* nested *)`, `/* flat */` and `// to the end of the line`.
//!
//! They are blanked out before a grammar runs, so no grammar needs to recurse through them.

use std::borrow::Cow;

use super::snippet::Snippet;
use crate::base::diagnostic::Diagnostic;

/// The comment that starts at the very start of `text`, if one does.
pub fn leading(text: Snippet) -> Result<Option<Snippet>, Diagnostic> {
    let (length, closer) = match text.text.as_bytes() {
        [b'/', b'/', ..] => return Ok(Some(text.first_line())),
        [b'/', b'*', ..] => (text.text[2..].find("*/").map(|inside| inside + 4), "*/"),
        [b'(', b'*', ..] => (nested_length(text.text.as_bytes()), "*)"),
        _ => return Ok(None),
    };
    length.map(|length| Some(text.slice(0..length))).ok_or_else(|| {
        Diagnostic::error("unclosed-comment", "this comment is never closed")
            .at(text.slice(0..2).span(), format!("it needs a matching `{closer}`"))
    })
}

fn nested_length(bytes: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    loop {
        match bytes.get(at..at + 2)? {
            b"(*" => (depth, at) = (depth + 1, at + 2),
            b"*)" if depth == 1 => return Some(at + 2),
            b"*)" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
}

/// What follows any blank space and comments. A `#` line counts as a comment here.
pub fn skip_leading(mut text: Snippet) -> Result<Snippet, Diagnostic> {
    loop {
        text = text.trim_start();
        match leading(text)? {
            Some(comment) => text = text.after(comment),
            None if text.text.starts_with('#') => text = text.after(text.first_line()),
            None => return Ok(text),
        }
    }
}

/// `text` with spaces in place of its comments, up to where `stop` first holds outside one.
/// `stop` sees the rest of the text at each `{`, `}` and `<`.
pub fn blanked<'a>(
    text: Snippet<'a>,
    mut stop: impl FnMut(&[u8]) -> bool,
) -> Result<Cow<'a, str>, Diagnostic> {
    let bytes = text.text.as_bytes();
    let mut clean = String::new();
    let mut at = 0;
    let is_notable = |byte: &u8| matches!(byte, b'{' | b'}' | b'<' | b'\\' | b'(' | b'/');
    loop {
        at += bytes[at..].iter().take_while(|byte| !is_notable(byte)).count();
        let Some(byte) = bytes.get(at) else { break };
        match byte {
            b'{' | b'}' | b'<' if stop(&bytes[at..]) => break,
            // The slash of `\/` starts no comment.
            b'\\' if bytes.get(at + 1) == Some(&b'/') => at += 1,
            b'(' | b'/' if matches!(bytes.get(at + 1), Some(b'*' | b'/')) => {
                if let Some(comment) = leading(text.skip(at))? {
                    clean.push_str(&text.text[clean.len()..at]);
                    clean.extend(comment.text.bytes().map(|b| if b == b'\n' { '\n' } else { ' ' }));
                    at = clean.len();
                    continue;
                }
            }
            _ => {}
        }
        at += 1;
    }
    if clean.is_empty() {
        return Ok(text.text[..at].into());
    }
    clean.push_str(&text.text[clean.len()..at]);
    Ok(clean.into())
}
