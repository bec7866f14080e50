//! The loops that a running thread is in, and what their rounds have done.
//!
//! A round is *idle* if it changes no memory and comes back to a state that the thread was in
//! before. Such a round can be left out of any execution (Kokologiannakis, Ren and Vafeiadis,
//! "Dynamic Partial Order Reductions for Spinloops", FMCAD 2021), so a search need not go on
//! after one. Only a round with an *effect*, on memory or on a count, uses up a bound.

use smallvec::SmallVec;

use super::nest::LoopId;
use super::{LoopBounds, LoopStop, ThreadFlow};

/// `V` is what a search remembers of the thread at a header, to tell whether it comes back.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rounds<V>(SmallVec<[Round<V>; 1]>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Round<V> {
    of: LoopId,
    counted: u32,
    pub has_effect: bool,
    /// The visits to the header since the last effect, the latest last.
    pub visits: Vec<V>,
    /// What has happened since the first of them.
    pub has_input: bool,
    pub has_silent_write: bool,
    may_race: bool,
    /// One idle round is kept where it could race.
    has_kept_one: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    GoesOn,
    /// The round was idle, but one of its accesses could race.
    Kept,
    Idle,
    Stopped(LoopStop),
}

/// Something that a thread does in its current rounds.
#[derive(Clone, Copy)]
pub enum Deed {
    /// A read or a choice.
    Input,
    Write,
    /// A write of the value that was there, by an update or by the location's only writer.
    SilentWrite,
    RacyAccess,
}

impl<V> Default for Rounds<V> {
    fn default() -> Self {
        Self(SmallVec::new())
    }
}

impl<V> Round<V> {
    pub fn note(&mut self, deed: Deed) {
        match deed {
            Deed::Write => {
                self.has_effect = true;
                self.forget();
            }
            _ if self.visits.is_empty() => {}
            Deed::Input => self.has_input = true,
            Deed::SilentWrite => self.has_silent_write = true,
            Deed::RacyAccess => self.may_race = true,
        }
    }

    pub fn forget(&mut self) {
        self.visits.clear();
        (self.has_input, self.has_silent_write, self.may_race) = (false, false, false);
    }
}

impl<V> Rounds<V> {
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Round<V>> {
        self.0.iter_mut()
    }

    /// Whether some current round could still turn out to be idle.
    pub fn may_be_idle(&self) -> bool {
        self.0.iter().any(|round| !round.visits.is_empty())
    }

    pub fn note(&mut self, deed: Deed) {
        self.iter_mut().for_each(|round| round.note(deed));
    }

    /// Control has come to a position. Returns the loop that it heads, if rounds start there.
    pub fn move_to(&mut self, flow: &ThreadFlow, position: usize) -> Option<LoopId> {
        while self.0.last().is_some_and(|round| !flow.nest.holds(round.of, position)) {
            self.0.pop();
        }
        flow.nest.headed_by(position).filter(|id| !flow.loops[id.index()].uses_counters)
    }

    /// The operation at a position has run.
    pub fn pass(&mut self, flow: &ThreadFlow, position: usize) {
        for round in self.iter_mut() {
            round.has_effect |= flow.loops[round.of.index()].growth.contains(&position);
        }
    }

    /// The round that ends at this loop's header, unless the thread is only entering it.
    pub fn ending(&mut self, id: LoopId) -> Option<&mut Round<V>> {
        self.0.last_mut().filter(|round| round.of == id)
    }

    /// Ends a round that came back to one of its visits. It goes on only if it is `Kept`.
    pub fn repeat(&mut self, id: LoopId, visit: V) -> Arrival {
        match self.ending(id) {
            Some(round) if round.may_race && !round.has_kept_one => {
                round.forget();
                round.visits.push(visit);
                (round.has_kept_one, round.has_effect) = (true, false);
                Arrival::Kept
            }
            _ => Arrival::Idle,
        }
    }

    /// Starts a round, after any other.
    pub fn begin(
        &mut self,
        flow: &ThreadFlow,
        id: LoopId,
        visit: V,
        bounds: LoopBounds,
    ) -> Arrival {
        let this = &flow.loops[id.index()];
        let visit = this.may_idle.then_some(visit);
        let Some(round) = self.ending(id) else {
            self.0.push(Round {
                of: id,
                counted: 0,
                has_effect: false,
                visits: visit.into_iter().collect(),
                has_input: false,
                has_silent_write: false,
                may_race: false,
                has_kept_one: false,
            });
            return Arrival::GoesOn;
        };
        if std::mem::take(&mut round.has_effect) || !this.may_idle {
            let (limit, stop) = this.limit(bounds);
            if round.counted >= limit {
                return Arrival::Stopped(stop);
            }
            round.counted += 1;
            round.has_kept_one = false;
            round.forget();
        }
        round.visits.extend(visit);
        Arrival::GoesOn
    }
}
