//! One self-contained page. Its script draws everything from data, and only ever as text.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::diff::pair_sentences;
use super::json::to_json;
use super::terminal::printable;
use super::text::notes;
use crate::base::source::Source;
use crate::compare::{Compared, Comparison, Origin, Presence, ResultCell, Row, Side};
use crate::model::MemoryModel;
use crate::run::FileResult;

/// For one test. Those on which the models disagree come first.
const MOST_STATES: usize = 200;
const MOST_SOURCE_BYTES: usize = 32 << 10;

/// What the page shows of a test besides its row in the matrix.
#[derive(Default)]
pub struct Details {
    pub source: Option<Arc<Source>>,
    runs: Vec<RunDetails>,
}

struct RunDetails {
    model: MemoryModel,
    notes: Vec<String>,
    misses_expectation: bool,
}

impl Details {
    pub fn new(result: &FileResult) -> Self {
        match result {
            Ok(tested) => {
                let runs = tested.runs.iter().map(|run| RunDetails {
                    model: run.model.clone(),
                    notes: notes(tested, run),
                    misses_expectation: run.unmet().next().is_some(),
                });
                Self { source: Some(tested.source.clone()), runs: runs.collect() }
            }
            Err(unread) => {
                let source =
                    Some(unread.problem.source.clone()).filter(|it| it.name == unread.file);
                Self { source, runs: Vec::new() }
            }
        }
    }

    fn run(&self, side: &Side) -> Option<&RunDetails> {
        let name = side.model.as_deref().filter(|_| side.origin == Origin::Live)?;
        self.runs.iter().find(|run| run.model.name() == name)
    }

    pub fn model(&self, side: &Side) -> Option<&MemoryModel> {
        self.run(side).map(|run| &run.model)
    }

    pub fn misses_expectation(&self, side: &Side) -> bool {
        self.run(side).is_some_and(|run| run.misses_expectation)
    }
}

#[derive(Serialize)]
pub struct Picture {
    pub svg: String,
    /// The same reasons in words.
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PageKind {
    Run,
    Diff,
}

pub struct Page<'a> {
    pub command: PageKind,
    pub comparison: &'a Comparison,
    /// For the first rows of the matrix, which are the tests that were run.
    pub details: &'a [Details],
    /// By row and side.
    pub pictures: BTreeMap<(usize, usize), Picture>,
    /// How many cells could have had a picture.
    pub drawable: usize,
    /// Whether the run was stopped before it reached every test.
    pub is_partial: bool,
}

#[derive(Serialize)]
struct Data<'a> {
    command: PageKind,
    partial: bool,
    sides: Vec<SideData>,
    pairs: Vec<Vec<String>>,
    drawn: usize,
    drawable: usize,
    tests: Vec<TestData<'a>>,
}

#[derive(Serialize)]
struct SideData {
    label: String,
    live: bool,
}

#[derive(Serialize)]
struct TestData<'a> {
    name: String,
    file: Option<String>,
    condition: Option<String>,
    source: Option<String>,
    differs: bool,
    places: Vec<String>,
    states: Vec<StateData>,
    unlisted: usize,
    cells: Vec<CellData<'a>>,
}

/// Values; whether it satisfies the condition; whether it is disputed; and for each side 1 or 0,
/// or a count of runs as text. There are many, so the fields go without names.
#[derive(Serialize)]
struct StateData(Vec<String>, u8, u8, Vec<serde_json::Value>);

#[derive(Serialize)]
struct CellData<'a> {
    word: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    states: Option<usize>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    failed: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    picture: Option<&'a Picture>,
}

fn shown(text: &str) -> String {
    printable(text).into_owned()
}

