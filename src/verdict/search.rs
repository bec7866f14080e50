//! The search through the candidates of one shape.
//!
//! It first makes the choices that the final state depends on. A state that is already known
//! goes no further. For a new one it makes the remaining choices, up to the first witness.
//! Where several writes offer a read the same value, it takes the value and leaves the
//! choice of writer for last, or to the model's engine.

use std::ops::Range;

use super::Goal;
use super::abstraction::abstract_execution;
use super::findings::Findings;
use crate::budget::Budget;
use crate::ids::EventId;
use crate::lowering::{Shape, TermId, Valuation};
use crate::model::{Failure, Flags, Judge, PaperModel, Want, engine};
use crate::program::{PlaceId, Proposition, Storage, Value};
use crate::stack::with_room;

/// What one search is for.
#[derive(Clone, Copy)]
pub enum Aim<'a> {
    /// To add this shape's executions to the findings.
    Survey,
    /// To find one execution, however it ends.
    Reach,
    /// To find one execution that passes the filter and whose state gives this truth value.
    Satisfy(&'a Proposition, bool),
}

/// One consistent execution, but for the orders that the model chooses.
#[derive(Clone, Debug, Default)]
pub struct Found {
    /// For each event that reads, its source.
    pub reads_from: Vec<Option<EventId>>,
    /// The last write of each observed location.
    pub last_writes: Vec<EventId>,
    /// For each event, the value that it reads.
    pub read: Vec<Option<Value>>,
    /// For each event, the value that it writes or carries.
    pub written: Vec<Option<Value>>,
}

#[derive(Clone, Copy)]
enum Choice {
    /// With `eager`, the writer is chosen along with the value.
    Read {
        read: EventId,
        eager: bool,
    },
    Final(PlaceId),
}

/// Where to go on after a choice.
#[derive(Clone, Copy)]
enum Then {
    State,
    /// To the first event from this one on that is a read with no value or source.
    OtherReads(usize),
    /// To this one among the reads that have a value and no source.
    Writers(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Open,
    SomeWriter,
    Writer(EventId),
}

/// What every search of one program shares.
pub struct Shared<'a> {
    pub valuation: Valuation<'a>,
    pub findings: Findings,
    pub budget: &'a Budget<'a>,
    pub twins: Vec<Option<usize>>,
}

pub struct Search<'s, 'a> {
    shared: &'s mut Shared<'a>,
    shape: &'s Shape<'s>,
    judge: &'s mut dyn Judge,
    /// Decides the abstract executions that the judge leaves open.
    engine: Option<PaperModel>,
    aim: Aim<'s>,
    counting: bool,
    /// The choices that the state still depends on; the last is made first.
    agenda: Vec<Choice>,
    sources: Vec<Source>,
    /// For each place, its term. A location's is known once its last write is chosen.
    place_terms: Vec<Option<TermId>>,
    last_writes: Vec<EventId>,
    /// The candidate writers of every choice under way, with their values where known.
    writers: Vec<(Option<Value>, EventId)>,
    /// Reads with a value and no source, and their candidates among `writers`.
    postponed: Vec<(EventId, Range<usize>)>,
    /// For each thread, how many choices have set it apart from its twins.
    involvement: Vec<u32>,
    state: Vec<Value>,
    /// For the current state: whether it has a witness, and how many were counted.
    witnessed: bool,
    executions: u64,
    found: Option<Found>,
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn run(
        shared: &'s mut Shared<'a>,
        shape: &'s Shape<'s>,
        judge: &'s mut dyn Judge,
        engine: Option<PaperModel>,
        aim: Aim<'s>,
    ) -> Result<Option<Found>, Failure> {
        if !shared.valuation.start(shape) {
            return Ok(None);
        }
        let places = &shape.lowered.program.places;
        let events = shape.skeleton.events.len();
        let mut search = Self {
            counting: matches!(aim, Aim::Survey) && shared.findings.goal == Goal::Counts,
            shared,
            shape,
            judge,
            engine,
            aim,
            agenda: Vec::with_capacity(events),
            sources: vec![Source::Open; events],
            place_terms: places
                .iter()
                .map(|place| match place.storage {
                    Storage::Register(thread, register) => {
                        Some(shape.final_register(thread, register))
                    }
                    Storage::Memory(_) => None,
                })
                .collect(),
            last_writes: Vec::new(),
            writers: Vec::with_capacity(2 * events),
            postponed: Vec::new(),
            involvement: vec![0; shape.paths.len()],
            state: Vec::with_capacity(places.len()),
            witnessed: false,
            executions: 0,
            found: None,
        };
        search.plan();
        search.go(Then::State)?;
        Ok(search.found)
    }

