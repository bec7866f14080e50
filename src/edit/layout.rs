//! The layout of our own dialect. It changes only blank space, and `;` between statements.

use crate::base::original::Edit;
use crate::outline::{Lexeme, LexemeKind, Region, TestOutline};
use crate::outline::{ends_value, is_open_ended, is_prefix};

const INDENT: &str = "  ";

#[derive(Clone, Copy)]
struct OpenBlock {
    /// It stays on one line.
    is_inline: bool,
    /// Its `while` comes after it.
    is_do: bool,
}

struct Typesetter<'o, 'a> {
    outline: &'o TestOutline<'a>,
    /// The tokens placed so far, but for comments.
    code: Vec<Lexeme<'a>>,
    blocks: Vec<OpenBlock>,
    last_closed: Option<OpenBlock>,
    brackets: usize,
}

pub fn lay_out(outline: &TestOutline) -> Vec<Edit> {
    let (text, tokens) = (outline.text, &outline.tokens);
    let Some(first) = tokens.iter().position(|token| !token.is_comment()) else {
        return Vec::new();
    };
    let (code, blocks) = (vec![tokens[first]], Vec::new());
    let mut setter = Typesetter { outline, code, blocks, last_closed: None, brackets: 0 };
    let (mut edits, mut previous) = (Vec::new(), tokens[first]);
    let indent = outline.line_before(previous.start);
    if indent.trim().is_empty() {
        edits.extend(Edit::between(text, previous.start - indent.len()..previous.start, ""));
    }
    for (index, token) in tokens.iter().enumerate().skip(first + 1) {
        if token.is(";") && setter.brackets == 0 && !setter.keeps_semicolon(index) {
            continue;
        }
        let gap = setter.gap(&previous, token);
        edits.extend(Edit::between(text, previous.end()..token.start, &gap));
        setter.place(index);
        previous = *token;
    }
    edits.extend(Edit::between(text, previous.end()..text.len(), "\n"));
    edits
}

impl<'a> Typesetter<'_, 'a> {
    fn is_inline(&self) -> bool {
        self.blocks.last().is_some_and(|block| block.is_inline)
    }

    /// One is needed after a last comma, and between two entries of an `init` on one line.
    fn keeps_semicolon(&self, index: usize) -> bool {
        if self.code.last().is_some_and(|last| last.is(",")) {
            return true;
        }
        self.is_inline()
            && self.code.last().is_some_and(|last| !last.is_any(&["{", ";"]))
            && (self.outline.tokens[index + 1..].iter().find(|it| !it.is_comment()))
                .is_some_and(|next| next.leads)
    }

    fn place(&mut self, index: usize) {
        let token = self.outline.tokens[index];
        match token.text {
            _ if token.is_comment() => return,
            _ if token.kind == LexemeKind::Prose => {}
            "(" | "[" => self.brackets += 1,
            ")" | "]" => self.brackets = self.brackets.saturating_sub(1),
            "{" => {
                let is_do = self.code.last().is_some_and(|last| last.leads && last.is("do"));
                self.blocks.push(OpenBlock { is_inline: self.fits_a_line(index), is_do });
            }
            "}" => self.last_closed = self.blocks.pop(),
            _ => {}
        }
        self.code.push(token);
    }

    /// Whether the block that opens here was written on one line, and is simple enough to stay so.
    fn fits_a_line(&self, open: usize) -> bool {
        let tokens = &self.outline.tokens[open..];
        let Some(length) = tokens[1..].iter().position(|it| it.is_any(&["{", "}"])) else {
            return false;
        };
        let (inside, close) = (&tokens[1..=length], &tokens[length + 1]);
        let statements = inside.iter().filter(|it| it.leads).count();
        let is_empty = inside.iter().all(|it| it.is(";"));
        let is_simple = statements <= 1 || close.region == Region::Initial;
        close.is("}")
            && (is_empty || (is_simple && !self.outline.breaks_between(&tokens[0], close)))
    }

    /// What to put between two tokens.
    fn gap(&self, previous: &Lexeme, token: &Lexeme) -> String {
        let written = &self.outline.text[previous.end()..token.start];
        let breaks = written.matches('\n').count();
        let last = &self.code[self.code.len() - 1];
        let line = |depth: usize| {
            let is_spaced = breaks > 1 && !previous.is("{") && !token.is("}");
            format!("{}{}", if is_spaced { "\n\n" } else { "\n" }, INDENT.repeat(depth))
        };
        let depth = self.blocks.len();
        if token.region == Region::Title {
            return if breaks > 0 { "\n" } else { " " }.to_owned();
        }
        if token.is_comment() {
            // People line up the comments at the ends of lines.
            let is_padding = !written.is_empty() && written.bytes().all(|byte| byte == b' ');
            return match breaks {
                0 => if is_padding { written } else { " " }.to_owned(),
                _ if self.brackets > 0 || is_open_ended(last) => line(depth + 2),
                _ => line(depth),
            };
        }
        let closes_do = token.is("while") && self.last_closed.is_some_and(|block| block.is_do);
        let joins = token.is("{")
            || (last.is("}") && token.region == Region::Code && (token.is("else") || closes_do))
            || (last.is("else") && token.is("if") && token.region == Region::Code);
        if joins {
            return if previous.ends_line() { line(depth) } else { " ".to_owned() };
        }
        if token.is("}") {
            return if self.is_inline() { " ".to_owned() } else { line(depth.saturating_sub(1)) };
        }
        if token.leads {
            // A comment has started this line already.
            let has_broken =
                breaks == 0 && previous.is_comment() && self.outline.breaks_between(last, previous);
            return if self.is_inline() || has_broken { " ".to_owned() } else { line(depth) };
        }
        if breaks > 0 {
            let is_flush = token.is_any(&[")", "]"])
                || (token.region == Region::Initial && last.is(",") && self.brackets == 0);
            return format!("\n{}", INDENT.repeat(depth + if is_flush { 0 } else { 2 }));
        }
        if previous.is_comment() {
            return if token.is_any(&[",", ";", ")", "]"]) { "" } else { " " }.to_owned();
        }
        self.space_in_phrase(last, token, written).to_owned()
    }

    fn space_in_phrase(&self, last: &Lexeme, token: &Lexeme, written: &'a str) -> &'a str {
        if token.region == Region::Expectation {
            // The name of a model's file can hold any sign, and spaces.
            let phrase = self.code.iter().rev().take_while(|it| !it.leads);
            let is_in_claim = || !phrase.clone().skip(1).any(|it| it.is(":"));
            if token.is(",") || (token.is(":") && is_in_claim()) {
                return "";
            }
            let is_spaced = last.leads || last.is(",") || (last.is(":") && is_in_claim());
            return if is_spaced { " " } else { written };
        }
        // `-1` is a number, and `- 1` computes one.
        if last.is("-") && token.kind == LexemeKind::Number && is_prefix(&self.code) {
            return if written.is_empty() { "" } else { " " };
        }
        let is_tight = token.is_any(&[",", ";", ")", "]", ".", ":"])
            || last.is_any(&["(", "[", "."])
            || (last.is(":") && token.region == Region::Ending)
            || (token.is("[") && ends_value(&self.code))
            || is_prefix(&self.code);
        if is_tight { "" } else { " " }
    }
}
