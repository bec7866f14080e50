//! Proves that a model's relations hold a pair wherever a pattern of events occurs.
//!
//! The lower bounds of a [`GrowingModel`] are monotone. So what they derive from just the events
//! and edges of a pattern, they derive in every execution that has those. This is the canonical
//! instance of a conjunctive query (Chandra and Merlin, STOC 1977), and a proof, not a sample.

use smallvec::SmallVec;

use crate::base::budget::{Budget, Undecided};
use crate::model::growing::{
    BaseRelation, ClassSet, ForbiddenPairs, FormulaId, Formulas, GrowingCheck, Pairs,
    RelationFormula, Sharing, members,
};

const MOST_EVENTS: usize = 4;

/// Two events are in one thread, or at one location, if they have the same number for it, and are
/// not if they have different ones. With no number, either may be so.
#[derive(Clone, Copy)]
pub struct PatternEvent {
    pub classes: ClassSet,
    pub thread: Option<u8>,
    pub location: Option<u8>,
}

/// Distinct events, and edges between them by their indices. `amo` has no others among them.
#[derive(Clone, Default)]
pub struct EventPattern {
    pub events: SmallVec<[PatternEvent; MOST_EVENTS]>,
    pub edges: SmallVec<[(BaseRelation, usize, usize); 8]>,
    /// Two accesses of one thread and location with no write to it between them.
    pub adjacent: Option<(usize, usize)>,
}

/// A bit for each pair of a pattern's events.
type PatternEdges = u16;

fn edge(from: usize, to: usize) -> PatternEdges {
    1 << (from * MOST_EVENTS + to)
}

fn gather(holds: impl Fn(usize, usize) -> bool) -> PatternEdges {
    let pairs = (0..MOST_EVENTS * MOST_EVENTS).map(|it| (it / MOST_EVENTS, it % MOST_EVENTS));
    pairs.filter(|&(from, to)| holds(from, to)).fold(0, |all, (from, to)| all | edge(from, to))
}

fn row(edges: PatternEdges, from: usize) -> PatternEdges {
    edges >> (from * MOST_EVENTS) & 0xf
}

fn compose(first: PatternEdges, second: PatternEdges) -> PatternEdges {
    // Each row that has the middle event takes a copy of the middle's row.
    (0..MOST_EVENTS).fold(0, |all, middle| all | ((first >> middle & 0x1111) * row(second, middle)))
}

fn transposed(edges: PatternEdges) -> PatternEdges {
    gather(|from, to| edges & edge(to, from) != 0)
}

pub struct PatternProver<'a> {
    formulas: &'a Formulas,
    /// All that the goals are computed from, operands first.
    ids: Vec<FormulaId>,
    budget: &'a Budget<'a>,
}

impl<'a> PatternProver<'a> {
    pub fn new(
        formulas: &'a Formulas,
        goals: impl Iterator<Item = FormulaId>,
        budget: &'a Budget<'a>,
    ) -> Self {
        Self { formulas, ids: formulas.reachable(goals), budget }
    }

    /// Whether every execution with the pattern fails one of the checks.
    pub fn refutes(
        &self,
        checks: &[GrowingCheck],
        pattern: &EventPattern,
    ) -> Result<bool, Undecided> {
        let reflexive = gather(|from, to| from == to);
        self.proves(pattern, &|values| {
            checks.iter().any(|check| match check.violation {
                ForbiddenPairs::AnyPair => values[check.subject.index()] != 0,
                ForbiddenPairs::Reflexive => values[check.subject.index()] & reflexive != 0,
            })
        })
    }

    /// Whether a relation always leads from the pattern's first event to its second.
    pub fn relates(&self, relation: FormulaId, pattern: &EventPattern) -> Result<bool, Undecided> {
        self.proves(pattern, &|values| values[relation.index()] & edge(0, 1) != 0)
    }

