//! How the sides differ on one test.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::places::align;
use super::{Answer, Origin, ResultCell, Row, ShownValue, Side, SidePair, StateTable};
use crate::model::UNDEFINED_FLAG;
use crate::run::Observation;

/// What one test shows about one pair of sides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Agreement {
    /// Neither side has the test.
    Absent,
    /// Nothing can be said.
    Open,
    Settled(Gap),
}

/// All false if the two sides agree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Gap {
    /// Whether that side has a final state or a hang that the other lacks.
    pub left_allows_more: bool,
    pub right_allows_more: bool,
    pub flags_differ: bool,
    /// A side has no states, so only the verdicts were compared.
    pub by_verdict: bool,
}

impl Agreement {
    pub fn differs(self) -> bool {
        matches!(self, Self::Settled(gap)
            if gap.left_allows_more || gap.right_allows_more || gap.flags_differ)
    }
}

/// Which sides have a final state.
#[derive(Clone, Debug)]
pub struct SharedState {
    pub satisfies: bool,
    /// For each side, `None` if it lists no states.
    pub presence: Vec<Option<Presence>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Allowed,
    Forbidden,
    /// In this many runs on hardware.
    Seen(u64),
}

#[derive(Debug, Default)]
pub struct Compared {
    /// One for each pair.
    pub agreements: Vec<Agreement>,
    /// The sides of the pairs that are not known to agree.
    pub sides: Vec<usize>,
    pub places: Vec<String>,
    /// The states on which some pair differs.
    pub disputed: Vec<Box<[ShownValue]>>,
    /// The flags on which some pair differs.
    pub flags: Vec<String>,
    /// Whether a wait can last forever on only one side of some pair.
    pub hangs_differ: bool,
    /// For a side that could not be compared, why not.
    pub obstacles: Vec<(usize, String)>,
    /// The hardware that seems to break a model, with no hash to show that it ran this very test.
    pub unconfirmed: Vec<usize>,
    /// Each side's states, over `places`.
    tables: Vec<Option<Arc<StateTable>>>,
}

/// Compiled code runs in one domain. Its translation spells that `ISH`, which raises a flag.
fn as_compiled(answer: &Answer, is_translated: bool) -> Cow<'_, Answer> {
    const ONE_DOMAIN: &str = "Assuming-common-inner-shareable-domain";
    let mut answer = Cow::Borrowed(answer);
    if is_translated && answer.flags.iter().any(|flag| flag == ONE_DOMAIN) {
        answer.to_mut().flags.retain(|flag| flag != ONE_DOMAIN);
    }
    answer
}

impl Compared {
    pub fn new(row: &Row, sides: &[Side], pairs: &[SidePair]) -> Self {
        let empty = StateTable::default();
        let reference = row.reference().unwrap_or(&empty);
        let renamed = &row.test.renamed;
        let tables =
            row.cells.iter().map(|cell| align(cell.states()?, reference, renamed)).collect();
        let mut compared = Self { places: reference.places.clone(), tables, ..Self::default() };
        let mut disputed = BTreeSet::new();
        for &pair in pairs {
            let agreement = match (&row.cells[pair.left], &row.cells[pair.right]) {
                (ResultCell::Missing, ResultCell::Missing) => Agreement::Absent,
                (ResultCell::Decided(_), ResultCell::Decided(_))
                    if row.is_one_test(pair) == Some(false) =>
                {
                    let other = &sides[pair.left].label;
                    let reason =
                        format!("this is another test: its hash is not the one in {other}");
                    compared.obstruct(pair.right, reason)
                }
                (ResultCell::Decided(left), ResultCell::Decided(right)) => {
                    let is_translated = !renamed.is_empty()
                        || [pair.left, pair.right]
                            .iter()
                            .any(|&it| sides[it].origin == Origin::Translation);
                    let [left, right] = [left, right].map(|it| as_compiled(it, is_translated));
                    compared.compare(pair, [&left, &right], sides, &mut disputed)
                }
                (left, right) => {
                    for (side, cell) in [(pair.left, left), (pair.right, right)] {
                        if let Some(reason) = cell.complaint() {
                            compared.obstruct(side, reason.to_owned());
                        }
                    }
                    Agreement::Open
                }
            };
            if agreement.differs() || agreement == Agreement::Open {
                compared.sides.extend([pair.left, pair.right]);
            }
            if agreement.differs()
                && sides[pair.right].is_hardware
                && row.is_one_test(pair).is_none()
            {
                compared.unconfirmed.push(pair.right);
            }
            compared.agreements.push(agreement);
        }
        compared.disputed = disputed.into_iter().collect();
        compared.sides.sort_unstable();
        compared.sides.dedup();
        compared.flags.sort();
        compared.flags.dedup();
        compared
    }

