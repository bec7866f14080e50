//! The interpreter of threads. Each thread is an automaton, built as a search asks for its steps.

mod local;
mod waits;

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

pub use waits::{EndlessWait, Viability};

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{LocationId, RegisterId, index_type};
use crate::lowering::flow::{Deed, Droppable, Flow, LocationSet, LoopBounds, LoopStop};
use crate::lowering::flow::{Origins, Rounds, ThreadFlow};
use crate::lowering::{Coverage, FaultKind};
use crate::program::{Alternative, Audience, FenceKind, Op, Tags, Value};

index_type!(
    /// A position in the code, with the values of the live registers and the current rounds.
    LocalId
);
index_type!(
    /// The operations that a thread runs on its own between two steps.
    SegmentId
);

/// The next thing that a thread does which a search has a say in, or else how it has ended.
/// An access to several pieces names the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Next {
    /// A load or an update.
    Read(LocationId),
    Store(LocationId, Value),
    StoreExclusive(LocationId, Value, Reserved),
    Fence(FenceKind),
    /// Only for a cat model.
    Marker(Option<LocationId>),
    Choose,
    Ends(Rest),
    /// Its last round was idle, so the state before that round stands for this one.
    Idle,
    /// An assumption fails.
    Discarded,
    /// A branch or an address needs a value that is not known yet.
    Stalled,
}

/// How a thread comes to rest. Where that is in a loop, its position is the loop's branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rest {
    Finished,
    Fault(FaultKind),
    Cut(LoopStop),
    /// It goes round forever.
    Hangs,
}

impl Rest {
    pub fn is_trap(self) -> bool {
        matches!(self, Self::Fault(FaultKind::Trap(..)))
    }
}

/// Whether a thread has reserved the location of its store-exclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reserved {
    No,
    /// By its very last event.
    JustNow,
    Earlier,
}

/// What a search says to a thread's next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reply {
    /// A compare-and-swap succeeds on it unless it is known to fail.
    Value(Value),
    /// A compare-and-swap fails on it though it is not known to: it is weak, or a value is open.
    Fails(Value),
    /// To a store, fence, marker, choice or store-exclusive.
    Yes,
    No,
}

/// What a search needs of the threads that it runs.
#[derive(Clone, Copy)]
pub struct ThreadRules<'a> {
    pub bounds: LoopBounds,
    /// The operations, by thread and position, that could raise a flag in an idle round. Sorted.
    pub racy: &'a [(usize, usize)],
    /// Whether it visits each state once, which ends every cycle of rounds that only read.
    pub merges_states: bool,
    /// Whether the model is coherent and has an mo, so that a subsumed alternative adds nothing.
    pub skips_subsumed: bool,
    /// Whether the model can tell which read a register's value comes from.
    pub heeds_dependencies: bool,
    /// Whether a read may be given an [`open_value`].
    pub speculates: bool,
}

impl<'a> ThreadRules<'a> {
    pub fn of_machine(bounds: LoopBounds, racy: &'a [(usize, usize)]) -> Self {
        let (heeds_dependencies, speculates) = (false, false);
        Self {
            bounds,
            racy,
            merges_states: true,
            skips_subsumed: true,
            heeds_dependencies,
            speculates,
        }
    }
}

/// No location has this number, so addresses with it can stand for values that are not known yet.
const OPEN: LocationId = LocationId(u32::MAX);

/// Stands for what a thread's step with this number will turn out to read. Two open values are
/// the same only if the values that they stand for are.
pub fn open_value(step: usize) -> Value {
    Value::Address { base: OPEN, offset: !(step as i32) }
}

#[inline]
pub fn is_open(value: Value) -> bool {
    matches!(value, Value::Address { base: OPEN, .. })
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Reservation {
    cells: (LocationId, usize),
    age: Reserved,
    value: Value,
    attempt: AttemptStart,
}

/// A thread's registers at the read of an update, and at a choice that only fences part from that.
/// Each is an index into the automaton's `snapshots`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct AttemptStart {
    read: u32,
    choice: Option<u32>,
    /// At the read, with their origins, which the others lack.
    whole: u32,
}

