//! Goes through the tests in order of size.

use std::collections::BTreeSet;

use super::layouts::{EventKinds, Outline, outlines};
use super::separators::{Separator, SeparatorSearch};
use super::test::Test;
use crate::base::budget::Budget;
use crate::run::NoOutcome;

/// How many outlines are listed before they are shared out.
const BATCH: usize = 4096;

/// The separators in one outline, and whether it was searched to its end.
pub type Examined = (BTreeSet<Separator>, Result<(), NoOutcome>);

/// Whoever does the work, with threads and a clock.
pub trait Workers {
    /// The search has come to the tests of this size.
    fn announce(&self, events: usize, threads: usize);

    /// Examines each outline, and hands on the results in order until `keep` fails.
    fn share_out(
        &self,
        batch: &[Outline],
        examine: impl Fn(&Outline, &Budget) -> Examined + Sync,
        keep: impl FnMut(Examined) -> Result<(), NoOutcome> + Send,
    ) -> Result<(), NoOutcome>;
}

/// Which tests are wanted of those that one model alone allows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Smallest,
    AllMinimal,
}

pub struct Sweep<'a> {
    pub separators: SeparatorSearch<'a>,
    pub kinds: EventKinds,
    pub extent: Extent,
    pub found: BTreeSet<Separator>,
    /// Every test of up to this many events has been tried.
    pub complete_to: usize,
}

impl Sweep<'_> {
    /// Goes by events and then by threads. Each size is finished before its tests are chosen
    /// from, so the number of workers cannot change the answer.
    pub fn run(
        &mut self,
        max_events: Option<usize>,
        workers: &impl Workers,
    ) -> Result<(), NoOutcome> {
        let is_quick =
            self.separators.prunable.is_some() && !self.kinds.fences && !self.kinds.updates;
        for events in 1..=max_events.unwrap_or(if is_quick { 7 } else { 6 }) {
            for threads in 1..=events {
                let is_open = |side| {
                    self.extent == Extent::AllMinimal
                        || self.found.iter().all(|it| it.allowing != side)
                };
                let wanted = [0, 1].map(is_open);
                if wanted == [false; 2] {
                    return Ok(());
                }
                workers.announce(events, threads);
                self.run_size((events, threads), wanted, workers)?;
            }
            self.complete_to = events;
        }
        Ok(())
    }

    fn run_size(
        &mut self,
        size: (usize, usize),
        wanted: [bool; 2],
        workers: &impl Workers,
    ) -> Result<(), NoOutcome> {
        let (separators, all_found) = (&self.separators, &mut self.found);
        let examine = |outline: &Outline, budget: &Budget| {
            let mut found = BTreeSet::new();
            let ending = separators.examine(outline, wanted, &mut found, budget);
            (found, ending)
        };
        let mut keep = |(mut found, ending): Examined| {
            all_found.append(&mut found);
            ending
        };
        let mut batch = Vec::new();
        outlines(size, self.kinds, &|kinds| separators.wants_thread(kinds), &mut |outline| {
            batch.push(outline.clone());
            if batch.len() < BATCH {
                return Ok(());
            }
            workers.share_out(&std::mem::take(&mut batch), examine, &mut keep)
        })?;
        workers.share_out(&batch, examine, keep)
    }

    /// The smallest first.
    pub fn tests_allowed_by(&self, allowing: usize) -> Vec<&Test> {
        let separators = self.found.iter().filter(|it| it.allowing == allowing);
        let mut tests: Vec<&Test> = separators.map(|it| &it.test).collect();
        tests.sort_by_key(|test| test.size());
        tests.truncate(if self.extent == Extent::AllMinimal { usize::MAX } else { 1 });
        tests
    }
}
