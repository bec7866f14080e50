//! What a machine did, beside what the models allow: for people, as JSON, and as litmus7's log.

use std::fmt::Write;

use serde_json::{Map, Value as Json, json};
use unicode_width::UnicodeWidthStr;

use super::condition::{StateLine, condition_text};
use super::paint::{Painter, Tone, counted, end_line};
use super::terminal::printable;
use crate::compare::StateRow;
use crate::observe::{Allowance, ModelStates, ObservedTest, RunEnding};
use crate::program::{Program, Quantifier, Value};

const BAR_WIDTH: usize = 24;

/// The name and the condition of a test, each on one line.
pub fn log_texts(program: &Program) -> [String; 2] {
    [printable(&program.name).into_owned(), printable(&condition_text(program)).into_owned()]
}

fn state_text(program: &Program, state: &[Value]) -> String {
    let mut text = String::new();
    StateLine::new(program).push(&mut text, state);
    printable(&text).into_owned()
}

/// How many runs did not satisfy the condition, and how many did.
fn witnesses(observed: &ObservedTest) -> [u64; 2] {
    let (mut runs, condition) = ([0_u64; 2], &observed.test.tested.program.condition.proposition);
    for state in &observed.states {
        let sum = &mut runs[usize::from(condition.holds(&state.values))];
        *sum = sum.saturating_add(state.count);
    }
    runs
}

fn status(observed: &ObservedTest) -> (&'static str, Tone) {
    match observed.ending {
        _ if observed.has(Allowance::Forbidden) => ("violation", Tone::Bad),
        RunEnding::Stuck => ("stuck", Tone::Notable),
        RunEnding::Crashed { .. } => ("crashed", Tone::Notable),
        RunEnding::TooManyStates => ("undecided", Tone::Notable),
        RunEnding::Finished if observed.has(Allowance::Unknown) => ("undecided", Tone::Notable),
        RunEnding::Finished => ("ok", Tone::Plain),
    }
}

/// Why a test ended early.
pub fn ending_remark(observed: &ObservedTest) -> Option<String> {
    let hanging = observed.test.models.iter().find(|it| it.can_hang);
    Some(match observed.ending {
        RunEnding::Finished => return None,
        RunEnding::Stuck => {
            let allowed = hanging.map(|it| format!("; {} allows a hang", printable(&it.name)));
            format!("a thread did not end, so the test was stopped{}", allowed.unwrap_or_default())
        }
        RunEnding::Crashed { signal: 4 } => {
            "the machine lacks one of the instructions (signal 4)".to_owned()
        }
        RunEnding::Crashed { signal } => format!("the test crashed with signal {signal}"),
        RunEnding::TooManyStates => "the test was stopped, since it has too many states".to_owned(),
    })
}

/// What the models say of the states that are not plainly allowed. `options` are those that `explain` needs.
pub fn findings(observed: &ObservedTest, options: &str) -> Vec<String> {
    let (tested, mut lines) = (&observed.test.tested, Vec::from_iter(ending_remark(observed)));
    let quoted = |text: &str| shlex::try_quote(&printable(text)).unwrap_or_default().into_owned();
    for model in &observed.test.models {
        let name = printable(&model.name);
        let forbidden: Vec<_> = observed.seen(model, Allowance::Forbidden).collect();
        if let Some(first) = forbidden.iter().max_by_key(|it| it.count) {
            lines.push(format!(
                "the machine showed {} that {name} forbids; to see why:",
                counted(forbidden.len(), "state")
            ));
            let [file, model, state] =
                [&tested.source.name, &model.name, &state_text(&tested.program, &first.values)]
                    .map(|it| quoted(it));
            lines.push(format!("  drover explain {file} -m {model}{options} --state {state}"));
        }
        if let (Some(doubt), Some(_)) =
            (&model.doubt, observed.seen(model, Allowance::Unknown).next())
        {
            lines.push(format!(
                "the machine showed a state that {name} may yet allow: {}",
                printable(doubt)
            ));
        }
    }
    lines
}

fn is_crowded(observed: &ObservedTest) -> bool {
    observed.test.tested.program.threads.len() > observed.cores
}

const CROWDED: &str =
    "threads that share a core take turns, so states that need them all at once cannot appear";

fn allowance_cell(model: &ModelStates, state: &[Value], is_seen: bool) -> (&'static str, Tone) {
    match model.allowance(state) {
        Allowance::Allowed => ("allowed", Tone::Plain),
        Allowance::Forbidden if is_seen => ("FORBIDDEN", Tone::Bad),
        Allowance::Forbidden => ("-", Tone::Faint),
        Allowance::Unknown => ("?", Tone::Notable),
    }
}

