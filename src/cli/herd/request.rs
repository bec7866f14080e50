//! Reads herd7's command line. As there, a later setting overrides an earlier one.

use std::ffi::{OsStr, OsString};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::flags::{Key, key_named, keys};
use super::pictures::{Pictures, Shown};
use super::selection::SelectionFiles;
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::base::source::Diagnosed;
use crate::cli::limits::parse_seconds;
use crate::model::ModelRequest;
use crate::model::cat::Candidates;
use crate::model::config::{self, HerdRequest};

/// The flags that take no value.
const SWITCHES: [&str; 12] = [
    "version", "libdir", "help", "-help", "c11", "v", "q", "web", "switch", "gv", "evince",
    "preview",
];

#[derive(Debug)]
pub struct Request {
    pub models: ModelRequest,
    pub unroll: Option<u32>,
    pub limits: Limits,
    pub jobs: Option<NonZeroUsize>,
    pub tests: Vec<PathBuf>,
    pub selection: SelectionFiles,
    pub pictures: Pictures,
    pub exits_on_failure: bool,
    pub is_verbose: bool,
    /// Something to print in place of running tests.
    pub query: Option<HerdQuery>,
    /// Where drover does other than herd7 would, and the user should know.
    pub notes: Vec<&'static str>,
    /// Only the final states that bear on the condition are wanted.
    pub seeks_witnesses: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum HerdQuery {
    Version,
    Help,
    LibraryFolder,
}

const SHOWN: [(&str, Shown); 6] = [
    ("none", Shown::None),
    ("all", Shown::All),
    ("prop", Shown::Satisfying),
    ("neg", Shown::Violating),
    ("cond", Shown::Validating),
    ("wit", Shown::Witnesses),
];

impl Request {
    /// `environment` is the folder that `HERDLIB` names.
    pub fn parse(arguments: &[OsString], environment: Option<PathBuf>) -> Result<Self, Diagnosed> {
        let herd =
            HerdRequest { environment, library: installed_library(), ..HerdRequest::default() };
        let mut request = Self {
            models: ModelRequest { herd: Some(herd), ..ModelRequest::default() },
            unroll: None,
            limits: Limits::default(),
            jobs: None,
            tests: Vec::new(),
            selection: SelectionFiles::default(),
            pictures: Pictures::default(),
            exits_on_failure: false,
            is_verbose: false,
            query: None,
            notes: Vec::new(),
            seeks_witnesses: false,
        };
        let mut arguments = arguments.iter().map(OsString::as_os_str);
        while request.query.is_none()
            && let Some(argument) = arguments.next()
        {
            match argument.to_str().and_then(|text| text.strip_prefix('-')) {
                None | Some("") => request.tests.push(argument.into()),
                Some(flag) if SWITCHES.contains(&flag) => request.switch(flag)?,
                Some(flag) => request.flag(flag, &mut arguments)?,
            }
        }
        if request.pictures.shown == Shown::Flagged && request.pictures.folder.is_some() {
            return Err(usage(unsupported("-showflag".to_owned())));
        }
        Ok(request)
    }

    pub fn library_folder(&self) -> &Path {
        self.models.herd.as_ref().map_or(Path::new(""), |herd| &herd.library)
    }

    fn switch(&mut self, flag: &str) -> Result<(), Diagnosed> {
        match flag {
            "version" => self.query = Some(HerdQuery::Version),
            "help" | "-help" => self.query = Some(HerdQuery::Help),
            "v" | "q" => self.is_verbose = flag == "v",
            "gv" | "evince" | "preview" => self.notes.push(NO_VIEWER),
            "c11" => {
                let file = self.models.locate(Path::new("cpp11.cfg"));
                if file.is_file() {
                    return self.read_config(&file);
                }
                self.models.models = vec!["rc11".to_owned()];
                self.notes.push("there is no cpp11.cfg on the search path, so -c11 selects rc11");
            }
            "libdir" => self.query = Some(HerdQuery::LibraryFolder),
            "web" => {
                // herd7's own only tunes pictures.
                if let Some(file) = self.models.on_path(Path::new("web.cfg")) {
                    return self.read_config(&file);
                }
            }
            "switch" => return Err(usage(unsupported("-switch".to_owned()))),
            _ => {}
        }
        Ok(())
    }

    fn flag<'a>(
        &mut self,
        flag: &'a str,
        rest: &mut impl Iterator<Item = &'a OsStr>,
    ) -> Result<(), Diagnosed> {
        let (name, attached) = flag.split_once('=').map_or((flag, None), |(a, b)| (a, Some(b)));
        let key = key_named(name).ok_or_else(|| usage(unknown_flag(name)))?;
        let value = attached
            .map(OsStr::new)
            .or_else(|| rest.next())
            .ok_or_else(|| usage(Diagnostic::error("usage", format!("`-{name}` needs a value"))))?;
        if key == Key::Conf {
            return self.read_config(Path::new(value));
        }
        self.set(key, &format!("-{name}"), &value.to_string_lossy(), value.into()).map_err(usage)
    }

