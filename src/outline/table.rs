//! The table of code in herd's dialects, and how its columns are aligned.

use unicode_width::UnicodeWidthStr;

use super::tokens::{Lexeme, Region, TestOutline};
use crate::base::diagnostic::Diagnostic;
use crate::base::original::{Edit, grows_too_large};
use crate::base::source::MAX_SOURCE_BYTES;

/// A cell that is wider than this sticks out, and does not widen its column.
const WIDEST_COLUMN: usize = 80;

pub struct TableRow<'o, 'a> {
    /// Where the token before the row ends.
    pub gap_start: usize,
    /// From its first cell to its `;`.
    pub tokens: &'o [Lexeme<'a>],
}

impl<'o, 'a> TableRow<'o, 'a> {
    pub fn start(&self) -> usize {
        self.tokens[0].start
    }

    pub fn end(&self) -> usize {
        self.tokens[self.tokens.len() - 1].end()
    }

    /// Each cell's tokens, and the `|` or `;` after it.
    pub fn cells(&self) -> impl Iterator<Item = (&'o [Lexeme<'a>], &'o Lexeme<'a>)> + use<'o, 'a> {
        let cells = self.tokens.split_inclusive(|token| token.is_any(&["|", ";"]));
        cells.filter_map(|cell| cell.split_last()).map(|(separator, cell)| (cell, separator))
    }

    /// Whether it can be put on one line.
    fn is_regular(&self, outline: &TestOutline) -> bool {
        let is_one_line = |cell: &[Lexeme]| match (cell.first(), cell.last()) {
            (Some(first), Some(last)) => !outline.text[first.start..last.end()].contains('\n'),
            _ => true,
        };
        !self.tokens.iter().any(Lexeme::ends_line)
            && self.cells().all(|(cell, _)| is_one_line(cell))
    }
}

/// The rows, the threads' names first. A comment is in a row if it is within the row's first line.
pub fn rows<'o, 'a>(outline: &'o TestOutline<'a>) -> Vec<TableRow<'o, 'a>> {
    let tokens = &outline.tokens;
    let (mut rows, mut start) = (Vec::new(), None);
    for (index, token) in tokens.iter().enumerate() {
        if token.region != Region::Code || token.is_comment() {
            continue;
        }
        let first = *start.get_or_insert_with(|| start_of_line(outline, index));
        if token.is(";") {
            rows.push(TableRow {
                gap_start: tokens[first - 1].end(),
                tokens: &tokens[first..=index],
            });
            start = None;
        }
    }
    rows
}

/// The first of the comments that open the line of a token, or else that token.
fn start_of_line(outline: &TestOutline, index: usize) -> usize {
    let tokens = &outline.tokens;
    let mut first = index;
    while !outline.breaks_between(&tokens[first - 1], &tokens[first]) {
        if !tokens[first - 1].is_comment() || tokens[first - 1].text.contains('\n') {
            return index;
        }
        first -= 1;
    }
    first
}

/// The blank space between two tokens of a cell. A tab has no width to align by.
fn inner_gap<'a>(outline: &TestOutline<'a>, pair: &[Lexeme]) -> &'a str {
    let written = &outline.text[pair[0].end()..pair[1].start];
    if written.contains('\t') { " " } else { written }
}

fn width(outline: &TestOutline, cell: &[Lexeme]) -> usize {
    let gaps = cell.windows(2).map(|pair| inner_gap(outline, pair).len());
    cell.iter().map(|token| token.text.width()).chain(gaps).sum()
}

/// Changes only the blank space in and between the rows.
pub fn align(outline: &TestOutline) -> Result<Vec<Edit>, Diagnostic> {
    let mut rows = rows(outline);
    rows.retain(|row| row.is_regular(outline));
    let mut widths: Vec<usize> = Vec::new();
    for (column, (cell, _)) in rows.iter().flat_map(|row| row.cells().enumerate()) {
        widths.resize(widths.len().max(column + 1), 0);
        let width = Some(width(outline, cell)).filter(|&width| width <= WIDEST_COLUMN);
        widths[column] = widths[column].max(width.unwrap_or(0));
    }
    if rows.len() * widths.iter().map(|width| width + 3).sum::<usize>() > MAX_SOURCE_BYTES {
        return Err(grows_too_large());
    }
    let mut edits = Vec::new();
    for row in &rows {
        let mut at = row.gap_start;
        let mut place = |gap: &str, token: &Lexeme| {
            edits.extend(Edit::between(outline.text, at..token.start, gap));
            at = token.end();
        };
        let breaks = outline.text[row.gap_start..row.start()].matches('\n').count();
        let mut gap = "\n".repeat(breaks.max(1));
        for ((cell, separator), column_width) in row.cells().zip(&widths) {
            gap.push(' ');
            if let Some(first) = cell.first() {
                place(&std::mem::take(&mut gap), first);
                cell.windows(2).for_each(|pair| place(inner_gap(outline, pair), &pair[1]));
            }
            gap.push_str(&" ".repeat(column_width.saturating_sub(width(outline, cell)) + 1));
            place(&std::mem::take(&mut gap), separator);
        }
    }
    // What follows the table starts a line.
    if let Some(last) = rows.last()
        && let Some(next) = outline.from(last.end()).first().filter(|it| !it.is_comment())
        && next.region == Region::Ending
    {
        let breaks = outline.text[last.end()..next.start].matches('\n').count();
        edits.extend(Edit::between(
            outline.text,
            last.end()..next.start,
            &"\n".repeat(breaks.max(1)),
        ));
    }
    Ok(edits)
}
