//! The words and signs of one instruction, taken one at a time.

use crate::base::diagnostic::Diagnostic;
use crate::syntax::snippet::Snippet;

pub struct CellCursor<'a> {
    cell: Snippet<'a>,
    /// What is still to be read. It starts with no blank.
    rest: Snippet<'a>,
}

impl<'a> CellCursor<'a> {
    pub fn new(cell: Snippet<'a>) -> Self {
        Self { cell, rest: cell }
    }

    fn advance(&mut self, bytes: usize) {
        self.rest = self.rest.skip(bytes).trim_start();
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        self.cell.unexpected(self.rest.start - self.cell.start, [what])
    }

    pub fn take_if(&mut self, sign: &str) -> bool {
        let is_next = self.rest.text.starts_with(sign);
        self.advance(if is_next { sign.len() } else { 0 });
        is_next
    }

    /// Takes each of these signs of one character, in turn.
    pub fn take(&mut self, signs: &str) -> Result<(), Diagnostic> {
        match signs.split_inclusive(|_| true).find(|sign| !self.take_if(sign)) {
            Some(missing) => Err(self.expected(&format!("`{missing}`"))),
            None => Ok(()),
        }
    }

    /// Takes the first sign of the table that comes next.
    pub fn sign<T: Copy>(&mut self, table: &[(&str, T)]) -> Option<T> {
        table.iter().find(|(sign, _)| self.take_if(sign)).map(|&(_, meaning)| meaning)
    }

    /// The next word or number, which is empty if a sign comes next.
    pub fn peek(&self) -> Snippet<'a> {
        let is_symbolic = self.rest.text.starts_with('%');
        let tail = self.rest.skip(is_symbolic.into()).first_word();
        self.rest.slice(0..usize::from(is_symbolic) + tail.text.len())
    }

    /// `what` describes the word, as in "a register".
    pub fn word(&mut self, what: &str) -> Result<Snippet<'a>, Diagnostic> {
        let word = self.peek();
        self.consume(word, what)
    }

    pub fn label(&mut self) -> Result<Snippet<'a>, Diagnostic> {
        let name = self.rest.take_while(|it| it.is_ascii_alphanumeric() || b"_./-$".contains(&it));
        self.consume(name, "a label")
    }

    fn consume(&mut self, word: Snippet<'a>, what: &str) -> Result<Snippet<'a>, Diagnostic> {
        if word.is_empty() {
            return Err(self.expected(what));
        }
        self.advance(word.text.len());
        Ok(word)
    }

    pub fn keyword(&mut self, word: &str) -> bool {
        let is_next = self.peek().is(word);
        self.advance(if is_next { word.len() } else { 0 });
        is_next
    }

    /// A number, if one comes next. There may be blanks after its sign.
    pub fn number(&mut self) -> Result<Option<i64>, Diagnostic> {
        let has_sign = self.rest.text.starts_with(['+', '-']);
        let digits = self.rest.skip(has_sign.into()).trim_start().first_word();
        if !digits.text.starts_with(|it: char| it.is_ascii_digit()) {
            return Ok(None);
        }
        let (magnitude, is_negative) = (digits.integer()?, self.rest.text.starts_with('-'));
        self.advance(digits.end() - self.rest.start);
        Ok(Some(if is_negative { magnitude.wrapping_neg() } else { magnitude }))
    }

    pub fn finish(&self) -> Result<(), Diagnostic> {
        if self.rest.is_empty() { Ok(()) } else { Err(self.expected("the end of the instruction")) }
    }
}
