//! Keeps the relations on a [`Tape`] up to date as events and edges come and go.
//!
//! A relation is a column for each event: the set of those that are related to it. An operation
//! recomputes only the columns that its operands' changes reach, and a step that comes last in
//! every order reaches just its own. An undo trail takes changes back.

use std::ops::{BitAnd, BitOr, BitOrAssign, Range, Sub};
use std::rc::Rc;

use super::ForbiddenPairs;
use super::judge::{BaseEdge, NewEvent};
use super::pairs::Sharing;
use super::tape::{Slot, Tape, TapeOp, TapeStage};
use crate::model::Flags;

const WORD: usize = u64::BITS as usize;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Column<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> Column<WORDS> {
    const EMPTY: Self = Self([0; WORDS]);

    #[inline(always)]
    fn of(event: usize) -> Self {
        Self(std::array::from_fn(|word| u64::from(word == event / WORD) << (event % WORD)))
    }

    #[inline(always)]
    fn has(self, event: usize) -> bool {
        self.0[event / WORD % WORDS] >> (event % WORD) & 1 == 1
    }

    #[inline(always)]
    fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    #[inline(always)]
    fn last(self) -> Option<usize> {
        let word = self.0.iter().rposition(|&it| it != 0)?;
        Some(word * WORD + self.0[word].ilog2() as usize)
    }

    #[inline(always)]
    fn each(self, mut visit: impl FnMut(usize)) {
        for (index, mut word) in self.0.into_iter().enumerate() {
            while word != 0 {
                visit(index * WORD + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

impl<const WORDS: usize> BitOr for Column<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl<const WORDS: usize> BitOrAssign for Column<WORDS> {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl<const WORDS: usize> BitAnd for Column<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl<const WORDS: usize> Sub for Column<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }
}

#[derive(Clone, Copy)]
struct SlotSummary<const WORDS: usize> {
    /// The columns that the current step has changed.
    changed: Column<WORDS>,
    /// Holds the events that are related to another. Undoing leaves it as it is.
    domain: Column<WORDS>,
    /// Holds the columns that are not empty, in the same way.
    range: Column<WORDS>,
}

/// An evaluator of some capacity.
pub trait Evaluate {
    fn capacity(&self) -> usize;

    /// False if a check fails. Either way, [`Self::retract`] takes the step back.
    fn extend(&mut self, events: &[NewEvent], edges: &[BaseEdge]) -> bool;

    fn retract(&mut self);

    /// Those of some flags that the execution, if it is complete, could raise.
    fn possible_flags(&mut self, among: Flags) -> Flags;

    /// How many columns it has changed so far, which is a measure of its time.
    fn work(&self) -> u64;
}

pub struct Evaluator<const WORDS: usize> {
    tape: Rc<Tape>,
    /// By slot, and then by event.
    columns: Vec<Column<WORDS>>,
    summaries: Vec<SlotSummary<WORDS>>,
    trail: Vec<(usize, Column<WORDS>)>,
    work: u64,
    /// For each step, the length of the trail and the number of events before it.
    steps: Vec<(usize, usize)>,
    events: Vec<NewEvent>,
    /// The events of the current step.
    newest: Column<WORDS>,
    by_class_set: Vec<Column<WORDS>>,
    by_thread: Vec<Column<WORDS>>,
    /// The first is for events with no location, and stays empty.
    by_location: Vec<Column<WORDS>>,
    /// What changed in any round of the system that is being solved.
    solved: Vec<Column<WORDS>>,
}

impl<const WORDS: usize> Evaluator<WORDS> {
    const CAPACITY: usize = WORDS * WORD;

    pub fn bytes(tape: &Tape) -> usize {
        // The trail can hold a few versions of each column.
        4 * tape.ops.len() * Self::CAPACITY * size_of::<Column<WORDS>>()
    }

    pub fn new(tape: Rc<Tape>) -> Self {
        let empty = Column::EMPTY;
        Self {
            columns: vec![empty; tape.ops.len() * Self::CAPACITY],
            summaries: vec![
                SlotSummary { changed: empty, domain: empty, range: empty };
                tape.ops.len()
            ],
            trail: Vec::new(),
            work: 0,
            steps: Vec::new(),
            events: Vec::new(),
            newest: empty,
            by_class_set: vec![empty; tape.class_sets.len()],
            by_thread: Vec::new(),
            by_location: vec![empty],
            solved: Vec::new(),
            tape,
        }
    }

    /// Puts an event into the sets that it belongs to, or takes it out again.
    fn toggle(&mut self, id: usize, event: NewEvent) {
        let flip = |set: &mut Column<WORDS>| set.0[id / WORD] ^= 1 << (id % WORD);
        let sets = self.by_class_set.iter_mut().zip(&self.tape.class_sets);
        sets.filter(|(_, classes)| *classes >> event.class & 1 == 1).for_each(|it| flip(it.0));
        for (sets, index) in [
            (&mut self.by_thread, event.thread_key()),
            (&mut self.by_location, event.location_key()),
        ] {
            if sets.len() <= index {
                sets.resize(index + 1, Column::EMPTY);
            }
            flip(&mut sets[index]);
        }
        self.by_location[0] = Column::EMPTY;
    }

    #[inline(always)]
    fn column(&self, slot: Slot, event: usize) -> Column<WORDS> {
        self.columns[slot * Self::CAPACITY + event]
    }

    #[inline(always)]
    fn add(&mut self, slot: Slot, event: usize, sources: Column<WORDS>) {
        let index = slot * Self::CAPACITY + event;
        let old = self.columns[index];
        if !(sources - old).is_empty() {
            self.trail.push((index, old));
            self.columns[index] = old | sources;
            let (summary, own) = (&mut self.summaries[slot], Column::of(event));
            summary.changed |= own;
            summary.range |= own;
            summary.domain |= sources - own;
        }
    }

    #[inline(always)]
    fn mask(&self, tape: &Tape, mask: usize, to: usize) -> Column<WORDS> {
        let (event, own) = (self.events[to], Column::of(to));
        let mut allowed = Column::EMPTY;
        for term in &tape.masks[mask][event.class as usize] {
            let (thread, location) =
                (self.by_thread[event.thread_key()], self.by_location[event.location_key()]);
            let when = |sharing: Sharing| {
                Column([0_u64.wrapping_sub((term.sharings >> sharing as u8 & 1).into()); WORDS])
            };
            let inside =
                (when(Sharing::ThreadAndLocation) & location) | (when(Sharing::Thread) - location);
            let outside =
                (when(Sharing::Location) & location) | (when(Sharing::Nothing) - location);
            let sharing =
                (when(Sharing::Identity) & own) | ((inside & thread) - own) | (outside - thread);
            allowed |= sharing & self.by_class_set[term.classes as usize];
        }
        allowed
    }

    /// All that is related to some events.
    #[inline(always)]
    fn before(&self, slot: Slot, events: Column<WORDS>) -> Column<WORDS> {
        let mut all = Column::EMPTY;
        (events & self.summaries[slot].range).each(|event| all |= self.column(slot, event));
        all
    }

    /// The same for a transitive relation, in which a later event's column covers many others.
    #[inline(always)]
    fn before_closed(&self, slot: Slot, mut events: Column<WORDS>) -> Column<WORDS> {
        let mut all = Column::EMPTY;
        while let Some(event) = events.last() {
            all |= self.column(slot, event);
            events = events - all - Column::of(event);
        }
        all
    }

    /// Brings some slots up to date. `changes` tells which columns of an operand to look at.
    #[inline(always)]
    fn run(
        &mut self,
        tape: &Tape,
        slots: Range<Slot>,
        changes: impl Fn(&SlotSummary<WORDS>) -> Column<WORDS>,
    ) {
        for (slot, &op) in slots.clone().zip(&tape.ops[slots]) {
            self.summaries[slot].changed = Column::EMPTY;
            let changed = |operand: Slot| changes(&self.summaries[operand]);
            match op {
                TapeOp::Given => {}
                TapeOp::Pairs(columns, rows) => self.newest.each(|event| {
                    self.add(slot, event, self.mask(tape, columns, event));
                    self.mask(tape, rows, event).each(|to| self.add(slot, to, Column::of(event)));
                }),
                TapeOp::Filter(mask, inner) => changed(inner).each(|to| {
                    self.add(slot, to, self.column(inner, to) & self.mask(tape, mask, to));
                }),
                TapeOp::Union(left, right) => (changed(left) | changed(right)).each(|to| {
                    self.add(slot, to, self.column(left, to) | self.column(right, to));
                }),
                TapeOp::Intersection(left, right) => (changed(left) | changed(right)).each(|to| {
                    self.add(slot, to, self.column(left, to) & self.column(right, to));
                }),
                TapeOp::Difference(left, right) => changed(left).each(|to| {
                    self.add(slot, to, self.column(left, to) - self.column(right, to));
                }),
                TapeOp::DifferenceInverse(left, right) => changed(left).each(|to| {
                    let mut kept = Column::EMPTY;
                    self.column(left, to).each(|from| {
                        if !self.column(right, from).has(to) {
                            kept |= Column::of(from);
                        }
                    });
                    self.add(slot, to, kept);
                }),
                TapeOp::Sequence(left, right) => {
                    let changes = [changed(left), changed(right)];
                    if !(changes[0] | changes[1]).is_empty() {
                        self.join(tape, slot, [left, right], changes);
                    }
                }
                TapeOp::Inverse(inner) => changed(inner).each(|from| {
                    self.column(inner, from).each(|to| self.add(slot, to, Column::of(from)));
                }),
                TapeOp::Plus(inner) => {
                    changed(inner).each(|to| self.close(slot, to, self.column(inner, to)))
                }
                TapeOp::Domain(inner) => {
                    self.before(inner, changed(inner))
                        .each(|event| self.add(slot, event, Column::of(event)));
                }
                TapeOp::Range(inner) => changed(inner).each(|to| {
                    if !self.column(inner, to).is_empty() {
                        self.add(slot, to, Column::of(to));
                    }
                }),
                TapeOp::Variable(body) => {
                    changed(body).each(|to| self.add(slot, to, self.column(body, to)))
                }
            }
        }
    }

    fn join(
        &mut self,
        tape: &Tape,
        slot: Slot,
        [left, right]: [Slot; 2],
        [in_left, in_right]: [Column<WORDS>; 2],
    ) {
        let is_closed = matches!(tape.ops[left], TapeOp::Plus(_));
        let before = |this: &Self, middles| {
            if is_closed { this.before_closed(left, middles) } else { this.before(left, middles) }
        };
        in_right.each(|to| self.add(slot, to, before(self, self.column(right, to))));
        let SlotSummary { domain, range, .. } = self.summaries[right];
        let reached = if (in_left & domain).is_empty() { range & in_left } else { range };
        (reached - in_right).each(|to| {
            let middles = self.column(right, to) & in_left;
            if !middles.is_empty() {
                self.add(slot, to, before(self, middles));
            }
        });
    }

    /// Adds some edges into one event to a transitive relation, and all that follows from them.
    fn close(&mut self, slot: Slot, to: usize, sources: Column<WORDS>) {
        let sources = sources - self.column(slot, to);
        if sources.is_empty() {
            return;
        }
        let sources = sources | self.before_closed(slot, sources);
        let SlotSummary { domain, range, .. } = self.summaries[slot];
        self.add(slot, to, sources);
        if domain.has(to) {
            range.each(|later| {
                if self.column(slot, later).has(to) {
                    self.add(slot, later, sources);
                }
            });
        }
    }

    fn run_changes(&mut self, tape: &Tape, slots: Range<Slot>) {
        self.run(tape, slots, |it| it.changed);
    }

    fn solve(&mut self, tape: &Tape, slots: Range<Slot>) {
        self.solved.clear();
        self.solved.resize(slots.len(), Column::EMPTY);
        loop {
            let before = self.trail.len();
            self.run_changes(tape, slots.clone());
            let summaries = self.summaries[slots.clone()].iter_mut().zip(&mut self.solved);
            if self.trail.len() == before {
                return summaries.for_each(|(summary, all)| summary.changed = *all);
            }
            summaries.for_each(|(summary, all)| *all |= summary.changed);
        }
    }

    fn is_violated(&self, violation: ForbiddenPairs, slot: Slot, among: Column<WORDS>) -> bool {
        let mut found = false;
        among.each(|to| {
            found |= match violation {
                ForbiddenPairs::AnyPair => !self.column(slot, to).is_empty(),
                ForbiddenPairs::Reflexive => self.column(slot, to).has(to),
            }
        });
        found
    }

    fn undo(&mut self, length: usize) {
        self.work += (self.trail.len() - length) as u64;
        for (index, old) in self.trail.drain(length..).rev() {
            self.columns[index] = old;
        }
    }
}

impl<const WORDS: usize> Evaluate for Evaluator<WORDS> {
    fn capacity(&self) -> usize {
        Self::CAPACITY
    }

    fn extend(&mut self, events: &[NewEvent], edges: &[BaseEdge]) -> bool {
        self.steps.push((self.trail.len(), self.events.len()));
        let mut older = Column::EMPTY;
        for (word, bits) in older.0.iter_mut().enumerate() {
            *bits = !u64::MAX.unbounded_shl(self.events.len().saturating_sub(word * WORD) as u32);
        }
        for summary in &mut self.summaries {
            *summary = SlotSummary {
                changed: Column::EMPTY,
                domain: summary.domain & older,
                range: summary.range & older,
            };
        }
        self.newest = Column::EMPTY;
        for &event in events {
            self.newest |= Column::of(self.events.len());
            self.toggle(self.events.len(), event);
            self.events.push(event);
        }
        for run in edges.chunk_by(|one, next| (one.base, one.to) == (next.base, next.to)) {
            let sources =
                run.iter().fold(Column::EMPTY, |all, edge| all | Column::of(edge.from.index()));
            self.add(run[0].base.index(), run[0].to.index(), sources);
        }
        let tape = self.tape.clone();
        tape.stages.iter().all(|stage| {
            match stage {
                TapeStage::Run(slots) => self.run_changes(&tape, slots.clone()),
                TapeStage::Solve(slots) => self.solve(&tape, slots.clone()),
                &TapeStage::Check(violation, slot) => {
                    return !self.is_violated(violation, slot, self.summaries[slot].changed);
                }
            }
            true
        })
    }

    fn retract(&mut self) {
        let (trail, events) = self.steps.pop().expect("each retraction follows a step");
        self.undo(trail);
        while self.events.len() > events
            && let Some(event) = self.events.pop()
        {
            self.toggle(self.events.len(), event);
        }
    }

    fn possible_flags(&mut self, among: Flags) -> Flags {
        let (tape, length) = (self.tape.clone(), self.trail.len());
        let mut possible = Flags::NONE;
        for probe in tape.probes.iter().filter(|it| it.flag.meets(among)) {
            for summary in &mut self.summaries[probe.late.clone()] {
                (summary.domain, summary.range) = (Column::EMPTY, Column::EMPTY);
            }
            self.run(&tape, probe.late.clone(), |it| it.range);
            let columns = self.summaries[probe.subject].range;
            if self.is_violated(probe.violation, probe.subject, columns) != probe.holds {
                possible = possible.with(probe.flag);
            }
        }
        self.undo(length);
        possible
    }

    fn work(&self) -> u64 {
        self.work + self.trail.len() as u64
    }
}
