//! The fewest full fences that forbid a state.

use super::subset::{Remedy, smallest_remedy};
use crate::architecture::full_fence;
use crate::base::budget::Budget;
use crate::base::diagnostic::Span;
use crate::base::ids::ThreadId;

use crate::program::{Audience, Instruction, Op, Program, Thread};
use crate::run::NoOutcome;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FencePlace {
    pub thread: ThreadId,
    /// The fence goes before this operation, and a jump to the operation reaches it.
    position: usize,
    /// The instruction next to the fence, and whether the fence follows it.
    pub neighbour: Span,
    pub is_after: bool,
}

/// The fewest fences that make `is_rid` hold.
pub fn fencing(
    program: &Program,
    reader: Audience,
    is_rid: impl Fn(&Program) -> Result<bool, NoOutcome>,
    budget: &Budget,
) -> Remedy<FencePlace> {
    let threads = program.threads.iter().enumerate();
    let places: Vec<FencePlace> =
        threads.flat_map(|(id, thread)| places_in(ThreadId::new(id), thread, reader)).collect();
    smallest_remedy(&places, |places| is_rid(&with_fences(program, places)), budget)
}

/// One place for each stretch between two instructions in which a fence could matter.
fn places_in(thread: ThreadId, Thread { code, .. }: &Thread, reader: Audience) -> Vec<FencePlace> {
    let runs = |it: &Instruction| it.only_for.is_none_or(|only| only == reader);
    let is_event = |it: &Instruction| {
        runs(it) && (it.op.access().is_some() || matches!(it.op, Op::Marker { .. }))
    };
    let mut is_target = vec![false; code.len() + 1];
    // A place is between two events if it is in the text, or if a loop goes round it.
    let (Some(mut first), Some(mut last)) =
        (code.iter().position(is_event), code.iter().rposition(is_event))
    else {
        return Vec::new();
    };
    first += 1;
    for (index, instruction) in code.iter().enumerate() {
        if let Op::Branch(branch) = &instruction.op {
            is_target[branch.target] = true;
            if branch.target <= index {
                (first, last) = (first.min(branch.target), last.max(index));
            }
        }
    }
    let mut places = Vec::new();
    // What has set the next place apart from the last one: an event, or else a jump.
    let mut change: Option<Option<Span>> = None;
    for position in 0..=last {
        if is_target[position] {
            change = Some(None);
        }
        let starts_instruction = position == 0 || code[position - 1].span != code[position].span;
        if position >= first
            && starts_instruction
            && let Some(event) = change.take()
        {
            let neighbour = event.unwrap_or(code[position].span);
            places.push(FencePlace { thread, position, neighbour, is_after: event.is_some() });
        }
        if is_event(&code[position]) {
            change = Some(Some(code[position].span));
        } else if matches!(code[position].op, Op::Branch(_)) {
            change = Some(None);
        }
    }
    places
}

/// `places` are in order.
fn with_fences(program: &Program, places: &[FencePlace]) -> Program {
    let mut fenced = program.clone();
    let tags = fenced.tags.intern_all(full_fence(program).sets);
    let op = Op::Fence { kind: full_fence(program).kind, tags };
    let fence = |place: &FencePlace| {
        // An empty span, so that the fence is no part of the instruction beside it.
        let span = Span { end: place.neighbour.start, ..place.neighbour };
        (place.position, Instruction { op: op.clone(), span, only_for: None, part: 0 })
    };
    for own in places.chunk_by(|one, next| one.thread == next.thread) {
        fenced.threads[own[0].thread.index()].insert_all(own.iter().map(fence).collect());
    }
    fenced
}
