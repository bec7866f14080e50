//! Reads one test and runs it under its models. Every command that runs tests does it this way.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::{AfterRace, FileResult, Hazard, Query, Run, RunOptions, Tested, Unread, decide};
use crate::architecture::{profile, standard_models};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::files::{display_name, read_source};
use crate::base::limits::Limits;
use crate::base::source::{Diagnosed, Source};
use crate::llvm::{self, CompilerSettings};
use crate::lowering::DEFAULT_UNROLL;
use crate::model::{MemoryModel, ModelLoader, ModelRequest, Pairing, Refusal, add_once};
use crate::program::{Dialect, Expectation, Program};
use crate::{lint, syntax};

pub struct Runner {
    pub models: ModelLoader,
    pub options: RunOptions,
    pub limits: Limits,
    pub checks_expectations: bool,
    pub denied: Vec<Hazard>,
    /// Tests that came through a pipe, which cannot be read again.
    pub already_read: Vec<(PathBuf, Arc<Source>)>,
    pub compilers: CompilerSettings,
    /// Tests that run beside their sources, and so only under those of the models that fit them.
    pub translations: FxHashSet<PathBuf>,
    /// Whether the user asked for `sra` by the name `power`.
    names_power: bool,
}

impl Runner {
    pub fn new(
        request: &ModelRequest,
        unroll: Option<u32>,
        limits: Limits,
        query: Query,
    ) -> Result<Self, Diagnosed> {
        let names_power = request.models.iter().any(|name| is_power(name));
        let models = ModelLoader::new(request)?;
        let unroll = unroll.or(models.unroll).unwrap_or(DEFAULT_UNROLL);
        Ok(Self {
            models,
            options: RunOptions {
                unroll,
                query,
                after_race: AfterRace::Stop,
                ..RunOptions::default()
            },
            limits,
            checks_expectations: true,
            denied: Vec::new(),
            already_read: Vec::new(),
            compilers: CompilerSettings {
                include: request.include.clone(),
                ..CompilerSettings::default()
            },
            translations: FxHashSet::default(),
            names_power,
        })
    }

    pub fn run(&self, input: &Result<PathBuf, Diagnosed>) -> FileResult {
        let path = input.as_ref().map_err(|problem| Unread {
            file: problem.source.name.clone(),
            problem: problem.clone(),
        })?;
        let unread = |problem| Unread { file: display_name(path), problem };
        if is_whole_program(path) {
            return self.run_program(path, &[], None).map_err(unread);
        }
        let mut tested = self.read(path).map_err(unread)?;
        self.decide(path, &mut tested).map_err(unread)?;
        Ok(tested)
    }

    /// Adds the runs to a test that was read from `path`.
    pub fn decide(&self, path: &Path, tested: &mut Tested) -> Result<(), Diagnosed> {
        let program = self.options.prepared(&tested.program);
        for (model, expectations) in self.plan(path, tested)? {
            let expectations = if self.checks_expectations { expectations } else { Vec::new() };
            let start = Instant::now();
            let result =
                self.limits.within(|budget| decide(&program, &model, self.options, budget));
            let (denied, elapsed) = (self.denied.clone(), start.elapsed());
            tested.runs.push(Run { model, result, expectations, denied, elapsed });
        }
        Ok(())
    }

    /// A test and its warnings, with no runs yet.
    pub fn read(&self, path: &Path) -> Result<Tested, Diagnosed> {
        if is_whole_program(path) {
            let error =
                Diagnostic::error("not-a-test", "this is a whole program, and no litmus test");
            return Err(Diagnosed::about(
                &display_name(path),
                error.help("`run`, `diff`, `explain` and `relax` take programs"),
            ));
        }
        let known = self.already_read.iter().find(|(known, _)| known == path);
        let source = known.map_or_else(|| read_source(path), |(_, source)| Ok(source.clone()))?;
        self.parse(source)
    }

    pub fn parse(&self, source: Arc<Source>) -> Result<Tested, Diagnosed> {
        match syntax::parse(&source, &self.models.context) {
            Ok(syntax::Parsed { program, mut warnings }) => {
                warnings.extend(lint::check(&program));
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
        lint::check_release_acquire_shape(program)
    }

    /// The models to run, each with what the test expects of it. Unless the user chose the
    /// models, those that the test has expectations about join those that it is meant for.
    pub fn plan(
        &self,
        path: &Path,
        tested: &Tested,
    ) -> Result<Vec<(MemoryModel, Vec<Expectation>)>, Diagnosed> {
        let mut models = Vec::new();
        for name in tested.program.models.iter().filter(|_| self.models.chosen.is_empty()) {
            self.named_in(path, tested, name)?.into_iter().for_each(|it| add_once(&mut models, it));
        }
        if models.is_empty() {
            models = self.models.for_test(&tested.program)?;
        }
        if self.translations.contains(path) {
            let program = &tested.program;
            models.retain(|it| !matches!(Pairing::new(program, it), Err(Refusal::Language(_))));
            if models.is_empty() {
                models.push(self.models.one_named(profile(program.dialect).default_model)?);
            }
        }
        let mut expected: Vec<(MemoryModel, &Expectation)> = Vec::new();
        for expectation in &tested.program.expectations {
            if expectation.models.is_empty() {
                let cat_models = models.iter().filter(|model| model.native().is_none());
                expected.extend(cat_models.map(|model| (model.clone(), expectation)));
            }
            for name in &expectation.models {
                let named = self.named_in(path, tested, name)?;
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

    /// The models that a name in a test stands for.
    fn named_in(
        &self,
        path: &Path,
        tested: &Tested,
        (name, span): &(String, Span),
    ) -> Result<Vec<MemoryModel>, Diagnosed> {
        let locate =
            |problem: Diagnosed| match problem.diagnostics.iter().all(|it| it.labels.is_empty()) {
                true => tested.diagnosed(
                    problem.diagnostics.into_iter().map(|it| it.at(*span, "named here")).collect(),
                ),
                false => problem,
            };
        let named =
            self.models.named(name, path.parent().unwrap_or(Path::new(""))).map_err(locate)?;
        named.iter().map(|model| self.models.with_variants_of(&tested.program, model)).collect()
    }
}

impl RunOptions {
    /// A test as it is run with these options.
    pub fn prepared(self, program: &Program) -> Cow<'_, Program> {
        match self.query == Query::Counts && program.has_mutexes() {
            true => Cow::Owned(program.with_blocking_mutexes()),
            false => Cow::Borrowed(program),
        }
    }
}

/// A litmus test may have any name, even one that ends in `.c`.
pub fn is_whole_program(path: &Path) -> bool {
    llvm::is_program(path) && !read_source(path).is_ok_and(|it| syntax::starts_a_test(&it))
}

fn is_power(model: &str) -> bool {
    model.trim().eq_ignore_ascii_case("power")
}
