//! Arguments, files, threads and exit codes.

mod console;
mod exit;
mod files;
mod limits;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use console::{Console, ConsoleArgs, Stop};
use exit::Exit;

/// Runs weak-memory litmus tests, and explains their verdicts
#[derive(Debug, Parser)]
#[command(name = "drover", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    console: ConsoleArgs,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// List the models, their axioms and their order of strength
    Models,
}

impl Command {
    fn run(self, _console: &Console) -> Result<Exit, Stop> {
        match self {
            Self::Models => Ok(Exit::Fine),
        }
    }
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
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
