//! A best-first search for the order of one register's writes, which visits each state once.
//!
//! As in Lowe's just-in-time linearization, nothing takes effect until the next operation to end
//! needs it to. Besides:
//!
//! - A read takes effect as soon as the register holds its value.
//! - A plain write *excuses* every other plain write that is under way, since those could have
//!   come just before it, unseen. An excused write may still take effect later, or else lapse.
//! - Any other write takes effect early only for an operation that then reads it.
//! - Of two operations with one effect, that which ends sooner goes first.
//! - A state is dropped if a like one has spent no more spares of any kind.
//!
//! A state names only the operations under way, so its size does not grow with the history.

use std::collections::BinaryHeap;
use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};

use super::register::{RegisterEffect, RegisterHistory, RegisterOperation, RegisterValue};
use crate::base::budget::Undecided;
use crate::model::engine::effort::EngineEffort;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegisterMove {
    /// This operation takes effect.
    Perform(usize),
    /// A spare of this kind does.
    Spend(usize),
    /// The operation that is about to end does so unseen.
    Lapse,
}

pub enum SearchEnd {
    /// Each move, with the position at which it is made.
    Found(Vec<(usize, RegisterMove)>),
    Exhausted,
    Paused,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Due,
    Excused,
    Done,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct RegisterState {
    position: usize,
    value: RegisterValue,
    /// Whether the last move is pointless unless the next one reads its value.
    owes_a_reader: bool,
    /// Two bits for each slot.
    standings: SmallVec<[u64; 2]>,
}

impl RegisterState {
    const SLOTS_IN_A_WORD: usize = 32;

    #[inline]
    fn standing(&self, operation: &RegisterOperation) -> Standing {
        let word = self.standings[operation.slot / Self::SLOTS_IN_A_WORD];
        match word >> (operation.slot % Self::SLOTS_IN_A_WORD * 2) & 3 {
            0 => Standing::Due,
            1 => Standing::Excused,
            _ => Standing::Done,
        }
    }

    #[inline]
    fn set(&mut self, operation: &RegisterOperation, standing: Standing) {
        let word = &mut self.standings[operation.slot / Self::SLOTS_IN_A_WORD];
        let shift = operation.slot % Self::SLOTS_IN_A_WORD * 2;
        *word = *word & !(3 << shift) | (standing as u64) << shift;
    }

    fn satisfies(&self, operation: &RegisterOperation) -> bool {
        operation.effect == RegisterEffect { needs: Some(self.value), leaves: None }
    }

    fn invoke(&mut self, register: &RegisterHistory) {
        for operation in
            register.invoked_at.row(self.position).iter().map(|&it| &register.operations[it])
        {
            if self.satisfies(operation) {
                self.set(operation, Standing::Done);
            } else if operation.is_optional {
                self.set(operation, Standing::Excused);
            }
        }
    }

    /// Goes on to the next operation to end that is not done.
    fn settle(&mut self, register: &RegisterHistory) {
        while let Some(ending) = register.operations.get(self.position)
            && self.standing(ending) == Standing::Done
        {
            self.set(ending, Standing::Due);
            self.position += 1;
            self.invoke(register);
        }
    }
}

struct SearchedState {
    state: RegisterState,
    /// The node before it, and the move from there.
    origin: Option<(u32, RegisterMove)>,
    /// Its part of [`RegisterSearch::tallies`].
    tallies: Range<u32>,
    spares_spent: u32,
    /// An earlier node in the same state.
    rival: Option<u32>,
    is_outdone: bool,
}

pub struct RegisterSearch<'a> {
    register: &'a RegisterHistory,
    /// For each kind of spare, whether each one can be used only once.
    counted: &'a [bool],
    /// How many positions the search goes back to save a spare.
    thrift: i64,
    effort: &'a EngineEffort<'a>,
    nodes: Vec<SearchedState>,
    /// Kinds of spare, each with the number that are spent.
    tallies: Vec<(u32, u32)>,
    /// The latest node in each state.
    seen: HashTable<u32>,
    queue: BinaryHeap<(i64, u32)>,
    /// The operations under way at `position`, sorted.
    under_way: Vec<usize>,
    position: usize,
}

