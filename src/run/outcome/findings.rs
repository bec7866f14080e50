//! What a search has established so far.

use crate::base::budget::Undecided;
use crate::base::diagnostic::Span;
use crate::lowering::flow::LoopStop;
use crate::lowering::{Fault, FaultKind};
use crate::model::{Flags, too_many_executions};
use crate::program::{Program, Value};
use crate::run::outcome::states::StateSet;
use crate::run::{Counts, NoOutcome, Query, RunOutcome, SearchTask};

/// Why one method gave no outcome.
#[derive(Debug)]
pub enum Setback {
    /// An execution met a bound that its task says will be raised.
    Outgrown(LoopStop),
    /// An update that was left out, because it wrote back what it read, could have been read.
    SilentUpdatesMatter,
    Failed(NoOutcome),
}

impl<T: Into<NoOutcome>> From<T> for Setback {
    fn from(failure: T) -> Self {
        Self::Failed(failure.into())
    }
}

impl Setback {
    /// Whether lower bounds could do better.
    pub fn is_for_want_of_room(&self) -> bool {
        use Undecided::{Limit, Memory, TurnOver};
        matches!(
            self,
            Self::Outgrown(_) | Self::Failed(NoOutcome::Undecided(TurnOver | Limit(_) | Memory(_)))
        )
    }

    /// For a task that raises no bound.
    pub fn into_failure(self) -> NoOutcome {
        match self {
            Self::Outgrown(_) | Self::SilentUpdatesMatter => NoOutcome::Disagreement,
            Self::Failed(failure) => failure,
        }
    }
}

#[derive(Debug)]
pub struct Findings {
    pub query: Query,
    task: SearchTask,
    pub states: StateSet,
    /// Executions whose state fails the proposition, and those whose state satisfies it.
    /// Unless they are being counted, these only tell none from some.
    executions: [u64; 2],
    pub flags: Flags,
    pub cut_loops: Vec<Span>,
    pub hangs: Vec<Span>,
    pub cut_candidate: bool,
    pub dropped_thin_air: bool,
    pub bad_pointers: Vec<Fault>,
    traps: Vec<Fault>,
    is_whole_program: bool,
}

impl Findings {
    pub fn new(program: &Program, task: SearchTask) -> Self {
        Self {
            query: task.query,
            task,
            hangs: Vec::new(),
            states: StateSet::new(program.shown),
            executions: [0; 2],
            flags: Flags::NONE,
            cut_loops: Vec::new(),
            cut_candidate: false,
            dropped_thin_air: false,
            bad_pointers: Vec::new(),
            traps: Vec::new(),
            is_whole_program: program.whole.is_some(),
        }
    }

    pub fn has_seen(&self, truth: bool) -> bool {
        self.executions[usize::from(truth)] > 0
    }

    /// Whether another execution that ends in this state would add nothing.
    /// Must come before [`Self::record`].
    pub fn knows(&mut self, program: &Program, state: &[Value]) -> bool {
        if self.query == Query::Verdict {
            return self.has_seen(program.condition.proposition.holds(state));
        }
        self.states.look_at(state);
        self.query == Query::States && self.states.has_current()
    }

    pub fn record(
        &mut self,
        program: &Program,
        state: &[Value],
        executions: u64,
    ) -> Result<(), Undecided> {
        // Reports add the two counts, so their sum must fit too.
        executions.checked_add(self.executions.iter().sum()).ok_or_else(too_many_executions)?;
        self.executions[usize::from(program.condition.proposition.holds(state))] += executions;
        if self.query != Query::Verdict {
            self.states.add_current();
        }
        Ok(())
    }

    /// Whether meeting this bound ends the search.
    pub fn will_raise(&self, stop: LoopStop) -> bool {
        match stop {
            LoopStop::Retries => self.task.deepens_retries,
            LoopStop::Refreshes => self.task.deepens_refreshes,
            LoopStop::Unroll | LoopStop::Waits(_) => false,
        }
    }

    pub fn record_cut(&mut self, span: Span, stop: LoopStop) -> Result<(), Setback> {
        if self.will_raise(stop) {
            return Err(Setback::Outgrown(stop));
        }
        self.cut_candidate = true;
        if !self.cut_loops.contains(&span) {
            self.cut_loops.push(span);
        }
        Ok(())
    }

    pub fn record_hang(&mut self, span: Span) {
        if !self.hangs.contains(&span) {
            self.hangs.push(span);
        }
    }

    /// Fails if the fault leaves the test with no outcome.
    pub fn record_fault(&mut self, fault: Fault) -> Result<(), Fault> {
        let is_new = !self.has_fault(fault);
        match fault.kind {
            FaultKind::BadPointer => self.bad_pointers.extend(is_new.then_some(fault)),
            FaultKind::Trap(..) => self.traps.extend(is_new.then_some(fault)),
            _ => return Err(fault),
        }
        Ok(())
    }

    pub fn has_fault(&self, fault: Fault) -> bool {
        self.bad_pointers.contains(&fault) || self.traps.contains(&fault)
    }

    /// The search of a whole program ends with its first finding.
    pub fn ends_search(&self, has_race: bool) -> bool {
        self.is_whole_program && (has_race || !self.traps.is_empty() || !self.hangs.is_empty())
    }

    pub fn into_outcome(mut self, program: &Program, flag_names: &[String]) -> RunOutcome {
        let [other, satisfying] = self.executions;
        let raised =
            flag_names.iter().enumerate().filter(|&(bit, _)| Flags(1 << bit).within(self.flags));
        let mut flags: Vec<String> = raised.map(|(_, name)| name.clone()).collect();
        flags.sort_unstable();
        flags.dedup();
        self.cut_loops.sort_unstable();
        self.hangs.sort_unstable();
        self.bad_pointers.sort_unstable_by_key(|fault| fault.span);
        RunOutcome {
            satisfied: satisfying > 0,
            violated: other > 0,
            states: (self.query != Query::Verdict).then(|| self.states.into_sorted(program)),
            counts: (self.query == Query::Counts).then_some(Counts { satisfying, other }),
            flags,
            flag_sites: Vec::new(),
            failed_assertions: Vec::new(),
            hangs: self.hangs,
            bounds: self.task.bounds,
            unrolls_waits: false,
            assumed_acyclic: Vec::new(),
            stopped_at_race: false,
            cut_loops: self.cut_loops,
            cut_candidate: self.cut_candidate,
            dropped_thin_air: self.dropped_thin_air,
            bad_pointers: self.bad_pointers,
            traps: self.traps,
            failures: Vec::new(),
            finishes: satisfying > 0 || other > 0,
            is_whole_program: self.is_whole_program,
        }
    }
}
