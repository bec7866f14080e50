//! Compares the results of models, whether they were just computed or saved earlier.
//!
//! Results are laid out as a [`Matrix`], with a row for each test and a column for each
//! [`Side`]. A [`Comparison`] then holds pairs of columns against each other.

mod answer;
mod difference;
mod matching;
mod matrix;
mod places;
pub mod saved;
mod summary;

pub use answer::{Answer, ResultCell, ShownValue, StateRow, StateTable};
pub use difference::{Agreement, Compared, Presence};
pub use matrix::{Identity, Matrix, Origin, Row, Side, SidePair};
pub use summary::{Examples, PairSummary, Strength};

pub struct Comparison {
    pub matrix: Matrix,
    /// One for each row of the matrix.
    pub tests: Vec<Compared>,
    pub pairs: Vec<PairSummary>,
}

impl Comparison {
    pub fn new(matrix: Matrix, pairs: &[SidePair]) -> Self {
        let tests: Vec<Compared> =
            matrix.rows.iter().map(|row| Compared::new(row, &matrix.sides, pairs)).collect();
        let summarise = |(index, &pair)| PairSummary::new(&matrix, &tests, index, pair);
        let pairs = pairs.iter().enumerate().map(summarise).collect();
        Self { matrix, tests, pairs }
    }

    pub fn rows(&self) -> impl Iterator<Item = (&Row, &Compared)> {
        self.matrix.rows.iter().zip(&self.tests)
    }

    /// The tests that are not known to agree.
    pub fn notable(&self) -> impl Iterator<Item = (&Row, &Compared)> {
        self.rows().filter(|(_, test)| test.differs() || test.is_open())
    }

    pub fn label(&self, side: usize) -> &str {
        &self.matrix.sides[side].label
    }
}
