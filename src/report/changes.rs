//! Changes to orders and fences: in words, and as a unified diff.

use similar::TextDiff;

use super::explanation::names::snippet;
use super::explanation::prose::listed;
use super::paint::{Painter, Tone};
use super::terminal::{is_control, printable};
use crate::advice::{GapSide, OrderSite, OrderedOperation, SiteChange, SiteRole};
use crate::base::original::Original;
use crate::base::source::Source;

/// `line 3`, or in a whole program `queue.h:3`.
pub fn line_text(file: &Source, line: usize, is_program: bool) -> String {
    if is_program { format!("{}:{line}", file.name) } else { format!("line {line}") }
}

/// `the store to flag`.
pub fn operation_text(site: &OrderSite) -> String {
    let (noun, link) = match site.role {
        SiteRole::Operation(OrderedOperation::Load) => ("load", "of"),
        SiteRole::Operation(OrderedOperation::Store) => ("store", "to"),
        SiteRole::Operation(OrderedOperation::Update | OrderedOperation::CompareAndSwap) => {
            ("update", "of")
        }
        SiteRole::Operation(OrderedOperation::Fence) | SiteRole::Gap(_) => ("fence", ""),
    };
    let location = site.location.as_ref().map(|it| format!(" {link} {it}"));
    format!("the {noun}{}", location.unwrap_or_default())
}

/// `in writer`, after a space. Code that threads share is in none of them.
pub fn thread_text(site: &OrderSite, is_program: bool) -> String {
    match &site.threads[..] {
        [_] if is_program => String::new(),
        [name] if name.starts_with(|it: char| it.is_ascii_digit()) => format!(" in P{name}"),
        [name] => format!(" in {name}"),
        _ => String::new(),
    }
}

/// What to do, as the end of a sentence.
pub fn changes_text(changes: &[SiteChange], is_program: bool) -> String {
    let mut changes: Vec<&SiteChange> = changes.iter().collect();
    changes.sort_by_key(|it| (it.site.is_gap(), &it.site.file.name, it.site.span));
    let mut last = ("", "");
    listed(changes.into_iter().map(|change| {
        let (site, text) = (&change.site, change.new_form().text.as_str());
        let thread = thread_text(site, is_program);
        let (verb, place) = match site.role {
            SiteRole::Operation(_) => ("use", format!("for {}{thread}", operation_text(site))),
            SiteRole::Gap(side) => {
                let code = snippet(&site.file, site.span);
                ("add", format!("{thread} {} `{code}`", side_word(side)).trim_start().to_owned())
            }
        };
        let lead = match std::mem::replace(&mut last, (verb, text)) {
            same if same == (verb, text) => String::new(),
            (same, _) if same == verb => format!("`{text}` "),
            _ => format!("{verb} `{text}` "),
        };
        format!("{lead}{place} ({})", line_text(&site.file, site.line(), is_program))
    }))
}

pub fn side_word(side: GapSide) -> &'static str {
    if side == GapSide::After { "after" } else { "before" }
}

/// For a file in UTF-8 this keeps its line ends, so that `patch` applies it.
pub fn push_diff(out: &mut String, old: &Original, new: &Original, painter: Painter) {
    let texts = match [old, new].map(|it| std::str::from_utf8(&it.bytes)) {
        [Ok(old), Ok(new)] if !old.contains('\0') => [old, new],
        _ => [old, new].map(|it| it.source.text.as_str()),
    };
    let [old_lines, new_lines] = texts.map(|it| it.split_inclusive('\n').collect::<Vec<_>>());
    let diff = TextDiff::configure().newline_terminated(true).diff_slices(&old_lines, &new_lines);
    let name = printable(&old.source.name);
    let text = diff.unified_diff().header(&name, &name).to_string();
    for line in text.split_terminator('\n') {
        let (line, end) = line.strip_suffix('\r').map_or((line, "\n"), |it| (it, "\r\n"));
        let shown = |it: char| match is_control(it) && it != '\t' {
            true => it.escape_default().to_string(),
            false => it.to_string(),
        };
        let tone = match line.bytes().next() {
            Some(b'+') => Tone::Strong,
            Some(b'-') => Tone::Notable,
            Some(b'@') => Tone::Faint,
            _ => Tone::Plain,
        };
        painter.push(out, &line.chars().map(shown).collect::<String>(), tone);
        out.push_str(end);
    }
}
