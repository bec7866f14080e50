//! Gives a read each source that is there, and postpones it where another could come.
//!
//! **Postponing on demand.** Suppose that the read takes a later write in some execution. Take the
//! first new write to its location among the steps that lead to that one through po and rf. All
//! that leads to the first can also be built with the read answered now, from the last write, and
//! with every other step last in each order: that is [`Extension`]. So the search comes to attempt
//! that write, from a thread that has not seen the read. Only then is the read postponed.
//!
//! If the last write is not accepted, the read is postponed anyway, so that the other threads still
//! make their attempts. It is also if nothing is known of extension, or if the read can be on a cycle.
//!
//! **Symmetry.** While two twins have made the same choices, either can be called the first. So the
//! second waits for the first's step, and then takes no earlier option (Spore, PLDI 2024).

use smallvec::SmallVec;

use super::paths::ControlPathId;
use super::steps::{Admission, Proposal};
use super::{GraphSearch, Searched, beyond};
use crate::base::budget::Undecided;
use crate::base::ids::{EventId, LocationId};
use crate::lowering::Coverage;
use crate::lowering::flow::LocationSet;
use crate::model::cat::Redirectable;
use crate::model::growing::Extension;
use crate::program::{Op, Storage, Value};
use crate::run::operational::automaton::{LocalId, Next, Reply, Reserved, Transition, Viability};

/// A read that has a source in the current graph.
pub struct AnsweredRead {
    thread: usize,
    step: u32,
    cells: LocationSet,
    must_be_postponed: bool,
}

#[derive(Clone, Copy)]
pub struct Postponement {
    pub cells: LocationSet,
    /// It takes only a write that became readable at this time or later.
    pub floor: u32,
    /// Whether reading the last write could be all that is left for it to do.
    pub may_hang: bool,
    /// For the answered reads before this one, the writes to come were sought without postponing.
    pub serves_from: u32,
}

fn cells_of(coverage: Coverage) -> LocationSet {
    coverage.locations().map(LocationSet::of).collect()
}

impl<'a> GraphSearch<'a> {
    /// The vector clock of a thread's next step. It is pushed on `clocks` if it is a new one.
    pub(super) fn clock_after(
        &mut self,
        thread: usize,
        sources: Option<usize>,
        coverage: Option<Coverage>,
    ) -> u32 {
        let (own, threads) = (self.cursors[thread].clock, self.cursors.len());
        let twin = self
            .twin_step(thread)
            .map(|(twin, step)| (twin, self.histories[thread].len() as u32, step.clock));
        let sources = sources
            .zip(coverage)
            .map_or(&[][..], |(start, it)| &self.candidates[start..][..it.count()]);
        let origin = |&write: &EventId| {
            Some((
                self.graph.thread_of(write)?,
                self.graph.event(write).step,
                self.graph.event(write).clock,
            ))
        };
        let mut clock = own;
        for (other, step, theirs) in sources.iter().filter_map(origin).chain(twin) {
            if other == thread || self.clocks[clock as usize + other] > step {
                continue;
            }
            if clock == own {
                clock = self.clocks.len() as u32;
                self.clocks.extend_from_within(own as usize..own as usize + threads);
            }
            let (older, new) = self.clocks.split_at_mut(clock as usize);
            new.iter_mut()
                .zip(&older[theirs as usize..])
                .for_each(|(ours, theirs)| *ours = *theirs.max(ours));
            new[other] = step + 1;
        }
        clock
    }

    /// A thread attempts a write. Each read there that it has not seen could have waited for it.
    pub(super) fn notice_write(&mut self, thread: usize, clock: u32, coverage: Coverage) {
        let (cells, clock) = (cells_of(coverage), &self.clocks[clock as usize..]);
        for read in self.answered.iter_mut().filter(|it| it.cells.meets(cells)) {
            read.must_be_postponed |= read.thread != thread && clock[read.thread] <= read.step;
        }
    }

