//! Errors and warnings in herd7's form, which the kernel's scripts search for.

use std::fmt::Write;

use crate::base::diagnostic::Diagnostic;
use crate::base::source::{Diagnosed, Source};
use crate::report::terminal::printable;

/// Like herd7, this gives a file's first error only.
pub fn herd_form(problem: &Diagnosed) -> String {
    let first_error = problem.diagnostics.iter().find(|diagnostic| diagnostic.is_error());
    match first_error {
        Some(error) => line(&problem.source, error),
        None => problem.diagnostics.iter().map(|warning| line(&problem.source, warning)).collect(),
    }
}

fn line(source: &Source, diagnostic: &Diagnostic) -> String {
    let mut text = format!("Warning: File \"{}\"", source.name);
    let unknown_macro = matches!(diagnostic.code.0, "unknown-function" | "missing-macros")
        .then(|| diagnostic.message.split('`').nth(1))
        .flatten();
    if let Some(name) = unknown_macro {
        let _ = write!(text, ": Unknown macro {name}");
    } else {
        if let Some(label) = diagnostic.labels.first() {
            let range = label.span.range();
            let line_start = source.text[..range.start].rfind('\n').map_or(0, |at| at + 1);
            let (from, to) = (range.start - line_start, range.end - line_start);
            let _ = write!(text, ", line {}, characters {from}-{to}", source.line_of(label.span));
        }
        let _ = write!(text, ": {}", diagnostic.message);
        // The help for a warning speaks of drover's own options.
        if let Some(help) = diagnostic.help.as_ref().filter(|_| diagnostic.is_error()) {
            let _ = write!(text, "; {help}");
        }
    }
    let blame = if diagnostic.is_error() { " (User error)" } else { "" };
    format!("{}{blame}\n", printable(&text))
}
