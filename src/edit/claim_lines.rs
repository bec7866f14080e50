//! Writes expectations into a test's text, in its dialect's way.

use crate::base::diagnostic::Span;
use crate::base::original::Edit;
use crate::outline::{Lexeme, Region, TestOutline};
use crate::program::{Claim, Dialect, Expectation};
use crate::run::{Observation, RunOutcome};

/// A claim as it is to be. With no names it is to go.
pub struct ClaimLine<'p> {
    /// In lower case.
    pub word: String,
    pub names: Vec<String>,
    /// What stands in the test now.
    pub written: Option<&'p Expectation>,
}

impl<'p> ClaimLine<'p> {
    pub fn written(outline: &TestOutline, expectation: &'p Expectation) -> Self {
        let head = outline.within(expectation.span).iter().take_while(|it| !it.is(":"));
        let word = head.filter(|it| !it.leads && !it.is_comment()).map(|it| it.text);
        let names = expectation.models.iter().map(|(name, _)| name.clone()).collect();
        Self { word: word.collect::<String>().to_lowercase(), names, written: Some(expectation) }
    }

    fn is_changed(&self, outline: &TestOutline) -> bool {
        self.written
            .map(|it| Self::written(outline, it))
            .is_none_or(|old| (&old.word, &old.names) != (&self.word, &self.names))
    }

    fn text(&self) -> String {
        format!("{}: {}", self.word, self.names.join(", "))
    }
}

pub fn write_claims(outline: &TestOutline, lines: Vec<ClaimLine>) -> Vec<Edit> {
    let (mut old, new): (Vec<_>, Vec<_>) = lines.into_iter().partition(|it| it.written.is_some());
    // A new claim takes the place of one that has emptied.
    let mut new = new.into_iter();
    for line in old.iter_mut().filter(|line| line.names.is_empty()) {
        if let Some(successor) = new.next() {
            *line = ClaimLine { written: line.written, ..successor };
        }
    }
    let new: Vec<String> = new.map(|line| line.text()).collect();
    let old: Vec<_> = old.iter().filter_map(|line| Some((line.written?.span, line))).collect();
    match outline.dialect {
        Some(Dialect::Drover) => as_phrases(outline, &old, &new),
        _ => in_header(outline, &old, &new),
    }
}

fn as_phrases(outline: &TestOutline, old: &[(Span, &ClaimLine)], new: &[String]) -> Vec<Edit> {
    let mut edits = Vec::new();
    for &(span, line) in old.iter().filter(|(_, line)| line.is_changed(outline)) {
        let text =
            if line.names.is_empty() { String::new() } else { format!("expect {}", line.text()) };
        edits.extend(replace_around_comments(outline, span, text));
    }
    if !new.is_empty() {
        let last = old.iter().rfind(|(_, line)| !line.names.is_empty());
        let end = || outline.line_end_after(outline.tokens.last()?.end());
        let at = last.and_then(|(span, _)| outline.line_end_after(span.end as usize)).or_else(end);
        let text: String = new.iter().map(|claim| format!("\nexpect {claim}")).collect();
        edits.push(Edit::insert(at.unwrap_or(outline.text.len()), text));
    }
    edits
}

/// herd7 refuses a second `Expect=` line, so new claims join the last one.
fn in_header(outline: &TestOutline, old: &[(Span, &ClaimLine)], new: &[String]) -> Vec<Edit> {
    let is_key = |token: &&Lexeme| token.region == Region::Expectation && token.leads;
    let keys: Vec<&Lexeme> = outline.tokens.iter().filter(is_key).collect();
    if keys.is_empty() {
        let line = (!new.is_empty()).then(|| format!("Expect={}", new.join("; ")));
        return line.map(|line| header_line(outline, &line)).into_iter().collect();
    }
    let mut edits = Vec::new();
    for (index, key) in keys.iter().enumerate() {
        let rest = outline.from(key.end()).iter();
        let line = rest.take_while(|it| it.region == Region::Expectation && !it.leads);
        let end = line.filter(|it| !it.is_comment()).last().map_or(key.end(), Lexeme::end);
        let own = old.iter().filter(|(span, _)| (key.start..end).contains(&(span.start as usize)));
        let added = if index + 1 == keys.len() { new } else { &[] };
        if added.is_empty() && !own.clone().any(|(_, line)| line.is_changed(outline)) {
            continue;
        }
        let kept = own.filter(|(_, line)| !line.names.is_empty()).map(|(_, line)| line.text());
        let claims = kept.chain(added.iter().cloned()).collect::<Vec<_>>().join("; ");
        let text = if claims.is_empty() { claims } else { format!("{}={claims}", key.text) };
        edits.extend(replace_around_comments(outline, Span::new(key.start, end), text));
    }
    edits
}

