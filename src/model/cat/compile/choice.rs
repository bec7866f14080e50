//! `with`, and the sets of relations that it picks from without listing them.

use super::expression::CatOperand;
use super::value::Repeats;
use super::value::{CatValue, CatValues, Factor};
use super::{Compiler, Evaluated, Interruption};
use crate::execution::ones;
use crate::model::cat::algebra::{CatOp, ValueKind};
use crate::model::cat::ast::{Property, Site, Symbol};
use crate::model::cat::bounds::Decision;
use crate::model::cat::graph::{CatTest, ChoiceId, ChoiceOptions, NodeId, TestRole};
use crate::model::cat::store::{add_all, contains, overlaps};

impl Compiler<'_, '_> {
    /// The total orders of each class of `groups` that agree with `base`.
    pub(super) fn orders(
        &mut self,
        groups: NodeId,
        base: NodeId,
        site: Site,
    ) -> Evaluated<CatValue> {
        let traits = self.graph.traits(groups);
        let groups =
            if traits.dynamic || traits.open != 0 { self.demand(groups, site)? } else { groups };
        Ok(CatValue::Family([Factor::Orders { groups, base }].into()))
    }

    /// Every union of one relation from each of a set of sets.
    pub(super) fn cross(&mut self, sets: CatOperand) -> Evaluated<CatValue> {
        let site = sets.site;
        if let CatValue::Values(values) = &sets.value
            && let Some(factors) = self.independent_factors(values.members(), site)?
        {
            return Ok(CatValue::Family(factors.into()));
        }
        let mut unions = vec![self.graph.empty(ValueKind::Relation)];
        for value in self.members(sets)? {
            let options = self.relations(CatOperand { value, site })?;
            unions = self.unions(&unions, &options, site)?;
        }
        Ok(CatValues::collect(unions.into_iter().map(CatValue::Node).collect(), Repeats::Possible))
    }

    /// The sets as factors, unless two of them can give the same pair: then unions might repeat.
    fn independent_factors(
        &mut self,
        sets: &[CatValue],
        site: Site,
    ) -> Evaluated<Option<Vec<Factor>>> {
        let mut factors = Vec::new();
        for value in sets.iter().cloned() {
            match value {
                CatValue::Family(inner) => factors.extend_from_slice(&inner),
                _ => factors.push(Factor::Among(self.relations(CatOperand { value, site })?)),
            }
        }
        let mut taken = vec![0; self.layout().words(ValueKind::Relation)];
        for factor in &factors {
            let mut pairs = vec![0; taken.len()];
            let parts = match factor {
                Factor::Orders { groups, .. } => std::slice::from_ref(groups),
                Factor::Among(options) => options,
            };
            for &part in parts {
                add_all(&mut pairs, &self.demand_words(part, site)?);
            }
            if overlaps(&pairs, &taken) {
                return Ok(None);
            }
            add_all(&mut taken, &pairs);
        }
        Ok(Some(factors))
    }

    fn relations(&mut self, set: CatOperand) -> Evaluated<Vec<NodeId>> {
        let site = set.site;
        let relation = |this: &mut Self, value| {
            let node = this.node(&CatOperand { value, site }, ValueKind::Relation)?;
            this.demand(node, site)
        };
        self.members(set)?.into_iter().map(|value| relation(self, value)).collect()
    }

    fn unions(
        &mut self,
        firsts: &[NodeId],
        seconds: &[NodeId],
        site: Site,
    ) -> Evaluated<Vec<NodeId>> {
        let mut unions = Vec::new();
        for &first in firsts {
            for &second in seconds {
                self.spend(1, site)?;
                let mut both = self.words_of(first);
                add_all(&mut both, &self.words_of(second));
                unions.push(self.graph.constant(ValueKind::Relation, &both));
            }
        }
        Ok(unions)
    }

    pub(super) fn list_family(&mut self, factors: &[Factor], site: Site) -> Evaluated<Vec<NodeId>> {
        let mut members = vec![self.graph.empty(ValueKind::Relation)];
        for factor in factors {
            let options = match factor {
                Factor::Among(options) => options.clone(),
                &Factor::Orders { groups, base } => self.list_orders(groups, base, site)?,
            };
            members = self.unions(&members, &options, site)?;
        }
        Ok(members)
    }

    fn required(&mut self, groups: NodeId, base: NodeId) -> NodeId {
        let closed = self.graph.unary(CatOp::Plus, base);
        self.graph.apply(CatOp::Intersection, closed, groups)
    }

