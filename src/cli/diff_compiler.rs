//! `drover diff --compiler`.

use std::io::{self, Write};

use super::console::{Console, Stop};
use super::exit::Exit;
use super::inputs::{Input, expand};
use super::job::{JobArgs, TestPaths};
use super::limits::catch_interrupt;
use super::parallel::{Weighed, in_order};
use crate::base::diagnostic::Diagnostic;
use crate::compiler::{CCompiler, CompilerVerdict, Validated, Validator};
use crate::report::paint::Painter;
use crate::report::validation::{self, ValidationTally};
use crate::run::Query;

/// How many tests share a run of the compiler.
const TESTS_IN_A_FILE: usize = 16;

/// Each with its report.
struct ValidatedBatch(Vec<(Validated, String)>);

impl Weighed for ValidatedBatch {
    fn bytes(&self) -> usize {
        self.0.iter().map(|(_, report)| 2 * report.len() + 4096).sum()
    }
}

pub fn run(
    command: &str,
    (tests, job): (&TestPaths, &JobArgs),
    is_json: bool,
    console: &Console,
) -> Result<Exit, Stop> {
    let runner = job.runner(Query::States)?;
    let compiler = CCompiler::new(command, &runner.limits).map_err(Stop::usage)?;
    let (validator, inputs) = (Validator::new(compiler, runner)?, expand(&tests.paths));
    let batches: Vec<&[Input]> = inputs.chunks(TESTS_IN_A_FILE).collect();
    catch_interrupt();
    let progress = console.progress((inputs.len() > 1).then_some(inputs.len() as u64));
    let painter = Painter { color: console.color };
    let work = |batch: &&[Input]| {
        let with_report = |test| {
            let report =
                if is_json { validation::json(&test) } else { validation::text(&test, painter) };
            (test, report)
        };
        let done = validator.validate(batch).into_iter().map(with_report).collect();
        progress.inc(batch.len() as u64);
        ValidatedBatch(done)
    };
    let (mut exit, mut tally) = (Exit::Fine, ValidationTally::default());
    let done = in_order(&batches, tests.jobs, work, |ValidatedBatch(batch)| {
        batch.into_iter().try_for_each(|(test, report)| {
            tally.add(&test.verdict);
            exit = exit.max(exit_for(&test.verdict));
            let mut messages = test.warnings.map_or(String::new(), |it| console.render(&it));
            if let CompilerVerdict::Failed(problem) = &test.verdict {
                messages += &console.render(problem);
            }
            progress.suspend(|| {
                console.message(&messages);
                print(&report)
            })
        })
    });
    progress.finish_and_clear();
    if done? < batches.len() {
        let (left, all) = (inputs.len() - tally.total(), inputs.len());
        console.message(&format!("drover: interrupted, with {left} of {all} files not run\n"));
        exit = exit.max(Exit::Undecided);
    }
    if tally.has_only_unportable() {
        let error = Diagnostic::error("wrong-language", "there is no portable test to compile");
        return Err(Stop::usage(error.help("`--compiler` takes drover's dialect, C11 and LISA")));
    }
    print(&if is_json { tally.json(&validator) } else { tally.text(&validator, painter) })?;
    Ok(exit)
}

/// A reader that has seen enough does not make the code right.
pub fn print(text: &str) -> io::Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        printed => printed,
    }
}

fn exit_for(verdict: &CompilerVerdict) -> Exit {
    match verdict {
        CompilerVerdict::Miscompiled(_) => Exit::Finding,
        CompilerVerdict::Undecided(_) => Exit::Undecided,
        CompilerVerdict::Failed(_) => Exit::BadInput,
        _ => Exit::Fine,
    }
}
