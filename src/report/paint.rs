//! Colour and alignment in text for people. Colour never carries a meaning alone.

use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Strong,
    Faint,
    Notable,
    Bad,
}

#[derive(Clone, Copy, Debug)]
pub struct Painter {
    pub color: bool,
}

impl Painter {
    pub fn push(self, out: &mut String, text: &str, tone: Tone) {
        let code = match tone {
            Tone::Strong if self.color => "\x1b[1m",
            Tone::Faint if self.color => "\x1b[2m",
            Tone::Notable if self.color => "\x1b[33m",
            Tone::Bad if self.color => "\x1b[1;31m",
            _ => return out.push_str(text),
        };
        out.extend([code, text, "\x1b[0m"]);
    }

    /// Appends a table cell: the text, padded to a width, and a gap.
    pub fn push_cell(self, out: &mut String, text: &str, width: usize, tone: Tone) {
        self.push(out, text, tone);
        push_spaces(out, width.saturating_sub(text.width()) + GAP);
    }
}

/// The space between two columns.
pub const GAP: usize = 2;

#[inline]
pub fn push_spaces(out: &mut String, mut count: usize) {
    const SPACES: &str = "                                ";
    while count > 0 {
        let some = count.min(SPACES.len());
        out.push_str(&SPACES[..some]);
        count -= some;
    }
}

/// Ends a line without the padding of its last cell.
pub fn end_line(out: &mut String) {
    out.truncate(out.trim_end_matches(' ').len());
    out.push('\n');
}

/// `1 test`, `2 tests`.
pub fn counted(count: impl std::fmt::Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}
