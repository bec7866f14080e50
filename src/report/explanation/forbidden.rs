//! A proof for people: the case split in outline, then each way of failing on the source.

use std::collections::VecDeque;

use super::excerpt::{Note, push_excerpt};
use super::names::{EventNames, thread_letter, thread_name};
use super::phrases::{final_values_flaw, path_text, paths_text, rule_text};
use super::prose::{Prose, capitalised, listed};
use crate::base::ids::ThreadId;
use crate::base::source::Source;
use crate::explain::{
    Assumption, BrokenRule, Case, CaseFailure, Cases, Choice, Edge, EdgeKind, Exclusion, Flaw,
    ForcedStep, Question, Reasons, Refutation, Rejected, Violation,
};
use crate::lowering::{Lowered, Shape};
use crate::report::paint::counted;

/// How much is shown. The JSON form has the rest.
pub const MOST_GROUPS: usize = 6;
const MOST_OUTLINED: usize = 12;
const MOST_STEPS: usize = 12;
const MOST_REJECTIONS: usize = 4;
const MOST_PARTS: usize = 16;
const MOST_EXCLUSIONS: usize = 6;

pub fn describe(prose: &mut Prose, source: &Source, reasons: &Reasons, refutation: &Refutation) {
    let lowered = &reasons.lowered;
    for (number, line) in exclusions(reasons, refutation).iter().enumerate() {
        if number == 0 { prose.paragraph(line) } else { prose.line(0, line) }
    }
    let cases = Cases::of(lowered, refutation);
    let is_split = cases.is_split();
    if is_split {
        prose.paragraph(&format!("{} {}", summary(&cases, refutation), naming(lowered)));
        outline(prose, source, lowered, &cases);
    }
    let mut rules: Vec<&BrokenRule> = Vec::new();
    for (number, group) in cases.groups.iter().take(MOST_GROUPS).enumerate() {
        let case = &cases.all[group[0]];
        let shape = Shape::new(lowered, case.paths.to_vec());
        let cast = EventNames::new(source, &shape, &case.choices);
        if is_split {
            prose.heading(&format!("[{}] {}", number + 1, supposition(&cast, case, group.len())));
        } else if !paths_text(&shape).is_empty() {
            prose.paragraph(&format!("So {}.", listed(paths_text(&shape))));
        } else {
            prose.gap();
        }
        detail(prose, &cast, case);
        for rule in rules_in(case) {
            if !rules.contains(&rule) {
                rules.push(rule);
            }
        }
    }
    if cases.groups.len() > MOST_GROUPS {
        let rest = &cases.groups[MOST_GROUPS..];
        let count = counted(rest.iter().map(Vec::len).sum::<usize>(), "case");
        let ways = counted(rest.len(), "more way");
        prose.paragraph(&format!(
            "Not shown: {ways} of failing, for {count}. `--format json` has them."
        ));
    }
    for rule in rules {
        prose.paragraph(&rule_text(rule));
    }
}

pub fn summary(cases: &Cases, refutation: &Refutation) -> String {
    let (count, ways) = (counted(cases.all.len(), "case"), counted(cases.groups.len(), "way"));
    match refutation.gave_up {
        None => format!("The proof splits into {count}, which fail in {ways}."),
        Some(_) => format!("The proof got as far as {count}, which fail in {ways}."),
    }
}

fn naming(lowered: &Lowered) -> String {
    let last = ThreadId::new(lowered.paths.len().saturating_sub(1).min(1));
    let (letter, thread) = (thread_letter(last), thread_name(lowered.program, last));
    format!("Events are named by thread and position: {letter}2 is the second in thread {thread}.")
}

/// The paths that fail whatever the other threads do.
pub fn exclusions(reasons: &Reasons, refutation: &Refutation) -> Vec<String> {
    let lowered = &reasons.lowered;
    let mut lines = Vec::new();
    for (thread, paths) in refutation.excluded.iter().enumerate() {
        let thread = ThreadId::new(thread);
        if paths.iter().all(|path| matches!(path, Some(Exclusion::Unfinished))) {
            lines.push(format!("{} has no way to finish.", thread_name(lowered.program, thread)));
        }
        for (path, exclusion) in paths.iter().enumerate() {
            let Some(Exclusion::Values(flaw)) = exclusion else { continue };
            let flaw = final_values_flaw(lowered.program, flaw);
            lines.push(match paths.len() {
                1 => format!("Whatever is read, {flaw}."),
                _ => format!("If {}, {flaw}.", path_text(lowered, thread, path)),
            });
        }
    }
    let more = lines.len().saturating_sub(MOST_EXCLUSIONS);
    lines.truncate(MOST_EXCLUSIONS);
    lines.extend((more > 0).then(|| format!("The same goes for {}.", counted(more, "more path"))));
    if reasons.dropped_paths > 0 {
        let paths = counted(reasons.dropped_paths, "path");
        lines.push(format!(
            "No write supplies the values that {paths} through the code would need."
        ));
    }
    lines
}

