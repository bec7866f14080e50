//! A native model's declaration, as formulas.

use super::formula::{BaseRelation, FormulaId, Formulas};
use super::pairs::{ClassSet, ClassTable, Sharing};
use super::{Extension, GrowingCheck, GrowingModel, OrderChoice};
use crate::execution::EventKind;
use crate::lowering::EventClass;
use crate::model::{AccessRole, CausalWrites, OrderRule, PaperModel, PorfCycles, PreservedOrder};
use crate::program::FenceKind;

struct Declarer {
    model: GrowingModel,
    po: FormulaId,
    rf: FormulaId,
    /// The reads of updates and the writes of updates. One event may be both.
    updates: [FormulaId; 2],
}

pub fn declared(native: PaperModel, classes: ClassTable) -> GrowingModel {
    let mut formulas = Formulas::new(classes);
    let (po, rf) =
        (formulas.base(BaseRelation::Local("po"), formulas.in_thread()), formulas.reads_from());
    let (rmw, single) = (
        formulas.update_pairs("rmw"),
        formulas.set(formulas.classes.select(|it| it.kind == EventKind::Update)),
    );
    let updates = [formulas.domain(rmw), formulas.range(rmw)].map(|it| formulas.union(it, single));
    let update = formulas.union(rmw, single);
    let mut declarer = Declarer { model: GrowingModel::new(formulas), po, rf, updates };
    let conflicts = native.has_modification_order().then(|| declarer.modification_order(update));
    match (native.order_rule(), conflicts) {
        (OrderRule::Global(preserved), Some((co, fr))) => declarer.global(preserved, co, fr),
        (OrderRule::PerLocation(cycles), Some((co, fr))) => {
            declarer.coherence(co, fr);
            if cycles == PorfCycles::Forbidden {
                declarer.acyclic(&[po, rf]);
            }
        }
        (rule, _) => {
            let hb = declarer.happens_before(native);
            match conflicts {
                Some((co, fr)) => {
                    declarer.causal(hb, co, fr, rule == OrderRule::Causal(CausalWrites::Global))
                }
                None => declarer.weak_causal(hb),
            }
        }
    }
    declarer.model
}

impl Declarer {
    fn classes(&self, wanted: impl Fn(&EventClass) -> bool) -> ClassSet {
        self.model.formulas.classes.select(wanted)
    }

    fn fences(&self, kind: FenceKind) -> ClassSet {
        self.classes(|it| it.kind == EventKind::Fence(kind))
    }

    fn acyclic(&mut self, parts: &[FormulaId]) -> FormulaId {
        let union = self.model.formulas.union_of(parts.iter().copied());
        let closure = self.model.formulas.plus(union);
        self.model.checks.push(GrowingCheck::irreflexive(closure));
        closure
    }

    fn sharing(&mut self, kept: &[Sharing], relation: FormulaId) -> FormulaId {
        let formulas = &mut self.model.formulas;
        formulas.filter(&formulas.universe.sharing(kept), relation)
    }

    /// Returns mo and fr, under which updates are atomic.
    fn modification_order(&mut self, update: FormulaId) -> (FormulaId, FormulaId) {
        let classes = self.classes(EventClass::writes);
        let order = OrderChoice {
            classes,
            is_by_location: true,
            starts_with_initial: true,
            ends_with_final: true,
        };
        let (co, fr) = (self.model.choose(order), self.model.formulas.inverse_rf_then_co());
        let fr = self.sharing(Sharing::DISTINCT, fr);
        let interposed = self.model.formulas.sequence(fr, co);
        let torn = self.model.formulas.intersection(update, interposed);
        self.model.checks.push(GrowingCheck::empty(torn));
        (co, fr)
    }

    fn coherence(&mut self, co: FormulaId, fr: FormulaId) {
        let po_loc = self.sharing(Sharing::AT_LOCATION, self.po);
        self.acyclic(&[po_loc, self.rf, co, fr]);
    }

