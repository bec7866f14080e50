//! Evaluates a graph on one shape, as far as is possible while some things are still unknown.
//!
//! Each node gets a least and a greatest value. Where the two agree the node is static, whatever
//! its text says; where the greatest is empty, nothing that depends on it is looked at.

mod fixpoint;

use super::ast::{Arena, Property, Site};
use super::given::Subject;
use super::graph::{ChoiceId, Graph, Kind, Node, NodeId, Op, Options, Test, Unknown};
use super::store::{Slot, Store, add_all, is_empty};
use crate::base::budget::{Budget, Undecided};

/// A value lies between these. A slot other than [`Slot::EMPTY`] may still hold nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    pub least: Slot,
    pub most: Slot,
}

impl Bound {
    pub const EMPTY: Self = Self::exactly(Slot::EMPTY);

    pub const fn exactly(value: Slot) -> Self {
        Self { least: value, most: value }
    }

    pub fn is_exact(self) -> bool {
        self.least == self.most
    }
}

/// How far one of the model's choices has been made.
#[derive(Clone, Debug, Default)]
pub enum Decision {
    #[default]
    Open,
    /// The order holds at least these pairs.
    Edges(Vec<u64>),
    Picked(usize),
}

/// What is known of an execution beyond its shape.
#[derive(Clone, Debug, Default)]
pub struct Knowledge {
    /// The least and the greatest value of each [`Unknown`], where the shape is not all we know.
    pub unknowns: [Option<(Vec<u64>, Vec<u64>)>; 3],
    /// By [`ChoiceId`]. Those beyond the end are open.
    pub decisions: Vec<Decision>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Memo {
    bound: Option<Bound>,
    void: Option<bool>,
}

/// Why the bounds that were given out since cannot be used.
#[derive(Clone, Debug)]
pub enum Trouble {
    /// A `let rec` that never settles.
    Oscillation(Site),
    Undecided(Undecided),
}

pub struct Bounds<'a> {
    pub subject: Subject<'a>,
    pub store: Store,
    pub knowledge: Knowledge,
    /// An order that cannot be made, because the pairs that it must hold form a cycle.
    pub impossible: Option<ChoiceId>,
    pub trouble: Option<Trouble>,
    names: &'a Arena,
    budget: &'a Budget<'a>,
    memos: Vec<Memo>,
    unknowns: [Option<Bound>; 3],
}

impl<'a> Bounds<'a> {
    pub fn new(
        subject: Subject<'a>,
        names: &'a Arena,
        knowledge: Knowledge,
        budget: &'a Budget<'a>,
    ) -> Self {
        let store = Store::new(subject.layout());
        let memos = Vec::new();
        Self {
            subject,
            store,
            knowledge,
            impossible: None,
            trouble: None,
            names,
            budget,
            memos,
            unknowns: [None; 3],
        }
    }

    /// The caller provides the graph's `stack_bytes`.
    pub fn of(&mut self, graph: &Graph, id: NodeId) -> Bound {
        if self.memos.len() < graph.len() {
            self.memos.resize(graph.len(), Memo::default());
        }
        self.bound(graph, id)
    }

    /// Whether a test holds, if the bounds decide it.
    pub fn decide(&mut self, graph: &Graph, test: &Test) -> Option<bool> {
        let (property, subject) = cheapest_form(graph, test.property, test.subject);
        let bound = self.of(graph, subject);
        let satisfies =
            |slot| self.store.layout.satisfies(property, self.store.get(slot, graph.kind(subject)));
        if bound.most == Slot::EMPTY || satisfies(bound.most) {
            Some(!test.negated)
        } else {
            (bound.is_exact() || !satisfies(bound.least)).then_some(test.negated)
        }
    }

    #[inline]
    fn bound(&mut self, graph: &Graph, id: NodeId) -> Bound {
        self.memos[id.index()].bound.unwrap_or_else(|| {
            let is_void = graph.kind(id) == Kind::Relation && self.is_void(graph, id);
            let bound = if is_void { Bound::EMPTY } else { self.evaluate(graph, id) };
            self.memos[id.index()].bound = Some(bound);
            bound
        })
    }

