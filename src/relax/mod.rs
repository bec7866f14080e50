//! The weakest orders and the fewest fences with which nothing new can happen.

mod models;
mod safety;

pub use models::models_for;
pub use safety::{Breach, BreachKind};

use safety::Safety;

use crate::advice::{
    DraftText, Editable, FormId, Objective, SearchDirection, SiteChange, SiteSearch,
};
use crate::base::budget::{Budget, Undecided};
use crate::model::MemoryModel;
use crate::run::{NoOutcome, Tested, decide};

/// How often the search for the cheapest text of all may consult its budget.
const CHECKS_FOR_THE_CHEAPEST: u64 = 1 << 16;

#[derive(Debug)]
pub struct Relaxation {
    /// The text was run with all of these.
    pub changes: Vec<SiteChange>,
    pub kept: Vec<KeptOrder>,
    /// Whether the test has orders of accesses that none of the models heeds. Those are untouched.
    pub has_ignored_orders: bool,
    /// Whether a test may have an order or a fence that could not be edited.
    misses_sites: bool,
}

/// An order or a fence of the result, and why it is no weaker.
#[derive(Debug)]
pub struct KeptOrder {
    pub present: SiteChange,
    pub weaker: FormId,
    /// What happens with that form, or why there is no telling.
    pub breach: Result<Breach, Undecided>,
}

#[derive(Debug)]
pub enum Unrelaxable {
    Broken(Breach),
    NoVerdict(MemoryModel, NoOutcome),
}

impl Relaxation {
    /// Whether every single further weakening was shown to be unsafe.
    pub fn is_complete(&self) -> bool {
        let is_shown = |it: &Breach| !matches!(it.kind, BreachKind::Bounded);
        !self.misses_sites && self.kept.iter().all(|it| it.breach.as_ref().is_ok_and(is_shown))
    }
}

/// `editable` is the text of `tested`. A whole program comes with its runs under these models.
pub fn relax(
    editable: &Editable,
    tested: &Tested,
    models: &[MemoryModel],
    unroll: u32,
    budget: &Budget,
) -> Result<Relaxation, Box<Unrelaxable>> {
    let mut objectives = Vec::new();
    for model in models {
        let options = Safety::options_for(&tested.program, unroll);
        let known = tested.runs.iter().find(|run| editable.is_program() && run.model == *model);
        let outcome = known
            .map_or_else(|| decide(&tested.program, model, options, budget), |it| it.result.clone())
            .map_err(|failure| Unrelaxable::NoVerdict(model.clone(), failure))?;
        let problem = Safety::new(&tested.program, &outcome, options);
        let text = DraftText::unedited(&tested.source);
        if let Some(breach) = problem.breach(model, &text, &tested.program, &Ok(outcome)) {
            return Err(Unrelaxable::Broken(breach).into());
        }
        objectives.push(Objective { model, problem });
    }
    let mut search = SiteSearch::new(editable, &objectives, SearchDirection::Weaker);
    // Weakening one site at a time can end far from the cheapest text: with a fence gone, the
    // accesses around it must stay `seq_cst`. So that only finishes the job, or stands in.
    let cheapest = budget.for_turn(CHECKS_FOR_THE_CHEAPEST, |budget| search.cheapest(budget));
    let mut picks = cheapest.ok().flatten().unwrap_or_else(|| editable.as_written());
    search.weaken(&mut picks, budget);
    let kept = (0..picks.len()).filter_map(|site| {
        let (weaker, breach) = reason(&mut search, &objectives, &picks, site, budget)?;
        let present = SiteChange { site: editable.sites[site].clone(), form: picks[site] };
        Some(KeptOrder { present, weaker, breach })
    });
    let mut kept: Vec<KeptOrder> = kept.collect();
    kept.sort_by_key(|it| (it.present.site.file.name.clone(), it.present.site.span));
    let has_ignored_orders = models.iter().all(|it| it.as_paper().is_some())
        && editable.sites.iter().any(|it| it.is_access() && it.form(FormId::WRITTEN).cost > 0);
    let misses_sites = !editable.has_every_site && !editable.is_program();
    Ok(Relaxation { changes: editable.changes(&picks), kept, has_ignored_orders, misses_sites })
}

/// What goes wrong with a weaker form of one site, if it has any: with one on which there is no
/// verdict, or else with the strongest.
fn reason(
    search: &mut SiteSearch<Safety>,
    objectives: &[Objective<Safety>],
    picks: &[FormId],
    site: usize,
    budget: &Budget,
) -> Option<(FormId, Result<Breach, Undecided>)> {
    let (forms, mut tried) = (search.weaker_than(site, picks[site]), picks.to_vec());
    let mut found = None;
    for form in forms.into_iter().rev() {
        tried[site] = form;
        if found.is_some() && search.has_counterexample(&tried, budget) {
            continue;
        }
        let breach = match search.run(&tried, budget) {
            Ok(run) => {
                let (objective, result) = objectives.iter().zip(&run.results).next_back()?;
                let (text, program) = (&run.draft.text, &run.draft.program);
                objective.problem.breach(objective.model, text, program, result)
            }
            .ok_or(Undecided::TurnOver),
            Err(NoOutcome::Undecided(reason)) => Err(reason),
            Err(_) => Err(Undecided::Limit("the edited text cannot be run".to_owned())),
        };
        if !breach.as_ref().is_ok_and(|it| !matches!(it.kind, BreachKind::Bounded)) {
            return Some((form, breach));
        }
        found.get_or_insert((form, breach));
    }
    found
}
