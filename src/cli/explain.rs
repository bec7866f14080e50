//! `drover explain`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, ValueEnum};

use super::console::{Console, Stop};
use super::exit::Exit;
use super::fix::FixRequest;
use super::job::JobArgs;
use super::limits::catch_interrupt;
use super::patch::read_test;
use crate::advice::Editable;
use crate::architecture::{Language, profile};
use crate::base::diagnostic::Diagnostic;
use crate::base::files::display_name;
use crate::base::source::Diagnosed;
use crate::explain::{Matter, Readership, explain_matter};
use crate::model::{MemoryModel, Pairing};
use crate::program::Dialect;
use crate::report::explanation::{Transcript, panels, push_json, push_unexplained};
use crate::report::paint::Painter;
use crate::report::picture::{dot, svg};
use crate::report::remarks::{Beside, general_remarks, remarks};
use crate::run::Runner;
use crate::run::{NoOutcome, Query, RunOutcome};
use crate::run::{Run, Tested, is_whole_program};
use crate::syntax::{self, Restated};

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover explain SB.litmus -m sc                          why the test's condition is forbidden
  drover explain SB.litmus -m tso --state '0:r0=1; 1:r0=0;'   any other final state
  drover explain lock.litmus --hang                       a wait that lasts forever
  drover explain lock.litmus --race --fix | patch -p0     mend a data race
  drover explain SB.litmus -m tso --format svg > SB.svg   the execution as a picture")]
pub struct ExplainArgs {
    /// The test, or `-` for standard input
    #[arg(value_name = "FILE")]
    path: PathBuf,

    #[command(flatten)]
    job: JobArgs,

    /// Explain this final state instead: a condition, or a state line such as `0:r0=1; [x]=2;`
    #[arg(long, value_name = "CONDITION")]
    state: Option<String>,

    /// Explain a wait that can last forever
    #[arg(long, conflicts_with_all = ["state", "race"])]
    hang: bool,

    /// Explain a data race, and find the orders that remove it
    #[arg(long, conflicts_with = "state")]
    race: bool,

    /// Explain a read through a null or bad pointer
    #[arg(long, conflicts_with_all = ["state", "race", "hang"])]
    bad_pointer: bool,

    /// Print only the cheapest change that forbids it, as a unified diff
    #[arg(long, conflicts_with = "format")]
    fix: bool,