impl<'a> RegisterSearch<'a> {
    /// Each round is thriftier than the last.
    pub fn new(
        register: &'a RegisterHistory,
        counted: &'a [bool],
        round: u32,
        effort: &'a EngineEffort<'a>,
    ) -> Self {
        Self {
            register,
            counted,
            thrift: 4 << round.min(16),
            effort,
            nodes: Vec::new(),
            tallies: Vec::new(),
            seen: HashTable::new(),
            queue: BinaryHeap::new(),
            under_way: register.invoked_at.row(0).to_vec(),
            position: 0,
        }
    }

    /// Works until the effort has reached `until`.
    pub fn run(mut self, until: u64) -> Result<SearchEnd, Undecided> {
        let words = self.register.slots.div_ceil(RegisterState::SLOTS_IN_A_WORD);
        let mut state = RegisterState {
            position: 0,
            value: RegisterHistory::INITIAL,
            owes_a_reader: false,
            standings: smallvec![0; words],
        };
        state.invoke(self.register);
        state.settle(self.register);
        let (origin, rival) = (None, None);
        self.offer(SearchedState {
            state,
            origin,
            tallies: 0..0,
            spares_spent: 0,
            rival,
            is_outdone: false,
        })?;
        let node_bytes = 2 * size_of::<SearchedState>() + size_of::<u64>() * words;
        let mut moves = Vec::new();
        while let Some((_, id)) = self.queue.pop() {
            let node = &self.nodes[id as usize];
            if node.state.position == self.register.operations.len() {
                return Ok(SearchEnd::Found(self.path_to(id)));
            } else if self.effort.spent() >= until {
                return Ok(SearchEnd::Paused);
            } else if node.is_outdone {
                continue;
            }
            self.effort
                .budget
                .hold(self.nodes.len() * node_bytes + size_of_val(&self.tallies[..]))?;
            self.go_to(node.state.position)?;
            self.find_moves(&self.nodes[id as usize], &mut moves);
            self.effort.spend((1 + moves.len()) * (4 + self.under_way.len()))?;
            // Of two equally promising nodes, the newer is taken first.
            for step in moves.drain(..).rev() {
                let next = self.after(id, step);
                self.offer(next)?;
            }
        }
        Ok(SearchEnd::Exhausted)
    }

    fn go_to(&mut self, position: usize) -> Result<(), Undecided> {
        let (register, from) = (self.register, self.position);
        if position > from {
            self.under_way.extend((from + 1..=position).flat_map(|it| register.invoked_at.row(it)));
            self.under_way.retain(|&last| last >= position);
            self.under_way.sort_unstable();
        } else if position < from {
            self.under_way.splice(..0, position..from);
            self.under_way.retain(|&it| register.operations[it].first <= position);
        }
        self.position = position;
        self.effort.spend(position.abs_diff(from))
    }

    /// The operations under way that are not done, with their indices.
    fn open(&self, state: &RegisterState) -> impl Iterator<Item = (usize, &'a RegisterOperation)> {
        let operations = &self.register.operations;
        let all = self.under_way.iter().map(|&index| (index, &operations[index]));
        all.filter(|(_, operation)| state.standing(operation) != Standing::Done)
    }

    fn tallies_of(&self, node: &SearchedState) -> &[(u32, u32)] {
        &self.tallies[node.tallies.start as usize..node.tallies.end as usize]
    }

    /// The kinds of which a spare could leave this value now.
    fn spares_for(
        &self,
        node: &SearchedState,
        value: RegisterValue,
    ) -> impl Iterator<Item = usize> {
        self.register.spares_leaving.row(value.index()).iter().copied().filter(move |&kind| {
            let next = self.register.spares[kind]
                .calls
                .get(spent_of(self.tallies_of(node), kind) as usize);
            next.is_some_and(|&(first, _)| first <= node.state.position)
        })
    }

