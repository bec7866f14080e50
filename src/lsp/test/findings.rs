//! What the editor is shown of a test's analysis.

use indexmap::IndexMap;

use crate::base::diagnostic::{Diagnostic, Severity, Span};
use crate::base::original::Edit;
use crate::edit::{Blessing, ModelNames};
use crate::lsp::diagnostics::seen_from;
use crate::lsp::document::Document;
use crate::lsp::snapshot::Snapshot;
use crate::model::UNDEFINED_FLAG;
use crate::outline::{Region, TestOutline};
use crate::report::remarks::{Beside, general_remarks, remarks};
use crate::report::terminal::printable;
use crate::run::{Run, Tested};

/// All that is known before any search.
pub fn early_findings(snapshot: &Snapshot, document: &Document) -> Vec<Diagnostic> {
    match snapshot.reading() {
        None => Vec::new(),
        Some(Err(problem)) => seen_from(document, problem),
        Some(Ok(reading)) => {
            let errors = reading.plan.as_ref().err().map(|problem| seen_from(document, problem));
            [reading.tested.warnings.clone(), errors.unwrap_or_default()].concat()
        }
    }
}

/// What stands for the whole test: its condition, or else its title.
pub fn anchor(tested: &Tested) -> Span {
    if tested.program.condition.span != Span::default() {
        return tested.program.condition.span;
    }
    let title = TestOutline::new(&tested.source.text)
        .code()
        .into_iter()
        .take_while(|it| it.region == Region::Title);
    title.map(|token| token.span()).reduce(Span::to).unwrap_or_default()
}

/// All that `drover run` would say.
pub fn all_findings(snapshot: &Snapshot, document: &Document) -> Vec<Diagnostic> {
    let Some(tested) = snapshot.decided() else { return early_findings(snapshot, document) };
    let mut general = general_remarks(tested);
    general.retain(|remark| remark.severity > Severity::Note);
    let reports = remarks(tested, Beside::Nothing).into_iter().chain([tested.diagnosed(general)]);
    let mut all = Vec::new();
    for remark in reports.flat_map(|found| seen_from(document, &found)) {
        if remark.labels.is_empty() {
            all.push(remark.at(anchor(tested), ""));
        } else if tested.warnings.contains(&remark) {
            all.push(remark);
        } else {
            // Each access of a race is marked, and each loop of a hang.
            for first in 0..remark.labels.len() {
                let mut marked = remark.clone();
                marked.labels.rotate_left(first);
                all.push(marked);
            }
        }
    }
    all
}

/// A model's name, without the folder of its file.
pub fn short_name(name: &str) -> &str {
    name.rsplit(['/', '\\']).next().unwrap_or(name)
}

/// The verdicts, such as `never: sc · sometimes: tso, pso`, and what they go beside.
pub fn verdict_line(snapshot: &Snapshot) -> Option<(Span, String)> {
    let tested = snapshot.decided()?;
    let mut models: IndexMap<String, Vec<&str>> = IndexMap::new();
    for run in &tested.runs {
        models.entry(qualified_verdict(run)).or_default().push(short_name(run.model.name()));
    }
    let group =
        |(verdict, names): (&String, &Vec<&str>)| format!("{verdict}: {}", names.join(", "));
    let line = models.iter().map(group).collect::<Vec<_>>().join(" · ");
    Some((anchor(tested), printable(&line).into_owned()))
}

fn qualified_verdict(run: &Run) -> String {
    let Ok(outcome) = &run.result else { return run.word().to_owned() };
    let flags =
        outcome.all_flags().map(|flag| if flag == UNDEFINED_FLAG { "undefined" } else { flag });
    let bounded = outcome.is_bounded().then_some("bounded");
    match bounded.into_iter().chain(flags).collect::<Vec<_>>().join(", ").as_str() {
        "" => run.word().to_owned(),
        notes => format!("{} ({notes})", run.word()),
    }
}

/// The changes on offer, with their titles. Models that get the same advice share one.
pub fn rewrites(snapshot: &Snapshot, document: &Document) -> Vec<(String, Vec<Edit>)> {
    let mut all: Vec<(String, Vec<Edit>)> = Vec::new();
    for advice in snapshot.explained().iter().flat_map(|it| &it.advice) {
        match all.iter_mut().find(|(_, edits)| *edits == advice.edits) {
            Some((title, _)) => *title += &format!(", {}", short_name(&advice.model)),
            None => {
                let title = format!(
                    "{}, to forbid the state under {}",
                    advice.summary,
                    short_name(&advice.model)
                );
                all.push((title, advice.edits.clone()));
            }
        }
    }
    all.extend(snapshot.relaxed().map(|it| {
        (
            format!("{}, as far as these threads allow under {}", it.summary, it.model),
            it.edits.clone(),
        )
    }));
    if let (Some(tested), Some(Ok(reading))) = (snapshot.decided(), snapshot.reading()) {
        let (request, folder) = (&snapshot.settings.request, snapshot.file.folder());
        let names = ModelNames { loader: &reading.runner.models, request, folder };
        if let Ok(Some(blessing)) =
            Blessing::of(&document.original, &tested.program, &tested.runs, &names)
        {
            all.push(("Expect today's verdicts".to_owned(), blessing.edits));
        }
    }
    all
}