    fn global(&mut self, preserved: PreservedOrder, co: FormulaId, fr: FormulaId) {
        if !preserved.forwards_stores() {
            self.acyclic(&[self.po, self.rf, co, fr]);
            return;
        }
        self.coherence(co, fr);
        let (po, po_loc) = (self.po, self.sharing(Sharing::AT_LOCATION, self.po));
        let mut parts = vec![self.sharing(Sharing::ACROSS_THREADS, self.rf), co, fr];
        let sets = [
            self.classes(EventClass::reads),
            self.classes(EventClass::writes),
            self.fences(FenceKind::Full),
            self.fences(FenceKind::Store),
        ];
        let formulas = &mut self.model.formulas;
        let [reads, writes, full, store] = sets.map(|it| formulas.set(it));
        // An update keeps all that a load or a store does, so it may count as those too.
        let updates = formulas.union_of(self.updates);
        let roles =
            [(AccessRole::Load, reads), (AccessRole::Store, writes), (AccessRole::Update, updates)];
        for (earlier, from) in roles {
            let mut later = |keeps: fn(PreservedOrder, AccessRole, AccessRole) -> bool| {
                formulas.union_of(
                    roles.iter().filter(|it| keeps(preserved, earlier, it.0)).map(|it| it.1),
                )
            };
            let (anywhere, there) =
                (later(PreservedOrder::keeps), later(PreservedOrder::keeps_at_one_location));
            parts.extend(
                [[from, po, anywhere], [from, po_loc, there]].map(|it| formulas.sequence_of(&it)),
            );
        }
        let accesses = formulas.union(reads, writes);
        parts.push(formulas.sequence_of(&[accesses, po, full, po, accesses]));
        parts.push(formulas.sequence_of(&[writes, po, store, po, writes]));
        self.acyclic(&parts);
    }

    fn happens_before(&mut self, native: PaperModel) -> FormulaId {
        let classes = if native.orders_fences() { self.fences(FenceKind::Full) } else { 0 };
        let order = OrderChoice {
            classes,
            is_by_location: false,
            starts_with_initial: false,
            ends_with_final: false,
        };
        let fences = self.model.choose(order);
        self.acyclic(&[self.po, self.rf, fences])
    }

    fn causal(&mut self, hb: FormulaId, co: FormulaId, fr: FormulaId, is_strong: bool) {
        let conflicts = self.model.formulas.union(co, fr);
        let stale = self.model.formulas.sequence(conflicts, hb);
        self.model.checks.push(GrowingCheck::irreflexive(stale));
        if is_strong {
            self.acyclic(&[hb, co]);
        }
    }

    /// The axioms of `wra`. The judge of complete executions adds those on final values, and `cm`'s.
    fn weak_causal(&mut self, hb: FormulaId) {
        let (initial, writes) =
            (self.classes(EventClass::is_initial), self.classes(EventClass::writes));
        let formulas = &mut self.model.formulas;
        let conflicting =
            formulas.universe.between(writes, writes & !initial).sharing(Sharing::AT_LOCATION);
        let (later, first) = (
            formulas.filter(&conflicting, hb),
            formulas.pairs(conflicting.between(initial, writes)),
        );
        let overwrites = formulas.union(later, first);
        let hidden = formulas.sequence(overwrites, hb);
        let stale = formulas.intersection(hidden, self.rf);
        let taken = formulas.sequence(self.rf, self.updates[0]);
        let source = formulas.inverse(taken);
        let same_source = formulas.sequence(source, taken);
        let rivals = self.sharing(Sharing::DISTINCT, same_source);
        self.model.checks.extend([stale, rivals].map(GrowingCheck::empty));
        self.model.is_exact = false;
        // Any read can take the write that was added last: nothing overwrites it, and no update
        // has taken it.
        self.model.declared_extension = Some(Extension::FromSomeWrite);
    }
}
