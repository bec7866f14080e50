//! Walks the one path that a search's run took.

use crate::lowering::{Computed, Ending, Fault, FaultKind, Term, TermId, Terms};
use crate::program::{Audience, Op, Value};

/// All that a thread was told in one execution.
#[derive(Clone, Debug)]
pub struct Script {
    pub values_read: Vec<Value>,
    pub choices: Vec<bool>,
    /// How many accesses, fences, markers and choices it ran.
    pub steps: usize,
    /// Unset if `steps` leaves the fences out, so that it also fits the code with other fences.
    pub counts_fences: bool,
    pub ending: Ending,
}

#[derive(Default)]
pub struct Replay {
    /// The rest of the current thread's script, the next last.
    values_read: Vec<Value>,
    choices: Vec<bool>,
    steps: usize,
    counts_fences: bool,
    ending: Option<Ending>,
    /// By term.
    values: Vec<Option<Computed>>,
}

impl Replay {
    pub fn start(&mut self, script: &Script) {
        self.values_read = script.values_read.iter().rev().copied().collect();
        self.choices = script.choices.iter().rev().copied().collect();
        (self.steps, self.ending) = (script.steps, Some(script.ending));
        self.counts_fences = script.counts_fences;
    }

    /// A thread that stays in a loop or at a trap ends with its script. Any other runs on to its end.
    pub fn ending(&self) -> Option<Ending> {
        self.ending.filter(|ending| {
            self.steps == 0
                && matches!(
                    ending,
                    Ending::Cut(_) | Ending::Fault(Fault { kind: FaultKind::Trap(..), .. })
                )
        })
    }

    pub fn count(&mut self, op: &Op, reader: Audience) {
        let is_step = match op {
            Op::Marker { .. } => reader == Audience::Cat,
            Op::Fence { .. } => self.counts_fences,
            _ => op.access().is_some() || matches!(op, Op::Choose(..)),
        };
        self.steps = self.steps.saturating_sub(is_step.into());
    }

    pub fn choose(&mut self) -> bool {
        self.choices.pop().unwrap_or(true)
    }

    /// The newest term is a read.
    pub fn read(&mut self, terms: &Terms, read: TermId) {
        self.compute(terms);
        self.values[read.index()] = self.values_read.pop().map(Ok);
    }

    pub fn is_true(&mut self, terms: &Terms, term: TermId) -> bool {
        self.compute(terms);
        matches!(self.values[term.index()], Some(Ok(value)) if value.is_true())
    }

    fn compute(&mut self, terms: &Terms) {
        for id in self.values.len()..terms.len() {
            let term: Term = terms.get(TermId::new(id));
            self.values.push(term.compute(|operand| self.values[operand.index()]));
        }
    }
}
