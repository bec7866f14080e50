//! The store-buffer machines, run on a whole program.
//!
//! Many candidates pass through the same machine state when threads branch or compute on what
//! they read, as in locks and counters. Visiting each state once then beats deciding the
//! candidates one by one.
//!
//! The steps are those of "How Hard is Weak-Memory Testing?", Section 5.3 and Figure 14, with
//! fences and updates added.

mod buffer;
mod liveness;
#[cfg(test)]
mod tests;
mod thread;

use buffer::{BufferId, Buffers};
use thread::{Automaton, LocalId, Next};

use super::findings::Findings;
use super::rows::{Codes, RowSet};
use super::symmetry::twins;
use super::{NoOutcome, RunOptions, RunOutcome};
use crate::base::budget::Budget;
use crate::base::ids::LocationId;
use crate::execution::EventKind;
use crate::lowering::{Ending, Lowered, Path, SizeCheck};
use crate::model::{PaperModel, PorfCycles, StoreBuffers};
use crate::program::{FenceKind, Op, Program, Storage, Thread, Value};

/// Whether there is a machine for this model, and it has all the program's instructions.
pub fn runs(program: &Program, model: PaperModel) -> bool {
    let mut code = program.threads.iter().flat_map(|thread| &thread.code);
    model.description().machine.is_some()
        && !code.any(|instruction| matches!(instruction.op, Op::StoreExclusive { .. }))
}

/// Whether some thread branches on what it reads, updates, or writes a computed value.
pub fn merges_much(lowered: &Lowered) -> bool {
    let is_plain = |path: &Path| {
        path.rmw.is_empty()
            && path.events.iter().all(|event| {
                event.event.kind != EventKind::Update
                    && event.written.is_none_or(|term| lowered.terms.constant_of(term).is_some())
            })
    };
    lowered.shape_count() > 1 || !lowered.paths.iter().flatten().all(is_plain)
}

/// `sc` where the program cannot tell the model from it, and otherwise the model.
pub fn simplest_equivalent(lowered: &Lowered, model: PaperModel) -> PaperModel {
    // Every model with an mo is `sc` at each location, and here nothing links two locations.
    let one_location_each = lowered.paths.iter().all(|paths| {
        let mut locations =
            paths.iter().flat_map(|path| &path.events).filter_map(|event| event.event.location);
        locations.next().is_none_or(|first| locations.all(|location| location == first))
    });
    // Updates chain through rf, which puts mo and fr inside hb, so an acyclic hb is enough.
    let only_updates = lowered.paths.iter().flatten().all(|path| {
        let is_plain = |kind| matches!(kind, EventKind::Read | EventKind::Write);
        path.events.iter().filter(|event| is_plain(event.event.kind)).count() == 2 * path.rmw.len()
    });
    let has_acyclic_hb = match model.order_rule().porf_cycles() {
        PorfCycles::Forbidden => true,
        PorfCycles::Allowed => false,
    };
    if (one_location_each && model.has_modification_order()) || (only_updates && has_acyclic_hb) {
        PaperModel::Sc
    } else {
        model
    }
}

/// The machine must be one that [`runs`] the program.
pub fn explore(
    program: &Program,
    model: PaperModel,
    options: RunOptions,
    budget: &Budget,
) -> Result<RunOutcome, NoOutcome> {
    let liveness_bytes = |thread: &Thread| thread.code.len().saturating_mul(thread.registers.len());
    budget.hold(program.threads.iter().map(liveness_bytes).sum())?;
    let buffering = model.description().machine.expect("the caller has asked `runs`");
    let mut machine = ProgramMachine::new(program, buffering, options, budget);
    let mut state = machine.initial_state()?;
    machine.visit(&mut state)?;
    let mut next = 0;
    while next < machine.visited.len() {
        state.copy_from_slice(machine.visited.row(next));
        machine.expand(&state)?;
        next += 1;
        let threads: usize = machine.automata.iter().map(Automaton::bytes).sum();
        budget.hold(
            machine.visited.bytes()
                + machine.findings.states.bytes()
                + machine.buffers.bytes()
                + threads,
        )?;
    }
    Ok(machine.findings.into_outcome(program, &[]))
}

