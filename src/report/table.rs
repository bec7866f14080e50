//! Many tests for people: a row for each, and a summary.

use std::fmt::Write;

use indexmap::IndexMap;
use unicode_width::UnicodeWidthStr;

use super::paint::{Painter, Tone, counted, end_line};
use super::terminal::printable;
use super::text::{count_note, notes, tone};
use crate::run::{FileResult, Hazard, Tested};

/// The columns of the table. Rows are printed as they come, so the widths are fixed first.
#[derive(Clone, Copy, Debug)]
pub struct ResultTable {
    pub name_width: usize,
    pub painter: Painter,
}

fn column_width(model: &str) -> usize {
    model.width().max("sometimes".len())
}

impl ResultTable {
    /// The heading that a test's row needs. Dialects differ in their models.
    pub fn heading(self, tested: &Tested) -> String {
        let mut out = String::new();
        self.painter.push_cell(&mut out, "test", self.name_width, Tone::Strong);
        for model in tested.runs.iter().map(|run| run.model.name()) {
            self.painter.push_cell(&mut out, &printable(model), column_width(model), Tone::Strong);
        }
        self.painter.push(&mut out, "file", Tone::Strong);
        end_line(&mut out);
        out
    }

    pub fn push_row(self, out: &mut String, result: &FileResult) {
        let painter = self.painter;
        let tested = match result {
            Ok(tested) => tested,
            Err(unread) => {
                painter.push_cell(out, "-", self.name_width, Tone::Plain);
                painter.push_cell(out, "error", column_width(""), Tone::Bad);
                let _ = writeln!(
                    out,
                    "{}: {}",
                    printable(&unread.file),
                    printable(unread.problem.first_error())
                );
                return;
            }
        };
        painter.push_cell(out, &printable(&tested.program.name), self.name_width, Tone::Plain);
        let mut noted: IndexMap<String, Vec<&str>> = IndexMap::new();
        for run in &tested.runs {
            let has_bug =
                [Hazard::Race, Hazard::Hang, Hazard::Undefined].iter().any(|it| run.has(*it));
            let [bounded, bug] = [("?", run.has(Hazard::Bounded)), ("!", has_bug)]
                .map(|(mark, has)| if has { mark } else { "" });
            painter.push_cell(
                out,
                &format!("{}{bounded}{bug}", run.word()),
                column_width(run.model.name()),
                tone(run),
            );
            // One message stands for all the tests with the same mismatch.
            let notes = if run.mismatch().is_some() { Vec::new() } else { notes(tested, run) };
            for note in count_note(run).into_iter().chain(notes) {
                noted.entry(note).or_default().push(run.model.name());
            }
        }
        painter.push(out, &printable(&tested.source.name), Tone::Faint);
        out.push('\n');
        for (note, models) in noted {
            let is_common = models.len() > 1 && models.len() == tested.runs.len();
            let whose = if is_common { "every model".to_owned() } else { models.join(", ") };
            let _ = writeln!(out, "  {}: {note}", printable(&whose));
        }
    }
}

const VERDICT_WORDS: [&str; 7] =
    ["never", "sometimes", "always", "clean", "fails", "undecided", "error"];

/// What follows the verdicts, for those among them that have a hazard.
const HAZARD_WORDS: [(Hazard, &str); 4] = [
    (Hazard::Bounded, "of them bounded"),
    (Hazard::Race, "with a data race"),
    (Hazard::Hang, "with a hang"),
    (Hazard::Undefined, "undefined"),
];

/// Totals over one file or many.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    tests: usize,
    unread: usize,
    /// For each model, how many runs ended in each of [`VERDICT_WORDS`], and had each hazard.
    verdicts: IndexMap<String, [usize; VERDICT_WORDS.len() + HAZARD_WORDS.len()]>,
    /// The tests with a hazard that is denied.
    denied: usize,
    met: usize,
    failed: usize,
    /// Expectations about a model that was not run, or that gave no outcome.
    unchecked: usize,
}

impl Summary {
    pub fn of(result: &FileResult) -> Self {
        let Ok(tested) = result else { return Self { unread: 1, ..Self::default() } };
        let mut summary = Self { tests: 1, ..Self::default() };
        for run in &tested.runs {
            let verdicts = VERDICT_WORDS.map(|word| word == run.word()).into_iter();
            let marks = verdicts.chain(HAZARD_WORDS.map(|(hazard, _)| run.has(hazard)));
            let counts = summary.verdicts.entry(run.model.name().to_owned()).or_default();
            counts.iter_mut().zip(marks).for_each(|(count, mark)| *count = mark.into());
            summary.denied |= usize::from(run.offences().next().is_some());
            if run.result.is_ok() {
                summary.failed += run.unmet().count();
                summary.met +=
                    run.expectations.len() - run.unmet().count() - run.unsettled().count();
            }
        }
        let stated: usize = tested
            .program
            .expectations
            .iter()
            .map(|expectation| expectation.models.len().max(1))
            .sum();
        summary.unchecked = stated.saturating_sub(summary.met + summary.failed);
        summary
    }

    pub fn add(&mut self, other: Self) {
        self.tests += other.tests;
        self.unread += other.unread;
        self.denied += other.denied;
        self.met += other.met;
        self.failed += other.failed;
        self.unchecked += other.unchecked;
        for (model, more) in other.verdicts {
            self.verdicts
                .entry(model)
                .or_default()
                .iter_mut()
                .zip(more)
                .for_each(|(count, more)| *count += more);
        }
    }

    pub fn text(&self, painter: Painter) -> String {
        let mut out = format!("\n{}", counted(self.tests, "test"));
        if self.unread > 0 {
            out.push_str(", and ");
            painter.push(
                &mut out,
                &format!("{} with errors", counted(self.unread, "file")),
                Tone::Bad,
            );
        }
        out.push('\n');
        let width = self.verdicts.keys().map(|model| model.width()).max().unwrap_or(0);
        for (model, counts) in &self.verdicts {
            out.push_str("  ");
            painter.push_cell(&mut out, &printable(model), width, Tone::Plain);
            let words = VERDICT_WORDS.into_iter().chain(HAZARD_WORDS.map(|(_, words)| words));
            let present = counts.iter().zip(words).filter(|&(&count, _)| count > 0);
            let _ = writeln!(
                out,
                "{}",
                present
                    .map(|(count, word)| format!("{count} {word}"))
                    .collect::<Vec<_>>()
                    .join(", ")
            );
        }
        if self.denied > 0 {
            painter.push(
                &mut out,
                &format!("--deny: {} failed", counted(self.denied, "test")),
                Tone::Bad,
            );
            out.push('\n');
        }
        out + &self.expectations(painter)
    }

    /// Empty if there are none.
    pub fn expectations(&self, painter: Painter) -> String {
        if self.met + self.failed + self.unchecked == 0 {
            return String::new();
        }
        let mut out = format!("expectations: {} met, ", self.met);
        painter.push(
            &mut out,
            &format!("{} failed", self.failed),
            if self.failed > 0 { Tone::Bad } else { Tone::Plain },
        );
        if self.unchecked > 0 {
            let _ = write!(out, ", {} not checked", self.unchecked);
        }
        out + "\n"
    }
}
