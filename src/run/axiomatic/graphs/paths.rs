//! The ways through each thread's code so far, as a tree. A step's events, and the edges that its
//! thread alone decides, are worked out once for each node, by the code that does so for a shape.

use smallvec::SmallVec;

use crate::base::ids::{EventId, index_type};
use crate::execution::{Detail, Event};
use crate::lowering::flow::LoopStop;
use crate::lowering::{
    Coverage, Ending, EventClass, Joint, Path, PathEvent, Step, TermId, thread_structure,
};
use crate::model::growing::{BaseId, BaseRelation, ClassTable, GrowingJudge};
use crate::program::{Op, Program};
use crate::run::operational::automaton::{Automaton, SegmentId};

index_type!(ControlPathId);

/// All that tells a step from the others that can follow the same path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ControlStep {
    segment: SegmentId,
    position: u32,
    writes: bool,
    cells: u32,
    joint: Joint,
}

impl ControlStep {
    #[inline]
    pub fn new(
        segment: SegmentId,
        position: usize,
        writes: bool,
        coverage: Option<Coverage>,
    ) -> Self {
        let (cells, joint) =
            coverage.map_or((1, Joint::None), |it| (it.count() as u32, it.joint(1)));
        Self { segment, position: position as u32, writes, cells, joint }
    }
}

#[derive(Clone, Copy)]
pub struct PathNodeEvent {
    pub class: u8,
    pub reads: bool,
    /// Which of the step's locations it has.
    pub cell: u8,
    /// For the write of an update, the position of its read among the thread's events.
    pub partner: Option<u32>,
}

#[derive(Default)]
pub struct PathNode {
    parent: Option<(ControlPathId, ControlStep)>,
    children: SmallVec<[(ControlStep, ControlPathId); 2]>,
    pub events: SmallVec<[PathNodeEvent; 2]>,
    /// By positions among the thread's events.
    pub edges: Vec<(BaseId, u32, u32)>,
    /// Whether all the thread's earlier events come before these in po.
    pub is_in_order: bool,
}

pub struct ControlPaths<'a> {
    program: &'a Program,
    classes: &'a ClassTable,
    detail: Option<Detail>,
    relations: Vec<(BaseId, &'static str)>,
    /// The roots come first, one for each thread.
    nodes: Vec<PathNode>,
    pub bytes: usize,
    /// Steps of work that the budget has yet to hear of. A new node costs the square of its depth.
    pub unpaid: u64,
}

impl<'a> ControlPaths<'a> {
    pub fn new(
        program: &'a Program,
        classes: &'a ClassTable,
        detail: Option<Detail>,
        judge: &GrowingJudge,
    ) -> Self {
        let local =
            |(id, base)| if let BaseRelation::Local(name) = base { Some((id, name)) } else { None };
        let nodes = program.threads.iter().map(|_| PathNode::default()).collect();
        Self {
            program,
            classes,
            detail,
            relations: judge.bases().filter_map(local).collect(),
            nodes,
            bytes: 0,
            unpaid: 0,
        }
    }

    pub fn root(&self, family: usize) -> ControlPathId {
        ControlPathId::new(family)
    }

    #[inline]
    pub fn node(&self, id: ControlPathId) -> &PathNode {
        &self.nodes[id.index()]
    }

    #[inline]
    pub fn child(
        &mut self,
        parent: ControlPathId,
        key: ControlStep,
        thread: usize,
        automaton: &Automaton,
    ) -> ControlPathId {
        let known = self.node(parent).children.iter().find(|it| it.0 == key).map(|it| it.1);
        known.unwrap_or_else(|| self.new_child(parent, key, thread, automaton))
    }

