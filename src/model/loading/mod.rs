//! From the names on a command line, or in a test, to models.

pub mod config;
mod request;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::architecture::{ARCHITECTURES, Architecture, Definition, profile, standard_models};
use crate::base::diagnostic::Diagnostic;
use crate::base::files::read_source;
use crate::base::source::{Diagnosed, Source};
use crate::model::cat::{CatModel, CatSettings, built_in_source};
use crate::model::{MemoryModel, PaperModel};
use crate::program::Program;
use crate::syntax::{Context, Macros};
use config::folder_of;
pub use request::ModelRequest;

/// Variants with which herd7 gives instructions another meaning, and drover does not.
const UNSUPPORTED_VARIANTS: &str = "acqrelasfence amox0 asl aslaarch64 asl_aarch64 asl+aarch64 \
    back backcompat constrainedunpredictable cu cutoff deps fullscdepend ifetch instr kvm \
    lrscdiffok memtag mixed morello mte neon notweakpred notweakpredicated nv2 oota pte2 \
    pte-squared scdepend self sme specialx0 splittedrmw success sve switchdepscresult \
    switchdepscwrite tagmem unaligned vmsa x0";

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
pub struct ModelLoader {
    /// Empty if each test is to get its dialect's default.
    pub chosen: Vec<MemoryModel>,
    /// How to read tests for these models.
    pub context: Context,
    /// The bound on loops that a `.cfg` file sets.
    pub unroll: Option<u32>,
    request: ModelRequest,
    bell: Option<Arc<Source>>,
    loaded: Mutex<FxHashMap<CatKey, Arc<CatModel>>>,
}

impl ModelLoader {
    pub fn new(request: &ModelRequest) -> Result<Self, Diagnosed> {
        let mut request = request.clone();
        let unroll = config::apply(&mut request)?;
        check_variants(&request.variants)?;
        let read = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| read_source(&request.locate(path))).transpose()
        };
        let macros = read(&request.macros)?.map(|source| {
            Macros::parse(&source).map_err(|diagnostics| Diagnosed { source, diagnostics })
        });
        let context = Context { variants: request.variants.clone(), macros: macros.transpose()? };
        let (bell, loaded) = (read(&request.bell)?, Mutex::default());
        let mut loader = Self { chosen: Vec::new(), context, unroll, request, bell, loaded };
        for name in loader.request.models.clone() {
            for model in loader.named(name.trim(), Path::new(""))? {
                add_once(&mut loader.chosen, model);
            }
        }
        Ok(loader)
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
        let origin = self
            .origin(name, folder)
            .ok_or_else(|| Diagnosed::about("drover", unknown_model(name)))?;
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
        let (name, source, bell) = match &key.0 {
            &CatOrigin::BuiltIn(name, text) => (name, built_in_source(name, text), None),
            CatOrigin::File(path) => (name, read_source(path)?, self.bell.clone()),
        };
        let settings = CatSettings {
            variants: [&self.request.variants[..], &key.1].concat(),
            skipped_checks: self.request.skipped_checks.clone(),
        };
        let mut find = |name: &str, from: &Source| self.find_include(name, from);
        let model = Arc::new(CatModel::load(name, source, bell, settings, &mut find)?);
        loaded.insert(key, model.clone());
        Ok(MemoryModel::Cat(model))
    }

    fn find_include(&self, name: &str, from: &Source) -> Result<Option<Arc<Source>>, Diagnosed> {
        let folders = [folder_of(from), Path::new("")]
            .into_iter()
            .chain(self.request.include.iter().map(PathBuf::as_path));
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
    let models = ModelLoader::new(&ModelRequest::default())?.named(name, Path::new(""))?;
    <[MemoryModel; 1]>::try_from(models).map(|[model]| model).map_err(|_| {
        let message = format!("`{name}` stands for several models");
        Diagnosed::about("drover", Diagnostic::error("unknown-model", message))
    })
}

fn unknown_model(name: &str) -> Diagnostic {
    let known = PaperModel::ALL.into_iter().flat_map(PaperModel::names);
    Diagnostic::error("unknown-model", format!("unknown model `{name}`"))
        .help("`drover models` lists them, and a file's name ends in `.cat`")
        .suggest(name, known.chain(standard_models().map(|model| model.name)))
}

/// A built-in model as a cat file.
pub fn built_in_text(name: &str) -> Result<String, Diagnostic> {
    let paper_text = |name| PaperModel::named(name).map(PaperModel::cat_text);
    let standard = standard_models().find(|model| model.name.eq_ignore_ascii_case(name));
    let text = match standard.map(|model| model.definition) {
        Some(Definition::Cat(text)) => Some(text.to_owned()),
        // The first word of its title makes the file that architecture's.
        Some(Definition::Paper(order)) => {
            paper_text(order).map(|text| format!("{} {text}", name.to_uppercase()))
        }
        None => paper_text(name).map(str::to_owned),
    };
    text.ok_or_else(|| unknown_model(name))
}

/// Fails on a variant with which herd7 would give instructions a meaning that drover lacks.
pub fn check_variants(variants: &[String]) -> Result<(), Diagnosed> {
    let Some(variant) = variants.iter().find(|variant| is_unsupported(variant)) else {
        return Ok(());
    };
    let message = format!("drover does not support the variant `{variant}`");
    Err(Diagnosed::about("drover", Diagnostic::error("unsupported", message)))
}

fn is_unsupported(variant: &str) -> bool {
    UNSUPPORTED_VARIANTS.split_whitespace().any(|known| known.eq_ignore_ascii_case(variant))
}

pub fn add_once(models: &mut Vec<MemoryModel>, model: MemoryModel) {
    if !models.contains(&model) {
        models.push(model);
    }
}
