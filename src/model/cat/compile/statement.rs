//! Runs statements.

use super::expression::Operand;
use super::value::{ProcedureId, Scope, Value, Values};
use super::{Compiler, Outcome, Stop, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::model::UNDEFINED_FLAG;
use crate::model::cat::ast::{
    self, Action, Expr, ExprId, FileId, Property, Purpose, Site, Statement, Symbol,
};
use crate::model::cat::bell::Declaration;
use crate::model::cat::graph::{Kind, Role, Test};

const INSTRUCTION_KINDS: [&str; 7] = ["R", "W", "F", "RMW", "B", "CALL", "SRCU"];

impl<'a> Compiler<'a, '_> {
    pub(super) fn run_file(&mut self, file: FileId, scope: Scope) -> Outcome<Scope> {
        self.including.push(file);
        let scope = self.run(&self.library.file(file).statements, scope)?;
        self.including.pop();
        Ok(scope)
    }

    fn run(&mut self, statements: &'a [Statement], scope: Scope) -> Outcome<Scope> {
        statements.iter().try_fold(scope, |scope, Statement { action, site }| {
            self.deeper(*site, |this| this.perform(action, scope, *site))
        })
    }

    fn perform(&mut self, action: &'a Action, scope: Scope, site: Site) -> Outcome<Scope> {
        match action {
            Action::Let { recursive: false, bindings, .. } => {
                return Ok(self.bind_lazily(bindings, scope));
            }
            Action::Let { bindings, when, .. } => {
                return self.bind_recursively(bindings, when.as_ref(), scope, site);
            }
            Action::Test(purpose, test) => self.test(*purpose, test, scope)?,
            &Action::Include(name) => {
                let file = self.library.included(site.file, name);
                if self.including.contains(&file) {
                    let message = format!("`{}` includes itself", self.library.arena.name(name));
                    let diagnostic = Diagnostic::error("include-cycle", message);
                    return Err(self.fatal(site, diagnostic.at(site.span, "the cycle closes here")));
                }
                return self.run_file(file, scope);
            }
            Action::ShowAs(..) | Action::Show(_) | Action::Unshow(_) => {
                self.show(action, scope, site)?
            }
            &Action::With(name, set) => {
                let set = self.operand(set, scope)?;
                let value = self.with(name, set, site)?;
                self.remember_name(name, &value);
                return Ok(self.define(scope, Some(name), value));
            }
            Action::Procedure(procedure) => {
                let id = ProcedureId::new(self.procedures.len());
                let inner = self.define(scope, Some(procedure.name), Value::Procedure(id));
                self.procedures.push((procedure, if procedure.recursive { inner } else { scope }));
                return Ok(inner);
            }
            &Action::Call { procedure, argument, name } => {
                self.run_call(procedure, argument, name, scope)?
            }
            Action::Forall(name, set, body) => {
                let set = self.operand(*set, scope)?;
                for member in self.members(set)?.into_iter().rev() {
                    let inner = self.define(scope, Some(*name), member);
                    self.run(body, inner)?;
                }
            }
            Action::If(variant, then, otherwise) => {
                return self.run(if self.library.holds(variant) { then } else { otherwise }, scope);
            }
            Action::Match(subject, cases) => {
                let body = self.select_case(*subject, cases, scope)?;
                return self.run(body, scope);
            }
            Action::Enum(name, tags) => {
                let all = Values::collect(tags.iter().copied().map(Value::Tag).collect(), false);
                self.enums.extend(tags.iter().map(|&tag| (tag, all.clone())));
                return Ok(self.define(scope, Some(*name), all));
            }
            Action::Instructions { kind, annotations, default } => {
                let annotations =
                    annotations.iter().map(|&set| self.tags(set, scope)).collect::<Outcome<_>>()?;
                self.declare(Declaration { kind: *kind, annotations, default: *default }, site)?;
            }
            Action::Debug => {}
        }
        Ok(scope)
    }

    fn run_call(
        &mut self,
        callee: ExprId,
        argument: ExprId,
        name: Option<Symbol>,
        scope: Scope,
    ) -> Outcome<()> {
        let Expr::Name(own_name) = *self.library.arena.expr(callee) else {
            unreachable!("a procedure is called by name")
        };
        if self.library.skips(name) || self.library.skips(Some(own_name)) {
            return Ok(());
        }
        let callee = self.operand(callee, scope)?;
        let Value::Procedure(id) = callee.value else {
            return Err(self.mismatch("a procedure", &callee));
        };
        let (procedure, home) = self.procedures[id.index()];
        let Operand { value, site } = self.operand(argument, scope)?;
        let inner = self.bind_pattern(home, &procedure.parameters, value, site)?;
        let outer_name = self.call_name;
        self.call_name = name.or(outer_name).or(Some(own_name));
        self.run(&procedure.body, inner)
            .map_err(|stop| self.blame_caller(stop, callee.site, site))?;
        self.call_name = outer_name;
        Ok(())
    }

    pub(super) fn test(&mut self, purpose: Purpose, test: &ast::Test, scope: Scope) -> Outcome<()> {
        let &ast::Test { mut negated, property, subject, name, site } = test;
        if self.library.skips(name) {
            return Ok(());
        }
        let operand = self.operand(subject, scope)?;
        let subject = match operand.value {
            Value::Node(node) if property == Property::Empty => node,
            Value::Event(_) if property == Property::Empty => self.node(&operand, Kind::Set)?,
            Value::Lifted { relation, .. } => relation,
            _ => self.node(&operand, Kind::Relation)?,
        };
        let flag = |name: &str| {
            let position = self.library.flags.iter().position(|known| known == name);
            Role::Flag(position.expect("every flag was found while loading") as u32)
        };
        let role = match (purpose, name) {
            (Purpose::Check, _) => Role::Check,
            (Purpose::Assert, _) => Role::Assert,
            (Purpose::Flag, Some(name)) => flag(self.library.arena.name(name)),
            // herd7 has no way to report a flag without a name.
            (Purpose::Flag, None) => return Ok(()),
            (Purpose::UndefinedUnless, _) => {
                negated = !negated;
                flag(UNDEFINED_FLAG)
            }
        };
        let name = name.or(self.call_name);
        self.graph.tests.push(Test { role, property, negated, subject, name, site });
        Ok(())
    }

    /// herd7 passes over whatever it cannot show.
    fn show(&mut self, action: &Action, scope: Scope, site: Site) -> Outcome<()> {
        if !self.graph.verbatim {
            return Ok(());
        }
        self.trying += 1;
        let shown: Vec<_> = match action {
            &Action::ShowAs(expr, name) => vec![(name, self.evaluate(expr, scope))],
            Action::Show(names) => {
                names.iter().map(|&name| (name, self.look_up(name, scope, site))).collect()
            }
            Action::Unshow(names) => names.iter().map(|&name| (name, Ok(Value::Empty))).collect(),
            _ => Vec::new(),
        };
        self.trying -= 1;
        for (name, outcome) in shown {
            self.graph.shown.retain(|&(known, _)| known != name);
            match outcome {
                Ok(Value::Node(node)) if self.graph.kind(node) == Kind::Relation => {
                    self.graph.shown.push((name, node));
                }
                Err(stop @ Stop::Failed(_)) => return Err(stop),
                _ => {}
            }
        }
        Ok(())
    }

    fn tags(&mut self, set: ExprId, scope: Scope) -> Outcome<Vec<Symbol>> {
        let set = self.operand(set, scope)?;
        let members = self.members(set.clone())?;
        let tag = |member| match member {
            Value::Tag(tag) => Ok(tag),
            _ => Err(self.mismatch("a set of tags", &set)),
        };
        members.into_iter().map(tag).collect()
    }

    fn declare(&mut self, declaration: Declaration, site: Site) -> Outcome<()> {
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
