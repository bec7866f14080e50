//! Which registers can still matter. States that differ only in the others are one state.

use crate::program::{Audience, Op, Program, Storage};

/// For each position in a thread's code, its end included, the registers that are live there.
pub fn live_registers(program: &Program, thread: usize) -> Vec<Vec<bool>> {
    let code = &program.threads[thread].code;
    let mut live = vec![vec![false; program.threads[thread].registers.len()]; code.len() + 1];
    for place in &program.places {
        if let Storage::Register(owner, register) = place.storage
            && owner.index() == thread
        {
            live[code.len()][register.index()] = true;
        }
    }
    let mut changed = true;
    while changed {
        changed = false;
        for (position, instruction) in code.iter().enumerate().rev() {
            let mut here = live[position + 1].clone();
            let op = &instruction.op;
            if instruction.only_for != Some(Audience::Cat) {
                if let Op::Branch(branch) = op {
                    here.iter_mut()
                        .zip(&live[branch.target])
                        .for_each(|(here, there)| *here |= there);
                }
                // A branch's target is its loop counter, which it reads too.
                if let Some(register) = op.target() {
                    here[register.index()] = matches!(op, Op::Branch(_));
                }
                op.expressions()
                    .for_each(|expr| expr.each_register(|register| here[register.index()] = true));
            }
            changed |= here != live[position];
            live[position] = here;
        }
    }
    live
}
