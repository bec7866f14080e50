//! A shape whose reads all have values, as the paper's abstract execution.

use crate::base::ids::{EventId, LocationId};
use crate::execution::{AbstractExecution, Action, EventKind};
use crate::lowering::{Shape, TermId, Valuation};
use crate::model::{PaperModel, PorfCycles};
use crate::program::FenceKind;
use crate::run::rows::Codes;

/// Whether values alone say all that the model needs to know about this shape.
pub fn values_suffice(model: PaperModel, shape: &Shape) -> bool {
    let updates_are_whole = shape.skeleton.rmw.iter().all(|(read, write)| read.0 + 1 == write.0);
    let constant = |&term: &TermId| shape.lowered.terms.constant_of(term).is_some();
    updates_are_whole
        && match model.order_rule().porf_cycles() {
            PorfCycles::Forbidden => true,
            // The engine could pick an rf in which a value justifies itself.
            PorfCycles::Allowed => shape.written.iter().flatten().all(constant),
        }
}

/// `None` if a value is not known.
pub fn abstract_execution(
    shape: &Shape,
    valuation: &Valuation,
    finals: impl Iterator<Item = EventId>,
) -> Option<AbstractExecution> {
    let skeleton = &shape.skeleton;
    let mut codes = Codes::default();
    let mut code = |term: Option<TermId>| Some(codes.code(valuation.get(term?)?));
    let mut execution = AbstractExecution::default();
    execution.actions.reserve(skeleton.events.len());
    let mut pairs = skeleton.rmw.iter().map(|(read, _)| read.index()).peekable();
    for thread in &skeleton.threads {
        let start = execution.actions.len() as u32;
        let mut events = thread.clone();
        while let Some(index) = events.next() {
            let event = &skeleton.events[index];
            let location = event.location.unwrap_or(LocationId(0));
            let (read, written) = (shape.read[index], shape.written[index]);
            execution.actions.push(match event.kind {
                EventKind::Read if pairs.next_if_eq(&index).is_some() => Action::Update {
                    location,
                    read: code(read)?,
                    written: code(shape.written[events.next()?])?,
                },
                EventKind::Read => Action::Read { location, value: code(read)? },
                EventKind::Write => Action::Write { location, value: code(written)? },
                EventKind::Update => {
                    Action::Update { location, read: code(read)?, written: code(written)? }
                }
                EventKind::Fence(FenceKind::Full) => Action::FullFence,
                EventKind::Fence(FenceKind::Store) => Action::StoreFence,
                EventKind::Fence(FenceKind::Other) | EventKind::Marker => continue,
            });
        }
        execution.threads.push(start..execution.actions.len() as u32);
    }
    execution.initial = shape.written[..skeleton.writes.len()]
        .iter()
        .map(|&term| code(term))
        .collect::<Option<_>>()?;
    for write in finals {
        execution
            .finals
            .push((skeleton.event(write).location?, code(shape.written[write.index()])?));
    }
    Some(execution)
}
