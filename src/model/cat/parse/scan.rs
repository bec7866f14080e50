//! A first pass over a cat file, which blanks its comments and bounds its nesting.

use std::hash::Hasher;

use crate::base::diagnostic::{Diagnostic, Span};

/// Brackets, blocks and expressions inside one another.
pub const MAX_NESTING: usize = 200;
/// A parse tree is many times the size of its text.
const MAX_BYTES: usize = 1 << 20;

/// A file's text with spaces for comments, so that every offset is unchanged.
pub struct Blanked(pub String);

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error("too-deep", format!("this is nested more than {MAX_NESTING} levels deep"))
        .at(span, "the limit is passed here")
}

fn never_closed(what: &str, start: usize, length: usize) -> Diagnostic {
    Diagnostic::error("unclosed", format!("this {what} is never closed"))
        .at(Span::new(start, start + length), "it starts here")
}

impl Blanked {
    pub fn new(text: &str) -> Result<Self, Diagnostic> {
        if text.len() > MAX_BYTES {
            let message = format!("this model is over the limit of {} MiB", MAX_BYTES >> 20);
            return Err(Diagnostic::error("too-large", message));
        }
        let bytes = text.as_bytes();
        let mut kept = String::with_capacity(text.len());
        let mut open_brackets = Vec::new();
        let (mut at, mut copied) = (0, 0);
        while at < bytes.len() {
            let rest = &text.as_bytes()[at..];
            let comment = match rest {
                [b'(', b'*', ..] => {
                    comment_length(rest).ok_or_else(|| never_closed("comment", at, 2))?
                }
                [b'#', ..] | [b'/', b'/', ..] => {
                    rest.iter().position(|&byte| byte == b'\n').unwrap_or(rest.len())
                }
                [b'"', inside @ ..] => {
                    let length = inside.iter().position(|&byte| byte == b'"');
                    at += 1 + length.ok_or_else(|| never_closed("string", at, 1))?;
                    0
                }
                [b'(' | b'[' | b'{', ..] if open_brackets.len() == MAX_NESTING => {
                    return Err(too_deep(Span::new(at, at + 1)));
                }
                [b'(' | b'[' | b'{', ..] => {
                    open_brackets.push(at);
                    0
                }
                [b')' | b']' | b'}', ..] => {
                    open_brackets.pop();
                    0
                }
                _ => 0,
            };
            if comment > 0 {
                kept.push_str(&text[copied..at]);
                kept.extend(std::iter::repeat_n(' ', comment));
                copied = at + comment;
            }
            at += comment.max(1);
        }
        kept.push_str(&text[copied..]);
        match open_brackets.last() {
            Some(&start) => Err(never_closed("bracket", start, 1)),
            None => Ok(Self(kept)),
        }
    }

    /// A bound on how deep the grammar can recurse: each level takes a bracket or a keyword.
    pub fn depth_bound(&self) -> usize {
        let opens = |word: &&str| {
            let word = word.trim_start_matches(|letter: char| !letter.is_ascii_alphabetic());
            ["let", "fun", "try", "if", "match", "begin", "forall", "procedure"].contains(&word)
        };
        MAX_NESTING
            + self.0.split(|letter: char| !letter.is_ascii_alphabetic()).filter(opens).count()
    }

    /// The same for two files that differ only in comments and in the size of their gaps.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = Fnv(0xcbf2_9ce4_8422_2325);
        for word in self.0.split_ascii_whitespace() {
            hasher.write(word.as_bytes());
            hasher.write_u8(b' ');
        }
        hasher.finish()
    }
}

/// FNV-1a, because a recorded fingerprint must not change with the compiler or the machine.
struct Fnv(u64);

impl Hasher for Fnv {
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// Comments nest.
fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        match text.get(at..at + 2)? {
            b"(*" => (depth, at) = (depth + 1, at + 2),
            b"*)" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
    Some(at)
}
