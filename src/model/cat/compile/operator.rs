//! The operators, on every type that they apply to.

use super::expression::Operand;
use super::value::{Value, Values};
use super::{Compiler, Outcome, Stop, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::model::cat::ast::{Binary, Unary};
use crate::model::cat::graph::{Kind, NodeId, Op};

fn kind_name(kind: Kind) -> &'static str {
    if kind == Kind::Set { "a set of events" } else { "a relation" }
}

impl Compiler<'_, '_> {
    fn type_name(&self, value: &Value) -> &'static str {
        match value {
            Value::Empty => "the empty set",
            Value::Universe => "the universe",
            Value::Node(node) => kind_name(self.graph.kind(*node)),
            Value::Event(_) => "an event",
            Value::Pair(..) => "a pair of events",
            Value::Lifted { .. } => "a relation between classes",
            Value::Tag(_) => "a tag",
            Value::Tuple(_) => "a tuple",
            Value::Family(_) | Value::LiftedOrders { .. } => "a set of relations",
            Value::Values(values) => match values.members()[0] {
                Value::Tag(_) => "a set of tags",
                Value::Node(node) if self.graph.kind(node) == Kind::Relation => {
                    "a set of relations"
                }
                Value::Tuple(_) => "a set of tuples",
                Value::Closure(..) | Value::Primitive(_) => "a set of functions",
                _ => "a set of sets",
            },
            Value::Closure(..) | Value::Primitive(_) => "a function",
            Value::Procedure(_) => "a procedure",
        }
    }

    pub(super) fn mismatch(&self, wanted: &str, found: &Operand) -> Stop {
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

    pub(super) fn mismatch_with(&self, wanted: &str, found: &Operand, help: Option<&str>) -> Stop {
        let name = self.type_name(&found.value);
        let diagnostic =
            Diagnostic::error("type-mismatch", format!("expected {wanted}, found {name}"))
                .at(found.site.span, format!("this is {name}"));
        mistake(found.site, Diagnostic { help: help.map(str::to_owned), ..diagnostic })
    }

    pub(super) fn node(&mut self, operand: &Operand, kind: Kind) -> Outcome<NodeId> {
        Ok(match (&operand.value, kind) {
            (Value::Empty, _) => self.graph.empty(kind),
            (Value::Universe, _) => self.graph.universe(kind),
            (&Value::Node(node), _) if self.graph.kind(node) == kind => node,
            (&Value::Event(event), Kind::Set) => self.set_of([event]),
            (&Value::Pair(from, to), Kind::Relation) => self.relation_of([(from, to)]),
            _ => return Err(self.mismatch(kind_name(kind), operand)),
        })
    }

    pub(super) fn unary(&mut self, operator: Unary, operand: Operand) -> Outcome<Value> {
        let node = match (operator, &operand.value) {
            (Unary::Complement, _) => {
                let universe = Operand { value: Value::Universe, site: operand.site };
                return self.binary(Binary::Difference, universe, operand);
            }
            (Unary::Plus | Unary::Inverse | Unary::Identity, Value::Empty) => {
                return Ok(Value::Empty);
            }
            (Unary::Inverse, &Value::Pair(from, to)) => return Ok(Value::Pair(to, from)),
            (Unary::Inverse, &Value::Lifted { relation, same }) => {
                return Ok(Value::Lifted {
                    relation: self.graph.unary(Op::Inverse, relation),
                    same,
                });
            }
            (Unary::Identity, _) => self.node(&operand, Kind::Set)?,
            (_, Value::Universe) => return Ok(Value::Universe),
            _ => self.node(&operand, Kind::Relation)?,
        };
        let node = match operator {
            Unary::Identity => self.graph.unary(Op::Identity, node),
            Unary::Inverse => self.graph.unary(Op::Inverse, node),
            Unary::Plus | Unary::Star => self.graph.unary(Op::Plus, node),
            _ => node,
        };
        if !matches!(operator, Unary::Star | Unary::Optional) {
            return Ok(Value::Node(node));
        }
        let identity = self.graph.identity();
        Ok(Value::Node(self.graph.apply(Op::Union, identity, node)))
    }

    pub(super) fn binary(
        &mut self,
        operator: Binary,
        left: Operand,
        right: Operand,
    ) -> Outcome<Value> {
        let op = match operator {
            Binary::Add => return self.add(left, right),
            Binary::Union => Op::Union,
            Binary::Intersection => Op::Intersection,
            Binary::Difference => Op::Difference,
            Binary::Sequence => Op::Sequence,
            Binary::Product => Op::Product,
        };
        let is_boolean = !matches!(op, Op::Sequence | Op::Product);
        let kind = match (&left.value, &right.value) {
            (Value::Empty, _) | (_, Value::Empty)
                if op == Op::Sequence && self.is_lifted(&left, &right) =>
            {
                return Ok(Value::Empty);
            }
            (&Value::Lifted { relation, same }, &Value::Lifted { relation: other, same: also })
                if op != Op::Product =>
            {
                self.check_same_classes(same, also, right.site)?;
                return Ok(Value::Lifted { relation: self.graph.apply(op, relation, other), same });
            }
            _ if op == Op::Sequence => Kind::Relation,
            _ if op == Op::Product => Kind::Set,
            (&Value::Node(node), _) | (Value::Empty | Value::Universe, &Value::Node(node)) => {
                self.graph.kind(node)
            }
            _ => return self.combine_values(op, left, right),
        };
        if is_boolean && let Some(value) = with_constant(op, &left.value, &right.value) {
            return Ok(value);
        }
        let is_polymorphic =
            op == Op::Sequence && (left.value == Value::Empty || right.value == Value::Empty);
        let (left, right) = (self.node(&left, kind)?, self.node(&right, kind)?);
        Ok(if is_polymorphic {
            Value::Empty
        } else {
            Value::Node(self.graph.apply(op, left, right))
        })
    }

    fn is_lifted(&self, left: &Operand, right: &Operand) -> bool {
        [left, right].iter().any(|operand| matches!(operand.value, Value::Lifted { .. }))
    }

    /// Union, intersection or difference of sets whose members are not events or pairs.
    fn combine_values(&mut self, op: Op, mut left: Operand, mut right: Operand) -> Outcome<Value> {
        for operand in [&mut left, &mut right] {
            match operand.value {
                Value::Tag(_) => operand.value = Values::collect(vec![operand.value.clone()], true),
                Value::Empty | Value::Universe | Value::Values(_) | Value::Family(_) => {}
                Value::Lifted { .. } | Value::LiftedOrders { .. } | Value::Node(_) => {}
                _ => return Err(self.mismatch("a set or a relation", operand)),
            }
        }
        if let Some(value) = with_constant(op, &left.value, &right.value) {
            return Ok(value);
        }
        if left.value == Value::Universe {
            left.value = match &right.value {
                Value::Values(values) => match values.members()[0] {
                    Value::Tag(tag) => self.enums[&tag].clone(),
                    _ => return Err(self.mismatch("a set that has a complement", &right)),
                },
                _ => return Err(self.mismatch("a set that has a complement", &right)),
            };
        }
        if matches!(left.value, Value::Lifted { .. })
            || matches!(right.value, Value::Lifted { .. } | Value::Node(_))
        {
            return Err(self.mismatch(self.type_name(&left.value), &right));
        }
        let site = left.site;
        let (mut members, others) = (self.members(left)?, self.members(right)?);
        self.spend(members.len() + others.len(), site)?;
        self.copied_values += members.len() + others.len();
        if op == Op::Union {
            members.extend(others);
            return Ok(Values::collect(members, false));
        }
        let others = others.into_iter().map(|value| self.key(Operand { value, site }));
        let others = others.collect::<Outcome<std::collections::BTreeSet<_>>>()?;
        let mut kept = Vec::new();
        for value in members {
            if others.contains(&self.key(Operand { value: value.clone(), site })?)
                == (op == Op::Intersection)
            {
                kept.push(value);
            }
        }
        Ok(Values::collect(kept, true))
    }

    fn add(&mut self, member: Operand, mut set: Operand) -> Outcome<Value> {
        if matches!(set.value, Value::Family(_) | Value::LiftedOrders { .. }) {
            set.value = self.normalise(set.clone())?;
        }
        let single = match (&member.value, &set.value) {
            (Value::Universe | Value::Procedure(_), _) => {
                return Err(self.mismatch("something that a set can hold", &member));
            }
            (_, Value::Universe) => return Ok(Value::Universe),
            (&Value::Event(event), _) => self.set_of([event]),
            (&Value::Pair(from, to), _) => self.relation_of([(from, to)]),
            (_, Value::Empty) => return Ok(Values::collect(vec![member.value], true)),
            (_, Value::Values(values)) => {
                let other = &values.members()[0];
                let fits = match (&member.value, other) {
                    (&Value::Node(new), &Value::Node(old)) => {
                        self.graph.kind(new) == self.graph.kind(old)
                    }
                    (Value::Tag(_), Value::Tag(_)) => true,
                    (new, old) => !matches!(new, Value::Tag(_)) && !matches!(old, Value::Tag(_)),
                };
                if !fits {
                    return Err(self.mismatch(self.type_name(other), &member));
                }
                if values.is_shared() {
                    self.copied_values += values.members().len();
                }
                let Value::Values(values) = set.value else { unreachable!("matched above") };
                return Ok(values.with(member.value));
            }
            (Value::Tuple(parts), Value::Node(_)) => match parts[..] {
                [Value::Event(from), Value::Event(to)] => self.relation_of([(from, to)]),
                _ => return Err(self.mismatch("a pair of events", &member)),
            },
            (_, Value::Node(_)) => {
                return Err(self.mismatch("an event or a pair of events", &member));
            }
            _ => return Err(self.mismatch("a set", &set)),
        };
        let set = self.node(&set, self.graph.kind(single))?;
        Ok(Value::Node(self.graph.apply(Op::Union, single, set)))
    }
}

/// The result where `{}` or `_` decides it, whatever the type of the other operand.
fn with_constant(op: Op, left: &Value, right: &Value) -> Option<Value> {
    Some(match (op, left, right) {
        (Op::Union, Value::Universe, _) | (Op::Union, _, Value::Universe) => Value::Universe,
        (Op::Union, Value::Empty, other)
        | (Op::Union | Op::Difference, other, Value::Empty)
        | (Op::Intersection, Value::Universe, other)
        | (Op::Intersection, other, Value::Universe) => other.clone(),
        (_, Value::Empty, _) | (_, _, Value::Empty | Value::Universe) => Value::Empty,
        _ => return None,
    })
}
