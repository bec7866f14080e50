//! A test as its tokens, comments included. Any text has an outline, even a half-typed one.

use crate::base::diagnostic::Span;
use crate::program::Dialect;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LexemeKind {
    Comment,
    /// A test's name, its description, or free text in its header.
    Prose,
    Word,
    Number,
    Sign,
}

/// A part of a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    Title,
    Header,
    Expectation,
    Initial,
    Code,
    Ending,
}

#[derive(Clone, Copy, Debug)]
pub struct Lexeme<'a> {
    pub kind: LexemeKind,
    pub region: Region,
    pub text: &'a str,
    pub start: usize,
    /// Whether it starts a phrase, a statement, a label or an instruction.
    pub leads: bool,
    /// In the code, the number of the thread that it belongs to.
    pub thread: usize,
}

impl Lexeme<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn span(&self) -> Span {
        Span::new(self.start, self.end())
    }

    /// Whether it is this word, in either letter case, or this sign.
    pub fn is(&self, text: &str) -> bool {
        self.kind != LexemeKind::Prose && self.text.eq_ignore_ascii_case(text)
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub fn is_comment(&self) -> bool {
        self.kind == LexemeKind::Comment
    }

    /// Whether it is a comment that takes the rest of its line.
    pub fn ends_line(&self) -> bool {
        self.is_comment() && self.text.starts_with(['/', '#']) && !self.text.starts_with("/*")
    }
}

#[derive(Debug)]
pub struct TestOutline<'a> {
    pub text: &'a str,
    /// `None` if the first word names none.
    pub dialect: Option<Dialect>,
    pub tokens: Vec<Lexeme<'a>>,
}

impl<'a> TestOutline<'a> {
    pub fn new(text: &'a str) -> Self {
        super::lexer::outline(text)
    }

    /// The tokens that are not comments.
    pub fn code(&self) -> Vec<Lexeme<'a>> {
        self.tokens.iter().filter(|token| !token.is_comment()).copied().collect()
    }

    pub fn breaks_between(&self, earlier: &Lexeme, later: &Lexeme) -> bool {
        self.text[earlier.end()..later.start].contains('\n')
    }

    /// The tokens that start at `offset` or later.
    pub fn from(&self, offset: usize) -> &[Lexeme<'a>] {
        &self.tokens[self.tokens.partition_point(|token| token.start < offset)..]
    }

    /// The tokens that start within a span.
    pub fn within(&self, span: Span) -> &[Lexeme<'a>] {
        let rest = self.from(span.start as usize);
        &rest[..rest.partition_point(|token| token.start < span.end as usize)]
    }

    /// The end of the line that `offset` is on, if there are only comments on the way there.
    pub fn line_end_after(&self, mut offset: usize) -> Option<usize> {
        for token in self.from(offset) {
            if let Some(length) = self.text[offset..token.start].find('\n') {
                return Some(offset + length);
            }
            offset = token.is_comment().then(|| token.end())?;
        }
        Some(self.text[offset..].find('\n').map_or(self.text.len(), |length| offset + length))
    }

    /// What comes before `offset` on its line.
    pub fn line_before(&self, offset: usize) -> &'a str {
        self.text[..offset].rsplit('\n').next().unwrap_or_default()
    }

    /// The blank space that starts the line that `offset` is on.
    pub fn indent_at(&self, offset: usize) -> &'a str {
        let line = self.line_before(offset);
        &line[..line.len() - line.trim_start().len()]
    }
}