/// A state is a row: each thread's local state and buffer, and then memory.
struct ProgramMachine<'a> {
    program: &'a Program,
    buffering: StoreBuffers,
    budget: &'a Budget<'a>,
    automata: Vec<Automaton<'a>>,
    /// For each thread, its automaton, which symmetric threads share.
    automaton_of: Vec<usize>,
    /// For each thread, the nearest earlier one that is symmetric to it.
    twins: Vec<Option<usize>>,
    buffers: Buffers,
    codes: Codes,
    sizes: SizeCheck,
    visited: RowSet,
    findings: Findings,
    successor: Vec<u32>,
}

impl<'a> ProgramMachine<'a> {
    fn new(
        program: &'a Program,
        buffering: StoreBuffers,
        options: RunOptions,
        budget: &'a Budget<'a>,
    ) -> Self {
        let twins = twins(program);
        let (mut automata, mut automaton_of) = (Vec::new(), Vec::new());
        for (thread, twin) in twins.iter().enumerate() {
            automaton_of.push(twin.map_or(automata.len(), |twin| automaton_of[twin]));
            if twin.is_none() {
                automata.push(Automaton::new(program, thread, options.unroll, budget));
            }
        }
        Self {
            program,
            buffering,
            budget,
            automata,
            automaton_of,
            twins,
            buffers: Buffers::new(),
            codes: Codes::default(),
            sizes: SizeCheck::new(program),
            visited: RowSet::new(2 * program.threads.len() + program.locations.len()),
            findings: Findings::new(program, options.query),
            successor: Vec::new(),
        }
    }

    fn initial_state(&mut self) -> Result<Vec<u32>, NoOutcome> {
        let mut state = Vec::new();
        for &automaton in &self.automaton_of {
            state.extend([self.automata[automaton].start()?.0, BufferId::EMPTY.0]);
        }
        state.extend(self.program.locations.values().map(|cell| self.codes.code(cell.initial)));
        Ok(state)
    }

    fn cell(&self, location: LocationId) -> usize {
        2 * self.twins.len() + location.index()
    }