/// One test in full. The bars are on a logarithmic scale, so that rare states show.
pub fn histogram(
    observed: &ObservedTest,
    machine: &str,
    options: &str,
    painter: Painter,
) -> String {
    let (program, models) = (&observed.test.tested.program, &observed.test.models);
    let ([name, condition], mut out) = (log_texts(program), String::new());
    painter.push(&mut out, &name, Tone::Strong);
    let (runs, seconds) = (counted(observed.runs(), "run"), observed.time.as_secs_f64());
    let _ = writeln!(out, ": {runs} on {machine} in {seconds:.2} s\n{condition}\n");
    let seen = observed.states.iter().map(|it| (&it.values, it.count));
    let rows = seen.chain(observed.unseen().into_iter().map(|it| (it, 0)));
    let rows: Vec<_> =
        rows.map(|(state, count)| (state, state_text(program, state), count)).collect();
    let state_width = rows.iter().map(|it| it.1.width()).fold("state".len(), usize::max);
    let most = rows.iter().map(|it| it.2).max().unwrap_or(0);
    let count_width = most.to_string().len().max("not seen".len());
    let model_width = |model: &ModelStates| model.name.width().max("FORBIDDEN".len());
    painter.push_cell(&mut out, "  state", state_width + 2, Tone::Strong);
    for model in models {
        painter.push_cell(&mut out, &printable(&model.name), model_width(model), Tone::Strong);
    }
    painter.push(&mut out, &format!("{:>count_width$}", "runs"), Tone::Strong);
    end_line(&mut out);
    for (state, text, count) in &rows {
        let mark = if program.condition.proposition.holds(state) { '*' } else { ' ' };
        let tone = if *count == 0 { Tone::Faint } else { Tone::Plain };
        painter.push_cell(&mut out, &format!("{mark} {text}"), state_width + 2, tone);
        for model in models {
            let (word, tone) = allowance_cell(model, state, *count > 0);
            painter.push_cell(&mut out, word, model_width(model), tone);
        }
        let number = if *count == 0 { "not seen".to_owned() } else { count.to_string() };
        painter.push_cell(&mut out, &format!("{number:>count_width$}"), count_width, tone);
        let share = (*count as f64).ln_1p() / (most.max(1) as f64).ln_1p();
        out += &"#".repeat((share * BAR_WIDTH as f64).ceil() as usize);
        end_line(&mut out);
    }
    out += "(* satisfies the condition; the bars are logarithmic)\n\n";
    if observed.discarded > 0 {
        let _ = writeln!(
            out,
            "{} failed the filter or an assumption",
            counted(observed.discarded, "run")
        );
    }
    if is_crowded(observed) {
        let _ = writeln!(
            out,
            "{} threads ran on {}: {CROWDED}",
            program.threads.len(),
            counted(observed.cores, "core")
        );
    }
    if rows.len() > observed.states.len() {
        out += "a state that was not seen may still be possible\n";
    }
    for model in models {
        if observed.seen(model, Allowance::Allowed).count() == observed.states.len() {
            let _ = writeln!(out, "{} allows every state that was seen", printable(&model.name));
        }
    }
    findings(observed, options).iter().for_each(|line| out += &format!("{line}\n"));
    out
}

const COLUMNS: [(&str, usize); 4] = [("result", 9), ("runs", 10), ("states", 8), ("condition", 10)];

pub fn table_heading(name_width: usize, painter: Painter) -> String {
    let mut out = String::new();
    for (title, width) in [("test", name_width)].into_iter().chain(COLUMNS).chain([("file", 0)]) {
        painter.push_cell(&mut out, title, width, Tone::Strong);
    }
    end_line(&mut out);
    out
}

pub fn table_row(
    observed: &ObservedTest,
    name_width: usize,
    options: &str,
    painter: Painter,
) -> String {
    let (tested, mut out) = (&observed.test.tested, String::new());
    painter.push_cell(&mut out, &printable(&tested.program.name), name_width, Tone::Plain);
    let (word, tone) = status(observed);
    painter.push_cell(&mut out, word, COLUMNS[0].1, tone);
    let (seen, satisfying) = (observed.states.len(), witnesses(observed)[1]);
    let cells = [
        observed.runs().to_string(),
        format!("{seen} of {}", seen + observed.unseen().len()),
        if satisfying == 0 { "not seen".to_owned() } else { satisfying.to_string() },
    ];
    for (cell, (_, width)) in cells.iter().zip(&COLUMNS[1..]) {
        painter.push_cell(&mut out, cell, *width, Tone::Plain);
    }
    painter.push(&mut out, &printable(&tested.source.name), Tone::Faint);
    out.push('\n');
    findings(observed, options).iter().for_each(|line| out += &format!("  {line}\n"));
    out
}

