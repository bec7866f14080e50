//! The store-buffer machines, run on a whole program.
//!
//! Many candidates pass through the same machine state when threads branch or compute on what
//! they read, as in locks and counters. Visiting each state once then beats deciding the
//! candidates one by one.
//!
//! The steps are those of "How Hard is Weak-Memory Testing?", Section 5.3 and Figure 14, with
//! fences and updates added.

mod buffer;

use buffer::{BufferId, Buffers};

use crate::run::operational::automata::Automata;
use crate::run::operational::automaton::{LocalId, Next, Reply, Rest, ThreadRules};
use crate::run::outcome::findings::{Findings, Setback};
use crate::run::rows::{Codes, RowSet};
use crate::run::{RunOutcome, SearchTask};
use crate::base::budget::Budget;
use crate::base::ids::LocationId;
use crate::execution::EventKind;
use crate::lowering::flow::Flow;
use crate::lowering::Lowered;
use crate::model::{PaperModel, PorfCycles, StoreBuffers};
use crate::program::{FenceKind, Op, Program, Value};

/// Whether there is a machine for this model, and it has all the program's instructions.
pub fn runs(program: &Program, model: PaperModel) -> bool {
    let mut code = program.threads.iter().flat_map(|thread| &thread.code);
    model.description().machine.is_some()
        && !code.any(|instruction| matches!(instruction.op, Op::StoreExclusive { .. }))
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
    flow: &Flow,
    model: PaperModel,
    task: SearchTask,
    budget: &Budget,
) -> Result<RunOutcome, Setback> {
    let program = flow.program;
    let mut machine = ProgramMachine {
        program,
        buffering: model.description().machine.expect("the caller has asked `runs`"),
        budget,
        automata: Automata::new(flow, ThreadRules::of_machine(task.bounds, &[]), budget),
        has_waits: flow.has_waits(),
        buffers: Buffers::new(),
        codes: Codes::default(),
        visited: RowSet::new(2 * program.threads.len() + program.locations.len()),
        findings: Findings::new(program, task),
        successor: Vec::new(),
    };
    let mut state = machine.initial_state()?;
    machine.visit(&mut state)?;
    let mut next = 0;
    while next < machine.visited.len() {
        state.copy_from_slice(machine.visited.row(next));
        machine.expand(&state)?;
        next += 1;

        budget.hold(
            machine.visited.bytes()
                + machine.findings.states.bytes()
                + machine.buffers.bytes()
                + machine.automata.bytes(),
        )?;
    }
    Ok(machine.findings.into_outcome(program, &[]))
}

/// A state is a row: each thread's local state and buffer, and then memory.
struct ProgramMachine<'a> {
    program: &'a Program,
    buffering: StoreBuffers,
    budget: &'a Budget<'a>,
    automata: Automata<'a>,
    has_waits: bool,
    buffers: Buffers,
    codes: Codes,
    visited: RowSet,
    findings: Findings,
    successor: Vec<u32>,
}

