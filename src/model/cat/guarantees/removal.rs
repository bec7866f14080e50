//! Whether an execution stays consistent, and keeps its flags, when idle rounds are taken out.
//!
//! The model is evaluated on *classes* of events, one for each instruction. For each relation
//! that tells whether its pairs of remaining events can be more, or fewer, than they were. A
//! check is safe if its relation gains none, and a flag if its relation loses none.
//!
//! A silent write is not counted as a loss, since the write before it takes its place.

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::EventId;
use crate::execution::{Detail, Event, EventKind, EventSet, Skeleton, Structure, ones};
use crate::model::cat::CatModel;
use crate::model::cat::algebra::{CatOp, Given, Unknown, ValueKind};
use crate::model::cat::given::Subject;
use crate::model::cat::graph::{ChoiceOptions, GraphNode, ModelGraph, NodeId, TestRole};
use crate::model::cat::store::{BitLayout, add_all, insert, is_empty, is_within, overlaps};
use crate::program::{Program, Tags};

const MOST_CLASSES: usize = 1024;

type Bits = Vec<u64>;

#[derive(Clone, PartialEq)]
struct Reckoning {
    /// The classes that it may relate within one instruction, which goes or stays as a whole.
    /// For a set, its possible members.
    near: Bits,
    /// Those that it may relate otherwise.
    far: Bits,
    /// Those whose events it always relates, or holds.
    must: Bits,
    gains: bool,
    loses: bool,
}

impl Reckoning {
    fn may(&self) -> Bits {
        self.near.iter().zip(&self.far).map(|(near, far)| near | far).collect()
    }
}

struct Reckoner<'a> {
    model: &'a CatModel,
    graph: &'a ModelGraph,
    subject: Subject<'a>,
    layout: BitLayout,
    share_a_location: &'a dyn Fn(usize, usize) -> bool,
    /// The classes whose events may be taken out with nothing in their place.
    lost: Bits,
    markers: Bits,
    values: Vec<Reckoning>,
}

impl CatModel {
    /// `None` unless events of the `idle` classes can be left out of any execution. Then, those
    /// of them on which a flag could be raised. A marker with no tags stands for a branch.
    pub fn flagged_among_idle(
        &self,
        program: &Program,
        classes: Vec<Event>,
        idle: &[usize],
        share_a_location: &dyn Fn(usize, usize) -> bool,
        budget: &Budget,
    ) -> Result<Option<Vec<usize>>, Undecided> {
        let compiled = self.compiled(program.dialect).ok().flatten();
        let is_open = self.detail() != Detail::Registers && classes.len() <= MOST_CLASSES;
        let Some(compiled) = compiled.filter(|it| is_open && it.unfinished.is_none()) else {
            return Ok(None);
        };
        let mut branches = EventSet::empty(classes.len());
        for (class, _) in classes.iter().enumerate().filter(|(_, it)| is_branch(it)) {
            branches.insert(EventId::new(class));
        }
        let sets = vec![("B", branches.clone()), ("BCC", branches)];
        let structure = Structure { size: classes.len(), sets, relations: Vec::new() };
        let skeleton = Skeleton { events: classes, ..Skeleton::default() };
        let subject = self.subject(program, &skeleton, &structure, &[]);
        let (graph, layout) = (&compiled.graph, subject.layout());
        let (lost, markers, values) = Default::default();
        let mut reckoner = Reckoner {
            model: self,
            graph,
            subject,
            layout,
            share_a_location,
            lost,
            markers,
            values,
        };
        reckoner.lost = reckoner.set(|class, it| !it.writes() && idle.contains(&class));
        reckoner.markers = reckoner.set(|_, it| it.kind == EventKind::Marker && !is_branch(it));
        reckoner.settle(budget)?;
        let is_void = |id: &NodeId| is_empty(&reckoner.values[id.index()].may());
        let choices_stand = graph.choices.iter().all(|choice| match &choice.options {
            ChoiceOptions::Orders { .. } => !reckoner.values[choice.node.index()].gains,
            ChoiceOptions::Among(options) => options.iter().all(is_void),
        });
        if !choices_stand || !compiled.assumed_empty.iter().all(is_void) {
            return Ok(None);
        }
        let mut flagged = reckoner.nothing(ValueKind::Set);
        for test in &graph.tests {
            let value = &reckoner.values[test.subject.index()];
            match (test.role, test.negated) {
                (TestRole::Check | TestRole::Flag(_), false) if !value.gains => {}
                (TestRole::Flag(_), true) if !value.loses => {
                    add_all(&mut flagged, &reckoner.ends(test.subject));
                }
                (TestRole::Check, true)
                    if !value.loses && !overlaps(&reckoner.ends(test.subject), &reckoner.lost) => {}
                (TestRole::Assert, _) => {}
                _ => return Ok(None),
            }
        }
        Ok(Some(ones(&flagged).filter(|class| idle.contains(class)).collect()))
    }
}

