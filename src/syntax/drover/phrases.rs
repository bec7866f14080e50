//! Splits a test into phrases and blocks. Its brackets are known to pair up.

use crate::base::diagnostic::{Diagnostic, Span};
use crate::syntax::snippet::Snippet;

pub struct Phrases<'a> {
    rest: Snippet<'a>,
}

impl<'a> Phrases<'a> {
    pub fn new(text: Snippet<'a>) -> Self {
        Self { rest: text }
    }

    /// The next phrase, which is empty before a `{`. `None` consumes the block's `}`.
    pub fn next_in_block(&mut self) -> Option<Snippet<'a>> {
        let gap = self.rest.take_while(|byte| byte == b';' || byte.is_ascii_whitespace());
        self.rest = self.rest.after(gap);
        if self.rest.is_empty() || self.eat('}') {
            return None;
        }
        let phrase = self.rest.slice(0..phrase_length(self.rest.text));
        self.rest = self.rest.after(phrase);
        Some(phrase.trim())
    }

    /// Consumes the next word if it is `keyword`.
    pub fn eat_keyword(&mut self, keyword: &str) -> Option<Snippet<'a>> {
        let word = self.rest.trim_start().first_word();
        word.is(keyword).then(|| {
            self.rest = self.rest.after(word);
            word
        })
    }

    /// What is left of the phrase whose first word was just consumed.
    pub fn rest_of_phrase(&mut self) -> Snippet<'a> {
        let phrase = self.rest.slice(0..phrase_length(self.rest.text));
        self.rest = self.rest.after(phrase);
        phrase.trim()
    }

    fn eat(&mut self, brace: char) -> bool {
        let rest = self.rest.trim_start();
        let is_next = rest.text.starts_with(brace);
        if is_next {
            self.rest = rest.skip(1);
        }
        is_next
    }

    /// Consumes the `{` that must follow `head`.
    pub fn open_block(&mut self, head: Snippet) -> Result<(), Diagnostic> {
        if self.eat('{') {
            return Ok(());
        }
        Err(Diagnostic::error("syntax", format!("expected `{{` after {head}"))
            .at(Span::new(head.end(), head.end()), "a block goes here, in braces"))
    }

    /// After a mistake: skips the block that comes next, if one does.
    pub fn skip_block(&mut self) {
        let mut depth = usize::from(self.eat('{'));
        let end = self.rest.text.bytes().position(|byte| {
            let is_outside = depth == 0;
            depth = (depth + usize::from(byte == b'{')).saturating_sub(usize::from(byte == b'}'));
            is_outside
        });
        self.rest = self.rest.skip(end.unwrap_or(self.rest.text.len()));
    }

    /// The error for a phrase that cannot come here, or for the `{` after an empty one.
    pub fn unexpected<'e>(
        &self,
        phrase: Snippet,
        expected: impl IntoIterator<Item = &'e str>,
    ) -> Diagnostic {
        if phrase.is_empty() {
            self.rest.unexpected(0, expected)
        } else {
            phrase.unexpected(0, expected)
        }
    }
}

/// A phrase goes on over a line break inside brackets, or next to an operator.
fn phrase_length(text: &str) -> usize {
    const OPEN_ENDS: [char; 16] =
        [',', '&', '|', '+', '-', '*', '/', '\\', '%', '^', '=', '<', '>', '∧', '∨', '⇒'];
    const CONNECTIVES: [&str; 8] = ["&&", "||", "/\\", "\\/", "=>", "∧", "∨", "⇒"];
    let (mut depth, mut resume) = (0_usize, 0);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'(' | b'[' => depth += 1,
            b')' | b']' => depth = depth.saturating_sub(1),
            b';' | b'{' | b'}' if depth == 0 => return at,
            b'\n' if depth == 0 && at >= resume => {
                let after = text[at..].trim_ascii_start();
                let goes_on = text[..at].trim_ascii_end().ends_with(OPEN_ENDS)
                    || CONNECTIVES.iter().any(|connective| after.starts_with(connective));
                if !goes_on {
                    return at;
                }
                resume = text.len() - after.len();
            }
            _ => {}
        }
    }
    text.len()
}
