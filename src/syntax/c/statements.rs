//! Nests the grammar's flat statements, and says what is wrong with those it skipped.

use super::expressions;
use super::grammar::{CGrammar, CPair, CPairs, Rule};
use super::tree::{CStatement, Expression, ExpressionKind, Jump, LoopStatement, TypeName};
use super::types::CType;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::syntax::frame::missing_semicolon;
use crate::syntax::limits::{MAX_ERRORS, MAX_NESTING, too_deep};
use crate::syntax::snippet::{Snippet, next};

const TYPES: [&str; 14] = [
    "int",
    "long",
    "char",
    "short",
    "bool",
    "unsigned",
    "volatile",
    "const",
    "void",
    "atomic_int",
    "atomic_bool",
    "atomic_t",
    "intptr_t",
    "spinlock_t",
];

/// A statement with a mistake is left out, and the mistake is kept in `errors`.
pub struct StatementReader<'a> {
    text: Snippet<'a>,
    pub errors: Vec<Diagnostic>,
}

impl<'a> StatementReader<'a> {
    pub fn new(text: Snippet<'a>) -> Self {
        Self { text, errors: Vec::new() }
    }

    /// Fails only if the block is nested too deeply to be read on.
    pub fn block(&mut self, block: CPair, depth: usize) -> Result<CStatement, Diagnostic> {
        let mut items = block.into_inner().peekable();
        let mut statements = Vec::new();
        while self.errors.len() < MAX_ERRORS
            && let Some(item) = items.next()
        {
            statements.push(self.statement(item, &mut items, depth)?);
        }
        Ok(CStatement::Block(statements))
    }

    pub fn expression(&mut self, pair: CPair) -> Expression {
        let span = self.text.part(&pair).span();
        expressions::read(self.text, pair).unwrap_or_else(|error| {
            self.errors.push(error);
            Expression::leaf(ExpressionKind::Number(0, CType::INT), span)
        })
    }

    fn statement(
        &mut self,
        item: CPair,
        rest: &mut CPairs,
        depth: usize,
    ) -> Result<CStatement, Diagnostic> {
        let text = self.text.part(&item);
        let span = text.span();
        if depth > MAX_NESTING {
            return Err(too_deep(text.first_token().span()));
        }
        Ok(match item.as_rule() {
            Rule::block => self.block(item, depth + 1)?,
            Rule::if_head => {
                let condition = self.expression(next(&mut item.into_inner()));
                let then = Box::new(self.body(text, rest, depth)?);
                let otherwise = match rest.next_if(|item| item.as_rule() == Rule::else_word) {
                    Some(word) => Some(Box::new(self.body(self.text.part(&word), rest, depth)?)),
                    None => None,
                };
                CStatement::If { condition, then, otherwise, span }
            }
            Rule::while_head => {
                let condition = Some(self.expression(next(&mut item.into_inner())));
                let (body, step) = (self.body(text, rest, depth)?, CStatement::NOTHING);
                CStatement::Loop(Box::new(LoopStatement {
                    condition,
                    body,
                    step,
                    tests_first: true,
                    span,
                }))
            }
            Rule::do_word => {
                let body = self.body(text, rest, depth)?;
                self.do_loop(body, span, rest)
            }
            Rule::for_head => {
                let body = self.body(text, rest, depth)?;
                self.for_loop(item, body, span)
            }
            Rule::semicolon => CStatement::NOTHING,
            Rule::else_word => self.misplaced("this `else` follows no `if`", span),
            Rule::mistake => {
                self.errors.push(explain(text));
                CStatement::NOTHING
            }
            _ => {
                rest.next();
                self.simple(item)
            }
        })
    }

    /// The statement that `head` governs.
    fn body(
        &mut self,
        head: Snippet,
        rest: &mut CPairs,
        depth: usize,
    ) -> Result<CStatement, Diagnostic> {
        match rest.next() {
            Some(item) if item.as_rule() == Rule::block => self.block(item, depth + 1),
            Some(item) => self.statement(item, rest, depth + 1),
            None => Ok(self.misplaced("expected a statement after this", head.span())),
        }
    }

    fn do_loop(&mut self, body: CStatement, word: Span, rest: &mut CPairs) -> CStatement {
        let Some(tail) = rest.next_if(|item| item.as_rule() == Rule::while_head) else {
            return self.misplaced("this `do` has no `while`", word);
        };
        let text = self.text.part(&tail);
        if rest.next_if(|item| item.as_rule() == Rule::semicolon).is_none() {
            self.errors.push(missing_semicolon(text, "loop"));
        }
        let condition = Some(self.expression(next(&mut tail.into_inner())));
        let (step, span) = (CStatement::NOTHING, text.span());
        CStatement::Loop(Box::new(LoopStatement {
            condition,
            body,
            step,
            tests_first: false,
            span,
        }))
    }

