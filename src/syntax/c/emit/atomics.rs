//! The atomic operations of C11.

use super::arithmetic::Typed;
use super::calls::Call;
use super::memory::{Combination, SharedObject};
use super::scope::ScopedExpression;
use super::sequencing::Unsequenced;
use super::values::Lvalue;
use super::{Emitted, Emitter, unless_needed};
use crate::architecture::Order;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Op, Tags, Update, UpdateEvents, Value};
use crate::syntax::c::tree::ExpressionKind;

#[derive(Clone, Copy)]
pub enum AtomicFunction {
    Initialise,
    Load,
    Store,
    Exchange,
    Fetch(Combination),
    CompareExchange {
        is_weak: bool,
    },
    TestAndSet,
    Clear,
    Fence,
    /// It restrains only the compiler, which reorders nothing here.
    SignalFence,
}

/// Each can also end in `_explicit`, and then takes its orders as arguments.
pub const FUNCTIONS: [(&str, AtomicFunction); 19] = [
    ("atomic_load", AtomicFunction::Load),
    ("atomic_store", AtomicFunction::Store),
    ("atomic_thread_fence", AtomicFunction::Fence),
    ("atomic_signal_fence", AtomicFunction::SignalFence),
    ("atomic_exchange", AtomicFunction::Exchange),
    ("atomic_fetch_add", AtomicFunction::Fetch(Combination::Binary(BinaryOp::Add))),
    ("atomic_fetch_sub", AtomicFunction::Fetch(Combination::Binary(BinaryOp::Sub))),
    ("atomic_fetch_or", AtomicFunction::Fetch(Combination::Binary(BinaryOp::Or))),
    ("atomic_fetch_xor", AtomicFunction::Fetch(Combination::Binary(BinaryOp::Xor))),
    ("atomic_fetch_and", AtomicFunction::Fetch(Combination::Binary(BinaryOp::And))),
    ("atomic_fetch_min", AtomicFunction::Fetch(Combination::Minimum)),
    ("atomic_fetch_max", AtomicFunction::Fetch(Combination::Maximum)),
    ("atomic_compare_exchange_strong", AtomicFunction::CompareExchange { is_weak: false }),
    ("atomic_compare_exchange_weak", AtomicFunction::CompareExchange { is_weak: true }),
    ("atomic_flag_test_and_set", AtomicFunction::TestAndSet),
    ("atomic_flag_clear", AtomicFunction::Clear),
    ("atomic_init", AtomicFunction::Initialise),
    ("SCAS", AtomicFunction::CompareExchange { is_weak: false }),
    ("WCAS", AtomicFunction::CompareExchange { is_weak: true }),
];

impl AtomicFunction {
    /// How many operands it has, and how many orders follow them in its explicit form.
    fn arity(self) -> (usize, usize) {
        match self {
            Self::Fence | Self::SignalFence => (0, 1),
            Self::Initialise => (2, 0),
            Self::Load | Self::TestAndSet | Self::Clear => (1, 1),
            Self::Store | Self::Exchange | Self::Fetch(_) => (2, 1),
            Self::CompareExchange { .. } => (3, 2),
        }
    }
}

impl Emitter<'_, '_> {
    pub(super) fn atomic(
        &mut self,
        function: AtomicFunction,
        is_explicit: bool,
        call: Call,
    ) -> Emitted<Option<Typed>> {
        let [order, failure] = self.orders(function, is_explicit, call)?;
        let argument = |index| call.node.operand(index);
        if let AtomicFunction::Fence = function {
            self.fence(order);
            return Ok(None);
        }
        if let AtomicFunction::SignalFence = function {
            return Ok(None);
        }
        if let AtomicFunction::CompareExchange { is_weak } = function {
            return self.compare_exchange(call.node, [order, failure], is_weak).map(Some);
        }
        let [pointer, value] = match function {
            AtomicFunction::Load | AtomicFunction::Clear => {
                [self.value(argument(0))?, Typed::int(0)]
            }
            AtomicFunction::TestAndSet => [self.value(argument(0))?, Typed::int(1)],
            _ => self.values([argument(0), argument(1)])?,
        };
        let object = pointer.object();
        match function {
            AtomicFunction::Load => {
                let tags = self.atomic_tags(order);
                Ok(Some(self.load(&object, tags, call.target)))
            }
            AtomicFunction::Store | AtomicFunction::Clear | AtomicFunction::Initialise => {
                let is_plain = matches!(function, AtomicFunction::Initialise);
                let tags = if is_plain { Tags::NONE } else { self.atomic_tags(order) };
                self.store(&object, value, tags);
                Ok(None)
            }
            _ => {
                let old = self.result_register(unless_needed(call.target, &[&value.expr]));
                let value = match function {
                    AtomicFunction::Fetch(how) => {
                        self.combined(how, (old, object.kind), value, call.node)?
                    }
                    _ => self.storable(value, object.kind),
                };
                let update = self.update(old, &object, value, order);
                self.thread.emit(Op::Update(Box::new(update)));
                Ok(Some(self.loaded(old, object.kind)))
            }
        }
    }

    /// `++` or a compound assignment, as one update. Returns the old value and the new.
    pub(super) fn modify_atomic_object(
        &mut self,
        op: BinaryOp,
        object: &SharedObject,
        operand: Typed,
        node: ScopedExpression,
    ) -> Emitted<[Typed; 2]> {
        let (old, kind) = (self.result_register(None), object.kind);
        let value = self.combined(Combination::Binary(op), (old, kind), operand, node)?;
        let new = self.stored_value(value.clone(), kind);
        let update = self.update(old, object, value, Order::SeqCst);
        self.thread.emit(Op::Update(Box::new(update)));
        Ok([self.loaded(old, kind), new])
    }

