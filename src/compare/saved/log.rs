//! The logs of herd7, litmus7 and rmem. All give each test a block, amid lines that do not matter.

use std::sync::Arc;

use indexmap::IndexMap;

use super::{Saved, SavedColumn, SavedResult, TableBuilder, lines};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::compare::places::align;
use crate::compare::{Answer, Identity, ResultCell, ShownValue, StateTable};
use crate::model::UNDEFINED_FLAG;
use crate::run::Observation;

type LogLine<'a> = (&'a str, Span);

pub fn is_log(text: &str) -> bool {
    let mut rest = lines(text).skip_while(|(line, _)| heading(line).is_none());
    rest.any(|(line, _)| announcement(line).is_some())
}

/// The name and the kind in `Test SB Allowed`.
fn heading(line: &str) -> Option<(&str, &str)> {
    let rest = after_word(line, "Test")?;
    let is_kind = |word: &str| {
        ["Allow", "Forbid", "Require", "Undefined"].iter().any(|kind| word.starts_with(kind))
    };
    match rest.rsplit_once([' ', '\t']) {
        Some((name, kind)) => is_kind(kind).then_some((name.trim_end(), kind)),
        None => Some((rest, "")),
    }
}

fn after_word<'a>(line: &'a str, word: &str) -> Option<&'a str> {
    line.strip_prefix(word).filter(|rest| rest.starts_with([' ', '\t'])).map(str::trim_start)
}

/// The number of states that follow, and whether they were seen on hardware.
fn announcement(line: &str) -> Option<(usize, bool)> {
    if let Some(count) = after_word(line, "States") {
        return Some((count.parse().ok()?, false));
    }
    let count = after_word(line, "Histogram")?.strip_prefix('(')?.split_whitespace().next()?;
    Some((count.parse().ok()?, true))
}

pub fn read(text: &str) -> Saved {
    let mut saved = Saved::default();
    let mut columns =
        [false, true].map(|is_hardware| SavedColumn { is_hardware, ..SavedColumn::default() });
    let mut rest = lines(text).peekable();
    let mut body = Vec::new();
    while let Some((line, span)) = rest.next() {
        let Some((name, kind)) = heading(line) else { continue };
        body.clear();
        body.extend(std::iter::from_fn(|| rest.next_if(|(line, _)| heading(line).is_none())));
        let start = body.iter().position(|(line, _)| announcement(line).is_some());
        let mut block = LogEntry { name, kind, span, test: Identity::default() };
        let lines = &body[start.unwrap_or(body.len())..];
        let is_hardware = lines.first().and_then(|it| announcement(it.0)).is_some_and(|it| it.1);
        match block.read(lines) {
            Ok(answer) => {
                let test = Identity { name: Some(name.to_owned()), ..block.test };
                let cell = match lines.iter().any(|(line, _)| has_exceptions(line)) {
                    true => ResultCell::Undecided("rmem met an unhandled exception".to_owned()),
                    false => ResultCell::Decided(answer),
                };
                let entry = SavedResult { test, cell };
                columns[usize::from(is_hardware)].entries.push(entry);
            }
            Err(problem) => saved.problems.push(problem),
        }
    }
    add_up_runs(&mut columns[1].entries);
    saved.columns.extend(columns.into_iter().filter(|column| !column.entries.is_empty()));
    saved
}

struct LogEntry<'a> {
    name: &'a str,
    kind: &'a str,
    span: Span,
    test: Identity,
}

impl LogEntry<'_> {
    /// `lines` start with the announcement of the states.
    fn read(&mut self, lines: &[LogLine]) -> Result<Answer, Diagnostic> {
        let (count, _) =
            lines.first().and_then(|it| announcement(it.0)).ok_or_else(|| self.cut_off())?;
        let end =
            lines.iter().position(|it| verdict(it.0).is_some()).ok_or_else(|| self.cut_off())?;
        let mut table = TableBuilder::default();
        let states = lines[1..end].iter().take_while(|(line, _)| !ends_rmems_states(line));
        for &(line, span) in states.filter(|(line, _)| !line.is_empty()) {
            add_state(&mut table, line).map_err(|reason| {
                Diagnostic::error("bad-state", format!("cannot read a state of {}", self.name))
                    .at(span, reason)
            })?;
        }
        // A test that observes nothing has one state, on an empty line.
        if table.states.is_empty() && count == 1 && end > 1 {
            let _ = table.add(Vec::new(), false, 0);
        }
        if table.states.len() != count {
            let message = format!("{} has the wrong number of states", self.name);
            let label = format!("but the list has {}", table.states.len());
            return Err(Diagnostic::error("bad-state", message).at(lines[0].1, label));
        }
        let (cut_short, word) = verdict(lines[end].0).unwrap_or_default();
        let mut flags =
            Vec::from_iter(word.starts_with("Undef").then(|| UNDEFINED_FLAG.to_owned()));
        let observation =
            self.read_ending(&lines[end..], &mut flags).ok_or_else(|| self.cut_off())?;
        flags.sort();
        flags.dedup();
        Ok(Answer {
            observation,
            states: Some(Arc::new(table.finish())),
            flags,
            cut_short,
            hangs: None,
        })
    }

    /// Old logs have no `Observation` line, so the witnesses stand in for it.
    fn read_ending(&mut self, lines: &[LogLine], flags: &mut Vec<String>) -> Option<Observation> {
        let (mut stated, mut counted) = (None, None);
        // litmus7 goes on with the text of the next test, which may have a hash of its own.
        for &(line, _) in lines.iter().take_while(|(line, _)| !line.starts_with('%')) {
            if let Some(flag) = after_word(line, "Flag") {
                flags.push(flag.to_owned());
            } else if let Some(hash) = line.strip_prefix("Hash=") {
                self.test.hash = Some(hash.to_owned());
            } else if let Some(condition) = after_word(line, "Condition") {
                let endings = [" is validated", " is NOT validated", " is not validated"];
                let bare = endings.iter().find_map(|ending| condition.strip_suffix(ending));
                self.test.condition = Some(bare.unwrap_or(condition).to_owned());
            } else if line.starts_with("Positive:") {
                counted = self.observation_from_witnesses(line);
            } else if let Some(rest) = after_word(line, "Observation") {
                // rmem may add `with deadlocks`.
                let rest = rest.split(" with ").next().unwrap_or_default();
                stated = stated.or(match rest.split_whitespace().nth_back(2) {
                    Some("Never") => Some(Observation::Never),
                    Some("Sometimes") => Some(Observation::Sometimes),
                    Some("Always") => Some(Observation::Always),
                    _ => None,
                });
            }
        }
        stated.or(counted.filter(|_| self.test.condition.is_some()))
    }

    fn observation_from_witnesses(&self, line: &str) -> Option<Observation> {
        let mut numbers = line.split(|it: char| !it.is_ascii_digit()).filter(|it| !it.is_empty());
        let mut any = [numbers.next()? != "0", numbers.next()? != "0"];
        if self.kind.starts_with("Forbid") {
            any.reverse();
        }
        Some(match any {
            [false, _] => Observation::Never,
            [true, true] => Observation::Sometimes,
            [true, false] => Observation::Always,
        })
    }

    fn cut_off(&self) -> Diagnostic {
        Diagnostic::error("cut-off", format!("the result of {} is cut off", self.name))
            .at(self.span, "this has no verdict")
            .help("the other results are kept")
    }
}

