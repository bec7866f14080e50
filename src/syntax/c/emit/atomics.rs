//! The atomic operations of C11.

use super::calls::Call;
use super::scope::ScopedExpression;
use super::values::{Lvalue, Unsequenced};
use super::{Emitted, Emitter, unless_needed};
use crate::architecture::Order;
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Op, Tags, Update, UpdateEvents};
use crate::syntax::c::tree::ExpressionKind;

#[derive(Clone, Copy)]
pub enum AtomicFunction {
    Initialise,
    Load,
    Store,
    Exchange,
    Fetch(BinaryOp),
    CompareExchange { is_weak: bool },
    TestAndSet,
    Clear,
    Fence,
}

/// Each can also end in `_explicit`, and then takes its orders as arguments.
pub const FUNCTIONS: [(&str, AtomicFunction); 16] = [
    ("atomic_load", AtomicFunction::Load),
    ("atomic_store", AtomicFunction::Store),
    ("atomic_thread_fence", AtomicFunction::Fence),
    ("atomic_exchange", AtomicFunction::Exchange),
    ("atomic_fetch_add", AtomicFunction::Fetch(BinaryOp::Add)),
    ("atomic_fetch_sub", AtomicFunction::Fetch(BinaryOp::Sub)),
    ("atomic_fetch_or", AtomicFunction::Fetch(BinaryOp::Or)),
    ("atomic_fetch_xor", AtomicFunction::Fetch(BinaryOp::Xor)),
    ("atomic_fetch_and", AtomicFunction::Fetch(BinaryOp::And)),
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
            Self::Fence => (0, 1),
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
    ) -> Emitted<Option<Expr>> {
        let [order, failure] = self.orders(function, is_explicit, call)?;
        let argument = |index| call.node.operand(index);
        if let AtomicFunction::Fence = function {
            self.fence(order);
            return Ok(None);
        }
        if let AtomicFunction::CompareExchange { is_weak } = function {
            return self.compare_exchange(call.node, [order, failure], is_weak).map(Some);
        }
        let [address, value] = match function {
            AtomicFunction::Load | AtomicFunction::Clear => {
                [self.value(argument(0))?, Expr::int(0)]
            }
            AtomicFunction::TestAndSet => [self.value(argument(0))?, Expr::int(1)],
            _ => self.values([argument(0), argument(1)])?,
        };
        match function {
            AtomicFunction::Load => {
                let tags = self.atomic_tags(order);
                Ok(Some(self.load(address, tags, call.target)))
            }
            AtomicFunction::Store | AtomicFunction::Clear | AtomicFunction::Initialise => {
                let is_plain = matches!(function, AtomicFunction::Initialise);
                let tags = if is_plain { Tags::NONE } else { self.atomic_tags(order) };
                self.store(address, value, tags);
                Ok(None)
            }
            _ => {
                let old = self.result_register(unless_needed(call.target, &[&value]));
                let value = match function {
                    AtomicFunction::Fetch(op) => {
                        self.arithmetic(op, Expr::Register(old), value, call.node)?
                    }
                    _ => value,
                };
                let update = self.update(old, address, value, order);
                self.thread.emit(Op::Update(Box::new(update)));
                Ok(Some(Expr::Register(old)))
            }
        }
    }

    /// The order of a call, and that of its failure.
    fn orders(
        &mut self,
        function: AtomicFunction,
        is_explicit: bool,
        call: Call,
    ) -> Emitted<[Order; 2]> {
        let (operands, orders) = function.arity();
        let given =
            if is_explicit || matches!(function, AtomicFunction::Fence) { orders } else { 0 };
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

    fn atomic_tags(&mut self, order: Order) -> Tags {
        self.tags(&["A", order.set()])
    }

    fn fence(&mut self, order: Order) {
        let (kind, tags) = (order.fence_kind(), self.thread.tag(order.set()));
        self.thread.emit(Op::Fence { kind, tags });
    }

    fn update(&mut self, register: RegisterId, address: Expr, value: Expr, order: Order) -> Update {
        let rmw = self.thread.tag("RMW");
        let (tags, events) = if self.settings.splits_updates {
            let write_tags = rmw | self.atomic_tags(order.of_write());
            (self.atomic_tags(order.of_read()), UpdateEvents::Pair { write_tags })
        } else {
            (self.atomic_tags(order), UpdateEvents::Single)
        };
        let access = self.access(address, rmw | tags);
        Update { register, access, value, events, guard: None, failure_tags: tags }
    }

    /// An expected value in memory is read plainly, and written plainly on failure.
    fn compare_exchange(
        &mut self,
        call: ScopedExpression,
        orders: [Order; 2],
        is_weak: bool,
    ) -> Emitted<Expr> {
        let mut operands = Unsequenced::default();
        let address = self.operand(&mut operands, |emitter| emitter.value(call.operand(0)))?;
        let place = self.operand(&mut operands, |emitter| emitter.pointee(call.operand(1)))?;
        let desired = self.operand(&mut operands, |emitter| emitter.value(call.operand(2)))?;
        if matches!(place, Lvalue::Memory(Expr::Constant(crate::program::Value::Int(_)))) {
            let message = "the expected value is passed by its address";
            return Err(call.operand(1).error(
                "bad-pointer",
                message,
                "expected `&local` or a pointer",
            ));
        }
        let expected = self.read(place.clone(), None);
        let (old, succeeded) = (self.result_register(None), self.result_register(None));
        let matches = Expr::binary(BinaryOp::Eq, Expr::Register(old), expected);
        let failure_tags = self.atomic_tags(orders[1]);
        let update =
            Update { failure_tags, ..self.update(old, address.clone(), desired, orders[0]) };
        let failed = Expr::Register(succeeded).equals_zero();
        if is_weak {
            // Choosing first gives each execution one path: failure needs no reason.
            self.thread.emit(Op::Choose(succeeded));
            self.when(Expr::Register(succeeded), |emitter| {
                emitter.thread.emit(Op::Update(Box::new(update)));
                emitter.thread.emit(Op::Assume(matches));
            });
            self.when(failed.clone(), |emitter| emitter.load(address, failure_tags, Some(old)));
        } else {
            self.thread
                .emit(Op::Update(Box::new(Update { guard: Some(matches.clone()), ..update })));
            self.thread.assign(succeeded, matches);
        }
        self.when(failed, |emitter| emitter.write(place, Expr::Register(old)));
        Ok(Expr::Register(succeeded))
    }
}

fn read_order(node: ScopedExpression) -> Emitted<Order> {
    let name = node.text();
    let word = name.text.strip_prefix("memory_order_");
    Order::ATOMIC.into_iter().find(|order| Some(order.word()) == word).ok_or_else(|| {
        let names = Order::ATOMIC.map(|order| format!("memory_order_{}", order.word()));
        let error = match node.kind() {
            ExpressionKind::Name => format!("unknown memory order {name}"),
            _ => format!("expected a memory order, found {name}"),
        };
        let bare = format!("memory_order_{}", name.text.trim_start_matches("memory_order_"));
        node.error("unknown-order", error, "expected one such as `memory_order_relaxed`")
            .suggest(&bare, names.iter().map(String::as_str))
    })
}