    /// Whether a node is empty for want of events of some set. This computes few relations.
    /// A variable counts as empty, so for an open node it tells of the first round only.
    fn is_void(&mut self, graph: &Graph, id: NodeId) -> bool {
        if let Some(known) = self.memos[id.index()].void {
            return known;
        }
        let traits = graph.traits(id);
        let void = match graph.node(id) {
            Node::Empty(_) | Node::Variable(..) => true,
            Node::Apply(op, left, right) if traits.kind == Kind::Relation || traits.open != 0 => {
                match op {
                    Op::Union => self.is_void(graph, left) && self.is_void(graph, right),
                    Op::Difference => self.is_void(graph, left),
                    _ => self.is_void(graph, right) || self.is_void(graph, left),
                }
            }
            Node::Fixed(fix, _) => {
                graph.fixes[fix.index()].bodies.iter().all(|&body| self.is_void(graph, body))
            }
            Node::Choice(_) | Node::Unknown(_) => false,
            _ => {
                let bound =
                    self.memos[id.index()].bound.unwrap_or_else(|| self.evaluate(graph, id));
                self.memos[id.index()].bound = Some(bound);
                bound.most == Slot::EMPTY
            }
        };
        self.memos[id.index()].void = Some(void);
        void
    }

    fn evaluate(&mut self, graph: &Graph, id: NodeId) -> Bound {
        if self.must_stop() {
            return Bound::EMPTY;
        }
        let kind = graph.kind(id);
        match graph.node(id) {
            Node::Empty(_) | Node::Variable(..) => Bound::EMPTY,
            Node::Given(given) => {
                let slot = self.store.allocate(kind);
                self.subject.write(given, self.names, self.store.get_mut(slot, kind));
                Bound::exactly(self.or_empty(slot, kind))
            }
            Node::Constant(_, words) => Bound::exactly(self.store.keep(graph.words(words))),
            Node::Unknown(unknown) => self.unknown(unknown),
            Node::Choice(choice) => self.choice(graph, choice),
            Node::Apply(op, left, right) => {
                let left = self.bound(graph, left);
                if left.most == Slot::EMPTY && op != Op::Union {
                    return Bound::EMPTY;
                }
                let right = self.bound(graph, right);
                self.combine(op, kind, left, right)
            }
            Node::Fixed(..) if self.is_void(graph, id) => Bound::EMPTY,
            Node::Fixed(fix, index) => {
                let variable = graph.fixes[fix.index()].variables[index as usize];
                if self.memos[variable.index()].bound.is_none() {
                    self.solve(graph, fix);
                }
                self.bound(graph, variable)
            }
        }
    }

    fn must_stop(&mut self) -> bool {
        let time = if self.store.layout.is_large() { self.budget.check() } else { Ok(()) };
        if let Err(undecided) = time.and(self.budget.hold(self.store.bytes())) {
            self.trouble.get_or_insert(Trouble::Undecided(undecided));
        }
        self.trouble.is_some()
    }

    /// For the latest slot.
    fn or_empty(&mut self, slot: Slot, kind: Kind) -> Slot {
        if is_empty(self.store.get(slot, kind)) {
            self.store.release(slot);
            return Slot::EMPTY;
        }
        slot
    }

    fn compute(&mut self, op: Op, kind: Kind, left: Slot, right: Slot) -> Slot {
        match (op, left, right) {
            (Op::Union, Slot::EMPTY, other) | (Op::Union | Op::Difference, other, Slot::EMPTY) => {
                other
            }
            (_, Slot::EMPTY, _) | (_, _, Slot::EMPTY) => Slot::EMPTY,
            _ => {
                let slot = self.store.compute(op, kind, left, right);
                self.or_empty(slot, kind)
            }
        }
    }

    fn combine(&mut self, op: Op, kind: Kind, left: Bound, right: Bound) -> Bound {
        let right = facing(op, right);
        let most = self.compute(op, kind, left.most, right.most);
        if most == Slot::EMPTY || (left.is_exact() && right.is_exact()) {
            return Bound::exactly(most);
        }
        let least = self.compute(op, kind, left.least, right.least);
        self.tidy(Bound { least, most }, kind)
    }

