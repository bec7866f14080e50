//! The cycle or the case split that shows a core to be inconsistent.

use super::staging::Staging;
use super::{BudgetSource, Consistency, ModelFinding, Stage, implies};
use crate::base::budget::Budget;
use crate::explain::{Explanation, explain_as_written};
use crate::lowering::DEFAULT_UNROLL;
use crate::model::MemoryModel;
use crate::program::Dialect;
use crate::run::NoOutcome;
use crate::syntax::trace::Trace;

/// The proof of a larger core would take long to find, and longer to read.
const LARGEST_PROVED: usize = 48;

/// Each uncertain entry doubles the cases, so with more than a few a proof gets only a short turn.
const FEW_UNCERTAIN: usize = 8;
const CHECKS_WITH_MANY_UNCERTAIN: u64 = 1 << 11;

pub struct CoreProof<'a> {
    pub staging: &'a Staging,
    pub explanation: Explanation<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Proofs {
    ForEveryModel,
    /// Where models share a core, the proof for a weaker one serves the stronger ones.
    ForWeakestModels,
}

/// For each finding that is to get a proof, its core as a test.
pub fn stage(
    file: &str,
    trace: &Trace,
    findings: &[ModelFinding],
    wanted: Proofs,
) -> Vec<Option<Staging>> {
    let stage = |finding: &ModelFinding| {
        let core = finding.core().filter(|core| core.len() <= LARGEST_PROVED)?;
        let serves = |other: &ModelFinding| {
            other.model.native() != finding.model.native()
                && implies(&trace.recording, &finding.model, &other.model)
                && other.core() == Some(core)
        };
        let events = core.events.iter().map(|id| trace.event_places[id.index()]);
        let mut places = events.chain(core.finals.iter().map(|&at| trace.final_places[at]));
        let is_served = wanted == Proofs::ForWeakestModels && findings.iter().any(serves);
        (!is_served && places.all(|place| place.line <= Staging::LAST_LINE))
            .then(|| Staging::new(file, trace, core, Dialect::Drover, finding.model.native()))
    };
    findings.iter().map(stage).collect()
}

/// A verdict stands without its proof if time runs out, but not if the prover contradicts it.
pub fn prove<'a>(
    stagings: &'a [Option<Staging>],
    findings: &mut [ModelFinding],
    budgets: &impl BudgetSource,
) -> Vec<Option<CoreProof<'a>>> {
    let prove = |(staging, finding): (&'a Option<Staging>, &mut ModelFinding)| {
        let (staging, native) = (staging.as_ref()?, finding.model.native()?);
        let (model, Staging { program, timed_order, .. }) = (&MemoryModel::Paper(native), staging);
        let explain = |budget: &Budget| {
            if timed_order.is_empty() {
                explain_as_written(program, model.clone(), DEFAULT_UNROLL, budget)
            } else {
                Explanation::forbidden_in_time(program, native, timed_order, budget)
            }
        };
        let checks =
            if staging.uncertain > FEW_UNCERTAIN { CHECKS_WITH_MANY_UNCERTAIN } else { u64::MAX };
        let explanation = budgets.within(model, Stage::Proving, |it| it.for_turn(checks, explain));
        let explanation = match explanation {
            Ok(explanation) if !explanation.is_allowed => explanation,
            Ok(_) | Err(NoOutcome::Disagreement) => {
                finding.verdict = Consistency::Disputed;
                return None;
            }
            Err(_) => return None,
        };
        Some(CoreProof { staging, explanation })
    };
    stagings.iter().zip(findings).map(prove).collect()
}