    pub(super) fn others_may_write(&self, thread: usize) -> LocationSet {
        (0..self.cursors.len()).filter(|&it| it != thread).map(|it| self.may_write(it)).collect()
    }

    /// Whether some read can get no source, and going on could make no other read be postponed.
    pub(super) fn is_futile(&self) -> bool {
        let waiting = self
            .cursors
            .iter()
            .enumerate()
            .filter_map(|(thread, it)| Some((thread, it.postponed?)));
        let open = self.open_reads.iter().filter_map(|it| Some((it.thread, it.postponed?)));
        let is_doomed = |&(thread, it): &(usize, Postponement)| {
            !it.may_hang
                && !self.graph.has_news(it.cells, it.floor)
                && !self.could_get_source(thread, it.cells)
        };
        let Some(from) = waiting.chain(open).filter(is_doomed).map(|it| it.1.serves_from).max()
        else {
            return false;
        };
        self.answered[from as usize..].iter().filter(|it| !it.must_be_postponed).all(|read| {
            let could_write = |it: usize| {
                self.clocks[self.cursors[it].clock as usize + read.thread] <= read.step
                    && self.may_write(it).meets(read.cells)
            };
            !(0..self.cursors.len()).any(|it| it != read.thread && could_write(it))
        })
    }

    /// Whether a write that a thread's read could take may yet become readable.
    pub(super) fn could_get_source(&self, thread: usize, cells: LocationSet) -> bool {
        let own = self.may_write(thread).only_if(self.overtaking.is_possible());
        (self.others_may_write(thread) | own).meets(cells)
            || self.hidden_writes().any(|it| cells.contains(it.1))
    }

    /// Pushes each choice of sources for an access on `candidates`, the latest first.
    pub(super) fn list_sources(
        &mut self,
        coverage: Coverage,
        floor: impl Fn(&Self, LocationId) -> usize,
    ) -> Result<(), Undecided> {
        let start = self.candidates.len();
        for (index, cell) in coverage.locations().enumerate() {
            let writes = self.graph.writes_at(cell)[floor(self, cell)..].iter().rev().copied();
            let readable = writes.filter(|&it| self.graph.event(it).written.is_some());
            if index == 0 {
                self.candidates.extend(readable);
                continue;
            }
            let shorter = self.candidates.split_off(start);
            for (prefix, write) in shorter
                .chunks(index)
                .flat_map(|prefix| readable.clone().map(move |it| (prefix, it)))
            {
                self.budget.step()?;
                self.budget.hold(4 * size_of_val(&self.candidates[..]))?;
                self.candidates.extend(prefix.iter().copied().chain([write]));
            }
        }
        Ok(())
    }

    /// What the sources from `start` on among the candidates give, and when the last became readable.
    #[inline]
    pub(super) fn offer(
        &self,
        coverage: Coverage,
        start: usize,
    ) -> Result<(Value, u32), Undecided> {
        let (mut sources, mut time) = (start.., 0);
        let value = coverage.joined(|_| {
            let (value, since) =
                self.graph.written(self.candidates[sources.next().unwrap_or(start)]);
            time = time.max(since);
            value
        });
        Ok((value.ok_or_else(|| beyond("a read of part of an address"))?, time))
    }

