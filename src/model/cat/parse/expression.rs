//! Builds expressions, and applies the precedence of operators.

use super::{AstBuilder, CatPair, ParseResult, Parts, Rule};
use crate::base::diagnostic::Diagnostic;
use crate::model::cat::ast::{
    Binder, CatExpr, CatOperator, ExprId, IfCondition, LetBinding, Site, Split, Unary,
};

impl CatOperator {
    fn of(rule: Rule) -> Self {
        match rule {
            Rule::union => Self::Union,
            Rule::add => Self::Add,
            Rule::sequence => Self::Sequence,
            Rule::difference => Self::Difference,
            Rule::intersection => Self::Intersection,
            _ => Self::Product,
        }
    }

    /// Whether `a self b next c` means `(a self b) next c`. The variants go from loose to tight.
    fn comes_before(self, next: Self) -> bool {
        self as u8 > next as u8 || (self == next && self != Self::Add)
    }
}

impl AstBuilder<'_> {
    pub(super) fn expression(&mut self, pair: CatPair) -> ParseResult<ExprId> {
        let site = self.site(&pair);
        let expr = match pair.as_rule() {
            Rule::name => CatExpr::Name(self.symbol(&pair)),
            Rule::tag => CatExpr::Tag(self.symbol(&pair)),
            Rule::zero => CatExpr::EmptyRelation,
            Rule::underscore => CatExpr::Universe,
            Rule::operators => return self.operators(Parts::of(pair)),
            Rule::expression | Rule::group => {
                let parts = self.expressions(Parts::of(pair))?;
                match parts[..] {
                    [only] => return Ok(only),
                    _ => CatExpr::Tuple(parts),
                }
            }
            rule => self.nested(site, |this| this.compound(rule, Parts::of(pair), site))?,
        };
        Ok(self.arena.add(expr, site))
    }

    pub(super) fn expressions(&mut self, parts: Parts) -> ParseResult<Vec<ExprId>> {
        parts.map(|part| self.expression(part)).collect()
    }

    fn compound(&mut self, rule: Rule, mut parts: Parts, site: Site) -> ParseResult<CatExpr> {
        Ok(match rule {
            Rule::set => CatExpr::Set(self.expressions(parts)?),
            Rule::identity => CatExpr::Unary(Unary::Identity, self.expression(parts.part())?),
            Rule::let_expression => CatExpr::Let {
                recursive: parts.has(Rule::rec),
                bindings: self.bindings(parts.part())?,
                body: self.expression(parts.part())?,
            },
            Rule::fun_expression => self.function(parts)?,
            Rule::try_expression => {
                CatExpr::Try(self.expression(parts.part())?, self.expression(parts.part())?)
            }
            Rule::if_expression => CatExpr::If(
                self.condition(parts.part())?,
                self.expression(parts.part())?,
                self.expression(parts.part())?,
            ),
            _ => self.matching(parts, site)?,
        })
    }

    fn function(&mut self, mut parts: Parts) -> ParseResult<CatExpr> {
        let parameters = self.binders(parts.part());
        Ok(CatExpr::Function { parameters, body: self.expression(parts.part())? })
    }

    fn operators(&mut self, mut parts: Parts) -> ParseResult<ExprId> {
        let mut waiting: Vec<(ExprId, CatOperator)> = Vec::new();
        loop {
            let operand = parts.part();
            let mut right = self.nested(self.site(&operand), |this| this.operand(operand))?;
            let next = parts.next().map(|operator| CatOperator::of(operator.as_rule()));
            while let Some((left, operator)) =
                waiting.pop_if(|(_, operator)| next.is_none_or(|next| operator.comes_before(next)))
            {
                right = self.spanning(
                    CatExpr::Binary(operator, left, right),
                    left,
                    self.arena.site(right),
                );
            }
            match next {
                Some(operator) => waiting.push((right, operator)),
                None => return Ok(right),
            }
        }
    }

    fn operand(&mut self, operand: CatPair) -> ParseResult<ExprId> {
        let mut parts = Parts::of(operand);
        let complements: Vec<_> = std::iter::from_fn(|| parts.part_if(Rule::complement)).collect();
        let mut result = self.expression(parts.part())?;
        for part in parts {
            let site = self.site(&part);
            let expr = match part.as_rule() {
                Rule::inverse => CatExpr::Unary(Unary::Inverse, result),
                Rule::plus => CatExpr::Unary(Unary::Plus, result),
                Rule::star => CatExpr::Unary(Unary::Star, result),
                Rule::optional => CatExpr::Unary(Unary::Optional, result),
                _ => CatExpr::Apply(result, self.expression(part)?),
            };
            result = self.spanning(expr, result, site);
        }
        for sign in complements.iter().rev() {
            result =
                self.spanning(CatExpr::Unary(Unary::Complement, result), result, self.site(sign));
        }
        Ok(result)
    }

    fn spanning(&mut self, expr: CatExpr, part: ExprId, other: Site) -> ExprId {
        let span = self.arena.site(part).span.to(other.span);
        self.arena.add(expr, Site { span, ..other })
    }

    fn condition(&mut self, pair: CatPair) -> ParseResult<IfCondition> {
        if pair.as_rule() == Rule::any_variant {
            return Ok(IfCondition::Variant(self.variant(pair)));
        }
        let mut parts = Parts::of(pair);
        let left = self.expression(parts.part())?;
        let comparison = match parts.part().as_rule() {
            Rule::same => IfCondition::Equal,
            Rule::subset => IfCondition::Subset,
            _ => IfCondition::Member,
        };
        Ok(comparison(left, self.expression(parts.part())?))
    }

    fn matching(&mut self, mut parts: Parts, site: Site) -> ParseResult<CatExpr> {
        let subject = self.expression(parts.part())?;
        let (mut tags, mut empties, mut splits) = (Vec::new(), Vec::new(), Vec::new());
        for mut case in parts.map(Parts::of) {
            let pattern = case.part();
            let result = self.expression(case.part())?;
            match pattern.as_rule() {
                Rule::no_elements => empties.push(result),
                Rule::some_element => {
                    let binders = self.binders(pattern);
                    let (before, last_two) = binders.split_at(binders.len() - 2);
                    let before = before.first().copied();
                    splits
                        .push((Split { before, element: last_two[0], rest: last_two[1] }, result));
                }
                _ => tags.push((self.binder(&pattern), result)),
            }
        }
        match (&empties[..], &splits[..]) {
            ([], []) => Ok(CatExpr::MatchTag(subject, tags)),
            (&[if_empty], &[(split, otherwise)]) if tags.is_empty() => {
                Ok(CatExpr::MatchSet { subject, if_empty, split, otherwise })
            }
            _ => Err(Diagnostic::error("model-syntax", "a match on a set needs exactly two cases")
                .at(site.span, "in this match")
                .help("write `match s with || {} -> ... || e ++ rest -> ... end`")),
        }
    }

    pub(super) fn bindings(&mut self, bindings: CatPair) -> ParseResult<Vec<LetBinding>> {
        let binding = |pair: CatPair| {
            let (rule, site) = (pair.as_rule(), self.site(&pair));
            let mut parts = Parts::of(pair);
            if rule == Rule::value_binding {
                let pattern = self.binders(parts.part());
                return Ok(LetBinding { pattern, value: self.expression(parts.part())? });
            }
            let pattern = vec![self.binder(&parts.part())];
            let function = self.function(parts)?;
            Ok(LetBinding { pattern, value: self.arena.add(function, site) })
        };
        Parts::of(bindings).map(binding).collect()
    }

    pub(super) fn binders(&mut self, list: CatPair) -> Vec<Binder> {
        Parts::of(list).map(|binder| self.binder(&binder)).collect()
    }

    pub(super) fn binder(&mut self, pair: &CatPair) -> Binder {
        (pair.as_rule() != Rule::underscore).then(|| self.symbol(pair))
    }
}
