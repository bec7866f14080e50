//! The native models as a [`ShapeRules`].
//!
//! Unlike the order judge, this derives nothing: it objects only to a cycle of edges that the
//! choices make directly, so that each objection can be shown as it stands.

mod links;
mod observers;
mod patterns;
mod reach;
mod schedule;
mod timed;
mod walks;

pub use schedule::{Move, MoveKind, schedule};

use std::rc::Rc;

use smallvec::{SmallVec, smallvec};

use links::{Link, chosen_links, fixed_links};
use observers::ObserverView;
use patterns::{Count, HB, Kinds, Leg, Pattern, chain, patterns};
use reach::{Reach, ReachSpan};
use walks::{Walks, may_end};

use super::facts::Facts;
use super::proof::{BrokenRule, Choice, Contradiction, Edge, EdgeKind, Violation};
use super::rules::{ProofRules, ShapeRules};
use crate::base::budget::Budget;
use crate::base::ids::EventId;
use crate::execution::Skeleton;
use crate::lowering::Shape;
use crate::model::{Axiom, Failure, PaperModel};

#[derive(Clone, Debug)]
pub struct Axioms {
    model: PaperModel,
    patterns: Rc<[Pattern]>,
    fixed: Rc<[Link]>,
    /// One for each different leg: its kinds, whether it repeats, and where it leads.
    reaches: Vec<(Kinds, ReachSpan, Reach)>,
}

impl Axioms {
    /// `fixed` is the edges that need no choice.
    fn new(model: PaperModel, skeleton: &Skeleton, fixed: Vec<Link>) -> Self {
        let patterns = patterns(model);
        let mut reaches: Vec<(Kinds, ReachSpan, Reach)> = Vec::new();
        for leg in patterns.iter().flat_map(|pattern| &pattern.legs) {
            let span = leg.span();
            if !reaches.iter().any(|known| (known.0, known.1) == (leg.kinds, span)) {
                reaches.push((leg.kinds, span, Reach::new(skeleton.events.len(), span)));
            }
        }
        let mut axioms = Self { model, patterns: patterns.into(), fixed: Rc::new([]), reaches };
        axioms.insert(&fixed);
        Self { fixed: fixed.into(), ..axioms }
    }

    fn insert(&mut self, links: &[Link]) {
        for (kinds, _, reach) in &mut self.reaches {
            let fitting = links.iter().filter(|link| link.kinds & *kinds != 0);
            fitting.for_each(|link| reach.insert(link.edge.from, link.edge.to));
        }
    }

    fn reach(&self, leg: Leg) -> &Reach {
        let key = (leg.kinds, leg.span());
        let found = self.reaches.iter().find(|known| (known.0, known.1) == key);
        &found.expect("every leg of the model's patterns has a reach").2
    }

    /// The events at which a cycle of this pattern starts.
    fn starts(&self, skeleton: &Skeleton, pattern: &Pattern) -> impl Iterator<Item = EventId> {
        let legs: SmallVec<[(Leg, &Reach); 3]> =
            pattern.legs.iter().map(|&leg| (leg, self.reach(leg))).collect();
        skeleton.ids().filter(move |&start| leads_back(skeleton, &legs, start, start))
    }

    fn shared_source(&self, facts: &Facts) -> Option<Violation> {
        if !self.model.has_axiom(Axiom::WeakAtomicity) {
            return None;
        }
        let skeleton = facts.skeleton();
        let mut earlier: SmallVec<[Edge; 4]> = smallvec![];
        for update in skeleton.reads().filter(|&read| skeleton.begins_update(read)) {
            let Some(source) = facts.source(update) else { continue };
            let edge = Edge::new(source, EdgeKind::Rf, update);
            if let Some(rival) = earlier.iter().find(|rival| rival.from == source) {
                let rule = BrokenRule::Axiom(Axiom::WeakAtomicity);
                return Some(Violation::new(rule, vec![rival.clone(), edge]));
            }
            earlier.push(edge);
        }
        None
    }

    fn cyclic_view(&self, facts: &Facts) -> Option<ObserverView> {
        let hb = self.model.has_axiom(Axiom::ObAcyclicity).then(|| self.reach(chain(HB)))?;
        facts.skeleton().threads.iter().find_map(|thread| ObserverView::cyclic(facts, hb, thread))
    }

    fn violation(&self, facts: &Facts) -> Option<Violation> {
        let skeleton = facts.skeleton();
        let chosen = facts.choices.iter().flat_map(|&it| chosen_links(facts, self.model, it));
        let walks = Walks::new(skeleton, self.fixed.iter().cloned().chain(chosen));
        let cycles = self.patterns.iter().flat_map(|pattern| {
            let cycles = self.starts(skeleton, pattern);
            cycles.filter_map(|start| {
                let mut edges = walks.shortest(start, &pattern.legs, start)?;
                // The edge that goes against the others reads best at the end.
                edges.rotate_left(usize::from(pattern.legs.len() > 1));
                Some(Violation::new(pattern.rule.clone(), edges))
            })
        });
        let cost = |violation: &Violation| {
            let choices = violation.edges.iter().flat_map(|edge| facts.support(edge));
            (violation.edges.len(), choices.filter(|it| matches!(it, Choice::Order(..))).count())
        };
        let shortest = cycles.chain(self.shared_source(facts)).min_by_key(cost);
        shortest.or_else(|| self.cyclic_view(facts)?.violation(walks))
    }
}

/// Whether the legs lead from an event back to the start of their cycle.
fn leads_back(skeleton: &Skeleton, legs: &[(Leg, &Reach)], from: EventId, start: EventId) -> bool {
    let [(leg, reach), rest @ ..] = legs else { return from == start };
    let onward = |to| may_end(skeleton, *leg, start, to) && leads_back(skeleton, rest, to, start);
    (leg.count == Count::AtMostOne && onward(from))
        || if rest.is_empty() { reach.contains(from, start) } else { reach.after(from).any(onward) }
}

impl ProofRules for PaperModel {
    type Setting = ();
    type Rules<'a> = Axioms;

    fn setting(&self, _: &Shape) {}

    fn rules(&self, shape: &Shape, _: &(), _: &Budget) -> Result<Axioms, Failure> {
        Ok(Axioms::new(*self, &shape.skeleton, fixed_links(&shape.skeleton, *self)))
    }
}

impl ShapeRules for Axioms {
    fn orders_writes(&self) -> bool {
        self.model.has_modification_order()
    }

    fn orders_fences(&self) -> bool {
        self.model.orders_fences()
    }

    fn weight(&self, facts: &Facts) -> u64 {
        let writes = facts.skeleton().writes.iter().map(|writes| writes.len().pow(2));
        (4 * self.reaches.iter().map(|it| it.2.words()).sum::<usize>() + 16 * writes.sum::<usize>())
            as u64
    }

    fn note(&mut self, facts: &Facts, choice: Choice) {
        self.insert(&chosen_links(facts, self.model, choice));
    }

    fn objects(&self, facts: &Facts) -> Result<bool, Failure> {
        let is_met = |pattern| self.starts(facts.skeleton(), pattern).next().is_some();
        Ok(self.patterns.iter().any(is_met)
            || self.shared_source(facts).is_some()
            || self.cyclic_view(facts).is_some())
    }

    fn objection(&self, facts: &Facts) -> Result<Option<Contradiction>, Failure> {
        Ok(self.violation(facts).map(|violation| facts.contradiction_from(violation)))
    }
}
