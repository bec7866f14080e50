//! The parsed files of one model: its own, its bell file, and everything that they include.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ast::{
    Arena, CatFile, CatStatement, FileId, Purpose, Site, StatementKind, Symbol, Variant,
};
use super::parse::{Blanked, parse};
use super::{standard, variants};
use crate::base::diagnostic::Diagnostic;
use crate::base::source::{Diagnosed, Source};
use crate::model::Flags;
use crate::model::UNDEFINED_FLAG;
use crate::model::loading::stock;

const STDLIB: &str = "stdlib.cat";
const PRUNING: &str = "optace.cat";
const PIECES: &str = "pieces.cat";
const MIXED: &str = "mixed";
const MAX_FILES: usize = 1000;
const MAX_FLAGS: usize = u128::BITS as usize;

/// Finds the file that another one includes. With `None`, drover's own version is used.
pub type Loader<'a> = &'a mut dyn FnMut(&str, &Source) -> Result<Option<Arc<Source>>, Diagnosed>;

/// The executions that a model gets to judge, as herd7's `-optace` chooses them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Candidates {
    /// Only those that some coherence order fits.
    Coherent,
    /// An instruction does not read its own write.
    #[default]
    Causal,
    All,
}

/// What changes the meaning of a model's text.
#[derive(Clone, Debug, Default)]
pub struct CatSettings {
    /// The names that `if "name"` finds true.
    pub variants: Vec<String>,
    /// Checks, flags and procedure calls to leave out, by name.
    pub skipped_checks: Vec<String>,
}

/// What only `drover herd` changes in a model.
#[derive(Clone, Copy, Debug, Default)]
pub struct HerdTuning {
    /// Every check holds, though flags are still raised.
    pub lets_all_through: bool,
    pub candidates: Candidates,
    /// `cos.cat` means `cos-opt.cat`.
    pub builds_coherent_orders: bool,
    /// The loader is also asked for what the built-in includes include.
    pub searches_for_every_include: bool,
    /// It is for tests that are cut into pieces. Any command may ask for that.
    pub takes_pieces: bool,
    /// It is a file or stands in for one, and must give what herd7 would with that file.
    pub is_herds: bool,
}

#[derive(Debug)]
pub struct Library {
    pub arena: Arena,
    pub settings: CatSettings,
    pub tuning: HerdTuning,
    /// The files to run, in order: the standard library, the bell file, the model.
    pub roots: Vec<FileId>,
    /// Every flag that the model can raise, sorted as herd7 prints them.
    pub flags: Vec<String>,
    /// The tags that the bell file declares.
    pub annotations: Vec<Symbol>,
    bell: Option<Arc<Source>>,
    sources: Vec<Arc<Source>>,
    files: Vec<CatFile>,
    includes: FxHashMap<(FileId, Symbol), FileId>,
}

/// What one file's statements mention, leaving out those that the variants switch off.
#[derive(Default)]
struct Mentions {
    includes: Vec<(Symbol, Site)>,
    flags: Vec<(String, Site)>,
    tags: Vec<Symbol>,
}

impl Library {
    /// Whether it runs a text, and nothing else but drover's own library.
    pub fn is_only(&self, text: &str) -> bool {
        let is_own = |it: &Arc<Source>| it.text == text || super::standard::is_include(it);
        self.sources.iter().all(is_own) && self.sources.iter().any(|it| it.text == text)
    }

