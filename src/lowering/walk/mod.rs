//! Runs a thread on unknown read values, and forks wherever the values would matter.

mod accesses;
mod bytes;
mod loops;
mod script;

use std::cell::OnceCell;
use std::ops::Range;

pub use loops::LoopPlan;
pub use script::{Replay, Script};

use loops::Looping;

use super::flow::LoopStop;
use super::path::PathEvent;
use super::pointers::stored_addresses;
use super::{Ending, Fault, FaultKind, Guard, Joint, Path, Step, Term, TermId, Terms};
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Span;
use crate::base::ids::{LocationId, RegisterId, ThreadId};
use crate::execution::{Event, EventKind};
use crate::program::{
    Alternative, ArithmeticFault, Audience, BinaryOp, Branch, Expr, Op, Program, Tags, Value,
};

/// The most operations that one thread may run, over all its paths together.
const MAX_UNROLLED_STEPS: usize = 4_000_000;

/// How far into a term to look for parts that the path's guards have fixed.
const PINNED_DEPTH: usize = 4;

/// A path that is still being walked.
#[derive(Clone)]
struct Walk {
    path: Path,
    next: usize,
    /// The positions of the exclusive load whose reservation is open.
    reservation: Option<Range<usize>>,
    /// Set on a fork that repeats a free choice and must answer "no" this time.
    declines: bool,
    looping: Looping,
}

/// How far loops are followed.
pub enum LoopRule<'a> {
    /// Each goes round this many times, as in herd7.
    Unrolled(u32),
    Planned(LoopPlan<'a>),
    /// As far as they went in one execution. There are no forks.
    Replayed(&'a [Script], Replay),
}

/// Why a walk goes no further.
enum Halt {
    Ends(Ending),
    Discarded,
}

/// A register that already holds what the current update read.
type OldValue = Option<(RegisterId, TermId)>;

/// The faults that an expression might run into.
#[derive(Default)]
struct Risks {
    division: bool,
    address: bool,
}

pub struct Walker<'a> {
    program: &'a Program,
    reader: Audience,
    rule: LoopRule<'a>,
    budget: &'a Budget<'a>,
    terms: Terms,
    stored_addresses: OnceCell<Vec<LocationId>>,
    /// Forks that wait their turn. Each runs its last instruction again, so an instruction
    /// must do all its forking before it changes the walk.
    forks: Vec<Walk>,
    /// The current thread's paths that end in an idle round.
    waits: Vec<Path>,
    forked_bytes: usize,
    /// The length of all the current thread's paths so far.
    steps: usize,
    thread: ThreadId,
    span: Span,
}

impl<'a> Walker<'a> {
    pub fn new(
        program: &'a Program,
        reader: Audience,
        rule: LoopRule<'a>,
        budget: &'a Budget,
    ) -> Self {
        Self {
            program,
            reader,
            rule,
            waits: Vec::new(),
            budget,
            terms: Terms::default(),
            stored_addresses: OnceCell::new(),
            forks: Vec::new(),
            forked_bytes: 0,
            steps: 0,
            thread: ThreadId(0),
            span: Span::default(),
        }
    }

    pub fn into_terms(mut self) -> Terms {
        for location in self.program.locations.values() {
            self.terms.constant(location.initial);
        }
        self.terms
    }

    pub fn paths_of(&mut self, id: ThreadId) -> Result<Vec<Path>, Undecided> {
        let thread = &self.program.threads[id.index()];
        self.thread = id;
        let path = Path {
            events: Vec::with_capacity(thread.code.len()),
            rmw: Vec::new(),
            guards: Vec::new(),
            registers: thread
                .registers
                .values()
                .map(|register| self.terms.constant(register.initial))
                .collect(),
            steps: Vec::with_capacity(thread.code.len()),
            ending: Ending::Finished,
            stop: LoopStop::default(),
            silent_updates: Vec::new(),
        };
        if let LoopRule::Replayed(scripts, replay) = &mut self.rule {
            replay.start(&scripts[id.index()]);
        }
        let looping = Looping::default();
        self.forks.push(Walk { path, next: 0, reservation: None, declines: false, looping });
        self.steps = 0;
        let mut paths = Vec::new();
        while let Some(mut walk) = self.forks.pop() {
            let halt = loop {
                self.steps += 1;
                if self.steps > MAX_UNROLLED_STEPS {
                    return Err(Undecided::Limit(format!(
                        "thread {} unrolls to more than {MAX_UNROLLED_STEPS} steps",
                        thread.name
                    )));
                }
                self.budget.step()?;
                self.budget.hold(self.forked_bytes)?;
                if let Err(halt) = self.step(&mut walk) {
                    break halt;
                }
            };
            if let Halt::Ends(ending) = halt {
                paths.push(Path { ending, ..walk.path });
            }
        }
        paths.append(&mut self.waits);
        Ok(paths)
    }

