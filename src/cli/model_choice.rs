//! From the names on a command line, or in a test, to models.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use clap::Args;
use rustc_hash::FxHashMap;

use super::files::read_source;
use super::herd_config::{self, folder_of};
use crate::architecture::{ARCHITECTURES, Architecture, Definition, profile, standard_models};
use crate::base::diagnostic::Diagnostic;
use crate::base::source::{Diagnosed, Source};
use crate::model::cat::{CatModel, CatSettings, built_in_source};
use crate::model::{MemoryModel, PaperModel};
use crate::program::Program;
use crate::syntax::{Context, Macros};

/// Variants with which herd7 gives instructions another meaning, and drover does not.
const UNSUPPORTED_VARIANTS: &str = "acqrelasfence amox0 asl aslaarch64 asl_aarch64 asl+aarch64 \
    back backcompat constrainedunpredictable cu cutoff deps fullscdepend ifetch instr kvm \
    lrscdiffok memtag mixed morello mte neon notweakpred notweakpredicated nv2 oota pte2 \
    pte-squared scdepend self sme specialx0 splittedrmw success sve switchdepscresult \
    switchdepscwrite tagmem unaligned vmsa x0";

#[derive(Args, Clone, Debug, Default)]
pub struct ModelArgs {
    /// The models, separated by commas: names, `.cat` files, or `all` for the paper's nine
    #[arg(short, long = "model", value_name = "MODEL", value_delimiter = ',')]
    pub models: Vec<String>,

    /// Also look here for `.cat`, `.bell`, `.def` and `.cfg` files
    #[arg(short = 'I', long, value_name = "DIR", help_heading = "Cat models")]
    pub include: Vec<PathBuf>,

    /// A bell file, which declares annotations and runs before a `.cat` model
    #[arg(long, value_name = "FILE", help_heading = "Cat models")]
    pub bell: Option<PathBuf>,

    /// A `.def` file, which says what the functions in kernel C mean
    #[arg(long, value_name = "FILE", help_heading = "Cat models")]
    pub macros: Option<PathBuf>,

    /// A herd7 `.cfg` file that names the model, bell and macros; other options override it
    #[arg(long, value_name = "FILE", help_heading = "Cat models")]
    pub conf: Option<PathBuf>,

    /// Variants to switch on, separated by commas
    #[arg(
        long = "variant",
        value_name = "NAME",
        value_delimiter = ',',
        help_heading = "Cat models"
    )]
    pub variants: Vec<String>,

    /// Checks of a cat model to leave out, by their `as` names
    #[arg(
        long = "skip-check",
        value_name = "NAME",
        value_delimiter = ',',
        help_heading = "Cat models"
    )]
    pub skipped_checks: Vec<String>,
}

impl ModelArgs {
    /// The path as given if there is such a file, or else the first one under an `-I`.
    pub fn locate(&self, path: &Path) -> PathBuf {
        let included = self.include.iter().map(|folder| folder.join(path));
        std::iter::once(path.to_owned())
            .chain(included)
            .find(|path| path.is_file())
            .unwrap_or_else(|| path.to_owned())
    }

    /// Fills in from `--conf` what the command line leaves open. Returns its `unroll`.
    fn apply_conf(&mut self) -> Result<Option<u32>, Diagnosed> {
        let Some(path) = self.conf.take() else { return Ok(None) };
        let explicit = self.clone();
        let mut unroll = None;
        for setting in herd_config::read(&path, self)? {
            match setting.key.as_str() {
                "unroll" => {
                    let not_a_number =
                        Diagnostic::error("bad-value", "`unroll` needs a whole number");
                    unroll = Some(setting.value.parse().map_err(|_| setting.blame(not_a_number))?);
                }
                "timeout" | "archcheck" => {}
                _ if setting.is_cosmetic() => {}
                _ => return Err(setting.unsupported()),
            }
        }
        if !explicit.models.is_empty() {
            self.models = explicit.models;
        }
        self.bell = explicit.bell.or(self.bell.take());
        self.macros = explicit.macros.or(self.macros.take());
        Ok(unroll)
    }
}

