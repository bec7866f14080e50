//! Where a thread stands on one path, and how paths that meet become one.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::PartialEvaluator;
use super::code::{BlockExit, CodeBlockId};
use super::memory::{Content, Memory};
use super::values::{Datum, Interval};
use crate::program::Op;

/// A bit for each thread.
pub type ThreadSet = u128;

/// What the starting and joining of threads puts before a point, and after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Epoch {
    pub thread: usize,
    /// The threads that this one may have started by now, with all that they start.
    pub started: ThreadSet,
    /// The threads that are sure to have ended before.
    pub joined: ThreadSet,
}

#[derive(Clone)]
pub struct PathState {
    /// Where its code goes on.
    pub block: CodeBlockId,
    /// Those of the current call.
    pub slots: Vec<Datum>,
    pub memory: Memory,
    pub epoch: Epoch,
}

type LeafCombiner<'a, 'm, 't> = &'a mut dyn FnMut(&mut PartialEvaluator<'m, 't>, &[Datum]) -> Datum;

impl<'m, 't> PartialEvaluator<'m, 't> {
    /// Makes one value of several of one type, each on its path. `leaf` gets the numbers that differ.
    pub(super) fn combine(
        &mut self,
        values: &[(&PathState, Datum)],
        leaf: LeafCombiner<'_, 'm, 't>,
    ) -> Datum {
        if values.iter().all(|it| it.1 == values[0].1) {
            return values[0].1.clone();
        }
        let members = values
            .iter()
            .find_map(|it| if let Datum::Aggregate(all) = &it.1 { Some(all.len()) } else { None });
        if let Some(count) = members {
            let member = |index: usize| {
                let of = |datum: &Datum| match datum {
                    Datum::Aggregate(all) => all.get(index).cloned().unwrap_or(Datum::UNWRITTEN),
                    mark => mark.clone(),
                };
                let members: Vec<_> = values.iter().map(|it| (it.0, of(&it.1))).collect();
                self.combine(&members, leaf)
            };
            return Datum::Aggregate((0..count).map(member).collect());
        }
        let ends = |datum: &Datum| match datum {
            Datum::Parts(parts) => parts
                .iter()
                .scan(0, |end, it| Some(std::mem::replace(end, *end + it.0) + it.0))
                .collect(),
            _ => Vec::new(),
        };
        let ends: BTreeSet<u32> = values.iter().flat_map(|it| ends(&it.1)).collect();
        let Some(&length) = ends.last() else {
            return leaf(self, &values.iter().map(|it| it.1.clone()).collect::<Vec<_>>());
        };
        let (mut start, mut parts) = (0, Vec::new());
        for end in ends {
            let bytes: Vec<_> = values
                .iter()
                .map(|it| (it.0, self.bytes_of(it.0, (&it.1, length), start, end - start)))
                .collect();
            parts.push((end - start, self.combine(&bytes, leaf)));
            start = end;
        }
        Datum::Parts(parts.into())
    }

    /// A value that each path puts in one register.
    fn merged(&mut self, states: &[PathState], values: Vec<Datum>) -> Datum {
        let values: Vec<_> = states.iter().zip(values).collect();
        self.combine(&values, &mut |this, leaves| {
            let register = this.new_register();
            for (state, leaf) in states.iter().zip(leaves) {
                this.emit(state, Op::Assign { register, value: leaf.expr() });
            }
            let range = leaves.iter().fold(Interval::default(), |all, it| all.with(&it.range()));
            Datum::in_register(register, range)
        })
    }

    /// `None` if there is no path.
    pub(super) fn merge(&mut self, mut states: Vec<PathState>) -> Option<PathState> {
        if states.len() <= 1 {
            return states.pop();
        }
        let mut merged = states[0].clone();
        for (index, slot) in merged.slots.iter_mut().enumerate() {
            // A result is used only where every path has passed its instruction.
            if states.iter().any(|it| it.slots[index] == Datum::Unset) {
                *slot = Datum::Unset;
            } else if states.iter().any(|it| it.slots[index] != *slot) {
                *slot =
                    self.merged(&states, states.iter().map(|it| it.slots[index].clone()).collect());
            }
        }
        let objects: BTreeSet<_> = states.iter().flat_map(|it| it.memory.keys().copied()).collect();
        for object in objects {
            // A path that never allocated it cannot use it, unless another thread made it.
            let is_own = self.knowledge.object(object).owner == Some(self.thread.id);
            let images: Vec<_> = states.iter().map(|it| self.image(it, object)).collect();
            let Some(first) = images
                .iter()
                .flatten()
                .next()
                .filter(|_| is_own || images.iter().all(Option::is_some))
            else {
                merged.memory.remove(&object);
                continue;
            };
            merged.memory.insert(object, first.clone());
            let images: Vec<_> =
                images.iter().map(|it| it.as_ref().unwrap_or(first).clone()).collect();
            if images.iter().all(|it| Rc::ptr_eq(it, first)) {
                continue;
            }
            for range in Self::differences(&images) {
                let is_known = images
                    .iter()
                    .flat_map(|it| it.within(range.clone()))
                    .all(|it| *it.1 != Content::Unknown);
                let held = states.iter().zip(&images).take_while(|_| is_known);
                let values: Vec<_> = held
                    .filter_map(|(state, image)| self.number_in(state, Some(image), range.clone()))
                    .collect();
                let content = if is_known {
                    Content::Number(self.merged(&states, values))
                } else {
                    Content::Unknown
                };
                self.set_content(&mut merged, object, range, content);
            }
        }
        merged.block = self.new_block();
        for state in &states {
            merged.epoch.started |= state.epoch.started;
            merged.epoch.joined &= state.epoch.joined;
            self.leave(state, BlockExit::Jump(merged.block));
        }
        Some(merged)
    }

    /// The same for paths that each come with a value.
    pub(super) fn merge_with(
        &mut self,
        paths: Vec<(PathState, Datum)>,
    ) -> Option<(PathState, Datum)> {
        let with_value = |(mut state, value): (PathState, Datum)| {
            state.slots.push(value);
            state
        };
        let mut merged = self.merge(paths.into_iter().map(with_value).collect())?;
        let value = merged.slots.pop()?;
        Some((merged, value))
    }
}