    fn step(&mut self, walk: &mut Walk) -> Result<(), Halt> {
        let code = &self.program.threads[self.thread.index()].code;
        let index = walk.next;
        match self.rule {
            LoopRule::Planned(plan) if !walk.looping.has_arrived => {
                self.arrive(walk, plan)?;
                walk.looping.has_arrived = true;
            }
            LoopRule::Replayed(_, ref replay) => {
                replay.ending().map(Halt::Ends).map_or(Ok(()), Err)?
            }
            _ => {}
        }
        let instruction = code.get(index).ok_or(Halt::Ends(Ending::Finished))?;
        if instruction.only_for.is_some_and(|reader| reader != self.reader) {
            (walk.next, walk.looping.has_arrived) = (index + 1, false);
            return Ok(());
        }
        self.span = instruction.span;
        let first_event = walk.path.events.len();
        let jump = self.run(walk, &instruction.op)?;
        walk.path
            .steps
            .push(Step { instruction: index, events: first_event..walk.path.events.len() });
        match self.rule {
            LoopRule::Planned(plan) => self.note_step(walk, plan, &instruction.op),
            LoopRule::Replayed(_, ref mut replay) => replay.count(&instruction.op, self.reader),
            LoopRule::Unrolled(_) => {}
        }
        walk.next = jump.unwrap_or(index + 1);
        Ok(())
    }

    /// Returns where to jump, if anywhere.
    fn run(&mut self, walk: &mut Walk, op: &Op) -> Result<Option<usize>, Halt> {
        match op {
            Op::Assign { register, value } => {
                walk.path.registers[register.index()] = self.value(walk, value, None)?;
            }
            Op::Load { register, access } => {
                self.load(walk, *register, access)?;
            }
            Op::LoadExclusive { register, access } => {
                self.load_exclusive(walk, *register, access)?
            }
            Op::Store { access, value } => self.store(walk, access, value)?,
            Op::Update(update) => self.update(walk, update)?,
            Op::StoreExclusive { succeeded, access, value } => {
                let succeeds = self.store_exclusive(walk, access, value)?;
                self.set(walk, *succeeded, succeeds.into());
            }
            Op::Fence { kind, tags } => {
                walk.path.events.push(self.event(EventKind::Fence(*kind), None, *tags));
            }
            Op::Marker { tags, address, value, .. } => {
                let footprint = address.as_ref().map(|address| self.locate(walk, address, None));
                let location = footprint.transpose()?.map(|footprint| footprint.location(0));
                let written =
                    value.as_ref().map(|value| self.value(walk, value, None)).transpose()?;
                walk.path
                    .events
                    .push(PathEvent { written, ..self.event(EventKind::Marker, location, *tags) });
            }
            Op::Branch(branch) => return self.branch(walk, branch),
            Op::Assume(condition) => {
                let condition = self.value(walk, condition, None)?;
                self.assume(walk, condition)?;
            }
            // A script says itself where its thread ends.
            Op::Trap(_) if matches!(self.rule, LoopRule::Replayed(..)) => {}
            Op::Trap(trap) => {
                let condition = self.value(walk, &trap.condition, None)?;
                if self.fork_on(walk, condition) {
                    return Err(if trap.is_bound {
                        Halt::Ends(Ending::Cut(self.span))
                    } else {
                        self.fault(FaultKind::Trap(trap.id, 0))
                    });
                }
            }
            Op::Choose(register, alternative) => {
                let skips = matches!(self.rule, LoopRule::Planned(plan) if plan.skips_subsumed);
                let chosen = !(skips && *alternative == Alternative::Subsumed) && self.choose(walk);
                self.set(walk, *register, chosen.into());
            }
        }
        Ok(None)
    }

