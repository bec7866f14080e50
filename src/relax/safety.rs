//! What a weaker text must not let happen.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::advice::{DraftText, Problem};
use crate::base::budget::Budget;
use crate::base::diagnostic::Span;
use crate::base::source::Source;
use crate::explain::Matter;
use crate::model::{Flags, MemoryModel, UNDEFINED_FLAG};
use crate::program::{BinaryOp, Operand, Program, Proposition, Value};
use crate::run::{AfterRace, Counterexample, NoOutcome, Query, RunOptions, RunOutcome, Wanted};

/// Something that can happen, and should not.
#[derive(Debug)]
pub struct Breach {
    pub model: String,
    pub kind: BreachKind,
    /// Where, as files that are not edited and lines in them.
    pub lines: Vec<(Arc<Source>, usize)>,
}

#[derive(Debug)]
pub enum BreachKind {
    /// With its location, if that is known.
    Race(Option<String>),
    /// A whole program's failure, or a fault in a test.
    Failure(String),
    BadPointer,
    Hang,
    Assertion,
    /// One that the condition asks about.
    State,
    /// In a test that asks about none.
    NewState(Vec<Value>),
    Flag(String),
    /// The search could not cover every execution.
    Bounded,
}

pub struct Safety {
    options: RunOptions,
    /// Those that the test raises as it is written, and that leave it defined.
    flags: Vec<String>,
    /// If the test has no condition, the final states that it has as it is written.
    states: Option<BTreeSet<Vec<Value>>>,
}

fn asks_nothing(program: &Program) -> bool {
    program.whole.is_none()
        && matches!(&program.condition.proposition, Proposition::And(parts) if parts.is_empty())
}

impl Safety {
    pub fn options_for(program: &Program, unroll: u32) -> RunOptions {
        let query = if asks_nothing(program) { Query::States } else { Query::Verdict };
        RunOptions { unroll, query, after_race: AfterRace::Stop, ..RunOptions::default() }
    }

    /// From the outcome of the test as it is written.
    pub fn new(program: &Program, outcome: &RunOutcome, options: RunOptions) -> Self {
        let flags = outcome.flags.iter().filter(|it| *it != UNDEFINED_FLAG).cloned().collect();
        let states = asks_nothing(program)
            .then(|| outcome.states.iter().flat_map(|states| states.iter()).collect());
        Self { options, flags, states }
    }

    pub fn breach(
        &self,
        model: &MemoryModel,
        text: &DraftText,
        program: &Program,
        result: &Result<RunOutcome, NoOutcome>,
    ) -> Option<Breach> {
        let (kind, spans) = match result {
            Ok(outcome) => self.finding(program, outcome)?,
            Err(NoOutcome::Fault(fault)) => {
                (BreachKind::Failure(fault.diagnostic().message), vec![fault.span])
            }
            Err(_) => return None,
        };
        let line = |span| {
            let (file, offset) = text.place(span);
            (file.clone(), file.line_of(Span::new(offset, offset)))
        };
        let mut lines: Vec<_> = spans.into_iter().map(line).collect();
        lines.sort_by(|one, other| (&one.0.name, one.1).cmp(&(&other.0.name, other.1)));
        lines.dedup_by(|one, other| (&one.0.name, one.1) == (&other.0.name, other.1));
        Some(Breach { model: model.name().to_owned(), kind, lines })
    }

    /// The gravest.
    fn finding(&self, program: &Program, outcome: &RunOutcome) -> Option<(BreachKind, Vec<Span>)> {
        let first = |spans: &[Span]| spans[..1].to_vec();
        let mut states = outcome.states.iter().flat_map(|states| states.iter());
        let new_state = self.states.as_ref().and_then(|old| states.find(|it| !old.contains(it)));
        Some(if let Some(failure) = outcome.failures.first() {
            (BreachKind::Failure(failure.message.clone()), vec![failure.span])
        } else if let Some((location, accesses)) = outcome.races().next() {
            let name = program.location_name(location).to_owned();
            (BreachKind::Race(Some(name)), accesses.map(|it| it.span).into())
        } else if outcome.has_race() {
            (BreachKind::Race(None), Vec::new())
        } else if !outcome.bad_pointers.is_empty() {
            (BreachKind::BadPointer, first(&outcome.bad_reads()))
        } else if !outcome.hangs.is_empty() {
            (BreachKind::Hang, first(&outcome.hangs))
        } else if !outcome.failed_assertions.is_empty() {
            (BreachKind::Assertion, first(&outcome.failed_assertions))
        } else if let Some(state) = new_state {
            (BreachKind::NewState(state), Vec::new())
        } else if self.states.is_none() && matter(program).occurs(program, outcome) {
            (BreachKind::State, Vec::new())
        } else if let Some(flag) = outcome.flags.iter().find(|it| !self.flags.contains(it)) {
            (BreachKind::Flag(flag.clone()), Vec::new())
        } else if outcome.is_bounded() {
            (
                BreachKind::Bounded,
                first(&[&outcome.cut_loops[..], &outcome.assumed_acyclic].concat()),
            )
        } else {
            return None;
        })
    }
}

fn matter(program: &Program) -> Matter {
    if program.whole.is_some() { Matter::Failure } else { Matter::State }
}

impl Problem for Safety {
    fn options(&self) -> RunOptions {
        self.options
    }

    fn occurs(&self, program: &Program, outcome: &RunOutcome) -> bool {
        self.finding(program, outcome).is_some()
    }

    fn example(
        &self,
        program: &Program,
        model: &MemoryModel,
        outcome: &RunOutcome,
        budget: &Budget,
    ) -> Option<Counterexample> {
        let none_failed = program.assertion_place().map(|place| {
            let (op, operand) = (BinaryOp::Eq, Operand::Value(Value::Int(0)));
            Proposition::Compare { place, op, operand, span: Span::default() }
        });
        let wanted = match self.finding(program, outcome)?.0 {
            BreachKind::Race(_) => Matter::Race.wanted(program, model)?,
            BreachKind::Hang => Wanted::Hang,
            BreachKind::Failure(_) | BreachKind::State => matter(program).wanted(program, model)?,
            BreachKind::Assertion => Wanted::State(none_failed.as_ref()?, false),
            BreachKind::Flag(flag) => {
                Wanted::Flag(Flags::named(model.flag_names(), |it| it == flag))
            }
            BreachKind::BadPointer | BreachKind::NewState(_) | BreachKind::Bounded => return None,
        };
        Counterexample::find(program, model, outcome, wanted, budget)
    }
}
