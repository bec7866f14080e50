//! Why a model allows or forbids a final state.
//!
//! The verdict always comes from the same search as `drover run`'s. An allowed state then gets
//! a witness, and a forbidden one a proof from a prover that shares no rules with that search.

mod cases;
mod cat;
mod effort;
mod facts;
mod fences;
mod orders;
mod paper;
mod proof;
mod prover;
mod refutation;
mod rules;
mod subset;
mod target;
mod witness;

pub use cases::{Assumption, Case, CaseFailure, Cases};
pub use facts::Facts;
pub use fences::FencePlace;
pub use orders::{OrderedOperation, StrongerOrder};
pub use paper::{Move, MoveKind};
pub use proof::{
    BrokenRule, Choice, Contradiction, Edge, EdgeKind, End, Flaw, ForcedStep, OwnChoice, Proof,
    Question, Rejected, Violation,
};
pub use refutation::{Exclusion, Refutation};
pub use subset::Remedy;
pub use target::TargetState;
pub use witness::Witness;

use effort::{Share, on_a_share};

use crate::base::budget::{Budget, Undecided};
use crate::lowering::Lowered;
use crate::model::{Engine, MemoryModel, Pairing, PaperModel, compiled_for};
use crate::program::Program;
use crate::run::{self, NoOutcome, RunOptions, RunOutcome};

/// Up to this many combinations of paths, a proof also says why the impossible ones are so.
const MOST_SHAPES_KEPT: u64 = 256;

#[derive(Debug)]
pub struct Explanation<'a> {
    /// The test as it was written. The reasons are about the test as the model sees it.
    pub program: &'a Program,
    /// The test as an architecture's model sees it, if it was compiled for one.
    pub compiled: Option<&'a Program>,
    pub model: MemoryModel,
    pub unroll: u32,
    pub is_allowed: bool,
    pub outcome: RunOutcome,
    /// Or why the verdict has to stand without its reasons.
    pub reasons: Result<Reasons<'a>, Undecided>,
    /// Whether each of the paper's other models allows the state; `None` if that is not known.
    pub others: Vec<(PaperModel, Option<bool>)>,
    /// For an allowed state.
    pub fencing: Option<Remedy<FencePlace>>,
    /// For an allowed state, where the test has orders and the model heeds them.
    pub orders: Option<Remedy<StrongerOrder>>,
}

#[derive(Debug)]
pub struct Reasons<'a> {
    pub lowered: Lowered<'a>,
    /// The paths that were left out because no written values lead down them.
    pub dropped_paths: usize,
    pub evidence: Evidence,
}

#[derive(Debug)]
pub enum Evidence {
    Witness(Witness),
    Refutation(Refutation),
}

/// The verdict on the program's [`TargetState`], and the reasons for it.
pub fn explain<'a>(
    pairing: &'a Pairing,
    unroll: u32,
    budget: &Budget,
) -> Result<Explanation<'a>, NoOutcome> {
    let explanation = explain_as_written(&pairing.program, pairing.model.clone(), unroll, budget)?;
    let compiled = compiled_for(pairing.source, pairing.model).map(|_| &*pairing.program);
    Ok(Explanation { program: pairing.source, compiled, ..explanation })
}

/// The same for a program that the model can run as it is.
pub fn explain_as_written<'a>(
    program: &'a Program,
    model: MemoryModel,
    unroll: u32,
    budget: &Budget,
) -> Result<Explanation<'a>, NoOutcome> {
    let outcome = run::decide_as_written(program, &model, verdict_only(unroll), budget)?;
    let is_allowed = meets_goal(program, &outcome);
    let reasons = match reasons(program, &model, unroll, is_allowed, budget) {
        Ok(reasons) => Ok(reasons),

        Err(NoOutcome::Undecided(reason)) => Err(reason),
        Err(failure) => return Err(failure),
    };
    let (compiled, others, fencing, orders) = Default::default();
    Ok(Explanation {
        program,
        compiled,
        model,
        unroll,
        is_allowed,
        outcome,
        reasons,
        others,
        fencing,
        orders,
    })
}