fn outline(prose: &mut Prose, source: &Source, lowered: &Lowered, cases: &Cases) {
    let mut previous: Option<&Case> = None;
    for (number, case) in cases.all.iter().take(MOST_OUTLINED).enumerate() {
        let shape = Shape::new(lowered, case.paths.to_vec());
        let cast = EventNames::new(source, &shape, &[]);
        let group = cases.groups.iter().position(|group| group.contains(&number)).unwrap_or(0);
        let reference =
            if group < MOST_GROUPS { format!(" [{}]", group + 1) } else { String::new() };
        let ending = format!(" {}{reference}", verdict(&cast, case.failure));
        let ending = |is_last: bool| if is_last { ending.as_str() } else { "" };
        let (paths, earlier) = (paths_text(&shape), previous.filter(|it| it.paths == case.paths));
        if earlier.is_none() && !paths.is_empty() {
            prose.item(
                2,
                "- ",
                &format!("if {}:{}", listed(&paths), ending(case.assumed.is_empty())),
            );
        }
        let shared = earlier.map_or(0, |it| {
            it.assumed.iter().zip(&case.assumed).take_while(|(a, b)| a == b).count()
        });
        for (depth, &choice) in case.assumed.iter().enumerate().skip(shared) {
            let indent = 2 * (1 + depth + usize::from(!paths.is_empty()));
            let rejected = cases.rejected.iter().filter(|it| (it.0, it.1) == (number, depth));
            for line in rejections(&cast, rejected.map(|it| it.2)) {
                prose.item(indent, "- ", &line);
            }
            let is_last = depth + 1 == case.assumed.len();
            prose.item(
                indent,
                "- ",
                &format!("if {}:{}", cast.assumption(choice), ending(is_last)),
            );
        }
        previous = Some(case);
    }
    if cases.all.len() > MOST_OUTLINED {
        prose.item(
            2,
            "- ",
            &format!("and {}", counted(cases.all.len() - MOST_OUTLINED, "more case")),
        );
    }
}

/// How a case fails, in a few words.
pub fn verdict(cast: &EventNames, failure: CaseFailure) -> String {
    match failure {
        CaseFailure::NoValue(question, _) => cast.no_value(question),
        CaseFailure::Contradiction(contradiction) => match contradiction.violation() {
            Some(violation) => format!("{} fails", violation.rule.name()),
            None => cast.flaw(&contradiction.flaw),
        },
    }
}

/// What the first case of a group assumes.
pub fn supposition(cast: &EventNames, case: &Case, alike: usize) -> String {
    let choices = case.assumed.iter().map(|&it| cast.assumption(it));
    let assumed = listed(paths_text(cast.facts.shape).into_iter().chain(choices));
    let others = (alike > 1).then(|| format!(" ({} alike)", counted(alike - 1, "more case")));
    format!("Suppose that {assumed}{}.", others.unwrap_or_default())
}

pub fn rejections<'a>(
    cast: &EventNames,
    rejected: impl Iterator<Item = &'a Rejected>,
) -> Vec<String> {
    let rejected: Vec<&Rejected> = rejected.collect();
    let shown = if rejected.len() > MOST_REJECTIONS { MOST_REJECTIONS - 1 } else { rejected.len() };
    let mut lines: Vec<String> = rejected[..shown].iter().map(|it| cast.rejection(it)).collect();
    let more = rejected.len() - shown;
    lines.extend((more > 0).then(|| format!("the other {more} choices fail at once too")));
    lines
}

/// Why each forced choice is forced: the claim, and the fate of each alternative.
pub fn step_reasons(cast: &EventNames, steps: &[&ForcedStep]) -> Vec<(String, Vec<String>)> {
    let reason = |step: &&ForcedStep| {
        let claim = capitalised(&cast.choice(step.choice));
        match step.rejected.as_slice() {
            [] => (format!("{claim}, as there is no other write to choose."), Vec::new()),
            [only] if matches!(step.choice, Choice::Order(..)) => (
                format!("{claim}. The other way round, {}.", cast.flaw(&only.because.flaw)),
                Vec::new(),
            ),
            [only] => (format!("{claim}. {}.", capitalised(&cast.rejection(only))), Vec::new()),
            several => (format!("{claim}, because:"), rejections(cast, several.iter())),
        }
    };
    let mut reasons: Vec<_> = steps.iter().take(MOST_STEPS).map(reason).collect();
    let more = steps.len() - reasons.len();
    reasons.extend((more > 0).then(|| {
        (format!("This step and the {} after it are in `--format json`.", more - 1), Vec::new())
    }));
    reasons
}

