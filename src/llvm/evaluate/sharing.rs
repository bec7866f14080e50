//! Which bytes need events, and the events themselves.
//!
//! A thread may take a value from its own copy of memory if every write of another thread to those
//! bytes is ordered with the read, by a start or a join. The read then has one source in every
//! model, and races with nothing. Any other read makes its bytes *shared*, and so do two writes
//! that are not ordered. Every write to shared bytes is an event.

use std::ops::Range;

use super::arithmetic::equal;
use super::knowledge::{LIFE, ObjectId, SharedCell, WAITERS};
use super::memory::{Content, cut_at, words_in};
use super::state::{Epoch, PathState};
use super::values::{Datum, Interval};
use super::{PartialEvaluator, PathResult};
use crate::architecture::Order;
use crate::base::ids::LocationId;
use crate::program::{Access, Audience, BinaryOp, Expr, FREED, FenceKind, Op, Tags, Value};

pub const AFTER_LIFE: &str = "a use of {} after its life has ended";

/// Where a pointer may point.
#[derive(Clone, Copy)]
pub struct PointerTarget {
    /// The pointer's value in that case.
    pub pointer: i64,
    pub object: ObjectId,
    pub offset: u32,
}

/// A pointer, with all that it may point at. There is at least one, and they are sorted.
#[derive(Clone)]
pub struct ResolvedPointer {
    pub pointer: Datum,
    pub targets: Vec<PointerTarget>,
    /// A number that is zero, and on which an access is to depend.
    pub after: Option<Expr>,
    /// Whether only shared memory can tell if the object lives.
    pub may_be_freed: bool,
}

impl PointerTarget {
    pub fn bytes(self, part: &Range<u32>) -> Range<u32> {
        self.offset + part.start..self.offset + part.end
    }
}

pub fn overlap(one: &Range<u32>, other: &Range<u32>) -> Option<Range<u32>> {
    Some(one.start.max(other.start)..one.end.min(other.end)).filter(|it| !it.is_empty())
}

/// Zero, with a dependency on a value.
pub fn zero_after(datum: &Datum) -> Option<Expr> {
    datum.known().is_none().then(|| Expr::binary(BinaryOp::Xor, datum.expr(), datum.expr()))
}

/// The expression of the case that a number is. The cases are sorted, and one of them holds.
pub fn lookup(key: &Expr, cases: &[(i64, Expr)]) -> Expr {
    match cases {
        [(_, first), rest @ ..] if rest.iter().all(|it| it.1 == *first) => first.clone(),
        [(value, first), (_, second)] => {
            Expr::select(equal(key.clone(), Expr::int(*value)), first.clone(), second.clone())
        }
        _ => {
            let (low, high) = cases.split_at(cases.len() / 2);
            Expr::select(
                Expr::binary(BinaryOp::Lt, key.clone(), Expr::int(high[0].0)),
                lookup(key, low),
                lookup(key, high),
            )
        }
    }
}

impl ResolvedPointer {
    /// One expression for each target, as one that depends on the pointer as an access would.
    pub fn choose(&self, each: Vec<Expr>) -> Expr {
        let cases: Vec<_> = self.targets.iter().map(|it| it.pointer).zip(each).collect();
        let zeros = zero_after(&self.pointer).into_iter().chain(self.after.clone());
        zeros.fold(lookup(&self.pointer.expr(), &cases), |chosen, zero| {
            Expr::binary(BinaryOp::Add, chosen, zero)
        })
    }
}

impl PartialEvaluator<'_, '_> {
    /// Until then the program has had no choice to make, and so all that it does is its initial state.
    pub(super) fn is_under_way(&self) -> bool {
        self.pass.initial.is_some()
    }

    pub(super) fn get_under_way(&mut self, state: &PathState) {
        self.pass.initial.get_or_insert_with(|| state.memory.clone());
    }

    pub(super) fn note_use(&mut self, object: ObjectId) {
        let (is_under_way, object) = (self.is_under_way(), self.knowledge.object_mut(object));
        let is_new = is_under_way
            && object.owner != Some(self.thread.id)
            && !std::mem::replace(&mut object.sharing.is_visible, true);
        self.knowledge.note(is_new);
    }

    /// The parts of a range that another thread may write at the same time.
    pub(super) fn contended(
        &self,
        object: ObjectId,
        range: &Range<u32>,
        epoch: Epoch,
    ) -> impl Iterator<Item = Range<u32>> {
        let writes = self.knowledge.object(object).sharing.writes.iter();
        writes.filter_map(move |it| {
            overlap(&it.0, range)
                .filter(|_| self.is_under_way() && self.knowledge.are_concurrent(it.1, epoch))
        })
    }

    pub(super) fn note_write(&mut self, state: &PathState, object: ObjectId, range: Range<u32>) {
        if !self.is_under_way() || !self.knowledge.object(object).sharing.is_visible {
            return;
        }
        for part in self.contended(object, &range, state.epoch).collect::<Vec<_>>() {
            self.share(object, part);
        }
        let (writes, write) =
            (&mut self.knowledge.object_mut(object).sharing.writes, (range, state.epoch));
        if !writes.contains(&write) {
            writes.push(write);
            self.knowledge.note(true);
        }
    }

