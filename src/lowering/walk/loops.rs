//! Walks a loop without unrolling its idle rounds. See [`crate::lowering::flow::Rounds`].

use std::ops::Range;

use super::{Halt, LoopRule, Walk, Walker};
use crate::base::diagnostic::Span;
use crate::base::ids::LocationId;
use crate::execution::{Event, EventKind};
use crate::lowering::flow::{
    Arrival, Deed, Droppable, Flow, LoopBounds, LoopId, LoopStop, Origins, Rounds, ThreadFlow,
};
use crate::lowering::path::PathEvent;
use crate::lowering::{Ending, Guard, OwnAccesses, Path, Term, TermId};
use crate::program::{Audience, BinaryOp, Op, Tags, Value};

#[derive(Clone, Copy)]
pub struct LoopPlan<'a> {
    pub flow: &'a Flow<'a>,
    pub bounds: LoopBounds,
    pub own: OwnAccesses,
    /// Whether the model is coherent and has an mo, so that a subsumed alternative adds nothing.
    pub skips_subsumed: bool,
    /// How many rounds in a row may change only what the thread has seen.
    pub refreshes: usize,
    /// The operations, by thread and position, that could raise a flag in an idle round. Sorted.
    pub racy: &'a [(usize, usize)],
}

/// What a walk knows of the loops that it is in.
#[derive(Clone, Default)]
pub struct Looping {
    rounds: Rounds<HeaderVisit>,
    /// Whether the walk has been through the header at its position, if there is one.
    pub has_arrived: bool,
    /// For each register.
    origins: Vec<Origins>,
    /// For each write that has any, by its position in the path.
    written_from: Vec<(usize, Origins)>,
    /// The writes that may be silent: each one's position in the path, and when it is.
    unsure: Vec<(usize, TermId)>,
    /// For each attempt that was made to fail, what must be false for it to have had no choice.
    pub failures: Vec<Option<TermId>>,
}

#[derive(Clone)]
struct HeaderVisit {
    registers: Vec<TermId>,
    origins: Vec<Origins>,
    reservation: Option<Range<usize>>,
    events: usize,
    failures: usize,
}

impl<'a> Walker<'a> {
    fn thread_flow(&self, plan: LoopPlan<'a>) -> &'a ThreadFlow<'a> {
        &plan.flow.threads[self.thread.index()]
    }

    /// Ends a round and starts the next, if the walk has come to a loop's header.
    pub(super) fn arrive(&mut self, walk: &mut Walk, plan: LoopPlan<'a>) -> Result<(), Halt> {
        let flow = self.thread_flow(plan);
        walk.looping.origins.resize(walk.path.registers.len(), Origins::default());
        let Some(id) = walk.looping.rounds.move_to(flow, walk.next) else { return Ok(()) };
        let previous = walk.path.steps.last().map(|step| step.instruction);
        self.span = flow.code.thread.code[flow.closing_branch(id, previous)].span;
        let repeated = self.repeated_visit(walk, flow, id);
        let visit = HeaderVisit {
            registers: walk.path.registers.clone(),
            origins: walk.looping.origins.clone(),
            reservation: walk.reservation.clone(),
            events: walk.path.events.len(),
            failures: walk.looping.failures.len(),
        };
        let arrival = match repeated {
            Some(earlier) => {
                self.forked_bytes += walk.path.bytes();
                self.waits.extend(waiting(walk, &earlier, self.span));
                walk.looping.rounds.repeat(id, visit)
            }
            None => walk.looping.rounds.begin(flow, id, visit, plan.bounds),
        };
        let visits = walk.looping.rounds.ending(id).map_or(0, |round| round.visits.len());
        walk.path.stop = match arrival {
            Arrival::Idle => return Err(Halt::Discarded),
            Arrival::Stopped(stop) => stop,
            Arrival::GoesOn if visits > plan.refreshes + 1 => LoopStop::Refreshes,
            Arrival::GoesOn | Arrival::Kept => return Ok(()),
        };
        Err(Halt::Ends(Ending::Cut(self.span)))
    }

