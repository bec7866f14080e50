//! A final state from the command line, in place of a test's own condition.

use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::Source;
use crate::program::{Dialect, Program};

const QUANTIFIERS: [&str; 3] = ["exists", "~exists", "forall"];

/// A test that asks about another state. Its code keeps its spans.
pub struct Restated {
    pub source: Source,
    /// Where the state starts in the text.
    start: usize,
}

impl Restated {
    /// `state` is a condition in the test's own syntax, or a state line such as `0:r0=1; [x]=2;`.
    pub fn new(source: &Source, program: &Program, state: &str) -> Self {
        let mut text = source.text.clone();
        let condition = program.condition.span.range();
        if program.dialect == Dialect::Drover {
            // Threads may follow the condition here.
            let blank = |byte: u8| if byte == b'\n' { '\n' } else { ' ' };
            text.replace_range(
                condition.clone(),
                &source.text[condition].bytes().map(blank).collect::<String>(),
            );
        } else if !condition.is_empty() {
            text.truncate(condition.start);
        }
        let state = state.split_whitespace().collect::<Vec<_>>().join(" ");
        let has_quantifier = |word: &&str| {
            state.strip_prefix(*word).is_some_and(|rest| rest.starts_with([' ', '(']))
        };
        text.push_str(if QUANTIFIERS.iter().any(has_quantifier) { "\n" } else { "\nexists " });
        let start = text.len();
        text += &if state.contains(';') { conjunction(program, &state) } else { state };
        Self { source: Source::new(source.name.clone(), text), start }
    }

    /// Those of the diagnostics that are about the state, with the state alone as their source.
    pub fn about_state(&self, diagnostics: &[Diagnostic]) -> (Source, Vec<Diagnostic>) {
        let start = self.start as u32;
        let relocate = |diagnostic: &Diagnostic| {
            let mut diagnostic = diagnostic.clone();
            diagnostic.labels.retain(|label| label.span.end >= start);
            for label in &mut diagnostic.labels {
                label.span = Span {
                    start: label.span.start.saturating_sub(start),
                    end: label.span.end - start,
                };
            }
            (diagnostic.is_error() || !diagnostic.labels.is_empty()).then_some(diagnostic)
        };
        let source = Source::new("--state".to_owned(), self.source.text[self.start..].to_owned());
        (source, diagnostics.iter().filter_map(relocate).collect())
    }
}

/// A state line as a condition.
fn conjunction(program: &Program, line: &str) -> String {
    let entry = |entry: &str| match entry.split_once('=') {
        // A state line gives a pointer as a bare name, which in this dialect means its contents.
        Some((place, value))
            if program.dialect == Dialect::Drover && program.locations.contains_key(value) =>
        {
            format!("{place}=&{value}")
        }
        _ => entry.to_owned(),
    };
    let entries = line.split(';').map(str::trim).filter(|entry| !entry.is_empty());
    entries.map(entry).collect::<Vec<_>>().join(" /\\ ")
}
