//! Which models a user asks for, and where their files are.

use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default)]
pub struct ModelRequest {
    /// Names, files, or `all`.
    pub models: Vec<String>,
    /// More folders to search.
    pub include: Vec<PathBuf>,
    pub bell: Option<PathBuf>,
    pub macros: Option<PathBuf>,
    /// A herd7 `.cfg` file, which the other fields override.
    pub conf: Option<PathBuf>,
    pub variants: Vec<String>,
    pub skipped_checks: Vec<String>,
}

impl ModelRequest {
    /// The path as given if there is such a file, or else the first one under an `-I`.
    pub fn locate(&self, path: &Path) -> PathBuf {
        let included = self.include.iter().map(|folder| folder.join(path));
        std::iter::once(path.to_owned())
            .chain(included)
            .find(|path| path.is_file())
            .unwrap_or_else(|| path.to_owned())
    }
}
