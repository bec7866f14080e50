//! Reading and writing single files.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;

use crate::base::diagnostic::Diagnostic;
use crate::base::source::{Diagnosed, MAX_SOURCE_BYTES, Source};

pub fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// How messages and results name a path.
pub fn display_name(path: &Path) -> String {
    if is_standard_input(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

pub fn unreadable(path: &Path, error: &io::Error) -> Diagnosed {
    let diagnostic = Diagnostic::error("unreadable", format!("cannot read this: {error}"));
    Diagnosed::about(&display_name(path), diagnostic)
}

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path) -> Result<Box<dyn Read>, Diagnosed> {
    if is_standard_input(path) {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|error| unreadable(path, &error))?))
}

/// Reads and decodes a test, a model or a macro file.
pub fn read_source(path: &Path) -> Result<Arc<Source>, Diagnosed> {
    let name = display_name(path);
    let mut bytes = Vec::with_capacity(4096);
    open(path)?
        .take(MAX_SOURCE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(path, &error))?;
    if bytes.len() > MAX_SOURCE_BYTES {
        let message = format!("this file is over the limit of {} MiB", MAX_SOURCE_BYTES >> 20);
        return Err(Diagnosed::about(&name, Diagnostic::error("too-large", message)));
    }
    Source::decode(&name, bytes).map(Arc::new).map_err(|error| Diagnosed::about(&name, error))
}

/// Writes a file whole or not at all.
pub fn write_whole(path: &Path, contents: &[u8]) -> Result<(), Diagnosed> {
    replace(path, contents).map_err(|error| unwritable(path, &error))
}

pub fn create_directory(path: &Path) -> Result<(), Diagnosed> {
    std::fs::create_dir_all(path).map_err(|error| unwritable(path, &error))
}

pub fn unwritable(path: &Path, error: &io::Error) -> Diagnosed {
    let diagnostic = Diagnostic::error("unwritable", format!("cannot write this: {error}"));
    Diagnosed::about(&display_name(path), diagnostic)
}

fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let existing = path.metadata().ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        // A device or a pipe must be written to, never replaced.
        return std::fs::write(path, contents);
    }
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = target.parent().filter(|parent| !parent.as_os_str().is_empty());
    // Opened the ordinary way, so that the user's umask decides who may read it.
    let mut draft = tempfile::Builder::new()
        .make_in(folder.unwrap_or(Path::new(".")), |name| File::create_new(name))?;
    draft.write_all(contents)?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.persist(target).map(drop).map_err(|failure| failure.error)
}