fn is_branch(class: &Event) -> bool {
    class.kind == EventKind::Marker && class.tags == Tags::NONE
}

impl Reckoner<'_> {
    fn nothing(&self, kind: ValueKind) -> Bits {
        vec![0; self.layout.words(kind)]
    }

    fn set(&self, holds: impl Fn(usize, &Event) -> bool) -> Bits {
        let mut set = self.nothing(ValueKind::Set);
        let classes = self.subject.skeleton.events.iter().enumerate();
        classes.filter(|&(class, it)| holds(class, it)).for_each(|it| insert(&mut set, it.0));
        set
    }

    fn relation(&self, holds: impl Fn(&Event, &Event, bool) -> bool) -> Bits {
        let (mut relation, classes) =
            (self.nothing(ValueKind::Relation), &self.subject.skeleton.events);
        for (from, first) in classes.iter().enumerate() {
            for (to, second) in classes.iter().enumerate() {
                if holds(first, second, (self.share_a_location)(from, to)) {
                    self.layout.relate(&mut relation, from, to);
                }
            }
        }
        relation
    }

    fn apply(&self, op: CatOp, kind: ValueKind, left: &[u64], right: &[u64]) -> Bits {
        let mut result = self.nothing(kind);
        self.layout.apply(op, &mut result, left, right);
        result
    }

    fn side(&self, op: CatOp, relation: &[u64]) -> Bits {
        self.apply(op, ValueKind::Set, relation, relation)
    }

    /// The classes that a set may hold, or that a relation may start or end at.
    fn ends(&self, id: NodeId) -> Bits {
        let may = self.values[id.index()].may();
        if self.graph.kind(id) == ValueKind::Set {
            return may;
        }
        let mut ends = self.side(CatOp::Domain, &may);
        add_all(&mut ends, &self.side(CatOp::Range, &may));
        ends
    }

    /// Operands come before what is made of them, except round a `let rec`.
    fn settle(&mut self, budget: &Budget) -> Result<(), Undecided> {
        let graph = self.graph;
        budget.hold(graph.len() * 3 * size_of::<u64>() * self.layout.words(ValueKind::Relation))?;
        let ids = || (0..graph.len()).map(NodeId::new);
        self.values = ids().map(|id| self.void(graph.kind(id))).collect();
        let (mut changed_in, mut pass) = (vec![0; graph.len()], 0);
        while changed_in.contains(&pass) {
            pass += 1;
            for id in ids() {
                let is_due = match graph.node(id) {
                    GraphNode::Apply(_, left, right) => {
                        changed_in[left.index()].max(changed_in[right.index()]) == pass
                    }
                    GraphNode::Given(_) | GraphNode::Unknown(_) | GraphNode::Empty(_) => false,
                    _ => true,
                };
                if is_due || pass == 1 {
                    budget.check()?;
                    let value = self.reckon(id);
                    if value != self.values[id.index()] {
                        (self.values[id.index()], changed_in[id.index()]) = (value, pass);
                    }
                }
            }
        }
        Ok(())
    }

    fn void(&self, kind: ValueKind) -> Reckoning {
        let [near, far, must] = [(); 3].map(|()| self.nothing(kind));
        Reckoning { near, far, must, gains: false, loses: false }
    }

    fn reckon(&self, id: NodeId) -> Reckoning {
        let (kind, of) = (self.graph.kind(id), |id: NodeId| &self.values[id.index()]);
        let void = self.void(kind);
        let far = |far| Reckoning { far, ..self.void(kind) };
        match self.graph.node(id) {
            GraphNode::Empty(_) => void,
            GraphNode::Given(Given::Relation(name)) => self.given(name),
            GraphNode::Given(set) => {
                let mut near = self.nothing(kind);
                self.subject.write(set, &self.model.library.arena, &mut near);
                Reckoning { must: near.clone(), near, ..void }
            }
            GraphNode::Unknown(Unknown::ReadsFrom) => {
                far(self.relation(|from, to, is_same| is_same && from.writes() && to.reads()))
            }
            GraphNode::Unknown(Unknown::FinalWrites) => {
                Reckoning { near: self.set(|_, it| it.writes()), ..void }
            }
            GraphNode::Unknown(Unknown::DifferentValues) => far(self.relation(|_, _, _| true)),
            GraphNode::Choice(choice) => match self.graph.choices[choice.index()].options {
                ChoiceOptions::Orders { groups, base, .. } => {
                    let gains = of(base).gains || of(groups).gains || of(groups).loses;
                    Reckoning { gains, ..far(of(groups).may()) }
                }
                ChoiceOptions::Among(_) => void,
            },
            GraphNode::Variable(fix, index) | GraphNode::Fixed(fix, index) => {
                let body = self.graph.fixes[fix.index()].bodies.get(index as usize);
                body.map_or(void, |&body| Reckoning {
                    must: self.nothing(kind),
                    ..of(body).clone()
                })
            }
            GraphNode::Constant(..) => Reckoning {
                near: vec![u64::MAX; void.near.len()],
                gains: true,
                loses: true,
                ..void
            },
            GraphNode::Apply(op, left, right) => {
                let mut value = self.combine(op, kind, left, right);
                if is_empty(&value.near) && is_empty(&value.far) {
                    (value.gains, value.loses) = (false, false);
                }
                value
            }
        }
    }

    fn given(&self, name: &str) -> Reckoning {
        let is_internal =
            |from: &Event, to: &Event| from.thread.is_some() && from.thread == to.thread;
        let may = self.relation(|from, to, is_same| match name {
            "loc" => is_same,
            "ext" => from.thread != to.thread,
            "rmw" | "amo" => is_same && is_internal(from, to) && from.reads() && to.writes(),
            "po" | "int" | "addr" | "data" | "ctrl" | "si" | "sm" | "same-instance" => {
                is_internal(from, to)
            }
            _ => true,
        });
        let void = self.void(ValueKind::Relation);
        match name {
            "int" | "ext" => Reckoning { must: may.clone(), far: may, ..void },
            "rmw" | "amo" | "si" | "sm" | "same-instance" | "iico_order" => {
                Reckoning { near: may, ..void }
            }
            _ => Reckoning { far: may, ..void },
        }
    }

    fn combine(&self, op: CatOp, kind: ValueKind, left: NodeId, right: NodeId) -> Reckoning {
        let (first, second) = (&self.values[left.index()], &self.values[right.index()]);
        let apply = |left: &[u64], right: &[u64]| self.apply(op, kind, left, right);
        let either = |one: Bits, other: Bits| self.apply(CatOp::Union, kind, &one, &other);
        let (gains, loses) = (first.gains || second.gains, first.loses || second.loses);
        let plain = Reckoning { gains, loses, ..self.void(kind) };
        let passes_lost = |before: &[u64], after: &[u64]| {
            let (arriving, leaving) =
                (self.side(CatOp::Range, before), self.side(CatOp::Domain, after));
            overlaps(
                &self.apply(CatOp::Intersection, ValueKind::Set, &arriving, &leaving),
                &self.lost,
            )
        };
        let must = || apply(&first.must, &second.must);
        match op {
            CatOp::Union | CatOp::Inverse => {
                let (near, far) =
                    (apply(&first.near, &second.near), apply(&first.far, &second.far));
                Reckoning { near, far, must: must(), ..plain }
            }
            CatOp::Intersection => Reckoning {
                near: either(apply(&first.near, &second.may()), apply(&first.may(), &second.near)),
                far: apply(&first.far, &second.far),
                must: must(),
                ..plain
            },
            CatOp::Difference => {
                let meets = overlaps(&first.may(), &second.may());
                // A model pairs a lock's markers by their places among each other.
                let pairs_markers =
                    !self.graph.traits(right).dynamic && is_within(&self.ends(left), &self.markers);
                Reckoning {
                    near: apply(&first.near, &second.must),
                    far: apply(&first.far, &second.must),
                    must: apply(&first.must, &second.may()),
                    gains: first.gains || (meets && second.loses && !pairs_markers),
                    loses: first.loses || (meets && second.gains),
                }
            }
            CatOp::Sequence => Reckoning {
                near: apply(&first.near, &second.near),
                far: either(apply(&first.far, &second.may()), apply(&first.near, &second.far)),
                loses: loses || passes_lost(&first.far, &second.far),
                ..plain
            },
            CatOp::Plus => {
                let (near, all) =
                    (apply(&first.near, &first.near), apply(&first.may(), &first.may()));
                let then =
                    |one: &[u64], other: &[u64]| self.apply(CatOp::Sequence, kind, one, other);
                let started = either(first.far.clone(), then(&all, &first.far));
                let far = either(then(&started, &all), started);
                Reckoning { loses: loses || passes_lost(&far, &far), near, far, ..plain }
            }
            CatOp::Product => {
                Reckoning { far: apply(&first.near, &second.near), must: must(), ..plain }
            }
            CatOp::Identity => Reckoning { near: apply(&first.near, &first.near), ..plain },
            CatOp::Domain | CatOp::Range => {
                let other_end = if op == CatOp::Domain { CatOp::Range } else { CatOp::Domain };
                let loses = loses || overlaps(&self.side(other_end, &first.far), &self.lost);
                Reckoning { near: self.side(op, &first.may()), loses, ..plain }
            }
        }
    }
}
