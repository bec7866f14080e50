//! Looks ahead from a state of a thread: for rounds that lead nowhere, and for endless waits.

use smallvec::SmallVec;

use super::{AttemptStart, Automaton, LocalId, Next, Reply, Reserved, Rest, Transition};
use crate::architecture::Order;
use crate::base::budget::Undecided;
use crate::base::ids::LocationId;
use crate::base::stack::with_room;
use crate::program::Value;

/// A thread's run on a memory that no longer changes, which never ends.
pub struct EndlessWait {
    /// The position of its loop's branch.
    pub branch: usize,
    /// What it is told, until it has been round.
    pub replies: SmallVec<[Reply; 8]>,
}

/// The best that can come of a state before the thread next reads, from the worst to the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Viability {
    Discarded,
    Idle,
    Viable,
}

impl Automaton<'_> {
    #[inline]
    pub fn viability(&mut self, id: LocalId) -> Result<Viability, Undecided> {
        self.locals[id.index()].viability.map_or_else(|| with_room(|| self.new_viability(id)), Ok)
    }

    fn new_viability(&mut self, id: LocalId) -> Result<Viability, Undecided> {
        let after =
            |this: &mut Self, reply| this.step(id, reply).and_then(|it| this.viability(it.to));
        let viability = match self.next(id) {
            Next::Idle => Viability::Idle,
            Next::Discarded => Viability::Discarded,
            Next::Read(_) | Next::Ends(_) | Next::Stalled => Viability::Viable,
            Next::Store(..) | Next::Fence(_) | Next::Marker(_) => after(self, Reply::Yes)?,
            Next::Choose | Next::StoreExclusive(..) => {
                after(self, Reply::Yes)?.max(after(self, Reply::No)?)
            }
        };
        // A wait with no read has no other place at which to stay.
        let stays = viability == Viability::Idle && self.starts_wait(id);
        Ok(*self.locals[id.index()].viability.insert(if stays {
            Viability::Viable
        } else {
            viability
        }))
    }

    /// Makes a spurious failure idle if it only leads back to the same attempt. What lies between
    /// repeats what came before the attempt, so the execution without it ends in the same way,
    /// unless a register has lost a dependency.
    ///
    /// One plain store may be among that even if it could race. Nothing synchronises with it, so
    /// whatever races with its repetition races with it too.
    pub(super) fn unless_repeated(
        &mut self,
        failure: Transition,
        attempt: AttemptStart,
    ) -> Result<Transition, Undecided> {
        let (mut id, mut steps, mut may_race) = (failure.to, 0, false);
        while matches!(self.next(id), Next::Store(..) | Next::Fence(_))
            && self.thread.is_in_wait(self.position(id))
        {
            let step = self.step(id, Reply::Yes)?;
            let is_plain = self
                .op(id)
                .access()
                .is_some_and(|it| Order::of(it.tags, &self.flow.program.tags) == Order::Plain);
            (steps, may_race) = (steps + 1, may_race || self.is_racy(self.position(id)));
            if (step.written.is_some() && !step.is_silent) || (may_race && (steps > 1 || !is_plain))
            {
                return Ok(failure);
            }
            id = step.to;
        }
        let registers = self.local(id).registers.clone();
        let start = match self.next(id) {
            Next::Read(_) => Some(attempt.read),
            Next::Choose => attempt.choice,
            _ => None,
        };
        let mut origins =
            registers.origins.iter().zip(&self.snapshots[attempt.whole as usize].origins);
        let orders_as_much =
            origins.all(|(now, before)| now.cover(before, |it| self.thread.is_in_wait(it)));
        if !orders_as_much || start.is_none_or(|it| it != self.snapshot_of_values(&registers)) {
            return Ok(failure);
        }
        Ok(self.stop(registers, Next::Idle))
    }

    /// Whether the thread would wait forever from here, if `memory` held the last writes for good.
    ///
    /// That is what a wait that never ends in a fair execution comes to (Lahav et al., "Making
    /// Weak Memory Models Fair", OOPSLA 2021). An attempt that can succeed is taken to do so.
    pub fn endless_wait(
        &mut self,
        from: LocalId,
        memory: &mut impl FnMut(LocationId) -> Value,
    ) -> Result<Option<EndlessWait>, Undecided> {
        let mut id = self.without_visits(from);
        let mut replies = SmallVec::new();
        // The starts of rounds and the choices so far, each with the number of replies before it.
        let mut passed: SmallVec<[(LocalId, usize); 4]> = SmallVec::new();
        loop {
            self.budget.step()?;
            let local = self.local(id);
            let (next, position) = (local.next, local.registers.position);
            let is_back = |_: &usize| passed.iter().any(|&(earlier, _)| earlier == id);
            let branch = local.starts_wait.filter(is_back);
            if let Some(branch) =
                branch.or(matches!(next, Next::Idle | Next::Ends(Rest::Hangs)).then_some(position))
            {
                return Ok(Some(EndlessWait { branch, replies }));
            }
            if local.starts_wait.is_some() || next == Next::Choose {
                passed.push((id, replies.len()));
            }
            let reply = match next {
                Next::Discarded => {
                    let is_open = |&(at, before): &(LocalId, usize)| {
                        self.next(at) == Next::Choose && replies[before] == Reply::Yes
                    };
                    let Some(choice) = passed.iter().rposition(is_open) else { return Ok(None) };
                    passed.truncate(choice + 1);
                    replies.truncate(passed[choice].1);
                    id = passed[choice].0;
                    Reply::No
                }
                _ if !self.thread.is_in_wait(position) => return Ok(None),
                Next::Read(_) => match self.coverage(id).and_then(|it| it.joined(&mut *memory)) {
                    Some(value) => Reply::Value(value),
                    None => return Ok(None),
                },
                Next::StoreExclusive(.., Reserved::No) => Reply::No,
                Next::Store(..) | Next::StoreExclusive(..) | Next::Fence(_) | Next::Choose => {
                    Reply::Yes
                }
                Next::Marker(_) | Next::Ends(_) | Next::Idle | Next::Stalled => return Ok(None),
            };
            let step = self.step(id, reply)?;
            if step.written.is_some() && !step.is_silent && self.next(step.to) != Next::Discarded {
                return Ok(None);
            }
            replies.push(reply);
            id = step.to;
        }
    }

    /// The same state, but that no earlier round can make its next one idle.
    pub fn without_visits(&mut self, id: LocalId) -> LocalId {
        if let Some(known) = self.locals[id.index()].without_visits {
            return known;
        }
        let mut local = self.local(id).clone();
        local.rounds.iter_mut().for_each(|round| round.forget());
        let bare = self.intern(local, self.coverage(id));
        self.locals[id.index()].without_visits = Some(bare);
        bare
    }
}
