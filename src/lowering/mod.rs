//! From a program to its candidate executions.
//!
//! Each thread is run on unknown read values, which gives its *paths*. One path for each
//! thread makes a *shape*: fixed events, with values that are *terms* over what the reads
//! return. Giving each read a value then turns a shape into an abstract execution.

mod choices;
mod classes;
mod coverage;
mod dependencies;
mod domains;
mod fault;
pub mod flow;
mod needs;
mod path;
mod pointers;
mod program_order;

mod shape;
mod sizes;
mod split;
mod term;
mod valuation;
mod walk;

pub use classes::{ClassOrigin, EventClass};
pub use coverage::Coverage;
pub use dependencies::{orders_halves, structure, thread_structure};
pub use fault::{Ending, Fault, FaultKind};
pub use needs::OwnAccesses;
pub use path::{Guard, Joint, Path, PathEvent, Step};
pub use program_order::program_order;

pub use shape::Shape;
pub use sizes::{SizeCheck, first_pair};
pub use split::{plainly_mixes_sizes, split};
pub use term::{Computed, KnownBits, Term, TermId, Terms};
pub use valuation::Valuation;
pub use walk::{LoopPlan, Script};

use walk::{LoopRule, Replay};

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::ThreadId;
use crate::program::{Audience, Program};

/// How many times a loop may go round unless the user says otherwise, as in herd7.
pub const DEFAULT_UNROLL: u32 = 2;

/// A program as the paths of its threads.
#[derive(Debug)]
pub struct Lowered<'a> {
    pub program: &'a Program,
    pub terms: Terms,
    pub paths: Vec<Vec<Path>>,
    /// For a program with loops.
    needs: Option<needs::Needs>,
}

impl<'a> Lowered<'a> {
    pub fn new(
        program: &'a Program,
        reader: Audience,
        unroll: u32,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        Self::walk(program, reader, LoopRule::Unrolled(unroll), budget)
    }

    /// With no idle round but a last one, which is repeated forever, and no impossible path.
    pub fn planned(
        program: &'a Program,
        reader: Audience,
        plan: LoopPlan,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        let mut lowered = Self::walk(program, reader, LoopRule::Planned(plan), budget)?;
        let (mut needs, mut kept) =
            (needs::Needs::new(&lowered, plan.own, budget)?, lowered.all_options());
        needs.narrow(&mut kept);
        needs.retain(&kept);
        lowered.retain(&kept);
        Ok(Self { needs: Some(needs), ..lowered })
    }

    /// Just the path that each thread took in one execution.
    pub fn replayed(
        program: &'a Program,
        reader: Audience,
        scripts: &[Script],
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        Self::walk(program, reader, LoopRule::Replayed(scripts, Replay::default()), budget)
    }

    fn walk(
        program: &'a Program,
        reader: Audience,
        rule: LoopRule,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        let mut walker = walk::Walker::new(program, reader, rule, budget);
        let paths = (0..program.threads.len())
            .map(|thread| walker.paths_of(ThreadId::new(thread)))
            .collect::<Result<_, _>>()?;
        Ok(Self { program, terms: walker.into_terms(), paths, needs: None })
    }

    /// Drops the paths that no written values lead down. This changes no result, only the
    /// number of shapes; an explanation may prefer to keep them and say why they fail.
    pub fn drop_impossible_paths(&mut self, budget: &Budget) -> Result<(), Undecided> {
        if self.shape_count() > 1 {
            self.retain(&domains::possible_paths(self, self.all_options(), budget)?);
        }
        Ok(())
    }

    fn retain(&mut self, kept: &domains::PathOptions) {
        self.paths.iter_mut().zip(kept).for_each(|(paths, kept)| needs::retain_at(paths, kept));
    }

    /// Whether it was made by [`Self::planned`].
    pub fn is_planned(&self) -> bool {
        self.needs.is_some()
    }

    fn all_options(&self) -> domains::PathOptions {
        self.paths.iter().map(|paths| (0..paths.len()).collect()).collect()
    }

    /// Fails on a location that is accessed with two sizes, unless the program has been cut for that.
    pub fn check_sizes(&self) -> Result<(), Fault> {
        if self.program.pieces.is_some() {
            return Ok(());
        }
        let mut check = SizeCheck::new(self.program);
        for event in self.paths.iter().flatten().flat_map(|path| &path.events) {
            if let Some(location) = event.event.location {
                check.access(location, event.size, event.event.span)?;
            }
        }
        Ok(())
    }

    /// The ways to choose one path for each thread, less some that no values lead down.
    pub fn choices<'b>(
        &'b self,
        budget: &'b Budget<'b>,
    ) -> impl Iterator<Item = Result<Vec<usize>, Undecided>> {
        choices::Choices::new(self, self.all_options(), budget)
    }

    /// How many shapes there are, or `u64::MAX` if more.
    pub fn shape_count(&self) -> u64 {
        self.paths.iter().fold(1, |count, paths| count.saturating_mul(paths.len() as u64))
    }
}
