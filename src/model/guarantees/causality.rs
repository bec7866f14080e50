//! Which reads a model orders before a later write of their thread.
//!
//! A *causal order* is a transitive relation that some check keeps irreflexive. If it holds rf
//! between threads and each of some read-to-write pairs, those have no cycle together. With all
//! pairs that is "po and rf have no cycle", and with fewer "dependencies and rf have no cycle".

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::pattern::{EventPattern, PatternEvent, PatternProver};
use crate::base::budget::{Budget, Undecided};
use crate::lowering::{ClassOrigin, EventClass};
use crate::model::growing::{
    BaseRelation, ClassSet, ForbiddenPairs, FormulaId, Formulas, GrowingModel, RelationFormula,
};

/// A pick dependency passes through a decision inside an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum DependencyStrength {
    Pick,
    Plain,
}

/// What joins a read to a later write of its thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum LocalLink {
    ProgramOrder,
    SameLocation,
    /// A fence of this class comes between them.
    Fence(u8),
    /// They are the halves of one instruction's update.
    Update,
    Address(DependencyStrength),
    Data(DependencyStrength),
    Control(DependencyStrength),
    /// An access whose address depends on the read comes between them.
    AddressBefore(DependencyStrength),
    /// Here the second event is a read. Its source is a write of its thread whose value depends
    /// on the first.
    Forwarded,
}

pub struct Causality<'a> {
    formulas: &'a Formulas,
    prover: PatternProver<'a>,
    halves_are_in_po: bool,
    /// The causal order that holds the most, among those that hold rf between threads.
    proved: Option<FormulaId>,
    known: RefCell<FxHashMap<(FormulaId, LocalLink, ClassSet, ClassSet), bool>>,
}

fn own(classes: ClassSet, location: Option<u8>) -> PatternEvent {
    PatternEvent { classes, thread: Some(0), location }
}

/// The transitive relations within a formula.
fn transitive_parts(formulas: &Formulas, id: FormulaId) -> Vec<FormulaId> {
    let parts = formulas.alternatives(id).into_iter().flat_map(|part| match formulas.get(part) {
        RelationFormula::Plus(_) => vec![part],
        RelationFormula::Sequence(first, second) => {
            let beside_identity = [(first, second), (second, first)]
                .into_iter()
                .filter(|it| formulas.is_reflexive(it.1));
            beside_identity.flat_map(|it| transitive_parts(formulas, it.0)).collect()
        }
        _ => Vec::new(),
    });
    parts.collect()
}

impl<'a> Causality<'a> {
    pub fn new(
        model: &'a GrowingModel,
        among: ClassSet,
        (is_coherent, halves_are_in_po): (bool, bool),
        budget: &'a Budget<'a>,
    ) -> Result<Self, Undecided> {
        let formulas = &model.formulas;
        let irreflexive =
            model.checks.iter().filter(|it| it.violation == ForbiddenPairs::Reflexive);
        let orders: Vec<_> =
            irreflexive.flat_map(|it| transitive_parts(formulas, it.subject)).collect();
        let prover = PatternProver::new(formulas, orders.iter().copied(), budget);
        let mut this =
            Self { formulas, prover, halves_are_in_po, proved: None, known: RefCell::default() };
        let (reads, writes) =
            (formulas.classes.select(EventClass::reads) & among, this.writes() & among);
        let mut best = 0;
        for order in orders {
            let keeps_all = this.holds(order, LocalLink::ProgramOrder, reads, writes)?;
            // No read may take a later write of its own thread either.
            let is_whole = this.holds_rf(order, writes, reads, Some(1))?
                && (is_coherent || keeps_all && this.holds_rf(order, writes, reads, Some(0))?);
            let mut score = 1 + 8 * usize::from(keeps_all);
            for link in [LocalLink::Data, LocalLink::Control, LocalLink::Address]
                .map(|it| it(DependencyStrength::Plain))
            {
                score += usize::from(keeps_all || this.holds(order, link, reads, writes)?);
            }
            if is_whole && score > best {
                (best, this.proved) = (score, Some(order));
            }
        }
        Ok(this)
    }