    fn automaton(&mut self, thread: usize) -> &mut Automaton<'a> {
        &mut self.automata[self.automaton_of[thread]]
    }

    fn next_of(&self, state: &[u32], thread: usize) -> Next {
        self.automata[self.automaton_of[thread]].next(LocalId(state[2 * thread]))
    }

    /// Records a state, after two reductions: it takes the steps that no other thread can notice
    /// (partial-order reduction), and sorts symmetric threads (symmetry reduction).
    fn visit(&mut self, state: &mut [u32]) -> Result<(), NoOutcome> {
        self.budget.step()?;
        for thread in 0..self.twins.len() {
            loop {
                let (local, buffer) = (LocalId(state[2 * thread]), BufferId(state[2 * thread + 1]));
                let buffer = match self.next_of(state, thread) {
                    Next::Discarded => return Ok(()),
                    Next::Store(location, value) if self.buffering.delay_stores() => {
                        self.check_size(thread, local, location)?;
                        self.buffers.push(buffer, location, self.codes.code(value))
                    }
                    Next::Fence(FenceKind::Store) if self.buffering.reorder_stores() => {
                        self.buffers.fence(buffer)
                    }
                    Next::Fence(kind) if kind != FenceKind::Full || buffer == BufferId::EMPTY => {
                        buffer
                    }
                    _ => break,
                };
                state[2 * thread] = self.automaton(thread).step(local, Value::ZERO)?.0.0;
                state[2 * thread + 1] = buffer.0;
            }
            let mut position = thread;
            while let Some(twin) = self.twins[position]
                && state[2 * twin..][..2] > state[2 * position..][..2]
            {
                state.swap(2 * twin, 2 * position);
                state.swap(2 * twin + 1, 2 * position + 1);
                position = twin;
            }
        }
        self.visited.insert(state);
        Ok(())
    }

    fn check_size(
        &mut self,
        thread: usize,
        local: LocalId,
        location: LocationId,
    ) -> Result<(), NoOutcome> {
        let instruction =
            &self.program.threads[thread].code[self.automaton(thread).position(local)];
        Ok(self.sizes.access(
            location,
            instruction.op.access().and_then(|access| access.size),
            instruction.span,
        )?)
    }

    /// Visits a state that differs from this one in a thread, and perhaps in one location.
    fn step_to(
        &mut self,
        state: &[u32],
        thread: usize,
        (local, buffer): (LocalId, BufferId),
        write: Option<(LocationId, u32)>,
    ) -> Result<(), NoOutcome> {
        let mut successor = std::mem::take(&mut self.successor);
        successor.clear();
        successor.extend_from_slice(state);
        (successor[2 * thread], successor[2 * thread + 1]) = (local.0, buffer.0);
        if let Some((location, code)) = write {
            successor[self.cell(location)] = code;
        }
        let result = self.visit(&mut successor);
        self.successor = successor;
        result
    }

    fn expand(&mut self, state: &[u32]) -> Result<(), NoOutcome> {
        let mut at_rest = true;
        for thread in 0..self.twins.len() {
            let (local, buffer) = (LocalId(state[2 * thread]), BufferId(state[2 * thread + 1]));
            at_rest &=
                buffer == BufferId::EMPTY && matches!(self.next_of(state, thread), Next::Ends(_));
            if self.twins[thread]
                .is_some_and(|twin| state[2 * twin..][..2] == state[2 * thread..][..2])
            {
                continue;
            }
            self.run_instruction(state, thread, local, buffer)?;
            for (write, rest) in self.buffers.flushes(buffer, self.buffering) {
                self.step_to(state, thread, (local, rest), Some(write))?;
            }
        }
        if at_rest { self.finish(state) } else { Ok(()) }
    }

    fn run_instruction(
        &mut self,
        state: &[u32],
        thread: usize,
        local: LocalId,
        buffer: BufferId,
    ) -> Result<(), NoOutcome> {
        match self.next_of(state, thread) {
            Next::Read(location) => {
                self.check_size(thread, local, location)?;
                let code =
                    self.buffers.newest(buffer, location).unwrap_or(state[self.cell(location)]);
                let value = self.codes.value(code);
                let (after, written) = self.automaton(thread).step(local, value)?;
                // An update goes straight to memory, so the stores that it must follow go first.
                let may_write = match self.buffering {
                    StoreBuffers::PerLocation => !self.buffers.holds_back(buffer, location),
                    StoreBuffers::Absent | StoreBuffers::PerThread => buffer == BufferId::EMPTY,
                };
                if written.is_none() || may_write {
                    let write = written.map(|value| (location, self.codes.code(value)));
                    self.step_to(state, thread, (after, buffer), write)?;
                }
            }
            Next::Store(location, value) => {
                self.check_size(thread, local, location)?;
                let (after, _) = self.automaton(thread).step(local, Value::ZERO)?;
                let write = (location, self.codes.code(value));
                self.step_to(state, thread, (after, buffer), Some(write))?;
            }
            Next::Choose => {
                for choice in [false, true] {
                    let (after, _) = self.automaton(thread).step(local, choice.into())?;
                    self.step_to(state, thread, (after, buffer), None)?;
                }
            }
            Next::Fence(_) | Next::Ends(_) | Next::Discarded => {}
        }
        Ok(())
    }

    fn finish(&mut self, state: &[u32]) -> Result<(), NoOutcome> {
        let program = self.program;
        let mut finished = true;
        for thread in 0..self.twins.len() {
            match self.next_of(state, thread) {
                Next::Ends(Ending::Fault(fault)) => {
                    finished = false;
                    self.findings.record_fault(fault)?;
                }
                Next::Ends(Ending::Cut(_)) => {
                    finished = false;
                    // Any thread symmetric to it could have been the one that was cut.
                    let position = self.automaton(thread).position(LocalId(state[2 * thread]));
                    for (twin, &automaton) in program.threads.iter().zip(&self.automaton_of) {
                        if automaton == self.automaton_of[thread] {
                            self.findings.record_cut(twin.code[position].span);
                        }
                    }
                }
                _ => {}
            }
        }
        let value_of = |storage| match storage {
            Storage::Memory(location) => self.codes.value(state[self.cell(location)]),
            Storage::Register(thread, register) => {
                let automaton = &self.automata[self.automaton_of[thread.index()]];
                automaton.register(LocalId(state[2 * thread.index()]), register)
            }
        };
        let values: Vec<Value> = program
            .places
            .iter()
            .map(|place| place.integer_type.wrap(value_of(place.storage)))
            .collect();
        if finished
            && program.filter.as_ref().is_none_or(|filter| filter.holds(&values))
            && !self.findings.knows(program, &values)
        {
            self.findings.record(program, &values, 1)?;
        }
        Ok(())
    }
}
