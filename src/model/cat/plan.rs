//! Specialises a compiled model to one shape. What the shape decides becomes a constant, and
//! each remaining test gets cells for the one bound of its relation that can refute it.

use smallvec::SmallVec;

use super::algebra::{CatOp, Unknown, ValueKind};
use super::bounds::{Bound, Bounds, cheapest_form};
use super::circuit::{Causes, CellId, Circuit};
use super::graph::{
    CatTest, ChoiceId, ChoiceOptions, FixId, GraphNode, ModelGraph, NodeId, TestRole,
};
use super::store::{StoreSlot, overlaps};
use crate::model::Flags;

/// Something that the search narrows down.
#[derive(Clone, Copy, Debug)]
pub struct SearchInput {
    pub must: StoreSlot,
    /// Unused for an order, whose may set follows from its must set.
    pub may: StoreSlot,
    pub kind: ValueKind,
    pub causes: Causes,
}

#[derive(Debug)]
pub enum Pending {
    Order { groups: StoreSlot, must: CellId, required: Option<CellId> },
    Among(Vec<StoreSlot>),
}

/// A choice that the shape leaves open, or that an execution can make impossible.
#[derive(Debug)]
pub struct OpenChoice {
    pub id: ChoiceId,
    pub input: SearchInput,
    pub pending: Pending,
}

/// A test, which can hold only while its cell's verdict is `wanted`.
#[derive(Clone, Copy, Debug)]
pub struct Requirement {
    pub cell: CellId,
    pub wanted: bool,
}

