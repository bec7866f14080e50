//! Memory models, by name or from text.

use std::sync::Arc;

use super::Error;
use crate::base::source::{Diagnosed, Source};
use crate::model::cat::{CatModel, CatSettings};
use crate::model::{MemoryModel, ModelLoader, ModelRequest, check_variants};
use crate::program::Program;
use crate::syntax::{Context, Macros};

/// A memory model.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) inner: MemoryModel,
    /// How tests are read for it.
    pub(super) context: Arc<Context>,
    origin: Arc<ModelOrigin>,
}

/// What loads a model again, with more variants.
#[derive(Debug)]
enum ModelOrigin {
    Name(Box<ModelLoader>),
    Texts(Box<CatFiles>),
}

impl Model {
    /// A model by any name that `drover models` lists, or by the path of a `.cat` file.
    pub fn named(name: &str) -> Result<Self, Error> {
        let loader = ModelLoader::new(&ModelRequest::default()).map_err(Error::input)?;
        let inner = loader.one_named(name).map_err(Error::input)?;
        let origin = Arc::new(ModelOrigin::Name(Box::new(loader)));
        Ok(Self { inner, context: Arc::default(), origin })
    }

    /// A model from the text of a cat file. No file is read.
    ///
    /// ```
    /// use drover::{CatFiles, Model, Observation, Options, Test};
    ///
    /// let files = CatFiles::new("mine", r#""mine" include "order.cat" acyclic order"#)
    ///     .bell("enum Marks = 'once")
    ///     .macros("READ_ONCE(X) __load{once}(X)")
    ///     .include("order.cat", r#""" include "cos.cat" let order = [Once]; po | rf | co | fr"#);
    /// let model = Model::from_cat(&files)?;
    /// let text = "C t\n{}\nP0(int *x) { int r = READ_ONCE(*x); *x = 1; }\nexists (0:r=1)";
    /// let test = Test::parse_for("t", text, &model)?;
    /// assert_eq!(test.run(&model, &Options::default())?.observation(), Observation::Never);
    /// # Ok::<(), drover::Error>(())
    /// ```
    pub fn from_cat(files: &CatFiles) -> Result<Self, Error> {
        files.load().map_err(Error::input)
    }

    /// The model's main name.
    pub fn name(&self) -> &str {
        self.inner.name()
    }

    /// The model with the variants that a test's header switches on.
    pub(super) fn for_test(&self, program: &Program) -> Result<MemoryModel, Error> {
        let model = match (&*self.origin, &self.inner) {
            (ModelOrigin::Name(loader), model) => loader.with_variants_of(program, model),
            (ModelOrigin::Texts(files), MemoryModel::Cat(cat))
                if !cat.variants_added_by(program).is_empty() =>
            {
                let added = cat.variants_added_by(program).into_iter();
                added.fold(CatFiles::clone(files), CatFiles::variant).load().map(|it| it.inner)
            }
            (ModelOrigin::Texts(_), model) => Ok(model.clone()),
        };
        model.map_err(Error::input)
    }
}

/// The texts that make up a cat model, for [`Model::from_cat`].
#[derive(Clone, Debug)]
pub struct CatFiles {
    name: String,
    model: String,
    bell: Option<String>,
    macros: Option<String>,
    includes: Vec<(String, String)>,
    variants: Vec<String>,
}

impl CatFiles {
    /// A model's name, and the text of its cat file.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let (bell, macros, includes, variants) = Default::default();
        Self { name: name.into(), model: text.into(), bell, macros, includes, variants }
    }

    /// Sets the bell file, which declares annotations.
    #[must_use]
    pub fn bell(mut self, text: impl Into<String>) -> Self {
        self.bell = Some(text.into());
        self
    }

    /// Sets the `.def` file, with which [`Test::parse_for`](crate::Test::parse_for) reads kernel C.
    #[must_use]
    pub fn macros(mut self, text: impl Into<String>) -> Self {
        self.macros = Some(text.into());
        self
    }

    /// Adds a file that `include` can name. The usual ones, such as `cos.cat`, are built in.
    #[must_use]
    pub fn include(mut self, name: impl Into<String>, text: impl Into<String>) -> Self {
        self.includes.push((name.into(), text.into()));
        self
    }

    /// Switches on a variant.
    #[must_use]
    pub fn variant(mut self, name: impl Into<String>) -> Self {
        self.variants.push(name.into());
        self
    }

    fn load(&self) -> Result<Model, Diagnosed> {
        check_variants(&self.variants)?;
        let decode = |name: &str, text: &String| {
            Source::decode(name, text.clone().into_bytes())
                .map(Arc::new)
                .map_err(|error| Diagnosed::about(name, error))
        };
        let beside = |ending, text: &Option<String>| {
            text.as_ref().map(|text| decode(&format!("{}.{ending}", self.name), text)).transpose()
        };
        let macros = beside("def", &self.macros)?.map(|source| {
            Macros::parse(&source).map_err(|diagnostics| Diagnosed { source, diagnostics })
        });
        let context =
            Context { variants: self.variants.clone(), macros: macros.transpose()?, mapping: None };
        let mut find = |name: &str, _: &Source| {
            self.includes
                .iter()
                .rfind(|file| file.0 == name)
                .map(|file| decode(name, &file.1))
                .transpose()
        };
        let settings = CatSettings { variants: self.variants.clone(), ..CatSettings::default() };
        let (source, bell) = (decode(&self.name, &self.model)?, beside("bell", &self.bell)?);
        let model = CatModel::load(&self.name, source, bell, settings, &mut find)?;
        let origin = Arc::new(ModelOrigin::Texts(Box::new(self.clone())));
        Ok(Model { inner: MemoryModel::Cat(Arc::new(model)), context: Arc::new(context), origin })
    }
}
