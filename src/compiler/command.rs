//! Calls a compiler. No shell sees the command, and the source goes in on standard input.

use std::io;
use std::process::Command;

use super::machine::CompilerTarget;
use crate::base::budget::Undecided;
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::base::process::run_watched;
use crate::syntax::translate::CStyle;

/// How much of a compiler's own message is passed on.
const MOST_MESSAGE_LINES: usize = 6;

#[derive(Debug)]
pub struct CCompiler {
    /// As the user gave it.
    pub command: String,
    words: Vec<String>,
    pub target: CompilerTarget,
}

#[derive(Clone, Debug)]
pub enum CompilerFailure {
    Undecided(Undecided),
    Error(Diagnostic),
}

impl CCompiler {
    /// Asks the compiler which machine it is for.
    pub fn new(command: &str, limits: &Limits) -> Result<Self, Diagnostic> {
        let words = shlex::split(command).filter(|words| !words.is_empty()).ok_or_else(|| {
            Diagnostic::error("usage", "`--compiler` needs a command, with its quotes closed")
                .help("write it as in `--compiler 'clang --target=aarch64-linux-gnu -O2'`")
        })?;
        let macros =
            output(&words, &["-dM", "-E"], "", limits).map_err(|failure| match failure {
                CompilerFailure::Error(error) => error,
                CompilerFailure::Undecided(reason) => failed(&words, &reason.to_string()),
            })?;
        Ok(Self { command: command.to_owned(), words, target: CompilerTarget::of(&macros)? })
    }

    pub fn style<'a>(&self, prefix: &'a str) -> CStyle<'a> {
        // gcc would make one of two threads with the same code jump to the other.
        let attributes = if self.target.is_gcc { "__attribute__((no_icf)) " } else { "" };
        CStyle { prefix, pointer_bits: self.target.pointer_bits, attributes }
    }

    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// The options name the file to write.
    pub fn build(
        &self,
        options: &[&str],
        source: &str,
        limits: &Limits,
    ) -> Result<(), CompilerFailure> {
        output(&self.words, options, source, limits).map(drop)
    }

    pub fn assembly(&self, source: &str, limits: &Limits) -> Result<String, CompilerFailure> {
        output(&self.words, &["-w", "-S", "-o", "-"], source, limits)
    }
}

fn failed(words: &[String], why: &str) -> Diagnostic {
    Diagnostic::error("compiler-failed", format!("the compiler `{}` failed: {why}", words[0]))
}

fn output(
    words: &[String],
    options: &[&str],
    source: &str,
    limits: &Limits,
) -> Result<String, CompilerFailure> {
    let unusable = |error: io::Error| {
        let message = format!("the compiler `{}` cannot be run: {error}", words[0]);
        CompilerFailure::Error(Diagnostic::error("no-compiler", message))
    };
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).args(options).args(["-x", "c", "-"]);
    let output = run_watched(&mut command, source, limits.watch())
        .map_err(unusable)?
        .map_err(CompilerFailure::Undecided)?;
    if output.status.success() {
        return Ok(output.text);
    }
    if limits.cancellation.is_cancelled() {
        return Err(CompilerFailure::Undecided(Undecided::Interrupted));
    }
    let error = failed(words, &output.status.to_string());
    let lines: Vec<&str> =
        output.messages.lines().map(str::trim).take(MOST_MESSAGE_LINES).collect();
    Err(CompilerFailure::Error(match lines.is_empty() {
        true => error,
        false => error.help(format!("it said: {}", lines.join(" "))),
    }))
}
