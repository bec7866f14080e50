//! Calls a compiler. No shell sees the command, and the source goes in on standard input.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;

use super::machine::CompilerTarget;
use crate::base::budget::Undecided;
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::syntax::translate::CStyle;

const MOST_OUTPUT_BYTES: u64 = 256 << 20;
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
    let (mut child, [mut out, mut messages]) = start(words, options, source).map_err(unusable)?;
    let status = wait(&mut child, limits).map_err(unusable)?.map_err(CompilerFailure::Undecided)?;
    if status.success() {
        return text_of(&mut out).map_err(unusable);
    }
    if limits.cancellation.is_cancelled() {
        return Err(CompilerFailure::Undecided(Undecided::Interrupted));
    }
    let (messages, error) =
        (text_of(&mut messages).map_err(unusable)?, failed(words, &status.to_string()));
    let lines: Vec<&str> = messages.lines().map(str::trim).take(MOST_MESSAGE_LINES).collect();
    Err(CompilerFailure::Error(match lines.is_empty() {
        true => error,
        false => error.help(format!("it said: {}", lines.join(" "))),
    }))
}

/// Files with no name stand in for pipes, so that neither side can block the other.
fn start(words: &[String], options: &[&str], source: &str) -> io::Result<(Child, [File; 2])> {
    let (mut input, out, messages) =
        (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
    input.write_all(source.as_bytes())?;
    input.rewind()?;
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).args(options).args(["-x", "c", "-"]);
    let child =
        command.stdin(input).stdout(out.try_clone()?).stderr(messages.try_clone()?).spawn()?;
    Ok((child, [out, messages]))
}

fn wait(child: &mut Child, limits: &Limits) -> io::Result<Result<ExitStatus, Undecided>> {
    let watch = limits.watch();
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Ok(status));
        }
        if let Some(reason) = watch() {
            child.kill()?;
            child.wait()?;
            return Ok(Err(reason));
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn text_of(file: &mut File) -> io::Result<String> {
    if file.metadata()?.len() > MOST_OUTPUT_BYTES {
        return Err(io::Error::other(format!("it wrote over {} MiB", MOST_OUTPUT_BYTES >> 20)));
    }
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
