//! A thread as an automaton, built as a machine asks for its steps.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{LocationId, RegisterId, index_type};
use crate::lowering::FaultKind;
use crate::lowering::flow::{
    Arrival, Deed, Flow, LocationSet, LoopBounds, LoopId, LoopStop, Rounds, ThreadFlow,
};
use crate::program::{Expr, FenceKind, Op, Value};

index_type!(
    /// A position in the code, with the values of the live registers and the current rounds.
    LocalId
);

/// The next thing that a thread does which a machine has a say in, or else how it has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Next {
    /// A load or an update.
    Read(LocationId),
    Store(LocationId, Value),
    StoreExclusive(LocationId, Value, Reserved),
    Fence(FenceKind),
    Choose,
    Ends(Rest),
    /// Its last round was idle, so the state before that round stands for this one.
    Idle,
    /// An assumption fails.
    Discarded,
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

/// Whether a thread has reserved the location of its store-exclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reserved {
    No,
    /// By its very last event.
    JustNow,
    Earlier,
}

/// What a machine says to a thread's next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reply {
    Value(Value),
    /// To a store, fence, choice or store-exclusive.
    Yes,
    /// To a write that changes nothing.
    Silently,
    No,
}

/// All that decides what a thread does from here on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Registers {
    position: usize,
    values: Vec<Value>,
    reservation: Option<(LocationId, Reserved)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Local {
    registers: Registers,
    /// A visit is an index into the automaton's `at_headers`.
    rounds: Rounds<u32>,
    /// The branch of the loop whose round it has just started, if that may be idle.
    starts_wait: Option<usize>,
    next: Next,
}

/// Where a step leads, and what it writes if it is an update.
pub type Transition = (LocalId, Option<Value>);

#[derive(Default)]
struct KnownSteps {
    by_answer: FxHashMap<Reply, Transition>,
    without_visits: Option<LocalId>,
}

/// A thread's run on a memory that no longer changes, which never ends.
pub struct EndlessWait {
    /// The position of its loop's branch.
    pub branch: usize,
    /// What it is told, until it has been round.
    pub answers: SmallVec<[Reply; 8]>,
}

pub struct Automaton<'a> {
    flow: &'a Flow<'a>,
    thread: &'a ThreadFlow<'a>,
    bounds: LoopBounds,
    /// The locations at which an access could race.
    racy: LocationSet,
    budget: &'a Budget<'a>,
    locals: IndexMap<Local, KnownSteps, FxBuildHasher>,
    at_headers: IndexSet<Registers, FxBuildHasher>,
    steps: usize,
}

impl<'a> Automaton<'a> {
    pub fn new(
        flow: &'a Flow<'a>,
        thread: usize,
        bounds: LoopBounds,
        racy: LocationSet,
        budget: &'a Budget<'a>,
    ) -> Self {
        let (thread, (locals, at_headers)) = (&flow.threads[thread], Default::default());
        Self { flow, thread, bounds, racy, budget, locals, at_headers, steps: 0 }
    }