impl Page<'_> {
    pub fn render(&self) -> String {
        let comparison = self.comparison;
        let side =
            |side: &Side| SideData { label: shown(&side.label), live: side.origin == Origin::Live };
        let rows = comparison.rows().enumerate();
        let data = Data {
            command: self.command,
            partial: self.is_partial,
            sides: comparison.matrix.sides.iter().map(side).collect(),
            pairs: comparison
                .pairs
                .iter()
                .map(|it| pair_sentences(comparison, it, shown))
                .collect(),
            drawn: self.pictures.len(),
            drawable: self.drawable,
            tests: rows.map(|(index, (row, test))| self.test(index, row, test)).collect(),
        };
        // With no `<` in it, nothing can end the element that holds the data.
        let data = to_json(&data).replace('<', "\\u003c");
        let frame = include_str!("page.html")
            .replacen("/* style */", include_str!("page.css"), 1)
            .replacen("/* script */", include_str!("page.js"), 1);
        frame.replacen("/* data */", &data, 1)
    }

    fn test<'a>(&'a self, index: usize, row: &Row, test: &Compared) -> TestData<'a> {
        let source = self.details.get(index).and_then(|details| details.source.as_ref());
        let all = test.all_states();
        let is_disputed =
            |values: &[_]| test.disputed.binary_search_by(|it| (**it).cmp(values)).is_ok();
        let mut listed: Vec<_> = all.iter().map(|&values| (!is_disputed(values), values)).collect();
        listed.sort();
        listed.truncate(MOST_STATES);
        let state = |&(is_agreed, values): &(bool, &[_])| {
            let state = test.share(values, &self.comparison.matrix.sides);
            let presence = state.presence.iter().map(|presence| match presence {
                None => serde_json::Value::Null,
                Some(Presence::Allowed) => 1.into(),
                Some(Presence::Forbidden) => 0.into(),
                Some(Presence::Seen(runs)) => runs.to_string().into(),
            });
            let values = values.iter().map(|value| shown(&value.to_string())).collect();
            StateData(values, state.satisfies.into(), (!is_agreed).into(), presence.collect())
        };
        TestData {
            name: shown(row.test.title()),
            file: row.test.file.as_deref().map(shown),
            condition: row.test.condition.as_deref().map(shown),
            source: source.map(|source| excerpt(&source.text)),
            differs: test.differs(),
            places: test.places.iter().map(|place| shown(place)).collect(),
            states: listed.iter().map(state).collect(),
            unlisted: all.len() - listed.len(),
            cells: (0..row.cells.len()).map(|side| self.cell(index, side)).collect(),
        }
    }

    fn cell(&self, row: usize, side: usize) -> CellData<'_> {
        let Comparison { matrix, tests, .. } = self.comparison;
        let cell = &matrix.rows[row].cells[side];
        let run = self.details.get(row).and_then(|details| details.run(&matrix.sides[side]));
        // In a run, each dialect has models of its own.
        let obstacle = tests[row].obstacles.iter().find(|it| it.0 == side);
        let obstacle = obstacle.filter(|_| self.command == PageKind::Diff).map(|it| &it.1);
        let mut notes = match (run, cell) {
            (Some(run), _) => run.notes.clone(),
            (None, ResultCell::Decided(answer)) => {
                let flags = answer.flags.iter().map(|flag| format!("flag {}", shown(flag)));
                let hang = (answer.hangs == Some(true)).then_some("a wait can last forever");
                let cut = answer.cut_short.then_some("bounded: final states may be missing");
                flags.chain(hang.into_iter().chain(cut).map(str::to_owned)).collect()
            }
            (None, _) => cell.complaint().map(shown).into_iter().collect(),
        };
        notes.extend(obstacle.filter(|_| cell.answer().is_some()).map(|reason| shown(reason)));
        CellData {
            word: cell.word(),
            states: cell.states().map(|table| table.states.len()),
            failed: matches!(cell, ResultCell::Failed(_) | ResultCell::Undecided(_))
                || obstacle.is_some()
                || run.is_some_and(|run| run.misses_expectation),
            notes,
            picture: self.pictures.get(&(row, side)),
        }
    }
}

fn excerpt(text: &str) -> String {
    let mut out = String::new();
    for line in text.lines() {
        if out.len() + line.len() > MOST_SOURCE_BYTES {
            return out + "(the rest is too long for this page)\n";
        }
        out.extend([&*printable(&line.replace('\t', "    ")), "\n"]);
    }
    out
}
