//! `drover distinguish`.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Component, Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueEnum};

use super::console::{Console, Stop};
use super::exit::Exit;
use super::files::{create_directory, write_whole};
use super::limits::{LimitArgs, catch_interrupt, interrupted};
use super::model_choice::{ModelArgs, ModelChoice};
use super::parallel::{Weighed, in_order};
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Diagnostic;
use crate::distinguish::{
    EventKinds, Heading, MAX_EVENTS, Outline, Separator, SeparatorSearch, Syntax, Test, outlines,
};
use crate::model::MemoryModel;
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
    let choice = ModelChoice::new(&args.loading)?;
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
    let mut search =
        SeparatorRun { args, separators, deadline, found: BTreeSet::new(), complete_to: 0 };
    let ending = match search.run(console) {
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
        let account = search.account(&tests, ending.is_ok());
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
        Err(NoOutcome::Fault(fault)) => Err(Stop::usage(fault.diagnostic())),
        Err(NoOutcome::Refused(refusal)) => Err(Stop::usage(refusal.diagnostic().clone())),
    }
}

fn one_model(choice: &ModelChoice, name: &str) -> Result<MemoryModel, Stop> {
    let [model] = choice.named(name, Path::new(""))?.try_into().map_err(|_| {
        Stop::usage(Diagnostic::error("usage", format!("`{name}` is more than one model")))
    })?;
    Ok(model)
}

struct SeparatorRun<'a> {
    args: &'a DistinguishArgs,
    separators: SeparatorSearch<'a>,
    deadline: Option<Instant>,
    found: BTreeSet<Separator>,
    /// Every test of up to this many events has been tried.
    complete_to: usize,
}

struct Examined(BTreeSet<Separator>, Result<(), NoOutcome>);

impl Weighed for Examined {
    fn bytes(&self) -> usize {
        self.0.len() * 256
    }
}

impl SeparatorRun<'_> {
    /// How many outlines are listed before they are shared out.
    const BATCH: usize = 4096;

    /// Goes by events and then by threads. Each size is finished before its tests are chosen
    /// from, so the number of workers cannot change the answer.
    fn run(&mut self, console: &Console) -> Result<(), NoOutcome> {
        catch_interrupt();
        let args = self.args;
        let vocabulary = EventKinds { fences: args.fences, updates: args.updates };
        let is_quick = self.separators.prunable.is_some() && !args.fences && !args.updates;
        let usual = if is_quick { 7 } else { 6 };
        let progress = console.progress(None).with_finish(indicatif::ProgressFinish::AndClear);
        for events in 1..=usize::from(args.max_events.unwrap_or(usual)) {
            for threads in 1..=events {
                let is_open = |side| args.all || self.found.iter().all(|it| it.allowing != side);
                let wanted = [0, 1].map(is_open);
                if wanted == [false; 2] {
                    return Ok(());
                }
                progress.set_message(format!("tests of {events} events in {threads} threads"));
                let (mut batch, mut found) = (Vec::new(), BTreeSet::new());
                let is_wanted = |kinds: &[_]| self.separators.wants_thread(kinds);
                let ending = outlines((events, threads), vocabulary, &is_wanted, &mut |outline| {
                    batch.push(outline.clone());
                    if batch.len() < Self::BATCH {
                        return Ok(());
                    }
                    self.examine(&std::mem::take(&mut batch), wanted, &mut found)
                });
                let ending = ending.and_then(|()| self.examine(&batch, wanted, &mut found));
                self.found.append(&mut found);
                ending?;
            }
            self.complete_to = events;
        }
        Ok(())
    }

    fn examine(
        &self,
        batch: &[Outline],
        wanted: [bool; 2],
        found: &mut BTreeSet<Separator>,
    ) -> Result<(), NoOutcome> {
        let work = |outline: &Outline| {
            let timeout = self.deadline.map(|it| it.saturating_duration_since(Instant::now()));
            let mut found = BTreeSet::new();
            let examine =
                |budget: &Budget| self.separators.examine(outline, wanted, &mut found, budget);
            let ending = LimitArgs { timeout, ..self.args.limits.clone() }.within(examine);
            Examined(found, ending)
        };
        let mut failure = None;
        // The error only stops the workers. `failure` has its cause.
        let _ = in_order(batch, self.args.jobs, work, |Examined(mut more, ending)| {
            found.append(&mut more);
            failure = ending.err();
            if failure.is_some() { Err(io::ErrorKind::Interrupted.into()) } else { Ok(()) }
        });
        failure.or(interrupted().then_some(Undecided::Interrupted.into())).map_or(Ok(()), Err)
    }

    /// The smallest first.
    fn tests_allowed_by(&self, allowing: usize) -> Vec<&Test> {
        let separators = self.found.iter().filter(|it| it.allowing == allowing);
        let mut tests: Vec<&Test> = separators.map(|it| &it.test).collect();
        tests.sort_by_key(|test| test.size());
        tests.truncate(if self.args.all { usize::MAX } else { 1 });
        tests
    }

    fn account(&self, tests: &[&Test], is_finished: bool) -> String {
        let kinds = match (self.args.fences, self.args.updates) {
            (false, false) => "loads and stores",
            (true, false) => "loads, stores and fences",
            (false, true) => "loads, stores and updates",
            (true, true) => "loads, stores, fences and updates",
        };
        let bound = format!("up to {} ({kinds})", counted(self.complete_to, "event"));
        let count = counted(tests.len(), "minimal test");
        match tests.first().map(|test| counted(test.steps.len(), "event")) {
            None => format!("no test of {bound}; a larger one may exist"),
            Some(size) if !self.args.all => format!("the smallest test has {size}"),
            Some(_) if is_finished => format!("{count} of {bound}"),
            Some(_) => format!("{count} so far, with all of {bound}"),
        }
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
