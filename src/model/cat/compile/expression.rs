//! Evaluates expressions.

use super::value::{Scope, Value, Values};
use super::{Compiler, Outcome, Stop, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::model::cat::ast::{Binary, Case, Condition, Expr, ExprId, Site, Split};
use crate::model::cat::graph::Kind;

/// Tuples and sets inside one another.
const MAX_VALUE_PARTS: usize = 32;

/// A value and the text that gave it.
#[derive(Clone)]
pub struct Operand {
    pub value: Value,
    pub site: Site,
}

impl<'a> Compiler<'a, '_> {
    pub(super) fn evaluate(&mut self, id: ExprId, scope: Scope) -> Outcome<Value> {
        let site = self.library.arena.site(id);
        let value = self.deeper(site, |this| this.evaluate_here(id, scope, site))?;
        if value.outgrows(&mut { MAX_VALUE_PARTS }) {
            let message = format!("this value nests more than {MAX_VALUE_PARTS} tuples and sets");
            return Err(
                self.fatal(site, Diagnostic::error("too-deep", message).at(site.span, "here"))
            );
        }
        Ok(value)
    }

    pub(super) fn operand(&mut self, id: ExprId, scope: Scope) -> Outcome<Operand> {
        Ok(Operand { value: self.evaluate(id, scope)?, site: self.library.arena.site(id) })
    }

    fn evaluate_here(&mut self, id: ExprId, scope: Scope, site: Site) -> Outcome<Value> {
        match self.library.arena.expr(id) {
            &Expr::Name(name) => self.look_up(name, scope, site),
            &Expr::Tag(tag) if self.enums.contains_key(&tag) => Ok(Value::Tag(tag)),
            &Expr::Tag(tag) => {
                let name = |tag| self.library.arena.name(tag);
                let diagnostic =
                    Diagnostic::error("unknown-tag", format!("no enum declares `'{}`", name(tag)))
                        .at(site.span, "used here")
                        .suggest(name(tag), self.enums.keys().map(|&known| name(known)));
                Err(mistake(site, diagnostic))
            }
            Expr::EmptyRelation => Ok(Value::Node(self.graph.empty(Kind::Relation))),
            Expr::Universe => Ok(Value::Universe),
            Expr::Set(members) => members.iter().try_fold(Value::Empty, |value, &member| {
                let member = self.operand(member, scope)?;
                self.binary(Binary::Add, member, Operand { value, site })
            }),
            Expr::Tuple(parts) => {
                let parts = parts.iter().map(|&part| self.evaluate(part, scope));
                parts.collect::<Outcome<_>>().map(Value::Tuple)
            }
            &Expr::Unary(operator, operand) => {
                let operand = self.operand(operand, scope)?;
                self.unary(operator, operand)
            }
            &Expr::Binary(operator, left, right) => {
                let (left, right) = (self.operand(left, scope)?, self.operand(right, scope)?);
                self.binary(operator, left, right)
            }
            &Expr::Apply(function, argument) => {
                let (function, argument) =
                    (self.operand(function, scope)?, self.operand(argument, scope)?);
                self.call(function, argument)
            }
            Expr::Function { .. } => Ok(Value::Closure(id, scope)),
            Expr::Let { recursive, bindings, body } => {
                let scope = match recursive {
                    true => self.bind_recursively(bindings, None, scope, site)?,
                    false => self.bind_lazily(bindings, scope),
                };
                self.evaluate(*body, scope)
            }
            &Expr::Try(first, second) => {
                self.attempt(first, scope)?.map_or_else(|| self.evaluate(second, scope), Ok)
            }
            Expr::If(condition, then, otherwise) => {
                let holds = self.condition(condition, scope)?;
                self.evaluate(if holds { *then } else { *otherwise }, scope)
            }
            Expr::MatchTag(subject, cases) => {
                let chosen = *self.select_case(*subject, cases, scope)?;
                self.evaluate(chosen, scope)
            }
            &Expr::MatchSet { subject, if_empty, split, otherwise } => {
                let subject = self.operand(subject, scope)?;
                match self.split(subject, split, scope)? {
                    None => self.evaluate(if_empty, scope),
                    Some(scope) => self.evaluate(otherwise, scope),
                }
            }
        }
    }

    /// `None` if the expression has a mistake.
    pub(super) fn attempt(&mut self, id: ExprId, scope: Scope) -> Outcome<Option<Value>> {
        self.trying += 1;
        let outcome = self.evaluate(id, scope);
        self.trying -= 1;
        match outcome {
            Err(Stop::Mistake(_)) => Ok(None),
            other => other.map(Some),
        }
    }

    fn call(&mut self, function: Operand, argument: Operand) -> Outcome<Value> {
        let outcome = match function.value {
            Value::Primitive(primitive) => return self.primitive(primitive, argument),
            Value::Closure(code, scope) => {
                let Expr::Function { parameters, body } = self.library.arena.expr(code) else {
                    unreachable!("only functions make closures")
                };
                let scope = self.bind_pattern(scope, parameters, argument.value, argument.site)?;
                self.evaluate(*body, scope)
            }
            _ => {
                let help = "two expressions side by side are a call: is an operator missing?";
                return Err(self.mismatch_with("a function", &function, Some(help)));
            }
        };
        outcome.map_err(|stop| self.blame_caller(stop, function.site, argument.site))
    }

    /// A mistake that shows inside a built-in file was made by whoever called into it.
    pub(super) fn blame_caller(&self, stop: Stop, callee: Site, argument: Site) -> Stop {
        let is_built_in =
            |file| crate::model::cat::standard::is_built_in(self.library.source(file));
        match stop {
            Stop::Mistake(found) if is_built_in(found.0) && !is_built_in(callee.file) => {
                let diagnostic = Diagnostic { labels: Vec::new(), ..found.1 };
                mistake(callee, diagnostic.at(callee.span.to(argument.span), "in this call"))
            }
            other => other,
        }
    }

    pub(super) fn select_case<T>(
        &mut self,
        subject: ExprId,
        cases: &'a [Case<T>],
        scope: Scope,
    ) -> Outcome<&'a T> {
        let subject = self.operand(subject, scope)?;
        let Value::Tag(tag) = subject.value else { return Err(self.mismatch("a tag", &subject)) };
        let chosen = cases.iter().find(|(pattern, _)| pattern.is_none_or(|pattern| pattern == tag));
        chosen.map(|(_, result)| result).ok_or_else(|| {
            let message = format!("this match has no case for `'{}`", self.library.arena.name(tag));
            let diagnostic = Diagnostic::error("no-matching-case", message);
            mistake(subject.site, diagnostic.at(subject.site.span, "this is that tag"))
        })
    }

    /// Binds the parts of a set, unless it is empty.
    fn split(&mut self, set: Operand, split: Split, scope: Scope) -> Outcome<Option<Scope>> {
        let (element, rest, nothing) = match self.normalise(set.clone())? {
            Value::Empty => return Ok(None),
            Value::Node(node) if self.graph.is_empty(node) => return Ok(None),
            Value::Node(node) => {
                let (element, rest) = self.split_constant(node);
                (element, Value::Node(rest), Value::Node(self.graph.empty(self.graph.kind(node))))
            }
            Value::Values(values) => {
                let (element, rest) = values.split();
                (element, rest, Value::Empty)
            }
            _ => return Err(self.mismatch("a set whose members can be listed", &set)),
        };
        let scope = self.define(scope, split.before.flatten(), nothing);
        let scope = self.define(scope, split.element, element);
        Ok(Some(self.define(scope, split.rest, rest)))
    }

    fn condition(&mut self, condition: &Condition, scope: Scope) -> Outcome<bool> {
        let (&Condition::Equal(left, right)
        | &Condition::Subset(left, right)
        | &Condition::Member(left, right)) = condition
        else {
            return Ok(
                matches!(condition, Condition::Variant(variant) if self.library.holds(variant)),
            );
        };
        let (mut left, right) = (self.operand(left, scope)?, self.operand(right, scope)?);
        let site = left.site;
        match condition {
            Condition::Equal(..) => {
                if let (Value::Node(_), Value::Node(_)) = (&left.value, &right.value) {
                    self.binary(Binary::Union, left.clone(), right.clone())?;
                }
                return Ok(self.key(left)? == self.key(right)?);
            }
            Condition::Member(..) => {
                left.value = match left.value.clone() {
                    Value::Event(_) | Value::Pair(..) => self.binary(
                        Binary::Add,
                        left.clone(),
                        Operand { value: Value::Empty, site },
                    )?,
                    Value::Tuple(_) if matches!(right.value, Value::Node(_)) => {
                        let value = Value::Node(self.graph.empty(Kind::Relation));
                        self.binary(Binary::Add, left.clone(), Operand { value, site })?
                    }
                    other => Values::collect(vec![other], true),
                };
            }
            _ => {}
        }
        self.is_subset([left, right])
    }

    pub(super) fn is_subset(&mut self, [part, whole]: [Operand; 2]) -> Outcome<bool> {
        let site = part.site;
        let value = self.binary(Binary::Difference, part, whole)?;
        Ok(self.key(Operand { value, site })? == Value::Empty)
    }
}
