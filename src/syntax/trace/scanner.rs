//! The tokens of an Axe trace. A line is read only when the one before is used up.

use super::lines::Lines;
use super::{LogPosition, on_line};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::Diagnosed;

/// Boxed, so that results stay small on the way that every line takes.
pub type Scanned<T> = Result<T, Box<ScanFailure>>;

pub enum ScanFailure {
    /// It spoils one trace.
    Mistake(Diagnosed),
    /// It ends the input.
    Unreadable(Diagnostic),
}

/// Text on the current line, or on the last one before it that has a token.
#[derive(Clone, Copy)]
pub struct LineSpan {
    line: u64,
    span: Span,
}

impl LineSpan {
    pub fn place(self) -> LogPosition {
        LogPosition { line: self.line, column: self.span.start + 1 }
    }
}

pub struct AxeScanner<'a> {
    name: &'a str,
    lines: Lines<'a>,
    text: String,
    /// Never at a space.
    at: usize,
    /// The end of the last token that was taken.
    last_end: LineSpan,
    /// The line of that token, if it is not the current one.
    earlier_text: String,
    /// The latest comment that had a line to itself.
    pub comment: Option<String>,
}

impl<'a> AxeScanner<'a> {
    pub fn new(name: &'a str, lines: Lines<'a>) -> Self {
        let last_end = LineSpan { line: 0, span: Span::default() };
        let (text, earlier_text) = Default::default();
        Self { name, lines, text, at: 0, last_end, earlier_text, comment: None }
    }

    /// Goes to the next token, on whichever line. Returns whether there is one.
    #[inline]
    pub fn advance(&mut self) -> Scanned<bool> {
        if self.ends_line() { self.skip_lines() } else { Ok(true) }
    }

    #[inline(never)]
    fn skip_lines(&mut self) -> Scanned<bool> {
        while self.ends_line() {
            if !self.next_line()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn next_line(&mut self) -> Scanned<bool> {
        if self.last_end.line == self.lines.number {
            std::mem::swap(&mut self.text, &mut self.earlier_text);
        }
        let mut bytes = std::mem::take(&mut self.text).into_bytes();
        self.at = 0;
        let is_line = self.lines.read(&mut bytes).map_err(ScanFailure::Unreadable)?;
        self.text = String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        self.skip_to(0);
        if self.sees("#") {
            self.comment = Some(self.text[self.at + 1..].trim().to_owned());
        }
        Ok(is_line)
    }

    #[inline]
    pub fn ends_line(&self) -> bool {
        matches!(self.text.as_bytes().get(self.at), None | Some(b'#'))
    }

    /// Looks no further than the current line.
    #[inline]
    pub fn sees(&self, token: &str) -> bool {
        self.text.as_bytes()[self.at..].starts_with(token.as_bytes())
    }

    #[inline(always)]
    pub fn eat(&mut self, token: &str) -> Scanned<bool> {
        let found = self.advance()? && self.sees(token);
        if found {
            self.take(self.at + token.len());
        }
        Ok(found)
    }

    #[inline]
    pub fn expect(&mut self, token: &str) -> Scanned<()> {
        if self.eat(token)? { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// The word that is next on this line, which may be empty, and what follows it there.
    #[inline(always)]
    pub fn peek_word(&self) -> (&str, &str) {
        let end = self.end_of(self.at, |it| it.is_alphanumeric() || matches!(it, '_' | '.'));
        (&self.text[self.at..end], &self.text[self.end_of(end, char::is_whitespace)..])
    }

    /// Takes this many bytes as a token.
    #[inline]
    pub fn take_word(&mut self, length: usize) -> LineSpan {
        let span = Span::new(self.at, self.at + length);
        self.take(self.at + length);
        LineSpan { line: self.lines.number, span }
    }

    /// Takes a word, or else one character.
    pub fn take_any(&mut self) -> LineSpan {
        let first = self.text[self.at..].chars().next().map_or(0, char::len_utf8);
        self.take_word(self.peek_word().0.len().max(first))
    }

    #[inline]
    fn take(&mut self, end: usize) {
        self.skip_to(end);
        self.last_end = LineSpan { line: self.lines.number, span: Span::new(end, end) };
    }

    #[inline]
    fn skip_to(&mut self, at: usize) {
        self.at = self.end_of(at, |it| it.is_whitespace() || it == '\u{feff}');
    }

    #[inline]
    fn end_of(&self, mut at: usize, accepts: impl Fn(char) -> bool) -> usize {
        while let Some(&byte) = self.text.as_bytes().get(at) {
            if !byte.is_ascii() {
                return self.text.len() - self.text[at..].trim_start_matches(&accepts).len();
            } else if !accepts(char::from(byte)) {
                break;
            }
            at += 1;
        }
        at
    }

    fn line(&self, of: LineSpan) -> &str {
        if of.line == self.lines.number { &self.text } else { &self.earlier_text }
    }

    /// From a token to the end of the last one, as far as that is on one line.
    pub fn since(&self, start: LineSpan) -> LineSpan {
        let LineSpan { line, span } = self.last_end;
        LineSpan {
            line,
            span: span.to(if start.line == line { start.span } else { Span::default() }),
        }
    }

    pub fn slice(&self, word: LineSpan) -> &str {
        &self.line(word)[word.span.range()]
    }

    #[cold]
    pub fn mistake(&self, error: Diagnostic, at: LineSpan, label: &str) -> Box<ScanFailure> {
        let shown = on_line(self.name, at.line, self.line(at), error.at(at.span, label));
        Box::new(ScanFailure::Mistake(shown))
    }

    /// Blames the next token, or the end of the last one's line if the two are on different lines.
    #[cold]
    pub fn expected(&mut self, what: &str) -> Box<ScanFailure> {
        if self.last_end.line != self.lines.number || self.ends_line() {
            return self.mistake(expectation(what), self.last_end, "the line ends here");
        }
        let start = self.at;
        let found = self.take_any();
        self.at = start;
        self.mistake(expectation(what), found, "found this")
    }
}

pub fn expectation(what: &str) -> Diagnostic {
    const FORMS: &str = "a line is like `0: M[1] := 2`, `0: M[1] == 2`, `0: { M[1] == 2; M[1] := 3 }`, \
                         `0: sync`, `final M[1] == 3` or `check`";
    Diagnostic::error("malformed-trace", format!("expected {what}")).help(FORMS)
}
