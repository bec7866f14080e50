//! Code as a table: a column for each thread, `|` between cells and `;` after each row.

use super::storage::thread_number;
use super::{Conventions, Frame, Speller, scopes};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::{Dialect, Expr, Op};
use crate::syntax::gnu::{self, Directive, LiteralPool};
use crate::syntax::snippet::Snippet;
use crate::syntax::thread_builder::ThreadBuilder;
use crate::syntax::{Parsed, comments};

const ENDING_WORDS: [&str; 6] = ["exists", "locations", "forall", "filter", "final", "observed"];

/// Reads a whole test. `instruction` gets each cell that holds one, thread by thread from top
/// to bottom, trimmed and without its comments and labels. The thread's span is set to the cell.
pub fn parse_columns(
    test: Snippet,
    conventions: Conventions,
    instruction: impl FnMut(Snippet, &mut ThreadBuilder) -> Result<(), Diagnostic>,
) -> Result<Parsed, Vec<Diagnostic>> {
    parse_addressed(test, conventions, None, instruction)
}

/// The same. With a `speller`, labels and instructions can be values.
pub fn parse_addressed(
    test: Snippet,
    conventions: Conventions,
    speller: Option<Speller>,
    mut instruction: impl FnMut(Snippet, &mut ThreadBuilder) -> Result<(), Diagnostic>,
) -> Result<Parsed, Vec<Diagnostic>> {
    let mut frame = Frame::open_with(test, conventions, speller)?;
    let blanked = match comments::blanked(frame.body, |rest| rest.starts_with(b"<<")) {
        Ok(blanked) => blanked,
        Err(error) => return Err(frame.builder.fail(error)),
    };
    let body = frame.body.with_text(&blanked);
    let read = CodeTable::read(body, &mut frame).and_then(|table| {
        if speller.is_some() && body.text[..table.rest.start - body.start].contains(':') {
            table.number_labels(&mut frame)?;
        }
        if body.text.contains(".L") {
            frame.builder.literals = table.literals();
        }
        frame.settle_labels();
        table.build_threads(&mut frame, &mut instruction)?;
        if LiteralPool::may_be_in(body.text) {
            table.literals().refuse_locations(&frame.builder.program)?;
        }
        frame.read_scopes_and_regions(table.rest)
    });
    match read {
        Ok(ending) => frame.close(ending),
        Err(error) => Err(frame.builder.fail(error)),
    }
}

/// A label or an instruction, without its comments.
#[derive(Debug)]
pub struct WrittenCell {
    pub text: String,
    pub span: Span,
    pub is_label: bool,
}

/// Each thread's cells, in a test that has been read without errors.
pub fn written_columns(
    test: Snippet,
    conventions: Conventions,
) -> Result<Vec<Vec<WrittenCell>>, Diagnostic> {
    let mut frame = Frame::open(test, conventions).map_err(|mut errors| errors.swap_remove(0))?;
    let blanked = comments::blanked(frame.body, |rest| rest.starts_with(b"<<"))?;
    let table = CodeTable::read(frame.body.with_text(&blanked), &mut frame)?;
    let written =
        |it: Snippet, is_label| WrittenCell { text: it.text.to_owned(), span: it.span(), is_label };
    let column = |number| {
        let mut cells = Vec::new();
        for mut cell in table.cells.iter().copied().skip(number).step_by(table.columns) {
            while let Some((label, rest)) = split_label(cell) {
                cells.push(written(label, true));
                cell = rest;
            }
            let is_inert = matches!(Directive::of(cell.text), Some(Directive::Inert));
            cells.extend((!cell.is_empty() && !is_inert).then(|| written(cell, false)));
        }
        cells
    };
    Ok((0..table.columns).map(column).collect())
}

/// Whether `text` starts with `locations`, `filter` or a condition.
pub fn starts_ending(text: Snippet) -> bool {
    let word = text.first_word();
    if word.is_empty() {
        return text.text.starts_with(['~', '¬', '∃', '∄', '∀']);
    }
    let rest = || text.after(word).trim_start();
    if word.is("not") {
        return rest().first_word().is("exists");
    }
    ENDING_WORDS.iter().any(|known| word.is(known)) && !rest().text.starts_with(':')
}

pub fn missing_semicolon(before: Snippet, what: &str) -> Diagnostic {
    Diagnostic::error("missing-semicolon", format!("missing `;` after this {what}"))
        .at(Span::new(before.end(), before.end()), "expected `;` here")
}

struct CodeTable<'a> {
    heading: Snippet<'a>,
    columns: usize,
    /// Row by row.
    cells: Vec<Snippet<'a>>,
    /// What is still to be read.
    rest: Snippet<'a>,
}

