//! A model's relations for one program, as simplified expressions that share their parts.
//!
//! A set of events is the identity on it. Each expression has a may set, by classes of events,
//! so whatever the program cannot exercise disappears as it is built.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::pairs::{ClassSet, ClassTable, Pairs, Sharing};
use crate::base::ids::index_type;
use crate::lowering::{ClassOrigin, EventClass};

index_type!(FormulaId);
index_type!(PairsId);
index_type!(
    /// One of the total orders that a model chooses, such as co.
    OrderId
);
index_type!(
    /// A variable of a system of equations.
    VariableId
);

/// A relation whose pairs the search supplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BaseRelation {
    /// One that a thread's own path decides, by its name in cat: `po`, `rmw`, `addr`.
    Local(&'static str),
    ReadsFrom,
    /// `rf^-1; co`, less the identity.
    FromReads,
    /// The rest of `rf^-1; co`: the one-event updates that follow their source.
    UpdateFromReads,
    Order(OrderId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RelationFormula {
    Empty,
    Base(BaseRelation),
    Pairs(PairsId),
    Filter(PairsId, FormulaId),
    Union(FormulaId, FormulaId),
    Intersection(FormulaId, FormulaId),
    Difference(FormulaId, FormulaId),
    Sequence(FormulaId, FormulaId),
    Inverse(FormulaId),
    Plus(FormulaId),
    Domain(FormulaId),
    Range(FormulaId),
    /// The least solution of its equation.
    Variable(VariableId),
}

#[derive(Clone, Copy, Debug)]
struct FormulaFacts {
    may: PairsId,
    /// It depends on no choice of rf or of an order.
    is_static: bool,
    /// It only gains pairs as an execution gains events and edges.
    is_monotone: bool,
}

#[derive(Debug)]
pub struct Formulas {
    pub classes: ClassTable,
    pub universe: Pairs,
    /// co, if it orders the writes and nothing else.
    pub coherence: Option<FormulaId>,
    nodes: IndexMap<RelationFormula, FormulaFacts, FxBuildHasher>,
    pairs: IndexSet<Pairs, FxBuildHasher>,
    /// The right side of each variable's equation.
    equations: Vec<FormulaId>,
}

impl RelationFormula {
    pub fn operands(self) -> impl Iterator<Item = FormulaId> {
        let both = match self {
            Self::Empty | Self::Base(_) | Self::Pairs(_) | Self::Variable(_) => [None, None],
            Self::Filter(_, only)
            | Self::Inverse(only)
            | Self::Plus(only)
            | Self::Domain(only)
            | Self::Range(only) => [Some(only), None],
            Self::Union(left, right)
            | Self::Intersection(left, right)
            | Self::Difference(left, right)
            | Self::Sequence(left, right) => [Some(left), Some(right)],
        };
        both.into_iter().flatten()
    }
}

impl FormulaId {
    pub const EMPTY: Self = Self(0);
}

impl Formulas {
    pub fn new(classes: ClassTable) -> Self {
        let universe = Pairs::universe(&classes);
        let facts = FormulaFacts { may: PairsId(0), is_static: true, is_monotone: true };
        Self {
            nodes: [(RelationFormula::Empty, facts)].into_iter().collect(),
            pairs: [universe.sharing(&[])].into_iter().collect(),
            equations: Vec::new(),
            coherence: None,
            classes,
            universe,
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn get(&self, id: FormulaId) -> RelationFormula {
        *self.nodes.get_index(id.index()).expect("ids come from this table").0
    }

    pub fn pairs_of(&self, id: PairsId) -> &Pairs {
        &self.pairs[id.index()]
    }

    /// Holds every pair that it can have in any execution.
    pub fn may(&self, id: FormulaId) -> &Pairs {
        self.pairs_of(self.nodes[id.index()].may)
    }

    pub fn is_monotone(&self, id: FormulaId) -> bool {
        self.nodes[id.index()].is_monotone
    }

    pub fn equation(&self, variable: VariableId) -> FormulaId {
        self.equations[variable.index()]
    }

    /// What some formulas are computed from, themselves included, operands first.
    pub fn reachable(&self, roots: impl IntoIterator<Item = FormulaId>) -> Vec<FormulaId> {
        let (mut seen, mut pending) = (vec![false; self.len()], Vec::from_iter(roots));
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut seen[id.index()], true) {
                pending.extend(self.get(id).operands());
                if let RelationFormula::Variable(variable) = self.get(id) {
                    pending.push(self.equation(variable));
                }
            }
        }
        (0..self.len()).filter(|&it| seen[it]).map(FormulaId::new).collect()
    }

    /// The operands of a nest of unions.
    pub fn alternatives(&self, id: FormulaId) -> Vec<FormulaId> {
        let (mut found, mut pending) = (IndexSet::<_, FxBuildHasher>::default(), vec![id]);
        while let Some(id) = pending.pop() {
            if let (true, RelationFormula::Union(left, right)) = (found.insert(id), self.get(id)) {
                pending.extend([right, left]);
            }
        }
        found
            .into_iter()
            .filter(|&it| !matches!(self.get(it), RelationFormula::Union(..)))
            .collect()
    }

    /// Whether it lies within a formula of some kind, by being one or by narrowing one.
    pub fn any_conjunct(&self, id: FormulaId, is_wanted: &dyn Fn(RelationFormula) -> bool) -> bool {
        let mut pending = vec![id];
        // Formulas share their parts, so a nest can be far larger than the table.
        for _ in 0..self.len() {
            match pending.pop().map(|it| self.get(it)) {
                None => break,
                Some(formula) if is_wanted(formula) => return true,
                Some(RelationFormula::Filter(_, inner) | RelationFormula::Difference(inner, _)) => {
                    pending.push(inner)
                }
                Some(RelationFormula::Intersection(left, right)) => pending.extend([left, right]),
                Some(_) => {}
            }
        }
        false
    }

    /// Whether it plainly relates every event to itself.
    pub fn is_reflexive(&self, id: FormulaId) -> bool {
        let identity = self.diagonal(ClassSet::MAX);
        self.alternatives(id)
            .into_iter()
            .any(|it| self.as_pairs(it).is_some_and(|it| identity.is_within(it)))
    }

    /// Whether `star` is `step*`.
    fn is_star_of(&self, star: FormulaId, step: FormulaId) -> bool {
        let RelationFormula::Union(one, other) = self.get(star) else { return false };
        [(one, other), (other, one)].into_iter().any(|(identity, closure)| {
            self.get(closure) == RelationFormula::Plus(step)
                && self.as_pairs(identity) == Some(&self.diagonal(ClassSet::MAX))
        })
    }

    fn intern(&mut self, pairs: Pairs) -> PairsId {
        PairsId::new(self.pairs.insert_full(pairs).0)
    }

    fn add(&mut self, formula: RelationFormula, may: impl FnOnce(&Self) -> Pairs) -> FormulaId {
        if let Some(known) = self.nodes.get_index_of(&formula) {
            return FormulaId::new(known);
        }
        let may = may(self).and(&self.universe);
        if may.is_empty() {
            return FormulaId::EMPTY;
        }
        let facts = || formula.operands().map(|it| self.nodes[it.index()]);
        let is_static = match formula {
            RelationFormula::Base(base) => matches!(base, BaseRelation::Local(_)),
            RelationFormula::Variable(_) => false,
            _ => facts().all(|it| it.is_static),
        };
        let is_monotone = facts().all(|it| it.is_monotone)
            && !matches!(formula, RelationFormula::Difference(_, right) if !self.is_stable(right));
        let facts = FormulaFacts { may: self.intern(may), is_static, is_monotone };
        FormulaId::new(self.nodes.insert_full(formula, facts).0)
    }

    /// Whether a pair's membership is settled once both its events exist. Only then can it be
    /// subtracted from a relation of an execution that is still growing.
    pub fn is_stable(&self, id: FormulaId) -> bool {
        let facts = self.nodes[id.index()];
        facts.is_static && facts.is_monotone && !self.may_gain_old_pairs(id)
    }

    /// `may` must hold every pair that the search can give it.
    pub fn base(&mut self, relation: BaseRelation, may: Pairs) -> FormulaId {
        self.add(RelationFormula::Base(relation), |_| may)
    }

    pub fn pairs(&mut self, pairs: Pairs) -> FormulaId {
        let id = self.intern(pairs);
        self.add(RelationFormula::Pairs(id), |this| this.pairs_of(id).clone())
    }

    /// All that a formula may hold.
    pub fn bound_of(&mut self, id: FormulaId) -> FormulaId {
        self.pairs(self.may(id).clone())
    }

    pub fn set(&mut self, classes: ClassSet) -> FormulaId {
        self.pairs(self.diagonal(classes))
    }

    fn diagonal(&self, classes: ClassSet) -> Pairs {
        self.universe.between(classes, classes).sharing(&[Sharing::Identity])
    }

    pub fn as_pairs(&self, id: FormulaId) -> Option<&Pairs> {
        matches!(self.get(id), RelationFormula::Pairs(_) | RelationFormula::Empty)
            .then(|| self.may(id))
    }

    /// The classes that it holds, if it is a set that classes decide.
    fn as_set(&self, id: FormulaId) -> Option<ClassSet> {
        self.as_pairs(id).filter(|it| it.is_diagonal()).map(Pairs::domain)
    }

    pub fn filter(&mut self, kept: &Pairs, id: FormulaId) -> FormulaId {
        let may = self.may(id).and(kept);
        match self.get(id) {
            _ if may == *self.may(id) => id,
            _ if may.is_empty() => FormulaId::EMPTY,
            RelationFormula::Pairs(_) => self.pairs(may),
            RelationFormula::Filter(_, inner) => self.filter(&may, inner),
            RelationFormula::Union(left, right) if self.may(left).and(kept).is_empty() => {
                self.filter(kept, right)
            }
            RelationFormula::Union(left, right) if self.may(right).and(kept).is_empty() => {
                self.filter(kept, left)
            }
            _ => {
                let pairs = self.intern(may);
                self.add(RelationFormula::Filter(pairs, id), |this| this.pairs_of(pairs).clone())
            }
        }
    }

    pub fn union(&mut self, left: FormulaId, right: FormulaId) -> FormulaId {
        let (left, right) = (left.min(right), left.max(right));
        let covers =
            |whole, part| self.as_pairs(whole).is_some_and(|it| self.may(part).is_within(it));
        let may = |this: &Self| this.may(left).or(this.may(right));
        if left == FormulaId::EMPTY || left == right || covers(right, left) {
            right
        } else if covers(left, right) {
            left
        } else if self.as_pairs(left).and(self.as_pairs(right)).is_some() {
            self.pairs(may(self))
        } else {
            self.add(RelationFormula::Union(left, right), may)
        }
    }

    pub fn union_of(&mut self, all: impl IntoIterator<Item = FormulaId>) -> FormulaId {
        all.into_iter().fold(FormulaId::EMPTY, |union, next| self.union(union, next))
    }

    pub fn intersection(&mut self, left: FormulaId, right: FormulaId) -> FormulaId {
        match (self.as_pairs(left).cloned(), self.as_pairs(right).cloned()) {
            (Some(kept), _) => self.filter(&kept, right),
            (_, Some(kept)) => self.filter(&kept, left),
            _ if left == right => left,
            _ => {
                let formula = RelationFormula::Intersection(left.min(right), left.max(right));
                self.add(formula, |this| this.may(left).and(this.may(right)))
            }
        }
    }

    pub fn difference(&mut self, left: FormulaId, right: FormulaId) -> FormulaId {
        match (self.as_pairs(right), self.get(right)) {
            (Some(removed), _) => self.filter(&self.universe.without(removed), left),
            _ if self.may(left).and(self.may(right)).is_empty() => left,
            _ if left == right => FormulaId::EMPTY,
            // One by one, the parts need not be united, nor an inverse be made.
            (_, RelationFormula::Union(..)) => self
                .alternatives(right)
                .into_iter()
                .fold(left, |rest, it| self.difference(rest, it)),
            _ => self.add(RelationFormula::Difference(left, right), |this| this.may(left).clone()),
        }
    }

    pub fn sequence(&mut self, left: FormulaId, right: FormulaId) -> FormulaId {
        match (self.as_set(left), self.as_set(right)) {
            (Some(from), _) => self.filter(&self.universe.between(from, ClassSet::MAX), right),
            (_, Some(to)) => self.filter(&self.universe.between(ClassSet::MAX, to), left),
            _ if self.is_star_of(right, left) => self.plus(left),
            _ if self.is_star_of(left, right) => self.plus(right),
            _ if Some(right) == self.coherence
                && matches!(self.get(left), RelationFormula::Inverse(it) if self.get(it) == RelationFormula::Base(BaseRelation::ReadsFrom)) =>
            {
                self.inverse_rf_then_co()
            }
            _ => self.add(RelationFormula::Sequence(left, right), |this| {
                this.may(left).then(this.may(right))
            }),
        }
    }

    pub fn sequence_of(&mut self, all: &[FormulaId]) -> FormulaId {
        all[1..].iter().fold(all[0], |sequence, &next| self.sequence(sequence, next))
    }

    /// Every pair from one set to another.
    pub fn product(&mut self, from: FormulaId, to: FormulaId) -> FormulaId {
        let all = self.pairs(self.universe.between(self.may(from).domain(), self.may(to).domain()));
        self.sequence_of(&[from, all, to])
    }

    pub fn inverse(&mut self, id: FormulaId) -> FormulaId {
        match self.get(id) {
            _ if self.may(id).is_diagonal() => id,
            RelationFormula::Pairs(_) => self.pairs(self.may(id).inverse()),
            RelationFormula::Inverse(inner) => inner,
            _ => self.add(RelationFormula::Inverse(id), |this| this.may(id).inverse()),
        }
    }

    pub fn plus(&mut self, id: FormulaId) -> FormulaId {
        let may = self.may(id);
        let is_closed = matches!(
            self.get(id),
            RelationFormula::Plus(_) | RelationFormula::Base(BaseRelation::Order(_))
        );
        if is_closed || may.domain() & may.range() == 0 || may.is_diagonal() {
            return id;
        }
        self.add(RelationFormula::Plus(id), |this| {
            let mut closed = this.may(id).clone();
            loop {
                let longer = closed.then(&closed).and(&this.universe).or(&closed);
                if std::mem::replace(&mut closed, longer) == closed {
                    return closed;
                }
            }
        })
    }

    pub fn domain(&mut self, id: FormulaId) -> FormulaId {
        let classes = self.may(id).domain();
        // A load-exclusive alone may lack its other half.
        let is_exclusive = |it: &EventClass| it.origin == ClassOrigin::Exclusive;
        match self.get(id) {
            _ if self.may(id).is_diagonal() => id,
            RelationFormula::Base(BaseRelation::Local("rmw"))
                if classes & self.classes.select(is_exclusive) == 0 =>
            {
                self.set(classes)
            }
            _ => self.add(RelationFormula::Domain(id), |this| this.diagonal(classes)),
        }
    }

    pub fn range(&mut self, id: FormulaId) -> FormulaId {
        let classes = self.may(id).range();
        match self.get(id) {
            _ if self.may(id).is_diagonal() => id,
            RelationFormula::Base(BaseRelation::Local("rmw")) => self.set(classes),
            _ => self.add(RelationFormula::Range(id), |this| this.diagonal(classes)),
        }
    }

    /// A variable whose solution will lie within `may`. It is empty until it is defined.
    pub fn variable(&mut self, may: Pairs) -> FormulaId {
        self.equations.push(FormulaId::EMPTY);
        self.add(RelationFormula::Variable(VariableId::new(self.equations.len() - 1)), |_| may)
    }

    /// Gives a variable its equation, which must be monotone, and returns the solution.
    pub fn define(&mut self, variable: FormulaId, body: FormulaId) -> FormulaId {
        let RelationFormula::Variable(id) = self.get(variable) else { return body };
        self.equations[id.index()] = body;
        variable
    }

    /// The solution of `variable = body`, if that only says that it is transitive.
    pub fn as_closure(&mut self, variable: FormulaId, body: FormulaId) -> Option<FormulaId> {
        let mut parts = self.alternatives(body);
        let twice = parts
            .iter()
            .position(|&it| self.get(it) == RelationFormula::Sequence(variable, variable))?;
        parts.remove(twice);
        let is_closed = !self.reachable(parts.iter().copied()).contains(&variable);
        is_closed.then(|| {
            let steps = self.union_of(parts);
            self.plus(steps)
        })
    }

    /// `rf`, which is the same for every model.
    pub fn reads_from(&mut self) -> FormulaId {
        let (writes, reads) =
            (self.classes.select(EventClass::writes), self.classes.select(EventClass::reads));
        let may = self.universe.between(writes, reads).sharing(Sharing::AT_LOCATION);
        self.base(BaseRelation::ReadsFrom, may)
    }

    /// `rf^-1; co`, for an order that has the initial writes first.
    pub fn inverse_rf_then_co(&mut self) -> FormulaId {
        let reads = self.classes.select(EventClass::reads);
        let writes = self.classes.select(|it| it.writes() && !it.is_initial());
        let pairs = self.universe.between(reads, writes);
        let distinct = self.base(BaseRelation::FromReads, pairs.sharing(Sharing::AT_LOCATION));
        let own = self.base(BaseRelation::UpdateFromReads, pairs.sharing(&[Sharing::Identity]));
        self.union(distinct, own)
    }

    /// `rmw`, or the part of it that one instruction makes, which is `amo`.
    pub fn update_pairs(&mut self, name: &'static str) -> FormulaId {
        let paired = self.classes.select(|it| matches!(it.origin, ClassOrigin::Paired { .. }));
        let exclusive =
            self.classes.select(|it| it.origin == ClassOrigin::Exclusive && name == "rmw");
        let (reads, writes) =
            (self.classes.select(EventClass::reads), self.classes.select(EventClass::writes));
        let within = |halves| self.universe.between(halves & reads, halves & writes);
        let may = within(paired).or(&within(exclusive)).sharing(&[Sharing::ThreadAndLocation]);
        self.base(BaseRelation::Local(name), may)
    }

    /// The pairs of distinct events of one thread.
    pub fn in_thread(&self) -> Pairs {
        let own = self.classes.select(|it| !it.is_initial());
        self.universe.between(own, own).sharing(Sharing::IN_THREAD)
    }
}
