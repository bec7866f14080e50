//! C as it was written. Names are spans, so a tree borrows nothing from its text.

use super::types::CType;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::BinaryOp;
use crate::syntax::limits::{MAX_NESTING, too_deep};

#[derive(Debug)]
pub struct Expression {
    pub kind: ExpressionKind,
    pub operands: Vec<Expression>,
    pub span: Span,
    height: usize,
}

/// `-`, `!`, `~` and a leading `++` are spelled with binary operators.
#[derive(Debug)]
pub enum ExpressionKind {
    Number(i64, CType),
    Cast(TypeName),
    /// Of a type, or else of its operand.
    SizeOf(Option<TypeName>),
    Name,
    Call {
        name: Span,
        annotation: Vec<Span>,
    },
    /// The `+` of `__atomic_op(x, +, 1)`.
    Operator(OperatorArgument),
    Dereference,
    AddressOf,
    Subscript,
    Binary(BinaryOp),
    And,
    Or,
    Conditional,
    Assign(Option<BinaryOp>),
    /// `x++` or `x--`.
    StepAfter(BinaryOp),
}

/// The words of a type, and the stars that a declarator adds to them.
#[derive(Clone, Copy, Debug)]
pub struct TypeName {
    pub base: Span,
    pub stars: Option<Span>,
}

#[derive(Clone, Copy, Debug)]
pub enum OperatorArgument {
    Plain(BinaryOp),
    AndNot,
}

#[derive(Debug)]
pub enum CStatement {
    Evaluate(Expression),
    Declare {
        name: Span,
        kind: TypeName,
        value: Option<Expression>,
        span: Span,
    },
    Block(Vec<CStatement>),
    /// The parts of one statement, which have no scope of their own.
    Sequence(Vec<CStatement>),
    If {
        condition: Expression,
        then: Box<CStatement>,
        otherwise: Option<Box<CStatement>>,
        span: Span,
    },
    Loop(Box<LoopStatement>),
    Jump {
        jump: Jump,
        span: Span,
    },
}

#[derive(Debug)]
pub struct LoopStatement {
    pub condition: Option<Expression>,
    pub body: CStatement,
    /// The third part of a `for`.
    pub step: CStatement,
    /// False for `do`.
    pub tests_first: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Jump {
    Break,
    Continue,
    Return,
}

impl Expression {
    pub fn leaf(kind: ExpressionKind, span: Span) -> Self {
        Self { kind, operands: Vec::new(), span, height: 0 }
    }

    /// `span` is widened to cover the operands. Fails on a tree that is too tall to recurse on.
    pub fn new(kind: ExpressionKind, operands: Vec<Self>, span: Span) -> Result<Self, Diagnostic> {
        let height = operands.iter().map(|operand| operand.height + 1).max().unwrap_or(0);
        if height > MAX_NESTING {
            return Err(too_deep(span));
        }
        let span = operands.iter().fold(span, |span, operand| span.to(operand.span));
        Ok(Self { kind, operands, span, height })
    }
}

impl CStatement {
    pub const NOTHING: Self = Self::Sequence(Vec::new());
}
