//! A set of choices about one shape, and the values that follow from them.

use std::collections::VecDeque;
use std::rc::Rc;

use super::proof::{BrokenRule, Choice, Contradiction, Edge, EdgeKind, Flaw, Question, Violation};
use super::target::TargetState;
use crate::base::ids::{EventId, LocationId, ThreadId};
use crate::execution::{self, Skeleton};
use crate::lowering::{Computed, KnownBits, Shape, Term, TermId};
use crate::program::{Piece, PlaceId, Storage, Value, join_values};

#[derive(Clone, Debug)]
pub struct Facts<'a> {
    pub shape: &'a Shape<'a>,
    pub choices: Vec<Choice>,
    goal: TargetState<'a>,
    alternative: Option<usize>,
    sources: Vec<Option<EventId>>,
    last_writes: Vec<Option<EventId>>,
    /// mo and the chain of fences. An initial write is first, and a last write last.
    order: execution::Relation,
    /// The shape's terms, rising, and what is known of each.
    terms: Rc<[TermId]>,
    values: Rc<Vec<Option<Computed>>>,
}

impl<'a> Facts<'a> {
    pub fn new(shape: &'a Shape<'a>) -> Self {
        let (program, skeleton) = (shape.lowered.program, &shape.skeleton);
        let registers = program.places.iter().filter_map(|place| match place.storage {
            Storage::Register(thread, register) => Some(shape.final_register(thread, register)),
            Storage::Memory(_) => None,
        });
        let accesses = shape.read.iter().chain(&shape.written).flatten().copied();
        let roots = accesses.chain(shape.guards().map(|guard| guard.term)).chain(registers);
        let terms: Rc<[TermId]> = shape.lowered.terms.reachable(roots).into();
        let mut order = execution::Relation::empty(skeleton.events.len());
        for writes in &skeleton.writes {
            writes[1..].iter().for_each(|&later| order.insert(writes[0], later));
        }
        let mut facts = Self {
            shape,
            choices: Vec::new(),
            goal: TargetState::of(program),
            alternative: None,
            sources: vec![None; skeleton.events.len()],
            last_writes: vec![None; skeleton.writes.len()],
            order,
            values: Rc::new(vec![None; terms.len()]),
            terms,
        };
        facts.compute();
        facts
    }

    pub fn with(mut self, choices: impl IntoIterator<Item = Choice>) -> Self {
        choices.into_iter().for_each(|choice| self.record(choice));
        self.compute();
        self
    }

    /// For a whole execution. Any value at all can be copied round a cycle, so 0 will do.
    pub fn with_free_values_zeroed(mut self) -> Self {
        let values = Rc::make_mut(&mut self.values);
        for (value, &id) in values.iter_mut().zip(self.terms.iter()) {
            if matches!(self.shape.lowered.terms.get(id), Term::Read(..)) {
                value.get_or_insert(Ok(Value::ZERO));
            }
        }
        self.with([])
    }

    pub fn add(&mut self, choice: Choice) {
        self.record(choice);
        if matches!(choice, Choice::Source { .. }) {
            self.compute();
        }
    }

    fn record(&mut self, choice: Choice) {
        self.choices.push(choice);
        match choice {
            Choice::Alternative(index) => {
                self.alternative = Some(index);
                self.goal = self.goal.alternatives()[index];
            }
            Choice::Source { read, write } => self.sources[read.index()] = Some(write),
            Choice::LastWrite(last) => {
                let writes = self.skeleton().writes_beside(last);
                self.last_writes[writes[0].index()] = Some(last);
                let others = writes.iter().filter(|&&other| other != last);
                others.for_each(|&other| self.order.insert(other, last));
            }
            Choice::Order(first, second) => self.order.insert(first, second),
        }
    }

