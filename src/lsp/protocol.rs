//! The parts of the protocol's messages that the server reads.

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Both count from 0, and `character` counts UTF-16 units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
pub struct TextPosition {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct TextRange {
    pub start: TextPosition,
    pub end: TextPosition,
}

/// The parameters of any message about one file.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DocumentParams {
    pub text_document: DocumentItem,
    #[serde(default)]
    pub content_changes: Vec<ContentChange>,
    pub position: Option<TextPosition>,
    pub range: Option<TextRange>,
    #[serde(default)]
    pub context: ActionContext,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DocumentItem {
    pub uri: String,
    pub version: Option<i64>,
    pub language_id: Option<String>,
    pub text: Option<String>,
}

#[derive(Debug, Deserialize)]
pub struct ContentChange {
    pub range: Option<TextRange>,
    pub text: String,
}

#[derive(Debug, Default, Deserialize)]
pub struct ActionContext {
    /// The kinds of code action that are wanted.
    pub only: Option<Vec<String>>,
}

/// What an editor can do.
#[derive(Clone, Copy, Debug, Default)]
pub struct EditorAbilities {
    pub markdown: bool,
    pub inlay_hints: bool,
    pub answers_configuration: bool,
    /// It tells of changes to files on the disk, once it is asked to.
    pub watches_files: bool,
    /// The request that makes it ask for the verdicts again.
    pub refresh: Option<&'static str>,
}

impl EditorAbilities {
    pub fn new(capabilities: &Value) -> Self {
        let (document, workspace) = (&capabilities["textDocument"], &capabilities["workspace"]);
        let formats = document["hover"]["contentFormat"].as_array();
        let inlay_hints = !document["inlayHint"].is_null();
        let (feature, refresh) = match inlay_hints {
            true => ("inlayHint", "workspace/inlayHint/refresh"),
            false => ("codeLens", "workspace/codeLens/refresh"),
        };
        Self {
            markdown: formats.is_some_and(|formats| formats.iter().any(|it| it == "markdown")),
            inlay_hints,
            answers_configuration: workspace["configuration"] == true,
            watches_files: workspace["didChangeWatchedFiles"]["dynamicRegistration"] == true,
            refresh: (workspace[feature]["refreshSupport"] == true).then_some(refresh),
        }
    }
}
