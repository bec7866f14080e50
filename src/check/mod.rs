//! Checks one recorded execution under several models, with a core for each that rejects it.

mod cat;
mod proof;
pub mod reduction;
mod staging;

use std::rc::Rc;

pub use cat::try_model;
pub use proof::{CoreProof, Proofs, prove, stage};

use crate::base::budget::{Budget, Undecided};
use crate::execution::Recording;
use crate::model::MemoryModel;
use crate::model::engine::{self, Account, Core};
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

/// The findings are in the order of `models`.
pub fn check(
    trace: &Trace,
    models: &[MemoryModel],
    wants_cores: bool,
    budgets: &impl BudgetSource,
) -> Vec<ModelFinding> {
    let mut strongest_first: Vec<_> = models.iter().collect();
    strongest_first.sort_by_key(|model| model.native());
    let mut findings: Vec<ModelFinding> = Vec::new();
    for model in strongest_first {
        let holds = |stronger: &&ModelFinding| stronger.holds() && implies(&stronger.model, model);
        let verdict = match findings.iter().find(holds) {
            Some(stronger) => stronger.verdict.clone(),
            None => budgets.within(model, Stage::Deciding, |it| decide(model, trace, it)),
        };
        findings.push(ModelFinding { model: model.clone(), verdict });
    }
    for at in (0..findings.len()).rev() {
        let (finding, weaker) = (&findings[at], &findings[at + 1..]);
        let weaker = weaker.iter().filter(|weaker| implies(&finding.model, &weaker.model));
        let refutations = weaker.filter_map(|weaker| match &weaker.verdict {
            Consistency::Inconsistent(core) => Some(core),
            _ => None,
        });
        let inherited = refutations.min_by_key(|core| core.as_ref().map(|core| core.len()));
        if inherited.is_some() || matches!(finding.verdict, Consistency::Inconsistent(_)) {
            let inherited = inherited.cloned().flatten();
            let core =
                wants_cores.then(|| core(&finding.model, &trace.recording, inherited, budgets));
            findings[at].verdict = Consistency::Inconsistent(core.flatten());
        }
    }
    findings.sort_by_key(|finding| models.iter().position(|model| *model == finding.model));
    findings
}

impl ModelFinding {
    pub fn holds(&self) -> bool {
        matches!(self.verdict, Consistency::Consistent(_))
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
            other.model.native() != self.model.native() && implies(&other.model, &self.model)
        };
        self.holds() && !all.iter().any(|other| other.holds() && outranks(other))
    }
}

fn implies(stronger: &MemoryModel, weaker: &MemoryModel) -> bool {
    stronger.native().zip(weaker.native()).is_some_and(|(it, weaker)| it.implies(weaker))
}

fn decide(model: &MemoryModel, trace: &Trace, budget: &Budget) -> Consistency {
    let Some(model) = model.native() else {
        return cat::decide(model, trace, budget);
    };
    match engine::check(model, &trace.recording, budget) {
        Ok(Some(account)) => Consistency::Consistent(Some(Rc::new(account))),
        Ok(None) => Consistency::Inconsistent(None),
        Err(undecided) => Consistency::Undecided(undecided),
    }
}

/// A weaker model's core is a core in this one too, though here it may shrink further.
fn core(
    model: &MemoryModel,
    recording: &Recording,
    inherited: Option<Rc<Core>>,
    budgets: &impl BudgetSource,
) -> Option<Rc<Core>> {
    let paper_model = model.native()?;
    let start = match inherited {
        Some(core) if !core.is_minimal => return Some(core),
        Some(core) => Core::clone(&core),
        None => Core::whole(recording),
    };
    let shrink = |budget: &Budget| engine::shrink(paper_model, recording, start, budget);
    Some(Rc::new(budgets.within(model, Stage::Shrinking, shrink)))
}
