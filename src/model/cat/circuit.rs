//! The operations that remain for each execution of one shape. A cell is recomputed only when
//! it is asked for and something that it depends on has changed.

use std::ops::Range;

use super::algebra::{CatOp, ValueKind};
use super::ast::Property;
use super::store::{BitLayout, Store, StoreSlot};
use crate::base::budget::{Budget, Undecided};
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

/// Says when to stop computing. Values mean nothing from then on.
pub struct Stopwatch<'a> {
    pub budget: &'a Budget<'a>,
    pub stopped: Option<Undecided>,
}

impl Stopwatch<'_> {
    #[inline]
    pub fn has_stopped(&mut self, layout: BitLayout) -> bool {
        if self.stopped.is_none() {
            self.stopped = layout.pay_for_operation(self.budget).err();
        }
        self.stopped.is_some()
    }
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
    /// How many cells `place` has seen.
    placed: usize,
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
            placed: 0,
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

    /// The cell has no slot until `place` is called.
    pub fn apply(&mut self, op: CatOp, kind: ValueKind, left: CellId, right: CellId) -> CellId {
        let causes = self.causes(left).with(self.causes(right));
        self.add(StoreSlot::EMPTY, kind, CellRule::Apply(op, left, right), causes)
    }

    /// Gives the new cells their slots, if the budget has room for all of them.
    pub fn place(
        &mut self,
        store: &mut Store,
        other_bytes: usize,
        budget: &Budget,
    ) -> Result<(), Undecided> {
        let new = &mut self.cells[self.placed..];
        let needs_slot = |cell: &Cell| matches!(cell.rule, CellRule::Apply(..));
        let words =
            new.iter().filter(|it| needs_slot(it)).map(|it| store.layout.words(it.kind)).sum();
        store.make_room(words, other_bytes, budget)?;
        new.iter_mut().filter(|it| needs_slot(it)).for_each(|it| it.slot = store.allocate(it.kind));
        self.placed = self.cells.len();
        Ok(())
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
    pub fn value(&mut self, store: &mut Store, watch: &mut Stopwatch, id: CellId) -> StoreSlot {
        let Cell { slot, rule, .. } = self.cells[id.index()];
        if self.stale[id.index()] != 0 && !matches!(rule, CellRule::Held) {
            self.recompute(store, watch, id);
        }
        slot
    }

    #[inline]
    pub fn is_satisfied(&mut self, store: &mut Store, watch: &mut Stopwatch, test: CellId) -> bool {
        self.value(store, watch, test);
        matches!(self.cells[test.index()].rule, CellRule::Test { satisfied: true, .. })
    }

    /// Kept out of line, so that asking for a fresh cell costs no call.
    #[inline(never)]
    fn recompute(&mut self, store: &mut Store, watch: &mut Stopwatch, id: CellId) {
        let Cell { slot, kind, rule } = self.cells[id.index()];
        match rule {
            CellRule::Held => {}
            CellRule::Apply(op, left, right) => {
                let (left, right) =
                    (self.value(store, watch, left), self.value(store, watch, right));
                if !watch.has_stopped(store.layout) {
                    store.apply(op, kind, slot, left, right);
                }
            }
            CellRule::Test { property, subject, .. } => {
                let value = self.value(store, watch, subject);
                let satisfied = watch.stopped.is_some()
                    || store.layout.satisfies(property, store.get(value, self.cell(subject).kind));
                self.cells[id.index()].rule = CellRule::Test { property, subject, satisfied };
            }
            CellRule::Settled(fixpoint) => {
                self.solve(store, watch, self.fixpoints[fixpoint as usize].clone())
            }
        }
        self.stale[id.index()] = 0;
    }

    fn solve(&mut self, store: &mut Store, watch: &mut Stopwatch, equations: Range<usize>) {
        for &Equation { variable, start, settled, .. } in &self.equations[equations.clone()] {
            let Cell { slot, kind, .. } = self.cell(variable);
            store.copy(start, slot, kind);
            self.stale[settled.index()] = 0;
        }
        let mut grew = true;
        while std::mem::take(&mut grew) && watch.stopped.is_none() {
            self.invalidate(Causes::VARIABLES);
            for index in equations.clone() {
                let Equation { variable, body, .. } = self.equations[index];
                let (next, Cell { slot, kind, .. }) =
                    (self.value(store, watch, body), self.cell(variable));
                if !store.is_within(next, slot, kind) {
                    store.merge(next, slot, kind);
                    grew = true;
                }
            }
        }
    }
}
