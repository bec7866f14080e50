//! Address, data and control dependencies. They follow registers, not values, so `xor r, r`
//! keeps them.

mod registers;
mod sources;

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::program_order::add_thread_order;
use super::{Joint, Path, Shape, Step};
use crate::architecture::{AmoWrites, DependencyRules, Port, Status, profile};
use crate::base::diagnostic::Span;
use crate::base::ids::EventId;
use crate::execution::{Detail, EventSet, Relation, Structure};
use crate::program::{Expr, Op, Program, Thread, Update};

pub fn structure(shape: &Shape, detail: Detail) -> Structure {
    let program = shape.lowered.program;
    let rules = profile(program.dialect).dependencies;
    let threads = program.threads.iter().zip(&shape.paths).zip(&shape.skeleton.threads);
    let runs: Vec<_> = threads
        .map(|((thread, path), events)| ThreadRun { thread, path, start: events.start, rules })
        .collect();
    let too_large = |size| Structure { size, sets: Vec::new(), relations: Vec::new() };
    if shape.skeleton.events.len() > Structure::MOST_EVENTS {
        return too_large(shape.skeleton.events.len());
    }
    let branches = |run: &ThreadRun| {
        run.path.steps.iter().any(|it| matches!(run.op(it), Op::Branch(_) | Op::Update(_)))
    };
    let graph = || registers::RegisterGraph::new(shape, &runs);
    let graph = match detail {
        Detail::Registers if rules.has_inner_events => Some(graph()),
        Detail::Branches if rules.has_inner_events && runs.iter().any(branches) => {
            Some(graph().without_registers())
        }
        _ => None,
    };
    let size = graph.as_ref().map_or(shape.skeleton.events.len(), registers::RegisterGraph::size);
    if size > Structure::MOST_EVENTS {
        return too_large(size);
    }
    let mut structure = Structure { size, sets: Vec::new(), relations: Vec::with_capacity(20) };
    let decisions = graph.as_ref().map(registers::RegisterGraph::decisions);
    sources::add_dependencies(&runs, &decisions.unwrap_or_default(), &mut structure);
    structure.relations.push(("iico_order", inner_order(program, &runs, size)));
    // The built-in models take `rmw` as given.
    if detail != Detail::Accesses {
        structure.sets.push(("EX", exclusives(&runs, size)));
    }
    if program.pieces.is_some() {
        let atomic = single_copy_atomic(shape, size);
        structure.relations.extend([("si", atomic.clone()), ("sm", atomic)]);
    }
    match graph {
        Some(graph) => graph.add_to(&mut structure, detail),
        None => add_instances(&runs, &mut structure),
    }
    structure
}

/// Whether a cat model sees the events of one operation in `po`.
pub fn orders_halves(rules: DependencyRules, detail: Detail) -> bool {
    !rules.has_instructions && (detail == Detail::Accesses || !rules.has_inner_events)
}

/// The relations that one thread's path decides, by the positions of its events: those that a
/// shape's structure would have among them, `po` and `rmw`. A native model has no `detail`.
pub fn thread_structure(
    program: &Program,
    thread: &Thread,
    path: &Path,
    detail: Option<Detail>,
) -> Structure {
    let (rules, size) = (profile(program.dialect).dependencies, path.events.len());
    let runs = [ThreadRun { thread, path, start: 0, rules }];
    let mut structure = Structure { size, sets: Vec::new(), relations: Vec::new() };
    let [mut po, mut rmw, mut atomic] = std::array::from_fn(|_| Relation::empty(size));
    if detail.is_some_and(|it| !orders_halves(rules, it)) {
        for own in runs[0].instances().map(positions) {
            runs[0].ids(own.clone()).for_each(|from| po.insert_all(from, own.end..size));
        }
    } else {
        let unsequenced = if detail.is_some() { &thread.unsequenced[..] } else { &[] };
        add_thread_order(&mut po, path, unsequenced, 0);
    }
    path.rmw.iter().for_each(|&(read, write)| rmw.insert(EventId::new(read), EventId::new(write)));
    for (position, _) in
        path.events.iter().enumerate().filter(|(_, it)| it.event.reads() || it.event.writes())
    {
        let access = path.access_at(position);
        let is_torn = path.events[access.end - 1].joint == Joint::Torn;
        atomic.insert_all(
            EventId::new(position),
            if is_torn { position..position + 1 } else { access },
        );
    }
    structure.relations.extend([("po", po), ("rmw", rmw), ("si", atomic)]);
    if detail.is_some() {
        sources::add_dependencies(&runs, &[], &mut structure);
        structure.relations.push(("iico_order", inner_order(program, &runs, size)));
        add_instances(&runs, &mut structure);
    }
    structure
}

/// Relates the pieces of each single-copy atomic access, and of each initial value.
fn single_copy_atomic(shape: &Shape, size: usize) -> Relation {
    let mut atomic = Relation::empty(size);
    for events in shape.atoms() {
        let first = &shape.skeleton.events[events.start];
        if first.reads() || first.writes() {
            events.clone().for_each(|event| atomic.insert_all(EventId::new(event), events.clone()));
        }
    }
    atomic
}

/// The events of load-exclusives and store-exclusives.
fn exclusives(runs: &[ThreadRun], size: usize) -> EventSet {
    let mut set = EventSet::empty(size);
    for run in runs {
        for step in &run.path.steps {
            if matches!(run.op(step), Op::LoadExclusive { .. } | Op::StoreExclusive { .. }) {
                step.events.clone().for_each(|position| set.insert(run.id(position)));
            }
        }
    }
    set
}

