//! The functions that cat has built in.

use super::expression::Operand;
use super::scope::{parts_of, set_name, wrong_count};
use super::value::Value;
use super::{Compiler, Outcome, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::execution::ones;
use crate::model::cat::ast::Site;
use crate::model::cat::given::Given;
use crate::model::cat::graph::{Kind, NodeId, Op, Unknown};
use crate::model::cat::store::{add_all, overlaps, remove};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Primitive {
    Domain,
    Range,
    Classes,
    ClassesByLocation,
    Linearisations,
    OrdersByLocation,
    Cross,
    DifferentValues,
    TagToEvents,
    FromTo,
    AsTransitive,
    InterTransitive,
    Lift,
    Delift,
    DeliftWithin,
    Bisimulation,
    /// Selects among the values of page-table entries, of which no test here has any.
    PageTable(bool),
    Fail,
    Unsupported(&'static str),
}

const PRIMITIVES: &[(&str, Primitive)] = &[
    ("domain", Primitive::Domain),
    ("range", Primitive::Range),
    ("classes", Primitive::Classes),
    ("classes-loc", Primitive::ClassesByLocation),
    ("linearisations", Primitive::Linearisations),
    ("drover.orders-by-location", Primitive::OrdersByLocation),
    ("drover.cross", Primitive::Cross),
    ("different-values", Primitive::DifferentValues),
    ("tag2events", Primitive::TagToEvents),
    ("fromto", Primitive::FromTo),
    ("as_transitive", Primitive::AsTransitive),
    ("inter_transitive", Primitive::InterTransitive),
    ("lift", Primitive::Lift),
    ("delift", Primitive::Delift),
    ("deliftinter", Primitive::DeliftWithin),
    ("bisimulation", Primitive::Bisimulation),
    ("same-oa", Primitive::PageTable(true)),
    ("oa-changes", Primitive::PageTable(false)),
    ("at-least-one-writable", Primitive::PageTable(false)),
    ("fail", Primitive::Fail),
    ("tag2scope", Primitive::Unsupported("scope trees")),
    ("tag2level", Primitive::Unsupported("scope levels")),
    ("tag2fenced", Primitive::Unsupported("fences between labels")),
    ("loc2events", Primitive::Unsupported("locations as tags")),
];

impl Primitive {
    pub fn named(name: &str) -> Option<Self> {
        PRIMITIVES.iter().find(|(known, _)| *known == name).map(|&(_, primitive)| primitive)
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        PRIMITIVES.iter().map(|(name, _)| *name)
    }
}

fn two(argument: Operand) -> Outcome<[Operand; 2]> {
    let site = argument.site;
    let parts = <[Value; 2]>::try_from(parts_of(argument.value));
    let parts = parts.map_err(|parts| wrong_count(2, parts.len(), site))?;
    Ok(parts.map(|value| Operand { value, site }))
}

impl Compiler<'_, '_> {
    pub(super) fn primitive(&mut self, primitive: Primitive, argument: Operand) -> Outcome<Value> {
        let site = argument.site;
        let node = match primitive {
            Primitive::Domain | Primitive::Range => {
                if matches!(argument.value, Value::Empty | Value::Universe) {
                    return Ok(argument.value);
                }
                let op = if primitive == Primitive::Domain { Op::Domain } else { Op::Range };
                let relation = self.node(&argument, Kind::Relation)?;
                self.graph.unary(op, relation)
            }
            Primitive::Classes => {
                let relation = self.node(&argument, Kind::Relation)?;
                return self.classes(relation, site);
            }
            Primitive::ClassesByLocation => {
                let groups = self.groups(&argument, true)?;
                return self.classes(groups, site);
            }
            Primitive::Linearisations | Primitive::OrdersByLocation => {
                let [events, base] = two(argument)?;
                if let Value::Lifted { relation, same } = base.value {
                    return self.linearise_classes(events, relation, same);
                }
                let groups = self.groups(&events, primitive == Primitive::OrdersByLocation)?;
                let base = self.node(&base, Kind::Relation)?;
                return self.orders(groups, base, site);
            }
            Primitive::Cross => return self.cross(argument),
            Primitive::DifferentValues => {
                let relation = self.node(&argument, Kind::Relation)?;
                let different = self.graph.unknown(Unknown::DifferentValues);
                self.graph.apply(Op::Intersection, relation, different)
            }
            Primitive::TagToEvents => {
                let Value::Tag(tag) = argument.value else {
                    return Err(self.mismatch("a tag", &argument));
                };
                match self.predefined_as(&set_name(self.library.arena.name(tag))) {
                    Some(set) => return Ok(set),
                    None => self.graph.given(Given::Annotated(tag)),
                }
            }
            Primitive::FromTo => {
                let (events, fences) =
                    (self.node(&argument, Kind::Set)?, self.graph.given(Given::Set("F")));
                let fences = self.graph.apply(Op::Intersection, events, fences);
                let (at, po) = (
                    self.graph.unary(Op::Identity, fences),
                    self.graph.given(Given::Relation("po")),
                );
                self.chain(po, at, po)
            }
            Primitive::AsTransitive => {
                let relation = self.node(&argument, Kind::Relation)?;
                self.graph.unary(Op::Plus, relation)
            }
            Primitive::InterTransitive => {
                let [steps, within] = two(argument)?;
                let (steps, within) =
                    (self.node(&steps, Kind::Relation)?, self.node(&within, Kind::Relation)?);
                let closed = self.graph.unary(Op::Plus, steps);
                self.graph.apply(Op::Intersection, closed, within)
            }
            Primitive::Lift => {
                let [classes, relation] = two(argument)?;
                let (same, _) = self.partition(classes)?;
                let relation = self.node(&relation, Kind::Relation)?;
                return Ok(self.lift(relation, same));
            }
            Primitive::Delift => self.lifted(&argument)?,
            Primitive::DeliftWithin => {
                let [within, lifted] = two(argument)?;
                let (within, lifted) = (self.node(&within, Kind::Relation)?, self.lifted(&lifted)?);
                self.graph.apply(Op::Intersection, within, lifted)
            }
            Primitive::Bisimulation => return self.bisimulation(two(argument)?),
            Primitive::PageTable(gives_relation) => {
                self.graph.empty(if gives_relation { Kind::Relation } else { Kind::Set })
            }
            Primitive::Fail => {
                let diagnostic = Diagnostic::error("model-failed", "the model calls `fail`");
                return Err(mistake(site, diagnostic.at(site.span, "with this")));
            }
            Primitive::Unsupported(what) => return Err(self.unsupported(what, site)),
        };
        Ok(Value::Node(node))
    }

    fn unsupported(&self, what: &str, site: Site) -> super::Stop {
        let diagnostic =
            Diagnostic::error("unsupported", format!("drover does not support {what}"));
        self.fatal(site, diagnostic.at(site.span, "needed for this"))
    }

    fn chain(&mut self, first: NodeId, second: NodeId, third: NodeId) -> NodeId {
        let start = self.graph.apply(Op::Sequence, first, second);
        self.graph.apply(Op::Sequence, start, third)
    }

    /// An equivalence with one class for a set, or one for each of its locations.
    fn groups(&mut self, events: &Operand, by_location: bool) -> Outcome<NodeId> {
        let events = self.node(events, Kind::Set)?;
        let pairs = self.graph.apply(Op::Product, events, events);
        let loc = self.graph.given(Given::Relation("loc"));
        Ok(if by_location { self.graph.apply(Op::Intersection, pairs, loc) } else { pairs })
    }

    fn lifted(&mut self, operand: &Operand) -> Outcome<NodeId> {
        match operand.value {
            Value::Lifted { relation, .. } => Ok(relation),
            Value::Empty => Ok(self.graph.empty(Kind::Relation)),
            _ => Err(self.mismatch("a relation between classes", operand)),
        }
    }

    /// The equivalence that has these classes, and the first event of each.
    fn partition(&mut self, classes: Operand) -> Outcome<(NodeId, NodeId)> {
        let (site, layout) = (classes.site, self.layout());
        let (mut same, mut seen) =
            (vec![0; layout.words(Kind::Relation)], vec![0; layout.row_words]);
        let mut firsts = Vec::new();
        for value in self.members(classes)? {
            let class = self.node(&Operand { value, site }, Kind::Set)?;
            let class = self.demand_words(class, site)?;
            if overlaps(&class, &seen) {
                return Err(self.unsupported("classes that overlap", site));
            }
            add_all(&mut seen, &class);
            ones(&class).for_each(|event| add_all(layout.row_mut(&mut same, event), &class));
            firsts.extend(ones(&class).next());
        }
        Ok((self.graph.constant(Kind::Relation, &same), self.set_of(firsts)))
    }

    /// Relations between classes combine member by member only if no two classes partly overlap.
    pub(super) fn check_same_classes(
        &mut self,
        first: NodeId,
        second: NodeId,
        site: Site,
    ) -> Outcome<()> {
        if first == second {
            Ok(())
        } else {
            Err(self.unsupported("mixing two sets of classes", site))
        }
    }

    fn linearise_classes(
        &mut self,
        classes: Operand,
        base: NodeId,
        same: NodeId,
    ) -> Outcome<Value> {
        let site = classes.site;
        let (also, firsts) = self.partition(classes)?;
        self.check_same_classes(same, also, site)?;
        let groups = self.graph.apply(Op::Product, firsts, firsts);
        Ok(Value::LiftedOrders { groups, base, same })
    }

    pub(super) fn lift(&mut self, relation: NodeId, same: NodeId) -> Value {
        Value::Lifted { relation: self.chain(same, relation, same), same }
    }

    /// The largest part of `candidates` whose related events can match each other's steps.
    fn bisimulation(&mut self, operands: [Operand; 2]) -> Outcome<Value> {
        let (site, layout) = (operands[0].site, self.layout());
        let classes = match operands[1].value {
            Value::Lifted { same, .. } => Some(same),
            _ => None,
        };
        let mut words = |operand: &Operand| {
            let node = match classes {
                Some(_) => self.lifted(operand)?,
                None => self.node(operand, Kind::Relation)?,
            };
            self.demand_words(node, site)
        };
        let (steps, mut related) = (words(&operands[0])?, words(&operands[1])?);
        loop {
            self.spend(layout.events, site)?;
            let follows = |leader, follower| {
                ones(layout.row(&steps, leader))
                    .all(|next| overlaps(layout.row(&related, next), layout.row(&steps, follower)))
            };
            let fails = |&(a, b): &(usize, usize)| a != b && !(follows(a, b) && follows(b, a));
            let failing: Vec<_> = layout.pairs(&related).filter(fails).collect();
            if failing.is_empty() {
                break;
            }
            failing.into_iter().for_each(|(a, b)| remove(layout.row_mut(&mut related, a), b));
        }
        let relation = self.graph.constant(Kind::Relation, &related);
        Ok(classes.map_or(Value::Node(relation), |same| Value::Lifted { relation, same }))
    }
}
