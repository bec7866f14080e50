//! Evaluates a graph on one shape, as far as is possible while some things are still unknown.
//!
//! Each node gets a must set, which every execution's value holds, and a may set, which holds
//! every execution's value. Where the two agree the node is static, whatever its text says; where
//! the may set is empty, nothing that depends on it is looked at.

mod fixpoint;

use super::algebra::{CatOp, Unknown, ValueKind};
use super::ast::{Arena, Property, Site};
use super::given::Subject;
use super::graph::{CatTest, ChoiceId, ChoiceOptions, GraphNode, ModelGraph, NodeId};
use super::store::{Store, StoreSlot, add_all, is_empty};
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Diagnostic;

/// A value lies between these. A slot other than [`StoreSlot::EMPTY`] may still hold nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    pub must: StoreSlot,
    pub may: StoreSlot,
}

impl Bound {
    pub const EMPTY: Self = Self::exactly(StoreSlot::EMPTY);

    pub const fn exactly(value: StoreSlot) -> Self {
        Self { must: value, may: value }
    }

    pub fn is_exact(self) -> bool {
        self.must == self.may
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
    /// The must set and the may set of each [`Unknown`], where the shape is not all we know.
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
    /// The model reads a predefined name that would not be what it is in herd7.
    NotGiven(Box<Diagnostic>),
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
    given_bytes: usize,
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
            given_bytes: subject.structure.bytes(),
            memos,
            unknowns: [None; 3],
        }
    }

    /// The caller provides the graph's `stack_bytes`.
    pub fn of(&mut self, graph: &ModelGraph, id: NodeId) -> Bound {
        if self.memos.len() < graph.len() {
            self.memos.resize(graph.len(), Memo::default());
        }
        self.bound(graph, id)
    }

    /// Whether a test holds, if the bounds decide it.
    pub fn decide(&mut self, graph: &ModelGraph, test: &CatTest) -> Option<bool> {
        let (property, subject) = cheapest_form(graph, test.property, test.subject);
        let bound = self.of(graph, subject);
        let satisfies =
            |slot| self.store.layout.satisfies(property, self.store.get(slot, graph.kind(subject)));
        if bound.may == StoreSlot::EMPTY || satisfies(bound.may) {
            Some(!test.negated)
        } else {
            (bound.is_exact() || !satisfies(bound.must)).then_some(test.negated)
        }
    }

    #[inline]
    fn bound(&mut self, graph: &ModelGraph, id: NodeId) -> Bound {
        self.memos[id.index()].bound.unwrap_or_else(|| {
            let is_void = graph.kind(id) == ValueKind::Relation && self.is_void(graph, id);
            let bound = if is_void { Bound::EMPTY } else { self.evaluate(graph, id) };
            self.memos[id.index()].bound = Some(bound);
            bound
        })
    }

    /// Whether a node is empty for want of events of some set. This computes few relations.
    /// A variable counts as empty, so for an open node it tells of the first round only.
    fn is_void(&mut self, graph: &ModelGraph, id: NodeId) -> bool {
        if let Some(known) = self.memos[id.index()].void {
            return known;
        }
        let traits = graph.traits(id);
        let void = match graph.node(id) {
            GraphNode::Empty(_) | GraphNode::Variable(..) => true,
            GraphNode::Apply(op, left, right)
                if traits.kind == ValueKind::Relation || traits.open != 0 =>
            {
                match op {
                    CatOp::Union => self.is_void(graph, left) && self.is_void(graph, right),
                    CatOp::Difference => self.is_void(graph, left),
                    _ => self.is_void(graph, right) || self.is_void(graph, left),
                }
            }
            GraphNode::Fixed(fix, _) => {
                graph.fixes[fix.index()].bodies.iter().all(|&body| self.is_void(graph, body))
            }
            GraphNode::Choice(_) | GraphNode::Unknown(_) => false,
            _ => {
                let bound =
                    self.memos[id.index()].bound.unwrap_or_else(|| self.evaluate(graph, id));
                self.memos[id.index()].bound = Some(bound);
                bound.may == StoreSlot::EMPTY
            }
        };
        self.memos[id.index()].void = Some(void);
        void
    }

    fn evaluate(&mut self, graph: &ModelGraph, id: NodeId) -> Bound {
        if self.must_stop() {
            return Bound::EMPTY;
        }
        let kind = graph.kind(id);
        match graph.node(id) {
            GraphNode::Empty(_) | GraphNode::Variable(..) => Bound::EMPTY,
            GraphNode::Given(given) => {
                if let Some(reason) = self.subject.why_not_given(given) {
                    self.trouble.get_or_insert(Trouble::NotGiven(reason));
                }
                let slot = self.store.allocate(kind);
                self.subject.write(given, self.names, self.store.get_mut(slot, kind));
                Bound::exactly(self.or_empty(slot, kind))
            }
            GraphNode::Constant(_, words) => Bound::exactly(self.store.keep(graph.words(words))),
            GraphNode::Unknown(unknown) => self.unknown(unknown),
            GraphNode::Choice(choice) => self.choice(graph, choice),
            GraphNode::Apply(op, left, right) => {
                let left = self.bound(graph, left);
                if left.may == StoreSlot::EMPTY && op != CatOp::Union {
                    return Bound::EMPTY;
                }
                let right = self.bound(graph, right);
                // The operands may have used up what there was.
                if self.store.layout.is_large() && self.must_stop() {
                    return Bound::EMPTY;
                }
                self.combine(op, kind, left, right)
            }
            GraphNode::Fixed(..) if self.is_void(graph, id) => Bound::EMPTY,
            GraphNode::Fixed(fix, index) => {
                let variable = graph.fixes[fix.index()].variables[index as usize];
                if self.memos[variable.index()].bound.is_none() {
                    self.solve(graph, fix);
                }
                self.bound(graph, variable)
            }
        }
    }

    fn must_stop(&mut self) -> bool {
        self.must_stop_before(0)
    }

    /// Whether there is trouble, such as no room for this many more relations.
    pub fn must_stop_before(&mut self, relations: usize) -> bool {
        if self.trouble.is_none() {
            let layout = self.store.layout;
            let time = layout.pay_for_operation(self.budget);
            let words = relations * layout.words(ValueKind::Relation);
            let room = self.store.make_room(words, self.given_bytes, self.budget);
            self.trouble = time.and(room).err().map(Trouble::Undecided);
        }
        self.trouble.is_some()
    }

    /// For the latest slot.
    fn or_empty(&mut self, slot: StoreSlot, kind: ValueKind) -> StoreSlot {
        if is_empty(self.store.get(slot, kind)) {
            self.store.release(slot);
            return StoreSlot::EMPTY;
        }
        slot
    }

    fn compute(
        &mut self,
        op: CatOp,
        kind: ValueKind,
        left: StoreSlot,
        right: StoreSlot,
    ) -> StoreSlot {
        match (op, left, right) {
            (CatOp::Union, StoreSlot::EMPTY, other)
            | (CatOp::Union | CatOp::Difference, other, StoreSlot::EMPTY) => other,
            (_, StoreSlot::EMPTY, _) | (_, _, StoreSlot::EMPTY) => StoreSlot::EMPTY,
            _ => {
                let slot = self.store.compute(op, kind, left, right);
                self.or_empty(slot, kind)
            }
        }
    }

    fn combine(&mut self, op: CatOp, kind: ValueKind, left: Bound, right: Bound) -> Bound {
        let right = facing(op, right);
        let may = self.compute(op, kind, left.may, right.may);
        if may == StoreSlot::EMPTY || (left.is_exact() && right.is_exact()) {
            return Bound::exactly(may);
        }
        let must = self.compute(op, kind, left.must, right.must);
        self.tidy(Bound { must, may }, kind)
    }

    fn tidy(&self, bound: Bound, kind: ValueKind) -> Bound {
        let or_empty =
            |slot| if is_empty(self.store.get(slot, kind)) { StoreSlot::EMPTY } else { slot };
        let must = or_empty(bound.must);
        let is_exact = self.store.is_within(bound.may, must, kind);
        Bound { must, may: if is_exact { must } else { bound.may } }
    }

    pub fn unknown(&mut self, unknown: Unknown) -> Bound {
        if let Some(known) = self.unknowns[unknown as usize] {
            return known;
        }
        let size = self.store.layout.words(unknown.kind());
        let bound = match &self.knowledge.unknowns[unknown as usize] {
            Some((must, may)) => Bound { must: self.store.keep(must), may: self.store.keep(may) },
            None => {
                let mut both = smallvec::SmallVec::<[u64; 128]>::from_elem(0, 2 * size);
                let (must, may) = both.split_at_mut(size);
                self.subject.write_bounds(unknown, must, may);
                Bound { must: self.store.keep(must), may: self.store.keep(may) }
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

    fn choice(&mut self, graph: &ModelGraph, id: ChoiceId) -> Bound {
        let choice = &graph.choices[id.index()];
        let kind = graph.kind(choice.node);
        match &choice.options {
            ChoiceOptions::Among(values) => {
                if let &Decision::Picked(index) = self.decision(id) {
                    return self.bound(graph, values[index]);
                }
                let may = self.store.allocate(kind);
                for &value in values {
                    let value = self.bound(graph, value).may;
                    self.store.merge(value, may, kind);
                }
                self.tidy(Bound { must: StoreSlot::EMPTY, may }, kind)
            }
            &ChoiceOptions::Orders { groups, .. } => {
                let required = self.requirement(graph, id);
                let required = self.bound(graph, required).must;
                let groups = self.bound(graph, groups).may;
                let must = self.store.duplicate(required, kind);
                if let Some(Decision::Edges(edges)) = self.knowledge.decisions.get(id.index()) {
                    add_all(self.store.get_mut(must, kind), edges);
                }
                let layout = self.store.layout;
                layout.close(self.store.get_mut(must, kind));
                if !layout.satisfies(Property::Irreflexive, self.store.relation(must)) {
                    self.impossible.get_or_insert(id);
                }
                let may = self.store.allocate(kind);
                widest_order(&mut self.store, groups, must, may);
                self.tidy(Bound { must, may }, kind)
            }
        }
    }

    /// A node whose transitive closure is what an order must hold.
    pub fn requirement(&mut self, graph: &ModelGraph, id: ChoiceId) -> NodeId {
        let ChoiceOptions::Orders { groups, base, required } = graph.choices[id.index()].options
        else {
            unreachable!("only orders have a requirement")
        };
        let (widest, groups) = (self.of(graph, base).may, self.of(graph, groups).may);
        if self.store.is_within(widest, groups, ValueKind::Relation) { base } else { required }
    }
}

/// A second operand's bounds, swapped where more of it gives less.
fn facing(op: CatOp, right: Bound) -> Bound {
    if op == CatOp::Difference { Bound { must: right.may, may: right.must } } else { right }
}

/// Writes every pair that some total order of each group holds, among those that hold `must`.
fn widest_order(store: &mut Store, groups: StoreSlot, must: StoreSlot, may: StoreSlot) {
    let layout = store.layout;
    store.apply(CatOp::Inverse, ValueKind::Relation, may, must, must);
    store.subtract_from(groups, may);
    layout.remove_diagonal(store.get_mut(may, ValueKind::Relation));
}

/// An equivalent test that takes no transitive closure.
pub fn cheapest_form(
    graph: &ModelGraph,
    property: Property,
    subject: NodeId,
) -> (Property, NodeId) {
    match (property, graph.node(subject)) {
        (Property::Empty, GraphNode::Apply(CatOp::Plus, inner, _)) => (property, inner),
        (_, GraphNode::Apply(CatOp::Plus, inner, _)) => (Property::Acyclic, inner),
        _ => (property, subject),
    }
}
