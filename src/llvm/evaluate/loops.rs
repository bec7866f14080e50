//! Loops. One that ends of itself is unrolled. Any other is kept as a loop, with a register for
//! each value that changes from round to round.

use std::rc::Rc;

use super::code::BlockExit;
use super::flow::OpenPaths;
use super::knowledge::{ContextId, ContextStep, LIFE, ObjectId, ObjectOrigin};
use super::memory::Content;
use super::state::PathState;
use super::values::{Datum, GrowingRange};
use super::{PartialEvaluator, PathResult};
use crate::base::ids::RegisterId;
use crate::llvm::ir::{IrOperation, LoopRegion};
use crate::program::{Expr, Op};

/// How many rounds are unrolled at most: of those that another thread can end, of others that
/// leave code, of those that leave none, and of those that only build the initial state.
const MOST_UNSURE_ROUNDS: u32 = 20;
const MOST_EMITTING_ROUNDS: u32 = 1024;
const MOST_QUIET_ROUNDS: u32 = 1 << 16;
const MOST_INITIAL_ROUNDS: u32 = 1 << 24;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum LoopVariable {
    /// With the way to a member, if it holds an aggregate.
    Slot(usize, Vec<usize>),
    /// Of an object: where they start, and where they end.
    Bytes(ObjectId, u32, u32),
}

/// The ways to each number in two values that differs.
fn differing_leaves(one: &Datum, other: &Datum, way: &mut Vec<usize>, found: &mut Vec<Vec<usize>>) {
    let count = |it: &Datum| match it {
        Datum::Aggregate(members) => Some(members.len()),
        Datum::Parts(parts) if parts.iter().map(|it| it.0).sum::<u32>() > 8 => Some(2),
        _ => None,
    };
    match count(one).or(count(other)) {
        _ if one == other => {}
        None => found.push(way.clone()),
        Some(count) => {
            for index in 0..count {
                way.push(index);
                differing_leaves(&member(one, index), &member(other, index), way, found);
                way.pop();
            }
        }
    }
}

/// A number of over 64 bits has its two words as members.
fn member(datum: &Datum, index: usize) -> Datum {
    match datum {
        Datum::Aggregate(members) => members.get(index).cloned().unwrap_or(Datum::UNWRITTEN),
        Datum::Parts(parts) => {
            let offsets =
                parts.iter().scan(0, |offset, it| Some(std::mem::replace(offset, *offset + it.0)));
            let word = parts.iter().zip(offsets).filter(|it| (it.1 >= 8) == (index == 1));
            Datum::Parts(word.map(|it| it.0.clone()).collect())
        }
        mark => mark.clone(),
    }
}

/// `like` has the form that the whole is to have.
fn with_leaf(whole: &Datum, like: &Datum, way: &[usize], leaf: Datum) -> Datum {
    let [index, rest @ ..] = way else { return leaf };
    let changed = with_leaf(&member(whole, *index), &member(like, *index), rest, leaf);
    let at = |it: usize| if it == *index { changed.clone() } else { member(whole, it) };
    match (whole, like) {
        (Datum::Aggregate(members), _) | (_, Datum::Aggregate(members)) => {
            Datum::Aggregate((0..members.len()).map(at).collect())
        }
        _ => {
            let flat = |word| {
                if let Datum::Parts(parts) = &word { parts.to_vec() } else { vec![(8, word)] }
            };
            Datum::Parts([0, 1].map(at).into_iter().flat_map(flat).collect())
        }
    }
}

impl PartialEvaluator<'_, '_> {
    pub(super) fn run_loop(&mut self, paths: &mut OpenPaths, region: &LoopRegion) -> PathResult {
        let (outer, offset) =
            (self.context(), paths.function.blocks[region.head.index()][0].offset);
        let key = self.knowledge.context(Some(outer), ContextStep::Round(offset, u32::MAX));
        // A `goto` into the middle of a loop gets a part of a round to itself.
        if region
            .blocks
            .iter()
            .any(|&it| it != region.head && !paths.pending[it.index()].is_empty())
        {
            self.run_elements(paths, &region.body)?;
        }
        if let Some(entry) = self.arrivals(paths, region.head) {
            match self.knowledge.loops.contains_key(&key) {
                true => self.keep(paths, region, key, entry)?,
                false if self.unroll(paths, region, (outer, offset), entry)? => {}
                false => {
                    self.knowledge.loops.entry(key).or_default();
                    self.knowledge.note(true);
                }
            }
        }
        self.activation().context = outer;
        Ok(())
    }

    /// Runs one round, and returns the path that goes round again.
    fn round(
        &mut self,
        paths: &mut OpenPaths,
        region: &LoopRegion,
        state: PathState,
    ) -> PathResult<Vec<PathState>> {
        self.run_block(paths, region.head, state)?;
        self.run_elements(paths, &region.body)?;
        Ok(std::mem::take(&mut paths.pending[region.head.index()]))
    }