    pub fn bytes(&self) -> usize {
        let registers = self.thread.code.thread.registers.len() * size_of::<Value>();
        (self.locals.len() + self.at_headers.len()) * (384 + registers) + self.steps * 128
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

    #[inline]
    pub fn starts_wait(&self, id: LocalId) -> bool {
        self.local(id).starts_wait.is_some()
    }

    pub fn register(&self, id: LocalId, register: RegisterId) -> Value {
        self.local(id).registers.values[register.index()]
    }

    pub fn start(&mut self) -> Result<LocalId, Undecided> {
        let values = self.thread.code.thread.registers.values().map(|it| it.initial).collect();
        let registers = Registers { position: 0, values, reservation: None };
        self.run_from(registers, Rounds::default())
    }

    /// Does the next thing.
    #[inline]
    pub fn step(&mut self, id: LocalId, answer: Reply) -> Result<Transition, Undecided> {
        match self.locals[id.index()].by_answer.get(&answer) {
            Some(&known) => Ok(known),
            None => self.new_step(id, answer),
        }
    }

    fn new_step(&mut self, id: LocalId, answer: Reply) -> Result<Transition, Undecided> {
        let Local { mut registers, mut rounds, next, .. } = self.local(id).clone();
        let op = &self.thread.code.thread.code[registers.position].op;
        let given =
            if let Reply::Value(value) = answer { value } else { (answer != Reply::No).into() };
        if let Some(register) = op.target() {
            registers.values[register.index()] = given;
        }
        registers.reservation = match (op, next) {
            (Op::LoadExclusive { .. }, Next::Read(location)) => Some((location, Reserved::JustNow)),
            (Op::StoreExclusive { .. }, _) => None,
            (Op::Choose(..), _) => registers.reservation,
            _ => registers.reservation.map(|(location, _)| (location, Reserved::Earlier)),
        };
        let step = match written_by(op, &registers.values) {
            Ok(written) => {
                self.note(&mut rounds, next, answer, written);
                registers.position += 1;
                (self.run_from(registers, rounds)?, written)
            }
            Err(kind) => (self.rest(registers, Next::Ends(Rest::Fault(kind))), None),
        };
        self.locals[id.index()].by_answer.insert(answer, step);
        self.steps += 1;
        self.budget.hold(self.bytes())?;
        Ok(step)
    }

    fn note(&self, rounds: &mut Rounds<u32>, next: Next, answer: Reply, written: Option<Value>) {
        if let Next::Read(at) | Next::Store(at, _) | Next::StoreExclusive(at, ..) = next
            && self.racy.contains(at)
        {
            rounds.note(Deed::RacyAccess);
        }
        if !matches!(next, Next::Store(..) | Next::Fence(_)) {
            rounds.note(Deed::Input);
        }
        match (next, answer, written) {
            (_, Reply::Value(read), Some(written)) if read == written => {
                rounds.note(Deed::SilentWrite)
            }
            (_, Reply::Silently, _) => rounds.note(Deed::SilentWrite),
            (Next::Store(..) | Next::StoreExclusive(..), Reply::Yes, _) | (.., Some(_)) => {
                rounds.note(Deed::Write);
            }
            _ => {}
        }
    }

    /// The answer to a store of `value` where `last` was the thread's newest view of memory.
    #[inline]
    pub fn answer_store(&self, location: LocationId, value: Value, last: Value) -> Reply {
        if value == last && !self.flow.contested.contains(location) {
            Reply::Silently
        } else {
            Reply::Yes
        }
    }

    fn run_from(
        &mut self,
        mut registers: Registers,
        mut rounds: Rounds<u32>,
    ) -> Result<LocalId, Undecided> {
        let (mut previous, mut starts_wait) = (None, None);
        loop {
            self.budget.step()?;
            let position = registers.position;
            if let Some(id) = rounds.move_to(self.thread, position) {
                let branch = self.thread.closing_branch(id, previous);
                if let Some(next) = self.arrive(&mut registers, &mut rounds, id) {
                    return Ok(self.rest(Registers { position: branch, ..registers }, next));
                }
                starts_wait =
                    self.thread.loops[id.index()].may_idle.then_some(branch).or(starts_wait);
            }
            match self.run_locally(&mut registers) {
                Ok(None) => rounds.pass(self.thread, position),
                Ok(Some(next @ (Next::Ends(_) | Next::Discarded))) => {
                    return Ok(self.rest(registers, next));
                }
                Ok(Some(next)) => {
                    self.forget_dead(&mut registers);
                    return Ok(self.intern(Local { registers, rounds, starts_wait, next }));
                }
                Err(kind) => return Ok(self.rest(registers, Next::Ends(Rest::Fault(kind)))),
            }
            previous = Some(position);
        }
    }

    /// Ends a round at a loop's header, and says how the thread ends if it goes no further.
    fn arrive(
        &mut self,
        registers: &mut Registers,
        rounds: &mut Rounds<u32>,
        id: LoopId,
    ) -> Option<Next> {
        let mut visit = 0;
        if self.thread.loops[id.index()].may_idle {
            self.forget_dead(registers);
            visit = self.at_headers.insert_full(registers.clone()).0 as u32;
        }
        if let Some(round) = rounds.ending(id) {
            if round.visits.contains(&visit) {
                if !round.has_input {
                    return Some(Next::Ends(Rest::Hangs));
                }
                return (rounds.repeat(id, visit) == Arrival::Idle).then_some(Next::Idle);
            }
            // Rounds that only read leave nothing in memory, so merging states ends their cycles.
            if round.has_input && !round.has_silent_write {
                round.forget();
            }
        }
        match rounds.begin(self.thread, id, visit, self.bounds) {
            Arrival::Stopped(stop) => Some(Next::Ends(Rest::Cut(stop))),
            _ => None,
        }
    }

    fn forget_dead(&self, registers: &mut Registers) {
        let live = self.thread.live.registers(registers.position);
        let dead = registers.values.iter_mut().zip(live).filter(|(_, live)| !**live);
        dead.for_each(|(value, _)| *value = Value::ZERO);
        registers.reservation.take_if(|_| !self.thread.live.has_reservation(registers.position));
    }

    fn rest(&mut self, mut registers: Registers, next: Next) -> LocalId {
        self.forget_dead(&mut registers);
        if next != Next::Ends(Rest::Finished) {
            registers.values.fill(Value::ZERO);
        }
        self.intern(Local { registers, rounds: Rounds::default(), starts_wait: None, next })
    }

    fn intern(&mut self, local: Local) -> LocalId {
        let entry = self.locals.entry(local);
        let id = LocalId::new(entry.index());
        entry.or_default();
        id
    }

    /// Runs one operation if it concerns this thread alone, and otherwise says what it is.
    fn run_locally(&self, registers: &mut Registers) -> Result<Option<Next>, FaultKind> {
        let Registers { position, values, reservation } = registers;
        if *position == self.thread.code.end() {
            return Ok(Some(Next::Ends(Rest::Finished)));
        }
        let (program, op) = (self.flow.program, self.thread.code.op(*position));
        let locate = |op, address| {
            let address = evaluate(address, values)?;
            program
                .resolve(address)
                .ok_or_else(|| FaultKind::of_address(program, op, Some(address)))
        };
        match op {
            None => {}
            Some(op @ (Op::Load { access, .. } | Op::LoadExclusive { access, .. })) => {
                return Ok(Some(Next::Read(locate(op, &access.address)?)));
            }
            Some(op @ Op::Update(update)) => {
                return Ok(Some(Next::Read(locate(op, &update.access.address)?)));
            }
            Some(op @ Op::Store { access, value }) => {
                return Ok(Some(Next::Store(
                    locate(op, &access.address)?,
                    evaluate(value, values)?,
                )));
            }
            Some(op @ Op::StoreExclusive { access, value, .. }) => {
                let location = locate(op, &access.address)?;
                let reserved =
                    reservation.filter(|it| it.0 == location).map_or(Reserved::No, |it| it.1);
                return Ok(Some(Next::StoreExclusive(
                    location,
                    evaluate(value, values)?,
                    reserved,
                )));
            }
            Some(Op::Fence { kind, .. }) => return Ok(Some(Next::Fence(*kind))),
            Some(Op::Choose(..)) => return Ok(Some(Next::Choose)),
            Some(op @ Op::Marker { address, value, .. }) => {
                address.as_ref().map(|address| locate(op, address)).transpose()?;
                value.as_ref().map(|value| evaluate(value, values)).transpose()?;
            }
            Some(Op::Assign { register, value }) => {
                values[register.index()] = evaluate(value, values)?
            }
            Some(Op::Assume(condition)) if evaluate(condition, values)?.is_true() => {}
            Some(Op::Assume(_)) => return Ok(Some(Next::Discarded)),
            Some(Op::Branch(branch)) if holds(branch.condition.as_ref(), values)? => {
                let limit = self.thread.counter_limit(*position, self.bounds);
                if let Some((counter, (limit, stop))) = branch.counter.zip(limit) {
                    match &mut values[counter.index()] {
                        Value::Int(rounds) if *rounds < limit.into() => *rounds += 1,
                        _ => return Ok(Some(Next::Ends(Rest::Cut(stop)))),
                    }
                }
                *position = branch.target;
                return Ok(None);
            }
            Some(Op::Branch(_)) => {}
        }
        *position += 1;
        Ok(None)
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
        let mut answers = SmallVec::new();
        // The starts of rounds and the choices so far, each with the number of answers before it.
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
                return Ok(Some(EndlessWait { branch, answers }));
            }
            if local.starts_wait.is_some() || next == Next::Choose {
                passed.push((id, answers.len()));
            }
            let answer = match next {
                Next::Discarded => {
                    let is_open = |&(at, before): &(LocalId, usize)| {
                        self.next(at) == Next::Choose && answers[before] == Reply::Yes
                    };
                    let Some(choice) = passed.iter().rposition(is_open) else { return Ok(None) };
                    passed.truncate(choice + 1);
                    answers.truncate(passed[choice].1);
                    id = passed[choice].0;
                    Reply::No
                }
                _ if !self.thread.is_in_wait(position) => return Ok(None),
                Next::Read(location) => Reply::Value(memory(location)),
                Next::Store(location, value) => {
                    self.answer_store(location, value, memory(location))
                }
                Next::StoreExclusive(.., Reserved::No) => Reply::No,
                Next::StoreExclusive(location, value, _) if memory(location) == value => {
                    Reply::Silently
                }
                Next::StoreExclusive(..) | Next::Fence(_) | Next::Choose => Reply::Yes,
                Next::Ends(_) | Next::Idle => return Ok(None),
            };
            let (after, written) = self.step(id, answer)?;
            let stores =
                matches!(next, Next::Store(..) | Next::StoreExclusive(..)) && answer == Reply::Yes;
            let changes_memory = stores || written.is_some_and(|it| Reply::Value(it) != answer);
            if changes_memory && self.next(after) != Next::Discarded {
                return Ok(None);
            }
            answers.push(answer);
            id = after;
        }
    }

    /// The same state, but that no earlier round can make its next one idle.
    fn without_visits(&mut self, id: LocalId) -> LocalId {
        if let Some(known) = self.locals[id.index()].without_visits {
            return known;
        }
        let mut local = self.local(id).clone();
        local.rounds.iter_mut().for_each(|round| round.forget());
        let bare = self.intern(local);
        self.locals[id.index()].without_visits = Some(bare);
        bare
    }
}

fn evaluate(expr: &Expr, registers: &[Value]) -> Result<Value, FaultKind> {
    expr.evaluate(registers).map_err(FaultKind::Arithmetic)
}

fn holds(condition: Option<&Expr>, registers: &[Value]) -> Result<bool, FaultKind> {
    condition.map_or(Ok(true), |condition| Ok(evaluate(condition, registers)?.is_true()))
}

fn written_by(op: &Op, registers: &[Value]) -> Result<Option<Value>, FaultKind> {
    match op {
        Op::Update(update) if holds(update.guard.as_ref(), registers)? => {
            evaluate(&update.value, registers).map(Some)
        }
        _ => Ok(None),
    }
}
