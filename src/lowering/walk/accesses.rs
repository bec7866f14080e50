//! Loads, stores and updates: where each goes, and an event for each piece that it covers.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Halt, OldValue, Walk, Walker};
use crate::architecture::riscv::ANY_RESERVATION;
use crate::architecture::size_rules;
use crate::base::ids::{LocationId, RegisterId};
use crate::execution::EventKind;
use crate::lowering::path::PathEvent;
use crate::lowering::pointers::base_of;
use crate::lowering::split::{ByteLayout, aligned_offsets};
use crate::lowering::{Coverage, Term, TermId};
use crate::program::{Access, BinaryOp, Expr, Op, Piece, Tags, Update, UpdateEvents, Value};

/// A term for each location of a coverage.
pub type PieceTerms = SmallVec<[TermId; 4]>;

impl<'a> Walker<'a> {
    pub(super) fn load(
        &mut self,
        walk: &mut Walk,
        register: RegisterId,
        access: &Access,
    ) -> Result<Range<usize>, Halt> {
        let coverage = self.locate(walk, &access.address, Some(access))?;
        let reads = self.next_reads(walk, coverage);
        let value = self.joined(walk, coverage, &reads);
        // A fault in the value comes after the read, which the fault may need.
        let events = self.push_access(walk, coverage, access, access.tags, &reads, &[]);
        walk.path.registers[register.index()] = value?;
        Ok(events)
    }

    pub(super) fn load_exclusive(
        &mut self,
        walk: &mut Walk,
        register: RegisterId,
        access: &Access,
    ) -> Result<(), Halt> {
        let (events, code) =
            (self.load(walk, register, access)?, &self.program.threads[self.thread.index()].code);
        // The second half of a pair adds to what the first reserved.
        let first_half = walk.next.checked_sub(1).map(|previous| &code[previous]);
        let adds = first_half
            .is_some_and(|it| it.span == self.span && matches!(it.op, Op::LoadExclusive { .. }));
        let start = walk.reservation.take().filter(|_| adds).map_or(events.start, |it| it.start);
        walk.reservation = Some(start..events.end);
        Ok(())
    }

    pub(super) fn store(
        &mut self,
        walk: &mut Walk,
        access: &Access,
        value: &Expr,
    ) -> Result<(), Halt> {
        let coverage = self.locate(walk, &access.address, Some(access))?;
        let value = self.value(walk, value, None)?;
        let written = self.parted(coverage, value);
        self.push_access(walk, coverage, access, access.tags, &[], &written);
        Ok(())
    }

    /// Returns whether it succeeds.
    pub(super) fn store_exclusive(
        &mut self,
        walk: &mut Walk,
        access: &Access,
        value: &Expr,
    ) -> Result<bool, Halt> {
        let coverage = self.locate(walk, &access.address, Some(access))?;
        let value = self.value(walk, value, None)?;
        let (reserved, events) = (walk.reservation.clone().unwrap_or_default(), &walk.path.events);
        let pair = |index| {
            let is_there =
                |&load: &usize| events[load].event.location == Some(coverage.location(index));
            Some((reserved.clone().find(is_there)?, events.len() + index))
        };
        let pairs: SmallVec<[_; 4]> = (0..coverage.count()).filter_map(pair).collect();
        let is_reserved = [reserved.len(), coverage.count()] == [pairs.len(); 2]
            || !pairs.is_empty() && size_rules(self.program).is_some_and(|it| it.reserves_overlaps)
            || !reserved.is_empty()
                && access.tags.intersects(self.program.tags.get(ANY_RESERVATION));
        let succeeds = is_reserved && self.choose(walk);
        if is_reserved && !succeeds {
            walk.looping.failures.push(None);
        }
        if succeeds {
            walk.path.rmw.extend(pairs);
            let written = self.parted(coverage, value);
            self.push_access(walk, coverage, access, access.tags, &[], &written);
        }
        walk.reservation = None;
        Ok(succeeds)
    }

