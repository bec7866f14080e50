//! Which idle rounds a model lets the search through shapes leave out.

use super::coherence::is_coherent;
use crate::base::budget::Budget;
use crate::base::ids::{LocationId, ThreadId};
use crate::execution::{Event, EventKind};
use crate::lowering::flow::{Droppable, Flow, LocationSet};
use crate::lowering::{Ending, Lowered, Path, Shape, Valuation};
use crate::model::cat::CatModel;
use crate::model::{Engine, Failure, MemoryModel};
use crate::program::{Op, Storage, Tags, UpdateEvents};

pub struct WaitRule {
    pub droppable: Droppable,
    /// The operations, by thread and position, that could raise a flag in an idle round.
    pub racy: Vec<(usize, usize)>,
    /// Whether each location on its own is known to be sequentially consistent.
    pub is_coherent: bool,
}

impl WaitRule {
    /// `flow` takes every idle round to be droppable.
    pub fn new(flow: &Flow, model: &MemoryModel, budget: &Budget) -> Result<Self, Failure> {
        let (mut droppable, mut racy, mut coherent) = (Droppable::SilentWrites, Vec::new(), false);
        if let Engine::Cat(cat) = model.engine()
            && flow.has_waits()
        {
            match flagged_in_waits(flow, cat, budget)? {
                Some(flagged) => {
                    (racy, coherent) = (flagged, is_coherent(flow, model, budget)?);
                    droppable = if coherent { droppable } else { Droppable::Reads };
                }
                None => droppable = Droppable::Nothing,
            }
        }
        // Two reads in no program order may see one location's writes in any order.
        let is_sequenced = flow.threads.iter().all(|thread| {
            let reach = &thread.estimates.reach;
            thread.unsequenced_accesses().all(|[one, other]| !reach[one].meets(reach[other]))
        });
        Ok(Self { droppable, racy, is_coherent: coherent && is_sequenced })
    }
}

fn flagged_in_waits(
    flow: &Flow,
    model: &CatModel,
    budget: &Budget,
) -> Result<Option<Vec<(usize, usize)>>, Failure> {
    let event =
        |thread, kind, tags| Event { kind, thread, location: None, tags, span: Default::default() };
    let locations = 0..flow.program.locations.len().min(LocationSet::CAPACITY);
    let mut reach: Vec<_> = locations.map(|it| LocationSet::of(LocationId::new(it))).collect();
    let mut classes = vec![event(None, EventKind::Write, Tags::NONE); reach.len()];
    let (mut places, mut idle) = (vec![(0, 0); reach.len()], Vec::new());
    for (id, thread) in flow.threads.iter().enumerate() {
        for (position, op) in thread.code.ops() {
            for (kind, tags) in events_of(op) {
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

fn events_of(op: &Op) -> Vec<(EventKind, Tags)> {
    match op {
        Op::Load { access, .. } | Op::LoadExclusive { access, .. } => {
            vec![(EventKind::Read, access.tags)]
        }
        Op::Store { access, .. } | Op::StoreExclusive { access, .. } => {
            vec![(EventKind::Write, access.tags)]
        }
        Op::Update(update) => {
            let mut events = match update.events {
                UpdateEvents::Single => vec![(EventKind::Update, update.access.tags)],
                UpdateEvents::Pair { write_tags } => {
                    vec![(EventKind::Read, update.access.tags), (EventKind::Write, write_tags)]
                }
            };
            events.extend(update.guard.as_ref().map(|_| (EventKind::Read, update.failure_tags)));
            events
        }
        Op::Fence { kind, tags } => vec![(EventKind::Fence(*kind), *tags)],
        Op::Marker { tags, .. } => vec![(EventKind::Marker, *tags)],
        Op::Branch(branch) if branch.condition.is_some() => vec![(EventKind::Marker, Tags::NONE)],
        Op::Assign { .. } | Op::Branch(_) | Op::Assume(_) | Op::Choose(..) => Vec::new(),
    }
}

/// Without an mo, an update that writes back what it read keeps that value readable after the
/// first write of it is overwritten. It can be left out only if nothing could tell: no thread
/// that finishes reads the value there, and no final state shows it.
pub fn silent_updates_are_unseen(lowered: &Lowered) -> bool {
    if lowered.shape_count() == 0 {
        return true;
    }
    let mut valuation = Valuation::new(&lowered.terms);
    let finishing = |thread: usize| {
        lowered.paths[thread].iter().enumerate().filter(|(_, it)| it.ending == Ending::Finished)
    };
    let threads = 0..lowered.paths.len();
    let paths =
        threads.clone().flat_map(|thread| lowered.paths[thread].iter().map(move |it| (thread, it)));
    let mut updates = paths
        .flat_map(|(thread, path)| path.silent_updates.iter().map(move |it| (thread, path, *it)));
    updates.all(|(owner, waiting, (location, written))| {
        let Some(value) = lowered.terms.constant_of(written) else { return false };
        let is_there = |event: &Event| event.location == Some(location);
        let is_shown =
            lowered.program.places.iter().any(|it| it.storage == Storage::Memory(location));
        let before = &waiting.events[..waiting.waits_from().unwrap_or(0)];
        let overwrites_it = |path: &Path| match path.events.split_at_checked(before.len()) {
            Some((start, rest))
                if start
                    .iter()
                    .zip(before)
                    .all(|(one, other)| one.event.span == other.event.span) =>
            {
                rest.iter().any(|it| is_there(&it.event) && it.event.writes())
            }
            _ => true,
        };
        let mut may_read = |thread: usize, (index, path): (usize, &Path)| {
            let mut choice = vec![0; lowered.paths.len()];
            choice[thread] = index;
            let alone = Shape { paths: vec![path], ..Shape::new(lowered, choice) };
            let mut reads =
                path.events.iter().filter(|it| is_there(&it.event)).filter_map(|it| it.read);
            reads.any(|read| valuation.start(&alone) && valuation.set(read, value))
        };
        (!is_shown || finishing(owner).all(|(_, path)| overwrites_it(path)))
            && !threads.clone().any(|thread| finishing(thread).any(|path| may_read(thread, path)))
    })
}
