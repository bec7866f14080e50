//! A litmus test, and what can be done with one.

use std::sync::Arc;

use super::{Diagnostic, Error, Explanation, Model, Options, Outcome};
use crate::advice::Editable;
use crate::architecture::Orders;
use crate::base::diagnostic as inner;
use crate::base::source::{Diagnosed, Source};
use crate::explain::{Readership, explain};
use crate::model::Pairing;
use crate::program::Program;
use crate::run;
use crate::syntax::translate::{Target, translate};
use crate::syntax::{self, Context};

/// A litmus test, in any dialect.
#[derive(Clone, Debug)]
pub struct Test {
    pub(super) source: Arc<Source>,
    pub(super) program: Arc<Program>,
    warnings: Vec<Diagnostic>,
    /// What it was read with, and so what its edited text is.
    context: Arc<Context>,
}

impl Test {
    /// Reads a test from the contents of a file. `origin` names it in error messages.
    pub fn parse(origin: &str, contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        Self::read(origin, contents.as_ref(), &Arc::default())
    }

    /// The same, with the macros and variants of a model [from text](Model::from_cat).
    pub fn parse_for(
        origin: &str,
        contents: impl AsRef<[u8]>,
        model: &Model,
    ) -> Result<Self, Error> {
        Self::read(origin, contents.as_ref(), &model.context)
    }

    fn read(origin: &str, contents: &[u8], context: &Arc<Context>) -> Result<Self, Error> {
        let source = Source::decode(origin, contents.to_vec());
        let source =
            Arc::new(source.map_err(|error| Error::input(Diagnosed::about(origin, error)))?);
        let about = |diagnostics| Diagnosed { source: source.clone(), diagnostics };
        let mut parsed =
            syntax::parse(&source, context).map_err(|errors| Error::input(about(errors)))?;
        parsed.warnings.extend(crate::lint::check(&parsed.program));
        let warnings = Diagnostic::all(about(parsed.warnings)).collect();
        Ok(Self { source, program: Arc::new(parsed.program), warnings, context: context.clone() })
    }

    /// The name in the test's header.
    pub fn name(&self) -> &str {
        &self.program.name
    }

    /// The likely mistakes in the test, as `drover lint` finds them.
    ///
    /// ```
    /// let test = drover::Test::parse("t", "test t\nthread a { store x, 1 }\nexists x == 7")?;
    /// assert_eq!(test.warnings()[0].labels().next().unwrap().line, 3);
    /// # Ok::<(), drover::Error>(())
    /// ```
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Finds what a model allows this test to do. A portable test is compiled for an
    /// architecture's model, and one in the wrong language for the model is an error. The
    /// variants in the test's header are switched on in the model.
    pub fn run(&self, model: &Model, options: &Options) -> Result<Outcome, Error> {
        let model = model.for_test(&self.program)?;
        let outcome = options.limits.within(|budget| {
            budget.check()?;
            run::decide(&options.search.prepared(&self.program), &model, options.search, budget)
        });
        let outcome = outcome.map_err(|failure| Error::of_run(&self.source, failure))?;
        Ok(Outcome::new(self, model, outcome))
    }

    /// Finds out why a model allows or forbids the state that the condition asks about.
    ///
    /// ```
    /// use drover::{Model, Options, Test};
    ///
    /// let text = "test SB
    ///     thread a { store x, 1; r = load y }
    ///     thread b { store y, 1; r = load x }
    ///     exists a:r == 0 && b:r == 0";
    /// let why = Test::parse("SB", text)?.explain(&Model::named("sc")?, &Options::default())?;
    /// assert!(!why.is_allowed() && why.is_complete());
    /// assert!(why.text().contains("sequential-consistency"));
    /// # Ok::<(), drover::Error>(())
    /// ```
    pub fn explain(&self, model: &Model, options: &Options) -> Result<Explanation, Error> {
        let model = model.for_test(&self.program)?;
        let explained = options.limits.within(|budget| {
            budget.check()?;
            let pairing = Pairing::new(&self.program, &model)?;
            let editable = Editable::test(&self.source, &self.program, &self.context);
            let explanation = explain(&pairing, options.search.unroll, budget)?.with_advice(
                &editable,
                Readership::Programs,
                budget,
            );
            Ok(Explanation::new(&self.source, &explanation))
        });
        explained.map_err(|failure| Error::of_run(&self.source, failure))
    }

    /// The text of a portable test in another language: any that `drover translate --to` takes.
    ///
    /// ```
    /// let test = drover::Test::parse("t", "test t\nthread a { store.release x, 1 }")?;
    /// assert!(test.translate("aarch64")?.contains("STLR"));
    /// # Ok::<(), drover::Error>(())
    /// ```
    pub fn translate(&self, language: &str) -> Result<String, Error> {
        let unknown = || {
            inner::Diagnostic::error("unknown-language", format!("unknown language `{language}`"))
                .suggest(language, Target::all().map(|it| -> &str { it.name() }))
        };
        let text = Target::named(language)
            .ok_or_else(unknown)
            .and_then(|it| translate(&self.program, it, Orders::AsWritten));
        text.map_err(|error| {
            Error::input(Diagnosed { source: self.source.clone(), diagnostics: vec![error] })
        })
    }
}
