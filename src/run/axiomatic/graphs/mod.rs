//! The search through execution graphs. It adds one step at a time, with known values, and asks
//! the model's [growing judge](crate::model::growing) at once.
//!
//! It only goes forward. A read takes a write that is there, or is *postponed* until more come. A
//! write goes to each place in co. Which thread moves next follows from the graph so far, so each
//! execution in which po and rf have no cycle is built exactly once. The other parts are:
//! - `reads`: postponing a read only where a write is seen to come, as in dynamic partial-order
//!   reduction (Flanagan and Godefroid, POPL 2005; TruSt, POPL 2022), and symmetry;
//! - `overtaking` and `open_reads`: cycles of po and rf, where the model allows them;
//! - `rest`: final states, flags and hangs.

mod graph;
mod open_reads;
mod overtaking;
mod paths;
mod reads;
mod rest;
mod steps;

use graph::ExecutionGraph;
use open_reads::OpenRead;
use overtaking::Overtaking;
use paths::{ControlPathId, ControlPaths};
use reads::{AnsweredRead, Postponement};
use steps::TakenStep;

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, LocationId};
use crate::base::stack::with_room;
use crate::lowering::first_pair;
use crate::lowering::flow::{Flow, LocationSet};
use crate::model::growing::Extension;
use crate::model::guarantees::Guarantees;
use crate::model::{Engine, Flags, MemoryModel};
use crate::program::{Op, Program, Value};
use crate::run::operational::automata::Automata;
use crate::run::operational::automaton::{LocalId, Next, SegmentId, ThreadRules, Viability};
use crate::run::outcome::example::{Example, Explored, Wanted};
use crate::run::outcome::findings::{Findings, Setback};
use crate::run::{FlagSite, NoOutcome, SearchTask};

/// Why the search stops before it has built every execution.
enum GraphsEnd {
    Found(Example),
    /// The test is undefined and its verdict is known, or a program has failed.
    AfterRace,
    Setback(Setback),
}

impl<T: Into<Setback>> From<T> for GraphsEnd {
    fn from(setback: T) -> Self {
        Self::Setback(setback.into())
    }
}

type Searched<T = ()> = Result<T, GraphsEnd>;

fn beyond(what: &str) -> Undecided {
    Undecided::Limit(format!("the search through execution graphs cannot follow {what}"))
}

/// Where a thread stands.
#[derive(Clone, Copy)]
struct ThreadCursor {
    local: LocalId,
    next: Next,
    /// What it has run since its last step.
    segment: SegmentId,
    path: ControlPathId,
    /// Where its vector clock starts in `clocks`.
    clock: u32,
    postponed: Option<Postponement>,
    /// It takes no more steps in this execution.
    is_blocked: bool,
    /// It has made just the choices of its twin so far, and written nothing.
    is_tied: bool,
    open_reads: u32,
}

struct GraphSearch<'a> {
    flow: &'a Flow<'a>,
    model: &'a MemoryModel,
    guarantees: &'a Guarantees,
    task: SearchTask,
    wanted: Option<Wanted<'a>>,
    budget: &'a Budget<'a>,
    automata: Automata<'a>,
    paths: ControlPaths<'a>,
    overtaking: Overtaking,
    /// By thread and position.
    writes_ahead: Vec<Vec<LocationSet>>,
    graph: ExecutionGraph<'a>,
    extension: Extension,
    /// Whether an execution that the growing judge passes is consistent.
    is_exact: bool,
    cursors: Vec<ThreadCursor>,
    histories: Vec<Vec<TakenStep>>,
    own_events: Vec<Vec<EventId>>,
    /// By thread and location, a write that its next access there cannot come before in co.
    seen: Vec<Vec<EventId>>,
    /// Vector clocks: for each thread, how many of its steps lead here through po and rf.
    clocks: Vec<u32>,
    answered: Vec<AnsweredRead>,
    open_reads: Vec<OpenRead>,
    /// The sources that the reads under way may take.
    candidates: Vec<EventId>,
    /// The silent updates that were left out, where that needs checking, each with its family of twins.
    silent_updates: Vec<(usize, Vec<(LocationId, Value)>)>,
    findings: Findings,
    flag_sites: Vec<FlagSite>,
    /// The number of executions after which to stop.
    last_execution: u64,
    executions: u64,
}

