//! Expressions. They run from left to right, and `&&` and `||` skip what they need not know.

use super::statements::{ThreadCode, is_reserved, unknown_instruction};
use super::{DroverGrammar, DroverPair, Rule, halves, parts};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr};
use crate::syntax::limits::{MAX_NESTING, too_deep};
use crate::syntax::snippet::{Snippet, next};

#[derive(Clone, Copy, PartialEq, Eq)]
enum InfixOperator {
    Either,
    Both,
    Arithmetic(BinaryOp),
}

/// As in Rust, and unlike in C, `&`, `^` and `|` bind tighter than comparisons.
fn operator(sign: &str) -> (u8, InfixOperator) {
    let (precedence, op) = match sign {
        "||" | "∨" => return (0, InfixOperator::Either),
        "&&" | "∧" => return (1, InfixOperator::Both),
        "|" => (3, BinaryOp::Or),
        "^" => (4, BinaryOp::Xor),
        "&" => (5, BinaryOp::And),
        "<<" => (6, BinaryOp::ShiftLeft),
        ">>" => (6, BinaryOp::ShiftRight),
        "+" => (7, BinaryOp::Add),
        "-" => (7, BinaryOp::Sub),
        "*" => (8, BinaryOp::Mul),
        "/" => (8, BinaryOp::Div),
        "%" => (8, BinaryOp::Rem),
        _ => (COMPARISON, relation(sign)),
    };
    (precedence, InfixOperator::Arithmetic(op))
}

const COMPARISON: u8 = 2;

pub fn relation(sign: &str) -> BinaryOp {
    match sign {
        "!=" | "≠" => BinaryOp::Ne,
        "<" => BinaryOp::Lt,
        "<=" | "≤" => BinaryOp::Le,
        ">" => BinaryOp::Gt,
        ">=" | "≥" => BinaryOp::Ge,
        _ => BinaryOp::Eq,
    }
}

/// An expression or an operation. Its operators are few enough for any walk over its tree.
pub fn parse<'a>(text: Snippet<'a>) -> Result<DroverPair<'a>, Diagnostic> {
    let mut pairs =
        text.parse::<DroverGrammar>(Rule::computation).map_err(|error| explain(text, error))?;
    let is_operator = |pair: &DroverPair| matches!(pair.as_rule(), Rule::unary | Rule::binary);
    match pairs.clone().flatten().filter(is_operator).nth(MAX_NESTING) {
        Some(excess) => Err(too_deep(text.part(&excess).span())),
        None => Ok(next(&mut pairs)),
    }
}

/// Recognises a misspelt operation, which is a name followed by an operand or an order.
fn explain(text: Snippet, error: Diagnostic) -> Diagnostic {
    let Some(label) = error.labels.first() else { return error };
    let at = (label.span.start as usize).saturating_sub(text.start);
    let (before, found) = (text.slice(0..at).trim(), text.skip(at));
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let word =
        before.skip(before.text.len() - before.text.bytes().rev().take_while(is_word).count());
    let starts_term = !before
        .slice(0..word.start - before.start)
        .trim()
        .text
        .as_bytes()
        .last()
        .is_some_and(is_word);
    let is_called =
        found.text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '.' || c == '(');
    let is_name = word.text.starts_with(|first: char| first.is_ascii_alphabetic());
    match found.text.as_bytes().first() {
        Some(b'=') => error.help("a comparison is written `==`"),
        Some(b'*') => error.help("what a pointer leads to is read with `load *p`"),
        Some(b'(') if is_reserved(word) => {
            error.help("operands take no parentheses, as in `store x, 1`")
        }
        _ if !(is_name && is_called && starts_term) => error,
        _ if is_reserved(word) => {
            error.help(format!("inside an expression, put {word} and its operands in parentheses"))
        }
        _ => unknown_instruction(word),
    }
}

