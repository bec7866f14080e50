//! All the threads of a program as automata, and what it means when they have come to rest.

use super::automaton::{Automaton, LocalId, Rest};
use super::findings::{Findings, Setback};
use super::symmetry::twins;
use crate::base::budget::Budget;
use crate::base::ids::LocationId;
use crate::lowering::flow::{Flow, LocationSet, LoopBounds};
use crate::lowering::{Fault, SizeCheck};
use crate::program::{Program, Storage, Value};

pub struct Automata<'a> {
    program: &'a Program,
    all: Vec<Automaton<'a>>,
    /// For each thread, its automaton, which twins share.
    of_thread: Vec<usize>,
    /// For each thread, the nearest earlier twin.
    pub twins: Vec<Option<usize>>,
    sizes: SizeCheck,
}

/// Something that an execution shows.
#[derive(Clone, PartialEq)]
pub enum Finding {
    /// A final state that passes the filter.
    State(Vec<Value>),
    /// A thread does not finish, at this position in its code.
    Rests(usize, usize, Rest),
}

impl<'a> Automata<'a> {
    pub fn new(
        flow: &'a Flow<'a>,
        bounds: LoopBounds,
        racy: LocationSet,
        budget: &'a Budget<'a>,
    ) -> Self {
        let (program, twins) = (flow.program, twins(flow.program));
        let (mut all, mut of_thread) = (Vec::new(), Vec::new());
        for (thread, twin) in twins.iter().enumerate() {
            of_thread.push(twin.map_or(all.len(), |twin| of_thread[twin]));
            all.extend(twin.is_none().then(|| Automaton::new(flow, thread, bounds, racy, budget)));
        }
        Self { program, all, of_thread, twins, sizes: SizeCheck::new(program) }
    }

    pub fn bytes(&self) -> usize {
        self.all.iter().map(Automaton::bytes).sum()
    }

    #[inline]
    pub fn get(&self, thread: usize) -> &Automaton<'a> {
        &self.all[self.of_thread[thread]]
    }

    #[inline]
    pub fn get_mut(&mut self, thread: usize) -> &mut Automaton<'a> {
        &mut self.all[self.of_thread[thread]]
    }

    /// A number that twins share.
    #[inline]
    pub fn family(&self, thread: usize) -> usize {
        self.of_thread[thread]
    }

    #[inline]
    pub fn check_size(
        &mut self,
        thread: usize,
        local: LocalId,
        location: LocationId,
    ) -> Result<(), Fault> {
        let instruction = &self.program.threads[thread].code[self.get(thread).position(local)];
        self.sizes.access(
            location,
            instruction.op.access().and_then(|it| it.size),
            instruction.span,
        )
    }

    /// What it shows that each thread rests in one of these ways, each at a position in its code.
    /// A thread that waits for one that was stopped short does not hang.
    pub fn findings(
        &self,
        rests: &[(usize, usize, Rest)],
        local: impl Fn(usize) -> LocalId,
        memory: impl Fn(LocationId) -> Value,
    ) -> Vec<Finding> {
        let is_stopped = rests.iter().any(|it| matches!(it.2, Rest::Cut(_) | Rest::Fault(_)));
        let counts = |rest| rest != Rest::Finished && !(is_stopped && rest == Rest::Hangs);
        let unfinished = rests.iter().filter(|it| counts(it.2));
        let unfinished: Vec<_> =
            unfinished.map(|&(thread, at, rest)| Finding::Rests(thread, at, rest)).collect();
        if !unfinished.is_empty() {
            return unfinished;
        }
        let value_of = |storage| match storage {
            Storage::Memory(location) => memory(location),
            Storage::Register(thread, register) => {
                self.get(thread.index()).register(local(thread.index()), register)
            }
        };
        let places = self.program.places.iter();
        let state: Vec<Value> =
            places.map(|it| it.integer_type.wrap(value_of(it.storage))).collect();
        let passes = self.program.filter.as_ref().is_none_or(|filter| filter.holds(&state));
        passes.then_some(Finding::State(state)).into_iter().collect()
    }

    pub fn is_news(&self, finding: &Finding, findings: &mut Findings) -> bool {
        match *finding {
            Finding::State(ref state) => !findings.knows(self.program, state),
            Finding::Rests(thread, position, rest) => {
                let span = self.program.threads[thread].code[position].span;
                match rest {
                    Rest::Finished => false,
                    Rest::Fault(kind) => !findings.bad_pointers.contains(&Fault { kind, span }),
                    Rest::Cut(_) => !findings.cut_loops.contains(&span),
                    Rest::Hangs => !findings.hangs.contains(&span),
                }
            }
        }
    }

    pub fn record(&self, finding: &Finding, findings: &mut Findings) -> Result<(), Setback> {
        match *finding {
            _ if !self.is_news(finding, findings) => {}
            Finding::State(ref state) => findings.record(self.program, state, 1)?,
            // Any twin could have been the one.
            Finding::Rests(thread, position, rest) => {
                for twin in
                    (0..self.twins.len()).filter(|&it| self.family(it) == self.family(thread))
                {
                    let span = self.program.threads[twin].code[position].span;
                    match rest {
                        Rest::Finished => {}
                        Rest::Fault(kind) => findings.record_fault(Fault { kind, span })?,
                        Rest::Cut(stop) => findings.record_cut(span, stop)?,
                        Rest::Hangs => findings.record_hang(span),
                    }
                }
            }
        }
        Ok(())
    }
}
