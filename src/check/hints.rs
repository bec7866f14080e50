//! Why a history may read a value that nothing wrote.

use rustc_hash::FxHashMap;

use super::{BudgetSource, Consistency, ModelFinding, TraceChecker};
use crate::base::budget::Budget;
use crate::base::ids::EventId;
use crate::execution::Recording;
use crate::model::{MemoryModel, PaperModel, engine};
use crate::syntax::trace::LogPosition;

const MOST_FAILED_WRITES: usize = 5;

pub enum HistoryHint {
    /// Every write of the value that a read returned failed. This is the likeliest of them.
    FailedWrite { read: EventId, failure: LogPosition },
    /// If the registers started with this value, these models would hold too.
    InitialValue { value: u32, models: Vec<MemoryModel> },
}

impl<B: BudgetSource> TraceChecker<'_, B> {
    pub fn hints(&self, findings: &[ModelFinding]) -> Vec<HistoryHint> {
        let trace = self.trace;
        let Some(notes) =
            trace.history.as_ref().filter(|_| findings.iter().any(ModelFinding::fails))
        else {
            return Vec::new();
        };
        let cell_read = |read: EventId| trace.recording.execution.actions[read.index()].cell_read();
        let early = early_reads(&trace.recording);
        let mut failures = FxHashMap::<_, Vec<_>>::default();
        notes
            .failed_writes
            .iter()
            .for_each(|&(cell, place)| failures.entry(cell).or_default().push(place));
        let failed_write = |early: &EarlyRead| {
            let places =
                failures.get(&cell_read(early.read)?).filter(|_| !early.is_written_later)?;
            let before = places.partition_point(|&it| it < trace.event_places[early.read.index()]);
            Some(HistoryHint::FailedWrite {
                read: early.read,
                failure: places[before.saturating_sub(1)],
            })
        };
        let mut hints: Vec<_> =
            early.iter().filter_map(failed_write).take(MOST_FAILED_WRITES).collect();
        // A write that failed before the first such read is the better explanation.
        if let Some(first) = early.first()
            && let Some((_, value)) = cell_read(first.read)
            && !matches!(failed_write(first), Some(HistoryHint::FailedWrite { failure, .. })
                if failure < trace.event_places[first.read.index()])
        {
            hints.extend(self.try_initial(value, findings));
        }
        hints
    }

    fn try_initial(&self, value: u32, findings: &[ModelFinding]) -> Option<HistoryHint> {
        let mut recording = self.trace.recording.clone();
        recording.execution.initial.fill(value);
        let holds = |verdict| matches!(verdict, Consistency::Consistent(_));
        let linearize = |budget: &Budget| engine::linearize_in_program_order(&recording, budget);
        let all_hold = holds(self.briefly(PaperModel::Linearizable, linearize));
        let is_mended = |model: PaperModel| {
            all_hold
                || holds(self.briefly(model, |budget| engine::check(model, &recording, budget)))
        };
        let mended =
            findings.iter().filter(|it| it.fails() && it.model.native().is_some_and(is_mended));
        let models: Vec<_> = mended.map(|it| it.model.clone()).collect();
        (!models.is_empty()).then_some(HistoryHint::InitialValue { value, models })
    }
}

/// A read that ended before any write of its value was invoked.
struct EarlyRead {
    read: EventId,
    is_written_later: bool,
}

/// In the order in which they ended.
fn early_reads(recording: &Recording) -> Vec<EarlyRead> {
    let Recording { execution, real_time, .. } = recording;
    let mut first_writes = FxHashMap::default();
    for (action, time) in execution.actions.iter().zip(real_time) {
        if let Some(cell) = action.cell_written() {
            let first = first_writes.entry(cell).or_insert(time.start);
            *first = time.start.min(*first);
        }
    }
    let early = |read: EventId| {
        let (location, value) = execution.actions[read.index()].cell_read()?;
        let first_write = first_writes.get(&(location, value));
        let is_early = value != execution.initial[location.index()]
            && !recording.is_uncertain(read)
            && first_write.is_none_or(|&start| start > real_time[read.index()].end);
        is_early.then_some(EarlyRead { read, is_written_later: first_write.is_some() })
    };
    let mut reads: Vec<_> = execution.ids().filter_map(early).collect();
    reads.sort_by_key(|it| real_time[it.read.index()].end);
    reads
}
