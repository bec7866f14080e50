//! A named text, decoded from the bytes that a user saved.

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Span};

/// The largest test, model or macro file that is read.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;

#[derive(Debug)]
pub struct Source {
    pub name: String,
    /// Every span refers to this text, in which each line ends with a plain line feed.
    pub text: String,
}

impl Source {
    pub fn decode(name: &str, bytes: Vec<u8>) -> Result<Self, Diagnostic> {
        let text = String::from_utf8(bytes)
            .map_err(|_| Diagnostic::error("not-text", "this file is not text"))?;
        Ok(Self { name: name.to_owned(), text })
    }

    pub fn slice(&self, span: Span) -> &str {
        &self.text[span.range()]
    }

    /// The line, counting from 1, on which a span starts.
    pub fn line_of(&self, span: Span) -> usize {
        self.text[..span.start as usize].matches('\n').count() + 1
    }
}

/// Diagnostics together with the text that they point into.
#[derive(Clone, Debug)]
pub struct Diagnosed {
    pub source: Arc<Source>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Diagnosed {
    /// A diagnostic about a whole input, such as a file that cannot be read.
    pub fn about(name: &str, diagnostic: Diagnostic) -> Self {
        let source = Arc::new(Source { name: name.to_owned(), text: String::new() });
        Self { source, diagnostics: vec![diagnostic] }
    }
}