/// A new line after the title, or after the last `Key=value` line.
fn header_line(outline: &TestOutline, line: &str) -> Edit {
    let before = outline.code().into_iter().take_while(|it| it.region != Region::Initial);
    let (mut at, mut follows_key) = (0, false);
    for token in before {
        if token.region == Region::Title
            || token.region == Region::Expectation
            || token.is("=")
            || follows_key
        {
            at = token.end();
        }
        follows_key = token.is("=");
    }
    // A comment that is never closed runs up to the initial state, and would hide the line.
    let is_clear = |end: &usize| {
        !outline.text[at..*end].contains("(*") || outline.text[at..*end].contains("*)")
    };
    match outline.line_end_after(at).filter(is_clear) {
        Some(end) => Edit::insert(end, format!("\n{line}")),
        None => Edit::insert(at, format!("\n{line}\n")),
    }
}

/// Writes the kernel's `Result:` comment, or corrects the one that `written` came from.
pub fn result_comment(
    outline: &TestOutline,
    written: Option<&Expectation>,
    outcome: &RunOutcome,
) -> Edit {
    let verdict = match outcome.observation() {
        _ if outcome.meets(Claim::Deadlock) => "DEADLOCK",
        Observation::Never => "Never",
        Observation::Sometimes => "Sometimes",
        Observation::Always => "Always",
    };
    let race = if outcome.meets(Claim::DataRace) { " DATARACE" } else { "" };
    match written {
        Some(written) => {
            // A remark between the verdict and `DATARACE` stays.
            let old = outline.text[written.span.range()].trim_start_matches("Result:").trim_start();
            let remark = old.trim_start_matches(char::is_alphabetic).trim_end_matches("DATARACE");
            Edit::replace(written.span, format!("Result: {verdict}{}{race}", remark.trim_end()))
        }
        None => header_line(outline, &format!("(* Result: {verdict}{race} *)")),
    }
}

/// Puts `text` in place of a span's tokens, but for its comments. A line that empties goes.
fn replace_around_comments(outline: &TestOutline, span: Span, text: String) -> Vec<Edit> {
    let (indent, after) =
        (outline.line_before(span.start as usize), &outline.text[span.end as usize..]);
    let tokens = outline.within(span);
    if !tokens.iter().any(Lexeme::is_comment) {
        let blank = after.len() - after.trim_start_matches([' ', '\t']).len();
        if text.is_empty() && indent.trim().is_empty() && after[blank..].starts_with('\n') {
            let start = span.start as usize - indent.len();
            return vec![Edit::replace(Span::new(start - 1, span.end as usize + blank), text)];
        }
        return Edit::between(outline.text, span.range(), &text).into_iter().collect();
    }
    let stretches = tokens.split(Lexeme::is_comment);
    let spans = stretches.filter_map(|it| Some(it.first()?.span().to(it.last()?.span())));
    let mut text = Some(text);
    let mut edits: Vec<_> =
        spans.map(|span| Edit::replace(span, text.take().unwrap_or_default())).collect();
    // The last comment now ends the line.
    if let ([_, .., last], Some(comment)) =
        (&mut edits[..], tokens.iter().rfind(|it| it.is_comment()))
        && after.starts_with('\n')
    {
        last.span.start = last.span.start.min(comment.span().end);
    }
    edits
}
