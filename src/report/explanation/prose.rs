//! Sentences and small tables on a terminal.

use unicode_width::UnicodeWidthStr;

use crate::report::paint::{Painter, Tone, end_line, push_spaces};
use crate::report::terminal::printable;

const WIDTH: usize = 96;

/// All text that passes through here is made printable.
pub struct Prose<'a> {
    pub out: &'a mut String,
    pub painter: Painter,
}

impl Prose<'_> {
    pub fn gap(&mut self) {
        self.out.push('\n');
    }

    pub fn paragraph(&mut self, text: &str) {
        self.gap();
        self.line(0, text);
    }

    pub fn heading(&mut self, text: &str) {
        self.gap();
        for line in wrapped(&printable(text), WIDTH) {
            self.painter.push(self.out, &line, Tone::Strong);
            self.out.push('\n');
        }
    }

    pub fn line(&mut self, indent: usize, text: &str) {
        self.item(indent, "", text);
    }

    /// Text after a lead such as a number, wrapped so that it stays clear of the lead.
    pub fn item(&mut self, indent: usize, lead: &str, text: &str) {
        let lead = printable(lead);
        let margin = indent + lead.width();
        let lines = wrapped(&printable(text), WIDTH.saturating_sub(margin).max(WIDTH / 2));
        for (number, line) in lines.iter().enumerate() {
            push_spaces(self.out, if number == 0 { indent } else { margin });
            self.out.extend([if number == 0 { &*lead } else { "" }, line]);
            end_line(self.out);
        }
    }

    /// Two columns, of which the second is wrapped.
    pub fn pairs(&mut self, rows: &[(String, String)]) {
        let width = rows.iter().map(|row| printable(&row.0).width()).max().unwrap_or(0);
        for (first, second) in rows {
            let mut lead = printable(first).into_owned();
            let padding = width + 2 - lead.width();
            push_spaces(&mut lead, padding);
            self.item(2, &lead, second);
        }
    }

    /// The first row is the heading.
    pub fn table(&mut self, rows: &[Vec<String>]) {
        let width = |column: usize| rows.iter().map(|row| printable(&row[column]).width()).max();
        let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).filter_map(width).collect();
        for (number, row) in rows.iter().enumerate() {
            self.out.push_str("  ");
            for (cell, &width) in row.iter().zip(&widths) {
                let tone = if number == 0 { Tone::Faint } else { Tone::Plain };
                self.painter.push_cell(self.out, &printable(cell), width, tone);
            }
            end_line(self.out);
        }
    }
}

pub fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= width => line.extend([" ", word]),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

/// `a`, `a and b`, `a, b and c`.
pub fn listed(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.as_ref().to_owned()).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

pub fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().map(|it| it.to_ascii_uppercase()).into_iter().chain(characters).collect()
}
