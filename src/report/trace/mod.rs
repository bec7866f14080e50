//! What `check` found about one trace, and the traces that `reduce` writes.

pub mod json;
pub mod text;
pub mod write;

use crate::base::ids::EventId;
use crate::check::{Consistency, CoreProof, HistoryHint, ModelFinding};
use crate::model::engine::{Account, Core};
use crate::model::{MemoryModel, PaperModel};
use crate::syntax::trace::{LogPosition, Trace};

pub struct CheckedTrace<'a> {
    pub file: &'a str,
    /// Its position in the file, from 1.
    pub number: usize,
    pub trace: &'a Trace,
    pub findings: &'a [ModelFinding],
    /// For each finding.
    pub proofs: &'a [Option<CoreProof<'a>>],
    pub hints: &'a [HistoryHint],
    /// For a remark, where that was not asked for.
    pub linearizability: Option<Consistency>,
    pub shows_witness: bool,
}

/// One line: a word for each model.
pub fn axe_line(findings: &[ModelFinding]) -> String {
    let word = |finding: &ModelFinding| match finding.verdict {
        Consistency::Consistent(_) => "OK",
        Consistency::Inconsistent(_) => "NO",
        Consistency::Undecided(_) => "UNDECIDED",
        Consistency::Disputed => "ERROR",
    };
    findings.iter().map(word).collect::<Vec<_>>().join(" ") + "\n"
}

fn verdict_name(verdict: &Consistency) -> &'static str {
    match verdict {
        Consistency::Consistent(_) => "consistent",
        Consistency::Inconsistent(_) => "inconsistent",
        Consistency::Undecided(_) => "undecided",
        Consistency::Disputed => "error",
    }
}

/// An event or a final value, where the user will find it.
struct ShownEntry {
    place: LogPosition,
    text: String,
    /// `None` for a final value.
    event: Option<EventId>,
}

impl CheckedTrace<'_> {
    fn place(&self, event: EventId) -> LogPosition {
        self.trace.event_places[event.index()]
    }

    fn entry(&self, event: EventId) -> ShownEntry {
        ShownEntry {
            place: self.place(event),
            text: self.trace.event_text(event),
            event: Some(event),
        }
    }

    /// Thread by thread, and then the final values.
    fn entries(&self, core: &Core) -> impl Iterator<Item = ShownEntry> {
        let finals = core.finals.iter().map(|&index| ShownEntry {
            place: self.trace.final_places[index],
            text: self.trace.final_text(index),
            event: None,
        });
        core.events.iter().map(|&event| self.entry(event)).chain(finals)
    }

    /// Each read that happened, with its source.
    fn reads_from(&self, account: &Account) -> impl Iterator<Item = (EventId, Option<EventId>)> {
        let execution = &self.trace.recording.execution;
        let reads = execution.ids().filter(|id| {
            execution.actions[id.index()].value_read().is_some()
                && account.absent.binary_search(id).is_err()
        });
        reads.map(|read| (read, account.witness.reads_from[read.index()]))
    }

    /// Each written location's name and mo, if the model has one.
    fn write_orders<'a>(
        &'a self,
        model: &MemoryModel,
        account: &'a Account,
    ) -> Option<impl Iterator<Item = (&'a String, &'a Vec<EventId>)> + use<'a>> {
        let orders = self.trace.location_names.iter().zip(&account.witness.modification_order);
        let has_order = model.native().is_some_and(PaperModel::has_modification_order);
        has_order.then(|| orders.filter(|(_, order)| !order.is_empty()))
    }
}

fn linearization<'a>(model: &MemoryModel, account: &'a Account) -> Option<&'a [EventId]> {
    model.native().is_some_and(PaperModel::heeds_real_time).then_some(&account.linearization)
}

fn fence_order<'a>(model: &MemoryModel, account: &'a Account) -> Option<&'a [EventId]> {
    model.native().is_some_and(PaperModel::orders_fences).then_some(&account.witness.fence_order)
}
