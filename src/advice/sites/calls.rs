//! The calls among the tokens of C, or of a language like it.

use crate::base::diagnostic::Span;
use crate::base::original::Edit;
use crate::outline::{Lexeme, LexemeKind};

pub struct CallText<'t, 'a> {
    pub name: Lexeme<'a>,
    /// What is between its brackets.
    inside: &'t [Lexeme<'a>],
    pub close: Lexeme<'a>,
}

impl<'t, 'a> CallText<'t, 'a> {
    pub fn span(&self) -> Span {
        self.name.span().to(self.close.span())
    }

    pub fn operands(&self) -> &'t [Lexeme<'a>] {
        self.inside
    }

    pub fn arguments(&self) -> Vec<&'t [Lexeme<'a>]> {
        let mut depth = 0;
        let is_separator = |token: &Lexeme| {
            depth += nesting(token);
            depth == 0 && token.is(",")
        };
        self.inside.split(is_separator).filter(|it| !it.is_empty()).collect()
    }
}

pub fn all<'t, 'a>(code: &'t [Lexeme<'a>]) -> impl Iterator<Item = CallText<'t, 'a>> {
    (1..code.len()).filter_map(move |open| {
        let name = code[open - 1];
        let is_call = name.kind == LexemeKind::Word && code[open].is("(");
        let close = is_call.then(|| closing(code, open))??;
        Some(CallText { name, inside: &code[open + 1..close], close: code[close] })
    })
}

/// The bracket that closes the one at `open`.
pub fn closing(code: &[Lexeme], open: usize) -> Option<usize> {
    let mut depth = 0;
    (open..code.len()).find(|&at| {
        depth += nesting(&code[at]);
        depth == 0
    })
}

pub fn nesting(token: &Lexeme) -> i32 {
    i32::from(token.is_any(&["(", "[", "{"])) - i32::from(token.is_any(&[")", "]", "}"]))
}

/// Takes a statement away, and its line if nothing else is there.
pub fn statement_removal(text: &str, statement: Span) -> Edit {
    let start = statement.start as usize;
    let before = text[..start].trim_end_matches([' ', '\t']);
    let after = text[statement.end as usize..].trim_start_matches([' ', '\t']);
    let span = match after.strip_prefix('\n') {
        Some(rest) if before.ends_with('\n') => Span::new(before.len(), text.len() - rest.len()),
        _ => Span::new(start, text.len() - after.len()),
    };
    Edit::replace(span, "")
}
