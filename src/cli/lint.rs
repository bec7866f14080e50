//! `drover lint`.

use std::io::{self, Write};
use std::path::Path;

use clap::Args;

use super::console::{Console, Stop};
use super::exit::Exit;
use super::inputs::{Input, expand};
use super::job::TestPaths;
use super::model_args::ModelArgs;
use super::parallel::{Weighed, in_order};
use crate::base::limits::Limits;
use crate::base::source::Diagnosed;
use crate::model::Pairing;
use crate::report::paint::counted;
use crate::run::Query;
use crate::run::Runner;

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover lint litmus                          every test in a directory
  drover lint --diagnostics short MP.litmus   one line for each message")]
pub struct LintArgs {
    #[command(flatten)]
    tests: TestPaths,

    // A model can decide how a test is read, as the kernel's does with its macros
    #[command(flatten)]
    models: ModelArgs,
}

struct Linted {
    messages: String,
    errors: usize,
    warnings: usize,
}

impl Weighed for Linted {
    fn bytes(&self) -> usize {
        self.messages.capacity()
    }
}

pub fn run(args: &LintArgs, console: &Console) -> Result<Exit, Stop> {
    let runner = Runner::new(&args.models.request(), None, Limits::default(), Query::Verdict)?;
    let inputs = expand(&args.tests.paths);
    let check = |input: &Input| {
        let found = input.as_ref().map_or_else(Diagnosed::clone, |path| findings(&runner, path));
        let errors = found.diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count();
        Linted {
            messages: console.render(&found),
            errors,
            warnings: found.diagnostics.len() - errors,
        }
    };
    let (mut errors, mut warnings) = (0, 0);
    let Ok(files) = in_order(&inputs, args.tests.jobs, check, |checked| {
        console.message(&checked.messages);
        errors += checked.errors;
        warnings += checked.warnings;
        Ok::<_, std::convert::Infallible>(())
    });
    let problems = [counted(errors, "error"), counted(warnings, "warning")].join(", ");
    writeln!(io::stdout(), "{}: {problems}", counted(files, "file"))?;
    Ok(if errors > 0 { Exit::BadInput } else { Exit::Fine })
}

/// All that `run` would say before it starts to search.
fn findings(runner: &Runner, path: &Path) -> Diagnosed {
    let tested = match runner.read(path) {
        Ok(tested) => tested,
        Err(problem) => return problem,
    };
    match runner.plan(path, &tested) {
        Ok(plan) => {
            let refusals =
                plan.iter().filter_map(|(model, _)| Pairing::new(&tested.program, model).err());
            let errors = refusals.map(|refusal| refusal.diagnostic().clone());
            tested.diagnosed(tested.warnings.iter().cloned().chain(errors).collect())
        }
        Err(mut problem) => {
            if std::sync::Arc::ptr_eq(&problem.source, &tested.source) {
                problem.diagnostics.splice(0..0, tested.warnings);
            }
            problem
        }
    }
}
