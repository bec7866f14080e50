//! A strict partial order on events that grows edge by edge and can be taken back.

use super::row::BitRow;
use crate::base::ids::EventId;
use crate::execution::Skeleton;

/// A point on a closure's undo trail.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TrailMark(usize);

/// The new edges closed a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Cycle;

pub struct Closure<R> {
    events: usize,
    /// What is after each event, and then what is before each.
    rows: Vec<R>,
    /// Overwritten rows, with their positions.
    trail: Vec<(usize, R)>,
}

impl<R: BitRow> Closure<R> {
    /// An order that a model has no use for.
    pub fn unused() -> Self {
        Self { events: 0, rows: Vec::new(), trail: Vec::new() }
    }

    /// Each initial write before the accesses to its location, and the pairs in program
    /// order that `kept` keeps.
    pub fn of_program_order(skeleton: &Skeleton, kept: impl Fn(EventId, EventId) -> bool) -> Self {
        let events = skeleton.events.len();
        let mut rows = vec![R::empty(events); 2 * events];
        for thread in &skeleton.threads {
            for index in thread.clone().rev() {
                let (event, mut after) = (EventId::new(index), R::empty(events));
                let later_events = (index + 1..).map(EventId::new);
                for (later, beyond) in later_events.zip(&rows[index + 1..thread.end]) {
                    if !after.has(later) && kept(event, later) {
                        after = after.or(beyond).with(later);
                    }
                }
                if let Some(location) = skeleton.event(event).location {
                    // An initial write has the number of its location.
                    let initial = location.index();
                    rows[initial] = after.clone().with(event).or(&rows[initial]);
                }
                rows[index] = after;
            }
        }
        let (after, before) = rows.split_at_mut(events);
        for (index, row) in after.iter().enumerate() {
            for later in row.events() {
                before[later.index()].words_mut()[index / 64] |= 1 << (index % 64);
            }
        }
        Self { events, rows, trail: Vec::with_capacity(8 * events) }
    }

    #[inline]
    pub fn after(&self, event: EventId) -> &R {
        &self.rows[event.index()]
    }

    #[inline]
    pub fn before(&self, event: EventId) -> &R {
        &self.rows[self.events + event.index()]
    }

    /// The members of a set that are ordered neither way with an event.
    #[inline]
    pub fn unordered_with(&self, event: EventId, set: &R) -> R {
        set.clone().minus(self.after(event)).minus(self.before(event)).without(event)
    }

    pub fn unordered_pair(&self, set: &R) -> Option<(EventId, EventId)> {
        set.events()
            .find_map(|event| Some((event, self.unordered_with(event, set).events().next()?)))
    }

    /// Also tells whether the order has grown since an earlier mark.
    #[inline]
    pub fn mark(&self) -> TrailMark {
        TrailMark(self.trail.len())
    }

    #[inline]
    pub fn undo(&mut self, mark: TrailMark) {
        while self.trail.len() > mark.0
            && let Some((position, row)) = self.trail.pop()
        {
            self.rows[position] = row;
        }
    }

    #[inline]
    pub fn add(&mut self, from: EventId, to: EventId) -> Result<(), Cycle> {
        if self.after(from).has(to) {
            return Ok(());
        }
        self.join(self.before(from).clone().with(from), self.after(to).clone().with(to))
    }

    /// Puts an event before all of a set.
    #[inline]
    pub fn add_before(&mut self, from: EventId, targets: R) -> Result<(), Cycle> {
        let targets = targets.minus(self.after(from));
        if targets.is_empty() {
            return Ok(());
        }
        let later = targets.events().fold(targets.clone(), |later, to| later.or(self.after(to)));
        self.join(self.before(from).clone().with(from), later)
    }

    /// Puts an event after all of a set.
    #[inline]
    pub fn add_after(&mut self, sources: R, to: EventId) -> Result<(), Cycle> {
        let sources = sources.minus(self.before(to));
        if sources.is_empty() {
            return Ok(());
        }
        let earlier =
            sources.events().fold(sources.clone(), |earlier, from| earlier.or(self.before(from)));
        self.join(earlier, self.after(to).clone().with(to))
    }

    /// Orders one set, closed downwards, before another, closed upwards.
    fn join(&mut self, earlier: R, later: R) -> Result<(), Cycle> {
        if earlier.meets(&later) {
            return Err(Cycle);
        }
        earlier.events().for_each(|event| self.extend(event.index(), &later));
        later.events().for_each(|event| self.extend(self.events + event.index(), &earlier));
        Ok(())
    }

    #[inline]
    fn extend(&mut self, position: usize, more: &R) {
        let row = &mut self.rows[position];
        let grown = row.clone().or(more);
        if grown != *row {
            self.trail.push((position, std::mem::replace(row, grown)));
        }
    }
}
