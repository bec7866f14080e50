//! The files that run before an open cat file, and those that it includes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use include_dir::{Dir, include_dir};
use rustc_hash::FxHashSet;

use super::scan::{NameBinding, scan};
use crate::base::files::read_source;
use crate::base::source::{Diagnosed, Source};
use crate::lsp::document::Document;
use crate::lsp::snapshot::Snapshot;
use crate::model::{ModelRequest, config};

static BUILT_IN: Dir = include_dir!("$CARGO_MANIFEST_DIR/src/model/cat/include");
/// Files that include one another, as deep as this, are not followed further.
const MAX_DEPTH: usize = 64;

#[derive(Clone)]
pub struct CatText {
    pub source: Arc<Source>,
    pub is_built_in: bool,
}

pub struct Surroundings {
    /// The text in the editor.
    pub own: Arc<Source>,
    pub request: ModelRequest,
    /// The settings' model if the open file is a part of it, and otherwise that file.
    pub model: Arc<Source>,
    pub bell: Option<Arc<Source>>,
}

pub fn built_in_names() -> impl Iterator<Item = &'static str> {
    BUILT_IN.files().filter_map(|file| file.path().to_str())
}

fn built_in(name: &str) -> Option<CatText> {
    let text = BUILT_IN.get_file(name)?.contents_utf8()?.to_owned();
    Some(CatText { source: Arc::new(Source::new(name.to_owned(), text)), is_built_in: true })
}

impl Surroundings {
    pub fn new(snapshot: &Snapshot, document: &Document) -> Self {
        let (own, mut request) = (document.source().clone(), snapshot.settings.request.clone());
        // A mistake in the settings is reported on the tests that need them.
        let _ = config::apply(&mut request);
        let mut around = Self { model: own.clone(), bell: None, own, request };
        let read = |around: &Self, path: &Path| around.read(&around.request.locate(path)).ok();
        around.bell = around.request.bell.as_ref().and_then(|path| read(&around, path));
        for name in around.request.models.clone() {
            if let Some(model) = read(&around, name.as_ref()) {
                around.model = model;
                if around.visible_at(0).is_some() {
                    return around;
                }
            }
        }
        let bell = snapshot.settings.request.bell.as_ref().and(around.bell.take());
        (around.model, around.bell) =
            match snapshot.file.path.extension().is_some_and(|it| it == "bell") {
                true => (
                    Arc::new(Source::new("<no model>".to_owned(), "\"\"".to_owned())),
                    Some(around.own.clone()),
                ),
                false => (around.own.clone(), bell),
            };
        around
    }

    /// The open file's text comes from the editor.
    fn read(&self, path: &Path) -> Result<Arc<Source>, Diagnosed> {
        let own = Path::new(&self.own.name).canonicalize().ok();
        if own.is_some() && own == path.canonicalize().ok() {
            Ok(self.own.clone())
        } else {
            read_source(path)
        }
    }

    /// An include that is a file, as the model loader would find it.
    pub fn find(&self, name: &str, from: &Source) -> Result<Option<Arc<Source>>, Diagnosed> {
        let folders = [config::folder_of(from), Path::new("")]
            .into_iter()
            .chain(self.request.include.iter().map(PathBuf::as_path));
        let path = folders.map(|folder| folder.join(name)).find(|path| path.is_file());
        path.map(|path| self.read(&path.canonicalize().unwrap_or(path))).transpose()
    }

    fn included(&self, name: &str, from: &CatText) -> Option<CatText> {
        let file = (!from.is_built_in).then(|| self.find(name, &from.source).ok()?).flatten();
        file.map(|source| CatText { source, is_built_in: false }).or_else(|| built_in(name))
    }

    /// The bindings in force at a place in the open file, the innermost last. `None` if the model
    /// never gets to that file.
    pub fn visible_at(&self, offset: usize) -> Option<Vec<(CatText, NameBinding)>> {
        let on_disk = |source: &Arc<Source>| CatText { source: source.clone(), is_built_in: false };
        let standard = self.included("stdlib.cat", &on_disk(&self.model));
        let mut roots =
            standard.into_iter().chain(self.bell.iter().chain([&self.model]).map(on_disk));
        let mut walk =
            BindingWalk { around: self, offset, seen: FxHashSet::default(), found: Vec::new() };
        roots.any(|root| walk.reaches_place(&root, 0)).then_some(walk.found)
    }
}

struct BindingWalk<'a> {
    around: &'a Surroundings,
    offset: usize,
    seen: FxHashSet<String>,
    found: Vec<(CatText, NameBinding)>,
}

impl BindingWalk<'_> {
    /// Collects a file's bindings in the order in which they run, and stops at the place.
    fn reaches_place(&mut self, file: &CatText, depth: usize) -> bool {
        if depth == MAX_DEPTH || !self.seen.insert(file.source.name.clone()) {
            return false;
        }
        let is_own = Arc::ptr_eq(&file.source, &self.around.own);
        let (place, scan) =
            (if is_own { self.offset } else { usize::MAX - 1 }, scan(&file.source.text));
        let is_visible =
            |it: &NameBinding| it.scope.contains(&place) || it.name.range().contains(&place);
        let mut bindings = scan.bindings.into_iter().filter(is_visible).peekable();
        for include in scan.includes.into_iter().filter(|it| (it.start as usize) < place) {
            let earlier = std::iter::from_fn(|| bindings.next_if(|it| it.name < include));
            self.found.extend(earlier.map(|binding| (file.clone(), binding)));
            let included = self.around.included(file.source.slice(include), file);
            if included.is_some_and(|included| self.reaches_place(&included, depth + 1)) {
                return true;
            }
        }
        self.found.extend(bindings.map(|binding| (file.clone(), binding)));
        is_own
    }
}