    fn obstruct(&mut self, side: usize, reason: String) -> Agreement {
        if self.obstacles.iter().all(|(other, _)| *other != side) {
            self.obstacles.push((side, reason));
        }
        Agreement::Open
    }

    fn compare(
        &mut self,
        pair: SidePair,
        [left, right]: [&Answer; 2],
        sides: &[Side],
        disputed: &mut BTreeSet<Box<[ShownValue]>>,
    ) -> Agreement {
        for (side, answer) in [(pair.left, left), (pair.right, right)] {
            if let (Some(table), None) = (&answer.states, &self.tables[side]) {
                let (own, others) = (table.places.join(", "), self.places.join(", "));
                let reason = format!("this is another test: it observes {own}, not {others}");
                return self.obstruct(side, reason);
            }
        }
        let on_hardware = sides[pair.right].is_hardware;
        if on_hardware && left.flags.iter().any(|flag| flag == UNDEFINED_FLAG) {
            // Undefined behaviour allows anything.
            return Agreement::Settled(Gap::default());
        }
        let mut gap = gap_in_verdicts(left.observation, right.observation);
        let mut extra = Vec::new();
        if let (Some(one), Some(other)) = (&self.tables[pair.left], &self.tables[pair.right]) {
            extra = only_in(other, one);
            let lacking = if on_hardware { Vec::new() } else { only_in(one, other) };
            let by_states = Gap {
                left_allows_more: !lacking.is_empty(),
                right_allows_more: !extra.is_empty(),
                ..Gap::default()
            };
            let unexplained = if on_hardware {
                gap.right_allows_more
            } else {
                left.observation != right.observation
            };
            if unexplained && by_states == Gap::default() {
                let reason = "this is another test: its states agree, so its condition must differ";
                return self.obstruct(pair.right, reason.to_owned());
            }
            gap = by_states;
            extra.extend(lacking);
        }
        if on_hardware {
            gap.left_allows_more = false;
            if gap.right_allows_more && left.cut_short {
                let reason = "a loop was cut short, so it may yet allow all that the hardware did";
                return self.obstruct(pair.left, reason.to_owned());
            }
        } else if left.flags != right.flags {
            gap.flags_differ = true;
            let unshared =
                |flag: &&String| !(left.flags.contains(flag) && right.flags.contains(flag));
            self.flags.extend(left.flags.iter().chain(&right.flags).filter(unshared).cloned());
        }
        // An execution that hangs is one that the other side does not have.
        if let Some((one, other)) = left.hangs.zip(right.hangs).filter(|(one, other)| one != other)
        {
            self.hangs_differ = true;
            gap.left_allows_more |= one;
            gap.right_allows_more |= other;
        }
        disputed.extend(extra);
        Agreement::Settled(gap)
    }

    pub fn differs(&self) -> bool {
        self.agreements.iter().any(|agreement| agreement.differs())
    }

    pub fn is_open(&self) -> bool {
        self.agreements.contains(&Agreement::Open)
    }

    /// Every state that some side has, sorted.
    pub fn all_states(&self) -> BTreeSet<&[ShownValue]> {
        let states = self.tables.iter().flatten().flat_map(|table| &table.states);
        states.map(|state| &*state.values).collect()
    }

    pub fn share(&self, values: &[ShownValue], sides: &[Side]) -> SharedState {
        let mut satisfies = false;
        let presence = self.tables.iter().zip(sides).map(|(table, side)| {
            let state = table.as_ref()?.find(values);
            satisfies |= state.is_some_and(|state| state.satisfies);
            Some(match state {
                _ if side.is_hardware => Presence::Seen(state.map_or(0, |state| state.seen)),
                Some(_) => Presence::Allowed,
                None => Presence::Forbidden,
            })
        });
        SharedState { presence: presence.collect(), satisfies }
    }
}

fn only_in(table: &Arc<StateTable>, other: &Arc<StateTable>) -> Vec<Box<[ShownValue]>> {
    if Arc::ptr_eq(table, other) {
        return Vec::new();
    }
    let states = table.states.iter().filter(|state| other.find(&state.values).is_none());
    states.map(|state| state.values.clone()).collect()
}

/// `never` may have no states at all, so it is not known to allow anything.
fn gap_in_verdicts(left: Observation, right: Observation) -> Gap {
    use Observation::{Always, Never, Sometimes};
    let allows_more =
        |one, other| matches!((one, other), (Sometimes | Always, Never) | (Sometimes, Always));
    Gap {
        left_allows_more: allows_more(left, right),
        right_allows_more: allows_more(right, left),
        flags_differ: false,
        by_verdict: true,
    }
}
