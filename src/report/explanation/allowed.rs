//! A witness for people.

use super::excerpt::{Note, push_excerpt};
use super::machine::push_moves;
use super::names::{EventNames, final_value, thread_name};
use super::prose::{Prose, listed};
use crate::base::ids::{EventId, ThreadId};
use crate::base::source::Source;
use crate::explain::{Choice, EdgeKind, Witness};
use crate::lowering::{Ending, Fault, FaultKind, Lowered, Shape};
use crate::model::{MemoryModel, is_race_flag};
use crate::program::{Op, PlaceId, RuntimeStep};
use crate::report::sites::place_text;

pub fn describe(
    prose: &mut Prose,
    source: &Source,
    lowered: &Lowered,
    model: &MemoryModel,
    witness: &Witness,
) {
    let shape = Shape::new(lowered, witness.paths.clone());
    let cast = EventNames::of_witness(source, &shape, witness);
    prose.paragraph("Here is one, with the write that each read sees:");
    let events =
        shape.skeleton.ids().filter(|&event| !cast.is_initial(event) && cast.head(event) == event);
    match cast.program().whole {
        Some(_) => list_by_thread(prose, &cast, witness, events),
        None => {
            let notes = events.map(|event| note(&cast, witness, event));
            push_excerpt(prose, source, notes.chain(failed_exclusives(&shape)).collect())
        }
    }
    prose.pairs(&orders(&cast, witness));
    if let Some((moves, model)) = witness.moves.as_ref().zip(model.native()) {
        push_moves(prose, &cast, model, moves);
    }
}

/// A program's events are too many, and too far apart, to be labels on its lines.
fn list_by_thread(
    prose: &mut Prose,
    cast: &EventNames,
    witness: &Witness,
    events: impl Iterator<Item = EventId>,
) {
    let is_routine = |it: &EventId| {
        cast.location(*it).starts_with("life(")
            && cast.facts.source(*it).is_some_and(|it| cast.is_initial(it))
            && !witness.flags.iter().any(|flag| flag.1.contains(it))
    };
    let events: Vec<_> = events.filter(|it| !is_routine(it)).collect();
    let thread = |event: EventId| cast.facts.skeleton().event(event).thread;
    for own in events.chunk_by(|&one, &other| thread(one) == thread(other)) {
        prose
            .heading(&thread(own[0]).map(|it| thread_name(cast.program(), it)).unwrap_or_default());
        let row = |&event: &EventId| {
            (place_text(cast.source, cast.span(event)), note(cast, witness, event).text)
        };
        prose.pairs(&own.iter().map(row).collect::<Vec<_>>());
    }
    prose.gap();
}

/// A store-exclusive that fails has no event, but the state may turn on it.
fn failed_exclusives<'a>(shape: &'a Shape) -> impl Iterator<Item = Note> + 'a {
    let threads = shape.lowered.program.threads.iter().zip(&shape.paths);
    let eventless = threads.flat_map(|(thread, path)| {
        let steps = path.steps.iter().filter(|step| step.events.is_empty());
        steps.map(|step| &thread.code[step.instruction])
    });
    eventless.filter(|it| matches!(it.op, Op::StoreExclusive { .. })).map(|it| {
        let text = "fails and stores nothing, as a store-exclusive always may".to_owned();
        Note { span: it.span, text, relation: None }
    })
}

fn is_conflict(cast: &EventNames, first: EventId, second: EventId) -> bool {
    let [first, second] = [first, second].map(|it| cast.facts.skeleton().event(it));
    first.location.is_some() && first.location == second.location && first.thread != second.thread
}

/// What the word of a lock or of a condition variable holds means nothing to a user.
fn runtime_action(cast: &EventNames, event: EventId) -> Option<String> {
    let verb = match cast.program().whole.as_ref()?.step_at(cast.span(event))? {
        RuntimeStep::ThreadWait => return None,
        RuntimeStep::Lock if cast.facts.value_written(event).is_some() => "locks",
        RuntimeStep::Lock => "fails to lock",
        RuntimeStep::Unlock => "unlocks",
        RuntimeStep::StartWaiting => "starts to wait on",
        RuntimeStep::Sleep => "looks for a signal on",
        RuntimeStep::StopWaiting => "stops waiting, with no signal, on",
        RuntimeStep::Signal => "signals",
    };
    // The library's own members start with an underscore.
    let name = cast.location(event);
    Some(format!("{verb} {}", name.split("._").next()?.split("->_").next()?))
}

