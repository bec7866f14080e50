//! From the moves of a search to the order of all of a register's operations.

use super::register::{RegisterEffect, RegisterHistory};
use super::search::RegisterMove;
use crate::base::budget::Undecided;
use crate::base::ids::EventId;

/// The kinds of spare that the moves use more often than has been invoked by then.
pub fn overdrawn(register: &RegisterHistory, steps: &[(usize, RegisterMove)]) -> Vec<usize> {
    let mut calls: Vec<_> = register.spares.iter().map(|kind| kind.calls.iter()).collect();
    let overdraws = |&(position, step): &(usize, RegisterMove)| {
        let RegisterMove::Spend(kind) = step else { return None };
        calls[kind].next().is_none_or(|&(first, _)| first > position).then_some(kind)
    };
    steps.iter().filter_map(overdraws).collect()
}

/// Where an operation stands among those that share its write.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Seat {
    Unseen,
    Writer,
    Reader,
}

/// The moves give the writes that matter. A read follows the first of them that suits it, and a
/// write that lapsed comes just before the first plain one that it overlaps.
pub fn complete(
    register: &RegisterHistory,
    steps: &[(usize, RegisterMove)],
) -> Result<Vec<EventId>, Undecided> {
    let broken = || Undecided::Limit("internal error: a linearization does not add up".to_owned());
    let mut calls: Vec<_> = register.spares.iter().map(|kind| kind.calls.iter()).collect();
    let mut is_placed = vec![false; register.operations.len()];
    // Each write's position and effect, starting with the initial one.
    let mut writes =
        vec![(0, RegisterEffect { needs: None, leaves: Some(RegisterHistory::INITIAL) })];
    let mut seats = Vec::with_capacity(register.operations.len());
    for &(position, step) in steps {
        let (event, effect) = match step {
            RegisterMove::Lapse => continue,
            RegisterMove::Perform(index) => {
                is_placed[index] = true;
                (register.operations[index].event, register.operations[index].effect)
            }
            RegisterMove::Spend(kind) => {
                (calls[kind].next().ok_or_else(broken)?.1, register.spares[kind].effect)
            }
        };
        seats.push((writes.len(), Seat::Writer, position, event));
        writes.push((position, effect));
    }
    for (last, operation) in register.operations.iter().enumerate() {
        if is_placed[last] || operation.is_optional {
            continue;
        }
        let first_overlapped = 1 + writes[1..].partition_point(|write| write.0 < operation.first);
        let from = |start: usize| (start..writes.len()).take_while(|&at| writes[at].0 <= last);
        let (write, seat) = match operation.effect {
            RegisterEffect { needs, leaves: None } => {
                (from(first_overlapped - 1).find(|&at| writes[at].1.leaves == needs), Seat::Reader)
            }
            RegisterEffect { needs: None, .. } => {
                (from(first_overlapped).find(|&at| writes[at].1.needs.is_none()), Seat::Unseen)
            }
            RegisterEffect { .. } => return Err(broken()),
        };
        seats.push((write.ok_or_else(broken)?, seat, operation.first, operation.event));
    }
    seats.sort_unstable();
    Ok(seats.into_iter().map(|(.., event)| event).collect())
}