#[derive(Default)]
pub struct ObservedTally {
    pub observed: usize,
    pub refused: usize,
    violations: usize,
    undecided: usize,
    crowded: usize,
    seen: usize,
    unseen: usize,
}

impl ObservedTally {
    pub fn add(&mut self, observed: &ObservedTest) {
        let (word, _) = status(observed);
        self.observed += 1;
        self.violations += usize::from(word == "violation");
        self.undecided += usize::from(word != "violation" && word != "ok");
        self.crowded += usize::from(is_crowded(observed));
        self.seen += observed.states.len();
        self.unseen += observed.unseen().len();
    }

    pub fn text(&self, machine: &str) -> String {
        let Self { observed, refused, violations, undecided, crowded, seen, unseen } = *self;
        let mut out = format!(
            "\n{} ran on {machine}: {}",
            counted(observed, "test"),
            counted(violations, "violation")
        );
        for (count, what) in [(undecided, "undecided"), (refused, "not run")] {
            out.extend((count > 0).then(|| format!(", {count} {what}")));
        }
        let _ =
            writeln!(out, "\n{} seen, and {unseen} allowed but not seen", counted(seen, "state"));
        if crowded > 0 {
            let _ = writeln!(
                out,
                "{} had more threads than there are cores: {CROWDED}",
                counted(crowded, "test")
            );
        }
        out
    }
}

pub fn json(observed: &ObservedTest, machine: &str) -> String {
    let (tested, models) = (&observed.test.tested, &observed.test.models);
    let program = &tested.program;
    let state = |values: &[Value], count: u64| {
        let row = StateRow::of(program, values);
        let places = program.places.iter().zip(&row.values);
        let state: Map<_, _> =
            places.map(|(place, value)| (place.name.clone(), value.into())).collect();
        let allows = |model: &ModelStates| match model.allowance(values) {
            Allowance::Unknown => (model.name.clone(), Json::Null),
            known => (model.name.clone(), (known == Allowance::Allowed).into()),
        };
        let allowed: Map<_, _> = models.iter().map(allows).collect();
        json!({ "state": state, "count": count, "satisfies": row.satisfies, "allowed": allowed })
    };
    let line = json!({
        "kind": "observed-test",
        "file": tested.source.name,
        "test": program.name,
        "machine": machine,
        "status": status(observed).0,
        "message": ending_remark(observed),
        "runs": observed.runs(),
        "discarded": observed.discarded,
        "seconds": observed.time.as_secs_f64(),
        "threads": program.threads.len(),
        "cores": observed.cores,
        "states": observed.states.iter().map(|it| state(&it.values, it.count)).collect::<Vec<_>>(),
        "unseen": observed.unseen().into_iter().map(|it| state(it, 0)).collect::<Vec<_>>(),
    });
    format!("{line}\n")
}

pub fn refusal_json(file: &str, message: &str) -> String {
    format!(
        "{}\n",
        json!({ "kind": "observed-test", "file": file, "status": "not-run", "message": message })
    )
}

pub fn litmus7_log(observed: &ObservedTest) -> String {
    let program = &observed.test.tested.program;
    let ([name, condition], quantifier) = (log_texts(program), program.condition.quantifier);
    let [other, satisfying] = witnesses(observed);
    let (kind, positive, negative, is_valid) = match quantifier {
        Quantifier::Exists => ("Allowed", satisfying, other, satisfying > 0),
        Quantifier::NotExists => ("Forbidden", other, satisfying, satisfying == 0),
        Quantifier::Forall => ("Required", satisfying, other, other == 0),
    };
    let mut log = format!("Test {name} {kind}\nHistogram ({} states)\n", observed.states.len());
    for state in &observed.states {
        let is_marked = program.condition.proposition.holds(&state.values)
            != (quantifier == Quantifier::Forall);
        let mark = if is_marked { '*' } else { ':' };
        let _ = writeln!(log, "{:<6}{mark}>{}", state.count, state_text(program, &state.values));
    }
    let (verdict, not) = if is_valid { ("Ok", "") } else { ("No", "NOT ") };
    let _ = writeln!(log, "{verdict}\n\nWitnesses\nPositive: {positive}, Negative: {negative}");
    let _ = writeln!(log, "Condition {condition} is {not}validated");
    for (_, hash) in program.metadata.iter().filter(|(key, _)| key == "Hash") {
        let _ = writeln!(log, "Hash={}", printable(hash));
    }
    let observation = match (satisfying, other) {
        (0, _) => "Never",
        (_, 0) => "Always",
        _ => "Sometimes",
    };
    let _ = writeln!(log, "Observation {name} {observation} {satisfying} {other}");
    let _ = writeln!(log, "Time {name} {:.2}\n", observed.time.as_secs_f64());
    log
}