    /// A value comes only from known values, so one that would justify itself stays unknown.
    fn compute(&mut self) {
        let (shape, terms, sources) = (self.shape, &self.terms, &self.sources);
        let values = Rc::make_mut(&mut self.values);
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for (position, &id) in terms.iter().enumerate() {
                if values[position].is_some() {
                    continue;
                }
                let known = |term| values[terms.binary_search(&term).ok()?];
                let value = match shape.lowered.terms.get(id) {
                    Term::Read(thread, at) => sources[shape.event_at(thread, at).index()]
                        .and_then(|source| known(shape.written[source.index()]?)),
                    term => term.compute(known),
                };
                grew |= value.is_some();
                values[position] = value;
            }
        }
    }

    pub fn skeleton(&self) -> &'a Skeleton {
        &self.shape.skeleton
    }

    /// Roughly how many small steps it takes to copy these facts and add a choice.
    pub fn weight(&self) -> u64 {
        (8 * self.terms.len() + self.order.words().len() + self.choices.len()) as u64
    }

    pub fn source(&self, read: EventId) -> Option<EventId> {
        self.sources[read.index()]
    }

    pub fn last_write(&self, location: LocationId) -> Option<EventId> {
        self.last_writes[location.index()]
    }

    pub fn is_before(&self, first: EventId, second: EventId) -> bool {
        self.order.contains(first, second)
    }

    pub fn is_open(&self, question: Question) -> bool {
        match question {
            Question::Alternative => self.alternative.is_none(),
            Question::Source(read) => self.source(read).is_none(),
            Question::LastWrite(location) => self.last_write(location).is_none(),
            Question::Order(one, other) => {
                !self.is_before(one, other) && !self.is_before(other, one)
            }
        }
    }

    /// Every answer to an open question.
    pub fn answers(&self, question: Question) -> Vec<Choice> {
        match question {
            Question::Alternative => {
                (0..self.goal.alternatives().len()).map(Choice::Alternative).collect()
            }
            Question::Source(read) => (self.skeleton().writes_beside(read).iter())
                .filter(|&&write| write != read)
                .map(|&write| Choice::Source { read, write })
                .collect(),
            Question::LastWrite(location) => {
                let writes = &self.skeleton().writes[location.index()];
                // The initial write is last only if it is alone.
                let candidates = writes.iter().skip(usize::from(writes.len() > 1));
                candidates.copied().map(Choice::LastWrite).collect()
            }
            Question::Order(one, other) => {
                vec![Choice::Order(one, other), Choice::Order(other, one)]
            }
        }
    }

    /// Whether this has a read take its value from later in its own thread.
    pub fn reads_own_future(&self, choice: Choice) -> bool {
        let thread = |event| self.skeleton().event(event).thread;
        let Choice::Source { read, write } = choice else { return false };
        read < write && thread(read) == thread(write)
    }

    fn computed(&self, term: TermId) -> Option<Computed> {
        self.values[self.terms.binary_search(&term).ok()?]
    }

    pub fn value_read(&self, event: EventId) -> Option<Value> {
        self.computed(self.shape.read[event.index()]?)?.ok()
    }

    pub fn value_written(&self, event: EventId) -> Option<Value> {
        self.computed(self.shape.written[event.index()]?)?.ok()
    }

    /// The locations that hold a place. A register has none.
    fn cells(&self, place: PlaceId) -> impl Iterator<Item = LocationId> + use<'a> {
        let program = self.shape.lowered.program;
        let storage = program.places[place.index()].storage;
        let element = if let Storage::Memory(element) = storage { Some(element) } else { None };
        element.into_iter().flat_map(|element| program.cells_of(element))
    }

    fn last_term(&self, location: LocationId) -> Option<TermId> {
        self.shape.written[self.last_write(location)?.index()]
    }

    /// The terms that a final value is made of, as far as its last writes are chosen.
    fn final_terms(&self, place: PlaceId) -> Vec<TermId> {
        match self.shape.lowered.program.places[place.index()].storage {
            Storage::Register(thread, register) => {
                vec![self.shape.final_register(thread, register)]
            }
            Storage::Memory(_) => {
                self.cells(place).filter_map(|cell| self.last_term(cell)).collect()
            }
        }
    }

    fn last_write_choices(&self, place: PlaceId) -> impl Iterator<Item = Choice> {
        self.cells(place).filter_map(|cell| self.last_write(cell)).map(Choice::LastWrite)
    }

    pub fn final_value(&self, place: PlaceId) -> Option<Value> {
        let program = self.shape.lowered.program;
        let (place, value_of) = (&program.places[place.index()], |term| self.computed(term)?.ok());
        let value = match place.storage {
            Storage::Register(thread, register) => {
                value_of(self.shape.final_register(thread, register))?
            }
            Storage::Memory(element) => match program.pieces_of(element) {
                None => value_of(self.last_term(element)?)?,
                Some(pieces) => {
                    let part =
                        |&piece: &Piece| Some((piece, value_of(self.last_term(piece.location)?)?));
                    let parts: Vec<_> = pieces.iter().map(part).collect::<Option<_>>()?;
                    join_values(parts).unwrap_or_else(|address| address)
                }
            },
        };
        Some(place.integer_type.wrap(value))
    }

    fn known_bits(&self, place: PlaceId) -> KnownBits {
        let lowered = self.shape.lowered;
        let of = |term| KnownBits::of(&lowered.terms, term, &|term| self.computed(term)?.ok());
        let pieces = match lowered.program.places[place.index()].storage {
            Storage::Memory(element) => lowered.program.pieces_of(element),
            Storage::Register(..) => None,
        };
        let Some(pieces) = pieces else {
            return self.final_terms(place).pop().map(of).unwrap_or_default();
        };
        pieces.iter().fold(KnownBits::ZERO, |whole, piece| {
            let part = self.last_term(piece.location).map(of).unwrap_or_default();
            whole.or(part
                .wrapped(piece.integer_type())
                .shifted(8 * (piece.offset - pieces[0].offset)))
        })
    }

    /// In a mixed-size test, some bytes of a final value that already miss the goal.
    fn wrong_bytes(&self) -> Option<Flaw> {
        let (program, mut flaw) = (self.shape.lowered.program, None);
        program.pieces.as_ref()?;
        self.goal.each_equality(&mut |place, wanted| {
            let mismatch = || {
                self.known_bits(place).mismatch(wanted, program.places[place.index()].integer_type)
            };
            flaw = flaw
                .take()
                .or_else(|| mismatch().map(|(bytes, held)| Flaw::Bytes(place, bytes, held)));
        });
        flaw
    }

    /// What the values so far contradict, whatever the model.
    pub fn value_flaw(&self) -> Option<Flaw> {
        let program = self.shape.lowered.program;
        let flaw = || self.goal.flaw(program, &|place| self.final_value(place));
        // An execution that stops early has no final state.
        if self.shape.early_endings().next().is_none()
            && let Some(flaw) = flaw().or_else(|| self.wrong_bytes())
        {
            return Some(flaw);
        }
        self.shape.paths.iter().enumerate().find_map(|(thread, path)| {
            let guard = path.guards.iter().position(|guard| {
                let agrees = |value: Computed| value.is_ok_and(|it| it.is_true() == guard.holds);
                !self.computed(guard.term).is_none_or(agrees)
            })?;
            Some(Flaw::Branch(ThreadId::new(thread), guard))
        })
    }

    /// The value flaw, with just the choices that give the values in it.
    pub fn value_contradiction(&self) -> Option<Contradiction> {
        let flaw = self.value_flaw()?;
        let mut uses = Vec::new();
        let mut roots = Vec::new();
        let mut blame = |place| {
            roots.extend(self.final_terms(place));
            uses.extend(self.last_write_choices(place));
        };
        match &flaw {
            Flaw::State(places) | Flaw::Filter(places) => places.iter().for_each(|it| blame(it.0)),
            Flaw::Bytes(place, ..) => blame(*place),
            Flaw::Branch(thread, guard) => {
                roots.push(self.shape.paths[thread.index()].guards[*guard].term);
            }
            Flaw::Violation(_) => {}
        }
        if matches!(flaw, Flaw::State(_) | Flaw::Bytes(..)) {
            uses.extend(self.alternative.map(Choice::Alternative));
        }
        uses.extend(self.sources_behind(roots));
        Some(Contradiction { flaw, uses })
    }

    /// The choices of rf that some values come from.
    fn sources_behind(&self, roots: Vec<TermId>) -> impl Iterator<Item = Choice> {
        self.reads_behind(roots).into_iter().filter_map(|read| self.source_choice(read))
    }

    /// The reads that some terms wait for or were computed from, through rf too.
    fn reads_behind(&self, mut pending: Vec<TermId>) -> Vec<EventId> {
        let mut reads = Vec::new();
        while let Some(term) = pending.pop() {
            for read in self.reads_needed_by(term) {
                if !reads.contains(&read) {
                    reads.push(read);
                    pending.extend(self.source(read).and_then(|it| self.shape.written[it.index()]));
                }
            }
        }
        reads
    }

    /// The reads without which a term has no value. A selection needs only the side it takes.
    fn reads_needed_by(&self, term: TermId) -> Vec<EventId> {
        let (mut seen, mut reads) = (indexmap::IndexSet::from([term]), Vec::new());
        let mut next = 0;
        while let Some(&id) = seen.get_index(next) {
            next += 1;
            match self.shape.lowered.terms.get(id) {
                Term::Read(thread, position) => reads.push(self.shape.event_at(thread, position)),
                Term::Select(condition, yes, no) => {
                    seen.insert(condition);
                    if let Some(Ok(value)) = self.computed(condition) {
                        seen.insert(if value.is_true() { yes } else { no });
                    }
                }
                term => seen.extend(term.operands()),
            }
        }
        reads
    }

    /// The questions that the goal, the filter and the branches are waiting on.
    pub fn pressing_questions(&self) -> Vec<Question> {
        let program = self.shape.lowered.program;
        let mut roots: Vec<TermId> = self.shape.guards().map(|guard| guard.term).collect();
        let mut questions = Vec::new();
        for proposition in program.filter.iter().chain([self.goal.proposition]) {
            proposition.each_place(|place| {
                roots.extend(self.final_terms(place));
                questions.extend(self.cells(place).map(Question::LastWrite));
            });
        }
        questions.splice(0..0, self.reads_behind(roots).into_iter().rev().map(Question::Source));
        questions.retain(|&question| self.is_open(question));
        questions
    }

    /// A shortest cycle of reads that each wait for the value of the one before.
    /// With `must_show`, one does not count if its value is only ever copied.
    pub fn thin_air(&self, must_show: bool) -> Option<Contradiction> {
        let waiting = self.skeleton().reads().filter(|&read| self.value_read(read).is_none());
        let waits: Vec<(EventId, EventId, Vec<EventId>)> = waiting
            .filter_map(|read| {
                let write = self.source(read)?;
                Some((read, write, self.reads_needed_by(self.shape.written[write.index()]?)))
            })
            .collect();
        let cycle_from = |start: EventId| {
            let (mut paths, mut seen) = (VecDeque::from([(start, Vec::new())]), Vec::new());
            while let Some((from, path)) = paths.pop_front() {
                for &(read, write, _) in waits.iter().filter(|wait| wait.2.contains(&from)) {
                    let mut path = path.clone();
                    path.extend((from != write).then(|| Edge::new(from, EdgeKind::Data, write)));
                    path.push(Edge::new(write, EdgeKind::Rf, read));
                    if read == start {
                        return Some(path);
                    } else if !seen.contains(&read) {
                        seen.push(read);
                        paths.push_back((read, path));
                    }
                }
            }
            None
        };
        let cycles = waits.iter().filter_map(|&(read, ..)| {
            let cycle = cycle_from(read)?;
            let mut uses = if must_show { self.choices_that_show(read)? } else { Vec::new() };
            uses.extend(self.sources_behind(vec![self.shape.read[read.index()]?]));
            Some((cycle, uses))
        });
        let (cycle, uses) = cycles.min_by_key(|(cycle, _)| cycle.len())?;
        Some(Contradiction {
            flaw: Flaw::Violation(Violation::new(BrokenRule::ThinAir, cycle)),
            uses,
        })
    }

    /// The choices that take a read's value to a branch, to arithmetic or to the final state.
    fn choices_that_show(&self, read: EventId) -> Option<Vec<Choice>> {
        let (shape, places) = (self.shape, &self.shape.lowered.program.places);
        let computed = shape
            .written
            .iter()
            .flatten()
            .copied()
            .filter(|&term| !shape.lowered.terms.is_copy(term));
        let inner = shape.guards().map(|guard| guard.term).chain(computed).map(|term| (term, None));
        let finals = (0..places.len()).map(PlaceId::new).flat_map(|place| {
            self.final_terms(place).into_iter().map(move |term| (term, Some(place)))
        });
        let (term, place) =
            inner.chain(finals).find(|it| self.reads_behind(vec![it.0]).contains(&read))?;
        let last = place.into_iter().flat_map(|place| self.last_write_choices(place));
        Some(self.sources_behind(vec![term]).chain(last).collect())
    }

    /// A violation, with the choices that make its edges.
    pub fn contradiction_from(&self, violation: Violation) -> Contradiction {
        let mut uses: Vec<Choice> = violation.all_edges().flat_map(|it| self.support(it)).collect();
        let observers = violation.observations.iter().filter_map(|it| it.path.last());
        uses.extend(observers.filter_map(|edge| self.source_choice(edge.to)));
        Contradiction { flaw: Flaw::Violation(violation), uses }
    }

    fn source_choice(&self, read: EventId) -> Option<Choice> {
        Some(Choice::Source { read, write: self.source(read)? })
    }

    /// The choices that make an edge.
    pub fn support(&self, edge: &Edge) -> Vec<Choice> {
        let (source, order) = match edge.relation {
            EdgeKind::Rf => (self.source_choice(edge.to), None),
            EdgeKind::RfInverse => (self.source_choice(edge.from), None),
            EdgeKind::Fr => (
                self.source_choice(edge.from),
                self.source(edge.from).and_then(|source| self.order_choice(source, edge.to)),
            ),
            EdgeKind::Mo | EdgeKind::FenceOrder => (None, self.order_choice(edge.from, edge.to)),
            EdgeKind::Last => (None, Some(Choice::LastWrite(edge.to))),
            _ => (None, None),
        };
        source.into_iter().chain(order).collect()
    }

    /// The choice that puts one event before another. An initial write needs none.
    pub fn order_choice(&self, first: EventId, second: EventId) -> Option<Choice> {
        let event = self.skeleton().event(first);
        event.thread?;
        Some(match event.location.and_then(|location| self.last_write(location)) {
            Some(last) if last == second => Choice::LastWrite(last),
            _ => Choice::Order(first, second),
        })
    }
}
