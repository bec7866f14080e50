//! Names the edges of a cycle in the model's own words.
//!
//! A pair is traced down to the relations that the model starts from. On the way back up, a
//! name is used where it says more than the names below it: `rmb` for `po; [Rmb]; po`, but not
//! `ppo` for `rmb`.

use std::collections::VecDeque;

use super::CatEdge;
use crate::base::ids::EventId;
use crate::base::stack::with_room;
use crate::execution::ones;
use crate::model::cat::algebra::Given;
use crate::model::cat::algebra::{CatOp, Unknown};
use crate::model::cat::bounds::Bounds;
use crate::model::cat::graph::{GraphNode, ModelGraph, NodeId};
use crate::model::cat::library::Library;
use crate::model::cat::store::BitLayout;

/// How many operations the tracing of one edge may visit.
const EFFORT: usize = 5000;

/// The events along a shortest path of at least one edge, both ends included.
pub fn shortest_path(
    layout: BitLayout,
    relation: &[u64],
    from: usize,
    to: usize,
) -> Option<Vec<usize>> {
    let mut before = vec![None; layout.events];
    let mut waiting = VecDeque::from([from]);
    while before[to].is_none() {
        let event = waiting.pop_front()?;
        for next in ones(layout.row(relation, event)) {
            if before[next].is_none() {
                before[next] = Some(event);
                waiting.push_back(next);
            }
        }
    }
    let inner = std::iter::successors(before[to], |&event| before[event])
        .take_while(|&event| event != from);
    let mut path: Vec<_> = std::iter::once(to).chain(inner).chain([from]).collect();
    path.reverse();
    Some(path)
}

#[derive(Default)]
struct Derivation {
    edges: Vec<CatEdge>,
    /// It is one edge of a relation that the model did not define.
    is_primitive: bool,
    /// It came through operations that its labels do not tell of.
    wants_name: bool,
}

pub struct Labeller<'a, 's> {
    library: &'a Library,
    graph: &'a ModelGraph,
    bounds: &'a mut Bounds<'s>,
    /// The pairs of recursive relations that are being traced, which cannot explain themselves.
    under_way: Vec<(NodeId, usize, usize)>,
    effort: usize,
}

fn edge(from: usize, to: usize, relation: &str, parts: Vec<CatEdge>) -> CatEdge {
    CatEdge { from: EventId::new(from), to: EventId::new(to), relation: relation.to_owned(), parts }
}

impl<'a, 's> Labeller<'a, 's> {
    pub fn new(library: &'a Library, graph: &'a ModelGraph, bounds: &'a mut Bounds<'s>) -> Self {
        Self { library, graph, bounds, under_way: Vec::new(), effort: 0 }
    }

    /// Labels a path of one relation.
    pub fn along(&mut self, node: NodeId, events: &[usize]) -> Vec<CatEdge> {
        self.steps(&events.windows(2).map(|pair| (node, pair[0], pair[1])).collect::<Vec<_>>())
    }

    /// A pair in `a & b^-1` is a cycle of `a` and `b`. The reason often lies in `b`.
    pub fn cycle_of_pair(&mut self, node: NodeId, from: usize, to: usize) -> Option<Vec<CatEdge>> {
        let (mut waiting, mut forward, mut backward) = (vec![node], None, None);
        while let Some(node) = waiting.pop() {
            match self.graph.node(node) {
                GraphNode::Apply(CatOp::Union, left, right) => {
                    waiting.push(if self.relates(left, from, to) { left } else { right });
                }
                GraphNode::Apply(CatOp::Intersection, left, right) => waiting.extend([left, right]),
                _ if self.interest(node) < 2 => {}
                GraphNode::Apply(CatOp::Inverse, inner, _) => backward = Some(inner),
                _ => forward = Some(node),
            }
        }
        Some(self.steps(&[(forward?, from, to), (backward?, to, from)]))
    }

