//! What `diff --compiler` found, as text and as JSON lines.

use std::fmt::Write;

use indexmap::IndexMap;
use serde::Serialize;

use super::diff::state_text;
use super::json::{FORMAT_VERSION, to_json};
use super::paint::{Painter, Tone, counted, end_line};
use super::terminal::printable;
use crate::compiler::{CompilerVerdict, Miscompilation, Validated, Validator};

/// How many tests had each verdict.
#[derive(Default, Serialize)]
pub struct ValidationTally {
    agree: usize,
    differ: usize,
    not_compared: usize,
    skipped: usize,
    not_portable: usize,
}

#[derive(Serialize)]
struct ValidationLine<'a> {
    version: u32,
    kind: &'static str,
    file: &'a str,
    test: Option<&'a str>,
    status: &'static str,
    message: Option<String>,
    states: Vec<ForbiddenState<'a>>,
    source: Option<&'a str>,
    assembly: Option<&'a str>,
}

#[derive(Serialize)]
struct ForbiddenState<'a> {
    state: IndexMap<&'a str, serde_json::Value>,
    forbidden: &'a [String],
}

#[derive(Serialize)]
struct TallyLine<'a> {
    version: u32,
    kind: &'static str,
    compiler: &'a str,
    machine: &'a str,
    models: Vec<&'a str>,
    #[serde(flatten)]
    tally: &'a ValidationTally,
}

/// A word for the verdict, and what else there is to say. `None` if there is nothing to report.
fn status(verdict: &CompilerVerdict) -> Option<(&'static str, Option<String>)> {
    Some(match verdict {
        CompilerVerdict::Agrees(None) | CompilerVerdict::NotPortable => {
            return None;
        }
        CompilerVerdict::Agrees(Some(remark)) => ("agrees", Some((*remark).to_owned())),
        CompilerVerdict::Miscompiled(_) => ("differs", None),
        CompilerVerdict::Meaningless(why) => {
            ("skipped", Some(format!("the source has {why}, and so no meaning to compare")))
        }
        CompilerVerdict::Undecided(reason) => ("not-compared", Some(reason.clone())),
        CompilerVerdict::Failed(problem) => {
            ("not-compared", Some(problem.first_error().to_owned()))
        }
    })
}

fn finding(verdict: &CompilerVerdict) -> Option<&Miscompilation> {
    if let CompilerVerdict::Miscompiled(found) = verdict { Some(found) } else { None }
}

pub fn text(test: &Validated, painter: Painter) -> String {
    let Some((word, message)) = status(&test.verdict) else { return String::new() };
    let mut out = String::new();
    if let Some(name) = &test.name {
        painter.push_cell(&mut out, &printable(name), 0, Tone::Strong);
    }
    painter.push(&mut out, &printable(&test.file), Tone::Faint);
    end_line(&mut out);
    if let Some(message) = message {
        let _ = writeln!(out, "  {}: {}", word.replace('-', " "), printable(&message));
    }
    if let Some(found) = finding(&test.verdict) {
        painter.push(&mut out, "  only the compiled code has:", Tone::Bad);
        out.push('\n');
        for (row, models) in &found.states {
            let (mark, state) =
                (if row.satisfies { '*' } else { ' ' }, state_text(&found.places, &row.values));
            let line = format!("  {mark} {state}  forbidden by {}", models.join(", "));
            let _ = writeln!(out, "{}", printable(&line));
        }
        for (title, text) in [("the source", &found.c_text), ("the instructions", &found.assembly)]
        {
            let _ = writeln!(out, "\n  {title}:");
            for line in text.lines() {
                let _ = write!(out, "    {}", printable(line));
                end_line(&mut out);
            }
        }
    }
    out + "\n"
}

pub fn json(test: &Validated) -> String {
    let Some((status, message)) = status(&test.verdict) else { return String::new() };
    let found = finding(&test.verdict);
    let states = found.into_iter().flat_map(|found| {
        found.states.iter().map(|(row, forbidden)| {
            let places = found.places.iter().map(String::as_str);
            ForbiddenState {
                state: places.zip(row.values.iter().map(Into::into)).collect(),
                forbidden,
            }
        })
    });
    to_json(&ValidationLine {
        version: FORMAT_VERSION,
        kind: "compiled-test",
        file: &test.file,
        test: test.name.as_deref(),
        status,
        message,
        states: states.collect(),
        source: found.map(|it| it.c_text.as_str()),
        assembly: found.map(|it| it.assembly.as_str()),
    }) + "\n"
}

impl ValidationTally {
    pub fn add(&mut self, verdict: &CompilerVerdict) {
        *match verdict {
            CompilerVerdict::Agrees(_) => &mut self.agree,
            CompilerVerdict::Miscompiled(_) => &mut self.differ,
            CompilerVerdict::NotPortable => &mut self.not_portable,
            CompilerVerdict::Meaningless(_) => &mut self.skipped,
            CompilerVerdict::Undecided(_) | CompilerVerdict::Failed(_) => &mut self.not_compared,
        } += 1;
    }

    pub fn total(&self) -> usize {
        self.agree + self.differ + self.not_compared + self.skipped + self.not_portable
    }

    pub fn has_only_unportable(&self) -> bool {
        self.not_portable > 0 && self.not_portable == self.total()
    }

    pub fn text(&self, validator: &Validator, painter: Painter) -> String {
        let with_verb =
            |count, verb| format!("{count} {verb}{}", if count == 1 { "s" } else { "" });
        let mut parts = vec![with_verb(self.agree, "agree"), with_verb(self.differ, "differ")];
        let others = [
            (self.not_compared, "not compared"),
            (self.skipped, "skipped"),
            (self.not_portable, "not portable"),
        ];
        parts.extend(
            others.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{count} {what}")),
        );
        let mut out = String::new();
        let headline = format!("{}: {}", counted(self.total(), "test"), parts.join(", "));
        painter.push(&mut out, &headline, Tone::Strong);
        let (command, machine) = (&validator.compiler.command, validator.machine_name());
        let models = validator.model_names().join(", ");
        let sides =
            format!("the code of `{command}` under {machine}, against the source under {models}");
        format!("{out}\n{}\n", printable(&sides))
    }

    pub fn json(&self, validator: &Validator) -> String {
        to_json(&TallyLine {
            version: FORMAT_VERSION,
            kind: "compiler",
            compiler: &validator.compiler.command,
            machine: validator.machine_name(),
            models: validator.model_names(),
            tally: self,
        }) + "\n"
    }
}
