//! What one read returns: a value first, and its writer only when that is forced or needed.

use std::ops::Range;

use super::{NextStage, Postpone, Search, SourceChoice};
use crate::base::ids::EventId;
use crate::model::Failure;
use crate::program::Value;

/// With more candidates than this, a list is worth trimming before the search goes deeper.
/// Unit tests lower it, so that their small programs take this way too.
const LONG_LIST: usize = if cfg!(test) { 2 } else { 32 };

impl Search<'_, '_> {
    pub(super) fn choose_value(
        &mut self,
        read: EventId,
        postpone: Postpone,
        then: NextStage,
    ) -> Result<(), Failure> {
        let postpone = if self.waiting_reads.contains(&read) { Postpone::Never } else { postpone };
        let start = self.writers.len();
        for &write in self.shape.skeleton.writes_beside(read) {
            if write != read
                && self.atoms.fit(read, write, &self.sources)
                && self.judge.may_read(read, write)
            {
                let value = self.shape.written[write.index()]
                    .and_then(|term| self.shared.valuation.get(term));
                self.writers.push((value, write));
            }
        }
        self.writers[start..].sort_unstable();
        if self.writers.len() - start > LONG_LIST {
            self.trim_candidates(read, start, postpone)?;
        }
        let end = self.writers.len();
        let mut next = start;
        self.open_reads -= 1;
        while next < end && !self.is_done() {
            let (value, _) = self.writers[next];
            let alike = match value {
                Some(_) => {
                    self.writers[next..end].iter().take_while(|(other, _)| *other == value).count()
                }
                None => 1,
            };
            match value.filter(|&value| alike > 1 && self.postpones(read, value, postpone)) {
                Some(value) => self.postpone(read, value, next..next + alike, then)?,
                None => self.try_sources(read, next..next + alike, then)?,
            }
            next += alike;
        }
        self.open_reads += 1;
        self.writers.truncate(start);
        Ok(())
    }

    /// Every level of the search keeps its list, so in a long test they must be short.
    /// Values that a guard rejects can go. An engine finds the writers of a value for itself,
    /// so two of them are enough to show that there is a choice.
    fn trim_candidates(
        &mut self,
        read: EventId,
        start: usize,
        postpone: Postpone,
    ) -> Result<(), Failure> {
        let kept =
            if postpone == Postpone::Always && self.engine.is_some() { 2 } else { usize::MAX };
        let (valuation, term) = (&mut self.shared.valuation, self.shape.read[read.index()]);
        for alike in self.writers.split_off(start).chunk_by(|first, second| first.0 == second.0) {
            let mark = valuation.mark();
            let count = match alike[0].0.zip(term) {
                Some((value, term)) => {
                    if valuation.set(term, value) {
                        kept
                    } else {
                        0
                    }
                }
                None => usize::MAX,
            };
            valuation.undo(mark);
            self.writers.extend(alike.iter().take(count));
        }
        Ok(self.shared.budget.hold(size_of_val(&self.writers[..]))?)
    }

    fn postpones(&mut self, read: EventId, value: Value, postpone: Postpone) -> bool {
        if postpone != Postpone::WhenIdle {
            return postpone == Postpone::Always;
        }
        let (shape, valuation) = (self.shape, &mut self.shared.valuation);
        let mark = valuation.mark();
        let written = shape.written[shape.skeleton.write_of_update(read).index()];
        let is_idle = shape.read[read.index()].is_some_and(|term| valuation.set(term, value))
            && written.and_then(|term| valuation.get(term)) == Some(value);
        valuation.undo(mark);
        is_idle
    }

    /// Tries each of a stretch of `writers`.
    pub(super) fn try_sources(
        &mut self,
        read: EventId,
        writers: Range<usize>,
        then: NextStage,
    ) -> Result<(), Failure> {
        for position in writers {
            if self.is_done() {
                break;
            }
            self.try_source(read, self.writers[position].1, then)?;
        }
        Ok(())
    }

    fn postpone(
        &mut self,
        read: EventId,
        value: Value,
        writers: Range<usize>,
        then: NextStage,
    ) -> Result<(), Failure> {
        let mark = self.shared.valuation.mark();
        if self.shape.read[read.index()].is_some_and(|term| self.shared.valuation.set(term, value))
        {
            self.sources[read.index()] = SourceChoice::SomeWriter;
            self.postponed.push((read, writers));
            self.involving(read, |search| search.go(then))?;
            self.postponed.pop();
            self.sources[read.index()] = SourceChoice::Open;
        }
        self.shared.valuation.undo(mark);
        Ok(())
    }

    fn try_source(
        &mut self,
        read: EventId,
        write: EventId,
        then: NextStage,
    ) -> Result<(), Failure> {
        let before = self.sources[read.index()];
        let mark = self.shared.valuation.mark();
        let terms = self.shape.read[read.index()].zip(self.shape.written[write.index()]);
        self.involving(read, |search| {
            let fits = !search.repeats_a_twin(write)
                && match before {
                    // The choices since it was postponed may have ruled this writer out.
                    SourceChoice::SomeWriter => search.judge.may_read(read, write),
                    _ => terms
                        .is_some_and(|(read, written)| search.shared.valuation.copy(read, written)),
                };
            if fits {
                search.judge.save();
                let ended = search.last_writes.len();
                if search.may_be_last(read, write) && search.judge.read_from(read, write) {
                    search.sources[read.index()] = SourceChoice::Writer(write);
                    search.go_on_from(write, then)?;
                    search.sources[read.index()] = before;
                }
                search.last_writes.truncate(ended);
                search.judge.restore();
            }
            Ok::<_, Failure>(())
        })?;
        self.shared.valuation.undo(mark);
        Ok(())
    }

    /// Makes a write the last of its location, if a read that is repeated forever takes it.
    #[inline]
    fn may_be_last(&mut self, read: EventId, write: EventId) -> bool {
        if !self.waiting_reads.contains(&read) {
            return true;
        }
        let beside = self.shape.skeleton.writes_beside(read);
        match self.last_writes.iter().find(|last| beside.contains(last)) {
            Some(&last) => last == write,
            None => {
                self.last_writes.push(write);
                self.judge.end_with(write)
            }
        }
    }
}