/// Finds the outcome, or if something is `wanted` the first execution that shows it.
/// `flow` drops no more than the guarantees allow.
pub fn explore(
    flow: &Flow,
    (model, guarantees): (&MemoryModel, &Guarantees),
    task: SearchTask,
    wanted: Option<Wanted>,
    budget: &Budget,
) -> Result<Explored, Setback> {
    let program = flow.program;
    let growing = guarantees.growing.as_ref().ok_or_else(|| beyond("this model on this test"))?;
    if has_pairs(program) {
        return Err(beyond("an atomic access to a pair of registers").into());
    }
    let graph = ExecutionGraph::new(program, growing, budget)?;
    let Some(graph) = graph else {
        return Ok(Explored::Outcome(Box::new(
            Findings::new(program, task).into_outcome(program, &[]),
        )));
    };
    let overtaking = Overtaking::new(flow, model, guarantees, budget)?;
    let detail = if let Engine::Cat(cat) = model.engine() { Some(cat.detail()) } else { None };
    let rules = ThreadRules {
        bounds: task.bounds,
        racy: &guarantees.flagged_in_waits,
        merges_states: false,
        skips_subsumed: guarantees.is_coherent,
        heeds_dependencies: guarantees.heeds_dependencies,
        speculates: overtaking.is_possible(),
    };
    let threads = program.threads.len();
    let mut search = GraphSearch {
        flow,
        model,
        guarantees,
        task,
        wanted,
        budget,
        automata: Automata::new(flow, rules, budget),
        paths: ControlPaths::new(program, &growing.formulas.classes, detail, &graph.judge),
        overtaking,
        // A trap counts even if another thread's assumption can no longer hold.
        writes_ahead: flow
            .threads
            .iter()
            .map(|it| it.writes_ahead(LocationSet::ALL.only_if(program.has_assumptions())))
            .collect(),
        extension: graph.extension(guarantees),
        is_exact: growing.is_exact,
        graph,
        cursors: Vec::new(),
        histories: vec![Vec::new(); threads],
        own_events: vec![Vec::new(); threads],
        seen: vec![(0..program.locations.len()).map(EventId::new).collect(); threads],
        clocks: vec![0; threads],
        answered: Vec::new(),
        open_reads: Vec::new(),
        candidates: Vec::new(),
        silent_updates: Vec::new(),
        findings: Findings::new(program, task),
        flag_sites: Vec::new(),
        last_execution: u64::MAX,
        executions: 0,
    };
    let is_complete = match search.start() {
        Ok(()) => true,
        Err(GraphsEnd::AfterRace) => false,
        Err(GraphsEnd::Found(example)) => return Ok(Explored::Example(example)),
        Err(GraphsEnd::Setback(setback)) => return Err(setback),
    };
    if is_complete && search.could_tell_silent_updates()? {
        return Err(Setback::SilentUpdatesMatter);
    }
    let mut outcome = search.findings.into_outcome(program, model.flag_names());
    (outcome.flag_sites, outcome.assumed_acyclic) =
        (search.flag_sites, search.overtaking.into_assumed());
    outcome.stopped_at_race = !is_complete;
    outcome.states.take_if(|_| !is_complete);
    Ok(Explored::Outcome(Box::new(outcome)))
}

/// Whether two registers make one value or one reservation, which the interpreter cannot hold.
fn has_pairs(program: &Program) -> bool {
    let mut neighbours = program.threads.iter().flat_map(|thread| thread.code.windows(2));
    first_pair(program).is_some()
        || neighbours.any(|it| {
            it[0].span == it[1].span
                && it.iter().all(|it| matches!(it.op, Op::LoadExclusive { .. }))
        })
}

impl GraphSearch<'_> {
    fn start(&mut self) -> Searched {
        for thread in 0..self.flow.threads.len() {
            let automaton = self.automata.get_mut(thread);
            let start = automaton.start()?;
            if automaton.viability(start.to)? != Viability::Viable {
                return Ok(());
            }
            let next = automaton.next(start.to);
            self.cursors.push(ThreadCursor {
                local: start.to,
                next,
                segment: start.segment,
                path: self.paths.root(self.automata.family(thread)),
                clock: 0,
                postponed: None,
                is_blocked: false,
                is_tied: self.automata.twins[thread].is_some(),
                open_reads: 0,
            });
        }
        self.go_on(0)
    }

    /// Whether a thread can be given a step. One that is tied waits for its twin to go first.
    #[inline]
    fn can_move(&self, thread: usize) -> bool {
        let cursor = &self.cursors[thread];
        let is_behind = |twin: usize| self.histories[thread].len() < self.histories[twin].len();
        !cursor.is_blocked
            && !matches!(cursor.next, Next::Ends(_) | Next::Stalled | Next::Idle | Next::Discarded)
            && (!cursor.is_tied || self.automata.twins[thread].is_some_and(is_behind))
            && cursor.postponed.is_none_or(|it| self.graph.has_news(it.cells, it.floor))
    }

    /// The reader for which this is least goes next. Any rule builds the same executions. A read
    /// that was postponed goes late, so that it is offered many writes at once.
    #[inline]
    fn precedence(&self, thread: usize) -> (Option<usize>, usize) {
        (self.cursors[thread].postponed.map(|_| self.histories[thread].len()), thread)
    }

    /// Builds every execution that has the graph so far. Steps that do not read come first, from
    /// the thread that moved last, so that fewer reads have to be postponed.
    fn go_on(&mut self, last: usize) -> Searched {
        self.budget.spend(1 + std::mem::take(&mut self.paths.unpaid))?;
        with_room(|| {
            let mut reader = None;
            for thread in (last..self.cursors.len()).chain(0..last) {
                match self.cursors[thread].next {
                    Next::Read(_)
                        if reader
                            .is_some_and(|it| self.precedence(it) < self.precedence(thread)) => {}
                    _ if !self.can_move(thread) => {}
                    Next::Read(_) => reader = Some(thread),
                    _ => return self.step(thread),
                }
            }
            if self.is_futile() {
                return Ok(());
            }
            match (self.open_read_with_news(), reader) {
                (Some(index), _) => self.close_read(index),
                (None, Some(thread)) => self.read(thread),
                (None, None) => self.come_to_rest(),
            }
        })
    }

    /// Goes on with a thread changed, and then changes it back.
    fn go_on_with(&mut self, thread: usize, change: impl FnOnce(&mut ThreadCursor)) -> Searched {
        let before = self.cursors[thread];
        change(&mut self.cursors[thread]);
        self.go_on(thread)?;
        self.cursors[thread] = before;
        Ok(())
    }

    /// The locations that a thread may still write. One that was cut short would have gone on.
    #[inline]
    fn may_write(&self, thread: usize) -> LocationSet {
        let cursor = &self.cursors[thread];
        self.writes_ahead[thread][self.automata.get(thread).position(cursor.local)]
            .only_if(!cursor.is_blocked)
    }

    fn every_flag(&self) -> Flags {
        Flags::named(self.model.flag_names(), |_| true)
    }

    fn disagreement<T>() -> Searched<T> {
        Err(NoOutcome::Disagreement.into())
    }
}