    pub fn load(
        model: Arc<Source>,
        bell: Option<Arc<Source>>,
        settings: CatSettings,
        tuning: HerdTuning,
        loader: Loader,
    ) -> Result<Self, Diagnosed> {
        let mut library = Self {
            arena: Arena::default(),
            settings,
            tuning,
            roots: Vec::new(),
            flags: Vec::new(),
            annotations: Vec::new(),
            bell: bell.clone(),
            sources: Vec::new(),
            files: Vec::new(),
            includes: FxHashMap::default(),
        };
        if model.text.trim().is_empty() {
            let diagnostic = Diagnostic::error("empty-file", "there is no model in this file")
                .help("a model that allows everything still has a title, such as \"anything\"");
            return Err(Diagnosed { source: model, diagnostics: vec![diagnostic] });
        }
        let stdlib = library.find(STDLIB, &model, loader)?.expect("stdlib.cat is built in");
        let pruning = standard::include(PRUNING)
            .filter(|_| library.tuning.candidates == Candidates::Coherent);
        // Our own models forbid more than that file does, unless they are weakened.
        let is_whole =
            library.settings.skipped_checks.is_empty() && !library.tuning.lets_all_through;
        let is_needless = is_whole && standard::is_built_in(&model) && !library.tuning.is_herds;
        let pieces =
            standard::include(PIECES).filter(|_| library.tuning.takes_pieces && !is_needless);
        let preludes = [Some(stdlib), pruning, pieces].map(|source| (source, false));
        for (source, is_bell) in preludes.into_iter().chain([(bell, true), (Some(model), false)]) {
            let Some(source) = source else { continue };
            let mut next = library.files.len();
            let root = library.add(source)?;
            library.roots.push(root);
            while next < library.files.len() {
                library.follow(FileId::new(next), is_bell, loader)?;
                next += 1;
            }
        }
        library.flags.sort();
        Ok(library)
    }

    /// The same files, for tests that are cut into pieces. The variant `mixed` is on.
    pub fn for_pieces(&self) -> Result<Self, Diagnosed> {
        let mut settings = self.settings.clone();
        settings.variants.push(MIXED.to_owned());
        let mut as_before = |name: &str, from: &Source| {
            let mut includes = self.includes.iter();
            let included = includes.find_map(|(&(file, symbol), &included)| {
                (self.source(file).name == from.name && self.arena.name(symbol) == name)
                    .then_some(included)
            });
            let file = if name == STDLIB { Some(self.roots[0]) } else { included };
            Ok(file.map(|file| self.source(file).clone()))
        };
        let (model, tuning) =
            (self.source(self.main()), HerdTuning { takes_pieces: true, ..self.tuning });
        Self::load(model.clone(), self.bell.clone(), settings, tuning, &mut as_before)
    }

    fn add(&mut self, source: Arc<Source>) -> Result<FileId, Diagnosed> {
        if let Some(known) = self.sources.iter().position(|known| known.name == source.name) {
            return Ok(FileId::new(known));
        }
        let failed = |error| Diagnosed { source: source.clone(), diagnostics: vec![error] };
        let text = Blanked::new(&source.text).map_err(failed)?;
        if let Some(equivalent) = standard::faster_equivalent(text.fingerprint()) {
            return self.add(equivalent);
        }
        let id = FileId::new(self.files.len());
        self.files.push(parse(&text, id, &mut self.arena).map_err(failed)?);
        self.sources.push(source);
        Ok(id)
    }

    fn follow(&mut self, file: FileId, is_bell: bool, loader: Loader) -> Result<(), Diagnosed> {
        let mut mentions = Mentions::default();
        self.survey(&self.file(file).statements, &mut mentions);
        if is_bell {
            self.annotations.extend(mentions.tags);
        }
        for (flag, site) in mentions.flags {
            if !self.flags.contains(&flag) {
                self.flags.push(flag);
            }
            if self.flags.len() > MAX_FLAGS {
                return Err(self.too_many("flags", MAX_FLAGS, site));
            }
        }
        for (symbol, site) in mentions.includes {
            let name = self.arena.name(symbol);
            let Some(source) = self.find(name, self.source(file), loader)? else {
                let diagnostic = stock::missing_file(name).unwrap_or_else(|| {
                    Diagnostic::error("missing-include", format!("cannot find `{name}`"))
                        .help("name its directory with -I")
                        .suggest(name, standard::include_names())
                });
                return Err(self.diagnose(file, diagnostic.at(site.span, "included here")));
            };
            if self.files.len() == MAX_FILES {
                return Err(self.too_many("files", MAX_FILES, site));
            }
            let included = self.add(source)?;
            self.includes.insert((file, symbol), included);
        }
        Ok(())
    }

