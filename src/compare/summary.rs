//! How two sides stand to each other over all the tests.

use super::{Agreement, Compared, Matrix, SidePair};

/// Of the left side to the right, on the tests that were compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strength {
    Equal,
    /// It allows less.
    Stronger,
    Weaker,
    Incomparable,
    /// The same final states, but other flags.
    FlagsDiffer,
    /// It allows all that the hardware did.
    Consistent,
    /// The hardware did something that it forbids.
    Violated,
    /// No test could be compared.
    Unknown,
}

impl Strength {
    pub fn name(self) -> &'static str {
        match self {
            Self::Equal => "equal",
            Self::Stronger => "stronger",
            Self::Weaker => "weaker",
            Self::Incomparable => "incomparable",
            Self::FlagsDiffer => "flags-differ",
            Self::Consistent => "consistent",
            Self::Violated => "violated",
            Self::Unknown => "unknown",
        }
    }
}

/// The tests that show one kind of difference.
#[derive(Clone, Copy, Debug, Default)]
pub struct Examples {
    pub tests: usize,
    /// A row of the matrix.
    pub smallest: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct PairSummary {
    pub pair: SidePair,
    pub strength: Strength,
    pub agreeing: usize,
    pub differing: usize,
    pub open: usize,
    /// Of the tests that were compared, how many by their verdicts alone.
    pub by_verdict: usize,
    pub left_allows_more: Examples,
    pub right_allows_more: Examples,
    pub flags_differ: Examples,
}

impl PairSummary {
    /// `index` is the pair's position in each test's agreements.
    pub fn new(matrix: &Matrix, tests: &[Compared], index: usize, pair: SidePair) -> Self {
        let agreements = || tests.iter().map(|test| test.agreements[index]);
        let gaps = || {
            agreements().enumerate().filter_map(|(row, agreement)| match agreement {
                Agreement::Settled(gap) => Some((row, gap)),
                _ => None,
            })
        };
        // A saved result does not give the test's text, but a small test has few places and states.
        let size = |&index: &usize| {
            let row = &matrix.rows[index];
            let same_verdict = row.cells[pair.left].word() == row.cells[pair.right].word();
            let states = row.cells[pair.left].states().map(|table| table.states.len());
            (row.events.unwrap_or(usize::MAX), same_verdict, tests[index].places.len(), states)
        };
        let evidence = |shows: fn(super::difference::Gap) -> bool| {
            let rows = || gaps().filter(|&(_, gap)| shows(gap)).map(|(row, _)| row);
            Examples { tests: rows().count(), smallest: rows().min_by_key(size) }
        };
        let left_allows_more = evidence(|gap| gap.left_allows_more);
        let right_allows_more = evidence(|gap| gap.right_allows_more);
        let flags_differ = evidence(|gap| gap.flags_differ);
        let (settled, on_hardware) = (gaps().count(), matrix.sides[pair.right].is_hardware);
        let strength = match (left_allows_more.tests > 0, right_allows_more.tests > 0) {
            _ if settled == 0 => Strength::Unknown,
            (_, true) if on_hardware => Strength::Violated,
            _ if on_hardware => Strength::Consistent,
            (true, true) => Strength::Incomparable,
            (true, false) => Strength::Weaker,
            (false, true) => Strength::Stronger,
            _ if flags_differ.tests > 0 => Strength::FlagsDiffer,
            _ => Strength::Equal,
        };
        let differing = agreements().filter(|agreement| agreement.differs()).count();
        Self {
            pair,
            strength,
            agreeing: settled - differing,
            differing,
            open: agreements().filter(|&agreement| agreement == Agreement::Open).count(),
            by_verdict: gaps().filter(|(_, gap)| gap.by_verdict).count(),
            left_allows_more,
            right_allows_more,
            flags_differ,
        }
    }
}
