//! Runs a model's text on symbolic sets and relations, which leaves a [`ModelGraph`].
//!
//! A few constructs need the actual members of a set: `match`, `classes`, a comparison. With no
//! shape at hand the compiler assumes that such a set is empty, and notes the assumption. For a
//! shape that breaks it the model is compiled again, with that shape's values. If the members
//! depend on the execution too, compiling stops there, and starts again for each execution.

mod choice;
mod concrete;
mod expression;
mod operator;
mod primitive;
mod recursion;
mod scope;
mod scope_tree;
mod statement;
mod value;

use rustc_hash::FxHashMap;

use super::ast::{FileId, Procedure, Site, Symbol};
use super::bell::BellDeclaration;
use super::bounds::{Bounds, Trouble};
use super::given::Vocabulary;
use super::graph::{ModelGraph, NodeId};
use super::library::Library;
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Diagnostic;
use crate::model::Failure;
use value::{CatValue, Scope, ScopeEntry};

/// Calls and delayed definitions inside one another.
const MAX_DEPTH: usize = 50_000;
/// Steps of evaluation. Real models take a few thousand unless they list sets of orders.
const MAX_STEPS: u64 = 30_000_000;

#[derive(Debug)]
pub struct Compiled {
    pub graph: ModelGraph,
    /// It is the model only for shapes on which all of these are empty.
    pub assumed_empty: Vec<NodeId>,
    /// Where compiling stopped, if the graph holds only the start of the model.
    pub unfinished: Option<Site>,
    pub declarations: Vec<BellDeclaration>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fidelity {
    /// Expressions stay as they were written, so that an explanation can follow them.
    Verbatim,
    Simplified,
}

/// Why evaluation did not give a value.
#[derive(Debug)]
enum Interruption {
    /// A mistake in the model, which `try` catches.
    Mistake(Box<(FileId, Diagnostic)>),
    Failed(Box<Failure>),
    /// The value of something that differs between executions is needed.
    Dynamic(Site),
    /// The value of a `let rec`'s variable is needed, so it must be iterated on actual values.
    Open,
}

type Evaluated<T> = Result<T, Interruption>;

impl From<Undecided> for Interruption {
    fn from(undecided: Undecided) -> Self {
        Self::Failed(Box::new(undecided.into()))
    }
}

struct Compiler<'a, 's> {
    library: &'a Library,
    vocabulary: Vocabulary,
    budget: &'a Budget<'a>,
    shape: Option<&'a mut Bounds<'s>>,
    graph: ModelGraph,
    entries: Vec<ScopeEntry>,
    procedures: Vec<(&'a Procedure, Scope)>,
    /// The enum that declares each tag.
    enums: FxHashMap<Symbol, CatValue>,
    predefined: FxHashMap<Symbol, Option<CatValue>>,
    including: Vec<FileId>,
    /// The name of the innermost named call, for the checks that have none of their own.
    call_name: Option<Symbol>,
    assumed_empty: Vec<NodeId>,
    declarations: Vec<BellDeclaration>,
    /// How many `try`s are waiting for a mistake, which then needs no fine wording.
    trying: usize,
    /// Members of sets that were copied. Scopes keep them until compiling ends.
    copied_values: usize,
    fix_level: u32,
    depth: usize,
    steps: u64,
}

/// Compiles for every shape. `None` if the model goes wrong on the assumptions that this makes.
pub fn for_any_shape(
    library: &Library,
    vocabulary: Vocabulary,
) -> Result<Option<Compiled>, Failure> {
    let budget = Budget::unhurried();
    let mut compiler = Compiler::new(library, vocabulary, &budget, None);
    match compiler.run_all() {
        Ok(unfinished) => Ok(Some(compiler.finish(unfinished))),
        Err(_) if !compiler.assumed_empty.is_empty() => Ok(None),
        Err(failure) => Err(failure),
    }
}

/// As much of a model as compiles for every shape, and whether that is all of it.
pub fn as_far_as_possible(library: &Library, vocabulary: Vocabulary) -> (ModelGraph, bool) {
    let budget = Budget::unhurried();
    let mut compiler = Compiler::new(library, vocabulary, &budget, None);
    let is_whole = matches!(compiler.run_all(), Ok(None));
    (compiler.graph, is_whole)
}

/// Compiles with the values that `shape` knows, which afterwards holds bounds for the result.
pub fn for_shape(
    library: &Library,
    shape: &mut Bounds,
    fidelity: Fidelity,
    budget: &Budget,
) -> Result<Compiled, Failure> {
    let mut compiler = Compiler::new(library, shape.subject.vocabulary, budget, Some(shape));
    compiler.graph.verbatim = fidelity == Fidelity::Verbatim;
    let unfinished = compiler.run_all()?;
    Ok(compiler.finish(unfinished))
}

pub fn explain_trouble(library: &Library, trouble: Trouble) -> Failure {
    match trouble {
        Trouble::Undecided(undecided) => undecided.into(),
        Trouble::NotGiven(reason) => Failure::Model(library.diagnose(library.main(), *reason)),
        Trouble::Oscillation(site) => {
            let diagnostic = Diagnostic::error(
                "no-fixpoint",
                "this recursive definition never settles",
            )
            .at(site.span, "each round undoes part of the one before")
            .help("a name that `let rec` defines should not be subtracted or complemented in it");
            Failure::Model(library.diagnose(site.file, diagnostic))
        }
    }
}

fn mistake(site: Site, diagnostic: Diagnostic) -> Interruption {
    Interruption::Mistake(Box::new((site.file, diagnostic)))
}

impl<'a, 's> Compiler<'a, 's> {
    fn new(
        library: &'a Library,
        vocabulary: Vocabulary,
        budget: &'a Budget<'a>,
        shape: Option<&'a mut Bounds<'s>>,
    ) -> Self {
        Self {
            library,
            vocabulary,
            budget,
            shape,
            graph: ModelGraph::default(),
            entries: Vec::new(),
            procedures: Vec::new(),
            enums: FxHashMap::default(),
            predefined: FxHashMap::default(),
            including: Vec::new(),
            call_name: None,
            assumed_empty: Vec::new(),
            declarations: Vec::new(),
            trying: 0,
            copied_values: 0,
            fix_level: 0,
            depth: 0,
            steps: 0,
        }
    }

