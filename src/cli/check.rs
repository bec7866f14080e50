//! `drover check`.

use std::io::{self, BufReader, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use indicatif::ProgressBar;

use super::console::{Console, Stop};
use super::exit::Exit;
use super::limits::{LimitArgs, catch_interrupt, interrupted};
use super::model_args::ModelArgs;
use crate::base::budget::Budget;
use crate::base::diagnostic::Diagnostic;
use crate::base::files::{display_name, is_standard_input, open};
use crate::base::source::Diagnosed;
use crate::check::{self, BudgetSource, Consistency, CoreRequest, Proofs, Stage, TraceChecker};
use crate::model::ModelLoader;
use crate::model::{MemoryModel, PaperModel};
use crate::report::paint::Painter;
use crate::report::terminal::printable;
use crate::report::trace::text::{self, Totals};
use crate::report::trace::{CheckedTrace, axe_line, json};
use crate::run::NoOutcome;
use crate::syntax::trace::{LoggedValue, PairMeaning, Trace, TraceOptions, Traces};

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover check run.axe -m tso               a verdict, and a small core if it is inconsistent
  drover check history.edn -m all           the strongest models that a Jepsen history keeps
  drover check jepsen.log -m linearizable   whether it keeps to real time too
  testbench | drover check -m tso --format axe    OK or NO as each trace arrives")]
pub struct CheckArgs {
    /// Axe traces, or Jepsen histories in EDN, JSON or text; standard input if `-` or left out
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    #[command(flatten)]
    models: ModelArgs,

    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: CheckFormat,

    /// For a consistent trace, show the write that each read saw and the order of the writes
    #[arg(long)]
    witness: bool,

    /// What every location starts with [default: 0 in an Axe trace, nil in a history]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    initial: Option<LoggedValue>,

    /// What a history means by a value such as [1 10]
    #[arg(long, value_enum, default_value_t)]
    pairs: PairsArg,

    /// Ignore the timestamps of an Axe trace, which only `wmo` heeds
    #[arg(short, long)]
    ignore_timestamps: bool,

    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum PairsArg {
    /// A key, and the value of that key's register
    #[default]
    Keys,
    /// One value, as is any other vector, set or map
    Values,
}

impl CheckArgs {
    fn trace_options(&self) -> TraceOptions {
        let pairs = match self.pairs {
            PairsArg::Keys => PairMeaning::KeyAndValue,
            PairsArg::Values => PairMeaning::OneValue,
        };
        TraceOptions { initial: self.initial.clone(), pairs }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
enum CheckFormat {
    /// Verdicts, with the reason for each inconsistency
    #[default]
    Text,
    /// OK or NO for each trace
    Axe,
    /// One line for each trace and model
    Json,
}

pub fn check(args: &CheckArgs, console: &Console) -> Result<Exit, Stop> {
    let usage = |message: &str| Err(Stop::usage(Diagnostic::error("usage", message)));
    if args.witness && args.format == CheckFormat::Axe {
        return usage("`--format axe` prints only OK or NO, so it cannot go with `--witness`");
    }
    if args.files.is_empty() && io::stdin().is_terminal() {
        return usage("name a file to check, or `-` for standard input");
    }
    let mut models = ModelLoader::new(&args.models.request())?.chosen;
    let has_default_models = models.is_empty();
    if has_default_models {
        models = PaperModel::ALL.map(MemoryModel::Paper).into();
    }
    for model in models.iter().filter(|model| model.native().is_none()) {
        match args.limits.limits().within(|budget| check::try_model(model, budget)) {
            Err(NoOutcome::Model(problem)) => return Err(problem.into()),
            Err(NoOutcome::Refused(refusal)) => {
                let error = refusal.diagnostic();
                return Err(Stop::usage(Diagnostic { labels: Vec::new(), ..error.clone() }));
            }
            Ok(())
            | Err(NoOutcome::Undecided(_) | NoOutcome::Fault(_) | NoOutcome::Disagreement) => {}
        }
    }
    let standard_input = [PathBuf::from("-")];
    let files = if args.files.is_empty() { &standard_input[..] } else { &args.files };
    let reads_input = files.iter().any(|path| is_standard_input(path));
    // A read from a pipe would outlast a caught Ctrl-C, and each result is flushed anyway.
    if !reads_input {
        catch_interrupt();
    }
    let is_typed = reads_input && io::stdin().is_terminal();
    let progress = if is_typed { ProgressBar::hidden() } else { console.progress(None) };
    let (totals, exit) = (Totals::default(), Exit::Fine);
    let mut session =
        CheckSession { args, console, models, has_default_models, progress, totals, exit };
    let finished = files.iter().try_for_each(|path| session.check_file(path));
    session.progress.finish_and_clear();
    finished?;
    if args.format == CheckFormat::Text && session.totals.traces() > 1 {
        session.print(&session.totals.text(session.models.len()))?;
    }
    if interrupted() {
        console.message("drover: interrupted\n");
        session.exit = session.exit.max(Exit::Undecided);
    }
    Ok(session.exit)
}

struct CheckSession<'a> {
    args: &'a CheckArgs,
    console: &'a Console,
    models: Vec<MemoryModel>,
    has_default_models: bool,
    progress: ProgressBar,
    totals: Totals,
    exit: Exit,
}

impl CheckSession<'_> {
    fn check_file(&mut self, path: &Path) -> io::Result<()> {
        let file = display_name(path);
        let input = match open(path) {
            Ok(input) => BufReader::with_capacity(1 << 16, input),
            Err(problem) => return self.refuse(&file, 1, &problem),
        };
        let mut traces = Traces::new(&file, input).with_options(self.args.trace_options());
        for number in (1..).take_while(|_| !interrupted()) {
            self.tell(|| format!("{file}: reading trace {number}"));
            match traces.next() {
                Some(Ok(trace)) => self.check_trace(&file, number, trace)?,
                Some(Err(problem)) => self.refuse(&file, number, &problem)?,
                None => break,
            }
        }
        Ok(())
    }

    fn check_trace(&mut self, file: &str, number: usize, mut trace: Trace) -> io::Result<()> {
        if let Some(refusal) = check::refusal(&trace, &self.models) {
            return self.refuse(file, number, &Diagnosed::about(file, refusal));
        }
        if self.args.ignore_timestamps {
            trace.recording.timestamps.clear();
        }
        let (trace, format) = (&trace, self.args.format);
        let budgets = Underway { session: self, file, number };
        let checker = TraceChecker::new(trace, &budgets);
        let is_terse = format == CheckFormat::Axe;
        let request = if is_terse { CoreRequest::VerdictsOnly } else { CoreRequest::WithCores };
        let mut findings = checker.findings(&self.models, request);
        let hints = &if is_terse { Vec::new() } else { checker.hints(&findings) };
        let wants_remark = self.has_default_models && format == CheckFormat::Text;
        let linearizability = wants_remark.then(|| checker.linearizability()).flatten();
        let wanted = if format == CheckFormat::Json {
            Proofs::ForEveryModel
        } else {
            Proofs::ForWeakestModels
        };
        let stagings = check::stage(file, trace, &findings, wanted);
        let proofs = &check::prove(&stagings, &mut findings, &budgets);
        let findings = &findings;
        let checked = CheckedTrace {
            file,
            number,
            trace,
            findings,
            proofs,
            hints,
            linearizability,
            shows_witness: self.args.witness,
        };
        self.print(&match format {
            CheckFormat::Text => {
                let gap = if self.totals.traces() > self.totals.unread { "\n" } else { "" };
                gap.to_owned() + &text::report(&checked, Painter { color: self.console.color })
            }
            CheckFormat::Axe => axe_line(findings),
            CheckFormat::Json => json::lines(&checked),
        })?;
        self.totals.add(findings);
        for finding in findings {
            self.exit = self.exit.max(match finding.verdict {
                Consistency::Consistent(_) => Exit::Fine,
                Consistency::Inconsistent(_) => Exit::Finding,
                Consistency::Undecided(_) => Exit::Undecided,
                Consistency::Disputed => {
                    self.console.report(&Diagnosed::about(file, crate::run::disagreement()));
                    Exit::BadInput
                }
            });
        }
        Ok(())
    }

    /// A program that reads the output still gets its line for the trace.
    fn refuse(&mut self, file: &str, number: usize, problem: &Diagnosed) -> io::Result<()> {
        self.exit = Exit::BadInput;
        self.totals.unread += 1;
        self.progress.suspend(|| self.console.report(problem));
        match self.args.format {
            CheckFormat::Text => Ok(()),
            CheckFormat::Axe => self.print("ERROR\n"),
            CheckFormat::Json => self.print(&json::unread(file, number, problem)),
        }
    }

    fn print(&self, text: &str) -> io::Result<()> {
        self.progress.suspend(|| {
            let mut out = io::stdout().lock();
            out.write_all(text.as_bytes()).and_then(|()| out.flush())
        })
    }

    fn tell(&self, activity: impl FnOnce() -> String) {
        if !self.progress.is_hidden() {
            self.progress.set_message(printable(&activity()).into_owned());
        }
    }
}

/// The check of one trace.
struct Underway<'a> {
    session: &'a CheckSession<'a>,
    file: &'a str,
    number: usize,
}

impl BudgetSource for Underway<'_> {
    fn within<T>(&self, model: &MemoryModel, stage: Stage, search: impl FnOnce(&Budget) -> T) -> T {
        let activity = match stage {
            Stage::Deciding => "checking",
            Stage::Shrinking => "shrinking",
            Stage::Proving => "explaining",
        };
        let Self { session, file, number } = self;
        session.tell(|| format!("{file}: {activity} trace {number} in {}", model.name()));
        session.args.limits.limits().within(search)
    }
}
