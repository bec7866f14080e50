//! Splits a test into tokens, and says which part of the test each is in.
//!
//! The front ends blank comments out and stop at mistakes, so they cannot serve here.

use super::phrasing::mark_phrases;
use super::tokens::{Lexeme, LexemeKind, Region, TestOutline};
use crate::program::Dialect;

const LONG_SIGNS: [&str; 12] =
    ["|=", "&&", "||", "<<", ">>", "==", "!=", "<=", ">=", "=>", "/\\", "\\/"];
const ENDING_WORDS: [&str; 11] =
    ["exists", "forall", "locations", "filter", "final", "observed", "~", "¬", "∃", "∄", "∀"];

pub fn outline(text: &str) -> TestOutline<'_> {
    let outline = TestOutline { text, dialect: None, tokens: Vec::new() };
    let mut lexer = Lexer { outline, at: 0, region: Region::Title, thread: 0 };
    lexer.title();
    match lexer.outline.dialect {
        Some(Dialect::Drover) | None => {
            lexer.region = Region::Ending;
            while lexer.next_code(text.len()).is_some() {}
            mark_phrases(&mut lexer.outline);
        }
        Some(dialect) => {
            lexer.header();
            lexer.initial_state();
            if dialect == Dialect::C {
                lexer.functions()
            } else {
                lexer.columns()
            }
            lexer.ending();
        }
    }
    lexer.outline
}

struct Lexer<'a> {
    outline: TestOutline<'a>,
    at: usize,
    region: Region,
    thread: usize,
}