    fn run_all(&mut self) -> Result<Option<Site>, Failure> {
        let roots = &self.library.roots;
        match roots.iter().try_fold(Scope::OUTERMOST, |scope, &file| self.run_file(file, scope)) {
            Ok(_) => Ok(None),
            Err(Interruption::Dynamic(site)) => Ok(Some(site)),
            Err(Interruption::Mistake(found)) => {
                Err(Failure::Model(self.library.diagnose(found.0, found.1)))
            }
            Err(Interruption::Failed(failure)) => Err(*failure),
            Err(Interruption::Open) => {
                unreachable!("the `let rec` that owns the variable catches this")
            }
        }
    }

    fn finish(self, unfinished: Option<Site>) -> Compiled {
        let Self { graph, assumed_empty, declarations, .. } = self;
        Compiled { graph, assumed_empty, unfinished, declarations }
    }

    /// A mistake that `try` does not catch.
    fn fatal(&self, site: Site, diagnostic: Diagnostic) -> Interruption {
        Interruption::Failed(Box::new(Failure::Model(self.library.diagnose(site.file, diagnostic))))
    }

    fn spend(&mut self, steps: usize, site: Site) -> Evaluated<()> {
        self.steps += steps as u64;
        if self.steps > MAX_STEPS {
            let diagnostic =
                Diagnostic::error("too-much-work", "this model takes too many steps to evaluate")
                    .at(site.span, format!("step {MAX_STEPS} is taken here"));
            return Err(self.fatal(site, diagnostic));
        }
        self.budget.hold(
            self.graph.bytes()
                + size_of_val(&self.entries[..])
                + self.copied_values * size_of::<CatValue>(),
        )?;
        Ok(self.budget.step()?)
    }

    fn deeper<T>(
        &mut self,
        site: Site,
        work: impl FnOnce(&mut Self) -> Evaluated<T>,
    ) -> Evaluated<T> {
        const RED_ZONE: usize = 128 << 10;
        const NEW_STACK: usize = 4 << 20;
        self.spend(1, site)?;
        if self.depth.max(self.graph.depth()) >= MAX_DEPTH {
            let diagnostic = Diagnostic::error("endless-recursion", "this recursion does not end")
                .at(site.span, format!("evaluation is {MAX_DEPTH} levels deep here"));
            return Err(self.fatal(site, diagnostic));
        }
        self.depth += 1;
        let outcome = stacker::maybe_grow(RED_ZONE, NEW_STACK, || work(self));
        self.depth -= 1;
        outcome
    }
}
