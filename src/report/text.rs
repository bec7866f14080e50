//! One test for people: its final states, and the verdict of each model.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::condition::{condition_text, proposition_text, push_value};
use super::paint::{GAP, Painter, Tone, counted, end_line, push_spaces};
use super::sites::{flag_notes, lines_text};
use super::terminal::printable;
use crate::base::diagnostic::Span;
use crate::program::{Program, Value};
use crate::run::{Observation, States};
use crate::run::{Run, Tested};

pub fn push_test(out: &mut String, tested: &Tested, painter: Painter) {
    let program = &tested.program;
    if program.whole.is_some() {
        return super::whole::push_program(out, tested, painter);
    }
    painter.push(out, &printable(&program.name), Tone::Strong);
    if let Some(description) = &program.description {
        let _ = write!(out, ": {}", printable(description));
    }
    if let Some(filter) = &program.filter {
        let _ = write!(out, "\nfilter ({})", proposition_text(program, filter));
    }
    let _ = writeln!(out, "\n{}\n", condition_text(program));
    let listed: Vec<(&str, &States)> = tested
        .runs
        .iter()
        .filter_map(|run| Some((run.model.name(), run.result.as_ref().ok()?.states.as_ref()?)))
        .collect();
    if program.shown > 0 && listed.iter().any(|(_, states)| states.len() > 0) {
        push_states(out, program, &listed, tested.runs.len() > 1, painter);
    }
    let width = tested.runs.iter().map(|run| run.model.name().width()).max().unwrap_or(0);
    for run in &tested.runs {
        painter.push_cell(out, &printable(run.model.name()), width, Tone::Plain);
        painter.push_cell(out, run.word(), "sometimes".len(), tone(run));
        let states = run.result.iter().filter_map(|outcome| outcome.states.as_ref());
        let sizes = states.map(|states| counted(states.len(), "state")).chain(count_note(run));
        out.push_str(&sizes.chain(notes(tested, run)).collect::<Vec<_>>().join("; "));
        end_line(out);
    }
}

/// A row for each state, with a column for each place and, if asked, for each model.
fn push_states(
    out: &mut String,
    program: &Program,
    listed: &[(&str, &States)],
    by_model: bool,
    painter: Painter,
) {
    let places = &program.places[..program.shown];
    let sets: Vec<&States> = listed.iter().map(|&(_, states)| states).collect();
    let mut widths: Vec<usize> = places.iter().map(|place| place.name.width()).collect();
    let mut cell = String::new();
    for states in &sets {
        states.each(|state| {
            for ((width, place), &value) in widths.iter_mut().zip(places).zip(state) {
                if !matches!(value, Value::Int(0..=9)) {
                    cell.clear();
                    push_value(&mut cell, program, place, value);
                    *width = cell.len().max(*width);
                }
            }
        });
    }
    let models = if by_model { listed } else { &[] };
    let model_widths: Vec<usize> =
        models.iter().map(|(name, _)| name.width().max("yes".len())).collect();
    out.push_str("  ");
    let names =
        places.iter().map(|place| place.name.as_str()).chain(models.iter().map(|&(name, _)| name));
    for (name, &width) in names.zip(widths.iter().chain(&model_widths)) {
        painter.push_cell(out, &printable(name), width, Tone::Strong);
    }
    end_line(out);
    let mut any_satisfies = false;
    States::merge(program, &sets, |state, members| {
        let satisfies = program.condition.proposition.holds(state);
        any_satisfies |= satisfies;
        painter.push(
            out,
            if satisfies { "* " } else { "  " },
            if satisfies { Tone::Notable } else { Tone::Plain },
        );
        for ((&width, place), &value) in widths.iter().zip(places).zip(state) {
            let start = out.len();
            push_value(out, program, place, value);
            push_spaces(out, width + GAP - (out.len() - start));
        }
        for (&width, &member) in model_widths.iter().zip(members) {
            let (mark, tone) = if member { ("yes", Tone::Plain) } else { ("-", Tone::Faint) };
            painter.push_cell(out, mark, width, tone);
        }
        end_line(out);
    });
    if any_satisfies {
        painter.push(out, "(* satisfies the condition)", Tone::Faint);
        out.push('\n');
    }
    out.push('\n');
}

pub fn tone(run: &Run) -> Tone {
    match &run.result {
        Ok(_) if run.fails() => Tone::Bad,
        Ok(outcome) if outcome.observation() == Observation::Never => Tone::Plain,
        Ok(_) => Tone::Notable,
        Err(_) => Tone::Bad,
    }
}

/// A run's execution counts in a few words, if they were counted.
pub fn count_note(run: &Run) -> Option<String> {
    let counts = run.result.as_ref().ok()?.counts?;
    let all = counted(counts.satisfying + counts.other, "execution");
    Some(format!("{} of {all} satisfying", counts.satisfying))
}

/// Whatever qualifies a run's verdict, in a few words each.
pub fn notes(tested: &Tested, run: &Run) -> Vec<String> {
    if let Some(outcome) = run.result.as_ref().ok().filter(|it| it.is_whole_program) {
        return super::whole::notes(tested, run, outcome);
    }
    let mut notes: Vec<String> =
        run.complaint().iter().map(|complaint| printable(complaint).into_owned()).collect();
    notes.extend(
        run.unmet().map(|expectation| format!("FAILED: expected {}", expectation.claim.name())),
    );
    notes.extend(run.offences().map(|hazard| format!("FAILED: --deny {}", hazard.name())));
    notes.extend(run.may_hide_a_hang().then(|| "undecided: --deny hang".to_owned()));
    let Ok(outcome) = &run.result else { return notes };
    let at = |what: &str, spans: &[Span], rest: &str| {
        (!spans.is_empty())
            .then(|| format!("{what} at {} {rest}", lines_text(&tested.source, spans)))
    };
    notes.extend(at("bounded: loop", &outcome.cut_loops, "cut short"));
    notes.extend(
        (!outcome.assumed_acyclic.is_empty())
            .then(|| "bounded: no cycle of dependencies was tried".to_owned()),
    );
    let failure = if run.fails_assertion() { "FAILED: assertion" } else { "assertion" };
    notes.extend(at(failure, &outcome.failed_assertions, "can fail"));
    notes.extend((!outcome.has_final_state()).then(|| "no execution finishes".to_owned()));
    notes.extend(at("wait", &outcome.hangs, "can last forever"));
    let flags = flag_notes(&tested.source, &tested.program, outcome);
    notes.extend(flags.iter().map(|note| printable(note).into_owned()));
    notes.extend(outcome.stopped_at_race.then(|| "the search stopped there".to_owned()));
    notes.extend(run.unsettled().map(|it| format!("undecided: expected {}", it.claim.name())));
    notes.extend(outcome.dropped_thin_air.then(|| "thin-air candidate dropped".to_owned()));
    notes
}
