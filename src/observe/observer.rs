//! From a test's file to the states that the machine showed, each judged by the models.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::harness_test::{MOST_THREADS, unobservable};
use super::process::{HarnessProcess, HarnessReport, RUNNER_PATIENCE, damaged_report};
use super::{
    HarnessTest, ObserveFailure, RunEnding, RunLength, Toolchain, assembly, compiled, sources,
};
use crate::architecture::Language;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::source::Diagnosed;
use crate::compiler::{LANGUAGE_MODEL, why_incomplete};
use crate::model::MemoryModel;
use crate::program::{Program, Value};
use crate::run::{NoOutcome, Runner, Tested, decide, disagreement};

pub struct Observer {
    pub toolchain: Toolchain,
    pub runner: Runner,
    /// Whether portable tests go through the compiler, and not through the mapping.
    pub compiles: bool,
    pub length: RunLength,
}

pub struct PreparedTest {
    pub tested: Tested,
    pub models: Vec<ModelStates>,
    pub(super) harness: HarnessTest,
}

pub struct ModelStates {
    pub name: String,
    pub allowed: BTreeSet<Vec<Value>>,
    /// Why it may allow more.
    pub doubt: Option<String>,
    pub can_hang: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allowance {
    Allowed,
    Forbidden,
    Unknown,
}

impl ModelStates {
    pub fn allowance(&self, state: &[Value]) -> Allowance {
        match (self.allowed.contains(state), &self.doubt) {
            (true, _) => Allowance::Allowed,
            (false, None) => Allowance::Forbidden,
            (false, Some(_)) => Allowance::Unknown,
        }
    }
}

pub struct SeenState {
    pub values: Vec<Value>,
    pub count: u64,
}

pub struct ObservedTest<'a> {
    pub test: &'a PreparedTest,
    /// Sorted.
    pub states: Vec<SeenState>,
    /// The runs that failed the filter or an assumption.
    pub discarded: u64,
    pub ending: RunEnding,
    pub cores: usize,
    pub time: Duration,
}

impl ObservedTest<'_> {
    pub fn runs(&self) -> u64 {
        self.states.iter().fold(self.discarded, |sum, it| sum.saturating_add(it.count))
    }

    /// The states that were seen, and of which the model says this.
    pub fn seen<'b>(
        &'b self,
        model: &'b ModelStates,
        allowance: Allowance,
    ) -> impl Iterator<Item = &'b SeenState> {
        self.states.iter().filter(move |it| model.allowance(&it.values) == allowance)
    }

    pub fn has(&self, allowance: Allowance) -> bool {
        self.test.models.iter().any(|model| self.seen(model, allowance).next().is_some())
    }

    /// The states that some model allows, and that never appeared.
    pub fn unseen(&self) -> BTreeSet<&Vec<Value>> {
        let allowed = self.test.models.iter().flat_map(|it| &it.allowed);
        allowed
            .filter(|state| self.states.binary_search_by(|it| it.values.cmp(state)).is_err())
            .collect()
    }
}

impl Observer {
    /// The models run first, so that a test which they find at fault never reaches the machine.
    /// Tests that share a program need different numbers.
    pub fn prepare(&self, path: &Path, number: usize) -> Result<PreparedTest, Diagnosed> {
        let tested = self.runner.read(path)?;
        let mut harness =
            self.harness_test(&tested, number).map_err(|it| tested.diagnosed(vec![it]))?;
        let (loader, program) = (&self.runner.models, &tested.program);
        let own =
            if self.compiles { LANGUAGE_MODEL } else { self.toolchain.architecture().model.name };
        let own = loader.with_variants_of(program, &loader.one_named(own)?)?;
        let own = self.model_states(&tested, &own, self.compiles)?;
        for (position, &index) in harness.shown.iter().enumerate() {
            // A number must not be taken for the address that happens to equal it.
            let is_address = |state: &Vec<Value>| matches!(state[position], Value::Address { .. });
            harness.places[index].may_be_address =
                own.doubt.is_some() || own.allowed.iter().any(is_address);
        }
        let models = match loader.chosen.is_empty() {
            true => vec![own],
            false => (loader.for_test(program)?.iter())
                .map(|model| self.model_states(&tested, model, false))
                .collect::<Result<_, _>>()?,
        };
        Ok(PreparedTest { tested, models, harness })
    }

    fn harness_test(&self, tested: &Tested, number: usize) -> Result<HarnessTest, Diagnostic> {
        let (program, prefix) = (&tested.program, &format!("t{number}_"));
        let (machine, language) = (self.toolchain.architecture(), Language::of(program));
        if program.whole.is_some() {
            return Err(unobservable("whole programs", Span::default()));
        }
        if !(1..=MOST_THREADS).contains(&program.threads.len()) {
            let what = format!("a test with no threads, or with more than {MOST_THREADS}");
            return Err(unobservable(&what, Span::default()));
        }
        let wrong = |message: String| Diagnostic::error("wrong-language", message);
        match language {
            _ if self.compiles && language.is_portable() => {
                compiled::compiled(program, self.toolchain.compiler.style(prefix))
            }
            _ if self.compiles => {
                Err(wrong(format!("`--compiler` cannot take a test in {language}")))
            }
            Language::Assembly(own) if own == machine => {
                assembly::as_written(program, &tested.source, machine, prefix)
            }
            Language::Assembly(_) => Err(wrong(format!(
                "a test in {language} cannot run on {}",
                machine.title
            ))
            .help(
                "`--cc` names a cross compiler, and `--runner` a command that runs its programs",
            )),
            _ => assembly::mapped(program, machine, prefix),
        }
    }

