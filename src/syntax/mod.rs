//! From the text of a test, in any dialect, to a [`Program`].

use crate::diagnostic::Diagnostic;
use crate::program::Program;
use crate::source::Source;

/// What a test's meaning depends on besides its own text.
#[derive(Debug, Default)]
pub struct Context {
    /// herd's `-variant` names.
    pub variants: Vec<String>,
}

#[derive(Debug)]
pub struct Parsed {
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
}

/// Fails with every independent mistake that was found.
pub fn parse(_source: &Source, _context: &Context) -> Result<Parsed, Vec<Diagnostic>> {
    Err(vec![Diagnostic::error("unknown-dialect", "no dialect is read yet")])
}
