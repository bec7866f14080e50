//! Adds one step of a thread to the graph, at each place that the model's orders have for it.

use smallvec::SmallVec;

use super::graph::{EdgesGiven, GraphEvent};
use super::paths::{ControlPathId, ControlStep};
use super::{GraphSearch, Searched, ThreadCursor};
use crate::base::ids::{EventId, LocationId, ThreadId};
use crate::lowering::Coverage;
use crate::model::growing::{Extension, NewEvent};
use crate::program::Value;
use crate::run::operational::automaton::{
    LocalId, Next, Reply, Reserved, Transition, Viability, is_open,
};

#[derive(Clone, Copy)]
pub struct TakenStep {
    /// The state that it starts from.
    pub local: LocalId,
    pub reply: Reply,
    pub writes: bool,
    pub path: ControlPathId,
    pub first_event: EventId,
    pub clock: u32,
    /// Where it comes among the step's options. A tied twin takes no earlier one.
    pub rank: u32,
}

/// One way for a thread to take its next step.
pub struct Proposal<'a> {
    pub thread: usize,
    pub reply: Reply,
    pub transition: Transition,
    pub coverage: Option<Coverage<'a>>,
    /// For a read, where its sources start among the candidates. An open read has none.
    pub sources: Option<usize>,
    pub rank: u32,
    /// Whether sources earlier in co are still to be tried.
    pub has_earlier: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Admission {
    /// Refused for edges that every earlier source or place has too.
    Hopeless,
    Refused,
    Accepted,
}

/// An event and an order in which it needs a place, and the write that it must come right after.
type Vacancy = (EventId, usize, Option<EventId>);

impl<'a> GraphSearch<'a> {
    /// The step of its twin that a tied thread is about to match.
    #[inline]
    pub(super) fn twin_step(&self, thread: usize) -> Option<(usize, TakenStep)> {
        let twin = self.automata.twins[thread].filter(|_| self.cursors[thread].is_tied)?;
        Some((twin, self.histories[twin][self.histories[thread].len()]))
    }

    /// Whether each update is known to come right after its source in co.
    #[inline]
    pub(super) fn has_atomic_updates(&self) -> bool {
        self.guarantees.has_atomic_updates && self.graph.coherence.is_some()
    }

    /// The rank in co before which a thread's next access to a location cannot be.
    #[inline]
    pub(super) fn coherence_floor(
        &self,
        thread: usize,
        path: ControlPathId,
        cell: LocationId,
    ) -> usize {
        let applies = self.guarantees.is_coherent && self.paths.node(path).is_in_order;
        if applies { self.graph.event(self.seen[thread][cell.index()]).rank as usize } else { 0 }
    }

    #[inline]
    pub(super) fn path_after(
        &mut self,
        thread: usize,
        writes: bool,
        coverage: Option<Coverage>,
    ) -> ControlPathId {
        let (cursor, automaton) = (&self.cursors[thread], self.automata.get(thread));
        let key =
            ControlStep::new(cursor.segment, automaton.position(cursor.local), writes, coverage);
        self.paths.child(cursor.path, key, thread, automaton)
    }

    /// Tries each way to take a step that does not read.
    pub(super) fn step(&mut self, thread: usize) -> Searched {
        let ThreadCursor { local, next, .. } = self.cursors[thread];
        let coverage = self.automata.get(thread).coverage(local);
        let has_choice = matches!(next, Next::Choose | Next::StoreExclusive(..));
        let least = self.twin_step(thread).map_or(0, |it| it.1.rank);
        let (mut is_viable, mut goes_on) = (false, false);
        for (rank, reply) in
            (least..=has_choice.into()).map(|it| (it, [Reply::Yes, Reply::No][it as usize]))
        {
            let automaton = self.automata.get_mut(thread);
            let transition = automaton.step(local, reply)?;
            if automaton.viability(transition.to)? != Viability::Viable {
                self.note_silent_update(thread, local, transition);
                continue;
            }
            is_viable = true;
            let proposal = Proposal {
                thread,
                reply,
                transition,
                coverage,
                sources: None,
                rank,
                has_earlier: false,
            };
            // Nothing shows that a store-exclusive can succeed once other events have come between.
            let is_sure =
                reply == Reply::No || !matches!(next, Next::StoreExclusive(.., Reserved::Earlier));
            goes_on |= self.take(&proposal)? == Admission::Accepted && is_sure;
        }
        // The other threads must go on for the sake of the reads that they may yet postpone. If a
        // step comes last and is refused even so, an earlier read of its thread has seen to that.
        let is_covered =
            is_viable && least == 0 && !matches!(next, Next::StoreExclusive(.., Reserved::Earlier));
        if !goes_on && (!is_viable || (!is_covered && self.extension != Extension::Unknown)) {
            self.go_on_with(thread, |it| it.is_blocked = true)?;
        }
        Ok(())
    }

