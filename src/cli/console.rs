//! Standard output and standard error, as every command uses them.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use clap::{Args, ColorChoice, ValueEnum};
use indicatif::{HumanCount, ProgressBar, ProgressState, ProgressStyle};

use crate::base::diagnostic::Diagnostic;
use crate::base::limits::steps_so_far;
use crate::base::source::Diagnosed;
use crate::report::diagnostics::{self, DiagnosticLayout, Style};

#[derive(Args, Debug, Default)]
#[command(next_help_heading = "Messages")]
pub struct ConsoleArgs {
    /// When to use colour; `auto` honours NO_COLOR
    #[arg(long, global = true, value_name = "WHEN", default_value_t)]
    color: ColorChoice,

    /// How to print errors and warnings
    #[arg(long, global = true, value_name = "FORM", value_enum, default_value_t)]
    diagnostics: DiagnosticForm,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum DiagnosticForm {
    /// With the source lines
    #[default]
    Full,
    /// One line each: file:line:col: error[code]: message
    Short,
}

/// Why a command stopped early.
#[derive(Debug)]
pub enum Stop {
    BadInput(Diagnosed),
    Output(io::Error),
}

impl Stop {
    /// A mistake on the command line.
    pub fn usage(diagnostic: Diagnostic) -> Self {
        Self::BadInput(Diagnosed::about("drover", diagnostic))
    }
}

impl From<Diagnosed> for Stop {
    fn from(diagnosed: Diagnosed) -> Self {
        Self::BadInput(diagnosed)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Console {
    /// Whether standard output gets colour.
    pub color: bool,
    diagnostic_style: Style,
}

impl Console {
    pub fn new(args: &ConsoleArgs) -> Self {
        let colored = |terminal: bool| match args.color {
            ColorChoice::Always => true,
            ColorChoice::Never => false,
            ColorChoice::Auto => {
                terminal && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            }
        };
        let layout = match args.diagnostics {
            DiagnosticForm::Full => DiagnosticLayout::Full,
            DiagnosticForm::Short => DiagnosticLayout::Short,
        };
        Self {
            color: colored(io::stdout().is_terminal()),
            diagnostic_style: Style { layout, color: colored(io::stderr().is_terminal()) },
        }
    }

    pub fn render(&self, diagnosed: &Diagnosed) -> String {
        diagnostics::render(&diagnosed.source, &diagnosed.diagnostics, self.diagnostic_style)
    }

    pub fn report(&self, diagnosed: &Diagnosed) {
        self.message(&self.render(diagnosed));
    }

    /// Writes to standard error. If that fails there is nowhere left to say so.
    pub fn message(&self, text: &str) {
        let _ = io::stderr().write_all(text.as_bytes());
    }

    /// A bar over `total` steps, or a spinner. Drawn only on a terminal.
    pub fn progress(&self, total: Option<u64>) -> ProgressBar {
        if !io::stderr().is_terminal() {
            return ProgressBar::hidden();
        }
        let (bar, template) = match total {
            Some(total) => (ProgressBar::new(total), "{bar:30} {pos}/{len} {elapsed} {wide_msg}"),
            None => (ProgressBar::new_spinner(), "{spinner} {elapsed}, {steps} steps {wide_msg}"),
        };
        if let Ok(style) = ProgressStyle::with_template(template) {
            let steps = |_: &ProgressState, out: &mut dyn std::fmt::Write| {
                let _ = write!(out, "{}", HumanCount(steps_so_far()));
            };
            bar.set_style(style.with_key("steps", steps));
        }
        bar.enable_steady_tick(Duration::from_millis(200));
        bar
    }
}
