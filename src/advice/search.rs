//! The search for the cheapest forms with which a text passes, guided by counterexamples.
//!
//! It runs the cheapest text that meets all requirements so far. If that has a counterexample, the
//! text is made as strong as it can be with the counterexample still allowed. A weaker text allows
//! it too, so some site must be stronger than that: a new requirement. Only sites whose events are
//! on a cycle that the model could forbid end up in it.

use std::rc::Rc;

use super::editable::Editable;
use super::requirements::{FormRequirement, Menu};
use super::site::{FormId, FormSet, OrderSite, Picks};
use super::trials::{Disproof, Objective, Problem, TextRun, Trials};
use crate::base::budget::Budget;
use crate::run::NoOutcome;

/// Which way from the written forms a search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SearchDirection {
    Stronger,
    Weaker,
}

pub struct SiteSearch<'a, P> {
    pub(super) trials: Trials<'a, P>,
    /// Every form in play. A requirement that holds among these holds among fewer.
    pub(super) menu: Menu<'a>,
    requirements: Vec<FormRequirement>,
}

impl<'a, P: Problem> SiteSearch<'a, P> {
    pub fn new(
        editable: &'a Editable<'a>,
        objectives: &'a [Objective<'a, P>],
        direction: SearchDirection,
    ) -> Self {
        // The paper's models ignore an access's order, and so cannot tell whether it is needed.
        let heeds_orders = objectives.iter().any(|it| it.model.as_paper().is_none());
        let allowed = |site: &OrderSite| match direction {
            _ if site.is_access() && !heeds_orders => FormSet::only(FormId::WRITTEN),
            SearchDirection::Stronger => site.at_least(FormId::WRITTEN),
            SearchDirection::Weaker => site.up_to(FormId::WRITTEN),
        };
        let (sites, surcharge) = (&editable.sites[..], 0);
        let menu = Menu { sites, allowed: sites.iter().map(allowed).collect(), surcharge };
        Self { trials: Trials::new(editable, objectives), menu, requirements: Vec::new() }
    }

    pub fn run(&mut self, picks: &[FormId], budget: &Budget) -> Result<Rc<TextRun>, NoOutcome> {
        self.trials.run(picks, budget)
    }

    pub(super) fn passes(&mut self, picks: &[FormId], budget: &Budget) -> Result<bool, NoOutcome> {
        self.trials.passes(picks, budget)
    }

    /// Whether an execution that was found earlier shows that some picks fail.
    pub fn has_counterexample(&self, picks: &[FormId], budget: &Budget) -> bool {
        matches!(self.trials.survivor(picks, budget), Ok(Some(_)))
    }

    /// The forms in play that are weaker than one, the cheapest first.
    pub fn weaker_than(&self, site: usize, form: FormId) -> Vec<FormId> {
        let own = &self.menu.sites[site];
        own.by_cost(own.up_to(form).without(own.at_least(form)).and(self.menu.allowed[site]))
    }

    /// The cheapest picks that pass, if stronger forms allow no more than weaker ones.
    pub fn cheapest(&mut self, budget: &Budget) -> Result<Option<Picks>, NoOutcome> {
        self.cheapest_in(&self.menu.clone(), budget)
    }

    pub(super) fn cheapest_in(
        &mut self,
        menu: &Menu,
        budget: &Budget,
    ) -> Result<Option<Picks>, NoOutcome> {
        while let Some(picks) = menu.cheapest(&self.requirements, budget)? {
            if !self.learn_from(&picks, budget)? {
                return Ok(Some(picks));
            }
        }
        Ok(None)
    }

    /// Picks that pass, found sooner by never taking back a change until they do.
    pub(super) fn any_in(
        &mut self,
        menu: &Menu,
        budget: &Budget,
    ) -> Result<Option<Picks>, NoOutcome> {
        let (mut menu, mut met) = (menu.clone(), 0);
        loop {
            let Some(picks) = menu.cheapest(&self.requirements[..met], budget)? else {
                return Ok(None);
            };
            if met == self.requirements.len() && !self.learn_from(&picks, budget)? {
                return Ok(Some(picks));
            }
            for ((allowed, site), &form) in menu.allowed.iter_mut().zip(menu.sites).zip(&picks) {
                *allowed = allowed.and(site.at_least(form));
            }
            met += 1;
        }
    }

    /// Weakens one site at a time, for as long as the text passes or until the budget ends.
    /// A form on which there is no verdict is passed over.
    pub fn weaken(&mut self, picks: &mut Picks, budget: &Budget) {
        let (mut site, mut unchanged) = (0, 0);
        while unchanged < picks.len() && budget.check().is_ok() {
            let (present, mut tried) = (picks[site], picks.clone());
            let passing = self.weaker_than(site, present).into_iter().find(|&form| {
                tried[site] = form;
                self.passes(&tried, budget).unwrap_or(false)
            });
            picks[site] = passing.unwrap_or(present);
            unchanged = if passing.is_some() { 1 } else { unchanged + 1 };
            site = (site + 1) % picks.len();
        }
    }

    /// Adds a requirement that some picks do not meet. False if they pass.
    fn learn_from(&mut self, picks: &[FormId], budget: &Budget) -> Result<bool, NoOutcome> {
        let Some(disproof) = self.trials.disprove(picks, budget)? else { return Ok(false) };
        let mut picks = picks.to_vec();
        let open: Vec<usize> =
            (0..picks.len()).filter(|&it| !self.stronger_than(it, picks[it]).is_empty()).collect();
        self.strengthen(&mut picks, &open, disproof, budget)?;
        let beyond = |site: usize| {
            (site, self.menu.allowed[site].without(self.menu.sites[site].up_to(picks[site])))
        };
        let requirement = (0..picks.len()).map(beyond).filter(|it| !it.1.is_empty()).collect();
        self.requirements.push(requirement);
        Ok(true)
    }

    fn stronger_than(&self, site: usize, form: FormId) -> FormSet {
        let own = &self.menu.sites[site];
        own.at_least(form).without(own.up_to(form)).and(self.menu.allowed[site])
    }

    /// Makes some sites as strong as they can be with the text still failing. Most do not matter,
    /// so they are tried by halves.
    fn strengthen(
        &mut self,
        picks: &mut Picks,
        sites: &[usize],
        disproof: Disproof,
        budget: &Budget,
    ) -> Result<(), NoOutcome> {
        let mut tried = picks.clone();
        if let [site] = *sites {
            let forms = self.menu.sites[site].by_cost(self.stronger_than(site, picks[site]));
            for form in forms.into_iter().rev() {
                tried[site] = form;
                if self.trials.still_fails(disproof, &tried, budget)? {
                    picks[site] = form;
                    break;
                }
            }
            return Ok(());
        }
        for &site in sites {
            tried[site] = self.menu.sites[site].dearest(self.stronger_than(site, picks[site]));
        }
        if sites.is_empty() || self.trials.still_fails(disproof, &tried, budget)? {
            *picks = tried;
            return Ok(());
        }
        let (first, second) = sites.split_at(sites.len() / 2);
        self.strengthen(picks, first, disproof, budget)?;
        self.strengthen(picks, second, disproof, budget)
    }
}
