//! Finds the checks that fail in one case, and the cycle or pair that shows it.

use super::label::{Labeller, shortest_path};
use super::{CatEdge, CatWitness, CheckEvidence, EventPairs, FailedCheck, OwnCase};
use crate::base::ids::EventId;
use crate::execution::ones;
use crate::model::Flags;
use crate::model::cat::algebra::ValueKind;
use crate::model::cat::ast::{Property, Symbol};
use crate::model::cat::bounds::{Bounds, Decision, cheapest_form};
use crate::model::cat::graph::{CatTest, ChoiceId, ChoiceOptions, ModelGraph, NodeId, TestRole};
use crate::model::cat::library::Library;
use crate::model::cat::store::add_all;

#[derive(Clone, Copy)]
pub enum Culprit {
    Check(CatTest),
    /// What this order must hold has a cycle.
    Order(ChoiceId),
}

/// A model under one set of assumptions.
pub struct Inquiry<'a, 's> {
    pub library: &'a Library,
    pub graph: &'a ModelGraph,
    pub bounds: Bounds<'s>,
}

impl Inquiry<'_, '_> {
    /// In the order of the model's text.
    pub fn culprits(&mut self) -> impl Iterator<Item = Culprit> {
        let Self { graph, bounds, .. } = self;
        graph.choices.iter().for_each(|choice| _ = bounds.of(graph, choice.node));
        let order = bounds.impossible.map(Culprit::Order);
        // An order with a cycle would make every check that reads it fail, for no real reason.
        let checks =
            graph.tests.iter().filter(move |test| test.role == TestRole::Check && order.is_none());
        let failing = checks.filter(|test| bounds.decide(graph, test) == Some(false));
        order.into_iter().chain(failing.map(|&test| Culprit::Check(test)))
    }

    pub fn may_raise(&mut self, flags: Flags) -> bool {
        self.graph.tests.iter().any(|test| {
            matches!(test.role, TestRole::Flag(bit) if Flags(1 << bit).within(flags))
                && self.bounds.decide(self.graph, test) != Some(false)
        })
    }

    fn name(&self, symbol: Symbol) -> String {
        self.library.arena.name(symbol).to_owned()
    }

    fn must(&mut self, node: NodeId) -> Vec<u64> {
        let must = self.bounds.of(self.graph, node).must;
        self.bounds.store.get(must, self.graph.kind(node)).to_vec()
    }

    pub fn violation(&mut self, culprit: Culprit) -> FailedCheck {
        let (name, site, evidence) = match culprit {
            Culprit::Check(test) if test.negated => (test.name, test.site, CheckEvidence::Absent),
            Culprit::Check(test) => (test.name, test.site, self.counterexample(&test)),
            Culprit::Order(id) => {
                let choice = &self.graph.choices[id.index()];
                (Some(choice.name), choice.site, self.cycle_in_order(id))
            }
        };
        let source = self.library.source(site.file).clone();
        FailedCheck { name: name.map(|name| self.name(name)), source, span: site.span, evidence }
    }

    /// What keeps a test's relation from having its property.
    fn counterexample(&mut self, test: &CatTest) -> CheckEvidence {
        let (property, node) = cheapest_form(self.graph, test.property, test.subject);
        let (value, layout) = (self.must(node), self.bounds.store.layout);
        let shown = self.bounds.subject.skeleton.events.len();
        if self.graph.kind(node) == ValueKind::Set {
            let event = ones(&value).find(|&event| event < shown);
            return event
                .map_or(CheckEvidence::Absent, |event| CheckEvidence::Event(EventId::new(event)));
        }
        match property {
            Property::Empty => {
                match layout.pairs(&value).find(|&(from, to)| from.max(to) < shown) {
                    None => CheckEvidence::Absent,
                    Some((from, to)) => {
                        let mut labeller =
                            Labeller::new(self.library, self.graph, &mut self.bounds);
                        if test.role == TestRole::Check
                            && let Some(cycle) = labeller.cycle_of_pair(node, from, to)
                        {
                            return CheckEvidence::Cycle(cycle);
                        }
                        let path = self.edges(node, &[from, to]);
                        CheckEvidence::Pair { from: EventId::new(from), to: EventId::new(to), path }
                    }
                }
            }
            Property::Irreflexive | Property::Acyclic => {
                let cycles =
                    (0..shown).filter_map(|event| shortest_path(layout, &value, event, event));
                let cycles: Vec<_> = cycles
                    .filter(|cycle| property == Property::Acyclic || cycle.len() == 2)
                    .collect();
                let fewest = cycles.iter().map(Vec::len).min();
                let shortest = cycles.iter().filter(|cycle| Some(cycle.len()) == fewest);
                let labelled = shortest.map(|cycle| self.edges(node, cycle)).min_by_key(Vec::len);
                labelled.map_or(CheckEvidence::Absent, CheckEvidence::Cycle)
            }
        }
    }

