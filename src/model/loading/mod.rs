//! From the names on a command line, or in a test, to models.

pub mod config;
mod herd;
mod request;
pub(super) mod stock;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use crate::architecture::{ARCHITECTURES, Architecture, Definition, every_standard_model, profile};
use crate::base::diagnostic::{Diagnostic, closest};
use crate::base::files::read_source;
use crate::base::source::{Diagnosed, Source};
use crate::lowering::plainly_mixes_sizes;
use crate::model::cat::{
    CatModel, CatSettings, HerdTuning, built_in_source, is_built_in_include, variants,
};
use crate::model::{MemoryModel, PaperModel};
use crate::program::{Dialect, Program};
use crate::syntax::{Context, Macros};
use config::folder_of;
use request::HerdRequest;
pub use request::ModelRequest;

/// Where a cat model comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum CatOrigin {
    BuiltIn {
        name: String,
        skipped: Vec<String>,
        builds_coherent_orders: bool,
    },
    /// Our text for a model of herd7's library.
    StandIn {
        file: &'static str,
        text: &'static str,
    },
    File(PathBuf),
}

/// An origin, and the variants that a test adds.
type CatKey = (CatOrigin, Vec<String>);

/// The models that one command works with.
#[derive(Debug)]
pub struct ModelLoader {
    /// Empty if each test is to get its dialect's default.
    pub chosen: Vec<MemoryModel>,
    /// How to read tests for these models.
    pub context: Context,
    /// The bound on loops that a `.cfg` file sets.
    pub unroll: Option<u32>,
    request: ModelRequest,
    bell: Option<Arc<Source>>,
    defaults: [OnceLock<Result<Vec<MemoryModel>, Diagnosed>>; Dialect::ALL.len()],
    loaded: Mutex<FxHashMap<CatKey, Arc<CatModel>>>,
}

