//! `CLREX`, which ends a reservation.

use super::assembler::Assembler;
use crate::program::{BinaryOp, Expr, Op, Program};

/// Set from a `CLREX` until the next exclusive load.
const CLEARED: &str = "#cleared";

/// Whether the exclusives must look out for a `CLREX`, which only a second reading can know.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Clearing {
    Ignored,
    Tracked,
}

impl Clearing {
    pub fn is_needed(program: &Program) -> bool {
        program.threads.iter().any(|it| it.registers.contains_key(CLEARED))
    }

    pub fn clear(code: &mut Assembler) {
        code.keep(CLEARED, Expr::int(1));
    }

    /// Follows an exclusive access. A store cannot have succeeded if the reservation was cleared.
    pub fn heed(self, code: &mut Assembler, is_load: bool) {
        if self == Self::Ignored {
            return;
        }
        let cleared = code.thread.hidden(CLEARED);
        if is_load {
            return code.thread.assign(cleared, Expr::int(0));
        }
        let succeeded = Expr::Register(code.scratch());
        let both = Expr::binary(BinaryOp::And, succeeded, Expr::Register(cleared));
        code.thread.emit(Op::Assume(both.equals_zero()));
    }
}