/// All that decides what a thread does from here on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Registers {
    position: usize,
    values: Vec<Value>,
    /// For each register, if dependencies are heeded.
    origins: Vec<Origins>,
    reservation: Option<Reservation>,
    /// For [`AttemptStart::choice`].
    choice: Option<u32>,
    /// The thread's last write to each location that a store of a wait could write again, sorted.
    stored: SmallVec<[LastStore; 1]>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct LastStore {
    cell: LocationId,
    value: Value,
    /// As much of its instruction as the model can tell: its tags, and its position.
    writer: (Tags, Option<usize>),
    origins: Origins,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Local {
    registers: Registers,
    /// A visit is an index into the automaton's `snapshots`.
    rounds: Rounds<u32>,
    /// The branch of the loop whose round it has just started, if that may be idle.
    starts_wait: Option<usize>,
    next: Next,
}

/// Where a step leads.
#[derive(Clone, Copy)]
pub struct Transition {
    pub to: LocalId,
    /// What it writes, if anything.
    pub written: Option<Value>,
    /// Whether that is the value that was there.
    pub is_silent: bool,
    /// Empty where states are merged.
    pub segment: SegmentId,
}

struct LocalFacts<'a> {
    by_reply: FxHashMap<Reply, Transition>,
    coverage: Option<Coverage<'a>>,
    without_visits: Option<LocalId>,
    viability: Option<Viability>,
}

pub struct Automaton<'a> {
    flow: &'a Flow<'a>,
    id: usize,
    thread: &'a ThreadFlow<'a>,
    rules: ThreadRules<'a>,
    /// The locations that only this thread writes, and that a store in one of its waits may write.
    restored: LocationSet,
    shared: LocationSet,
    budget: &'a Budget<'a>,
    locals: IndexMap<Local, LocalFacts<'a>, FxBuildHasher>,
    snapshots: IndexSet<Registers, FxBuildHasher>,
    segments: IndexSet<Vec<Range<usize>>, FxBuildHasher>,
    /// Each open value that was computed: where, and from what.
    computed: IndexSet<(usize, Vec<Value>), FxBuildHasher>,
    steps: usize,
    passes_traps: bool,
}

impl<'a> Automaton<'a> {
    pub fn new(
        flow: &'a Flow<'a>,
        id: usize,
        rules: ThreadRules<'a>,
        budget: &'a Budget<'a>,
    ) -> Self {
        let thread = &flow.threads[id];
        let restored =
            thread.reached_by(|at, op| matches!(op, Op::Store { .. }) && thread.is_in_wait(at));
        let restored =
            restored.without(flow.contested).only_if(flow.droppable >= Droppable::RepeatedStores);
        let (locals, snapshots, segments, computed) = Default::default();
        Self {
            flow,
            id,
            thread,
            rules,
            restored,
            shared: flow.shared(),
            budget,
            locals,
            snapshots,
            segments,
            computed,
            steps: 0,
            passes_traps: false,
        }
    }

    pub fn bytes(&self) -> usize {
        let registers = self.thread.code.thread.registers.len() * (size_of::<Value>() + 8);
        (self.locals.len() + self.snapshots.len()) * (512 + registers) + self.steps * 192
    }

    #[inline]
    fn local(&self, id: LocalId) -> &Local {
        self.locals.get_index(id.index()).expect("ids come from this table").0
    }

    #[inline]
    pub fn next(&self, id: LocalId) -> Next {
        self.local(id).next
    }

    #[inline]
    pub fn position(&self, id: LocalId) -> usize {
        self.local(id).registers.position
    }

