//! The values that each location can hold at all, whatever the model.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::term::Computed;
use super::{Lowered, Path, Term, TermId, Terms};
use crate::base::budget::{Budget, Undecided};
use crate::program::Value;

/// Past this many values, a domain stands for any value.
const LARGEST_DOMAIN: usize = 16;

/// `None` is any value.
type ValueDomain = Option<Vec<Computed>>;
type MemoryDomains = Vec<Option<BTreeSet<Value>>>;

/// For each thread, some of its paths, by their index.
pub type PathOptions = Vec<Vec<usize>>;

/// The options that remain when threads can write only what their own options do.
pub fn possible_paths(
    lowered: &Lowered,
    mut options: PathOptions,
    budget: &Budget,
) -> Result<PathOptions, Undecided> {
    let memory = memory_domains(lowered, &options, budget)?;
    for (paths, options) in lowered.paths.iter().zip(&mut options) {
        budget.check()?;
        options.retain(|&index| is_possible(&lowered.terms, &paths[index], &memory));
    }
    Ok(options)
}

fn is_possible(terms: &Terms, path: &Path, memory: &MemoryDomains) -> bool {
    let domains = term_domains(terms, path, path.guards.iter().map(|guard| guard.term), memory);
    path.guards.iter().all(|guard| {
        let passes = |value: &Computed| value.is_ok_and(|value| value.is_true() == guard.holds);
        domains[&guard.term].as_ref().is_none_or(|values| values.iter().any(passes))
    })
}

/// Guards are ignored here: a weak model may let a write justify the branch that leads to it.
fn memory_domains(
    lowered: &Lowered,
    options: &PathOptions,
    budget: &Budget,
) -> Result<MemoryDomains, Undecided> {
    let mut memory: MemoryDomains = lowered
        .program
        .locations
        .values()
        .map(|cell| Some(BTreeSet::from([cell.initial])))
        .collect();
    let mut grew = true;
    while grew {
        grew = false;
        let threads = lowered.paths.iter().zip(options);
        for path in threads.flat_map(|(paths, options)| options.iter().map(|&index| &paths[index]))
        {
            budget.spend(path.events.len() as u64 + 1)?;
            let writes = || {
                let stores = path.events.iter().filter(|event| event.event.writes());
                stores.filter_map(|event| Some((event.event.location?, event.written?)))
            };
            let domains =
                term_domains(&lowered.terms, path, writes().map(|(_, term)| term), &memory);
            for (location, term) in writes() {
                let cell = &mut memory[location.index()];
                let Some(held) = cell else { continue };
                let before = held.len();
                held.extend(domains[&term].iter().flatten().flatten());
                grew |= held.len() > before;
                if domains[&term].is_none() || held.len() > LARGEST_DOMAIN {
                    (*cell, grew) = (None, true);
                }
            }
        }
    }
    Ok(memory)
}

fn term_domains(
    terms: &Terms,
    path: &Path,
    roots: impl Iterator<Item = TermId>,
    memory: &MemoryDomains,
) -> FxHashMap<TermId, ValueDomain> {
    let mut domains = FxHashMap::default();
    for id in terms.reachable(roots) {
        let domain = match terms.get(id) {
            Term::Read(_, position) => path.events[position as usize]
                .event
                .location
                .and_then(|location| memory[location.index()].as_ref())
                .map(|values| values.iter().copied().map(Ok).collect()),
            term => combine(term, &domains),
        };
        domains.insert(id, domain);
    }
    domains
}

/// A term's values over every combination of its operands' values.
fn combine(term: Term, domains: &FxHashMap<TermId, ValueDomain>) -> ValueDomain {
    let operands: Vec<(TermId, &Vec<Computed>)> =
        term.operands().map(|id| Some((id, domains[&id].as_ref()?))).collect::<Option<_>>()?;
    let mut results = Vec::new();
    for combination in 0..operands.iter().map(|(_, values)| values.len()).product() {
        let result = term.compute(|wanted| {
            let mut digits: usize = combination;
            operands.iter().find_map(|&(id, values)| {
                let value = values[digits % values.len()];
                digits /= values.len();
                (id == wanted).then_some(value)
            })
        })?;
        if !results.contains(&result) {
            results.push(result);
        }
        if results.len() > LARGEST_DOMAIN {
            return None;
        }
    }
    Some(results)
}