    fn new_child(
        &mut self,
        parent: ControlPathId,
        key: ControlStep,
        thread: usize,
        automaton: &Automaton,
    ) -> ControlPathId {
        let steps = std::iter::successors(Some((parent, key)), |it| self.node(it.0).parent);
        let keys: Vec<_> = steps.map(|it| it.1).collect();
        let (path, classes) = self.path(keys.into_iter().rev(), thread, automaton);
        let (length, first) = (path.events.len(), path.events.len() - classes.len());
        let describe = |(position, class): (usize, &EventClass)| PathNodeEvent {
            class: self.classes.index_of(*class) as u8,
            reads: class.reads(),
            cell: ((position - first) % key.cells as usize) as u8,
            partner: match class.reads() && class.writes() {
                true => Some(position as u32),
                false => path.rmw.iter().rfind(|it| it.1 == position).map(|it| it.0 as u32),
            },
        };
        let events = (first..).zip(&classes).map(describe).collect();
        let mut node = PathNode { parent: Some((parent, key)), events, ..PathNode::default() };
        if !classes.is_empty() {
            let structure =
                thread_structure(self.program, &self.program.threads[thread], &path, self.detail);
            let holds = |name, from, to| {
                structure
                    .relation(name)
                    .is_some_and(|it| it.contains(EventId::new(from), EventId::new(to)))
            };
            let pairs = |from: std::ops::Range<usize>, to: std::ops::Range<usize>| {
                to.flat_map(move |to| from.clone().map(move |from| (from, to)))
            };
            node.is_in_order =
                pairs(0..first, first..length).all(|(from, to)| holds("po", from, to));
            for &(base, name) in &self.relations {
                let Some(relation) = structure.relation(name) else { continue };
                let new = pairs(0..length, first..length).chain(pairs(first..length, 0..first));
                let held = new
                    .filter(|&(from, to)| relation.contains(EventId::new(from), EventId::new(to)));
                node.edges.extend(held.map(|(from, to)| (base, from as u32, to as u32)));
            }
        }
        self.unpaid += (length * length / 256) as u64;
        self.bytes += 2 * size_of::<PathNode>() + size_of_val(&node.edges[..]);
        let id = ControlPathId::new(self.nodes.len());
        self.nodes[parent.index()].children.push((key, id));
        self.nodes.push(node);
        id
    }

    /// The path of some steps, without values or locations, and the classes of the last one's events.
    fn path(
        &self,
        keys: impl Iterator<Item = ControlStep>,
        thread: usize,
        automaton: &Automaton,
    ) -> (Path, Vec<EventClass>) {
        let (events, rmw, guards, registers, steps, silent_updates) = Default::default();
        let (ending, stop) = (Ending::Finished, LoopStop::default());
        let mut path = Path { events, rmw, guards, registers, steps, ending, stop, silent_updates };
        let (mut reserved, mut last) = (0, Vec::new());
        for key in keys {
            let (start, cells) = (path.events.len(), key.cells as usize);
            let instruction = &self.program.threads[thread].code[key.position as usize];
            let (op, span) = (&instruction.op, instruction.span);
            let classes = match op {
                Op::Update(_) | Op::StoreExclusive { .. } if !key.writes => {
                    EventClass::of_failure(op).into_iter().collect()
                }
                _ => EventClass::of(self.program, op),
            };
            let carries = matches!(op, Op::Marker { value: Some(_), .. });
            last.clear();
            for class in &classes {
                let event = Event {
                    kind: class.kind,
                    thread: None,
                    location: None,
                    tags: class.tags,
                    span,
                };
                let [read, written] =
                    [class.reads(), class.writes() || carries].map(|it| it.then_some(TermId(0)));
                for cell in 0..if op.access().is_some() { cells } else { 1 } {
                    let joint = if cell == 0 { Joint::None } else { key.joint };
                    path.events.push(PathEvent { event, read, written, size: None, joint });
                    last.push(*class);
                }
            }
            let end = path.events.len();
            match op {
                Op::LoadExclusive { .. } => reserved = start,
                Op::StoreExclusive { .. } => path.rmw.extend((reserved..).zip(start..end)),
                Op::Update(_) => path.rmw.extend((start..).zip(start + cells..end)),
                _ => {}
            }
            let local = automaton
                .segment(key.segment)
                .map(|instruction| Step { instruction, events: start..start });
            path.steps.extend(
                local.chain([Step { instruction: key.position as usize, events: start..end }]),
            );
        }
        (path, last)
    }
}
