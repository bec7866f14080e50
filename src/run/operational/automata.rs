//! All the threads of a program as automata, and what it means when they have come to rest.

use smallvec::SmallVec;

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::LocationId;
use crate::lowering::flow::Flow;
use crate::lowering::{Coverage, Ending, Fault, SizeCheck};
use crate::program::{Program, Storage, Value, join_values};
use crate::run::operational::automaton::{
    Automaton, EndlessWait, LocalId, Next, Reply, Rest, ThreadRules,
};
use crate::run::outcome::example::{Diary, Example, Wanted, WriteName};
use crate::run::outcome::findings::{Findings, Setback};
use crate::run::symmetry::twins;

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

/// How each thread ends, at a position in its code, and for each that waits forever its round.
#[derive(Default)]
pub struct Quiescence {
    pub rests: SmallVec<[(usize, usize, Rest); 8]>,
    pub waits: Vec<(usize, EndlessWait)>,
}

/// The last write of some locations: what it holds, and its name.
pub type LastValues = Vec<(LocationId, (Value, WriteName))>;

impl Finding {
    pub fn shows(&self, wanted: Wanted) -> bool {
        match (wanted, self) {
            (Wanted::State(proposition, truth), Self::State(state)) => {
                proposition.holds(state) == truth
            }
            (Wanted::Hang, Self::Rests(.., rest)) => *rest == Rest::Hangs,
            (Wanted::Trap, Self::Rests(.., rest)) => rest.is_trap(),
            _ => false,
        }
    }
}

impl<'a> Automata<'a> {
    pub fn new(flow: &'a Flow<'a>, rules: ThreadRules<'a>, budget: &'a Budget<'a>) -> Self {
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

    /// `None` unless each thread has ended, or would wait forever if `memory` changed no more.
    pub fn quiescence(
        &mut self,
        local: impl Fn(usize) -> LocalId,
        mut memory: impl FnMut(LocationId) -> Value,
    ) -> Result<Option<Quiescence>, Undecided> {
        let mut quiescence = Quiescence::default();
        for thread in 0..self.twins.len() {
            let (automaton, local) = (self.get_mut(thread), local(thread));
            if let Next::Ends(rest) = automaton.next(local) {
                quiescence.rests.push((thread, automaton.position(local), rest));
                continue;
            }
            let Some(wait) = automaton.endless_wait(local, &mut memory)? else { return Ok(None) };
            quiescence.rests.push((thread, wait.branch, Rest::Hangs));
            quiescence.waits.push((thread, wait));
        }
        Ok(Some(quiescence))
    }

    /// The execution that leads to quiescence, and then takes each waiting thread once round its
    /// loop. `memory` has the locations that the final state shows, or else those that the rounds read.
    pub fn example(
        &mut self,
        quiescence: &Quiescence,
        mut diaries: Vec<Diary>,
        local: impl Fn(usize) -> LocalId,
        mut memory: LastValues,
    ) -> Result<Example, Undecided> {
        for &(thread, ref wait) in &quiescence.waits {
            let (automaton, diary) = (self.get_mut(thread), &mut diaries[thread]);
            let mut local = automaton.without_visits(local(thread));
            for &reply in &wait.replies {
                let step = automaton.step(local, reply)?;
                for cell in automaton.coverage(local).into_iter().flat_map(Coverage::locations) {
                    let last = memory.iter_mut().find(|it| it.0 == cell).map(|it| &mut it.1);
                    if let Some(&(value, name)) =
                        last.as_deref().filter(|_| matches!(reply, Reply::Value(_)))
                    {
                        diary.read(value, name);
                    }
                    if let Some((name, last)) =
                        step.written.map(|_| diary.name_write(thread)).zip(last)
                    {
                        last.1 = name;
                    }
                }
                diary.step(
                    automaton.op(local),
                    automaton.next(local),
                    reply,
                    step.written.is_some(),
                );
                local = step.to;
            }
        }
        let endings = quiescence.rests.iter().map(|it| self.ending(it));
        Ok(Example::new(
            diaries.iter().zip(endings),
            memory.into_iter().map(|(cell, it)| (cell, it.1)).collect(),
        ))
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
                Some(pieces) => join_values(pieces.iter().map(|it| (*it, memory(it.location))))
                    .unwrap_or_else(|address| address),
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
                    Rest::Fault(kind) => !findings.has_fault(Fault { kind, span }),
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