    /// Whether a later operation needs a value that none of `writers` and no spare can bring back.
    fn would_miss<'o>(
        &self,
        node: &SearchedState,
        value: RegisterValue,
        mut writers: impl Iterator<Item = (usize, &'o RegisterOperation)>,
    ) -> bool {
        self.register.is_awaited(value, node.state.position)
            && !writers.any(|(_, writer)| writer.effect.leaves == Some(value))
            && self.spares_for(node, value).next().is_none()
    }

    /// The values that an operation under way needs, or a spare that could lead to such a value.
    fn needed_values(&self, node: &SearchedState) -> SmallVec<[RegisterValue; 16]> {
        let mut values: SmallVec<[_; 16]> =
            self.open(&node.state).filter_map(|it| it.1.effect.needs).collect();
        values.sort_unstable();
        values.dedup();
        let mut next = 0;
        while let Some(&value) = values.get(next) {
            next += 1;
            for needed in
                self.spares_for(node, value).filter_map(|it| self.register.spares[it].effect.needs)
            {
                if !values.contains(&needed) {
                    values.push(needed);
                }
            }
        }
        values
    }

    /// The likeliest come first.
    fn find_moves(&self, node: &SearchedState, moves: &mut Vec<RegisterMove>) {
        let state = &node.state;
        let ending = &self.register.operations[state.position];
        if state.standing(ending) == Standing::Excused && !state.owes_a_reader {
            let is_missed = |value| {
                value != state.value && self.would_miss(node, value, self.open(state).skip(1))
            };
            moves.extend(
                (!ending.effect.leaves.is_some_and(is_missed)).then_some(RegisterMove::Lapse),
            );
        }
        let must_stay = self.would_miss(node, state.value, self.open(state));
        let is_possible = |effect: RegisterEffect| {
            effect.needs.map_or(!state.owes_a_reader, |needed| needed == state.value)
                && effect.leaves.is_some_and(|value| !must_stay || value == state.value)
        };
        let needed = self.needed_values(node);
        let mut offered: SmallVec<[(RegisterEffect, bool); 16]> = smallvec![];
        for (index, &RegisterOperation { effect, is_optional, .. }) in self.open(state) {
            let has_a_point = index == state.position
                || effect.needs.is_some()
                || effect.leaves.is_some_and(|value| needed.contains(&value));
            if is_possible(effect) && has_a_point && !offered.contains(&(effect, is_optional)) {
                offered.push((effect, is_optional));
                moves.push(RegisterMove::Perform(index));
            }
        }
        let kinds = needed.iter().flat_map(|&value| self.spares_for(node, value));
        let kinds = kinds.filter(|&kind| is_possible(self.register.spares[kind].effect));
        // A plain write can stand in for any compare-and-set, so it is the last to be spent.
        let is_plain = |&kind: &usize| self.register.spares[kind].effect.needs.is_none();
        let (plain, updates): (SmallVec<[_; 8]>, SmallVec<[_; 8]>) = kinds.partition(is_plain);
        moves.extend(updates.into_iter().chain(plain).map(RegisterMove::Spend));
    }

    fn after(&mut self, id: u32, step: RegisterMove) -> SearchedState {
        let (register, node) = (self.register, &self.nodes[id as usize]);
        let (mut state, mut tallies) = (node.state.clone(), node.tallies.clone());
        let mut spares_spent = node.spares_spent;
        match step {
            RegisterMove::Lapse => state.set(&register.operations[state.position], Standing::Done),
            RegisterMove::Perform(index) => {
                let operation = &register.operations[index];
                state.set(operation, Standing::Done);
                state.owes_a_reader = index != state.position && operation.effect.needs.is_none();
                self.write(&mut state, operation.effect);
            }
            RegisterMove::Spend(kind) => {
                state.owes_a_reader = true;
                self.write(&mut state, register.spares[kind].effect);
                spares_spent += 1;
                if self.counted[kind] {
                    tallies = self.spend(tallies, kind);
                }
            }
        }
        state.settle(register);
        let origin = Some((id, step));
        SearchedState { state, origin, tallies, spares_spent, rival: None, is_outdone: false }
    }

