//! What each path needs to read and offers to write, as bit masks.
//!
//! Threads that wait have many paths, and few combinations of them fit together. This tells so at
//! the cost of a few operations for each access, before any shape is built.

use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use smallvec::SmallVec;

use super::domains::PathOptions;
use super::{Computed, Lowered, Path, Term, TermId, Terms};
use crate::base::budget::{Budget, Undecided};
use crate::program::Value;

/// A set of a location's values, by their index in its domain.
type ValueMask = u64;
/// `None` once it has more values than a mask has bits.
type LocationDomain = Option<IndexSet<Value, FxBuildHasher>>;

/// What each piece of an access reads.
type Reading = SmallVec<[Value; 2]>;

/// Past this many, an access may read anything.
const MOST_READINGS: usize = 512;

/// What is known of the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OwnAccesses {
    /// A read sees only the latest of its thread's earlier writes, and updates share no source.
    Coherent,
    Unknown,
}

/// Each entry is a location and some of its values.
#[derive(Debug, Default)]
struct PathNeeds {
    /// The reads that only another thread can serve.
    reads: Vec<(usize, ValueMask)>,
    writes: Vec<(usize, ValueMask)>,
    /// The updates that must read one value, which uses up a write of it.
    takes: Vec<(usize, ValueMask)>,
}

#[derive(Debug)]
pub struct Needs {
    paths: Vec<Vec<PathNeeds>>,
    locations: usize,
}

impl Needs {
    pub fn new(lowered: &Lowered, own: OwnAccesses, budget: &Budget) -> Result<Self, Undecided> {
        let domains = domains(lowered, budget)?;
        let of_path = |path: &Path| {
            budget
                .spend(2 * path.events.len() as u64 + 1)
                .map(|()| PathNeeds::new(&lowered.terms, path, &domains, own))
        };
        let paths = lowered.paths.iter().map(|paths| paths.iter().map(of_path).collect());
        Ok(Self { paths: paths.collect::<Result<_, _>>()?, locations: domains.len() })
    }

    /// Keeps only some paths of each thread.
    pub fn retain(&mut self, kept: &PathOptions) {
        self.paths.iter_mut().zip(kept).for_each(|(paths, kept)| retain_at(paths, kept));
    }

    /// Drops the options that need what no option of another thread offers.
    pub fn narrow(&self, options: &mut PathOptions) {
        let count = |options: &PathOptions| options.iter().map(Vec::len).sum::<usize>();
        loop {
            let before = count(options);
            self.narrow_once(options);
            if count(options) == before || options.iter().any(Vec::is_empty) {
                return;
            }
        }
    }

    fn narrow_once(&self, options: &mut PathOptions) {
        let threads = 0..options.len();
        let mut offered = vec![0; options.len() * self.locations];
        let mut taken = Vec::new();
        for thread in threads.clone() {
            let own = &self.paths[thread];
            for &(location, values) in options[thread].iter().flat_map(|&path| &own[path].writes) {
                offered[location * options.len() + thread] |= values;
            }
            let first = options[thread].first().into_iter().flat_map(|&path| &own[path].takes);
            let is_sure =
                |take: &&_| options[thread].iter().all(|&path| own[path].takes.contains(take));
            for &take in first.filter(is_sure) {
                if !taken.contains(&(thread, take)) {
                    taken.push((thread, take));
                }
            }
        }
        let supply = |(location, value): (usize, ValueMask)| {
            let in_path = |path: &PathNeeds| {
                path.writes.iter().filter(|it| it.0 == location && it.1 & value != 0).count()
            };
            let most = |thread: usize| {
                options[thread].iter().map(|&path| in_path(&self.paths[thread][path])).max()
            };
            let written: usize = threads.clone().filter_map(most).sum();
            // A domain starts with the initial value.
            written + usize::from(value == 1)
        };
        let supplies: Vec<usize> = taken.iter().map(|&(_, take)| supply(take)).collect();
        let count = options.len();
        for (thread, options) in options.iter_mut().enumerate() {
            let is_served = |&(location, values): &(usize, ValueMask)| {
                let mut others = offered[location * count..][..count].iter().enumerate();
                others.any(|(other, it)| other != thread && it & values != 0)
            };
            let is_left = |take: &(usize, ValueMask)| {
                let rivals = || {
                    taken.iter().zip(&supplies).filter(|(it, _)| it.0 != thread && it.1 == *take)
                };
                rivals().next().is_none_or(|(_, &supply)| rivals().count() < supply)
            };
            options.retain(|&path| {
                let path = &self.paths[thread][path];
                path.reads.iter().all(is_served) && path.takes.iter().all(is_left)
            });
        }
    }
}

/// Keeps the items at some indices, which rise.
pub fn retain_at<T>(items: &mut Vec<T>, kept: &[usize]) {
    let mut indices = 0..;
    items.retain(|_| indices.next().is_some_and(|index| kept.binary_search(&index).is_ok()));
}

