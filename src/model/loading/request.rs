//! Which models a user asks for, and where their files are.

use std::path::{Component, Path, PathBuf};

use crate::model::cat::Candidates;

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
    /// The name of a mapping other than the default.
    pub mapping: Option<&'static str>,
    /// Set to find files and choose models as herd7 does.
    pub herd: Option<HerdRequest>,
    /// The files that were found beside a `.cfg` file, each with its name there.
    pub found_beside: Vec<(PathBuf, String)>,
}

#[derive(Clone, Debug, Default)]
pub struct HerdRequest {
    /// The folder that `HERDLIB` names.
    pub environment: Option<PathBuf>,
    pub library: PathBuf,
    /// The folders of the `.cfg` files, which herd7 would not search.
    pub last_resorts: Vec<PathBuf>,
    /// `-through`: every check holds.
    pub lets_all_through: bool,
    pub candidates: Candidates,
}

impl ModelRequest {
    /// The first such file in the current directory, under an `-I`, or in herd7's library.
    pub fn on_path(&self, path: &Path) -> Option<PathBuf> {
        let Some(herd) = &self.herd else {
            let included = self.include.iter().map(|folder| folder.join(path));
            return std::iter::once(path.to_owned()).chain(included).find(|path| path.is_file());
        };
        let included = self.include.iter().map(|folder| {
            match folder.to_str().and_then(|it| it.strip_prefix('+')) {
                Some(inner) => herd.library.join(inner),
                None => folder.clone(),
            }
        });
        let folders = included.chain(herd.environment.clone()).chain([herd.library.clone()]);
        // herd7 looks for `./name` and `../name` nowhere else.
        let is_searched = matches!(path.components().next(), Some(Component::Normal(_)));
        let others = folders.filter(|_| is_searched).map(|folder| folder.join(path));
        std::iter::once(path.to_owned()).chain(others).find(|path| path.is_file())
    }

    /// The file that a name stands for, or the name itself if there is none.
    pub fn locate(&self, path: &Path) -> PathBuf {
        let folders = self.herd.iter().flat_map(|herd| herd.last_resorts.iter().rev());
        let last_resort = || folders.map(|folder| folder.join(path)).find(|path| path.is_file());
        self.on_path(path).or_else(last_resort).unwrap_or_else(|| path.to_owned())
    }
}
