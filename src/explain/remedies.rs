//! What would change an explanation's answer: other models, other mappings, and edits to the text.

use super::effort::{Share, on_a_share};
use super::{Explanation, Matter, Readership, options_for};
use crate::advice::{Editable, Objective, Problem, Repairer};
use crate::architecture::mapping::{LEGACY, Mapping};
use crate::architecture::{Language, Order};
use crate::base::budget::Budget;
use crate::model::{MemoryModel, PaperModel, compiled_for};
use crate::program::{FenceKind, Op, Program};
use crate::run::{self, Counterexample, RunOptions, RunOutcome};

/// A matter that edits are to rid a test of.
pub struct Unwanted {
    pub matter: Matter,
    pub unroll: u32,
}

impl Problem for Unwanted {
    fn prepare(&self, program: &mut Program) {
        self.matter.prepare(program);
    }

    fn options(&self) -> RunOptions {
        options_for(self.matter, self.unroll)
    }

    /// In a whole program one finding may hide another, so all must go.
    fn occurs(&self, program: &Program, outcome: &RunOutcome) -> bool {
        if outcome.is_whole_program { Matter::Failure } else { self.matter }
            .occurs(program, outcome)
    }

    fn example(
        &self,
        program: &Program,
        model: &MemoryModel,
        outcome: &RunOutcome,
        budget: &Budget,
    ) -> Option<Counterexample> {
        let wanted = self.matter.in_outcome(program, outcome).wanted(program, model)?;
        Counterexample::find(program, model, outcome, wanted, budget)
    }
}

impl Explanation<'_> {
    /// Adds what would change the answer. `editable` is the text of the test.
    pub fn with_advice(
        mut self,
        editable: &Editable,
        readership: Readership,
        budget: &Budget,
    ) -> Self {
        let is_for_programs = matches!(readership, Readership::Programs);
        if self.program.whole.is_none() {
            if is_for_programs || self.compares_with_paper_models() {
                self.others = self.other_verdicts(budget);
            }
            self.mappings = self.dissenting_mappings(budget);
        }
        if self.is_allowed && !(editable.is_program() && editable.sites.is_empty()) {
            let problem = Unwanted { matter: self.matter, unroll: self.unroll };
            let objectives = [Objective { model: &self.model, problem }];
            let mut repairer = Repairer::new(editable, &objectives);
            let advice = repairer.advice(budget);
            let has_c11_orders =
                matches!(Language::of(self.program), Language::Drover | Language::C11);
            if is_for_programs && has_c11_orders && self.model.as_paper().is_none() {
                self.orders = Some(repairer.orders(budget));
            }
            if is_for_programs && !editable.is_program() {
                self.fencing = Some(repairer.full_fences(budget));
            }
            self.advice = Some(advice);
        }
        self
    }

    /// Whether the verdicts of the paper's models say anything here. They do not if those ignore
    /// something in the test that this model heeds.
    pub fn compares_with_paper_models(&self) -> bool {
        let program = self.program;
        let has_c11_orders =
            matches!(Language::of(program), Language::Drover | Language::C11 | Language::PlainC);
        let order = |tags| Order::of(tags, &program.tags);
        let is_ignored = |op: &Op| match op {
            Op::Fence { kind: FenceKind::Other, tags } => order(*tags) != Order::Relaxed,
            _ => {
                op.access().is_some_and(|it| order(it.tags).acquires() || order(it.tags).releases())
            }
        };
        let mut code = program.threads.iter().flat_map(|thread| &thread.code);
        let has_own_orders = !has_c11_orders && program.first_access_order.is_some();
        self.model.as_paper().is_some()
            || !(has_own_orders
                || program.first_grace_period.is_some()
                || code.any(|it| is_ignored(&it.op)))
    }

    /// Whether the matter occurs in a program under a model, if a brief search tells.
    fn occurs_in(&self, program: &Program, model: &MemoryModel, budget: &Budget) -> Option<bool> {
        let options = options_for(self.matter, self.unroll);
        let run = |budget: &Budget| run::decide(program, model, options, budget).ok();
        on_a_share(budget, Share::Advice, run).map(|it| self.matter.occurs(program, &it))
    }

    fn other_verdicts(&self, budget: &Budget) -> Vec<(PaperModel, Option<bool>)> {
        let own = self.model.as_paper();
        let mut known: Vec<(PaperModel, Option<bool>)> = Vec::new();
        known.extend(own.map(|model| (model, Some(self.is_allowed))));
        let is_comparable = self.matter != Matter::Race && !self.mixes_sizes;
        for model in PaperModel::ALL.into_iter().filter(|&it| Some(it) != own && is_comparable) {
            let implied = known.iter().find_map(|&(other, allows)| {
                allows.filter(|&it| if it { other.implies(model) } else { model.implies(other) })
            });
            let run = || self.occurs_in(self.program, &MemoryModel::Paper(model), budget);
            known.push((model, implied.or_else(run)));
        }
        known.split_off(usize::from(own.is_some()))
    }

    fn dissenting_mappings(
        &self,
        budget: &Budget,
    ) -> Option<(&'static Mapping, Vec<&'static Mapping>)> {
        let machine = compiled_for(self.program, &self.model)?;
        let own = machine.mapping_for(self.program)?;
        let dissents = |other: &&Mapping| {
            let changed = Program { mapping: Some(other.name()), ..self.program.clone() };
            self.occurs_in(&changed, &self.model, budget) == Some(!self.is_allowed)
        };
        let others = machine
            .mappings_for(self.program)
            .iter()
            .filter(|it| ![own.name(), LEGACY].contains(&it.name()));
        Some((own, others.filter(dissents).collect()))
    }
}
