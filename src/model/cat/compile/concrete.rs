//! Turns symbolic values into actual ones, for the constructs that look inside a set.

use super::expression::Operand;
use super::value::{Factor, Value, Values};
use super::{Compiler, Outcome, Stop, explain_trouble};
use crate::execution::ones;
use crate::model::cat::ast::Site;
use crate::model::cat::graph::{Kind, Node, NodeId, with_stack};
use crate::model::cat::store::{Layout, insert};

impl Compiler<'_, '_> {
    /// Without a shape every actual value is empty, so it has no rows.
    pub(super) fn layout(&self) -> Layout {
        self.shape.as_ref().map_or(Layout::new(0), |shape| shape.store.layout)
    }

    /// A constant or empty node with the same value. Two of those are equal only if they are one.
    pub(super) fn demand(&mut self, node: NodeId, site: Site) -> Outcome<NodeId> {
        let traits = self.graph.traits(node);
        if matches!(self.graph.node(node), Node::Empty(_) | Node::Constant(..)) {
            return Ok(node);
        }
        if traits.open != 0 {
            return Err(Stop::Open);
        }
        let Some(shape) = &mut self.shape else {
            self.assumed_empty.push(node);
            return Ok(self.graph.empty(traits.kind));
        };
        let bound = with_stack(self.graph.stack_bytes(), || shape.of(&self.graph, node));
        if let Some(trouble) = shape.trouble.clone() {
            return Err(Stop::Failed(Box::new(explain_trouble(self.library, trouble))));
        }
        if !bound.is_exact() {
            return Err(Stop::Dynamic(site));
        }
        Ok(self.graph.constant(traits.kind, shape.store.get(bound.most, traits.kind)))
    }

    pub(super) fn demand_words(&mut self, node: NodeId, site: Site) -> Outcome<Vec<u64>> {
        let node = self.demand(node, site)?;
        Ok(self.words_of(node))
    }

    /// For what `demand` returns.
    pub(super) fn words_of(&self, node: NodeId) -> Vec<u64> {
        match self.graph.node(node) {
            Node::Constant(_, words) => self.graph.words(words).to_vec(),
            _ => vec![0; self.layout().words(self.graph.kind(node))],
        }
    }

    pub(super) fn set_of(&mut self, events: impl IntoIterator<Item = usize>) -> NodeId {
        let mut set = vec![0; self.layout().words(Kind::Set)];
        events.into_iter().for_each(|event| insert(&mut set, event));
        self.graph.constant(Kind::Set, &set)
    }

    pub(super) fn relation_of(
        &mut self,
        pairs: impl IntoIterator<Item = (usize, usize)>,
    ) -> NodeId {
        let layout = self.layout();
        let mut relation = vec![0; layout.words(Kind::Relation)];
        pairs.into_iter().for_each(|(from, to)| layout.relate(&mut relation, from, to));
        self.graph.constant(Kind::Relation, &relation)
    }

    /// The first member of a constant, and the rest.
    pub(super) fn split_constant(&mut self, node: NodeId) -> (Value, NodeId) {
        let (mut words, kind) = (self.words_of(node), self.graph.kind(node));
        let bit = ones(&words).next().expect("a constant is not empty");
        crate::model::cat::store::remove(&mut words, bit);
        let row_bits = self.layout().row_words * u64::BITS as usize;
        let member = match kind {
            Kind::Set => Value::Event(bit),
            Kind::Relation => Value::Pair(bit / row_bits, bit % row_bits),
        };
        (member, self.graph.constant(kind, &words))
    }

    /// The same value, with its members listed and no member twice.
    pub(super) fn normalise(&mut self, operand: Operand) -> Outcome<Value> {
        let site = operand.site;
        match operand.value {
            Value::Node(node) => self.demand(node, site).map(Value::Node),
            Value::Family(factors) => {
                let members = self.list_family(&factors, site)?;
                Ok(Values::collect(members.into_iter().map(Value::Node).collect(), true))
            }
            Value::LiftedOrders { groups, base, same } => {
                let orders = self.list_family(&[Factor::Orders { groups, base }], site)?;
                Ok(Values::collect(
                    orders.into_iter().map(|order| self.lift(order, same)).collect(),
                    true,
                ))
            }
            Value::Values(values) if !values.distinct => {
                self.spend(values.members().len(), site)?;
                let mut keyed = Vec::with_capacity(values.members().len());
                for value in values.members() {
                    keyed.push((self.key(Operand { value: value.clone(), site })?, value.clone()));
                }
                // Members are taken from the end, and herd7 takes the least first.
                keyed.sort_by(|(first, _), (second, _)| second.cmp(first));
                keyed.dedup_by(|(first, _), (second, _)| first == second);
                Ok(Values::collect(keyed.into_iter().map(|(_, value)| value).collect(), true))
            }
            other => Ok(other),
        }
    }

    /// A form in which equal values are identical.
    pub(super) fn key(&mut self, operand: Operand) -> Outcome<Value> {
        let site = operand.site;
        self.spend(1, site)?;
        let keys = |this: &mut Self, values: &[Value]| -> Outcome<Vec<Value>> {
            values.iter().map(|value| this.key(Operand { value: value.clone(), site })).collect()
        };
        Ok(match self.normalise(operand)? {
            Value::Node(node) if self.graph.is_empty(node) => Value::Empty,
            Value::Lifted { relation, .. } => {
                self.key(Operand { value: Value::Node(relation), site })?
            }
            Value::Pair(from, to) => Value::Tuple([Value::Event(from), Value::Event(to)].into()),
            Value::Tuple(parts) => Value::Tuple(keys(self, &parts)?.into()),
            Value::Values(values) => {
                let mut members = keys(self, values.members())?;
                members.sort();
                Values::collect(members, true)
            }
            other => other,
        })
    }

    /// The members of a set of anything but events or pairs.
    pub(super) fn members(&mut self, set: Operand) -> Outcome<Vec<Value>> {
        match &set.value {
            Value::Empty => Ok(Vec::new()),
            Value::Tag(_) => Ok(vec![set.value]),
            Value::Values(_) | Value::Family(_) | Value::LiftedOrders { .. } => {
                Ok(match self.normalise(set)? {
                    Value::Values(values) => values.members().to_vec(),
                    _ => Vec::new(),
                })
            }
            _ => Err(self.mismatch("a set of sets, relations or tags", &set)),
        }
    }
}
