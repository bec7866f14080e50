//! Finds the minimal separating tests among the programs of one outline.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::judged;
use super::layouts::Outline;
use super::pruning::{program_may_matter, thread_may_matter};
use super::test::{Kind, Test};
use super::writing::{Heading, Syntax, location_name};
use crate::base::budget::Budget;
use crate::base::source::{Diagnosed, Source};
use crate::model::{MemoryModel, PaperModel};
use crate::program::{Program, Storage, Value};
use crate::run::{self, NoOutcome, Query, RunOptions, States};
use crate::syntax::{self, Context};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Separator {
    /// The position of the model that allows it. The other forbids it.
    pub allowing: usize,
    pub test: Test,
}

pub struct SeparatorSearch<'a> {
    pub models: [&'a MemoryModel; 2],
    /// A cat model can tell the dialects' events apart, so the search runs what it will print.
    pub syntax: Syntax,
    pub context: &'a Context,
    /// The models, if both are native.
    pub prunable: Option<[PaperModel; 2]>,
}

impl<'a> SeparatorSearch<'a> {
    pub fn new(models: [&'a MemoryModel; 2], syntax: Syntax, context: &'a Context) -> Self {
        let prunable = models[0].as_paper().zip(models[1].as_paper()).map(<[_; 2]>::from);
        Self { models, syntax, context, prunable }
    }

    pub fn wants_thread(&self, kinds: &[Kind]) -> bool {
        self.prunable.is_none() || thread_may_matter(kinds)
    }

    /// Adds the tests that each `wanted` model alone allows. They are kept if it then fails.
    pub fn examine(
        &self,
        outline: &Outline,
        wanted: [bool; 2],
        found: &mut BTreeSet<Separator>,
        budget: &Budget,
    ) -> Result<(), NoOutcome> {
        let prunes = self.prunable.is_some();
        let is_wanted = |program: &Test| !prunes || program_may_matter(program);
        outline.programs(prunes, &is_wanted, &mut |program| {
            budget.check()?;
            let differences = match self.prunable {
                Some(models) => judged::differences(program, models, wanted, budget)?,
                None => self.differences(program, budget)?,
            };
            for (allowing, test) in differences.into_iter().filter(|it| wanted[it.0]) {
                if self.is_minimal(allowing, &test, budget)? {
                    found.extend(self.trimmed(allowing, test.canonical(), budget)?);
                }
            }
            Ok(())
        })
    }

    /// Runs a program as `run` would, with every register and written location shown.
    fn differences(&self, test: &Test, budget: &Budget) -> Result<Vec<(usize, Test)>, NoOutcome> {
        let program = self.parse(self.syntax.write_survey(test))?;
        let options = RunOptions { query: Query::States, ..RunOptions::default() };
        let states = |model| run::decide(&program, model, options, budget).map(|it| it.states);
        let (Some(first), Some(second)) = (states(self.models[0])?, states(self.models[1])?) else {
            unreachable!("states were asked for");
        };
        let mut differences = Vec::new();
        States::merge(&program, &[&first, &second], |state, members| {
            if members[0] != members[1] {
                differences.push((usize::from(members[1]), with_state(test, &program, state)));
            }
        });
        Ok(differences)
    }

    fn separates(&self, allowing: usize, test: &Test, budget: &Budget) -> Result<bool, NoOutcome> {
        let program = self.parse(self.syntax.write(test, &Heading::default()))?;
        let options = RunOptions { query: Query::Verdict, ..RunOptions::default() };
        let allows = |model| run::decide(&program, model, options, budget).map(|it| it.satisfied);
        Ok(!allows(self.models[1 - allowing])? && allows(self.models[allowing])?)
    }

    fn is_minimal(&self, allowing: usize, test: &Test, budget: &Budget) -> Result<bool, NoOutcome> {
        for smaller in (0..test.steps.len()).map(|event| test.without(event)) {
            if !smaller.steps.is_empty() && self.separates(allowing, &smaller, budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Drops the final values that are not needed. Whatever it returns, it has run as text.
    fn trimmed(
        &self,
        allowing: usize,
        mut test: Test,
        budget: &Budget,
    ) -> Result<Option<Separator>, NoOutcome> {
        for location in 0..test.finals.len() {
            let last = test.finals[location].take();
            if last.is_some() && !self.separates(allowing, &test, budget)? {
                test.finals[location] = last;
            }
        }
        let test = test.canonical();
        Ok(self.separates(allowing, &test, budget)?.then_some(Separator { allowing, test }))
    }

    fn parse(&self, text: String) -> Result<Program, NoOutcome> {
        let source = Source::new("a generated test".to_owned(), text);
        match syntax::parse(&source, self.context) {
            Ok(parsed) => Ok(parsed.program),
            Err(diagnostics) => {
                Err(NoOutcome::Model(Diagnosed { source: Arc::new(source), diagnostics }))
            }
        }
    }
}

/// The test that asks for one final state of its program.
fn with_state(test: &Test, program: &Program, state: &[Value]) -> Test {
    let mut test = test.clone();
    for (place, value) in program.places.iter().zip(state) {
        let &Value::Int(value) = value else { continue };
        match place.storage {
            Storage::Register(thread, _) => {
                let steps = test.steps.iter_mut();
                let reads = steps.filter(|it| it.kind.reads() && u32::from(it.thread) == thread.0);
                let is_named = |number: &usize| place.name.ends_with(&format!(":r{number}"));
                for (_, step) in reads.enumerate().filter(|(number, _)| is_named(number)) {
                    step.read = value as u8;
                }
            }
            Storage::Memory(_) => {
                for (last, _) in
                    test.finals.iter_mut().zip(0..).filter(|it| location_name(it.1) == place.name)
                {
                    *last = Some(value as u8);
                }
            }
        }
    }
    test
}