    pub(super) fn update(&mut self, walk: &mut Walk, update: &Update) -> Result<(), Halt> {
        let access = &update.access;
        let coverage = self.locate(walk, &access.address, Some(access))?;
        let reads = self.next_reads(walk, coverage);
        let old = self.joined(walk, coverage, &reads);
        let values = old.and_then(|old| {
            Ok((old, self.written_by(walk, update, Some((update.register, old)))?))
        });
        let new = values.as_ref().ok().and_then(|&(_, new)| new);
        match (new.map(|new| self.parted(coverage, new)), update.events) {
            // A fault in the guard or the value comes after the read, which the fault may need.
            (None, _) => {
                self.push_access(walk, coverage, access, update.failure_tags, &reads, &[]);
            }
            (Some(written), UpdateEvents::Single) => {
                self.push_access(walk, coverage, access, access.tags, &reads, &written);
            }
            (Some(written), UpdateEvents::Pair { write_tags }) => {
                let loads = self.push_access(walk, coverage, access, access.tags, &reads, &[]);
                let stores = self.push_access(walk, coverage, access, write_tags, &[], &written);
                walk.path.rmw.extend(loads.zip(stores));
            }
        }
        walk.path.registers[update.register.index()] = values?.0;
        update.weak.inspect(|&flag| self.set(walk, flag, new.is_some().into()));
        Ok(())
    }

    fn written_by(
        &mut self,
        walk: &mut Walk,
        update: &Update,
        old: OldValue,
    ) -> Result<Option<TermId>, Halt> {
        if let Some(guard) = &update.guard {
            let guard = self.value(walk, guard, old)?;
            if update.weak.is_none() {
                if !self.fork_on(walk, guard) {
                    return Ok(None);
                }
            } else if self.choose(walk) {
                self.assume(walk, guard)?;
            } else {
                // Choosing first gives each execution one path: failure needs no reason.
                walk.looping.failures.push(Some(guard));
                return Ok(None);
            }
        }
        self.value(walk, &update.value, old).map(Some)
    }

    #[inline]
    fn next_reads(&mut self, walk: &Walk, coverage: Coverage) -> PieceTerms {
        let start = walk.path.events.len();
        (start..start + coverage.count()).map(|position| self.read_at(position)).collect()
    }

    /// Returns the positions of the new events.
    #[inline]
    fn push_access(
        &self,
        walk: &mut Walk,
        coverage: Coverage,
        access: &Access,
        tags: Tags,
        reads: &[TermId],
        written: &[TermId],
    ) -> Range<usize> {
        let kind = match (reads, written) {
            ([], _) => EventKind::Write,
            (_, []) => EventKind::Read,
            _ => EventKind::Update,
        };
        let start = walk.path.events.len();
        for index in 0..coverage.count() {
            let joint = coverage.joint(index);
            let (read, written) = (reads.get(index).copied(), written.get(index).copied());
            let event = self.event(kind, Some(coverage.location(index)), tags);
            walk.path.events.push(PathEvent { read, written, size: access.size, joint, ..event });
        }
        start..walk.path.events.len()
    }

    /// What an address names. Forks take the others that it could name.
    pub(super) fn locate(
        &mut self,
        walk: &mut Walk,
        address: &Expr,
        access: Option<&Access>,
    ) -> Result<Coverage<'a>, Halt> {
        if let Expr::Constant(value) = address {
            return self.coverage(walk, *value);
        }
        let address = self.value(walk, address, None)?;
        if let Some(value) = self.terms.constant_of(address) {
            return self.coverage(walk, value);
        }
        let mut bases = self.stored_addresses().to_vec();
        let parts = self.terms.reachable([address]).into_iter();
        bases.extend(parts.filter_map(|part| base_of(self.terms.constant_of(part)?)));
        for base in bases {
            for offset in self.offsets_in(base, access) {
                let candidate = Value::Address { base, offset: offset.cast_signed() };
                let cell = self.terms.constant(candidate);
                let matches = self.terms.add(Term::Binary(BinaryOp::Eq, address, cell));
                if self.fork_on(walk, matches) {
                    return self.coverage(walk, candidate);
                }
            }
        }
        Err(self.bad_address(walk, None))
    }

    /// Where in a location or array an access may start, if its address is computed.
    fn offsets_in(
        &self,
        base: LocationId,
        access: Option<&Access>,
    ) -> impl Iterator<Item = u32> + use<> {
        let layout = ByteLayout::of(&self.program.locations[base.index()]);
        let size = access.and_then(|it| it.size).filter(|_| size_rules(self.program).is_some());
        let size = size.map_or(layout.stride, u32::from);
        match self.program.pieces_in(base).and_then(<[Piece]>::last) {
            Some(last) => aligned_offsets(last.bytes().end, size),
            None => aligned_offsets(layout.bytes(), size.min(layout.stride)),
        }
    }

    #[inline]
    fn coverage(&self, walk: &Walk, address: Value) -> Result<Coverage<'a>, Halt> {
        let op = &self.program.threads[self.thread.index()].code[walk.next].op;
        Coverage::of(self.program, op, address).map_err(|kind| self.fault(kind))
    }
}