fn detail(prose: &mut Prose, cast: &EventNames, case: &Case) {
    let cite = |choice: Choice| match case.steps.iter().position(|step| step.choice == choice) {
        Some(index) => format!(" ({})", index + 1),
        None if case.assumed.contains(&Assumption::Choice(choice)) => " (supposed)".to_owned(),
        None => String::new(),
    };
    let mut notes = Vec::new();
    let (mut edges, mut meanings, mut rejected): (&[Edge], _, _) = (&[], Vec::new(), Vec::new());
    match case.failure {
        CaseFailure::NoValue(question, answers) => {
            prose.line(0, &format!("{}:", capitalised(&cast.no_value(question))));
            rejected = rejections(cast, answers.iter());
            if let Question::Source(read) = question {
                notes.push(Note {
                    span: cast.span(read),
                    text: "no write will do".to_owned(),
                    relation: None,
                });
            }
        }
        CaseFailure::Contradiction(contradiction) => match &contradiction.flaw {
            Flaw::Violation(violation) => {
                let what = if violation.is_cycle() { "this cycle" } else { "this" };
                prose.line(
                    0,
                    &format!("The state needs {what}, which breaks {}:", violation.rule.name()),
                );
                prose.line(2, &cast.evidence(violation));
                edges = &violation.edges;
                meanings = edge_meanings(cast, violation, &cite);
            }
            flaw => {
                prose.line(0, &format!("Then {}.", cast.flaw(flaw)));
                if let Flaw::Branch(thread, guard) = *flaw {
                    let span = cast.facts.shape.paths[thread.index()].guards[guard].span;
                    notes.push(Note {
                        span,
                        text: "this goes the other way".to_owned(),
                        relation: None,
                    });
                }
            }
        },
    }
    let reasons = step_reasons(cast, &case.steps);
    let events = cast.named().into_iter().map(|event| {
        let leaving: Vec<&Edge> =
            edges.iter().filter(|edge| cast.head(edge.from) == event).collect();
        let arrows: String = match cast.pieces(event).count() {
            1 => leaving.iter().map(|edge| format!(" {}", cast.arrow(edge))).collect(),
            _ => {
                let outward = leaving.iter().filter(|edge| cast.head(edge.to) != event);
                outward
                    .map(|&edge| format!(", {}", cast.chain(std::slice::from_ref(edge))))
                    .collect()
            }
        };
        let text = format!("{} {}{arrows}", cast.access_name(event), cast.action(event));
        (
            event,
            Note {
                span: cast.span(event),
                text,
                relation: leaving.first().map(|it| it.relation.plain().clone()),
            },
        )
    });
    let mut events: Vec<_> = events.collect();
    events.sort_by_key(|(event, _)| *event);
    push_excerpt(prose, cast.source, events.into_iter().map(|it| it.1).chain(notes).collect());
    prose.pairs(&meanings);
    rejected.iter().for_each(|line| prose.item(2, "- ", line));
    if !reasons.is_empty() {
        prose.paragraph("These are forced:");
    }
    for (index, (claim, alternatives)) in reasons.iter().enumerate() {
        prose.item(2, &format!("({}) ", index + 1), claim);
        alternatives.iter().for_each(|line| prose.item(6, "- ", line));
    }
}

fn edge_meanings(
    cast: &EventNames,
    violation: &Violation,
    cite: &dyn Fn(Choice) -> String,
) -> Vec<(String, String)> {
    let mut edges: Vec<&Edge> = violation.edges.iter().collect();
    let mut beneath: VecDeque<&Edge> =
        violation.edges.iter().flat_map(|edge| edge.relation.plain().parts()).collect();
    beneath.extend(violation.observations.iter().flat_map(|it| &it.path));
    while let Some(edge) =
        beneath.pop_front().filter(|_| edges.len() < violation.edges.len() + MOST_PARTS)
    {
        if *edge.relation.plain() != EdgeKind::Po && !edges.contains(&edge) {
            edges.push(edge);
            beneath.extend(edge.relation.plain().parts());
        }
    }
    let row =
        |edge: &Edge| (cast.chain(std::slice::from_ref(edge)), cast.meaning(edge, violation, cite));
    edges.into_iter().map(row).filter(|(_, meaning)| !meaning.is_empty()).collect()
}

/// The rules that a case's text cites, its own first.
fn rules_in<'a>(case: &Case<'a>) -> impl Iterator<Item = &'a BrokenRule> {
    let (own, answers) = match case.failure {
        CaseFailure::Contradiction(contradiction) => (Some(contradiction), &[][..]),
        CaseFailure::NoValue(_, answers) => (None, answers),
    };
    let steps = case
        .steps
        .iter()
        .take(MOST_STEPS)
        .flat_map(|step| step.rejected.iter().take(MOST_REJECTIONS));
    let rejected = answers.iter().chain(steps).map(|it| &it.because);
    own.into_iter().chain(rejected).filter_map(|it| Some(&it.violation()?.rule))
}
