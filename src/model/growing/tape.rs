//! A model's formulas as a list of operations, in the order in which they are evaluated.

use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::formula::{BaseRelation, FormulaId, Formulas, RelationFormula};
use super::pairs::{ClassSet, Pairs, Sharing};
use super::{ForbiddenPairs, GrowingModel};
use crate::model::Flags;

/// The index of an operation, and so of the relation that it computes.
pub type Slot = usize;

#[derive(Clone, Copy, Debug)]
pub enum TapeOp {
    /// The search adds its pairs, or it stays empty.
    Given,
    /// The indices of the masks of its columns and of its rows.
    Pairs(usize, usize),
    Filter(usize, Slot),
    Union(Slot, Slot),
    Intersection(Slot, Slot),
    Difference(Slot, Slot),
    /// The first less the inverse of the second.
    DifferenceInverse(Slot, Slot),
    Sequence(Slot, Slot),
    Inverse(Slot),
    Plus(Slot),
    Domain(Slot),
    Range(Slot),
    /// A variable, which follows the right side of its equation. That comes later on the tape.
    Variable(Slot),
}

#[derive(Clone, Debug)]
pub enum TapeStage {
    Run(Range<Slot>),
    /// Runs until nothing changes.
    Solve(Range<Slot>),
    Check(ForbiddenPairs, Slot),
}

/// The events of some classes that share one of some things with a given event.
#[derive(Clone, Copy, Debug)]
pub struct MaskTerm {
    /// An index into [`Tape::class_sets`].
    pub classes: u16,
    /// A bit for each [`Sharing`].
    pub sharings: u8,
}

/// For each class of the second event of a pair, what the first may be.
pub type Mask = Vec<SmallVec<[MaskTerm; 2]>>;

/// How to tell whether a complete execution could raise a flag.
#[derive(Clone, Debug)]
pub struct FlagProbe {
    pub flag: Flags,
    /// The operations that are not monotone, or serve only such, and so are computed afresh.
    pub late: Range<Slot>,
    pub violation: ForbiddenPairs,
    pub subject: Slot,
    pub holds: bool,
}

#[derive(Debug, Default)]
pub struct Tape {
    /// The base relations come first.
    pub ops: Vec<TapeOp>,
    pub bases: Vec<BaseRelation>,
    pub stages: Vec<TapeStage>,
    pub probes: Vec<FlagProbe>,
    pub masks: Vec<Mask>,
    pub class_sets: IndexSet<ClassSet, FxBuildHasher>,
}

struct Recorder<'a> {
    formulas: &'a Formulas,
    tape: Tape,
    slots: Vec<Option<Slot>>,
}

impl Tape {
    pub fn new(model: &GrowingModel) -> Self {
        let formulas = &model.formulas;
        let mut recorder =
            Recorder { formulas, tape: Self::default(), slots: vec![None; formulas.len()] };
        let flagged = || model.flags.iter().map(|it| it.test.subject);
        let checked = model.checks.iter().map(|it| it.subject);
        for id in formulas.reachable(checked.chain(flagged())) {
            if let RelationFormula::Base(relation) = formulas.get(id) {
                recorder.record(id);
                recorder.tape.bases.push(relation);
            }
        }
        for check in model.checks.iter().filter(|it| it.can_fail(formulas)) {
            recorder.keep_up([check.subject]);
            recorder
                .tape
                .stages
                .push(TapeStage::Check(check.violation, recorder.slot(check.subject)));
        }
        let lates: Vec<_> = flagged().map(|subject| recorder.late_part(subject)).collect();
        for (bound, late) in model.flags.iter().zip(&lates) {
            let operands =
                late.iter().flat_map(|&it| recorder.operands(it)).chain([bound.test.subject]);
            recorder.keep_up(operands.filter(|it| !late.contains(it)).collect::<Vec<_>>());
        }
        for (bound, late) in model.flags.iter().zip(lates) {
            let start = recorder.tape.ops.len();
            late.iter().for_each(|&id| recorder.record(id));
            recorder.tape.probes.push(FlagProbe {
                flag: bound.flag,
                late: start..recorder.tape.ops.len(),
                violation: bound.test.violation,
                subject: recorder.slot(bound.test.subject),
                holds: bound.holds,
            });
        }
        recorder.tape
    }
}

