//! An explanation as the panels of a picture.

use std::ops::Range;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::accesses::{bytes_phrase, ranges_text};
use super::advice::{advice, caveats};
use super::allowed::orders;
use super::excerpt::ink;
use super::forbidden::{
    MOST_GROUPS, exclusions, rejections, step_reasons, summary, supposition, verdict,
};
use super::machine::move_text;
use super::names::{EventNames, snippet, thread_name};
use super::prose::{capitalised, wrapped};
use super::{claim, headline};
use crate::base::ids::{EventId, ThreadId};
use crate::base::source::Source;
use crate::explain::{
    Case, CaseFailure, Cases, Edge, EdgeKind, Evidence, Explanation, Reasons, Refutation, Witness,
};
use crate::lowering::{Lowered, Shape};
use crate::report::picture::{Arrow, Panel, PictureColumn, PictureNode};

/// Past this many events, a proof's panel leaves out those that it does not mention.
const MOST_BYSTANDERS: usize = 40;
const CAPTION_WIDTH: usize = 84;

/// One panel for a witness, or one for each way of failing that the text shows.
pub fn panels(source: &Source, explanation: &Explanation) -> Vec<Panel> {
    let mut lead = vec![claim(explanation)];
    let mut panels = match &explanation.reasons {
        Ok(Reasons { lowered, evidence: Evidence::Witness(witness), .. }) => {
            vec![witness_panel(source, lowered, witness)]
        }
        Ok(reasons @ Reasons { evidence: Evidence::Refutation(refutation), .. }) => {
            lead.extend(exclusions(reasons, refutation));
            proof_panels(source, &reasons.lowered, refutation, &mut lead)
        }
        Err(_) => {
            lead.extend(super::summary::sentences(source, explanation));
            Vec::new()
        }
    };
    if panels.is_empty() {
        panels.push(Panel::default());
    }
    panels[0].title = Some(headline(explanation));
    panels[0].above.splice(0..0, lead);
    let last = panels.len() - 1;
    panels[last].below.extend(caveats(source, explanation).into_iter().chain(advice(explanation)));
    for lines in panels.iter_mut().flat_map(|panel| [&mut panel.above, &mut panel.below]) {
        *lines = lines.iter().flat_map(|line| wrapped(line, CAPTION_WIDTH)).collect();
    }
    panels
}

fn witness_panel(source: &Source, lowered: &Lowered, witness: &Witness) -> Panel {
    const MOST_MOVES: usize = 40;
    let shape = Shape::new(lowered, witness.paths.clone());
    let cast = EventNames::of_witness(source, &shape, witness);
    let mut edges = Vec::new();
    for order in &witness.modification_order {
        edges.extend(order[1..].windows(2).map(|it| Edge::new(it[0], EdgeKind::Mo, it[1])));
    }
    for (read, write) in
        shape.skeleton.ids().filter_map(|read| Some((read, cast.facts.source(read)?)))
    {
        edges.extend((!cast.is_initial(write)).then(|| Edge::new(write, EdgeKind::Rf, read)));
        let order = witness.modification_order.iter().flat_map(|order| order.windows(2));
        // For an update, that would only repeat mo.
        let next = order.filter(|pair| pair[0] == write && !shape.skeleton.begins_update(read));
        edges.extend(next.map(|pair| Edge::new(read, EdgeKind::Fr, pair[1])));
    }
    edges.extend(
        witness.fence_order.windows(2).map(|it| Edge::new(it[0], EdgeKind::FenceOrder, it[1])),
    );
    for (name, pairs) in &witness.own_choices {
        let relation = EdgeKind::Named { name: name.clone(), parts: Vec::new() };
        edges.extend(pairs.iter().map(|&(from, to)| Edge::new(from, relation.clone(), to)));
    }
    edges.extend(shown_edges(&cast, witness));
    let mut below: Vec<String> = orders(&cast, witness)
        .iter()
        .map(|(what, is)| format!("{}: {is}", capitalised(what)))
        .collect();
    if let Some(moves) = witness.moves.as_ref().filter(|moves| moves.len() <= MOST_MOVES) {
        let steps: Vec<String> = moves.iter().map(|&step| move_text(&cast, step)).collect();
        below.push(format!("Steps: {}.", steps.join("; ")));
    }
    Panel { below, ..drawing(&cast, &[], &edges, |_| true) }
}

