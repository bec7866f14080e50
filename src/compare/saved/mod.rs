//! Reads saved results: drover's JSON lines, and the logs of herd7, litmus7 and rmem.

mod json;
mod log;

use std::borrow::Cow;

use super::{Identity, ResultCell, ShownValue, StateRow, StateTable};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::Dialect;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SavedResult {
    pub test: Identity,
    pub cell: ResultCell,
}

/// The results of one model, or of one machine.
#[derive(Debug, Default)]
pub struct SavedColumn {
    pub model: Option<String>,
    pub is_hardware: bool,
    pub entries: Vec<SavedResult>,
}

/// All that could be read, and what was wrong with the rest.
#[derive(Debug, Default)]
pub struct Saved {
    pub columns: Vec<SavedColumn>,
    pub problems: Vec<Diagnostic>,
}

/// `None` if the text holds no saved results.
pub fn read(text: &str) -> Option<Saved> {
    let first_word = text.split_whitespace().next()?;
    let is_dialect = |dialect: &Dialect| dialect.keyword() == first_word;
    // A test may quote a log in a comment.
    if first_word.starts_with("(*") || Dialect::ALL.iter().any(is_dialect) {
        None
    } else if json::is_json(text) {
        Some(json::read(text))
    } else {
        log::is_log(text).then(|| log::read(text))
    }
}

/// Each line without the space around it, and where that is.
fn lines(text: &str) -> impl Iterator<Item = (&str, Span)> + Clone {
    text.split('\n').scan(0, |next, line| {
        let start = *next + line.len() - line.trim_start().len();
        *next += line.len() + 1;
        Some((line.trim(), Span::new(start, start + line.trim().len())))
    })
}

/// Gathers states that name their places one by one, in any order.
#[derive(Default)]
struct TableBuilder {
    places: Vec<String>,
    states: Vec<StateRow>,
}

impl TableBuilder {
    /// Fails if the state has other places than the first one had.
    fn add(
        &mut self,
        mut bindings: Vec<(Cow<str>, ShownValue)>,
        satisfies: bool,
        seen: u64,
    ) -> Result<(), &'static str> {
        const UNEVEN: &str = "this state has other places than the one before it";
        if self.states.is_empty() {
            self.places = bindings.iter().map(|(place, _)| place.to_string()).collect();
        }
        if bindings.len() != self.places.len() {
            return Err(UNEVEN);
        }
        for (column, place) in self.places.iter().enumerate() {
            let offset = bindings[column..].iter().position(|(name, _)| name == place);
            bindings.swap(column, column + offset.ok_or(UNEVEN)?);
        }
        let values = bindings.into_iter().map(|(_, value)| value).collect();
        self.states.push(StateRow { values, satisfies, seen });
        Ok(())
    }

    fn finish(self) -> StateTable {
        StateTable::new(self.places, self.states)
    }
}

#[cfg(test)]
mod tests {
    use super::{ResultCell, read};

    const SAMPLES: [&str; 3] = [
        include_str!("../../../tests/suite/fixtures/saved/version-1.jsonl"),
        include_str!("../../../tests/suite/fixtures/saved/herd.log"),
        include_str!("../../../tests/suite/fixtures/saved/hardware.log"),
    ];

    fn results(text: &str) -> Vec<(Option<String>, Option<String>, ResultCell)> {
        let mut results = Vec::new();
        for column in read(text).into_iter().flat_map(|saved| saved.columns) {
            let entries = column.entries.into_iter();
            results.extend(entries.map(|it| (column.model.clone(), it.test.name, it.cell)));
        }
        results
    }

    #[test]
    fn a_file_that_is_cut_anywhere_gives_no_wrong_result() {
        for sample in &SAMPLES[..2] {
            let whole = results(sample);
            assert!(whole.len() >= 2);
            for end in 0..sample.len() {
                assert!(
                    results(&sample[..end]).iter().all(|result| whole.contains(result)),
                    "{end}"
                );
            }
        }
    }

    #[test]
    fn damage_is_located_within_the_text() {
        let mut random = fastrand::Rng::with_seed(6);
        let mut problems = 0;
        for _ in 0..1500 {
            let mut text: Vec<char> = SAMPLES[random.usize(..3)].chars().collect();
            for _ in 0..3 {
                let at = random.usize(..text.len());
                text[at] = random.choice("é\n {}[]=;:>\"0".chars().collect::<Vec<_>>()).unwrap();
            }
            let text = String::from_iter(text);
            for problem in read(&text).into_iter().flat_map(|saved| saved.problems) {
                problems += 1;
                assert!(text.get(problem.labels[0].span.range()).is_some());
            }
        }
        assert!(problems > 500);
    }
}
