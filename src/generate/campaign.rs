//! Every critical cycle that some edges make.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::cycle::{StepKey, TestCycle, join};
use super::edges::{AccessKind, Communication, WrittenEdge};
use super::naming::usual_name;
use super::notation::{EdgeNotation, MAX_EDGES};
use crate::base::diagnostic::Diagnostic;

const MAX_TESTS: usize = 200_000;
/// Edges tried, whether or not they lead to a cycle.
const MAX_TRIES: usize = 200_000_000;
/// About how much dearer it is to build a cycle than to try an edge.
const TRIES_FOR_A_CYCLE: usize = 100;

#[derive(Clone, Copy, Debug)]
pub struct CampaignBounds {
    pub threads: usize,
    /// In edges. Those in one pair of brackets count as one.
    pub size: usize,
}

/// Each cycle with a name of its own, the shortest first. Errors point into `list`.
pub fn critical_cycles(
    list: &str,
    bounds: CampaignBounds,
) -> Result<Vec<(String, TestCycle)>, Diagnostic> {
    let mut items = Vec::new();
    for item in EdgeNotation::new().list(list)? {
        items.extend(without_wildcards(&item, list)?);
    }
    let mut search =
        CycleSearch { list, bounds, path: Vec::new(), found: IndexMap::new(), tries: 0 };
    // Some rotation of each cycle starts with the earliest of its items.
    for first in 0..items.len() {
        search.extend(&items[first], &items[first..], 1)?;
    }
    let mut cycles: Vec<_> = search.found.into_iter().collect();
    cycles.sort_by(|(left, _), (right, _)| (left.len(), left).cmp(&(right.len(), right)));
    let mut uses: FxHashMap<String, usize> = FxHashMap::default();
    let named = cycles.into_iter().map(|(_, cycle)| {
        let name = usual_name(&cycle);
        // Some file systems ignore letter case.
        let count = uses.entry(name.to_lowercase()).and_modify(|count| *count += 1).or_insert(1);
        (if *count == 1 { name } else { format!("{name}-{count}") }, cycle)
    });
    Ok(named.collect())
}

/// An item with each `*` as a read and as a write, wherever its edges then fit.
fn without_wildcards(
    item: &[WrittenEdge],
    list: &str,
) -> Result<Vec<Vec<WrittenEdge>>, Diagnostic> {
    let choices = |kind: Option<AccessKind>| {
        AccessKind::BOTH.into_iter().filter(move |&it| kind.is_none_or(|kind| kind == it))
    };
    let mut runs: Vec<Vec<WrittenEdge>> = vec![Vec::new()];
    for written in item {
        let mut longer = Vec::new();
        for run in &runs {
            for (source, target) in choices(written.source.kind)
                .flat_map(|from| choices(written.target.kind).map(move |to| (from, to)))
            {
                let mut edge = *written;
                (edge.source.kind, edge.target.kind) = (Some(source), Some(target));
                if run.last().is_none_or(|last| fits(last, &edge)) {
                    longer.push([&run[..], &[edge]].concat());
                }
            }
        }
        if longer.len() > MAX_EDGES {
            return Err(Diagnostic::error("too-large", "these brackets leave too much open")
                .at(written.span, "the limit is passed here"));
        }
        // If no way fits, this says why.
        if let Some(last) = runs.first().and_then(|run| run.last()).filter(|_| longer.is_empty()) {
            join(last, written, list)?;
        }
        runs = longer;
    }
    Ok(runs)
}

fn fits(before: &WrittenEdge, edge: &WrittenEdge) -> bool {
    let orders = before.target.order.zip(edge.source.order);
    before.target.kind == edge.source.kind
        && orders.is_none_or(|(ends, starts)| ends.order == starts.order)
}

/// Edges within a thread and between threads take turns. A write may also be read at once by a
/// third thread, and an update goes with anything.
fn is_critical(before: &WrittenEdge, edge: &WrittenEdge) -> bool {
    use Communication::{Coherence, FromRead, ReadsFrom};
    let [first, second] = [before.form, edge.form];
    fits(before, edge)
        && (first.is_external() != second.is_external()
            || first.is_update()
            || second.is_update()
            || matches!(
                (first.communication(), second.communication()),
                (Some(Coherence | FromRead), Some(ReadsFrom))
            ))
}

/// If one thread made every change of location, it would come back to where it started, and
/// coherence alone would forbid the cycle.
fn is_between_locations(cycle: &TestCycle) -> bool {
    cycle.threads().filter(|steps| steps.iter().any(|it| it.edge.changes_location())).count() >= 2
}

struct CycleSearch<'a> {
    list: &'a str,
    bounds: CampaignBounds,
    path: Vec<WrittenEdge>,
    found: IndexMap<Vec<StepKey>, TestCycle>,
    tries: usize,
}

impl CycleSearch<'_> {
    /// Finds the cycles that go on from the path with `item`, which is their `size`th.
    fn extend(
        &mut self,
        item: &[WrittenEdge],
        items: &[Vec<WrittenEdge>],
        size: usize,
    ) -> Result<(), Diagnostic> {
        self.tries += 1;
        if self.found.len() > MAX_TESTS || self.tries > MAX_TRIES {
            let message = format!("this campaign is too large: the limit is {MAX_TESTS} tests");
            let help = "list fewer edges, or lower `--max-size` or `--max-threads`";
            return Err(Diagnostic::error("too-large", message).help(help));
        }
        let length = self.path.len();
        if self.path.last().is_some_and(|last| !is_critical(last, &item[0])) {
            return Ok(());
        }
        self.path.extend(item);
        let threads = self.path.iter().filter(|edge| edge.form.is_external()).count();
        if threads <= self.bounds.threads && self.path.len() <= MAX_EDGES {
            if threads >= 2
                && is_critical(&item[item.len() - 1], &self.path[0])
                && let Ok(cycle) = TestCycle::new(&self.path, self.list)
                && is_between_locations(&cycle)
            {
                self.tries += TRIES_FOR_A_CYCLE;
                self.found.entry(cycle.key()).or_insert(cycle);
            }
            if size < self.bounds.size {
                items.iter().try_for_each(|next| self.extend(next, items, size + 1))?;
            }
        }
        self.path.truncate(length);
        Ok(())
    }
}
