//! Swaps, compare-and-swaps and fetch-and-ops.

use super::registers::Register;
use super::transfers::base_only;
use crate::program::{Access, BinaryOp, Expr, Op, Tags, Update, UpdateEvents};
use crate::syntax::assembly::Built;
use crate::syntax::assembly::assembler::{Assembler, access, bits_of};
use crate::syntax::assembly::values::{Atomic, unsigned};

#[derive(Clone, Copy)]
pub struct Form {
    pub kind: Kind,
    pub acquires: bool,
    pub releases: bool,
    /// If the mnemonic gives a size, its bits.
    pub bits: Option<u8>,
}

#[derive(Clone, Copy)]
pub enum Kind {
    CompareAndSwap,
    Fetch(Atomic),
    /// A fetch into the zero register.
    Store(Atomic),
}

pub fn build(code: &mut Assembler, form: Form) -> Built {
    let first =
        if form.bits.is_some() { Register::read_sized(code, 32)? } else { Register::read(code)? };
    let second = match form.kind {
        Kind::Store(_) => Register { target: None, ..first },
        _ => Register::read_sized(code, first.bits)?,
    };
    let result = if matches!(form.kind, Kind::CompareAndSwap) { first } else { second };
    let (address, bits) = (base_only(code)?, form.bits.unwrap_or(first.bits));
    let atomic = code.thread.tag("X");
    // A read whose value nobody receives is no acquire.
    let read_order = match result.target {
        None => atomic | code.thread.tag("NoRet"),
        Some(_) if form.acquires => code.order("A"),
        Some(_) => Tags::NONE,
    };
    let write_tags = if form.releases { atomic | code.order("L") } else { atomic };
    let (access, events) =
        (access(address, bits, atomic | read_order), UpdateEvents::Pair { write_tags });
    match form.kind {
        Kind::Fetch(operation) | Kind::Store(operation) => {
            let old = code.update(access, events, (operation, first.value()), false);
            code.assign(result.target, old);
        }
        Kind::CompareAndSwap => {
            let stored = unsigned(second.value(), bits);
            compare_and_swap(code, first, stored, (access, events, read_order));
        }
    }
    Ok(())
}

/// The architecture allows five behaviours, and herd7 counts an execution for each. One that
/// fails may write the old value back. Otherwise the result is either the value read or is
/// picked by the comparison, and so on success may be the expected value, known before the read.
fn compare_and_swap(
    code: &mut Assembler,
    expected: Register,
    stored: Expr,
    (access, events, failure_tags): (Access, UpdateEvents, Tags),
) {
    let (register, choice, bits) =
        (code.scratch(), code.thread.hidden("#choice"), bits_of(&access));
    let old = || unsigned(Expr::Register(register), bits);
    let compared = |op| Expr::binary(op, old(), unsigned(expected.value(), bits));
    let update = |op, value| {
        let (access, guard) = (access.clone(), Some(compared(op)));
        Op::Update(Box::new(Update { register, access, value, events, guard, failure_tags }))
    };
    let [write_back, copy, end] = [(); 3].map(|()| code.thread.new_label());

    code.thread.emit(Op::Choose(choice));
    code.pick(Expr::Register(choice), write_back);
    code.thread.emit(update(BinaryOp::Eq, stored));
    code.thread.emit(Op::Choose(choice));
    code.pick(Expr::Register(choice), copy);
    code.pick(compared(BinaryOp::Ne), copy);
    code.assign(expected.target, unsigned(expected.value(), bits));
    code.thread.branch(None, end);

    code.thread.place(write_back);
    code.thread.emit(update(BinaryOp::Ne, Expr::Register(register)));
    code.thread.emit(Op::Assume(compared(BinaryOp::Ne)));

    code.thread.place(copy);
    code.assign(expected.target, old());
    code.thread.place(end);
}
