//! The parts of the protocol's messages that the server reads, and file URIs.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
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
            refresh: (workspace[feature]["refreshSupport"] == true).then_some(refresh),
        }
    }
}

pub fn path_of(uri: &str) -> Option<PathBuf> {
    let rest = uri.strip_prefix("file://")?;
    let rest = rest.strip_prefix("localhost").unwrap_or(rest);
    let path = percent_decode_str(rest).decode_utf8().ok()?;
    // `/C:/tests` is a path with a drive.
    let has_drive = cfg!(windows) && path.as_bytes().get(2) == Some(&b':');
    path.starts_with('/').then(|| PathBuf::from(&path[usize::from(has_drive)..]))
}

pub fn uri_of(path: &Path) -> Option<String> {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    let path = std::path::absolute(path).ok()?.to_str()?.replace(std::path::MAIN_SEPARATOR, "/");
    Some(format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), ESCAPED)))
}
