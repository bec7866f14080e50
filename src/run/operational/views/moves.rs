//! The moves of one thread.
//!
//! A read loses nothing by being late, since old messages stay. And a store loses nothing by being
//! early, since it may go anywhere in mo. So a move is some reads, then a step that others can
//! notice, then every step that needs no look at a history. A failed round makes no move at all.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::world::{
    AccessMode, AccessToken, MOST_MESSAGES, MOST_TOKENS, Message, ThreadState, View, World,
};
use super::{Break, ViewMachine};
use crate::base::ids::LocationId;
use crate::base::stack::with_room;
use crate::lowering::flow::LocationSet;
use crate::program::{FenceKind, Value};
use crate::run::operational::automaton::{EndlessWait, LocalId, Next, Reply, Reserved};

use crate::run::outcome::example::WriteName;

/// Past this many moves, a thread's reads are checked for repeats, and not only its rounds.
const FEW_MOVES: usize = 32;

/// All that one thread can do next.
#[derive(Default)]
pub struct Moves {
    pub worlds: Vec<World>,
    /// The histories that it looks at, to which another thread's write would add a move.
    pub reads: LocationSet,
    /// In an interleaving, those that it writes, to which another thread's read makes a difference.
    pub writes: LocationSet,
    /// Where it can come to wait forever by reads alone, if memory changes no more.
    pub waits: Vec<(ThreadState, EndlessWait)>,
    /// The states that the thread has been in, each with where its views start.
    seen: FxHashMap<LocalId, SmallVec<[usize; 4]>>,
    seen_views: Vec<View>,
}

impl Moves {
    pub fn clear(&mut self, spare: &mut Vec<World>) {
        spare.append(&mut self.worlds);
        (self.reads, self.writes) = Default::default();
        self.waits.clear();
        self.seen.clear();
        self.seen_views.clear();
    }
}

/// One way for a thread to take its next step.
#[derive(Clone, Copy)]
pub struct StepOption {
    pub reply: Reply,
    /// The index of the message that it reads, or writes just after.
    pub index: usize,
}

