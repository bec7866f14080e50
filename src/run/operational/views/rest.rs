//! What a world shows in which every thread has ended, or can wait forever.

use super::moves::{Moves, StepOption};
use super::world::{ThreadState, World};
use super::{Break, ViewMachine};
use crate::base::ids::{LocationId, ThreadId};
use crate::lowering::flow::LocationSet;
use crate::model::{Flags, UNDEFINED_FLAG};
use crate::run::operational::automata::Finding;
use crate::run::operational::automaton::{EndlessWait, Next, Rest};
use crate::run::outcome::example::{Example, Wanted};
use crate::run::{FlagSite, FlaggedEvent, RunOutcome};

/// A model that refuses this many witnesses is too far from the machine to be served by it.
const MOST_REFUSALS: usize = 32;

type Waiter<'a> = Option<&'a (ThreadState, EndlessWait)>;

impl ViewMachine<'_> {
    pub(super) fn come_to_rest(&mut self, world: &World, moves: &mut [Moves]) -> Result<(), Break> {
        let threads = 0..moves.len();
        let has_ended = |machine: &Self, it: usize| {
            matches!(machine.automata.get(it).next(world.threads[it].local), Next::Ends(_))
        };
        // What an idle round read may since have been overwritten. The world before that round
        // shows whether the wait can last.
        let is_idle = |it: usize| self.automata.get(it).next(world.threads[it].local) == Next::Idle;
        if threads.clone().any(is_idle) {
            return Ok(());
        }
        let rests = |it: usize| {
            has_ended(self, it)
                || !moves[it].waits.is_empty()
                || self.equal_twin(world, it).is_some()
        };
        if !threads.clone().all(rests) {
            return Ok(());
        }
        // Symmetric threads share their wait analysis, but each keeps its own access history.
        for thread in threads.clone() {
            if !has_ended(self, thread) && moves[thread].waits.is_empty() {
                self.find_moves(&mut world.clone(), thread, &mut moves[thread])?;
            }
        }
        let firsts: Vec<Waiter> = moves.iter().map(|it| it.waits.first()).collect();
        self.consider(world, &firsts)?;
        for thread in threads {
            for other in moves[thread].waits.iter().skip(1) {
                let mut waiters = firsts.clone();
                waiters[thread] = Some(other);
                self.consider(world, &waiters)?;
            }
        }
        Ok(())
    }

    fn rest_of(&self, world: &World, thread: usize, waiter: Waiter) -> (usize, usize, Rest) {
        let (automaton, local) = (self.automata.get(thread), world.threads[thread].local);
        match (automaton.next(local), waiter) {
            (Next::Ends(rest), _) => (thread, automaton.position(local), rest),
            (_, waiter) => (thread, waiter.map_or(0, |it| it.1.branch), Rest::Hangs),
        }
    }

    fn consider(&mut self, world: &World, waiters: &[Waiter]) -> Result<(), Break> {
        let rests = waiters.iter().enumerate().map(|(thread, &it)| self.rest_of(world, thread, it));
        let rests: Vec<_> = rests.collect();
        let memory = |location| world.last(self.plan, location).0;
        let shown = self.automata.findings(&rests, |it| world.threads[it].local, memory);
        let is_whole = |it: &Finding| !matches!(it, Finding::Rests(.., rest @ Rest::Fault(_)) if !rest.is_trap());
        let race = world.race.filter(|_| !shown.is_empty() && shown.iter().all(is_whole));
        let mut news: Vec<_> = shown.into_iter().map(Some).chain(race.map(|_| None)).collect();
        news.retain(|it| self.is_news(it.as_ref()));
        if news.is_empty() {
            return Ok(());
        }
        let is_decisive = |it: &Option<Finding>| {
            it.as_ref().is_none_or(|it| self.automata.is_decisive(it, &self.findings))
        };
        if self.wanted.is_some() || !self.fit.is_exact || news.iter().any(is_decisive) {
            let example = self.example(world, waiters, &rests)?;
            let sought = if news.contains(&None) { self.race_flag() } else { Flags::NONE };
            let raised = example
                .confirm(self.flow.program, self.model, sought, self.budget)
                .map_err(super::Setback::from)?;
            if raised != Some(sought) {
                self.doubts.append(&mut news);
                self.refusals += 1;
                return if self.refusals > MOST_REFUSALS { Err(Break::GivesUp) } else { Ok(()) };
            }
            if self.wanted.is_some() {
                return Err(Break::Found(example));
            }
        }
        for finding in news {
            match finding {
                Some(finding) => self.automata.record(&finding, &mut self.findings)?,
                None => self.race = race,
            }
        }
        Ok(())
    }

    fn race_flag(&self) -> Flags {
        Flags::named(self.model.flag_names(), |name| name == UNDEFINED_FLAG)
    }

    /// `None` is a race.
    fn is_news(&mut self, finding: Option<&Finding>) -> bool {
        match (self.wanted, finding) {
            (None, Some(finding)) => self.automata.is_news(finding, &mut self.findings),
            (None, None) => self.race.is_none(),
            (Some(wanted), Some(finding)) => finding.shows(wanted),
            (Some(Wanted::Flag(flags)), None) => flags.meets(self.race_flag()),
            (Some(_), _) => false,
        }
    }

    /// The execution that leads to a world, and then takes each waiter once round its loop.
    fn example(
        &mut self,
        world: &World,
        waiters: &[Waiter],
        rests: &[(usize, usize, Rest)],
    ) -> Result<Example, Break> {
        let mut world = world.clone();
        let is_final = rests.iter().all(|it| it.2 == Rest::Finished);
        let mut ends_with = self.plan.observed.only_if(is_final);
        for (thread, waiter) in waiters.iter().enumerate() {
            let Some((state, wait)) = waiter else { continue };
            world.threads[thread] = state.clone();
            for &reply in &wait.replies {
                let next = self.automata.get(thread).next(world.threads[thread].local);
                if matches!(next, Next::Idle | Next::Ends(_)) {
                    break;
                }
                let location = self.location_of(next);
                let history = location.and_then(|it| self.plan.history_of[it.index()]);
                let index = history.map_or(0, |it| world.history(it).len() - 1);
                ends_with |= location.map(LocationSet::of).unwrap_or_default();
                self.perform(&mut world, thread, StepOption { reply, index })?;
            }
        }
        let program = self.flow.program;
        let locations = (0..program.locations.len()).map(LocationId::new);
        let last_writes = locations.filter(|&it| ends_with.contains(it));
        Ok(Example::new(
            world
                .threads
                .iter()
                .map(|it| &it.diary)
                .zip(rests.iter().map(|it| self.automata.ending(it))),
            last_writes.map(|it| (it, world.last(self.plan, it).1)).collect(),
        ))
    }

    pub(super) fn into_outcome(mut self) -> Result<RunOutcome, Break> {
        let is_complete = self.pending.is_empty();
        if is_complete
            && std::mem::take(&mut self.doubts).iter().any(|it| self.is_news(it.as_ref()))
        {
            return Err(Break::GivesUp);
        }
        let program = self.flow.program;
        let event = |token: super::AccessToken| FlaggedEvent {
            thread: ThreadId(token.thread),
            span: program.threads[token.thread as usize].code[token.position as usize].span,
            location: Some(token.location),
            writes: token.writes,
        };
        let site =
            self.race.map(|pair| FlagSite::new(UNDEFINED_FLAG.to_owned(), pair.map(event).into()));
        self.findings.flags = site.as_ref().map_or(Flags::NONE, |_| self.race_flag());
        let mut outcome = self.findings.into_outcome(program, self.model.flag_names());
        outcome.flag_sites.extend(site);
        outcome.stopped_at_race = !is_complete;
        outcome.states.take_if(|_| !is_complete);
        Ok(outcome)
    }
}
