//! The words of a cat file, and the names that it binds. Any text will do, even a half-typed one.

use std::ops::Range;

use crate::base::diagnostic::Span;
use crate::lsp::glossary::{CAT, Lexicon};
use crate::lsp::mention::{Mention, MentionRole};
use crate::outline::comment_length;

/// The keywords that start a statement wherever they stand.
const STATEMENT_WORDS: [&str; 12] = [
    "acyclic",
    "irreflexive",
    "empty",
    "flag",
    "undefined_unless",
    "include",
    "show",
    "unshow",
    "procedure",
    "enum",
    "instructions",
    "call",
];

#[derive(Clone, Debug)]
pub struct NameBinding {
    pub name: Span,
    /// The definition that binds it, to be shown.
    pub definition: Span,
    /// Where the name means this. A name that other files can use reaches to `usize::MAX`.
    pub scope: Range<usize>,
}

#[derive(Default)]
pub struct CatScan {
    pub mentions: Vec<Mention>,
    /// In the order of their names.
    pub bindings: Vec<NameBinding>,
    /// The names of files, without their quotes.
    pub includes: Vec<Span>,
}

pub fn scan(text: &str) -> CatScan {
    let mut scan = CatScan { mentions: split(text), ..CatScan::default() };
    let code = scan.mentions.iter().filter(|it| it.role != MentionRole::Comment);
    let words: Vec<CatWord> = code
        .map(|&Mention { span, role }| CatWord { text: &text[span.range()], span, role })
        .collect();
    // A procedure or a `forall` is one statement, up to its `end`.
    let (mut start, mut has_then, mut depth) = (0, false, 0_usize);
    for at in 1..=words.len() {
        has_then |= words[at - 1].text == "then";
        depth = match words[at - 1].text {
            "procedure" | "forall" => depth + 1,
            "match" | "begin" if depth > 0 => depth + 1,
            "end" => depth.saturating_sub(1),
            _ => depth,
        };
        let is_over = words.get(at).is_none_or(|word| {
            let previous = &words[at - 1];
            let ends_value = match previous.role {
                MentionRole::Operator => {
                    [")", "]", "}", "+", "*", "?", "^-1"].contains(&previous.text)
                }
                MentionRole::Keyword => {
                    ["end", "catdep"].contains(&previous.text)
                        || (previous.text == "else" && !has_then)
                }
                _ => true,
            };
            let is_with =
                word.text == "with" && words.get(at + 2).is_some_and(|it| it.text == "from");
            let starts = STATEMENT_WORDS.contains(&word.text)
                || is_with
                || ["let", "forall"].contains(&word.text);
            starts && ends_value && depth == 0
        });
        if is_over {
            let next = words.get(at).map_or(text.len(), |word| word.span.start as usize);
            scan.add_statement(&words[start..at], next);
            (start, has_then) = (at, false);
        }
    }
    scan
}

struct CatWord<'a> {
    text: &'a str,
    span: Span,
    role: MentionRole,
}

impl CatScan {
    /// `next` is where the next statement starts.
    fn add_statement(&mut self, words: &[CatWord], next: usize) {
        let whole = words[0].span.to(words[words.len() - 1].span);
        // The `let`s whose `in` has not come, and whether each is `rec`.
        let mut open: Vec<(usize, bool)> = Vec::new();
        for (at, word) in words.iter().enumerate() {
            let (rest, here) = (&words[at + 1..], word.span.start as usize);
            match word.text {
                "include" => self.includes.extend(
                    rest.first()
                        .filter(|it| it.role == MentionRole::Text && it.text.len() > 1)
                        .map(|it| {
                            let start = it.span.start as usize + 1;
                            Span::new(start, start + it.text.trim_matches('"').len())
                        }),
                ),
                "let" => open.push((at, rest.first().is_some_and(|it| it.text == "rec"))),
                "in" if open.last().is_some_and(|&(start, _)| start > 0) => _ = open.pop(),
                _ => {}
            }
            let is_definition = match word.text {
                "let" | "and" | "procedure" | "enum" => true,
                "with" => at == 0,
                "fun" | "forall" => false,
                _ => continue,
            };
            let head = rest.iter().take_while(|it| {
                it.role == MentionRole::Variable || ["rec", "(", ")", ","].contains(&it.text)
            });
            let head: Vec<&CatWord> = head.filter(|it| it.text != "rec").collect();
            // `let f(a) = ...` binds one name and takes the others; `let (a, b) = ...` binds all.
            let is_pattern = head.first().is_some_and(|it| it.text == "(")
                || head.get(1).is_some_and(|it| it.text == ",");
            let (start, is_recursive) = open
                .last()
                .copied()
                .filter(|_| ["let", "and"].contains(&word.text))
                .unwrap_or((0, false));
            let is_outermost = at == 0 || (start == 0 && words[0].text == "let");
            for (index, name) in
                head.iter().enumerate().filter(|(_, it)| it.role == MentionRole::Variable)
            {
                let is_parameter = !is_definition || (index > 0 && !is_pattern);
                let scope = match (is_outermost && !is_parameter, is_recursive) {
                    (true, true) => whole.start as usize..usize::MAX,
                    (true, false) => next..usize::MAX,
                    (false, _) => here..next,
                };
                self.bindings.push(NameBinding { name: name.span, definition: whole, scope });
            }
            // In a bell file, the tag `'once` makes the set `Once`.
            let tags = rest
                .iter()
                .take_while(|_| word.text == "enum")
                .filter(|it| it.role == MentionRole::Order);
            self.bindings.extend(tags.map(|tag| NameBinding {
                name: tag.span,
                definition: whole,
                scope: next..usize::MAX,
            }));
        }
    }
}

fn split(text: &str) -> Vec<Mention> {
    let (lexicon, mut mentions) = (Lexicon::of(CAT), Vec::new());
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let word_length = |skipped: usize| {
            let is_inside = |it: char| it.is_ascii_alphanumeric() || matches!(it, '_' | '.' | '-');
            let length = rest.len() - rest[skipped..].trim_start_matches(is_inside).len();
            let is_arrow = rest[..length].ends_with('-') && rest[length..].starts_with('>');
            length - usize::from(is_arrow) + usize::from(rest[length..].starts_with('\''))
        };
        let comment = comment_length(rest).filter(|_| !rest.starts_with("/*"));
        let (role, length) = match first {
            _ if comment.is_some() => {
                (MentionRole::Comment, comment.flatten().unwrap_or(rest.len()))
            }
            '#' => (MentionRole::Comment, rest.find('\n').unwrap_or(rest.len())),
            '"' => (
                MentionRole::Text,
                rest[1..]
                    .find(['"', '\n'])
                    .map_or(rest.len(), |at| at + 1 + usize::from(rest[at + 1..].starts_with('"'))),
            ),
            '\'' => (MentionRole::Order, word_length(1)),
            '0'..='9' => (MentionRole::Number, word_length(1)),
            'a'..='z' | 'A'..='Z' | '_' => {
                let word = &rest[..word_length(1)];
                let is_keyword =
                    lexicon.exactly(word).is_some_and(|it| it.role == MentionRole::Keyword);
                (if is_keyword { MentionRole::Keyword } else { MentionRole::Variable }, word.len())
            }
            _ => {
                let long =
                    ["^-1", "||", "++", "->"].into_iter().find(|sign| rest.starts_with(sign));
                (MentionRole::Operator, long.map_or(first.len_utf8(), str::len))
            }
        };
        let start = text.len() - rest.len();
        mentions.push(Mention { span: Span::new(start, start + length), role });
        rest = rest[length..].trim_start();
    }
    mentions
}
