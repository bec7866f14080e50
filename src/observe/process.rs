//! A running harness, and the lines of numbers that it reports.

use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use super::{HarnessTest, ObserveFailure, Toolchain};
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::program::Value;

/// How long a runner may take beyond a test's own time.
pub const RUNNER_PATIENCE: Duration = Duration::from_secs(120);
const MOST_LINE_BYTES: u64 = 1 << 30;
const MOST_MESSAGE_BYTES: u64 = 600;
const POLL: Duration = Duration::from_millis(50);

/// It is ended when this is dropped.
pub struct HarnessProcess {
    child: Child,
    /// Each without its first word.
    lines: Receiver<String>,
    messages: std::fs::File,
    limits: Limits,
}

impl HarnessProcess {
    pub fn start(toolchain: &Toolchain, program: &Path) -> Result<Self, Diagnostic> {
        let mut command = toolchain.command(program);
        let mut start = || -> io::Result<_> {
            let messages = tempfile::tempfile()?;
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(messages.try_clone()?);
            Ok((command.spawn()?, messages))
        };
        let (mut child, messages) = start().map_err(|error| {
            let (name, machine) = (command.get_program().display(), toolchain.architecture().title);
            Diagnostic::error("runner-failed", format!("`{name}` cannot be run: {error}"))
                .help(format!("`--runner` names a command that runs a program for {machine}"))
        })?;
        let (sender, lines) = sync_channel(1);
        let mut output = child.stdout.take().map(BufReader::new);
        std::thread::spawn(move || {
            let mut line = Vec::new();
            while let Some(Ok(1..)) =
                output.as_mut().map(|it| it.take(MOST_LINE_BYTES).read_until(b'\n', &mut line))
            {
                // A runner may have lines of its own.
                let report = line.strip_prefix(b"drover ").map(String::from_utf8_lossy);
                if report.is_some_and(|it| sender.send(it.into_owned()).is_err()) {
                    return;
                }
                line.clear();
            }
        });
        Ok(Self { child, lines, messages, limits: toolchain.limits.clone() })
    }

    /// The numbers of the next report, which must come within `patience`.
    pub fn next_report(&mut self, patience: Option<Duration>) -> Result<Vec<u64>, ObserveFailure> {
        let limits = Limits { timeout: patience, ..self.limits.clone() };
        let watch = limits.watch();
        let why = loop {
            match self.lines.recv_timeout(POLL) {
                Ok(line) => {
                    let numbers =
                        line.trim_end().strip_suffix("end").map(str::split_ascii_whitespace);
                    let numbers = numbers.and_then(|it| it.map(|it| it.parse().ok()).collect());
                    match numbers {
                        Some(numbers) => return Ok(numbers),
                        None => break "wrote a report that is cut off or damaged",
                    }
                }
                Err(RecvTimeoutError::Disconnected) => break "ended before it had reported",
                Err(RecvTimeoutError::Timeout) if watch().is_some() => {
                    break "has stopped reporting";
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
        };
        // Ctrl-C may reach the harness first.
        std::thread::sleep(POLL);
        if self.limits.cancellation.is_cancelled() {
            return Err(ObserveFailure::Interrupted);
        }
        let status =
            self.child.try_wait().ok().flatten().map_or(String::new(), |it| format!(" ({it})"));
        let error = Diagnostic::error("runner-failed", format!("the harness {why}{status}"));
        let mut said = Vec::new();
        let _ = self.messages.rewind();
        let _ = (&self.messages).take(MOST_MESSAGE_BYTES).read_to_end(&mut said);
        let said = String::from_utf8_lossy(&said).split_whitespace().collect::<Vec<_>>().join(" ");
        Err(if said.is_empty() { error } else { error.help(format!("it said: {said}")) }.into())
    }
}

impl Drop for HarnessProcess {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn damaged_report() -> Diagnostic {
    Diagnostic::error("runner-failed", "the harness wrote a report that does not fit the test")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunEnding {
    Finished,
    /// No thread came to its end for some seconds.
    Stuck,
    Crashed {
        signal: u64,
    },
    TooManyStates,
}

/// What `c/counts.c` says of one test.
pub struct HarnessReport {
    pub ending: RunEnding,
    pub cores: usize,
    pub time: Duration,
    pub states: Vec<(Vec<Value>, u64)>,
}

impl HarnessReport {
    pub fn read(numbers: &[u64], test: &HarnessTest) -> Option<Self> {
        let (&[ending, signal, cores, microseconds], rest) = numbers.split_first_chunk()?;
        let endings = [
            RunEnding::Finished,
            RunEnding::Stuck,
            RunEnding::Crashed { signal },
            RunEnding::TooManyStates,
        ];
        let value = |pair: &[u64]| match pair[0].checked_sub(1) {
            None => Some(Value::Int(pair[1] as i64)),
            Some(index) => {
                let base = test.locations.get(index as usize)?.id;
                Some(Value::Address { base, offset: (pair[1] as i64).try_into().ok()? })
            }
        };
        let width = 1 + 2 * test.places.len();
        let state = |row: &[u64]| {
            let values = (row.len() == width).then(|| row[1..].chunks(2).map(value))?;
            Some((values.collect::<Option<_>>()?, row[0]))
        };
        Some(Self {
            ending: *endings.get(ending as usize)?,
            cores: cores as usize,
            time: Duration::from_micros(microseconds),
            states: rest.chunks(width).map(state).collect::<Option<_>>()?,
        })
    }
}