    pub(super) fn read(&mut self, thread: usize) -> Searched {
        let (cursor, automaton) = (self.cursors[thread], self.automata.get(thread));
        let (position, op) = (automaton.position(cursor.local), automaton.op(cursor.local));
        let Some(coverage) = automaton.coverage(cursor.local) else { return Self::disagreement() };
        let (cells, step, is_whole) =
            (cells_of(coverage), self.histories[thread].len() as u32, coverage.count() == 1);
        let own_floor = cursor.postponed.map_or(0, |it| it.floor);
        let floor = own_floor.max(self.twin_step(thread).map_or(0, |it| it.1.rank));
        let is_eager =
            self.extension == Extension::Unknown || self.overtaking.is_on_cycle(thread, position);
        let must_be_postponed = is_eager && self.could_get_source(thread, cells);
        let (start, path) =
            (self.candidates.len(), self.path_after(thread, op.stored().is_some(), Some(coverage)));
        let has_co = self.graph.coherence.is_some();
        self.list_sources(coverage, |this, cell| {
            if has_co { this.coherence_floor(thread, path, cell) } else { 0 }
        })?;
        let end = self.candidates.len();
        let is_last = |(cell, write): (LocationId, &EventId)| {
            self.graph.writes_at(cell).last() == Some(write)
        };
        let offers_last =
            start < end && coverage.locations().zip(&self.candidates[start..]).all(is_last);
        let last_is_final = coverage.locations().all(|cell| self.graph.final_write(cell).is_some());
        // An open value may yet make the thread's next round idle, or an assumption fail.
        let is_unsure = cursor.open_reads > 0 || !offers_last;
        let mut may_hang = is_unsure && self.flow.threads[thread].is_in_wait(position);
        let (mut extends, mut last_was_offered) = (false, false);
        let mut hopeless: SmallVec<[ControlPathId; 2]> = SmallVec::new();
        self.answered.push(AnsweredRead { thread, step, cells, must_be_postponed });
        for sources in (start..end).step_by(coverage.count()) {
            let (value, time) = self.offer(coverage, sources)?;
            last_was_offered |= sources == start && time < own_floor;
            if time < floor && sources > start && last_is_final {
                continue;
            }
            for reply in self.automata.get(thread).replies(cursor.local, value) {
                let automaton = self.automata.get_mut(thread);
                let transition = automaton.step(cursor.local, reply)?;
                let viability = automaton.viability(transition.to)?;
                if viability != Viability::Viable {
                    may_hang |= viability == Viability::Idle
                        && reply == Reply::Value(value)
                        && (sources == start || !last_is_final);
                    self.note_silent_update(thread, cursor.local, transition);
                    continue;
                }
                if time < floor {
                    continue;
                }
                let has_earlier = has_co && is_whole && sources + 1 < end;
                let proposal = Proposal {
                    thread,
                    reply,
                    transition,
                    coverage: Some(coverage),
                    sources: Some(sources),
                    rank: time,
                    has_earlier,
                };
                extends |= self.answer(&proposal, coverage, &mut hopeless)?
                    && sources == start
                    && !is_unsure;
            }
            if matches!(op, Op::Load { .. }) && !hopeless.is_empty() && last_is_final {
                break;
            }
        }
        self.candidates.truncate(start);
        let is_wanted = self.answered.pop().is_some_and(|it| it.must_be_postponed);
        if is_wanted || !extends || may_hang {
            let serves_from = match cursor.postponed {
                _ if extends => self.answered.len() as u32,
                Some(earlier) if last_was_offered => earlier.serves_from,
                _ => 0,
            };
            let postponed = Postponement { cells, floor: self.graph.time(), may_hang, serves_from };
            self.go_on_with(thread, |it| it.postponed = Some(postponed))?;
        }
        Ok(())
    }

    /// Returns whether the model accepts the read.
    fn answer(
        &mut self,
        proposal: &Proposal<'a>,
        coverage: Coverage<'a>,
        hopeless: &mut SmallVec<[ControlPathId; 2]>,
    ) -> Searched<bool> {
        let &Proposal { thread, transition, sources, .. } = proposal;
        let path = self.path_after(thread, transition.written.is_some(), Some(coverage));
        let is_taken = sources.is_some_and(|it| self.graph.event(self.candidates[it]).is_taken);
        if !(hopeless.contains(&path) || is_taken && self.must_write(thread, transition)?) {
            let admission = self.take(proposal)?;
            hopeless.extend((admission == Admission::Hopeless).then_some(path));
            return Ok(admission == Admission::Accepted);
        }
        if self.must_write(thread, transition)? {
            let (clocks, clock) =
                (self.clocks.len(), self.clock_after(thread, sources, Some(coverage)));
            self.notice_write(thread, clock, coverage);
            self.clocks.truncate(clocks);
        }
        Ok(false)
    }