impl ModelLoader {
    pub fn new(request: &ModelRequest) -> Result<Self, Diagnosed> {
        let mut request = request.clone();
        let unroll = config::apply(&mut request)?;
        check_variants(&request.variants)?;
        let read = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| read_part(&request.locate(path))).transpose()
        };
        let macros = read(&request.macros)?.map(|source| {
            Macros::parse(&source).map_err(|diagnostics| Diagnosed { source, diagnostics })
        });
        let context = Context {
            variants: request.variants.clone(),
            macros: macros.transpose()?,
            mapping: request.mapping,
        };
        let (bell, loaded) = (read(&request.bell)?, Mutex::default());
        let mut loader = Self {
            chosen: Vec::new(),
            context,
            unroll,
            request,
            bell,
            defaults: Default::default(),
            loaded,
        };
        for name in loader.request.models.clone() {
            for model in loader.named(name.trim(), Path::new(""))? {
                add_once(&mut loader.chosen, model);
            }
        }
        loader.check_variant_names()?;
        Ok(loader)
    }

    /// A model may have variants of its own, and one that a test names is not loaded yet. So
    /// only `drover herd` refuses every unknown name, and the other commands a likely slip.
    fn check_variant_names(&self) -> Result<(), Diagnosed> {
        const SHORTEST_SLIP: usize = 5;
        let is_read = |name: &str| {
            self.chosen.iter().any(|it| matches!(it, MemoryModel::Cat(cat) if cat.mentions(name)))
        };
        let is_slip =
            |name: &str| name.len() >= SHORTEST_SLIP && closest(name, variants::names()).is_some();
        let mut unknown =
            self.request.variants.iter().filter(|it| !variants::is_known(it) && !is_read(it));
        let Some(name) = unknown.find(|it| self.request.herd.is_some() || is_slip(it)) else {
            return Ok(());
        };
        let error = Diagnostic::error("unknown-variant", format!("unknown variant `{name}`"))
            .help("neither herd7 nor the model has one of this name");
        Err(Diagnosed::about("drover", error.suggest(name, variants::names())))
    }

    /// The models that one name stands for. A path in it is relative to `folder`.
    pub fn named(&self, name: &str, folder: &Path) -> Result<Vec<MemoryModel>, Diagnosed> {
        if name.eq_ignore_ascii_case("all") {
            return Ok(PaperModel::ALL.map(MemoryModel::Paper).into());
        }
        if let Some(model) = self.request.herd.as_ref().and_then(|it| self.herds_stand_in(name, it))
        {
            return Ok(vec![model?]);
        }
        if let Some(model) = self.native_model(name) {
            return Ok(vec![model]);
        }
        let origin = self
            .origin(name, folder)
            .ok_or_else(|| Diagnosed::about("drover", unknown_model(name)))?;
        Ok(vec![self.cat_model((origin, Vec::new()), name)?])
    }

    /// For a name that must stand for just one.
    pub fn one_named(&self, name: &str) -> Result<MemoryModel, Diagnosed> {
        let models = self.named(name, Path::new(""))?;
        <[MemoryModel; 1]>::try_from(models).map(|[model]| model).map_err(|_| {
            let message = format!("`{name}` stands for several models");
            Diagnosed::about("drover", Diagnostic::error("unknown-model", message))
        })
    }

    fn native_model(&self, name: &str) -> Option<MemoryModel> {
        PaperModel::named(name).map(MemoryModel::Paper).or_else(|| {
            let is_named = |it: &&&Architecture| it.model.name.eq_ignore_ascii_case(name);
            let architecture = ARCHITECTURES.iter().find(is_named)?;
            let Definition::Paper(order, _) = architecture.model.definition else { return None };
            Some(MemoryModel::Mapped(architecture, PaperModel::named(order)?))
        })
    }

    fn origin(&self, name: &str, folder: &Path) -> Option<CatOrigin> {
        let built_in = |name: &str| {
            let model =
                every_standard_model().find(|model| model.name.eq_ignore_ascii_case(name))?;
            let (name, skipped) = (model.name.to_owned(), self.request.skipped_checks.clone());
            matches!(model.definition, Definition::Cat(_)).then_some(CatOrigin::BuiltIn {
                name,
                skipped,
                builds_coherent_orders: false,
            })
        };
        let stem = name.strip_suffix(".cat").or(name.strip_suffix(".mdl"));
        if stem.is_none() && !name.contains(std::path::is_separator) {
            return built_in(name);
        }
        let path = Some(folder.join(name)).filter(|path| path.is_file());
        let path = path.unwrap_or_else(|| self.request.locate(Path::new(name)));
        // herd7's users write `rc11.cat` for the model that comes with the tool.
        let stand_in = stem.filter(|_| !path.exists()).and_then(built_in);
        Some(stand_in.unwrap_or(CatOrigin::File(path)))
    }

    fn cat_model(&self, key: CatKey, name: &str) -> Result<MemoryModel, Diagnosed> {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(model) = loaded.get(&key) {
            return Ok(MemoryModel::Cat(model.clone()));
        }
        let (name, source, bell, skipped) = match &key.0 {
            CatOrigin::BuiltIn { name, skipped, .. } => {
                let text =
                    built_in_text(name).map_err(|error| Diagnosed::about("drover", error))?;
                (name.as_str(), built_in_source(name, &text), None, skipped)
            }
            CatOrigin::StandIn { file, text } => {
                let source = built_in_source(file.trim_end_matches(".cat"), text);
                (*file, source, None, &self.request.skipped_checks)
            }
            CatOrigin::File(path) => {
                (name, read_part(path)?, self.bell.clone(), &self.request.skipped_checks)
            }
        };
        let herd = self.request.herd.as_ref();
        let settings = CatSettings {
            variants: [&self.request.variants[..], &key.1].concat(),
            skipped_checks: skipped.clone(),
        };
        let tuning = HerdTuning {
            lets_all_through: herd.is_some_and(|it| it.lets_all_through),
            candidates: herd.map(|it| it.candidates).unwrap_or_default(),
            builds_coherent_orders: matches!(
                key.0,
                CatOrigin::BuiltIn { builds_coherent_orders: true, .. }
            ),
            searches_for_every_include: herd.is_some() && matches!(key.0, CatOrigin::File(_)),
            takes_pieces: false,
            is_herds: herd.is_some() && !matches!(key.0, CatOrigin::BuiltIn { .. }),
        };
        let mut beside = self.request.found_beside.clone();
        let mut find = |name: &str, from: &Source| self.find_include(name, from, &mut beside);
        let model = CatModel::load_tuned(name, source, bell, settings, tuning, &mut find)?;
        let model = Arc::new(model.with_caveat(hidden_files(&beside)));
        loaded.insert(key, model.clone());
        Ok(MemoryModel::Cat(model))
    }

    /// With `None`, drover's own file of that name is used.
    fn find_include(
        &self,
        name: &str,
        from: &Source,
        found_beside: &mut Vec<(PathBuf, String)>,
    ) -> Result<Option<Arc<Source>>, Diagnosed> {
        let beside = || Some(folder_of(from).join(name)).filter(|path| path.is_file());
        let on_path = || self.request.on_path(Path::new(name));
        let path = match self.request.herd {
            // drover's own files take the place of herd7's library.
            Some(_) => on_path().or_else(|| beside().filter(|_| !is_built_in_include(name))),
            None => beside()
                .inspect(|it| found_beside.push((it.clone(), name.to_owned())))
                .or_else(on_path),
        };
        // Without its `./`s a file has one name, by which an include cycle is noticed.
        let plain = |path: PathBuf| {
            path.components().filter(|part| *part != std::path::Component::CurDir).collect()
        };
        path.map(plain).map(|path: PathBuf| read_source(&path)).transpose()
    }

    /// The chosen models, or else those of the test's dialect.
    pub fn for_test(&self, program: &Program) -> Result<Vec<MemoryModel>, Diagnosed> {
        let default = || match &self.request.herd {
            Some(herd) => self.herds_default(program.dialect, herd),
            None => self.named(profile(program.dialect).default_model, Path::new("")),
        };
        let models = match &self.chosen[..] {
            [] => self.defaults[program.dialect as usize]
                .get_or_init(default)
                .as_ref()
                .map_err(Clone::clone)?,
            chosen => chosen,
        };
        // The paper's models refuse mixed sizes, so the architecture's own takes their place.
        if let ([], [MemoryModel::Paper(_)]) = (&self.chosen[..], models)
            && let Some(architecture) = profile(program.dialect).architecture
            && plainly_mixes_sizes(program)
        {
            return self.named(architecture.model.name, Path::new(""));
        }
        models.iter().map(|model| self.with_variants_of(program, model)).collect()
    }

    /// A test's `Variant=` line reaches the model too.
    pub fn with_variants_of(
        &self,
        program: &Program,
        model: &MemoryModel,
    ) -> Result<MemoryModel, Diagnosed> {
        let MemoryModel::Cat(cat) = model else { return Ok(model.clone()) };
        let added = cat.variants_added_by(program);
        let key = (!added.is_empty()).then(|| {
            let loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
            loaded.iter().find(|(_, it)| Arc::ptr_eq(it, cat)).map(|(key, _)| key.clone())
        });
        match key.flatten() {
            Some((origin, own)) => self.cat_model((origin, [own, added].concat()), cat.name()),
            None => Ok(model.clone()),
        }
    }
}

