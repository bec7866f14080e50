//! The tokens of a file of C, C++ or Rust, as far as they show its calls.

use super::lexer::comment_length;
use super::tokens::{Lexeme, LexemeKind, Region};

/// Comments are left out. A string or a character is one token.
pub fn program_tokens(text: &str) -> Vec<Lexeme<'_>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let comment = comment_length(rest).filter(|_| first == '/');
        let word = rest.find(|it: char| !it.is_alphanumeric() && it != '_').unwrap_or(rest.len());
        let (kind, length) = match (comment, quoted_length(rest)) {
            (Some(length), _) => (LexemeKind::Comment, length.unwrap_or(rest.len())),
            (_, Some(length)) => (LexemeKind::Prose, length),
            _ if word == 0 => (LexemeKind::Sign, first.len_utf8()),
            _ if first.is_ascii_digit() => (LexemeKind::Number, word),
            _ => (LexemeKind::Word, word),
        };
        let (start, text, region) = (text.len() - rest.len(), &rest[..length], Region::Code);
        let token = Lexeme { kind, region, text, start, leads: false, thread: 0 };
        tokens.extend((!token.is_comment()).then_some(token));
        rest = rest[length..].trim_start();
    }
    tokens
}

/// Of the string or character that starts a text. One of Rust's lifetimes is neither.
fn quoted_length(text: &str) -> Option<usize> {
    let mut characters = text.char_indices();
    let (_, quote) = characters.next().filter(|it| matches!(it.1, '"' | '\''))?;
    let is_lifetime =
        quote == '\'' && !text[1..].starts_with('\\') && text.chars().nth(2)? != quote;
    while let Some((at, character)) = characters.next().filter(|_| !is_lifetime) {
        if character == quote {
            return Some(at + 1);
        } else if character == '\\' {
            characters.next();
        }
    }
    None
}