impl<'a> CodeTable<'a> {
    fn read(body: Snippet<'a>, frame: &mut Frame) -> Result<Self, Diagnostic> {
        let mut rest = body.trim_start();
        if rest.text.starts_with(';') {
            rest = rest.skip(1).trim_start();
        }
        let mut table = Self { heading: rest, columns: 0, cells: Vec::with_capacity(32), rest };
        table.read_heading(frame)?;
        loop {
            table.rest = table.rest.trim_start();
            // The oldest form of a condition has no keyword.
            let is_over = table.rest.is_empty() || table.rest.text.starts_with('(');
            let is_over = is_over
                || (frame.conventions.dialect == Dialect::Lisa
                    && scopes::split_heading(table.rest).is_some());
            if is_over || starts_ending(table.rest) || frame.builder.has_given_up() {
                return Ok(table);
            }
            table.read_row(frame)?;
        }
    }

    fn read_heading(&mut self, frame: &mut Frame) -> Result<(), Diagnostic> {
        if thread_number(self.rest.first_word()).is_none() {
            return Err(self.rest.unexpected(0, ["a row of threads such as `P0 | P1 ;`"]));
        }
        let is_broken = |cell: Snippet| cell.text.contains('\n');
        let row = self.rest.take_while(|byte| byte != b';');
        let is_ended = row.end() < self.rest.end() && !row.split('|').any(is_broken);
        self.heading = self.take_row(row, is_ended, frame);
        for (number, cell) in self.heading.split('|').enumerate() {
            // `P0:a,b` gives annotations, and `P0.F` is a fault handler.
            let name = cell.split_once(':').map_or(cell, |(name, _)| name.trim());
            if name.text.ends_with(".F") {
                return Err(cell.unsupported("faults and their handlers"));
            }
            if name.text != cell.text {
                return Err(cell.unsupported("annotations on threads"));
            }
            if thread_number(name) != Some(number) {
                return Err(Diagnostic::error(
                    "bad-thread-name",
                    format!("expected `P{number}` here"),
                )
                .at(cell.span(), "threads are named P0, P1 and so on, in order"));
            }
            self.columns += 1;
        }
        Ok(())
    }

