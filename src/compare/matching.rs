//! Which saved result belongs to which test. Names are not unique, and paths change.

use indexmap::IndexMap;

use super::places::usual_name;
use super::saved::SavedResult;
use super::{Identity, ResultCell, Row};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Match {
    Row(usize),
    /// One of several different results, any of which could be meant for these rows.
    Unclear {
        rows: Vec<usize>,
        results: usize,
    },
    None,
}

/// Something besides its name that may single a test out.
type Clue = fn(&Identity, &[ResultCell]) -> Option<String>;

/// The surest first.
const CLUES: [Clue; 6] = [
    |test, _| path_ending(test, usize::MAX),
    |test, _| test.hash.clone(),
    |test, _| path_ending(test, 2),
    |test, _| path_ending(test, 1),
    |test, _| Some(test.condition.as_ref()?.replace(['[', ']', '(', ')', ' '], "")),
    |_, cells| {
        let table = cells.iter().filter_map(ResultCell::states).find(|it| !it.states.is_empty())?;
        let mut places: Vec<String> = table.places.iter().map(|it| usual_name(it)).collect();
        places.sort();
        Some(places.join(" "))
    },
];

fn path_ending(test: &Identity, parts: usize) -> Option<String> {
    let all = test.file.as_ref()?.rsplit(['/', '\\']).filter(|part| !matches!(*part, "" | "."));
    Some(all.take(parts).collect::<Vec<_>>().join("/"))
}

/// Rows and entries that look alike.
#[derive(Default)]
struct Group {
    rows: Vec<usize>,
    entries: Vec<usize>,
}

struct Matcher<'a> {
    rows: &'a [Row],
    entries: &'a [SavedResult],
    matches: Vec<Match>,
    taken: Vec<bool>,
}

/// A match for each entry, and the names whose results could be paired only by their order.
pub fn match_up(rows: &[Row], entries: &[SavedResult]) -> (Vec<Match>, Vec<String>) {
    let (matches, taken) = (vec![Match::None; entries.len()], vec![false; rows.len()]);
    let mut matcher = Matcher { rows, entries, matches, taken };
    matcher.pair_unique(|test, _| test.name.clone());
    for clue in CLUES {
        matcher.pair_unique(|test, cells| Some((test.name.clone()?, clue(test, cells)?)));
    }
    // A file that could not be read has no name.
    for parts in [usize::MAX, 1] {
        for group in matcher.groups(|test, _| path_ending(test, parts)) {
            if let ([row], [entry]) = (&group.rows[..], &group.entries[..])
                && (rows[*row].test.name.is_none() || entries[*entry].test.name.is_none())
            {
                matcher.pair(&group);
            }
        }
    }
    let mut guessed = Vec::new();
    for group in matcher.groups(|test, _| test.name.clone()) {
        let first = &entries[group.entries[0]];
        if group.rows.len() == group.entries.len() {
            if group.entries.iter().any(|&entry| entries[entry].cell != first.cell) {
                guessed.push(first.test.title().to_owned());
            }
            matcher.pair(&group);
        } else {
            let results = group.entries.len();
            let mut rows = group.rows;
            for entry in group.entries {
                matcher.matches[entry] =
                    Match::Unclear { rows: std::mem::take(&mut rows), results };
            }
        }
    }
    (matcher.matches, guessed)
}

impl Matcher<'_> {
    /// The rows and entries that are still free, by a key that some of both have.
    fn groups<K: std::hash::Hash + Eq>(
        &self,
        key: impl Fn(&Identity, &[ResultCell]) -> Option<K>,
    ) -> Vec<Group> {
        let mut groups: IndexMap<K, Group> = IndexMap::new();
        for (index, entry) in self.entries.iter().enumerate() {
            if self.matches[index] == Match::None
                && let Some(key) = key(&entry.test, std::slice::from_ref(&entry.cell))
            {
                groups.entry(key).or_default().entries.push(index);
            }
        }
        for (index, row) in self.rows.iter().enumerate().filter(|&(index, _)| !self.taken[index]) {
            if let Some(group) = key(&row.test, &row.cells).and_then(|key| groups.get_mut(&key)) {
                group.rows.push(index);
            }
        }
        groups.into_values().filter(|group| !group.rows.is_empty()).collect()
    }

    fn pair_unique<K: std::hash::Hash + Eq>(
        &mut self,
        key: impl Fn(&Identity, &[ResultCell]) -> Option<K>,
    ) {
        for group in self.groups(key) {
            // A log may hold one result twice.
            let first = &self.entries[group.entries[0]];
            if group.rows.len() == 1 && group.entries.iter().all(|&it| self.entries[it] == *first) {
                self.pair(&group);
            }
        }
    }

    fn pair(&mut self, group: &Group) {
        for (&row, &entry) in group.rows.iter().cycle().zip(&group.entries) {
            self.taken[row] = true;
            self.matches[entry] = Match::Row(row);
        }
    }
}
