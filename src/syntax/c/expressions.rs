//! Gives the grammar's flat expressions their precedence.

use super::grammar::{CPair, CPairs, Rule};
use super::tree::{Expression, ExpressionKind, OperatorArgument, TypeName};
use super::types::CType;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::BinaryOp;
use crate::syntax::limits::{MAX_NESTING, too_deep};
use crate::syntax::snippet::{Snippet, next};

const ASSIGNMENT: u8 = 1;
const CONDITIONAL: u8 = 2;

/// `pair` came from parsing `text`.
pub fn read(text: Snippet, pair: CPair) -> Result<Expression, Diagnostic> {
    read_at(text, pair, 0)
}

fn read_at(text: Snippet, pair: CPair, depth: usize) -> Result<Expression, Diagnostic> {
    if pair.as_rule() == Rule::operator {
        let symbol = text.part(&pair);
        let operator = binary(symbol.text)
            .map_or(OperatorArgument::AndNot, |(op, _)| OperatorArgument::Plain(op));
        return Ok(Expression::leaf(ExpressionKind::Operator(operator), symbol.span()));
    }
    let mut reader = ExpressionReader { text, parts: pair.into_inner().peekable() };
    let expression = reader.climb(ASSIGNMENT, depth)?;
    match reader.parts.next() {
        None => Ok(expression),
        Some(colon) => Err(Diagnostic::error("syntax", "this `:` follows no `?`")
            .at(text.part(&colon).span(), "this cannot come here")),
    }
}

struct ExpressionReader<'a> {
    text: Snippet<'a>,
    parts: CPairs<'a>,
}

impl<'a> ExpressionReader<'a> {
    fn take(&mut self, rule: Rule) -> Option<CPair<'a>> {
        self.parts.next_if(|part| part.as_rule() == rule)
    }

    fn span(&self, pair: &CPair) -> Span {
        self.text.part(pair).span()
    }

    /// Reads operators that bind at least as tightly as `loosest`.
    fn climb(&mut self, loosest: u8, depth: usize) -> Result<Expression, Diagnostic> {
        let mut left = self.operand(depth)?;
        while let Some(symbol) = self.parts.peek().map(|part| self.text.part(part))
            && let Some((kind, level)) = infix(symbol.text).filter(|(_, level)| *level >= loosest)
        {
            self.parts.next();
            let mut operands = vec![left];
            if level == CONDITIONAL {
                operands.push(self.climb(ASSIGNMENT, depth + 1)?);
                if self.take(Rule::infix).is_none() {
                    return Err(Diagnostic::error("syntax", "this `?` has no `:`")
                        .at(symbol.span(), "expected `condition ? value : value`"));
                }
            }
            let groups_left = level > CONDITIONAL;
            operands.push(self.climb(level + u8::from(groups_left), depth + 1)?);
            left = Expression::new(kind, operands, symbol.span())?;
        }
        Ok(left)
    }

    fn operand(&mut self, depth: usize) -> Result<Expression, Diagnostic> {
        let mut prefixes = Vec::new();
        let first = loop {
            let part = self.parts.next().expect("an operand has a primary");
            match part.as_rule() {
                Rule::prefix | Rule::cast => prefixes.push(self.text.part(&part)),
                _ => break part,
            }
        };
        if depth > MAX_NESTING {
            return Err(too_deep(self.text.part(&first).first_token().span()));
        }
        let mut operand = self.primary(first, depth)?;
        while let Some(postfix) = self.take(Rule::step).or_else(|| self.take(Rule::subscript)) {
            let span = self.span(&postfix);
            operand = match postfix.as_str() {
                "++" => {
                    Expression::new(ExpressionKind::StepAfter(BinaryOp::Add), vec![operand], span)?
                }
                "--" => {
                    Expression::new(ExpressionKind::StepAfter(BinaryOp::Sub), vec![operand], span)?
                }
                _ => {
                    let index = read_at(self.text, next(&mut postfix.into_inner()), depth + 1)?;
                    Expression::new(ExpressionKind::Subscript, vec![operand, index], span)?
                }
            };
        }
        prefixes.into_iter().try_rfold(operand, prefixed)
    }

    fn primary(&mut self, first: CPair, depth: usize) -> Result<Expression, Diagnostic> {
        let word = self.text.part(&first);
        match first.as_rule() {
            Rule::number => constant(word),
            Rule::size_of_type => {
                let cast = self.text.part(&next(&mut first.into_inner()));
                Ok(Expression::leaf(ExpressionKind::SizeOf(Some(type_in(cast))), word.span()))
            }
            Rule::reference => {
                let name =
                    word.skip(if word.text.starts_with("std::") { "std::".len() } else { 0 });
                self.name_or_call(name.span(), depth)
            }
            _ => {
                let inner = read_at(self.text, first, depth + 1)?;
                self.take(Rule::close);
                Ok(inner)
            }
        }
    }

    fn name_or_call(&mut self, name: Span, depth: usize) -> Result<Expression, Diagnostic> {
        let (tags, arguments) = (self.take(Rule::annotation), self.take(Rule::arguments));
        let Some(last) = arguments.as_ref().or(tags.as_ref()) else {
            return Ok(Expression::leaf(ExpressionKind::Name, name));
        };
        let span = name.to(self.span(last));
        let tags = tags.into_iter().flat_map(CPair::into_inner);
        let annotation = tags.map(|tag| self.span(&tag)).collect();
        let operands = (arguments.into_iter().flat_map(CPair::into_inner))
            .filter(|part| part.as_rule() != Rule::close)
            .map(|argument| read_at(self.text, argument, depth + 1))
            .collect::<Result<_, _>>()?;
        Expression::new(ExpressionKind::Call { name, annotation }, operands, span)
    }
}

