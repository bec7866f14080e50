//! `drover init`.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use include_dir::{Dir, include_dir};

use super::console::Stop;
use super::exit::Exit;
use super::files::{create_directory, unwritable};
use crate::base::source::Diagnosed;
use crate::report::terminal::printable;

static LIBRARY: Dir = include_dir!("$CARGO_MANIFEST_DIR/litmus");

#[derive(Args, Debug)]
#[command(after_help = "Example:
  drover init litmus && drover run litmus")]
pub struct InitArgs {
    /// Where to put the tests. Files that are already there are left as they are
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

#[derive(Default)]
struct FileCounts {
    written: usize,
    kept: usize,
}

pub fn run(args: &InitArgs) -> Result<Exit, Stop> {
    let mut tally = FileCounts::default();
    copy(&LIBRARY, &args.folder, &mut tally)?;
    let name = args.folder.display().to_string();
    let mut out = io::stdout().lock();
    write!(
        out,
        "{}: {} of {} files written",
        printable(&name),
        tally.written,
        tally.written + tally.kept
    )?;
    if tally.kept > 0 {
        write!(out, "; the others were there already and were left alone")?;
    }
    writeln!(out)?;
    Ok(Exit::Fine)
}

fn copy(from: &Dir, root: &Path, tally: &mut FileCounts) -> Result<(), Diagnosed> {
    create_directory(&root.join(from.path()))?;
    for file in from.files() {
        let path = root.join(file.path());
        match write_new(&path, file.contents()) {
            Ok(()) => tally.written += 1,
            Err(error) if error.kind() == ErrorKind::AlreadyExists => tally.kept += 1,
            Err(error) => return Err(unwritable(&path, &error)),
        }
    }
    from.dirs().try_for_each(|inner| copy(inner, root, tally))
}

fn write_new(path: &Path, contents: &[u8]) -> io::Result<()> {
    File::create_new(path)?.write_all(contents).inspect_err(|_| {
        // Left in place, half a test would be taken for the user's own the next time.
        let _ = fs::remove_file(path);
    })
}
