//! The two renderings of a diagnostic.

use std::fmt::Write;
use std::ops::Range;

use ariadne::{Color, Config, Report, ReportKind};
use codespan_reporting::diagnostic as codespan;
use codespan_reporting::files::{Files, SimpleFile};
use codespan_reporting::term::{self, DisplayStyle, termcolor::Buffer};

use indexmap::{IndexMap, IndexSet};

use super::terminal::{is_control, printable};
use crate::base::diagnostic::{Diagnostic, Label, Severity, Span};
use crate::base::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiagnosticLayout {
    /// The source lines, with labels, for people.
    Full,
    /// `file:line:col: error[code]: message`, for editors and CI.
    Short,
}

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub layout: DiagnosticLayout,
    pub color: bool,
}

/// Past this many, one file's diagnostics are only counted.
pub(super) const MOST_SHOWN: usize = 25;
/// In characters. A longer line is cut down to the part around its labels.
const WIDEST_LINE: usize = 160;
const LONGEST_MESSAGE: usize = 600;
/// ariadne indexes every line before the one that it shows. Further down, the short form is used.
const LAST_DRAWN_LINE: usize = 50_000;

type SourceFile<'a> = SimpleFile<&'a str, &'a str>;

pub fn render(source: &Source, diagnostics: &[Diagnostic], style: Style) -> String {
    let mut out = String::new();
    if diagnostics.is_empty() {
        return out;
    }
    let name = printable(&source.name);
    let file = SourceFile::new(&name, &source.text);
    // Warnings make way for errors.
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count();
    let mut room = [MOST_SHOWN.saturating_sub(errors), MOST_SHOWN];
    for diagnostic in diagnostics {
        let room = &mut room[usize::from(diagnostic.is_error())];
        if *room > 0 {
            *room -= 1;
            out += &match style.layout {
                _ if !source.origins.is_empty() && !diagnostic.labels.is_empty() => {
                    in_files(source, diagnostic, style)
                }
                DiagnosticLayout::Full => full(&file, diagnostic, style.color),
                DiagnosticLayout::Short => short(&file, diagnostic, style.color),
            };
            diagnostic.quoted.iter().flat_map(|it| it.lines()).for_each(|line| {
                out.extend([&line.chars().map(visible).collect::<String>(), "\n"])
            });
        }
    }
    if diagnostics.len() > MOST_SHOWN {
        let _ = writeln!(out, "{name}: note: only the first {MOST_SHOWN} messages are shown");
    }
    out
}

/// A diagnostic about a whole program: its labels file by file, and the calls that lead to each.
fn in_files(source: &Source, diagnostic: &Diagnostic, style: Style) -> String {
    let (mut files, mut chains) = (IndexMap::<&str, (&Source, Vec<Label>)>::new(), IndexSet::new());
    for label in &diagnostic.labels {
        let Some((origin, span)) = source.origin(label.span) else { continue };
        let (labels, own) = (
            &mut files.entry(&origin.file.name).or_insert((&origin.file, Vec::new())).1,
            Label { span, ..label.clone() },
        );
        if !labels.contains(&own) {
            labels.push(own);
        }
        let calls =
            origin.calls.iter().map(|it| format!("`{}` at {}:{}", it.function, it.file, it.line));
        chains.extend(
            (origin.calls.len() > 1).then(|| calls.collect::<Vec<_>>().join(", called by ")),
        );
    }
    let (mut out, last) = (String::new(), files.len().saturating_sub(1));
    for (index, (file, labels)) in files.into_values().enumerate() {
        let is_short = style.layout == DiagnosticLayout::Short;
        let help = diagnostic.help.clone().filter(|_| is_short || index == last);
        let part = render(file, &[Diagnostic { labels, help, ..diagnostic.clone() }], style);
        match part.split_once('\n') {
            _ if is_short => return part,
            Some((_, excerpt)) if index > 0 => out += excerpt,
            _ => out += &part,
        }
    }
    chains.into_iter().fold(out, |out, chain| out + "  in " + &tidy(&chain) + "\n")
}