    /// The shared cells that meet a range.
    pub(super) fn cells(
        &self,
        object: ObjectId,
        range: Range<u32>,
    ) -> impl Iterator<Item = Range<u32>> {
        let cells = self
            .knowledge
            .object(object)
            .sharing
            .cells
            .range(range.start.saturating_sub(8)..range.end);
        cells
            .map(|(&start, it)| start..start + it.length)
            .filter(move |it| self.is_under_way() && it.end > range.start)
    }

    /// Makes a range consist of whole cells.
    pub(super) fn share(&mut self, object: ObjectId, range: Range<u32>) {
        let met: Vec<_> = self.cells(object, range.clone()).collect();
        let mut new = Vec::new();
        for cell in met.iter().filter(|it| it.start < range.start || it.end > range.end) {
            new.extend(cut_at(cell.clone(), vec![range.start, range.end]));
        }
        for gap in cut_at(range, met.iter().flat_map(|it| [it.start, it.end]).collect()) {
            new.extend(words_in(gap).filter(|gap| !met.iter().any(|it| it.contains(&gap.start))));
        }
        self.knowledge.note(!new.is_empty());
        let cells = &mut self.knowledge.object_mut(object).sharing.cells;
        cells.extend(new.into_iter().map(|it| {
            (it.start, SharedCell { length: it.end - it.start, ..SharedCell::default() })
        }));
    }

    /// What some bytes hold before any event.
    pub(super) fn initial_value(
        &mut self,
        state: &PathState,
        object: ObjectId,
        range: Range<u32>,
    ) -> Datum {
        let known = self.knowledge.object(object);
        let image = self
            .pass
            .initial
            .as_ref()
            .and_then(|it| it.get(&object))
            .or(known.initial.as_ref())
            .cloned();
        let fresh = match range.start {
            LIFE => Datum::Known(1),
            _ if known.is_zeroed || range.start >= WAITERS => Datum::ZERO,
            _ => Datum::UNWRITTEN,
        };
        match self.number_in(state, image.as_deref(), range) {
            Some(held) => self.whole(state, held),
            None => fresh,
        }
    }

    /// For each target, a part must be one cell. Gives the access, and what a read of it may return.
    pub(super) fn event_access(
        &mut self,
        state: &PathState,
        place: &ResolvedPointer,
        part: &Range<u32>,
        tags: Tags,
    ) -> (Access, Interval) {
        let (mut addresses, mut range) = (Vec::new(), Interval::default());
        for target in &place.targets {
            let (object, bytes) = (target.object, target.bytes(part));
            let location =
                LocationId::new(self.pass.locations.insert_full((object, bytes.start)).0);
            addresses.push(Expr::Constant(Value::address_of(location)));
            range = range.with(&self.initial_value(state, object, bytes.clone()).range());
            let cell = self.knowledge.object(object).sharing.cells.get(&bytes.start);
            range = cell.into_iter().fold(range, |range, it| range.with(&it.values.range));
        }
        (Access { address: place.choose(addresses), tags, size: None }, range)
    }

    /// Notes an event that writes, and what the thread itself then knows of those cells.
    pub(super) fn note_event_write(
        &mut self,
        state: &mut PathState,
        place: &ResolvedPointer,
        part: &Range<u32>,
        (range, own): (&Interval, Option<&Datum>),
    ) {
        for target in &place.targets {
            let (object, bytes, pass) = (target.object, target.bytes(part), self.knowledge.pass);
            let cell = self.knowledge.object_mut(object).sharing.cells.get_mut(&bytes.start);
            let has_grown = cell.is_some_and(|it| it.values.add(range, pass));
            self.knowledge.note(has_grown);
            let is_sure = place.targets.len() == 1
                && self.contended(object, &bytes, state.epoch).next().is_none();
            let content =
                own.filter(|_| is_sure).cloned().map_or(Content::Unknown, Content::Number);
            self.set_content(state, object, bytes, content);
        }
    }

    pub(super) fn emit_load(
        &mut self,
        state: &PathState,
        place: &ResolvedPointer,
        part: &Range<u32>,
        order: Order,
    ) -> PathResult<Datum> {
        let (register, tags) = (self.new_register(), self.tags(order, false));
        let (access, range) = self.event_access(state, place, part, tags);
        self.emit(state, Op::Load { register, access });
        self.without_mark(
            state,
            Datum::in_register(register, range),
            FREED,
            (AFTER_LIFE, &place.pointer),
        )
    }

    pub(super) fn emit_store(
        &mut self,
        state: &mut PathState,
        place: &ResolvedPointer,
        part: &Range<u32>,
        value: Datum,
        order: Order,
    ) {
        let (value, tags) = (self.whole(state, value), self.tags(order, false));
        self.order_earlier_stores(state, order);
        let (access, _) = self.event_access(state, place, part, tags);
        self.emit(state, Op::Store { access, value: value.expr() });
        self.note_event_write(
            state,
            place,
            part,
            (&value.range(), Some(&value).filter(|_| order == Order::Plain)),
        );
    }

    /// The nine models ignore orders, but a lock or a join must work under `pso` too.
    pub(super) fn order_earlier_stores(&mut self, state: &PathState, order: Order) {
        if order.releases() && self.module.is_in_runtime(self.site.offset as usize) {
            self.emit(state, Op::Fence { kind: FenceKind::Store, tags: Tags::NONE });
        }
    }
}

/// Who is to run an operation that was emitted.
pub fn audience(op: &Op) -> Option<Audience> {
    matches!(op, Op::Fence { tags: Tags::NONE, .. }).then_some(Audience::Paper)
}
