//! A text as the editor has it, and where each span of its source lies there.

use std::sync::Arc;

use serde_json::{Value, json};

use super::protocol::{TextPosition, TextRange};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::original::{Edit, Original};
use crate::base::source::Source;

pub struct Document {
    pub original: Original,
    /// For each offset in the source's text, and for its end.
    positions: Vec<TextPosition>,
    /// Of the editor's text, which may end in padding that the source lacks.
    pub end: TextPosition,
}

/// The position of each byte of an editor's text, and of its end.
fn positions_in(text: &str) -> impl Iterator<Item = TextPosition> {
    let mut next = TextPosition::default();
    text.char_indices().chain([(text.len(), '\0')]).flat_map(move |(at, character)| {
        let here = next;
        next = match character {
            '\r' if text[at..].starts_with("\r\n") => here,
            '\r' | '\n' => TextPosition { line: here.line + 1, character: 0 },
            _ => TextPosition { character: here.character + character.len_utf16() as u32, ..here },
        };
        std::iter::repeat_n(here, character.len_utf8())
    })
}

/// The offset of a position in an editor's text. One past the end of a line means that end.
pub fn offset_in(text: &str, position: TextPosition) -> usize {
    let mut best = (0, TextPosition::default());
    for (at, here) in positions_in(text).enumerate().take_while(|(_, here)| *here <= position) {
        best = if here > best.1 { (at, here) } else { best };
    }
    best.0
}

impl Document {
    pub fn new(name: &str, text: &str) -> Result<Self, Diagnostic> {
        let original = Original::new(name, text.as_bytes().to_vec())?;
        let of_bytes: Vec<_> = positions_in(text).collect();
        let offsets = 0..=original.source.text.len();
        let positions = offsets.map(|offset| of_bytes[original.origin(offset)]).collect();
        Ok(Self { original, positions, end: of_bytes[text.len()] })
    }

    pub fn source(&self) -> &Arc<Source> {
        &self.original.source
    }

    pub fn text(&self) -> &str {
        &self.original.source.text
    }

    pub fn position(&self, offset: usize) -> TextPosition {
        self.positions[offset.min(self.positions.len() - 1)]
    }

    pub fn range(&self, span: Span) -> TextRange {
        TextRange {
            start: self.position(span.start as usize),
            end: self.position(span.end as usize),
        }
    }

    /// The start of the character at a position.
    pub fn offset(&self, position: TextPosition) -> usize {
        let last = self.positions.partition_point(|&it| it <= position).saturating_sub(1);
        (0..=last).rev().find(|&at| self.text().is_char_boundary(at)).unwrap_or(0)
    }

    pub fn text_edits(&self, edits: &[Edit]) -> Vec<Value> {
        let line_end = self.original.line_end();
        let convert = |edit: &Edit| json!({ "range": self.range(edit.span), "newText": edit.text.replace('\n', line_end) });
        edits.iter().map(convert).collect()
    }
}