/// A message as one bounded, harmless line.
fn tidy(message: &str) -> String {
    match message.char_indices().nth(LONGEST_MESSAGE) {
        Some((cut, _)) => format!("{}...", printable(&message[..cut])),
        None => printable(message).into_owned(),
    }
}

/// The nearest offset at or before `at` where a character starts.
fn boundary(text: &str, at: u32) -> usize {
    (0..=text.len().min(at as usize)).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0)
}

/// The heading of a diagnostic, after `file:line:col: ` if it is given a place.
fn heading(
    file: &SourceFile,
    diagnostic: &Diagnostic,
    message: &str,
    at: Option<Span>,
    color: bool,
) -> String {
    let severity = match diagnostic.severity {
        Severity::Note => codespan::Severity::Note,
        Severity::Warning => codespan::Severity::Warning,
        Severity::Error => codespan::Severity::Error,
    };
    let start = at.map(|span| boundary(file.source(), span.start));
    let labels = start.map(|start| codespan::Label::primary((), start..start));
    let heading = codespan::Diagnostic::new(severity)
        .with_code(diagnostic.code.0)
        .with_message(message)
        .with_labels(labels.into_iter().collect());
    let config = term::Config { display_style: DisplayStyle::Short, ..term::Config::default() };
    let mut buffer = if color { Buffer::ansi() } else { Buffer::no_color() };
    // Writing to memory, with an offset inside the text, cannot fail.
    let _ = term::emit_to_write_style(&mut buffer, &config, file, &heading);
    String::from_utf8_lossy(buffer.as_slice()).into_owned()
}

fn short(file: &SourceFile, diagnostic: &Diagnostic, color: bool) -> String {
    let mut message = tidy(&diagnostic.message);
    if let Some(help) = &diagnostic.help {
        let _ = write!(message, "; {}", tidy(help));
    }
    let at = diagnostic.labels.first().map(|label| label.span);
    let line = heading(file, diagnostic, &message, at, color);
    if at.is_some() { line } else { format!("{}: {line}", file.name()) }
}

fn full(file: &SourceFile, diagnostic: &Diagnostic, color: bool) -> String {
    if diagnostic.labels.first().is_some_and(|it| Mark::of(file, it.span).line > LAST_DRAWN_LINE) {
        return short(file, diagnostic, color);
    }
    let heading = heading(file, diagnostic, &tidy(&diagnostic.message), None, color);
    let help = diagnostic.help.as_deref().map(tidy);
    let Some(excerpt) = Excerpt::around(file, &diagnostic.labels) else {
        let help = help.map(|help| format!("  Help: {help}\n")).unwrap_or_default();
        return format!("{}: {heading}{help}", file.name());
    };
    let name = *file.name();
    let cause = if diagnostic.is_error() { Color::Red } else { Color::Yellow };
    let mut report = Report::build(ReportKind::Error, (name, excerpt.labels[0].0.clone()))
        .with_config(Config::new().with_color(color));
    let mut labels: Vec<_> = excerpt.labels.iter().enumerate().collect();
    labels.sort_by_key(|(_, (range, _))| range.start);
    for (index, (range, message)) in labels {
        let label = ariadne::Label::new((name, range.clone())).with_message(tidy(message));
        report.add_label(label.with_color(if index == 0 { cause } else { Color::Blue }));
    }
    if let Some(help) = help {
        report.set_help(help);
    }
    let text = ariadne::Source::from(&excerpt.text);
    let mut drawn = Vec::new();
    let _ = report.finish().write((name, text), &mut drawn);
    // ariadne's own heading gives way to the one that both layouts share.
    let drawn = String::from_utf8_lossy(&drawn);
    let body = drawn.lines().skip(1).flat_map(|line| [line.trim_end(), "\n"]).collect::<String>();
    let place = |column: usize| format!("{name}:{}:{}", excerpt.cause.line + 1, column + 1);
    heading + &body.replacen(&place(excerpt.cause.shown_column), &place(excerpt.cause.column), 1)
}