    /// Whether a read is an update's, or its store-exclusive follows at once and has to succeed.
    fn must_write(&mut self, thread: usize, read: Transition) -> Result<bool, Undecided> {
        let automaton = self.automata.get_mut(thread);
        if !matches!(automaton.next(read.to), Next::StoreExclusive(.., Reserved::JustNow)) {
            return Ok(read.written.is_some());
        }
        let failure = automaton.step(read.to, Reply::No)?;
        Ok(automaton.viability(failure.to)? != Viability::Viable)
    }

    /// Remembers what a step that is left out would have written back, if a reader could tell.
    pub(super) fn note_silent_update(&mut self, thread: usize, local: LocalId, step: Transition) {
        if self.guarantees.redirectable == Redirectable::EveryReader {
            return;
        }
        let family = self.automata.family(thread);
        let automaton = self.automata.get_mut(thread);
        let (local, step) = match automaton.next(step.to) {
            Next::StoreExclusive(.., Reserved::JustNow) => {
                (step.to, automaton.step(step.to, Reply::Yes).unwrap_or(step))
            }
            _ => (local, step),
        };
        let written = step
            .written
            .filter(|_| step.is_silent && !matches!(automaton.next(local), Next::Store(..)));
        let Some((coverage, value)) = automaton.coverage(local).zip(written) else { return };
        if !self
            .silent_updates
            .iter()
            .any(|it| it.0 == family && coverage.parts(value).eq(it.1.iter().copied()))
        {
            self.silent_updates.push((family, coverage.parts(value).collect()));
        }
    }

    /// Whether leaving those updates out could have lost an execution. The first read of one that
    /// is not itself left out would be made from a state that the search has seen.
    pub(super) fn could_tell_silent_updates(&mut self) -> Result<bool, Undecided> {
        let program = self.flow.program;
        let is_alone = self.guarantees.redirectable == Redirectable::OtherThreads;
        for &(family, ref parts) in &self.silent_updates {
            let part = |cell: LocationId| parts.iter().find(|it| it.0 == cell).map(|it| it.1);
            let meets = |access: &Coverage| access.locations().any(|it| part(it).is_some());
            // On Arm, a read of bytes that are only ever written together takes them from one write.
            let is_whole = is_alone
                && (0..program.threads.len()).all(|thread| {
                    let mut writes = self.automata.get(thread).writes().filter(meets);
                    writes.all(|it| it.locations().eq(parts.iter().map(|it| it.0)))
                });
            // Without an mo, such an update could also be the last write.
            if self.graph.coherence.is_none()
                && program
                    .places
                    .iter()
                    .any(|it| matches!(it.storage, Storage::Memory(cell) if part(cell).is_some()))
            {
                return Ok(true);
            }
            for thread in (0..program.threads.len())
                .filter(|&it| {
                    self.automata.twins[it].is_none()
                        && (!is_alone || self.automata.family(it) == family)
                })
                .collect::<Vec<_>>()
            {
                let automaton = self.automata.get_mut(thread);
                for local in automaton.readers() {
                    let Some(coverage) = automaton.coverage(local).filter(meets) else {
                        continue;
                    };
                    let is_within = coverage.locations().all(|it| part(it).is_some())
                        && (is_whole || coverage.count() == 1);
                    let value = coverage.joined(|it| part(it).unwrap_or(Value::ZERO));
                    let Some(value) = value.filter(|_| is_within) else { return Ok(true) };
                    let after = automaton.step(local, Reply::Value(value))?;
                    if automaton.viability(after.to)? == Viability::Viable {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }
}
