//! Tests by sides, and which sides are held against each other.

use std::collections::HashSet;

use super::matching::{Match, match_up};
use super::saved::SavedColumn;
use super::{ResultCell, ShownValue};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Live,
    /// Run on the translation of a row's test.
    Translation,
    /// A saved file, by its position among them.
    Saved(usize),
}

/// A model that was run, or the saved results of one model or machine.
#[derive(Clone, Debug)]
pub struct Side {
    pub label: String,
    pub origin: Origin,
    /// A log does not name its model.
    pub model: Option<String>,
    /// Hardware shows what can happen, and never what cannot.
    pub is_hardware: bool,
}

/// All that tells one test from another.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Identity {
    /// Absent if the file could not be read.
    pub name: Option<String>,
    pub file: Option<String>,
    /// herd7's digest of the test.
    pub hash: Option<String>,
    pub condition: Option<String>,
    /// Each place that a translation gives a new name, and that name.
    pub renamed: Vec<(String, String)>,
}

impl Identity {
    pub fn title(&self) -> &str {
        self.name.as_deref().or(self.file.as_deref()).unwrap_or_default()
    }

    fn complete_from(&mut self, other: Self) {
        self.name = self.name.take().or(other.name);
        self.file = self.file.take().or(other.file);
        self.hash = self.hash.take().or(other.hash);
        self.condition = self.condition.take().or(other.condition);
        let is_new = |pair: &(String, String)| !self.renamed.contains(pair);
        self.renamed.extend(other.renamed.into_iter().filter(is_new).collect::<Vec<_>>());
    }
}

#[derive(Clone, Debug)]
pub struct Row {
    pub test: Identity,
    /// The accesses and fences in its text, if that was read.
    pub events: Option<usize>,
    /// One for each side.
    pub cells: Vec<ResultCell>,
    /// The hash of the test that each side ran, for the sides that give one.
    hashes: Vec<(usize, String)>,
}

impl Row {
    pub fn new(test: Identity, events: Option<usize>) -> Self {
        Self { test, events, cells: Vec::new(), hashes: Vec::new() }
    }

    /// Whether two sides ran the same test, if both have its hash.
    pub fn is_one_test(&self, pair: SidePair) -> Option<bool> {
        let hash = |side| self.hashes.iter().find(|(own, _)| *own == side).map(|(_, hash)| hash);
        Some(hash(pair.left)?.eq_ignore_ascii_case(hash(pair.right)?))
    }

    /// The places of the side that writes their values most plainly.
    pub fn reference(&self) -> Option<&super::StateTable> {
        let tables =
            self.cells.iter().filter_map(ResultCell::states).filter(|it| !it.states.is_empty());
        let is_bits = |value: &ShownValue| matches!(value, ShownValue::Bits(_));
        let plain =
            tables.clone().find(|it| !it.states.iter().any(|s| s.values.iter().any(is_bits)));
        plain.or(tables.into_iter().next()).map(|table| &**table)
    }
}

/// Two sides, by their positions. Hardware is always on the right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SidePair {
    pub left: usize,
    pub right: usize,
}

#[derive(Debug, Default)]
pub struct Matrix {
    pub sides: Vec<Side>,
    pub rows: Vec<Row>,
}

/// What became of a saved column's results.
#[derive(Debug, Default)]
pub struct Joined {
    /// Results for tests that have no row.
    pub left_out: usize,
    /// Names of several tests, whose results were paired in the order that they came in.
    pub guessed: Vec<String>,
}

impl Matrix {
    /// Adds a test that was run, with each model's name and result.
    pub fn add_live(&mut self, mut row: Row, results: Vec<(String, ResultCell)>) {
        for (model, cell) in results {
            let side = self.sides.iter().position(|side| side.model.as_ref() == Some(&model));
            let side = side.unwrap_or_else(|| self.add_live_side(model));
            row.cells.resize(self.sides.len(), ResultCell::Missing);
            row.cells[side] = cell;
            row.hashes.extend(row.test.hash.clone().map(|hash| (side, hash)));
        }
        row.cells.resize(self.sides.len(), ResultCell::Missing);
        self.rows.push(row);
    }

