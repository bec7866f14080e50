//! Hands the open choices to a CDCL solver. Each assignment that it proposes is verified, and
//! every conflict found goes back to it as a clause.
//!
//! Variables are made only as they are needed. A read starts with its few likeliest sources and is
//! assumed not to use the rest; it gets more when that assumption is in an unsatisfiable core.

use std::cell::Cell;

use batsat::{Callbacks, Lit, SolverInterface, SolverOpts, lbool};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Progress;
use super::effort::EngineEffort;
use super::events::{ConsistentRun, IndexedEvents, NO_EVENT};
use super::graph::{CandidateExecution, Conflict, Why};
use super::schedule::{Schedule, Task};
use super::sources::MaySources;
use super::tables::PerEvent;
use super::timeline::Timeline;
use super::verify::{OrderOrigin, Verifier};
use crate::base::budget::Undecided;
use crate::base::ids::EventId;
use crate::model::PaperModel;

const FIRST_SOURCES: usize = 4;

/// How many clauses the scheduler may learn without getting further, before the solver takes over.
pub const USUAL_PATIENCE: usize = 2000;

pub struct Refinement<'a> {
    events: &'a IndexedEvents,
    ranking: SourceRanking<'a>,
    verifier: Verifier,
    candidate: CandidateExecution,
    has_choices: bool,
    patience: usize,
    /// Made at the first conflict, which most executions never have.
    clauses: Option<Clauses<'a>>,
}

impl<'a> Refinement<'a> {
    /// Starts from `hint`, a run of another model, if there is one.
    pub fn new(
        events: &'a IndexedEvents,
        sources: &'a MaySources<'a>,
        timeline: &'a Timeline,
        model: PaperModel,
        hint: Option<ConsistentRun>,
    ) -> Self {
        let order = hint.as_ref().map_or(&timeline.order, |run| &run.order).clone();
        let origin =
            if hint.is_some() { OrderOrigin::RunOfAnotherModel } else { OrderOrigin::Timeline };
        let verifier = Verifier::new(model.order_rule(), order, origin);
        let hint = hint.map(|run| (run.source, Timeline::new(run.order)));
        let ranking = SourceRanking { events, sources, timeline, hint };
        let mut source = PerEvent::filled(NO_EVENT, events.len());
        let mut is_open = PerEvent::filled(false, events.len());
        for read in events.reads() {
            source[read] = ranking.sources(read, 1)[0];
            is_open[read] = sources.count(read) > 1;
        }
        let has_choices =
            is_open.0.contains(&true) || model.orders_fences() && events.has_racing_fences();
        let candidate = CandidateExecution { source, is_open, before: Vec::new() };
        let patience = USUAL_PATIENCE;
        Self { events, ranking, verifier, candidate, has_choices, patience, clauses: None }
    }

    #[cfg(test)]
    pub fn with_patience(self, patience: usize) -> Self {
        Self { patience, ..self }
    }

    /// Works until `effort` has reached `until`, but never stops within the check of a candidate.
    pub fn advance(
        &mut self,
        effort: &'a EngineEffort<'a>,
        until: u64,
    ) -> Result<Progress, Undecided> {
        loop {
            if let Some(clauses) = &mut self.clauses {
                match clauses.solve(&self.ranking, until)? {
                    Some(true) => clauses.read_into(&mut self.candidate),
                    Some(false) => return Ok(Progress::Inconsistent),
                    None => return Ok(Progress::Paused),
                }
            }
            let Schedule { order, conflicts } = self.verifier.verify(Task {
                events: self.events,
                candidate: &self.candidate,
                effort,
                wants_all_conflicts: self.has_choices || self.clauses.is_some(),
                patience: self.patience,
            })?;
            if conflicts.is_empty() {
                let source = std::mem::replace(&mut self.candidate.source, PerEvent(Vec::new()));
                return Ok(Progress::Consistent(ConsistentRun { source, order }));
            }
            if conflicts.iter().any(|conflict| conflict.iter().all(|&why| why == Why::Given)) {
                return Ok(Progress::Inconsistent);
            }
            let clauses = match &mut self.clauses {
                Some(clauses) => clauses,
                None => self.clauses.insert(Clauses::new(&self.ranking, &self.candidate, effort)?),
            };
            for conflict in &conflicts {
                clauses.forbid(self.events, &self.candidate, conflict)?;
            }
        }
    }
}