impl Explanation<'_> {
    /// Adds what would change the answer: other models, fences and stronger orders.
    pub fn with_advice(mut self, budget: &Budget) -> Self {
        let (program, unroll) = (self.program, self.unroll);
        let own = self.model.as_paper();
        let mut known: Vec<(PaperModel, Option<bool>)> = Vec::new();
        known.extend(own.map(|model| (model, Some(self.is_allowed))));
        for model in PaperModel::ALL.into_iter().filter(|&model| Some(model) != own) {
            let implied = known.iter().find_map(|&(other, allows)| {
                allows.filter(|&it| if it { other.implies(model) } else { model.implies(other) })
            });
            let run = |budget: &Budget| {
                is_allowed(program, &MemoryModel::Paper(model), unroll, budget).ok()
            };
            known.push((model, implied.or_else(|| on_a_share(budget, Share::Advice, run))));
        }
        self.others = known.split_off(usize::from(own.is_some()));
        let model = &self.model;
        let forbids = |changed: &Program, budget: &Budget| {
            is_allowed(changed, model, unroll, budget).map(|allows| !allows)
        };
        self.fencing = self.is_allowed.then(|| {
            on_a_share(budget, Share::Advice, |budget| {
                fences::fencing(program, model.reader(), |it| forbids(it, budget), budget)
            })
        });
        self.orders =
            (self.is_allowed && own.is_none() && orders::has_orders(program)).then(|| {
                on_a_share(budget, Share::Advice, |budget| {
                    orders::stronger_orders(program, |it| forbids(it, budget), budget)
                })
            });
        self
    }

    /// Whether the verdict has all its reasons.
    pub fn is_complete(&self) -> bool {
        self.gave_up().is_none()
    }

    /// Why the reasons are missing, or some of them.
    pub fn gave_up(&self) -> Option<&Undecided> {
        match &self.reasons {
            Ok(Reasons { evidence: Evidence::Refutation(it), .. }) => it.gave_up.as_ref(),
            Ok(_) => None,
            Err(reason) => Some(reason),
        }
    }

    /// The models with the other answer that are nearest to this one in strength.
    pub fn nearest_dissenters(&self) -> Vec<PaperModel> {
        let beyond = |near: PaperModel, far: PaperModel| {
            near != far && if self.is_allowed { far.implies(near) } else { near.implies(far) }
        };
        let dissenters = self.others.iter().filter(|other| other.1 == Some(!self.is_allowed));
        let comparable: Vec<PaperModel> = dissenters
            .map(|other| other.0)
            .filter(|&other| self.model.as_paper().is_some_and(|own| beyond(own, other)))
            .collect();
        let is_nearest = |&far: &PaperModel| !comparable.iter().any(|&near| beyond(near, far));
        comparable.iter().copied().filter(is_nearest).collect()
    }
}

fn reasons<'a>(
    program: &'a Program,
    model: &MemoryModel,

    unroll: u32,
    is_allowed: bool,
    budget: &Budget,
) -> Result<Reasons<'a>, NoOutcome> {
    let mut lowered = Lowered::new(program, model.reader(), unroll, budget)?;
    let count = |lowered: &Lowered| lowered.paths.iter().map(Vec::len).sum::<usize>();
    let all_paths = count(&lowered);
    if is_allowed || lowered.shape_count() > MOST_SHAPES_KEPT {
        lowered.drop_impossible_paths(budget)?;
    }
    let evidence = if is_allowed {
        Evidence::Witness(witness::witness(&lowered, model, budget)?)
    } else {
        Evidence::Refutation(on_a_share(budget, Share::Main, |budget| match model.engine() {
            Engine::Native(model) => refutation::refute(&lowered, &model, budget),
            Engine::Cat(model) => refutation::refute(&lowered, model, budget),
        })?)
    };
    Ok(Reasons { dropped_paths: all_paths - count(&lowered), lowered, evidence })
}

fn verdict_only(unroll: u32) -> RunOptions {
    RunOptions { unroll, query: run::Query::Verdict }
}

fn meets_goal(program: &Program, outcome: &RunOutcome) -> bool {
    if TargetState::of(program).truth { outcome.satisfied } else { outcome.violated }
}

fn is_allowed(
    program: &Program,
    model: &MemoryModel,
    unroll: u32,
    budget: &Budget,
) -> Result<bool, NoOutcome> {
    Ok(meets_goal(program, &run::decide(program, model, verdict_only(unroll), budget)?))
}
