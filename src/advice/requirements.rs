//! The cheapest forms that meet some requirements: a weighted hitting set, by branch and bound.

use super::site::{FormId, FormSet, OrderSite, Picks};
use crate::base::budget::{Budget, Undecided};
use crate::base::stack::with_room;

/// One of these sites must have one of its forms here.
pub type FormRequirement = Vec<(usize, FormSet)>;

/// The forms that each site may take, and what they cost.
#[derive(Clone)]
pub struct Menu<'a> {
    pub sites: &'a [OrderSite],
    pub allowed: Vec<FormSet>,
    /// What any change costs, on top of its form.
    pub surcharge: u32,
}

impl Menu<'_> {
    pub fn cost(&self, picks: &[FormId]) -> u32 {
        picks.iter().enumerate().map(|(site, &form)| self.price(site, form)).sum()
    }

    pub fn dearest(&self) -> Picks {
        self.sites.iter().zip(&self.allowed).map(|(site, &forms)| site.dearest(forms)).collect()
    }

    /// The cheapest picks that meet all the requirements, if any do.
    pub fn cheapest(
        &self,
        requirements: &[FormRequirement],
        budget: &Budget,
    ) -> Result<Option<Picks>, Undecided> {
        let first = |(site, &forms)| self.cheapest_of(site, forms);
        let Some(picks) = self.allowed.iter().enumerate().map(first).collect::<Option<Picks>>()
        else {
            return Ok(None);
        };
        let (cost, open) = (self.cost(&picks), self.allowed.clone());
        let mut search = CoverSearch { menu: self, requirements, budget, open, picks, best: None };
        search.extend(cost)?;
        Ok(search.best.map(|(_, picks)| picks))
    }

    fn price(&self, site: usize, form: FormId) -> u32 {
        self.sites[site].form(form).cost + if form == FormId::WRITTEN { 0 } else { self.surcharge }
    }

    fn cheapest_of(&self, site: usize, forms: FormSet) -> Option<FormId> {
        forms.iter().min_by_key(|&form| self.price(site, form))
    }
}

struct CoverSearch<'a> {
    menu: &'a Menu<'a>,
    requirements: &'a [FormRequirement],
    budget: &'a Budget<'a>,
    /// The forms that this branch leaves to each site, and the cheapest of them.
    open: Vec<FormSet>,
    picks: Picks,
    best: Option<(u32, Picks)>,
}

/// A way to meet a requirement, and what it adds to the cost.
#[derive(Clone, Copy)]
struct CoverStep {
    extra: u32,
    site: usize,
    forms: FormSet,
    pick: FormId,
}

impl CoverSearch<'_> {
    fn extend(&mut self, cost: u32) -> Result<(), Undecided> {
        self.budget.spend(1 + self.requirements.iter().map(Vec::len).sum::<usize>() as u64 / 8)?;
        let is_unmet =
            |it: &&FormRequirement| !it.iter().any(|&(site, forms)| forms.has(self.picks[site]));
        let mut unmet: Vec<_> =
            self.requirements.iter().filter(is_unmet).map(|it| self.steps(it)).collect();
        unmet.sort_by_key(Vec::len);
        if self.best.as_ref().is_some_and(|best| cost + self.least_extra(&unmet) >= best.0) {
            return Ok(());
        }
        let Some(steps) = unmet.into_iter().next() else {
            self.best = Some((cost, self.picks.clone()));
            return Ok(());
        };
        let open: Vec<FormSet> = steps.iter().map(|step| self.open[step.site]).collect();
        for &CoverStep { extra, site, forms, pick } in &steps {
            let before = (self.open[site], self.picks[site]);
            (self.open[site], self.picks[site]) = (forms, pick);
            with_room(|| self.extend(cost + extra))?;
            // That branch has seen every answer with one of these forms.
            (self.open[site], self.picks[site]) = (before.0.without(forms), before.1);
        }
        steps.iter().zip(open).for_each(|(step, forms)| self.open[step.site] = forms);
        Ok(())
    }

    /// The cheapest first.
    fn steps(&self, requirement: &FormRequirement) -> Vec<CoverStep> {
        let step = |&(site, forms): &(usize, FormSet)| {
            let forms = forms.and(self.open[site]);
            let pick = self.menu.cheapest_of(site, forms)?;
            let extra = self.menu.price(site, pick) - self.menu.price(site, self.picks[site]);
            Some(CoverStep { extra, site, forms, pick })
        };
        let mut steps: Vec<CoverStep> = requirement.iter().filter_map(step).collect();
        steps.sort_by_key(|step| step.extra);
        steps
    }

    /// Requirements that share no site must each be paid for.
    fn least_extra(&self, unmet: &[Vec<CoverStep>]) -> u32 {
        let (mut is_taken, mut extra) = (vec![false; self.picks.len()], 0);
        for steps in unmet {
            if steps.iter().all(|step| !is_taken[step.site]) {
                steps.iter().for_each(|step| is_taken[step.site] = true);
                extra += steps.first().map_or(0, |step| step.extra);
            }
        }
        extra
    }
}
