//! Loads, stores, updates and copies, through pointers that are known or that are not.

use std::ops::Range;

use super::arithmetic::{equal, range_of};
use super::knowledge::{LIFE, ObjectOrigin};
use super::memory::{Content, WORD, cut_at, words_in};
use super::sharing::{AFTER_LIFE, PointerTarget, ResolvedPointer, lookup, zero_after};
use super::state::PathState;
use super::values::{Datum, Interval};
use super::{PartialEvaluator, PathResult, TrapCause};
use crate::architecture::Order;
use crate::llvm::ir::{GlobalKind, IntegerOperation};
use crate::program::{BinaryOp, Expr, FREED, FailureKind, Op, UNWRITTEN, Update, UpdateEvents};

/// A store through a pointer with more targets than this goes through shared memory.
const MOST_PRIVATE_TARGETS: usize = 16;
const MIXED_SIZES: &str = "an atomic access to bytes that are also accessed with another size";

#[derive(Clone, Copy, PartialEq)]
pub enum Intent {
    Reads,
    Writes,
    Updates,
}

/// What an atomic update does with the value that it reads.
pub enum AtomicChange {
    Apply(IntegerOperation, Datum),
    Exchange { expected: Datum, new: Datum, failure: Order, is_weak: bool },
}

impl PartialEvaluator<'_, '_> {
    /// Finds the objects that a pointer to so many bytes may point into.
    pub(super) fn targets_of(
        &mut self,
        state: &PathState,
        pointer: Datum,
        length: u32,
    ) -> PathResult<ResolvedPointer> {
        let pointer = self.decisive(state, pointer)?;
        let target = |pointer: i64| {
            let (object, offset) = self.knowledge.holder_of(pointer, length)?;
            Some(PointerTarget { pointer, object, offset })
        };
        let targets: Vec<_> = match pointer.known() {
            Some(address) => target(address).into_iter().collect(),
            None => self
                .knowledge
                .expected(self.site, &pointer.range())
                .into_iter()
                .filter_map(target)
                .filter(|it| !self.knowledge.is_stale(it.pointer))
                .collect(),
        };
        let cause = TrapCause::UnexpectedAddress(self.site, length);
        if targets.is_empty() {
            let external =
                pointer.known().and_then(|it| self.knowledge.nearest(it)).and_then(|it| match self
                    .knowledge
                    .origin(it.0)
                {
                    ObjectOrigin::Global(id)
                        if matches!(self.module.kind(id), Ok(GlobalKind::External)) =>
                    {
                        Some(id)
                    }
                    _ => None,
                });
            return Err(match external {
                Some(id) => self.refuse(
                    state,
                    &format!("the external variable `{}`", self.module.readable_name(id)),
                ),
                None => self.trap(state, cause, &pointer),
            });
        }
        let mut pointer = pointer;
        if let Datum::Dynamic(value) = &pointer {
            let range = Interval::of(targets.iter().map(|it| it.pointer));
            pointer = match value.expr {
                Expr::Register(_) => Datum::dynamic(pointer.expr(), range),
                _ => Datum::in_register(self.assign(state, pointer.expr()), range),
            };
            let cases: Vec<_> =
                targets.iter().map(|it| (it.pointer, Expr::int(it.pointer))).collect();
            self.trap_if(
                state,
                Expr::binary(BinaryOp::Ne, lookup(&pointer.expr(), &cases), pointer.expr()),
                cause,
                &pointer,
            );
        }
        targets.iter().for_each(|it| self.note_use(it.object));
        Ok(ResolvedPointer { pointer, targets, after: None, may_be_freed: false })
    }

