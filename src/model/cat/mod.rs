//! Models written in herd's cat language.
//!
//! A model passes through four forms, each made far more often than the one before:
//! - `library`: its parsed files, once for a run;
//! - `graph`: operations on sets and relations, which `compile` makes once for each dialect;
//! - `plan`: the operations that one shape leaves open, given that shape's `bounds`;
//! - `state`: their values for a partial execution, which `judge` narrows down.

mod algebra;
mod ast;
mod bell;
mod bounds;
mod circuit;
mod compile;
mod domain;
mod explain;
mod forced;
mod given;
mod graph;
mod growing;
mod guarantees;
mod judge;
mod large;
mod library;
mod parse;
mod plan;
mod standard;
mod state;
mod store;
#[cfg(test)]
mod tests;
pub(super) mod variants;

use std::sync::{Arc, OnceLock};

pub use explain::{
    CatEdge, CatFacts, CatRefutation, CatWitness, CheckEvidence, Explainer, FailedCheck, OwnCase,
};
pub use given::Subject;
pub use guarantees::{Rc11Likeness, Redirectable};
pub use judge::CatJudge;
pub use library::{Candidates, CatSettings, HerdTuning, Loader};
pub use standard::{built_in_source, is_built_in_include};

use super::{Domain, Failure};
use crate::base::budget::Budget;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::LocationId;
use crate::base::source::{Diagnosed, Source};
use crate::execution::{Detail, Skeleton, Structure};
use crate::program::{Dialect, Program};
use bounds::Knowledge;
use compile::Compiled;
use given::Vocabulary;
use library::Library;

#[derive(Debug)]
pub struct CatModel {
    name: String,
    library: Library,
    caveat: Option<Diagnostic>,
    domain: OnceLock<Domain>,
    untitled_domain: OnceLock<Domain>,
    sets_read: OnceLock<Vec<&'static str>>,
    for_pieces: OnceLock<Result<Arc<CatModel>, Diagnosed>>,
    compiled: [OnceLock<Result<Option<Compiled>, Failure>>; Dialect::ALL.len()],
    likeness: [OnceLock<Option<Rc11Likeness>>; Dialect::ALL.len()],
}

/// Each model is loaded once, so two are the same only if they are one.
impl PartialEq for CatModel {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl CatModel {
    pub fn load(
        name: &str,
        model: Arc<Source>,
        bell: Option<Arc<Source>>,
        settings: CatSettings,
        loader: Loader,
    ) -> Result<Self, Diagnosed> {
        Self::load_tuned(name, model, bell, settings, HerdTuning::default(), loader)
    }

    pub fn load_tuned(
        name: &str,
        model: Arc<Source>,
        bell: Option<Arc<Source>>,
        settings: CatSettings,
        tuning: HerdTuning,
        loader: Loader,
    ) -> Result<Self, Diagnosed> {
        Ok(Self::of(name, Library::load(model, bell, settings, tuning, loader)?))
    }

    fn of(name: &str, library: Library) -> Self {
        Self {
            name: name.to_owned(),
            library,
            caveat: None,
            domain: OnceLock::new(),
            untitled_domain: OnceLock::new(),
            sets_read: OnceLock::new(),
            for_pieces: OnceLock::new(),
            compiled: Default::default(),
            likeness: Default::default(),
        }
    }

    /// The form of this model for tests that are cut into pieces.
    pub fn for_pieces(&self) -> Result<Arc<Self>, Diagnosed> {
        let load = || Ok(Arc::new(Self::of(&self.name, self.library.for_pieces()?)));
        self.for_pieces.get_or_init(load).clone()
    }

    /// The tests that it is a model of.
    pub fn domain(&self) -> &Domain {
        self.domain.get_or_init(|| domain::of(&self.library, |it| self.compiled(it).is_ok()))
    }

    /// The same without regard to its title, unless herd7 too would refuse a dialect for that.
    pub fn untitled_domain(&self, dialect: Dialect) -> Option<&Domain> {
        let infer = || domain::untitled(&self.library, |it| self.compiled(it).is_ok());
        (!domain::title_excludes(&self.library, dialect))
            .then(|| self.untitled_domain.get_or_init(infer))
    }

    /// Whether a check reads a dialect's set. An include may name one that none does.
    pub fn reads_set(&self, set: &str) -> bool {
        self.sets_read.get_or_init(|| domain::sets_read(&self.library)).contains(&set)
    }

