//! Words for the places where a run found something: loops, races and other flags.

use crate::base::diagnostic::Span;
use crate::base::ids::{LocationId, ThreadId};
use crate::base::source::Source;
use crate::model::UNDEFINED_FLAG;
use crate::program::Program;
use crate::run::RunOutcome;

/// Each line once, rising. Threads in columns, or with one body, share their lines.
pub fn lines(source: &Source, spans: &[Span]) -> Vec<usize> {
    let mut lines: Vec<usize> = spans.iter().map(|&span| source.line_of(span)).collect();
    lines.sort_unstable();
    lines.dedup();
    lines
}

/// `line 3`, or in a whole program `queue.h:3`.
pub fn place_text(source: &Source, span: Span) -> String {
    match source.origin(span) {
        Some((origin, _)) => format!("{}:{}", origin.calls[0].file, origin.calls[0].line),
        None => format!("line {}", source.line_of(span)),
    }
}

/// The same for several, each once.
pub fn places_text(source: &Source, spans: &[Span]) -> String {
    let places: indexmap::IndexSet<_> = spans.iter().map(|&it| place_text(source, it)).collect();
    places.into_iter().collect::<Vec<_>>().join(" and ")
}

/// `line 3`, or `lines 3, 5 and 7`.
pub fn lines_text(source: &Source, spans: &[Span]) -> String {
    if !source.origins.is_empty() {
        return places_text(source, spans);
    }
    const MOST_LINES: usize = 8;
    let mut all: Vec<String> = lines(source, spans).iter().map(usize::to_string).collect();
    if all.len() > MOST_LINES {
        all.splice(MOST_LINES - 1.., [format!("{} more", all.len() + 1 - MOST_LINES)]);
    }
    match all.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("lines {} and {last}", rest.join(", ")),
        _ => format!("line {}", all.concat()),
    }
}

/// A few words for each flag, with its place where that is known.
pub fn flag_notes(source: &Source, program: &Program, outcome: &RunOutcome) -> Vec<String> {
    let note = |flag: &String| {
        let mut sites = outcome.flag_sites.iter().filter(|site| site.flag == *flag);
        let site = sites.clone().find(|site| site.race().is_some()).or(sites.next());
        let what = match (site.and_then(|site| site.race()), flag == UNDEFINED_FLAG) {
            (Some((location, _)), true) => {
                format!("undefined behaviour: a data race on {}", cell_name(program, location))
            }
            (Some((location, _)), false) => {
                format!("flag {flag} on {}", cell_name(program, location))
            }
            (None, true) => "undefined behaviour".to_owned(),
            (None, false) => format!("flag {flag}"),
        };
        let spans: Vec<Span> =
            site.iter().flat_map(|site| &site.events).map(|it| it.span).collect();
        if spans.is_empty() { what } else { format!("{what}, at {}", lines_text(source, &spans)) }
    };
    let bad_reads = (!outcome.bad_pointers.is_empty()).then(|| {
        let lines = lines_text(source, &outcome.bad_reads());
        format!("undefined behaviour: a read through a bad pointer, at {lines}")
    });
    outcome.flags.iter().map(note).chain(bad_reads).collect()
}

/// A location's name, with the index that an array's first element otherwise lacks.
pub fn cell_name(program: &Program, location: LocationId) -> String {
    let index = if program.locations[location.index()].array.is_some() { "[0]" } else { "" };
    format!("{}{index}", program.location_name(location))
}

/// A thread as people call it.
pub fn thread_name(program: &Program, thread: ThreadId) -> String {
    let name = &program.threads[thread.index()].name;
    if name.starts_with(|it: char| it.is_ascii_digit()) { format!("P{name}") } else { name.clone() }
}