/// Where a cat model comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum CatOrigin {
    /// A name and a text.
    BuiltIn(&'static str, &'static str),
    File(PathBuf),
}

/// An origin, and the variants that a test adds.
type CatKey = (CatOrigin, Vec<String>);

/// The models that one command works with.
#[derive(Debug)]
pub struct ModelChoice {
    /// Empty if each test is to get its dialect's default.
    pub chosen: Vec<MemoryModel>,
    /// How to read tests for these models.
    pub context: Context,
    /// The bound on loops that a `.cfg` file sets.
    pub unroll: Option<u32>,
    args: ModelArgs,
    bell: Option<Arc<Source>>,
    loaded: Mutex<FxHashMap<CatKey, Arc<CatModel>>>,
}

impl ModelChoice {
    pub fn new(args: &ModelArgs) -> Result<Self, Diagnosed> {
        let mut args = args.clone();
        let unroll = args.apply_conf()?;
        if let Some(variant) = args.variants.iter().find(|variant| is_unsupported(variant)) {
            let message = format!("drover does not support the variant `{variant}`");
            return Err(Diagnosed::about("drover", Diagnostic::error("unsupported", message)));
        }
        let read = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| read_source(&args.locate(path))).transpose()
        };
        let macros = read(&args.macros)?.map(|source| {
            Macros::parse(&source).map_err(|diagnostics| Diagnosed { source, diagnostics })
        });
        let context = Context { variants: args.variants.clone(), macros: macros.transpose()? };
        let (bell, loaded) = (read(&args.bell)?, Mutex::default());
        let mut choice = Self { chosen: Vec::new(), context, unroll, args, bell, loaded };
        for name in choice.args.models.clone() {
            for model in choice.named(name.trim(), Path::new(""))? {
                add_once(&mut choice.chosen, model);
            }
        }
        Ok(choice)
    }

    /// The models that one name stands for. A path in it is relative to `folder`.
    pub fn named(&self, name: &str, folder: &Path) -> Result<Vec<MemoryModel>, Diagnosed> {
        if name.eq_ignore_ascii_case("all") {
            return Ok(PaperModel::ALL.map(MemoryModel::Paper).into());
        }
        if let Some(model) = PaperModel::named(name) {
            return Ok(vec![MemoryModel::Paper(model)]);
        }
        let is_named = |it: &&&Architecture| it.model.name.eq_ignore_ascii_case(name);
        if let Some(architecture) = ARCHITECTURES.iter().find(is_named)
            && let Definition::Paper(order) = architecture.model.definition
            && let Some(order) = PaperModel::named(order)
        {
            return Ok(vec![MemoryModel::Mapped(architecture, order)]);
        }
        let origin = self.origin(name, folder).ok_or_else(|| {
            let built_in = standard_models().map(|model| model.name);
            let diagnostic = Diagnostic::error("unknown-model", format!("unknown model `{name}`"))
                .help("`drover models` lists them, and a file's name ends in `.cat`")
                .suggest(
                    name,
                    PaperModel::ALL.into_iter().flat_map(PaperModel::names).chain(built_in),
                );
            Diagnosed::about("drover", diagnostic)
        })?;
        Ok(vec![self.cat_model((origin, Vec::new()), name)?])
    }

    fn origin(&self, name: &str, folder: &Path) -> Option<CatOrigin> {
        let built_in = |name: &str| {
            let model = standard_models().find(|model| model.name.eq_ignore_ascii_case(name))?;
            let Definition::Cat(text) = model.definition else { return None };
            Some(CatOrigin::BuiltIn(model.name, text))
        };
        let stem = name.strip_suffix(".cat").or(name.strip_suffix(".mdl"));
        if stem.is_none() && !name.contains(std::path::is_separator) {
            return built_in(name);
        }
        let path = Some(folder.join(name)).filter(|path| path.is_file());
        let path = path.unwrap_or_else(|| self.args.locate(Path::new(name)));
        // herd7's users write `rc11.cat` for the model that comes with the tool.
        let stand_in = stem.filter(|_| !path.exists()).and_then(built_in);
        Some(stand_in.unwrap_or(CatOrigin::File(path)))
    }

    fn cat_model(&self, key: CatKey, name: &str) -> Result<MemoryModel, Diagnosed> {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(model) = loaded.get(&key) {
            return Ok(MemoryModel::Cat(model.clone()));
        }
        let (name, source, bell) = match &key.0 {
            &CatOrigin::BuiltIn(name, text) => (name, built_in_source(name, text), None),
            CatOrigin::File(path) => (name, read_source(path)?, self.bell.clone()),
        };
        let settings = CatSettings {
            variants: [&self.args.variants[..], &key.1].concat(),
            skipped_checks: self.args.skipped_checks.clone(),
        };
        let mut loader = |name: &str, from: &Source| self.find_include(name, from);
        let model = Arc::new(CatModel::load(name, source, bell, settings, &mut loader)?);
        loaded.insert(key, model.clone());
        Ok(MemoryModel::Cat(model))
    }

    fn find_include(&self, name: &str, from: &Source) -> Result<Option<Arc<Source>>, Diagnosed> {
        let folders = [folder_of(from), Path::new("")]
            .into_iter()
            .chain(self.args.include.iter().map(PathBuf::as_path));
        let path = folders.map(|folder| folder.join(name)).find(|path| path.is_file());
        // Without its `./`s a file has one name, by which an include cycle is noticed.
        let plain = |path: PathBuf| {
            path.components().filter(|part| *part != std::path::Component::CurDir).collect()
        };
        path.map(plain).map(|path: PathBuf| read_source(&path)).transpose()
    }

    /// The chosen models, or else those of the test's dialect.
    pub fn for_test(&self, program: &Program) -> Result<Vec<MemoryModel>, Diagnosed> {
        if !self.chosen.is_empty() {
            return self.chosen.iter().map(|model| self.with_variants_of(program, model)).collect();
        }
        self.named(profile(program.dialect).default_model, Path::new(""))
    }

    /// A test's `Variant=` line reaches the model too.
    fn with_variants_of(
        &self,
        program: &Program,
        model: &MemoryModel,
    ) -> Result<MemoryModel, Diagnosed> {
        let MemoryModel::Cat(cat) = model else { return Ok(model.clone()) };
        let lines = program.metadata.iter().filter(|(key, _)| key.eq_ignore_ascii_case("Variant"));
        let variants = lines.flat_map(|(_, names)| names.split([',', ' ']));
        let added: Vec<String> =
            variants.filter(|name| cat.would_change_with(name)).map(str::to_owned).collect();
        match self.origin(cat.name(), Path::new("")).filter(|_| !added.is_empty()) {
            Some(origin) => self.cat_model((origin, added), cat.name()),
            None => Ok(model.clone()),
        }
    }
}

/// The model that a name stands for when no other option is given.
pub fn one_model(name: &str) -> Result<MemoryModel, Diagnosed> {
    let models = ModelChoice::new(&ModelArgs::default())?.named(name, Path::new(""))?;
    <[MemoryModel; 1]>::try_from(models).map(|[model]| model).map_err(|_| {
        let message = format!("`{name}` stands for several models");
        Diagnosed::about("drover", Diagnostic::error("unknown-model", message))
    })
}

fn is_unsupported(variant: &str) -> bool {
    UNSUPPORTED_VARIANTS.split_whitespace().any(|known| known.eq_ignore_ascii_case(variant))
}

pub fn add_once(models: &mut Vec<MemoryModel>, model: MemoryModel) {
    if !models.contains(&model) {
        models.push(model);
    }
}
