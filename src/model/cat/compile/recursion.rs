//! `let rec`: recursive functions, and least fixpoints of sets and relations.

use rustc_hash::FxHashSet;

use super::expression::CatOperand;
use super::scope::{parts_of, wrong_count};
use super::value::{CatValue, Contents, Scope};
use super::{Compiler, Evaluated, Interruption, explain_trouble};
use crate::model::cat::algebra::{CatOp, ValueKind};
use crate::model::cat::ast::{Binder, CatExpr, LetBinding, Purpose, Site, TestSyntax};
use crate::model::cat::bounds::Trouble;
use crate::model::cat::graph::{FixId, GraphNode, NodeId};

/// The definitions of one `let rec`.
struct System<'a> {
    functions: Vec<&'a LetBinding>,
    equations: Vec<&'a LetBinding>,
    variables: Vec<Binder>,
    outer: Scope,
    site: Site,
}

impl<'a> Compiler<'a, '_> {
    pub(super) fn bind_recursively(
        &mut self,
        bindings: &'a [LetBinding],
        when: Option<&TestSyntax>,
        outer: Scope,
        site: Site,
    ) -> Evaluated<Scope> {
        let (functions, equations): (Vec<_>, Vec<_>) = bindings.iter().partition(|binding| {
            binding.pattern.len() == 1
                && matches!(self.library.arena.expr(binding.value), CatExpr::Function { .. })
        });
        let variables = equations.iter().flat_map(|binding| binding.pattern.clone()).collect();
        let system = System { functions, equations, variables, outer, site };
        if system.equations.is_empty() {
            return Ok(self.enter(&system, &[]));
        }
        let symbolic =
            if when.is_some() { Err(Interruption::Open) } else { self.solve_symbolically(&system) };
        let values = match symbolic {
            Err(Interruption::Open) => self.iterate(&system, when)?,
            other => other?,
        };
        for (name, value) in system.variables.iter().zip(&values) {
            name.inspect(|&name| self.remember_name(name, value));
        }
        Ok(self.enter(&system, &values))
    }

    /// The scope in which the variables have these values.
    fn enter(&mut self, system: &System, values: &[CatValue]) -> Scope {
        let variables = system.variables.iter().zip(values);
        let start = variables
            .fold(system.outer, |scope, (&name, value)| self.define(scope, name, value.clone()));
        let first = self.entries.len();
        let scope = (system.functions.iter()).fold(start, |scope, function| {
            self.define(scope, function.pattern[0], CatValue::Empty)
        });
        let named = system.functions.iter().filter(|function| function.pattern[0].is_some());
        for (entry, function) in self.entries[first..].iter_mut().zip(named) {
            entry.contents = Contents::Ready(CatValue::Closure(function.value, scope));
        }
        scope
    }

    /// One round. As in herd7, each equation sees the new values of those before it.
    fn round(&mut self, system: &System, values: &[CatValue]) -> Evaluated<Vec<CatValue>> {
        let mut scope = self.enter(system, values);
        let mut next = Vec::with_capacity(values.len());
        for LetBinding { pattern, value } in &system.equations {
            let CatOperand { value, site } = self.operand(*value, scope)?;
            let parts = if pattern.len() == 1 { vec![value] } else { parts_of(value) };
            if parts.len() != pattern.len() {
                return Err(wrong_count(pattern.len(), parts.len(), site));
            }
            for (&name, part) in pattern.iter().zip(parts) {
                scope = self.define(scope, name, part.clone());
                next.push(part);
            }
        }
        Ok(next)
    }

    /// Makes fixpoint nodes. Stops as `Open` if the system must be iterated on actual values.
    fn solve_symbolically(&mut self, system: &System) -> Evaluated<Vec<CatValue>> {
        if self.fix_level == u32::BITS {
            return Err(Interruption::Open);
        }
        // A variable is `{}` until a round shows whether it is a set or a relation.
        let mut kinds: Vec<Option<ValueKind>> = vec![None; system.variables.len()];
        loop {
            let known: Vec<ValueKind> = kinds.iter().flatten().copied().collect();
            let fix = self.graph.open_fix(&known, self.fix_level, system.site);
            let values = spread(&kinds, self.graph.fixes[fix.index()].variables.clone());
            self.fix_level += 1;
            let next = self.round(system, &values);
            self.fix_level -= 1;
            let mut bodies = Vec::new();
            for (kind, value) in kinds.iter_mut().zip(next?) {
                match value {
                    CatValue::Node(body)
                        if kind.is_none_or(|kind| kind == self.graph.kind(body)) =>
                    {
                        *kind = Some(self.graph.kind(body));
                        bodies.push(body);
                    }
                    CatValue::Empty => bodies.extend(kind.map(|kind| self.graph.empty(kind))),
                    _ => return Err(Interruption::Open),
                }
            }
            if bodies.len() == known.len() {
                return Ok(spread(&kinds, self.close(fix, bodies, system)?));
            }
        }
    }

    fn close(
        &mut self,
        fix: FixId,
        bodies: Vec<NodeId>,
        system: &System,
    ) -> Evaluated<Vec<NodeId>> {
        let traits = || bodies.iter().map(|&body| self.graph.traits(body));
        let open = traits().fold(0, |open, traits| open | traits.open);
        let is_dynamic = traits().any(|traits| traits.dynamic);
        if open == 0 {
            return Ok(bodies);
        }
        let (members, is_monotone) = self.members_of(&bodies);
        // Bounds mean nothing for a system that can shrink, so that needs exact inputs.
        if open != 1 << self.fix_level || (is_dynamic && !is_monotone) {
            return Err(Interruption::Open);
        }
        if let (&[variable], &[body]) = (&self.graph.fixes[fix.index()].variables[..], &bodies[..])
            && let Some(closure) = self.as_closure(variable, body)
        {
            return Ok(vec![closure]);
        }
        self.spend(members.len(), system.site)?;
        Ok(self.graph.close_fix(fix, bodies, members))
    }

    /// The operations that depend on a variable, and whether more of it never gives less.
    fn members_of(&self, bodies: &[NodeId]) -> (Vec<NodeId>, bool) {
        let mut waiting: Vec<_> = bodies.iter().map(|&body| (body, true)).collect();
        let (mut seen, mut members, mut is_monotone) = (FxHashSet::default(), Vec::new(), true);
        while let Some((id, is_positive)) = waiting.pop() {
            if self.graph.traits(id).open == 0 || !seen.insert((id, is_positive)) {
                continue;
            }
            match self.graph.node(id) {
                GraphNode::Apply(op, left, right) => {
                    members.push(id);
                    waiting.extend([
                        (left, is_positive),
                        (right, is_positive != (op == CatOp::Difference)),
                    ]);
                }
                _ => is_monotone &= is_positive,
            }
        }
        members.sort_unstable();
        members.dedup();
        (members, is_monotone)
    }

    /// `let rec r = a | r; r` is `a+`.
    fn as_closure(&mut self, variable: NodeId, body: NodeId) -> Option<NodeId> {
        let graph = &mut self.graph;
        let mut base = graph.empty(ValueKind::Relation);
        let mut waiting = vec![body];
        let mut seen = FxHashSet::default();
        while let Some(id) = waiting.pop() {
            match graph.node(id) {
                _ if !seen.insert(id) => {}
                _ if graph.traits(id).open == 0 && graph.kind(id) == ValueKind::Relation => {
                    base = graph.apply(CatOp::Union, base, id);
                }
                GraphNode::Apply(CatOp::Union, left, right) => waiting.extend([right, left]),
                GraphNode::Apply(CatOp::Sequence, left, right)
                    if left == variable && right == variable => {}
                _ => return None,
            }
        }
        Some(graph.unary(CatOp::Plus, base))
    }

    /// Repeats rounds on actual values. The result is, as in herd7, that of the first round in
    /// which nothing grows, but only if further rounds come to rest without growing again.
    fn iterate(&mut self, system: &System, when: Option<&TestSyntax>) -> Evaluated<Vec<CatValue>> {
        let site = system.site;
        let mut values = vec![CatValue::Empty; system.variables.len()];
        let (mut seen, mut result) = (std::collections::BTreeSet::new(), None);
        loop {
            let mut next = self.round(system, &values)?;
            let (mut grew, mut shrank) = (false, false);
            for (old, new) in values.iter().zip(&mut next) {
                *new = self.normalise(CatOperand { value: new.clone(), site })?;
                grew |= !self.is_subset(
                    [&*new, old].map(|value| CatOperand { value: value.clone(), site }),
                )?;
                shrank |= !self.is_subset(
                    [old, &*new].map(|value| CatOperand { value: value.clone(), site }),
                )?;
            }
            values = next;
            if let (Some(test), None) = (when, &result) {
                let scope = self.enter(system, &values);
                self.test(Purpose::Check, test, scope)?;
            }
            if !grew && !shrank {
                return Ok(result.unwrap_or(values));
            }
            let value = CatValue::Tuple(values.clone().into());
            if !grew {
                result.get_or_insert_with(|| values.clone());
            } else if result.is_some() || !seen.insert(self.key(CatOperand { value, site })?) {
                let failure = explain_trouble(self.library, Trouble::Oscillation(site));
                return Err(Interruption::Failed(Box::new(failure)));
            }
        }
    }
}

/// One value for each variable, given one node for each whose kind is known.
fn spread(kinds: &[Option<ValueKind>], nodes: Vec<NodeId>) -> Vec<CatValue> {
    let mut nodes = nodes.into_iter();
    kinds
        .iter()
        .map(|kind| kind.and_then(|_| nodes.next()).map_or(CatValue::Empty, CatValue::Node))
        .collect()
}
