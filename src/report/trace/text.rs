//! A trace's verdicts, for people.

use std::fmt::Write;
use std::rc::Rc;

use super::{CheckedTrace, ShownEntry, fence_order, linearization, verdict_name};
use crate::base::ids::EventId;
use crate::check::{Consistency, CoreProof, HistoryHint, ModelFinding};
use crate::model::PaperModel;
use crate::model::engine::{Account, Core};
use crate::report::explanation::push_reasons;
use crate::report::paint::{Painter, Tone, counted, end_line};
use crate::report::terminal::printable;
use crate::syntax::trace::LogPosition;

/// A longer core is cut short here. JSON has all of it.
const MOST_CORE_LINES: usize = 60;

pub fn report(checked: &CheckedTrace, painter: Painter) -> String {
    let mut page = TraceText { checked, painter, out: String::new(), shows_columns: false };
    let places = &checked.trace.event_places;
    page.shows_columns = places.windows(2).any(|pair| pair[0].line == pair[1].line);
    page.heading();
    page.verdicts();
    page.remarks();
    let findings = checked.findings;
    for (at, finding) in findings.iter().enumerate() {
        let shares = |other: &&ModelFinding| share_evidence(finding, other);
        if findings[..at].iter().any(|earlier| shares(&earlier)) {
            continue;
        }
        let sharers: Vec<_> = findings[at..].iter().filter(shares).collect();
        match &finding.verdict {
            Consistency::Consistent(Some(account)) if checked.shows_witness => {
                page.witness(&sharers, account)
            }
            Consistency::Inconsistent(Some(core)) => {
                page.core(&sharers, core);
                let proofs = findings.iter().zip(checked.proofs).filter(|it| shares(&it.0));
                let texts = proofs.filter_map(|it| Some(proof_text(it.1.as_ref()?, painter)));
                page.out.extend(texts.min_by_key(|text| text.lines().count()));
            }
            _ => {}
        }
    }
    page.out
}

fn share_evidence(first: &ModelFinding, second: &ModelFinding) -> bool {
    match (&first.verdict, &second.verdict) {
        (Consistency::Consistent(Some(a)), Consistency::Consistent(Some(b))) => Rc::ptr_eq(a, b),
        (Consistency::Inconsistent(a), Consistency::Inconsistent(b)) => a == b,
        _ => false,
    }
}

fn names<'a>(findings: impl IntoIterator<Item = &'a ModelFinding>) -> String {
    let names: Vec<_> = findings.into_iter().map(|it| printable(it.model.name())).collect();
    names.join(", ")
}

/// A value as it must be typed on a command line.
fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|it| it.is_alphanumeric() || "-_.:/+".contains(it));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

fn proof_text(CoreProof { staging, explanation }: &CoreProof, painter: Painter) -> String {
    let mut heading = format!("Why, in {}", explanation.model.name());
    let renamed = staging.stand_ins.iter().filter(|(text, number)| **text != number.to_string());
    let legend: Vec<_> = renamed.map(|(text, number)| format!("{number} for {text}")).collect();
    if !legend.is_empty() {
        let _ = write!(heading, " (writing {})", legend.join(", "));
    }
    let mut out = format!("\n  {}:\n", printable(&heading));
    let mut reasons = String::new();
    push_reasons(&mut reasons, &staging.source, explanation, painter);
    for line in reasons.trim_start_matches('\n').lines() {
        out.extend(["    ", line]);
        end_line(&mut out);
    }
    out
}

struct TraceText<'a> {
    checked: &'a CheckedTrace<'a>,
    painter: Painter,
    out: String,
    /// Whether a line number alone does not tell entries apart.
    shows_columns: bool,
}

