//! For tools: a line for each test that is not known to agree, then one for each pair.

use indexmap::IndexMap;
use serde::Serialize;

use super::wording::remarks;
use crate::compare::{Compared, Comparison, Examples, PairSummary, Presence, Row, ShownValue};
use crate::report::json::{FORMAT_VERSION, to_json};

#[derive(Serialize)]
struct TestLine<'a> {
    version: u32,
    kind: &'static str,
    file: Option<&'a str>,
    test: Option<&'a str>,
    status: &'static str,
    observations: IndexMap<&'a str, &'static str>,
    states: Vec<StateItem<'a>>,
    flags: IndexMap<&'a str, Vec<&'a str>>,
    /// The sides on which a wait can last forever, if they differ on that.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    hangs: Vec<&'a str>,
    messages: IndexMap<&'a str, &'a str>,
}

#[derive(Default, Serialize)]
struct StateItem<'a> {
    state: IndexMap<&'a str, serde_json::Value>,
    allowed: Vec<&'a str>,
    forbidden: Vec<&'a str>,
    observed: IndexMap<&'a str, u64>,
}

#[derive(Serialize)]
struct PairLine<'a> {
    version: u32,
    kind: &'static str,
    left: &'a str,
    right: &'a str,
    relation: &'static str,
    agree: usize,
    differ: usize,
    not_compared: usize,
    verdict_only: usize,
    left_allows_more: EvidenceItem<'a>,
    right_allows_more: EvidenceItem<'a>,
    flags_differ: EvidenceItem<'a>,
}

#[derive(Serialize)]
struct EvidenceItem<'a> {
    tests: usize,
    smallest: Option<&'a str>,
}

pub fn json(comparison: &Comparison) -> String {
    let tests = comparison.notable().map(|(row, test)| to_json(&test_line(comparison, row, test)));
    let pairs = comparison.pairs.iter().map(|summary| to_json(&pair_line(comparison, summary)));
    tests.chain(pairs).map(|line| line + "\n").collect()
}

fn test_line<'a>(comparison: &'a Comparison, row: &'a Row, test: &'a Compared) -> TestLine<'a> {
    let sides = || test.sides.iter().map(|&side| (comparison.label(side), &row.cells[side]));
    let raising = |flag: &String| {
        let raised = sides().filter(|it| it.1.answer().is_some_and(|it| it.flags.contains(flag)));
        raised.map(|(label, _)| label).collect()
    };
    let messages = remarks(row, test).into_iter();
    TestLine {
        version: FORMAT_VERSION,
        kind: "test",
        file: row.test.file.as_deref(),
        test: row.test.name.as_deref(),
        status: if test.differs() { "differs" } else { "not-compared" },
        observations: sides().map(|(label, cell)| (label, cell.word())).collect(),
        states: test.disputed.iter().map(|values| state_item(comparison, test, values)).collect(),
        flags: test.flags.iter().map(|flag| (flag.as_str(), raising(flag))).collect(),
        hangs: sides()
            .filter(|(_, cell)| {
                test.hangs_differ && cell.answer().is_some_and(|it| it.hangs == Some(true))
            })
            .map(|(label, _)| label)
            .collect(),
        messages: messages.map(|(side, remark)| (comparison.label(side), remark)).collect(),
    }
}

fn state_item<'a>(
    comparison: &'a Comparison,
    test: &'a Compared,
    values: &[ShownValue],
) -> StateItem<'a> {
    let values_as_json = values.iter().map(serde_json::Value::from);
    let state = test.places.iter().map(String::as_str).zip(values_as_json).collect();
    let mut item = StateItem { state, ..StateItem::default() };
    let presence = test.share(values, &comparison.matrix.sides).presence;
    for &side in &test.sides {
        let label = comparison.label(side);
        match presence[side] {
            Some(Presence::Allowed) => item.allowed.push(label),
            Some(Presence::Forbidden) => item.forbidden.push(label),
            Some(Presence::Seen(runs)) => item.observed.extend([(label, runs)]),
            None => {}
        }
    }
    item
}

fn pair_line<'a>(comparison: &'a Comparison, summary: &PairSummary) -> PairLine<'a> {
    let item = |evidence: Examples| EvidenceItem {
        tests: evidence.tests,
        smallest: evidence.smallest.map(|row| comparison.matrix.rows[row].test.title()),
    };
    PairLine {
        version: FORMAT_VERSION,
        kind: "pair",
        left: comparison.label(summary.pair.left),
        right: comparison.label(summary.pair.right),
        relation: summary.strength.name(),
        agree: summary.agreeing,
        differ: summary.differing,
        not_compared: summary.open,
        verdict_only: summary.by_verdict,
        left_allows_more: item(summary.left_allows_more),
        right_allows_more: item(summary.right_allows_more),
        flags_differ: item(summary.flags_differ),
    }
}
