//! Which registers can still matter. States that differ only in the others are one state.

use super::ThreadGraph;
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Op, Value};

/// For each position, a flag for each register and a last one for the reservation.
pub struct Liveness(Vec<Vec<bool>>);

impl Liveness {
    /// `observed` are the registers that a final state shows. One that is only ever used to
    /// compute itself, such as a count of spins that nobody looks at, is not live.
    pub fn new(
        code: ThreadGraph,
        observed: impl Iterator<Item = RegisterId>,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        let reservation = code.thread.registers.len();
        budget.hold((code.end() + 1).saturating_mul(reservation + 32))?;
        let mut live = vec![vec![false; reservation + 1]; code.end() + 1];
        observed.for_each(|register| live[code.end()][register.index()] = true);
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for position in (0..code.end()).rev() {
                budget.step()?;
                let mut here = vec![false; reservation + 1];
                for next in code.successors(position) {
                    here.iter_mut().zip(&live[next]).for_each(|(here, there)| *here |= there);
                }
                if let Some(op) = code.op(position) {
                    step_back(op, &mut here);
                }
                changed |= here != live[position];
                live[position] = here;
            }
        }
        Ok(Self(live))
    }

    /// A flag for each register.
    pub fn registers(&self, position: usize) -> &[bool] {
        self.0[position].split_last().map_or(&[], |(_, registers)| registers)
    }

    pub fn has_reservation(&self, position: usize) -> bool {
        self.0[position].last() == Some(&true)
    }
}

fn step_back(op: &Op, live: &mut [bool]) {
    let reservation = live.len() - 1;
    match op {
        Op::Assign { register, value } if !live[register.index()] && is_harmless(value) => return,
        Op::LoadExclusive { .. } => live[reservation] = false,
        Op::StoreExclusive { .. } => live[reservation] = true,
        _ => {}
    }
    // A branch reads its counter too, and a marker leaves its register as it is.
    if let Some(register) = op.target().filter(|_| !matches!(op, Op::Marker { .. })) {
        live[register.index()] = matches!(op, Op::Branch(_));
    }
    op.success_flag().inspect(|flag| live[flag.index()] = false);
    // An update's guard and value see what it has just read.
    let old = op.target().filter(|_| matches!(op, Op::Update(_)));
    for (index, expr) in op.expressions().enumerate() {
        expr.each_register(|register| {
            live[register.index()] |= index == 0 || old != Some(register)
        });
    }
}

/// Whether it can be computed without a fault on any number in place of its one register.
fn is_harmless(expr: &Expr) -> bool {
    use BinaryOp::{Add, And, Eq, Mul, Ne, Or, ShiftLeft, Sub, Xor};
    let (mut only, mut harmless) = (None, true);
    expr.visit(&mut |part| {
        harmless &= match part {
            Expr::Register(register) => *only.get_or_insert(*register) == *register,
            Expr::Constant(value) => matches!(value, Value::Int(_)),
            Expr::Binary(op, _) => {
                matches!(op, Add | Sub | Mul | And | Or | Xor | ShiftLeft | Eq | Ne)
            }
            Expr::Wrap(..) | Expr::Select(_) => true,
        }
    });
    harmless
}
