//! For the terminal.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::wording::{Topic, findings, headline, pair_sentences, remarks, worth_showing};
use crate::compare::{Compared, Comparison, Row};
use crate::report::paint::{Painter, Tone, end_line};
use crate::report::terminal::printable;

pub fn text(comparison: &Comparison, painter: Painter) -> String {
    let mut out = String::new();
    let mut any_starred = false;
    for (row, test) in worth_showing(comparison) {
        any_starred |= push_test(&mut out, comparison, row, test, painter);
    }
    if any_starred {
        painter.push(&mut out, "(* satisfies the condition)", Tone::Faint);
        out.push_str("\n\n");
    }
    painter.push(&mut out, &headline(comparison), Tone::Strong);
    out.push('\n');
    for summary in &comparison.pairs {
        let sentences = pair_sentences(comparison, summary, |text| printable(text).into_owned());
        let _ = writeln!(out, "{}", sentences.join("\n  "));
    }
    out
}

/// Returns whether a state got a star.
fn push_test(
    out: &mut String,
    comparison: &Comparison,
    row: &Row,
    test: &Compared,
    painter: Painter,
) -> bool {
    painter.push_cell(out, &printable(row.test.title()), 0, Tone::Strong);
    if let (Some(_), Some(file)) = (&row.test.name, &row.test.file) {
        painter.push(out, &printable(file), Tone::Faint);
    }
    end_line(out);
    let findings = if test.differs() { findings(comparison, row, test) } else { Vec::new() };
    let labels = test.sides.iter().map(|&side| printable(comparison.label(side)).into_owned());
    let mut lines: Vec<Vec<String>> = vec![[String::new()].into_iter().chain(labels).collect()];
    for finding in &findings {
        let subject = printable(&finding.subject);
        let subject = match finding.topic {
            Topic::Verdict => "  verdict".to_owned(),
            Topic::State { satisfies } => {
                format!("{} {subject}", if satisfies { '*' } else { ' ' })
            }
            Topic::Flag => format!("  flag {subject}"),
            Topic::Hang => "  hangs".to_owned(),
        };
        let cells = test.sides.iter().map(|&side| finding.cells[side].clone());
        lines.push([subject].into_iter().chain(cells).collect());
    }
    if test.differs() {
        push_table(out, &lines, painter);
    }
    for (side, remark) in remarks(row, test) {
        let cell = &row.cells[side];
        let word =
            if cell.answer().is_none() { format!("{}: ", cell.word()) } else { String::new() };
        let remark = format!("  {}: {word}{remark}", comparison.label(side));
        painter.push(out, &printable(&remark), Tone::Bad);
        out.push('\n');
    }
    out.push('\n');
    findings.iter().any(|finding| finding.topic == Topic::State { satisfies: true })
}

fn push_table(out: &mut String, lines: &[Vec<String>], painter: Painter) {
    let width = |column: usize| lines.iter().map(|line| line[column].width()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
    for (index, line) in lines.iter().enumerate() {
        for (cell, &width) in line.iter().zip(&widths) {
            let tone = match cell.as_str() {
                _ if index == 0 => Tone::Strong,
                "no" | "not seen" => Tone::Faint,
                _ if cell.starts_with('*') => Tone::Notable,
                _ => Tone::Plain,
            };
            painter.push_cell(out, cell, width, tone);
        }
        end_line(out);
    }
}
