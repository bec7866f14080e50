//! What the editor's settings say.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use crate::base::diagnostic::closest;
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

/// Those of [`WrittenSettings`].
const KEYS: [&str; 11] = [
    "model", "models", "conf", "include", "bell", "macros", "variant", "variants", "unroll",
    "timeout", "memory",
];

/// Whether none of our keys has a value. An editor may keep its own among them, such as `trace`.
pub fn is_unset(settings: &Value) -> bool {
    match settings {
        Value::Object(_) => {
            KEYS.iter().all(|key| settings[key].is_null()) && slips(settings).next().is_none()
        }
        // Lua cannot tell an empty table from an empty list.
        Value::Array(items) => items.is_empty(),
        other => other.is_null(),
    }
}

/// A message for each unknown key that was likely meant for one of ours.
pub fn slips(settings: &Value) -> impl Iterator<Item = String> {
    let keys = settings.as_object().into_iter().flat_map(|all| all.keys());
    keys.filter(|key| !KEYS.contains(&key.as_str())).filter_map(|key| {
        Some(format!("the setting `{key}` is ignored; did you mean `{}`?", closest(key, KEYS)?))
    })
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
        if is_unset(settings) {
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