    /// The earlier visit that the walk has come back to. Forks take the other answers.
    fn repeated_visit(
        &mut self,
        walk: &mut Walk,
        flow: &ThreadFlow,
        id: LoopId,
    ) -> Option<HeaderVisit> {
        let visits = walk.looping.rounds.ending(id)?.visits.clone();
        let start = visits.last()?.events;
        let unsure = walk.looping.unsure.clone();
        if !unsure.iter().all(|&(write, is_silent)| write < start || self.fork_on(walk, is_silent))
        {
            walk.looping.rounds.note(Deed::Write);
            return None;
        }
        visits.into_iter().rev().find(|visit| {
            let pairs = self.differences(walk, flow, visit);
            pairs.is_some_and(|pairs| {
                pairs.into_iter().all(|(before, now)| {
                    let is_same = self.terms.add(Term::Binary(BinaryOp::Eq, now, before));
                    self.fork_on(walk, is_same)
                })
            })
        })
    }

    /// The pairs of terms that must be equal for the walk to be as it was at a visit, unless a
    /// register has lost a dependency since.
    fn differences(
        &self,
        walk: &Walk,
        flow: &ThreadFlow,
        visit: &HeaderVisit,
    ) -> Option<Vec<(TermId, TermId)>> {
        let mut pairs = Vec::new();
        let live = flow.live.registers(walk.next);
        for register in (0..live.len()).filter(|&register| live[register]) {
            if !walk.looping.origins[register].includes(&visit.origins[register]) {
                return None;
            }
            pairs.push((visit.registers[register], walk.path.registers[register]));
        }
        if flow.live.has_reservation(walk.next) && visit.reservation != walk.reservation {
            let [before, now] = [visit.reservation.clone()?, walk.reservation.clone()?]
                .map(|positions| &walk.path.events[positions]);
            let place = |it: &PathEvent| (it.event.span, it.event.location);
            for (before, now) in before.iter().zip(now) {
                pairs.push((before.read.filter(|_| place(before) == place(now))?, now.read?));
            }
        }
        Some(pairs)
    }

    /// Tells the current rounds of the step that the walk has just made.
    pub(super) fn note_step(&mut self, walk: &mut Walk, plan: LoopPlan<'a>, op: &Op) {
        let Some(step) = walk.path.steps.last().cloned() else { return };
        let looping = &mut walk.looping;
        looping.has_arrived = false;
        looping.rounds.pass(self.thread_flow(plan), step.instruction);
        let events = &walk.path.events[step.events.clone()];
        if events.iter().any(|it| it.event.writes()) {
            let origins = Origins::of_operands(op, &looping.origins);
            let writes = step.events.clone().filter(|_| origins != Origins::default());
            looping.written_from.extend(writes.map(|it| (it, origins.clone())));
        }
        if !matches!(op, Op::Branch(_)) && op.target().is_some() {
            let read = (step.instruction, events.first().and_then(|it| it.event.location));
            let origins = Origins::of_result(op, read, &looping.origins);
            op.targets().for_each(|it| looping.origins[it.index()] = origins.clone());
        }
        if plan.racy.binary_search(&(self.thread.index(), step.instruction)).is_ok() {
            looping.rounds.note(Deed::RacyAccess);
        }
        if !looping.rounds.may_be_idle() {
            looping.unsure.clear();
        }
        for position in step.events {
            let event = walk.path.events[position].event;
            if event.writes() || event.kind == EventKind::Marker {
                let is_silent =
                    walk.looping.rounds.may_be_idle().then(|| self.silence(walk, plan, position));
                match is_silent.flatten() {
                    Some(is_silent) => walk.looping.unsure.push((position, is_silent)),
                    None => walk.looping.rounds.note(Deed::Write),
                }
            }
        }
    }