impl<'a> Lexer<'a> {
    /// What is left, after any blank space.
    fn rest(&mut self) -> &'a str {
        let rest = self.outline.text[self.at..].trim_ascii_start();
        self.at = self.outline.text.len() - rest.len();
        rest
    }

    fn push(&mut self, kind: LexemeKind, length: usize) -> Lexeme<'a> {
        let Self { at: start, region, thread, .. } = *self;
        let text = self.outline.text[start..start + length].trim_ascii_end();
        self.at += length;
        let token = Lexeme { kind, region, text, start, leads: false, thread };
        self.outline.tokens.push(token);
        token
    }

    fn mark_leading(&mut self) {
        self.outline.tokens.last_mut().into_iter().for_each(|token| token.leads = true);
    }

    /// Takes the comment that comes next, if one does. An open one runs to `limit`.
    fn comment(&mut self, limit: usize) -> bool {
        let rest = self.rest();
        let rest = &rest[..limit.saturating_sub(self.at)];
        let length = comment_length(rest).map(|length| length.unwrap_or(rest.len()));
        length.map(|length| self.push(LexemeKind::Comment, length)).is_some()
    }

    /// Takes tokens that start before `limit`, up to the first that is no comment.
    fn next_code(&mut self, limit: usize) -> Option<Lexeme<'a>> {
        while self.comment(limit) {}
        (self.at < limit).then(|| self.word_or_sign())
    }

    fn word_or_sign(&mut self) -> Lexeme<'a> {
        let rest = self.rest();
        let is_in_table = self.region == Region::Code
            && !matches!(self.outline.dialect, Some(Dialect::C | Dialect::Drover));
        let is_in_word = |it: char| it.is_alphanumeric() || it == '_' || (is_in_table && it == '.');
        match rest.find(|it| !is_in_word(it)).unwrap_or(rest.len()) {
            0 => {
                let is_there =
                    |sign: &&str| rest.starts_with(sign) && !(is_in_table && *sign == "||");
                let length = LONG_SIGNS.into_iter().find(is_there).map(str::len);
                let character = rest.chars().next().map_or(0, char::len_utf8);
                self.push(LexemeKind::Sign, length.unwrap_or(character))
            }
            length if rest.as_bytes()[0].is_ascii_digit() => self.push(LexemeKind::Number, length),
            length => self.push(LexemeKind::Word, length),
        }
    }

    fn title(&mut self) {
        let text = self.outline.text;
        loop {
            let rest = self.rest();
            if rest.starts_with('#') {
                self.push(LexemeKind::Comment, first_line(rest).len());
            } else if rest.is_empty() {
                return;
            } else if !self.comment(text.len()) {
                break;
            }
        }
        let keyword = self.word_or_sign();
        let older_name = keyword.is_any(&["Bell", "BEL"]).then_some(Dialect::Lisa);
        let named = Dialect::ALL.into_iter().find(|dialect| keyword.is(dialect.keyword()));
        self.outline.dialect = named.or(older_name);
        if !first_line(&text[self.at..]).trim().is_empty() {
            let rest = self.rest();
            let length = rest.find([' ', '\t', '\n', '"', '(', '{', ';']).unwrap_or(rest.len());
            if length > 0 {
                self.push(LexemeKind::Prose, length);
            }
        }
        // A second name, in parentheses, is for herd's LaTeX output.
        let line = first_line(&text[self.at..]).trim_start();
        if let Some(inside) = line.strip_prefix('(')
            && let Some(after) = inside.trim_start_matches(is_in_key).strip_prefix(')')
        {
            self.rest();
            self.push(LexemeKind::Prose, line.len() - after.len());
        }
        let rest = self.rest();
        for (open, close) in [('"', '"'), ('“', '”')] {
            if let Some((_, after)) = rest.strip_prefix(open).and_then(|it| it.split_once(close)) {
                self.push(LexemeKind::Prose, rest.len() - after.len());
            }
        }
    }

    fn header(&mut self) {
        loop {
            self.region = Region::Header;
            let rest = self.rest();
            if rest.is_empty() || rest.starts_with('{') {
                return;
            }
            if let Some(length) = comment_length(rest) {
                let up_to_state = || rest.find("\n{").unwrap_or(rest.len());
                self.push(LexemeKind::Comment, length.unwrap_or_else(up_to_state));
                continue;
            }
            let after_key = rest.trim_start_matches(is_in_key);
            let key = &rest[..rest.len() - after_key.len()];
            if key.is_empty() || !after_key.trim_start_matches([' ', '\t']).starts_with('=') {
                self.push(LexemeKind::Prose, note_length(rest));
                continue;
            }
            let line_end = self.at + first_line(rest).len();
            if key.eq_ignore_ascii_case("Expect") {
                self.region = Region::Expectation;
            }
            self.push(LexemeKind::Word, key.len());
            self.mark_leading();
            self.rest();
            self.push(LexemeKind::Sign, 1);
            if self.region == Region::Expectation {
                while self.next_code(line_end).is_some() {}
            } else if !self.rest().is_empty() && self.at < line_end {
                self.push(LexemeKind::Prose, line_end - self.at);
            }
        }
    }

    fn initial_state(&mut self) {
        self.region = Region::Initial;
        let (end, mut depth) = (self.outline.text.len(), 0);
        while let Some(token) = self.next_code(end) {
            depth += i32::from(token.is("{")) - i32::from(token.is("}"));
            if depth == 0 {
                break;
            }
        }
        while self.comment(end) {}
        if self.rest().starts_with(';') {
            self.word_or_sign();
        }
    }

    /// Whether the token just taken, at the start of a row or of a thread, is past the code.
    fn enters_ending(&mut self, token: Lexeme) -> bool {
        let rest = self.rest();
        let is_over = (token.is_any(&ENDING_WORDS) && !rest.starts_with(':'))
            || token.is_any(&["(", "<<"])
            || (token.is("not")
                && rest.get(..6).is_some_and(|it| it.eq_ignore_ascii_case("exists")));
        if is_over && let Some(last) = self.outline.tokens.last_mut() {
            (last.region, last.leads) = (Region::Ending, true);
        }
        is_over
    }

    fn columns(&mut self) {
        self.region = Region::Code;
        let (mut starts_row, mut leads, mut earlier_end) = (true, true, 0);
        while let Some(token) = self.next_code(self.outline.text.len()) {
            // A row that is being typed has no `;` yet.
            let starts_line = self.outline.text[earlier_end..token.start].contains('\n');
            let is_stray = starts_line && token.kind == LexemeKind::Word;
            if (starts_row || is_stray) && self.enters_ending(token) {
                return;
            }
            earlier_end = token.end();
            let is_separator = token.is_any(&["|", ";"]);
            let is_lock = leads && token.is("lock");
            if leads && !is_separator {
                self.mark_leading();
            }
            // The `;` in x86's `lock; inc (x)` ends nothing, so it joins the word.
            if is_lock
                && let Some(after) = self.rest().strip_prefix(';')
                && after.trim_start_matches([' ', '\t']).starts_with(char::is_alphabetic)
                && let Some(last) = self.outline.tokens.last_mut()
            {
                self.at += 1;
                last.text = &self.outline.text[token.start..self.at];
            }
            (starts_row, leads) = (token.is(";"), is_separator || is_lock || token.is(":"));
            self.thread = if starts_row { 0 } else { self.thread + usize::from(token.is("|")) };
        }
    }

    fn functions(&mut self) {
        self.region = Region::Code;
        let (mut braces, mut brackets, mut leads) = (0_usize, 0_usize, true);
        loop {
            let rest = self.rest();
            // In code, `(*` mostly starts a dereference.
            let is_outside = braces + brackets == 0;
            let is_spaced = rest.get(2..).is_some_and(|it| it.starts_with(char::is_whitespace));
            let may_be_comment = !rest.starts_with('(') || (leads && (is_outside || is_spaced));
            if may_be_comment && self.comment(self.outline.text.len()) {
                continue;
            }
            if rest.is_empty() {
                return;
            }
            let token = self.word_or_sign();
            if is_outside && leads && self.enters_ending(token) {
                return;
            }
            if leads {
                self.mark_leading();
            }
            match token.text {
                "(" => brackets += 1,
                ")" => brackets = brackets.saturating_sub(1),
                "{" => (braces, brackets) = (braces + 1, 0),
                "}" => (braces, brackets) = (braces.saturating_sub(1), 0),
                _ => {}
            }
            self.thread += usize::from(token.is("}") && braces == 0);
            leads = brackets == 0 && token.is_any(&[";", "{", "}"]);
        }
    }

    fn ending(&mut self) {
        self.region = Region::Ending;
        while self.next_code(self.outline.text.len()).is_some() {}
    }
}

