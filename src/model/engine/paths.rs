//! Traces a derived edge back to the choices that it rests on.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::clocks::Clocks;
use super::graph::{Conflict, OrderGraph, Why, push_earlier};
use super::schedule::Task;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;

pub struct Paths<'a> {
    pub task: Task<'a>,
    pub clocks: &'a Clocks<'a>,
    /// Happens-before, and under ob-acyclicity one thread's observed-before.
    pub graph: &'a OrderGraph,
}

/// The best known way from an event to the end of the path.
#[derive(Clone, Copy)]
struct Way {
    cost: u64,
    next: EventId,
    why: Why,
}

/// A path with fewer choices makes a stronger clause. Other edges still cost a little, to keep
/// the search near its start.
const COST_OF_A_CHOICE: u64 = 32;

impl Paths<'_> {
    /// Rewrites conflicts in terms of sources and orders alone. Once that has taken several times
    /// as long as a check of the candidate, the rest are dropped: they will come up again.
    pub fn resolve(&self, conflicts: Vec<Conflict>) -> Result<Vec<Conflict>, Undecided> {
        let Task { events, effort, wants_all_conflicts, .. } = self.task;
        let until = effort.spent() + 256 * events.len() as u64;
        let mut resolved = Vec::new();
        for mut conflict in conflicts {
            if wants_all_conflicts {
                conflict = self.resolve_one(conflict)?;
            } else {
                conflict.retain(|why| matches!(why, Why::Placed(..)));
            }
            resolved.push(conflict);
            if effort.spent() > until {
                break;
            }
        }
        Ok(resolved)
    }

    fn resolve_one(&self, mut pending: Conflict) -> Result<Conflict, Undecided> {
        let mut seen = FxHashSet::default();
        let mut choices = Vec::new();
        while let Some(why) = pending.pop() {
            if !seen.insert(why) {
                continue;
            }
            match why {
                Why::Given => {}
                Why::Source(_) | Why::Before(..) | Why::Chained(..) | Why::Placed(..) => {
                    choices.push(why)
                }
                Why::HappensBefore(first, _) if self.task.events.is_initial(first) => {}
                Why::HappensBefore(first, second) => pending.extend(self.path(first, second)?),
                Why::Seen { write, read } | Why::Observed { write, read } => {
                    pending.push(self.task.candidate.why_source(read));
                    pending.extend(self.path(write, read)?);
                }
            }
        }
        Ok(choices)
    }

    /// The reasons along a cheap path: in happens-before if there is one, and otherwise with the
    /// observed-before edges of reads after `end`.
    fn path(&self, start: EventId, end: EventId) -> Result<Conflict, Undecided> {
        let happens_before = self.clocks.reaches(start, end);
        let mut ways = FxHashMap::default();
        ways.insert(end, Way { cost: 0, next: end, why: Why::Given });
        let mut queue = BinaryHeap::from([Reverse((0, end))]);
        while let Some(Reverse((cost, event))) = queue.pop() {
            self.task.effort.spend(8)?;
            let way = ways[&event];
            if cost > way.cost {
                continue;
            }
            if event == start || self.task.events.in_program_order(start, event) {
                return Ok(reasons(&ways, event, end));
            }
            for edge in self.graph.edges_into(event) {
                let step = match (edge.why, way.why) {
                    (Why::Observed { read, .. }, _) if happens_before || read <= end => continue,
                    _ if happens_before && !self.clocks.reaches(start, edge.from) => continue,
                    (Why::Given, _) | (Why::Chained(..), Why::Chained(..)) => 1,
                    _ => COST_OF_A_CHOICE,
                };
                let cost = cost + step;
                if ways.get(&edge.from).is_none_or(|known| cost < known.cost) {
                    ways.insert(edge.from, Way { cost, next: event, why: edge.why });
                    queue.push(Reverse((cost, edge.from)));
                }
            }
        }
        Err(Undecided::Limit("internal error: a derived order has no path".to_owned()))
    }
}

fn reasons(ways: &FxHashMap<EventId, Way>, mut event: EventId, end: EventId) -> Conflict {
    let mut steps = Vec::new();
    while event != end {
        steps.push(ways[&event].why);
        event = ways[&event].next;
    }
    let (mut reasons, mut previous) = (Vec::new(), Why::Given);
    for why in steps.into_iter().rev() {
        push_earlier(&mut reasons, previous, why);
        previous = why;
    }
    reasons
}