/// What a cat model asks to `show`, without what is drawn anyway or follows by transitivity.
fn shown_edges(cast: &EventNames, witness: &Witness) -> Vec<Edge> {
    const MOST_SHOWN: usize = 100;
    let mut edges = Vec::new();
    for (name, pairs) in &witness.shown {
        let relation = EdgeKind::Named { name: name.clone(), parts: Vec::new() };
        if *relation.plain() != relation {
            continue;
        }
        let all: FxHashSet<_> = pairs.iter().copied().filter(|(from, to)| from != to).collect();
        let is_direct = |&&(from, to): &&(EventId, EventId)| {
            let is_between = |middle| all.contains(&(from, middle)) && all.contains(&(middle, to));
            from != to && !cast.is_initial(from) && !cast.facts.skeleton().ids().any(is_between)
        };
        let direct = pairs.iter().filter(is_direct).take(MOST_SHOWN - edges.len());
        edges.extend(direct.map(|&(from, to)| Edge::new(from, relation.clone(), to)));
    }
    edges
}

fn proof_panels(
    source: &Source,
    lowered: &Lowered,
    refutation: &Refutation,
    lead: &mut Vec<String>,
) -> Vec<Panel> {
    let cases = Cases::of(lowered, refutation);
    let is_split = cases.is_split();
    lead.extend(is_split.then(|| summary(&cases, refutation)));
    lead.extend(
        (cases.groups.len() > MOST_GROUPS).then(|| format!("The first {MOST_GROUPS} are drawn.")),
    );
    let panel = |(number, group): (usize, &Vec<usize>)| {
        let case = &cases.all[group[0]];
        let shape = Shape::new(lowered, case.paths.to_vec());
        let cast = EventNames::new(source, &shape, &case.choices);
        let heading =
            is_split.then(|| format!("[{}] {}", number + 1, supposition(&cast, case, group.len())));
        let mut panel = case_panel(&cast, case);
        panel.above.splice(0..0, heading);
        panel
    };
    cases.groups.iter().take(MOST_GROUPS).enumerate().map(panel).collect()
}

fn case_panel(cast: &EventNames, case: &Case) -> Panel {
    let (mut cycle, mut support, mut below): (&[Edge], _, _) = (&[], Vec::new(), Vec::new());
    let mut above = format!("Then {}.", verdict(cast, case.failure));
    match case.failure {
        CaseFailure::NoValue(_, rejected) => {
            below.extend(rejections(cast, rejected.iter()).iter().map(|it| format!("- {it}")))
        }
        CaseFailure::Contradiction(contradiction) => {
            if let Some(violation) = contradiction.violation() {
                let rule = &violation.rule;
                let culprit = if violation.edges.is_empty() {
                    format!("{} breaks", cast.evidence(violation))
                } else {
                    "the bold edges break".to_owned()
                };
                above = format!("{} {}: {}.", capitalised(&culprit), rule.name(), rule.statement());
                cycle = &violation.edges;
                support.extend(violation.all_edges().flat_map(Edge::leaves).cloned());
                let observers = violation.observations.iter().filter_map(|it| it.path.last());
                support.extend(observers.filter_map(|last| {
                    Some(Edge::new(cast.facts.source(last.to)?, EdgeKind::Rf, last.to))
                }));
            }
        }
    }
    for edge in cycle.iter().filter(|edge| edge.relation == EdgeKind::Fr) {
        if let Some(source) = cast.facts.source(edge.from).filter(|&it| !cast.is_initial(it)) {
            support.extend([
                Edge::new(source, EdgeKind::Rf, edge.from),
                Edge::new(source, EdgeKind::Mo, edge.to),
            ]);
        }
    }
    for (claim, alternatives) in step_reasons(cast, &case.steps) {
        below.push(claim);
        below.extend(alternatives.iter().map(|line| format!("- {line}")));
    }
    let named = cast.named();
    let is_small = cast.facts.skeleton().events.len() <= MOST_BYSTANDERS;
    Panel {
        above: vec![above],
        below,
        ..drawing(cast, cycle, &support, |event| is_small || named.contains(&event))
    }
}

fn bytes_of(cast: &EventNames, events: impl Iterator<Item = EventId>) -> Vec<Range<u32>> {
    let mut bytes: Vec<_> = events.filter_map(|it| Some(cast.piece(it)?.bytes())).collect();
    bytes.sort_by_key(|it| it.start);
    bytes.dedup();
    bytes
}

