//! The mistakes in a model. Names and types are checked only when it runs, so it runs a tiny test.

use std::sync::Arc;

use super::surroundings::Surroundings;
use crate::architecture::Orders;
use crate::base::diagnostic::Diagnostic;
use crate::base::source::{Diagnosed, Source};

use crate::lsp::diagnostics::seen_from;
use crate::lsp::document::Document;
use crate::lsp::snapshot::Snapshot;
use crate::model::cat::{CatModel, CatSettings};
use crate::model::{Domain, MemoryModel};
use crate::program::Program;
use crate::run::{NoOutcome, Query, RunOptions, decide};
use crate::syntax::translate::{Target, translate};
use crate::syntax::{self, Context};

/// With only plain accesses, it is both C11 and kernel C, and compiles for every machine.
const C_PROBE: &str =
    "C probe\n{}\nP0(int *x) { *x = 1; }\nP1(int *x) { int r = *x; }\nexists (1:r=1)";
const LISA_PROBE: &str = "LISA probe\n{}\nP0 | P1 ;\nw[] x 1 | r[] r0 x ;\nexists (1:r0=1)";

pub fn mistakes(snapshot: &Snapshot, document: &Document) -> Vec<Diagnostic> {
    check(snapshot, &Surroundings::new(snapshot, document))
        .err()
        .map_or_else(Vec::new, |found| seen_from(document, &found))
}

fn program(text: &str) -> Option<Program> {
    let source = Source::new(String::new(), text.to_owned());
    Some(syntax::parse(&source, &Context::default()).ok()?.program)
}

fn check(snapshot: &Snapshot, around: &Surroundings) -> Result<(), Diagnosed> {
    let Surroundings { model, bell, request, .. } = around;
    let settings = CatSettings {
        variants: request.variants.clone(),
        skipped_checks: request.skipped_checks.clone(),
    };
    let model =
        CatModel::load(&model.name, model.clone(), bell.clone(), settings, &mut |name, from| {
            around.find(name, from)
        })?;
    // A model for no one language has a mistake only if it fails for every language.
    let machines = Target::all().filter(|it| {
        matches!(it, Target::Assembly(_)) && matches!(model.domain(), Domain::Any { .. })
    });
    let compiled = machines
        .filter_map(|it| program(&translate(&program(C_PROBE)?, it, Orders::AsWritten).ok()?));
    let probes: Vec<Program> =
        [C_PROBE, LISA_PROBE].into_iter().filter_map(program).chain(compiled).collect();
    let (model, options) = (
        MemoryModel::Cat(Arc::new(model)),
        RunOptions { query: Query::Verdict, ..RunOptions::default() },
    );
    let mut failures = Vec::new();
    for probe in probes {
        match snapshot.limits().within(|budget| decide(&probe, &model, options, budget)) {
            Err(NoOutcome::Model(mistake)) => failures.push(mistake),
            Err(NoOutcome::Refused(_)) => {}
            _ => return Ok(()),
        }
    }
    // The language in which it gets furthest is likeliest to be the one meant.
    let place =
        |it: &Diagnosed| it.diagnostics.first().and_then(|it| it.labels.first()).map(|it| it.span);
    failures.into_iter().min_by_key(|it| std::cmp::Reverse(place(it))).map_or(Ok(()), Err)
}