    /// The order of a call, and that of its failure.
    fn orders(
        &mut self,
        function: AtomicFunction,
        is_explicit: bool,
        call: Call,
    ) -> Emitted<[Order; 2]> {
        let (operands, orders) = function.arity();
        let given = if is_explicit || operands == 0 { orders } else { 0 };
        call.expect_arguments(operands + given).map_err(|error| match call.argument_count() {
            count if count == operands + orders => {
                error.help(format!("to give an order, call `{}_explicit`", call.name.text))
            }
            count if count == operands => error.help("the memory order is missing"),
            _ => error,
        })?;
        let mut found = [Order::SeqCst; 2];
        for (index, order) in found.iter_mut().enumerate().take(given) {
            let node = call.node.operand(operands + index);
            *order = read_order(node)?;
            let (what, meaningful) = match (function, index) {
                (AtomicFunction::Load, _) => ("a load", order.of_read()),
                (AtomicFunction::Store | AtomicFunction::Clear, _) => ("a store", order.of_write()),
                (_, 1) => ("a failed compare-exchange", order.of_read()),
                _ => continue,
            };
            if meaningful != *order {
                let message = format!("C does not allow {} on {what}", node.text());
                let warning = Diagnostic::warning("invalid-order", message);
                self.thread.builder.report(warning.at(node.span(), "the model gets it as written"));
            }
        }
        Ok(found)
    }

    pub(super) fn atomic_tags(&mut self, order: Order) -> Tags {
        self.tags(&["A", order.set()])
    }

    fn fence(&mut self, order: Order) {
        let (kind, tags) = (order.fence_kind(), self.thread.tag(order.set()));
        self.thread.emit(Op::Fence { kind, tags });
    }

    pub(super) fn update(
        &mut self,
        register: RegisterId,
        object: &SharedObject,
        value: Expr,
        order: Order,
    ) -> Update {
        let rmw = self.thread.tag("RMW");
        let (tags, events) = if self.settings.splits_updates {
            let write_tags = rmw | self.atomic_tags(order.of_write());
            (self.atomic_tags(order.of_read()), UpdateEvents::Pair { write_tags })
        } else {
            (self.atomic_tags(order), UpdateEvents::Single)
        };
        let access = self.access(object, rmw | tags);
        Update { register, access, value, events, guard: None, failure_tags: tags, weak: None }
    }

    /// An expected value in memory is read plainly, and written plainly on failure.
    pub(super) fn compare_exchange(
        &mut self,
        call: ScopedExpression,
        orders: [Order; 2],
        is_weak: bool,
    ) -> Emitted<Typed> {
        let mut operands = Unsequenced::default();
        let object =
            self.operand(&mut operands, |emitter| emitter.value(call.operand(0)))?.object();
        let place = self.operand(&mut operands, |emitter| emitter.pointee(call.operand(1)))?;
        let desired = self.operand(&mut operands, |emitter| emitter.value(call.operand(2)))?;
        if matches!(&place, Lvalue::Memory(it) if matches!(it.address, Expr::Constant(Value::Int(_))))
        {
            let message = "the expected value is passed by its address";
            return Err(call.operand(1).error(
                "bad-pointer",
                message,
                "expected `&local` or a pointer",
            ));
        }
        let expected = self.read(place.clone(), None);
        let [expected, desired] = [expected, desired].map(|it| self.storable(it, object.kind));
        let (old, succeeded) = (self.result_register(None), self.result_register(None));
        let matches = Expr::binary(BinaryOp::Eq, Expr::Register(old), expected);
        let failure_tags = self.atomic_tags(orders[1]);
        let update = Update { failure_tags, ..self.update(old, &object, desired, orders[0]) };
        let failed = Expr::Register(succeeded).equals_zero();
        let (guard, weak) = (Some(matches.clone()), is_weak.then_some(succeeded));
        self.thread.emit(Op::Update(Box::new(Update { guard, weak, ..update })));
        if !is_weak {
            self.thread.assign(succeeded, matches);
        }
        self.when(failed, |emitter| emitter.put(place, emitter.loaded(old, object.kind)));
        Ok(Typed::truth(Expr::Register(succeeded)))
    }
}

/// As C, C++ or gcc spells it.
pub fn read_order(node: ScopedExpression) -> Emitted<Order> {
    let name = node.text();
    let spellings = |order: Order| {
        let word = order.word();
        [
            format!("memory_order_{word}"),
            format!("memory_order::{word}"),
            format!("__ATOMIC_{}", word.to_uppercase()),
        ]
    };
    let word = ["memory_order_", "memory_order::"].iter().find_map(|it| name.text.strip_prefix(it));
    let is_it = |order: &Order| match word {
        Some(word) => order.word() == word,
        None => spellings(*order).iter().any(|it| it == name.text),
    };
    Order::ATOMIC.into_iter().find(is_it).ok_or_else(|| {
        let names = Order::ATOMIC.map(spellings);
        let names: Vec<&str> = names.iter().flatten().map(String::as_str).collect();
        let error = match node.kind() {
            ExpressionKind::Name => format!("unknown memory order {name}"),
            _ => format!("expected a memory order, found {name}"),
        };
        let bare = Order::ATOMIC.into_iter().find(|it| it.word() == name.text).map(spellings);
        let error =
            node.error("unknown-order", error, "expected one such as `memory_order_relaxed`");
        match bare {
            Some([whole, ..]) => error.help(format!("did you mean `{whole}`?")),
            None => error.suggest_spelling(name.text, &names),
        }
    })
}
