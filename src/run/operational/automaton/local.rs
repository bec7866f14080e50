//! Runs the operations that concern one thread alone, up to its next step.

use std::ops::Range;

use super::{
    Automaton, Local, Next, OPEN, Registers, Reserved, Rest, SegmentId, Transition, is_open,
};
use crate::base::budget::Undecided;
use crate::lowering::flow::{Arrival, LoopId, LoopStop, Rounds};
use crate::lowering::{Coverage, FaultKind};
use crate::program::{Audience, Branch, Expr, Op, Value};

fn fault(kind: FaultKind) -> Next {
    Next::Ends(Rest::Fault(kind))
}

impl<'a> Automaton<'a> {
    pub(super) fn run_from(
        &mut self,
        mut registers: Registers,
        mut rounds: Rounds<u32>,
    ) -> Result<Transition, Undecided> {
        let (mut previous, mut starts_wait) = (None, None);
        let mut segment: Vec<Range<usize>> = Vec::new();
        loop {
            self.budget.step()?;
            let position = registers.position;
            if let Some(id) = rounds.move_to(self.thread, position) {
                let branch = self.thread.closing_branch(id, previous);
                if let Some(next) = self.arrive(&mut registers, &mut rounds, id) {
                    return Ok(self.stop(Registers { position: branch, ..registers }, next));
                }
                starts_wait =
                    self.thread.loops[id.index()].may_idle.then_some(branch).or(starts_wait);
            }
            let mut coverage = None;
            match self.run_locally(&mut registers, &mut coverage) {
                Ok(None) => rounds.pass(self.thread, position),
                Ok(Some(next)) => {
                    self.check_reservation(&registers, coverage, next)?;
                    self.forget_dead(&mut registers);
                    let to = self.intern(Local { registers, rounds, starts_wait, next }, coverage);
                    let segment = SegmentId::new(self.segments.insert_full(segment).0);
                    return Ok(Transition { to, written: None, is_silent: false, segment });
                }
                Err(next) => return Ok(self.stop(registers, next)),
            }
            if !self.rules.merges_states && self.thread.code.op(position).is_some() {
                match segment.last_mut().filter(|last| last.end == position) {
                    Some(last) => last.end += 1,
                    None => segment.push(position..position + 1),
                }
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
            registers.choice = None;
            // With equal origins, leaving a round out gives no register a dependency that orders more.
            visit = self.snapshots.insert_full(registers.clone()).0 as u32;
        }
        if let Some(round) = rounds.ending(id) {
            if round.visits.contains(&visit) {
                if !round.has_input {
                    return Some(Next::Ends(Rest::Hangs));
                }
                return (rounds.repeat(id, visit) == Arrival::Idle).then_some(Next::Idle);
            }
            // Rounds that only read leave nothing in memory, so merging states ends their cycles.
            if self.rules.merges_states && round.has_input && !round.has_silent_write {
                round.forget();
            }
        }
        match rounds.begin(self.thread, id, visit, self.rules.bounds) {
            Arrival::Stopped(stop) => Some(Next::Ends(Rest::Cut(stop))),
            _ => None,
        }
    }

    fn forget_dead(&self, registers: &mut Registers) {
        let live = self.thread.live.registers(registers.position);
        for dead in (0..live.len()).filter(|&register| !live[register]) {
            registers.values[dead] = Value::ZERO;
            registers.origins.get_mut(dead).map(std::mem::take);
        }
        registers.reservation.take_if(|_| !self.thread.live.has_reservation(registers.position));
    }

    /// The way to a state that has no step.
    pub(super) fn stop(&mut self, mut registers: Registers, next: Next) -> Transition {
        self.forget_dead(&mut registers);
        if next != Next::Ends(Rest::Finished) {
            registers.values.fill(Value::ZERO);
        }
        (registers.origins, registers.stored, registers.choice) = Default::default();
        let to = self
            .intern(Local { registers, rounds: Rounds::default(), starts_wait: None, next }, None);
        let segment = SegmentId::new(self.segments.insert_full(Vec::new()).0);
        Transition { to, written: None, is_silent: false, segment }
    }

    fn check_reservation(
        &self,
        registers: &Registers,
        coverage: Option<Coverage>,
        next: Next,
    ) -> Result<(), Undecided> {
        let is_unpaired = matches!(next, Next::StoreExclusive(.., Reserved::No));
        if is_unpaired
            && registers.reservation.is_some()
            && matches!(coverage, Some(Coverage::Pieces(..)))
        {
            return Err(Undecided::Limit(
                "a store-exclusive covers other bytes than its load".to_owned(),
            ));
        }
        Ok(())
    }

    /// An expression that mentions an open value is open too, as dependencies follow registers.
    pub(super) fn evaluate(&mut self, expr: &Expr, registers: &Registers) -> Result<Value, Next> {
        if self.rules.speculates {
            let mut operands = Vec::new();
            expr.each_register(|register| operands.push(registers.values[register.index()]));
            if operands.iter().any(|&it| is_open(it)) {
                // An operation's expressions lie at distinct addresses, which name them.
                let id = self.computed.insert_full((std::ptr::from_ref(expr).addr(), operands)).0;
                return Ok(Value::Address { base: OPEN, offset: id as i32 });
            }
        }
        expr.evaluate(&registers.values).map_err(|it| fault(FaultKind::Arithmetic(it)))
    }

    fn known(&mut self, expr: &Expr, registers: &Registers) -> Result<Value, Next> {
        Some(self.evaluate(expr, registers)?).filter(|&it| !is_open(it)).ok_or(Next::Stalled)
    }

    /// Runs one operation if it concerns this thread alone, and otherwise says what step it is.
    /// It fails with a state that has no step.
    fn run_locally(
        &mut self,
        registers: &mut Registers,
        coverage: &mut Option<Coverage<'a>>,
    ) -> Result<Option<Next>, Next> {
        if registers.position == self.thread.code.end() {
            return Err(Next::Ends(Rest::Finished));
        }
        let Some(op) = self.thread.code.op(registers.position) else {
            registers.position += 1;
            return Ok(None);
        };
        if let Some(address) = op.address() {
            let address = self.known(address, registers)?;
            *coverage = Some(Coverage::of(self.flow.program, op, address).map_err(fault)?);
        }
        match (op, coverage.map(|it| (it.location(0), it.count()))) {
            (Op::Marker { value, .. }, cells) => {
                value.as_ref().map(|value| self.evaluate(value, registers)).transpose()?;
                if self.thread.code.reader == Audience::Cat {
                    return Ok(Some(Next::Marker(cells.map(|it| it.0))));
                }
            }
            (Op::Store { value, .. }, Some((cell, _))) => {
                return Ok(Some(Next::Store(cell, self.evaluate(value, registers)?)));
            }
            (Op::StoreExclusive { value, .. }, Some(cells)) => {
                let reserved = registers
                    .reservation
                    .filter(|it| it.cells == cells)
                    .map_or(Reserved::No, |it| it.age);
                return Ok(Some(Next::StoreExclusive(
                    cells.0,
                    self.evaluate(value, registers)?,
                    reserved,
                )));
            }
            (_, Some((cell, _))) => return Ok(Some(Next::Read(cell))),
            (Op::Fence { kind, .. }, _) => return Ok(Some(Next::Fence(*kind))),
            (Op::Choose(..), _) => return Ok(Some(Next::Choose)),
            (Op::Assign { register, value }, _) => {
                let value = self.evaluate(value, registers)?;
                registers.set(op, *register, value, None);
            }
            // An open value counts as true, until it is known.
            (Op::Assume(condition), _) if !self.evaluate(condition, registers)?.is_true() => {
                return Err(Next::Discarded);
            }
            (Op::Trap(trap), _) if !self.passes_traps => {
                let condition = self.evaluate(&trap.condition, registers)?;
                if condition.is_true() && !is_open(condition) {
                    return Err(match self.known(&trap.value, registers)? {
                        _ if trap.is_bound => Next::Ends(Rest::Cut(LoopStop::Unroll)),
                        Value::Int(value) => fault(FaultKind::Trap(trap.id, value)),
                        Value::Address { .. } => fault(FaultKind::Trap(trap.id, 0)),
                    });
                }
            }
            (Op::Branch(branch), _) => return self.branch(branch, registers),
            _ => {}
        }
        registers.position += 1;
        Ok(None)
    }

    fn branch(&mut self, branch: &Branch, registers: &mut Registers) -> Result<Option<Next>, Next> {
        let jumps = match &branch.condition {
            None => true,
            Some(condition) if branch.goes_nowhere(registers.position) => {
                self.evaluate(condition, registers)?.is_true()
            }
            // A decision inside an instruction holds nothing after it back, so it is guessed.
            Some(_) if self.rules.speculates && branch.is_inner() => return Ok(Some(Next::Choose)),
            Some(condition) => self.known(condition, registers)?.is_true(),
        };
        let limit = || self.thread.counter_limit(registers.position, self.rules.bounds);
        if let Some((counter, (limit, stop))) =
            branch.counter.filter(|_| jumps).and_then(|it| Some((it, limit()?)))
        {
            match &mut registers.values[counter.index()] {
                Value::Int(rounds) if *rounds < limit.into() => *rounds += 1,
                _ => return Err(Next::Ends(Rest::Cut(stop))),
            }
        }
        registers.position = if jumps { branch.target } else { registers.position + 1 };
        Ok(None)
    }
}
