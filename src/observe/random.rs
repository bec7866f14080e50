//! Long random programs, whose runs are checked as traces.

use std::fmt::Write;
use std::num::NonZeroU32;

use super::process::{HarnessProcess, RUNNER_PATIENCE, damaged_report};
use super::sources::THREADS_HEADER;
use super::{ObserveFailure, Toolchain};
use crate::architecture::Architecture;
use crate::program::Dialect;

const LOCATIONS: u8 = 8;

/// All that decides a program.
#[derive(Clone, Copy, Debug)]
pub struct RandomRecipe {
    pub seed: u64,
    pub threads: u32,
    /// In each thread.
    pub events: u32,
    /// How many values the writes choose from. With none, each has its own.
    pub values: Option<NonZeroU32>,
}

#[derive(Clone, Copy, Debug)]
enum RandomStep {
    Load { location: u8 },
    Store { location: u8, value: u32 },
    Update { location: u8, value: u32 },
    Fence,
}

/// The strongest model that `check` decides quickly, and that allows all that the machine may do.
pub fn trace_model(machine: &Architecture) -> &'static str {
    match machine.dialect {
        Dialect::X86 | Dialect::X86_64 => "tso",
        Dialect::AArch64 | Dialect::RiscV => "wmo",
        // A write may reach one thread before another.
        _ => "rlx",
    }
}

pub struct RandomRuns {
    threads: Vec<Vec<RandomStep>>,
    process: HarnessProcess,
}

impl RandomRuns {
    pub fn start(recipe: RandomRecipe, toolchain: &Toolchain) -> Result<Self, ObserveFailure> {
        let threads = generate(recipe);
        let program = toolchain.link(&[], &source(&threads, recipe))?;
        Ok(Self { threads, process: HarnessProcess::start(toolchain, &program)? })
    }

    /// The next run in Axe's format, with an event on each line.
    pub fn next_trace(&mut self) -> Result<String, ObserveFailure> {
        let mut results = self.process.next_report(Some(RUNNER_PATIENCE))?.into_iter();
        let (mut read, mut text) = (|| results.next().ok_or_else(damaged_report), String::new());
        for (thread, steps) in self.threads.iter().enumerate() {
            for step in steps {
                let _ = match *step {
                    RandomStep::Load { location } => {
                        writeln!(text, "{thread}: M[{location}] == {}", read()?)
                    }
                    RandomStep::Store { location, value } => {
                        writeln!(text, "{thread}: M[{location}] := {value}")
                    }
                    RandomStep::Update { location, value } => {
                        writeln!(
                            text,
                            "{thread}: {{ M[{location}] == {}; M[{location}] := {value} }}",
                            read()?
                        )
                    }
                    RandomStep::Fence => writeln!(text, "{thread}: sync"),
                };
            }
        }
        if results.next().is_some() { Err(damaged_report().into()) } else { Ok(text) }
    }
}

fn generate(recipe: RandomRecipe) -> Vec<Vec<RandomStep>> {
    let (mut random, mut count) = (fastrand::Rng::with_seed(recipe.seed), 0);
    let mut step = || {
        count += 1;
        let location = random.u8(..LOCATIONS);
        let value = recipe.values.map_or(count, |values| random.u32(..values.get()));
        match random.u8(..100) {
            ..48 => RandomStep::Load { location },
            48..92 => RandomStep::Store { location, value },
            92..96 => RandomStep::Update { location, value },
            _ => RandomStep::Fence,
        }
    };
    (0..recipe.threads).map(|_| (0..recipe.events).map(|_| step()).collect()).collect()
}

fn source(threads: &[Vec<RandomStep>], recipe: RandomRecipe) -> String {
    let step = |step: &RandomStep| match *step {
        RandomStep::Load { location } => format!("{{LOAD,{location}}},\n"),
        RandomStep::Store { location, value } => format!("{{STORE,{location},{value}u}},\n"),
        RandomStep::Update { location, value } => format!("{{UPDATE,{location},{value}u}},\n"),
        RandomStep::Fence => "{FENCE},\n".to_owned(),
    };
    let thread =
        |steps: &Vec<RandomStep>| format!("{{{}}}", steps.iter().map(step).collect::<String>());
    let program = threads.iter().map(thread).collect::<Vec<_>>().join(",");
    format!(
        "{THREADS_HEADER}\nenum {{ THREADS = {}, STEPS = {}, LOCATIONS = {LOCATIONS} }};\n\
         enum {{ LOAD, STORE, UPDATE, FENCE }};\n\
         struct step {{ unsigned short kind, location; unsigned value; }};\n\
         static const struct step program[THREADS][STEPS] = {{{program}}};\n{}",
        recipe.threads,
        recipe.events,
        include_str!("c/random.c")
    )
}
