//! Builds programs for the machine, in a directory that goes when drover is done, and starts them.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use crate::architecture::Architecture;
use crate::base::budget::Undecided;
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::compiler::{CCompiler, CompilerFailure};

/// A user's `--timeout` is for one search, and one build is of many tests.
const COMPILER_PATIENCE: Duration = Duration::from_secs(600);

/// Why a test or a whole run has no result.
#[derive(Clone, Debug)]
pub enum ObserveFailure {
    Interrupted,
    Error(Diagnostic),
}

impl From<Diagnostic> for ObserveFailure {
    fn from(error: Diagnostic) -> Self {
        Self::Error(error)
    }
}

pub struct Toolchain {
    pub compiler: CCompiler,
    /// The words before a program's path. With none it runs here.
    runner: Vec<String>,
    folder: TempDir,
    pub limits: Limits,
}

impl Toolchain {
    /// A compiler that `only_builds` the harness is told to optimise. Any other is taken as it is.
    pub fn new(
        command: &str,
        only_builds: bool,
        runner: Option<&str>,
        limits: Limits,
    ) -> Result<Self, Diagnostic> {
        let words = |option: &str, text: &str| {
            let is_line = !text.contains(char::is_control);
            shlex::split(text).filter(|it| is_line && !it.is_empty()).ok_or_else(|| {
                let message =
                    format!("`{option}` needs a command on one line, with its quotes closed");
                Diagnostic::error("usage", message)
            })
        };
        words(if only_builds { "--cc" } else { "--compiler" }, command)?;
        let runner = runner.map_or(Ok(Vec::new()), |it| words("--runner", it))?;
        let command = if only_builds { format!("{command} -O1") } else { command.to_owned() };
        let limits = Limits { timeout: Some(COMPILER_PATIENCE), ..limits };
        let compiler = CCompiler::new(&command, &limits)?;
        let folder = tempfile::Builder::new().prefix("drover-").tempdir().map_err(|error| {
            Diagnostic::error("unwritable", format!("cannot make a temporary directory: {error}"))
        })?;
        Ok(Self { compiler, runner, folder, limits })
    }

    pub fn architecture(&self) -> &'static Architecture {
        self.compiler.target.architecture
    }

    /// The compiler's words, quoted for a shell and then for make.
    pub fn command_for_make(&self) -> String {
        let quoted = |word: &String| format!("'{}'", word.replace('\'', "'\\''"));
        let words: Vec<_> = self.compiler.words().iter().map(quoted).collect();
        words.join(" ").replace('$', "$$").replace('#', "'\\#'")
    }

    pub fn compile(&self, name: &str, source: &str) -> Result<PathBuf, ObserveFailure> {
        self.build(name, &["-c"], source)
    }

    /// A program for a runner is static, since the machine that it reaches may have other libraries.
    pub fn link(&self, objects: &[&Path], source: &str) -> Result<PathBuf, ObserveFailure> {
        let objects: Vec<_> = objects.iter().map(|it| it.to_string_lossy()).collect();
        let mut options: Vec<&str> =
            objects.iter().map(AsRef::as_ref).chain(["-pthread"]).collect();
        options.extend((!self.runner.is_empty()).then_some("-static"));
        self.build("observe", &options, source)
    }

    fn build(&self, name: &str, options: &[&str], source: &str) -> Result<PathBuf, ObserveFailure> {
        let path = self.folder.path().join(name);
        let output = path.to_string_lossy();
        let options = [options, &["-w", "-o", &output]].concat();
        match self.compiler.build(&options, source, &self.limits) {
            Ok(()) => Ok(path.clone()),
            Err(CompilerFailure::Error(error)) => Err(error.into()),
            Err(CompilerFailure::Undecided(Undecided::Interrupted)) => {
                Err(ObserveFailure::Interrupted)
            }
            Err(CompilerFailure::Undecided(reason)) => {
                Err(Diagnostic::error("compiler-failed", format!("in the compiler: {reason}"))
                    .into())
            }
        }
    }

    pub fn command(&self, program: &Path) -> Command {
        let Some((runner, arguments)) = self.runner.split_first() else {
            return Command::new(program);
        };
        let mut command = Command::new(runner);
        command.args(arguments).arg(program);
        command
    }
}
