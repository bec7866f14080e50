//! Why a model allows or forbids a final state.
//!
//! The verdict always comes from the same search as `drover run`'s. An allowed state then gets
//! a witness, and a forbidden one a proof from a prover that shares no rules with that search.

mod bad_pointer;
mod cases;
mod cat;
mod effort;
mod facts;
mod matter;
mod paper;
mod proof;
mod prover;
mod refutation;
mod remedies;
mod rules;
mod target;
mod witness;

pub use cases::{Assumption, Case, CaseFailure, Cases};
pub use facts::Facts;
pub use matter::Matter;
pub use paper::{Move, MoveKind};
pub use proof::{
    BrokenRule, Choice, Contradiction, Edge, EdgeKind, End, Flaw, ForcedStep, OwnChoice, Proof,
    Question, Rejected, Violation,
};
pub use refutation::{Exclusion, Refutation};
pub use remedies::Unwanted;
pub use target::TargetState;
pub use witness::Witness;

use effort::{Share, on_a_share};

use crate::advice::{Advice, Remedy};
use crate::architecture::mapping::Mapping;
use crate::base::budget::{Budget, Undecided};
use crate::lowering::flow::{LoopStop, has_loops};
use crate::lowering::{Ending, Lowered};
use crate::model::{Engine, MemoryModel, Pairing, PaperModel, compiled_for};
use crate::program::Program;
use crate::run::{self, AfterRace, NoOutcome, RunOptions, RunOutcome};

/// Up to this many combinations of paths, a proof also says why the impossible ones are so.
const MOST_SHAPES_KEPT: u64 = 256;

/// Who a proof is for. A test with loops gets a summary in place of one that is too long for them.
#[derive(Clone, Copy, Debug)]
pub enum Readership {
    People,
    Programs,
}

impl Readership {
    /// The most shapes, events and cases.
    fn patience(self) -> [usize; 3] {
        match self {
            Self::People => [16, 16, 6],
            Self::Programs => [256, 40, usize::MAX],
        }
    }
}

#[derive(Debug)]
pub struct Explanation<'a> {
    pub matter: Matter,
    /// The test as it was written. The reasons are about the test as the model sees it.
    pub program: &'a Program,
    /// The test as an architecture's model sees it, if it was compiled for one.
    pub compiled: Option<&'a Program>,
    /// Whether the model sees it cut into pieces.
    pub mixes_sizes: bool,
    pub model: MemoryModel,
    pub unroll: u32,
    pub is_allowed: bool,
    pub outcome: RunOutcome,
    /// Or why the verdict has to stand without its reasons.
    pub reasons: Result<Reasons<'a>, Undecided>,
    /// Whether the reasons are left out on purpose, and a summary of the search stands for them.
    pub is_summary: bool,
    /// Whether each of the paper's other models allows the state; `None` if that is not known.
    pub others: Vec<(PaperModel, Option<bool>)>,
    /// For a compiled test, its mapping and the others of its machine that give the other answer.
    pub mappings: Option<(&'static Mapping, Vec<&'static Mapping>)>,
    /// For an allowed state.
    pub advice: Option<Advice>,
    /// For programs that read of one: the fewest full fences alone, and the cheapest orders alone.
    pub fencing: Option<Remedy>,
    pub orders: Option<Remedy>,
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
    explain_matter(pairing, (Matter::State, Readership::People), unroll, budget)
}

/// The same for any matter. The test must have been through [`Matter::prepare`].
pub fn explain_matter<'a>(
    pairing: &'a Pairing,
    matter: (Matter, Readership),
    unroll: u32,
    budget: &Budget,
) -> Result<Explanation<'a>, NoOutcome> {
    let explanation = run::with_any_sizes(pairing, budget, |program, model| {
        Explanation::new(program, model.clone(), matter, unroll, budget)
    })?;
    let (mixes_sizes, model) = (explanation.program.pieces.is_some(), pairing.model.clone());
    let compiled = compiled_for(pairing.source, pairing.model).map(|_| &*pairing.program);
    Ok(Explanation { program: pairing.source, compiled, mixes_sizes, model, ..explanation })
}

/// The same for a program that the model can run as it is.
pub fn explain_as_written<'a>(
    program: &'a Program,
    model: MemoryModel,
    unroll: u32,
    budget: &Budget,
) -> Result<Explanation<'a>, NoOutcome> {
    Explanation::new(program, model, (Matter::State, Readership::People), unroll, budget)
}

