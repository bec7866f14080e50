//! Swaps, compare-and-swaps and fetch-and-ops.

use super::pairs::Transferred;
use super::registers::ArmRegister;
use super::transfers::base_only;
use crate::architecture::aarch64::CompareAndSwap;
use crate::program::{Access, Expr, Tags, Update, UpdateEvents};
use crate::syntax::assembly::Built;
use crate::syntax::assembly::assembler::{Assembler, access, bits_of};
use crate::syntax::assembly::values::{Atomic, unsigned};

#[derive(Clone, Copy)]
pub struct AtomicForm {
    pub kind: AtomicKind,
    pub acquires: bool,
    pub releases: bool,
    pub is_pair: bool,
    /// If the mnemonic gives a size, its bits.
    pub bits: Option<u8>,
}

#[derive(Clone, Copy)]
pub enum AtomicKind {
    CompareAndSwap,
    Fetch(Atomic),
    /// A fetch into the zero register.
    Store(Atomic),
}

pub fn build(code: &mut Assembler, form: AtomicForm) -> Built {
    let first = match form.kind {
        _ if form.bits.is_some() => ArmRegister::read_sized(code, 32)?,
        AtomicKind::Fetch(_) if form.is_pair => ArmRegister::read_sized(code, 64)?,
        _ => ArmRegister::read(code)?,
    };
    let first = Transferred::starting(code, first, form.is_pair)?;
    let second = match form.kind {
        AtomicKind::Store(_) => {
            Transferred { first: ArmRegister { target: None, ..first.first }, second: None }
        }
        AtomicKind::Fetch(_) if form.is_pair => first,
        _ => {
            let second = ArmRegister::read_sized(code, first.first.bits)?;
            Transferred::starting(code, second, form.is_pair)?
        }
    };
    let result = if matches!(form.kind, AtomicKind::CompareAndSwap) { first } else { second };
    let (address, bits) = (base_only(code)?, form.bits.unwrap_or(first.bits()));
    let atomic = code.thread.tag("X");
    // A read whose value nobody receives is no acquire.
    let read_order = match result.first.target {
        None => atomic | code.thread.tag("NoRet"),
        Some(_) if form.acquires => code.order("A"),
        Some(_) => Tags::NONE,
    };
    let write_tags = if form.releases { atomic | code.order("L") } else { atomic };
    let (access, events) =
        (access(address, bits, atomic | read_order), UpdateEvents::Pair { write_tags });
    match form.kind {
        AtomicKind::Fetch(operation) | AtomicKind::Store(operation) => {
            let old = code.update(access, events, (operation, first.value()), false);
            result.set(code, old);
        }
        AtomicKind::CompareAndSwap => {
            let stored = unsigned(second.value(), bits);
            compare_and_swap(code, first, stored, (access, events, read_order));
        }
    }
    Ok(())
}

fn compare_and_swap(
    code: &mut Assembler,
    expected: Transferred,
    value: Expr,
    (access, events, failure_tags): (Access, UpdateEvents, Tags),
) {
    let (register, bits) = (code.scratch(), bits_of(&access));
    let result = expected.first.target.filter(|_| expected.second.is_none());
    let instruction = CompareAndSwap {
        update: Update { register, access, value, events, guard: None, failure_tags, weak: None },
        old: unsigned(Expr::Register(register), bits),
        expected: unsigned(expected.value(), bits),
        choice: code.thread.hidden("#choice"),
        result: result.unwrap_or(register),
    };
    code.thread.emit_fragment(instruction.operations(0));
    if expected.second.is_some() {
        expected.set(code, Expr::Register(register));
    }
}
