//! The three stages of work on a test: reading it, deciding it and explaining it.

use std::sync::OnceLock;
use std::time::Instant;

use super::advice::{OfferedEdits, edits, offers};
use super::findings::short_name;
use crate::advice::Editable;
use crate::base::budget::Budget;
use crate::base::limits::Limits;
use crate::base::source::Diagnosed;
use crate::explain::{Readership, explain};
use crate::lsp::snapshot::Snapshot;
use crate::model::{MemoryModel, Pairing, Refusal};
use crate::program::Expectation;
use crate::relax::{models_for, relax};
use crate::report::explanation::Transcript;
use crate::report::paint::Painter;
use crate::run::{NoOutcome, Query, Run, Runner, Tested, decide};

#[derive(Default)]
pub struct TestAnalysis {
    reading: OnceLock<Option<Result<TestReading, Diagnosed>>>,
    decided: OnceLock<Option<Tested>>,
    explained: OnceLock<Option<ExplainedTest>>,
    relaxed: OnceLock<Option<OfferedEdits>>,
}

pub struct TestReading {
    pub runner: Runner,
    /// It has no runs.
    pub tested: Tested,
    pub plan: Result<Vec<(MemoryModel, Vec<Expectation>)>, Diagnosed>,
}

#[derive(Default)]
pub struct ExplainedTest {
    pub text: String,
    pub advice: Vec<OfferedEdits>,
}

impl Snapshot {
    /// `None` for a file that is no test. Models are loaded anew, so none is ever out of date.
    pub fn reading(&self) -> Option<&Result<TestReading, Diagnosed>> {
        let read = || {
            let document = self.document().as_ref().ok().filter(|_| !self.file.is_model)?;
            let runner = Runner::new(
                &self.settings.request,
                self.settings.unroll,
                self.limits(),
                Query::Verdict,
            );
            Some(runner.and_then(|mut runner| {
                let tested = runner.parse(document.source().clone())?;
                let plan = self.plan(&mut runner, &tested);
                Ok(TestReading { runner, tested, plan })
            }))
        };
        self.analysis.reading.get_or_init(read).as_ref()
    }

    /// The settings' models that can run the test, or else its default; and those that it names.
    fn plan(
        &self,
        runner: &mut Runner,
        tested: &Tested,
    ) -> Result<Vec<(MemoryModel, Vec<Expectation>)>, Diagnosed> {
        let fits = |model: &MemoryModel| {
            !matches!(Pairing::new(&tested.program, model), Err(Refusal::Language(_)))
        };
        let mut chosen = std::mem::take(&mut runner.models.chosen);
        chosen.retain(fits);
        let mut own = runner.plan(&self.file.path, tested)?;
        if chosen.is_empty() {
            return Ok(own);
        }
        runner.models.chosen = chosen;
        let mut plan = runner.plan(&self.file.path, tested)?;
        own.retain_mut(|(model, expectations)| {
            expectations.retain(|it| !it.models.is_empty());
            let is_named = !expectations.is_empty() || !tested.program.models.is_empty();
            is_named && plan.iter().all(|(other, _)| other != model)
        });
        plan.append(&mut own);
        Ok(plan)
    }

    /// The test with its runs, if it could be read.
    pub fn decided(&self) -> Option<&Tested> {
        let run_all = || {
            let TestReading { runner, tested, plan } = self.reading()?.as_ref().ok()?;
            let runs = self.share_time(plan.as_ref().ok()?, |(model, expectations), budget| {
                let start = Instant::now();
                let result = budget.check().map_err(NoOutcome::from);
                let result =
                    result.and_then(|()| decide(&tested.program, model, runner.options, budget));
                let (expectations, elapsed) = (expectations.clone(), start.elapsed());
                Run { expectations, elapsed, ..Run::new(model.clone(), result) }
            });
            let Tested { source, program, warnings, .. } = tested;
            Some(Tested {
                source: source.clone(),
                program: program.clone(),
                warnings: warnings.clone(),
                runs,
            })
        };
        self.analysis.decided.get_or_init(run_all).as_ref()
    }

    pub fn explained(&self) -> Option<&ExplainedTest> {
        let explain_all = || {
            let (tested, original) = (self.decided()?, &self.document().as_ref().ok()?.original);
            let runner = &self.reading()?.as_ref().ok()?.runner;
            let decided: Vec<&Run> = tested.runs.iter().filter(|run| run.result.is_ok()).collect();
            let (mut all, mut transcript) = (ExplainedTest::default(), Transcript::default());
            let editable = Editable::new(runner, &self.file.path, tested);
            self.share_time(&decided, |run, budget| {
                let Ok(pairing) = Pairing::new(&tested.program, &run.model) else { return };
                match explain(&pairing, runner.options.unroll, budget) {
                    Ok(explanation) => {
                        let explanation =
                            explanation.with_advice(&editable, Readership::People, budget);
                        transcript.push(
                            &mut all.text,
                            &tested.source,
                            &explanation,
                            Painter { color: false },
                        );
                        let advice = explanation.advice.iter();
                        all.advice
                            .extend(advice.flat_map(|it| offers(original, it, run.model.name())));
                    }
                    Err(_) => {
                        all.text +=
                            &format!("\nNo explanation was reached under {}.\n", run.model.name())
                    }
                }
            });
            Some(all)
        };
        self.analysis.explained.get_or_init(explain_all).as_ref()
    }

    /// The weakest orders, if the test is correct and has any to spare.
    pub fn relaxed(&self) -> Option<&OfferedEdits> {
        let relax_all = || {
            let (tested, original) = (self.decided()?, &self.document().as_ref().ok()?.original);
            let (runner, path) = (&self.reading()?.as_ref().ok()?.runner, &self.file.path);
            tested.runs.iter().all(|run| run.result.is_ok()).then_some(())?;
            let (models, editable) =
                (models_for(runner, path, tested).ok()?, Editable::new(runner, path, tested));
            let limits = Limits { timeout: Some(self.settings.timeout), ..self.limits() };
            let relaxation =
                limits.within(|it| relax(&editable, tested, &models, runner.options.unroll, it));
            Some(OfferedEdits {
                summary: "Relax the orders and fences".to_owned(),
                model: models.iter().map(|it| short_name(it.name())).collect::<Vec<_>>().join(", "),
                edits: edits(original, &relaxation.ok()?.changes)?,
            })
        };
        self.analysis.relaxed.get_or_init(relax_all).as_ref()
    }

    pub fn is_explained(&self) -> bool {
        self.analysis.explained.get().is_some()
    }

    /// Each search gets an equal part of the time that is left.
    fn share_time<T, R>(&self, items: &[T], mut search: impl FnMut(&T, &Budget) -> R) -> Vec<R> {
        let start = Instant::now();
        let run = |(item, left): (&T, usize)| {
            let share = self.settings.timeout.saturating_sub(start.elapsed()) / left as u32;
            Limits { timeout: Some(share), ..self.limits() }.within(|budget| search(item, budget))
        };
        items.iter().zip((1..=items.len()).rev()).map(run).collect()
    }
}
