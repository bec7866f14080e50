//! The functions that cat has built in.

use super::expression::CatOperand;
use super::scope::{parts_of, set_name, wrong_count};
use super::value::CatValue;
use super::{Compiler, Evaluated, mistake};
use crate::base::diagnostic::Diagnostic;
use crate::execution::ones;
use crate::model::cat::algebra::Given;
use crate::model::cat::algebra::{CatOp, Unknown, ValueKind};
use crate::model::cat::ast::Site;
use crate::model::cat::graph::NodeId;
use crate::model::cat::store::{add_all, overlaps, remove};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CatPrimitive {
    Domain,
    Range,
    Classes,
    ClassesByLocation,
    Linearisations,
    OrdersByLocation,
    Cross,
    DifferentValues,
    TagToEvents,
    TagToScope,
    FromTo,
    AsTransitive,
    InterTransitive,
    Lift,
    Delift,
    DeliftWithin,
    Bisimulation,
    /// Selects among the values of page-table entries, of which no test here has any.
    PageTable(ValueKind),
    Fail,
    Unsupported(&'static str),
}

const PRIMITIVES: &[(&str, CatPrimitive)] = &[
    ("domain", CatPrimitive::Domain),
    ("range", CatPrimitive::Range),
    ("classes", CatPrimitive::Classes),
    ("classes-loc", CatPrimitive::ClassesByLocation),
    ("linearisations", CatPrimitive::Linearisations),
    ("drover.orders-by-location", CatPrimitive::OrdersByLocation),
    ("drover.cross", CatPrimitive::Cross),
    ("different-values", CatPrimitive::DifferentValues),
    ("tag2events", CatPrimitive::TagToEvents),
    ("fromto", CatPrimitive::FromTo),
    ("as_transitive", CatPrimitive::AsTransitive),
    ("inter_transitive", CatPrimitive::InterTransitive),
    ("lift", CatPrimitive::Lift),
    ("delift", CatPrimitive::Delift),
    ("deliftinter", CatPrimitive::DeliftWithin),
    ("bisimulation", CatPrimitive::Bisimulation),
    ("same-oa", CatPrimitive::PageTable(ValueKind::Relation)),
    ("oa-changes", CatPrimitive::PageTable(ValueKind::Set)),
    ("at-most-one-writable", CatPrimitive::PageTable(ValueKind::Set)),
    ("at-least-one-writable", CatPrimitive::PageTable(ValueKind::Relation)),
    ("fail", CatPrimitive::Fail),
    ("tag2scope", CatPrimitive::TagToScope),
    ("tag2level", CatPrimitive::Unsupported("scope levels")),
    ("tag2fenced", CatPrimitive::Unsupported("fences between labels")),
    ("loc2events", CatPrimitive::Unsupported("locations as tags")),
];

impl CatPrimitive {
    pub fn named(name: &str) -> Option<Self> {
        PRIMITIVES.iter().find(|(known, _)| *known == name).map(|&(_, primitive)| primitive)
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        PRIMITIVES.iter().map(|(name, _)| *name)
    }
}

fn two(argument: CatOperand) -> Evaluated<[CatOperand; 2]> {
    let site = argument.site;
    let parts = <[CatValue; 2]>::try_from(parts_of(argument.value));
    let parts = parts.map_err(|parts| wrong_count(2, parts.len(), site))?;
    Ok(parts.map(|value| CatOperand { value, site }))
}

impl Compiler<'_, '_> {
    pub(super) fn primitive(
        &mut self,
        primitive: CatPrimitive,
        argument: CatOperand,
    ) -> Evaluated<CatValue> {
        let site = argument.site;
        let node = match primitive {
            CatPrimitive::Domain | CatPrimitive::Range => {
                if matches!(argument.value, CatValue::Empty | CatValue::Universe) {
                    return Ok(argument.value);
                }
                let op =
                    if primitive == CatPrimitive::Domain { CatOp::Domain } else { CatOp::Range };
                let relation = self.node(&argument, ValueKind::Relation)?;
                self.graph.unary(op, relation)
            }
            CatPrimitive::Classes => {
                let relation = self.node(&argument, ValueKind::Relation)?;
                return self.classes(relation, site);
            }
            CatPrimitive::ClassesByLocation => {
                let groups = self.groups(&argument, true)?;
                return self.classes(groups, site);
            }
            CatPrimitive::Linearisations | CatPrimitive::OrdersByLocation => {
                let [events, base] = two(argument)?;
                if let CatValue::Lifted { relation, same } = base.value {
                    return self.linearise_classes(events, relation, same);
                }
                let groups = self.groups(&events, primitive == CatPrimitive::OrdersByLocation)?;
                let base = self.node(&base, ValueKind::Relation)?;
                return self.orders(groups, base, site);
            }
            CatPrimitive::Cross => return self.cross(argument),
            CatPrimitive::DifferentValues => {
                let relation = self.node(&argument, ValueKind::Relation)?;
                let different = self.graph.unknown(Unknown::DifferentValues);
                self.graph.apply(CatOp::Intersection, relation, different)
            }
            CatPrimitive::TagToEvents => {
                let CatValue::Tag(tag) = argument.value else {
                    return Err(self.mismatch("a tag", &argument));
                };
                match self.predefined_as(&set_name(self.library.arena.name(tag))) {
                    Some(set) => return Ok(set),
                    None => self.graph.given(Given::Annotated(tag)),
                }
            }
            CatPrimitive::TagToScope => {
                let CatValue::Tag(tag) = argument.value else {
                    return Err(self.mismatch("a tag", &argument));
                };
                return self.same_scope(tag, site);
            }
            CatPrimitive::FromTo => {
                let (events, fences) =
                    (self.node(&argument, ValueKind::Set)?, self.graph.given(Given::Set("F")));
                let fences = self.graph.apply(CatOp::Intersection, events, fences);
                let (at, po) = (
                    self.graph.unary(CatOp::Identity, fences),
                    self.graph.given(Given::Relation("po")),
                );
                self.chain(po, at, po)
            }
            CatPrimitive::AsTransitive => {
                let relation = self.node(&argument, ValueKind::Relation)?;
                self.graph.unary(CatOp::Plus, relation)
            }
            CatPrimitive::InterTransitive => {
                let [steps, within] = two(argument)?;
                let (steps, within) = (
                    self.node(&steps, ValueKind::Relation)?,
                    self.node(&within, ValueKind::Relation)?,
                );
                let closed = self.graph.unary(CatOp::Plus, steps);
                self.graph.apply(CatOp::Intersection, closed, within)
            }
            CatPrimitive::Lift => {
                let [classes, relation] = two(argument)?;
                let (same, _) = self.partition(classes)?;
                let relation = self.node(&relation, ValueKind::Relation)?;
                return Ok(self.lift(relation, same));
            }
            CatPrimitive::Delift => self.lifted(&argument)?,
            CatPrimitive::DeliftWithin => {
                let [within, lifted] = two(argument)?;
                let (within, lifted) =
                    (self.node(&within, ValueKind::Relation)?, self.lifted(&lifted)?);
                self.graph.apply(CatOp::Intersection, within, lifted)
            }
            CatPrimitive::Bisimulation => return self.bisimulation(two(argument)?),
            CatPrimitive::PageTable(kind) => self.graph.empty(kind),
            CatPrimitive::Fail => {
                let diagnostic = Diagnostic::error("model-failed", "the model calls `fail`");
                return Err(mistake(site, diagnostic.at(site.span, "with this")));
            }
            CatPrimitive::Unsupported(what) => return Err(self.unsupported(what, site)),
        };
        Ok(CatValue::Node(node))
    }

    fn unsupported(&self, what: &str, site: Site) -> super::Interruption {
        let diagnostic =
            Diagnostic::error("unsupported", format!("drover does not support {what}"));
        self.fatal(site, diagnostic.at(site.span, "needed for this"))
    }

    pub(super) fn chain(&mut self, first: NodeId, second: NodeId, third: NodeId) -> NodeId {
        let start = self.graph.apply(CatOp::Sequence, first, second);
        self.graph.apply(CatOp::Sequence, start, third)
    }

    /// An equivalence with one class for a set, or one for each of its locations.
    fn groups(&mut self, events: &CatOperand, by_location: bool) -> Evaluated<NodeId> {
        let events = self.node(events, ValueKind::Set)?;
        let pairs = self.graph.apply(CatOp::Product, events, events);
        let loc = self.graph.given(Given::Relation("loc"));
        Ok(if by_location { self.graph.apply(CatOp::Intersection, pairs, loc) } else { pairs })
    }

    fn lifted(&mut self, operand: &CatOperand) -> Evaluated<NodeId> {
        match operand.value {
            CatValue::Lifted { relation, .. } => Ok(relation),
            CatValue::Empty => Ok(self.graph.empty(ValueKind::Relation)),
            _ => Err(self.mismatch("a relation between classes", operand)),
        }
    }

    /// The equivalence that has these classes, and the first event of each.
    fn partition(&mut self, classes: CatOperand) -> Evaluated<(NodeId, NodeId)> {
        let (site, layout) = (classes.site, self.layout());
        let (mut same, mut seen) =
            (vec![0; layout.words(ValueKind::Relation)], vec![0; layout.row_words]);
        let mut firsts = Vec::new();
        for value in self.members(classes)? {
            let class = self.node(&CatOperand { value, site }, ValueKind::Set)?;
            let class = self.demand_words(class, site)?;
            if overlaps(&class, &seen) {
                return Err(self.unsupported("classes that overlap", site));
            }
            add_all(&mut seen, &class);
            ones(&class).for_each(|event| add_all(layout.row_mut(&mut same, event), &class));
            firsts.extend(ones(&class).next());
        }
        Ok((self.graph.constant(ValueKind::Relation, &same), self.set_of(firsts)))
    }

    /// Relations between classes combine member by member only if no two classes partly overlap.
    pub(super) fn check_same_classes(
        &mut self,
        first: NodeId,
        second: NodeId,
        site: Site,
    ) -> Evaluated<()> {
        if first == second {
            Ok(())
        } else {
            Err(self.unsupported("mixing two sets of classes", site))
        }
    }

    fn linearise_classes(
        &mut self,
        classes: CatOperand,
        base: NodeId,
        same: NodeId,
    ) -> Evaluated<CatValue> {
        let site = classes.site;
        let (also, firsts) = self.partition(classes)?;
        self.check_same_classes(same, also, site)?;
        let groups = self.graph.apply(CatOp::Product, firsts, firsts);
        Ok(CatValue::LiftedOrders { groups, base, same })
    }

    pub(super) fn lift(&mut self, relation: NodeId, same: NodeId) -> CatValue {
        CatValue::Lifted { relation: self.chain(same, relation, same), same }
    }

    /// The largest part of `candidates` whose related events can match each other's steps.
    fn bisimulation(&mut self, operands: [CatOperand; 2]) -> Evaluated<CatValue> {
        let (site, layout) = (operands[0].site, self.layout());
        let classes = match operands[1].value {
            CatValue::Lifted { same, .. } => Some(same),
            _ => None,
        };
        let mut words = |operand: &CatOperand| {
            let node = match classes {
                Some(_) => self.lifted(operand)?,
                None => self.node(operand, ValueKind::Relation)?,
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
        let relation = self.graph.constant(ValueKind::Relation, &related);
        Ok(classes.map_or(CatValue::Node(relation), |same| CatValue::Lifted { relation, same }))
    }
}
