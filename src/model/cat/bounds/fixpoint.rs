//! Bounds for the variables of a `let rec`.

use super::{Bound, Bounds, Trouble, facing};
use crate::model::cat::algebra::CatOp;
use crate::model::cat::graph::{Fix, FixId, GraphNode, ModelGraph, NodeId};

/// What one round did to the variables. Each outweighs the one before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum BoundChange {
    None,
    Shrank,
    Grew,
}

fn operands(graph: &ModelGraph, member: NodeId) -> (CatOp, [NodeId; 2]) {
    match graph.node(member) {
        GraphNode::Apply(op, left, right) => (op, [left, right]),
        _ => unreachable!("members are operations"),
    }
}

impl Bounds<'_> {
    pub(super) fn solve(&mut self, graph: &ModelGraph, id: FixId) {
        let fix = &graph.fixes[id.index()];
        let inputs = fix.members.iter().flat_map(|&member| operands(graph, member).1);
        let mut is_exact = true;
        for input in inputs.chain(fix.bodies.iter().copied()) {
            if graph.traits(input).open == 0 {
                is_exact &= self.bound(graph, input).is_exact();
            }
        }
        if self.must_stop_before(2 * (3 * fix.variables.len() + fix.members.len())) {
            fix.variables.iter().for_each(|id| self.memos[id.index()].bound = Some(Bound::EMPTY));
            return;
        }
        let allocate = |this: &mut Self, id: NodeId| {
            let must = this.store.allocate(graph.kind(id));
            Bound { must, may: if is_exact { must } else { this.store.allocate(graph.kind(id)) } }
        };
        let open = || fix.variables.iter().chain(&fix.members).copied();
        open().for_each(|id| self.memos[id.index()].bound = Some(allocate(self, id)));
        let next: Vec<Bound> = fix.bodies.iter().map(|&body| allocate(self, body)).collect();
        if !self.iterate(graph, fix, &next) {
            self.trouble.get_or_insert(Trouble::Oscillation(fix.site));
        }
        for id in open() {
            let bound = self.bound(graph, id);
            self.memos[id.index()].bound = Some(self.tidy(bound, graph.kind(id)));
        }
    }

    /// herd7 stops at the first round in which nothing grows. Those values are kept, but only
    /// if further rounds come to rest without growing again.
    fn iterate(&mut self, graph: &ModelGraph, fix: &Fix, next: &[Bound]) -> bool {
        // Variables that only grow settle within half this many rounds.
        let most_rounds = 2 * fix.variables.len() * self.store.layout.events.pow(2) + 8;
        let first_rest = (0..most_rounds)
            .map(|_| self.round(graph, fix, next))
            .find(|&change| change != BoundChange::Grew);
        if first_rest != Some(BoundChange::Shrank) {
            return first_rest.is_some();
        }
        let keep = |&variable: &NodeId| {
            let value = self.bound(graph, variable).must;
            Bound::exactly(self.store.duplicate(value, graph.kind(variable)))
        };
        let kept: Vec<Bound> = fix.variables.iter().map(keep).collect();
        let end = std::iter::repeat_with(|| self.round(graph, fix, next))
            .find(|&change| change != BoundChange::Shrank);
        self.assign_variables(graph, fix, &kept);
        end == Some(BoundChange::None)
    }

    fn round(&mut self, graph: &ModelGraph, fix: &Fix, next: &[Bound]) -> BoundChange {
        if self.must_stop() {
            return BoundChange::None;
        }
        for &member in &fix.members {
            if self.store.layout.is_large() && self.must_stop() {
                return BoundChange::None;
            }
            let (op, [left, right]) = operands(graph, member);
            let [result, left, right] = [member, left, right].map(|id| self.bound(graph, id));
            let (right, kind) = (facing(op, right), graph.kind(member));
            self.store.apply(op, kind, result.must, left.must, right.must);
            if !result.is_exact() {
                self.store.apply(op, kind, result.may, left.may, right.may);
            }
        }
        for (&body, next) in fix.bodies.iter().zip(next) {
            let value = self.bound(graph, body);
            self.store.copy(value.must, next.must, graph.kind(body));
            self.store.copy(value.may, next.may, graph.kind(body));
        }
        self.assign_variables(graph, fix, next)
    }

    fn assign_variables(&mut self, graph: &ModelGraph, fix: &Fix, values: &[Bound]) -> BoundChange {
        let mut change = BoundChange::None;
        for (&variable, new) in fix.variables.iter().zip(values) {
            let (old, kind) = (self.bound(graph, variable), graph.kind(variable));
            for (new, old) in [(new.must, old.must), (new.may, old.may)] {
                if !self.store.are_equal(new, old, kind) {
                    change = change.max(if self.store.is_within(new, old, kind) {
                        BoundChange::Shrank
                    } else {
                        BoundChange::Grew
                    });
                    self.store.copy(new, old, kind);
                }
            }
        }
        change
    }
}
