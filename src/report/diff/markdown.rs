//! For a review or a wiki: the summary first, then a table for each test.

use std::fmt::Write;

use super::wording::{Topic, findings, headline, pair_sentences, remarks, worth_showing};
use crate::compare::Comparison;
use crate::report::terminal::printable;

pub fn markdown(comparison: &Comparison) -> String {
    let mut out = format!("## {}\n\n", headline(comparison));
    for summary in &comparison.pairs {
        let _ = writeln!(out, "- {}", pair_sentences(comparison, summary, code).join("\n  - "));
    }
    for (row, test) in worth_showing(comparison) {
        let _ = writeln!(out, "\n### {}\n", code(row.test.title()));
        if let (Some(_), Some(file)) = (&row.test.name, &row.test.file) {
            let _ = writeln!(out, "{}\n", code(file));
        }
        let cells = |cell: &dyn Fn(usize) -> String| {
            test.sides.iter().map(|&side| format!(" {} |", cell(side))).collect::<String>()
        };
        let _ = writeln!(out, "| |{}", cells(&|side| code(comparison.label(side))));
        let _ = writeln!(out, "| --- |{}", cells(&|_| "---".to_owned()));
        for finding in findings(comparison, row, test) {
            let subject = match finding.topic {
                Topic::Verdict => "verdict".to_owned(),
                Topic::State { satisfies: false } => code(&finding.subject),
                Topic::State { satisfies: true } => {
                    format!("{} (satisfies the condition)", code(&finding.subject))
                }
                Topic::Flag => format!("flag {}", code(&finding.subject)),
                Topic::Hang => "hangs".to_owned(),
            };
            let _ = writeln!(out, "| {subject} |{}", cells(&|side| finding.cells[side].clone()));
        }
        for (side, remark) in remarks(row, test) {
            let _ = writeln!(out, "\n{}: {}", code(comparison.label(side)), code(remark));
        }
    }
    out
}

/// A user's text as code, in which nothing is a link, a mention or markup.
fn code(text: &str) -> String {
    let text = printable(text);
    // Renderers disagree on how to escape these inside a table.
    if !text.contains(['`', '|']) && !text.trim().is_empty() {
        return format!("`{text}`");
    }
    let escape = |character: char| {
        if character.is_ascii_punctuation() {
            format!("&#{};", u32::from(character))
        } else {
            character.to_string()
        }
    };
    format!("<code>{}</code>", text.chars().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::code;

    #[test]
    fn names_cannot_leave_their_cell_or_their_code() {
        assert_eq!(code("<b>*MP*_x_"), "`<b>*MP*_x_`");
        assert_eq!(code("a|`<b>"), "<code>a&#124;&#96;&#60;b&#62;</code>");
        assert_eq!(code("a\n# b"), "`a\\n# b`");
    }
}