    fn read_config(&mut self, path: &Path) -> Result<(), Diagnosed> {
        for setting in config::read(path, &mut self.models)? {
            let key = key_named(&setting.key).filter(|key| *key != Key::Conf);
            let key = key.ok_or_else(|| setting.unsupported())?;
            let set = self.set(key, &setting.key, &setting.value, setting.path());
            set.map_err(|error| setting.blame(error))?;
        }
        Ok(())
    }

    /// `path` is the value, for the keys that name a file.
    fn set(&mut self, key: Key, name: &str, value: &str, path: PathBuf) -> Result<(), Diagnostic> {
        let models = &mut self.models;
        let herd = models.herd.get_or_insert_default();
        let list = || value.split(',').map(|word| word.trim().to_owned());
        let expected = |what: &str| {
            Diagnostic::error("usage", format!("`{name}` takes {what}, not `{value}`"))
        };
        let truth = || bool::from_str(value).map_err(|_| expected("`true` or `false`"));
        let one_of = |words: [&str; 3]| {
            let found = words.iter().position(|word| word.eq_ignore_ascii_case(value));
            found.ok_or_else(|| expected(&format!("`{}`", words.join("`, `"))))
        };
        match key {
            Key::Through => herd.lets_all_through = one_of(["none", "invalid", "all"])? > 0,
            Key::Optimise => {
                let choices = [Candidates::Coherent, Candidates::Causal, Candidates::All];
                herd.candidates = choices[one_of(["true", "iico", "false"])?];
            }
            Key::SpeedCheck => self.seeks_witnesses = one_of(["false", "true", "fast"])? > 0,
            Key::Model => models.models = vec![value.to_owned()],
            Key::Bell => models.bell = Some(path),
            Key::Macros => models.macros = Some(path),
            Key::Include => models.include.push(path),
            Key::LibraryFolder => herd.library = path,
            Key::Variant => models.variants.extend(list()),
            Key::SkipChecks => models.skipped_checks.extend(list()),
            Key::Unroll => {
                self.unroll = Some(value.parse().map_err(|_| expected("a whole number"))?);
            }
            Key::Timeout if value == "none" => self.limits.timeout = None,
            Key::Timeout => {
                let timeout = parse_seconds(value).map_err(|_| expected("a number of seconds"))?;
                self.limits.timeout = Some(timeout);
            }
            Key::Jobs => {
                self.jobs = Some(value.parse().map_err(|_| expected("a positive whole number"))?);
            }
            Key::Names => self.selection.names.push(path),
            Key::Exclude => self.selection.excluded.push(path),
            Key::Kinds => self.selection.kinds.push(path),
            Key::Show => {
                let found = SHOWN.iter().find(|(word, _)| word.eq_ignore_ascii_case(value));
                let words = "`prop`, `neg`, `cond`, `wit`, `all` or `none`";
                self.pictures.shown = found.ok_or_else(|| expected(words))?.1;
            }
            Key::ShowFlag => self.pictures.shown = Shown::Flagged,
            Key::ShowAtMost if value == "none" => self.pictures.at_most = None,
            Key::ShowAtMost => {
                self.pictures.at_most =
                    Some(value.parse().map_err(|_| expected("a whole number"))?);
            }
            Key::ShowOne => self.pictures.at_most = truth()?.then_some(1).or(self.pictures.at_most),
            Key::View => self.notes.extend((value != "none").then_some(NO_VIEWER)),
            Key::Output => self.pictures.folder = Some(path),
            Key::Suffix => value.clone_into(&mut self.pictures.suffix),
            Key::ExitOnFailure => self.exits_on_failure = truth()?,
            Key::OnlyAt(values) if !values.iter().any(|it| it.eq_ignore_ascii_case(value)) => {
                return Err(unsupported(format!("{name} {value}")));
            }
            Key::OnlyAt(_) | Key::Ignored | Key::Conf => {}
        }
        Ok(())
    }
}

const NO_VIEWER: &str = "no viewer is started: `-o DIR` writes the pictures as DOT files";

/// Where herd7 would have its library, if it were installed in this program's place.
fn installed_library() -> PathBuf {
    let program = std::env::current_exe().unwrap_or_default();
    program.ancestors().nth(2).unwrap_or(Path::new("")).join("share/herdtools7/herd")
}

fn unsupported(setting: String) -> Diagnostic {
    Diagnostic::error("unsupported", format!("drover does not support `{setting}`"))
}

fn unknown_flag(name: &str) -> Diagnostic {
    let known = keys().map(|(name, _)| name).chain(SWITCHES);
    let known: Vec<_> = known.map(|name| format!("-{name}")).collect();
    Diagnostic::error("usage", format!("unknown option `-{name}`"))
        .help("`-help` lists the options")
        .suggest(&format!("-{name}"), known.iter().map(String::as_str))
}

fn usage(diagnostic: Diagnostic) -> Diagnosed {
    Diagnosed::about("drover", diagnostic)
}