    /// When the write at a position in the path changes nothing, if it can do that.
    fn silence(&mut self, walk: &Walk, plan: LoopPlan, position: usize) -> Option<TermId> {
        let (path, write) = (&walk.path, walk.path.events[position]);
        let location: LocationId = write.event.location.filter(|_| write.event.writes())?;
        let paired = path
            .rmw
            .iter()
            .rev()
            .take(path.access_at(position).len())
            .find(|&&(read, own)| own == position && path.are_adjacent(read, own));
        let before = match write.read.or_else(|| path.events[paired?.0].read) {
            Some(read) => Some(read).filter(|_| plan.flow.droppable == Droppable::SilentUpdates)?,
            None if plan.flow.droppable < Droppable::RepeatedStores => return None,
            None if plan.flow.contested.contains(location) => return None,
            None => {
                let is_there =
                    |it: &PathEvent| it.event.writes() && it.event.location == Some(location);
                // A cat model may order another instruction's write more strongly than this one.
                let heeds_orders = self.reader == Audience::Cat;
                let is_other = |it: &PathEvent| {
                    (it.event.span, it.event.tags) != (write.event.span, write.event.tags)
                };
                let origins = |write: usize| {
                    let known = walk.looping.written_from.iter().rfind(|it| it.0 == write);
                    known.map(|it| it.1.clone()).unwrap_or_default()
                };
                match path.events[..position].iter().rposition(is_there) {
                    Some(earlier) if heeds_orders && is_other(&path.events[earlier]) => {
                        return None;
                    }
                    Some(earlier) if !origins(position).includes(&origins(earlier)) => return None,
                    Some(earlier) => path.events[earlier].written?,
                    None if heeds_orders => return None,
                    None => self.terms.constant(self.program.locations[location.index()].initial),
                }
            }
        };
        let before =
            self.program.piece(location).map_or(before, |piece| self.cut_to(piece, before));
        Some(self.terms.add(Term::Binary(BinaryOp::Eq, before, write.written?)))
    }

    /// A term's value, if recent guards fix it or its parts. The tests of a round repeat each other,
    /// and each that is missed here doubles the paths.
    pub(super) fn pinned(&self, walk: &Walk, term: TermId, depth: usize) -> Option<Value> {
        const GUARDS_CONSULTED: usize = 32;
        if !matches!(self.rule, LoopRule::Planned(_)) {
            return None;
        }
        let by_guard = |guard: &Guard| match self.terms.get(guard.term) {
            _ if guard.term == term && !guard.holds => Some(Value::ZERO),
            Term::Binary(BinaryOp::Eq, left, right) if guard.holds && left == term => {
                self.terms.constant_of(right)
            }
            _ => None,
        };
        let by_parts = || {
            let depth = depth.checked_sub(1)?;
            self.terms.get(term).compute(|part| self.pinned(walk, part, depth).map(Ok))?.ok()
        };
        let guards = walk.path.guards.iter().rev().take(GUARDS_CONSULTED);
        self.terms
            .constant_of(term)
            .or_else(|| guards.into_iter().find_map(by_guard))
            .or_else(by_parts)
    }
}

/// The path that repeats its last rounds forever. `None` if that takes an attempt that fails
/// for no reason, which in a fair execution does not happen forever.
fn waiting(walk: &Walk, since: &HeaderVisit, span: Span) -> Option<Path> {
    let (ending, stop) = (Ending::Cut(span), LoopStop::Waits(since.events));
    let mut path = Path { ending, stop, ..walk.path.clone() };
    for failure in &walk.looping.failures[since.failures..] {
        path.guards.push(Guard { term: (*failure)?, holds: false, span, is_implied: false });
    }
    // Without its silent writes, what the round reads can be each location's last write.
    for (position, it) in path.events.iter_mut().enumerate().skip(since.events) {
        if !it.event.writes() {
            continue;
        }
        let pair = path.rmw.iter().position(|&(_, write)| write == position);
        if pair.map(|pair| path.rmw.remove(pair)).is_some() || it.event.reads() {
            path.silent_updates.extend(it.event.location.zip(it.written));
        }
        if it.event.reads() {
            it.event.kind = EventKind::Read;
        } else {
            it.event =
                Event { kind: EventKind::Marker, location: None, tags: Tags::NONE, ..it.event };
        }
        it.written = None;
    }
    if path.events.len() > since.events
        && path.events.pop_if(|it| it.event.kind == EventKind::Marker).is_some()
    {
        let end = path.events.len();
        for step in &mut path.steps {
            step.events = step.events.start.min(end)..step.events.end.min(end);
        }
    }
    Some(path)
}
