//! The sets and relations of one shape, as rows of bits in one buffer, and the operations on them.

use super::algebra::{CatOp, ValueKind};
use super::ast::Property;
use crate::base::budget::{Budget, Undecided};
use crate::execution::ones;

const WORD: usize = u64::BITS as usize;

/// Where a set or a relation starts in a [`Store`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct StoreSlot(usize);

impl StoreSlot {
    /// Holds nothing, whether read as a set or as a relation.
    pub const EMPTY: Self = Self(0);
}

/// A set is one row. A relation has one row for each event.
#[derive(Clone, Copy, Debug)]
pub struct BitLayout {
    pub events: usize,
    pub row_words: usize,
}

impl BitLayout {
    pub fn new(events: usize) -> Self {
        Self { events, row_words: events.div_ceil(WORD).max(1) }
    }

    /// Charges the budget for one operation on relations.
    pub fn pay_for_operation(self, budget: &Budget) -> Result<(), Undecided> {
        const WORDS_PER_STEP: usize = 24;
        match self.events * self.row_words / WORDS_PER_STEP {
            0 => Ok(()),
            _ if self.is_large() => budget.check(),
            steps => budget.spend(steps as u64),
        }
    }

    /// Whether one operation takes long enough to be worth a look at the clock.
    #[inline]
    pub fn is_large(self) -> bool {
        self.row_words > 2
    }

    #[inline]
    pub fn words(self, kind: ValueKind) -> usize {
        if kind == ValueKind::Set { self.row_words } else { self.events * self.row_words }
    }

    #[inline]
    pub fn row(self, relation: &[u64], event: usize) -> &[u64] {
        &relation[event * self.row_words..][..self.row_words]
    }

    #[inline]
    pub fn row_mut(self, relation: &mut [u64], event: usize) -> &mut [u64] {
        &mut relation[event * self.row_words..][..self.row_words]
    }

    #[inline]
    pub fn relates(self, relation: &[u64], from: usize, to: usize) -> bool {
        contains(self.row(relation, from), to)
    }

    #[inline]
    pub fn relate(self, relation: &mut [u64], from: usize, to: usize) {
        insert(self.row_mut(relation, from), to);
    }

    pub fn pairs(self, relation: &[u64]) -> impl Iterator<Item = (usize, usize)> {
        let rows = relation.chunks_exact(self.row_words).enumerate();
        rows.flat_map(|(from, row)| ones(row).map(move |to| (from, to)))
    }

    pub fn apply(self, op: CatOp, result: &mut [u64], left: &[u64], right: &[u64]) {
        let mut combine = |combine: fn(u64, u64) -> u64| {
            let operands = left.iter().zip(right);
            result.iter_mut().zip(operands).for_each(|(word, (&a, &b))| *word = combine(a, b));
        };
        match op {
            CatOp::Union => combine(|a, b| a | b),
            CatOp::Intersection => combine(|a, b| a & b),
            CatOp::Difference => combine(|a, b| a & !b),
            CatOp::Sequence if self.row_words == 1 => sequence_narrow(result, left, right),
            _ => match self.row_words {
                1 => Rows::<1>(self).apply(op, result, left, right),
                2 => Rows::<2>(self).apply(op, result, left, right),
                _ => Rows::<0>(self).apply(op, result, left, right),
            },
        }
    }

    /// Makes a relation transitive.
    pub fn close(self, relation: &mut [u64]) {
        match self.row_words {
            1 => close_narrow(relation),
            _ => Rows::<0>(self).close(relation),
        }
    }

    pub fn satisfies(self, property: Property, value: &[u64]) -> bool {
        match property {
            Property::Empty => is_empty(value),
            Property::Irreflexive => !(0..self.events).any(|e| self.relates(value, e, e)),
            Property::Acyclic if self.row_words == 1 => is_acyclic_narrow(value),
            Property::Acyclic => is_empty(&self.reaching_cycles(value)),
        }
    }

    pub fn is_diagonal(self, relation: &[u64]) -> bool {
        self.pairs(relation).all(|(from, to)| from == to)
    }

    pub fn remove_diagonal(self, relation: &mut [u64]) {
        (0..self.events).for_each(|event| remove(self.row_mut(relation, event), event));
    }