/// Ranks the possible sources of a read.
struct SourceRanking<'a> {
    events: &'a IndexedEvents,
    sources: &'a MaySources<'a>,
    timeline: &'a Timeline,
    hint: Option<(PerEvent<EventId>, Timeline)>,
}

impl SourceRanking<'_> {
    /// At most `count` sources, best first: the hint, and then those just before the read.
    fn sources(&self, read: EventId, count: usize) -> SmallVec<[EventId; 8]> {
        const AHEAD_IS_WORSE_BY: i64 = 3;
        let timeline = self.hint.as_ref().map_or(self.timeline, |hint| &hint.1);
        let hinted = self.hint.as_ref().map(|hint| hint.0[read]);
        let time = |id| if self.events.is_initial(id) { -1 } else { i64::from(timeline.rank(id)) };
        let mut near = SmallVec::<[EventId; 8]>::from_iter(hinted);
        for writes in self.sources.by_thread(read) {
            let mut window = writes;
            if writes.len() > count {
                let at = writes.partition_point(|&write| time(write) < time(read));
                window = &writes[at.saturating_sub(count)..writes.len().min(at + count)];
            }
            near.extend(window.iter().copied().filter(|&write| Some(write) != hinted));
        }
        near[usize::from(hinted.is_some())..].sort_by_key(|&write| {
            let age = time(read) - time(write);
            age.max(-age * AHEAD_IS_WORSE_BY)
        });
        near.truncate(count);
        near
    }
}

/// Charges the solver's work to the effort, and stops it when its turn is over.
struct Meter<'a> {
    effort: &'a EngineEffort<'a>,
    until: u64,
    failure: Cell<Option<Undecided>>,
}

impl Callbacks for Meter<'_> {
    fn stop(&self) -> bool {
        const STEPS_IN_A_DECISION: usize = 16;
        let failure = self.failure.take().or_else(|| self.effort.spend(STEPS_IN_A_DECISION).err());
        let stops = failure.is_some() || self.effort.spent() >= self.until;
        self.failure.set(failure);
        stops
    }
}

/// The part of a read's may set that has variables so far.
struct SourceDomain {
    read: EventId,
    options: Vec<(EventId, Lit)>,
    /// True if the read uses a source that has no variable yet.
    elsewhere: Option<Lit>,
}

/// The value that the solver tries first for a new literal.
#[derive(Clone, Copy, PartialEq, Eq)]
enum InitialPhase {
    True,
    False,
}

struct Clauses<'a> {
    solver: batsat::Solver<Meter<'a>>,
    domains: Vec<SourceDomain>,
    /// For a pair with the lower id first, the literal that puts it in that order.
    orders: FxHashMap<(EventId, EventId), Lit>,
    literals: usize,
}

impl<'a> Clauses<'a> {
    fn new(
        ranking: &SourceRanking,
        candidate: &CandidateExecution,
        effort: &'a EngineEffort<'a>,
    ) -> Result<Self, Undecided> {
        let meter = Meter { effort, until: 0, failure: Cell::new(None) };
        let options = SolverOpts { min_learnts_lim: 2000, ..SolverOpts::default() };
        let solver = batsat::Solver::new(options, meter);
        let mut clauses =
            Self { solver, domains: Vec::new(), orders: FxHashMap::default(), literals: 0 };
        for read in ranking.events.reads().filter(|&read| candidate.is_open[read]) {
            let options = vec![(candidate.source[read], clauses.literal(InitialPhase::True))];
            clauses.domains.push(SourceDomain { read, options, elsewhere: None });
            clauses.widen(clauses.domains.len() - 1, ranking)?;
        }
        Ok(clauses)
    }

    fn literal(&mut self, phase: InitialPhase) -> Lit {
        Lit::new(self.solver.new_var_default(), phase == InitialPhase::False)
    }

    fn add(&mut self, mut clause: Vec<Lit>) -> Result<(), Undecided> {
        const BYTES_PER_VARIABLE: usize = 128;
        const BYTES_PER_LITERAL: usize = 24;
        self.literals += clause.len();
        self.solver.add_clause_reuse(&mut clause);
        let variables = self.solver.num_vars() as usize;
        let effort = self.solver.cb().effort;
        effort.budget.hold(variables * BYTES_PER_VARIABLE + self.literals * BYTES_PER_LITERAL)?;
        effort.spend(8 * clause.len())
    }

