//! Those of gcc's `__atomic` and `__sync` builtins that no function of C11 can stand for.

use super::arithmetic::Typed;
use super::atomics::read_order;
use super::calls::Call;
use super::memory::Combination;
use super::{Emitted, Emitter};
use crate::architecture::Order;
use crate::program::{BinaryOp, Expr, Op, Update, Value};
use crate::syntax::c::types::CType;

#[derive(Clone, Copy)]
pub enum GccBuiltin {
    Modify { how: Combination, gives_new: bool, takes_order: bool },
    CompareExchange,
    CompareAndSwap { gives_old: bool },
}

const COMBINATIONS: [(&str, Combination); 6] = [
    ("add", Combination::Binary(BinaryOp::Add)),
    ("sub", Combination::Binary(BinaryOp::Sub)),
    ("and", Combination::Binary(BinaryOp::And)),
    ("or", Combination::Binary(BinaryOp::Or)),
    ("xor", Combination::Binary(BinaryOp::Xor)),
    ("nand", Combination::Nand),
];

fn all() -> impl Iterator<Item = (String, GccBuiltin)> {
    let modifying = COMBINATIONS.into_iter().flat_map(|(word, how)| {
        let modify = |gives_new, takes_order| GccBuiltin::Modify { how, gives_new, takes_order };
        [
            (format!("__atomic_fetch_{word}"), modify(false, true)),
            (format!("__atomic_{word}_fetch"), modify(true, true)),
            (format!("__sync_fetch_and_{word}"), modify(false, false)),
            (format!("__sync_{word}_and_fetch"), modify(true, false)),
        ]
    });
    let comparing = [
        ("__atomic_compare_exchange_n", GccBuiltin::CompareExchange),
        ("__sync_val_compare_and_swap", GccBuiltin::CompareAndSwap { gives_old: true }),
        ("__sync_bool_compare_and_swap", GccBuiltin::CompareAndSwap { gives_old: false }),
    ];
    modifying.chain(comparing.map(|(name, builtin)| (name.to_owned(), builtin)))
}

pub fn names() -> impl Iterator<Item = String> {
    all().map(|(name, _)| name)
}

impl GccBuiltin {
    pub fn named(name: &str) -> Option<Self> {
        name.starts_with("__").then(all)?.find(|(known, _)| known == name).map(|(_, it)| it)
    }
}

impl Emitter<'_, '_> {
    pub(super) fn gcc_builtin(&mut self, builtin: GccBuiltin, call: Call) -> Emitted<Typed> {
        match builtin {
            GccBuiltin::Modify { how, gives_new, takes_order } => {
                call.expect_arguments(2 + usize::from(takes_order))?;
                let order = takes_order.then(|| read_order(call.node.operand(2))).transpose()?;
                let [old, new] = self.modify_bits(how, order.unwrap_or(Order::SeqCst), call)?;
                Ok(if gives_new { new } else { old })
            }
            GccBuiltin::CompareExchange => {
                let [.., weak, success, failure] = call.arguments::<6>()?;
                let Expr::Constant(Value::Int(is_weak)) = self.value(weak)?.expr else {
                    let message = "expected a constant, which says whether this is weak";
                    return Err(weak.error("wrong-arguments", message, "write `true` or `false`"));
                };
                let orders = [read_order(success)?, read_order(failure)?];
                self.compare_exchange(call.node, orders, is_weak != 0)
            }
            GccBuiltin::CompareAndSwap { gives_old } => {
                let [pointer, expected, desired] = self.values(call.arguments()?)?;
                let (object, old) = (pointer.object(), self.result_register(None));
                let [expected, desired] =
                    [expected, desired].map(|it| self.storable(it, object.kind));
                let matches = Expr::binary(BinaryOp::Eq, Expr::Register(old), expected);
                let guard = Some(matches.clone());
                let update = Update { guard, ..self.update(old, &object, desired, Order::SeqCst) };
                self.thread.emit(Op::Update(Box::new(update)));
                Ok(if gives_old { self.loaded(old, object.kind) } else { Typed::truth(matches) })
            }
        }
    }

    /// Returns the old value and the new. Unlike C11's functions, these add bytes to a pointer.
    fn modify_bits(&mut self, how: Combination, order: Order, call: Call) -> Emitted<[Typed; 2]> {
        let [pointer, operand] = self.values([call.node.operand(0), call.node.operand(1)])?;
        let (object, old) = (pointer.object(), self.result_register(None));
        let bits = if object.kind.is_pointer() { CType::LONG } else { object.kind };
        let value = self.combined(how, (old, bits), operand, call.node)?;
        let new = self.stored_value(value.clone(), object.kind);
        let update = self.update(old, &object, value, order);
        self.thread.emit(Op::Update(Box::new(update)));
        Ok([self.loaded(old, object.kind), new])
    }
}