    pub fn steps(&mut self, steps: &[(NodeId, usize, usize)]) -> Vec<CatEdge> {
        let mut edges = Vec::new();
        for &(node, from, to) in steps {
            self.effort = EFFORT;
            let traced = self
                .trace(node, from, to)
                .map(|trace| trace.edges)
                .filter(|edges| !edges.is_empty());
            edges.extend(traced.unwrap_or_else(|| {
                vec![edge(from, to, self.name(node).unwrap_or("related"), Vec::new())]
            }));
        }
        // A cycle of one edge only repeats the check.
        while let [only] = &mut edges[..]
            && only.from == only.to
            && !only.parts.is_empty()
        {
            edges = std::mem::take(&mut only.parts);
        }
        self.without_extra_events(edges)
    }

    /// Joins the edges that meet at an event which the reader does not see.
    fn without_extra_events(&self, edges: Vec<CatEdge>) -> Vec<CatEdge> {
        let is_extra = |event: EventId| event.index() >= self.bounds.subject.skeleton.events.len();
        let mut joined: Vec<CatEdge> = Vec::new();
        for mut next in edges {
            match joined.last_mut().filter(|_| is_extra(next.from)) {
                Some(last) => {
                    if !last.relation.ends_with(&next.relation) {
                        last.relation = format!("{}; {}", last.relation, next.relation);
                    }
                    (last.to, last.parts) = (next.to, Vec::new());
                }
                None => {
                    let parts = std::mem::take(&mut next.parts);
                    if !is_extra(next.to) {
                        next.parts = self.without_extra_events(parts);
                    }
                    joined.push(next);
                }
            }
        }
        joined
    }

