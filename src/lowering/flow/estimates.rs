//! What each register can hold: a constant, an address within some arrays, or what was read.

use rustc_hash::FxHashMap;

use super::code::known_value;
use super::{LocationSet, ThreadGraph};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{LocationId, RegisterId};
use crate::lowering::pointers::stored_addresses;
use crate::program::{Expr, Op, Piece, Program, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
struct Estimate {
    constant: Option<Value>,
    from_memory: bool,
    /// The cells of every location or array that it may point into.
    targets: LocationSet,
}

/// The addresses that an operation may use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reached {
    Nothing,
    Only(Value),
    Several,
}

pub struct Estimates {
    /// By position.
    pub addresses: Vec<Reached>,
    /// For each position, the locations that its operation may access.
    pub reach: Vec<LocationSet>,
    /// For each position, whether it is a branch whose condition may come from memory.
    pub tests_memory: Vec<bool>,
    at_joins: FxHashMap<usize, Vec<Estimate>>,
}

impl Estimates {
    /// `stored` holds the cells that an address in memory may point at.
    pub fn new(
        program: &Program,
        code: ThreadGraph,
        stored: LocationSet,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        let (joins, positions) = (code.joins(), code.end() + 1);
        let registers = code.thread.registers.values();
        let start: Vec<_> = registers.map(|it| constant(program, it.initial)).collect();
        let mut found = Self {
            addresses: vec![Reached::Nothing; positions],
            reach: vec![LocationSet::EMPTY; positions],
            tests_memory: vec![false; positions],
            at_joins: FxHashMap::default(),
        };
        let mut pending = vec![(0, start)];
        while let Some((position, mut held)) = pending.pop() {
            budget.step()?;
            if joins[position] && !found.join(position, &mut held) {
                continue;
            }
            budget.hold((found.at_joins.len() + pending.len()) * size_of_val(&held[..]))?;
            if let Some(op) = code.op(position) {
                found.run(program, position, op, &mut held, stored);
            }
            let mut successors = code.successors(position);
            let first = successors.next();
            pending.extend(successors.map(|next| (next, held.clone())));
            pending.extend(first.map(|next| (next, held)));
        }
        Ok(found)
    }

    /// Whether a register's value may come from memory, where ways meet.
    pub fn is_from_memory(&self, join: usize, register: RegisterId) -> bool {
        self.at_joins.get(&join).is_none_or(|held| held[register.index()].from_memory)
    }

    /// Widens `held` by what came here before. False if it is nothing new.
    fn join(&mut self, position: usize, held: &mut Vec<Estimate>) -> bool {
        if let Some(before) = self.at_joins.get(&position) {
            for (now, before) in held.iter_mut().zip(before) {
                now.constant = now.constant.filter(|_| now.constant == before.constant);
                now.from_memory |= before.from_memory;
                now.targets |= before.targets;
            }
            if held == before {
                return false;
            }
        }
        self.at_joins.insert(position, held.clone());
        true
    }

    fn run(
        &mut self,
        program: &Program,
        position: usize,
        op: &Op,
        held: &mut [Estimate],
        stored: LocationSet,
    ) {
        if let Some(address) = op.address() {
            let address = estimate(program, address, held);
            let size = op.access().and_then(|access| access.size);
            let exact = address.constant.and_then(|it| cells_at(program, it, size));
            self.reach[position] |= exact.unwrap_or(address.targets);
            let (now, reached) =
                (address.constant.map(Reached::Only), &mut self.addresses[position]);
            *reached = now
                .filter(|&now| [Reached::Nothing, now].contains(reached))
                .unwrap_or(Reached::Several);
        }
        match (op, op.target()) {
            (Op::Branch(_), _) => {
                self.tests_memory[position] |=
                    op.expressions().any(|it| estimate(program, it, held).from_memory);
            }
            (Op::Assign { register, value }, _) => {
                held[register.index()] = estimate(program, value, held);
            }
            (Op::Marker { .. }, Some(register)) => held[register.index()].from_memory = true,
            (_, Some(register)) => {
                held[register.index()] =
                    Estimate { constant: None, from_memory: true, targets: stored };
            }
            (_, None) => {}
        }
        if let Some(flag) = op.success_flag() {
            held[flag.index()] =
                Estimate { constant: None, from_memory: true, targets: LocationSet::EMPTY };
        }
    }
}

/// The cells that an address in memory may point at.
pub fn stored_cells(program: &Program) -> LocationSet {
    stored_addresses(program).into_iter().map(|base| cells_from(program, base)).collect()
}

fn cells_at(program: &Program, address: Value, size: Option<u8>) -> Option<LocationSet> {
    match program.pieces_at(address, size) {
        Some(pieces) => pieces.map(cells_in),
        None => program.resolve(address).map(LocationSet::of),
    }
}

fn cells_in(pieces: &[Piece]) -> LocationSet {
    pieces.iter().map(|piece| LocationSet::of(piece.location)).collect()
}

/// The cells of the location or array that starts at `base`.
fn cells_from(program: &Program, base: LocationId) -> LocationSet {
    if let Some(pieces) = program.pieces_in(base) {
        return cells_in(pieces);
    }
    let elements = program.locations[base.index()].array.map_or(1, |layout| layout.elements);
    let counted = elements.min(LocationSet::CAPACITY as u32);
    (0..counted).map(|element| LocationSet::of(LocationId(base.0 + element))).collect()
}

fn constant(program: &Program, value: Value) -> Estimate {
    let targets = match value {
        Value::Address { base, .. } => cells_from(program, base),
        Value::Int(_) => LocationSet::EMPTY,
    };
    Estimate { constant: Some(value), from_memory: false, targets }
}

fn estimate(program: &Program, expr: &Expr, held: &[Estimate]) -> Estimate {
    let value = known_value(expr, &|register| held[register.index()].constant);
    let mut all = Estimate { constant: value, from_memory: false, targets: LocationSet::EMPTY };
    expr.visit(&mut |part| {
        let part = match part {
            Expr::Constant(value) => constant(program, *value),
            Expr::Register(register) => held[register.index()],
            _ => return,
        };
        all.from_memory |= part.from_memory;
        all.targets |= part.targets;
    });
    all
}
