//! The fewest full fences that forbid a state.

use super::is_allowed;
use crate::architecture::full_fence;
use crate::base::budget::Budget;
use crate::base::diagnostic::Span;
use crate::base::ids::ThreadId;
use crate::model::Model;
use crate::program::{ControlScope, Instruction, Op, Program, Reader, Thread};
use crate::run::NoOutcome;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fencing {
    /// The state is forbidden with these fences, and with no smaller set.
    Smallest(Vec<FencePlace>),
    /// The state is forbidden with these, but the search for fewer ran out of effort.
    Sufficient(Vec<FencePlace>),
    /// The state is allowed even with a fence at every place.
    Useless,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FencePlace {
    pub thread: ThreadId,
    /// The fence goes before this operation, and a jump to the operation reaches it.
    position: usize,
    /// The instruction next to the fence, and whether the fence follows it.
    pub neighbour: Span,
    pub is_after: bool,
}

/// Each set that leaves the state allowed shows that a fence is needed somewhere outside it.
/// The search tries a smallest set that meets all such needs, and learns another if it fails.
pub fn fencing(program: &Program, model: &Model, unroll: u32, budget: &Budget) -> Fencing {
    let threads = program.threads.iter().enumerate();
    let places: Vec<FencePlace> = threads
        .flat_map(|(id, thread)| places_in(ThreadId::new(id), thread, model.reader()))
        .collect();
    let chosen = |set: &[usize]| {
        let kept = (0..places.len()).filter(|place| set.contains(place));
        kept.map(|place| places[place]).collect::<Vec<_>>()
    };
    let forbids = |set: &[usize]| {
        budget.check()?;
        is_allowed(&with_fences(program, &chosen(set)), model, unroll, budget).map(|it| !it)
    };
    let mut sufficient: Vec<usize> = (0..places.len()).collect();
    match forbids(&sufficient) {
        Ok(true) => {}
        Ok(false) => return Fencing::Useless,
        Err(_) => return Fencing::Unknown,
    }
    let mut search = || -> Result<(), NoOutcome> {
        for place in (0..places.len()).rev() {
            let fewer: Vec<usize> = sufficient.iter().copied().filter(|&it| it != place).collect();
            if forbids(&fewer)? {
                sufficient = fewer;
            }
        }
        let mut needs: Vec<Vec<usize>> = Vec::new();
        while let Some(mut set) = smallest_cover(&needs, sufficient.len(), budget)? {
            if forbids(&set)? {
                sufficient = set;
                break;
            }
            let mut need = Vec::new();
            for place in 0..places.len() {
                if !set.contains(&place) {
                    set.push(place);
                    if forbids(&set)? {
                        need.extend(set.pop());
                    }
                }
            }
            needs.push(need);
        }
        Ok(())
    };
    match search() {
        Ok(()) => Fencing::Smallest(chosen(&sufficient)),
        Err(_) => Fencing::Sufficient(chosen(&sufficient)),
    }
}

/// A smallest set with a member in each of `needs`, if there is one of fewer than `limit`.
fn smallest_cover(
    needs: &[Vec<usize>],
    limit: usize,
    budget: &Budget,
) -> Result<Option<Vec<usize>>, NoOutcome> {
    fn extend(
        set: &mut Vec<usize>,
        needs: &[Vec<usize>],
        size: usize,
        budget: &Budget,
    ) -> Result<bool, NoOutcome> {
        budget.step()?;
        let unmet = needs.iter().filter(|need| !need.iter().any(|place| set.contains(place)));
        let Some(need) = unmet.min_by_key(|need| need.len()) else { return Ok(true) };
        if set.len() < size {
            for &place in need {
                set.push(place);
                if extend(set, needs, size, budget)? {
                    return Ok(true);
                }
                set.pop();
            }
        }
        Ok(false)
    }
    let mut set = Vec::new();
    for size in 0..limit {
        if extend(&mut set, needs, size, budget)? {
            return Ok(Some(set));
        }
    }
    Ok(None)
}

/// One place for each stretch between two instructions in which a fence could matter.
fn places_in(thread: ThreadId, Thread { code, .. }: &Thread, reader: Reader) -> Vec<FencePlace> {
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
    for place in places.iter().rev() {
        let code = &mut fenced.threads[place.thread.index()].code;
        for instruction in code.iter_mut() {
            if let Op::Branch(branch) = &mut instruction.op {
                branch.target += usize::from(branch.target > place.position);
                if let ControlScope::Until(end) = &mut branch.scope {
                    *end += usize::from(*end > place.position);
                }
            }
        }
        let op = Op::Fence { kind: full_fence(program).kind, tags };
        // An empty span, so that the fence is no part of the instruction beside it.
        let span = Span { end: place.neighbour.start, ..place.neighbour };
        code.insert(place.position, Instruction { op, span, only_for: None });
    }
    fenced
}