    fn assume(&mut self, walk: &mut Walk, condition: TermId) -> Result<(), Halt> {
        match self.known_truth(walk, condition) {
            Ok(true) => {}
            Ok(false) => return Err(Halt::Discarded),
            Err(guard) => walk.path.guards.push(guard),
        }
        Ok(())
    }

    fn branch(&mut self, walk: &mut Walk, branch: &Branch) -> Result<Option<usize>, Halt> {
        if let Some(condition) = &branch.condition {
            let condition = self.value(walk, condition, None)?;
            if branch.goes_nowhere(walk.next) || !self.fork_on(walk, condition) {
                return Ok(None);
            }
        }
        let limit = |_| match self.rule {
            LoopRule::Unrolled(unroll) => Some((unroll, LoopStop::Unroll)),
            LoopRule::Planned(plan) => {
                plan.flow.threads[self.thread.index()].counter_limit(walk.next, plan.bounds)
            }
            LoopRule::Replayed(..) => None,
        };
        if let Some((counter, (limit, stop))) = branch.counter.zip(branch.counter.and_then(limit)) {
            match self.terms.constant_of(walk.path.registers[counter.index()]) {
                Some(Value::Int(rounds)) if rounds < limit.into() => {
                    self.set(walk, counter, Value::Int(rounds + 1));
                }
                _ => {
                    walk.path.stop = stop;
                    return Err(Halt::Ends(Ending::Cut(self.span)));
                }
            }
        }
        Ok(Some(branch.target))
    }

    fn set(&mut self, walk: &mut Walk, register: RegisterId, value: Value) {
        walk.path.registers[register.index()] = self.terms.constant(value);
    }

    fn read_at(&mut self, position: usize) -> TermId {
        let read = self.terms.intern(Term::Read(self.thread, position as u32));
        if let LoopRule::Replayed(_, replay) = &mut self.rule {
            replay.read(&self.terms, read);
        }
        read
    }

    fn event(&self, kind: EventKind, location: Option<LocationId>, tags: Tags) -> PathEvent {
        let event = Event { kind, thread: Some(self.thread), location, tags, span: self.span };
        PathEvent { event, read: None, written: None, size: None, joint: Joint::None }
    }

    fn fault(&self, kind: FaultKind) -> Halt {
        Halt::Ends(Ending::Fault(Fault { kind, span: self.span }))
    }

    fn bad_address(&self, walk: &Walk, address: Option<Value>) -> Halt {
        let op = &self.program.threads[self.thread.index()].code[walk.next].op;
        self.fault(FaultKind::of_address(self.program, op, address))
    }

    /// The term of an expression. A fork takes the values on which it cannot be computed.
    fn value(&mut self, walk: &mut Walk, expr: &Expr, binding: OldValue) -> Result<TermId, Halt> {
        let mut risks = Risks::default();
        let term = self.term(walk, expr, binding, &mut risks);
        for (at_risk, fault) in [
            (risks.division, ArithmeticFault::DivisionByZero),
            (risks.address, ArithmeticFault::OnAddress),
        ] {
            if at_risk {
                self.fork_on_fault(walk, fault, term)?;
            }
        }
        Ok(term)
    }

    fn fork_on_fault(
        &mut self,
        walk: &mut Walk,
        fault: ArithmeticFault,
        term: TermId,
    ) -> Result<(), Halt> {
        if let Some(halves) = self.terms.halves(term) {
            return halves.into_iter().try_for_each(|half| self.fork_on_fault(walk, fault, half));
        }
        let fails = self.terms.intern(Term::Fails(fault, term));
        if self.fork_on(walk, fails) {
            Err(self.fault(FaultKind::Arithmetic(fault)))
        } else {
            Ok(())
        }
    }

