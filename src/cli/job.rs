//! The options of every command that runs tests.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;

use super::exit::Exit;
use super::limits::LimitArgs;
use super::model_args::ModelArgs;
use crate::base::source::Diagnosed;
use crate::llvm::CompilerSettings;
use crate::run::{FileResult, NoOutcome, Query, Run, Runner, SearchMethod};

#[derive(Args, Clone, Debug)]
pub struct JobArgs {
    #[command(flatten)]
    pub models: ModelArgs,

    /// How many times a loop may go round, unless it only waits, retries or counts [default: 2]
    #[arg(long, value_name = "N")]
    pub unroll: Option<u32>,

    /// The only method of search to use. For drover's own tests; it may change in any release
    #[arg(long, hide = true, value_parser = parse_method)]
    pub method: Option<SearchMethod>,

    #[command(flatten)]
    pub limits: LimitArgs,

    #[command(flatten)]
    pub programs: ProgramArgs,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Programs in C, C++ and Rust")]
pub struct ProgramArgs {
    /// Define a macro, or in Rust a `cfg`
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    definitions: Vec<String>,

    /// Pass one more argument to the compiler
    #[arg(long = "cflag", value_name = "FLAG", allow_hyphen_values = true)]
    flags: Vec<OsString>,

    /// The clang to use, of version 15 or later [default: one on the PATH]
    #[arg(long, value_name = "COMMAND", env = "DROVER_CLANG", hide_env_values = true)]
    clang: Option<PathBuf>,

    /// The rustc to use [default: the one on the PATH]
    #[arg(long, value_name = "COMMAND", env = "DROVER_RUSTC", hide_env_values = true)]
    rustc: Option<PathBuf>,
}

#[derive(Args, Clone, Debug)]
pub struct TestPaths {
    /// Test files, directories, herd `@index` lists, or `-` for standard input
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,

    /// How many tests to run at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
}

impl JobArgs {
    pub fn runner(&self, query: Query) -> Result<Runner, Diagnosed> {
        let mut runner =
            Runner::new(&self.models.request(), self.unroll, self.limits.limits(), query)?;
        runner.options.method = self.method;
        let ProgramArgs { definitions, flags, clang, rustc } = self.programs.clone();
        runner.compilers =
            CompilerSettings { definitions, flags, clang, rustc, ..runner.compilers };
        Ok(runner)
    }
}

fn parse_method(name: &str) -> Result<SearchMethod, &'static str> {
    match name {
        "graphs" => Ok(SearchMethod::Graphs),
        "shapes" => Ok(SearchMethod::Shapes),
        "views" => Ok(SearchMethod::Views),
        "buffers" => Ok(SearchMethod::Buffers),
        _ => Err("expected graphs, shapes, views or buffers"),
    }
}

/// The exit code that one file calls for.
pub fn exit_for(result: &FileResult) -> Exit {
    let Ok(tested) = result else { return Exit::BadInput };
    let exit = |run: &Run| match run.result {
        Ok(_) if run.fails() => Exit::Finding,
        Ok(_) if run.unsettled().next().is_some() || run.may_hide_a_hang() => Exit::Undecided,
        Ok(_) => Exit::Fine,
        Err(NoOutcome::Undecided(_)) => Exit::Undecided,
        Err(_) => Exit::BadInput,
    };
    tested.runs.iter().map(exit).max().unwrap_or_default()
}
