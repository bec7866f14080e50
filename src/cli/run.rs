//! `drover run`.

use std::io::{self, Write};

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use super::batch::{Batch, Rendered};
use super::bless::{BlessReport, Blesser};
use super::console::{Console, Stop};
use super::exit::Exit;
use super::html::{HtmlArgs, Illustrator};
use super::inputs::{Input, expand_with, is_single_test};
use super::job::{JobArgs, TestPaths};
use super::shard::Shard;
use crate::base::diagnostic::Diagnostic;
use crate::compare::Comparison;
use crate::report::diff::LiveRow;
use crate::report::html::{Details, PageKind};
use crate::report::paint::Painter;
use crate::report::remarks::Beside;
use crate::report::table::{ResultTable, Summary};
use crate::report::{herd, json, text};
use crate::run::FileResult;
use crate::run::{Hazard, Located, Query};

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover run litmus                      every test, with its expectations checked
  drover run MP.litmus -m sc,tso         one test's final states under two models
  drover run tests --format json > out   one line for each test and model
  drover run tests --deny race,hang      exit with 1 on a data race or a hang
  drover run tests --bless               record today's verdicts as `expect` lines")]
pub struct RunArgs {
    #[command(flatten)]
    tests: TestPaths,

    #[command(flatten)]
    job: JobArgs,

    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: RunFormat,

    /// Count the executions too, which can cost far more
    #[arg(long)]
    count: bool,

    /// Decide the condition without listing the final states, which can cost far less
    #[arg(long, conflicts_with = "count")]
    verdict_only: bool,

    /// Exit with 1 if a test has any of these, whatever it expects
    #[arg(long, value_enum, value_delimiter = ',', value_name = "KINDS")]
    deny: Vec<Hazard>,

    /// Write or update each test's `expect` lines, to say what this run finds
    #[arg(long)]
    bless: bool,

    /// In directories, take `.c`, `.cpp`, `.cc`, `.rs` and `.ll` files too
    #[arg(long)]
    programs: bool,

    /// Run only the Kth of N equal parts of the tests, with K from 1 to N
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,

    #[command(flatten)]
    html: HtmlArgs,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
enum RunFormat {
    /// Final states for one test; a table for several
    #[default]
    Text,
    /// herd7's log, with execution counts
    Herd,
    /// One line for each test and model
    Json,
}

impl ValueEnum for Hazard {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Race => "A data race",
            Self::Hang => "A wait that can last forever",
            Self::Undefined => {
                "Undefined behaviour, such as a race in C11 or a read through a bad pointer"
            }
            Self::Bounded => "A verdict that is bounded, so that final states may be missing",
        }))
    }
}

impl RunArgs {
    fn query(&self, shows_states: bool) -> Result<Query, Stop> {
        let counts = self.count || self.format == RunFormat::Herd;
        match self.format {
            _ if counts && self.deny.contains(&Hazard::Hang) => {
                Err(Stop::usage(Diagnostic::error(
                    "usage",
                    "a run that counts executions looks for no hangs, so it cannot go with `--deny hang`",
                )))
            }
            RunFormat::Herd if self.verdict_only => Err(Stop::usage(Diagnostic::error(
                "usage",
                "herd7's log lists states and counts, so it cannot go with `--verdict-only`",
            ))),
            _ if counts => Ok(Query::Counts),
            _ if self.verdict_only || !shows_states => Ok(Query::Verdict),
            _ => Ok(Query::States),
        }
    }
}

pub fn run(args: &RunArgs, console: &Console) -> Result<Exit, Stop> {
    let is_table = args.format == RunFormat::Text && !is_single_test(&args.tests.paths);
    let page = args.html.target()?;
    let mut runner = args.job.runner(args.query(!is_table || page.is_some())?)?;
    if args.format == RunFormat::Text && !is_table {
        runner.options.located = Located::EveryFlag;
    }
    // With `--bless`, they are checked once they have been brought up to date.
    runner.checks_expectations = !args.bless;
    runner.denied.clone_from(&args.deny);
    let mut inputs = expand_with(&args.tests.paths, args.programs);
    if let Some(shard) = args.shard {
        inputs = shard.of(inputs);
    }
    let painter = Painter { color: console.color };
    let table = is_table.then(|| ResultTable { name_width: name_width(&inputs), painter });
    let blesser = args.bless.then(|| Blesser::new(&runner, &args.job, &inputs, console));
    let blesser = blesser.transpose()?;
    let render = |mut result: FileResult| {
        let blessed = blesser.as_ref().map(|blesser| blesser.bless(&mut result));
        let output = render(&result, args.format, table, painter);
        let heading = table.zip(result.as_ref().ok()).map(|(table, tested)| table.heading(tested));
        let for_page = page.map(|_| (LiveRow::new(&result), Details::new(&result)));
        Rendered { output, extra: (heading, Summary::of(&result), for_page, blessed) }
    };
    let (mut summary, mut current_heading) = (Summary::default(), None);
    let mut kept: (Vec<LiveRow>, Vec<Details>) = Default::default();
    let beside = if is_table { Beside::Table } else { Beside::Nothing };
    let batch = Batch { runner: &runner, console, jobs: args.tests.jobs, beside };
    let mut blessings = BlessReport::default();
    let exit = batch.run(&inputs, render, |(heading, totals, for_page, blessed)| {
        blessed.into_iter().for_each(|blessed| blessings.add(blessed, console));
        kept.extend(for_page);
        summary.add(totals);
        match heading {
            Some(heading) if current_heading.as_ref() != Some(&heading) => {
                let gap =
                    if current_heading.replace(heading.clone()).is_some() { "\n" } else { "" };
                format!("{gap}{heading}")
            }
            _ => String::new(),
        }
    })?;
    if args.format == RunFormat::Text {
        let ending = if is_table { summary.text(painter) } else { summary.expectations(painter) };
        io::stdout().write_all(ending.as_bytes())?;
    }
    if args.bless {
        console.message(&blessings.summary());
    }
    if let Some(path) = page {
        let matrix = LiveRow::into_matrix(kept.0);
        let pairs = matrix.pairs(true);
        let comparison = &Comparison::new(matrix, &pairs);
        Illustrator { comparison, details: &kept.1, runner: Some(&runner), jobs: args.tests.jobs }
            .write_page(path, PageKind::Run)?;
    }
    Ok(exit.max(blessings.exit))
}

fn render(
    result: &FileResult,
    format: RunFormat,
    table: Option<ResultTable>,
    painter: Painter,
) -> String {
    let mut out = String::with_capacity(1024);
    match (result, format, table) {
        (_, _, Some(table)) => table.push_row(&mut out, result),
        (Ok(tested), RunFormat::Text, _) => text::push_test(&mut out, tested, painter),
        (Ok(tested), RunFormat::Herd, _) => {
            tested.runs.iter().for_each(|run| herd::push_run(&mut out, tested, run))
        }
        (Ok(tested), RunFormat::Json, _) => {
            tested.runs.iter().for_each(|run| json::push_run(&mut out, tested, run))
        }
        (Err(unread), RunFormat::Json, _) => json::push_unread(&mut out, unread),
        (Err(_), ..) => {}
    }
    out
}

/// Tests are mostly named as their files are, and the files are known before any is read.
fn name_width(inputs: &[Input]) -> usize {
    let stems = inputs.iter().flatten().filter_map(|path| path.file_stem());
    stems.map(|stem| stem.len()).max().unwrap_or(0).clamp(12, 48)
}
