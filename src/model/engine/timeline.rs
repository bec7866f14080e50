//! A guess at the order in which the events happened. It steers the searches and never decides.

use super::events::IndexedEvents;
use super::tables::{FlatRows, PerEvent};
use crate::base::ids::EventId;

pub struct Timeline {
    pub order: Vec<EventId>,
    ranks: PerEvent<u32>,
    /// Whether a log gave the order, which is then likely to be nearly right.
    pub is_logged: bool,
}

impl Timeline {
    pub fn new(order: Vec<EventId>) -> Self {
        let mut ranks = PerEvent::filled(0, order.len());
        for (rank, &event) in order.iter().enumerate() {
            ranks[event] = rank as u32;
        }
        Self { order, ranks, is_logged: false }
    }

    /// Supposes that all threads start together, finish together and keep an even pace.
    pub fn even(events: &IndexedEvents) -> Self {
        let ticks = events.threads.iter().map(ExactSizeIterator::len).max().unwrap_or(0);
        let tick = |id: EventId| {
            let thread = &events.threads[events[id].thread as usize];
            let passed = (id.0 - thread.start) as usize;
            if events.is_final(id) { ticks } else { (2 * passed + 1) * ticks / (2 * thread.len()) }
        };
        Self::new(FlatRows::grouped(ticks + 1, events.ids().map(|id| (tick(id), id))).items)
    }

    /// Follows the order in which the execution's events were logged.
    pub fn logged(events: &IndexedEvents, log: &[EventId]) -> Self {
        let order = log.iter().copied().chain(events.ids().skip(log.len())).collect();
        Self { is_logged: true, ..Self::new(order) }
    }

    #[inline]
    pub fn rank(&self, event: EventId) -> u32 {
        self.ranks[event]
    }
}
