//! herd's primitives, such as `__load{once}`, in which a macro file spells the kernel's functions.

use super::arithmetic::Typed;
use super::calls::Call;
use super::locks::LockOperation;
use super::memory::{Combination, SharedObject};
use super::scope::ScopedExpression;
use super::sequencing::Unsequenced;
use super::values::Lvalue;
use super::{Emitted, Emitter, depending_on, registers_of, unless_needed};
use crate::base::ids::RegisterId;
use crate::program::{
    Alternative, Audience, BinaryOp, Expr, FenceKind, Op, Tags, Update, UpdateEvents,
};
use crate::syntax::c::tree::{ExpressionKind, OperatorArgument};
use crate::syntax::c::types::CType;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum KernelPrimitive {
    Load,
    Store,
    Fence,
    Exchange,
    CompareExchange,
    Modify(Returns),
    AddUnless,
    Lock(LockOperation),
    Srcu,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Returns {
    Nothing,
    Old,
    New,
}

pub const PRIMITIVES: [(&str, KernelPrimitive); 14] = [
    ("__load", KernelPrimitive::Load),
    ("__store", KernelPrimitive::Store),
    ("__fence", KernelPrimitive::Fence),
    ("__xchg", KernelPrimitive::Exchange),
    ("__cmpxchg", KernelPrimitive::CompareExchange),
    ("__atomic_op", KernelPrimitive::Modify(Returns::Nothing)),
    ("__atomic_op_return", KernelPrimitive::Modify(Returns::New)),
    ("__atomic_fetch_op", KernelPrimitive::Modify(Returns::Old)),
    ("__atomic_add_unless", KernelPrimitive::AddUnless),
    ("__lock", KernelPrimitive::Lock(LockOperation::SpinLock)),
    ("__unlock", KernelPrimitive::Lock(LockOperation::Unlock)),
    ("__trylock", KernelPrimitive::Lock(LockOperation::TryLock)),
    ("__islocked", KernelPrimitive::Lock(LockOperation::IsLocked)),
    ("__srcu", KernelPrimitive::Srcu),
];

/// How an update's events are annotated.
struct Annotations {
    read: Tags,
    write: Tags,
    failure: Tags,
    /// Whether a full fence goes on each side, when it succeeds.
    is_fenced: bool,
}

/// An update, short of its annotations.
struct KernelUpdate {
    old: RegisterId,
    object: SharedObject,
    value: Expr,
    guard: Option<Expr>,
}

impl<'s> Call<'s> {
    fn words(self) -> impl Iterator<Item = &'s str> {
        self.annotation.iter().map(move |&span| self.node.scope.word(span).text)
    }

    /// The annotation, where it is a single word.
    fn word(self) -> &'s str {
        self.words().next().filter(|_| self.annotation.len() == 1).unwrap_or("")
    }
}

impl Emitter<'_, '_> {
    pub(super) fn primitive(
        &mut self,
        primitive: KernelPrimitive,
        call: Call,
    ) -> Emitted<Option<Typed>> {
        match primitive {
            KernelPrimitive::Load => self.marked_load(call).map(Some),
            KernelPrimitive::Store => {
                let [location, value] = call.arguments()?;
                let mut operands = Unsequenced::default();
                let object = self.operand(&mut operands, |emitter| emitter.location(location))?;
                let value = self.operand(&mut operands, |emitter| emitter.value(value))?;
                let tags = self.annotation(call.words());
                self.store(&object, value, tags);
                Ok(None)
            }
            KernelPrimitive::Fence => {
                call.expect_arguments(0)?;
                self.marked_fence(call);
                Ok(None)
            }
            KernelPrimitive::Exchange => {
                let [pointer, value] = self.values(call.arguments()?)?;
                let object = pointer.object();
                let value = self.storable(value, object.kind);
                let old = self.result_register(unless_needed(call.target, &[&value]));
                Ok(Some(self.change(
                    primitive,
                    call,
                    KernelUpdate { old, object, value, guard: None },
                )))
            }
            KernelPrimitive::CompareExchange => {
                let [pointer, expected, value] = self.values(call.arguments()?)?;
                let object = pointer.object();
                let [expected, value] = [expected, value].map(|it| self.storable(it, object.kind));
                let target = unless_needed(call.target, &[&object.address, &expected, &value]);
                let old = self.result_register(target);
                let guard = Some(Expr::binary(BinaryOp::Eq, Expr::Register(old), expected));
                Ok(Some(self.change(primitive, call, KernelUpdate { old, object, value, guard })))
            }
            KernelPrimitive::Modify(returns) => self.modify_atomically(returns, call),
            KernelPrimitive::AddUnless => {
                let [pointer, amount, limit] = self.values(call.arguments()?)?;
                let (object, old) = (pointer.object(), self.result_register(None));
                let sum = Combination::Binary(BinaryOp::Add);
                let value = self.combined(sum, (old, object.kind), amount, call.node)?;
                let limit = self.storable(limit, object.kind);
                let adds = Expr::binary(BinaryOp::Ne, Expr::Register(old), limit);
                self.change(
                    primitive,
                    call,
                    KernelUpdate { old, object, value, guard: Some(adds.clone()) },
                );
                Ok(Some(Typed::truth(self.saved(adds))))
            }
            KernelPrimitive::Lock(operation) => self.lock_operation(operation, call),
            KernelPrimitive::Srcu => Ok(Some(Typed { expr: self.srcu(call)?, kind: CType::INT })),
        }
    }