    /// Tries all the classes of each event at once, and if that fails, one by one.
    fn proves(
        &self,
        pattern: &EventPattern,
        goal: &dyn Fn(&[PatternEdges]) -> bool,
    ) -> Result<bool, Undecided> {
        self.budget.spend(self.ids.len() as u64 / 16)?;
        if pattern.events.iter().any(|it| it.classes == 0) || goal(&self.evaluate(pattern)) {
            return Ok(true);
        }
        let Some(open) = pattern.events.iter().position(|it| !it.classes.is_power_of_two()) else {
            return Ok(false);
        };
        for class in members(pattern.events[open].classes) {
            let mut case = pattern.clone();
            case.events[open].classes = 1 << class;
            if !self.proves(&case, goal)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn evaluate(&self, pattern: &EventPattern) -> Vec<PatternEdges> {
        let mut values = vec![0; self.formulas.len()];
        let is_recursive = self
            .ids
            .iter()
            .any(|&it| matches!(self.formulas.get(it), RelationFormula::Variable(_)));
        loop {
            let mut is_settled = true;
            for &id in &self.ids {
                let value = self.derived(id, pattern, &values);
                is_settled &= std::mem::replace(&mut values[id.index()], value) == value;
            }
            if is_settled || !is_recursive {
                return values;
            }
        }
    }

    fn derived(
        &self,
        id: FormulaId,
        pattern: &EventPattern,
        values: &[PatternEdges],
    ) -> PatternEdges {
        let (formulas, of) = (self.formulas, |id: FormulaId| values[id.index()]);
        let keep = |edges: PatternEdges, holds: &dyn Fn(usize, usize) -> bool| match edges {
            0 => 0,
            _ => gather(|from, to| edges & edge(from, to) != 0 && holds(from, to)),
        };
        let certain = |edges, pairs: &Pairs| {
            keep(edges, &|from, to| {
                self.for_every_case(pattern, from, to, |class, sharing| {
                    pairs.sources(class, sharing)
                })
            })
        };
        let (length, starts) =
            (pattern.events.len(), |edges| gather(|from, to| from == to && row(edges, from) != 0));
        match formulas.get(id) {
            RelationFormula::Empty => 0,
            RelationFormula::Base(BaseRelation::Local("si")) => {
                let accesses = formulas.may(id).range();
                gather(|from, to| {
                    from == to
                        && pattern.events.get(to).is_some_and(|it| it.classes & !accesses == 0)
                })
            }
            RelationFormula::Base(base) => {
                gather(|from, to| pattern.edges.contains(&(base, from, to)))
            }
            RelationFormula::Pairs(pairs) => {
                certain(gather(|from, to| from.max(to) < length), formulas.pairs_of(pairs))
            }
            RelationFormula::Filter(pairs, inner) => certain(of(inner), formulas.pairs_of(pairs)),
            RelationFormula::Union(left, right) => of(left) | of(right),
            RelationFormula::Intersection(left, right) => of(left) & of(right),
            RelationFormula::Difference(left, right) => {
                keep(of(left), &|from, to| self.is_absent(right, pattern, from, to))
            }
            RelationFormula::Sequence(left, right) => compose(of(left), of(right)),
            RelationFormula::Inverse(inner) => transposed(of(inner)),
            RelationFormula::Plus(inner) => {
                (0..2).fold(of(inner), |edges, _| edges | compose(edges, edges))
            }
            RelationFormula::Domain(inner) => starts(of(inner)),
            RelationFormula::Range(inner) => starts(transposed(of(inner))),
            RelationFormula::Variable(variable) => of(formulas.equation(variable)),
        }
    }

    /// Whether the first event is among `sources`, whatever classes the two have and whatever they share.
    fn for_every_case(
        &self,
        pattern: &EventPattern,
        from: usize,
        to: usize,
        sources: impl Fn(usize, Sharing) -> ClassSet,
    ) -> bool {
        let (first, second) = (pattern.events[from], pattern.events[to]);
        let agrees = |one: Option<u8>, other: Option<u8>, shared: bool| {
            one.zip(other).is_none_or(|it| (it.0 == it.1) == shared)
        };
        let is_possible = |&sharing: &Sharing| match sharing {
            Sharing::Identity => from == to,
            _ => {
                from != to
                    && agrees(first.thread, second.thread, sharing.has_thread())
                    && agrees(first.location, second.location, sharing.has_location())
            }
        };
        Sharing::ALL.into_iter().filter(is_possible).all(|sharing| {
            members(second.classes).all(|class| {
                first.classes
                    & self.formulas.universe.sources(class, sharing)
                    & !sources(class, sharing)
                    == 0
            })
        })
    }

    /// Whether a pair is in a relation in no execution with the pattern.
    fn is_absent(&self, id: FormulaId, pattern: &EventPattern, from: usize, to: usize) -> bool {
        let (formulas, amo) = (self.formulas, BaseRelation::Local("amo"));
        let is_po = |id| {
            formulas.any_conjunct(id, &|it| it == RelationFormula::Base(BaseRelation::Local("po")))
        };
        let passes_write = |formula| {
            let RelationFormula::Sequence(first, second) = formula else { return false };
            let writes =
                formulas.universe.between(ClassSet::MAX, formulas.classes.select(|it| it.writes()));
            is_po(first)
                && is_po(second)
                && formulas.may(first).is_within(&writes.sharing(Sharing::AT_LOCATION))
        };
        self.for_every_case(pattern, from, to, |class, sharing| {
            !formulas.may(id).sources(class, sharing)
        }) || (pattern.adjacent == Some((from, to)) && formulas.any_conjunct(id, &passes_write))
            || (!pattern.edges.contains(&(amo, from, to))
                && formulas.any_conjunct(id, &|it| it == RelationFormula::Base(amo)))
    }
}
