//! One version of an open file, and all that has been worked out about it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::cat::ModelView;
use super::document::Document;
use super::mention::LanguageView;
use super::protocol::{DocumentItem, EditorAbilities};
use super::settings::EditorSettings;
use super::test::{TestAnalysis, TestView};
use super::uri::path_of;
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::{Cancellation, Limits};

/// A larger file would be read again at every key.
const MAX_EDITED_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub struct OpenFile {
    pub uri: String,
    pub version: Option<i64>,
    /// A file that was never saved is taken to lie in the editor's folder.
    pub path: PathBuf,
    /// Whether it is in cat.
    pub is_model: bool,
    pub text: Arc<str>,
}

impl OpenFile {
    pub fn new(item: DocumentItem, root: &Path) -> Self {
        let path = path_of(&item.uri).unwrap_or_else(|| root.join("untitled"));
        let is_model = path.extension().is_some_and(|it| it == "cat" || it == "bell")
            || item.language_id.as_deref() == Some("cat");
        let text = item.text.unwrap_or_default().into();
        Self { uri: item.uri, version: item.version, path, is_model, text }
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }
}

pub struct Snapshot {
    pub file: OpenFile,
    pub settings: Arc<EditorSettings>,
    pub editor: EditorAbilities,
    pub cancellation: Cancellation,
    document: OnceLock<Result<Document, Diagnostic>>,
    pub analysis: TestAnalysis,
}

impl Snapshot {
    pub fn new(file: OpenFile, settings: Arc<EditorSettings>, editor: EditorAbilities) -> Self {
        let (cancellation, document, analysis) = Default::default();
        Self { file, settings, editor, cancellation, document, analysis }
    }

    pub fn document(&self) -> &Result<Document, Diagnostic> {
        self.document.get_or_init(|| {
            let OpenFile { path, text, is_model, .. } = &self.file;
            if text.len() > MAX_EDITED_BYTES {
                let message = format!(
                    "a file over {} MiB is not checked as you type",
                    MAX_EDITED_BYTES >> 20
                );
                return Err(Diagnostic::warning("too-large", message).help("`drover run` reads it"));
            }
            // A model's includes are found from its name. A test's name is only shown.
            let name = path.file_name().filter(|_| !is_model).map_or(path.as_path(), Path::new);
            Document::new(&name.display().to_string(), text)
        })
    }

    pub fn view<'a>(&'a self, document: &'a Document) -> Box<dyn LanguageView + 'a> {
        match self.file.is_model {
            true => Box::new(ModelView::new(self, document)),
            false => Box::new(TestView::new(self, document)),
        }
    }

    pub fn limits(&self) -> Limits {
        self.settings.limits(&self.cancellation)
    }
}