    /// Guards and the filter come first, since they can only rule candidates out.
    fn plan(&mut self) {
        let program = self.shape.lowered.program;
        if !matches!(self.aim, Aim::Reach) {
            let mut places: Vec<PlaceId> = Vec::with_capacity(program.places.len());
            program.filter.iter().for_each(|filter| filter.each_place(|place| places.push(place)));
            places.extend((0..program.places.len()).map(PlaceId::new));
            for &place in places.iter().rev() {
                match self.place_terms[place.index()] {
                    Some(term) => self.schedule_reads_of(term, false),
                    None => self.agenda.push(Choice::Final(place)),
                }
            }
        }
        for path in self.shape.paths.iter().rev() {
            path.guards.iter().rev().for_each(|guard| self.schedule_reads_of(guard.term, true));
        }
    }

    fn schedule_reads_of(&mut self, term: TermId, for_guard: bool) {
        let (shape, terms) = (self.shape, &self.shape.lowered.terms);
        if self.shared.valuation.get(term).is_some() {
            return;
        }
        for &(thread, position) in terms.reads_in(term).iter().rev() {
            let read = shape.event_at(thread, position);
            // Which write a guarded update takes, as when it wins a lock, settles much else.
            let eager = for_guard && shape.skeleton.begins_update(read);
            self.agenda.push(Choice::Read { read, eager });
        }
    }

    fn go(&mut self, then: Then) -> Result<(), Failure> {
        self.shared.budget.step()?;
        with_room(|| match then {
            Then::State => self.choose_state(),
            Then::OtherReads(from) => self.choose_other_reads(from),
            Then::Writers(index) => self.choose_writers(index),
        })
    }

    /// Whether the current state needs no more witnesses.
    fn is_done(&self) -> bool {
        self.witnessed && (self.found.is_some() || self.no_new_flags())
    }

    fn no_new_flags(&self) -> bool {
        self.judge.possible_flags().within(self.shared.findings.flags)
    }

    fn place_value(&self, place: PlaceId) -> Option<Value> {
        let value = self.shared.valuation.get(self.place_terms[place.index()]?)?;
        Some(self.shape.lowered.program.places[place.index()].integer_type.wrap(value))
    }

    /// Whether the values so far already show that no candidate from here on is wanted.
    fn is_unwanted(&self) -> bool {
        let program = self.shape.lowered.program;
        let truth =
            |proposition: &Proposition| proposition.decide(&|place| self.place_value(place));
        let filtered =
            || program.filter.as_ref().is_some_and(|filter| truth(filter) == Some(false));
        let findings = &self.shared.findings;
        match self.aim {
            Aim::Reach => false,
            Aim::Satisfy(proposition, wanted) => filtered() || truth(proposition) == Some(!wanted),
            Aim::Survey if findings.goal == Goal::Verdict => {
                let seen = match truth(&program.condition.proposition) {
                    Some(truth) => findings.has_seen(truth),
                    None => findings.has_seen(true) && findings.has_seen(false),
                };
                filtered() || (seen && self.no_new_flags())
            }
            Aim::Survey => filtered(),
        }
    }

    fn choose_state(&mut self) -> Result<(), Failure> {
        if self.is_unwanted() {
            return Ok(());
        }
        let Some(choice) = self.agenda.pop() else { return self.settle_state() };
        match choice {
            Choice::Read { read, eager } if self.sources[read.index()] == Source::Open => {
                self.choose_value(read, !eager && !self.counting, Then::State)?;
            }
            Choice::Final(place) if self.place_terms[place.index()].is_none() => {
                self.choose_last_write(place)?
            }
            _ => self.go(Then::State)?,
        }
        self.agenda.push(choice);
        Ok(())
    }

