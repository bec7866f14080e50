//! Arguments, files, threads and exit codes.

mod batch;
mod bless;
mod check;
mod console;
mod diff;
mod diff_compiler;
mod diff_inputs;
mod diff_translations;
mod distinguish;
mod exit;
mod explain;
mod files;
mod fix;
mod fmt;
mod generate;
mod herd;
mod html;
mod init;
mod inputs;
mod job;
mod limits;
mod lint;
#[cfg(feature = "lsp")]
mod lsp;
mod manual;
mod model_args;
mod models;
mod observe;
mod observe_random;
mod once;
mod parallel;
mod patch;
mod reduce;
mod relax;
mod run;
mod shard;
mod translate;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use console::{Console, ConsoleArgs, Stop};
use exit::Exit;

/// Runs weak-memory litmus tests, and explains their verdicts
#[derive(Debug, Parser)]
#[command(
    name = "drover",
    version,
    after_help = "Examples:
  drover init tests                      write the example library
  drover run tests                       run it, and check what each test expects
  drover explain tests/classic/MP.litmus -m tso
  drover diff tests -m tso,pso           where two models disagree

Exit codes:
  0  fine
  1  an expectation failed, models differ, a trace is inconsistent, or a file needs `fmt`
  2  bad usage or input
  3  undecided, for lack of time or another limit"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    console: ConsoleArgs,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run tests, and check what they expect
    Run(run::RunArgs),
    /// Show why a model allows or forbids a final state
    Explain(explain::ExplainArgs),
    /// Weaken orders and remove fences, for as long as nothing new can happen
    Relax(relax::RelaxArgs),
    /// Show where models, or saved results, disagree
    Diff(diff::DiffArgs),
    /// Run tests on a real machine, and hold what it does against a model
    Observe(observe::ObserveArgs),
    /// Search for the smallest test that tells two models apart
    Distinguish(distinguish::DistinguishArgs),
    /// Write portable tests out in another language
    Translate(translate::TranslateArgs),
    /// Report the mistakes in tests, without running them
    Lint(lint::LintArgs),
    /// Lay out tests, keeping their comments and their meaning
    Fmt(fmt::FmtArgs),
    /// Make tests from cycles of edges, in diy7's notation
    Generate(generate::GenerateArgs),
    /// Serve an editor: errors, verdicts and explanations as you type
    #[cfg(feature = "lsp")]
    Lsp(lsp::LspArgs),
    /// Write the library of example tests into a directory
    Init(init::InitArgs),
    /// Check whether a model could have produced an observed trace
    Check(check::CheckArgs),
    /// Build a hard trace from a monotone 1-in-3 SAT formula
    Reduce(reduce::ReduceArgs),
    /// Stand in for herd7: take its options and print its log
    Herd(herd::HerdArgs),
    /// List the models, or print one as a cat file
    Models(models::ModelsArgs),
    /// Print a completion script for a shell
    Completions(manual::CompletionsArgs),
    /// Print the manual page
    Man(manual::ManArgs),
}

impl Command {
    fn run(self, console: &Console) -> Result<Exit, Stop> {
        match self {
            Self::Run(args) => run::run(&args, console),
            Self::Explain(args) => explain::run(&args, console),
            Self::Relax(args) => relax::run(&args, console),
            Self::Diff(args) => diff::run(&args, console),
            Self::Observe(args) => observe::run(&args, console),
            Self::Distinguish(args) => distinguish::run(&args, console),
            Self::Translate(args) => translate::run(&args, console),
            Self::Lint(args) => lint::run(&args, console),
            Self::Fmt(args) => fmt::run(&args, console),
            Self::Generate(args) => generate::run(&args, console),
            #[cfg(feature = "lsp")]
            Self::Lsp(_) => lsp::run(),
            Self::Init(args) => init::run(&args),
            Self::Check(args) => check::check(&args, console),
            Self::Reduce(args) => reduce::reduce(&args),
            Self::Completions(args) => manual::completions(&args, Cli::command()),
            Self::Man(args) => manual::man(&args, Cli::command()),
            Self::Herd(args) => herd::run(&args, console),
            Self::Models(args) => models::run(&args, console),
        }
    }
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let cli = Cli::parse_from(herd::process_arguments());
    let console = Console::new(&cli.console);
    match cli.command.run(&console) {
        Ok(exit) => exit,
        Err(Stop::Output(error)) if error.kind() == ErrorKind::BrokenPipe => Exit::Fine,
        Err(Stop::Output(error)) => {
            console.message(&format!("drover: cannot write the output: {error}\n"));
            Exit::BadInput
        }
        Err(Stop::BadInput(diagnosed)) => {
            console.report(&diagnosed);
            Exit::BadInput
        }
    }
    .into()
}
