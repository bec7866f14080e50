//! A text together with the bytes that it came from, so that a change disturbs no other byte.

use std::ops::Range;
use std::sync::Arc;

use super::diagnostic::{Diagnostic, Span};
use super::encoding::Encoding;
use super::source::{MAX_SOURCE_BYTES, Source, normalised};

/// A change to a source's text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    pub span: Span,
    pub text: String,
}

impl Edit {
    pub fn insert(at: usize, text: impl Into<String>) -> Self {
        Self::replace(Span::new(at, at), text)
    }

    pub fn replace(span: Span, text: impl Into<String>) -> Self {
        Self { span, text: text.into() }
    }

    /// The smallest edit that turns the part `range` of `text` into `new`, if they differ.
    pub fn between(text: &str, range: Range<usize>, new: &str) -> Option<Self> {
        fn shared(pairs: impl Iterator<Item = (char, char)>) -> usize {
            pairs.take_while(|(old, new)| old == new).map(|(old, _)| old.len_utf8()).sum()
        }
        let old = Some(&text[range.clone()]).filter(|&old| old != new)?;
        let head = shared(old.chars().zip(new.chars()));
        let tail = shared(old[head..].chars().rev().zip(new[head..].chars().rev()));
        let span = Span::new(range.start + head, range.end - tail);
        Some(Self::replace(span, &new[head..new.len() - tail]))
    }
}

#[derive(Clone, Debug)]
pub struct Original {
    pub source: Arc<Source>,
    pub bytes: Vec<u8>,
    encoding: Encoding,
    /// For each offset in the text, and for its end, the offset in `bytes`.
    origins: Vec<u32>,
}

impl Original {
    pub fn new(name: &str, bytes: Vec<u8>) -> Result<Self, Diagnostic> {
        let encoding = Encoding::of(&bytes);
        let decoded = encoding.characters(&bytes);
        let mut origins = Vec::with_capacity(decoded.len() + 1);
        let (mut decoded_at, mut byte_at) = (0, 0);
        let text = normalised(&decoded, |character, at| {
            for passed in decoded[decoded_at..at].chars() {
                byte_at += encoding.width(passed, &bytes[byte_at..]);
            }
            decoded_at = at;
            let length = character.map_or(1, char::len_utf8);
            origins.extend(std::iter::repeat_n(byte_at as u32, length));
        })?;
        let source = Arc::new(Source::new(name.to_owned(), text));
        Ok(Self { source, bytes, encoding, origins })
    }

    /// Where in the bytes an offset in the text lies.
    pub fn origin(&self, offset: usize) -> usize {
        self.origins[offset.min(self.origins.len() - 1)] as usize
    }

    /// The line end that most lines have.
    pub fn line_end(&self) -> &'static str {
        const ENDS: [&str; 4] = ["\r\r\n", "\r\n", "\r", "\n"];
        let encoded = ENDS.map(|end| {
            let mut bytes = Vec::new();
            self.encoding.push(&mut bytes, end);
            bytes
        });
        let mut counts = [0_usize; ENDS.len()];
        for (at, _) in self.source.text.match_indices('\n') {
            let rest = &self.bytes[self.origin(at)..];
            if let Some(kind) = encoded.iter().position(|end| rest.starts_with(end)) {
                counts[kind] += 1;
            }
        }
        ENDS.into_iter().zip(counts).max_by_key(|&(_, count)| count).map_or("\n", |(end, _)| end)
    }

    /// The file after some edits, which are in order and do not overlap.
    pub fn edited(&self, edits: &[Edit]) -> Result<Self, Diagnostic> {
        let (old, line_end) = (&self.source.text, self.line_end());
        let (mut bytes, mut wanted) = (Vec::with_capacity(self.bytes.len()), String::new());
        let (mut copied_bytes, mut copied_text) = (0, 0);
        for Edit { span, text } in edits {
            let Range { start, end } = span.range();
            wanted.push_str(old.get(copied_text..start).ok_or_else(unsafe_change)?);
            wanted.push_str(text);
            bytes.extend_from_slice(&self.bytes[copied_bytes..self.origin(start)]);
            self.encoding.push(&mut bytes, &text.replace('\n', line_end));
            (copied_bytes, copied_text) = (self.origin(end), end);
        }
        bytes.extend_from_slice(&self.bytes[copied_bytes..]);
        wanted.push_str(&old[copied_text..]);
        if bytes.len() > MAX_SOURCE_BYTES {
            return Err(grows_too_large());
        }
        let new = Self::new(&self.source.name, bytes)?;
        // A lone CR that comes to stand before an LF, say, would swallow a line.
        if new.source.text == wanted { Ok(new) } else { Err(unsafe_change()) }
    }
}

pub fn grows_too_large() -> Diagnostic {
    let message = format!("this file would grow past the limit of {} MiB", MAX_SOURCE_BYTES >> 20);
    Diagnostic::error("too-large", message)
}

pub fn unsafe_change() -> Diagnostic {
    Diagnostic::error("unsafe-change", "drover cannot change this file and keep its meaning")
        .help("it was left as it is")
}
