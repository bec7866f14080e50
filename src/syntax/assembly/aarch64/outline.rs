//! Calls of the outline atomics, such as `__aarch64_ldadd4_acq`.
//!
//! Each runs as the exclusive pair that it is on a processor without LSE. A retry changes no final
//! state, so the store is taken to succeed.

use super::control::{BranchForm, LINK_REGISTER};
use crate::program::BinaryOp::{Add, Ne, Or, Xor};
use crate::program::{Expr, Op, Tags};
use crate::syntax::assembly::assembler::{Assembler, CodeMap, access};
use crate::syntax::assembly::clearing::Clearing;
use crate::syntax::assembly::operands::Token;
use crate::syntax::assembly::values::{Atomic, apply, unsigned};
use crate::syntax::assembly::{Built, find};

const PREFIX: &str = "__aarch64_";

/// `None` compares and swaps.
const OPERATIONS: &[(&str, Option<Atomic>)] = &[
    ("cas", None),
    ("swp", Some(Atomic::Swap)),
    ("ldadd", Some(Atomic::Binary(Add))),
    ("ldclr", Some(Atomic::Clear)),
    ("ldeor", Some(Atomic::Binary(Xor))),
    ("ldset", Some(Atomic::Binary(Or))),
];
const SIZES: &[(&str, u8)] = &[("1", 8), ("2", 16), ("4", 32), ("8", 64)];
/// Whether it acquires, and whether it releases.
const ORDERS: &[(&str, [bool; 2])] = &[
    ("relax", [false, false]),
    ("acq", [true, false]),
    ("rel", [false, true]),
    ("acq_rel", [true, true]),
];

pub fn is_called(code: &mut Assembler, form: BranchForm) -> bool {
    let name = code.operands.peek(Token::Name).filter(|it| it.text.starts_with(PREFIX));
    matches!(form, BranchForm::Call | BranchForm::Always)
        && name.is_some_and(|it| !code.thread.thread().labels.contains_key(it.text))
}

fn decode(name: &str) -> Option<(Option<Atomic>, u8, [bool; 2])> {
    let (stem, order) = name.strip_prefix(PREFIX)?.split_once('_')?;
    let (operation, size) = stem.split_at(stem.find(|it: char| it.is_ascii_digit())?);
    Some((find(OPERATIONS, operation)?, find(SIZES, size)?, find(ORDERS, order)?))
}

pub fn call(
    code: &mut Assembler,
    form: BranchForm,
    clearing: Clearing,
    map: &mut CodeMap,
) -> Built {
    let name = code.operands.take(Token::Name, "a label")?;
    let (operation, bits, [acquires, releases]) =
        decode(name.text).ok_or_else(|| name.unsupported(&format!("the function {name}")))?;
    let [result, second, third] = ["X0", "X1", "X2"].map(|it| code.thread.register(it));
    let address = Expr::Register(if operation.is_some() { second } else { third });
    let mut exclusive = |is_ordered, set| {
        let order = if is_ordered { code.order(set) } else { Tags::NONE };
        access(address.clone(), bits, order | code.thread.tag("X"))
    };
    let (read, write) = (exclusive(acquires, "A"), exclusive(releases, "L"));
    let (operand, old) = (code.keep("#operand", Expr::Register(result)), Expr::Register(result));
    code.load(Some(result), read, true, |value| unsigned(value, bits));
    clearing.heed(code, true);
    let end = code.thread.new_label();
    let value = match operation {
        Some(atomic) => atomic.combine(old, operand, bits),
        None => {
            code.thread.branch(Some(apply(Ne, old, unsigned(operand, bits))), end);
            Expr::Register(second)
        }
    };
    let succeeded = code.store_exclusive(write, value);
    code.thread.emit(Op::Assume(succeeded));
    code.thread.place(end);
    if matches!(form, BranchForm::Always) {
        let link = code.thread.register(LINK_REGISTER);
        code.return_through(Some(link), map);
    }
    Ok(())
}
