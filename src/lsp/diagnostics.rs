//! Errors and warnings, as the editor gets them.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use super::document::Document;
use super::outbox::Outbox;
use super::protocol::TextRange;
use super::snapshot::Snapshot;
use super::{cat, test};
use crate::base::diagnostic::{Diagnostic, Severity, Span};
use crate::base::source::Diagnosed;
use crate::report::terminal::printable;

/// What reading finds waits this long for the verdicts, so that their errors do not flicker.
const PATIENCE: Duration = Duration::from_millis(100);
/// Work on a file larger than this waits for a pause in the typing.
const SMALL_FILE_BYTES: usize = 32 << 10;
const PAUSE: Duration = Duration::from_millis(200);

pub fn publish(snapshot: &Snapshot, outbox: &Outbox) {
    if snapshot.file.text.len() > SMALL_FILE_BYTES {
        thread::sleep(PAUSE);
    }
    if snapshot.cancellation.is_cancelled() {
        return;
    }
    let send = |diagnostics: Vec<Value>| {
        let (uri, version) = (&snapshot.file.uri, snapshot.file.version);
        outbox.publish(
            &snapshot.cancellation,
            json!({ "uri": uri, "version": version, "diagnostics": diagnostics }),
        );
    };
    let document = match snapshot.document() {
        Ok(document) => document,
        Err(problem) => return send(vec![unplaced(problem)]),
    };
    let send_all = |found: Vec<Diagnostic>| {
        send(found.iter().map(|it| placed(snapshot, document, it)).collect())
    };
    if snapshot.file.is_model {
        return send_all(cat::mistakes(snapshot, document));
    }
    let early = test::early_findings(snapshot, document);
    thread::scope(|scope| {
        let (finished, waiting) = channel::<()>();
        // Without this thread the early findings only come later.
        let _ = thread::Builder::new().spawn_scoped(scope, move || {
            if waiting.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                send_all(early);
            }
        });
        snapshot.decided();
        drop(finished);
    });
    send_all(test::all_findings(snapshot, document));
}

/// The diagnostics of `found`, with those about another file turned into remarks on all of this one.
pub fn seen_from(document: &Document, found: &Diagnosed) -> Vec<Diagnostic> {
    let source = &found.source;
    if std::sync::Arc::ptr_eq(source, document.source()) {
        return found.diagnostics.clone();
    }
    let elsewhere = |diagnostic: &Diagnostic| {
        let line =
            diagnostic.labels.first().map(|label| format!(":{}", source.line_of(label.span)));
        let message =
            format!("{}{}: {}", source.name, line.unwrap_or_default(), diagnostic.message);
        Diagnostic { message, labels: Vec::new(), ..diagnostic.clone() }
    };
    found.diagnostics.iter().map(elsewhere).collect()
}

fn unplaced(diagnostic: &Diagnostic) -> Value {
    let label = diagnostic.labels.first().map(|label| &label.message).filter(|it| !it.is_empty());
    let lines = [Some(&diagnostic.message), label, diagnostic.help.as_ref()];
    let lines: Vec<_> = lines.into_iter().flatten().map(|line| printable(line)).collect();
    let severity = match diagnostic.severity {
        Severity::Error => 1,
        Severity::Warning => 2,
        Severity::Note => 3,
    };
    json!({
        "range": TextRange::default(),
        "severity": severity,
        "code": diagnostic.code.0,
        "source": "drover",
        "message": lines.join("\n"),
    })
}

/// One about the whole file goes on its first line.
pub fn placed(snapshot: &Snapshot, document: &Document, diagnostic: &Diagnostic) -> Value {
    let first_line = || Span::new(0, document.text().find('\n').unwrap_or(document.text().len()));
    let span = diagnostic.labels.first().map_or_else(first_line, |label| label.span);
    let related = diagnostic.labels.iter().skip(1).map(|label| {
        let location = json!({ "uri": snapshot.file.uri, "range": document.range(label.span) });
        json!({ "location": location, "message": printable(&label.message) })
    });
    let mut value = unplaced(diagnostic);
    value["range"] = json!(document.range(span));
    value["relatedInformation"] = related.collect();
    value
}
