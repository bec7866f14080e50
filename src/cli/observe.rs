//! `drover observe`.

use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, ValueEnum};
use indicatif::ProgressBar;
use unicode_width::UnicodeWidthStr;

use super::console::{Console, Stop};
use super::diff_compiler::print;
use super::exit::Exit;
use super::files::{create_directory, write_whole};
use super::inputs::{Input, expand, is_single_test};
use super::job::JobArgs;
use super::limits::{catch_interrupt, interrupted, parse_seconds};
use super::observe_random::{self, RandomArgs};
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Diagnosed;
use crate::observe::{
    Allowance, ObserveFailure, ObservedTest, Observer, PreparedTest, RunEnding, RunLength,
};
use crate::observe::{Toolchain, standalone_files};
use crate::report::observed::{self, ObservedTally};
use crate::report::paint::{Painter, counted};
use crate::report::terminal::printable;
use crate::run::Query;

/// How many tests share a program.
const TESTS_IN_A_PROGRAM: usize = 1024;
const MOST_NAME_WIDTH: usize = 40;

#[derive(Args, Debug)]
#[command(after_help = "This runs the tests' code.

Examples:
  drover observe SB.litmus -m sc                 is this machine sequentially consistent?
  drover observe tests --format litmus7 > log    results for `diff` and mcompare7
  drover observe tests --cc aarch64-linux-gnu-gcc --runner qemu-aarch64
  drover observe --random --seconds 60           long random programs, checked as traces")]
pub struct ObserveArgs {
    /// Test files, directories, herd `@index` lists, or `-` for standard input
    #[arg(value_name = "PATH", required_unless_present = "random")]
    paths: Vec<PathBuf>,

    /// How long to run each test [default: 1 for one test, and down to 0.02 for many]
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    seconds: Option<Duration>,

    /// Run each test this many times instead
    #[arg(long, value_name = "N", conflicts_with = "seconds")]
    runs: Option<NonZeroU64>,

    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: ObserveFormat,

    /// The C compiler that builds the harness, and so decides the machine
    #[arg(long, value_name = "COMMAND", default_value = "cc")]
    cc: String,

    /// Build portable tests as C with this compiler, and not through the mapping
    #[arg(long, value_name = "COMMAND", conflicts_with_all = ["cc", "mapping"])]
    compiler: Option<String>,

    /// A command that runs the program whose path is put after it, such as an emulator
    #[arg(long, value_name = "COMMAND")]
    runner: Option<String>,

    /// Run nothing, but write the sources and a Makefile into this directory
    #[arg(long, value_name = "DIR", conflicts_with_all = ["runner", "format"])]
    emit: Option<PathBuf>,

    #[command(flatten)]
    job: JobArgs,