    /// The same, for objects that must be alive. Freeing is a plain write to all of an object, so an
    /// access that races with it is a data race, and a read that follows it finds a mark. A store
    /// reads nothing, so it first reads a byte that says whether the object lives.
    pub(super) fn resolve(
        &mut self,
        state: &mut PathState,
        pointer: Datum,
        length: u32,
        intent: Intent,
    ) -> PathResult<ResolvedPointer> {
        let mut place = self.targets_of(state, pointer, length)?;
        if intent != Intent::Reads {
            let is_constant = |it: &PointerTarget| self.knowledge.object(it.object).is_constant;
            let cases: Vec<_> = place
                .targets
                .iter()
                .map(|it| (it.pointer, Expr::int(is_constant(it).into())))
                .collect();
            if place.targets.iter().any(is_constant) {
                let cause = TrapCause::Failure(
                    FailureKind::BadPointer,
                    "a write to the constant {}".to_owned(),
                );
                self.trap_if(state, lookup(&place.pointer.expr(), &cases), cause, &place.pointer);
            }
        }
        let is_private = |it: &PointerTarget| self.private_number(state, *it, &(0..1)).is_some();
        if intent == Intent::Writes || lives_of(&place).targets.iter().all(is_private) {
            place.after =
                self.check_life(state, &place, (FailureKind::UseAfterFree, AFTER_LIFE))?;
        } else {
            place.may_be_freed = true;
        }
        Ok(place)
    }

    /// Returns a zero that depends on the check, if that takes a load.
    pub(super) fn check_life(
        &mut self,
        state: &PathState,
        place: &ResolvedPointer,
        (kind, message): (FailureKind, &str),
    ) -> PathResult<Option<Expr>> {
        let is_immortal = |it: &PointerTarget| {
            self.knowledge.object(it.object).initial.is_some() && !self.ends_with_thread(it.object)
        };
        if place.targets.iter().all(is_immortal) {
            return Ok(None);
        }
        let events = self.thread.code.events;
        let life = self.read_number(state, &lives_of(place), 0..1, Order::Plain)?;
        let after = zero_after(&life).filter(|_| self.thread.code.events > events);
        let is_dead = self.map(state, &life, Expr::equals_zero);
        self.fail_if(state, &is_dead, kind, message, &place.pointer)?;
        Ok(after)
    }

    /// What the thread knows at most a word to hold, if it needs no event for that.
    fn private_number(
        &mut self,
        state: &PathState,
        target: PointerTarget,
        part: &Range<u32>,
    ) -> Option<Datum> {
        let (object, bytes) = (target.object, target.bytes(part));
        if self.contended(object, &bytes, state.epoch).next().is_some() {
            return None;
        }
        let (image, known) = (self.image(state, object), self.knowledge.object(object));
        if bytes.start == LIFE && image.is_none() {
            let is_own_local = known.owner == Some(self.thread.id)
                && matches!(self.knowledge.origin(object), ObjectOrigin::Stack(..));
            let is_written = known.sharing.writes.iter().any(|it| it.0.contains(&LIFE));
            return (is_own_local || (known.sharing.is_visible && !is_written))
                .then_some(Datum::Known((!is_own_local).into()));
        }
        self.number_in(state, image.as_deref(), bytes)
    }

    /// An atomic load or store of an object that no other thread sees orders nothing, unless it is `seq_cst`.
    fn is_atomic_event(&self, place: &ResolvedPointer, order: Order) -> bool {
        let is_visible = |it: &PointerTarget| self.knowledge.object(it.object).sharing.is_visible;
        self.is_under_way()
            && order != Order::Plain
            && (order == Order::SeqCst || place.targets.iter().any(is_visible))
    }

    /// Shares a part of each target, and gives the pieces that are one cell in all of them.
    fn shared_pieces(&mut self, place: &ResolvedPointer, part: Range<u32>) -> Vec<Range<u32>> {
        let mut cuts = Vec::new();
        for target in &place.targets {
            self.share(target.object, target.bytes(&part));
            cuts.extend(
                self.cells(target.object, target.bytes(&part)).map(|it| it.start - target.offset),
            );
        }
        let pieces = cut_at(part, cuts);
        for (target, piece) in
            place.targets.iter().flat_map(|it| pieces.iter().map(move |piece| (it, piece)))
        {
            self.share(target.object, target.bytes(piece));
        }
        pieces
    }