    /// The operation of a state's next step.
    #[inline]
    pub fn op(&self, id: LocalId) -> &'a Op {
        &self.thread.code.thread.code[self.position(id)].op
    }

    /// The memory that a state's next step accesses.
    #[inline]
    pub fn coverage(&self, id: LocalId) -> Option<Coverage<'a>> {
        self.locals[id.index()].coverage
    }

    #[inline]
    pub fn starts_wait(&self, id: LocalId) -> bool {
        self.local(id).starts_wait.is_some()
    }

    pub fn register(&self, id: LocalId, register: RegisterId) -> Value {
        self.local(id).registers.values[register.index()]
    }

    /// The positions of a segment's operations.
    pub fn segment(&self, id: SegmentId) -> impl Iterator<Item = usize> {
        self.segments[id.index()].iter().flat_map(Range::clone)
    }

    /// Every state so far whose next step reads.
    pub fn readers(&self) -> Vec<LocalId> {
        let ids = (0..self.locals.len()).map(LocalId::new);
        ids.filter(|&id| matches!(self.next(id), Next::Read(_))).collect()
    }

    /// What the next step of each state so far may write.
    pub fn writes(&self) -> impl Iterator<Item = Coverage<'a>> {
        let ids = (0..self.locals.len()).map(LocalId::new);
        ids.filter_map(|id| self.coverage(id).filter(|_| self.op(id).stored().is_some()))
    }

    /// The ways in which a read can go on with a value. One that cannot be leads to a discard.
    #[inline]
    pub fn replies(&self, id: LocalId, value: Value) -> impl Iterator<Item = Reply> + use<> {
        let may_fail = matches!(self.op(id), Op::Update(it)
            if it.weak.is_some() || (self.rules.speculates && it.guard.is_some()));
        std::iter::once(Reply::Value(value)).chain(may_fail.then_some(Reply::Fails(value)))
    }

    pub fn start(&mut self) -> Result<Transition, Undecided> {
        let values: Vec<_> =
            self.thread.code.thread.registers.values().map(|it| it.initial).collect();
        let origins =
            vec![Origins::default(); if self.rules.heeds_dependencies { values.len() } else { 0 }];
        let mut stored = SmallVec::new();
        if self.thread.code.reader == Audience::Paper && self.restored != LocationSet::EMPTY {
            let cells = self.flow.program.locations.values().enumerate();
            let initial = cells.map(|(cell, it)| LastStore {
                cell: LocationId::new(cell),
                value: it.initial,
                writer: (Tags::NONE, None),
                origins: Origins::default(),
            });
            stored.extend(initial.filter(|it| self.restored.contains(it.cell)));
        }
        self.run_from(
            Registers { position: 0, values, origins, reservation: None, choice: None, stored },
            Rounds::default(),
        )
    }

    /// Does the next thing.
    #[inline]
    pub fn step(&mut self, id: LocalId, reply: Reply) -> Result<Transition, Undecided> {
        match self.locals[id.index()].by_reply.get(&reply) {
            Some(&known) => Ok(known),
            None => {
                let step = self.new_step(id, reply)?;
                self.locals[id.index()].by_reply.insert(reply, step);
                self.steps += 1;
                self.budget.hold(self.bytes())?;
                Ok(step)
            }
        }
    }

    /// The same, as if the code had no traps.
    pub fn step_past_traps(&mut self, id: LocalId, reply: Reply) -> Result<Transition, Undecided> {
        self.passes_traps = true;
        let step = self.new_step(id, reply);
        self.passes_traps = false;
        step
    }

    fn new_step(&mut self, id: LocalId, reply: Reply) -> Result<Transition, Undecided> {
        let Local { mut registers, mut rounds, next, .. } = self.local(id).clone();
        let (op, position) = (self.op(id), registers.position);
        let attempt = match op {
            Op::LoadExclusive { .. } | Op::Update(_) => Some(AttemptStart {
                read: self.snapshot_of_values(&registers),
                choice: registers.choice,
                whole: self.snapshots.insert_full(Registers { choice: None, ..registers.clone() }).0
                    as u32,
            }),
            _ => registers.reservation.map(|it| it.attempt),
        };
        registers.choice = match op {
            _ if !self.thread.is_in_wait(position) || self.is_racy(position) => None,
            Op::Choose(..) => Some(self.snapshot_of_values(&registers)),
            Op::Fence { .. } => registers.choice,
            _ => None,
        };
        let given = match reply {
            Reply::Value(value) | Reply::Fails(value) => value,
            Reply::Yes | Reply::No => (reply == Reply::Yes).into(),
        };
        let operands = Origins::of_operands(op, &registers.origins);
        if let Some(target) =
            op.target().filter(|_| !matches!(op, Op::Branch(_) | Op::Marker { .. }))
        {
            registers.set(op, target, given, self.coverage(id).map(|it| it.location(0)));
        }
        let written = match self.apply(&mut registers, (op, next), reply, given) {
            Ok(written) => written,
            Err(next) => return Ok(self.stop(registers, next)),
        };
        let is_silent =
            written.is_some_and(|it| self.note_write(id, &mut registers, given, (it, &operands)));
        registers.reservation = match (op, self.coverage(id).zip(attempt)) {
            (Op::LoadExclusive { .. }, Some((coverage, attempt))) => {
                let cells = (coverage.location(0), coverage.count());
                Some(Reservation { cells, age: Reserved::JustNow, value: given, attempt })
            }
            (Op::StoreExclusive { .. }, _) => None,
            _ if next == Next::Choose => registers.reservation,
            _ => registers.reservation.map(|it| Reservation { age: Reserved::Earlier, ..it }),
        };
        if self.is_racy(position) {
            rounds.note(Deed::RacyAccess);
        }
        if !matches!(next, Next::Store(..) | Next::Fence(_) | Next::Marker(_)) {
            rounds.note(Deed::Input);
        }
        if written.is_some() || matches!(next, Next::Marker(_)) {
            rounds.note(if is_silent { Deed::SilentWrite } else { Deed::Write });
        }
        registers.position = match op {
            Op::Branch(branch) if reply == Reply::Yes => branch.target,
            _ => position + 1,
        };
        let step = Transition { written, is_silent, ..self.run_from(registers, rounds)? };
        let is_spurious = match (reply, next) {
            (Reply::Fails(_), _) => op.success_flag().is_some(),
            (Reply::No, Next::StoreExclusive(.., age)) => age == Reserved::JustNow,
            _ => false,
        };
        match attempt.filter(|_| {
            is_spurious
                && !self.passes_traps
                && self.thread.is_in_wait(position)
                && !self.is_racy(position)
        }) {
            Some(attempt) => self.unless_repeated(step, attempt),
            None => Ok(step),
        }
    }

    fn is_racy(&self, position: usize) -> bool {
        self.rules.racy.binary_search(&(self.id, position)).is_ok()
    }

    /// Acts on a reply, which the target has. Returns what the step writes, or else how the thread ends.
    fn apply(
        &mut self,
        registers: &mut Registers,
        (op, next): (&Op, Next),
        reply: Reply,
        given: Value,
    ) -> Result<Option<Value>, Next> {
        match (op, next) {
            (Op::Update(update), _) => {
                let guard =
                    update.guard.as_ref().map(|it| self.evaluate(it, registers)).transpose()?;
                let (may_hold, is_sure) =
                    guard.map_or((true, true), |it| (it.is_true(), !is_open(it)));
                let writes = match reply {
                    Reply::Fails(_) if !may_hold || (is_sure && update.weak.is_none()) => {
                        return Err(Next::Discarded);
                    }
                    Reply::Fails(_) => false,
                    _ => may_hold,
                };
                let written =
                    writes.then(|| self.evaluate(&update.value, registers)).transpose()?;
                // What follows must not rest on a guess, so the flag is as open as the guard.
                let flag = guard.filter(|_| !is_sure).unwrap_or(writes.into());
                if let Some(register) = update.weak {
                    registers.values[register.index()] = flag;
                    registers.origins.get_mut(register.index()).map(std::mem::take);
                }
                Ok(written)
            }
            (Op::Choose(_, Alternative::Subsumed), _)
                if self.rules.skips_subsumed && reply == Reply::Yes =>
            {
                Err(Next::Discarded)
            }
            (Op::Branch(branch), _) => {
                let condition =
                    branch.condition.as_ref().map(|it| self.evaluate(it, registers)).transpose()?;
                let is_wrong =
                    condition.is_some_and(|it| !is_open(it) && it.is_true() != given.is_true());
                if is_wrong { Err(Next::Discarded) } else { Ok(None) }
            }
            (_, Next::StoreExclusive(.., Reserved::No)) if reply == Reply::Yes => {
                Err(Next::Discarded)
            }
            (_, Next::Store(_, value) | Next::StoreExclusive(_, value, _)) => {
                Ok((reply == Reply::Yes).then_some(value))
            }
            _ => Ok(None),
        }
    }

    /// Returns whether a write is silent: an update's of what it read, or a store that repeats the
    /// last write to a location of the thread's own.
    fn note_write(
        &self,
        id: LocalId,
        registers: &mut Registers,
        read: Value,
        (written, origins): (Value, &Origins),
    ) -> bool {
        let Some(coverage) = self.coverage(id) else { return false };
        let drops_updates = self.flow.droppable == Droppable::SilentUpdates;
        let is_unchanged = |before: Value| coverage.parts(before).eq(coverage.parts(written));
        let tags = self
            .op(id)
            .access()
            .filter(|_| self.thread.code.reader == Audience::Cat)
            .map_or(Tags::NONE, |it| it.tags);
        let writer = (tags, self.rules.heeds_dependencies.then_some(registers.position));
        let mut repeats = true;
        for (cell, value) in coverage.parts(written) {
            let mut last = LastStore { cell, value, writer, origins: origins.clone() };
            match registers.stored.binary_search_by_key(&cell, |it| it.cell) {
                // Another thread would read the earlier write in place of this one, so that must be
                // ordered no more strongly. The thread itself reads its last, which is in its state.
                Ok(index) => {
                    let earlier = &mut registers.stored[index];
                    let covers = origins.cover(&earlier.origins, |it| self.thread.is_in_wait(it));
                    repeats &= earlier.value == value
                        && (earlier.writer == writer && covers || !self.shared.contains(cell));
                    // Reading the same locations again makes no new state.
                    if covers && earlier.origins.has_locations_of(origins) {
                        last.origins = earlier.origins.clone();
                    }
                    *earlier = last;
                }
                Err(index) => {
                    repeats = false;
                    registers
                        .stored
                        .insert_many(index, self.restored.contains(cell).then_some(last));
                }
            }
        }
        match self.next(id) {
            Next::Read(_) => drops_updates && is_unchanged(read),
            Next::StoreExclusive(.., Reserved::JustNow) => {
                drops_updates && registers.reservation.is_some_and(|it| is_unchanged(it.value))
            }
            Next::Store(..) => repeats,
            _ => false,
        }
    }

    /// A number for what the registers hold, wherever that came from.
    fn snapshot_of_values(&mut self, registers: &Registers) -> u32 {
        self.snapshots
            .insert_full(Registers { origins: Vec::new(), choice: None, ..registers.clone() })
            .0 as u32
    }

    fn intern(&mut self, local: Local, coverage: Option<Coverage<'a>>) -> LocalId {
        let entry = self.locals.entry(local);
        let id = LocalId::new(entry.index());
        entry.or_insert_with(|| LocalFacts {
            by_reply: FxHashMap::default(),
            coverage,
            without_visits: None,
            viability: None,
        });
        id
    }
}

impl Registers {
    fn set(&mut self, op: &Op, register: RegisterId, value: Value, cell: Option<LocationId>) {
        self.values[register.index()] = value;
        if !self.origins.is_empty() {
            self.origins[register.index()] =
                Origins::of_result(op, (self.position, cell), &self.origins);
        }
    }
}
