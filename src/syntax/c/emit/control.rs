//! Statements, and how far the control dependency of each condition reaches.

use super::scope::{Scope, ScopedExpression};
use super::{Emitted, Emitter, depending_on};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::Expr;
use crate::syntax::c::tree::{CStatement, Expression, ExpressionKind, Jump, LoopStatement};
use crate::syntax::thread_builder::Label;

/// The points that a jump can go to, outermost first: the end of the thread, and then the end
/// and the next round of each enclosing loop.
#[derive(Default)]
pub struct JumpPoints {
    /// The labels that go at each point. A jump uses the first.
    labels: Vec<Vec<Label>>,
    /// The outermost point that a jump in the current construct goes to.
    farthest: Option<usize>,
}

impl JumpPoints {
    pub fn in_loop(&self) -> bool {
        self.labels.len() > 1
    }
}

impl Emitter<'_, '_> {
    pub(super) fn body(&mut self, block: &CStatement, scope: &Scope) {
        self.with_exit(|emitter| emitter.checked(block, scope));
    }

    /// Reports a mistake and goes on, so that those in other statements are found too.
    fn checked(&mut self, statement: &CStatement, scope: &Scope) {
        if !self.thread.builder.has_given_up() {
            let emitted = self.statement(statement, scope);
            self.thread.builder.check(emitted);
        }
    }

    pub(super) fn statement(&mut self, statement: &CStatement, scope: &Scope) -> Emitted<()> {
        let span = match statement {
            CStatement::Block(_) | CStatement::Sequence(_) => self.thread.span,
            CStatement::Evaluate(expression) => scope.in_test(expression.span),
            CStatement::Loop(rounds) => scope.in_test(rounds.span),
            CStatement::Declare { span, .. }
            | CStatement::If { span, .. }
            | CStatement::Jump { span, .. } => scope.in_test(*span),
        };
        self.thread.span = span;
        self.consulted.clear();
        self.footprint.clear();
        self.descend(span, |emitter| match statement {
            CStatement::Block(statements) => {
                emitter.in_block(|it| statements.iter().for_each(|own| it.checked(own, scope)));
                Ok(())
            }
            CStatement::Sequence(statements) => {
                statements.iter().for_each(|statement| emitter.checked(statement, scope));
                Ok(())
            }
            CStatement::Evaluate(expression) => emitter.effect(scope.node(expression)),
            CStatement::Declare { name, kind, value, .. } => {
                let name = Expression::leaf(ExpressionKind::Name, *name);
                emitter.declare(scope.node(&name), *kind, value.as_ref(), scope)
            }
            CStatement::If { condition, then, otherwise, .. } => {
                let condition = emitter.condition(scope.node(condition));
                emitter.conditional(condition, then, otherwise.as_deref(), scope);
                Ok(())
            }
            CStatement::Loop(rounds) => {
                emitter.repeat(rounds, scope);
                Ok(())
            }
            CStatement::Jump { jump, span } => emitter.jump(*jump, *span, scope),
        })
    }

    /// In herd7 a branch depends on every load and variable in its condition, used or not.
    pub(super) fn condition(&mut self, node: ScopedExpression) -> Expr {
        self.consulted.clear();
        let value = self.value(node).map(|value| value.expr);
        let value = self.thread.builder.check(value).unwrap_or(Expr::int(0));
        depending_on(value, &self.consulted)
    }

    fn conditional(
        &mut self,
        condition: Expr,
        then: &CStatement,
        otherwise: Option<&CStatement>,
        scope: &Scope,
    ) {
        let span = self.thread.span;
        self.with_join(|emitter, join| {
            let skip = emitter.thread.new_label();
            emitter.thread.branch_until(Some(condition.equals_zero()), skip, join);
            emitter.checked(then, scope);
            let Some(otherwise) = otherwise else { return emitter.thread.place(skip) };
            let end = emitter.thread.new_label();
            emitter.thread.span = span;
            emitter.goto(end);
            emitter.thread.place(skip);
            emitter.checked(otherwise, scope);
            emitter.thread.place(end);
        });
    }

    /// The test comes last, so that herd7's bound falls on the times that it holds.
    fn repeat(&mut self, rounds: &LoopStatement, scope: &Scope) {
        let span = self.thread.span;
        let counter = self.thread.temporary();
        self.thread.assign(counter, Expr::int(0));
        let (start, test) = (self.thread.new_label(), self.thread.new_label());
        if rounds.tests_first {
            self.goto(test);
        }
        self.with_join(|emitter, join| {
            emitter.with_exit(|emitter| {
                emitter.thread.place(start);
                emitter.with_exit(|emitter| emitter.checked(&rounds.body, scope));
                emitter.checked(&rounds.step, scope);
                emitter.thread.place(test);
                emitter.thread.span = span;
                let condition =
                    rounds.condition.as_ref().map(|it| emitter.condition(scope.node(it)));
                emitter.thread.repeat_counting(condition, start, join, counter);
            });
        });
    }

    /// A `do` loop whose body gives the condition for leaving it.
    pub(super) fn repeat_until(
        &mut self,
        body: impl FnOnce(&mut Self) -> Emitted<Expr>,
    ) -> Emitted<()> {
        let counter = self.thread.temporary();
        self.thread.assign(counter, Expr::int(0));
        let (start, end) = (self.thread.new_label(), self.thread.new_label());
        self.thread.place(start);
        let is_done = body(self)?;
        self.thread.repeat_counting(Some(is_done.equals_zero()), start, end, counter);
        self.thread.place(end);
        Ok(())
    }

    fn jump(&mut self, jump: Jump, span: Span, scope: &Scope) -> Emitted<()> {
        let points = self.exits.labels.len();
        let point = match jump {
            Jump::Return => 0,
            _ if !self.exits.in_loop() => {
                let message = format!("{} is not inside a loop", scope.word(span));
                return Err(scope.locate(Diagnostic::error("syntax", message).at(span, "here")));
            }
            Jump::Break => points - 2,
            Jump::Continue => points - 1,
        };
        self.exits.farthest = Some(self.exits.farthest.map_or(point, |other| other.min(point)));
        self.goto(self.exits.labels[point][0]);
        Ok(())
    }

    fn goto(&mut self, target: Label) {
        self.thread.branch_until(None, target, target);
    }

    /// Emits code at whose end is a point for jumps to go to.
    fn with_exit(&mut self, emit: impl FnOnce(&mut Self)) {
        self.exits.labels.push(vec![self.thread.new_label()]);
        emit(self);
        for label in self.exits.labels.pop().into_iter().flatten() {
            self.thread.place(label);
        }
        self.exits.farthest = self.exits.farthest.filter(|&point| point < self.exits.labels.len());
    }

    /// Emits a construct whose branches govern all up to the label it is given: its own end,
    /// or the farthest point that a jump inside it goes to.
    fn with_join(&mut self, emit: impl FnOnce(&mut Self, Label)) {
        let (join, outer) = (self.thread.new_label(), self.exits.farthest.take());
        emit(self, join);
        match self.exits.farthest {
            Some(point) => self.exits.labels[point].push(join),
            None => self.thread.place(join),
        }
        self.exits.farthest = self.exits.farthest.into_iter().chain(outer).min();
    }

    /// Runs `emit` only where `condition` holds.
    pub(super) fn when<T>(&mut self, condition: Expr, emit: impl FnOnce(&mut Self) -> T) -> T {
        let skip = self.thread.new_label();
        self.thread.branch_until(Some(condition.equals_zero()), skip, skip);
        let result = emit(self);
        self.thread.place(skip);
        result
    }
}
