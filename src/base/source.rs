//! A named text, decoded from the bytes that a user saved.

use std::sync::Arc;

use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::encoding::Encoding;

/// The largest test, model or macro file that is read.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;

#[derive(Debug)]
pub struct Source {
    pub name: String,
    /// Every span refers to this text, in which each line ends with a plain line feed.
    pub text: String,
    /// For a whole program, whose text is made of lines copied from its files, where each is from.
    pub origins: Vec<LineOrigin>,
}

#[derive(Debug)]
pub struct LineOrigin {
    pub file: Arc<Source>,
    /// Where the line starts in that file, and in the text that has the copy.
    pub start: usize,
    pub copied_to: usize,
    /// The line itself, and then each call that leads to it.
    pub calls: Vec<CallFrame>,
}

#[derive(Debug, serde::Serialize)]
pub struct CallFrame {
    pub function: String,
    pub file: String,
    pub line: usize,
}

impl Source {
    pub fn new(name: String, text: String) -> Self {
        Self { name, text, origins: Vec::new() }
    }

    /// Where a span of a whole program is from, and the same span in that file.
    pub fn origin(&self, span: Span) -> Option<(&LineOrigin, Span)> {
        let index = self.origins.partition_point(|it| it.copied_to <= span.start as usize);
        let origin = &self.origins[index.checked_sub(1)?];
        let [start, end] =
            [span.start, span.end].map(|it| it as usize - origin.copied_to + origin.start);
        Some((origin, Span::new(start, end)))
    }

    /// Accepts UTF-8, UTF-16 and UTF-32, and reads stray bytes in UTF-8 as Latin-1.
    pub fn decode(name: &str, bytes: Vec<u8>) -> Result<Self, Diagnostic> {
        // No early exit, so that the loop runs on many bytes at once.
        let is_plain = bytes
            .iter()
            .fold(true, |plain, byte| plain & matches!(byte, b' '..=b'~' | b'\n' | b'\t'));
        let text = if is_plain {
            String::from_utf8(bytes).unwrap_or_default()
        } else {
            normalised(&Encoding::of(&bytes).characters(&bytes), |_, _| {})?
        };
        Ok(Self::new(name.to_owned(), text))
    }

    pub fn slice(&self, span: Span) -> &str {
        &self.text[span.range()]
    }

    /// The line, counting from 1, on which a span starts.
    pub fn line_of(&self, span: Span) -> usize {
        let own = || self.text[..span.start as usize].matches('\n').count() + 1;
        self.origin(span).map_or_else(own, |it| it.0.calls[0].line)
    }

    /// The same for many spans, with one pass over the text.
    pub fn line_finder(&self) -> impl Fn(Span) -> usize + use<> {
        let ends: Vec<usize> = self.text.match_indices('\n').map(|(at, _)| at).collect();
        let lines: Vec<usize> = self.origins.iter().map(|it| it.calls[0].line).collect();
        move |span| {
            let index = ends.partition_point(|&end| end < span.start as usize);
            lines.get(index).copied().unwrap_or(index + 1)
        }
    }
}

/// Diagnostics together with the text that they point into.
#[derive(Clone, Debug)]
pub struct Diagnosed {
    pub source: Arc<Source>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Diagnosed {
    /// The message of the first error.
    pub fn first_error(&self) -> &str {
        self.diagnostics.iter().find(|it| it.is_error()).map_or("", |error| &error.message)
    }

    /// A diagnostic about a whole input, such as a file that cannot be read.
    pub fn about(name: &str, diagnostic: Diagnostic) -> Self {
        let source = Arc::new(Source::new(name.to_owned(), String::new()));
        Self { source, diagnostics: vec![diagnostic] }
    }
}

/// One kind of line end and one kind of space. Each character that can be seen keeps its column.
/// `trace` gets each character of the result, and where in `decoded` it starts; and then the end.
pub(super) fn normalised(
    decoded: &str,
    mut trace: impl FnMut(Option<char>, usize),
) -> Result<String, Diagnostic> {
    // Old editors end a file with Ctrl-Z, and some tools pad one with zeros.
    let content = decoded.trim_end_matches(['\u{1a}', '\0']);
    let is_stray = |it: &char| it.is_control() && !it.is_whitespace();
    let strays = content.chars().filter(is_stray).count();
    let is_all_padding = content.is_empty() && !decoded.is_empty();
    if is_all_padding || content.contains('\0') || (strays > 16 && strays > content.len() / 32) {
        return Err(Diagnostic::error("not-text", "this is a binary file, not text"));
    }
    let mut text = String::with_capacity(content.len());
    let mut first_return = None;
    for (at, character) in content.char_indices() {
        let rest = &content[at..];
        let kept = match character {
            // A file that was converted twice ends its lines with CR CR LF.
            '\r' if rest.starts_with("\r\n") || rest.starts_with("\r\r\n") => {
                first_return.get_or_insert(at);
                continue;
            }
            '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => '\n',
            '\u{feff}' | '\u{200b}' | '\u{2060}' | '\u{ad}' => continue,
            '\u{2212}' => '-',
            _ if character != '\t' && character.is_whitespace() => ' ',
            _ => character,
        };
        trace(Some(kept), first_return.take().unwrap_or(at));
        text.push(kept);
    }
    trace(None, content.len());
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::Source;

    const TEXT: &str = "LISA é\n\tx ¬y\n";

    fn decoded(bytes: impl Into<Vec<u8>>) -> Option<String> {
        Source::decode("t", bytes.into()).ok().map(|source| source.text)
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
            let units = || text.chars().map(u32::from);
            let encodings: [Vec<u8>; 5] = [
                text.clone().into_bytes(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                units().flat_map(u32::to_le_bytes).collect(),
                units().flat_map(u32::to_be_bytes).collect(),
            ];
            for bytes in encodings {
                assert_eq!(decoded(bytes).as_deref(), Some(TEXT));
            }
        }
        assert_eq!(decoded(*b"LISA\xa0\xe9\n\tx \xacy\n").as_deref(), Some(TEXT));
    }

    #[test]
    fn line_ends_and_spaces_become_plain() {
        for end in ["\r", "\r\n", "\r\r\n", "\u{2028}"] {
            assert_eq!(decoded(TEXT.replace('\n', end)).as_deref(), Some(TEXT));
        }
        assert_eq!(decoded("a\r\rb").as_deref(), Some("a\n\nb"));
        assert_eq!(decoded("a\u{a0}b\u{202f}\u{200b}−1\u{1a}").as_deref(), Some("a b -1"));
    }

    #[test]
    fn binary_files_are_refused() {
        let mut random = fastrand::Rng::with_seed(1);
        let noise: Vec<u8> = (0..4096).map(|_| random.u8(1..)).collect();
        for bytes in [noise, b"\x7fELF\x02\x01\x01\0\0\0\x03".to_vec(), vec![0; 100]] {
            assert_eq!(decoded(bytes), None);
        }
    }
}
