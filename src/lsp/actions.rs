//! Code actions: corrections, advice and expectations.

use serde_json::{Value, json};

use super::diagnostics::placed;
use super::document::Document;
use super::protocol::DocumentParams;
use super::snapshot::Snapshot;
use super::{cat, test};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::original::Edit;
use crate::report::terminal::printable;

const CORRECTION: &str = "quickfix";
const REWRITE: &str = "refactor.rewrite";

pub fn code_actions(
    snapshot: &Snapshot,
    document: &Document,
    params: &DocumentParams,
) -> Option<Value> {
    let asked = params.range?;
    let is_wanted = |kind: &str| {
        params.context.only.as_ref().is_none_or(|only| only.iter().any(|it| kind.starts_with(it)))
    };
    let action = |title: &str, kind: &str, edits: &[Edit]| {
        let changes = json!({ &snapshot.file.uri: document.text_edits(edits) });
        json!({ "title": printable(title), "kind": kind, "edit": { "changes": changes } })
    };
    let findings = match snapshot.file.is_model {
        true => cat::mistakes(snapshot, document),
        false => test::early_findings(snapshot, document),
    };
    let mut actions = Vec::new();
    for finding in findings.iter().filter(|_| is_wanted(CORRECTION)) {
        let Some(lines) = finding.labels.first().map(|label| document.range(label.span)) else {
            continue;
        };
        if lines.start.line <= asked.end.line && asked.start.line <= lines.end.line {
            for edit in corrections(document.text(), finding) {
                let mut fix = action(&format!("Change to `{}`", edit.text), CORRECTION, &[edit]);
                fix["diagnostics"] = json!([placed(snapshot, document, finding)]);
                actions.push(fix);
            }
        }
    }
    // A correction does not wait for a search.
    if is_wanted(REWRITE) && (actions.is_empty() || snapshot.is_explained()) {
        let rewrites = test::rewrites(snapshot, document);
        actions.extend(rewrites.iter().map(|(title, edits)| action(title, REWRITE, edits)));
    }
    Some(actions.into())
}

/// The edits that a diagnostic's "did you mean" stands for.
fn corrections(text: &str, diagnostic: &Diagnostic) -> Vec<Edit> {
    let question = diagnostic.help.as_ref().and_then(|help| help.strip_prefix("did you mean "));
    let Some((question, label)) = question.zip(diagnostic.labels.first()) else {
        return Vec::new();
    };
    let (guesses, slip) = question.split_once(" in place of `").unwrap_or((question, ""));
    let (start, end, marked) =
        (label.span.start as usize, label.span.end as usize, &text[label.span.range()]);
    let span =
        match (slip.trim_end_matches(['`', '?']), marked.split('"').collect::<Vec<_>>().as_slice())
        {
            ("", [before, quoted, _]) => {
                Span::new(start + before.len() + 1, start + before.len() + 1 + quoted.len())
            }
            ("", _) => label.span,
            // The slip is the first word of the line on which reading failed.
            (slip, _) => {
                let before = text[..start].trim_end();
                let lines = [&text[..end], before].map(|it| it.rfind('\n').map_or(0, |at| at + 1));
                let found =
                    lines.into_iter().find_map(|line| Some(line + text[line..end].find(slip)?));
                let Some(at) = found.or_else(|| before.rfind(slip)) else { return Vec::new() };
                Span::new(at, at + slip.len())
            }
        };
    guesses.split('`').skip(1).step_by(2).map(|guess| Edit::replace(span, guess)).collect()
}