    /// Doubles a read's domain. Nothing says that a read has *at most* one source: more sources
    /// only add conflicts, so any one that is true will do.
    fn widen(&mut self, index: usize, ranking: &SourceRanking) -> Result<(), Undecided> {
        let (read, offered) = (self.domains[index].read, self.domains[index].options.len());
        let SourceDomain { options, elsewhere, .. } = &self.domains[index];
        let mut clause = vec![elsewhere.map_or(options[0].1, |elsewhere| !elsewhere)];
        for write in ranking.sources(read, FIRST_SOURCES.max(2 * offered)) {
            if self.domains[index].options.iter().all(|option| option.0 != write) {
                let literal = self.literal(InitialPhase::False);
                self.domains[index].options.push((write, literal));
                clause.push(literal);
            }
        }
        let is_whole = self.domains[index].options.len() == ranking.sources.count(read);
        self.domains[index].elsewhere = (!is_whole).then(|| self.literal(InitialPhase::False));
        clause.extend(self.domains[index].elsewhere);
        self.add(clause)
    }

    fn forbid(
        &mut self,
        events: &IndexedEvents,
        candidate: &CandidateExecution,
        conflict: &Conflict,
    ) -> Result<(), Undecided> {
        let mut clause = Vec::with_capacity(conflict.len());
        for &why in conflict {
            match why {
                Why::Given => {}
                Why::Source(read) => {
                    let domain =
                        &self.domains[self.domains.partition_point(|domain| domain.read < read)];
                    let chosen = domain.options.iter().find(|it| it.0 == candidate.source[read]);
                    clause.push(!chosen.expect("a candidate's sources come from the domains").1);
                }
                Why::Before(first, second)
                | Why::Chained(first, second)
                | Why::Placed(first, second) => {
                    if !events.in_program_order(first, second) {
                        clause.push(!self.before(first, second));
                    }
                }
                Why::HappensBefore(..) | Why::Seen { .. } | Why::Observed { .. } => {
                    unreachable!("the verifier resolves derived edges")
                }
            }
        }
        self.add(clause)
    }

    fn before(&mut self, first: EventId, second: EventId) -> Lit {
        let (pair, rising) = ((first.min(second), first.max(second)), first < second);
        let phase = if rising { InitialPhase::True } else { InitialPhase::False };
        let literal = self.orders.get(&pair).copied().unwrap_or_else(|| self.literal(phase));
        self.orders.insert(pair, literal);
        if rising { literal } else { !literal }
    }

    /// Whether the clauses can be satisfied; `None` if the turn ended first.
    fn solve(&mut self, ranking: &SourceRanking, until: u64) -> Result<Option<bool>, Undecided> {
        self.solver.cb_mut().until = until;
        loop {
            let assumed: Vec<_> =
                self.domains.iter().filter_map(|it| Some(!it.elsewhere?)).collect();
            let propagations = self.solver.num_propagations();
            let answer = self.solver.solve_limited(&assumed);
            let meter = self.solver.cb();
            if let Some(failure) = meter.failure.take() {
                return Err(failure);
            }
            let propagations = (self.solver.num_propagations() - propagations) as usize;
            meter.effort.spend(self.domains.len() + 4 * propagations)?;
            if answer != lbool::FALSE {
                return Ok((answer == lbool::TRUE).then_some(true));
            }
            let in_core = |lit: Lit| self.solver.unsat_core_contains_var(lit.var());
            let too_narrow = |&index: &usize| self.domains[index].elsewhere.is_some_and(in_core);
            let too_narrow: Vec<_> = (0..self.domains.len()).filter(too_narrow).collect();
            if too_narrow.is_empty() {
                return Ok(Some(false));
            }
            for index in too_narrow {
                self.widen(index, ranking)?;
            }
        }
    }

    fn read_into(&self, candidate: &mut CandidateExecution) {
        let holds = |literal| self.solver.value_lit(literal) == lbool::TRUE;
        for domain in &self.domains {
            if let Some(&(write, _)) = domain.options.iter().find(|option| holds(option.1)) {
                candidate.source[domain.read] = write;
            }
        }
        candidate.before.clear();
        candidate.before.extend(self.orders.iter().map(|(&(low, high), &literal)| {
            if holds(literal) { (low, high) } else { (high, low) }
        }));
    }
}
