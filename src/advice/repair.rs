//! Advice: the cheapest change that rids a test of a problem, and the other usual ways to do that.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::editable::Editable;
use super::requirements::Menu;
use super::search::{SearchDirection, SiteSearch};
use super::site::{FormId, FormSet, OrderSite, Picks, SiteChange};
use super::trials::{Objective, Problem};
use crate::architecture::every_standard_model;
use crate::base::budget::{Budget, Undecided};
use crate::model::MemoryModel;
use crate::program::Dialect;
use crate::run::{NoOutcome, RunOutcome};

/// How often one search may consult its budget. That counts steps, so it always ends alike.
const CHECKS_FOR_A_SEARCH: u64 = 1 << 14;
/// The most texts that are tried one by one, to show that none of them passes.
const MOST_CHEAPER_TEXTS: usize = 200;
/// More than the forms of any advice add up to, so that the fewest changes are the cheapest.
const COST_OF_A_CHANGE: u32 = 10_000;

/// Changes with which the text was run, and had no problem.
#[derive(Debug)]
pub struct Repair {
    pub changes: Vec<SiteChange>,
    /// Of that run, under each model.
    pub outcomes: Vec<RunOutcome>,
    cost: u32,
}

#[derive(Clone, Debug)]
pub enum Remedy {
    /// No cheaper changes of its kind are enough.
    Cheapest(Rc<Repair>),
    /// Cheaper ones were not ruled out.
    Sufficient(Rc<Repair>),
    /// The problem stays with every change.
    Useless,
    Unknown,
}

impl Remedy {
    pub fn repair(&self) -> Option<&Rc<Repair>> {
        match self {
            Self::Cheapest(repair) | Self::Sufficient(repair) => Some(repair),
            Self::Useless | Self::Unknown => None,
        }
    }

    pub fn changes(&self) -> &[SiteChange] {
        self.repair().map_or(&[], |repair| &repair.changes)
    }
}

#[derive(Debug)]
pub struct Advice {
    /// With orders and fences together.
    pub best: Remedy,
    /// Without new fences, or without stronger accesses, where that costs little more.
    pub alternatives: Vec<Rc<Repair>>,
    /// Whether the test has orders that the models heed.
    pub has_orders: bool,
}

pub struct Repairer<'a, P>(SiteSearch<'a, P>);