    fn write(&self, state: &mut RegisterState, effect: RegisterEffect) {
        state.value = effect.leaves.unwrap_or(state.value);
        for operation in self.under_way.iter().map(|&index| &self.register.operations[index]) {
            if state.standing(operation) != Standing::Due {
                continue;
            } else if state.satisfies(operation) {
                state.set(operation, Standing::Done);
                state.owes_a_reader = false;
            } else if effect.needs.is_none() && operation.effect.needs.is_none() {
                state.set(operation, Standing::Excused);
            }
        }
    }

    /// New tallies, with one more of a kind and without the kinds that no longer matter.
    fn spend(&mut self, old: Range<u32>, kind: usize) -> Range<u32> {
        let old = &self.tallies[old.start as usize..old.end as usize];
        let matters = |other: usize| other != kind && self.register.is_wanted(other, self.position);
        let mut new: SmallVec<[_; 32]> =
            old.iter().copied().filter(|it| matters(it.0 as usize)).collect();
        new.insert(
            new.partition_point(|it| (it.0 as usize) < kind),
            (kind as u32, spent_of(old, kind) + 1),
        );
        let start = self.tallies.len() as u32;
        self.tallies.extend(new);
        start..self.tallies.len() as u32
    }

    /// Whether one node has, of every kind that matters, as many spares left as another.
    fn is_as_rich(&self, node: &SearchedState, other: &SearchedState) -> bool {
        self.tallies_of(node).iter().all(|&(kind, spent)| {
            spent <= spent_of(self.tallies_of(other), kind as usize)
                || !self.register.is_wanted(kind as usize, node.state.position)
        })
    }

    fn offer(&mut self, mut node: SearchedState) -> Result<(), Undecided> {
        let (id, hash) = (self.nodes.len() as u32, FxBuildHasher.hash_one(&node.state));
        let state_of = |&id: &u32| &self.nodes[id as usize].state;
        node.rival = self.seen.find(hash, |it| *state_of(it) == node.state).copied();
        let mut next = node.rival;
        while let Some(at) = next.map(|at| at as usize) {
            self.effort.spend(1 + node.tallies.len() / 4)?;
            if self.is_as_rich(&self.nodes[at], &node) {
                return Ok(());
            }
            self.nodes[at].is_outdone |= self.is_as_rich(&node, &self.nodes[at]);
            next = self.nodes[at].rival;
        }
        let state_of = |&id: &u32| &self.nodes[id as usize].state;
        let hash_of = |id: &u32| FxBuildHasher.hash_one(state_of(id));
        match self.seen.entry(hash, |it| *state_of(it) == node.state, hash_of) {
            Entry::Occupied(mut latest) => *latest.get_mut() = id,
            Entry::Vacant(vacancy) => _ = vacancy.insert(id),
        }
        let is_goal = node.state.position == self.register.operations.len();
        let promise = node.state.position as i64 - self.thrift * i64::from(node.spares_spent);
        self.queue.push((if is_goal { i64::MAX } else { promise }, id));
        self.nodes.push(node);
        Ok(())
    }

    fn path_to(&self, mut id: u32) -> Vec<(usize, RegisterMove)> {
        let mut steps = Vec::new();
        while let Some((before, step)) = self.nodes[id as usize].origin {
            steps.push((self.nodes[before as usize].state.position, step));
            id = before;
        }
        steps.reverse();
        steps
    }
}

fn spent_of(tallies: &[(u32, u32)], kind: usize) -> u32 {
    tallies.binary_search_by_key(&(kind as u32), |it| it.0).map_or(0, |at| tallies[at].1)
}
