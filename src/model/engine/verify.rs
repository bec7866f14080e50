//! Completes a candidate to a run of a model, or says which of its choices conflict.

use super::causal::{add_observed_before, check_coherence};
use super::clocks::{Clocks, LatestWrites};
use super::events::IndexedKind;
use super::graph::{Claimants, Conflict, EdgeList, OrderGraph, Why};
use super::paths::Paths;
use super::schedule::{Schedule, Task};
use super::tables::FlatRows;
use super::weak_order::weak_edges;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;
use crate::model::{CausalWrites, OrderRule, PorfCycles, PreservedOrder, StoreBuffers};

/// Where the order that a verifier starts from came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OrderOrigin {
    Timeline,
    RunOfAnotherModel,
}

pub struct Verifier {
    rule: OrderRule,
    /// The last candidate's order. Keeping close to it keeps what was right about that candidate.
    preferred: Vec<EventId>,
    /// Whether `preferred` is still a mere guess, which a graph can improve.
    is_guess: bool,
}

impl Verifier {
    pub fn new(rule: OrderRule, preferred: Vec<EventId>, origin: OrderOrigin) -> Self {
        /// Below this, a wrong guess costs less than a better one.
        const WORTH_IMPROVING: usize = 64;
        let is_guess = origin == OrderOrigin::Timeline && preferred.len() > WORTH_IMPROVING;
        Self { rule, is_guess, preferred }
    }

    /// The conflicts mention only sources and the orders of pairs.
    pub fn verify(&mut self, task: Task) -> Result<Schedule, Undecided> {
        let Task { events, candidate, .. } = task;
        match self.rule {
            OrderRule::Global(preserved) => {
                let buffered = |buffers| candidate.buffered_edges(events, buffers);
                let edges = match preserved {
                    PreservedOrder::All => candidate.causal_edges(events),
                    PreservedOrder::ExceptStoreToLoad => buffered(StoreBuffers::PerThread),
                    PreservedOrder::ExceptFromStore => buffered(StoreBuffers::PerLocation),
                    PreservedOrder::WithinLocation => weak_edges(events, candidate),
                };
                self.serialise(task, edges)
            }
            OrderRule::PerLocation(PorfCycles::Allowed) => {
                self.serialise(task, candidate.location_edges(events))
            }
            OrderRule::PerLocation(PorfCycles::Forbidden) => {
                let cycles = self.sort(task, &candidate.causal_edges(events).graph(events))?;
                let mut schedule = self.serialise(task, candidate.location_edges(events))?;
                schedule.conflicts.extend(cycles);
                Ok(schedule)
            }
            OrderRule::Causal(write_order) => self.causal(task, write_order),
        }
    }

    /// Makes `preferred` a topological order, or returns cycles.
    fn sort(&mut self, task: Task, graph: &OrderGraph) -> Result<Vec<Conflict>, Undecided> {
        let Schedule { order, conflicts } = task.sort(graph, &self.preferred)?;
        self.preferred =
            if std::mem::take(&mut self.is_guess) { graph.by_depth(&order) } else { order };
        Ok(conflicts)
    }

    /// Whether `edges | mo | fr` can be acyclic.
    fn serialise(&mut self, task: Task, mut edges: EdgeList) -> Result<Schedule, Undecided> {
        let Task { events, candidate, effort, .. } = task;
        candidate.add_write_order(events, &mut edges);
        effort.budget.hold(edges.bytes())?;
        effort.spend(edges.len())?;
        let graph = edges.graph(events);
        drop(edges);
        if self.is_guess {
            let cycles = self.sort(task, &graph)?;
            if !cycles.is_empty() {
                return Ok(refuted(cycles));
            }
        }
        let claims = candidate.claims(events, Claimants::AllReads);
        match self.rule {
            OrderRule::Global(_) | OrderRule::Causal(_) => {
                task.schedule(&graph, &claims, &self.preferred)
            }
            // One location after another, so that backtracking undoes no work on the others.
            OrderRule::PerLocation(_) => {
                let located = self.preferred.iter().map(|&id| (events[id].location as usize, id));
                let by_location = FlatRows::grouped(events.locations.max(1), located);
                task.schedule(&graph, &claims, &by_location.items)
            }
        }
    }

