//! Sets of final states.

use std::cmp::Ordering;

use crate::program::{Program, Value};
use crate::run::rows::{Codes, RowSet};

/// The final states found so far.
#[derive(Debug)]
pub struct StateSet {
    rows: RowSet,
    codes: Codes,
    /// The state that was last looked at.
    current: Vec<u32>,
}

impl StateSet {
    pub fn new(places: usize) -> Self {
        Self { rows: RowSet::new(places), codes: Codes::default(), current: vec![0; places] }
    }

    /// Makes a state the current one. Values past the shown places are ignored.
    #[inline]
    pub fn look_at(&mut self, state: &[Value]) {
        for (code, &value) in self.current.iter_mut().zip(state) {
            *code = self.codes.code(value);
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn has_current(&self) -> bool {
        self.rows.contains(&self.current)
    }

    pub fn add_current(&mut self) {
        self.rows.insert(&self.current);
    }

    pub fn bytes(&self) -> usize {
        self.rows.bytes()
    }

    pub fn into_sorted(self, program: &Program) -> States {
        let Self { rows, codes, current } = self;
        let mut order: Vec<u32> = (0..rows.len() as u32).collect();
        if codes.are_plain() {
            order.sort_unstable_by_key(|&index| rows.row(index as usize));
        } else {
            let values =
                |index: u32| rows.row(index as usize).iter().map(|&code| codes.value(code));
            order.sort_unstable_by(|&left, &right| {
                compare_states(program, values(left), values(right))
            });
        }
        States { places: current.len(), cells: rows.into_cells(), order, codes }
    }
}

fn compare_states(
    program: &Program,
    left: impl Iterator<Item = Value>,
    right: impl Iterator<Item = Value>,
) -> Ordering {
    let mut orderings = left.zip(right).map(|(left, right)| compare(program, left, right));
    orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
}

/// Numbers first, then addresses by name, as herd7 sorts them.
fn compare(program: &Program, left: Value, right: Value) -> Ordering {
    match (left, right) {
        (Value::Address { base, offset }, Value::Address { base: other, offset: other_offset }) => {
            (program.location_name(base), offset).cmp(&(program.location_name(other), other_offset))
        }
        _ => left.cmp(&right),
    }
}

/// Final states in the order of herd7's log. Each has a value for every shown place.
#[derive(Clone, Debug)]
pub struct States {
    places: usize,
    cells: Vec<u32>,
    order: Vec<u32>,
    codes: Codes,
}

impl States {
    pub fn len(&self) -> usize {
        self.order.len()
    }

    /// Visits each state, through one buffer.
    pub fn each(&self, mut visit: impl FnMut(&[Value])) {
        let mut state = Vec::with_capacity(self.places);
        for &index in &self.order {
            state.clear();
            state.extend(self.values(index));
            visit(&state);
        }
    }

    /// Visits each state that any of the sets has, in order, and tells which of them have it.
    pub fn merge(program: &Program, sets: &[&Self], mut visit: impl FnMut(&[Value], &[bool])) {
        if let [only] = sets {
            return only.each(|state| visit(state, &[true]));
        }
        let mut cursors = vec![0; sets.len()];
        let (mut least, mut members) = (Vec::new(), vec![false; sets.len()]);
        loop {
            let head = |set: usize| Some(sets[set].values(*sets[set].order.get(cursors[set])?));
            let heads = (0..sets.len()).filter_map(head);
            let Some(state) =
                heads.min_by(|left, right| compare_states(program, left.clone(), right.clone()))
            else {
                return;
            };
            least.clear();
            least.extend(state);
            for (set, member) in members.iter_mut().enumerate() {
                *member = head(set).is_some_and(|state| state.eq(least.iter().copied()));
            }
            cursors
                .iter_mut()
                .zip(&members)
                .for_each(|(cursor, &member)| *cursor += usize::from(member));
            visit(&least, &members);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Vec<Value>> {
        self.order.iter().map(|&index| self.values(index).collect())
    }

    fn values(&self, index: u32) -> impl Iterator<Item = Value> + Clone {
        self.cells[index as usize * self.places..][..self.places]
            .iter()
            .map(|&code| self.codes.value(code))
    }
}