impl ViewMachine<'_> {
    pub(super) fn find_moves(
        &mut self,
        world: &mut World,
        thread: usize,
        moves: &mut Moves,
    ) -> Result<(), Break> {
        if !self.automata.get(thread).starts_wait(world.threads[thread].local) {
            self.look_for_wait(world, thread, moves)?;
        }
        self.look(world, thread, moves)
    }

    fn look_for_wait(
        &mut self,
        world: &World,
        thread: usize,
        moves: &mut Moves,
    ) -> Result<(), Break> {
        let (plan, state) = (self.plan, &world.threads[thread]);
        let mut memory = |location| {
            moves.reads |= LocationSet::of(location) & plan.with_history;
            world.last(plan, location).0
        };
        let wait = self.automata.get_mut(thread).endless_wait(state.local, &mut memory)?;
        let is_new =
            |wait: &EndlessWait| moves.waits.iter().all(|known| known.1.branch != wait.branch);
        moves.waits.extend(wait.filter(is_new).map(|wait| (state.clone(), wait)));
        Ok(())
    }

    /// Whether the thread has been in this state before, having seen no more than it has now.
    /// From there it could do all that it can from here.
    fn is_repeat(&self, world: &World, thread: usize, moves: &mut Moves) -> bool {
        let local = world.threads[thread].local;
        let views = &world.views[self.plan.threads[thread].rows.all.clone()];
        let saw_less = |&start: &usize| {
            moves.seen_views[start..].iter().zip(views).all(|(then, now)| then.is_within(now))
        };
        let earlier = moves.seen.entry(local).or_default();
        if earlier.iter().any(saw_less) {
            return true;
        }
        earlier.push(moves.seen_views.len());
        moves.seen_views.extend_from_slice(views);
        false
    }

    /// Goes on with steps that no other thread can notice. Leaves the world as it was.
    fn look(&mut self, world: &mut World, thread: usize, moves: &mut Moves) -> Result<(), Break> {
        self.budget.step()?;
        let local = world.threads[thread].local;
        let starts_wait = self.automata.get(thread).starts_wait(local);
        if (starts_wait || moves.worlds.len() > FEW_MOVES) && self.is_repeat(world, thread, moves) {
            return Ok(());
        }
        if starts_wait {
            self.look_for_wait(world, thread, moves)?;
        }
        let next = self.automata.get(thread).next(local);
        let takes_turn = self.takes_turn(next);
        match self.location_of(next) {
            _ if !takes_turn && matches!(next, Next::Ends(_) | Next::Store(..)) => {
                let copy = self.copy_of(world);
                return self.run_on(copy, thread, moves, false);
            }
            Some(location) => moves.reads |= LocationSet::of(location) & self.plan.with_history,
            None => {}
        }
        let is_watched = self.location_of(next).is_some_and(|it| self.plan.watched.contains(it));
        let is_presumed = self.is_presumed_ordered(next);
        let rows = self.plan.threads[thread].rows.all.clone();
        for way in self.ways(world, thread, next)? {
            let step = self.automata.get_mut(thread).step(local, way.reply)?;
            let leads_nowhere =
                matches!(self.automata.get(thread).next(step.to), Next::Idle | Next::Discarded);
            let writes = step.written.is_some()
                || matches!(next, Next::Fence(_)) && self.location_of(next).is_some();
            if (leads_nowhere && !is_presumed) || (writes && self.is_taken(world, next, way)) {
                continue;
            }
            if let Some(location) = self.location_of(next).filter(|_| takes_turn && writes) {
                moves.writes |= LocationSet::of(location);
            }
            if writes || is_watched || takes_turn {
                let mut copy = self.copy_of(world);
                self.perform(&mut copy, thread, way)?;
                self.run_on(copy, thread, moves, is_presumed)?;
            } else {
                let (state, saved) = (world.threads[thread].clone(), self.saved_views.len());
                self.saved_views.extend_from_slice(&world.views[rows.clone()]);
                self.perform(world, thread, way)?;
                with_room(|| self.look(world, thread, moves))?;
                world.views[rows.clone()].copy_from_slice(&self.saved_views[saved..]);
                self.saved_views.truncate(saved);
                world.threads[thread] = state;
            }
        }
        Ok(())
    }

    /// Ends a move with the steps that need no look at a history.
    ///
    /// A move that leads nowhere is dropped, unless it has `presumed` that an access is ordered:
    /// the other threads may yet show that to be wrong.
    fn run_on(
        &mut self,
        mut world: World,
        thread: usize,
        moves: &mut Moves,
        mut presumed: bool,
    ) -> Result<(), Break> {
        loop {
            self.budget.step()?;
            let (automaton, local) = (self.automata.get(thread), world.threads[thread].local);
            let next = automaton.next(local);
            let goes_on = match next {
                Next::Idle | Next::Discarded if !presumed => {
                    self.spare.push(world);
                    return Ok(());
                }
                Next::Store(..) => !self.takes_turn(next),
                Next::Fence(_) => self.location_of(next).is_none(),
                Next::Read(location) => {
                    !self.plan.with_history.contains(location)
                        && !self.flow.threads[thread].is_in_wait(automaton.position(local))
                }
                _ => false,
            };
            if !goes_on {
                moves.worlds.push(world);
                return Ok(self.budget.hold(moves.worlds.len() * moves.worlds[0].bytes())?);
            }
            presumed |= self.is_presumed_ordered(next);
            let mut ways = self.ways(&world, thread, next)?;
            ways.retain(|way| !self.is_taken(&world, next, *way));
            let Some(last) = ways.pop() else { return Ok(()) };
            for way in ways {
                let mut copy = self.copy_of(&world);
                self.perform(&mut copy, thread, way)?;
                with_room(|| self.run_on(copy, thread, moves, presumed))?;
            }
            self.perform(&mut world, thread, last)?;
        }
    }

    fn copy_of(&mut self, world: &World) -> World {
        match self.spare.pop() {
            Some(mut copy) => {
                copy.copy(world);
                copy
            }
            None => world.clone(),
        }
    }

    #[inline]
    pub(super) fn location_of(&self, next: Next) -> Option<LocationId> {
        match next {
            Next::Read(location)
            | Next::Store(location, _)
            | Next::StoreExclusive(location, ..) => Some(location),
            Next::Fence(FenceKind::Full) => self.plan.hidden,
            _ => None,
        }
    }

    /// In an interleaving, each access of a history is a move of its own.
    #[inline]
    fn takes_turn(&self, next: Next) -> bool {
        self.plan.is_interleaved
            && self.location_of(next).is_some_and(|it| self.plan.with_history.contains(it))
    }

    fn is_presumed_ordered(&self, next: Next) -> bool {
        let presumed =
            self.plan.watched.without(self.plan.with_history.only_if(!self.plan.is_interleaved));
        self.location_of(next).is_some_and(|location| presumed.contains(location))
    }

    #[inline]
    fn is_taken(&self, world: &World, next: Next, way: StepOption) -> bool {
        let history = self.location_of(next).and_then(|it| self.plan.history_of[it.index()]);
        history.is_some_and(|history| world.history(history)[way.index].is_taken)
    }

    /// The newest messages come first, so that the first execution to be found is an interleaving.
    fn ways(
        &self,
        world: &World,
        thread: usize,
        next: Next,
    ) -> Result<smallvec::SmallVec<[StepOption; 8]>, Break> {
        let location = self.location_of(next);
        let history = location.and_then(|it| self.plan.history_of[it.index()]);
        let seen = world.views[self.plan.threads[thread].rows.all.start].latest;
        let visible = history.map_or(0..1, |it| {
            let end = world.history(it).len();
            (if self.plan.is_interleaved { end - 1 } else { seen[it].into() })..end
        });
        let value_at = |location: LocationId, index: usize| {
            history.map_or(world.cells[location.index()].0, |it| world.history(it)[index].value)
        };
        let way = |reply| StepOption { reply, index: visible.start };
        let (automaton, local) = (self.automata.get(thread), world.threads[thread].local);
        let indices = visible.clone().rev();
        Ok(match next {
            Next::Read(location) => {
                let mut ways = smallvec::SmallVec::new();
                for index in indices {
                    ways.extend(
                        automaton
                            .replies(local, value_at(location, index))
                            .map(|reply| StepOption { reply, index }),
                    );
                }
                ways
            }
            Next::Store(..) | Next::Fence(_) => {
                indices.map(|index| StepOption { reply: Reply::Yes, index }).collect()
            }
            Next::StoreExclusive(.., Reserved::No) => [way(Reply::No)].into_iter().collect(),
            Next::StoreExclusive(.., Reserved::Earlier) | Next::Marker(_) | Next::Stalled => {
                return Err(Break::GivesUp);
            }
            Next::Choose | Next::StoreExclusive(..) => {
                [Reply::Yes, Reply::No].map(way).into_iter().collect()
            }
            Next::Ends(_) | Next::Idle | Next::Discarded => smallvec::SmallVec::new(),
        })
    }

    pub(super) fn perform(
        &mut self,
        world: &mut World,
        thread: usize,
        way: StepOption,
    ) -> Result<(), Break> {
        let (plan, local) = (self.plan, world.threads[thread].local);
        let automaton = self.automata.get_mut(thread);
        let (next, position) = (automaton.next(local), automaton.position(local));
        let (op, step) = (automaton.op(local), automaton.step(local, way.reply)?);
        let (rows, mut modes) = (&plan.threads[thread].rows, plan.threads[thread].modes[position]);
        let (reads, written) = match next {
            Next::Read(_) => (true, step.written),
            Next::Fence(FenceKind::Full) if plan.hidden.is_some() => {
                let both = AccessMode { is_plain: false, acquires: true, releases: true };
                (modes.read, modes.write) = (both, both);
                (true, Some(Value::ZERO))
            }
            _ => (false, step.written),
        };
        if let Some(location) = self.location_of(next).filter(|_| reads || written.is_some()) {
            if Some(location) != plan.hidden {
                self.automata.check_size(thread, local, location)?;
            }
            let place = plan.history_of[location.index()].map(|history| (history, way.index));
            let read_mode = if written.is_some() { modes.read } else { modes.failed };
            if let Next::Read(_) = next {
                let message = |(history, index): (usize, usize)| &world.history(history)[index];
                let (value, name) = place
                    .map(message)
                    .map_or(world.cells[location.index()], |it| (it.value, it.name));
                world.threads[thread].diary.read(value, name);
            }
            if let Some(place) = place.filter(|_| reads) {
                world.read(rows, place, read_mode);
            }
            if plan.watched.contains(location) {
                let is_plain = place.is_none()
                    || if written.is_some() { modes.write } else { read_mode }.is_plain;
                let (writes, position) = (written.is_some(), position as u32);
                self.watch(
                    world,
                    AccessToken { location, writes, is_plain, thread: thread as u32, position },
                )?;
            }
            if let Some(value) = written {
                let diary = &mut world.threads[thread].diary;
                let name = if Some(location) == plan.hidden {
                    WriteName::INITIAL
                } else {
                    diary.name_write(thread)
                };
                match place {
                    None => world.cells[location.index()] = (value, name),
                    Some((history, _)) if world.history(history).len() == MOST_MESSAGES => {
                        return Err(Break::GivesUp);
                    }
                    Some(place) => {
                        if !matches!(next, Next::Store(..)) {
                            world.take(place);
                        }
                        let message = Message { view: View::NOTHING, value, is_taken: false, name };
                        world.write(rows, location, place, message, modes.write);
                    }
                }
            }
        } else if let Next::Fence(_) = next {
            world.fence(rows, modes.read);
        }
        let state = &mut world.threads[thread];
        state.diary.step(op, next, way.reply, step.written.is_some());
        state.local = step.to;
        Ok(())
    }

    /// Checks an access against those before it, and leaves a token for those after it.
    fn watch(&mut self, world: &mut World, access: AccessToken) -> Result<(), Break> {
        let has_history = self.plan.with_history.contains(access.location);
        if has_history && (world.race.is_some() || self.race.is_some()) {
            return Ok(());
        }
        let row = self.plan.threads[access.thread as usize].rows.all.start;
        let mut tokens = world.tokens.iter().enumerate();
        let seen = world.views[row].tokens;
        if let Some((_, &other)) =
            tokens.find(|(bit, it)| seen >> bit & 1 == 0 && it.conflicts_with(&access))
        {
            if !has_history {
                return Err(Break::Unordered(access.location));
            }
            if self.plan.is_interleaved {
                return Err(Break::GivesUp);
            }
            world.race = Some([other, access]);
            return Ok(());
        }
        if world.tokens.len() == MOST_TOKENS {
            world.drop_tokens(self.plan, &self.outlooks(world));
        }
        if world.tokens.len() == MOST_TOKENS {
            return Err(Break::GivesUp);
        }
        world.views[row].tokens |= 1 << world.tokens.len();
        world.tokens.push(access);
        Ok(())
    }
}
