//! Works out, from the checks alone, which edges an order is forced to take.
//!
//! Each cell gets a *way back*: the pairs `(y, x)` such that adding `(x, y)` to the cell would
//! fail a check. For `acyclic r` that is `r+`, and it passes from each operation to its operands
//! much as a derivative does. At an order, the way back is a set of forced edges, since the
//! order must relate each pair one way or the other. Nothing here assumes coherence.

use super::algebra::{CatOp, ValueKind};
use super::ast::Property;
use super::circuit::{Causes, CellId, CellRule, Circuit};
use super::plan::{Pending, Plan};
use super::store::{Store, insert};

#[derive(Clone, Copy, PartialEq)]
enum Back {
    Identity,
    Everything,
    Cell(CellId),
}

struct Deriver<'a> {
    circuit: &'a mut Circuit,
    store: &'a mut Store,
    orders: Causes,
    backs: Vec<Option<Back>>,
    /// The cells of `Back::Identity` and `Back::Everything`.
    constants: [Option<CellId>; 2],
}

/// For each open choice, a cell that holds forced edges, if any check can force one.
pub fn forced_edges(plan: &mut Plan, store: &mut Store) -> Vec<Option<CellId>> {
    let orders =
        plan.choices.iter().filter(|choice| matches!(choice.pending, Pending::Order { .. }));
    let orders = orders.fold(Causes::NONE, |causes, choice| causes.with(choice.input.causes));
    let count = plan.circuit.len();
    let mut deriver = Deriver {
        circuit: &mut plan.circuit,
        store,
        orders,
        backs: vec![None; count],
        constants: [None; 2],
    };
    for goal in plan.checks.iter().filter(|goal| goal.wanted) {
        if let CellRule::Test { property, subject, .. } = deriver.circuit.cell(goal.cell).rule {
            deriver.pass(subject, |this| match property {
                Property::Empty => Back::Everything,
                Property::Irreflexive => Back::Identity,
                Property::Acyclic => Back::Cell(this.apply(CatOp::Plus, subject, subject)),
            });
        }
    }
    (0..count).rev().map(CellId::new).for_each(|cell| deriver.descend(cell));
    let forced = plan.choices.iter().map(|choice| {
        let Pending::Order { groups, must, .. } = choice.pending else { return None };
        let back = deriver.backs[must.index()]?;
        let layout = deriver.store.layout;
        let others = deriver.store.duplicate(groups, ValueKind::Relation);
        layout.remove_diagonal(deriver.store.get_mut(others, ValueKind::Relation));
        let (back, others) =
            (deriver.cell(back), deriver.circuit.held(others, ValueKind::Relation, Causes::NONE));
        Some(deriver.apply(CatOp::Intersection, back, others))
    });
    forced.collect()
}

impl Deriver<'_> {
    fn apply(&mut self, op: CatOp, left: CellId, right: CellId) -> CellId {
        self.circuit.apply(op, ValueKind::Relation, left, right)
    }

    fn cell(&mut self, back: Back) -> CellId {
        if let Back::Cell(cell) = back {
            return cell;
        }
        let index = usize::from(back == Back::Everything);
        if let Some(cell) = self.constants[index] {
            return cell;
        }
        let (layout, slot) = (self.store.layout, self.store.allocate(ValueKind::Relation));
        let rows = self.store.get_mut(slot, ValueKind::Relation).chunks_exact_mut(layout.row_words);
        for (event, row) in rows.enumerate() {
            let targets = if back == Back::Identity { event..event + 1 } else { 0..layout.events };
            targets.for_each(|target| insert(row, target));
        }
        *self.constants[index].insert(self.circuit.held(slot, ValueKind::Relation, Causes::NONE))
    }

    /// Adds to a cell's way back, if that can reach an order.
    fn pass(&mut self, to: CellId, back: impl FnOnce(&mut Self) -> Back) {
        if self.circuit.cell(to).kind == ValueKind::Set
            || !self.circuit.causes(to).meets(self.orders)
        {
            return;
        }
        let back = back(self);
        self.backs[to.index()] = Some(match self.backs[to.index()] {
            Some(known) if known != back => {
                let (known, back) = (self.cell(known), self.cell(back));
                Back::Cell(self.apply(CatOp::Union, known, back))
            }
            _ => back,
        });
    }

    fn sequence(&mut self, first: Back, second: Back) -> Back {
        match (first, second) {
            (Back::Identity, other) | (other, Back::Identity) => other,
            _ => {
                let (first, second) = (self.cell(first), self.cell(second));
                Back::Cell(self.apply(CatOp::Sequence, first, second))
            }
        }
    }

    fn restrict(&mut self, op: CatOp, back: Back, by: CellId) -> Back {
        let by = self.apply(CatOp::Inverse, by, by);
        if (op, back) == (CatOp::Intersection, Back::Everything) {
            return Back::Cell(by);
        }
        let back = self.cell(back);
        Back::Cell(self.apply(op, back, by))
    }

    fn descend(&mut self, cell: CellId) {
        let (Some(back), CellRule::Apply(op, left, right)) =
            (self.backs[cell.index()], self.circuit.cell(cell).rule)
        else {
            return;
        };
        match op {
            CatOp::Union => {
                [left, right].into_iter().for_each(|operand| self.pass(operand, |_| back))
            }
            CatOp::Intersection => {
                self.pass(left, |this| this.restrict(op, back, right));
                self.pass(right, |this| this.restrict(op, back, left));
            }
            CatOp::Difference => self.pass(left, |this| this.restrict(op, back, right)),
            CatOp::Sequence => {
                self.pass(left, |this| this.sequence(Back::Cell(right), back));
                self.pass(right, |this| this.sequence(back, Back::Cell(left)));
            }
            CatOp::Inverse => self.pass(left, |this| match back {
                Back::Cell(back) => Back::Cell(this.apply(op, back, back)),
                symmetric => symmetric,
            }),
            CatOp::Plus => self.pass(left, |this| {
                let identity = this.cell(Back::Identity);
                let star = Back::Cell(this.apply(CatOp::Union, cell, identity));
                let after = this.sequence(star, back);
                this.sequence(after, star)
            }),
            CatOp::Product | CatOp::Identity | CatOp::Domain | CatOp::Range => {}
        }
    }
}
