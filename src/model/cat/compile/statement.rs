//! Runs statements.

use super::expression::CatOperand;
use super::value::Repeats;
use super::value::{CatValue, CatValues, ProcedureId, Scope};
use super::{Compiler, Evaluated, Interruption, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::model::UNDEFINED_FLAG;
use crate::model::cat::algebra::ValueKind;
use crate::model::cat::ast::{
    self, CatExpr, CatStatement, ExprId, FileId, Property, Purpose, Site, StatementKind, Symbol,
};
use crate::model::cat::bell::BellDeclaration;
use crate::model::cat::graph::{CatTest, TestRole};

const INSTRUCTION_KINDS: [&str; 7] = ["R", "W", "F", "RMW", "B", "CALL", "SRCU"];

impl<'a> Compiler<'a, '_> {
    pub(super) fn run_file(&mut self, file: FileId, scope: Scope) -> Evaluated<Scope> {
        self.including.push(file);
        let scope = self.run(&self.library.file(file).statements, scope)?;
        self.including.pop();
        Ok(scope)
    }

    fn run(&mut self, statements: &'a [CatStatement], scope: Scope) -> Evaluated<Scope> {
        statements.iter().try_fold(scope, |scope, CatStatement { action, site }| {
            self.deeper(*site, |this| this.perform(action, scope, *site))
        })
    }

    fn perform(&mut self, action: &'a StatementKind, scope: Scope, site: Site) -> Evaluated<Scope> {
        match action {
            StatementKind::Let { recursive: false, bindings, .. } => {
                return Ok(self.bind_lazily(bindings, scope));
            }
            StatementKind::Let { bindings, when, .. } => {
                return self.bind_recursively(bindings, when.as_ref(), scope, site);
            }
            StatementKind::Test(purpose, test) => self.test(*purpose, test, scope)?,
            &StatementKind::Include(name) => {
                let file = self.library.included(site.file, name);
                if self.including.contains(&file) {
                    let message = format!("`{}` includes itself", self.library.arena.name(name));
                    let diagnostic = Diagnostic::error("include-cycle", message);
                    return Err(self.fatal(site, diagnostic.at(site.span, "the cycle closes here")));
                }
                return self.run_file(file, scope);
            }
            StatementKind::ShowAs(..) | StatementKind::Show(_) | StatementKind::Unshow(_) => {
                self.show(action, scope, site)?
            }
            &StatementKind::With(name, set) => {
                let set = self.operand(set, scope)?;
                let value = self.with(name, set, site)?;
                self.remember_name(name, &value);
                return Ok(self.define(scope, Some(name), value));
            }
            StatementKind::Procedure(procedure) => {
                let id = ProcedureId::new(self.procedures.len());
                let inner = self.define(scope, Some(procedure.name), CatValue::Procedure(id));
                self.procedures.push((procedure, if procedure.recursive { inner } else { scope }));
                return Ok(inner);
            }
            &StatementKind::Call { procedure, argument, name } => {
                self.run_call(procedure, argument, name, scope)?
            }
            StatementKind::Forall(name, set, body) => {
                let set = self.operand(*set, scope)?;
                for member in self.members(set)?.into_iter().rev() {
                    let inner = self.define(scope, Some(*name), member);
                    self.run(body, inner)?;
                }
            }
            StatementKind::If(variant, then, otherwise) => {
                return self.run(if self.library.holds(variant) { then } else { otherwise }, scope);
            }
            StatementKind::Match(subject, cases) => {
                let body = self.select_case(*subject, cases, scope)?;
                return self.run(body, scope);
            }
            StatementKind::Enum(name, tags) => {
                let all = CatValues::collect(
                    tags.iter().copied().map(CatValue::Tag).collect(),
                    Repeats::Possible,
                );
                self.enums.extend(tags.iter().map(|&tag| (tag, all.clone())));
                return Ok(self.define(scope, Some(*name), all));
            }
            StatementKind::Instructions { kind, annotations, default } => {
                let annotations = annotations
                    .iter()
                    .map(|&set| self.tags(set, scope))
                    .collect::<Evaluated<_>>()?;
                self.declare(
                    BellDeclaration { kind: *kind, annotations, default: *default },
                    site,
                )?;
            }
            StatementKind::Debug => {}
        }
        Ok(scope)
    }

    fn run_call(
        &mut self,
        callee: ExprId,
        argument: ExprId,
        name: Option<Symbol>,
        scope: Scope,
    ) -> Evaluated<()> {
        let CatExpr::Name(own_name) = *self.library.arena.expr(callee) else {
            unreachable!("a procedure is called by name")
        };
        if self.library.skips(name) || self.library.skips(Some(own_name)) {
            return Ok(());
        }
        let callee = self.operand(callee, scope)?;
        let CatValue::Procedure(id) = callee.value else {
            return Err(self.mismatch("a procedure", &callee));
        };
        let (procedure, home) = self.procedures[id.index()];
        let CatOperand { value, site } = self.operand(argument, scope)?;
        let inner = self.bind_pattern(home, &procedure.parameters, value, site)?;
        let outer_name = self.call_name;
        self.call_name = name.or(outer_name).or(Some(own_name));
        self.run(&procedure.body, inner)
            .map_err(|stop| self.blame_caller(stop, callee.site, site))?;
        self.call_name = outer_name;
        Ok(())
    }

    pub(super) fn test(
        &mut self,
        purpose: Purpose,
        test: &ast::TestSyntax,
        scope: Scope,
    ) -> Evaluated<()> {
        let &ast::TestSyntax { mut negated, property, subject, name, site } = test;
        if self.library.skips(name)
            || matches!(purpose, Purpose::Check) && self.library.lets_through(site.file)
        {
            return Ok(());
        }
        let operand = self.operand(subject, scope)?;
        let subject = match operand.value {
            CatValue::Node(node) if property == Property::Empty => node,
            CatValue::Event(_) if property == Property::Empty => {
                self.node(&operand, ValueKind::Set)?
            }
            CatValue::Lifted { relation, .. } => relation,
            _ => self.node(&operand, ValueKind::Relation)?,
        };
        let flag = |name: &str| {
            let position = self.library.flags.iter().position(|known| known == name);
            TestRole::Flag(position.expect("every flag was found while loading") as u32)
        };
        let role = match (purpose, name) {
            (Purpose::Check, _) => TestRole::Check,
            (Purpose::Assert, _) => TestRole::Assert,
            (Purpose::Flag, Some(name)) => flag(self.library.arena.name(name)),
            // herd7 has no way to report a flag without a name.
            (Purpose::Flag, None) => return Ok(()),
            (Purpose::UndefinedUnless, _) => {
                negated = !negated;
                flag(UNDEFINED_FLAG)
            }
        };
        let name = name.or(self.call_name);
        self.graph.tests.push(CatTest { role, property, negated, subject, name, site });
        Ok(())
    }

    /// herd7 passes over whatever it cannot show.
    fn show(&mut self, action: &StatementKind, scope: Scope, site: Site) -> Evaluated<()> {
        if !self.graph.verbatim {
            return Ok(());
        }
        self.trying += 1;
        let shown: Vec<_> = match action {
            &StatementKind::ShowAs(expr, name) => vec![(name, self.evaluate(expr, scope))],
            StatementKind::Show(names) => {
                names.iter().map(|&name| (name, self.look_up(name, scope, site))).collect()
            }
            StatementKind::Unshow(names) => {
                names.iter().map(|&name| (name, Ok(CatValue::Empty))).collect()
            }
            _ => Vec::new(),
        };
        self.trying -= 1;
        for (name, outcome) in shown {
            self.graph.shown.retain(|&(known, _)| known != name);
            match outcome {
                Ok(CatValue::Node(node)) if self.graph.kind(node) == ValueKind::Relation => {
                    self.graph.shown.push((name, node));
                }
                Err(stop @ Interruption::Failed(_)) => return Err(stop),
                _ => {}
            }
        }
        Ok(())
    }

    fn tags(&mut self, set: ExprId, scope: Scope) -> Evaluated<Vec<Symbol>> {
        let set = self.operand(set, scope)?;
        let members = self.members(set.clone())?;
        let tag = |member| match member {
            CatValue::Tag(tag) => Ok(tag),
            _ => Err(self.mismatch("a set of tags", &set)),
        };
        members.into_iter().map(tag).collect()
    }

    fn declare(&mut self, declaration: BellDeclaration, site: Site) -> Evaluated<()> {
        let kind = self.library.arena.name(declaration.kind);
        let diagnostic = if !INSTRUCTION_KINDS.contains(&kind) {
            Diagnostic::error(
                "unknown-instruction-kind",
                format!("`{kind}` is not a kind of instruction"),
            )
            .help(format!("the kinds are {}", INSTRUCTION_KINDS.join(", ")))
        } else if declaration.default && declaration.annotations.iter().any(|tags| tags.len() != 1)
        {
            Diagnostic::error("ambiguous-default", "a default names one tag for each annotation")
        } else {
            self.declarations.push(declaration);
            return Ok(());
        };
        Err(mistake(site, diagnostic.at(site.span, "in this declaration")))
    }
}
