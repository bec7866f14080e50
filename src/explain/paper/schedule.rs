//! A consistent execution as a run of its model's store-buffer machine.

use super::links::{chosen_links, fixed_links, is_update};
use super::patterns::{FR, MEMORY_ORDER, MO, PO, RF};
use crate::base::ids::EventId;
use crate::execution::EventKind;
use crate::explain::facts::Facts;
use crate::model::{PaperModel, StoreBuffers};

#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub event: EventId,
    pub kind: MoveKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MoveKind {
    /// Acts on memory itself, if on anything.
    Direct,
    /// A store enters its thread's buffer.
    Buffer,
    /// A store leaves the buffer for memory.
    Flush,
    /// A load takes its value from its thread's buffer.
    Forward,
}

/// `None` for a model that has no machine. The facts must make a whole, consistent execution.
pub fn schedule(facts: &Facts, model: PaperModel) -> Option<Vec<Move>> {
    let skeleton = facts.skeleton();
    let buffers = model.description().machine?;
    let order = memory_order(facts, model, buffers)?;
    let mut moves = Vec::new();
    let mut next: Vec<usize> = skeleton.threads.iter().map(|thread| thread.start).collect();
    let mut buffered: Vec<EventId> = Vec::new();
    let ends = skeleton.threads.iter().filter_map(|thread| thread.clone().next_back());
    for goal in order.into_iter().chain(ends.map(EventId::new)) {
        let Some(thread) = skeleton.event(goal).thread else { continue };
        let next = &mut next[thread.index()];
        for event in (*next..=goal.index()).map(EventId::new) {
            let kind = match skeleton.event(event).kind {
                EventKind::Marker => continue,
                EventKind::Write if buffers.delay_stores() && !is_update(skeleton, event) => {
                    buffered.push(event);
                    MoveKind::Buffer
                }
                _ if facts.source(event).is_some_and(|it| buffered.contains(&it)) => {
                    MoveKind::Forward
                }
                _ => MoveKind::Direct,
            };
            moves.push(Move { event, kind });
        }
        *next = (*next).max(goal.index() + 1);
        if let Some(position) = buffered.iter().position(|&store| store == goal) {
            moves.push(Move { event: buffered.remove(position), kind: MoveKind::Flush });
        }
    }
    Some(moves)
}

/// The order in which accesses take effect: any that extends what the model's axiom keeps acyclic.
fn memory_order(facts: &Facts, model: PaperModel, buffers: StoreBuffers) -> Option<Vec<EventId>> {
    let kinds = match buffers {
        StoreBuffers::Absent => PO | RF | MO | FR,
        StoreBuffers::PerThread | StoreBuffers::PerLocation => MEMORY_ORDER,
    };
    let skeleton = facts.skeleton();
    // The two halves of an update are one step, unless other events lie between them.
    let head = |id: EventId| Some(skeleton.read_of_update(id)).filter(|read| read.0 + 1 == id.0);
    let heads: Vec<EventId> = skeleton.ids().map(|id| head(id).unwrap_or(id)).collect();
    let mut later = vec![Vec::new(); heads.len()];
    let mut waits = vec![0; heads.len()];
    let chosen = facts.choices.iter().flat_map(|&choice| chosen_links(facts, model, choice));
    for link in fixed_links(skeleton, model).into_iter().chain(chosen) {
        let (from, to) = (heads[link.edge.from.index()], heads[link.edge.to.index()]);
        if link.kinds & kinds != 0 && from != to {
            later[from.index()].push(to);
            waits[to.index()] += 1;
        }
    }
    let takes_part = |id: EventId| {
        let event = skeleton.event(id);
        heads[id.index()] == id && (!buffers.delay_stores() || event.reads() || event.writes())
    };
    let mut pending: Vec<EventId> = skeleton.ids().filter(|&id| takes_part(id)).collect();
    let mut order = Vec::new();
    while !pending.is_empty() {
        let event = pending.remove(pending.iter().position(|id| waits[id.index()] == 0)?);
        later[event.index()].iter().for_each(|to| waits[to.index()] -= 1);
        let write_half = heads.get(event.index() + 1) == Some(&event);
        order.push(EventId(event.0 + u32::from(write_half)));
    }
    Some(order)
}
