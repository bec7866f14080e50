//! Which events of a round that leads nowhere a model lets a search leave out.

use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{LocationId, ThreadId};
use crate::execution::{Event, EventKind};
use crate::lowering::EventClass;
use crate::lowering::flow::{Flow, LocationSet};
use crate::model::cat::CatModel;
use crate::program::{Op, Tags};

/// `None` unless the reads and fences of idle rounds can go. Then, the operations in such rounds,
/// by thread and position, on which a flag could be raised. Sorted.
pub fn flagged_in_waits(
    flow: &Flow,
    model: &CatModel,
    budget: &Budget,
) -> Result<Option<Vec<(usize, usize)>>, Undecided> {
    let event =
        |thread, kind, tags| Event { kind, thread, location: None, tags, span: Default::default() };
    let locations = 0..flow.program.locations.len().min(LocationSet::CAPACITY);
    let mut reach: Vec<_> = locations.map(|it| LocationSet::of(LocationId::new(it))).collect();
    let mut classes = vec![event(None, EventKind::Write, Tags::NONE); reach.len()];
    let (mut places, mut idle) = (vec![(0, 0); reach.len()], Vec::new());
    for (id, thread) in flow.threads.iter().enumerate() {
        for (position, op) in thread.code.ops() {
            let decides = matches!(op, Op::Branch(branch) if branch.condition.is_some());
            let own = EventClass::all_of(flow.program, op).map(|it| (it.kind, it.tags));
            for (kind, tags) in own.chain(decides.then_some((EventKind::Marker, Tags::NONE))) {
                let is_marker = matches!(op, Op::Marker { .. });
                idle.extend((thread.is_in_wait(position) && !is_marker).then_some(classes.len()));
                classes.push(event(Some(ThreadId::new(id)), kind, tags));
                reach.push(thread.estimates.reach[position]);
                places.push((id, position));
            }
        }
    }
    let share_a_location = |one: usize, other: usize| reach[one].meets(reach[other]);
    let flagged =
        model.flagged_among_idle(flow.program, classes, &idle, &share_a_location, budget)?;
    Ok(flagged.map(|classes| classes.into_iter().map(|class| places[class]).collect()))
}