    fn tidy(&self, bound: Bound, kind: Kind) -> Bound {
        let or_empty = |slot| if is_empty(self.store.get(slot, kind)) { Slot::EMPTY } else { slot };
        let least = or_empty(bound.least);
        let is_exact = self.store.is_within(bound.most, least, kind);
        Bound { least, most: if is_exact { least } else { bound.most } }
    }

    pub fn unknown(&mut self, unknown: Unknown) -> Bound {
        if let Some(known) = self.unknowns[unknown as usize] {
            return known;
        }
        let size = self.store.layout.words(unknown.kind());
        let bound = match &self.knowledge.unknowns[unknown as usize] {
            Some((least, most)) => {
                Bound { least: self.store.keep(least), most: self.store.keep(most) }
            }
            None => {
                let mut both = smallvec::SmallVec::<[u64; 128]>::from_elem(0, 2 * size);
                let (least, most) = both.split_at_mut(size);
                self.subject.write_bounds(unknown, least, most);
                Bound { least: self.store.keep(least), most: self.store.keep(most) }
            }
        };
        let bound = self.tidy(bound, unknown.kind());
        *self.unknowns[unknown as usize].insert(bound)
    }

    pub fn is_picked(&self, choice: ChoiceId) -> bool {
        matches!(self.decision(choice), Decision::Picked(_))
    }

    pub fn decision(&self, choice: ChoiceId) -> &Decision {
        self.knowledge.decisions.get(choice.index()).unwrap_or(&Decision::Open)
    }

    fn choice(&mut self, graph: &Graph, id: ChoiceId) -> Bound {
        let choice = &graph.choices[id.index()];
        let kind = graph.kind(choice.node);
        match &choice.options {
            Options::Among(values) => {
                if let &Decision::Picked(index) = self.decision(id) {
                    return self.bound(graph, values[index]);
                }
                let most = self.store.allocate(kind);
                for &value in values {
                    let value = self.bound(graph, value).most;
                    self.store.merge(value, most, kind);
                }
                self.tidy(Bound { least: Slot::EMPTY, most }, kind)
            }
            &Options::Orders { groups, .. } => {
                let required = self.requirement(graph, id);
                let required = self.bound(graph, required).least;
                let groups = self.bound(graph, groups).most;
                let least = self.store.duplicate(required, kind);
                if let Some(Decision::Edges(edges)) = self.knowledge.decisions.get(id.index()) {
                    add_all(self.store.get_mut(least, kind), edges);
                }
                let layout = self.store.layout;
                layout.close(self.store.get_mut(least, kind));
                if !layout.satisfies(Property::Irreflexive, self.store.relation(least)) {
                    self.impossible.get_or_insert(id);
                }
                let most = self.store.allocate(kind);
                widest_order(&mut self.store, groups, least, most);
                self.tidy(Bound { least, most }, kind)
            }
        }
    }

    /// A node whose transitive closure is what an order must hold.
    pub fn requirement(&mut self, graph: &Graph, id: ChoiceId) -> NodeId {
        let Options::Orders { groups, base, required } = graph.choices[id.index()].options else {
            unreachable!("only orders have a requirement")
        };
        let (widest, groups) = (self.of(graph, base).most, self.of(graph, groups).most);
        if self.store.is_within(widest, groups, Kind::Relation) { base } else { required }
    }
}

/// A second operand's bounds, swapped where more of it gives less.
fn facing(op: Op, right: Bound) -> Bound {
    if op == Op::Difference { Bound { least: right.most, most: right.least } } else { right }
}

/// Writes every pair that some total order of each group holds, among those that hold `least`.
fn widest_order(store: &mut Store, groups: Slot, least: Slot, most: Slot) {
    let layout = store.layout;
    store.apply(Op::Inverse, Kind::Relation, most, least, least);
    store.subtract_from(groups, most);
    layout.remove_diagonal(store.get_mut(most, Kind::Relation));
}

/// An equivalent test that takes no transitive closure.
pub fn cheapest_form(graph: &Graph, property: Property, subject: NodeId) -> (Property, NodeId) {
    match (property, graph.node(subject)) {
        (Property::Empty, Node::Apply(Op::Plus, inner, _)) => (property, inner),
        (_, Node::Apply(Op::Plus, inner, _)) => (Property::Acyclic, inner),
        _ => (property, subject),
    }
}
