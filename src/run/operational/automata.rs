//! All the threads of a program as automata, and what it means when they have come to rest.

use crate::run::operational::automaton::{Automaton, LocalId, Rest, ThreadRules};
use crate::run::outcome::findings::{Findings, Setback};
use crate::run::outcome::example::Wanted;
use crate::run::symmetry::twins;
use crate::base::budget::Budget;
use crate::base::ids::LocationId;
use crate::lowering::flow::Flow;
use crate::lowering::{Ending, Fault, SizeCheck};
use crate::program::{Program, Storage, Value, join_values};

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

impl Finding {
    pub fn shows(&self, wanted: Wanted) -> bool {
        match (wanted, self) {
            (Wanted::State(proposition, truth), Self::State(state)) => proposition.holds(state) == truth,
            (Wanted::Hang, Self::Rests(.., rest)) => *rest == Rest::Hangs,
            _ => false,
        }
    }
}

impl<'a> Automata<'a> {
    pub fn new(
        flow: &'a Flow<'a>,
        rules: ThreadRules<'a>,
        budget: &'a Budget<'a>,
    ) -> Self {
        let (program, twins) = (flow.program, twins(flow.program));
        let (mut all, mut of_thread) = (Vec::new(), Vec::new());
        for (thread, twin) in twins.iter().enumerate() {
            of_thread.push(twin.map_or(all.len(), |twin| of_thread[twin]));
            all.extend(twin.is_none().then(|| Automaton::new(flow, thread, rules, budget)));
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
        if self.program.pieces.is_some() {
            return Ok(());
        }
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
        mut memory: impl FnMut(LocationId) -> Value,
    ) -> Vec<Finding> {
        let is_stopped = rests.iter().any(|it| matches!(it.2, Rest::Cut(_) | Rest::Fault(_)));
        let counts = |rest| rest != Rest::Finished && !(is_stopped && rest == Rest::Hangs);
        let unfinished = rests.iter().filter(|it| counts(it.2));
        let unfinished: Vec<_> =
            unfinished.map(|&(thread, at, rest)| Finding::Rests(thread, at, rest)).collect();
        if !unfinished.is_empty() {
            return unfinished;
        }
        let mut value_of = |storage| match storage {
            Storage::Memory(location) => match self.program.pieces_of(location) {
                Some(pieces) => join_values(pieces.iter().map(|it| (*it, memory(it.location)))).unwrap_or_else(|address| address),
                None => memory(location),
            },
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

    /// Whether a finding that is news changes the verdict, or is no final state. The model's own
    /// judge confirms each of those.
    pub fn is_decisive(&self, finding: &Finding, findings: &Findings) -> bool {
        !matches!(finding, Finding::State(state) if findings.has_seen(self.program.condition.proposition.holds(state)))
    }

    /// How the path of a thread ends that rests in this way.
    pub fn ending(&self, &(thread, position, rest): &(usize, usize, Rest)) -> Ending {
        let span = || self.program.threads[thread].code[position].span;
        match rest {
            Rest::Finished => Ending::Finished,
            Rest::Fault(kind) => Ending::Fault(Fault { kind, span: span() }),
            Rest::Cut(_) | Rest::Hangs => Ending::Cut(span()),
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
