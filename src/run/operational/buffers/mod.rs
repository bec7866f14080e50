//! The store-buffer machines, run on a whole program.
//!
//! Many executions pass through the same machine state when threads branch or compute on what
//! they read, as in locks and counters. Visiting each state once then beats building the
//! executions one by one.
//!
//! The steps are those of "How Hard is Weak-Memory Testing?", Section 5.3 and Figure 14, with
//! fences and updates added.

mod buffer;
mod witness;

use smallvec::SmallVec;

use buffer::{BufferId, Buffers, Flush};
use witness::RunRecord;

use super::automata::Automata;
use super::automaton::{LocalId, Next, Reply, ThreadRules};
use crate::base::budget::{Budget, Headway};
use crate::base::ids::LocationId;
use crate::lowering::flow::Flow;
use crate::model::{Flags, MemoryModel, PorfCycles, StoreBuffers};
use crate::program::{FenceKind, Op, Program, Thread, Value};
use crate::run::outcome::example::{Example, Explored, Wanted};
use crate::run::outcome::findings::{Findings, Setback};
use crate::run::rows::{Codes, RowSet};
use crate::run::{NoOutcome, SearchTask};

/// The machine that runs a program just as a model does, if there is one.
pub fn serving(program: &Program, model: &MemoryModel) -> Option<StoreBuffers> {
    let model = model.native()?;
    let ops = || program.threads.iter().flat_map(|thread| &thread.code).map(|it| &it.op);
    // Every model with an mo is `sc` at each location, and here nothing links two locations.
    let is_per_location =
        model.has_modification_order() && program.threads.iter().all(has_one_address);
    // Updates chain through rf, which puts mo and fr inside hb, so an acyclic hb is enough.
    let only_updates = model.order_rule().porf_cycles() == PorfCycles::Forbidden
        && ops().all(|op| {
            op.access().is_none() || matches!(op, Op::Update(update) if update.guard.is_none())
        });
    let buffering = if is_per_location || only_updates {
        Some(StoreBuffers::Absent)
    } else {
        model.description().machine
    };
    buffering.filter(|_| !ops().any(|op| matches!(op, Op::StoreExclusive { .. })))
}

fn has_one_address(thread: &Thread) -> bool {
    let mut addresses = thread.code.iter().filter_map(|it| it.op.access()).map(|it| &it.address);
    addresses.next().is_none_or(|first| {
        let is_fixed =
            thread.code.iter().flat_map(|it| it.op.targets()).all(|it| !first.mentions(it));
        is_fixed && addresses.all(|it| it == first)
    })
}

/// Finds the outcome, or if something is `wanted` the first execution that shows it.
pub fn explore(
    flow: &Flow,
    (model, buffering): (&MemoryModel, StoreBuffers),
    task: SearchTask,
    wanted: Option<Wanted>,
    budget: &Budget,
) -> Result<Explored, Setback> {
    let program = flow.program;
    let mut machine = ProgramMachine {
        program,
        model,
        wanted,
        buffering,
        budget,
        automata: Automata::new(flow, ThreadRules::of_machine(task.bounds, &[]), budget),
        buffers: Buffers::new(),
        codes: Codes::default(),
        visited: RowSet::new(2 * program.threads.len() + program.locations.len()),
        parents: Vec::new(),
        findings: Findings::new(program, task),
    };
    let (mut state, has_waits) = (machine.initial_state()?, flow.has_waits());
    let mut successor = state.clone();
    if machine.settle(&mut state, &mut None)? {
        machine.visit(&mut state, 0);
    }
    let mut index = 0;
    while index < machine.visited.len() && !machine.findings.ends_search(false) {
        state.copy_from_slice(machine.visited.row(index));
        for thread in machine.threads() {
            if machine.automata.twins[thread]
                .is_some_and(|twin| state[2 * twin..][..2] == state[2 * thread..][..2])
            {
                continue;
            }
            for action in machine.actions(&state, thread) {
                successor.copy_from_slice(&state);
                if machine.perform(&mut successor, thread, action, &mut None)? {
                    machine.visit(&mut successor, index);
                }
            }
        }
        let may_rest = |it: usize| {
            state[2 * it + 1] == BufferId::EMPTY.0
                && (has_waits || matches!(machine.next_of(&state, it), Next::Ends(_)))
        };
        if machine.threads().all(may_rest)
            && let Some(example) = machine.come_to_rest(&state, index)?
        {
            return Ok(Explored::Example(example));
        }
        index += 1;
        budget.note(Headway::MachineStates(machine.visited.len() as u64));
        budget.hold(machine.bytes())?;
    }
    Ok(Explored::Outcome(Box::new(machine.findings.into_outcome(program, &[]))))
}

