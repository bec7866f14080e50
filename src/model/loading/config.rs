//! Reads herd7's `.cfg` files: one `key value` on each line.

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use super::request::HerdRequest;
use super::request::ModelRequest;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::{Diagnosed, Source};

/// Files that name one another with `conf`.
const MAX_DEPTH: usize = 16;

/// Keys that change only herd7's pictures or what it says about its work.
pub const COSMETIC_KEYS: &str = "arrowsize boxscale brackets classes debug doshow dotcom dotheader \
    dotmode dsiy edgeattr edgefontsizedelta edgemerge extrachars finalrfpos fixedsize fontname \
    fontsize graph initpos initrfpos labelbox labelinit margin mono movelabel noid nshow oneinit \
    overlap pad penwidth ptscale relabel scale sep shift shortlegend show showevents showfinalrf \
    showflag showinitrf showinitwrites showkind showlegend showobserved showpo showraw showthread \
    siwidth splines squished suffix symetric texmacros threadposy unshow verbose view withbox \
    xscale yscale";

/// A line that does not choose or load a model.
#[derive(Clone, Debug)]
pub struct Setting {
    pub key: String,
    pub value: String,
    source: Arc<Source>,
    span: Span,
}

impl Setting {
    pub fn is_cosmetic(&self) -> bool {
        COSMETIC_KEYS.split_whitespace().any(|key| key == self.key)
    }

    /// Points a diagnostic at this line.
    pub fn blame(&self, diagnostic: Diagnostic) -> Diagnosed {
        Diagnosed {
            source: self.source.clone(),
            diagnostics: vec![diagnostic.at(self.span, "set here")],
        }
    }

    pub fn unsupported(&self) -> Diagnosed {
        let known =
            ["model", "bell", "macros", "variant", "include", "skipchecks", "unroll", "conf"];
        let message = format!("drover does not support the setting `{}`", self.key);
        let keys = known.into_iter().chain(COSMETIC_KEYS.split_whitespace());
        self.blame(Diagnostic::error("unsupported-setting", message).suggest(&self.key, keys))
    }

    /// The file that this line names, if it is not searched for: beside its `.cfg` if it is not
    /// in the current directory.
    pub fn path(&self) -> PathBuf {
        let (own, beside) = (PathBuf::from(&self.value), folder_of(&self.source).join(&self.value));
        if !own.exists() && beside.exists() { beside } else { own }
    }

    /// The same for a part of a model. herd7 searches for it later, and drover looks beside the
    /// `.cfg` first.
    fn model_path(&self, request: &mut ModelRequest) -> PathBuf {
        let beside = folder_of(&self.source).join(&self.value);
        if request.herd.is_some() || !beside.exists() {
            return PathBuf::from(&self.value);
        }
        request.found_beside.push((beside.clone(), self.value.clone()));
        beside
    }

    fn words(&self) -> impl Iterator<Item = String> {
        self.value.split(',').map(|word| word.trim().to_owned())
    }
}

pub fn folder_of(source: &Source) -> &Path {
    Path::new(&source.name).parent().unwrap_or(Path::new(""))
}

/// Applies the lines about models to `request`, over whatever it held, and returns the others.
pub fn read(path: &Path, request: &mut ModelRequest) -> Result<Vec<Setting>, Diagnosed> {
    let mut others = Vec::new();
    read_nested(path, request, &mut others, 0)?;
    Ok(others)
}

fn read_nested(
    path: &Path,
    request: &mut ModelRequest,
    others: &mut Vec<Setting>,
    depth: usize,
) -> Result<(), Diagnosed> {
    let source = super::read_part(&request.locate(path))?;
    request.herd.iter_mut().for_each(|herd| herd.last_resorts.push(folder_of(&source).to_owned()));
    for setting in settings(&source)? {
        match setting.key.as_str() {
            "model" | "cat" => {
                request.models = vec![setting.model_path(request).display().to_string()]
            }
            "bell" => request.bell = Some(setting.model_path(request)),
            "macros" => request.macros = Some(setting.model_path(request)),
            "include" if request.herd.is_some() => request.include.push(setting.path()),
            "include" => {
                let folder = setting.model_path(request);
                request.include.push(folder);
            }
            "variant" => request.variants.extend(setting.words()),
            "skipchecks" => request.skipped_checks.extend(setting.words()),
            "conf" if depth == MAX_DEPTH => {
                let message = "these configuration files name one another without end";
                return Err(setting.blame(Diagnostic::error("include-cycle", message)));
            }
            "conf" => read_nested(&setting.model_path(request), request, others, depth + 1)?,
            _ => others.push(setting),
        }
    }
    Ok(())
}

fn settings(source: &Arc<Source>) -> Result<Vec<Setting>, Diagnosed> {
    let mut settings = Vec::new();
    let mut offset = 0;
    for whole in source.text.split_inclusive('\n') {
        let (line, start) = (whole.trim(), offset + whole.len() - whole.trim_start().len());
        offset += whole.len();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let (key, rest) =
            line.split_once(|c: char| c.is_whitespace() || c == '=').unwrap_or((line, ""));
        let value = rest.trim_start().trim_start_matches('=').trim_start();
        let span = Span::new(start, start + line.len());
        let setting =
            Setting { key: key.into(), value: value.into(), source: source.clone(), span };
        if value.is_empty() {
            let diagnostic = Diagnostic::error("missing-value", format!("`{key}` has no value"));
            return Err(setting.blame(diagnostic.help("each line is a key and then its value")));
        }
        settings.push(setting);
    }
    Ok(settings)
}

/// Fills in from `--conf` what the command line leaves open. Returns its `unroll`.
pub fn apply(request: &mut ModelRequest) -> Result<Option<u32>, Diagnosed> {
    let Some(path) = request.conf.take() else { return Ok(None) };
    let explicit = request.clone();
    let mut unroll = None;
    for setting in read(&path, request)? {
        match setting.key.as_str() {
            "unroll" => {
                let not_a_number = Diagnostic::error("bad-value", "`unroll` needs a whole number");
                unroll = Some(setting.value.parse().map_err(|_| setting.blame(not_a_number))?);
            }
            "timeout" | "archcheck" => {}
            _ if setting.is_cosmetic() => {}
            _ => return Err(setting.unsupported()),
        }
    }
    let mut overridden = Vec::new();
    if !explicit.models.is_empty() {
        let own = std::mem::replace(&mut request.models, explicit.models);
        // Its own model can stay among others, by the name that the file gives it.
        for (path, name) in
            request.found_beside.iter().filter(|it| own.contains(&it.0.display().to_string()))
        {
            let is_meant = |it: &&mut String| it.trim() == name && !Path::new(name).exists();
            request
                .models
                .iter_mut()
                .filter(is_meant)
                .for_each(|it| *it = path.display().to_string());
        }
        overridden.extend(own.into_iter().map(PathBuf::from));
    }
    overridden.extend(explicit.bell.and_then(|path| request.bell.replace(path)));
    overridden.extend(explicit.macros.and_then(|path| request.macros.replace(path)));
    request.found_beside.retain(|(path, _)| !overridden.contains(path));
    Ok(unroll)
}