fn first_line(text: &str) -> &str {
    text.split('\n').next().unwrap_or_default()
}

fn is_in_key(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '/' | '.' | '-')
}

/// Free text in a header: a quoted string, or else all of a line up to a comment or a `{`.
fn note_length(text: &str) -> usize {
    let quoted = text.strip_prefix('"').and_then(|rest| {
        rest.find(['"', '\n']).filter(|&at| rest[at..].starts_with('"')).map(|at| at + 2)
    });
    let is_end =
        |&at: &usize| matches!(text.as_bytes()[at..], [b'\n' | b'{', ..] | [b'(', b'*', ..]);
    quoted.or_else(|| (1..text.len()).find(is_end)).unwrap_or(text.len())
}

/// If a comment starts the text: its length, or `None` if it is never closed.
pub fn comment_length(text: &str) -> Option<Option<usize>> {
    match text.as_bytes() {
        [b'/', b'/', ..] => Some(Some(first_line(text).len())),
        [b'/', b'*', ..] => Some(text[2..].find("*/").map(|inside| inside + 4)),
        [b'(', b'*', ..] => {
            let (mut depth, mut at) = (1, 2);
            while depth > 0 {
                (depth, at) = match text.as_bytes().get(at..at + 2) {
                    Some(b"(*") => (depth + 1, at + 2),
                    Some(b"*)") => (depth - 1, at + 2),
                    Some(_) => (depth, at + 1),
                    None => return Some(None),
                };
            }
            Some(Some(at))
        }
        _ => None,
    }
}