    /// The targets at which a part is one cell. Reaching any other is refused.
    fn atomic_place(
        &mut self,
        state: &PathState,
        place: &ResolvedPointer,
        part: &Range<u32>,
    ) -> PathResult<ResolvedPointer> {
        let mut whole = ResolvedPointer { targets: Vec::new(), ..place.clone() };
        for &target in &place.targets {
            let bytes = target.bytes(part);
            let is_aligned = bytes.start.is_multiple_of(bytes.end - bytes.start);
            if is_aligned {
                self.share(target.object, bytes.clone());
            }
            if is_aligned && self.cells(target.object, bytes).count() == 1 {
                whole.targets.push(target);
            } else {
                let what =
                    if is_aligned { MIXED_SIZES } else { "an atomic access that is not aligned" };
                let cause = TrapCause::Failure(FailureKind::Unsupported, what.to_owned());
                self.trap_if(
                    state,
                    equal(place.pointer.expr(), Expr::int(target.pointer)),
                    cause,
                    &Datum::ZERO,
                );
            }
        }
        if whole.targets.is_empty() { Err(super::Departure::PathEnds) } else { Ok(whole) }
    }

    /// Reads at most a word.
    pub(super) fn read_number(
        &mut self,
        state: &PathState,
        place: &ResolvedPointer,
        part: Range<u32>,
        order: Order,
    ) -> PathResult<Datum> {
        if self.is_atomic_event(place, order) {
            let place = self.atomic_place(state, place, &part)?;
            return self.emit_load(state, &place, &part, order);
        }
        let held: Option<Vec<_>> = place
            .targets
            .iter()
            .map(|&it| Some((state, self.private_number(state, it, &part)?)))
            .collect();
        if let Some(mut held) = held.filter(|_| !place.may_be_freed) {
            if place.pointer.known().is_some() {
                return Ok(held.remove(0).1);
            }
            // The value keeps its dependency on the pointer even where all targets hold the same.
            let mut choose = |this: &mut Self, leaves: &[Datum]| {
                let range =
                    leaves.iter().fold(Interval::default(), |all, it| all.with(&it.range()));
                this.bounded(state, place.choose(leaves.iter().map(Datum::expr).collect()), range)
            };
            return Ok(match self.combine(&held, &mut choose) {
                Datum::Known(address) if self.knowledge.nearest(address).is_some() => {
                    choose(self, &vec![Datum::Known(address); held.len()])
                }
                value => value,
            });
        }
        let pieces = self.shared_pieces(place, part);
        let parts = pieces
            .iter()
            .map(|it| Ok((it.end - it.start, self.emit_load(state, place, it, Order::Plain)?)))
            .collect::<PathResult<_>>()?;
        Ok(self.joined(state, parts))
    }

