//! Reads herd7's `.cfg` files: one `key value` on each line.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::request::ModelRequest;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::files::read_source;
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

    /// The file that this line names, which is looked for beside its `.cfg` first.
    pub fn path(&self) -> PathBuf {
        let beside = folder_of(&self.source).join(&self.value);
        if beside.exists() { beside } else { PathBuf::from(&self.value) }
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
    let source = read_source(&request.locate(path))?;
    for setting in settings(&source)? {
        match setting.key.as_str() {
            "model" | "cat" => request.models = vec![setting.path().display().to_string()],
            "bell" => request.bell = Some(setting.path()),
            "macros" => request.macros = Some(setting.path()),
            "include" => request.include.push(setting.path()),
            "variant" => request.variants.extend(setting.words()),
            "skipchecks" => request.skipped_checks.extend(setting.words()),
            "conf" if depth == MAX_DEPTH => {
                let message = "these configuration files name one another without end";
                return Err(setting.blame(Diagnostic::error("include-cycle", message)));
            }
            "conf" => read_nested(&setting.path(), request, others, depth + 1)?,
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
    if !explicit.models.is_empty() {
        request.models = explicit.models;
    }
    request.bell = explicit.bell.or(request.bell.take());
    request.macros = explicit.macros.or(request.macros.take());
    Ok(unroll)
}