impl TraceText<'_> {
    fn heading(&mut self) {
        let CheckedTrace { file, trace, .. } = *self.checked;
        let mut heading = format!("{file}:{}", trace.first_line);
        if let Some(title) = &trace.title {
            let _ = write!(heading, " {title:.100}");
        }
        self.painter.push(&mut self.out, &printable(&heading), Tone::Strong);
        let execution = &trace.recording.execution;
        let size = format!(
            " ({}, {}, {})\n",
            counted(execution.actions.len(), "event"),
            counted(execution.threads.len(), "thread"),
            counted(execution.initial.len(), "location"),
        );
        self.painter.push(&mut self.out, &size, Tone::Faint);
    }

    fn verdicts(&mut self) {
        let findings = self.checked.findings;
        let width = findings.iter().map(|it| it.model.name().len()).max().unwrap_or(0);
        for ModelFinding { model, verdict } in findings {
            self.out.push_str("  ");
            self.painter.push_cell(&mut self.out, &printable(model.name()), width, Tone::Plain);
            let (tone, reason) = match verdict {
                Consistency::Consistent(_) => (Tone::Plain, String::new()),
                Consistency::Inconsistent(_) => (Tone::Bad, String::new()),
                Consistency::Disputed => (Tone::Bad, String::new()),
                Consistency::Undecided(why) => (Tone::Notable, format!(": {why}")),
            };
            self.painter.push(&mut self.out, verdict_name(verdict), tone);
            let _ = writeln!(self.out, "{}", printable(&reason));
        }
        let strongest = names(findings.iter().filter(|it| it.is_strongest(findings)));
        if findings.len() > 1 && !strongest.is_empty() {
            let _ = writeln!(self.out, "  Strongest that hold: {strongest}");
        }
    }

    fn remarks(&mut self) {
        let checked = self.checked;
        let linearizability = checked.linearizability.as_ref().map(|verdict| match verdict {
            Consistency::Consistent(_) => "The history is linearizable.",
            Consistency::Inconsistent(_) => {
                "The history is not linearizable: `-m linearizable` shows why."
            }
            Consistency::Undecided(_) | Consistency::Disputed => {
                "A short search did not settle linearizability: `-m linearizable` searches on."
            }
        });
        let skipped = checked.trace.history.as_ref().and_then(|notes| notes.skipped_access).map(|place| {
            format!(
                "Reads and writes are skipped if their process is not an integer, as at line {}.",
                self.place(place)
            )
        });
        let hints = checked.hints.iter().map(|hint| self.hint(hint));
        let remarks: Vec<_> =
            linearizability.map(str::to_owned).into_iter().chain(skipped).chain(hints).collect();
        for remark in remarks {
            let _ = writeln!(self.out, "  {}", printable(&remark));
        }
    }

    fn hint(&self, hint: &HistoryHint) -> String {
        let checked = self.checked;
        match hint {
            &HistoryHint::FailedWrite { read, failure } => format!(
                "Line {} (`{}`) reads a value that only a failed write has: see line {}.",
                self.place(checked.place(read)),
                checked.trace.event_text(read),
                self.place(failure),
            ),
            HistoryHint::InitialValue { value, models } => {
                let value = checked.trace.value_text(*value);
                let names: Vec<_> = models.iter().map(|model| model.name()).collect();
                let is_all =
                    checked.findings.iter().filter(|it| it.fails()).count() == models.len();
                format!(
                    "{value} is read before anything writes it. With `--initial {}`, the history is consistent{}.",
                    shell_word(&value),
                    if is_all { String::new() } else { format!(" in {}", names.join(", ")) },
                )
            }
        }
    }

    fn core(&mut self, sharers: &[&ModelFinding], core: &Core) {
        let subject = match core.len() {
            1 => "This entry is inconsistent by itself".to_owned(),
            count => format!("These {count} entries are inconsistent by themselves"),
        };
        let _ = writeln!(self.out, "\n  {subject} in {}:", names(sharers.iter().copied()));
        let mut entries: Vec<_> = self.checked.entries(core).collect();
        if sharers.iter().filter_map(|it| it.model.native()).any(PaperModel::heeds_real_time) {
            entries.sort_by_key(|entry| entry.place);
        }
        self.listing(
            entries
                .into_iter()
                .take(MOST_CORE_LINES)
                .map(|entry| self.core_row(sharers, entry))
                .collect(),
        );
        if let Some(hidden @ 1..) = core.len().checked_sub(MOST_CORE_LINES) {
            let _ = writeln!(self.out, "    and {hidden} more, which `--format json` lists");
        }
        if !core.is_minimal {
            self.out.push_str("  Shrinking stopped at its limit, so a smaller core may exist.\n");
        }
    }

    /// An entry and its note, with the times that one of the models heeds.
    fn core_row(&self, sharers: &[&ModelFinding], mut entry: ShownEntry) -> (String, ShownEntry) {
        let (trace, Some(event)) = (self.checked.trace, entry.event) else {
            return (String::new(), entry);
        };
        let mut models = sharers.iter().filter_map(|it| it.model.native());
        if models.clone().any(PaperModel::heeds_timestamps) {
            entry.text = trace.stamped_text(event);
        }
        let invoked =
            trace.invocation_place(event).filter(|_| models.any(PaperModel::heeds_real_time));
        let invoked = invoked.map(|place| format!("invoked at line {}", self.place(place)));
        let fate = trace.recording.is_uncertain(event).then(|| "may not have happened".to_owned());
        (invoked.into_iter().chain(fate).collect::<Vec<_>>().join("; "), entry)
    }

    fn witness(&mut self, sharers: &[&ModelFinding], account: &Account) {
        let checked = self.checked;
        let _ = writeln!(self.out, "\n  Witness for {}:", names(sharers.iter().copied()));
        let reads = checked.reads_from(account).map(|(read, source)| {
            let source = source.map_or("the initial value".to_owned(), |write| {
                format!("line {}", self.place(checked.place(write)))
            });
            (format!("reads from {source}"), checked.entry(read))
        });
        let absent = account.absent.iter().map(|&id| ("did not happen".into(), checked.entry(id)));
        self.listing(reads.chain(absent).collect());
        let orders = sharers.iter().find_map(|it| checked.write_orders(&it.model, account));
        for (location, order) in orders.into_iter().flatten() {
            self.order(&format!("mo of {}", printable(location)), order);
        }
        let chain = sharers.iter().find_map(|it| fence_order(&it.model, account));
        if let Some(chain @ [_, _, ..]) = chain {
            self.order("order of the fences", chain);
        }
        if let Some(order @ [_, ..]) =
            sharers.iter().find_map(|it| linearization(&it.model, account))
        {
            self.order("order in time", order);
        }
    }

    fn order(&mut self, what: &str, order: &[EventId]) {
        let lines: Vec<_> = order.iter().map(|&id| self.place(self.checked.place(id))).collect();
        let noun = if lines.len() == 1 { "line" } else { "lines" };
        let _ = writeln!(self.out, "    {what}: {noun} {}", lines.join(", "));
    }

    /// Entries under their line numbers, each with a note.
    fn listing(&mut self, rows: Vec<(String, ShownEntry)>) {
        const WIDEST_ALIGNED: usize = 48;
        let margin = rows.iter().map(|row| self.place(row.1.place).len()).max().unwrap_or(0);
        let width = rows.iter().map(|row| row.1.text.len()).max().unwrap_or(0).min(WIDEST_ALIGNED);
        for (note, entry) in rows {
            let gutter = format!("    {:>margin$} | ", self.place(entry.place));
            self.painter.push(&mut self.out, &gutter, Tone::Faint);
            self.painter.push_cell(&mut self.out, &printable(&entry.text), width, Tone::Plain);
            self.out.push_str(&note);
            end_line(&mut self.out);
        }
    }

    fn place(&self, LogPosition { line, column }: LogPosition) -> String {
        if self.shows_columns { format!("{line}:{column}") } else { line.to_string() }
    }
}

