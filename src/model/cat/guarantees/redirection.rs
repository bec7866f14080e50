//! Whether a reader of an update that changes nothing can read that update's source instead.
//!
//! Such a reader's new rf edge stands for a chain of old ones, through one-event updates. So it
//! is enough that each use of rf takes in such chains anyway: under a closure, after a release
//! sequence, or in `rf^-1; co`, where the source has the successors that the update had.

use crate::architecture::{Architecture, aarch64, riscv, x86};
use crate::model::cat::CatModel;
use crate::model::cat::algebra::{CatOp, Given, Unknown};
use crate::model::cat::ast::Property;
use crate::model::cat::graph::{ChoiceOptions, GraphNode, ModelGraph, NodeId, TestRole};
use crate::program::{Dialect, Op, Program, UpdateEvents};

/// What becomes of a relation's pairs, from the best case to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Redirected {
    Unchanged,
    /// It gains none.
    Fewer,
    /// It gains only what its transitive closure had.
    WithinClosure,
    /// It loses none, but by events that are gone.
    More,
    Unknown,
}

/// The readers of a silent update that can take its source instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Redirectable {
    NoReader,
    OtherThreads,
    EveryReader,
}

impl CatModel {
    /// Three built-in files are proved by hand. Each has one order, which holds rf between threads
    /// and leads from an update's source to its write. So it already leads from that source to a
    /// reader in another thread, and so it does from whatever a dependency puts before the source.
    /// RISC-V's and x86's also hold rf from an update within its thread, but Arm forwards such a write early.
    pub fn redirectable(&self, program: &Program) -> Redirectable {
        let is_built_in = |it: &Architecture| self.library.is_only(it.model.definition.text());
        match program.dialect {
            _ if self.reads_pass_updates(program) => Redirectable::EveryReader,
            Dialect::RiscV if is_built_in(&riscv::ARCHITECTURE) => Redirectable::EveryReader,
            Dialect::X86 | Dialect::X86_64 if is_built_in(&x86::ARCHITECTURE) => {
                Redirectable::EveryReader
            }
            Dialect::AArch64 if is_built_in(&aarch64::ARCHITECTURE) => Redirectable::OtherThreads,
            _ => Redirectable::NoReader,
        }
    }

    fn reads_pass_updates(&self, program: &Program) -> bool {
        let mut code = program.threads.iter().flat_map(|thread| &thread.code);
        let has_halves = code.any(|it| match &it.op {
            Op::Update(update) => update.events != UpdateEvents::Single,
            op => matches!(op, Op::StoreExclusive { .. }),
        });
        let Some(compiled) = self.compiled(program.dialect).ok().flatten().filter(|_| !has_halves)
        else {
            return false;
        };
        let (graph, mut values) = (&compiled.graph, Vec::new());
        for id in (0..graph.len()).map(NodeId::new) {
            values.push(redirected(graph, id, &values));
        }
        let orders_stand =
            graph.choices.iter().all(|it| values[it.node.index()] == Redirected::Unchanged);
        orders_stand
            && graph.tests.iter().all(|test| {
                match (values[test.subject.index()], test.role, test.negated) {
                    (Redirected::Unchanged, ..) | (_, TestRole::Assert, _) => true,
                    (Redirected::Fewer, TestRole::Check, false)
                    | (Redirected::More, TestRole::Flag(_), true) => true,
                    (Redirected::WithinClosure, TestRole::Check, false) => {
                        test.property == Property::Acyclic
                    }
                    _ => false,
                }
            })
    }
}

fn is_rf(graph: &ModelGraph, id: NodeId) -> bool {
    graph.node(id) == GraphNode::Unknown(Unknown::ReadsFrom)
}

/// Whether it is `rf; [R & W]`, with or without other ways to go on after `rf`.
fn is_step_to_update(graph: &ModelGraph, id: NodeId) -> bool {
    let GraphNode::Apply(CatOp::Sequence, first, next) = graph.node(id) else { return false };
    let is_updates = |id| {
        let GraphNode::Apply(CatOp::Identity, set, _) = graph.node(id) else { return false };
        let parts = graph.chain(CatOp::Intersection, set);
        parts.iter().all(|&it| matches!(graph.node(it), GraphNode::Given(Given::Set("R" | "W"))))
    };
    is_rf(graph, first)
        && !graph.traits(next).dynamic
        && graph.chain(CatOp::Union, next).into_iter().any(is_updates)
}

/// Whether it is such a step, repeated any number of times or none.
fn is_release_sequence(graph: &ModelGraph, id: NodeId) -> bool {
    let [first, second] = graph.chain(CatOp::Union, id)[..] else { return false };
    matches!(
        [graph.node(first), graph.node(second)],
        [GraphNode::Apply(CatOp::Identity, all, _), GraphNode::Apply(CatOp::Plus, step, _)]
            if graph.node(all) == GraphNode::Given(Given::Events) && is_step_to_update(graph, step)
    )
}

fn redirected(graph: &ModelGraph, id: NodeId, values: &[Redirected]) -> Redirected {
    use Redirected::{Fewer, More, Unchanged, Unknown, WithinClosure};
    let of = |id: NodeId| values[id.index()];
    let together = |one: Redirected, other: Redirected| match (one.min(other), one.max(other)) {
        (Fewer | WithinClosure, More) => Unknown,
        (_, worse) => worse,
    };
    let pointwise = |it| if it == WithinClosure { Unknown } else { it };
    match graph.node(id) {
        _ if is_rf(graph, id) || is_step_to_update(graph, id) => WithinClosure,
        GraphNode::Choice(choice) => match graph.choices[choice.index()].options {
            ChoiceOptions::Orders { base, .. } if of(base) == Unchanged => Unchanged,
            _ => Unknown,
        },
        GraphNode::Variable(..) | GraphNode::Fixed(..) => Unknown,
        GraphNode::Apply(CatOp::Union, left, right) => together(of(left), of(right)),
        GraphNode::Apply(CatOp::Plus, inner, _) if of(inner) == WithinClosure => Fewer,
        GraphNode::Apply(CatOp::Difference, left, right) => {
            let opposite = match of(right) {
                Unchanged => Unchanged,
                Fewer => More,
                _ => Unknown,
            };
            together(pointwise(of(left)), opposite)
        }
        GraphNode::Apply(CatOp::Sequence, ..) => {
            let factors = graph.chain(CatOp::Sequence, id);
            let is_order = |id: &NodeId| matches!(graph.node(*id), GraphNode::Choice(_));
            let factor = |(index, &id): (usize, &NodeId)| match graph.node(id) {
                _ if is_rf(graph, id)
                    && index > 0
                    && is_release_sequence(graph, factors[index - 1]) =>
                {
                    Fewer
                }
                GraphNode::Apply(CatOp::Inverse, inner, _)
                    if is_rf(graph, inner) && factors.get(index + 1).is_some_and(is_order) =>
                {
                    Unchanged
                }
                _ => values.get(id.index()).copied().map_or(Unknown, pointwise),
            };
            factors.iter().enumerate().map(factor).fold(Unchanged, together)
        }
        GraphNode::Apply(_, left, right) => together(pointwise(of(left)), pointwise(of(right))),
        GraphNode::Empty(_)
        | GraphNode::Given(_)
        | GraphNode::Constant(..)
        | GraphNode::Unknown(_) => Unchanged,
    }
}
