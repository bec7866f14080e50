//! Builds statements.

use super::{AstBuilder, CatPair, ParseResult, Parts, Rule};
use crate::model::cat::ast::{
    CatExpr, CatStatement, Procedure, Property, Purpose, StatementKind, Symbol, TestSyntax, Variant,
};

impl AstBuilder<'_> {
    pub(super) fn statement(&mut self, pair: CatPair) -> ParseResult<CatStatement> {
        let site = self.site(&pair);
        let pair = Parts::of(pair).part();
        let action = self.nested(site, |this| this.action(pair.as_rule(), Parts::of(pair)))?;
        Ok(CatStatement { action, site })
    }

    fn action(&mut self, rule: Rule, mut parts: Parts) -> ParseResult<StatementKind> {
        Ok(match rule {
            Rule::let_statement => StatementKind::Let {
                recursive: parts.has(Rule::rec),
                bindings: self.bindings(parts.part())?,
                when: parts.next().map(|test| self.test(test)).transpose()?,
            },
            Rule::test_statement => {
                let purposes = [
                    (Rule::flag, Purpose::Flag),
                    (Rule::undefined_unless, Purpose::UndefinedUnless),
                    (Rule::assert, Purpose::Assert),
                ];
                let purpose = purposes.into_iter().find(|&(rule, _)| parts.has(rule));
                let purpose = purpose.map_or(Purpose::Check, |(_, purpose)| purpose);
                StatementKind::Test(purpose, self.test(parts.part())?)
            }
            Rule::include_statement => StatementKind::Include(self.symbol(&parts.part())),
            Rule::show_as => {
                StatementKind::ShowAs(self.expression(parts.part())?, self.symbol(&parts.part()))
            }
            Rule::show_names => StatementKind::Show(self.symbols(parts)),
            Rule::unshow_names => StatementKind::Unshow(self.symbols(parts)),
            Rule::with_statement => {
                StatementKind::With(self.symbol(&parts.part()), self.expression(parts.part())?)
            }
            Rule::procedure_statement => StatementKind::Procedure(Procedure {
                recursive: parts.has(Rule::rec),
                name: self.symbol(&parts.part()),
                parameters: self.binders(parts.part()),
                body: self.block(parts.part())?,
            }),
            Rule::call_statement => {
                let name = parts.part();
                let procedure = CatExpr::Name(self.symbol(&name));
                StatementKind::Call {
                    procedure: self.arena.add(procedure, self.site(&name)),
                    argument: self.expression(parts.part())?,
                    name: parts.next().map(|name| self.symbol(&name)),
                }
            }
            Rule::forall_statement => StatementKind::Forall(
                self.symbol(&parts.part()),
                self.expression(parts.part())?,
                self.block(parts.part())?,
            ),
            Rule::if_statement => StatementKind::If(
                self.variant(parts.part()),
                self.block(parts.part())?,
                parts.next().map(|block| self.block(block)).transpose()?.unwrap_or_default(),
            ),
            Rule::match_statement => {
                let subject = self.expression(parts.part())?;
                let cases = parts.map(Parts::of).map(|mut case| {
                    let tag = self.binder(&case.part());
                    Ok((tag, self.block(case.part())?))
                });
                StatementKind::Match(subject, cases.collect::<ParseResult<_>>()?)
            }
            Rule::enum_statement => {
                StatementKind::Enum(self.symbol(&parts.part()), self.symbols(parts))
            }
            Rule::instructions_statement => StatementKind::Instructions {
                default: parts.has(Rule::default),
                kind: self.symbol(&parts.part()),
                annotations: self.expressions(parts)?,
            },
            _ => StatementKind::Debug,
        })
    }

    fn block(&mut self, block: CatPair) -> ParseResult<Vec<CatStatement>> {
        Parts::of(block).map(|statement| self.statement(statement)).collect()
    }

    fn symbols(&mut self, parts: Parts) -> Vec<Symbol> {
        parts.map(|name| self.symbol(&name)).collect()
    }

    fn test(&mut self, test: CatPair) -> ParseResult<TestSyntax> {
        let site = self.site(&test);
        let mut parts = Parts::of(test);
        Ok(TestSyntax {
            negated: parts.has(Rule::complement),
            property: match parts.part().as_rule() {
                Rule::acyclic => Property::Acyclic,
                Rule::irreflexive => Property::Irreflexive,
                _ => Property::Empty,
            },
            subject: self.expression(parts.part())?,
            name: parts.next().map(|name| self.symbol(&name)),
            site,
        })
    }

    pub(super) fn variant(&mut self, pair: CatPair) -> Variant {
        match pair.as_rule() {
            Rule::string => Variant::Named(self.symbol(&pair)),
            Rule::any_variant => Variant::Any(Parts::of(pair).map(|v| self.variant(v)).collect()),
            Rule::all_variants => Variant::All(Parts::of(pair).map(|v| self.variant(v)).collect()),
            _ => {
                let mut parts = Parts::of(pair);
                let mut negated = false;
                while parts.has(Rule::not) {
                    negated = !negated;
                }
                let variant = self.variant(parts.part());
                if negated { Variant::Not(Box::new(variant)) } else { variant }
            }
        }
    }
}