    fn survey(&self, statements: &[CatStatement], found: &mut Mentions) {
        for CatStatement { action, site } in statements {
            match action {
                StatementKind::Include(name) => found.includes.push((*name, *site)),
                StatementKind::Enum(_, tags) => found.tags.extend(tags),
                StatementKind::Test(Purpose::UndefinedUnless, _) => {
                    found.flags.push((UNDEFINED_FLAG.to_owned(), *site));
                }
                StatementKind::Test(Purpose::Flag, test) => {
                    found.flags.extend(test.name.map(|name| (self.arena.name(name).into(), *site)));
                }
                StatementKind::Procedure(procedure) => self.survey(&procedure.body, found),
                StatementKind::Forall(_, _, body) => self.survey(body, found),
                StatementKind::If(variant, then, otherwise) => {
                    self.survey(if self.holds(variant) { then } else { otherwise }, found);
                }
                StatementKind::Match(_, cases) => {
                    cases.iter().for_each(|(_, body)| self.survey(body, found));
                }
                _ => {}
            }
        }
    }

    fn too_many(&self, what: &str, limit: usize, site: Site) -> Diagnosed {
        let message = format!("this model has more than {limit} {what}");
        let diagnostic = Diagnostic::error("too-large", message);
        self.diagnose(site.file, diagnostic.at(site.span, "the limit is passed here"))
    }

    pub fn holds(&self, variant: &Variant) -> bool {
        match variant {
            Variant::Named(name) => self.is_on(self.arena.name(*name)),
            Variant::Not(variant) => !self.holds(variant),
            Variant::All(variants) => variants.iter().all(|variant| self.holds(variant)),
            Variant::Any(variants) => variants.iter().any(|variant| self.holds(variant)),
        }
    }

    pub fn is_on(&self, variant: &str) -> bool {
        self.settings.variants.iter().any(|set| variants::are_the_same(set, variant))
            || self.tuning.candidates == Candidates::Coherent
                && variant.eq_ignore_ascii_case("cos-opt")
    }

    /// Whether the checks in a file hold, whatever they say.
    pub fn lets_through(&self, file: FileId) -> bool {
        let source = self.source(file);
        let is_prelude = [PRUNING, PIECES].iter().any(|name| source.name.ends_with(name));
        self.tuning.lets_all_through && !(standard::is_include(source) && is_prelude)
    }

    pub fn every_flag(&self) -> Flags {
        Flags(u128::MAX.unbounded_shr(u128::BITS - self.flags.len() as u32))
    }

    pub fn skips(&self, name: Option<Symbol>) -> bool {
        let skipped = &self.settings.skipped_checks;
        name.is_some_and(|name| skipped.iter().any(|skipped| skipped == self.arena.name(name)))
    }

    pub fn file(&self, id: FileId) -> &CatFile {
        &self.files[id.index()]
    }

    pub fn main(&self) -> FileId {
        self.roots[self.roots.len() - 1]
    }

    pub fn source(&self, id: FileId) -> &Arc<Source> {
        &self.sources[id.index()]
    }

    pub fn included(&self, from: FileId, name: Symbol) -> FileId {
        self.includes[&(from, name)]
    }

    pub fn diagnose(&self, file: FileId, diagnostic: Diagnostic) -> Diagnosed {
        Diagnosed { source: self.source(file).clone(), diagnostics: vec![diagnostic] }
    }

    /// Built-in files include only one another, so nothing on disk can change what they mean.
    fn find(
        &self,
        name: &str,
        from: &Source,
        loader: Loader,
    ) -> Result<Option<Arc<Source>>, Diagnosed> {
        let is_searched = self.tuning.searches_for_every_include || !standard::is_built_in(from);
        let on_disk = if is_searched { loader(name, from)? } else { None };
        let is_optimised = name == "cos-ok-opt.cat" || name == "cos.cat" && self.is_on("cos-opt");
        let own = match name {
            _ if is_optimised && self.tuning.candidates == Candidates::Coherent => "cos-pruned.cat",
            _ if is_optimised => "cos-updates.cat",
            "cos.cat" if self.tuning.builds_coherent_orders => "cos-opt.cat",
            _ => name,
        };
        Ok(on_disk.or_else(|| standard::include(own)))
    }
}
