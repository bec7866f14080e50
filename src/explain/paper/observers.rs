//! Observed-before, the fixpoint that causal memory asks of each thread.
//!
//! It is defined in "How Hard is Weak-Memory Testing?", Section 5.1.

use std::ops::Range;

use super::links::Link;
use super::patterns::{HB, OB, chain};
use super::reach::Reach;
use super::walks::Walks;
use crate::base::ids::EventId;
use crate::explain::facts::Facts;
use crate::explain::proof::{BrokenRule, Edge, EdgeKind, ObservedOrder, Violation};
use crate::model::Axiom;

/// The `ob` edges that one thread adds to hb, each with the read that causes it.
pub struct ObserverView {
    derived: Vec<(Edge, EventId)>,
    order: Reach,
}

impl ObserverView {
    /// The thread's view at the first round in which it has a cycle, if it ever has one.
    pub fn cyclic(facts: &Facts, hb: &Reach, thread: &Range<usize>) -> Option<Self> {
        let skeleton = facts.skeleton();
        let mut view = Self { derived: Vec::new(), order: hb.clone() };
        loop {
            let known = view.derived.len();
            let reads = thread.clone().map(EventId::new);
            for (read, source) in reads.filter_map(|read| Some((read, facts.source(read)?))) {
                let target = skeleton.read_of_update(source);
                for &other in skeleton.writes_beside(read).iter().filter(|&&it| it != source) {
                    if view.order.contains(other, read) && !view.order.contains(other, target) {
                        view.derived.push((Edge::new(other, EdgeKind::Ob, target), read));
                    }
                }
            }
            let fresh = &view.derived[known..];
            if fresh.is_empty() {
                return None;
            }
            fresh.iter().for_each(|(edge, _)| view.order.insert(edge.from, edge.to));
            if fresh.iter().any(|(edge, _)| view.order.contains(edge.to, edge.to)) {
                return Some(view);
            }
        }
    }

    pub fn violation(self, mut walks: Walks) -> Option<Violation> {
        let legs = [chain(HB | OB)];
        let mut observations = Vec::new();
        for (edge, read) in self.derived {
            let path = walks.shortest(edge.from, &legs, read)?;
            walks.add(Link { edge: edge.clone(), kinds: OB });
            observations.push(ObservedOrder { edge, path });
        }
        let starts = observations.iter().map(|it| it.edge.to);
        let edges = starts.filter_map(|it| walks.shortest(it, &legs, it)).min_by_key(Vec::len)?;
        let mut needed = edges.clone();
        let mut kept = Vec::new();
        // An edge that was derived twice is kept from its first derivation.
        while let Some(observation) = observations.pop() {
            if needed.contains(&observation.edge)
                && observations.iter().all(|earlier| earlier.edge != observation.edge)
            {
                needed.extend(observation.path.iter().cloned());
                kept.push(observation);
            }
        }
        kept.reverse();
        Some(Violation {
            observations: kept,
            ..Violation::new(BrokenRule::Axiom(Axiom::ObAcyclicity), edges)
        })
    }
}
