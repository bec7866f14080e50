//! Evaluates expressions.

use super::value::Repeats;
use super::value::{CatValue, CatValues, Scope};
use super::{Compiler, Evaluated, Interruption, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::model::cat::algebra::ValueKind;
use crate::model::cat::ast::{CatExpr, CatOperator, ExprId, IfCondition, MatchArm, Site, Split};

/// Tuples and sets inside one another.
const MAX_VALUE_PARTS: usize = 32;

/// A value and the text that gave it.
#[derive(Clone)]
pub struct CatOperand {
    pub value: CatValue,
    pub site: Site,
}

impl<'a> Compiler<'a, '_> {
    pub(super) fn evaluate(&mut self, id: ExprId, scope: Scope) -> Evaluated<CatValue> {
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

    pub(super) fn operand(&mut self, id: ExprId, scope: Scope) -> Evaluated<CatOperand> {
        Ok(CatOperand { value: self.evaluate(id, scope)?, site: self.library.arena.site(id) })
    }

    fn evaluate_here(&mut self, id: ExprId, scope: Scope, site: Site) -> Evaluated<CatValue> {
        match self.library.arena.expr(id) {
            &CatExpr::Name(name) => self.look_up(name, scope, site),
            &CatExpr::Tag(tag) if self.enums.contains_key(&tag) => Ok(CatValue::Tag(tag)),
            &CatExpr::Tag(tag) => {
                let name = |tag| self.library.arena.name(tag);
                let diagnostic =
                    Diagnostic::error("unknown-tag", format!("no enum declares `'{}`", name(tag)))
                        .at(site.span, "used here")
                        .suggest(name(tag), self.enums.keys().map(|&known| name(known)));
                Err(mistake(site, diagnostic))
            }
            CatExpr::EmptyRelation => Ok(CatValue::Node(self.graph.empty(ValueKind::Relation))),
            CatExpr::Universe => Ok(CatValue::Universe),
            CatExpr::Set(members) => members.iter().try_fold(CatValue::Empty, |value, &member| {
                let member = self.operand(member, scope)?;
                self.binary(CatOperator::Add, member, CatOperand { value, site })
            }),
            CatExpr::Tuple(parts) => {
                let parts = parts.iter().map(|&part| self.evaluate(part, scope));
                parts.collect::<Evaluated<_>>().map(CatValue::Tuple)
            }
            &CatExpr::Unary(operator, operand) => {
                let operand = self.operand(operand, scope)?;
                self.unary(operator, operand)
            }
            &CatExpr::Binary(operator, left, right) => {
                let (left, right) = (self.operand(left, scope)?, self.operand(right, scope)?);
                self.binary(operator, left, right)
            }
            &CatExpr::Apply(function, argument) => {
                let (function, argument) =
                    (self.operand(function, scope)?, self.operand(argument, scope)?);
                self.call(function, argument)
            }
            CatExpr::Function { .. } => Ok(CatValue::Closure(id, scope)),
            CatExpr::Let { recursive, bindings, body } => {
                let scope = match recursive {
                    true => self.bind_recursively(bindings, None, scope, site)?,
                    false => self.bind_lazily(bindings, scope),
                };
                self.evaluate(*body, scope)
            }
            &CatExpr::Try(first, second) => {
                self.attempt(first, scope)?.map_or_else(|| self.evaluate(second, scope), Ok)
            }
            CatExpr::If(condition, then, otherwise) => {
                let holds = self.condition(condition, scope)?;
                self.evaluate(if holds { *then } else { *otherwise }, scope)
            }
            CatExpr::MatchTag(subject, cases) => {
                let chosen = *self.select_case(*subject, cases, scope)?;
                self.evaluate(chosen, scope)
            }
            &CatExpr::MatchSet { subject, if_empty, split, otherwise } => {
                let subject = self.operand(subject, scope)?;
                match self.split(subject, split, scope)? {
                    None => self.evaluate(if_empty, scope),
                    Some(scope) => self.evaluate(otherwise, scope),
                }
            }
        }
    }

    /// `None` if the expression has a mistake.
    pub(super) fn attempt(&mut self, id: ExprId, scope: Scope) -> Evaluated<Option<CatValue>> {
        self.trying += 1;
        let outcome = self.evaluate(id, scope);
        self.trying -= 1;
        match outcome {
            Err(Interruption::Mistake(_)) => Ok(None),
            other => other.map(Some),
        }
    }

    pub(super) fn call(
        &mut self,
        function: CatOperand,
        argument: CatOperand,
    ) -> Evaluated<CatValue> {
        let outcome = match function.value {
            CatValue::Primitive(primitive) => return self.primitive(primitive, argument),
            CatValue::Closure(code, scope) => {
                let CatExpr::Function { parameters, body } = self.library.arena.expr(code) else {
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
    pub(super) fn blame_caller(
        &self,
        stop: Interruption,
        callee: Site,
        argument: Site,
    ) -> Interruption {
        let is_built_in =
            |file| crate::model::cat::standard::is_built_in(self.library.source(file));
        match stop {
            Interruption::Mistake(found) if is_built_in(found.0) && !is_built_in(callee.file) => {
                let diagnostic = Diagnostic { labels: Vec::new(), ..found.1 };
                mistake(callee, diagnostic.at(callee.span.to(argument.span), "in this call"))
            }
            other => other,
        }
    }

    pub(super) fn select_case<T>(
        &mut self,
        subject: ExprId,
        cases: &'a [MatchArm<T>],
        scope: Scope,
    ) -> Evaluated<&'a T> {
        let subject = self.operand(subject, scope)?;
        let CatValue::Tag(tag) = subject.value else {
            return Err(self.mismatch("a tag", &subject));
        };
        let chosen = cases.iter().find(|(pattern, _)| pattern.is_none_or(|pattern| pattern == tag));
        chosen.map(|(_, result)| result).ok_or_else(|| {
            let message = format!("this match has no case for `'{}`", self.library.arena.name(tag));
            let diagnostic = Diagnostic::error("no-matching-case", message);
            mistake(subject.site, diagnostic.at(subject.site.span, "this is that tag"))
        })
    }

    /// Binds the parts of a set, unless it is empty.
    fn split(&mut self, set: CatOperand, split: Split, scope: Scope) -> Evaluated<Option<Scope>> {
        let (element, rest, nothing) = match self.normalise(set.clone())? {
            CatValue::Empty => return Ok(None),
            CatValue::Node(node) if self.graph.is_empty(node) => return Ok(None),
            CatValue::Node(node) => {
                let (element, rest) = self.split_constant(node);
                (
                    element,
                    CatValue::Node(rest),
                    CatValue::Node(self.graph.empty(self.graph.kind(node))),
                )
            }
            CatValue::Values(values) => {
                let (element, rest) = values.split();
                (element, rest, CatValue::Empty)
            }
            _ => return Err(self.mismatch("a set whose members can be listed", &set)),
        };
        let scope = self.define(scope, split.before.flatten(), nothing);
        let scope = self.define(scope, split.element, element);
        Ok(Some(self.define(scope, split.rest, rest)))
    }

    fn condition(&mut self, condition: &IfCondition, scope: Scope) -> Evaluated<bool> {
        let (&IfCondition::Equal(left, right)
        | &IfCondition::Subset(left, right)
        | &IfCondition::Member(left, right)) = condition
        else {
            return Ok(
                matches!(condition, IfCondition::Variant(variant) if self.library.holds(variant)),
            );
        };
        let (mut left, right) = (self.operand(left, scope)?, self.operand(right, scope)?);
        let site = left.site;
        match condition {
            IfCondition::Equal(..) => {
                if let (CatValue::Node(_), CatValue::Node(_)) = (&left.value, &right.value) {
                    self.binary(CatOperator::Union, left.clone(), right.clone())?;
                }
                return Ok(self.key(left)? == self.key(right)?);
            }
            IfCondition::Member(..) => {
                left.value = match left.value.clone() {
                    CatValue::Event(_) | CatValue::Pair(..) => self.binary(
                        CatOperator::Add,
                        left.clone(),
                        CatOperand { value: CatValue::Empty, site },
                    )?,
                    CatValue::Tuple(_) if matches!(right.value, CatValue::Node(_)) => {
                        let value = CatValue::Node(self.graph.empty(ValueKind::Relation));
                        self.binary(CatOperator::Add, left.clone(), CatOperand { value, site })?
                    }
                    other => CatValues::collect(vec![other], Repeats::None),
                };
            }
            _ => {}
        }
        self.is_subset([left, right])
    }

    pub(super) fn is_subset(&mut self, [part, whole]: [CatOperand; 2]) -> Evaluated<bool> {
        let site = part.site;
        let value = self.binary(CatOperator::Difference, part, whole)?;
        Ok(self.key(CatOperand { value, site })? == CatValue::Empty)
    }
}
