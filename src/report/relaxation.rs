//! What `drover relax` found, for people.

use super::changes::{line_text, operation_text, thread_text};
use super::condition::StateLine;
use super::explanation::prose::{Prose, listed};
use super::paint::{Painter, counted};
use super::terminal::printable;
use crate::model::MemoryModel;
use crate::program::{Dialect, Program};
use crate::relax::{Breach, BreachKind, KeptOrder, Relaxation};

/// What can happen, as a clause.
pub fn breach_text(program: &Program, breach: &Breach) -> String {
    let what = match &breach.kind {
        BreachKind::Race(Some(location)) => format!("there is a data race on {location}"),
        BreachKind::Race(None) => "there is a data race".to_owned(),
        BreachKind::Failure(message) => message.clone(),
        BreachKind::BadPointer => "a bad pointer can be read".to_owned(),
        BreachKind::Hang => "a wait can last forever".to_owned(),
        BreachKind::Assertion => "an assertion can fail".to_owned(),
        BreachKind::State => "the state that the condition asks about is allowed".to_owned(),
        BreachKind::NewState(state) => {
            let mut text = String::new();
            StateLine::new(program).push(&mut text, state);
            format!("it can end with `{}`", text.trim_end().trim_end_matches(';'))
        }
        BreachKind::Flag(flag) => format!("the model raises its flag {flag}"),
        BreachKind::Bounded => "the verdict is bounded".to_owned(),
    };
    let lines = match &breach.lines[..] {
        lines @ [_, _, ..] if program.whole.is_none() => {
            format!("lines {}", listed(lines.iter().map(|it| it.1.to_string())))
        }
        lines => listed(lines.iter().map(|it| line_text(&it.0, it.1, program.whole.is_some()))),
    };
    let lines = if lines.is_empty() { lines } else { format!(", at {lines}") };
    format!("under {} {what}{lines}", breach.model)
}

/// What follows the diff.
pub fn push_text(
    out: &mut String,
    program: &Program,
    models: &[MemoryModel],
    relaxation: &Relaxation,
    painter: Painter,
) {
    let (mut prose, changes) = (Prose { out, painter }, &relaxation.changes);
    if !changes.is_empty() {
        prose.gap();
    }
    if !relaxation.kept.is_empty() {
        prose.line(0, "These must stay:");
        for kept in &relaxation.kept {
            prose.out.extend(["  ", &printable(&kept_text(program, kept)), "\n"]);
        }
        prose.gap();
    }
    let removed = changes.iter().filter(|it| it.new_form().text.is_empty()).count();
    let models = listed(models.iter().map(MemoryModel::name));
    let done = [(changes.len() - removed, "order", "weakened"), (removed, "fence", "removed")];
    let done =
        done.iter().filter(|it| it.0 > 0).map(|it| format!("{} {}", counted(it.0, it.1), it.2));
    let summary = match (changes.is_empty(), relaxation.is_complete()) {
        (true, true) => format!("No order or fence can be weaker under {models}."),
        (true, false) => format!("No weakening was shown to be safe under {models}."),
        (false, is_complete) => format!(
            "{}. The result was checked whole under {models}{}.",
            listed(done),
            match is_complete {
                true => ", and no single further weakening is safe",
                false => ", but not every further weakening was decided",
            }
        ),
    };
    prose.line(0, &summary);
    if program.whole.is_some() {
        prose.line(0, "Only the orders that are written in the calls that use them were tried.");
    } else if !matches!(program.dialect, Dialect::Drover | Dialect::C)
        && program.first_access_order.is_some()
    {
        prose.line(0, "Only barriers were tried, and not the orders of accesses.");
    }
    if relaxation.has_ignored_orders {
        prose
            .line(0, "The paper's models ignore the orders of accesses, so those were left alone.");
    }
    if !changes.is_empty() {
        let what = if program.whole.is_some() { "program" } else { "test" };
        prose.line(
            0,
            &format!(
                "That holds for this {what}'s threads only. More threads, or other uses of the \
                 same code, may need the stronger orders."
            ),
        );
    }
}

fn kept_text(program: &Program, KeptOrder { present, weaker, breach }: &KeptOrder) -> String {
    let (site, is_program) = (&present.site, program.whole.is_some());
    let change = match site.form(*weaker).text.as_str() {
        "" => "without it".to_owned(),
        weaker => format!("with `{weaker}`"),
    };
    let result = match breach {
        Ok(breach) => breach_text(program, breach),
        Err(reason) => format!("there is no verdict: {reason}"),
    };
    format!(
        "{}, `{}` for {}{}: {change}, {result}",
        line_text(&site.file, site.line(), is_program),
        present.new_form().text,
        operation_text(site),
        thread_text(site, is_program),
    )
}
