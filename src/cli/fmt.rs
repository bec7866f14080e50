//! `drover fmt`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{Console, Stop};
use super::exit::Exit;
use super::files::rewrite;
use super::inputs::expand;
use super::limits::{catch_interrupt, interrupted};
use crate::base::files::{display_name, is_standard_input, read_original};
use crate::base::source::Diagnosed;
use crate::edit::format;
use crate::report::terminal::printable;

#[derive(Args, Debug)]
#[command(after_help = "Examples:
  drover fmt tests             lay out every test, and name those that changed
  drover fmt tests --check     change nothing, and exit with 1 if a test would change
  drover fmt - < MP.litmus     print the result")]
pub struct FmtArgs {
    /// Test files, directories, herd `@index` lists, or `-` for standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// Change nothing: name the files that would change, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
}

pub fn run(args: &FmtArgs, console: &Console) -> Result<Exit, Stop> {
    let mut exit = Exit::Fine;
    // Ctrl-C then waits for the file in hand, and leaves no draft behind.
    if !args.paths.iter().any(|path| is_standard_input(path)) {
        catch_interrupt();
    }
    for input in expand(&args.paths) {
        if interrupted() {
            console.message("drover: interrupted\n");
            return Ok(exit.max(Exit::Undecided));
        }
        match input.map_err(Stop::from).and_then(|path| format_file(&path, args)) {
            Ok(found) => exit = exit.max(found),
            Err(Stop::BadInput(problem)) => {
                console.report(&problem);
                exit = Exit::BadInput;
            }
            Err(stop) => return Err(stop),
        }
    }
    Ok(exit)
}

fn format_file(path: &Path, args: &FmtArgs) -> Result<Exit, Stop> {
    let original = read_original(path)?;
    let formatted = format(&original).map(|changed| changed.map(|(_, file)| file));
    let is_filter = is_standard_input(path) && !args.check;
    // An editor that pipes its text through must get it back, even with a mistake in it.
    if is_filter {
        let file = formatted.as_ref().ok().and_then(Option::as_ref).unwrap_or(&original);
        io::stdout().write_all(&file.bytes)?;
    }
    let formatted =
        formatted.map_err(|diagnostics| Diagnosed { source: original.source, diagnostics })?;
    let Some(file) = formatted.filter(|_| !is_filter) else { return Ok(Exit::Fine) };
    if !args.check {
        rewrite(path, &file.bytes)?;
    }
    // A reader of the names that has left is no reason to stop, or to pass the check.
    match writeln!(io::stdout(), "{}", printable(&display_name(path))) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(if args.check { Exit::Finding } else { Exit::Fine }),
    }
}