/// A branch event, or the decision inside an instruction.
struct DecisionEvent {
    id: EventId,
    thread: usize,
    /// How many instructions its thread ran before.
    instance: usize,
}

/// One thread's part of a shape.
struct ThreadRun<'a> {
    thread: &'a Thread,
    path: &'a Path,
    /// The index of its first event.
    start: usize,
    rules: DependencyRules,
}

impl<'a> ThreadRun<'a> {
    /// The steps of each source instruction that ran, once for each time that it did.
    fn instances(&self) -> impl Iterator<Item = &'a [Step]> {
        self.path
            .steps
            .chunk_by(|step, next| self.rules.has_instructions && self.continues(step, next))
    }

    /// Whether two steps belong to one run of an instruction, or of a statement.
    fn continues(&self, step: &Step, next: &Step) -> bool {
        step.instruction < next.instruction && self.instruction(step) == self.instruction(next)
    }

    /// What tells a step's instruction from the others. One statement may compile to several.
    fn instruction(&self, step: &Step) -> (Span, u32) {
        let instruction = &self.thread.code[step.instruction];
        (instruction.span, instruction.part)
    }

    fn op(&self, step: &Step) -> &'a Op {
        &self.thread.code[step.instruction].op
    }

    fn id(&self, position: usize) -> EventId {
        EventId::new(self.start + position)
    }

    fn ids(&self, positions: Range<usize>) -> impl Iterator<Item = EventId> + Clone + use<> {
        (self.start + positions.start..self.start + positions.end).map(EventId::new)
    }

    /// The pieces of each access, if some positions hold just two accesses.
    fn two_accesses(&self, positions: Range<usize>) -> Option<[Range<usize>; 2]> {
        let first = (positions.len() > 1).then(|| self.path.access_at(positions.start))?;
        let second = first.end..positions.end;
        (!second.is_empty() && self.path.access_at(second.start) == second)
            .then_some([first, second])
    }
}

/// The positions of the events that some consecutive steps made.
fn positions(steps: &[Step]) -> Range<usize> {
    steps[0].events.start..steps[steps.len() - 1].events.end
}

/// The address that an operation's events have, and the value that they write or carry.
fn address_and_value(op: &Op) -> (Option<&Expr>, Option<&Expr>) {
    match op {
        Op::Marker { address, value, .. } => (address.as_ref(), value.as_ref()),
        _ => (op.access().map(|access| &access.address), op.stored()),
    }
}

/// Whether an update computes its new value from the old. To write the old back is not that.
fn computes_from_old(update: &Update) -> bool {
    update.value.mentions(update.register) && update.value != Expr::Register(update.register)
}

/// Whether the write of an update of two events is in the set `AMO`.
pub(super) fn writes_in_amo(rules: DependencyRules, update: &Update) -> bool {
    let is_exchange = update.guard.is_none() && !computes_from_old(update);
    rules.amo_writes == AmoWrites::All || rules.amo_writes == AmoWrites::Exchanges && is_exchange
}

/// `iico_order`, which only Arm has: the halves of an exchange, and of a pair of acquires or of releases.
fn inner_order(program: &Program, runs: &[ThreadRun], size: usize) -> Relation {
    let pairs = profile(program.dialect).dependencies.ordered_pairs;
    let (ordered, mut order) = (program.tags.any_of(pairs), Relation::empty(size));
    for run in runs.iter().filter(|_| !pairs.is_empty()) {
        for steps in run.instances() {
            let Some([first, second]) = run.two_accesses(positions(steps)) else { continue };
            let is_ordered = match steps.iter().find(|step| step.events == positions(steps)) {
                Some(step) => matches!(run.op(step), Op::Update(update)
                    if update.guard.is_none() && !computes_from_old(update)),
                None => run.path.events[first.start].event.tags.intersects(ordered),
            };
            if is_ordered {
                let later = run.start + second.start..run.start + second.end;
                run.ids(first).for_each(|earlier| order.insert_all(earlier, later.clone()));
            }
        }
    }
    order
}

/// Which events come from one instruction, when there are no register events.
fn add_instances(runs: &[ThreadRun], structure: &mut Structure) {
    let empty = || Relation::empty(structure.size);
    let (mut same_instance, mut same_instruction, mut po) = (empty(), empty(), empty());
    let mut splits_po = false;
    for run in runs {
        let mut by_instruction = FxHashMap::<_, SmallVec<[usize; 2]>>::default();
        let instances = run.path.steps.chunk_by(|step, next| run.continues(step, next));
        for own in instances.filter(|steps| !positions(steps).is_empty()) {
            by_instruction.entry(run.instruction(&own[0])).or_default().extend(positions(own));
            let own = positions(own);
            splits_po |= run.rules.has_instructions && own.len() > 1;
            for from in own.clone() {
                same_instance.insert_all(run.id(from), run.start + own.start..run.start + own.end);
                po.insert_all(run.id(from), run.start + own.end..run.start + run.path.events.len());
            }
        }
        for events in by_instruction.values() {
            for &from in events {
                events.iter().for_each(|&to| same_instruction.insert(run.id(from), run.id(to)));
            }
        }
    }
    structure
        .relations
        .extend([("same-instance", same_instance), ("same-instr", same_instruction)]);
    structure.relations.extend(splits_po.then_some(("po", po)));
}
