//! The answers to requests about a file.

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::actions::code_actions;
use super::document::Document;
use super::mention::{HoverPart, MentionRole};
use super::protocol::{DocumentParams, EditorAbilities, TextPosition, TextRange};
use super::snapshot::Snapshot;
use super::test::verdict_line;
use super::uri::uri_of;
use crate::base::diagnostic::Span;
use crate::base::files::read_source;
use crate::edit::format;
use crate::report::terminal::printable;

const MOST_EDITS: usize = 2000;

/// `None` is the protocol's `null`.
type RequestHandler = fn(&Snapshot, &Document, &DocumentParams) -> Option<Value>;

pub fn handler(method: &str) -> Option<RequestHandler> {
    Some(match method.strip_prefix("textDocument/")? {
        "hover" => hover,
        "definition" => definition,
        "completion" => completion,
        "semanticTokens/full" => semantic_tokens,
        "formatting" => formatting,
        "codeAction" => code_actions,
        "inlayHint" => inlay_hints,
        "codeLens" => code_lenses,
        _ => return None,
    })
}

pub fn capabilities(editor: EditorAbilities) -> Value {
    let legend = json!({ "tokenTypes": MentionRole::LEGEND, "tokenModifiers": [] });
    let mut all = json!({
        // With the whole text each time, a lost message cannot leave the two sides apart.
        "textDocumentSync": { "openClose": true, "change": 1, "save": true },
        "hoverProvider": true,
        "definitionProvider": true,
        "completionProvider": { "triggerCharacters": [".", ":"] },
        "semanticTokensProvider": { "legend": legend, "full": true },
        "documentFormattingProvider": true,
        "codeActionProvider": true,
        "inlayHintProvider": true,
    });
    // An editor that has both would show the verdicts twice.
    if !editor.inlay_hints {
        all["codeLensProvider"] = json!({ "resolveProvider": false });
    }
    all
}

fn hover(snapshot: &Snapshot, document: &Document, params: &DocumentParams) -> Option<Value> {
    let (span, parts) = snapshot.view(document).hover(document.offset(params.position?))?;
    let markdown = snapshot.editor.markdown;
    let render = |part: HoverPart| match part {
        HoverPart::Prose(text) => text,
        HoverPart::Verbatim(text) => {
            let lines: Vec<_> = text
                .lines()
                .map(|line| printable(&line.replace('\t', "  ")).into_owned())
                .collect();
            // No run of backticks in the text may be long enough to close the block.
            let longest = text.split(|it| it != '`').map(str::len).max().unwrap_or(0);
            let fence = "`".repeat(longest.max(2) + 1);
            if markdown {
                format!("{fence}text\n{}\n{fence}", lines.join("\n"))
            } else {
                lines.join("\n")
            }
        }
    };
    let value = parts.into_iter().map(render).collect::<Vec<_>>().join("\n\n");
    let contents =
        json!({ "kind": if markdown { "markdown" } else { "plaintext" }, "value": value });
    (!value.is_empty()).then(|| json!({ "contents": contents, "range": document.range(span) }))
}

fn definition(snapshot: &Snapshot, document: &Document, params: &DocumentParams) -> Option<Value> {
    let site = snapshot.view(document).definition(document.offset(params.position?))?;
    let Some(path) = site.file else {
        return Some(json!({ "uri": snapshot.file.uri, "range": document.range(site.span) }));
    };
    let other = Document::new("", &read_source(&path).ok()?.text).ok()?;
    Some(json!({ "uri": uri_of(&path)?, "range": other.range(site.span) }))
}

fn completion(snapshot: &Snapshot, document: &Document, params: &DocumentParams) -> Option<Value> {
    let offset = document.offset(params.position?);
    let (start, mut suggestions) = snapshot.view(document).completions(offset);
    let (range, mut seen) = (document.range(Span::new(start, offset)), FxHashSet::default());
    suggestions.retain(|it| seen.insert(it.word.clone()));
    let items = suggestions.into_iter().map(|it| {
        let edit = json!({ "range": range, "newText": it.word });
        let mut item =
            json!({ "label": it.word, "kind": it.role.completion_kind(), "textEdit": edit });
        if let Some(meaning) = it.meaning {
            item["detail"] = printable(&meaning).into();
        }
        item
    });
    Some(items.collect())
}

fn semantic_tokens(snapshot: &Snapshot, document: &Document, _: &DocumentParams) -> Option<Value> {
    let (mut data, mut last) = (Vec::new(), TextPosition::default());
    for mention in snapshot.view(document).mentions() {
        let mut at = mention.span.start as usize;
        // A token may not span lines.
        for line in document.source().slice(mention.span).split('\n') {
            let TextRange { start, end } = document.range(Span::new(at, at + line.len()));
            at += line.len() + 1;
            if end.line == start.line && end > start {
                let column =
                    start.character - if start.line == last.line { last.character } else { 0 };
                data.extend([
                    start.line - last.line,
                    column,
                    end.character - start.character,
                    mention.role as u32,
                    0,
                ]);
                last = start;
            }
        }
    }
    Some(json!({ "data": data }))
}

fn formatting(snapshot: &Snapshot, document: &Document, _: &DocumentParams) -> Option<Value> {
    let formatted = (!snapshot.file.is_model).then(|| format(&document.original).ok())??;
    let Some((edits, file)) = formatted else { return Some(json!([])) };
    // Small edits leave the cursor and marks in place, but an editor is slow to apply very many.
    if edits.len() <= MOST_EDITS {
        return Some(document.text_edits(&edits).into());
    }
    let whole = TextRange { start: TextPosition::default(), end: document.end };
    Some(json!([{ "range": whole, "newText": String::from_utf8_lossy(&file.bytes) }]))
}

fn inlay_hints(snapshot: &Snapshot, document: &Document, params: &DocumentParams) -> Option<Value> {
    let hint = verdict_line(snapshot).and_then(|(span, label)| {
        let position = document.range(span).end;
        let is_wanted =
            params.range.is_none_or(|it| (it.start.line..=it.end.line).contains(&position.line));
        is_wanted.then(|| json!({ "position": position, "label": label, "paddingLeft": true }))
    });
    Some(hint.into_iter().collect())
}

fn code_lenses(snapshot: &Snapshot, document: &Document, _: &DocumentParams) -> Option<Value> {
    let lens = verdict_line(snapshot).map(|(span, title)| {
        let start = document.range(span).start;
        json!({ "range": TextRange { start, end: start }, "command": { "title": title, "command": "" } })
    });
    Some(lens.into_iter().collect())
}
