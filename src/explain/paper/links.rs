//! The edges of a partial execution.

use super::patterns::{
    FENCE_ORDER, FENCED, FR, INIT, Kinds, LAST, MO, PO, PPO, RF, RF_INVERSE, RFE, RMW_INVERSE,
};
use crate::base::ids::EventId;
use crate::execution::{EventKind, Skeleton};
use crate::explain::facts::Facts;
use crate::explain::proof::{Choice, Edge, EdgeKind};
use crate::model::{AccessRole, OrderRule, PaperModel, PreservedOrder};
use crate::program::FenceKind;

/// An edge, and the kinds that it counts as.
#[derive(Clone, Debug)]
pub struct Link {
    pub edge: Edge,
    pub kinds: Kinds,
}

fn link(from: EventId, relation: EdgeKind, to: EventId, kinds: Kinds) -> Link {
    Link { edge: Edge::new(from, relation, to), kinds }
}

/// Whether an event is an update, or either half of one.
pub fn is_update(skeleton: &Skeleton, event: EventId) -> bool {
    skeleton.begins_update(event) || skeleton.read_of_update(event) != event
}

/// The edges that need no choice. Later events come first, which makes closing them cheap.
pub fn fixed_links(skeleton: &Skeleton, model: PaperModel) -> Vec<Link> {
    let role = |id| AccessRole::of(skeleton.event(id), is_update(skeleton, id));
    let roles: Vec<Option<AccessRole>> = skeleton.ids().map(role).collect();
    let preserved = match model.order_rule() {
        OrderRule::Global(preserved) => preserved,
        // Their axioms speak only of po itself.
        OrderRule::Causal(_) | OrderRule::PerLocation(_) => PreservedOrder::All,
    };
    let mut links = Vec::new();
    for thread in &skeleton.threads {
        for earlier in thread.clone().rev() {
            let from = EventId::new(earlier);
            let (mut full_fence, mut store_fence) = (None, None);
            for to in (earlier + 1..thread.end).map(EventId::new) {
                let (first, second) = (skeleton.event(from), skeleton.event(to));
                let accesses = roles[earlier].zip(roles[to.index()]);
                let kept = accesses.is_some_and(|(earlier, later)| {
                    if first.location == second.location {
                        preserved.keeps_at_one_location(earlier, later)
                    } else {
                        preserved.keeps(earlier, later)
                    }
                });
                links.push(link(from, EdgeKind::Po, to, if kept { PO | PPO } else { PO }));
                let fence =
                    full_fence.or(store_fence.filter(|_| first.writes() && second.writes()));
                if let Some(fence) = fence.filter(|_| accesses.is_some() && !kept) {
                    links.push(link(from, EdgeKind::Fence(fence), to, FENCED));
                }
                match second.kind {
                    EventKind::Fence(FenceKind::Full) => full_fence = full_fence.or(Some(to)),
                    EventKind::Fence(FenceKind::Store) => store_fence = store_fence.or(Some(to)),
                    _ => {}
                }
            }
        }
    }
    let (relation, kinds) =
        if model.has_modification_order() { (EdgeKind::Mo, MO) } else { (EdgeKind::Init, INIT) };
    for writes in &skeleton.writes {
        links.extend(writes[1..].iter().map(|&to| link(writes[0], relation.clone(), to, kinds)));
    }
    let halves = skeleton.rmw.iter();
    links.extend(halves.map(|&(read, write)| link(write, EdgeKind::RmwInverse, read, RMW_INVERSE)));
    links
}

/// The edges that a choice makes, together with the other facts.
pub fn chosen_links(facts: &Facts, model: PaperModel, choice: Choice) -> Vec<Link> {
    let skeleton = facts.skeleton();
    let mut links = Vec::new();
    let mut order = |first: EventId, second: EventId| {
        links.push(link(first, EdgeKind::Mo, second, MO));
        let readers = skeleton.ids().filter(|&id| id != second && facts.source(id) == Some(first));
        links.extend(readers.map(|read| link(read, EdgeKind::Fr, second, FR)));
    };
    let others =
        |event| skeleton.writes_beside(event).iter().copied().filter(move |&it| it != event);
    match choice {
        Choice::Alternative(_) => {}
        Choice::Order(first, second) if skeleton.event(first).writes() => order(first, second),
        Choice::Order(first, second) => {
            links.push(link(first, EdgeKind::FenceOrder, second, FENCE_ORDER));
        }
        Choice::LastWrite(last) if model.has_modification_order() => {
            others(last).for_each(|other| order(other, last));
        }
        Choice::LastWrite(last) => {
            links.extend(others(last).map(|other| link(other, EdgeKind::Last, last, LAST)));
        }
        Choice::Source { read, write } => {
            let external = skeleton.event(read).thread != skeleton.event(write).thread;
            links.push(link(write, EdgeKind::Rf, read, if external { RF | RFE } else { RF }));
            if model.has_modification_order() {
                let later = others(read).filter(|&other| facts.is_before(write, other));
                links.extend(later.map(|other| link(read, EdgeKind::Fr, other, FR)));
            } else {
                links.push(link(read, EdgeKind::RfInverse, write, RF_INVERSE));
            }
        }
    }
    links
}
