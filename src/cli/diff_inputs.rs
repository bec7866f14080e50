//! Tells the tests on `diff`'s command line from the saved results, by what the files hold.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flate2::bufread::GzDecoder;

use crate::base::diagnostic::Diagnostic;
use crate::base::files::{display_name, is_standard_input, open, unreadable};
use crate::base::source::{Diagnosed, Source};
use crate::compare::saved::{self, SavedColumn};
use crate::model::PaperModel;

const MAX_SAVED_BYTES: u64 = 2 << 30;

pub struct SavedFile {
    pub name: String,
    pub columns: Vec<SavedColumn>,
}

#[derive(Default)]
pub struct DiffInputs {
    pub tests: Vec<PathBuf>,
    /// The tests that came through a pipe, which cannot be read again.
    pub piped: Vec<(PathBuf, Arc<Source>)>,
    pub models: Vec<String>,
    pub saved: Vec<SavedFile>,
    /// What was wrong with the parts of saved files that were left out.
    pub problems: Vec<Diagnosed>,
}

impl DiffInputs {
    pub fn new(paths: &[PathBuf], models: &[String]) -> Result<Self, Diagnosed> {
        let mut inputs = Self::default();
        for name in models.iter().map(|name| name.trim()) {
            let path = Path::new(name);
            let is_model =
                PaperModel::named(name).is_some() || has_extension(path, &["cat", "cfg"]);
            if is_model || !inputs.add_if_saved(path)? {
                inputs.models.push(name.to_owned());
            }
        }
        for path in paths {
            if has_extension(path, &["litmus"])
                || crate::llvm::is_program(path)
                || !inputs.add_if_saved(path)?
            {
                inputs.tests.push(path.clone());
            }
        }
        Ok(inputs)
    }

    fn add_if_saved(&mut self, path: &Path) -> Result<bool, Diagnosed> {
        let looks_saved = has_extension(path, &["json", "jsonl", "log", "gz"]);
        if !is_standard_input(path) && (path.is_dir() || !(path.exists() || looks_saved)) {
            return Ok(false);
        }
        let name = display_name(path);
        let (bytes, damage) = read_unpacked(path)?;
        let source =
            Source::decode(&name, bytes).map_err(|error| Diagnosed::about(&name, error))?;
        let source = Arc::new(source);
        let Some(mut saved) = saved::read(&source.text) else {
            if looks_saved || damage.is_some() || source.text.trim().is_empty() {
                let diagnostic = Diagnostic::error("no-results", "there are no results here").help(
                    "`diff` reads `run --format json`, and the logs of herd7, litmus7 and rmem",
                );
                return Err(Diagnosed::about(&name, damage.unwrap_or(diagnostic)));
            }
            self.piped.extend((!path.is_file()).then(|| (path.to_owned(), source)));
            return Ok(false);
        };
        saved.problems.extend(damage);
        if saved.columns.is_empty() {
            saved.problems.push(Diagnostic::error("no-results", "no model has a result here"));
            return Err(Diagnosed { source, diagnostics: saved.problems });
        }
        if !saved.problems.is_empty() {
            self.problems.push(Diagnosed { source, diagnostics: saved.problems });
        }
        self.saved.push(SavedFile { name, columns: saved.columns });
        Ok(true)
    }
}

pub fn has_extension(path: &Path, known: &[&str]) -> bool {
    path.extension().is_some_and(|own| known.iter().any(|it| own.eq_ignore_ascii_case(it)))
}

/// A file's bytes, unpacked if it is gzipped. An archive that is cut off gives what it has.
fn read_unpacked(path: &Path) -> Result<(Vec<u8>, Option<Diagnostic>), Diagnosed> {
    let mut bytes = Vec::new();
    let read =
        |from: &mut dyn Read, to: &mut Vec<u8>| from.take(MAX_SAVED_BYTES + 1).read_to_end(to);
    let within_limit = |size: usize| {
        let message = format!("these results are over the limit of {} GiB", MAX_SAVED_BYTES >> 30);
        let error =
            || Diagnosed::about(&display_name(path), Diagnostic::error("too-large", message));
        if size as u64 > MAX_SAVED_BYTES { Err(error()) } else { Ok(()) }
    };
    within_limit(read(&mut open(path)?, &mut bytes).map_err(|error| unreadable(path, &error))?)?;
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok((bytes, None));
    }
    let (mut unpacked, mut rest) = (Vec::new(), &bytes[..]);
    // An archive may have several members, and zeros after the last.
    while rest.iter().any(|&byte| byte != 0) {
        match read(&mut GzDecoder::new(&mut rest), &mut unpacked) {
            Ok(_) => within_limit(unpacked.len())?,
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                let cut = Diagnostic::error("cut-off", "this gzip file is cut off");
                return Ok((unpacked, Some(cut)));
            }
            Err(error) => return Err(unreadable(path, &error)),
        }
    }
    Ok((unpacked, None))
}