    /// Writes a number of at most a word, or else fills any number of bytes.
    pub(super) fn write(
        &mut self,
        state: &mut PathState,
        place: &ResolvedPointer,
        part: Range<u32>,
        content: Content,
        order: Order,
    ) -> PathResult {
        let length = part.end - part.start;
        place.targets.iter().for_each(|it| self.note_write(state, it.object, it.bytes(&part)));
        if self.is_atomic_event(place, order) {
            let place = self.atomic_place(state, place, &part)?;
            self.emit_store(
                state,
                &place,
                &part,
                content.datum(length).unwrap_or(Datum::UNWRITTEN),
                order,
            );
            return Ok(());
        }
        let piece_of = |this: &mut Self, state: &PathState, piece: &Range<u32>| match &content {
            Content::Number(datum) => this.bytes_of(
                state,
                (datum, length),
                piece.start - part.start,
                piece.end - piece.start,
            ),
            other => other.datum(piece.end - piece.start).unwrap_or(Datum::UNWRITTEN),
        };
        if let [only] = place.targets[..] {
            let (bytes, start) = (only.bytes(&part), only.offset);
            let shared: Vec<_> = self.cells(only.object, bytes.clone()).collect();
            self.set_content(state, only.object, bytes.clone(), content.clone());
            for cell in shared {
                let cell = cell.start.max(bytes.start)..cell.end.min(bytes.end);
                self.share(only.object, cell.clone());
                let piece = cell.start - start..cell.end - start;
                let value = piece_of(self, state, &piece);
                self.emit_store(state, place, &piece, value, Order::Plain);
            }
            return Ok(());
        }
        for word in
            if length <= WORD { vec![part.clone()] } else { words_in(part.clone()).collect() }
        {
            self.budget.step()?;
            let is_private = place.targets.len() <= MOST_PRIVATE_TARGETS
                && place
                    .targets
                    .iter()
                    .all(|it| self.cells(it.object, it.bytes(&word)).next().is_none());
            if !(is_private
                && place.targets.iter().all(|&it| self.private_number(state, it, &word).is_some()))
            {
                for piece in self.shared_pieces(place, word) {
                    let value = piece_of(self, state, &piece);
                    self.emit_store(state, place, &piece, value, Order::Plain);
                }
                continue;
            }
            let value = piece_of(self, state, &word);
            for target in &place.targets {
                // Targets may overlap, so this is read after the earlier ones were written.
                let old = self.private_number(state, *target, &word).unwrap_or_default();
                let is_there =
                    self.map(state, &place.pointer, |it| equal(it, Expr::int(target.pointer)));
                let new = self.select(state, &is_there, [value.clone(), old]);
                self.set_content(state, target.object, target.bytes(&word), Content::Number(new));
            }
        }
        Ok(())
    }

    /// Returns the old value, and whether it wrote.
    pub(super) fn update(
        &mut self,
        state: &mut PathState,
        pointer: Datum,
        bits: u32,
        change: AtomicChange,
        order: Order,
    ) -> PathResult<[Datum; 2]> {
        if bits > 64 {
            return Err(self.refuse(state, "an atomic operation on more than 64 bits"));
        }
        let part = 0..bits.div_ceil(8);
        let place = self.resolve(state, pointer, part.end, Intent::Updates)?;
        let unwritten = ("a read of {}, which was never written", &place.pointer);
        if matches!(change, AtomicChange::Exchange { is_weak: true, .. }) {
            self.get_under_way(state);
        }
        // Even one that no other thread sees is a fence on x86.
        if !self.is_under_way() {
            let old = self.read_number(state, &place, part.clone(), Order::Plain)?;
            let old = self.without_mark(state, old, UNWRITTEN, unwritten)?;
            let (new, writes) = match change {
                AtomicChange::Apply(operator, operand) => (
                    self.arithmetic(state, operator, bits, [old.clone(), operand])?,
                    Datum::Known(1),
                ),
                AtomicChange::Exchange { expected, new, .. } => {
                    let matches = self.arithmetic(
                        state,
                        IntegerOperation::Equal,
                        bits,
                        [old.clone(), expected],
                    )?;
                    (self.select(state, &matches, [new, old.clone()]), matches)
                }
            };
            self.write(state, &place, part, Content::Number(new), Order::Plain)?;
            return Ok([old, writes]);
        }
        place.targets.iter().for_each(|it| self.note_write(state, it.object, it.bytes(&part)));
        let (cells, tags, register) =
            (self.atomic_place(state, &place, &part)?, self.tags(order, true), self.new_register());
        let (access, range) = self.event_access(state, &cells, &part, tags);
        let (old, events, truth) =
            (Datum::in_register(register, range), UpdateEvents::Single, Interval::of([0, 1]));
        let (update, written, writes) = match change {
            AtomicChange::Apply(operator, operand) => {
                let operand = self.whole(state, operand);
                let written = match operator {
                    IntegerOperation::Second => operand.range(),
                    _ => range_of(
                        [&old.clone().other_than(UNWRITTEN).other_than(FREED), &operand],
                        |old, operand| operator.expr(bits, old, operand),
                    ),
                };
                let value = operator.expr(bits, old.expr(), operand.expr());
                (
                    Update {
                        register,
                        access,
                        value,
                        events,
                        guard: None,
                        failure_tags: tags,
                        weak: None,
                    },
                    written,
                    Datum::Known(1),
                )
            }
            AtomicChange::Exchange { expected, new, failure, is_weak } => {
                let (expected, new) = (self.decisive(state, expected)?, self.whole(state, new));
                let (guard, weak) =
                    (equal(old.expr(), expected.expr()), is_weak.then(|| self.new_register()));
                let writes = Datum::dynamic(weak.map_or(guard.clone(), Expr::Register), truth);
                let (value, failure_tags) = (new.expr(), self.tags(failure, false));
                (
                    Update {
                        register,
                        access,
                        value,
                        events,
                        guard: Some(guard),
                        failure_tags,
                        weak,
                    },
                    new.range(),
                    writes,
                )
            }
        };
        self.order_earlier_stores(state, order);
        self.emit(state, Op::Update(Box::new(update)));
        self.note_event_write(state, &cells, &part, (&written, None));
        let old = self.without_mark(state, old, FREED, (AFTER_LIFE, &place.pointer))?;
        Ok([self.without_mark(state, old, UNWRITTEN, unwritten)?, writes])
    }