    /// Whether a check reads herd7's events for mutexes, and so gives them a meaning of its own.
    pub fn interprets_mutexes(&self) -> bool {
        ["LS", "LK", "UL"].into_iter().any(|set| self.reads_set(set))
    }

    /// Whether it gets herd7's events for a mutex, in place of acquires and releases.
    pub fn takes_mutex_markers(&self) -> bool {
        self.library.tuning.is_herds || self.interprets_mutexes()
    }

    /// What the user should know about how its files were found.
    pub fn caveat(&self) -> Option<&Diagnostic> {
        self.caveat.as_ref()
    }

    pub fn with_caveat(self, caveat: Option<Diagnostic>) -> Self {
        Self { caveat, ..self }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of each bit of [`super::Flags`].
    pub fn flag_names(&self) -> &[String] {
        &self.library.flags
    }

    /// The variants of a test that the model mentions, and that are off.
    pub fn variants_added_by(&self, program: &Program) -> Vec<String> {
        let is_news = |variant: &&str| !self.library.is_on(variant) && self.mentions(variant);
        program.variants().filter(is_news).map(str::to_owned).collect()
    }

    /// Whether its `stdlib.cat` makes `rmw` from the set `X`, as herd7's does after 7.58.
    pub fn rebuilds_rmw(&self) -> bool {
        let defines_it = |line: &str| line.split_whitespace().take(3).eq(["let", "rmw", "="]);
        self.library
            .roots
            .first()
            .is_some_and(|&it| self.library.source(it).text.lines().any(defines_it))
    }

    pub fn mentions(&self, variant: &str) -> bool {
        self.library.arena.names().any(|name| variants::are_the_same(variant, name))
    }

    /// What it needs of a shape's [`Structure`].
    pub fn detail(&self) -> Detail {
        if self.library.file(self.library.main()).catdep {
            Detail::Registers
        } else if standard::is_built_in(self.library.source(self.library.main())) {
            // Branch events make no difference to ours.
            Detail::Accesses
        } else {
            Detail::Branches
        }
    }

    /// `observed` holds the locations whose last write the search will choose.
    pub fn subject<'a>(
        &'a self,
        program: &'a Program,
        skeleton: &'a Skeleton,
        structure: &'a Structure,
        observed: &'a [LocationId],
    ) -> Subject<'a> {
        let vocabulary = Vocabulary::of(program.dialect);
        let declarations = self.declarations(program.dialect);
        let (tags, locations, detail) = (&program.tags, &program.locations, self.detail());
        let candidates = self.library.tuning.candidates;
        Subject {
            program: Some(program),
            candidates,
            vocabulary,
            skeleton,
            structure,
            detail,
            tags,
            locations,
            observed,
            declarations,
        }
    }

    /// Fails, in the test's text, on an annotation or a region that the bell file does not declare.
    pub fn check_annotations(&self, program: &Program) -> Result<(), Diagnostic> {
        bell::check_regions(program, &self.library.annotations, &self.library.arena)?;
        match self.declarations(program.dialect) {
            [] => Ok(()),
            declarations => bell::check_annotations(program, declarations, &self.library.arena),
        }
    }

    /// As in herd7, these bind LISA only.
    fn declarations(&self, dialect: Dialect) -> &[bell::BellDeclaration] {
        let compiled = (dialect == Dialect::Lisa).then(|| self.compiled(dialect).ok()?).flatten();
        compiled.map_or(&[], |compiled| &compiled.declarations)
    }

    /// `None` if the shape has no consistent execution.
    pub fn judge<'a>(
        &'a self,
        subject: Subject<'a>,
        budget: &'a Budget<'a>,
    ) -> Result<Option<CatJudge<'a>>, Failure> {
        let shared = self.compiled(subject.vocabulary.dialect)?;
        CatJudge::new(&self.library, shared, subject, Knowledge::default(), budget)
    }

    pub fn explainer<'a>(
        &'a self,
        subject: Subject<'a>,
        budget: &'a Budget<'a>,
    ) -> Result<Explainer<'a>, Failure> {
        subject.check_size(budget)?;
        Explainer::new(&self.library, subject, budget)
    }

    fn compiled(&self, dialect: Dialect) -> Result<Option<&Compiled>, Failure> {
        let compile = || compile::for_any_shape(&self.library, Vocabulary::of(dialect));
        self.compiled[dialect as usize]
            .get_or_init(compile)
            .as_ref()
            .map(Option::as_ref)
            .map_err(Clone::clone)
    }
}