    fn settle_state(&mut self) -> Result<(), Failure> {
        if !matches!(self.aim, Aim::Survey) {
            return self.choose_other_reads(0);
        }
        let program = self.shape.lowered.program;
        let mut state = std::mem::take(&mut self.state);
        state.clear();
        state.extend(
            (0..program.places.len()).map_while(|place| self.place_value(PlaceId::new(place))),
        );
        let findings = &mut self.shared.findings;
        // A state stays incomplete only when a value in it would justify itself.
        self.witnessed = if state.len() == program.places.len() {
            findings.knows(program, &state)
        } else {
            findings.dropped_thin_air
        };
        self.executions = 0;
        if !self.is_done() {
            self.choose_other_reads(0)?;
        }
        if self.executions > 0 {
            self.shared.findings.record(program, &state, self.executions);
            self.shared.budget.hold(self.shared.findings.states.bytes())?;
        }
        self.witnessed = false;
        self.state = state;
        Ok(())
    }

    fn choose_last_write(&mut self, place: PlaceId) -> Result<(), Failure> {
        let shape = self.shape;
        let Storage::Memory(location) = shape.lowered.program.places[place.index()].storage else {
            return Ok(());
        };
        for &write in &shape.skeleton.writes[location.index()] {
            if self.is_done() || self.repeats_a_twin(write) {
                continue;
            }
            self.judge.save();
            if self.judge.end_with(write) {
                self.place_terms[place.index()] = shape.written[write.index()];
                self.last_writes.push(write);
                self.go_on_from(write, Then::State)?;
                self.last_writes.pop();
                self.place_terms[place.index()] = None;
            }
            self.judge.restore();
        }
        Ok(())
    }

    /// Goes on with a write chosen. The state may now depend on the reads behind its value.
    fn go_on_from(&mut self, write: EventId, then: Then) -> Result<(), Failure> {
        let pending = self.agenda.len();
        if let (Then::State, Some(term)) = (then, self.shape.written[write.index()]) {
            self.schedule_reads_of(term, false);
        }
        self.involving(write, |search| search.go(then))?;
        self.agenda.truncate(pending);
        Ok(())
    }

    fn involving<T>(&mut self, event: EventId, work: impl FnOnce(&mut Self) -> T) -> T {
        let Some(thread) = self.shape.skeleton.event(event).thread else { return work(self) };
        self.involvement[thread.index()] += 1;
        let result = work(self);
        self.involvement[thread.index()] -= 1;
        result
    }

    /// Whether choosing this write would only mirror choosing its like in an earlier thread.
    fn repeats_a_twin(&self, write: EventId) -> bool {
        let Some(thread) = self.shape.skeleton.event(write).thread.map(|thread| thread.index())
        else {
            return false;
        };
        let twins = &self.shared.twins;
        let mut earlier = std::iter::successors(twins[thread], |&twin| twins[twin]);
        self.involvement[thread] == 0
            && earlier.any(|twin| {
                self.involvement[twin] == 0 && self.shape.choice[twin] == self.shape.choice[thread]
            })
    }

    fn choose_value(
        &mut self,
        read: EventId,
        may_postpone: bool,
        then: Then,
    ) -> Result<(), Failure> {
        let start = self.writers.len();
        for &write in self.shape.skeleton.writes_beside(read) {
            if write != read && self.judge.may_read(read, write) {
                let value = self.shape.written[write.index()]
                    .and_then(|term| self.shared.valuation.get(term));
                self.writers.push((value, write));
            }
        }
        let end = self.writers.len();
        self.writers[start..].sort_unstable();
        let mut next = start;
        while next < end && !self.is_done() {
            let (value, write) = self.writers[next];
            let alike = self.writers[next..end]
                .iter()
                .take_while(|(other, _)| may_postpone && *other == value)
                .count();
            next += match value {
                Some(value) if alike > 1 => {
                    self.postpone(read, value, next..next + alike, then)?;
                    alike
                }
                _ => {
                    self.try_source(read, write, then)?;
                    1
                }
            };
        }
        self.writers.truncate(start);
        Ok(())
    }

    fn postpone(
        &mut self,
        read: EventId,
        value: Value,
        writers: Range<usize>,
        then: Then,
    ) -> Result<(), Failure> {
        let mark = self.shared.valuation.mark();
        if self.shape.read[read.index()].is_some_and(|term| self.shared.valuation.set(term, value))
        {
            self.sources[read.index()] = Source::SomeWriter;
            self.postponed.push((read, writers));
            self.involving(read, |search| search.go(then))?;
            self.postponed.pop();
            self.sources[read.index()] = Source::Open;
        }
        self.shared.valuation.undo(mark);
        Ok(())
    }