impl Recorder<'_> {
    fn slot(&self, id: FormulaId) -> Slot {
        self.slots[id.index()].expect("operands are recorded first")
    }

    /// An inverse that is subtracted late is never made.
    fn subtracted_inverse(&self, id: FormulaId) -> Option<(FormulaId, FormulaId)> {
        let RelationFormula::Difference(left, right) = self.formulas.get(id) else { return None };
        let RelationFormula::Inverse(inner) = self.formulas.get(right) else { return None };
        (!self.formulas.is_monotone(id)).then_some((left, inner))
    }

    fn operands(&self, id: FormulaId) -> Vec<FormulaId> {
        let plain = || self.formulas.get(id).operands().collect();
        self.subtracted_inverse(id).map_or_else(plain, |(left, inner)| vec![left, inner])
    }

    /// The parts of a formula that are not monotone, operands first.
    fn late_part(&self, root: FormulaId) -> Vec<FormulaId> {
        let mut parts = self.formulas.reachable([root]);
        parts.retain(|&it| !self.formulas.is_monotone(it));
        parts
    }

    /// Records all that some monotone formulas need, to be evaluated at every step.
    fn keep_up(&mut self, roots: impl IntoIterator<Item = FormulaId>) {
        let mut new = self.formulas.reachable(roots);
        new.retain(|it| self.slots[it.index()].is_none());
        let equation = |id: FormulaId| match self.formulas.get(id) {
            RelationFormula::Variable(variable) => Some(self.formulas.equation(variable)),
            _ => None,
        };
        let mut rest = &new[..];
        while !rest.is_empty() {
            // A system is its variables, and all from there to the last of their equations.
            let is_system = equation(rest[0]).is_some();
            let mut length = rest.iter().take_while(|&&it| equation(it).is_none()).count();
            let mut last = rest[0];
            while is_system
                && let Some(&id) =
                    rest.get(length).filter(|&&it| it <= last || equation(it).is_some())
            {
                (last, length) = (last.max(equation(id).unwrap_or(id)), length + 1);
            }
            let (ids, start) = (&rest[..length], self.tape.ops.len());
            ids.iter().for_each(|&id| self.record(id));
            for (&id, body) in ids.iter().filter_map(|it| Some((it, equation(*it)?))) {
                let slot = self.slot(id);
                self.tape.ops[slot] = TapeOp::Variable(self.slot(body));
            }
            let stage = if is_system { TapeStage::Solve } else { TapeStage::Run };
            self.tape.stages.push(stage(start..self.tape.ops.len()));
            rest = &rest[length..];
        }
    }

    fn record(&mut self, id: FormulaId) {
        let (formulas, slot) = (self.formulas, |id| self.slot(id));
        let op = match (formulas.get(id), self.subtracted_inverse(id)) {
            (_, Some((left, inner))) => TapeOp::DifferenceInverse(slot(left), slot(inner)),
            (
                RelationFormula::Empty | RelationFormula::Base(_) | RelationFormula::Variable(_),
                _,
            ) => TapeOp::Given,
            (RelationFormula::Pairs(pairs), _) => {
                let (pairs, all) = (formulas.pairs_of(pairs), &formulas.universe);
                TapeOp::Pairs(self.mask(pairs, all), self.mask(&pairs.inverse(), all))
            }
            (RelationFormula::Filter(pairs, inner), _) => {
                let operand = slot(inner);
                TapeOp::Filter(self.mask(formulas.pairs_of(pairs), formulas.may(inner)), operand)
            }
            (RelationFormula::Union(left, right), _) => TapeOp::Union(slot(left), slot(right)),
            (RelationFormula::Intersection(left, right), _) => {
                TapeOp::Intersection(slot(left), slot(right))
            }
            (RelationFormula::Difference(left, right), _) => {
                TapeOp::Difference(slot(left), slot(right))
            }
            (RelationFormula::Sequence(left, right), _) => {
                TapeOp::Sequence(slot(left), slot(right))
            }
            (RelationFormula::Inverse(inner), _) => TapeOp::Inverse(slot(inner)),
            (RelationFormula::Plus(inner), _) => TapeOp::Plus(slot(inner)),
            (RelationFormula::Domain(inner), _) => TapeOp::Domain(slot(inner)),
            (RelationFormula::Range(inner), _) => TapeOp::Range(slot(inner)),
        };
        self.slots[id.index()] = Some(self.tape.ops.len());
        self.tape.ops.push(op);
    }

    /// A mask that lets `kept` through, and no other pair of `among`, with as few terms as it can.
    fn mask(&mut self, kept: &Pairs, among: &Pairs) -> usize {
        let column = |to: usize| {
            let mut terms: SmallVec<[(ClassSet, ClassSet, u8); 2]> = SmallVec::new();
            for sharing in Sharing::ALL {
                let wanted = kept.sources(to, sharing);
                let unwanted = among.sources(to, sharing) & !wanted;
                match terms.iter_mut().find(|it| it.0 & unwanted == 0 && it.1 & wanted == 0) {
                    _ if wanted == 0 => {}
                    Some(term) => {
                        *term = (term.0 | wanted, term.1 | unwanted, term.2 | 1 << sharing as u8)
                    }
                    None => terms.push((wanted, unwanted, 1 << sharing as u8)),
                }
            }
            let term = |(classes, _, sharings)| MaskTerm {
                classes: self.tape.class_sets.insert_full(classes).0 as u16,
                sharings,
            };
            terms.into_iter().map(term).collect()
        };
        let mask = (0..self.formulas.classes.len()).map(column).collect();
        self.tape.masks.push(mask);
        self.tape.masks.len() - 1
    }
}