    /// Reads all of the source before it writes, so the two may overlap.
    pub(super) fn copy(
        &mut self,
        state: &mut PathState,
        [to, from]: [&ResolvedPointer; 2],
        length: u32,
    ) -> PathResult {
        let mut cuts = Vec::new();
        for target in &from.targets {
            let bytes = target.bytes(&(0..length));
            let contended = self.contended(target.object, &bytes, state.epoch);
            let shared = self
                .cells(target.object, bytes.clone())
                .chain(contended)
                .flat_map(|it| [it.start, it.end]);
            let image = self.image(state, target.object);
            let own = image.iter().flat_map(|it| it.cuts(bytes.clone()));
            cuts.extend(shared.chain(own).filter_map(|it| it.checked_sub(target.offset)));
        }
        let mut read = Vec::new();
        for stretch in cut_at(0..length, cuts) {
            let bytes = from.targets[0].bytes(&stretch);
            let is_private = from.targets.len() == 1
                && !from.may_be_freed
                && self.contended(from.targets[0].object, &bytes, state.epoch).next().is_none();
            let image = self.image(state, from.targets[0].object).filter(|_| is_private);
            match self.contents(state, image.as_deref(), bytes.clone()).pop() {
                Some((_, content @ (Content::Filled(_) | Content::Unwritten))) => {
                    read.push((stretch, content))
                }
                _ if bytes.end - bytes.start <= WORD => {
                    read.push((
                        stretch.clone(),
                        Content::Number(self.read_number(state, from, stretch, Order::Plain)?),
                    ));
                }
                _ => {
                    for word in words_in(stretch) {
                        self.budget.step()?;
                        read.push((
                            word.clone(),
                            Content::Number(self.read_number(state, from, word, Order::Plain)?),
                        ));
                    }
                }
            }
        }
        read.into_iter()
            .try_for_each(|(part, content)| self.write(state, to, part, content, Order::Plain))
    }
}

/// The byte of each target's object that says whether it lives.
pub fn lives_of(place: &ResolvedPointer) -> ResolvedPointer {
    let targets = place.targets.iter().map(|&it| PointerTarget { offset: LIFE, ..it }).collect();
    ResolvedPointer { pointer: place.pointer.clone(), targets, after: None, may_be_freed: false }
}