/// Reads a model, or its bell, macro or configuration file.
fn read_part(path: &Path) -> Result<Arc<Source>, Diagnosed> {
    let missing = path.to_str().filter(|_| !path.exists()).and_then(stock::missing_file);
    missing.map_or_else(|| read_source(path), |error| Err(Diagnosed::about("drover", error)))
}

/// The warning for files that were taken where herd7 takes others, from the current directory.
fn hidden_files(found_beside: &[(PathBuf, String)]) -> Option<Diagnostic> {
    let text = |path: &Path| path.is_file().then(|| read_source(path).ok()).flatten();
    let hides = |(path, name): &&(PathBuf, String)| {
        path != Path::new(name)
            && text(Path::new(name))
                .is_some_and(|own| text(path).is_some_and(|it| it.text != own.text))
    };
    let described = |(path, name): &(PathBuf, String)| {
        format!("`{}` is used, and not `./{name}`", path.display())
    };
    let mut hidden: Vec<_> = found_beside.iter().filter(hides).map(described).collect();
    hidden.dedup();
    (!hidden.is_empty()).then(|| {
        Diagnostic::warning("hidden-file", hidden.join("; "))
            .help("drover looks beside the file that names it first; herd7 and `drover herd` look there last")
    })
}

fn unknown_model(name: &str) -> Diagnostic {
    let known = PaperModel::every().flat_map(PaperModel::names);
    Diagnostic::error("unknown-model", format!("unknown model `{name}`"))
        .help("`drover models` lists them, and a file's name ends in `.cat`")
        .suggest(name, known.chain(every_standard_model().map(|model| model.name)))
}

/// A built-in model as a cat file.
pub fn built_in_text(name: &str) -> Result<String, Diagnostic> {
    let standard = every_standard_model().find(|model| model.name.eq_ignore_ascii_case(name));
    let text = standard.map(|model| model.definition.text());
    let text =
        text.or_else(|| PaperModel::named(name).map(PaperModel::cat_text)).map(str::to_owned);
    text.ok_or_else(|| unknown_model(name))
}

/// Fails on a variant with which herd7 would give instructions a meaning that drover lacks.
pub fn check_variants(names: &[String]) -> Result<(), Diagnosed> {
    let Some(variant) = names.iter().find(|name| variants::is_unsupported(name)) else {
        return Ok(());
    };
    let message = format!("drover does not support the variant `{variant}`");
    Err(Diagnosed::about("drover", Diagnostic::error("unsupported", message)))
}

pub fn add_once(models: &mut Vec<MemoryModel>, model: MemoryModel) {
    if !models.contains(&model) {
        models.push(model);
    }
}