    fn for_loop(&mut self, head: CPair, body: CStatement, span: Span) -> CStatement {
        let mut start = CStatement::NOTHING;
        let mut rounds = LoopStatement {
            condition: None,
            body,
            step: CStatement::NOTHING,
            tests_first: true,
            span,
        };
        let mut started = false;
        for part in head.into_inner() {
            match part.as_rule() {
                Rule::semicolon | Rule::close => started = true,
                Rule::expression => rounds.condition = Some(self.expression(part)),
                _ if started => rounds.step = self.simple(part),
                _ => start = self.simple(part),
            }
        }
        CStatement::Block(vec![start, CStatement::Loop(Box::new(rounds))])
    }

    /// A declaration, a jump or a list of expressions.
    fn simple(&mut self, item: CPair) -> CStatement {
        let (rule, text) = (item.as_rule(), self.text.part(&item));
        let (mut statements, mut words) = (Vec::new(), text.slice(0..0).span());
        for part in item.into_inner() {
            match part.as_rule() {
                Rule::type_word => words = words.to(self.text.part(&part).span()),
                Rule::expression => statements.push(CStatement::Evaluate(self.expression(part))),
                Rule::declarator => statements.push(self.declarator(part, words, text.span())),
                Rule::unknown_type => self.errors.push(unknown_type(self.text.part(&part))),
                _ => {}
            }
        }
        if rule == Rule::jump {
            let jump = match text.first_word().text {
                "break" => Jump::Break,
                "continue" => Jump::Continue,
                _ => Jump::Return,
            };
            statements.push(CStatement::Jump { jump, span: text.span() });
        }
        CStatement::Sequence(statements)
    }

    fn declarator(&mut self, declarator: CPair, base: Span, span: Span) -> CStatement {
        let (mut name, mut stars, mut value) = (span, None::<Span>, None);
        for part in declarator.into_inner() {
            let own = self.text.part(&part).span();
            match part.as_rule() {
                Rule::pointer => stars = Some(stars.unwrap_or(own).to(own)),
                Rule::name => name = own,
                _ => value = Some(self.expression(part)),
            }
        }
        CStatement::Declare { name, kind: TypeName { base, stars }, value, span }
    }

    /// After another mistake this is likely to be its echo, and is left unsaid.
    fn misplaced(&mut self, message: &str, span: Span) -> CStatement {
        if self.errors.is_empty() {
            self.errors.push(Diagnostic::error("syntax", message).at(span, "here"));
        }
        CStatement::NOTHING
    }
}

pub fn unknown_type(word: Snippet) -> Diagnostic {
    unsupported_word(word).unwrap_or_else(|| {
        word.unknown("unknown-type", "type", []).suggest_spelling(word.text, &TYPES)
    })
}

/// Names the feature, if text that cannot be read starts with one that is left out.
pub fn unsupported_word(text: Snippet) -> Option<Diagnostic> {
    let token = text.first_token();
    let feature = match token.text {
        "goto" => "`goto`",
        "switch" | "case" | "default" => "`switch`",
        "typedef" | "enum" | "union" => "type definitions",
        "static" | "extern" => "variables that outlive a thread",
        "asm" | "__asm__" => "inline assembly",
        "#" => "the C preprocessor",
        "\"" | "'" => "strings and characters",
        _ => return None,
    };
    Some(token.unsupported(feature))
}

/// What is wrong with text that is no statement.
fn explain(text: Snippet) -> Diagnostic {
    if let Some(error) = unsupported_word(text) {
        return error;
    }
    let error = match text.parse::<CGrammar>(Rule::lone_item) {
        Ok(_) => text.unexpected(0, ["a statement"]),
        Err(error) => error,
    };
    let Some(label) = error.labels.first() else { return error };
    let at = label.span.start as usize - text.start;
    let (before, rest) = (text.slice(0..at).trim(), text.skip(at));
    let ends_line = rest.is_empty() || text.text[before.text.len()..at].contains('\n');
    let first = text.first_word();
    if ends_line && error.message.contains("`;`") && !before.is_empty() {
        missing_semicolon(before, "statement")
    } else if rest.text.starts_with('.') || rest.text.starts_with('>') && before.text.ends_with('-')
    {
        rest.first_token().unsupported("structures")
    } else if rest.text.starts_with('[') {
        let error = rest.first_token().unsupported("arrays inside a thread");
        error.help("declare a shared array in the initial state, as in `int a[2];`")
    } else {
        unsupported_word(rest).unwrap_or_else(|| {
            error.suggest(
                first.text,
                ["while", "else", "return", "continue"]
                    .into_iter()
                    .filter(|keyword| *keyword != first.text),
            )
        })
    }
}
