//! `drover relax`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{Console, Stop};
use super::exit::Exit;
use super::files::write_whole;
use super::job::JobArgs;
use super::limits::catch_interrupt;
use super::patch::{FilePatch, read_test};
use crate::advice::Editable;
use crate::base::diagnostic::Diagnostic;
use crate::base::files::{display_name, is_standard_input, read_original};
use crate::base::original::Original;
use crate::base::source::Diagnosed;
use crate::model::misgiving;
use crate::relax::{BreachKind, Unrelaxable, models_for, relax};
use crate::report::paint::Painter;
use crate::report::relaxation::{breach_text, push_text};
use crate::report::remarks::{Beside, general_remarks, remarks};
use crate::run::{NoOutcome, Query, Run, Tested};

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover relax lock.litmus                   which orders can be weaker, and why the others stay
  drover relax lock.litmus -m rc11,aarch64   only what is safe under both
  drover relax queue.c -o relaxed.c          write the result")]
pub struct RelaxArgs {
    /// The test or the program, or `-` for a test on standard input
    #[arg(value_name = "FILE")]
    path: PathBuf,

    /// Write the result here; with `-`, print it in place of the diff
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    job: JobArgs,
}

pub fn run(args: &RelaxArgs, console: &Console) -> Result<Exit, Stop> {
    let (mut runner, path) = (args.job.runner(Query::Verdict)?, args.path.as_path());
    let original = read_test(&mut runner, path)?;
    catch_interrupt();
    let mut tested = match original {
        Some(_) => runner.read(path)?,
        None => runner.run_program(path, &[], None)?,
    };
    let models = models_for(&runner, path, &tested)?;
    let mut warnings = std::mem::take(&mut tested.warnings);
    warnings.extend(models.iter().filter_map(|model| misgiving(&tested.program, model)));
    console.report(&tested.diagnosed(warnings));
    let (editable, progress) = (Editable::new(&runner, path, &tested), console.progress(None));
    let relaxed = (runner.limits)
        .within(|budget| relax(&editable, &tested, &models, runner.options.unroll, budget));
    progress.finish_and_clear();
    let relaxation = match relaxed {
        Ok(relaxation) => relaxation,
        Err(reason) => return Ok(refuse(tested, *reason, console)),
    };
    let patch = FilePatch::new(original.as_ref(), &relaxation.changes)?;
    let painter = Painter { color: console.color };
    let mut text = patch.diff(painter);
    push_text(&mut text, &tested.program, &models, &relaxation, painter);
    let result = args.output.as_deref().map(|output| (output, result(path, original, patch)));
    match result {
        Some((output, result)) if is_standard_input(output) => {
            console.message(&text);
            io::stdout().write_all(&result?.bytes)?;
        }
        Some((output, result)) => {
            let written = result.and_then(|it| write_whole(output, &it.bytes));
            io::stdout().write_all(text.as_bytes())?;
            written?;
        }
        None => io::stdout().write_all(text.as_bytes())?,
    }
    Ok(if relaxation.is_complete() { Exit::Fine } else { Exit::Undecided })
}

/// The file that was named, with its changes.
fn result(path: &Path, test: Option<Original>, patch: FilePatch) -> Result<Original, Diagnosed> {
    let name = display_name(path);
    if let Some((other, _)) = patch.0.iter().find(|(old, _)| old.source.name != name) {
        let message = format!("`-o` writes one file, and `{}` changes too", other.source.name);
        let error = Diagnostic::error("usage", message).help("apply the diff with `patch -p0`");
        return Err(Diagnosed::about(&name, error));
    }
    let changed = patch.0.into_iter().next().map(|(_, new)| new);
    changed.or(test).map_or_else(|| read_original(path), Ok)
}

fn refuse(mut tested: Tested, reason: Unrelaxable, console: &Console) -> Exit {
    let refusal = |code, why: &str| {
        Diagnostic::error(code, format!("{} cannot be relaxed: {why}", tested.program.name))
    };
    let (exit, errors) = match reason {
        Unrelaxable::Broken(breach) => {
            let why = breach_text(&tested.program, &breach);
            match breach.kind {
                BreachKind::Bounded => {
                    let help = "only an exact verdict shows that nothing new can happen";
                    (Exit::Undecided, vec![refusal("bounded", &why).help(help)])
                }
                _ => {
                    let help = "`drover explain` shows how, and what would mend it";
                    (Exit::Finding, vec![refusal("broken", &why).help(help)])
                }
            }
        }
        Unrelaxable::NoVerdict(model, failure) => {
            let is_undecided = matches!(failure, NoOutcome::Undecided(_));
            let errors = vec![refusal("undecided", "it has no verdict")];
            tested.runs = vec![Run::new(model, Err(failure))];
            remarks(&tested, Beside::Nothing).iter().for_each(|remark| console.report(remark));
            match is_undecided {
                true => (Exit::Undecided, errors),
                false => (Exit::BadInput, general_remarks(&tested)),
            }
        }
    };
    console.report(&tested.diagnosed(errors));
    exit
}
