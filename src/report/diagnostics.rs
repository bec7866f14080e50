//! The two renderings of a diagnostic.

use crate::diagnostic::Diagnostic;
use crate::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// The source lines, with labels, for people.
    Full,
    /// `file:line:col: error[code]: message`, for editors and CI.
    Short,
}

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub layout: Layout,
    pub color: bool,
}

pub fn render(source: &Source, diagnostics: &[Diagnostic], _style: Style) -> String {
    diagnostics
        .iter()
        .map(|diagnostic| format!("{}: {}\n", source.name, diagnostic.message))
        .collect()
}