    #[command(flatten)]
    random: RandomArgs,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
enum ObserveFormat {
    /// A histogram for one test, and a table for many
    #[default]
    Text,
    /// A line for each test
    Json,
    /// litmus7's log
    Litmus7,
}

pub fn run(args: &ObserveArgs, console: &Console) -> Result<Exit, Stop> {
    catch_interrupt();
    let (runner, compiles) = (args.job.runner(Query::States)?, args.compiler.is_some());
    let command = args.compiler.as_ref().unwrap_or(&args.cc);
    let toolchain =
        Toolchain::new(command, !compiles, args.runner.as_deref(), runner.limits.clone());
    let (toolchain, inputs) = (toolchain.map_err(Stop::usage)?, expand(&args.paths));
    let shared = Duration::from_secs_f64((5.0 / inputs.len().max(1) as f64).clamp(0.02, 1.0));
    let length = args.runs.map_or(RunLength::Time(args.seconds.unwrap_or(shared)), RunLength::Runs);
    let observer = &Observer { toolchain, runner, compiles, length };
    if args.random.random {
        if args.format == ObserveFormat::Litmus7 {
            return Err(Stop::usage(Diagnostic::error("usage", "`--random` has no litmus7 log")));
        }
        return observe_random::run(
            &args.random,
            observer,
            args.format == ObserveFormat::Json,
            console,
        );
    }
    let mut campaign = Campaign {
        args,
        console,
        observer,
        progress: console.progress(Some(inputs.len() as u64)),
        tally: ObservedTally::default(),
        name_width: None,
        exit: Exit::Fine,
    };
    let done = match &args.emit {
        Some(folder) => campaign.emit(&inputs, folder),
        None => campaign.observe(&inputs),
    };
    campaign.progress.finish_and_clear();
    let Campaign { tally, mut exit, name_width, .. } = campaign;
    if name_width.is_some() {
        print(&tally.text(observer.toolchain.architecture().title))?;
    }
    match done {
        Ok(()) => {}
        Err(CampaignStop::Command(stop)) => return Err(stop),
        Err(CampaignStop::Interrupted) => {
            let (left, all) = (inputs.len() - tally.observed - tally.refused, inputs.len());
            console.message(&format!("drover: interrupted, with {left} of {all} files not run\n"));
            exit = exit.max(Exit::Undecided);
        }
    }
    Ok(exit)
}

enum CampaignStop {
    Interrupted,
    Command(Stop),
}

impl<T: Into<Stop>> From<T> for CampaignStop {
    fn from(stop: T) -> Self {
        Self::Command(stop.into())
    }
}

impl From<ObserveFailure> for CampaignStop {
    fn from(failure: ObserveFailure) -> Self {
        match failure {
            ObserveFailure::Interrupted => Self::Interrupted,
            ObserveFailure::Error(error) => Self::Command(Stop::usage(error)),
        }
    }
}

struct Campaign<'a> {
    args: &'a ObserveArgs,
    console: &'a Console,
    observer: &'a Observer,
    progress: ProgressBar,
    tally: ObservedTally,
    /// Set once a table has its heading.
    name_width: Option<usize>,
    exit: Exit,
}

