//! The steps of a store-buffer machine, with buffers and memory after each.

use super::names::{EventNames, thread_name};
use super::prose::Prose;
use crate::base::ids::{EventId, ThreadId};
use crate::execution::EventKind;
use crate::explain::{Move, MoveKind};
use crate::model::{PaperModel, StoreBuffers};
use crate::report::paint::counted;

const MOST_MOVES: usize = 200;

/// Which writes are where.
pub struct MachineState {
    /// For each thread, oldest first.
    pub buffers: Vec<Vec<EventId>>,
    /// For each location that some thread accesses.
    pub memory: Vec<EventId>,
}

impl MachineState {
    pub fn new(cast: &EventNames) -> Self {
        let skeleton = cast.facts.skeleton();
        let accesses = skeleton.events.iter().filter(|event| event.thread.is_some());
        let mut memory: Vec<EventId> =
            accesses.filter_map(|it| Some(EventId(it.location?.0))).collect();
        memory.sort_unstable();
        memory.dedup();
        Self { buffers: vec![Vec::new(); skeleton.threads.len()], memory }
    }

    pub fn apply(&mut self, cast: &EventNames, Move { event: id, kind }: Move) {
        let skeleton = cast.facts.skeleton();
        let event = skeleton.event(id);
        let Some(buffer) = event.thread.map(|thread| &mut self.buffers[thread.index()]) else {
            return;
        };
        if kind == MoveKind::Buffer {
            buffer.push(id);
        } else if event.writes() {
            buffer.retain(|&store| store != id);
            let cells = self.memory.iter_mut();
            cells
                .filter(|cell| skeleton.event(**cell).location == event.location)
                .for_each(|cell| *cell = id);
        }
    }
}

pub fn push_moves(prose: &mut Prose, cast: &EventNames, model: PaperModel, moves: &[Move]) {
    let (program, skeleton) = (cast.program(), cast.facts.skeleton());
    let Some(buffering) = model.description().machine else { return };
    prose.paragraph(match buffering {
        StoreBuffers::Absent => "The threads can take turns like this:",
        StoreBuffers::PerThread => {
            "The machine can run it like this. Each thread's stores leave its \
         buffer in order:"
        }
        StoreBuffers::PerLocation => {
            "The machine can run it like this. Stores to different locations can leave a buffer \
         in any order:"
        }
    });
    let buffers = |&thread: &ThreadId| {
        moves.iter().any(|it| {
            it.kind == MoveKind::Buffer && skeleton.event(it.event).thread == Some(thread)
        })
    };
    let threads: Vec<ThreadId> =
        (0..skeleton.threads.len()).map(ThreadId::new).filter(buffers).collect();
    let contents = |writes: &[EventId]| {
        let cells: Vec<String> =
            writes.iter().map(|&it| cast.cell(it, cast.facts.value_written(it))).collect();
        if cells.is_empty() { "-".to_owned() } else { cells.join(" ") }
    };
    let row = |lead: [String; 3], machine: &MachineState| {
        let buffers = threads.iter().map(|thread| contents(&machine.buffers[thread.index()]));
        lead.into_iter().chain(buffers).chain([contents(&machine.memory)]).collect::<Vec<_>>()
    };
    let headings =
        threads.iter().map(|&thread| format!("{}'s buffer", thread_name(program, thread)));
    let headings = ["", "thread", "step"].map(str::to_owned).into_iter().chain(headings);
    let mut machine = MachineState::new(cast);
    let mut rows =
        vec![headings.chain(["memory".to_owned()]).collect(), row(Default::default(), &machine)];
    for (number, &step) in moves.iter().take(MOST_MOVES).enumerate() {
        machine.apply(cast, step);
        let thread = skeleton.event(step.event).thread.map(|thread| thread_name(program, thread));
        rows.push(row(
            [(number + 1).to_string(), thread.unwrap_or_default(), move_text(cast, step)],
            &machine,
        ));
    }
    prose.table(&rows);
    if moves.len() > MOST_MOVES {
        prose.line(
            2,
            &format!("(and {} in `--format json`)", counted(moves.len() - MOST_MOVES, "more step")),
        );
    }
}

pub fn move_text(cast: &EventNames, Move { event, kind }: Move) -> String {
    let (name, cell) = (cast.name(event), cast.cell(event, cast.facts.value_written(event)));
    match kind {
        MoveKind::Buffer => format!("{name} buffers {cell}"),
        MoveKind::Flush => format!("{name} reaches memory"),
        MoveKind::Forward => format!("{name} {} from the buffer", cast.action(event)),
        MoveKind::Direct
            if matches!(cast.facts.skeleton().event(event).kind, EventKind::Fence(_)) =>
        {
            format!("{name} passes its fence")
        }
        MoveKind::Direct => format!("{name} {}", cast.action(event)),
    }
}
