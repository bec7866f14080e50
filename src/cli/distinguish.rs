//! `drover distinguish`.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Component, Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueEnum};
use indicatif::{ProgressBar, ProgressFinish};

use super::console::{Console, Stop};
use super::exit::Exit;
use super::files::{create_directory, write_whole};
use super::limits::{LimitArgs, catch_interrupt, interrupted};
use super::model_args::ModelArgs;
use super::parallel::{Weighed, in_order};
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::distinguish::{
    EventKinds, Examined, Extent, Heading, MAX_EVENTS, Outline, SeparatorSearch, Sweep, Syntax,
    Test, Workers,
};
use crate::model::MemoryModel;
use crate::model::ModelLoader;
use crate::report::paint::counted;
use crate::report::terminal::printable;
use crate::run::NoOutcome;

#[derive(Args, Debug)]
#[command(
    override_usage = "drover distinguish [OPTIONS] <A> <B>",
    after_help = "Examples:
  drover distinguish sc tso > SB.litmus          the smallest test that tells them apart
  drover distinguish tso mine.cat --fences       a model of your own, with fences too
  drover distinguish sc ra --all -o generated    every minimal test, each in a file",
    mut_arg("models", |arg| arg.hide(true)),
    mut_arg("timeout", |arg| arg.help("Stop the whole search after this long, and keep what it found"))
)]
pub struct DistinguishArgs {
    /// Two models: built-in names or `.cat` files
    #[arg(value_name = "MODEL", num_args = 1.., value_delimiter = ',', required_unless_present = "models")]
    pair: Vec<String>,

    /// The largest tests to try [default: 7 for loads and stores between two of the nine
    /// models, otherwise 6]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MAX_EVENTS as i64))]
    max_events: Option<u8>,

    /// Try full and store fences too; each counts as an event
    #[arg(long)]
    fences: bool,

    /// Try atomic swaps too
    #[arg(long)]
    updates: bool,

    /// Write every minimal test up to the bound, and not just the smallest
    #[arg(long, requires = "output")]
    all: bool,

    /// Write each test to a file in this directory
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,

    /// The language of the tests
    #[arg(long, value_enum, default_value_t)]
    dialect: TestDialect,

    /// How many threads to search with [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    #[command(flatten)]
    limits: LimitArgs,

    #[command(flatten)]
    loading: ModelArgs,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum TestDialect {
    /// drover's own
    #[default]
    Drover,
    /// LISA, which herd7 runs too
    Lisa,
}

pub fn run(args: &DistinguishArgs, console: &Console) -> Result<Exit, Stop> {
    let names: Vec<&str> =
        args.pair.iter().chain(&args.loading.models).map(|it| it.trim()).collect();
    let names: [&str; 2] = names.try_into().map_err(|_| {
        let help = "name them as in `drover distinguish sc tso`";
        Stop::usage(Diagnostic::error("usage", "`distinguish` takes two models").help(help))
    })?;
    let choice = ModelLoader::new(&args.loading.request())?;
    let models = [one_model(&choice, names[0])?, one_model(&choice, names[1])?];
    if models[0] == models[1] {
        let message = format!("`{}` and `{}` are the same model", names[0], names[1]);
        return Err(Stop::usage(Diagnostic::error("usage", message)));
    }
    if let Some(folder) = &args.output {
        create_directory(folder)?;
    }
    let syntax = match args.dialect {
        TestDialect::Drover => Syntax::Drover,
        TestDialect::Lisa => Syntax::Lisa,
    };
    let separators = SeparatorSearch::new([&models[0], &models[1]], syntax, &choice.context);
    let deadline = args.limits.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let kinds = EventKinds { fences: args.fences, updates: args.updates };
    let extent = if args.all { Extent::AllMinimal } else { Extent::Smallest };
    let mut search = Sweep { separators, kinds, extent, found: BTreeSet::new(), complete_to: 0 };
    catch_interrupt();
    let progress = console.progress(None).with_finish(ProgressFinish::AndClear);
    let ending = search.run(args.max_events.map(usize::from), &Pool { args, deadline, progress });
    let ending = match ending {
        Err(NoOutcome::Refused(refusal)) => return Err(Stop::usage(refusal.diagnostic().clone())),
        ending => ending,
    };
    let references = names.map(|name| reference(name, args.output.as_deref()));
    let mut printed = Vec::new();
    // As in the usual question: what does B allow that A does not?
    for allowing in [1, 0] {
        let tests = search.tests_allowed_by(allowing);
        for (test, number) in tests.iter().zip(1..) {
            let heading =
                heading(&models, &references, allowing, args.all.then_some((*test, number)));
            let text = syntax.write(test, &heading);
            match &args.output {
                Some(folder) => {
                    write_whole(&folder.join(heading.name + ".litmus"), text.as_bytes())?
                }
                None => printed.push(text),
            }
        }
        let [allows, forbids] = [allowing, 1 - allowing].map(|it| printable(names[it]));
        let account = account(&search, &tests, ending.is_ok());
        console.message(&format!("{allows} allows, {forbids} forbids: {account}\n"));
    }
    io::stdout().write_all(printed.join("\n").as_bytes())?;
    match ending {
        Ok(()) if search.found.is_empty() => Ok(Exit::Fine),
        Ok(()) => Ok(Exit::Finding),
        Err(NoOutcome::Undecided(reason)) => {
            let size = counted(search.complete_to + 1, "event");
            console.message(&format!("drover: stopped among the tests of {size}: {reason}\n"));
            Ok(Exit::Undecided)
        }
        Err(NoOutcome::Model(problem)) => Err(problem.into()),
        Err(NoOutcome::Disagreement) => Err(Stop::usage(crate::run::disagreement())),
        Err(NoOutcome::Fault(fault)) => Err(Stop::usage(fault.diagnostic())),
        Err(NoOutcome::Refused(refusal)) => Err(Stop::usage(refusal.diagnostic().clone())),
    }
}

fn one_model(choice: &ModelLoader, name: &str) -> Result<MemoryModel, Stop> {
    let [model] = choice.named(name, Path::new(""))?.try_into().map_err(|_| {
        Stop::usage(Diagnostic::error("usage", format!("`{name}` is more than one model")))
    })?;
    Ok(model)
}

struct Pool<'a> {
    args: &'a DistinguishArgs,
    deadline: Option<Instant>,
    progress: ProgressBar,
}