    /// How many pairs within the classes of an equivalence an order does not yet relate.
    pub fn unordered_pairs(self, groups: &[u64], order: &[u64]) -> usize {
        let count =
            |words: &[u64]| words.iter().map(|word| word.count_ones() as usize).sum::<usize>();
        let members = groups.chunks_exact(self.row_words).filter(|row| !is_empty(row)).count();
        (count(groups) - members) / 2 - count(order)
    }

    /// Two events of one group that an order does not yet relate.
    pub fn unordered_pair(self, groups: &[u64], order: &[u64]) -> Option<(usize, usize)> {
        let words = groups.iter().zip(order).enumerate();
        words.filter(|(_, (group, ordered))| *group & !*ordered != 0).find_map(
            |(index, (group, ordered))| {
                let (first, offset) = (index / self.row_words, index % self.row_words * WORD);
                let mut others = bits(group & !ordered).map(|bit| offset + bit);
                Some((
                    first,
                    others.find(|&other| other > first && !self.relates(order, other, first))?,
                ))
            },
        )
    }

    /// The events from which a relation leads to a cycle.
    pub fn reaching_cycles(self, relation: &[u64]) -> smallvec::SmallVec<[u64; 8]> {
        let mut left = smallvec::smallvec![u64::MAX; self.row_words];
        (self.events..self.row_words * WORD).for_each(|event| remove(&mut left, event));
        // Sweeps go down and up in turn, so that a long chain in either direction takes only two.
        let mut is_downward = true;
        loop {
            let mut changed = false;
            for step in 0..self.events {
                let event = if is_downward { self.events - 1 - step } else { step };
                if contains(&left, event) && !overlaps(self.row(relation, event), &left) {
                    remove(&mut left, event);
                    changed = true;
                }
            }
            if !changed {
                return left;
            }
            is_downward = !is_downward;
        }
    }
}

#[inline]
pub fn contains(set: &[u64], event: usize) -> bool {
    set[event / WORD] >> (event % WORD) & 1 == 1
}

#[inline]
pub fn insert(set: &mut [u64], event: usize) {
    set[event / WORD] |= 1 << (event % WORD);
}

#[inline]
pub fn remove(set: &mut [u64], event: usize) {
    set[event / WORD] &= !(1 << (event % WORD));
}

#[inline]
pub fn add_all(words: &mut [u64], others: &[u64]) {
    words.iter_mut().zip(others).for_each(|(word, other)| *word |= other);
}

#[inline]
pub fn is_empty(words: &[u64]) -> bool {
    words.iter().fold(0, |any, word| any | word) == 0
}

#[inline]
pub fn overlaps(words: &[u64], others: &[u64]) -> bool {
    words.iter().zip(others).fold(0, |any, (word, other)| any | word & other) != 0
}

#[inline]
pub fn is_within(part: &[u64], whole: &[u64]) -> bool {
    part.iter().zip(whole).fold(0, |any, (part, whole)| any | part & !whole) == 0
}

#[inline]
fn bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(bit)
    })
}

/// Most relations are sparse, so this first finds the few events that a path can pass through.
fn sequence_narrow(result: &mut [u64], left: &[u64], right: &[u64]) {
    let left = &left[..result.len()];
    let reached = left.iter().fold(0, |any, row| any | row);
    let useful = bits(reached).fold(0, |set, event| set | u64::from(right[event] != 0) << event);
    if useful == 0 {
        return result.fill(0);
    }
    for (word, &row) in result.iter_mut().zip(left) {
        *word = bits(row & useful).fold(0, |reached, middle| reached | right[middle]);
    }
}

/// Program order runs upwards, so working from the last event down settles most rows at once.
fn close_narrow(rows: &mut [u64]) {
    let mut closed = 0;
    for event in (0..rows.len()).rev() {
        let mut reached = rows[event];
        let mut followed = 1 << event;
        while reached & !followed != 0 {
            let next = (reached & !followed).trailing_zeros();
            let onward = rows[next as usize];
            followed |= 1 << next | if closed >> next & 1 == 1 { onward } else { 0 };
            reached |= onward;
        }
        rows[event] = reached;
        closed |= 1u64 << event;
    }
}

fn is_acyclic_narrow(rows: &[u64]) -> bool {
    let mut left = u64::MAX;
    loop {
        let before = left;
        for (event, row) in rows.iter().enumerate().rev() {
            left &= !(u64::from(row & left == 0) << event);
        }
        if left == before {
            return left.trailing_zeros() as usize >= rows.len();
        }
    }
}

