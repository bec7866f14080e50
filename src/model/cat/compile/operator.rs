//! The operators, on every type that they apply to.

use super::expression::CatOperand;
use super::value::Repeats;
use super::value::{CatValue, CatValues};
use super::{Compiler, Evaluated, Interruption, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::model::cat::algebra::{CatOp, ValueKind};
use crate::model::cat::ast::{CatOperator, Unary};
use crate::model::cat::graph::NodeId;

fn kind_name(kind: ValueKind) -> &'static str {
    if kind == ValueKind::Set { "a set of events" } else { "a relation" }
}

impl Compiler<'_, '_> {
    fn type_name(&self, value: &CatValue) -> &'static str {
        match value {
            CatValue::Empty => "the empty set",
            CatValue::Universe => "the universe",
            CatValue::Node(node) => kind_name(self.graph.kind(*node)),
            CatValue::Event(_) => "an event",
            CatValue::Pair(..) => "a pair of events",
            CatValue::Lifted { .. } => "a relation between classes",
            CatValue::Tag(_) => "a tag",
            CatValue::Tuple(_) => "a tuple",
            CatValue::Family(_) | CatValue::LiftedOrders { .. } => "a set of relations",
            CatValue::Values(values) => match values.members()[0] {
                CatValue::Tag(_) => "a set of tags",
                CatValue::Node(node) if self.graph.kind(node) == ValueKind::Relation => {
                    "a set of relations"
                }
                CatValue::Tuple(_) => "a set of tuples",
                CatValue::Closure(..) | CatValue::Primitive(_) => "a set of functions",
                _ => "a set of sets",
            },
            CatValue::Closure(..) | CatValue::Primitive(_) => "a function",
            CatValue::Procedure(_) => "a procedure",
        }
    }

    pub(super) fn mismatch(&self, wanted: &str, found: &CatOperand) -> Interruption {
        let help = match (wanted, self.type_name(&found.value)) {
            ("a relation", "a set of events") => {
                Some("`[S]` is the identity relation on a set `S`")
            }
            ("a set of events", "a relation") => {
                Some("`domain(r)` and `range(r)` are the ends of a relation `r`")
            }
            _ => None,
        };
        self.mismatch_with(wanted, found, help)
    }

    pub(super) fn mismatch_with(
        &self,
        wanted: &str,
        found: &CatOperand,
        help: Option<&str>,
    ) -> Interruption {
        let name = self.type_name(&found.value);
        let diagnostic =
            Diagnostic::error("type-mismatch", format!("expected {wanted}, found {name}"))
                .at(found.site.span, format!("this is {name}"));
        mistake(found.site, Diagnostic { help: help.map(str::to_owned), ..diagnostic })
    }

    pub(super) fn node(&mut self, operand: &CatOperand, kind: ValueKind) -> Evaluated<NodeId> {
        Ok(match (&operand.value, kind) {
            (CatValue::Empty, _) => self.graph.empty(kind),
            (CatValue::Universe, _) => self.graph.universe(kind),
            (&CatValue::Node(node), _) if self.graph.kind(node) == kind => node,
            (&CatValue::Event(event), ValueKind::Set) => self.set_of([event]),
            (&CatValue::Pair(from, to), ValueKind::Relation) => self.relation_of([(from, to)]),
            _ => return Err(self.mismatch(kind_name(kind), operand)),
        })
    }

    pub(super) fn unary(&mut self, operator: Unary, operand: CatOperand) -> Evaluated<CatValue> {
        let node = match (operator, &operand.value) {
            (Unary::Complement, _) => {
                let universe = CatOperand { value: CatValue::Universe, site: operand.site };
                return self.binary(CatOperator::Difference, universe, operand);
            }
            (Unary::Plus | Unary::Inverse | Unary::Identity, CatValue::Empty) => {
                return Ok(CatValue::Empty);
            }
            (Unary::Inverse, &CatValue::Pair(from, to)) => return Ok(CatValue::Pair(to, from)),
            (Unary::Inverse, &CatValue::Lifted { relation, same }) => {
                return Ok(CatValue::Lifted {
                    relation: self.graph.unary(CatOp::Inverse, relation),
                    same,
                });
            }
            (Unary::Identity, _) => self.node(&operand, ValueKind::Set)?,
            (_, CatValue::Universe) => return Ok(CatValue::Universe),
            _ => self.node(&operand, ValueKind::Relation)?,
        };
        let node = match operator {
            Unary::Identity => self.graph.unary(CatOp::Identity, node),
            Unary::Inverse => self.graph.unary(CatOp::Inverse, node),
            Unary::Plus | Unary::Star => self.graph.unary(CatOp::Plus, node),
            _ => node,
        };
        if !matches!(operator, Unary::Star | Unary::Optional) {
            return Ok(CatValue::Node(node));
        }
        let identity = self.graph.identity();
        Ok(CatValue::Node(self.graph.apply(CatOp::Union, identity, node)))
    }

    pub(super) fn binary(
        &mut self,
        operator: CatOperator,
        left: CatOperand,
        right: CatOperand,
    ) -> Evaluated<CatValue> {
        let op = match operator {
            CatOperator::Add => return self.add(left, right),
            CatOperator::Union => CatOp::Union,
            CatOperator::Intersection => CatOp::Intersection,
            CatOperator::Difference => CatOp::Difference,
            CatOperator::Sequence => CatOp::Sequence,
            CatOperator::Product => CatOp::Product,
        };
        let is_boolean = !matches!(op, CatOp::Sequence | CatOp::Product);
        let kind = match (&left.value, &right.value) {
            (CatValue::Empty, _) | (_, CatValue::Empty)
                if op == CatOp::Sequence && self.is_lifted(&left, &right) =>
            {
                return Ok(CatValue::Empty);
            }
            (
                &CatValue::Lifted { relation, same },
                &CatValue::Lifted { relation: other, same: also },
            ) if op != CatOp::Product => {
                self.check_same_classes(same, also, right.site)?;
                return Ok(CatValue::Lifted {
                    relation: self.graph.apply(op, relation, other),
                    same,
                });
            }
            _ if op == CatOp::Sequence => ValueKind::Relation,
            _ if op == CatOp::Product => ValueKind::Set,
            (&CatValue::Node(node), _)
            | (CatValue::Empty | CatValue::Universe, &CatValue::Node(node)) => {
                self.graph.kind(node)
            }
            _ => return self.combine_values(op, left, right),
        };
        if is_boolean && let Some(value) = with_constant(op, &left.value, &right.value) {
            return Ok(value);
        }
        let is_polymorphic = op == CatOp::Sequence
            && (left.value == CatValue::Empty || right.value == CatValue::Empty);
        let (left, right) = (self.node(&left, kind)?, self.node(&right, kind)?);
        Ok(if is_polymorphic {
            CatValue::Empty
        } else {
            CatValue::Node(self.graph.apply(op, left, right))
        })
    }

    fn is_lifted(&self, left: &CatOperand, right: &CatOperand) -> bool {
        [left, right].iter().any(|operand| matches!(operand.value, CatValue::Lifted { .. }))
    }

    /// Union, intersection or difference of sets whose members are not events or pairs.
    fn combine_values(
        &mut self,
        op: CatOp,
        mut left: CatOperand,
        mut right: CatOperand,
    ) -> Evaluated<CatValue> {
        for operand in [&mut left, &mut right] {
            match operand.value {
                CatValue::Tag(_) => {
                    operand.value = CatValues::collect(vec![operand.value.clone()], Repeats::None)
                }
                CatValue::Empty
                | CatValue::Universe
                | CatValue::Values(_)
                | CatValue::Family(_) => {}
                CatValue::Lifted { .. } | CatValue::LiftedOrders { .. } | CatValue::Node(_) => {}
                _ => return Err(self.mismatch("a set or a relation", operand)),
            }
        }
        if let Some(value) = with_constant(op, &left.value, &right.value) {
            return Ok(value);
        }
        if left.value == CatValue::Universe {
            left.value = match &right.value {
                CatValue::Values(values) => match values.members()[0] {
                    CatValue::Tag(tag) => self.enums[&tag].clone(),
                    _ => return Err(self.mismatch("a set that has a complement", &right)),
                },
                _ => return Err(self.mismatch("a set that has a complement", &right)),
            };
        }
        if matches!(left.value, CatValue::Lifted { .. })
            || matches!(right.value, CatValue::Lifted { .. } | CatValue::Node(_))
        {
            return Err(self.mismatch(self.type_name(&left.value), &right));
        }
        let site = left.site;
        let (mut members, others) = (self.members(left)?, self.members(right)?);
        self.spend(members.len() + others.len(), site)?;
        self.copied_values += members.len() + others.len();
        if op == CatOp::Union {
            members.extend(others);
            return Ok(CatValues::collect(members, Repeats::Possible));
        }
        let others = others.into_iter().map(|value| self.key(CatOperand { value, site }));
        let others = others.collect::<Evaluated<std::collections::BTreeSet<_>>>()?;
        let mut kept = Vec::new();
        for value in members {
            if others.contains(&self.key(CatOperand { value: value.clone(), site })?)
                == (op == CatOp::Intersection)
            {
                kept.push(value);
            }
        }
        Ok(CatValues::collect(kept, Repeats::None))
    }

    fn add(&mut self, member: CatOperand, mut set: CatOperand) -> Evaluated<CatValue> {
        if matches!(set.value, CatValue::Family(_) | CatValue::LiftedOrders { .. }) {
            set.value = self.normalise(set.clone())?;
        }
        let single = match (&member.value, &set.value) {
            (CatValue::Universe | CatValue::Procedure(_), _) => {
                return Err(self.mismatch("something that a set can hold", &member));
            }
            (_, CatValue::Universe) => return Ok(CatValue::Universe),
            (&CatValue::Event(event), _) => self.set_of([event]),
            (&CatValue::Pair(from, to), _) => self.relation_of([(from, to)]),
            (_, CatValue::Empty) => {
                return Ok(CatValues::collect(vec![member.value], Repeats::None));
            }
            (_, CatValue::Values(values)) => {
                let other = &values.members()[0];
                let fits = match (&member.value, other) {
                    (&CatValue::Node(new), &CatValue::Node(old)) => {
                        self.graph.kind(new) == self.graph.kind(old)
                    }
                    (CatValue::Tag(_), CatValue::Tag(_)) => true,
                    (new, old) => {
                        !matches!(new, CatValue::Tag(_)) && !matches!(old, CatValue::Tag(_))
                    }
                };
                if !fits {
                    return Err(self.mismatch(self.type_name(other), &member));
                }
                if values.is_shared() {
                    self.copied_values += values.members().len();
                }
                let CatValue::Values(values) = set.value else { unreachable!("matched above") };
                return Ok(values.with(member.value));
            }
            (CatValue::Tuple(parts), CatValue::Node(_)) => match parts[..] {
                [CatValue::Event(from), CatValue::Event(to)] => self.relation_of([(from, to)]),
                _ => return Err(self.mismatch("a pair of events", &member)),
            },
            (_, CatValue::Node(_)) => {
                return Err(self.mismatch("an event or a pair of events", &member));
            }
            _ => return Err(self.mismatch("a set", &set)),
        };
        let set = self.node(&set, self.graph.kind(single))?;
        Ok(CatValue::Node(self.graph.apply(CatOp::Union, single, set)))
    }
}

/// The result where `{}` or `_` decides it, whatever the type of the other operand.
fn with_constant(op: CatOp, left: &CatValue, right: &CatValue) -> Option<CatValue> {
    Some(match (op, left, right) {
        (CatOp::Union, CatValue::Universe, _) | (CatOp::Union, _, CatValue::Universe) => {
            CatValue::Universe
        }
        (CatOp::Union, CatValue::Empty, other)
        | (CatOp::Union | CatOp::Difference, other, CatValue::Empty)
        | (CatOp::Intersection, CatValue::Universe, other)
        | (CatOp::Intersection, other, CatValue::Universe) => other.clone(),
        (_, CatValue::Empty, _) | (_, _, CatValue::Empty | CatValue::Universe) => CatValue::Empty,
        _ => return None,
    })
}
