//! Reads herd7's command line. As there, a later setting overrides an earlier one.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::flags::{Key, key_named, keys};
use super::pictures::{Pictures, Shown};
use super::selection::SelectionFiles;
use crate::architecture::{Definition, standard_models};
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::base::source::Diagnosed;
use crate::cli::limits::parse_seconds;
use crate::model::PaperModel;
use crate::model::{ModelRequest, config};

/// The flags that take no value.
const SWITCHES: [&str; 11] =
    ["version", "libdir", "help", "-help", "c11", "v", "q", "web", "gv", "evince", "preview"];

/// herd7's models that one of ours stands in for under another name.
const STAND_INS: [(&str, &str); 2] = [("x86tso", "x86"), ("x86tso-mixed", "x86")];

#[derive(Debug)]
pub struct Request {
    pub models: ModelRequest,
    pub unroll: Option<u32>,
    pub limits: Limits,
    pub tests: Vec<PathBuf>,
    pub selection: SelectionFiles,
    pub pictures: Pictures,
    pub exits_on_failure: bool,
    pub is_verbose: bool,
    /// Something to print in place of running tests.
    pub query: Option<HerdQuery>,
    /// Where drover does other than herd7 would, and the user should know.
    pub notes: Vec<&'static str>,
    library: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug)]
pub enum HerdQuery {
    Version,
    Help,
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
    /// `library` is the folder that `HERDLIB` names.
    pub fn parse(arguments: &[OsString], library: Option<PathBuf>) -> Result<Self, Diagnosed> {
        let mut request = Self {
            models: ModelRequest::default(),
            unroll: None,
            limits: Limits::default(),
            tests: Vec::new(),
            selection: SelectionFiles::default(),
            pictures: Pictures::default(),
            exits_on_failure: false,
            is_verbose: false,
            query: None,
            notes: Vec::new(),
            library,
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
        request.models.include.extend(request.library.take());
        request.settle().map_err(usage)?;
        Ok(request)
    }

    fn switch(&mut self, flag: &str) -> Result<(), Diagnosed> {
        match flag {
            "version" => self.query = Some(HerdQuery::Version),
            "help" | "-help" => self.query = Some(HerdQuery::Help),
            "v" | "q" => self.is_verbose = flag == "v",
            "gv" | "evince" | "preview" => self.notes.push(NO_VIEWER),
            "c11" => {
                let file = self.locate(Path::new("cpp11.cfg"));
                if file.is_file() {
                    return self.read_config(&file);
                }
                self.models.models = vec!["rc11".to_owned()];
                self.notes.push("there is no cpp11.cfg on the search path, so -c11 selects rc11");
            }
            "libdir" => {
                let error = unsupported("-libdir".to_owned());
                return Err(usage(error.help("its library is built in, and `-I` adds folders")));
            }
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
            return self.read_config(&self.locate(Path::new(value)));
        }
        self.set(key, &format!("-{name}"), &value.to_string_lossy(), value.into()).map_err(usage)
    }

    fn locate(&self, name: &Path) -> PathBuf {
        let found = self.models.locate(name);
        let in_library = self.library.as_ref().map(|folder| folder.join(name));
        in_library.filter(|path| !found.is_file() && path.is_file()).unwrap_or(found)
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
        let list = || value.split(',').map(|word| word.trim().to_owned());
        let expected = |what: &str| {
            Diagnostic::error("usage", format!("`{name}` takes {what}, not `{value}`"))
        };
        let truth = || bool::from_str(value).map_err(|_| expected("`true` or `false`"));
        match key {
            Key::Model => models.models = vec![value.to_owned()],
            Key::Bell => models.bell = Some(path),
            Key::Macros => models.macros = Some(path),
            Key::Include => models.include.push(path),
            Key::LibraryFolder => self.library = Some(path),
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

    /// What must wait until the whole search path is known.
    fn settle(&mut self) -> Result<(), Diagnostic> {
        if self.pictures.shown == Shown::Flagged && self.pictures.folder.is_some() {
            return Err(unsupported("-showflag".to_owned()));
        }
        let args = &mut self.models;
        let model = args.models.first().cloned();
        if model.as_ref().is_some_and(|name| args.locate(Path::new(name)).is_file()) {
            return Ok(());
        }
        let ours = model.as_deref().map(built_in_equivalent);
        if let Some(None) = ours {
            return Ok(());
        }
        let ours = ours.flatten();
        args.models = ours.iter().map(|&name| name.to_owned()).collect();
        // Skipping nothing, because our check has another name, would change the answer.
        let has_check = |check: &String| {
            let models =
                standard_models().filter(|model| ours.is_none_or(|name| name == model.name));
            let mut lines = models.flat_map(|model| match model.definition {
                Definition::Cat(text) => text.lines(),
                Definition::Paper(_) => "".lines(),
            });
            lines.any(|line| line.rsplit_once(" as ").is_some_and(|(_, name)| name == check))
        };
        match args.skipped_checks.iter().find(|check| !has_check(check)) {
            None => Ok(()),
            Some(check) => {
                let message = format!("the built-in model has no check `{check}` to skip");
                let help =
                    "to use herd7's own model, give its folder with `-I` and name it with `-model`";
                Err(Diagnostic::error("unknown-check", message).help(help))
            }
        }
    }
}

const NO_VIEWER: &str = "no viewer is started: `-o DIR` writes the pictures as DOT files";

fn built_in_equivalent(file: &str) -> Option<&str> {
    let stem = file.strip_suffix(".cat").unwrap_or(file);
    let name = STAND_INS.iter().find(|(herds, _)| *herds == stem).map_or(stem, |(_, ours)| ours);
    let is_ours = PaperModel::named(name).is_some() || standard_models().any(|it| it.name == name);
    is_ours.then_some(name)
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
