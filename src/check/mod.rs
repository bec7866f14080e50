//! Checks one recorded execution under several models, with a core for each that rejects it.

mod cat;
mod proof;
pub mod reduction;
mod staging;

use std::rc::Rc;

pub use cat::try_model;
pub use proof::{Proof, Proofs, prove, stage};

use crate::base::budget::{Budget, Undecided};
use crate::execution::Recording;
use crate::model::Model;
use crate::model::engine::{self, Account, Core};
use crate::syntax::trace::Trace;

#[derive(Clone, Debug)]
pub enum Verdict {
    /// The account may be that of a stronger model. A cat model gives none.
    Consistent(Option<Rc<Account>>),
    /// With a core, if one was asked for.
    Inconsistent(Option<Rc<Core>>),
    Undecided(Undecided),
}

#[derive(Debug)]
pub struct Finding {
    pub model: Model,
    pub verdict: Verdict,
}

#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Deciding,
    Shrinking,
    Proving,
}

/// Gives each search its budget.
pub trait Overseer {
    fn within<T>(&self, model: &Model, stage: Stage, search: impl FnOnce(&Budget) -> T) -> T;
}

/// The findings are in the order of `models`.
pub fn audit(
    trace: &Trace,
    models: &[Model],
    wants_cores: bool,
    overseer: &impl Overseer,
) -> Vec<Finding> {
    let mut strongest_first: Vec<_> = models.iter().collect();
    strongest_first.sort_by_key(|model| model.native());
    let mut findings: Vec<Finding> = Vec::new();
    for model in strongest_first {
        let holds = |stronger: &&Finding| stronger.holds() && implies(&stronger.model, model);
        let verdict = match findings.iter().find(holds) {
            Some(stronger) => stronger.verdict.clone(),
            None => overseer.within(model, Stage::Deciding, |it| decide(model, trace, it)),
        };
        findings.push(Finding { model: model.clone(), verdict });
    }
    for at in (0..findings.len()).rev() {
        let (finding, weaker) = (&findings[at], &findings[at + 1..]);
        let weaker = weaker.iter().filter(|weaker| implies(&finding.model, &weaker.model));
        let refutations = weaker.filter_map(|weaker| match &weaker.verdict {
            Verdict::Inconsistent(core) => Some(core),
            _ => None,
        });
        let inherited = refutations.min_by_key(|core| core.as_ref().map(|core| core.len()));
        if inherited.is_some() || matches!(finding.verdict, Verdict::Inconsistent(_)) {
            let inherited = inherited.cloned().flatten();
            let core =
                wants_cores.then(|| core(&finding.model, &trace.recording, inherited, overseer));
            findings[at].verdict = Verdict::Inconsistent(core.flatten());
        }
    }
    findings.sort_by_key(|finding| models.iter().position(|model| *model == finding.model));
    findings
}

impl Finding {
    pub fn holds(&self) -> bool {
        matches!(self.verdict, Verdict::Consistent(_))
    }

    pub fn core(&self) -> Option<&Core> {
        match &self.verdict {
            Verdict::Inconsistent(core) => core.as_deref(),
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

fn implies(stronger: &Model, weaker: &Model) -> bool {
    stronger.native().zip(weaker.native()).is_some_and(|(it, weaker)| it.implies(weaker))
}

fn decide(model: &Model, trace: &Trace, budget: &Budget) -> Verdict {
    let Some(model) = model.native() else {
        return cat::decide(model, trace, budget);
    };
    match engine::check(model, &trace.recording, budget) {
        Ok(Some(account)) => Verdict::Consistent(Some(Rc::new(account))),
        Ok(None) => Verdict::Inconsistent(None),
        Err(undecided) => Verdict::Undecided(undecided),
    }
}

/// A weaker model's core is a core in this one too, though here it may shrink further.
fn core(
    model: &Model,
    recording: &Recording,
    inherited: Option<Rc<Core>>,
    overseer: &impl Overseer,
) -> Option<Rc<Core>> {
    let paper_model = model.native()?;
    let start = match inherited {
        Some(core) if !core.is_minimal => return Some(core),
        Some(core) => Core::clone(&core),
        None => Core::whole(recording),
    };
    let shrink = |budget: &Budget| engine::shrink(paper_model, recording, start, budget);
    Some(Rc::new(overseer.within(model, Stage::Shrinking, shrink)))
}
