//! The initial state and the ending as small syntax trees, read with the frame's grammar.

use super::{FrameGrammar, FramePair, Rule};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::Quantifier;
use crate::syntax::brackets::check_brackets;
use crate::syntax::snippet::{Snippet, next};

/// `0:r1`, `%tmp`, `x` or `x[2]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StorageName<'a> {
    Register { thread: Snippet<'a>, name: Snippet<'a> },
    Symbolic(Snippet<'a>),
    Location { name: Snippet<'a>, index: Option<Snippet<'a>> },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constant<'a> {
    Number(Snippet<'a>),
    Address { name: Snippet<'a>, offset: Option<Snippet<'a>> },
    Label { thread: Snippet<'a>, name: Snippet<'a> },
    Instruction(Snippet<'a>),
}

/// What stands to the right of `=`.
#[derive(Clone, Debug, PartialEq)]
pub enum Right<'a> {
    Constant(Constant<'a>),
    List(Vec<Constant<'a>>, Span),
    Contents(StorageName<'a>),
}

/// One entry of the initial state.
#[derive(Clone, Debug, PartialEq)]
pub struct InitialEntry<'a> {
    /// The last word of the type.
    pub type_name: Option<Snippet<'a>>,
    pub type_words: Option<Snippet<'a>>,
    pub is_pointer: bool,
    pub target: StorageName<'a>,
    pub value: Option<Right<'a>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Section<'a> {
    /// Each with the type that follows it, if any.
    Locations(Vec<(StorageName<'a>, Option<Snippet<'a>>)>),
    Filter(Vec<FrameToken<'a>>, Span),
    Condition(Quantifier, Vec<FrameToken<'a>>, Span),
}

/// A proposition is a well-formed sequence of these.
#[derive(Clone, Debug, PartialEq)]
pub enum FrameToken<'a> {
    Not,
    Open,
    Close,
    And,
    Or,
    Implies,
    Truth(bool),
    Comparison(ComparisonSyntax<'a>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct ComparisonSyntax<'a> {
    pub left: StorageName<'a>,
    pub is_unequal: bool,
    pub right: Right<'a>,
    pub text: Snippet<'a>,
}

impl StorageName<'_> {
    pub fn span(self) -> Span {
        match self {
            Self::Register { thread, name } => thread.span().to(name.span()),
            Self::Symbolic(name) | Self::Location { name, .. } => name.span(),
        }
    }
}

pub fn entry(text: Snippet<'_>) -> Result<InitialEntry<'_>, Diagnostic> {
    let mut pairs = text.parse::<FrameGrammar>(Rule::entry)?;
    let (mut type_name, mut is_pointer) = (None::<Snippet>, false);
    let target = loop {
        let pair = next(&mut pairs);
        match pair.as_rule() {
            Rule::type_word => type_name = Some(text.part(&pair)),
            Rule::star => is_pointer = true,
            _ => break name(text, pair),
        }
    };
    let value = pairs.find(|pair| pair.as_rule() == Rule::assign).and_then(|_| pairs.next());
    Ok(InitialEntry {
        type_name,
        type_words: type_name.map(|last| text.slice(0..last.end() - text.start).trim()),
        is_pointer,
        target,
        value: value.map(|it| right(text, it)),
    })
}

pub fn ending(text: Snippet<'_>) -> Result<Vec<Section<'_>>, Diagnostic> {
    check_brackets(text)?;
    let sections = text.parse::<FrameGrammar>(Rule::ending)?;
    Ok(sections.filter_map(|pair| section(text, pair)).collect())
}

fn section<'a>(text: Snippet<'a>, pair: FramePair) -> Option<Section<'a>> {
    let (rule, span) = (pair.as_rule(), text.part(&pair).span());
    let mut parts = pair.into_inner();
    let mut tokens = Vec::new();
    match rule {
        Rule::locations => {
            let mut shown = Vec::new();
            for part in parts {
                match (part.as_rule(), shown.last_mut()) {
                    (Rule::register | Rule::location | Rule::symbolic, _) => {
                        shown.push((name(text, part), None));
                    }
                    (Rule::type_name, Some((_, type_name))) => *type_name = Some(text.part(&part)),
                    _ => {}
                }
            }
            Some(Section::Locations(shown))
        }
        Rule::filter => {
            push_tokens(text, next(&mut parts), &mut tokens);
            Some(Section::Filter(tokens, span))
        }
        Rule::condition => {
            let first = next(&mut parts);
            let quantifier = match first.as_rule() {
                Rule::not_exists => Quantifier::NotExists,
                Rule::forall => Quantifier::Forall,
                _ => Quantifier::Exists,
            };
            let body = parts.next().unwrap_or(first);
            match body.as_rule() {
                Rule::observed => push_outcomes(text, body, &mut tokens),
                _ => push_tokens(text, body, &mut tokens),
            }
            Some(Section::Condition(quantifier, tokens, span))
        }
        _ => None,
    }
}

fn push_tokens<'a>(text: Snippet<'a>, proposition: FramePair, tokens: &mut Vec<FrameToken<'a>>) {
    for part in proposition.into_inner() {
        let token = match part.as_rule() {
            Rule::proposition => {
                tokens.push(FrameToken::Open);
                push_tokens(text, part, tokens);
                continue;
            }
            Rule::not => FrameToken::Not,
            Rule::close => FrameToken::Close,
            Rule::and => FrameToken::And,
            Rule::or => FrameToken::Or,
            Rule::implies => FrameToken::Implies,
            Rule::comparison => comparison(text, part),
            rule => FrameToken::Truth(rule == Rule::truth),
        };
        tokens.push(token);
    }
}

/// `observed a; b; and c;` means `a /\ b \/ c`.
fn push_outcomes<'a>(text: Snippet<'a>, observed: FramePair, tokens: &mut Vec<FrameToken<'a>>) {
    for outcome in observed.into_inner() {
        let before = tokens.len();
        tokens.extend(
            outcome.into_inner().flat_map(|atom| [comparison(text, atom), FrameToken::And]),
        );
        if tokens.len() == before {
            tokens.push(FrameToken::Truth(true));
        } else {
            tokens.pop();
        }
        tokens.push(FrameToken::Or);
    }
    tokens.pop();
}

fn comparison<'a>(text: Snippet<'a>, pair: FramePair) -> FrameToken<'a> {
    let whole = text.part(&pair);
    let mut parts = pair.into_inner();
    let left = name(text, next(&mut parts));
    let relation = parts.find(|part| part.as_rule() != Rule::close_bracket);
    let is_unequal = relation.is_some_and(|relation| relation.as_rule() == Rule::unequal);
    let right = right(text, next(&mut parts));
    FrameToken::Comparison(ComparisonSyntax { left, is_unequal, right, text: whole })
}

/// The first part of a pair, and the second if it has one.
fn halves<'a>(text: Snippet<'a>, pair: FramePair) -> (Snippet<'a>, Option<Snippet<'a>>) {
    let mut parts = pair.into_inner();
    (text.part(&next(&mut parts)), parts.next().map(|second| text.part(&second)))
}

fn name<'a>(text: Snippet<'a>, pair: FramePair) -> StorageName<'a> {
    if pair.as_rule() == Rule::symbolic {
        return StorageName::Symbolic(text.part(&pair));
    }
    match (pair.as_rule(), halves(text, pair)) {
        (Rule::register, (thread, Some(name))) => StorageName::Register { thread, name },
        (_, (name, index)) => StorageName::Location { name, index },
    }
}

fn constant<'a>(text: Snippet<'a>, pair: FramePair) -> Constant<'a> {
    if pair.as_rule() == Rule::number {
        return Constant::Number(text.part(&pair));
    }
    match (pair.as_rule(), halves(text, pair)) {
        (Rule::code_label, (thread, Some(name))) => Constant::Label { thread, name },
        (Rule::instruction, (text, _)) => Constant::Instruction(text),
        (_, (name, offset)) => Constant::Address { name, offset },
    }
}

fn right<'a>(text: Snippet<'a>, pair: FramePair) -> Right<'a> {
    match pair.as_rule() {
        Rule::number | Rule::location | Rule::code_label | Rule::instruction => {
            Right::Constant(constant(text, pair))
        }
        Rule::values => {
            let span = text.part(&pair).span();
            let items = pair.into_inner().filter(|item| item.as_rule() != Rule::close_brace);
            Right::List(items.map(|item| constant(text, item)).collect(), span)
        }
        Rule::contents => Right::Contents(name(text, next(&mut pair.into_inner()))),
        _ => Right::Contents(name(text, pair)),
    }
}
