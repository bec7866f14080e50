//! Turns symbolic values into actual ones, for the constructs that look inside a set.

use super::expression::CatOperand;
use super::value::Repeats;
use super::value::{CatValue, CatValues, Factor};
use super::{Compiler, Evaluated, Interruption, explain_trouble};
use crate::execution::ones;
use crate::model::cat::algebra::ValueKind;
use crate::model::cat::ast::Site;
use crate::model::cat::graph::{GraphNode, NodeId, with_stack};
use crate::model::cat::store::{BitLayout, insert};

impl Compiler<'_, '_> {
    /// Without a shape every actual value is empty, so it has no rows.
    pub(super) fn layout(&self) -> BitLayout {
        self.shape.as_ref().map_or(BitLayout::new(0), |shape| shape.store.layout)
    }

    /// A constant or empty node with the same value. Two of those are equal only if they are one.
    pub(super) fn demand(&mut self, node: NodeId, site: Site) -> Evaluated<NodeId> {
        let traits = self.graph.traits(node);
        if matches!(self.graph.node(node), GraphNode::Empty(_) | GraphNode::Constant(..)) {
            return Ok(node);
        }
        if traits.open != 0 {
            return Err(Interruption::Open);
        }
        let Some(shape) = &mut self.shape else {
            self.assumed_empty.push(node);
            return Ok(self.graph.empty(traits.kind));
        };
        let bound = with_stack(self.graph.stack_bytes(), || shape.of(&self.graph, node));
        if let Some(trouble) = shape.trouble.clone() {
            return Err(Interruption::Failed(Box::new(explain_trouble(self.library, trouble))));
        }
        if !bound.is_exact() {
            return Err(Interruption::Dynamic(site));
        }
        Ok(self.graph.constant(traits.kind, shape.store.get(bound.may, traits.kind)))
    }

    pub(super) fn demand_words(&mut self, node: NodeId, site: Site) -> Evaluated<Vec<u64>> {
        let node = self.demand(node, site)?;
        Ok(self.words_of(node))
    }

    /// For what `demand` returns.
    pub(super) fn words_of(&self, node: NodeId) -> Vec<u64> {
        match self.graph.node(node) {
            GraphNode::Constant(_, words) => self.graph.words(words).to_vec(),
            _ => vec![0; self.layout().words(self.graph.kind(node))],
        }
    }

    pub(super) fn set_of(&mut self, events: impl IntoIterator<Item = usize>) -> NodeId {
        let mut set = vec![0; self.layout().words(ValueKind::Set)];
        events.into_iter().for_each(|event| insert(&mut set, event));
        self.graph.constant(ValueKind::Set, &set)
    }

    pub(super) fn relation_of(
        &mut self,
        pairs: impl IntoIterator<Item = (usize, usize)>,
    ) -> NodeId {
        let layout = self.layout();
        let mut relation = vec![0; layout.words(ValueKind::Relation)];
        pairs.into_iter().for_each(|(from, to)| layout.relate(&mut relation, from, to));
        self.graph.constant(ValueKind::Relation, &relation)
    }

    /// The first member of a constant, and the rest.
    pub(super) fn split_constant(&mut self, node: NodeId) -> (CatValue, NodeId) {
        let (mut words, kind) = (self.words_of(node), self.graph.kind(node));
        let bit = ones(&words).next().expect("a constant is not empty");
        crate::model::cat::store::remove(&mut words, bit);
        let row_bits = self.layout().row_words * u64::BITS as usize;
        let member = match kind {
            ValueKind::Set => CatValue::Event(bit),
            ValueKind::Relation => CatValue::Pair(bit / row_bits, bit % row_bits),
        };
        (member, self.graph.constant(kind, &words))
    }

    /// The same value, with its members listed and no member twice.
    pub(super) fn normalise(&mut self, operand: CatOperand) -> Evaluated<CatValue> {
        let site = operand.site;
        match operand.value {
            CatValue::Node(node) => self.demand(node, site).map(CatValue::Node),
            CatValue::Family(factors) => {
                let members = self.list_family(&factors, site)?;
                Ok(CatValues::collect(
                    members.into_iter().map(CatValue::Node).collect(),
                    Repeats::None,
                ))
            }
            CatValue::LiftedOrders { groups, base, same } => {
                let orders = self.list_family(&[Factor::Orders { groups, base }], site)?;
                Ok(CatValues::collect(
                    orders.into_iter().map(|order| self.lift(order, same)).collect(),
                    Repeats::None,
                ))
            }
            CatValue::Values(values) if !values.distinct => {
                self.spend(values.members().len(), site)?;
                let mut keyed = Vec::with_capacity(values.members().len());
                for value in values.members() {
                    keyed.push((
                        self.key(CatOperand { value: value.clone(), site })?,
                        value.clone(),
                    ));
                }
                // Members are taken from the end, and herd7 takes the least first.
                keyed.sort_by(|(first, _), (second, _)| second.cmp(first));
                keyed.dedup_by(|(first, _), (second, _)| first == second);
                Ok(CatValues::collect(
                    keyed.into_iter().map(|(_, value)| value).collect(),
                    Repeats::None,
                ))
            }
            other => Ok(other),
        }
    }

    /// A form in which equal values are identical.
    pub(super) fn key(&mut self, operand: CatOperand) -> Evaluated<CatValue> {
        let site = operand.site;
        self.spend(1, site)?;
        let keys = |this: &mut Self, values: &[CatValue]| -> Evaluated<Vec<CatValue>> {
            values.iter().map(|value| this.key(CatOperand { value: value.clone(), site })).collect()
        };
        Ok(match self.normalise(operand)? {
            CatValue::Node(node) if self.graph.is_empty(node) => CatValue::Empty,
            CatValue::Lifted { relation, .. } => {
                self.key(CatOperand { value: CatValue::Node(relation), site })?
            }
            CatValue::Pair(from, to) => {
                CatValue::Tuple([CatValue::Event(from), CatValue::Event(to)].into())
            }
            CatValue::Tuple(parts) => CatValue::Tuple(keys(self, &parts)?.into()),
            CatValue::Values(values) => {
                let mut members = keys(self, values.members())?;
                members.sort();
                CatValues::collect(members, Repeats::None)
            }
            other => other,
        })
    }

    /// The members of a set of anything but events or pairs.
    pub(super) fn members(&mut self, set: CatOperand) -> Evaluated<Vec<CatValue>> {
        match &set.value {
            CatValue::Empty => Ok(Vec::new()),
            CatValue::Tag(_) => Ok(vec![set.value]),
            CatValue::Values(_) | CatValue::Family(_) | CatValue::LiftedOrders { .. } => {
                Ok(match self.normalise(set)? {
                    CatValue::Values(values) => values.members().to_vec(),
                    _ => Vec::new(),
                })
            }
            _ => Err(self.mismatch("a set of sets, relations or tags", &set)),
        }
    }
}