impl<'a> ThreadCode<'a, '_> {
    /// The value of `text`. An access that is all of it may put its result straight in `result`.
    pub fn computation(
        &mut self,
        text: Snippet<'a>,
        result: Option<RegisterId>,
    ) -> Result<Expr, Diagnostic> {
        let whole = parse(text)?;
        let pair = match (whole.as_rule(), halves(whole.clone())) {
            (Rule::expression, (only, None)) => only,
            _ => whole,
        };
        match pair.as_rule() {
            Rule::load | Rule::operation => self.access_with_result(text, pair, result),
            _ => self.value(text, pair),
        }
    }

    pub fn value(&mut self, text: Snippet<'a>, pair: DroverPair<'a>) -> Result<Expr, Diagnostic> {
        let part = text.part(&pair);
        match pair.as_rule() {
            Rule::number => part.integer().map(Expr::int),
            Rule::truth => Ok(Expr::int(1)),
            Rule::falsity => Ok(Expr::int(0)),
            Rule::name if is_reserved(part) => {
                Err(text.unexpected(part.end() - text.start, ["a location"]))
            }
            Rule::name => {
                self.reads.push(part);
                Ok(Expr::Register(self.thread.register(part.text)))
            }
            Rule::address => self.address(text, halves(pair).0),
            Rule::load | Rule::operation => self.access_with_result(text, pair, None),
            _ => self.chain(text, &parts(pair).collect::<Vec<_>>()),
        }
    }

    /// Terms and operators. The loosest operator, and of those the last, is applied last.
    fn chain(&mut self, text: Snippet<'a>, items: &[DroverPair<'a>]) -> Result<Expr, Diagnostic> {
        let operators = |items: &'_ [DroverPair<'a>]| {
            let signs = items.iter().enumerate().filter(|(_, item)| item.as_rule() == Rule::binary);
            signs.rev().map(|(at, sign)| (at, operator(sign.as_str()))).min_by_key(|(_, it)| it.0)
        };
        let Some((at, (precedence, operator))) = operators(items) else {
            return self.term(text, items);
        };
        let (left, right) = (&items[..at], &items[at + 1..]);
        if precedence == COMPARISON && operators(left).is_some_and(|(_, it)| it.0 == COMPARISON) {
            return Err(Diagnostic::error("syntax", "comparisons cannot be chained")
                .at(text.part(&items[at]).span(), "this is the second in a row")
                .help("join two comparisons with `&&`"));
        }
        let left = self.chain(text, left)?;
        match operator {
            InfixOperator::Arithmetic(op) => Ok(Expr::binary(op, left, self.chain(text, right)?)),
            _ => self.short_circuit(text, operator == InfixOperator::Both, left, right),
        }
    }

    fn term(&mut self, text: Snippet<'a>, items: &[DroverPair<'a>]) -> Result<Expr, Diagnostic> {
        let (operand, prefixes) = items.split_last().expect("a term has an operand");
        let operand = self.value(text, operand.clone())?;
        Ok(prefixes.iter().rev().fold(operand, |value, prefix| match prefix.as_str() {
            "-" => Expr::binary(BinaryOp::Sub, Expr::int(0), value),
            "~" => Expr::binary(BinaryOp::Xor, value, Expr::int(-1)),
            _ => value.equals_zero(),
        }))
    }

    fn short_circuit(
        &mut self,
        text: Snippet<'a>,
        needs_both: bool,
        left: Expr,
        right: &[DroverPair<'a>],
    ) -> Result<Expr, Diagnostic> {
        let truth = |value| Expr::binary(BinaryOp::Ne, value, Expr::int(0));
        let is_access = |pair: DroverPair| matches!(pair.as_rule(), Rule::load | Rule::operation);
        let accesses = |item: &DroverPair| {
            is_access(item.clone()) || item.clone().into_inner().flatten().any(is_access)
        };
        if !right.iter().any(accesses) {
            let right = truth(self.chain(text, right)?);
            return Ok(if needs_both {
                Expr::select(left, right, Expr::int(0))
            } else {
                Expr::select(left, Expr::int(1), right)
            });
        }
        let (register, end) = (self.thread.temporary(), self.thread.new_label());
        let outcome = Expr::Register(register);
        self.thread.assign(register, truth(left));
        let is_settled = if needs_both { outcome.clone().equals_zero() } else { outcome.clone() };
        self.thread.branch_until(Some(is_settled), end, end);
        let right = self.chain(text, right)?;
        self.thread.assign(register, truth(right));
        self.thread.place(end);
        Ok(outcome)
    }

    /// The address that `x`, `a[i]` or `*p` stands for.
    pub fn address(
        &mut self,
        text: Snippet<'a>,
        target: DroverPair<'a>,
    ) -> Result<Expr, Diagnostic> {
        let is_indirect = target.as_rule() == Rule::indirect;
        let (first, index) = halves(target);
        if is_indirect {
            return self.value(text, first);
        }
        let name = text.part(&first);
        let builder = &mut *self.thread.builder;
        if self.possible_pointers.contains(name.text)
            && !builder.program.locations.contains_key(name.text)
        {
            builder.report(
                Diagnostic::warning(
                    "register-as-location",
                    format!("{name} here is a location, not the register"),
                )
                .at(name.span(), "this thread also has a register of this name")
                .help(format!("write `*{}` to go through the pointer in the register", name.text)),
            );
        }
        let base = builder.address(name.text);
        let Some(index) = index else { return Ok(base) };
        builder.array_layout(name)?;
        Ok(Expr::binary(BinaryOp::Add, base, self.value(text, index)?))
    }
}