impl Weighed for Examined {
    fn bytes(&self) -> usize {
        self.0.len() * 256
    }
}

impl Workers for Pool<'_> {
    fn announce(&self, events: usize, threads: usize) {
        self.progress.set_message(format!("tests of {events} events in {threads} threads"));
    }

    fn share_out(
        &self,
        batch: &[Outline],
        examine: impl Fn(&Outline, &Budget) -> Examined + Sync,
        keep: impl FnMut(Examined) -> Result<(), NoOutcome> + Send,
    ) -> Result<(), NoOutcome> {
        let work = |outline: &Outline| {
            let timeout = self.deadline.map(|it| it.saturating_duration_since(Instant::now()));
            Limits { timeout, ..self.args.limits.limits() }
                .within(|budget| examine(outline, budget))
        };
        in_order(batch, self.args.jobs, work, keep)?;
        if interrupted() { Err(Undecided::Interrupted.into()) } else { Ok(()) }
    }
}

fn account(search: &Sweep, tests: &[&Test], is_finished: bool) -> String {
    let kinds = match (search.kinds.fences, search.kinds.updates) {
        (false, false) => "loads and stores",
        (true, false) => "loads, stores and fences",
        (false, true) => "loads, stores and updates",
        (true, true) => "loads, stores, fences and updates",
    };
    let bound = format!("up to {} ({kinds})", counted(search.complete_to, "event"));
    let count = counted(tests.len(), "minimal test");
    match tests.first().map(|test| counted(test.steps.len(), "event")) {
        None => format!("no test of {bound}; a larger one may exist"),
        Some(size) if search.extent == Extent::Smallest => format!("the smallest test has {size}"),
        Some(_) if is_finished => format!("{count} of {bound}"),
        Some(_) => format!("{count} so far, with all of {bound}"),
    }
}

/// With `--all` the tests are numbered, the smallest first.
fn heading(
    models: &[MemoryModel; 2],
    references: &[String; 2],
    allowing: usize,
    numbered: Option<(&Test, usize)>,
) -> Heading {
    let plain = |model: &MemoryModel| {
        let name = model.name().rsplit(['/', '\\']).next().unwrap_or_default();
        let name = name.strip_suffix(".cat").unwrap_or(name).trim_start_matches(['.', '-']);
        name.replace(|it: char| !it.is_ascii_alphanumeric() && !"-_.".contains(it), "_")
    };
    let mut words = models.each_ref().map(plain);
    if words[0].eq_ignore_ascii_case(&words[1]) {
        words = [format!("{}-A", words[0]), format!("{}-B", words[1])];
    }
    let (allows, forbids) = (&words[allowing], &words[1 - allowing]);
    let suffix = numbered.map(|(test, number)| format!("-{}-{number:03}", test.steps.len()));
    Heading {
        name: format!("{allows}-not-{forbids}{}", suffix.unwrap_or_default()),
        description: Some(format!("a minimal test that {allows} allows and {forbids} forbids")),
        expectations: vec![
            format!("allowed: {}", references[allowing]),
            format!("forbidden: {}", references[1 - allowing]),
        ],
    }
}

/// How a test in `folder` names a model. A path in a test is relative to the test, and one on
/// standard output could be saved anywhere.
fn reference(name: &str, folder: Option<&Path>) -> String {
    let is_path = name.contains(['.', '/', '\\']);
    let Some(file) = Path::new(name).canonicalize().ok().filter(|_| is_path) else {
        return name.to_owned();
    };
    let path = match folder.and_then(|folder| folder.canonicalize().ok()) {
        Some(folder) => {
            let pairs = folder.components().zip(file.components());
            let shared = pairs.take_while(|(one, other)| one == other).count();
            let up = folder.components().skip(shared).map(|_| Component::ParentDir);
            up.chain(file.components().skip(shared)).collect()
        }
        None => file,
    };
    format!("\"{}\"", path.display())
}
