//! Runs a whole program under its models. A search may show that the program was built too small,
//! and then it is built again.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::{NoOutcome, Query, Run, RunOptions, RunOutcome, Runner, Tested, decide};
use crate::base::budget::Budget;
use crate::base::diagnostic::Diagnostic;
use crate::base::files::display_name;
use crate::base::source::{Diagnosed, Source};
use crate::llvm::{CompiledProgram, NoProgram, ProgramMaker};
use crate::lowering::FaultKind;
use crate::model::{MemoryModel, Refusal, with_thread_order};
use crate::program::{Dialect, FailureKind, Program};

/// A program as it was last built.
struct BuiltProgram {
    program: Program,
    source: Source,
    /// How many times it has been built. None yet if 0.
    version: usize,
}

impl Runner {
    /// `edited` has texts that take the place of files, each named by that file's path.
    pub fn run_program(
        &self,
        path: &Path,
        edited: &[Arc<Source>],
        models: Option<&[MemoryModel]>,
    ) -> Result<Tested, Diagnosed> {
        if self.options.query == Query::Counts {
            let error = Diagnostic::error("usage", "the executions of a program are not counted")
                .help("leave out `--count` and `--format herd`");
            return Err(Diagnosed::about(&display_name(path), error));
        }
        let compiled = CompiledProgram::new(path, edited, &self.compilers, &self.limits)?;
        let (mut maker, program) = (
            compiled.maker(self.options.unroll)?,
            Program { whole: Some(Arc::default()), ..Program::new(compiled.name(), Dialect::C) },
        );
        let models = models.map_or_else(|| self.models.for_test(&program), |it| Ok(it.to_vec()))?;
        let mut built = BuiltProgram {
            program,
            source: Source::new(display_name(path), String::new()),
            version: 0,
        };
        // Each with the version that it is about. Spans and locations mean nothing in another.
        let mut runs: Vec<Option<(usize, Run)>> = models.iter().map(|_| None).collect();
        let is_stale = |run: &Option<(usize, Run)>, now| match run {
            Some((_, Run { result: Err(NoOutcome::Undecided(_)), .. })) => false,
            _ => run.as_ref().is_none_or(|it| it.0 != now),
        };
        while let Some(index) = runs
            .iter()
            .position(Option::is_none)
            .or_else(|| runs.iter().position(|it| is_stale(it, built.version)))
        {
            let (model, start) = (with_thread_order(&models[index])?, Instant::now());
            let result =
                self.limits.within(|budget| self.refine(&mut maker, &mut built, &model, budget))?;
            let run = Run {
                denied: self.denied.clone(),
                elapsed: start.elapsed(),
                ..Run::new(model, result)
            };
            runs[index] = Some((built.version, run));
        }
        let runs = runs.into_iter().flatten().map(|it| it.1).collect();
        Ok(Tested {
            source: Arc::new(built.source),
            program: built.program,
            warnings: Vec::new(),
            runs,
        })
    }

    fn refine(
        &self,
        maker: &mut ProgramMaker,
        built: &mut BuiltProgram,
        model: &MemoryModel,
        budget: &Budget,
    ) -> Result<Result<RunOutcome, NoOutcome>, Diagnosed> {
        let (options, mut is_current) =
            (RunOptions { query: Query::Verdict, ..self.options }, built.version > 0);
        loop {
            if !is_current {
                match maker.make(budget) {
                    Ok((program, source)) => {
                        let program = Program { mapping: self.models.context.mapping, ..program };
                        *built = BuiltProgram { program, source, version: built.version + 1 };
                    }
                    Err(NoProgram::Invalid(problem)) => return Err(problem),
                    Err(NoProgram::Undecided(reason)) => return Ok(Err(reason.into())),
                }
            }
            let outcome = match decide(&built.program, model, options, budget) {
                Ok(outcome) => outcome,
                failure => return Ok(failure),
            };
            let mut reached: Vec<_> = outcome
                .traps
                .iter()
                .filter_map(|it| {
                    if let FaultKind::Trap(id, value) = it.kind { Some((id, value)) } else { None }
                })
                .collect();
            reached.dedup();
            is_current =
                reached.into_iter().filter(|&(id, value)| maker.learn(id, value)).count() == 0;
            if is_current {
                return Ok(without_refusals(outcome));
            }
        }
    }
}

/// What drover does not follow leaves no verdict, unless the program has failed before that.
fn without_refusals(mut outcome: RunOutcome) -> Result<RunOutcome, NoOutcome> {
    let refused: Vec<_> =
        outcome.failures.extract_if(.., |it| it.kind == FailureKind::Unsupported).collect();
    match refused.first().filter(|_| outcome.failures.is_empty() && !outcome.has_race()) {
        Some(first) => {
            let error = Diagnostic::error(
                "unsupported",
                format!("drover does not follow {}", first.message),
            );
            Err(Refusal::Construct(error.at(first.span, "an execution gets here")).into())
        }
        None => Ok(outcome),
    }
}