impl PathNeeds {
    fn new(terms: &Terms, path: &Path, domains: &[LocationDomain], own: OwnAccesses) -> Self {
        let mask = |location: usize, values: Option<Vec<Value>>| match domains[location]
            .as_ref()
            .zip(values)
        {
            Some((domain, values)) => values
                .iter()
                .filter_map(|it| domain.get_index_of(it))
                .fold(0, |mask, bit| mask | 1 << bit),
            None => ValueMask::MAX,
        };
        let mut needs = Self::default();
        for (position, it) in path.events.iter().enumerate() {
            let Some(location) = it.event.location.map(|it| it.index()) else { continue };
            if it.event.reads() {
                let access = path.access_at(position);
                let own_part = |it: &Reading| it[position - access.start];
                let values = readings(terms, path, &access, domains)
                    .map(|it| it.iter().map(own_part).collect());
                let values = mask(location, values);
                let latest = needs
                    .writes
                    .iter()
                    .rfind(|write| write.0 == location)
                    .map_or(1, |write| write.1);
                let is_self_served = match own {
                    OwnAccesses::Coherent => latest & values != 0,
                    OwnAccesses::Unknown => values != 0,
                };
                needs.reads.extend((!is_self_served).then_some((location, values)));
                let is_update = it.event.writes()
                    || path
                        .rmw
                        .iter()
                        .any(|&(read, write)| read == position && path.are_adjacent(read, write));
                if is_update && own == OwnAccesses::Coherent && values.is_power_of_two() {
                    needs.takes.push((location, values));
                }
            }
            if let Some(term) = it.written.filter(|_| it.event.writes()) {
                needs
                    .writes
                    .push((location, mask(location, values_of(terms, path, term, domains))));
            }
        }
        needs
    }
}

/// A value comes from a chain of writes, so as many rounds as an execution has writes find all.
fn domains(lowered: &Lowered, budget: &Budget) -> Result<Vec<LocationDomain>, Undecided> {
    let locations = lowered.program.locations.values();
    let mut domains: Vec<LocationDomain> =
        locations.map(|it| Some([it.initial].into_iter().collect())).collect();
    let writes = |path: &Path| path.events.iter().filter(|it| it.event.writes()).count();
    let rounds: usize =
        lowered.paths.iter().map(|paths| paths.iter().map(writes).max().unwrap_or(0)).sum();
    for _ in 0..rounds {
        let before = domains.clone();
        for path in lowered.paths.iter().flatten() {
            budget.spend(path.events.len() as u64 + 1)?;
            for it in path.events.iter().filter(|it| it.event.writes()) {
                let Some((location, term)) = it.event.location.zip(it.written) else { continue };
                let domain = &mut domains[location.index()];
                let values =
                    domain.as_ref().and_then(|_| values_of(&lowered.terms, path, term, &before));
                *domain = domain.take().zip(values).and_then(|(mut domain, values)| {
                    domain.extend(values);
                    (domain.len() <= ValueMask::BITS as usize).then_some(domain)
                });
            }
        }
        if domains == before {
            break;
        }
    }
    Ok(domains)
}

/// What an access can read and pass the guards that test it alone.
fn readings(
    terms: &Terms,
    path: &Path,
    access: &Range<usize>,
    domains: &[LocationDomain],
) -> Option<Vec<Reading>> {
    let mut all = vec![Reading::new()];
    for position in access.clone() {
        let domain = domains[path.events[position].event.location?.index()].as_ref()?;
        if all.len() * domain.len() > MOST_READINGS {
            return None;
        }
        let extended = |start: &Reading, value| start.iter().copied().chain([value]).collect();
        all = all
            .iter()
            .flat_map(|start| domain.iter().map(move |&it| extended(start, it)))
            .collect();
    }
    for guard in path.guards.iter().filter(|it| is_computed_from(terms, it.term, access)) {
        let parts = terms.reachable([guard.term]);
        all.retain(|reading| {
            computed(terms, &parts, access, reading).is_some_and(|it| it.is_true() == guard.holds)
        });
    }
    Some(all)
}

fn is_computed_from(terms: &Terms, term: TermId, access: &Range<usize>) -> bool {
    let reads = terms.reads_in(term);
    !reads.is_empty() && reads.iter().all(|read| access.contains(&(read.1 as usize)))
}

/// `None` if a term could have any value.
fn values_of(
    terms: &Terms,
    path: &Path,
    term: TermId,
    domains: &[LocationDomain],
) -> Option<Vec<Value>> {
    let Some(&(_, position)) = terms.reads_in(term).first() else {
        return Some(vec![terms.constant_of(term)?]);
    };
    let access =
        Some(path.access_at(position as usize)).filter(|it| is_computed_from(terms, term, it))?;
    let (all, parts) = (readings(terms, path, &access, domains)?, terms.reachable([term]));
    Some(all.iter().filter_map(|reading| computed(terms, &parts, &access, reading)).collect())
}

/// The last of a term's parts, given what its one access reads.
fn computed(
    terms: &Terms,
    parts: &[TermId],
    access: &Range<usize>,
    reading: &Reading,
) -> Option<Value> {
    let mut known: SmallVec<[Option<Computed>; 16]> = SmallVec::new();
    for &part in parts {
        known.push(match terms.get(part) {
            Term::Read(_, position) => Some(Ok(reading[position as usize - access.start])),
            term => term.compute(|operand| known[parts.binary_search(&operand).ok()?]),
        });
    }
    known.pop()??.ok()
}
