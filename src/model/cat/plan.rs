//! Specialises a compiled model to one shape. What the shape decides becomes a constant, and
//! each remaining test gets cells for the one bound of its relation that can refute it.

use smallvec::SmallVec;

use super::bounds::{Bound, Bounds, cheapest_form};
use super::circuit::{Causes, CellId, Circuit};
use super::graph::{ChoiceId, FixId, Graph, Kind, Node, NodeId, Op, Options, Role, Test, Unknown};
use super::store::{Slot, overlaps};
use crate::model::Flags;

/// Something that the search narrows down.
#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub least: Slot,
    /// Unused for an order, whose greatest value follows from its least.
    pub most: Slot,
    pub kind: Kind,
    pub causes: Causes,
}

#[derive(Debug)]
pub enum Pending {
    Order { groups: Slot, least: CellId, required: Option<CellId> },
    Among(Vec<Slot>),
}

/// A choice that the shape leaves open, or that an execution can make impossible.
#[derive(Debug)]
pub struct OpenChoice {
    pub id: ChoiceId,
    pub input: Input,
    pub pending: Pending,
}

/// A test, which can hold only while its cell's verdict is `wanted`.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub cell: CellId,
    pub wanted: bool,
}

#[derive(Debug)]
pub struct Plan {
    pub circuit: Circuit,
    pub unknowns: [Option<Input>; 3],
    pub choices: Vec<OpenChoice>,
    pub checks: Vec<Goal>,
    pub flags: Vec<(Flags, Goal)>,
    /// Raised by every execution of the shape.
    pub certain_flags: Flags,
    /// Each with its goal, unless it always fails.
    pub assertions: Vec<(Test, Option<Goal>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Least,
    Most,
}

impl Side {
    fn other(self) -> Self {
        if self == Self::Least { Self::Most } else { Self::Least }
    }
}

struct Planner<'p, 'a> {
    graph: &'p Graph,
    bounds: &'p mut Bounds<'a>,
    plan: Plan,
    cells: Vec<[Option<CellId>; 2]>,
}

/// `None` if the shape alone makes every execution inconsistent.
/// The caller provides the graph's `stack_bytes`.
pub fn plan(graph: &Graph, bounds: &mut Bounds) -> Option<Plan> {
    let mut open = SmallVec::<[&Test; 16]>::new();
    for test in graph.tests.iter().filter(|test| test.role == Role::Check) {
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
    if bounds.impossible.is_some() || bounds.trouble.is_some() {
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
        .filter(|test| test.role != Role::Check)
        .for_each(|test| planner.remark(test));
    Some(planner.plan)
}

impl Planner<'_, '_> {
    fn remark(&mut self, test: &Test) {
        match (test.role, self.bounds.decide(self.graph, test)) {
            (Role::Flag(bit), Some(true)) => {
                self.plan.certain_flags = self.plan.certain_flags.with(Flags(1 << bit));
            }
            (Role::Flag(bit), None) => {
                let goal = self.goal(test);
                self.plan.flags.push((Flags(1 << bit), goal));
            }
            (Role::Assert, verdict @ (None | Some(false))) => {
                let goal = verdict.is_none().then(|| self.goal(test));
                self.plan.assertions.push((*test, goal));
            }
            _ => {}
        }
    }

    fn goal(&mut self, test: &Test) -> Goal {
        let (property, subject) = cheapest_form(self.graph, test.property, test.subject);
        let subject = self.cell(subject, if test.negated { Side::Most } else { Side::Least });
        Goal { cell: self.plan.circuit.test(property, subject), wanted: !test.negated }
    }

    fn input(&mut self, bound: Bound, kind: Kind, number: usize) -> Input {
        let [least, most] =
            [bound.least, bound.most].map(|slot| self.bounds.store.duplicate(slot, kind));
        Input { least, most, kind, causes: Causes::of_input(number) }
    }

    fn unknown(&mut self, unknown: Unknown) -> Input {
        self.plan.unknowns[unknown as usize].unwrap_or_else(|| {
            let bound = self.bounds.unknown(unknown);
            let input = self.input(bound, unknown.kind(), unknown as usize);
            *self.plan.unknowns[unknown as usize].insert(input)
        })
    }

    fn held(&mut self, input: Input, side: Side) -> CellId {
        let slot = if side == Side::Least { input.least } else { input.most };
        self.plan.circuit.held(slot, input.kind, input.causes)
    }

    fn constant(&mut self, slot: Slot, kind: Kind) -> CellId {
        self.plan.circuit.held(slot, kind, Causes::NONE)
    }

    fn apply(&mut self, op: Op, kind: Kind, left: CellId, right: CellId) -> CellId {
        self.plan.circuit.apply(&mut self.bounds.store, op, kind, left, right)
    }

    fn choice(&mut self, id: ChoiceId) {
        let graph = self.graph;
        let choice = &graph.choices[id.index()];
        let (bound, kind) = (self.bounds.of(graph, choice.node), graph.kind(choice.node));
        let number = Unknown::ALL.len() + self.plan.choices.len();
        let (input, pending) = match &choice.options {
            Options::Among(_) if self.bounds.is_picked(id) => return,
            Options::Among(values) => {
                let values =
                    values.iter().map(|&value| self.bounds.of(graph, value).most).collect();
                (self.input(bound, kind, number), Pending::Among(values))
            }
            &Options::Orders { groups, .. } => {
                let required = self.bounds.requirement(graph, id);
                let widest = self.bounds.of(graph, required).most;
                let may_require_more = !self.bounds.store.is_within(widest, bound.least, kind);
                if bound.is_exact() && !may_require_more {
                    return;
                }
                let required = may_require_more.then(|| self.cell(required, Side::Least));
                let input = self.input(bound, kind, number);
                let least = self.held(input, Side::Least);
                (
                    input,
                    Pending::Order { groups: self.bounds.of(graph, groups).most, least, required },
                )
            }
        };
        self.plan.choices.push(OpenChoice { id, input, pending });
    }

    fn cell(&mut self, id: NodeId, side: Side) -> CellId {
        if let Some(known) = self.cells[id.index()][side as usize] {
            return known;
        }
        let (bound, kind) = (self.bounds.of(self.graph, id), self.graph.kind(id));
        let cell = match self.graph.node(id) {
            _ if bound.is_exact() => self.constant(bound.most, kind),
            Node::Unknown(unknown) => {
                let input = self.unknown(unknown);
                self.held(input, side)
            }
            Node::Choice(choice) => self.chosen(choice, bound, side),
            Node::Apply(Op::Union, ..) => self.union(id, bound, side),
            Node::Apply(op, left, right) => self.operation(op, [left, right], bound, kind, side),
            Node::Fixed(fix, index) => self.fixpoint(fix, index as usize, side),
            _ => unreachable!("leaves are exact, and variables get cells before their uses"),
        };
        self.cells[id.index()][side as usize] = Some(cell);
        cell
    }

    fn chosen(&mut self, id: ChoiceId, bound: Bound, side: Side) -> CellId {
        let index = self.plan.choices.binary_search_by_key(&id, |choice| choice.id);
        let choice = &self.plan.choices[index.expect("an inexact choice is open")];
        match (&choice.pending, side) {
            (Pending::Among(_), _) => self.held(choice.input, side),
            (&Pending::Order { least, .. }, Side::Least) => least,
            (&Pending::Order { least, .. }, Side::Most) => {
                let against = self.apply(Op::Inverse, Kind::Relation, least, least);
                let widest = self.constant(bound.most, Kind::Relation);
                self.apply(Op::Difference, Kind::Relation, widest, against)
            }
        }
    }

    /// All the static operands of a tree of unions are already in its least value.
    fn union(&mut self, root: NodeId, bound: Bound, side: Side) -> CellId {
        const MOST_FLATTENED: usize = 32;
        let (graph, kind) = (self.graph, self.graph.kind(root));
        let (mut waiting, mut parts) =
            (SmallVec::<[NodeId; 16]>::from_elem(root, 1), SmallVec::<[NodeId; 16]>::new());
        let (mut flattened, mut dropped) = (0, SmallVec::<[Slot; 16]>::new());
        while let Some(id) = waiting.pop() {
            let own = self.bounds.of(graph, id);
            match graph.node(id) {
                _ if own.most == Slot::EMPTY => {}
                _ if self.bounds.store.is_within(own.most, bound.least, kind) => {
                    dropped.push(own.most)
                }
                Node::Apply(Op::Union, left, right)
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
                let least = this.bounds.of(graph, part).least;
                this.bounds.store.is_within(slot, least, kind)
            })
        };
        let needs_constant = !dropped.into_iter().all(|slot| is_covered(self, slot));
        let mut result = needs_constant.then(|| self.constant(bound.least, kind));
        for part in parts {
            let part = self.cell(part, side);
            result = Some(result.map_or(part, |result| self.apply(Op::Union, kind, result, part)));
        }
        result.expect("an inexact union has an inexact operand")
    }

    fn operation(
        &mut self,
        op: Op,
        [left, right]: [NodeId; 2],
        bound: Bound,
        kind: Kind,
        side: Side,
    ) -> CellId {
        let [first, second] = [left, right].map(|id| self.bounds.of(self.graph, id));
        let store = &self.bounds.store;
        let is_filter =
            |own: Bound| own.is_exact() && store.layout.is_diagonal(store.relation(own.most));
        // Where one operand only keeps a fixed part of the other, that part is the result's bound.
        let filtered = match op {
            Op::Intersection if store.is_within(first.most, second.least, kind) => {
                return self.cell(left, side);
            }
            Op::Intersection if store.is_within(second.most, first.least, kind) => {
                return self.cell(right, side);
            }
            Op::Difference
                if !overlaps(store.get(first.most, kind), store.get(second.most, kind)) =>
            {
                return self.cell(left, side);
            }
            Op::Sequence if is_filter(first) => Some((right, second)),
            Op::Sequence if is_filter(second) => Some((left, first)),
            _ => None,
        };
        if let Some((operand, own)) = filtered {
            let keeps_all = store.is_within(own.most, bound.most, kind);
            let operand = self.cell(operand, side);
            if keeps_all {
                return operand;
            }
            let kept = self.constant(bound.most, kind);
            return self.apply(Op::Intersection, kind, operand, kept);
        }
        let left = self.cell(left, side);
        let right = self.cell(right, if op == Op::Difference { side.other() } else { side });
        self.apply(op, kind, left, right)
    }

    fn fixpoint(&mut self, id: FixId, wanted: usize, side: Side) -> CellId {
        let graph = self.graph;
        let fix = &graph.fixes[id.index()];
        let mut open = Vec::new();
        for (index, &variable) in fix.variables.iter().enumerate() {
            let (bound, kind) = (self.bounds.of(graph, variable), graph.kind(variable));
            if !bound.is_exact() {
                let slot = self.bounds.store.allocate(kind);
                let cell = self.plan.circuit.held(slot, kind, Causes::VARIABLES);
                self.cells[variable.index()][side as usize] = Some(cell);
                open.push((index, cell, bound.least));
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