    fn list_orders(&mut self, groups: NodeId, base: NodeId, site: Site) -> Evaluated<Vec<NodeId>> {
        let (layout, required) = (self.layout(), self.required(groups, base));
        let mut waiting = vec![self.demand_words(required, site)?];
        let groups = self.demand_words(groups, site)?;
        let mut orders = Vec::new();
        while let Some(mut order) = waiting.pop() {
            self.spend(1, site)?;
            layout.close(&mut order);
            if !layout.satisfies(Property::Irreflexive, &order) {
                continue;
            }
            match layout.unordered_pair(&groups, &order) {
                None => orders.push(self.graph.constant(ValueKind::Relation, &order)),
                Some((first, second)) => {
                    for (from, to) in [(first, second), (second, first)] {
                        let mut longer = order.clone();
                        layout.relate(&mut longer, from, to);
                        waiting.push(longer);
                    }
                }
            }
        }
        Ok(orders)
    }

    /// The connected parts of a relation, whatever the direction of its pairs.
    pub(super) fn classes(&mut self, relation: NodeId, site: Site) -> Evaluated<CatValue> {
        let layout = self.layout();
        let pairs = self.demand_words(relation, site)?;
        let mut linked = pairs.clone();
        layout.pairs(&pairs).for_each(|(from, to)| layout.relate(&mut linked, to, from));
        layout.close(&mut linked);
        let rows = linked.chunks_exact(layout.row_words).enumerate().rev();
        let firsts =
            rows.filter(|&(event, row)| contains(row, event) && ones(row).next() == Some(event));
        let classes =
            firsts.map(|(_, row)| CatValue::Node(self.graph.constant(ValueKind::Set, row)));
        Ok(CatValues::collect(classes.collect(), Repeats::None))
    }

    pub(super) fn with(
        &mut self,
        name: Symbol,
        set: CatOperand,
        site: Site,
    ) -> Evaluated<CatValue> {
        if let CatValue::LiftedOrders { groups, base, same } = set.value {
            let order = self.choose_order(groups, base, name, site);
            return Ok(self.lift(order, same));
        }
        let CatValue::Family(factors) = &set.value else {
            let options = self.members(set)?;
            return self.pick(options, name, site);
        };
        let mut chosen = self.graph.empty(ValueKind::Relation);
        for factor in factors.iter() {
            let part = match factor {
                &Factor::Orders { groups, base } => self.choose_order(groups, base, name, site),
                Factor::Among(options) => {
                    let options = options.iter().copied().map(CatValue::Node).collect();
                    let value = self.pick(options, name, site)?;
                    self.node(&CatOperand { value, site }, ValueKind::Relation)?
                }
            };
            chosen = self.graph.apply(CatOp::Union, chosen, part);
        }
        Ok(CatValue::Node(chosen))
    }

    fn choose_order(&mut self, groups: NodeId, base: NodeId, name: Symbol, site: Site) -> NodeId {
        let required = self.required(groups, base);
        self.graph.choose(ChoiceOptions::Orders { groups, base, required }, name, site)
    }

    fn pick(
        &mut self,
        mut options: Vec<CatValue>,
        name: Symbol,
        site: Site,
    ) -> Evaluated<CatValue> {
        let nothing = self.graph.empty(ValueKind::Relation);
        if options.len() < 2 {
            if options.is_empty() {
                let (role, property, name) = (TestRole::Check, Property::Empty, Some(name));
                self.graph.tests.push(CatTest {
                    role,
                    property,
                    negated: true,
                    subject: nothing,
                    name,
                    site,
                });
                return Err(Interruption::Dynamic(site));
            }
            return Ok(options.remove(0));
        }
        let kind = options.iter().find_map(|option| match option {
            &CatValue::Node(node) => Some(self.graph.kind(node)),
            _ => None,
        });
        if let Some(kind) = kind {
            let mut values = Vec::new();
            for value in options {
                let node = self.node(&CatOperand { value, site }, kind)?;
                values.push(self.demand(node, site)?);
            }
            return Ok(CatValue::Node(self.graph.choose(ChoiceOptions::Among(values), name, site)));
        }
        // Tags, tuples and functions steer what follows, so it is compiled anew for each.
        let id = ChoiceId::new(self.graph.choices.len());
        self.graph.choose(ChoiceOptions::Among(vec![nothing; options.len()]), name, site);
        match self.shape.as_ref().map(|shape| shape.decision(id)) {
            Some(&Decision::Picked(index)) => Ok(options.swap_remove(index)),
            _ => Err(Interruption::Dynamic(site)),
        }
    }
}