/// How many traces were seen, by their worst verdict.
#[derive(Default)]
pub struct Totals {
    consistent: usize,
    inconsistent: usize,
    undecided: usize,
    pub unread: usize,
}

impl Totals {
    pub fn add(&mut self, findings: &[ModelFinding]) {
        if findings.iter().any(ModelFinding::fails) {
            self.inconsistent += 1;
        } else if findings.iter().all(ModelFinding::holds) {
            self.consistent += 1;
        } else {
            self.undecided += 1;
        }
    }

    pub fn traces(&self) -> usize {
        self.consistent + self.inconsistent + self.undecided + self.unread
    }

    pub fn text(&self, models: usize) -> String {
        let [in_every, in_some] =
            if models > 1 { [" in every model", " in some model"] } else { [""; 2] };
        let counts = [
            (self.consistent, "consistent", in_every),
            (self.inconsistent, "inconsistent", in_some),
            (self.undecided, "undecided", ""),
            (self.unread, "not read", ""),
        ];
        let parts = counts.iter().filter(|part| part.0 > 0);
        let parts: Vec<_> =
            parts.map(|(count, what, scope)| format!("{count} {what}{scope}")).collect();
        format!("\n{}: {}\n", counted(self.traces(), "trace"), parts.join(", "))
    }
}
