//! Reading a file that the user names.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use super::diagnostic::Diagnostic;
use super::original::Original;
use super::source::{Diagnosed, MAX_SOURCE_BYTES, Source};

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
    let decoded = Source::decode(&name, read_bytes(path)?);
    decoded.map(Arc::new).map_err(|error| Diagnosed::about(&name, error))
}

/// The same, for a file that is to be changed.
pub fn read_original(path: &Path) -> Result<Original, Diagnosed> {
    let name = display_name(path);
    Original::new(&name, read_bytes(path)?).map_err(|error| Diagnosed::about(&name, error))
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, Diagnosed> {
    let mut bytes = Vec::with_capacity(4096);
    open(path)?
        .take(MAX_SOURCE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(path, &error))?;
    if bytes.len() > MAX_SOURCE_BYTES {
        let message = format!("this file is over the limit of {} MiB", MAX_SOURCE_BYTES >> 20);
        return Err(Diagnosed::about(&display_name(path), Diagnostic::error("too-large", message)));
    }
    Ok(bytes)
}
