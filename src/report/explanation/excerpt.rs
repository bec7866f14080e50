//! Labels on source lines.

use ariadne::{Color, Config, Report, ReportKind};
use codespan_reporting::files::SimpleFile;

use super::prose::Prose;
use crate::base::diagnostic::{Label, Span};
use crate::base::source::Source;
use crate::explain::EdgeKind;
use crate::report::diagnostics::{Excerpt, MOST_SHOWN};
use crate::report::paint::counted;
use crate::report::picture::Ink;
use crate::report::terminal::printable;

const MOST_NOTES: usize = 200;

pub struct Note {
    pub span: Span,
    pub text: String,
    /// The edge that gives it its colour.
    pub relation: Option<EdgeKind>,
}

pub fn ink(relation: &EdgeKind) -> Ink {
    match relation.plain() {
        EdgeKind::Po | EdgeKind::Init => Ink::Order,
        EdgeKind::Rf | EdgeKind::RfInverse => Ink::ReadsFrom,
        EdgeKind::Mo | EdgeKind::Last => Ink::WriteOrder,
        EdgeKind::Fr => Ink::FromRead,
        EdgeKind::Fence(_) | EdgeKind::FenceOrder => Ink::Fence,
        _ => Ink::Other,
    }
}

fn color(relation: Option<&EdgeKind>) -> Color {
    match relation.map(ink) {
        None => Color::Fixed(246),
        Some(Ink::Order) => Color::Cyan,
        Some(Ink::ReadsFrom) => Color::Red,
        Some(Ink::WriteOrder) => Color::Blue,
        Some(Ink::FromRead) => Color::Yellow,
        Some(Ink::Fence) => Color::Green,
        Some(Ink::Other) => Color::Magenta,
    }
}

/// Notes on one instruction share a label.
pub fn push_excerpt(prose: &mut Prose, source: &Source, mut notes: Vec<Note>) {
    let left_out = notes.len().saturating_sub(MOST_NOTES);
    notes.truncate(MOST_NOTES);
    notes.sort_by_key(|note| note.span);
    let groups: Vec<&[Note]> = notes.chunk_by(|one, other| one.span == other.span).collect();
    for groups in groups.chunks(MOST_SHOWN) {
        let label = |notes: &&[Note]| {
            let texts: Vec<_> = notes.iter().map(|note| printable(&note.text)).collect();
            Label { span: notes[0].span, message: texts.join("; ") }
        };
        let labels: Vec<Label> = groups.iter().map(label).collect();
        let color_of = |message: &str| {
            let group = labels.iter().zip(groups).find(|(label, _)| label.message == message);
            color(group.and_then(|(_, notes)| notes.iter().find_map(|it| it.relation.as_ref())))
        };
        let name = printable(&source.name);
        let excerpt = Excerpt::around(&SimpleFile::new(&*name, &*source.text), &labels);
        let drawn = excerpt.as_ref().map_or(&[][..], |excerpt| &excerpt.labels);
        if let Some(excerpt) = &excerpt {
            draw(prose, &name, excerpt, color_of);
        }
        // A label on a very long line, or very far down, is only listed.
        for label in labels.iter().filter(|label| drawn.iter().all(|it| it.1 != label.message)) {
            prose.item(2, &format!("line {}: ", source.line_of(label.span)), &label.message);
        }
    }
    if left_out > 0 {
        prose.line(2, &format!("(and {} in `--format json`)", counted(left_out, "more event")));
    }
}

fn draw(prose: &mut Prose, name: &str, excerpt: &Excerpt, color_of: impl Fn(&str) -> Color) {
    let mut report = Report::build(ReportKind::Advice, (name, excerpt.labels[0].0.clone()))
        .with_config(Config::new().with_color(prose.painter.color));
    for (range, message) in &excerpt.labels {
        let label = ariadne::Label::new((name, range.clone())).with_message(message);
        report.add_label(label.with_color(color_of(message)));
    }
    let mut drawn = Vec::new();
    // Writing to memory cannot fail.
    let _ = report.finish().write((name, ariadne::Source::from(&excerpt.text)), &mut drawn);
    // ariadne's heading has no place here, and its empty rows double the height.
    for line in String::from_utf8_lossy(&drawn).lines().skip(1).filter(|line| !is_spacer(line)) {
        prose.out.extend([line.trim_end(), "\n"]);
    }
}

/// Whether a row holds only margins and the stems of labels.
fn is_spacer(line: &str) -> bool {
    let mut parts = line.split('\x1b');
    let first = parts.next().into_iter();
    let mut visible = first.chain(parts.map(|part| part.split_once('m').map_or(part, |it| it.1)));
    visible.all(|part| part.chars().all(|it| matches!(it, ' ' | '│')))
}