/// The operations for rows of `WORDS` words, or of any width if that is zero.
#[derive(Clone, Copy)]
struct Rows<const WORDS: usize>(BitLayout);

impl<const WORDS: usize> Rows<WORDS> {
    #[inline]
    fn width(self) -> usize {
        if WORDS == 0 { self.0.row_words } else { WORDS }
    }

    #[inline(never)]
    fn apply(self, op: CatOp, result: &mut [u64], left: &[u64], right: &[u64]) {
        let width = self.width();
        let left_rows = || left.chunks_exact(width).take(self.0.events).enumerate();
        result.fill(0);
        match op {
            CatOp::Sequence if WORDS == 0 => self.0.large_sequence(result, left, right),
            CatOp::Inverse if WORDS == 0 => self.0.large_inverse(result, left),
            CatOp::Sequence => {
                for (reached, (_, row)) in result.chunks_exact_mut(width).zip(left_rows()) {
                    for (index, &word) in row.iter().enumerate() {
                        for bit in bits(word) {
                            add_all(reached, &right[(index * WORD + bit) * width..][..width]);
                        }
                    }
                }
            }
            CatOp::Product => ones(&left[..width]).for_each(|from| {
                result[from * width..][..width].copy_from_slice(&right[..width]);
            }),
            CatOp::Inverse => {
                for (from, row) in left_rows() {
                    for (index, &word) in row.iter().enumerate() {
                        for bit in bits(word) {
                            result[(index * WORD + bit) * width + from / WORD] |=
                                1 << (from % WORD);
                        }
                    }
                }
            }
            CatOp::Plus => {
                result.copy_from_slice(&left[..result.len()]);
                if WORDS == 1 { close_narrow(result) } else { self.close(result) }
            }
            CatOp::Identity => {
                ones(&left[..width]).for_each(|event| insert(&mut result[event * width..], event));
            }
            CatOp::Domain => {
                left_rows().filter(|(_, row)| !is_empty(row)).for_each(|(e, _)| insert(result, e));
            }
            CatOp::Range => left_rows().for_each(|(_, row)| add_all(result, row)),
            CatOp::Union | CatOp::Intersection | CatOp::Difference => unreachable!("needs no rows"),
        }
    }

    fn close(self, rows: &mut [u64]) {
        if self.0.is_large() && self.0.runs_downwards(rows) {
            let mut turned = vec![0; rows.len()];
            self.0.large_inverse(&mut turned, rows);
            self.close_upwards(&mut turned);
            rows.fill(0);
            return self.0.large_inverse(rows, &turned);
        }
        self.close_upwards(rows);
    }

    /// As [`close_narrow`]. The rows that are closed already are followed first.
    fn close_upwards(self, rows: &mut [u64]) {
        let width = self.width();
        let mut buffer = smallvec::SmallVec::<[u64; 8]>::from_elem(0, 2 * width);
        let (followed, reached) = buffer.split_at_mut(width);
        for event in (0..self.0.events).rev() {
            followed.fill(0);
            insert(followed, event);
            reached.copy_from_slice(&rows[event * width..][..width]);
            loop {
                let open = |index: usize, among: u64| {
                    let word = reached[index] & !followed[index] & among;
                    (word != 0).then(|| index * WORD + word.trailing_zeros() as usize)
                };
                let own = event / WORD;
                let next = open(own, u64::MAX << (event % WORD))
                    .or_else(|| (own + 1..width).chain(0..=own).find_map(|it| open(it, u64::MAX)));
                let Some(next) = next else { break };
                let onward = &rows[next * width..][..width];
                insert(followed, next);
                add_all(reached, onward);
                if next > event {
                    add_all(followed, onward);
                }
            }
            rows[event * width..][..width].copy_from_slice(reached);
        }
    }
}

/// A result always lies after its operands, which lets one buffer lend both.
#[derive(Debug)]
pub struct Store {
    pub layout: BitLayout,
    words: Vec<u64>,
}

impl Store {
    const USUAL_RELATIONS: usize = 128;
    pub const MOST_DOUBLED_WORDS: usize = 1 << 22;
    const MOST_RESERVED_WORDS: usize = 1 << 16;

    pub fn new(layout: BitLayout) -> Self {
        let size = layout.words(ValueKind::Relation).max(layout.row_words);
        let mut words =
            Vec::with_capacity((size * Self::USUAL_RELATIONS).min(Self::MOST_RESERVED_WORDS));
        words.resize(size, 0);
        Self { layout, words }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }

    /// Fails unless the budget has room for these many more words, for `other_bytes`, and for the
    /// few relations that one operation needs. A large store then grows by no more than that.
    #[inline]
    pub fn make_room(
        &mut self,
        words: usize,
        other_bytes: usize,
        budget: &Budget,
    ) -> Result<(), Undecided> {
        const WORKING_RELATIONS: usize = 6;
        let words = words + WORKING_RELATIONS * self.layout.words(ValueKind::Relation);
        budget.hold(self.bytes() + words * size_of::<u64>() + other_bytes)?;
        if self.words.len() + words > self.words.capacity().max(Self::MOST_DOUBLED_WORDS) {
            let spare = self.words.len() / 16;
            self.words
                .try_reserve_exact(words + spare)
                .map_err(|_| Undecided::Memory(self.bytes()))?;
        }
        Ok(())
    }

    /// A new, empty value.
    #[inline]
    pub fn allocate(&mut self, kind: ValueKind) -> StoreSlot {
        let start = self.words.len();
        self.words.resize(start + self.layout.words(kind), 0);
        StoreSlot(start)
    }

    /// Gives back the latest value.
    #[inline]
    pub fn release(&mut self, slot: StoreSlot) {
        self.words.truncate(slot.0.max(self.layout.row_words));
    }

    pub fn duplicate(&mut self, slot: StoreSlot, kind: ValueKind) -> StoreSlot {
        let start = self.words.len();
        self.words.extend_from_within(slot.0..slot.0 + self.layout.words(kind));
        StoreSlot(start)
    }

    pub fn keep(&mut self, words: &[u64]) -> StoreSlot {
        self.words.extend_from_slice(words);
        StoreSlot(self.words.len() - words.len())
    }

    #[inline]
    pub fn get(&self, slot: StoreSlot, kind: ValueKind) -> &[u64] {
        &self.words[slot.0..][..self.layout.words(kind)]
    }

    #[inline]
    pub fn get_mut(&mut self, slot: StoreSlot, kind: ValueKind) -> &mut [u64] {
        &mut self.words[slot.0..][..self.layout.words(kind)]
    }

    #[inline]
    pub fn relation(&self, slot: StoreSlot) -> &[u64] {
        self.get(slot, ValueKind::Relation)
    }

    #[inline]
    pub fn copy(&mut self, from: StoreSlot, to: StoreSlot, kind: ValueKind) {
        self.words.copy_within(from.0..from.0 + self.layout.words(kind), to.0);
    }

    /// Adds one value to another, wherever they lie.
    pub fn merge(&mut self, from: StoreSlot, into: StoreSlot, kind: ValueKind) {
        for index in 0..self.layout.words(kind) {
            self.words[into.0 + index] |= self.words[from.0 + index];
        }
    }

    /// Replaces the relation `part` with the rest of `whole`.
    pub fn subtract_from(&mut self, whole: StoreSlot, part: StoreSlot) {
        for index in 0..self.layout.words(ValueKind::Relation) {
            self.words[part.0 + index] = self.words[whole.0 + index] & !self.words[part.0 + index];
        }
    }

    #[inline]
    pub fn is_within(&self, part: StoreSlot, whole: StoreSlot, kind: ValueKind) -> bool {
        is_within(self.get(part, kind), self.get(whole, kind))
    }

    #[inline]
    pub fn are_equal(&self, first: StoreSlot, second: StoreSlot, kind: ValueKind) -> bool {
        self.get(first, kind) == self.get(second, kind)
    }

    /// `kind` is that of the result.
    #[inline]
    pub fn apply(
        &mut self,
        op: CatOp,
        kind: ValueKind,
        result: StoreSlot,
        left: StoreSlot,
        right: StoreSlot,
    ) {
        let (operands, rest) = self.words.split_at_mut(result.0);
        let result = &mut rest[..self.layout.words(kind)];
        self.layout.apply(op, result, &operands[left.0..], &operands[right.0..]);
    }

    #[inline]
    pub fn compute(
        &mut self,
        op: CatOp,
        kind: ValueKind,
        left: StoreSlot,
        right: StoreSlot,
    ) -> StoreSlot {
        let result = self.allocate(kind);
        self.apply(op, kind, result, left, right);
        result
    }
}
