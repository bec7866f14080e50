//! The operations that remain for each execution of one shape. A cell is recomputed only when
//! it is asked for and something that it depends on has changed.

use std::ops::Range;

use super::algebra::{CatOp, ValueKind};
use super::ast::Property;
use super::store::{Store, StoreSlot};
use crate::base::ids::index_type;

index_type!(CellId);

/// A set of the things that cells depend on. Several may share a bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Causes(pub u64);

impl Causes {
    pub const NONE: Self = Self(0);
    /// The variables of a fixpoint that is being computed.
    pub const VARIABLES: Self = Self(1);

    pub fn of_input(index: usize) -> Self {
        Self(1 << (index + 1).min(u64::BITS as usize - 1))
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

#[derive(Clone, Copy, Debug)]
pub enum CellRule {
    /// A constant, or an input that is written from outside.
    Held,
    Apply(CatOp, CellId, CellId),
    /// A variable of this fixpoint, once it has settled.
    Settled(u32),
    /// Has no slot of its own, but a verdict.
    Test {
        property: Property,
        subject: CellId,
        satisfied: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub slot: StoreSlot,
    pub kind: ValueKind,
    pub rule: CellRule,
}

/// One variable of a fixpoint.
#[derive(Clone, Copy, Debug)]
pub struct Equation {
    pub variable: CellId,
    pub start: StoreSlot,
    pub body: CellId,
    pub settled: CellId,
}

/// Cells come after those that they read.
#[derive(Debug)]
pub struct Circuit {
    cells: Vec<Cell>,
    causes: Vec<u64>,
    /// For each cell, those of its causes that have changed since it was computed.
    stale: Vec<u64>,
    equations: Vec<Equation>,
    fixpoints: Vec<Range<usize>>,
}

impl Circuit {
    const USUAL_CELLS: usize = 128;

    pub fn new() -> Self {
        Self {
            cells: Vec::with_capacity(Self::USUAL_CELLS),
            causes: Vec::with_capacity(Self::USUAL_CELLS),
            stale: Vec::with_capacity(Self::USUAL_CELLS),
            equations: Vec::new(),
            fixpoints: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    #[inline]
    pub fn cell(&self, id: CellId) -> Cell {
        self.cells[id.index()]
    }

    pub fn causes(&self, id: CellId) -> Causes {
        Causes(self.causes[id.index()])
    }

    fn add(&mut self, slot: StoreSlot, kind: ValueKind, rule: CellRule, causes: Causes) -> CellId {
        self.cells.push(Cell { slot, kind, rule });
        self.causes.push(causes.0);
        self.stale.push(u64::MAX);
        CellId::new(self.cells.len() - 1)
    }

    pub fn held(&mut self, slot: StoreSlot, kind: ValueKind, causes: Causes) -> CellId {
        self.add(slot, kind, CellRule::Held, causes)
    }

    pub fn apply(
        &mut self,
        store: &mut Store,
        op: CatOp,
        kind: ValueKind,
        left: CellId,
        right: CellId,
    ) -> CellId {
        let causes = self.causes(left).with(self.causes(right));
        self.add(store.allocate(kind), kind, CellRule::Apply(op, left, right), causes)
    }

    pub fn test(&mut self, property: Property, subject: CellId) -> CellId {
        let rule = CellRule::Test { property, subject, satisfied: false };
        self.add(StoreSlot::EMPTY, ValueKind::Set, rule, self.causes(subject))
    }

    /// Takes each variable with its first value and its body. Returns their settled values.
    pub fn fixpoint(&mut self, parts: &[(CellId, StoreSlot, CellId)]) -> Vec<CellId> {
        let causes = parts.iter().fold(0, |causes, &(.., body)| causes | self.causes(body).0);
        let (causes, rule) =
            (Causes(causes & !Causes::VARIABLES.0), CellRule::Settled(self.fixpoints.len() as u32));
        let first = self.equations.len();
        for &(variable, start, body) in parts {
            let Cell { slot, kind, .. } = self.cell(variable);
            let settled = self.add(slot, kind, rule, causes);
            self.equations.push(Equation { variable, start, body, settled });
        }
        self.fixpoints.push(first..self.equations.len());
        self.equations[first..].iter().map(|equation| equation.settled).collect()
    }

    #[inline]
    pub fn invalidate(&mut self, changed: Causes) {
        self.stale
            .iter_mut()
            .zip(&self.causes)
            .for_each(|(stale, causes)| *stale |= causes & changed.0);
    }

    /// Brings a cell up to date, and says where its value is.
    #[inline]
    pub fn value(&mut self, store: &mut Store, id: CellId) -> StoreSlot {
        let Cell { slot, rule, .. } = self.cells[id.index()];
        if self.stale[id.index()] != 0 && !matches!(rule, CellRule::Held) {
            self.recompute(store, id);
        }
        slot
    }

    #[inline]
    pub fn is_satisfied(&mut self, store: &mut Store, test: CellId) -> bool {
        self.value(store, test);
        matches!(self.cells[test.index()].rule, CellRule::Test { satisfied: true, .. })
    }

    fn recompute(&mut self, store: &mut Store, id: CellId) {
        let Cell { slot, kind, rule } = self.cells[id.index()];
        match rule {
            CellRule::Held => {}
            CellRule::Apply(op, left, right) => {
                let (left, right) = (self.value(store, left), self.value(store, right));
                store.apply(op, kind, slot, left, right);
            }
            CellRule::Test { property, subject, .. } => {
                let value = self.value(store, subject);
                let satisfied =
                    store.layout.satisfies(property, store.get(value, self.cell(subject).kind));
                self.cells[id.index()].rule = CellRule::Test { property, subject, satisfied };
            }
            CellRule::Settled(fixpoint) => {
                self.solve(store, self.fixpoints[fixpoint as usize].clone())
            }
        }
        self.stale[id.index()] = 0;
    }

    fn solve(&mut self, store: &mut Store, equations: Range<usize>) {
        for &Equation { variable, start, settled, .. } in &self.equations[equations.clone()] {
            let Cell { slot, kind, .. } = self.cell(variable);
            store.copy(start, slot, kind);
            self.stale[settled.index()] = 0;
        }
        let mut grew = true;
        while std::mem::take(&mut grew) {
            self.invalidate(Causes::VARIABLES);
            for index in equations.clone() {
                let Equation { variable, body, .. } = self.equations[index];
                let (next, Cell { slot, kind, .. }) =
                    (self.value(store, body), self.cell(variable));
                if !store.is_within(next, slot, kind) {
                    store.merge(next, slot, kind);
                    grew = true;
                }
            }
        }
    }
}
