//! `drover observe --random`.

use std::io::Write;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use serde_json::json;

use super::console::{Console, Stop};
use super::diff_compiler::print;
use super::exit::Exit;
use super::files::{create_directory, unwritable};
use super::limits::interrupted;
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Diagnosed;
use crate::check::{self, Consistency, CoreRequest, TraceChecker};
use crate::model::MemoryModel;
use crate::observe::{ObserveFailure, Observer, RandomRecipe, RandomRuns, RunLength, trace_model};
use crate::report::paint::counted;
use crate::report::terminal::printable;
use crate::run::disagreement;
use crate::syntax::trace::Traces;

#[derive(Args, Debug)]
#[command(next_help_heading = "Long random runs")]
pub struct RandomArgs {
    /// Run a long random program in place of tests, and check each run as a trace
    #[arg(long, conflicts_with_all = ["paths", "emit", "compiler"])]
    pub random: bool,

    /// What the program is made from [default: a new one]
    #[arg(long, value_name = "N", conflicts_with = "paths")]
    seed: Option<u64>,

    /// How many threads it has [default: one for each core, from 2 to 4]
    #[arg(long, value_name = "N", conflicts_with = "paths", value_parser = clap::value_parser!(u32).range(1..=64))]
    threads: Option<u32>,

    /// How many events each thread has
    #[arg(long, value_name = "N", conflicts_with = "paths", default_value_t = 2048,
          value_parser = clap::value_parser!(u32).range(1..=100_000))]
    events: u32,

    /// Write only the values below N, so that they repeat [default: each write has its own]
    #[arg(long, value_name = "N", conflicts_with = "paths")]
    values: Option<NonZeroU32>,

    /// Where to save the trace of a violation
    #[arg(long, value_name = "DIR", conflicts_with = "paths", default_value = ".")]
    save: PathBuf,
}

struct TraceViolation {
    model: String,
    /// Lines of the trace.
    core: Vec<String>,
    file: PathBuf,
}

#[derive(Default)]
struct TraceTally {
    traces: u64,
    undecided: u64,
    violation: Option<TraceViolation>,
}

pub fn run(
    args: &RandomArgs,
    observer: &Observer,
    is_json: bool,
    console: &Console,
) -> Result<Exit, Stop> {
    let machine = observer.toolchain.architecture();
    let models = match &observer.runner.models.chosen[..] {
        [] => vec![observer.runner.models.one_named(trace_model(machine))?],
        chosen => chosen.to_vec(),
    };
    if let Some(model) = models.iter().find(|it| it.native().is_none()) {
        let message =
            format!("`--random` cannot check long traces under the cat model `{}`", model.name());
        let help = format!("`{}` allows all that {} does", trace_model(machine), machine.title);
        return Err(Stop::usage(Diagnostic::error("usage", message).help(help)));
    }
    let cores = std::thread::available_parallelism().map_or(2, |it| it.get().clamp(2, 4) as u32);
    let recipe = RandomRecipe {
        seed: args.seed.unwrap_or_else(|| fastrand::u32(..).into()),
        threads: args.threads.unwrap_or(cores),
        events: args.events,
        values: args.values,
    };
    let (mut tally, progress) = (TraceTally::default(), console.progress(None));
    let mut runs = RandomRuns::start(recipe, &observer.toolchain);
    let start = Instant::now();
    let is_enough = |traces: u64| match observer.length {
        RunLength::Time(time) => traces > 0 && start.elapsed() >= time,
        RunLength::Runs(runs) => traces == runs.get(),
    };
    while !is_enough(tally.traces) && tally.violation.is_none() && !interrupted() {
        match runs.as_mut().map_err(|it| it.clone()).and_then(RandomRuns::next_trace) {
            Ok(text) => tally.check(&text, &models, observer, (recipe, &args.save))?,
            Err(ObserveFailure::Interrupted) => break,
            Err(ObserveFailure::Error(error)) => return Err(Stop::usage(error)),
        }
        progress.set_message(counted(tally.traces, "trace"));
    }
    progress.finish_and_clear();
    let (names, seconds) =
        (models.iter().map(MemoryModel::name).collect::<Vec<_>>(), start.elapsed().as_secs_f64());
    let events = tally.traces * u64::from(recipe.threads * recipe.events);
    print(&if is_json {
        let violation = tally.violation.as_ref().map(
            |it| json!({ "model": it.model, "core": it.core, "file": it.file.to_string_lossy() }),
        );
        let line = json!({
            "kind": "observed-random", "machine": machine.model.name, "models": names, "seed": recipe.seed,
            "threads": recipe.threads, "traces": tally.traces, "undecided": tally.undecided, "events": events,
            "seconds": seconds, "violation": violation,
        });
        format!("{line}\n")
    } else {
        let (command, traces) = (command(recipe), counted(tally.traces, "trace"));
        format!(
            "{command}\n{traces} on {}: {events} events in {seconds:.2} s\n{}",
            machine.title,
            tally.verdict(&names)
        )
    })?;
    if interrupted() {
        console.message("drover: interrupted\n");
    }
    Ok(match tally.violation {
        Some(_) => Exit::Finding,
        None if tally.undecided > 0 || interrupted() => Exit::Undecided,
        None => Exit::Fine,
    })
}

