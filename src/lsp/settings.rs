//! What the editor's settings say.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use crate::base::limits::{Cancellation, Limits};
use crate::model::ModelRequest;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);
const DEFAULT_MEMORY_MIB: u32 = 512;

#[derive(Debug)]
pub struct EditorSettings {
    pub request: ModelRequest,
    pub unroll: Option<u32>,
    /// For all of a test's verdicts together, and again for its explanations.
    pub timeout: Duration,
    memory_mib: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenSettings {
    #[serde(alias = "models")]
    model: Option<OneOrMore>,
    conf: Option<String>,
    include: Option<OneOrMore>,
    bell: Option<String>,
    macros: Option<String>,
    #[serde(alias = "variants")]
    variant: Option<OneOrMore>,
    unroll: Option<u32>,
    timeout: Option<f64>,
    memory: Option<NonZeroU32>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a string or a list of strings")]
enum OneOrMore {
    One(String),
    More(Vec<String>),
}

fn items(setting: Option<OneOrMore>) -> Vec<String> {
    match setting {
        Some(OneOrMore::One(item)) => vec![item],
        Some(OneOrMore::More(items)) => items,
        None => Vec::new(),
    }
}

fn names(setting: Option<OneOrMore>) -> Vec<String> {
    let list = items(setting).join(",");
    list.split(',').map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

impl Default for EditorSettings {
    fn default() -> Self {
        let request = ModelRequest::default();
        Self { request, unroll: None, timeout: DEFAULT_TIMEOUT, memory_mib: DEFAULT_MEMORY_MIB }
    }
}

impl EditorSettings {
    /// Paths count from `root`, the folder that the editor has open.
    pub fn read(settings: &Value, root: &Path) -> Result<Self, String> {
        // Lua cannot tell an empty table from an empty list.
        if settings.is_null() || settings.as_array().is_some_and(Vec::is_empty) {
            return Ok(Self::default());
        }
        let written = WrittenSettings::deserialize(settings).map_err(|error| error.to_string())?;
        let timeout = written.timeout.map(|seconds| {
            let timeout = Duration::try_from_secs_f64(seconds).ok().filter(|it| !it.is_zero());
            timeout.ok_or("`timeout` must be a positive number of seconds")
        });
        let anchored = |path: &str| match path.strip_prefix("~/").zip(std::env::home_dir()) {
            Some((rest, home)) => home.join(rest),
            None => root.join(path),
        };
        // Any other name may be that of a built-in model, or of a file in an include folder.
        let file = |name: String| {
            Some(anchored(&name)).filter(|it| it.is_file()).unwrap_or(PathBuf::from(name))
        };
        let optional = |name: Option<String>| name.filter(|it| !it.is_empty()).map(file);
        let model = |name: String| {
            if name.contains(['.', '/']) { file(name).display().to_string() } else { name }
        };
        let request = ModelRequest {
            models: names(written.model).into_iter().map(model).collect(),
            include: items(written.include).iter().map(|folder| anchored(folder)).collect(),
            bell: optional(written.bell),
            macros: optional(written.macros),
            conf: optional(written.conf),
            variants: names(written.variant),
            ..ModelRequest::default()
        };
        Ok(Self {
            request,
            unroll: written.unroll,
            timeout: timeout.transpose()?.unwrap_or(DEFAULT_TIMEOUT),
            memory_mib: written.memory.map_or(DEFAULT_MEMORY_MIB, NonZeroU32::get),
        })
    }

    pub fn limits(&self, cancellation: &Cancellation) -> Limits {
        let memory_bytes = (self.memory_mib as usize).saturating_mul(1 << 20);
        Limits { timeout: Some(self.timeout), memory_bytes, cancellation: cancellation.clone() }
    }
}
