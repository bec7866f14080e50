//! Runs many tests and prints as it goes: results, messages and progress, each in its place.

use std::io::{self, IsTerminal, Write};
use std::num::NonZeroUsize;

use super::console::Console;
use super::exit::Exit;
use super::inputs::Input;
use super::job::exit_for;
use super::limits::catch_interrupt;
use super::once::SaidOnce;
use super::parallel::{Weighed, in_order};
use crate::base::source::Diagnosed;
use crate::report::remarks::{Beside, general_remarks, remarks};
use crate::run::FileResult;
use crate::run::Runner;

/// What a command makes of one file's result, on a worker thread.
pub struct Rendered<T> {
    pub output: String,
    /// Whatever the command needs again, in order.
    pub extra: T,
}

struct Finished<T> {
    rendered: Rendered<T>,
    exit: Exit,
    messages: String,
    general_remarks: Option<Diagnosed>,
}

impl<T> Weighed for Finished<T> {
    fn bytes(&self) -> usize {
        self.rendered.output.capacity() + self.messages.capacity() + 1024
    }
}

pub struct Batch<'a> {
    pub runner: &'a Runner,
    pub console: &'a Console,
    pub jobs: Option<NonZeroUsize>,
    pub beside: Beside,
}

impl Batch<'_> {
    /// `gather` sees each file's `extra` in order, and may give text to print before its output.
    pub fn run<T: Send>(
        &self,
        inputs: &[Input],
        render: impl Fn(FileResult) -> Rendered<T> + Sync,
        mut gather: impl FnMut(T) -> String + Send,
    ) -> io::Result<Exit> {
        catch_interrupt();
        let progress = self.console.progress((inputs.len() > 1).then_some(inputs.len() as u64));
        let on_terminal = io::stdout().is_terminal();
        let (mut exit, mut said_once) = (Exit::Fine, SaidOnce::default());
        let work = |input: &Input| {
            let result = self.runner.run(input);
            progress.inc(1);
            self.finish(result, &render)
        };
        let done = in_order(inputs, self.jobs, work, |mut finished| {
            exit = exit.max(finished.exit);
            if let Some(remarks) = finished.general_remarks {
                finished.messages.insert_str(0, &said_once.add(remarks, self.console));
            }
            let lead = gather(finished.rendered.extra);
            // Nothing is held back in a buffer, where a killed process would lose it.
            let print = || {
                self.console.message(&finished.messages);
                let mut out = io::stdout().lock();
                out.write_all(lead.as_bytes())?;
                out.write_all(finished.rendered.output.as_bytes())
            };
            if on_terminal || !finished.messages.is_empty() {
                progress.suspend(print)
            } else {
                print()
            }
        });
        progress.finish_and_clear();
        said_once.finish(self.console);
        let left = inputs.len() - done?;
        if left > 0 {
            self.console.message(&format!(
                "drover: interrupted, with {left} of {} files not run\n",
                inputs.len()
            ));
            exit = exit.max(Exit::Undecided);
        }
        Ok(exit)
    }

    fn finish<T>(
        &self,
        result: FileResult,
        render: impl Fn(FileResult) -> Rendered<T>,
    ) -> Finished<T> {
        // A command that checks no expectation cannot tell whether an assertion is meant to fail.
        let is_checked = self.runner.checks_expectations;
        let rendered = |mut found: Diagnosed| {
            found.diagnostics.retain(|it| is_checked || it.code.0 != "assert");
            self.console.render(&found)
        };
        let exit = Some(exit_for(&result)).filter(|&it| is_checked || it != Exit::Finding);
        let (messages, general_remarks) = match &result {
            Ok(tested) => (
                remarks(tested, self.beside).into_iter().map(rendered).collect(),
                Some(tested.diagnosed(general_remarks(tested))),
            ),
            Err(unread) => (self.console.render(&unread.problem), None),
        };
        Finished {
            exit: exit.unwrap_or_default(),
            messages,
            general_remarks,
            rendered: render(result),
        }
    }
}