    fn causal(&mut self, task: Task, write_order: CausalWrites) -> Result<Schedule, Undecided> {
        let Task { events, candidate, effort, .. } = task;
        let mut edges = candidate.causal_edges(events);
        effort.spend(2 * edges.len())?;
        let causal_edges = edges.len();
        candidate.add_fence_order(events, &mut edges);
        let mut graph = edges.graph(events);
        let cycles = self.sort(task, &graph)?;
        if !cycles.is_empty() {
            return Ok(refuted(cycles));
        }
        let order = &self.preferred;
        let fences = order.iter().copied().filter(|&id| events[id].kind == IndexedKind::FullFence);
        if events.has_racing_fences() {
            edges.truncate(causal_edges);
            for (first, second) in fences.clone().zip(fences.clone().skip(1)) {
                edges.add(first, second, Why::Chained(first, second));
            }
            graph = edges.graph(events);
        }
        let clocks = Clocks::new(events, &graph, order, effort)?;
        let paths = Paths { task, clocks: &clocks, graph: &graph };
        match write_order {
            // This mo need only agree with hb at each location, which `check_coherence` sees to.
            CausalWrites::PerLocation => edges.truncate(0),
            CausalWrites::Global | CausalWrites::PerObserver | CausalWrites::Absent => {}
        }
        let conflicts = check_coherence(task, write_order, &clocks, order, &mut edges)?;
        if !conflicts.is_empty() {
            return Ok(refuted(paths.resolve(conflicts)?));
        }
        let without_mo = |conflicts| Schedule { order: order.clone(), conflicts };
        match write_order {
            CausalWrites::Absent => return Ok(without_mo(Vec::new())),
            CausalWrites::PerObserver => {
                return observe(task, &clocks, order, edges).map(without_mo);
            }
            CausalWrites::Global | CausalWrites::PerLocation => {}
        }
        candidate.add_write_order(events, &mut edges);
        let claims = candidate.claims(events, Claimants::Updates);
        let Schedule { order: mut writes, conflicts } =
            task.schedule(&edges.graph(events), &claims, order)?;
        // A schedule without hb orders only the writes, so the fences are put back in their order.
        let slots = writes.iter_mut().filter(|id| events[**id].kind == IndexedKind::FullFence);
        slots.zip(fences).for_each(|(slot, fence)| *slot = fence);
        Ok(Schedule { order: writes, conflicts: paths.resolve(conflicts)? })
    }
}

fn refuted(conflicts: Vec<Conflict>) -> Schedule {
    Schedule { order: Vec::new(), conflicts }
}

/// The cycles in each thread's observed-before. `edges` is happens-before.
fn observe(
    task: Task,
    clocks: &Clocks,
    order: &[EventId],
    mut edges: EdgeList,
) -> Result<Vec<Conflict>, Undecided> {
    let events = task.events;
    let happens_before = edges.len();
    let mut finder = LatestWrites::new(events);
    let mut resolved = Vec::new();
    for thread in 0..events.threads.len() {
        edges.truncate(happens_before);
        let mut conflicts = add_observed_before(task, clocks, &mut finder, thread, &mut edges)?;
        if conflicts.is_empty() && edges.len() == happens_before {
            continue;
        }
        task.effort.spend(edges.len())?;
        let graph = edges.graph(events);
        conflicts.extend(task.sort(&graph, order)?.conflicts);
        resolved.extend(Paths { task, clocks, graph: &graph }.resolve(conflicts)?);
        if resolved.iter().any(Vec::is_empty) {
            break;
        }
    }
    Ok(resolved)
}
