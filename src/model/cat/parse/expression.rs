//! Builds expressions, and applies the precedence of operators.

use super::{Builder, Pair, Parsed, Parts, Rule};
use crate::base::diagnostic::Diagnostic;
use crate::model::cat::ast::{
    Binary, Binder, Binding, Condition, Expr, ExprId, Site, Split, Unary,
};

impl Binary {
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

impl Builder<'_> {
    pub(super) fn expression(&mut self, pair: Pair) -> Parsed<ExprId> {
        let site = self.site(&pair);
        let expr = match pair.as_rule() {
            Rule::name => Expr::Name(self.symbol(&pair)),
            Rule::tag => Expr::Tag(self.symbol(&pair)),
            Rule::zero => Expr::EmptyRelation,
            Rule::underscore => Expr::Universe,
            Rule::operators => return self.operators(Parts::of(pair)),
            Rule::expression | Rule::group => {
                let parts = self.expressions(Parts::of(pair))?;
                match parts[..] {
                    [only] => return Ok(only),
                    _ => Expr::Tuple(parts),
                }
            }
            rule => self.nested(site, |this| this.compound(rule, Parts::of(pair), site))?,
        };
        Ok(self.arena.add(expr, site))
    }

    pub(super) fn expressions(&mut self, parts: Parts) -> Parsed<Vec<ExprId>> {
        parts.map(|part| self.expression(part)).collect()
    }

    fn compound(&mut self, rule: Rule, mut parts: Parts, site: Site) -> Parsed<Expr> {
        Ok(match rule {
            Rule::set => Expr::Set(self.expressions(parts)?),
            Rule::identity => Expr::Unary(Unary::Identity, self.expression(parts.part())?),
            Rule::let_expression => Expr::Let {
                recursive: parts.has(Rule::rec),
                bindings: self.bindings(parts.part())?,
                body: self.expression(parts.part())?,
            },
            Rule::fun_expression => self.function(parts)?,
            Rule::try_expression => {
                Expr::Try(self.expression(parts.part())?, self.expression(parts.part())?)
            }
            Rule::if_expression => Expr::If(
                self.condition(parts.part())?,
                self.expression(parts.part())?,
                self.expression(parts.part())?,
            ),
            _ => self.matching(parts, site)?,
        })
    }

    fn function(&mut self, mut parts: Parts) -> Parsed<Expr> {
        let parameters = self.binders(parts.part());
        Ok(Expr::Function { parameters, body: self.expression(parts.part())? })
    }

    fn operators(&mut self, mut parts: Parts) -> Parsed<ExprId> {
        let mut waiting: Vec<(ExprId, Binary)> = Vec::new();
        loop {
            let operand = parts.part();
            let mut right = self.nested(self.site(&operand), |this| this.operand(operand))?;
            let next = parts.next().map(|operator| Binary::of(operator.as_rule()));
            while let Some((left, operator)) =
                waiting.pop_if(|(_, operator)| next.is_none_or(|next| operator.comes_before(next)))
            {
                right = self.spanning(
                    Expr::Binary(operator, left, right),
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

    fn operand(&mut self, operand: Pair) -> Parsed<ExprId> {
        let mut parts = Parts::of(operand);
        let complements: Vec<_> = std::iter::from_fn(|| parts.part_if(Rule::complement)).collect();
        let mut result = self.expression(parts.part())?;
        for part in parts {
            let site = self.site(&part);
            let expr = match part.as_rule() {
                Rule::inverse => Expr::Unary(Unary::Inverse, result),
                Rule::plus => Expr::Unary(Unary::Plus, result),
                Rule::star => Expr::Unary(Unary::Star, result),
                Rule::optional => Expr::Unary(Unary::Optional, result),
                _ => Expr::Apply(result, self.expression(part)?),
            };
            result = self.spanning(expr, result, site);
        }
        for sign in complements.iter().rev() {
            result = self.spanning(Expr::Unary(Unary::Complement, result), result, self.site(sign));
        }
        Ok(result)
    }

    fn spanning(&mut self, expr: Expr, part: ExprId, other: Site) -> ExprId {
        let span = self.arena.site(part).span.to(other.span);
        self.arena.add(expr, Site { span, ..other })
    }

    fn condition(&mut self, pair: Pair) -> Parsed<Condition> {
        if pair.as_rule() == Rule::any_variant {
            return Ok(Condition::Variant(self.variant(pair)));
        }
        let mut parts = Parts::of(pair);
        let left = self.expression(parts.part())?;
        let comparison = match parts.part().as_rule() {
            Rule::same => Condition::Equal,
            Rule::subset => Condition::Subset,
            _ => Condition::Member,
        };
        Ok(comparison(left, self.expression(parts.part())?))
    }

    fn matching(&mut self, mut parts: Parts, site: Site) -> Parsed<Expr> {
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
            ([], []) => Ok(Expr::MatchTag(subject, tags)),
            (&[if_empty], &[(split, otherwise)]) if tags.is_empty() => {
                Ok(Expr::MatchSet { subject, if_empty, split, otherwise })
            }
            _ => Err(Diagnostic::error("model-syntax", "a match on a set needs exactly two cases")
                .at(site.span, "in this match")
                .help("write `match s with || {} -> ... || e ++ rest -> ... end`")),
        }
    }

    pub(super) fn bindings(&mut self, bindings: Pair) -> Parsed<Vec<Binding>> {
        let binding = |pair: Pair| {
            let (rule, site) = (pair.as_rule(), self.site(&pair));
            let mut parts = Parts::of(pair);
            if rule == Rule::value_binding {
                let pattern = self.binders(parts.part());
                return Ok(Binding { pattern, value: self.expression(parts.part())? });
            }
            let pattern = vec![self.binder(&parts.part())];
            let function = self.function(parts)?;
            Ok(Binding { pattern, value: self.arena.add(function, site) })
        };
        Parts::of(bindings).map(binding).collect()
    }

    pub(super) fn binders(&mut self, list: Pair) -> Vec<Binder> {
        Parts::of(list).map(|binder| self.binder(&binder)).collect()
    }

    pub(super) fn binder(&mut self, pair: &Pair) -> Binder {
        (pair.as_rule() != Rule::underscore).then(|| self.symbol(pair))
    }
}