    /// The `*x` in `READ_ONCE(*x)`.
    fn location(&mut self, node: ScopedExpression) -> Emitted<SharedObject> {
        let is_location =
            matches!(node.kind(), ExpressionKind::Dereference | ExpressionKind::Subscript);
        if is_location && let Lvalue::Memory(object) = self.place(node)? {
            return Ok(object);
        }
        let message = format!("expected a shared location, found {}", node.text());
        let error = node.error("bad-pointer", message, "this is not in memory");
        Err(match node.kind() {
            ExpressionKind::Name => error.help(format!("did you mean `*{}`?", node.text().text)),
            _ => error,
        })
    }

    fn annotation<'w>(&mut self, words: impl IntoIterator<Item = &'w str>) -> Tags {
        let tag =
            |tags, word| tags | self.thread.tag("annot") | self.thread.tag(["'", word].concat());
        words.into_iter().fold(Tags::NONE, tag)
    }

    fn marked_load(&mut self, call: Call) -> Emitted<Typed> {
        let [location] = call.arguments()?;
        let object = self.location(location)?;
        if !matches!(call.word(), "deref" | "lderef") {
            let tags = self.annotation(call.words());
            return Ok(self.load(&object, tags, call.target));
        }
        let (once, tags) = (self.annotation(["once"]), self.annotation(["rb_dep"]));
        let value = self.load(&object, once, call.target);
        self.thread.emit(Op::Fence { kind: FenceKind::Other, tags });
        Ok(value)
    }

    fn marked_fence(&mut self, call: Call) {
        let is = |name: &str| call.words().any(|word| word.eq_ignore_ascii_case(name));
        let kind = match (is("mb"), is("wmb")) {
            (true, _) => FenceKind::Full,
            (_, true) => FenceKind::Store,
            _ => FenceKind::Other,
        };
        if is("sync-rcu") || is("sync") {
            self.note_grace_period();
        }
        let tags = self.annotation(call.words());
        self.thread.emit(Op::Fence { kind, tags });
    }

    fn note_grace_period(&mut self) {
        self.thread.builder.program.first_grace_period.get_or_insert(self.thread.span);
    }

    fn modify_atomically(&mut self, returns: Returns, call: Call) -> Emitted<Option<Typed>> {
        let [address, operator, operand] = call.arguments()?;
        let ExpressionKind::Operator(operator) = *operator.kind() else {
            return Err(operator.error("syntax", "expected an operator", "such as `+` or `&~`"));
        };
        let [pointer, mut operand] = self.values([address, operand])?;
        let (object, sources) = (pointer.object(), registers_of(&operand.expr));
        let old = self
            .result_register(call.target.filter(|_| returns == Returns::Old && sources.is_empty()));
        let op = match operator {
            OperatorArgument::Plain(op) => op,
            OperatorArgument::AndNot => {
                let widened = operand.converted(object.kind);
                operand = self.arithmetic(BinaryOp::Xor, widened, Typed::int(-1), call.node)?;
                BinaryOp::And
            }
        };
        let value =
            self.combined(Combination::Binary(op), (old, object.kind), operand, call.node)?;
        let new = self.stored_value(value.clone(), object.kind);
        let update = KernelUpdate { old, object, value, guard: None };
        let old = self.change(KernelPrimitive::Modify(returns), call, update);
        Ok(match returns {
            Returns::Nothing => None,
            // In herd7 even the old value depends on the operand.
            Returns::Old => Some(Typed { expr: depending_on(old.expr, &sources), ..old }),
            Returns::New => Some(new),
        })
    }

    fn annotations(&mut self, primitive: KernelPrimitive, call: Call) -> Annotations {
        let rmw = self.thread.tag("RMW");
        if self.settings.tags_whole_updates {
            let tags = rmw | self.annotation(call.words());
            return Annotations { read: tags, write: tags, failure: tags, is_fenced: false };
        }
        let (read, write, is_fenced) = match (primitive, &*call.word().to_ascii_lowercase()) {
            (KernelPrimitive::Modify(Returns::Nothing), _) => ("noreturn", "once", false),
            (KernelPrimitive::AddUnless, _) | (_, "mb") => ("once", "once", true),
            (_, "acquire") => ("acquire", "once", false),
            (_, "release") => ("once", "release", false),
            _ => ("once", "once", false),
        };
        let [read, write, failure] =
            [read, write, "once"].map(|word| rmw | self.annotation([word]));
        Annotations { read, write, failure, is_fenced }
    }

    /// Returns the old value.
    fn change(&mut self, primitive: KernelPrimitive, call: Call, change: KernelUpdate) -> Typed {
        let KernelUpdate { old, object, value, guard } = change;
        let tags = self.annotations(primitive, call);
        let update = Update {
            register: old,
            access: self.access(&object, tags.read),
            value,
            events: UpdateEvents::Pair { write_tags: tags.write },
            guard,
            failure_tags: tags.failure,
            weak: None,
        };
        let whole = Op::Update(Box::new(update.clone()));
        if tags.is_fenced {
            // The fences spell an order, and the paper's models ignore orders.
            self.only_for(Audience::Paper, |emitter| emitter.thread.emit(whole));
            self.only_for(Audience::Cat, |emitter| emitter.fenced_update(update, &object));
        } else {
            self.thread.emit(whole);
        }
        self.loaded(old, object.kind)
    }

    /// Only success is fenced, and the first fence comes before the read, so the outcome is
    /// chosen first and then checked.
    fn fenced_update(&mut self, mut update: Update, object: &SharedObject) {
        let fence = Op::Fence { kind: FenceKind::Full, tags: self.annotation(["mb"]) };
        let (guard, register) = (update.guard.take(), update.register);
        let failure_tags = update.failure_tags;
        let success = [fence.clone(), Op::Update(Box::new(update)), fence];
        let Some(guard) = guard else {
            return success.into_iter().for_each(|op| self.thread.emit(op));
        };
        let succeeds = self.thread.temporary();
        self.thread.emit(Op::Choose(succeeds, Alternative::Distinct));
        self.when(Expr::Register(succeeds), |emitter| {
            success.into_iter().for_each(|op| emitter.thread.emit(op));
            emitter.thread.emit(Op::Assume(guard.clone()));
        });
        self.when(Expr::Register(succeeds).equals_zero(), |emitter| {
            emitter.load(object, failure_tags, Some(register));
            emitter.thread.emit(Op::Assume(guard.equals_zero()));
        });
    }

    /// Each `srcu-lock` returns a number of its own, by which a model finds the matching unlock.
    fn srcu(&mut self, call: Call) -> Emitted<Expr> {
        const LOCKS_PER_THREAD: i64 = 1000;
        let (address, mut value) = match call.argument_count() {
            2 => self
                .values(call.arguments()?)
                .map(|[address, value]| (address.expr, Some(value.expr)))?,
            _ => self.values(call.arguments()?).map(|[address]| (address.expr, None))?,
        };
        if call.word() == "srcu-lock" && value.is_none() {
            let count = self.thread.hidden("#srcu");
            let add =
                |number| Expr::binary(BinaryOp::Add, Expr::Register(count), Expr::int(number));
            self.thread.assign(count, add(1));
            value = Some(self.saved(add(LOCKS_PER_THREAD * i64::from(self.thread.id().0 + 1))));
        } else if call.word() == "sync-srcu" {
            self.note_grace_period();
        }
        let tags = call
            .words()
            .fold(Tags::NONE, |tags, word| tags | self.thread.tag(["'", word].concat()));
        let result = value.clone().unwrap_or(Expr::int(0));
        let marker = Op::Marker { tags, address: Some(address), value, source_of: None };
        self.only_for(Audience::Cat, |emitter| emitter.thread.emit(marker));
        Ok(result)
    }
}