    /// Adds a step, goes on from each way in which the model accepts it, and takes it back.
    pub(super) fn take(&mut self, proposal: &Proposal<'a>) -> Searched<Admission> {
        let &Proposal { thread, transition, coverage, .. } = proposal;
        let (before, clocks) = (self.cursors[thread], self.clocks.len());
        let path = self.path_after(thread, transition.written.is_some(), coverage);
        let clock = self.clock_after(thread, proposal.sources, coverage);
        if let Some(coverage) = coverage {
            self.automata.check_size(thread, before.local, coverage.location(0))?;
            if transition.written.is_some() {
                self.notice_write(thread, clock, coverage);
            }
        }
        let (first, own) = (EventId::new(self.graph.events.len()), self.own_events[thread].len());
        let mut vacancies: SmallVec<[Vacancy; 2]> = SmallVec::new();
        for event in &self.paths.node(path).events {
            let id = EventId::new(self.graph.events.len());
            let location = coverage.map(|it| it.location(event.cell.into()));
            let facts =
                NewEvent { class: event.class, thread: Some(ThreadId::new(thread)), location };
            self.graph.events.push(GraphEvent::new(
                facts,
                self.histories[thread].len() as u32,
                clock,
            ));
            self.own_events[thread].push(id);
            if let Some(sources) = proposal.sources.filter(|_| event.reads) {
                self.graph.read_from(id, self.candidates[sources + usize::from(event.cell)]);
            }
            let read = event
                .partner
                .filter(|_| self.has_atomic_updates())
                .map(|it| self.own_events[thread][it as usize]);
            let source = read.and_then(|it| self.graph.event(it).source);
            vacancies.extend(
                self.graph.orders_of(id).map(|order| {
                    (id, order, source.filter(|_| self.graph.coherence == Some(order)))
                }),
            );
        }
        let (reply, rank, writes) = (proposal.reply, proposal.rank, transition.written.is_some());
        let step =
            TakenStep { local: before.local, reply, writes, path, first_event: first, clock, rank };
        let admission = self.place(proposal, step, &vacancies, 0)?;
        for id in (first.index()..self.graph.events.len()).rev().map(EventId::new) {
            if self.graph.event(id).source.is_some() {
                self.graph.unread(id);
            }
        }
        self.graph.events.truncate(first.index());
        self.own_events[thread].truncate(own);
        self.clocks.truncate(clocks);
        Ok(admission)
    }

    /// The latest places come first, so that the first execution to be built is an interleaving.
    fn place(
        &mut self,
        proposal: &Proposal<'a>,
        step: TakenStep,
        vacancies: &[Vacancy],
        filled: usize,
    ) -> Searched<Admission> {
        let Some(&(id, order, source)) = vacancies.get(filled) else {
            return self.judge_step(
                proposal,
                step,
                proposal.has_earlier && vacancies.iter().all(|it| it.2.is_some()),
            );
        };
        let is_coherence = self.graph.coherence == Some(order);
        let (mut first, mut last) =
            (self.graph.first_place(order, id), self.graph.chain(order, id).len());
        if let Some(cell) = self.graph.event(id).facts.location.filter(|_| is_coherence) {
            first = first.max(self.coherence_floor(proposal.thread, step.path, cell) + 1);
            // Of two tied twins that store, the earlier in co can be called the first.
            let is_store = matches!(self.cursors[proposal.thread].next, Next::Store(..))
                && id == step.first_event;
            if let Some((_, twin)) = self.twin_step(proposal.thread).filter(|_| is_store) {
                first = first.max(self.graph.event(twin.first_event).rank as usize + 1);
            }
        }
        if let Some(after) = source.map(|it| self.graph.event(it).rank as usize + 1) {
            (first, last) = (first.max(after), after);
        }
        let mut admission = Admission::Refused;
        for place in (first..=last).rev() {
            if is_coherence && self.graph.event(self.graph.chain(order, id)[place - 1]).is_taken {
                continue;
            }
            self.graph.set_place(order, id, place, true);
            source.inspect(|it| self.graph.events[it.index()].is_taken = true);
            let here = match vacancies.len() == 1 && source.is_none() {
                true => self.judge_step(proposal, step, place > first)?,
                false => self.place(proposal, step, vacancies, filled + 1)?,
            };
            source.inspect(|it| self.graph.events[it.index()].is_taken = false);
            self.graph.set_place(order, id, place, false);
            match here {
                Admission::Hopeless if source.is_some() => return Ok(here),
                Admission::Hopeless => break,
                _ => admission = admission.max(here),
            }
        }
        Ok(admission)
    }

