//! Writing files.

use std::fs::{File, Metadata};
use std::io::{self, Seek, Write};
use std::path::Path;

use crate::base::diagnostic::Diagnostic;
use crate::base::files::display_name;
use crate::base::source::Diagnosed;

/// Writes a file whole or not at all.
pub fn write_whole(path: &Path, contents: &[u8]) -> Result<(), Diagnosed> {
    replace(path, contents).map_err(|error| unwritable(path, &error))
}

/// Replaces a file of the user's, unless it is marked read-only or is no ordinary file.
pub fn rewrite(path: &Path, contents: &[u8]) -> Result<(), Diagnosed> {
    let metadata = path.metadata().map_err(|error| unwritable(path, &error))?;
    let obstacle = match (metadata.is_file(), metadata.permissions().readonly()) {
        (true, false) => return write_whole(path, contents),
        (true, true) => "it is read-only",
        (false, _) => "it is not an ordinary file",
    };
    Err(unwritable(path, &io::Error::other(obstacle)))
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
        if !takes_the_place_of(draft.as_file(), &target, &metadata) {
            return overwrite(&target, contents);
        }
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.persist(target).map(drop).map_err(|failure| failure.error)
}

/// Gives a draft the owner and the extended attributes of a file. False if a new file cannot
/// have them, or if the file has other names, which would keep the old contents.
#[cfg(unix)]
fn takes_the_place_of(draft: &File, path: &Path, metadata: &Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    use xattr::FileExt;

    let is_copied = |name: std::ffi::OsString| match xattr::get(path, &name) {
        Ok(Some(value)) => draft.set_xattr(&name, &value).is_ok(),
        _ => false,
    };
    metadata.nlink() == 1
        && fchown(draft, Some(metadata.uid()), Some(metadata.gid())).is_ok()
        && xattr::list(path).into_iter().flatten().all(is_copied)
}

/// Elsewhere a file's links and streams cannot be seen, so they are taken to be there.
#[cfg(not(unix))]
fn takes_the_place_of(_: &File, _: &Path, _: &Metadata) -> bool {
    false
}

/// Writes into the file itself, and puts the old contents back if that fails.
fn overwrite(path: &Path, contents: &[u8]) -> io::Result<()> {
    let (old, mut file) = (std::fs::read(path)?, File::options().write(true).open(path)?);
    let mut fill = |bytes: &[u8]| {
        file.rewind()?;
        file.write_all(bytes)?;
        file.set_len(bytes.len() as u64)
    };
    fill(contents).inspect_err(|_| drop(fill(&old)))
}
