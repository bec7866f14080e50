//! Holds the states of a compiler's code against those of its source.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::command::CompilerFailure;
use super::pasting::PastedTest;
use super::{CCompiler, Listing};
use crate::architecture::Language;
use crate::base::diagnostic::Diagnostic;
use crate::base::files::display_name;
use crate::base::source::{Diagnosed, Source};
use crate::compare::StateRow;
use crate::model::MemoryModel;
use crate::program::{Program, Value};
use crate::run::{NoOutcome, RunOutcome, Runner, Tested, decide, disagreement};
use crate::syntax::translate::{CFunctions, c_functions};

/// It says what has a meaning to a compiler, whichever models the states are held against.
pub const LANGUAGE_MODEL: &str = "cpp20";

pub struct Validator {
    pub compiler: CCompiler,
    runner: Runner,
    language: MemoryModel,
    machine: MemoryModel,
}

pub struct Validated {
    pub file: String,
    /// Absent if the file could not be read.
    pub name: Option<String>,
    pub warnings: Option<Diagnosed>,
    pub verdict: CompilerVerdict,
}

#[derive(Clone)]
pub enum CompilerVerdict {
    /// With what makes that mean less.
    Agrees(Option<&'static str>),
    Miscompiled(Box<Miscompilation>),
    /// It is assembly or kernel C.
    NotPortable,
    /// With what makes it undefined.
    Meaningless(&'static str),
    Undecided(String),
    Failed(Diagnosed),
}

#[derive(Clone)]
pub struct Miscompilation {
    pub places: Vec<String>,
    /// Those that only the code has, each with the models that forbid it.
    pub states: Vec<(StateRow, Vec<String>)>,
    /// What the compiler was given.
    pub c_text: String,
    /// What it gave, as a test that asks for one of the states.
    pub assembly: String,
}

/// A test that has a meaning.
struct Reference {
    tested: Tested,
    outcomes: Vec<(String, RunOutcome)>,
}

impl Validator {
    pub fn new(compiler: CCompiler, runner: Runner) -> Result<Self, Diagnosed> {
        let language = runner.models.one_named(LANGUAGE_MODEL)?;
        let machine = runner.models.one_named(compiler.target.architecture.model.name)?;
        Ok(Self { compiler, runner, language, machine })
    }

    pub fn machine_name(&self) -> &str {
        self.machine.name()
    }

    /// Those of the models that the source runs under.
    pub fn model_names(&self) -> Vec<&str> {
        match &self.runner.models.chosen[..] {
            [] => vec![self.language.name()],
            chosen => chosen.iter().map(MemoryModel::name).collect(),
        }
    }

    /// The tests share one run of the compiler, which takes longer to start than to compile them.
    pub fn validate(&self, inputs: &[Result<PathBuf, Diagnosed>]) -> Vec<Validated> {
        let (mut all, mut references) = (Vec::new(), Vec::new());
        for input in inputs {
            let file =
                input.as_ref().map_or_else(|it| it.source.name.clone(), |it| display_name(it));
            let verdict = CompilerVerdict::NotPortable;
            let mut validated = Validated { file, name: None, warnings: None, verdict };
            let path = input.as_ref().map_err(|problem| CompilerVerdict::Failed(problem.clone()));
            match path.and_then(|path| self.reference(path, &mut validated)) {
                Ok(reference) => references.push((all.len(), reference)),
                Err(verdict) => validated.verdict = verdict,
            }
            all.push(validated);
        }
        let together: Vec<&Reference> = references.iter().map(|(_, it)| it).collect();
        for ((index, reference), verdict) in references.iter().zip(self.compare_all(&together)) {
            // A report is of the test alone, and one test must not fail the others.
            let is_reported =
                matches!(verdict, CompilerVerdict::Miscompiled(_) | CompilerVerdict::Failed(_));
            let alone = (is_reported && together.len() > 1).then(|| self.compare_all(&[reference]));
            all[*index].verdict = alone.and_then(|mut it| it.pop()).unwrap_or(verdict);
        }
        all
    }

    fn reference(&self, path: &Path, about: &mut Validated) -> Result<Reference, CompilerVerdict> {
        let tested = self.runner.read(path).map_err(CompilerVerdict::Failed)?;
        let (program, source) = (&tested.program, &tested.source);
        about.name = Some(program.name.clone());
        if !Language::of(program).is_portable() {
            return Err(CompilerVerdict::NotPortable);
        }
        about.warnings = Some(tested.diagnosed(tested.warnings.clone()));
        let mut models = vec![self.language.clone()];
        if !self.runner.models.chosen.is_empty() {
            models.extend(self.runner.models.for_test(program).map_err(CompilerVerdict::Failed)?);
        }
        let mut outcomes = Vec::new();
        for model in &models {
            let outcome = self.outcome(program, source, model)?;
            if outcome.has_race() {
                return Err(CompilerVerdict::Meaningless("a data race"));
            }
            if outcome.is_undefined() {
                return Err(CompilerVerdict::Meaningless("undefined behaviour"));
            }
            outcomes.push((model.name().to_owned(), outcome));
        }
        outcomes.drain(..usize::from(models.len() > 1));
        Ok(Reference { tested, outcomes })
    }

    fn outcome(
        &self,
        program: &Program,
        source: &Arc<Source>,
        model: &MemoryModel,
    ) -> Result<RunOutcome, CompilerVerdict> {
        let Runner { limits, options, .. } = &self.runner;
        limits.within(|budget| decide(program, model, *options, budget)).map_err(|why| match why {
            NoOutcome::Undecided(reason) => {
                CompilerVerdict::Undecided(format!("under {}: {reason}", model.name()))
            }
            NoOutcome::Model(problem) => CompilerVerdict::Failed(problem),
            NoOutcome::Fault(fault) => failure(source, fault.diagnostic()),
            NoOutcome::Refused(refusal) => failure(source, refusal.diagnostic().clone()),
            NoOutcome::Disagreement => failure(source, disagreement()),
        })
    }

    fn compare_all(&self, references: &[&Reference]) -> Vec<CompilerVerdict> {
        let write = |(number, it): (usize, &&Reference)| {
            let prefix = if references.len() > 1 { format!("t{number}_") } else { String::new() };
            c_functions(&it.tested.program, self.compiler.style(&prefix))
        };
        let units: Vec<_> = references.iter().enumerate().map(write).collect();
        let text: String = units.iter().flatten().map(|unit| unit.text.as_str()).collect();
        let assembly = match text.is_empty() {
            true => Ok(String::new()),
            false => self.compiler.assembly(&text, &self.runner.limits),
        };
        let listing = assembly.as_ref().map_err(Clone::clone).and_then(|assembly| {
            Listing::read(assembly, self.compiler.target.comment).map_err(CompilerFailure::Error)
        });
        let verdict = |(reference, unit): (&&Reference, Result<CFunctions, Diagnostic>)| {
            let source = &reference.tested.source;
            match (unit, &listing) {
                (Err(error), _) => failure(source, error),
                (_, Err(CompilerFailure::Error(error))) => failure(source, error.clone()),
                (_, Err(CompilerFailure::Undecided(reason))) => {
                    CompilerVerdict::Undecided(format!("in the compiler: {reason}"))
                }
                (Ok(unit), Ok(listing)) => {
                    self.compare(reference, &unit, listing).unwrap_or_else(|it| it)
                }
            }
        };
        references.iter().zip(units).map(verdict).collect()
    }

    fn compare(
        &self,
        Reference { tested, outcomes }: &Reference,
        unit: &CFunctions,
        listing: &Listing,
    ) -> Result<CompilerVerdict, CompilerVerdict> {
        let portable = &tested.program;
        let names = (tested.source.name.as_str(), portable.name.as_str());
        let pasted = PastedTest::new(names, unit, listing, &self.compiler.target);
        let pasted = pasted.map_err(CompilerVerdict::Failed)?;
        let compiled = self.outcome(&pasted.program, &pasted.source, &self.machine)?;
        let read = pasted.state_reader(portable);
        let states = compiled.states.iter().flat_map(|states| states.iter());
        let states: BTreeMap<_, _> = states.filter_map(|own| Some((read(&own)?, own))).collect();
        let mut forbidding: BTreeMap<&Vec<Value>, Vec<String>> = BTreeMap::new();
        let mut doubt = None;
        for (model, outcome) in outcomes {
            let allowed: FxHashSet<_> = outcome.states.iter().flat_map(|it| it.iter()).collect();
            for state in states.keys().filter(|state| !allowed.contains(*state)) {
                match why_incomplete(outcome) {
                    Some(why) => {
                        doubt =
                            Some(format!("the code has a state that {model} may yet allow: {why}"))
                    }
                    None => forbidding.entry(state).or_default().push(model.clone()),
                }
            }
        }
        let satisfies = |state: &&&Vec<Value>| portable.condition.proposition.holds(state);
        let Some(&shown) = forbidding.keys().find(satisfies).or(forbidding.keys().next()) else {
            let finishes = outcomes.iter().any(|(_, outcome)| outcome.has_final_state());
            let agrees = CompilerVerdict::Agrees(if compiled.is_bounded() {
                Some("a loop of the code was cut short, so states may be missing")
            } else {
                (finishes && states.is_empty()).then_some("the code has no final state")
            });
            return Ok(doubt.map_or(agrees, CompilerVerdict::Undecided));
        };
        Ok(CompilerVerdict::Miscompiled(Box::new(Miscompilation {
            places: portable.places[..portable.shown].iter().map(|it| it.name.clone()).collect(),
            assembly: pasted.asking_for(&states[shown]),
            c_text: unit.text.clone(),
            states: forbidding
                .into_iter()
                .map(|(it, by)| (StateRow::of(portable, it), by))
                .collect(),
        })))
    }
}

/// Why a source may have more states than were found.
pub fn why_incomplete(outcome: &RunOutcome) -> Option<&'static str> {
    if outcome.states.is_none() {
        Some("the search of the source stopped early")
    } else if !outcome.cut_loops.is_empty() {
        Some("a loop of the source was cut short")
    } else if outcome.is_bounded() || outcome.dropped_thin_air {
        Some("executions of the source in which a value justifies itself were left out")
    } else {
        None
    }
}

fn failure(source: &Arc<Source>, error: Diagnostic) -> CompilerVerdict {
    CompilerVerdict::Failed(Diagnosed { source: source.clone(), diagnostics: vec![error] })
}