/// The relation of some edges between two accesses, with their bytes where either access has more.
fn arrow_label(cast: &EventNames, edges: &[&Edge]) -> String {
    let Edge { from, to, relation } = edges[0];
    let is_per_byte = matches!(relation.plain(), EdgeKind::Rf | EdgeKind::Mo | EdgeKind::Fr);
    let bytes = bytes_of(cast, edges.iter().map(|edge| edge.from));
    match is_per_byte
        && [*from, *to].iter().any(|&end| cast.pieces(end).count() > bytes.len().max(1))
    {
        true => format!("{} {}", relation.name(), ranges_text(&bytes)),
        false => relation.name().to_owned(),
    }
}

/// The threads as columns, after one for the initial writes that an edge touches.
fn drawing(
    cast: &EventNames,
    bold: &[Edge],
    plain: &[Edge],
    is_wanted: impl Fn(EventId) -> bool,
) -> Panel {
    let skeleton = cast.facts.skeleton();
    let touches = |edges: &[Edge], event| {
        edges.iter().any(|it| [it.from, it.to].iter().any(|&end| cast.head(end) == event))
    };
    let is_drawn = |&event: &EventId| {
        touches(bold, event)
            || touches(plain, event)
            || (!cast.is_initial(event) && cast.head(event) == event && is_wanted(event))
    };
    let initial = ("initial".to_owned(), 0..skeleton.writes.len());
    let threads = skeleton.threads.iter().enumerate();
    let threads = threads
        .map(|(id, events)| (thread_name(cast.program(), ThreadId::new(id)), events.clone()));
    let columns = [initial].into_iter().chain(threads);
    let columns = columns.map(|(title, events)| {
        (title, events.map(EventId::new).filter(is_drawn).collect::<Vec<_>>())
    });
    let columns: Vec<(String, Vec<EventId>)> =
        columns.filter(|(_, events)| !events.is_empty()).collect();
    let cell = |event: EventId| {
        let mut columns = columns.iter().enumerate();
        columns.find_map(|(column, (_, events))| Some((column, events.binary_search(&event).ok()?)))
    };
    let neighbours = columns.iter().flat_map(|(_, events)| events.windows(2));
    let program_order: Vec<Edge> = neighbours
        .filter(|pair| !cast.is_initial(pair[0]))
        .map(|it| Edge::new(it[0], EdgeKind::Po, it[1]))
        .collect();
    // One arrow does for `rf` and `rfe` between the same accesses, and for all their pieces.
    let mut drawn: IndexMap<_, Vec<&Edge>> = IndexMap::new();
    for edge in bold.iter().chain(plain).chain(&program_order) {
        let (from, to) = (cast.head(edge.from), cast.head(edge.to));
        if from != to || edge.from == edge.to {
            drawn.entry((from, edge.relation.plain().name(), to)).or_default().push(edge);
        }
    }
    let arrows = drawn.iter().filter_map(|(&(from, _, to), edges)| {
        Some(Arrow {
            from: cell(from)?,
            to: cell(to)?,
            ink: ink(&edges[0].relation),
            label: arrow_label(cast, edges),
            is_bold: bold.contains(edges[0]),
        })
    });
    let node = |&event: &EventId| {
        let is_initial =
            |&read: &EventId| cast.facts.source(read).is_some_and(|it| cast.is_initial(it));
        let initial = cast.pieces(event).filter(is_initial);
        let remark = match initial.clone().count() {
            0 => String::new(),
            all if all == cast.pieces(event).count() => " (initial)".to_owned(),
            _ => format!(" ({} initial)", bytes_phrase(&bytes_of(cast, initial))),
        };
        let (name, action) = (cast.access_name(event), cast.brief_action(event));
        PictureNode {
            heading: if cast.is_initial(event) {
                action
            } else {
                format!("{name}: {action}{remark}")
            },
            detail: snippet(cast.source, cast.span(event)),
            is_bold: touches(bold, event),
        }
    };
    Panel {
        arrows: arrows.collect(),
        columns: columns
            .iter()
            .map(|(title, events)| PictureColumn {
                title: title.clone(),
                nodes: events.iter().map(node).collect(),
            })
            .collect(),
        ..Panel::default()
    }
}