    fn term(&mut self, walk: &Walk, expr: &Expr, binding: OldValue, risks: &mut Risks) -> TermId {
        let mut operand = |expr| self.term(walk, expr, binding, risks);
        let term = match expr {
            Expr::Constant(value) => Term::Constant(*value),
            Expr::Register(register) => {
                return match binding {
                    Some((bound, term)) if bound == *register => term,
                    _ => walk.path.registers[register.index()],
                };
            }
            Expr::Binary(op, operands) => {
                Term::Binary(*op, operand(&operands[0]), operand(&operands[1]))
            }
            Expr::Wrap(integer_type, inner) => Term::Wrap(*integer_type, operand(inner)),
            Expr::Select(parts) => {
                Term::Select(operand(&parts[0]), operand(&parts[1]), operand(&parts[2]))
            }
        };
        // Simplifying `(a / b) * 0` would hide the fault.
        let id = if risks.division { self.terms.intern(term) } else { self.terms.add(term) };
        if let Term::Binary(op, left, right) = term
            && self.terms.get(id) == term
        {
            let divides = matches!(op, BinaryOp::Div | BinaryOp::Rem);
            risks.division |= divides && !self.terms.constant_of(right).is_some_and(Value::is_true);
            risks.address |= !matches!(op, BinaryOp::Eq | BinaryOp::Ne | BinaryOp::Pair)
                && (self.may_be_address(left) || self.may_be_address(right));
        }
        id
    }

    fn may_be_address(&self, term: TermId) -> bool {
        self.terms.may_hold_address(term)
            || (self.terms.constant_of(term).is_none() && !self.stored_addresses().is_empty())
    }

    fn stored_addresses(&self) -> &[LocationId] {
        self.stored_addresses.get_or_init(|| stored_addresses(self.program))
    }

    fn fork(&mut self, walk: &Walk, change: impl FnOnce(&mut Walk)) {
        self.forked_bytes += walk.path.bytes();
        self.steps += walk.path.steps.len();
        let mut fork = walk.clone();
        change(&mut fork);
        self.forks.push(fork);
    }

    /// A free choice: yes on this walk and no on a fork.
    fn choose(&mut self, walk: &mut Walk) -> bool {
        let declines = std::mem::take(&mut walk.declines);
        match &mut self.rule {
            LoopRule::Replayed(_, replay) => return replay.choose(),
            _ if !declines => self.fork(walk, |fork| fork.declines = true),
            LoopRule::Planned(_) | LoopRule::Unrolled(_) => {}
        }
        !declines
    }

    /// Whether a term is true. If that is open, it is on this walk and is not on a fork.
    fn fork_on(&mut self, walk: &mut Walk, term: TermId) -> bool {
        self.known_truth(walk, term).unwrap_or_else(|guard| {
            let opposite = Guard { holds: !guard.holds, ..guard };
            if let LoopRule::Replayed(_, replay) = &mut self.rule {
                let is_true = replay.is_true(&self.terms, term);
                walk.path.guards.push(if is_true { guard } else { opposite });
                return is_true;
            }
            let opposite = self.with_implied(opposite);
            self.fork(walk, |fork| fork.path.guards.extend(opposite));
            let guards = self.with_implied(guard);
            walk.path.guards.extend(guards);
            true
        })
    }

    /// A term's truth if the path settles it, and otherwise the guard that makes it true.
    fn known_truth(&mut self, walk: &Walk, term: TermId) -> Result<bool, Guard> {
        // Missing an older guard costs only a path that no values lead down. The guards of
        // the current instruction must all be seen, or its forks would never end.
        const OLDER_GUARDS_CONSULTED: usize = 64;
        let (term, holds) = self.terms.without_negation(term);
        if let Some(value) = self.terms.constant_of(term) {
            return Ok(value.is_true() == holds);
        }
        if let Some(value) = self.pinned(walk, term, PINNED_DEPTH) {
            return Ok(value.is_true() == holds);
        }
        let current =
            walk.path.guards.iter().rev().take_while(|guard| guard.span == self.span).count();
        for guard in walk.path.guards.iter().rev().take(current + OLDER_GUARDS_CONSULTED) {
            if guard.term == term {
                return Ok(guard.holds == holds);
            }
            if guard.holds && self.terms.exclude_each_other(guard.term, term) {
                return Ok(!holds);
            }
        }
        Err(Guard { term, holds, span: self.span, is_implied: false })
    }
}