fn note(cast: &EventNames, witness: &Witness, event: EventId) -> Note {
    let order_of = |write| witness.modification_order.iter().find(|it| it.contains(&write));
    let overwritten = |write| {
        let earlier = order_of(write)?.iter().take_while(|&&it| it != write).last();
        earlier.copied().filter(|&it| !cast.is_initial(it))
    };
    let (origin, relation) = match cast.by_bytes(event, "from", |read| cast.facts.source(read)) {
        None => (cast.by_bytes(event, "over", overwritten), order_of(event).map(|_| EdgeKind::Mo)),
        sources => (sources, Some(EdgeKind::Rf)),
    };
    let origin = origin.map(|it| format!(", {it}")).unwrap_or_default();
    let action = runtime_action(cast, event).unwrap_or_else(|| cast.action(event));
    let text = format!("{} {action}{origin}", cast.access_name(event));
    Note { span: cast.span(event), text, relation }
}

/// The write orders, the order of the fences and the final state, each with its heading.
pub fn orders(cast: &EventNames, witness: &Witness) -> Vec<(String, String)> {
    let program = cast.program();
    let mut rows = Vec::new();
    for writes in witness
        .modification_order
        .iter()
        .filter(|writes| writes.len() > 1 + usize::from(program.whole.is_some()))
    {
        let step = |&write: &EventId| {
            let value = cast.facts.value_written(write).map(|value| match cast.piece(write) {
                Some(piece) => cast.bytes_value(piece.integer_type().wrap(value)),
                None => program.value_text(value),
            });
            let name =
                if cast.is_initial(write) { "initial".to_owned() } else { cast.access_name(write) };
            format!("{} ({name})", value.unwrap_or_default())
        };
        let steps: Vec<String> = writes.iter().map(step).collect();
        rows.push((format!("write order of {}", cast.location(writes[0])), steps.join(" → ")));
    }
    for &choice in witness.choices.iter().filter(|_| witness.modification_order.is_empty()) {
        if let Choice::LastWrite(write) = choice {
            rows.push((format!("last write to {}", cast.location(write)), cast.noun(write)));
        }
    }
    if witness.fence_order.len() > 1 {
        let fences: Vec<String> = witness.fence_order.iter().map(|&it| cast.name(it)).collect();
        rows.push(("order of fences".to_owned(), fences.join(" → ")));
    }
    rows.extend(
        witness
            .own_choices
            .iter()
            .map(|(name, pairs)| (format!("the model's {name}"), cast.pairs(pairs))),
    );
    for (flag, events) in &witness.flags {
        let heading = match events[..] {
            [first, second] if is_race_flag(flag) && is_conflict(cast, first, second) => {
                format!("data race on {}", cast.location(first))
            }
            _ => format!("flag {flag}"),
        };
        rows.push((heading, listed(events.iter().map(|&event| cast.name(event)))));
    }
    // A failure ends a program, wherever its other threads have got to.
    let is_failing = cast.facts.shape.early_endings().any(|it| matches!(it, Ending::Fault(_)));
    for (thread, path) in cast.facts.shape.paths.iter().enumerate() {
        let (fate, span) = match (path.ending, &program.whole) {
            (Ending::Finished, _) => continue,
            (Ending::Cut(span), Some(whole)) if is_failing || whole.is_thread_wait(span) => {
                continue;
            }
            (Ending::Cut(span), _) => ("stays in the loop".to_owned(), span),
            (Ending::Fault(Fault { kind: FaultKind::Trap(id, value), span }), Some(whole)) => {
                (format!("{},", whole.failure(id, value).1), span)
            }
            (Ending::Fault(fault), _) => ("reads through a bad pointer".to_owned(), fault.span),
        };
        let name = thread_name(program, ThreadId::new(thread));
        rows.push((name, format!("{fate} at {}", place_text(cast.source, span))));
    }
    if cast.facts.shape.early_endings().next().is_some() {
        return rows;
    }
    let state = (0..program.shown).map(PlaceId::new).filter_map(|place| {
        Some(format!("{};", final_value(program, &(place, cast.facts.final_value(place)?))))
    });
    let state: Vec<String> = state.collect();
    rows.extend((!state.is_empty()).then(|| ("final state".to_owned(), state.join(" "))));
    rows
}