    fn writes(&self) -> ClassSet {
        self.formulas.classes.select(|it| it.writes() && !it.is_initial())
    }

    fn holds_rf(
        &self,
        order: FormulaId,
        writes: ClassSet,
        reads: ClassSet,
        thread: Option<u8>,
    ) -> Result<bool, Undecided> {
        let events = [own(writes, Some(0)), PatternEvent { thread, ..own(reads, Some(0)) }];
        let edges = [(BaseRelation::ReadsFrom, 0, 1)];
        self.prover.relates(
            order,
            &EventPattern { events: events[..].into(), edges: edges[..].into(), adjacent: None },
        )
    }

    /// Whether some causal order holds rf between threads. Without one, nothing is kept.
    pub fn is_known(&self) -> bool {
        self.proved.is_some()
    }

    /// Whether the causal order holds every such link from these classes to those.
    pub fn keeps(&self, link: LocalLink, from: ClassSet, to: ClassSet) -> Result<bool, Undecided> {
        self.proved.map_or(Ok(false), |order| self.holds(order, link, from, to))
    }

    fn holds(
        &self,
        order: FormulaId,
        link: LocalLink,
        from: ClassSet,
        to: ClassSet,
    ) -> Result<bool, Undecided> {
        if let Some(&known) = self.known.borrow().get(&(order, link, from, to)) {
            return Ok(known);
        }
        let holds = self.prover.relates(order, &self.pattern(link, from, to))?;
        self.known.borrow_mut().insert((order, link, from, to), holds);
        Ok(holds)
    }

    /// The link goes from event 0 to event 1, and may pass event 2.
    fn pattern(&self, link: LocalLink, from: ClassSet, to: ClassSet) -> EventPattern {
        let classes = &self.formulas.classes;
        let names = |plain: &'static [&'static str], kind| {
            if kind == DependencyStrength::Plain { plain } else { &plain[..1] }
        };
        let [address, data, control]: [&[_]; 3] =
            [&["pick-addr", "plain-addr", "addr"], &["pick-data", "data"], &["pick-ctrl", "ctrl"]];
        let accesses = classes.select(|it| (it.reads() || it.writes()) && !it.is_initial());
        let (between, target, names): (_, _, &[_]) = match link {
            LocalLink::ProgramOrder | LocalLink::SameLocation => (None, 1, &[]),
            LocalLink::Fence(class) => (Some(own(1 << class, None)), 1, &[]),
            LocalLink::Update => (None, 1, &["rmw", "amo"]),
            LocalLink::Address(kind) => (None, 1, names(address, kind)),
            LocalLink::Data(kind) => (None, 1, names(data, kind)),
            LocalLink::Control(kind) => (None, 1, names(control, kind)),
            LocalLink::AddressBefore(kind) => (Some(own(accesses, None)), 2, names(address, kind)),
            LocalLink::Forwarded => (Some(own(self.writes(), Some(0))), 2, data),
        };
        let shared = matches!(link, LocalLink::SameLocation | LocalLink::Update).then_some(0);
        let last = shared.or((link == LocalLink::Forwarded).then_some(0));
        let mut pattern = EventPattern::default();
        pattern.events.extend([own(from, shared), own(to, last)].into_iter().chain(between));
        pattern.edges.extend(names.iter().map(|&name| (BaseRelation::Local(name), 0, target)));
        let is_paired = |it: &EventClass| matches!(it.origin, ClassOrigin::Paired { .. });
        if link == LocalLink::Update {
            pattern.events.iter_mut().for_each(|it| it.classes &= classes.select(is_paired));
        }
        let po = BaseRelation::Local("po");
        pattern
            .edges
            .extend((link != LocalLink::Update || self.halves_are_in_po).then_some((po, 0, 1)));
        pattern.edges.extend(between.iter().flat_map(|_| [(po, 0, 2), (po, 2, 1)]));
        if link == LocalLink::Forwarded {
            pattern.edges.push((BaseRelation::ReadsFrom, 2, 1));
            pattern.adjacent = Some((2, 1));
        }
        pattern
    }
}
