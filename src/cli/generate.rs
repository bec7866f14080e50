//! `drover generate`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::console::{Console, Stop};
use super::exit::Exit;
use super::files::{create_directory, write_whole};
use super::translate::target_parser;
use crate::base::diagnostic::Diagnostic;
use crate::base::files::{display_name, read_source};
use crate::base::source::{Diagnosed, Source};
use crate::edit::is_same_test;
use crate::generate::{CampaignBounds, TestCycle, critical_cycles, usual_name, write_test};
use crate::report::paint::counted;
use crate::report::terminal::printable;
use crate::syntax::translate::Target;
use crate::syntax::{self, Context};

#[derive(Args, Debug)]
#[command(after_help = "Edges:
  Rfe Fre Coe                   reads-from, from-read and coherence (also Wse), between threads
  Rfi Fri Coi                   the same within a thread
  PodWR PosRR Pod**             program order, to a different or the same location; * is R or W
  FencedWR FenceReldWW          the same with a fence: Fence, FenceAcq, FenceRel, FenceAR, FenceSc
  MFencedWR DMB.STdWW SyncdRR   the same with a machine's fence
  DpAddrdR DpDatadW DpCtrldW    a dependency on a read; also DpCtrlIsyncdR and DpCtrlIsbdR
  Rmw Amo.LdAdd Amo.Cas         from the read of an update to its write
  PodWWRlxRel RfeRelAcq         any edge, with the orders of its ends: Rlx, Acq, Rel, AR, Sc, Na

Examples:
  drover generate 'PodWW Rfe PodRR Fre'                  message passing
  drover generate 'FencedWW Rfe DpAddrdR Fre' --to ppc
  drover generate --edges 'Rfe,Fre,Coe,Pod**' -o tests   every critical cycle")]
pub struct GenerateArgs {
    /// The edges of one cycle, in order
    #[arg(value_name = "CYCLE", required_unless_present = "edges", conflicts_with = "edges")]
    cycle: Vec<String>,

    /// The test's name, in place of its usual one
    #[arg(long, conflicts_with = "edges", value_parser = parse_name)]
    name: Option<String>,

    /// Make every critical cycle of these edges. `[Rfi PodRR]` is one edge. Without -o, list them
    #[arg(long, value_name = "LIST")]
    edges: Option<String>,

    /// The most threads in a cycle
    #[arg(long, value_name = "N", default_value_t = 4, conflicts_with = "cycle",
          value_parser = clap::value_parser!(u8).range(2..=64))]
    max_threads: u8,

    /// The most edges in a cycle
    #[arg(long, value_name = "M", default_value_t = 6, conflicts_with = "cycle",
          value_parser = clap::value_parser!(u8).range(2..=128))]
    max_size: u8,

    /// The language to write
    #[arg(long, value_name = "LANGUAGE", default_value = "drover", ignore_case = true,
          value_parser = target_parser())]
    to: Target,

    /// Write each test to a file of its name in this directory
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

fn parse_name(name: &str) -> Result<String, &'static str> {
    let is_allowed = |it: char| it.is_alphanumeric() || matches!(it, '+' | '-' | '.' | '_');
    if name.starts_with(char::is_alphanumeric) && name.chars().all(is_allowed) {
        return Ok(name.to_owned());
    }
    Err("expected a letter or a digit, and then any of those, `+`, `-`, `.` and `_`")
}

pub fn run(args: &GenerateArgs, console: &Console) -> Result<Exit, Stop> {
    let (name, text) = match &args.edges {
        Some(list) => ("--edges", list.clone()),
        None => ("<cycle>", args.cycle.join(" ")),
    };
    let source = Source::decode(name, text.into_bytes()).map_err(Stop::usage)?;
    let source = Arc::new(source);
    let about = |error| Diagnosed { source: source.clone(), diagnostics: vec![error] };
    let cycles = if args.edges.is_some() {
        let bounds =
            CampaignBounds { threads: args.max_threads.into(), size: args.max_size.into() };
        critical_cycles(&source.text, bounds).map_err(about)?
    } else {
        let cycle = TestCycle::read(&source.text).map_err(about)?;
        vec![(args.name.clone().unwrap_or_else(|| usual_name(&cycle)), cycle)]
    };
    if cycles.is_empty() {
        let error =
            Diagnostic::error("no-cycles", "these edges make no critical cycle of this size");
        let help = "a critical cycle has at least two threads that change the location";
        return Err(about(error.help(help)).into());
    }
    let mut out = io::stdout().lock();
    let Some(folder) = &args.output else {
        for (name, cycle) in &cycles {
            match args.edges {
                Some(_) => writeln!(out, "{name}: {cycle}")?,
                None => write!(out, "{}", write_test(cycle, name, args.to).map_err(about)?)?,
            }
        }
        return Ok(Exit::Fine);
    };
    let (mut exit, mut written, progress) =
        (Exit::Fine, 0, console.progress(Some(cycles.len() as u64)));
    for (name, cycle) in &cycles {
        let text = write_test(cycle, name, args.to).map_err(|mut error| {
            error.message = format!("in {name}: {}", error.message);
            about(error)
        })?;
        create_directory(folder)?;
        match save(&folder.join(format!("{name}.litmus")), text) {
            Ok(()) => written += 1,
            Err(problem) => {
                progress.suspend(|| console.report(&problem));
                exit = Exit::BadInput;
            }
        }
        progress.inc(1);
    }
    progress.finish_and_clear();
    writeln!(out, "{}: {}", printable(&display_name(folder)), counted(written, "test"))?;
    Ok(exit)
}

/// A file that has this test already is kept, with its comments and expectations.
fn save(path: &Path, text: String) -> Result<(), Diagnosed> {
    if path.symlink_metadata().is_err() {
        return write_whole(path, text.as_bytes());
    }
    let program =
        |source: &Source| syntax::parse(source, &Context::default()).ok().map(|it| it.program);
    let old = path.is_file().then(|| read_source(path)).transpose()?;
    let tests = old.and_then(|old| program(&old)).zip(program(&Source::new(String::new(), text)));
    if tests.is_some_and(|(old, new)| is_same_test(&old, &new)) {
        return Ok(());
    }
    let error =
        Diagnostic::error("unwritable", "this file holds something other than the new test");
    Err(Diagnosed::about(&display_name(path), error.help("it was left as it is")))
}
