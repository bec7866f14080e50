//! Where a piece of a tree was written: in the test, or in a macro that was given arguments.

use crate::base::diagnostic::{Diagnostic, Span};
use crate::syntax::c::tree::{Expression, ExpressionKind};
use crate::syntax::snippet::Snippet;

/// Macros are expanded by name, as the tree is walked, so nothing is ever copied.
pub struct Scope<'s> {
    pub text: Snippet<'s>,
    pub expansion: Option<MacroExpansion<'s>>,
}

pub struct MacroExpansion<'s> {
    pub formals: &'s [Span],
    pub call: ScopedExpression<'s>,
}

/// An expression, and the scope that its names are looked up in.
#[derive(Clone, Copy)]
pub struct ScopedExpression<'s> {
    pub expression: &'s Expression,
    pub scope: &'s Scope<'s>,
}

impl<'s> Scope<'s> {
    pub fn node(&'s self, expression: &'s Expression) -> ScopedExpression<'s> {
        ScopedExpression { expression, scope: self }.resolved()
    }

    pub fn word(&self, span: Span) -> Snippet<'s> {
        self.text.slice(span.start as usize - self.text.start..span.end as usize - self.text.start)
    }

    /// The part of the test that stands for `span`: itself, or the outermost macro call.
    pub fn in_test(&self, span: Span) -> Span {
        self.expansion.as_ref().map_or(span, |expansion| expansion.call.span())
    }

    /// Moves a diagnostic about this scope's text to where the test's author can see it.
    pub fn locate(&self, mut diagnostic: Diagnostic) -> Diagnostic {
        if self.expansion.is_some() {
            for label in &mut diagnostic.labels {
                label.span = self.in_test(label.span);
                label.message = "in the macro that this calls".to_owned();
            }
        }
        diagnostic
    }
}

impl<'s> ScopedExpression<'s> {
    /// The argument, if this is the name of one of a macro's formals.
    fn resolved(self) -> Self {
        let (ExpressionKind::Name, Some(expansion)) = (self.kind(), &self.scope.expansion) else {
            return self;
        };
        let name = self.text().text;
        let formal = expansion.formals.iter().position(|&it| self.scope.word(it).text == name);
        formal.map_or(self, |index| expansion.call.operand(index))
    }

    pub fn kind(self) -> &'s ExpressionKind {
        &self.expression.kind
    }

    pub fn operand(self, index: usize) -> Self {
        self.scope.node(&self.expression.operands[index])
    }

    pub fn text(self) -> Snippet<'s> {
        self.scope.word(self.expression.span)
    }

    pub fn span(self) -> Span {
        self.scope.in_test(self.expression.span)
    }

    pub fn error(self, code: &'static str, message: impl Into<String>, label: &str) -> Diagnostic {
        self.scope.locate(Diagnostic::error(code, message).at(self.expression.span, label))
    }
}
