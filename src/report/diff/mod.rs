//! A comparison of models, for people and for tools.

mod csv;
mod json;
mod markdown;
mod text;
mod wording;

pub use csv::csv;
pub use json::json;
pub use markdown::markdown;
pub use text::text;
pub use wording::{pair_sentences, state_text};

use std::sync::Arc;

use super::condition::condition_text;
use crate::compare::{Answer, Identity, Matrix, ResultCell, Row};
use crate::model::Refusal;
use crate::program::Op;
use crate::run::FileResult;
use crate::run::NoOutcome;

/// What one file adds to a matrix. It is far smaller than the file's whole result.
pub struct LiveRow {
    row: Row,
    results: Result<Vec<(String, ResultCell)>, String>,
}

impl LiveRow {
    pub fn new(result: &FileResult) -> Self {
        let tested = match result {
            Ok(tested) => tested,
            Err(unread) => {
                let test = Identity { file: Some(unread.file.clone()), ..Identity::default() };
                let results = Err(unread.problem.first_error().to_owned());
                return Self { row: Row::new(test, None), results };
            }
        };
        let program = &tested.program;
        let mut results: Vec<(String, ResultCell)> = Vec::new();
        for run in &tested.runs {
            let cell = match &run.result {
                Ok(outcome) => {
                    let mut answer = Answer::of(program, outcome);
                    // Most models agree on most tests, so they share one table.
                    let mut earlier = results.iter().filter_map(|(_, cell)| cell.states());
                    let same = earlier.find(|&table| Some(table) == answer.states.as_ref());
                    answer.states = same.map(Arc::clone).or(answer.states);
                    ResultCell::Decided(answer)
                }
                Err(NoOutcome::Undecided(reason)) => ResultCell::Undecided(reason.to_string()),
                Err(NoOutcome::Refused(Refusal::Language(error))) => {
                    ResultCell::Mismatched(error.message.clone())
                }
                Err(_) => ResultCell::Failed(run.complaint().unwrap_or_default()),
            };
            results.push((run.model.name().to_owned(), cell));
        }
        let renamed = program.renamed().into_iter().flatten();
        let test = Identity {
            name: Some(program.name.clone()),
            file: Some(tested.source.name.clone()),
            hash: program.metadata.iter().find(|it| it.0 == "Hash").map(|it| it.1.clone()),
            condition: Some(condition_text(program)),
            renamed: renamed.map(|(old, new)| (old.to_owned(), new.to_owned())).collect(),
        };
        let code = program.threads.iter().flat_map(|thread| &thread.code);
        let is_event = |op: &Op| op.access().is_some() || matches!(op, Op::Fence { .. });
        let events = Some(code.filter(|instruction| is_event(&instruction.op)).count());
        Self { row: Row::new(test, events), results: Ok(results) }
    }

    pub fn add_as_translation(self, matrix: &mut Matrix, source: usize, dialect: &str) {
        matrix.add_translation(source, (dialect, self.row.test), self.results.unwrap_or_default());
    }

    /// A file that could not be read fails under every model, and there is always one.
    pub fn into_matrix(rows: Vec<Self>) -> Matrix {
        let mut matrix = Matrix::default();
        let mut unread = Vec::new();
        for Self { row, results } in rows {
            let index = matrix.rows.len();
            matrix
                .add_live(row, results.map_err(|it| unread.push((index, it))).unwrap_or_default());
        }
        if matrix.sides.is_empty() && !unread.is_empty() {
            matrix.add_live_side("drover".to_owned());
        }
        for (index, problem) in unread {
            matrix.rows[index].cells.fill(ResultCell::Failed(problem));
        }
        matrix
    }
}
