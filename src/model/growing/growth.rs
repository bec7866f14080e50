//! Which pairs a relation can gain when one step's events are added to an execution.
//!
//! The formulas are evaluated on five *roles*: one for all the old events, and one for each kind
//! of new event. That over-approximates every execution and every step, so what it rules out
//! never happens.

use super::formula::{BaseRelation, FormulaId, Formulas, RelationFormula};
use super::pairs::{ClassSet, Pairs};
use super::{ForbiddenPairs, GrowingCheck};
use crate::execution::EventKind;

const OLD: usize = 0;
const NEW_READ: usize = 1;
const NEW_UPDATE: usize = 2;
const NEW_WRITE: usize = 3;
const ROLES: usize = 5;

/// For each role of a pair's second event, a bit for each role of its first.
type RoleMatrix = [u8; ROLES];

#[derive(Clone, Copy, Default, PartialEq)]
struct Growth {
    may: RoleMatrix,
    /// The pairs that it may have now and not have had before.
    gained: RoleMatrix,
}

/// Where the step's events go.
#[derive(Clone, Copy, PartialEq)]
enum StepPlacement {
    /// Anywhere. This tells only of relations that depend on no choice.
    Any,
    /// Last in every order, with each read reading the last write. A load-exclusive and its
    /// store-exclusive are one step.
    Last,
}

fn matrix(holds: impl Fn(usize, usize) -> bool) -> RoleMatrix {
    std::array::from_fn(|to| {
        (0..ROLES).fold(0, |set, from| set | u8::from(holds(from, to)) << from)
    })
}

fn has(relation: RoleMatrix, from: usize, to: usize) -> bool {
    relation[to] >> from & 1 == 1
}

fn either(one: RoleMatrix, other: RoleMatrix) -> RoleMatrix {
    std::array::from_fn(|to| one[to] | other[to])
}

fn both(one: RoleMatrix, other: RoleMatrix) -> RoleMatrix {
    std::array::from_fn(|to| one[to] & other[to])
}

fn then(first: RoleMatrix, second: RoleMatrix) -> RoleMatrix {
    matrix(|from, to| (0..ROLES).any(|middle| has(first, from, middle) && has(second, middle, to)))
}

impl Growth {
    /// For a relation that keeps to the pairs of old events that it had.
    fn given(may: RoleMatrix) -> Self {
        Self { may, gained: both(may, matrix(|from, to| (from, to) != (OLD, OLD))) }
    }

    fn each(self, change: impl Fn(RoleMatrix) -> RoleMatrix) -> Self {
        Self { may: change(self.may), gained: change(self.gained) }
    }

    fn or(self, other: Self) -> Self {
        Self { may: either(self.may, other.may), gained: either(self.gained, other.gained) }
    }

    fn joined(self, other: Self, join: fn(RoleMatrix, RoleMatrix) -> RoleMatrix) -> Self {
        let gained = either(join(self.gained, other.may), join(self.may, other.gained));
        Self { may: join(self.may, other.may), gained }
    }
}

fn base_pairs(relation: BaseRelation, placement: StepPlacement) -> RoleMatrix {
    let read_then_write = |from, to| (from, to) == (NEW_READ, NEW_WRITE);
    matrix(|from, to| match relation {
        BaseRelation::Local("si" | "sm") => from == to,
        BaseRelation::Local("same-instance") => true,
        BaseRelation::Local("amo") => (from, to) == (OLD, OLD) || read_then_write(from, to),
        BaseRelation::Local("rmw") if placement == StepPlacement::Last => {
            (from, to) == (OLD, OLD) || read_then_write(from, to)
        }
        // Outside machine code, the pieces of one access are in program order.
        BaseRelation::Local(_) if placement == StepPlacement::Any => from == OLD || to != OLD,
        BaseRelation::Local(_) | BaseRelation::FromReads => {
            from == OLD || read_then_write(from, to)
        }
        BaseRelation::ReadsFrom | BaseRelation::Order(_) => from == OLD,
        BaseRelation::UpdateFromReads => from == to,
    })
}

impl Formulas {
    fn growth(&self, root: FormulaId, placement: StepPlacement) -> Growth {
        let of_kind = |kind| self.classes.select(|it| it.kind == kind && !it.is_initial());
        let mut roles: [ClassSet; ROLES] = [self.classes.select(|it| !it.is_inner()); ROLES];
        roles[NEW_READ] = of_kind(EventKind::Read);
        roles[NEW_UPDATE] = of_kind(EventKind::Update);
        roles[NEW_WRITE] = of_kind(EventKind::Write);
        roles[ROLES - 1] &= self.classes.select(|it| !it.reads() && !it.writes());
        let by_class = |pairs: &Pairs| {
            let is_diagonal = pairs.is_diagonal();
            matrix(|from, to| (from == to || !is_diagonal) && pairs.links(roles[from], roles[to]))
        };
        let ids = self.reachable([root]);
        let possible: Vec<_> = ids.iter().map(|&id| by_class(self.may(id))).collect();
        let mut values = vec![Growth::default(); self.len()];
        loop {
            let mut is_settled = true;
            for (&id, &possible) in ids.iter().zip(&possible) {
                let value = self.grown(id, placement, &values).each(|it| both(it, possible));
                is_settled &= std::mem::replace(&mut values[id.index()], value) == value;
            }
            if is_settled {
                return values[root.index()];
            }
        }
    }

    fn grown(&self, id: FormulaId, placement: StepPlacement, values: &[Growth]) -> Growth {
        let of = |id: FormulaId| values[id.index()];
        let inverse = |it| matrix(|from, to| has(it, to, from));
        let range = |it: RoleMatrix| matrix(|from, to| from == to && it[to] != 0);
        match self.get(id) {
            RelationFormula::Empty => Growth::default(),
            RelationFormula::Base(relation) => Growth::given(base_pairs(relation, placement)),
            RelationFormula::Pairs(_) => Growth::given(matrix(|_, _| true)),
            // What a monotone difference subtracts never loses a pair.
            RelationFormula::Filter(_, inner) | RelationFormula::Difference(inner, _) => of(inner),
            RelationFormula::Union(left, right) => of(left).or(of(right)),
            RelationFormula::Intersection(left, right) => of(left).joined(of(right), both),
            RelationFormula::Sequence(left, right) => of(left).joined(of(right), then),
            RelationFormula::Inverse(inner) => of(inner).each(inverse),
            RelationFormula::Plus(inner) => of(inner).or(of(id).joined(of(inner), then)),
            RelationFormula::Domain(inner) => of(inner).each(inverse).each(range),
            RelationFormula::Range(inner) => of(inner).each(range),
            RelationFormula::Variable(variable) => of(self.equation(variable)),
        }
    }

    /// For a formula that is static and monotone.
    pub(super) fn may_gain_old_pairs(&self, id: FormulaId) -> bool {
        has(self.growth(id, StepPlacement::Any).gained, OLD, OLD)
    }

    /// Whether a check that holds still does after a step whose events come last. That is
    /// TruSt's *extensibility* (Kokologiannakis, Marmanis, Gladstein and Vafeiadis, POPL 2022).
    pub(super) fn survives_extension(&self, check: GrowingCheck) -> bool {
        let gained = self.growth(check.subject, StepPlacement::Last).gained;
        match check.violation {
            ForbiddenPairs::AnyPair => gained == RoleMatrix::default(),
            ForbiddenPairs::Reflexive => !(0..ROLES).any(|role| has(gained, role, role)),
        }
    }
}
