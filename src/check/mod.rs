//! Checks one recorded execution under several models, with a core for each that rejects it.

mod cat;
mod hints;
mod proof;
pub mod reduction;
mod staging;

use std::cell::OnceCell;
use std::rc::Rc;

pub use cat::try_model;
pub use hints::HistoryHint;
pub use proof::{CoreProof, Proofs, prove, stage};

use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Diagnostic;
use crate::execution::Recording;
use crate::model::engine::{self, Account, Core};
use crate::model::{MemoryModel, PaperModel};
use crate::syntax::trace::Trace;

#[derive(Clone, Debug)]
pub enum Consistency {
    /// The account may be that of a stronger model. A cat model gives none.
    Consistent(Option<Rc<Account>>),
    /// With a core, if one was asked for.
    Inconsistent(Option<Rc<Core>>),
    Undecided(Undecided),
    /// The check and the prover gave different answers, which is a bug.
    Disputed,
}

#[derive(Debug)]
pub struct ModelFinding {
    pub model: MemoryModel,
    pub verdict: Consistency,
}

#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Deciding,
    Shrinking,
    Proving,
}

/// Gives each search its budget.
pub trait BudgetSource {
    fn within<T>(&self, model: &MemoryModel, stage: Stage, search: impl FnOnce(&Budget) -> T) -> T;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CoreRequest {
    VerdictsOnly,
    WithCores,
}

/// Why one of the models cannot check this trace at all.
pub fn refusal(trace: &Trace, models: &[MemoryModel]) -> Option<Diagnostic> {
    let needs_history =
        |model: &&MemoryModel| model.native().is_some_and(PaperModel::heeds_real_time);
    let model = models.iter().find(needs_history).filter(|_| trace.history.is_none())?;
    let message =
        format!("`{}` needs real time, which only a Jepsen history records", model.name());
    let help = "this trace gives only the order of each thread, and `sc` checks that";
    Some(Diagnostic::error("unsupported", message).help(help))
}

pub struct TraceChecker<'a, B> {
    trace: &'a Trace,
    budgets: &'a B,
    /// A short search for a linearization that is a witness in every native model.
    shortcut: OnceCell<Consistency>,
}

impl<'a, B: BudgetSource> TraceChecker<'a, B> {
    pub fn new(trace: &'a Trace, budgets: &'a B) -> Self {
        Self { trace, budgets, shortcut: OnceCell::new() }
    }

    /// The findings are in the order of `models`.
    pub fn findings(&self, models: &[MemoryModel], request: CoreRequest) -> Vec<ModelFinding> {
        let recording = &self.trace.recording;
        let mut strongest_first: Vec<_> = models.iter().collect();
        strongest_first.sort_by_key(|model| model.native());
        let mut findings: Vec<ModelFinding> = Vec::new();
        for model in strongest_first {
            let holds = |it: &&ModelFinding| it.holds() && implies(recording, &it.model, model);
            let stronger = findings.iter().find(holds).map(|stronger| stronger.verdict.clone());
            let verdict = stronger.unwrap_or_else(|| self.decide(model));
            findings.push(ModelFinding { model: model.clone(), verdict });
        }
        for at in (0..findings.len()).rev() {
            let (finding, weaker) = (&findings[at], &findings[at + 1..]);
            let weaker = weaker.iter().filter(|it| implies(recording, &finding.model, &it.model));
            let refutations = weaker.filter_map(|weaker| match &weaker.verdict {
                Consistency::Inconsistent(core) => Some(core),
                _ => None,
            });
            let inherited = refutations.min_by_key(|core| core.as_ref().map(|core| core.len()));
            if inherited.is_some() || finding.fails() {
                let inherited = inherited.cloned().flatten();
                let core =
                    (request == CoreRequest::WithCores).then(|| self.core(finding, inherited));
                findings[at].verdict = Consistency::Inconsistent(core.flatten());
            }
        }
        findings.sort_by_key(|finding| models.iter().position(|model| *model == finding.model));
        findings
    }