#[derive(Debug)]
pub struct Plan {
    pub circuit: Circuit,
    pub unknowns: [Option<SearchInput>; 3],
    pub choices: Vec<OpenChoice>,
    pub checks: Vec<Requirement>,
    pub flags: Vec<(Flags, Requirement)>,
    /// Raised by every execution of the shape.
    pub certain_flags: Flags,
    /// Each with its goal, unless it always fails.
    pub assertions: Vec<(CatTest, Option<Requirement>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum BoundSide {
    Must,
    May,
}

impl BoundSide {
    fn other(self) -> Self {
        if self == Self::Must { Self::May } else { Self::Must }
    }
}

struct Planner<'p, 'a> {
    graph: &'p ModelGraph,
    bounds: &'p mut Bounds<'a>,
    plan: Plan,
    cells: Vec<[Option<CellId>; 2]>,
}

/// `None` if the shape alone makes every execution inconsistent.
/// The caller provides the graph's `stack_bytes`.
pub fn plan(graph: &ModelGraph, bounds: &mut Bounds) -> Option<Plan> {
    let mut open = SmallVec::<[&CatTest; 16]>::new();
    for test in graph.tests.iter().filter(|test| test.role == TestRole::Check) {
        match bounds.decide(graph, test) {
            None => open.push(test),
            Some(true) => {}
            Some(false) => return None,
        }
    }
    graph.choices.iter().for_each(|choice| _ = bounds.of(graph, choice.node));
    // Bounds that ran into trouble may contradict one another, so all come before any cell.
    graph
        .tests
        .iter()
        .for_each(|test| _ = bounds.of(graph, cheapest_form(graph, test.property, test.subject).1));
    let variables: usize = graph.fixes.iter().map(|fix| fix.variables.len()).sum();
    let held = 2 * (Unknown::ALL.len() + graph.choices.len() + variables);
    if bounds.impossible.is_some() || bounds.must_stop_before(held) {
        return None;
    }
    let plan = Plan {
        circuit: Circuit::new(),
        unknowns: [None; 3],
        choices: Vec::new(),
        checks: Vec::with_capacity(open.len()),
        flags: Vec::new(),
        certain_flags: Flags::NONE,
        assertions: Vec::new(),
    };
    let mut planner = Planner { graph, bounds, plan, cells: vec![[None; 2]; graph.len()] };
    planner.unknown(Unknown::ReadsFrom);
    planner.unknown(Unknown::FinalWrites);
    (0..graph.choices.len()).for_each(|choice| planner.choice(ChoiceId::new(choice)));
    for test in open {
        let goal = planner.goal(test);
        planner.plan.checks.push(goal);
    }
    graph
        .tests
        .iter()
        .filter(|test| test.role != TestRole::Check)
        .for_each(|test| planner.remark(test));
    Some(planner.plan)
}

impl Planner<'_, '_> {
    fn remark(&mut self, test: &CatTest) {
        match (test.role, self.bounds.decide(self.graph, test)) {
            (TestRole::Flag(bit), Some(true)) => {
                self.plan.certain_flags = self.plan.certain_flags.with(Flags(1 << bit));
            }
            (TestRole::Flag(bit), None) => {
                let goal = self.goal(test);
                self.plan.flags.push((Flags(1 << bit), goal));
            }
            (TestRole::Assert, verdict @ (None | Some(false))) => {
                let goal = verdict.is_none().then(|| self.goal(test));
                self.plan.assertions.push((*test, goal));
            }
            _ => {}
        }
    }

    fn goal(&mut self, test: &CatTest) -> Requirement {
        let (property, subject) = cheapest_form(self.graph, test.property, test.subject);
        let subject =
            self.cell(subject, if test.negated { BoundSide::May } else { BoundSide::Must });
        Requirement { cell: self.plan.circuit.test(property, subject), wanted: !test.negated }
    }

    fn input(&mut self, bound: Bound, kind: ValueKind, number: usize) -> SearchInput {
        let [must, may] =
            [bound.must, bound.may].map(|slot| self.bounds.store.duplicate(slot, kind));
        SearchInput { must, may, kind, causes: Causes::of_input(number) }
    }

    fn unknown(&mut self, unknown: Unknown) -> SearchInput {
        self.plan.unknowns[unknown as usize].unwrap_or_else(|| {
            let bound = self.bounds.unknown(unknown);
            let input = self.input(bound, unknown.kind(), unknown as usize);
            *self.plan.unknowns[unknown as usize].insert(input)
        })
    }

    fn held(&mut self, input: SearchInput, side: BoundSide) -> CellId {
        let slot = if side == BoundSide::Must { input.must } else { input.may };
        self.plan.circuit.held(slot, input.kind, input.causes)
    }

    fn constant(&mut self, slot: StoreSlot, kind: ValueKind) -> CellId {
        self.plan.circuit.held(slot, kind, Causes::NONE)
    }

    fn apply(&mut self, op: CatOp, kind: ValueKind, left: CellId, right: CellId) -> CellId {
        self.plan.circuit.apply(op, kind, left, right)
    }

    fn choice(&mut self, id: ChoiceId) {
        let graph = self.graph;
        let choice = &graph.choices[id.index()];
        let (bound, kind) = (self.bounds.of(graph, choice.node), graph.kind(choice.node));
        let number = Unknown::ALL.len() + self.plan.choices.len();
        let (input, pending) = match &choice.options {
            ChoiceOptions::Among(_) if self.bounds.is_picked(id) => return,
            ChoiceOptions::Among(values) => {
                let values = values.iter().map(|&value| self.bounds.of(graph, value).may).collect();
                (self.input(bound, kind, number), Pending::Among(values))
            }
            &ChoiceOptions::Orders { groups, .. } => {
                let required = self.bounds.requirement(graph, id);
                let widest = self.bounds.of(graph, required).may;
                let may_require_more = !self.bounds.store.is_within(widest, bound.must, kind);
                if bound.is_exact() && !may_require_more {
                    return;
                }
                let required = may_require_more.then(|| self.cell(required, BoundSide::Must));
                let input = self.input(bound, kind, number);
                let must = self.held(input, BoundSide::Must);
                (
                    input,
                    Pending::Order { groups: self.bounds.of(graph, groups).may, must, required },
                )
            }
        };
        self.plan.choices.push(OpenChoice { id, input, pending });
    }

    fn cell(&mut self, id: NodeId, side: BoundSide) -> CellId {
        if let Some(known) = self.cells[id.index()][side as usize] {
            return known;
        }
        let (bound, kind) = (self.bounds.of(self.graph, id), self.graph.kind(id));
        let cell = match self.graph.node(id) {
            _ if bound.is_exact() => self.constant(bound.may, kind),
            GraphNode::Unknown(unknown) => {
                let input = self.unknown(unknown);
                self.held(input, side)
            }
            GraphNode::Choice(choice) => self.chosen(choice, bound, side),
            GraphNode::Apply(CatOp::Union, ..) => self.union(id, bound, side),
            GraphNode::Apply(op, left, right) => {
                self.operation(op, [left, right], bound, kind, side)
            }
            GraphNode::Fixed(fix, index) => self.fixpoint(fix, index as usize, side),
            _ => unreachable!("leaves are exact, and variables get cells before their uses"),
        };
        self.cells[id.index()][side as usize] = Some(cell);
        cell
    }

    fn chosen(&mut self, id: ChoiceId, bound: Bound, side: BoundSide) -> CellId {
        let index = self.plan.choices.binary_search_by_key(&id, |choice| choice.id);
        let choice = &self.plan.choices[index.expect("an inexact choice is open")];
        match (&choice.pending, side) {
            (Pending::Among(_), _) => self.held(choice.input, side),
            (&Pending::Order { must, .. }, BoundSide::Must) => must,
            (&Pending::Order { must, .. }, BoundSide::May) => {
                let against = self.apply(CatOp::Inverse, ValueKind::Relation, must, must);
                let widest = self.constant(bound.may, ValueKind::Relation);
                self.apply(CatOp::Difference, ValueKind::Relation, widest, against)
            }
        }
    }

    /// All the static operands of a tree of unions are already in its must set.
    fn union(&mut self, root: NodeId, bound: Bound, side: BoundSide) -> CellId {
        const MOST_FLATTENED: usize = 32;
        let (graph, kind) = (self.graph, self.graph.kind(root));
        let (mut waiting, mut parts) =
            (SmallVec::<[NodeId; 16]>::from_elem(root, 1), SmallVec::<[NodeId; 16]>::new());
        let (mut flattened, mut dropped) = (0, SmallVec::<[StoreSlot; 16]>::new());
        while let Some(id) = waiting.pop() {
            let own = self.bounds.of(graph, id);
            match graph.node(id) {
                _ if own.may == StoreSlot::EMPTY => {}
                _ if self.bounds.store.is_within(own.may, bound.must, kind) => {
                    dropped.push(own.may)
                }
                GraphNode::Apply(CatOp::Union, left, right)
                    if flattened < MOST_FLATTENED
                        && self.cells[id.index()][side as usize].is_none() =>
                {
                    flattened += 1;
                    waiting.extend([right, left]);
                }
                _ if parts.contains(&id) => {}
                _ => parts.push(id),
            }
        }
        let is_covered = |this: &mut Self, slot| {
            parts.iter().any(|&part| {
                let must = this.bounds.of(graph, part).must;
                this.bounds.store.is_within(slot, must, kind)
            })
        };
        let needs_constant = !dropped.into_iter().all(|slot| is_covered(self, slot));
        let mut result = needs_constant.then(|| self.constant(bound.must, kind));
        for part in parts {
            let part = self.cell(part, side);
            result =
                Some(result.map_or(part, |result| self.apply(CatOp::Union, kind, result, part)));
        }
        result.expect("an inexact union has an inexact operand")
    }

    fn operation(
        &mut self,
        op: CatOp,
        [left, right]: [NodeId; 2],
        bound: Bound,
        kind: ValueKind,
        side: BoundSide,
    ) -> CellId {
        let [first, second] = [left, right].map(|id| self.bounds.of(self.graph, id));
        let store = &self.bounds.store;
        let is_filter =
            |own: Bound| own.is_exact() && store.layout.is_diagonal(store.relation(own.may));
        // Where one operand only keeps a fixed part of the other, that part is the result's bound.
        let filtered = match op {
            CatOp::Intersection if store.is_within(first.may, second.must, kind) => {
                return self.cell(left, side);
            }
            CatOp::Intersection if store.is_within(second.may, first.must, kind) => {
                return self.cell(right, side);
            }
            CatOp::Difference
                if !overlaps(store.get(first.may, kind), store.get(second.may, kind)) =>
            {
                return self.cell(left, side);
            }
            CatOp::Sequence if is_filter(first) => Some((right, second)),
            CatOp::Sequence if is_filter(second) => Some((left, first)),
            _ => None,
        };
        if let Some((operand, own)) = filtered {
            let keeps_all = store.is_within(own.may, bound.may, kind);
            let operand = self.cell(operand, side);
            if keeps_all {
                return operand;
            }
            let kept = self.constant(bound.may, kind);
            return self.apply(CatOp::Intersection, kind, operand, kept);
        }
        let left = self.cell(left, side);
        let right = self.cell(right, if op == CatOp::Difference { side.other() } else { side });
        self.apply(op, kind, left, right)
    }

    fn fixpoint(&mut self, id: FixId, wanted: usize, side: BoundSide) -> CellId {
        let graph = self.graph;
        let fix = &graph.fixes[id.index()];
        let mut open = Vec::new();
        for (index, &variable) in fix.variables.iter().enumerate() {
            let (bound, kind) = (self.bounds.of(graph, variable), graph.kind(variable));
            if !bound.is_exact() {
                let slot = self.bounds.store.allocate(kind);
                let cell = self.plan.circuit.held(slot, kind, Causes::VARIABLES);
                self.cells[variable.index()][side as usize] = Some(cell);
                open.push((index, cell, bound.must));
            }
        }
        let parts: Vec<_> = open
            .iter()
            .map(|&(index, cell, start)| (cell, start, self.cell(fix.bodies[index], side)))
            .collect();
        for (&(index, ..), settled) in open.iter().zip(self.plan.circuit.fixpoint(&parts)) {
            self.cells[fix.settled[index].index()][side as usize] = Some(settled);
        }
        self.cells[fix.settled[wanted].index()][side as usize].expect("it is not exact")
    }
}