impl Campaign<'_> {
    fn observe(&mut self, inputs: &[Input]) -> Result<(), CampaignStop> {
        let (observer, mut built) = (self.observer, None);
        for batch in inputs.chunks(TESTS_IN_A_PROGRAM) {
            let prepared = self.prepare(batch)?;
            let mut tests: Vec<_> = prepared.iter().collect();
            if tests.is_empty() {
                continue;
            }
            let harness = built.take().map_or_else(|| observer.build_harness(), Ok)?;
            let program = match observer.link(&harness, &tests) {
                Err(ObserveFailure::Error(_)) => {
                    tests = self.accepted(&tests)?;
                    observer.link(&harness, &tests)
                }
                linked => linked,
            }?;
            built = Some(harness);
            self.start_table(&tests)?;
            for result in observer.run(&program, &tests)? {
                self.show(&result?)?;
                if interrupted() {
                    return Err(CampaignStop::Interrupted);
                }
            }
        }
        Ok(())
    }

    fn emit(&mut self, inputs: &[Input], folder: &Path) -> Result<(), CampaignStop> {
        let prepared = self.prepare(inputs)?;
        let tests = self.accepted(&prepared.iter().collect::<Vec<_>>())?;
        if tests.is_empty() {
            return Ok(());
        }
        let Observer { toolchain, length, .. } = self.observer;
        let files = standalone_files(&tests, toolchain, *length, observed::log_texts);
        let is_taken = |name: &str| folder.join(name).symlink_metadata().is_ok();
        if let Some((name, _)) = files.iter().find(|(name, _)| is_taken(name)) {
            let error =
                Diagnostic::error("exists", format!("the directory already has a file `{name}`"));
            return Err(Stop::usage(error.help("give `--emit` a new directory")).into());
        }
        create_directory(folder)?;
        for (name, text) in files {
            write_whole(&folder.join(name), text.as_bytes())?;
        }
        let (count, folder) = (counted(tests.len(), "test"), folder.to_string_lossy());
        let message = format!(
            "wrote {count} to {}: there, run `make && ./observe > log`\n",
            printable(&folder)
        );
        Ok(self.progress.suspend(|| print(&message))?)
    }

    fn prepare(&mut self, inputs: &[Input]) -> Result<Vec<PreparedTest>, CampaignStop> {
        let mut tests = Vec::new();
        for (number, input) in inputs.iter().enumerate() {
            let prepared = input.clone().and_then(|path| self.observer.prepare(&path, number));
            match prepared {
                _ if interrupted() => return Err(CampaignStop::Interrupted),
                Ok(test) => {
                    let warnings = test.tested.diagnosed(test.tested.warnings.clone());
                    self.progress.suspend(|| self.console.report(&warnings));
                    tests.push(test);
                }
                Err(problem) => self.refuse(&problem)?,
            }
        }
        Ok(tests)
    }

    /// Reports the tests that the compiler rejects, and leaves them out.
    fn accepted<'b>(
        &mut self,
        tests: &[&'b PreparedTest],
    ) -> Result<Vec<&'b PreparedTest>, CampaignStop> {
        let mut accepted = Vec::new();
        for (test, rejection) in tests.iter().zip(self.observer.rejections(tests)?) {
            match rejection {
                Some(error) => self.refuse(&test.tested.diagnosed(vec![error]))?,
                None => accepted.push(*test),
            }
        }
        Ok(accepted)
    }

    fn refuse(&mut self, problem: &Diagnosed) -> std::io::Result<()> {
        (self.exit, self.tally.refused) = (Exit::BadInput, self.tally.refused + 1);
        self.progress.inc(1);
        self.progress.suspend(|| {
            self.console.report(problem);
            match self.args.format {
                ObserveFormat::Json => {
                    print(&observed::refusal_json(&problem.source.name, problem.first_error()))
                }
                _ => Ok(()),
            }
        })
    }

    fn start_table(&mut self, tests: &[&PreparedTest]) -> std::io::Result<()> {
        let is_table = self.args.format == ObserveFormat::Text && !is_single_test(&self.args.paths);
        if !is_table || self.name_width.is_some() {
            return Ok(());
        }
        let widths = tests.iter().map(|it| it.tested.program.name.width());
        let width =
            *self.name_width.insert(widths.fold("test".len(), usize::max).min(MOST_NAME_WIDTH));
        self.progress.suspend(|| {
            print(&observed::table_heading(width, Painter { color: self.console.color }))
        })
    }

    fn show(&mut self, result: &ObservedTest) -> std::io::Result<()> {
        self.tally.add(result);
        self.exit = self.exit.max(match result.ending {
            _ if result.has(Allowance::Forbidden) => Exit::Finding,
            RunEnding::Finished if !result.has(Allowance::Unknown) => Exit::Fine,
            _ => Exit::Undecided,
        });
        let (machine, painter) =
            (self.observer.toolchain.architecture(), Painter { color: self.console.color });
        let options = &self
            .args
            .job
            .models
            .mapping
            .name
            .map_or(String::new(), |it| format!(" --mapping {it}"));
        let text = match (self.args.format, self.name_width) {
            (ObserveFormat::Text, None) => {
                observed::histogram(result, machine.title, options, painter)
            }
            (ObserveFormat::Text, Some(width)) => {
                observed::table_row(result, width, options, painter)
            }
            (ObserveFormat::Json, _) => observed::json(result, machine.model.name),
            (ObserveFormat::Litmus7, _) => observed::litmus7_log(result),
        };
        self.progress.inc(1);
        self.progress.suspend(|| {
            // A log has no place for these.
            if self.args.format == ObserveFormat::Litmus7 {
                let name = printable(&result.test.tested.program.name);
                for line in observed::findings(result, options) {
                    self.console.message(&format!("{name}: {line}\n"));
                }
            }
            print(&text)
        })
    }
}
