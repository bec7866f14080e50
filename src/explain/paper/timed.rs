//! Proofs that rest on a trace's times, which no test can express.

use rustc_hash::FxHashSet;

use super::Axioms;
use super::links::{Link, fixed_links};
use super::patterns::TIME;
use crate::base::budget::Budget;
use crate::base::diagnostic::Span;
use crate::explain::effort::{Share, on_a_share};
use crate::explain::proof::{Edge, EdgeKind};
use crate::explain::refutation::refute;
use crate::explain::rules::ProofRules;
use crate::explain::{Evidence, Explanation, MOST_SHAPES_KEPT, Matter, Reasons, verdict_only};
use crate::lowering::{DEFAULT_UNROLL, Lowered, Shape};
use crate::model::{Failure, MemoryModel, PaperModel};
use crate::program::Program;
use crate::run::{self, NoOutcome};

struct TimedModel<'a> {
    model: PaperModel,
    /// The instructions that time puts in order.
    order: &'a FxHashSet<(Span, Span)>,
}

impl ProofRules for TimedModel<'_> {
    type Setting = ();
    type Rules<'a>
        = Axioms
    where
        Self: 'a;

    fn setting(&self, _: &Shape) {}

    fn rules<'a>(
        &'a self,
        shape: &'a Shape<'a>,
        _: &'a (),
        _: &'a Budget<'a>,
    ) -> Result<Axioms, Failure> {
        let skeleton = &shape.skeleton;
        let mut links = fixed_links(skeleton, self.model);
        for (from, to) in skeleton.ids().flat_map(|from| skeleton.ids().map(move |to| (from, to))) {
            if self.order.contains(&(skeleton.event(from).span, skeleton.event(to).span)) {
                let time = EdgeKind::Named { name: "time".to_owned(), parts: Vec::new() };
                links.push(Link { edge: Edge::new(from, time, to), kinds: TIME });
            }
        }
        Ok(Axioms::new(self.model, skeleton, links))
    }
}

impl<'a> Explanation<'a> {
    /// Why the model forbids the program's state once time puts these pairs of its instructions
    /// in order. If it does not, that is [`NoOutcome::Disagreement`].
    pub fn forbidden_in_time(
        program: &'a Program,
        model: PaperModel,
        order: &FxHashSet<(Span, Span)>,
        budget: &Budget,
    ) -> Result<Self, NoOutcome> {
        let (unroll, named) = (DEFAULT_UNROLL, MemoryModel::Paper(model));
        // The search knows no times, so it supplies all of the outcome but the verdict.
        let mut outcome = run::decide_as_written(program, &named, verdict_only(unroll), budget)?;
        outcome.satisfied = false;
        let mut lowered = Lowered::new(program, named.reader(), unroll, budget)?;
        let all_paths = lowered.paths.iter().flatten().count();
        if lowered.shape_count() > MOST_SHAPES_KEPT {
            lowered.drop_impossible_paths(budget)?;
        }
        let timed = TimedModel { model, order };
        let refutation = on_a_share(budget, Share::Main, |it| refute(&lowered, &timed, it))?;
        let dropped_paths = all_paths - lowered.paths.iter().flatten().count();
        let evidence = Evidence::Refutation(refutation);
        Ok(Self {
            mappings: None,
            mixes_sizes: false,
            program,
            matter: Matter::State,
            is_summary: false,
            compiled: None,
            model: named,
            unroll,
            is_allowed: false,
            outcome,
            reasons: Ok(Reasons { lowered, dropped_paths, evidence }),
            others: Vec::new(),
            advice: None,
            fencing: None,
            orders: None,
        })
    }
}