    /// How to print the explanation
    #[arg(long, value_enum, default_value_t)]
    format: ExplainFormat,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
enum ExplainFormat {
    /// Labels on the source lines
    #[default]
    Text,
    /// A picture, for Graphviz
    Dot,
    /// A picture
    Svg,
    /// One line for each model, with the whole proof
    Json,
}

impl ExplainArgs {
    fn matter(&self) -> Matter {
        match (self.hang, self.race) {
            (true, _) => Matter::Hang,
            (_, true) => Matter::Race,
            _ if self.bad_pointer => Matter::BadPointer,
            _ => Matter::State,
        }
    }
}

pub fn run(args: &ExplainArgs, console: &Console) -> Result<Exit, Stop> {
    let mut runner = args.job.runner(Query::Verdict)?;
    let original = if args.fix { read_test(&mut runner, &args.path)? } else { None };
    let (mut tested, models) = match read(args, &runner, console) {
        Err(problem) if args.format == ExplainFormat::Json => {
            let (mut line, message) = (String::new(), problem.first_error().to_owned());
            push_unexplained(&mut line, &display_name(&args.path), None, "error", message);
            io::stdout().write_all(line.as_bytes())?;
            return Err(problem.into());
        }
        read => read?,
    };
    catch_interrupt();
    let editable = &Editable::new(&runner, &args.path, &tested);
    if args.fix {
        let (original, models, matter) = (original.as_ref(), &models, args.matter());
        return FixRequest { runner: &runner, editable, original, models, matter }
            .run(tested, console);
    }
    let Tested { source, program, .. } = &tested;
    let (mut exit, mut picture, mut runs) = (Exit::Fine, Vec::new(), Vec::new());
    let (mut transcript, painter) = (Transcript::default(), Painter { color: console.color });
    let readership =
        if args.format == ExplainFormat::Json { Readership::Programs } else { Readership::People };
    for model in &models {
        let progress = console.progress(None);
        let pairing = Pairing::new(program, model);
        let explanation = runner.limits.within(|budget| {
            // A program has been run already, to build it.
            let earlier = tested.runs.iter().find(|run| run.model == *model);
            earlier.map(|run| run.result.as_ref().map_err(Clone::clone)).transpose()?;
            let pairing = pairing.as_ref().map_err(Clone::clone)?;
            let explanation =
                explain_matter(pairing, (args.matter(), readership), runner.options.unroll, budget);
            explanation.map(|it| it.with_advice(editable, readership, budget))
        });
        progress.finish_and_clear();
        let mut out = String::new();
        match explanation {
            Ok(explanation) => {
                exit =
                    exit.max(if explanation.is_complete() { Exit::Fine } else { Exit::Undecided });
                match args.format {
                    ExplainFormat::Text => transcript.push(&mut out, source, &explanation, painter),
                    ExplainFormat::Json => push_json(&mut out, source, &explanation),
                    ExplainFormat::Dot | ExplainFormat::Svg => {
                        picture.extend(panels(source, &explanation))
                    }
                }
                // The explanation speaks of these itself.
                let is_told = explanation.is_summary || explanation.matter == Matter::Hang;
                let outcome = RunOutcome {
                    hangs: if is_told { Vec::new() } else { explanation.outcome.hangs },
                    flag_sites: Vec::new(),
                    bad_pointers: Vec::new(),
                    failed_assertions: Vec::new(),
                    cut_loops: Vec::new(),
                    is_whole_program: false,
                    dropped_thin_air: false,
                    ..explanation.outcome
                };
                runs.push(Run::new(model.clone(), Ok(outcome)));
            }
            Err(failure) => {
                let is_undecided = matches!(failure, NoOutcome::Undecided(_));
                exit = exit.max(if is_undecided { Exit::Undecided } else { Exit::BadInput });
                let run = Run::new(model.clone(), Err(failure));
                if args.format == ExplainFormat::Json {
                    let names = Some((program.name.as_str(), model.name()));
                    push_unexplained(
                        &mut out,
                        &source.name,
                        names,
                        run.word(),
                        run.complaint().unwrap_or_default(),
                    );
                }
                runs.push(run);
            }
        }
        io::stdout().write_all(out.as_bytes())?;
    }
    if !picture.is_empty() {
        let draw = if args.format == ExplainFormat::Dot { dot } else { svg };
        io::stdout().write_all(draw(&picture).as_bytes())?;
    }
    tested.runs = runs;
    remarks(&tested, Beside::Nothing)
        .into_iter()
        .chain([tested.diagnosed(general_remarks(&tested))])
        .for_each(|remark| console.report(&remark));
    Ok(exit)
}

/// The test, asking about the state that the user gave, and its models. Warnings are said here.
fn read(
    args: &ExplainArgs,
    runner: &Runner,
    console: &Console,
) -> Result<(Tested, Vec<MemoryModel>), Diagnosed> {
    if is_whole_program(&args.path) {
        let error = Diagnostic::error("usage", "a program has no final state to ask about");
        args.state
            .as_ref()
            .map_or(Ok(()), |_| Err(Diagnosed::about(&display_name(&args.path), error)))?;
        let tested = runner.run_program(&args.path, &[], None)?;
        let models = tested.runs.iter().map(|run| run.model.clone()).collect();
        return Ok((tested, models));
    }
    let mut tested = runner.read(&args.path)?;
    let mut models: Vec<MemoryModel> =
        runner.plan(&args.path, &tested)?.into_iter().map(|(model, _)| model).collect();
    if args.race && runner.models.chosen.is_empty() {
        models.retain(MemoryModel::reports_races);
        if models.is_empty() && Language::of(&tested.program) == Language::Drover {
            models = runner.models.named(profile(Dialect::C).default_model, Path::new(""))?;
        }
    }
    if args.race && (models.is_empty() || !models.iter().all(MemoryModel::reports_races)) {
        let error = Diagnostic::error("no-races", "`--race` needs a model that has data races")
            .help("`rc11` has them, and so has the kernel's model");
        return Err(tested.diagnosed(vec![error]));
    }
    args.matter().prepare(&mut tested.program);
    let mut warnings = std::mem::take(&mut tested.warnings);
    if args.state.is_some() {
        let condition = tested.program.condition.span.range();
        warnings.retain(|it| {
            !it.labels.first().is_some_and(|it| condition.contains(&(it.span.start as usize)))
        });
    }
    console.report(&Diagnosed { source: tested.source.clone(), diagnostics: warnings });
    if let Some(state) = &args.state {
        let restated = Restated::new(&tested.source, &tested.program, state);
        let about_state = |diagnostics: &[_]| {
            let (source, diagnostics) = restated.about_state(diagnostics);
            Diagnosed { source: Arc::new(source), diagnostics }
        };
        let mut parsed = syntax::parse(&restated.source, &runner.models.context)
            .map_err(|it| about_state(&it))?;
        parsed.warnings.extend(crate::lint::check(&parsed.program));
        console.report(&about_state(&parsed.warnings));
        (tested.source, tested.program) = (Arc::new(restated.source), parsed.program);
    }
    Ok((tested, models))
}