    /// False if it does not end.
    fn unroll(
        &mut self,
        paths: &mut OpenPaths,
        region: &LoopRegion,
        (outer, offset): (ContextId, u32),
        mut state: PathState,
    ) -> PathResult<bool> {
        let exits = |paths: &OpenPaths| {
            let goes_on = |block: usize| {
                !matches!(
                    paths.function.blocks[block].last().map(|it| &it.operation),
                    Some(IrOperation::Unreachable)
                )
            };
            paths.returned.len()
                + paths
                    .pending
                    .iter()
                    .enumerate()
                    .filter(|it| !it.1.is_empty() && goes_on(it.0))
                    .map(|it| it.1.len())
                    .sum::<usize>()
        };
        let (mut unsure, mut emitting) = (0, 0);
        for round in 0_u32.. {
            let before = (round < 4 || round.is_power_of_two()).then(|| state.clone());
            let (operations, forks) = (self.thread.code.events, self.thread.forks);
            let left = exits(paths);
            self.activation().context =
                self.knowledge.context(Some(outer), ContextStep::Round(offset, round));
            let again = self.round(paths, region, state)?;
            let Some(next) = self.merge(again) else { break };
            unsure += u32::from(self.thread.forks > forks && exits(paths) > left);
            emitting +=
                u32::from(self.thread.forks > forks || self.thread.code.events > operations);
            let most = if self.is_under_way() { MOST_QUIET_ROUNDS } else { MOST_INITIAL_ROUNDS };
            if unsure > MOST_UNSURE_ROUNDS
                || emitting > MOST_EMITTING_ROUNDS
                || round >= most
                || before.is_some_and(|it| !self.has_progressed(&it, &next))
            {
                return Ok(false);
            }
            state = next;
        }
        Ok(true)
    }

    /// Whether anything that is known now was not known to be the same before.
    fn has_progressed(&mut self, before: &PathState, after: &PathState) -> bool {
        let is_news =
            |old: &Datum, new: &Datum| old != new && *old != Datum::Unset && new.is_static();
        before.slots.iter().zip(&after.slots).any(|(old, new)| is_news(old, new))
            || self.changed_bytes(before, after).into_iter().any(|(object, range)| {
                let image = self.image(after, object);
                image
                    .iter()
                    .flat_map(|it| it.within(range.clone()))
                    .any(|it| matches!(it.1, Content::Number(Datum::Known(_)) | Content::Filled(_)))
            })
    }

    fn changed_bytes(
        &self,
        before: &PathState,
        after: &PathState,
    ) -> Vec<(ObjectId, std::ops::Range<u32>)> {
        let mut all = Vec::new();
        for (&object, new) in &after.memory {
            if let Some(old) = self.image(before, object).filter(|old| !Rc::ptr_eq(old, new)) {
                all.extend(
                    Self::differences(&[old, new.clone()]).into_iter().map(|it| (object, it)),
                );
            }
        }
        all
    }

    /// `None` for memory that is unknown.
    fn variable(&mut self, state: &PathState, variable: &LoopVariable) -> Option<Datum> {
        let datum = match variable {
            LoopVariable::Slot(slot, way) => {
                way.iter().fold(state.slots[*slot].clone(), |datum, &it| member(&datum, it))
            }
            &LoopVariable::Bytes(object, start, end) => {
                let image = self.image(state, object).filter(|_| end - start <= 8);
                self.number_in(state, image.as_deref(), start..end)?
            }
        };
        Some(self.whole(state, datum))
    }

    fn set_variable(
        &mut self,
        state: &mut PathState,
        variable: &LoopVariable,
        value: Option<Datum>,
        like: Option<&PathState>,
    ) {
        match variable {
            LoopVariable::Slot(slot, way) => {
                let whole = &state.slots[*slot];
                state.slots[*slot] = with_leaf(
                    whole,
                    like.map_or(whole, |it| &it.slots[*slot]),
                    way,
                    value.unwrap_or_default(),
                );
            }
            &LoopVariable::Bytes(object, start, end) => self.set_content(
                state,
                object,
                start..end,
                value.map_or(Content::Unknown, Content::Number),
            ),
        }
    }

    /// Adds what a variable holds on a path to the head, and returns that.
    fn note_variable(
        &mut self,
        key: ContextId,
        state: &PathState,
        variable: &LoopVariable,
    ) -> Option<Datum> {
        let (value, pass) = (self.variable(state, variable), self.knowledge.pass);
        let variables = self.knowledge.loops.entry(key).or_default();
        let is_new = !variables.contains_key(variable);
        let entry =
            variables.entry(variable.clone()).or_insert_with(|| Some(GrowingRange::default()));
        let has_grown = match (entry.as_mut(), &value) {
            (Some(known), Some(value)) => known.add(&value.range(), pass),
            (Some(_), None) => entry.take().is_some(),
            (None, _) => false,
        };
        self.knowledge.note(is_new || has_grown);
        value
    }