    fn model_states(
        &self,
        tested: &Tested,
        model: &MemoryModel,
        needs_meaning: bool,
    ) -> Result<ModelStates, Diagnosed> {
        let (program, name): (&Program, _) = (&tested.program, model.name().to_owned());
        let Runner { limits, options, .. } = &self.runner;
        let error = match limits.within(|budget| decide(program, model, *options, budget)) {
            Ok(outcome) if needs_meaning && (outcome.has_race() || outcome.is_undefined()) => {
                unobservable(
                    "a compiler's code for a test with a data race or undefined behaviour",
                    Span::default(),
                )
            }
            Ok(outcome) => {
                let undefined =
                    outcome.is_undefined().then_some("the test has undefined behaviour");
                let doubt = undefined.or(why_incomplete(&outcome)).map(str::to_owned);
                let states = outcome.states.iter().flat_map(|it| it.iter());
                let allowed = states.map(|it| it[..program.shown].to_vec()).collect();
                return Ok(ModelStates {
                    name,
                    allowed,
                    doubt,
                    can_hang: !outcome.hangs.is_empty(),
                });
            }
            Err(NoOutcome::Undecided(reason)) => {
                let (allowed, doubt) = (BTreeSet::new(), Some(reason.to_string()));
                return Ok(ModelStates { name, allowed, doubt, can_hang: false });
            }
            Err(NoOutcome::Model(problem)) => return Err(problem),
            Err(NoOutcome::Fault(fault)) => fault.diagnostic(),
            Err(NoOutcome::Refused(refusal)) => refusal.diagnostic().clone(),
            Err(NoOutcome::Disagreement) => disagreement(),
        };
        Err(tested.diagnosed(vec![error]))
    }

    /// The object file that every program of tests is linked with.
    pub fn build_harness(&self) -> Result<PathBuf, ObserveFailure> {
        self.toolchain.compile("harness.o", &sources::counting_harness(self.length))
    }

    /// For each test, the compiler's complaint if it has one. Halving finds the few that it rejects.
    pub fn rejections(
        &self,
        tests: &[&PreparedTest],
    ) -> Result<Vec<Option<Diagnostic>>, ObserveFailure> {
        match (self.toolchain.compile("tests.o", &sources::tables(tests, None)), tests.len()) {
            (Ok(_), count) => Ok(vec![None; count]),
            (Err(ObserveFailure::Error(error)), 1) => Ok(vec![Some(error)]),
            (Err(ObserveFailure::Error(_)), count @ 2..) => {
                let (left, right) = tests.split_at(count / 2);
                Ok([self.rejections(left)?, self.rejections(right)?].concat())
            }
            (Err(failure), _) => Err(failure),
        }
    }

    pub fn link(&self, harness: &Path, tests: &[&PreparedTest]) -> Result<PathBuf, ObserveFailure> {
        self.toolchain.link(&[harness], &sources::tables(tests, None))
    }

    /// Runs a program that was linked from these tests. Each result comes when its test is done.
    pub fn run<'a>(
        &self,
        program: &Path,
        tests: &[&'a PreparedTest],
    ) -> Result<impl Iterator<Item = Result<ObservedTest<'a>, ObserveFailure>>, ObserveFailure>
    {
        let mut process = HarnessProcess::start(&self.toolchain, program)?;
        let patience = match self.length {
            RunLength::Time(time) => time.checked_add(RUNNER_PATIENCE),
            RunLength::Runs(_) => None,
        };
        Ok(tests.iter().map(move |test| {
            let report = HarnessReport::read(&process.next_report(patience)?, &test.harness);
            Ok(report.and_then(|it| observed(test, it)).ok_or_else(damaged_report)?)
        }))
    }
}

fn observed(test: &PreparedTest, report: HarnessReport) -> Option<ObservedTest<'_>> {
    let (mut counts, mut discarded) = (BTreeMap::new(), 0);
    for (state, count) in report.states.into_iter().filter(|it| it.1 > 0) {
        let sum = match test.harness.filter.holds(&state) {
            true => counts.entry(test.harness.restated(&test.tested.program, &state)?).or_default(),
            false => &mut discarded,
        };
        *sum = count.saturating_add(*sum);
    }
    let states = counts.into_iter().map(|(values, count)| SeenState { values, count }).collect();
    let HarnessReport { ending, cores, time, .. } = report;
    Some(ObservedTest { test, states, discarded, ending, cores, time })
}
