//! A thread as an automaton, built as the machine asks for its steps.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::liveness::live_registers;
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{LocationId, RegisterId, index_type};
use crate::lowering::{Ending, Fault, FaultKind};
use crate::program::{Audience, Expr, FenceKind, Op, Program, Thread, Value};

index_type!(
    /// A position in the code, with the values of the live registers.
    LocalId
);

/// The next thing that a thread does which the machine has a say in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Next {
    /// A load or an update.
    Read(LocationId),
    Store(LocationId, Value),
    Fence(FenceKind),
    Choose,
    Ends(Ending),
    /// An assumption fails.
    Discarded,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Local {
    position: usize,
    registers: Vec<Value>,
    next: Next,
}

/// Where a step leads, and what it writes if it is an update.
pub type Transition = (LocalId, Option<Value>);

pub struct Automaton<'a> {
    program: &'a Program,
    thread: &'a Thread,
    unroll: u32,
    budget: &'a Budget<'a>,
    live: Vec<Vec<bool>>,
    /// Each local state, with the steps that have been taken from it, by their input.
    locals: IndexMap<Local, FxHashMap<Value, Transition>, FxBuildHasher>,
    steps: usize,
}

impl<'a> Automaton<'a> {
    pub fn new(program: &'a Program, thread: usize, unroll: u32, budget: &'a Budget<'a>) -> Self {
        let live = live_registers(program, thread);
        Self {
            program,
            thread: &program.threads[thread],
            unroll,
            budget,
            live,
            locals: IndexMap::default(),
            steps: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.locals.len() * (256 + self.thread.registers.len() * size_of::<Value>())
            + self.steps * 96
    }

    fn local(&self, id: LocalId) -> &Local {
        self.locals.get_index(id.index()).expect("ids come from this table").0
    }

    pub fn next(&self, id: LocalId) -> Next {
        self.local(id).next
    }

    pub fn position(&self, id: LocalId) -> usize {
        self.local(id).position
    }

    pub fn register(&self, id: LocalId, register: RegisterId) -> Value {
        self.local(id).registers[register.index()]
    }

    pub fn start(&mut self) -> Result<LocalId, Undecided> {
        self.run_from(0, self.thread.registers.values().map(|register| register.initial).collect())
    }

    /// Does the next thing, given the value read or chosen.
    pub fn step(&mut self, id: LocalId, input: Value) -> Result<Transition, Undecided> {
        if let Some(&known) = self.locals[id.index()].get(&input) {
            return Ok(known);
        }
        let Local { position, mut registers, .. } = self.local(id).clone();
        let op = &self.thread.code[position].op;
        if let Some(register) = op.target() {
            registers[register.index()] = input;
        }
        let step = match written_by(op, &registers) {
            Ok(written) => (self.run_from(position + 1, registers)?, written),
            Err(kind) => (self.intern(position, registers, self.fault(position, kind)), None),
        };
        self.locals[id.index()].insert(input, step);
        self.steps += 1;
        self.budget.hold(self.bytes())?;
        Ok(step)
    }

    fn fault(&self, position: usize, kind: FaultKind) -> Next {
        Next::Ends(Ending::Fault(Fault { kind, span: self.thread.code[position].span }))
    }

    fn run_from(
        &mut self,
        mut position: usize,
        mut registers: Vec<Value>,
    ) -> Result<LocalId, Undecided> {
        loop {
            self.budget.step()?;
            match self.run_locally(&mut position, &mut registers) {
                Ok(None) => {}
                Ok(Some(next)) => return Ok(self.intern(position, registers, next)),
                Err(kind) => {
                    return Ok(self.intern(position, registers, self.fault(position, kind)));
                }
            }
        }
    }

    fn intern(&mut self, position: usize, mut registers: Vec<Value>, next: Next) -> LocalId {
        for (value, _) in registers.iter_mut().zip(&self.live[position]).filter(|(_, live)| !**live)
        {
            *value = Value::ZERO;
        }
        let entry = self.locals.entry(Local { position, registers, next });
        let id = LocalId::new(entry.index());
        entry.or_default();
        id
    }

    /// Runs one operation if it concerns this thread alone, and otherwise says what it is.
    fn run_locally(
        &self,
        position: &mut usize,
        registers: &mut [Value],
    ) -> Result<Option<Next>, FaultKind> {
        let Some(instruction) = self.thread.code.get(*position) else {
            return Ok(Some(Next::Ends(Ending::Finished)));
        };
        let locate = |address| {
            let address = evaluate(address, registers)?;
            self.program
                .resolve(address)
                .ok_or_else(|| FaultKind::of_address(self.program, &instruction.op, Some(address)))
        };
        match &instruction.op {
            _ if instruction.only_for == Some(Audience::Cat) => {}
            Op::Load { access, .. } | Op::LoadExclusive { access, .. } => {
                return Ok(Some(Next::Read(locate(&access.address)?)));
            }
            Op::Update(update) => return Ok(Some(Next::Read(locate(&update.access.address)?))),
            Op::Store { access, value } | Op::StoreExclusive { access, value, .. } => {
                return Ok(Some(Next::Store(
                    locate(&access.address)?,
                    evaluate(value, registers)?,
                )));
            }
            Op::Fence { kind, .. } => return Ok(Some(Next::Fence(*kind))),
            Op::Choose(_) => return Ok(Some(Next::Choose)),
            Op::Marker { address, value, .. } => {
                address.as_ref().map(locate).transpose()?;
                value.as_ref().map(|value| evaluate(value, registers)).transpose()?;
            }
            Op::Assign { register, value } => {
                registers[register.index()] = evaluate(value, registers)?
            }
            Op::Assume(condition) if evaluate(condition, registers)?.is_true() => {}
            Op::Assume(_) => return Ok(Some(Next::Discarded)),
            Op::Branch(branch) if holds(branch.condition.as_ref(), registers)? => {
                if let Some(counter) = branch.counter {
                    match &mut registers[counter.index()] {
                        Value::Int(rounds) if *rounds < self.unroll.into() => *rounds += 1,
                        _ => return Ok(Some(Next::Ends(Ending::Cut(instruction.span)))),
                    }
                }
                *position = branch.target;
                return Ok(None);
            }
            Op::Branch(_) => {}
        }
        *position += 1;
        Ok(None)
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