const EXCEPTIONS: &str = "Unhandled exceptions";

/// rmem goes on with the executions that did not finish, and with a remark on the condition.
fn ends_rmems_states(line: &str) -> bool {
    ["Deadlock states", EXCEPTIONS].iter().any(|heading| line.starts_with(heading))
        || [" constraint not satisfied!", " constraint invalidated!"]
            .iter()
            .any(|remark| line.ends_with(remark))
}

/// The executions that met one are missing from the states.
fn has_exceptions(line: &str) -> bool {
    after_word(line, EXCEPTIONS).is_some_and(|count| count != "0")
        || line.starts_with("Observation") && line.ends_with("with unhandled exceptions")
}

/// Whether a loop was cut short, and the verdict, in a line such as `Loop Ok`.
fn verdict(line: &str) -> Option<(bool, &str)> {
    let looped = after_word(line, "Loop");
    let word = looped.unwrap_or(line).split_whitespace().next()?;
    let known = ["Ok", "No", "Undef", "Undefined", "Succeeded", "Failed", "??"];
    known.contains(&word).then_some((looped.is_some(), word))
}

/// `0:EAX=1; [x]=2;`, which litmus7 starts with a count and `:>`, or `*>` for a witness.
/// So does rmem, which ends it with the choices that lead there: `via "0;1"`.
fn add_state(table: &mut TableBuilder, line: &str) -> Result<(), &'static str> {
    let (mut seen, mut satisfies, mut state) = (0, false, line);
    if let Some((lead, rest)) = line.split_once('>')
        && let Some(Ok(count)) = lead.strip_suffix([':', '*']).map(|it| it.trim().parse())
    {
        (seen, satisfies, state) = (count, lead.ends_with('*'), rest);
    }
    let state = state.split('#').next().unwrap_or_default();
    let state = state.split_once(" via \"").map_or(state, |(state, _)| state);
    let items = state.split(';').map(str::trim).filter(|item| !item.is_empty());
    let mut bindings = Vec::new();
    for item in items {
        let (place, value) = (item.split_once('='))
            .filter(|(_, value)| !value.is_empty() && !value.contains('='))
            .ok_or("expected `place=value;` for each place")?;
        let (place, value) = (place.trim(), value.trim());
        let place = between(place, '[', ']').unwrap_or(place);
        match between(value, '{', '}') {
            Some(array) => bindings.extend(array.split(',').enumerate().map(|(index, element)| {
                (format!("{place}[{index}]").into(), ShownValue::parse(element.trim()))
            })),
            None => bindings.push((place.into(), ShownValue::parse(value))),
        }
    }
    table.add(bindings, satisfies, seen)
}

fn between(text: &str, open: char, close: char) -> Option<&str> {
    text.strip_prefix(open)?.strip_suffix(close)
}

/// A hardware log often holds many runs of each test. What any of them saw was seen.
fn add_up_runs(entries: &mut Vec<SavedResult>) {
    let mut totals: IndexMap<_, Vec<SavedResult>> = IndexMap::new();
    for entry in entries.drain(..) {
        let Identity { name, hash, condition, .. } = entry.test.clone();
        let runs = totals.entry((name, hash, condition)).or_default();
        match runs.last_mut().and_then(|total| Some((sum(&total.cell, &entry.cell)?, total))) {
            Some((cell, total)) => total.cell = cell,
            None => runs.push(entry),
        }
    }
    entries.extend(totals.into_values().flatten());
}

fn sum(one: &ResultCell, other: &ResultCell) -> Option<ResultCell> {
    let (answer, table) = (one.answer()?, one.states()?);
    let more = other.states().filter(|more| more.places == table.places).cloned();
    let more = more.or_else(|| align(other.states()?, table, &[]))?;
    let states = StateTable::new(table.places.clone(), [&table.states[..], &more.states].concat());
    let same = answer.observation == other.answer()?.observation;
    Some(ResultCell::Decided(Answer {
        observation: if same { answer.observation } else { Observation::Sometimes },
        states: Some(Arc::new(states)),
        ..answer.clone()
    }))
}
