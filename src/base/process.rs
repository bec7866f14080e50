//! Runs another program to its end, or until a watch says to stop.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::process::{Command, ExitStatus};
use std::time::Duration;

use super::budget::Undecided;

const MOST_OUTPUT_BYTES: u64 = 256 << 20;

pub struct ProcessOutput {
    pub status: ExitStatus,
    pub text: String,
    pub messages: String,
}

/// Files with no name stand in for pipes, so that neither side can block the other.
pub fn run_watched(
    command: &mut Command,
    input: &str,
    watch: impl Fn() -> Option<Undecided>,
) -> io::Result<Result<ProcessOutput, Undecided>> {
    let (mut given, out, messages) =
        (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
    given.write_all(input.as_bytes())?;
    given.rewind()?;
    let mut child =
        command.stdin(given).stdout(out.try_clone()?).stderr(messages.try_clone()?).spawn()?;
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Ok(ProcessOutput {
                status,
                text: text_of(out)?,
                messages: text_of(messages)?,
            }));
        }
        if let Some(reason) = watch() {
            child.kill()?;
            child.wait()?;
            return Ok(Err(reason));
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn text_of(mut file: File) -> io::Result<String> {
    if file.metadata()?.len() > MOST_OUTPUT_BYTES {
        return Err(io::Error::other(format!("it wrote over {} MiB", MOST_OUTPUT_BYTES >> 20)));
    }
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8(bytes)
        .unwrap_or_else(|it| String::from_utf8_lossy(it.as_bytes()).into_owned()))
}
