//! Reads one test and runs it under its models. Every command that runs tests does it this way.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use clap::Args;

use super::console::Stop;
use super::exit::Exit;
use super::files::{display_name, read_source};
use super::inputs::Input;
use super::limits::LimitArgs;
use super::model_choice::{ModelArgs, ModelChoice, add_once};
use crate::architecture::standard_models;
use crate::base::budget::Budget;
use crate::base::diagnostic::Diagnostic;
use crate::base::source::{Diagnosed, Source};
use crate::lowering::{DEFAULT_UNROLL, Lowered, check_release_acquire_shape};
use crate::model::MemoryModel;
use crate::program::{Audience, Dialect, Expectation, Program};
use crate::report::result::{FileResult, Run, Tested, Unread};
use crate::run::{self, NoOutcome, Query, RunOptions};
use crate::syntax;

#[derive(Args, Clone, Debug)]
pub struct JobArgs {
    #[command(flatten)]
    pub models: ModelArgs,

    /// How many times a loop may go round [default: 2]
    #[arg(long, value_name = "N")]
    pub unroll: Option<u32>,

    #[command(flatten)]
    pub limits: LimitArgs,
}

#[derive(Args, Clone, Debug)]
pub struct TestPaths {
    /// Test files, directories, herd `@index` lists, or `-` for standard input
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,

    /// How many tests to run at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
}

pub struct Runner {
    pub models: ModelChoice,
    pub options: RunOptions,
    pub limits: LimitArgs,
    pub checks_expectations: bool,
    /// Tests that came through a pipe, which cannot be read again.
    pub already_read: Vec<(PathBuf, Arc<Source>)>,
    /// Whether the user asked for `sra` by the name `power`.
    names_power: bool,
}

impl Runner {
    pub fn new(args: &JobArgs, query: Query) -> Result<Self, Stop> {
        let names_power = args.models.models.iter().any(|name| is_power(name));
        let (models, limits) = (ModelChoice::new(&args.models)?, args.limits.clone());
        let unroll = args.unroll.or(models.unroll).unwrap_or(DEFAULT_UNROLL);
        Ok(Self {
            models,
            options: RunOptions { unroll, query },
            limits,
            checks_expectations: true,
            already_read: Vec::new(),
            names_power,
        })
    }

    pub fn run(&self, input: &Input) -> FileResult {
        let path = input.as_ref().map_err(|problem| Unread {
            file: problem.source.name.clone(),
            problem: problem.clone(),
        })?;
        let unread = |problem| Unread { file: display_name(path), problem };
        let mut tested = self.read(path).map_err(unread)?;
        self.decide(path, &mut tested).map_err(unread)?;
        Ok(tested)
    }

    /// Adds the runs to a test that was read from `path`.
    pub fn decide(&self, path: &Path, tested: &mut Tested) -> Result<(), Diagnosed> {
        for (model, expectations) in self.plan(path, tested)? {
            let expectations = if self.checks_expectations { expectations } else { Vec::new() };
            let start = Instant::now();
            let result = self
                .limits
                .within(|budget| run::decide(&tested.program, &model, self.options, budget));
            tested.runs.push(Run { model, result, expectations, elapsed: start.elapsed() });
        }
        Ok(())
    }

    /// A test and its warnings, with no runs yet.
    pub fn read(&self, path: &Path) -> Result<Tested, Diagnosed> {
        let known = self.already_read.iter().find(|(known, _)| known == path);
        let source = known.map_or_else(|| read_source(path), |(_, source)| Ok(source.clone()))?;
        match syntax::parse(&source, &self.models.context) {
            Ok(syntax::Parsed { program, mut warnings }) => {
                warnings.extend(crate::lint::check(&program));
                warnings.extend(self.power_warning(&program));
                Ok(Tested { source, program, warnings, runs: Vec::new() })
            }
            Err(diagnostics) => Err(Diagnosed { source, diagnostics }),
        }
    }

    /// `power` is not the model of arbitrary POWER code, whatever its name suggests.
    fn power_warning(&self, program: &Program) -> Option<Diagnostic> {
        let mut expected = program.expectations.iter().flat_map(|expectation| &expectation.models);
        let names_power = self.names_power || expected.any(|(name, _)| is_power(name));
        if program.dialect != Dialect::Ppc || !names_power {
            return None;
        }
        let lower =
            |budget: &Budget| Lowered::new(program, Audience::Cat, self.options.unroll, budget);
        check_release_acquire_shape(&self.limits.within(lower).ok()?)
    }

    /// The models to run, each with what the test expects of it. Unless the user chose the
    /// models, those that the test has expectations about join its dialect's default.
    pub fn plan(
        &self,
        path: &Path,
        tested: &Tested,
    ) -> Result<Vec<(MemoryModel, Vec<Expectation>)>, Diagnosed> {
        let mut models = self.models.for_test(&tested.program)?;
        let mut expected: Vec<(MemoryModel, &Expectation)> = Vec::new();
        for expectation in &tested.program.expectations {
            if expectation.models.is_empty() {
                let cat_models = models.iter().filter(|model| model.native().is_none());
                expected.extend(cat_models.map(|model| (model.clone(), expectation)));
            }
            for (name, span) in &expectation.models {
                let named = self
                    .models
                    .named(name, path.parent().unwrap_or(Path::new("")))
                    .map_err(|mut problem| {
                        if problem.diagnostics.iter().all(|diagnostic| diagnostic.labels.is_empty())
                        {
                            problem.source = tested.source.clone();
                            problem.diagnostics = problem
                                .diagnostics
                                .into_iter()
                                .map(|error| error.at(*span, "named here"))
                                .collect();
                        }
                        problem
                    })?;
                expected.extend(named.into_iter().map(|model| (model, expectation)));
            }
        }
        if self.models.chosen.is_empty() {
            expected.iter().for_each(|(model, _)| add_once(&mut models, model.clone()));
            // The order of `drover models`, and then the files.
            models.sort_by_key(|model| {
                let standard = standard_models().position(|it| it.name == model.name());
                (model.as_paper().is_none(), model.as_paper(), standard.is_none(), standard)
            });
        }
        let about = |model: &MemoryModel| {
            expected
                .iter()
                .filter(|(other, _)| other == model)
                .map(|&(_, expectation)| expectation.clone())
                .collect()
        };
        Ok(models.iter().map(|model| (model.clone(), about(model))).collect())
    }
}

fn is_power(model: &str) -> bool {
    model.trim().eq_ignore_ascii_case("power")
}

/// The exit code that one file calls for.
pub fn exit_for(result: &FileResult) -> Exit {
    let Ok(tested) = result else { return Exit::BadInput };
    let exit = |run: &Run| match run.result {
        Ok(_) if run.unmet().next().is_some() => Exit::Finding,
        Ok(_) => Exit::Fine,
        Err(NoOutcome::Undecided(_)) => Exit::Undecided,
        Err(_) => Exit::BadInput,
    };
    tested.runs.iter().map(exit).max().unwrap_or_default()
}