    fn edges(&mut self, node: NodeId, events: &[usize]) -> Vec<CatEdge> {
        Labeller::new(self.library, self.graph, &mut self.bounds).along(node, events)
    }

    fn cycle_in_order(&mut self, id: ChoiceId) -> CheckEvidence {
        let choice = &self.graph.choices[id.index()];
        let ChoiceOptions::Orders { base, .. } = choice.options else {
            return CheckEvidence::Absent;
        };
        let (required, order, layout) =
            (self.must(base), self.must(choice.node), self.bounds.store.layout);
        let mut edges = required.clone();
        if let Decision::Edges(assumed) = self.bounds.decision(id) {
            add_all(&mut edges, assumed);
        }
        let starts = (0..self.bounds.subject.skeleton.events.len())
            .filter(|&event| layout.relates(&order, event, event));
        let Some(cycle) = starts
            .filter_map(|event| shortest_path(layout, &edges, event, event))
            .min_by_key(Vec::len)
        else {
            return CheckEvidence::Absent;
        };
        let mut labeller = Labeller::new(self.library, self.graph, &mut self.bounds);
        let node = |pair: &[usize]| {
            if layout.relates(&required, pair[0], pair[1]) { base } else { choice.node }
        };
        let steps: Vec<_> = cycle.windows(2).map(|pair| (node(pair), pair[0], pair[1])).collect();
        CheckEvidence::Cycle(labeller.steps(&steps))
    }

    fn pairs(&mut self, node: NodeId) -> EventPairs {
        let (value, shown) = (self.must(node), self.bounds.subject.skeleton.events.len());
        let pairs =
            self.bounds.store.layout.pairs(&value).filter(|&(from, to)| from.max(to) < shown);
        pairs.map(|(from, to)| (EventId::new(from), EventId::new(to))).collect()
    }

    pub fn option(&mut self, choice: ChoiceId, index: usize) -> OwnCase {
        match &self.graph.choices[choice.index()].options {
            ChoiceOptions::Among(values)
                if values[0] != values[1]
                    && self.graph.kind(values[index]) == ValueKind::Relation =>
            {
                OwnCase::Pairs(self.pairs(values[index]))
            }
            _ => OwnCase::Nth(index),
        }
    }

    pub fn witness(&mut self) -> CatWitness {
        let graph = self.graph;
        let mut choices: Vec<(String, EventPairs)> = Vec::new();
        for choice in
            graph.choices.iter().filter(|choice| graph.kind(choice.node) == ValueKind::Relation)
        {
            let (name, pairs) = (self.name(choice.name), self.pairs(choice.node));
            match choices.last_mut() {
                Some((last, earlier)) if *last == name => earlier.extend(pairs),
                _ => choices.push((name, pairs)),
            }
        }
        let shown =
            graph.shown.iter().map(|&(name, node)| (self.name(name), self.pairs(node))).collect();
        let mut flags = Vec::new();
        for test in &graph.tests {
            if let TestRole::Flag(bit) = test.role
                && self.bounds.decide(graph, test) == Some(true)
            {
                let evidence =
                    if test.negated { self.counterexample(test) } else { CheckEvidence::Absent };
                flags.push((self.library.flags[bit as usize].clone(), evidence));
            }
        }
        CatWitness { choices, shown, flags }
    }
}
