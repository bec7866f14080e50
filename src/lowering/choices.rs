//! The ways to choose one path for each thread.
//!
//! Where there are many, the threads choose in turn. Each choice narrows what can be written,
//! and so which paths are left for the others.

use super::Lowered;
use super::domains::{PathOptions, possible_paths};
use crate::base::budget::{Budget, Undecided};

/// Narrowing costs about as much as trying this many shapes.
/// Unit tests lower it, so that their small programs take this way too.
const WORTH_NARROWING: usize = if cfg!(test) { 2 } else { 128 };

pub struct Choices<'a> {
    lowered: &'a Lowered<'a>,
    budget: &'a Budget<'a>,
    /// Sets of choices that are still to be split up, the next one last.
    pending: Vec<PathOptions>,
}

impl<'a> Choices<'a> {
    pub fn new(lowered: &'a Lowered<'a>, options: PathOptions, budget: &'a Budget<'a>) -> Self {
        Self { lowered, budget, pending: vec![options] }
    }

    fn next_choice(&mut self) -> Result<Option<Vec<usize>>, Undecided> {
        while let Some(mut options) = self.pending.pop() {
            self.budget.step()?;
            while count(&options) > 0 {
                let Some(thread) = options.iter().position(|paths| paths.len() > 1) else {
                    return Ok(Some(options.iter().map(|paths| paths[0]).collect()));
                };
                // Halving keeps the pending sets few even for a thread with many paths.
                let mut others = options.clone();
                let half = options[thread].len() / 2;
                others[thread] = options[thread].split_off(half);
                self.pending.push(self.narrowed(others)?);
                options = self.narrowed(options)?;
            }
        }
        Ok(None)
    }

    fn narrowed(&self, mut options: PathOptions) -> Result<PathOptions, Undecided> {
        if let Some(needs) = &self.lowered.needs {
            self.budget.spend(options.iter().map(Vec::len).sum::<usize>() as u64 / 4)?;
            needs.narrow(&mut options);
            return Ok(options);
        }
        // A thread's paths say nothing about each other.
        let open_threads = options.iter().filter(|paths| paths.len() > 1).count();
        if count(&options) < WORTH_NARROWING || open_threads < 2 {
            return Ok(options);
        }
        possible_paths(self.lowered, options, self.budget)
    }
}

fn count(options: &PathOptions) -> usize {
    options.iter().fold(1, |count, paths| count.saturating_mul(paths.len()))
}

impl Iterator for Choices<'_> {
    type Item = Result<Vec<usize>, Undecided>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_choice().transpose()
    }
}