    /// What a short search says about a history's linearizability. `None` for an Axe trace.
    pub fn linearizability(&self) -> Option<Consistency> {
        let (recording, model) = (&self.trace.recording, PaperModel::Linearizable);
        Some(match self.shortcut()? {
            holds @ Consistency::Consistent(_) => holds.clone(),
            same if recording.outlived().next().is_none() => same.clone(),
            _ => self.briefly(model, |budget| engine::check(model, recording, budget)),
        })
    }

    fn shortcut(&self) -> Option<&Consistency> {
        let search =
            |budget: &Budget| engine::linearize_in_program_order(&self.trace.recording, budget);
        self.trace.history.as_ref()?;
        Some(self.shortcut.get_or_init(|| self.briefly(PaperModel::Linearizable, search)))
    }

    /// Runs a search that nobody asked for, with work in proportion to the trace.
    fn briefly(
        &self,
        model: PaperModel,
        search: impl FnOnce(&Budget) -> Result<Option<Account>, Undecided>,
    ) -> Consistency {
        let checks = 4000 + self.trace.event_places.len() as u64 / 8;
        let turn = |budget: &Budget| budget.for_turn(checks, search);
        self.budgets.within(&MemoryModel::Paper(model), Stage::Deciding, turn).into()
    }

    fn decide(&self, model: &MemoryModel) -> Consistency {
        if model.native().is_some_and(|native| !native.heeds_real_time())
            && let Some(holds @ Consistency::Consistent(_)) = self.shortcut()
        {
            return holds.clone();
        }
        self.budgets.within(model, Stage::Deciding, |budget| match model.native() {
            Some(native) => engine::check(native, &self.trace.recording, budget).into(),
            None => cat::decide(model, self.trace, budget),
        })
    }

    /// A weaker model's core is a core in this one too, though here it may shrink further.
    fn core(&self, finding: &ModelFinding, inherited: Option<Rc<Core>>) -> Option<Rc<Core>> {
        let (model, recording) = (finding.model.native()?, &self.trace.recording);
        // Real time rules out most writes of a value, which a weaker model's core must all keep.
        let can_do_better = model.heeds_real_time() && finding.fails();
        let start = match inherited {
            Some(core) if core.is_minimal => Core::clone(&core),
            Some(core) if !can_do_better => return Some(core),
            _ => Core::whole(recording),
        };
        let shrink = |budget: &Budget| engine::shrink(model, recording, start, budget);
        Some(Rc::new(self.budgets.within(&finding.model, Stage::Shrinking, shrink)))
    }
}

impl From<Result<Option<Account>, Undecided>> for Consistency {
    fn from(answer: Result<Option<Account>, Undecided>) -> Self {
        match answer {
            Ok(Some(account)) => Self::Consistent(Some(Rc::new(account))),
            Ok(None) => Self::Inconsistent(None),
            Err(undecided) => Self::Undecided(undecided),
        }
    }
}

impl ModelFinding {
    pub fn holds(&self) -> bool {
        matches!(self.verdict, Consistency::Consistent(_))
    }

    pub fn fails(&self) -> bool {
        matches!(self.verdict, Consistency::Inconsistent(_))
    }

    pub fn core(&self) -> Option<&Core> {
        match &self.verdict {
            Consistency::Inconsistent(core) => core.as_deref(),
            _ => None,
        }
    }

    /// Whether this model holds, and no stronger one among `all` does.
    pub fn is_strongest(&self, all: &[Self]) -> bool {
        let outranks = |other: &Self| {
            let models = other.model.native().zip(self.model.native());
            models.is_some_and(|(other, own)| other != own && other.implies(own))
        };
        self.holds() && !all.iter().any(|other| other.holds() && outranks(other))
    }
}

/// Real time lets an uncertain write take effect after its thread's later events. The other
/// models do not, so none is weaker on a recording where that matters.
fn implies(recording: &Recording, stronger: &MemoryModel, weaker: &MemoryModel) -> bool {
    stronger.native().zip(weaker.native()).is_some_and(|(it, weaker)| {
        it.implies(weaker)
            && (it.heeds_real_time() == weaker.heeds_real_time()
                || recording.outlived().next().is_none())
    })
}
