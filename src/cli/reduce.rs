//! `drover reduce`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::console::Stop;
use super::exit::Exit;
use crate::base::diagnostic::Diagnostic;
use crate::base::files::read_source;
use crate::base::source::Diagnosed;
use crate::check::reduction::{self, Family, MAX_STEPS, THREADS, ValueRange};
use crate::report::paint::counted;
use crate::report::trace::write::{self, Names};
use crate::syntax::dimacs;

#[derive(Args, Debug)]
#[command(
    after_help = "The trace is consistent exactly when some assignment makes one variable of \
every clause true.

Example:
  drover reduce formula.cnf --family ra --bounded | drover check -m ra"
)]
pub struct ReduceArgs {
    /// A DIMACS file whose clauses each have three positive variables, or `-` for standard input
    #[arg(value_name = "FORMULA")]
    formula: PathBuf,

    /// The models that the trace is hard for
    #[arg(long, value_enum)]
    family: FamilyName,

    /// Use at most 12 values, whatever the size of the formula
    #[arg(long)]
    bounded: bool,

    /// What to write
    #[arg(long, value_enum, default_value_t)]
    format: ReduceFormat,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum FamilyName {
    /// wra, ra, sra and cm
    Ra,
    /// rlx-acyclic
    Rlx,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum ReduceFormat {
    /// A trace for `drover check`
    #[default]
    Axe,
    /// A test for `drover run`
    Litmus,
}

pub fn reduce(args: &ReduceArgs) -> Result<Exit, Stop> {
    let source = read_source(&args.formula)?;
    let refuse = |error| Diagnosed { source: source.clone(), diagnostics: vec![error] };
    let formula = dimacs::parse(&source).map_err(refuse)?;
    let (family, name) = match args.family {
        FamilyName::Ra => (Family::Ra, "ra"),
        FamilyName::Rlx => (Family::Rlx, "rlx"),
    };
    let values = if args.bounded { ValueRange::Bounded } else { ValueRange::Unbounded };
    let execution = reduction::reduce(&formula, family, values).ok_or_else(|| {
        let message = format!("variables times clauses is over the limit of {MAX_STEPS}");
        refuse(Diagnostic::error("too-large", message))
    })?;
    let test = format!("reduction-{name}{}", if args.bounded { "-bounded" } else { "" });
    let description = format!(
        "1-in-3 SAT with {} and {}",
        counted(formula.variables, "variable"),
        counted(formula.clauses.len(), "clause")
    );
    let mut out = BufWriter::new(io::stdout().lock());
    match args.format {
        ReduceFormat::Axe => write::axe(&mut out, &format!("{test}: {description}"), &execution)?,
        ReduceFormat::Litmus => {
            let locations = &family.location_names();
            let names =
                Names { test: &test, description: &description, threads: &THREADS, locations };
            write::litmus(&mut out, &names, &execution)?;
        }
    }
    out.flush()?;
    Ok(Exit::Fine)
}
