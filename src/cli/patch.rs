//! Changes to the user's files, made to the bytes that they saved.

use std::path::Path;

use crate::advice::{EditedFile, SiteChange};
use crate::base::files::read_original;
use crate::base::original::{Original, unsafe_change};
use crate::base::source::Diagnosed;
use crate::report::changes::push_diff;
use crate::report::paint::Painter;
use crate::run::{Runner, is_whole_program};

/// Reads a litmus test for a runner, and keeps its bytes. A whole program is its compiler's to read.
pub fn read_test(runner: &mut Runner, path: &Path) -> Result<Option<Original>, Diagnosed> {
    let original = (!is_whole_program(path)).then(|| read_original(path)).transpose()?;
    runner.already_read.extend(original.iter().map(|it| (path.to_owned(), it.source.clone())));
    Ok(original)
}

/// Each file that is changed, before and after.
pub struct FilePatch(pub Vec<(Original, Original)>);

impl FilePatch {
    pub fn new(test: Option<&Original>, changes: &[SiteChange]) -> Result<Self, Diagnosed> {
        let patched = |EditedFile { file, edits }| {
            let old = test.cloned().map_or_else(|| read_original(Path::new(&file.name)), Ok)?;
            // A program's file may have been saved again meanwhile.
            let new = match test.is_some() || old.source.text == file.text {
                true => old.edited(&edits),
                false => Err(unsafe_change()),
            };
            Ok((old, new.map_err(|error| Diagnosed::about(&file.name, error))?))
        };
        EditedFile::all(changes).into_iter().map(patched).collect::<Result<_, _>>().map(Self)
    }

    pub fn diff(&self, painter: Painter) -> String {
        let mut out = String::new();
        self.0.iter().for_each(|(old, new)| push_diff(&mut out, old, new, painter));
        out
    }
}