    /// Adds the results of a translation to the row of its source.
    pub fn add_translation(
        &mut self,
        row: usize,
        (dialect, test): (&str, Identity),
        results: Vec<(String, ResultCell)>,
    ) {
        for (model, cell) in results {
            let label = format!("{model} on {dialect}");
            let side = self.sides.iter().position(|side| side.label == label);
            let (origin, model) = (Origin::Translation, Some(model));
            let side = side.unwrap_or_else(|| {
                self.add_side(Side { label, origin, model, is_hardware: false })
            });
            self.rows[row].cells[side] = cell;
        }
        self.rows[row]
            .test
            .complete_from(Identity { renamed: test.renamed, ..Identity::default() });
    }

    pub fn add_live_side(&mut self, model: String) -> usize {
        let (label, origin) = (model.clone(), Origin::Live);
        self.add_side(Side { label, origin, model: Some(model), is_hardware: false })
    }

    fn add_side(&mut self, mut side: Side) -> usize {
        let label = side.label.clone();
        for copy in 2.. {
            if self.sides.iter().all(|other| other.label != side.label) {
                break;
            }
            side.label = format!("{label}#{copy}");
        }
        self.sides.push(side);
        self.rows.iter_mut().for_each(|row| row.cells.push(ResultCell::Missing));
        self.sides.len() - 1
    }

    /// Adds saved results. With `extend`, tests that have no row yet get one.
    pub fn add_saved(&mut self, side: Side, column: SavedColumn, extend: bool) -> Joined {
        let side = self.add_side(side);
        let (matches, guessed) = match_up(&self.rows, &column.entries);
        let mut joined = Joined { left_out: 0, guessed };
        for (entry, found) in column.entries.into_iter().zip(matches) {
            let hash = entry.test.hash.clone().map(|hash| (side, hash));
            match found {
                Match::Row(row) => {
                    self.rows[row].hashes.extend(hash);
                    self.rows[row].test.complete_from(entry.test);
                    self.rows[row].cells[side] = entry.cell;
                }
                Match::Unclear { rows, results } => {
                    let reason = format!(
                        "nothing tells which of the {results} saved under this name is this test's"
                    );
                    for row in rows {
                        self.rows[row].cells[side] = ResultCell::Undecided(reason.clone());
                    }
                }
                Match::None if extend => {
                    let mut cells = vec![ResultCell::Missing; side];
                    cells.push(entry.cell);
                    let hashes = Vec::from_iter(hash);
                    self.rows.push(Row { test: entry.test, events: None, cells, hashes });
                }
                Match::None => joined.left_out += 1,
            }
        }
        joined
    }

    /// Where two origins have models of the same name, just those are compared. Otherwise each
    /// model of one meets each of the other. Models of one origin meet each other if there is no
    /// other origin, or if the user named them and they have no namesakes.
    pub fn pairs(&self, live_models_were_named: bool) -> Vec<SidePair> {
        let sides = &self.sides;
        let are_namesakes = |one: &Side, other: &Side| {
            one.origin != other.origin && one.model.is_some() && one.model == other.model
        };
        let of = |origin: Origin| sides.iter().filter(move |side| side.origin == origin);
        let share_a_model =
            |one, other| of(one).any(|side| of(other).any(|it| are_namesakes(side, it)));
        let has_namesake = |side: &Side| sides.iter().any(|other| are_namesakes(side, other));
        let is_alone = sides.iter().all(|side| side.origin == sides[0].origin);
        let meet = |one: &Side, other: &Side| {
            if one.is_hardware && other.is_hardware {
                false
            } else if one.origin != other.origin {
                are_namesakes(one, other) || !share_a_model(one.origin, other.origin)
            } else {
                let named = one.origin == Origin::Live && live_models_were_named;
                is_alone || (named && !(has_namesake(one) && has_namesake(other)))
            }
        };
        let all = (0..sides.len()).flat_map(|one| (one + 1..sides.len()).map(move |it| (one, it)));
        all.filter(|&(one, other)| meet(&sides[one], &sides[other]))
            .map(|(one, other)| if sides[one].is_hardware { (other, one) } else { (one, other) })
            .map(|(left, right)| SidePair { left, right })
            .collect()
    }

    /// The sides that are in none of the pairs.
    pub fn unpaired<'a>(&'a self, pairs: &[SidePair]) -> impl Iterator<Item = &'a Side> + use<'a> {
        let paired: HashSet<usize> = pairs.iter().flat_map(|it| [it.left, it.right]).collect();
        let sides = self.sides.iter().enumerate();
        sides.filter(move |(index, _)| !paired.contains(index)).map(|(_, side)| side)
    }
}