    /// Consumes `row` and its `;`, or only its first line if that lacks one.
    fn take_row(&mut self, row: Snippet<'a>, is_ended: bool, frame: &mut Frame) -> Snippet<'a> {
        if is_ended {
            self.rest = self.rest.after(row).skip(1);
            return row;
        }
        let line = row.first_line();
        frame.builder.report(missing_semicolon(line.trim(), "row"));
        self.rest = self.rest.after(line);
        line
    }

    fn read_row(&mut self, frame: &mut Frame) -> Result<(), Diagnostic> {
        let word = self.rest.first_word();
        if ["scopes", "regions", "levels"].contains(&word.text) {
            return Err(word.unsupported("scopes, regions and levels outside LISA"));
        }
        let row = up_to_semicolon(self.rest);
        let is_ended = row.end() < self.rest.end() && !self.runs_on(row);
        if !is_ended
            && !row.first_line().text.contains('|')
            && let Some(near) = crate::base::diagnostic::closest(word.text, ENDING_WORDS)
        {
            let error = self.rest.unexpected(0, ["a row of instructions", "a condition"]);
            return Err(error.help(format!("did you mean `{near}`?")));
        }
        let row = self.take_row(row, is_ended, frame);
        let before = self.cells.len();
        let code = |cell| gnu::without_comment(cell, frame.conventions.dialect);
        self.cells.extend(row.split('|').take(self.columns + 1).map(code));
        if self.cells.len() - before != self.columns {
            self.cells.truncate(before);
            frame.builder.report(self.wrong_width(row));
            // Its labels still count, or each jump to one would be a second error.
            let labels = row.split('|').filter(|cell| split_label(*cell).is_some());
            for label in labels.take(4).filter_map(split_label) {
                let label = row.slice(label.0.start - row.start..label.1.start - row.start);
                self.cells.extend(std::iter::repeat_n(label, self.columns));
            }
        }
        Ok(())
    }

    /// Whether the first line of `row` is a row of its own. A row may also span lines.
    fn runs_on(&self, row: Snippet) -> bool {
        let line = row.first_line();
        let rest = row.after(line).trim_start();
        if rest.is_empty() {
            return false;
        }
        if starts_ending(rest) || row.split('|').count() != self.columns {
            return true;
        }
        let is_complete = !line.trim().text.ends_with([':', ',', '|', ';']);
        let is_full = line.split('|').count() == self.columns;
        is_complete && is_full && rest.text.starts_with(char::is_alphabetic)
    }

    fn wrong_width(&self, row: Snippet) -> Diagnostic {
        let count = |number: usize, noun: &str| {
            format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
        };
        let (found, threads) =
            (count(row.split('|').count(), "column"), count(self.columns, "thread"));
        Diagnostic::error(
            "column-count",
            format!("this row has {found}, but the test has {threads}"),
        )
        .at(row.trim().span(), found)
        .at(self.heading.trim().span(), threads)
        .help("every row has a cell for each thread, even an empty one, with `|` between them")
    }

    /// Comes before the code, which may take the address of a label further down.
    fn number_labels(&self, frame: &mut Frame) -> Result<(), Diagnostic> {
        for (number, name) in self.heading.split('|').enumerate() {
            frame.reserve_thread(number, name.span())?;
            let (labels, mut count) = (&mut frame.builder.program.threads[number].labels, 0);
            for mut cell in self.cells.iter().copied().skip(number).step_by(self.columns) {
                while let Some((label, rest)) = split_label(cell) {
                    labels.entry(label.text.to_owned()).or_insert(count);
                    cell = rest;
                }
                count += u32::from(!cell.is_empty() && Directive::of(cell.text).is_none());
            }
        }
        Ok(())
    }

    /// Also comes before the code, since data follows the instructions that load it.
    fn literals(&self) -> LiteralPool {
        let mut pool = LiteralPool::default();
        for number in 0..self.columns {
            for mut cell in self.cells.iter().copied().skip(number).step_by(self.columns) {
                while let Some((label, rest)) = split_label(cell) {
                    pool.add_label(label);
                    cell = rest;
                }
                if !cell.is_empty() {
                    pool.add_cell(number, cell);
                }
            }
            pool.end_run();
        }
        pool
    }

    fn build_threads(
        &self,
        frame: &mut Frame,
        instruction: &mut impl FnMut(Snippet, &mut ThreadBuilder) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        for (number, name) in self.heading.split('|').enumerate() {
            let (mut thread, mut data) = (frame.thread(number, name.span())?, Vec::new());
            for mut cell in self.cells.iter().copied().skip(number).step_by(self.columns) {
                while let Some((label, rest)) = split_label(cell) {
                    thread.define_label(label);
                    cell = rest;
                }
                if !cell.is_empty() && !thread.builder.has_given_up() {
                    thread.span = cell.span();
                    let built = match Directive::of(cell.text) {
                        None => instruction(cell, &mut thread),
                        Some(directive) => add_directive(directive, cell, &mut thread, &mut data),
                    };
                    thread.builder.check(built);
                }
            }
            thread.finish();
            if !data.is_empty() && !frame.builder.has_errors() {
                let removed = gnu::remove_data(&mut frame.builder.program, number, &data);
                frame.builder.check(removed);
            }
        }
        Ok(())
    }
}

/// `data` gets the position of an operation that stands for any data.
fn add_directive(
    directive: Directive,
    cell: Snippet,
    thread: &mut ThreadBuilder,
    data: &mut Vec<usize>,
) -> Result<(), Diagnostic> {
    match directive {
        Directive::Inert | Directive::Alias => {}
        Directive::Data(_) => {
            data.push(thread.thread().code.len());
            thread.emit(Op::Assume(Expr::int(0)));
        }
        Directive::Unknown => {
            let name = cell.mnemonic().0;
            return Err(name.unsupported(&format!("the directive {name}")));
        }
    }
    Ok(())
}

/// The name in a leading `name:`, and what follows.
fn split_label(cell: Snippet) -> Option<(Snippet, Snippet)> {
    let name = cell.take_while(|byte| {
        byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'/' | b'-' | b'$')
    });
    let rest = cell.after(name).trim_start();
    (!name.is_empty() && rest.text.starts_with(':')).then(|| (name, rest.skip(1).trim_start()))
}

/// All before the `;` that ends a row. The one in x86's `lock; inc (x)` ends nothing.
fn up_to_semicolon(text: Snippet) -> Snippet {
    let is_prefix = |at: usize| {
        let before = text.text[..at].trim_ascii_end().as_bytes();
        before.split_last_chunk::<4>().is_some_and(|(earlier, word)| {
            word.eq_ignore_ascii_case(b"lock")
                && matches!(earlier.trim_ascii_end().last(), None | Some(b'|' | b':'))
        })
    };
    let is_followed = |at: usize| {
        text.text[at + 1..].trim_start_matches([' ', '\t']).starts_with(char::is_alphabetic)
    };
    let mut ends = text.text.match_indices(';').map(|(at, _)| at);
    let end = ends.find(|&at| !(is_prefix(at) && is_followed(at)));
    text.slice(0..end.unwrap_or(text.text.len()))
}