    fn keep(
        &mut self,
        paths: &mut OpenPaths,
        region: &LoopRegion,
        key: ContextId,
        entry: PathState,
    ) -> PathResult {
        self.get_under_way(&entry);
        let (mut head, mut registers) = (entry.clone(), Vec::new());
        for variable in self.knowledge.loops[&key].keys().cloned().collect::<Vec<_>>() {
            let value = self.note_variable(key, &entry, &variable);
            let held = self.knowledge.loops[&key][&variable]
                .as_ref()
                .map(|it| it.range.clone())
                .zip(value);
            let held = held.map(|(range, value)| (self.assign(&entry, value.expr()), range));
            registers.push((variable.clone(), held.as_ref().map(|it| it.0)));
            self.set_variable(
                &mut head,
                &variable,
                held.map(|(register, range)| Datum::in_register(register, range)),
                None,
            );
        }
        let counter = self.assign(&entry, Expr::int(0));
        head.block = self.new_block();
        self.leave(&entry, BlockExit::Jump(head.block));
        self.activation().context = key;
        self.thread.open_loops += 1;
        let again = self.round(paths, region, head.clone());
        self.thread.open_loops -= 1;
        for state in again? {
            (self.site, self.location) = self.thread.code.blocks[state.block.index()].exit_from;
            self.go_round(key, &head, state, &registers, counter);
        }
        Ok(())
    }

    fn go_round(
        &mut self,
        key: ContextId,
        head: &PathState,
        mut state: PathState,
        registers: &[(LoopVariable, Option<RegisterId>)],
        counter: RegisterId,
    ) {
        let (arrived, mut moves) = (state.clone(), Vec::new());
        for (variable, register) in registers {
            let value = self.note_variable(key, &arrived, variable);
            moves.extend(register.zip(value).map(|(register, value)| (register, value.expr())));
            let at_head = self.variable(head, variable);
            self.set_variable(&mut state, variable, at_head, Some(head));
        }
        let mut changed: Vec<_> = self
            .changed_bytes(head, &state)
            .into_iter()
            .map(|(object, it)| LoopVariable::Bytes(object, it.start, it.end))
            .collect();
        for (slot, (old, new)) in
            head.slots.iter().zip(&state.slots).enumerate().filter(|it| *it.1.0 != Datum::Unset)
        {
            let mut ways = Vec::new();
            differing_leaves(old, new, &mut Vec::new(), &mut ways);
            changed.extend(ways.into_iter().map(|way| LoopVariable::Slot(slot, way)));
        }
        for variable in changed {
            if self.variable(head, &variable) != self.variable(&state, &variable) {
                self.note_variable(key, &arrived, &variable);
                self.note_variable(key, head, &variable);
            }
        }
        self.check_allocations(key, head, &arrived);
        moves.retain(|(register, value)| *value != Expr::Register(*register));
        // Each move reads what the registers held before any of them.
        let is_crossed =
            |at: usize| moves[..at].iter().any(|earlier| moves[at].1.mentions(earlier.0));
        for at in (0..moves.len()).filter(|&at| is_crossed(at)).collect::<Vec<_>>() {
            moves[at].1 = Expr::Register(self.assign(&state, moves[at].1.clone()));
        }
        moves
            .into_iter()
            .for_each(|(register, value)| self.emit(&state, Op::Assign { register, value }));
        self.leave(&state, BlockExit::Repeat(head.block, counter));
    }

    /// One object serves every round only if each round is done with it. Otherwise it gets a pool.
    fn check_allocations(&mut self, key: ContextId, head: &PathState, state: &PathState) {
        for (&id, image) in state.memory.iter().filter(|it| !head.memory.contains_key(it.0)) {
            let object = self.knowledge.object(id);
            let is_made_here = matches!(self.knowledge.origin(id), ObjectOrigin::Heap(..))
                && object.owner == Some(self.thread.id);
            let is_freed =
                image.within(LIFE..LIFE + 1).all(|it| *it.1 == Content::Number(Datum::ZERO));
            let mut carried = self.knowledge.loops[&key]
                .iter()
                .filter(|it| matches!(it.0, LoopVariable::Bytes(..)))
                .flat_map(|it| it.1)
                .flat_map(|it| it.range.values());
            let is_kept = object.sharing.is_visible
                || carried.any(|&it| self.knowledge.nearest(it).is_some_and(|it| it.0 == id));
            if is_made_here && (!is_freed || is_kept) {
                let site = object.made_at.0;
                self.knowledge.room.entry(site).or_insert(1);
                self.knowledge.note(true);
            }
        }
    }
}
