//! An explanation for people, and as JSON.

mod accesses;
mod advice;
mod advice_json;
mod allowed;
mod excerpt;
mod forbidden;
mod json;
mod machine;
pub(super) mod names;
mod panels;
mod phrases;
pub(super) mod prose;
mod summary;

pub use advice::{remains, remedy_text};
pub use json::{push_json, push_unexplained};
pub use panels::panels;

use super::condition::proposition_text;
use super::paint::{Painter, Tone, counted};
use super::terminal::printable;
use crate::architecture::{Language, listing};
use crate::base::diagnostic::Span;
use crate::base::source::Source;
use crate::explain::{Evidence, Explanation, Matter, TargetState};
use crate::lowering::flow::has_loops;
use crate::program::Program;
use names::snippet;
use prose::Prose;

/// The verdict, the reasons for it, and what would change it.
pub fn push_text(out: &mut String, source: &Source, explanation: &Explanation, painter: Painter) {
    Transcript::default().push(out, source, explanation, painter);
}

/// Explanations of one state under several models. Reasons are given only once.
#[derive(Default)]
pub struct Transcript {
    /// Each text of reasons so far, with the model that it was given for.
    given: Vec<(String, String)>,
}

impl Transcript {
    pub fn push(
        &mut self,
        out: &mut String,
        source: &Source,
        explanation: &Explanation,
        painter: Painter,
    ) {
        out.push_str(if self.given.is_empty() { "" } else { "\n\n" });
        painter.push(out, &printable(&headline(explanation)), Tone::Strong);
        out.push('\n');
        let mut reasons = String::new();
        push_reasons(&mut reasons, source, explanation, painter);
        let advice = advice::advice(explanation);
        let mut prose = Prose { out, painter };
        if let Some((_, model)) = self.given.iter().find(|given| given.0 == reasons) {
            let proof = if explanation.is_summary { "summary" } else { "proof" };
            let what = if explanation.is_allowed { "witness" } else { proof };
            prose.line(0, &format!("The {what} is the same as under {model}."));
        } else {
            prose.line(0, &claim(explanation));
            prose.out.push_str(&reasons);
            prose.out.push_str(if advice.is_empty() { "" } else { "\n" });
            self.given.push((reasons, explanation.model.name().to_owned()));
        }
        advice.iter().for_each(|sentence| prose.line(0, sentence));
    }
}

/// Just the witness or the proof, after an empty line.
pub fn push_reasons(
    out: &mut String,
    source: &Source,
    explanation: &Explanation,
    painter: Painter,
) {
    let mut prose = Prose { out, painter };
    if let Some(compiled) = explanation.compiled.filter(|it| it.whole.is_none()) {
        push_listing(&mut prose, source, compiled);
    }
    if let Ok(reasons) = &explanation.reasons {
        match &reasons.evidence {
            Evidence::Witness(witness) => {
                allowed::describe(
                    &mut prose,
                    source,
                    &reasons.lowered,
                    &explanation.model,
                    witness,
                );
            }
            Evidence::Refutation(refutation) => {
                forbidden::describe(&mut prose, source, reasons, refutation);
            }
        }
    }
    if explanation.is_summary {
        prose.paragraph(&summary::sentences(source, explanation).join(" "));
    }
    advice::caveats(source, explanation).iter().for_each(|caveat| prose.paragraph(caveat));
}

/// What each access and fence of the source became.
fn push_listing(prose: &mut Prose, source: &Source, compiled: &Program) {
    const MOST_LINES: usize = 60;
    let row = |(span, instructions): (Span, Vec<&str>)| {
        (
            format!("line {}: {}", source.line_of(span), snippet(source, span)),
            instructions.join("; "),
        )
    };
    let lines: Vec<_> = compiled.threads.iter().flat_map(listing).collect();
    let left_out = lines.len().saturating_sub(MOST_LINES);
    prose.paragraph(&format!("The test was compiled to {}:", Language::of(compiled)));
    prose.pairs(&lines.into_iter().take(MOST_LINES).map(row).collect::<Vec<_>>());
    if left_out > 0 {
        prose.line(2, &format!("(and {} in `--format json`)", counted(left_out, "more line")));
    }
}

fn verdict_word(is_allowed: bool) -> &'static str {
    if is_allowed { "allowed" } else { "forbidden" }
}

fn headline(explanation: &Explanation) -> String {
    let Explanation { program, model, is_allowed, .. } = explanation;
    let word = match (explanation.matter, is_allowed) {
        (Matter::State, _) => verdict_word(*is_allowed),
        (Matter::Hang, true) => "hangs",
        (Matter::Hang, false) => "terminates",
        (Matter::Race, true) => "racy",
        (Matter::Race, false) => "race-free",
        (Matter::Failure, true) => "fails",
        (Matter::Failure, false) => "clean",
        (Matter::BadPointer, true) => "undefined",
        (Matter::BadPointer, false) => "no bad pointers",
    };
    let is_bounded = !is_allowed
        && explanation.outcome.is_bounded()
        && explanation.reasons.as_ref().map_or(true, |_| has_loops(explanation.program));
    format!(
        "{} under {}: {word}{}",
        program.name,
        model.name(),
        if is_bounded { " (bounded)" } else { "" }
    )
}

fn state_text(explanation: &Explanation) -> String {
    let goal = TargetState::of(explanation.program);
    let text = proposition_text(explanation.program, goal.proposition);
    if goal.truth { text } else { format!("not ({text})") }
}

fn claim(explanation: &Explanation) -> String {
    let program = explanation.program;
    let subject = if explanation.is_allowed { "An execution" } else { "No execution" };
    match explanation.matter {
        Matter::State => {}
        Matter::Failure if explanation.is_allowed => {
            let first = explanation.outcome.failures.first().map_or("it fails", |it| &it.message);
            return format!("In some execution: {first}.");
        }
        Matter::Failure => {
            return format!(
                "There is {}.",
                super::whole::proved(explanation.model.reports_races())
            );
        }
        Matter::Hang => return format!("{subject} has a wait that lasts forever."),
        Matter::Race => return format!("{subject} has a data race."),
        Matter::BadPointer if explanation.is_allowed => {
            return "An execution reads through a bad pointer, so the behaviour is undefined."
                .to_owned();
        }
        Matter::BadPointer => return "No execution reads through a bad pointer.".to_owned(),
    }
    let filter = program.filter.as_ref().map(|filter| proposition_text(program, filter));
    let filter = filter.map(|it| format!(" that passes the filter ({it})")).unwrap_or_default();
    let aside = match (TargetState::of(program).truth, explanation.is_allowed) {
        (true, _) => "",
        (false, true) => ", so the `forall` fails",
        (false, false) => ", so the `forall` holds",
    };
    match state_text(explanation).as_str() {
        "true" => format!("{subject}{filter} runs to the end."),
        state => format!("{subject}{filter} ends with {state}{aside}."),
    }
}