impl ProgramMachine<'_> {
    fn threads(&self) -> std::ops::Range<usize> {
        0..self.program.threads.len()
    }

    fn initial_state(&mut self) -> Result<Vec<u32>, Setback> {
        let mut state = Vec::new();
        for thread in self.threads() {
            state.extend([self.automata.get_mut(thread).start()?.to.0, BufferId::EMPTY.0]);
        }
        state.extend(self.program.locations.values().map(|cell| self.codes.code(cell.initial)));
        Ok(state)
    }

    fn cell(&self, location: LocationId) -> usize {
        2 * self.threads().len() + location.index()
    }

    fn next_of(&self, state: &[u32], thread: usize) -> Next {
        self.automata.get(thread).next(LocalId(state[2 * thread]))
    }

    /// What a thread with this buffer would load.
    fn seen(&self, state: &[u32], buffer: BufferId, location: LocationId) -> Value {
        self.codes
            .value(self.buffers.newest(buffer, location).unwrap_or(state[self.cell(location)]))
    }

    /// Records a state, after two reductions: it takes the steps that no other thread can notice
    /// (partial-order reduction), and sorts symmetric threads (symmetry reduction).
    fn visit(&mut self, state: &mut [u32]) -> Result<(), Setback> {
        self.budget.step()?;
        for thread in self.threads() {
            loop {
                let (local, buffer) = (LocalId(state[2 * thread]), BufferId(state[2 * thread + 1]));
                let buffer = match self.next_of(state, thread) {
                    Next::Discarded | Next::Idle => return Ok(()),
                    Next::Store(location, value) if self.buffering.delay_stores() => {
                        self.automata.check_size(thread, local, location)?;
                        self.budget.hold(self.buffers.bytes())?;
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
                state[2 * thread] = self.automata.get_mut(thread).step(local, Reply::Yes)?.to.0;
                state[2 * thread + 1] = buffer.0;
            }
            let mut position = thread;
            while let Some(twin) = self.automata.twins[position]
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

    /// Visits a state that differs from this one in a thread, and perhaps in one location.
    fn step_to(
        &mut self,
        state: &[u32],
        thread: usize,
        (local, buffer): (LocalId, BufferId),
        write: Option<(LocationId, u32)>,
    ) -> Result<(), Setback> {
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

    fn expand(&mut self, state: &[u32]) -> Result<(), Setback> {
        let mut at_rest = true;
        for thread in self.threads() {
            let (local, buffer) = (LocalId(state[2 * thread]), BufferId(state[2 * thread + 1]));
            at_rest &= buffer == BufferId::EMPTY
                && (self.has_waits || matches!(self.next_of(state, thread), Next::Ends(_)));
            if self.automata.twins[thread]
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
    ) -> Result<(), Setback> {
        match self.next_of(state, thread) {
            Next::Read(location) => {
                self.automata.check_size(thread, local, location)?;
                // An update goes straight to memory, so the stores that it must follow go first.
                let may_write = match self.buffering {
                    StoreBuffers::PerLocation => !self.buffers.holds_back(buffer, location),
                    StoreBuffers::Absent | StoreBuffers::PerThread => buffer == BufferId::EMPTY,
                };
                for reply in self.automata.get(thread).replies(local, self.seen(state, buffer, location)) {
                    let step = self.automata.get_mut(thread).step(local, reply)?;
                    if step.written.is_none() || may_write {
                        let write = step.written.map(|value| (location, self.codes.code(value)));
                        self.step_to(state, thread, (step.to, buffer), write)?;
                    }
                }
            }
            Next::Store(location, value) => {
                self.automata.check_size(thread, local, location)?;
                let after = self.automata.get_mut(thread).step(local, Reply::Yes)?.to;
                let write = (location, self.codes.code(value));
                self.step_to(state, thread, (after, buffer), Some(write))?;
            }
            Next::Choose => {
                for answer in [Reply::No, Reply::Yes] {
                    let after = self.automata.get_mut(thread).step(local, answer)?.to;
                    self.step_to(state, thread, (after, buffer), None)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Records what a state with empty buffers shows, if no thread can get any further.
    fn finish(&mut self, state: &[u32]) -> Result<(), Setback> {
        let local = |thread: usize| LocalId(state[2 * thread]);
        let (cells, codes) = (&state[self.cell(LocationId(0))..], &self.codes);
        let mut memory = |location: LocationId| codes.value(cells[location.index()]);
        let mut rests = Vec::new();
        for thread in 0..self.program.threads.len() {
            let automaton = self.automata.get_mut(thread);
            rests.push(match automaton.next(local(thread)) {
                Next::Ends(rest) => (thread, automaton.position(local(thread)), rest),
                _ => match automaton.endless_wait(local(thread), &mut memory)? {
                    Some(wait) => (thread, wait.branch, Rest::Hangs),
                    None => return Ok(()),
                },
            });
        }
        for finding in self.automata.findings(&rests, local, memory) {
            self.automata.record(&finding, &mut self.findings)?;
        }
        Ok(())
    }
}
