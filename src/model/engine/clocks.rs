//! Happens-before as vector clocks.

use super::effort::EngineEffort;
use super::events::IndexedEvents;
use super::graph::OrderGraph;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;

/// For each event and thread, the id just after the thread's last event that is or precedes it.
pub struct Clocks<'a> {
    events: &'a IndexedEvents,
    ticks: Vec<u32>,
}

impl<'a> Clocks<'a> {
    /// `order` is a topological order of `graph`.
    pub fn new(
        events: &'a IndexedEvents,
        graph: &OrderGraph,
        order: &[EventId],
        effort: &EngineEffort,
    ) -> Result<Self, Undecided> {
        let width = events.threads.len();
        effort.budget.hold(events.len().saturating_mul(width * size_of::<u32>()))?;
        let mut ticks = vec![0; events.len() * width];
        let mut clock = vec![0; width];
        for &event in order {
            effort.spend(1 + width / 8)?;
            clock.fill(0);
            for edge in graph.edges_into(event) {
                join(&mut clock, &ticks[edge.from.index() * width..][..width]);
            }
            clock[events[event].thread as usize] = event.0 + 1;
            ticks[event.index() * width..][..width].copy_from_slice(&clock);
        }
        Ok(Self { events, ticks })
    }

    #[inline]
    pub fn of(&self, event: EventId) -> &[u32] {
        let width = self.events.threads.len();
        &self.ticks[event.index() * width..][..width]
    }

    /// Whether `first` is `second` or happens before it. Neither is an initial write.
    #[inline]
    pub fn reaches(&self, first: EventId, second: EventId) -> bool {
        first.0 < self.of(second)[self.events[first].thread as usize]
    }
}

#[inline]
pub fn join(clock: &mut [u32], other: &[u32]) {
    clock.iter_mut().zip(other).for_each(|(tick, &other)| *tick = other.max(*tick));
}

/// Finds the latest writes within a clock. Each search starts where the last one in its lane
/// ended, which is nearly always close.
pub struct LatestWrites<'a> {
    events: &'a IndexedEvents,
    /// Each lane's thread, and how many of its writes were within the last clock.
    fingers: Vec<(u32, u32)>,
}

impl<'a> LatestWrites<'a> {
    pub fn new(events: &'a IndexedEvents) -> Self {
        let finger = |lane| (events[events.lanes.row(lane)[0]].thread, 0);
        Self { events, fingers: (0..events.lanes.len()).map(finger).collect() }
    }

    /// Each thread's latest write, other than `access` itself, to the location of `access`.
    pub fn within(&mut self, clock: &[u32], access: EventId, latest: &mut Vec<EventId>) {
        const NEARBY: usize = 4;
        latest.clear();
        let event = &self.events[access];
        for lane in self.events.lanes_of(event.location) {
            let (thread, finger) = &mut self.fingers[lane];
            let bound = if *thread == event.thread { access.0 } else { clock[*thread as usize] };
            let writes = self.events.lanes.row(lane);
            let mut low = (*finger as usize).saturating_sub(NEARBY);
            let mut high = writes.len().min(*finger as usize + NEARBY);
            if low > 0 && writes[low - 1].0 >= bound {
                low = 0;
            } else if writes.get(high).is_some_and(|write| write.0 < bound) {
                high = writes.len();
            }
            let count = low + writes[low..high].partition_point(|write| write.0 < bound);
            *finger = count as u32;
            latest.extend(writes[..count].last());
        }
    }
}
