//! Errors and warnings, with their places.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::base::diagnostic as inner;
use crate::base::source::{Diagnosed, Source};
use crate::report::diagnostics::{DiagnosticLayout, Style, render};

/// An error, a warning or a note. It displays as `file:line:column: error[code]: message`.
///
/// ```
/// let error = drover::Test::parse("t.litmus", "test t\nthread a { stor x, 1 }").unwrap_err();
/// let mistake = &error.diagnostics()[0];
/// assert_eq!(mistake.code(), "unknown-instruction");
/// assert_eq!(mistake.help(), Some("did you mean `store`?"));
/// let label = mistake.labels().next().unwrap();
/// assert_eq!((label.line, label.column), (2, 12));
/// assert_eq!(&mistake.text()[label.bytes], "stor");
/// ```
#[derive(Clone, Debug)]
pub struct Diagnostic {
    source: Arc<Source>,
    inner: inner::Diagnostic,
}

/// A stretch of text that a [`Diagnostic`] points at.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label<'a> {
    /// Its place in [`Diagnostic::text`].
    pub bytes: Range<usize>,
    /// Where it starts, counting from 1.
    pub line: usize,
    /// Where it starts, in characters, counting from 1.
    pub column: usize,
    /// What is said of it.
    pub message: &'a str,
}

impl Diagnostic {
    pub(super) fn all(found: Diagnosed) -> impl Iterator<Item = Self> {
        let Diagnosed { source, diagnostics } = found;
        diagnostics.into_iter().map(move |inner| Self { source: source.clone(), inner })
    }

    /// Whether it is an error, as opposed to a warning or a note.
    pub fn is_error(&self) -> bool {
        self.inner.is_error()
    }

    /// A stable name for its kind, such as `unknown-instruction`.
    pub fn code(&self) -> &str {
        self.inner.code.0
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.inner.message
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.inner.help.as_deref()
    }

    /// The name of the file that it is about.
    pub fn origin(&self) -> &str {
        &self.source.name
    }

    /// That file's text as it was decoded, with plain line feeds.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// The places that it points at, its cause first. With none, it is about the whole file.
    pub fn labels(&self) -> impl Iterator<Item = Label<'_>> {
        self.inner.labels.iter().map(|label| {
            let before = self.text().get(..label.span.range().start).unwrap_or(self.text());
            let column = before.chars().rev().take_while(|&it| it != '\n').count() + 1;
            let line = before.matches('\n').count() + 1;
            Label { bytes: label.span.range(), line, column, message: &label.message }
        })
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&short_form(&self.source, std::slice::from_ref(&self.inner)))
    }
}

pub(super) fn short_form(source: &Source, diagnostics: &[inner::Diagnostic]) -> String {
    let style = Style { layout: DiagnosticLayout::Short, color: false };
    render(source, diagnostics, style).trim_end().to_owned()
}