impl<'a> Explanation<'a> {
    fn new(
        program: &'a Program,
        model: MemoryModel,
        (matter, readership): (Matter, Readership),
        unroll: u32,
        budget: &Budget,
    ) -> Result<Self, NoOutcome> {
        // A summary lists the final states.
        let query = if has_loops(program) { run::Query::States } else { run::Query::Verdict };
        let options =
            RunOptions { query, located: run::Located::EveryFlag, ..options_for(matter, unroll) };
        let outcome = run::decide_as_written(program, &model, options, budget)?;
        let matter = matter.in_outcome(program, &outcome);
        let is_allowed = matter.occurs(program, &outcome);
        let reasons = match matter {
            _ if is_allowed => {
                let found = match matter.wanted(program, &model) {
                    Some(wanted) => witness::witness(program, &model, &outcome, wanted, budget),
                    None => bad_pointer::witness(program, &model, &outcome, budget),
                };
                found.map(|(lowered, it)| {
                    Some(Reasons { lowered, dropped_paths: 0, evidence: Evidence::Witness(it) })
                })
            }
            Matter::State if has_loops(program) => {
                short_proof(program, &model, &outcome, readership, budget)
            }
            Matter::State => proof(program, &model, budget).map(Some),
            Matter::Hang | Matter::Race | Matter::BadPointer | Matter::Failure => Ok(None),
        };
        let is_summary = matches!(reasons, Ok(None));
        let reasons = match reasons {
            Ok(reasons) => reasons.ok_or(Undecided::TurnOver),
            Err(NoOutcome::Undecided(reason)) => Err(reason),
            Err(failure) => return Err(failure),
        };
        let (compiled, others, mappings, advice, fencing, orders) = Default::default();
        Ok(Self {
            matter,
            program,
            compiled,
            mixes_sizes: false,
            model,
            unroll,
            is_allowed,
            outcome,
            reasons,
            is_summary,
            others,
            mappings,
            advice,
            fencing,
            orders,
        })
    }

    /// Whether what is shown is a read through a bad pointer.
    pub fn is_undefined(&self) -> bool {
        self.matter == Matter::BadPointer && self.is_allowed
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
            Err(reason) => Some(reason).filter(|_| !self.is_summary),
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

fn proof<'a>(
    program: &'a Program,
    model: &MemoryModel,
    budget: &Budget,
) -> Result<Reasons<'a>, NoOutcome> {
    let mut lowered = Lowered::new(program, model.reader(), 0, budget)?;
    let count = |lowered: &Lowered| lowered.paths.iter().map(Vec::len).sum::<usize>();
    let all_paths = count(&lowered);
    if lowered.shape_count() > MOST_SHAPES_KEPT {
        lowered.drop_impossible_paths(budget)?;
    }
    let evidence = Evidence::Refutation(refute(&lowered, model, budget)?);
    Ok(Reasons { dropped_paths: all_paths - count(&lowered), lowered, evidence })
}

/// The proof for a test with loops, unless it would be too long to read.
fn short_proof<'a>(
    program: &'a Program,
    model: &MemoryModel,
    outcome: &RunOutcome,
    readership: Readership,
    budget: &Budget,
) -> Result<Option<Reasons<'a>>, NoOutcome> {
    let [most_shapes, most_events, most_cases] = readership.patience();
    let lower = |budget: &Budget| run::lower_loops(program, model, outcome, budget);
    let lowered = match on_a_share(budget, Share::Advice, lower) {
        Err(NoOutcome::Undecided(_)) => return Ok(None),
        lowered => lowered?,
    };
    let (mut shapes, mut events) = (1_usize, 0);
    for paths in &lowered.paths {
        let finishing = paths.iter().filter(|path| path.ending == Ending::Finished);
        shapes = shapes.saturating_mul(finishing.clone().count());
        events += finishing.map(|path| path.events.len()).max().unwrap_or(0);
    }
    let is_open = lowered.paths.iter().flatten().any(|path| path.stop == LoopStop::Refreshes);
    if is_open || shapes > most_shapes || events > most_events {
        return Ok(None);
    }
    let refutation = Some(refute(&lowered, model, budget)?)
        .filter(|it| it.gave_up.is_none() && Cases::of(&lowered, it).all.len() <= most_cases);
    Ok(refutation.map(|it| Reasons {
        dropped_paths: 0,
        lowered,
        evidence: Evidence::Refutation(it),
    }))
}

fn refute(
    lowered: &Lowered,
    model: &MemoryModel,
    budget: &Budget,
) -> Result<Refutation, NoOutcome> {
    on_a_share(budget, Share::Main, |budget| match model.engine() {
        Engine::Native(model) => refutation::refute(lowered, &model, budget),
        Engine::Cat(model) => refutation::refute(lowered, model, budget),
    })
}

fn verdict_only(unroll: u32) -> RunOptions {
    RunOptions {
        unroll,
        query: run::Query::Verdict,
        after_race: AfterRace::Stop,
        ..RunOptions::default()
    }
}

fn options_for(matter: Matter, unroll: u32) -> RunOptions {
    let after_race = if matter == Matter::Hang { AfterRace::GoOn } else { AfterRace::Stop };
    RunOptions { after_race, ..verdict_only(unroll) }
}
