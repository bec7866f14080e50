//! A strict partial order on events that grows edge by edge and can be taken back.

use super::row::Row;
use crate::execution::Skeleton;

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

impl<R: Row> Closure<R> {
    /// An order that a model has no use for.
    pub fn unused() -> Self {
        Self { events: 0, rows: Vec::new(), trail: Vec::new() }
    }

    /// Each initial write before the accesses to its location, and the pairs in program
    /// order that `kept` keeps.
    pub fn of_program_order(skeleton: &Skeleton, kept: impl Fn(usize, usize) -> bool) -> Self {
        let events = skeleton.events.len();
        let mut rows = vec![R::empty(events); 2 * events];
        for thread in &skeleton.threads {
            for event in thread.clone().rev() {
                let mut after = R::empty(events);
                for (later, beyond) in (event + 1..).zip(&rows[event + 1..thread.end]) {
                    if !after.has(later) && kept(event, later) {
                        after = after.or(beyond).with(later);
                    }
                }
                if let Some(location) = skeleton.events[event].location {
                    let initial = location.index();
                    rows[initial] = after.clone().with(event).or(&rows[initial]);
                }
                rows[event] = after;
            }
        }
        let (after, before) = rows.split_at_mut(events);
        for (event, row) in after.iter().enumerate() {
            for later in row.events() {
                before[later].words_mut()[event / 64] |= 1 << (event % 64);
            }
        }
        Self { events, rows, trail: Vec::with_capacity(8 * events) }
    }

    #[inline]
    pub fn after(&self, event: usize) -> &R {
        &self.rows[event]
    }

    #[inline]
    pub fn before(&self, event: usize) -> &R {
        &self.rows[self.events + event]
    }

    /// The members of a set that are ordered neither way with an event.
    #[inline]
    pub fn unordered_with(&self, event: usize, set: &R) -> R {
        set.clone().minus(self.after(event)).minus(self.before(event)).without(event)
    }

    pub fn unordered_pair(&self, set: &R) -> Option<(usize, usize)> {
        set.events()
            .find_map(|event| Some((event, self.unordered_with(event, set).events().next()?)))
    }

    /// Also tells whether the order has grown since an earlier mark.
    #[inline]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    #[inline]
    pub fn undo(&mut self, mark: usize) {
        while self.trail.len() > mark
            && let Some((position, row)) = self.trail.pop()
        {
            self.rows[position] = row;
        }
    }

    #[inline]
    pub fn add(&mut self, from: usize, to: usize) -> Result<(), Cycle> {
        if self.after(from).has(to) {
            return Ok(());
        }
        self.join(self.before(from).clone().with(from), self.after(to).clone().with(to))
    }

    /// Puts an event before all of a set.
    #[inline]
    pub fn add_before(&mut self, from: usize, targets: R) -> Result<(), Cycle> {
        let targets = targets.minus(self.after(from));
        if targets.is_empty() {
            return Ok(());
        }
        let later = targets.events().fold(targets.clone(), |later, to| later.or(self.after(to)));
        self.join(self.before(from).clone().with(from), later)
    }

    /// Puts an event after all of a set.
    #[inline]
    pub fn add_after(&mut self, sources: R, to: usize) -> Result<(), Cycle> {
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
        earlier.events().for_each(|event| self.extend(event, &later));
        later.events().for_each(|event| self.extend(self.events + event, &earlier));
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
