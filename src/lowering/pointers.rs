//! Which addresses a read can return.

use std::collections::BTreeSet;

use crate::base::ids::LocationId;
use crate::program::{Expr, Op, Program, Thread, Value};

type Bases = BTreeSet<LocationId>;

/// The locations whose address is in memory at the start, or may be stored there.
pub fn stored_addresses(program: &Program) -> Vec<LocationId> {
    let mut stored: Bases =
        program.locations.values().filter_map(|cell| base_of(cell.initial)).collect();
    for thread in &program.threads {
        let held = addresses_held(thread);
        for value in thread.code.iter().filter_map(|instruction| instruction.op.stored()) {
            stored.extend(addresses_in(value, &held));
        }
    }
    stored.into_iter().collect()
}

pub fn base_of(value: Value) -> Option<LocationId> {
    match value {
        Value::Address { base, .. } => Some(base),
        Value::Int(_) => None,
    }
}

/// For each register, the addresses that it may get other than from memory.
fn addresses_held(thread: &Thread) -> Vec<Bases> {
    let mut held: Vec<Bases> = thread
        .registers
        .values()
        .map(|register| base_of(register.initial).into_iter().collect())
        .collect();
    let mut grew = true;
    while grew {
        grew = false;
        for instruction in &thread.code {
            if let Op::Assign { register, value } = &instruction.op {
                for base in addresses_in(value, &held) {
                    grew |= held[register.index()].insert(base);
                }
            }
        }
    }
    held
}

fn addresses_in(expr: &Expr, held: &[Bases]) -> Bases {
    let mut bases = Bases::new();
    expr.visit(&mut |part| match part {
        Expr::Constant(value) => bases.extend(base_of(*value)),
        Expr::Register(register) => bases.extend(&held[register.index()]),
        _ => {}
    });
    bases
}