    fn stage(&mut self, thread: usize, step: TakenStep, given: EdgesGiven) {
        let own = &self.own_events[thread];
        for &(base, from, to) in &self.paths.node(step.path).edges {
            self.graph.judge.stage_edge(base, own[from as usize], own[to as usize]);
        }
        self.graph.stage_from(step.first_event, given);
    }

    /// Whether the guarantee of extension speaks of a step. A store-exclusive is one step with its load.
    fn is_extension(&self, thread: usize, step: TakenStep) -> bool {
        let first = match self.cursors[thread].next {
            Next::StoreExclusive(.., Reserved::JustNow) => {
                let load =
                    self.histories[thread].last().filter(|it| matches!(it.reply, Reply::Value(_)));
                load.map(|it| it.first_event).filter(|it| {
                    it.index() + (self.graph.events.len() - step.first_event.index())
                        == step.first_event.index()
                })
            }
            Next::StoreExclusive(..) => None,
            _ => Some(step.first_event),
        };
        self.extension != Extension::Unknown && first.is_some_and(|it| self.graph.come_last(it))
    }

    /// Puts a step whose events all have their places to the judge.
    fn judge_step(
        &mut self,
        proposal: &Proposal<'a>,
        step: TakenStep,
        has_earlier: bool,
    ) -> Searched<Admission> {
        if step.first_event.index() == self.graph.events.len() {
            self.go_on_after(proposal, step)?;
            return Ok(Admission::Accepted);
        }
        self.stage(proposal.thread, step, EdgesGiven::All);
        let is_accepted = if self.is_extension(proposal.thread, step) {
            self.graph.judge.accept();
            true
        } else {
            self.graph.judge.commit()?
        };
        if is_accepted {
            self.go_on_after(proposal, step)?;
        }
        self.graph.judge.retract();
        if is_accepted || !has_earlier {
            return Ok(if is_accepted { Admission::Accepted } else { Admission::Refused });
        }
        self.stage(proposal.thread, step, EdgesGiven::Onward);
        let has_hope = self.graph.judge.commit()?;
        self.graph.judge.retract();
        Ok(if has_hope { Admission::Refused } else { Admission::Hopeless })
    }

    fn go_on_after(&mut self, proposal: &Proposal<'a>, step: TakenStep) -> Searched {
        let &Proposal { thread, transition, coverage, .. } = proposal;
        let (before, time) = (self.cursors[thread], self.graph.time());
        let mut seen: SmallVec<[(usize, EventId); 2]> = SmallVec::new();
        for id in (step.first_event.index()..self.graph.events.len()).map(EventId::new) {
            let event = self.graph.event(id);
            let write = if self.graph.writes(id) { Some(id) } else { event.source };
            if let Some((cell, write)) = event.facts.location.map(LocationId::index).zip(write) {
                seen.push((cell, std::mem::replace(&mut self.seen[thread][cell], write)));
            }
        }
        self.reveal(step, coverage, transition.written);
        let is_open = matches!(before.next, Next::Read(_)) && proposal.sources.is_none();
        let is_alike =
            |(_, twin): (usize, TakenStep)| (twin.rank, twin.reply) == (step.rank, step.reply);
        self.cursors[thread] = ThreadCursor {
            local: transition.to,
            next: self.automata.get(thread).next(transition.to),
            segment: transition.segment,
            path: step.path,
            clock: step.clock,
            postponed: None,
            is_blocked: false,
            is_tied: !step.writes
                && !is_open
                && coverage.is_none_or(|it| it.count() == 1)
                && self.twin_step(thread).is_some_and(is_alike),
            open_reads: before.open_reads + u32::from(is_open),
        };
        self.histories[thread].push(step);
        self.go_on(thread)?;
        self.histories[thread].pop();
        self.cursors[thread] = before;
        self.graph.rewind(time);
        seen.into_iter().rev().for_each(|(cell, write)| self.seen[thread][cell] = write);
        Ok(())
    }

    /// Makes what a step writes readable, if its value is known and it is not readable yet.
    pub(super) fn reveal(
        &mut self,
        step: TakenStep,
        coverage: Option<Coverage>,
        written: Option<Value>,
    ) {
        let Some((coverage, value)) = coverage.zip(written).filter(|it| !is_open(it.1)) else {
            return;
        };
        let first_write =
            step.first_event.index() + self.paths.node(step.path).events.len() - coverage.count();
        for (id, (_, part)) in (first_write..).map(EventId::new).zip(coverage.parts(value)) {
            if self.graph.event(id).written.is_none() {
                self.graph.make_readable(id, part);
            }
        }
    }
}