fn constant(word: Snippet) -> Result<Expression, Diagnostic> {
    let digits = word.slice(0..word.text.trim_end_matches(['u', 'U', 'l', 'L']).len());
    let value = match digits.text.as_bytes() {
        [b'0', b'0'..=b'9', ..] => u64::from_str_radix(digits.text, 8).map_err(|_| {
            Diagnostic::error("bad-number", format!("{word} is not a number"))
                .at(word.span(), "in C, a number that starts with 0 is octal")
        })?,
        _ => digits.integer()?.cast_unsigned(),
    };
    let kind = CType::of_constant(value, word.after(digits).text, !word.text.starts_with('0'));
    Ok(Expression::leaf(ExpressionKind::Number(value.cast_signed(), kind), word.span()))
}

/// `symbol` is a prefix operator or a cast.
fn prefixed(operand: Expression, symbol: Snippet) -> Result<Expression, Diagnostic> {
    let number = |value| Expression::leaf(ExpressionKind::Number(value, CType::INT), symbol.span());
    let (kind, operands) = match symbol.text {
        "*" => (ExpressionKind::Dereference, vec![operand]),
        "&" => (ExpressionKind::AddressOf, vec![operand]),
        "-" => (ExpressionKind::Binary(BinaryOp::Sub), vec![number(0), operand]),
        "!" => (ExpressionKind::Binary(BinaryOp::Eq), vec![operand, number(0)]),
        "~" => (ExpressionKind::Binary(BinaryOp::Xor), vec![operand, number(-1)]),
        "++" => (ExpressionKind::Assign(Some(BinaryOp::Add)), vec![operand, number(1)]),
        "--" => (ExpressionKind::Assign(Some(BinaryOp::Sub)), vec![operand, number(1)]),
        "+" => (ExpressionKind::Binary(BinaryOp::Add), vec![number(0), operand]),
        "sizeof" => (ExpressionKind::SizeOf(None), vec![operand]),
        _ => (ExpressionKind::Cast(type_in(symbol)), vec![operand]),
    };
    Expression::new(kind, operands, symbol.span())
}

fn type_in(brackets: Snippet) -> TypeName {
    TypeName { base: brackets.slice(1..brackets.text.len() - 1).span(), stars: None }
}

/// An operator and how tightly it binds. `None` for `:`, which ends the middle of a `?`.
fn infix(symbol: &str) -> Option<(ExpressionKind, u8)> {
    Some(match symbol {
        "=" => (ExpressionKind::Assign(None), ASSIGNMENT),
        "?" => (ExpressionKind::Conditional, CONDITIONAL),
        "||" => (ExpressionKind::Or, 3),
        "&&" => (ExpressionKind::And, 4),
        _ => match binary(symbol) {
            Some((op, level)) => (ExpressionKind::Binary(op), level),
            None => {
                (ExpressionKind::Assign(Some(binary(symbol.strip_suffix('=')?)?.0)), ASSIGNMENT)
            }
        },
    })
}

fn binary(symbol: &str) -> Option<(BinaryOp, u8)> {
    Some(match symbol {
        "|" => (BinaryOp::Or, 5),
        "^" => (BinaryOp::Xor, 6),
        "&" => (BinaryOp::And, 7),
        "==" => (BinaryOp::Eq, 8),
        "!=" => (BinaryOp::Ne, 8),
        "<" => (BinaryOp::Lt, 9),
        "<=" => (BinaryOp::Le, 9),
        ">" => (BinaryOp::Gt, 9),
        ">=" => (BinaryOp::Ge, 9),
        "<<" => (BinaryOp::ShiftLeft, 10),
        ">>" => (BinaryOp::ShiftRight, 10),
        "+" => (BinaryOp::Add, 11),
        "-" => (BinaryOp::Sub, 11),
        "*" => (BinaryOp::Mul, 12),
        "/" => (BinaryOp::Div, 12),
        "%" => (BinaryOp::Rem, 12),
        _ => return None,
    })
}