#[derive(Clone, Copy)]
enum MachineAction {
    Step(Reply),
    Flush(Flush),
}

/// A state is a row: each thread's local state and buffer, and then memory.
struct ProgramMachine<'a> {
    program: &'a Program,
    model: &'a MemoryModel,
    wanted: Option<Wanted<'a>>,
    buffering: StoreBuffers,
    budget: &'a Budget<'a>,
    automata: Automata<'a>,
    buffers: Buffers,
    codes: Codes,
    visited: RowSet,
    /// For each state, the one that it was first reached from.
    parents: Vec<u32>,
    findings: Findings,
}

impl ProgramMachine<'_> {
    fn threads(&self) -> std::ops::Range<usize> {
        0..self.program.threads.len()
    }

    fn bytes(&self) -> usize {
        self.visited.bytes()
            + 8 * self.parents.len()
            + self.findings.states.bytes()
            + self.buffers.bytes()
            + self.automata.bytes()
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

    /// Symmetry reduction: puts twins in one order.
    fn sort_twins(&self, state: &mut [u32]) {
        for mut position in self.threads() {
            while let Some(twin) = self.automata.twins[position]
                && state[2 * twin..][..2] > state[2 * position..][..2]
            {
                state.swap(2 * twin, 2 * position);
                state.swap(2 * twin + 1, 2 * position + 1);
                position = twin;
            }
        }
    }

    fn visit(&mut self, state: &mut [u32], parent: usize) {
        self.sort_twins(state);
        self.visited.insert(state);
        self.parents.resize(self.visited.len(), parent as u32);
    }

    fn actions(&mut self, state: &[u32], thread: usize) -> SmallVec<[MachineAction; 4]> {
        let (local, buffer) = (LocalId(state[2 * thread]), BufferId(state[2 * thread + 1]));
        let mut actions = SmallVec::new();
        match self.next_of(state, thread) {
            Next::Read(location) => {
                actions.extend(
                    self.automata
                        .get(thread)
                        .replies(local, self.seen(state, buffer, location))
                        .map(MachineAction::Step),
                );
            }
            Next::Store(..) => actions.push(MachineAction::Step(Reply::Yes)),
            Next::Choose => actions.extend([Reply::No, Reply::Yes].map(MachineAction::Step)),
            _ => {}
        }
        if buffer != BufferId::EMPTY {
            actions.extend(
                self.buffers.flushes(buffer, self.buffering).into_iter().map(MachineAction::Flush),
            );
        }
        actions
    }

    /// False if it cannot be done now, or leads nowhere.
    fn perform(
        &mut self,
        state: &mut [u32],
        thread: usize,
        action: MachineAction,
        record: &mut Option<RunRecord>,
    ) -> Result<bool, Setback> {
        self.budget.step()?;
        match action {
            MachineAction::Flush(((location, code), rest)) => {
                (state[self.cell(location)], state[2 * thread + 1]) = (code, rest.0);
                record.iter_mut().for_each(|it| it.flush(thread, location));
            }
            MachineAction::Step(reply) if !self.step(state, thread, reply, record)? => {
                return Ok(false);
            }
            MachineAction::Step(_) => {}
        }
        self.settle_thread(state, thread, record)
    }

    fn step(
        &mut self,
        state: &mut [u32],
        thread: usize,
        reply: Reply,
        record: &mut Option<RunRecord>,
    ) -> Result<bool, Setback> {
        let (local, buffer, next) = (
            LocalId(state[2 * thread]),
            BufferId(state[2 * thread + 1]),
            self.next_of(state, thread),
        );
        let step = self.automata.get_mut(thread).step(local, reply)?;
        let is_buffered = matches!(next, Next::Store(..)) && self.buffering.delay_stores();
        if let Next::Read(location) | Next::Store(location, _) = next {
            self.automata.check_size(thread, local, location)?;
            // An update goes straight to memory, so the stores that it must follow go first.
            let may_write = || match self.buffering {
                StoreBuffers::PerLocation => !self.buffers.holds_back(buffer, location),
                StoreBuffers::Absent | StoreBuffers::PerThread => buffer == BufferId::EMPTY,
            };
            match step.written.map(|value| self.codes.code(value)) {
                Some(code) if is_buffered => {
                    self.budget.hold(self.buffers.bytes())?;
                    state[2 * thread + 1] = self.buffers.push(buffer, location, code).0;
                }
                Some(code) if may_write() => state[self.cell(location)] = code,
                Some(_) => return Ok(false),
                None => {}
            }
        } else if next == Next::Fence(FenceKind::Store) && self.buffering.reorder_stores() {
            state[2 * thread + 1] = self.buffers.fence(buffer).0;
        }
        if let Some(record) = record {
            record.step(
                thread,
                (self.automata.get(thread).op(local), next),
                reply,
                step.written.is_some(),
                is_buffered,
            );
        }
        state[2 * thread] = step.to.0;
        Ok(true)
    }

    /// Partial-order reduction: takes the steps that no other thread can notice. False if they lead nowhere.
    fn settle_thread(
        &mut self,
        state: &mut [u32],
        thread: usize,
        record: &mut Option<RunRecord>,
    ) -> Result<bool, Setback> {
        loop {
            match self.next_of(state, thread) {
                Next::Discarded | Next::Idle => return Ok(false),
                Next::Store(..) if self.buffering.delay_stores() => {}
                Next::Fence(kind)
                    if kind != FenceKind::Full || state[2 * thread + 1] == BufferId::EMPTY.0 => {}
                _ => return Ok(true),
            }
            self.budget.step()?;
            self.step(state, thread, Reply::Yes, record)?;
        }
    }

    fn settle(
        &mut self,
        state: &mut [u32],
        record: &mut Option<RunRecord>,
    ) -> Result<bool, Setback> {
        self.threads().try_fold(true, |goes_on, thread| {
            Ok(goes_on && self.settle_thread(state, thread, record)?)
        })
    }

    /// Records what a state with empty buffers shows, if no thread can get any further.
    /// Returns its execution if that is wanted.
    fn come_to_rest(&mut self, state: &[u32], index: usize) -> Result<Option<Example>, Setback> {
        let local = |thread: usize| LocalId(state[2 * thread]);
        let (cells, codes) = (&state[self.cell(LocationId(0))..], &self.codes);
        let memory = |location: LocationId| codes.value(cells[location.index()]);
        let Some(quiescence) = self.automata.quiescence(local, memory)? else { return Ok(None) };
        let mut news = self.automata.findings(&quiescence.rests, local, memory);
        news.retain(|it| {
            self.wanted.map_or_else(
                || self.automata.is_news(it, &mut self.findings),
                |wanted| it.shows(wanted),
            )
        });
        if news
            .iter()
            .any(|it| self.wanted.is_some() || self.automata.is_decisive(it, &self.findings))
        {
            let example = self.witness(index)?;
            example
                .confirm(self.program, self.model, Flags::NONE, self.budget)?
                .ok_or(NoOutcome::Disagreement)?;
            if self.wanted.is_some() {
                return Ok(Some(example));
            }
        }
        news.iter().try_for_each(|it| self.automata.record(it, &mut self.findings))?;
        Ok(None)
    }
}