impl<'a, P: Problem> Repairer<'a, P> {
    pub fn new(editable: &'a Editable<'a>, objectives: &'a [Objective<'a, P>]) -> Self {
        Self(SiteSearch::new(editable, objectives, SearchDirection::Stronger))
    }

    pub fn advice(&mut self, budget: &Budget) -> Advice {
        let (best, mut alternatives) = (self.best(budget), Vec::new());
        let changes = |kind: fn(&OrderSite) -> bool| best.changes().iter().any(|it| kind(&it.site));
        let has_orders = self.0.trials.objectives.iter().any(|it| it.model.as_paper().is_none())
            && self.0.menu.sites.iter().any(OrderSite::is_access);
        for kind in [OrderSite::is_gap, OrderSite::is_access] {
            if has_orders && changes(kind) && !self.0.trials.editable.is_program() {
                let remedy = self.remedy(&self.menu_without(kind), budget);
                let is_near =
                    |it: &&Rc<Repair>| best.repair().is_some_and(|best| it.cost <= 2 * best.cost);
                alternatives.extend(remedy.repair().filter(is_near).cloned());
            }
        }
        Advice { best, alternatives, has_orders }
    }

    pub fn best(&mut self, budget: &Budget) -> Remedy {
        self.remedy(&self.0.menu.clone(), budget)
    }

    /// With no new fence.
    pub fn orders(&mut self, budget: &Budget) -> Remedy {
        self.remedy(&self.menu_without(OrderSite::is_gap), budget)
    }

    /// The fewest new full fences.
    pub fn full_fences(&mut self, budget: &Budget) -> Remedy {
        let mut menu = self.menu_without(|site| !site.is_gap());
        for (allowed, site) in menu.allowed.iter_mut().zip(menu.sites) {
            *allowed = FormSet::only(FormId::WRITTEN).with(site.dearest(*allowed));
        }
        self.remedy(&Menu { surcharge: COST_OF_A_CHANGE, ..menu }, budget)
    }

    fn menu_without(&self, kind: fn(&OrderSite) -> bool) -> Menu<'a> {
        let mut menu = self.0.menu.clone();
        for (allowed, _) in menu.allowed.iter_mut().zip(menu.sites).filter(|it| kind(it.1)) {
            *allowed = FormSet::only(FormId::WRITTEN);
        }
        menu
    }

    fn remedy(&mut self, menu: &Menu, budget: &Budget) -> Remedy {
        self.search(menu, budget).unwrap_or(Remedy::Unknown)
    }

    fn search(&mut self, menu: &Menu, budget: &Budget) -> Result<Remedy, NoOutcome> {
        let has_every_site = self.0.trials.editable.has_every_site;
        let exact = budget.for_turn(CHECKS_FOR_A_SEARCH, |it| self.0.cheapest_in(menu, it));
        budget.for_turn(CHECKS_FOR_A_SEARCH, |budget| {
            let (picks, is_exact) = match exact {
                Ok(picks) => (picks, true),
                Err(_) => (self.0.any_in(menu, budget)?, false),
            };
            let is_monotonic = self.is_monotonic();
            let picks = match picks {
                None if !is_monotonic && has_every_site => {
                    let try_all = |it: &Budget| self.try_all(menu, u32::MAX, it);
                    budget.for_turn(CHECKS_FOR_A_SEARCH / 2, try_all).ok().flatten()
                }
                picks => picks,
            };
            let Some(mut picks) = picks else {
                // Of a program, this says only that none of the orders at its sites help.
                let is_shown = match self.0.trials.editable.is_program() {
                    true => !self.0.run(&menu.dearest(), budget)?.passes,
                    false => has_every_site && !self.0.passes(&menu.dearest(), budget)?,
                };
                return Ok(if is_shown { Remedy::Useless } else { Remedy::Unknown });
            };
            if !is_exact {
                let whole = std::mem::replace(&mut self.0.menu.allowed, menu.allowed.clone());
                self.0.weaken(&mut picks, budget);
                self.0.menu.allowed = whole;
            }
            let mut is_cheapest = is_exact && has_every_site;
            if is_cheapest && !is_monotonic {
                let cheaper = self.try_all(menu, menu.cost(&picks), budget);
                is_cheapest = cheaper.is_ok();
                picks = cheaper.ok().flatten().unwrap_or(picks);
            }
            let run = self.0.run(&picks, budget)?;
            let (editable, outcomes) = (self.0.trials.editable, run.results.iter().flatten());
            let repair = Rc::new(Repair {
                changes: editable.changes(&picks),
                outcomes: outcomes.cloned().collect(),
                cost: menu.cost(&picks) - menu.cost(&editable.as_written()),
            });
            Ok(if is_cheapest { Remedy::Cheapest(repair) } else { Remedy::Sufficient(repair) })
        })
    }

    /// Whether stronger forms are known to allow no more than weaker ones, which is what makes a
    /// requirement hold. A cat file may say anything. And of RISC-V's fences that order two
    /// stores, the paper's models heed only the weakest and the strongest.
    fn is_monotonic(&self) -> bool {
        let dialect = self.0.trials.editable.dialect;
        self.0.trials.objectives.iter().all(|it| match it.model {
            MemoryModel::Paper(_) => dialect != Dialect::RiscV,
            model => every_standard_model().any(|known| known.name == model.name()),
        })
    }

    /// Tries each text that costs less than a limit, the cheapest first, until one passes.
    fn try_all(
        &mut self,
        menu: &Menu,
        limit: u32,
        budget: &Budget,
    ) -> Result<Option<Picks>, NoOutcome> {
        let written = self.0.trials.editable.as_written();
        // Each with the first site that may still change, so that no text comes twice.
        let mut waiting = BTreeSet::from([(menu.cost(&written), written, 0)]);
        for _ in 0..MOST_CHEAPER_TEXTS {
            let Some((_, picks, first)) = waiting.pop_first().filter(|it| it.0 < limit) else {
                return Ok(None);
            };
            if self.0.passes(&picks, budget)? {
                return Ok(Some(picks));
            }
            for site in first..picks.len() {
                for form in menu.allowed[site].iter().filter(|&it| it != FormId::WRITTEN) {
                    budget.spend(picks.len() as u64 / 8)?;
                    let mut next = picks.clone();
                    next[site] = form;
                    waiting.insert((menu.cost(&next), next, site + 1));
                    if waiting.len() > MOST_CHEAPER_TEXTS {
                        waiting.pop_last();
                    }
                }
            }
        }
        Err(Undecided::TurnOver.into())
    }
}