    fn name(&self, node: NodeId) -> Option<&'a str> {
        let symbol = match self.graph.node(node) {
            GraphNode::Given(Given::Set(name) | Given::Relation(name)) => return Some(name),
            GraphNode::Given(Given::Events) => return Some("_"),
            GraphNode::Unknown(Unknown::ReadsFrom) => return Some("rf"),
            GraphNode::Unknown(Unknown::FinalWrites) => return Some("FW"),
            GraphNode::Choice(choice) => self.graph.choices[choice.index()].name,
            GraphNode::Variable(fix, index) => {
                return self.name(self.graph.fixes[fix.index()].settled[index as usize]);
            }
            _ => *self.graph.names.get(&node)?,
        };
        Some(self.library.arena.name(symbol))
    }

    fn relates(&mut self, node: NodeId, from: usize, to: usize) -> bool {
        let must = self.bounds.of(self.graph, node).must;
        self.bounds.store.layout.relates(self.bounds.store.relation(must), from, to)
    }

    fn trace(&mut self, node: NodeId, from: usize, to: usize) -> Option<Derivation> {
        self.effort = self.effort.checked_sub(1)?;
        let name = self.name(node);
        let leaf = |name| Derivation {
            edges: vec![edge(from, to, name, Vec::new())],
            is_primitive: true,
            wants_name: false,
        };
        let trace = match self.graph.node(node) {
            GraphNode::Apply(CatOp::Product, left, right) if name.is_none() => {
                let [left, right] = [left, right].map(|set| self.name(set).unwrap_or("_"));
                return Some(Derivation { wants_name: true, ..leaf(&format!("{left} * {right}")) });
            }
            GraphNode::Apply(op, left, right) if op != CatOp::Product => {
                with_room(|| self.operation(op, left, right, from, to))?
            }
            GraphNode::Fixed(fix, index) | GraphNode::Variable(fix, index) => {
                let body = self.graph.fixes[fix.index()].bodies[index as usize];
                if self.under_way.contains(&(body, from, to)) {
                    return None;
                }
                self.under_way.push((body, from, to));
                let effort = self.effort;
                let trace = self.trace(body, from, to);
                self.under_way.pop();
                match trace {
                    Some(trace) => trace,
                    None if self.under_way.is_empty() => {
                        self.effort = EFFORT / 10;
                        return name.map(leaf);
                    }
                    // One recursive relation that cannot be traced need not hide another that uses it.
                    None if matches!(self.graph.node(node), GraphNode::Fixed(..)) => {
                        self.effort = effort.saturating_sub(EFFORT / 10);
                        return name.map(leaf);
                    }
                    None => return None,
                }
            }
            _ => {
                return Some(Derivation {
                    wants_name: name.is_none(),
                    ..leaf(name.unwrap_or("related"))
                });
            }
        };
        let refines = |name: &str| matches!(&trace.edges[..], [only] if name != only.relation && name.starts_with(&only.relation));
        Some(match name {
            Some(name) if !trace.edges.is_empty() && (trace.wants_name || refines(name)) => {
                let parts = if trace.edges.len() > 1 { trace.edges } else { Vec::new() };
                Derivation { edges: vec![edge(from, to, name, parts)], ..Derivation::default() }
            }
            _ => trace,
        })
    }

    fn operation(
        &mut self,
        op: CatOp,
        left: NodeId,
        right: NodeId,
        from: usize,
        to: usize,
    ) -> Option<Derivation> {
        let filtered = |trace: Derivation| Derivation {
            wants_name: trace.wants_name || trace.is_primitive,
            ..trace
        };
        match op {
            CatOp::Union => {
                let mut operands = [left, right];
                operands.sort_by_key(|&operand| self.graph.traits(operand).open != 0);
                operands.into_iter().find_map(|operand| {
                    self.relates(operand, from, to).then(|| self.trace(operand, from, to))?
                })
            }
            CatOp::Intersection => {
                let telling = if self.interest(right) > self.interest(left) { right } else { left };
                self.trace(telling, from, to).map(filtered)
            }
            CatOp::Difference => self.trace(left, from, to).map(filtered),
            CatOp::Inverse => {
                let mut trace = self.trace(left, to, from)?;
                let turn = |old: &CatEdge| {
                    edge(
                        old.to.index(),
                        old.from.index(),
                        &format!("{}^-1", old.relation),
                        Vec::new(),
                    )
                };
                trace.edges = trace.edges.iter().rev().map(turn).collect();
                Some(Derivation { is_primitive: false, ..trace })
            }
            CatOp::Sequence => [from, to]
                .into_iter()
                .chain(0..self.bounds.store.layout.events)
                .find_map(|middle| {
                    (self.relates(left, from, middle) && self.relates(right, middle, to))
                        .then_some(())?;
                    let (mut first, second) =
                        (self.trace(left, from, middle)?, self.trace(right, middle, to)?);
                    Some(match (first.edges.is_empty(), second.edges.is_empty()) {
                        (true, _) => filtered(second),
                        (_, true) => filtered(first),
                        _ => {
                            first.edges.extend(second.edges);
                            Derivation { edges: first.edges, is_primitive: false, wants_name: true }
                        }
                    })
                }),
            CatOp::Plus => {
                let must = self.bounds.of(self.graph, left).must;
                let path = shortest_path(
                    self.bounds.store.layout,
                    self.bounds.store.relation(must),
                    from,
                    to,
                )?;
                if let [_, _] = path[..] {
                    return self.trace(left, from, to);
                }
                let traces: Option<Vec<_>> =
                    path.windows(2).map(|pair| self.trace(left, pair[0], pair[1])).collect();
                Some(Derivation {
                    edges: traces?.into_iter().flat_map(|trace| trace.edges).collect(),
                    ..Derivation::default()
                })
            }
            CatOp::Identity | CatOp::Product | CatOp::Domain | CatOp::Range => {
                Some(Derivation::default())
            }
        }
    }

    /// Of two relations that both hold a pair, the one that says more about why.
    fn interest(&self, node: NodeId) -> u8 {
        let traits = self.graph.traits(node);
        match self.graph.node(node) {
            GraphNode::Apply(CatOp::Product, ..)
            | GraphNode::Given(Given::Relation("loc" | "int" | "ext"))
            | GraphNode::Unknown(Unknown::DifferentValues) => 0,
            _ if traits.dynamic || traits.open != 0 => 2,
            _ => 1,
        }
    }
}