/// The labelled lines of a source, made safe and short, with empty lines in between.
pub(super) struct Excerpt<'a> {
    pub text: String,
    /// Ranges of characters in `text`. The first is the cause.
    pub labels: Vec<(Range<usize>, &'a str)>,
    cause: Mark,
}

/// Where a label starts, counting from 0, and how many characters of that line it covers.
#[derive(Clone, Copy)]
struct Mark {
    line: usize,
    column: usize,
    shown_column: usize,
    width: usize,
}

impl Mark {
    fn of(file: &SourceFile, span: Span) -> Self {
        let text = *file.source();
        // Something missing at the very end is shown after the last line that has text.
        let start = boundary(text, span.start);
        let start = if start == text.len() { text.trim_end().len() } else { start };
        let line = file.line_index((), start).unwrap_or(0);
        let line_start = file.line_range((), line).map_or(0, |range| range.start);
        let column = text[line_start..start].chars().count();
        let covered = text[start..boundary(text, span.end).max(start)].chars();
        let width = covered.take_while(|&it| it != '\n').take(WIDEST_LINE / 2).count().max(1);
        Self { line, column, shown_column: column, width }
    }
}

impl<'a> Excerpt<'a> {
    pub fn around(file: &SourceFile, labels: &'a [Label]) -> Option<Self> {
        let mut marks: Vec<_> = (labels.iter().take(MOST_SHOWN))
            .map(|label| (Mark::of(file, label.span), label.message.as_str(), None))
            .filter(|(mark, ..)| mark.line <= LAST_DRAWN_LINE)
            .collect();
        let last_line = marks.iter().map(|(mark, ..)| mark.line).max()?;
        let (mut text, mut length) = (String::new(), 0);
        for line in 0..=last_line {
            if let Some(column) = marks.iter().find(|it| it.0.line == line).map(|it| it.0.column) {
                let skipped = if column < WIDEST_LINE / 2 { 0 } else { column - WIDEST_LINE / 4 };
                let whole = file.line_range((), line).map_or("", |range| &file.source()[range]);
                let (skipped, shown) = window(whole.trim_end_matches('\n'), skipped);
                let shown_length = shown.chars().count();
                for (mark, _, range) in marks.iter_mut().filter(|it| it.0.line == line) {
                    let Some(column) = mark.column.checked_sub(skipped) else { continue };
                    mark.shown_column = column;
                    let end = shown_length.min(column + mark.width);
                    *range = (column < end).then_some(length + column..length + end);
                }
                text.push_str(&shown);
                length += shown_length;
            }
            text.push('\n');
            length += 1;
        }
        let cause = marks[0].0;
        let labels = marks.into_iter().filter_map(|(_, message, range)| Some((range?, message)));
        Some(Self { text, labels: labels.collect(), cause }).filter(|it| !it.labels.is_empty())
    }
}

/// A line, or if it is long the part after `skip` characters, and how many were skipped.
/// It ends with a space, for a label that points just past the text.
fn window(line: &str, skip: usize) -> (usize, String) {
    let skip = if line.chars().nth(WIDEST_LINE).is_some() { skip } else { 0 };
    let mut rest = line.chars().skip(skip);
    let mut shown: String = (rest.by_ref().take(WIDEST_LINE).enumerate())
        .map(|(index, character)| if index == 0 && skip > 0 { '…' } else { visible(character) })
        .collect();
    shown.push(if rest.next().is_some() { '…' } else { ' ' });
    (skip, shown)
}

/// One character for one, so that columns stay right.
fn visible(character: char) -> char {
    const PICTURE_OF_NUL: u32 = 0x2400;
    match character {
        '\t' => character,
        '\0'..='\u{1f}' => char::from_u32(PICTURE_OF_NUL + u32::from(character)).unwrap_or('?'),
        _ if is_control(character) => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}