/// The command that makes the same program.
fn command(RandomRecipe { seed, threads, events, values }: RandomRecipe) -> String {
    let values = values.map_or(String::new(), |it| format!(" --values {it}"));
    format!("drover observe --random --seed {seed} --threads {threads} --events {events}{values}")
}

impl TraceTally {
    fn check(
        &mut self,
        text: &str,
        models: &[MemoryModel],
        observer: &Observer,
        (recipe, folder): (RandomRecipe, &Path),
    ) -> Result<(), Diagnosed> {
        let Some(trace) = Traces::new("trace", text.as_bytes()).next().transpose()? else {
            return Ok(());
        };
        if let Some(refusal) = check::refusal(&trace, models) {
            return Err(Diagnosed::about("drover", refusal));
        }
        let findings = TraceChecker::new(&trace, &observer.runner.limits)
            .findings(models, CoreRequest::WithCores);
        if findings.iter().any(|it| matches!(it.verdict, Consistency::Disputed)) {
            return Err(Diagnosed::about("drover", disagreement()));
        }
        self.traces += 1;
        let Some(finding) = findings.iter().find(|it| it.fails()) else {
            self.undecided += u64::from(!findings.iter().all(|it| it.holds()));
            return Ok(());
        };
        let events = finding.core().into_iter().flat_map(|core| &core.events);
        let mut numbers: Vec<_> =
            events.map(|it| trace.event_places[it.index()].line as usize).collect();
        numbers.sort_unstable();
        let lines: Vec<_> = text.lines().collect();
        let core: Vec<_> = numbers.into_iter().map(|it| lines[it - 1].to_owned()).collect();
        let model = finding.model.name().to_owned();
        let listed: String = core.iter().map(|line| format!("#   {line}\n")).collect();
        let saved =
            format!("# {}\n# {model} forbids this core:\n{listed}{text}check\n", command(recipe));
        self.violation =
            Some(TraceViolation { model, core, file: save(folder, recipe.seed, &saved)? });
        Ok(())
    }

    fn verdict(&self, models: &[&str]) -> String {
        match &self.violation {
            Some(TraceViolation { model, core, file }) => {
                let file = printable(&file.to_string_lossy()).into_owned();
                let (core, file) = (core.join("\n  "), shlex::try_quote(&file).unwrap_or_default());
                format!(
                    "{model} forbids the last trace, for these events:\n  {core}\nto see why:\n  drover check {file} -m {model}\n"
                )
            }
            None if self.undecided > 0 => {
                format!("no violation, but {} undecided\n", counted(self.undecided, "trace"))
            }
            None => format!("no violation of {}\n", models.join(", ")),
        }
    }
}

/// A violation may never come again, so no earlier one is overwritten.
fn save(folder: &Path, seed: u64, text: &str) -> Result<PathBuf, Diagnosed> {
    create_directory(folder)?;
    let name = |number| folder.join(format!("violation-{seed}-{number}.axe"));
    let mut number = 1_u64;
    while name(number).symlink_metadata().is_ok() {
        number += 1;
    }
    let path = name(number);
    let written = std::fs::File::create_new(&path).and_then(|mut it| it.write_all(text.as_bytes()));
    written.map_err(|error| unwritable(&path, &error))?;
    Ok(path)
}
