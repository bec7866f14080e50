//! Reads that later writes of their thread overtake.
//!
//! When no thread can move, a postponed read that can be overtaken is added *open*: with no source,
//! and with a value that is not known. Its thread runs on until a branch or an address needs that
//! value. A write that is computed from it cannot be read yet. Once the read is given a source, the
//! thread's steps are run again with the real value. So no value is ever guessed.
//!
//! If still no thread can move, each read that lacks a source waits for a write that depends on
//! another such read, and so they form a cycle. `overtaking` says whether the model forbids it.

use super::graph::EdgesGiven;
use super::reads::Postponement;
use super::steps::{Admission, Proposal};
use super::{GraphSearch, Searched, beyond};
use crate::base::ids::{EventId, LocationId};
use crate::program::{Op, Value};
use crate::run::operational::automaton::{Next, Reply, Rest, Viability, open_value};

pub struct OpenRead {
    pub thread: usize,
    step: usize,
    /// `None` once it has a source.
    pub postponed: Option<Postponement>,
}

impl GraphSearch<'_> {
    pub(super) fn has_open_reads(&self) -> bool {
        self.open_reads.iter().any(|it| it.postponed.is_some())
    }

    pub(super) fn open_read_with_news(&self) -> Option<usize> {
        self.open_reads
            .iter()
            .position(|it| it.postponed.is_some_and(|it| self.graph.has_news(it.cells, it.floor)))
    }

    /// The writes whose values are not known yet.
    pub(super) fn hidden_writes(&self) -> impl Iterator<Item = (EventId, LocationId)> {
        let threads = self.cursors.iter().zip(&self.own_events).filter(|it| it.0.open_reads > 0);
        let hidden = threads
            .flat_map(|it| it.1)
            .filter(|&&it| self.graph.writes(it) && self.graph.event(it).written.is_none());
        hidden.filter_map(|&it| Some((it, self.graph.event(it).facts.location?)))
    }

    /// Goes on from a graph in which no thread can move, by opening the first read that can be.
    pub(super) fn open_a_read(&mut self) -> Searched {
        let can_open = |thread: usize| {
            let cursor = self.cursors[thread];
            let position = self.automata.get(thread).position(cursor.local);
            let postponed = cursor
                .postponed
                .filter(|_| !cursor.is_blocked && self.overtaking.can_overtake(thread, position));
            Some((thread, postponed.filter(|it| self.could_get_source(thread, it.cells))?))
        };
        let Some((thread, postponed)) = (0..self.cursors.len()).find_map(can_open) else {
            self.note_assumptions();
            return Ok(());
        };
        let (local, step) = (self.cursors[thread].local, self.histories[thread].len());
        let (coverage, mut is_opened) = (self.automata.get(thread).coverage(local), false);
        self.open_reads.push(OpenRead {
            thread,
            step,
            postponed: Some(Postponement { may_hang: false, ..postponed }),
        });
        for reply in self.automata.get(thread).replies(local, open_value(step)) {
            let automaton = self.automata.get_mut(thread);
            let transition = automaton.step(local, reply)?;
            if automaton.viability(transition.to)? == Viability::Viable {
                let rank = self.graph.time();
                let proposal = Proposal {
                    thread,
                    reply,
                    transition,
                    coverage,
                    sources: None,
                    rank,
                    has_earlier: false,
                };
                is_opened |= self.take(&proposal)? == Admission::Accepted;
            }
        }
        self.open_reads.pop();
        // The other threads may have a cycle of their own, while this one stays where it is.
        if postponed.may_hang || !is_opened {
            self.go_on_with(thread, |it| it.is_blocked = true)?;
        }
        Ok(())
    }

    /// Notes where a thread with an open read stands still for a reason that the code alone does
    /// not show: it waits for a write of its own, or its open values used up a bound.
    fn note_assumptions(&mut self) {
        for read in self.open_reads.iter().filter(|it| it.postponed.is_some()) {
            let (cursor, automaton) = (self.cursors[read.thread], self.automata.get(read.thread));
            let others = self
                .open_reads
                .iter()
                .filter(|it| it.thread == read.thread)
                .map(|it| (it.step, it.postponed));
            let mut waiting = others
                .chain([(usize::MAX, cursor.postponed)])
                .filter_map(|(step, it)| Some((step, it?.cells)));
            let is_unordered = |write: EventId| {
                let step = self.histories[read.thread][self.graph.event(write).step as usize];
                !self.overtaking.keeps_forwarding
                    || !matches!(automaton.op(step.local), Op::Store { .. })
            };
            let waits_for_itself = waiting.any(|(step, cells)| {
                let mut own = self
                    .hidden_writes()
                    .filter(|it| self.graph.thread_of(it.0) == Some(read.thread));
                own.any(|(write, cell)| {
                    cells.contains(cell)
                        && (self.graph.event(write).step as usize) < step
                        && is_unordered(write)
                })
            });
            if waits_for_itself || matches!(cursor.next, Next::Ends(Rest::Cut(_))) {
                let position = automaton.position(self.histories[read.thread][read.step].local);
                self.overtaking.assume(self.flow.program.threads[read.thread].code[position].span);
            }
        }
    }

    /// Gives an open read each write that has come since it last looked, and then lets it wait on.
    pub(super) fn close_read(&mut self, index: usize) -> Searched {
        let OpenRead { thread, step, postponed } = self.open_reads[index];
        let taken = self.histories[thread][step];
        let Some((postponed, coverage)) =
            postponed.zip(self.automata.get(thread).coverage(taken.local))
        else {
            return Self::disagreement();
        };
        let start = self.candidates.len();
        self.list_sources(coverage, |_, _| 0)?;
        let reads = (taken.first_event.index()..).map(EventId::new).take(coverage.count());
        self.open_reads[index].postponed = None;
        for sources in (start..self.candidates.len()).step_by(coverage.count()) {
            let (value, time) = self.offer(coverage, sources)?;
            if time < postponed.floor || self.candidates[sources] == taken.first_event {
                continue;
            }
            for (read, source) in reads.clone().zip(sources..) {
                self.graph.read_from(read, self.candidates[source]);
                self.graph.stage_source(read, EdgesGiven::All);
            }
            if self.graph.judge.commit()? {
                let before =
                    (self.cursors[thread], self.histories[thread].clone(), self.graph.time());
                if self.run_again(thread, step, value)? {
                    self.go_on(thread)?;
                }
                self.graph.rewind(before.2);
                (self.cursors[thread], self.histories[thread]) = (before.0, before.1);
            }
            self.graph.judge.retract();
            reads.clone().for_each(|read| self.graph.unread(read));
        }
        self.candidates.truncate(start);
        self.open_reads[index].postponed =
            Some(Postponement { floor: self.graph.time(), ..postponed });
        self.go_on(thread)?;
        self.open_reads[index].postponed = Some(postponed);
        Ok(())
    }

    /// Runs a thread's steps again from an open read. False if its value refutes a guess, or makes
    /// a round idle or an assumption fail.
    fn run_again(&mut self, thread: usize, from: usize, value: Value) -> Searched<bool> {
        let (mut local, cursor) = (self.histories[thread][from].local, self.cursors[thread]);
        // The steps after a trap may be what lets the read see that value, so they stay.
        let mut trap =
            matches!(cursor.next, Next::Ends(it) if it.is_trap()).then_some(cursor.local);
        for index in from..self.histories[thread].len() {
            let (step, automaton) = (self.histories[thread][index], self.automata.get_mut(thread));
            let replies: Vec<_> = match step.reply {
                _ if index == from => automaton.replies(local, value).collect(),
                Reply::Value(known) | Reply::Fails(known) => {
                    automaton.replies(local, known).collect()
                }
                reply => vec![reply],
            };
            let mut found = None;
            for reply in replies {
                let mut transition = automaton.step(local, reply)?;
                if matches!(automaton.next(transition.to), Next::Ends(it) if it.is_trap())
                    && transition.written.is_some() == step.writes
                {
                    trap = trap.or(Some(transition.to));
                    transition = automaton.step_past_traps(local, reply)?;
                }
                let is_last = index + 1 == self.histories[thread].len();
                match automaton.next(transition.to) {
                    Next::Idle | Next::Discarded => {}
                    Next::Ends(rest @ Rest::Fault(_))
                        if !rest.is_trap() && transition.written.is_some() != step.writes =>
                    {
                        return Err(beyond("a fault on a cycle of po and rf").into());
                    }
                    _ if transition.written.is_some() != step.writes => {}
                    Next::Ends(_) if !is_last => {
                        return Err(beyond("a fault on a cycle of po and rf").into());
                    }
                    _ => found = found.or(Some((reply, transition))),
                }
            }
            let Some((reply, transition)) = found else { return Ok(false) };
            let (coverage, next) = (automaton.coverage(local), automaton.next(transition.to));
            (self.histories[thread][index].local, self.histories[thread][index].reply) =
                (local, reply);
            self.reveal(step, coverage, transition.written);
            let cursor = &mut self.cursors[thread];
            (local, cursor.local, cursor.next, cursor.segment) =
                (transition.to, transition.to, next, transition.segment);
        }
        if let Some(trap) = trap {
            (local, self.cursors[thread].local, self.cursors[thread].next) =
                (trap, trap, self.automata.get(thread).next(trap));
            self.cursors[thread].postponed = None;
        }
        self.cursors[thread].open_reads -= 1;
        Ok(self.automata.get_mut(thread).viability(local)? == Viability::Viable)
    }
}