    fn try_source(&mut self, read: EventId, write: EventId, then: Then) -> Result<(), Failure> {
        let before = self.sources[read.index()];
        let mark = self.shared.valuation.mark();
        self.involving(read, |search| {
            let terms = search.shape.read[read.index()].zip(search.shape.written[write.index()]);
            let fits = !search.repeats_a_twin(write)
                && (before == Source::SomeWriter
                    || terms.is_some_and(|(read, written)| {
                        search.shared.valuation.copy(read, written)
                    }));
            if fits {
                search.judge.save();
                if search.judge.read_from(read, write) {
                    search.sources[read.index()] = Source::Writer(write);
                    search.go_on_from(write, then)?;
                    search.sources[read.index()] = before;
                }
                search.judge.restore();
            }
            Ok::<_, Failure>(())
        })?;
        self.shared.valuation.undo(mark);
        Ok(())
    }

    fn choose_other_reads(&mut self, from: usize) -> Result<(), Failure> {
        let is_open = |&event: &usize| {
            self.shape.read[event].is_some() && self.sources[event] == Source::Open
        };
        if let Some(read) = (from..self.sources.len()).find(is_open) {
            return self.choose_value(
                EventId::new(read),
                self.engine.is_some(),
                Then::OtherReads(read + 1),
            );
        }
        match self.engine {
            Some(model) if !(self.postponed.is_empty() && self.judge.is_settled()) => {
                self.ask_engine(model)
            }
            _ => self.choose_writers(0),
        }
    }

    fn ask_engine(&mut self, model: PaperModel) -> Result<(), Failure> {
        let finals = self.last_writes.iter().copied();
        if let Some(execution) = abstract_execution(self.shape, &self.shared.valuation, finals)
            && engine::decide(model, &execution, self.shared.budget)?.is_some()
        {
            self.accept(1);
        }
        Ok(())
    }

    fn choose_writers(&mut self, index: usize) -> Result<(), Failure> {
        let Some((read, writers)) = self.postponed.get(index).cloned() else {
            return self.complete();
        };
        for position in writers {
            let (_, write) = self.writers[position];
            if !self.is_done() && self.judge.may_read(read, write) {
                self.try_source(read, write, Then::Writers(index + 1))?;
            }
        }
        Ok(())
    }

    fn complete(&mut self) -> Result<(), Failure> {
        let (shape, Shared { valuation, findings, budget, .. }) = (self.shape, &mut *self.shared);
        let thin_air = shape.read.iter().flatten().any(|&term| valuation.get(term).is_none());
        if thin_air && (findings.dropped_thin_air || !matches!(self.aim, Aim::Survey)) {
            return Ok(());
        }
        let want = match self.aim {
            Aim::Survey if thin_air => Want::Witness { known: Flags::ALL },
            Aim::Survey if self.counting => Want::Count,
            Aim::Survey => Want::Witness { known: findings.flags },
            _ => Want::Witness { known: Flags::ALL },
        };
        let values = |event: EventId| {
            valuation.get(shape.written.get(event.index())?.or(shape.read[event.index()])?)
        };
        let tally = self.judge.complete(want, &values, budget)?;
        if tally.executions == 0 {
            return Ok(());
        }
        if thin_air {
            findings.dropped_thin_air = true;
            return Ok(());
        }
        if matches!(self.aim, Aim::Survey) {
            findings.flags = findings.flags.with(tally.flags);
        }
        self.accept(tally.executions);
        Ok(())
    }

    fn accept(&mut self, executions: u64) {
        self.executions += executions;
        self.witnessed = !self.counting;
        if !matches!(self.aim, Aim::Survey) {
            let source = |source: &Source| {
                if let Source::Writer(write) = source { Some(*write) } else { None }
            };
            let values = |terms: &[Option<TermId>]| {
                terms.iter().map(|&term| self.shared.valuation.get(term?)).collect()
            };
            self.found = Some(Found {
                read: values(&self.shape.read),
                written: values(&self.shape.written),
                reads_from: self.sources.iter().map(source).collect(),
                last_writes: self.last_writes.clone(),
            });
        }
    }
}
