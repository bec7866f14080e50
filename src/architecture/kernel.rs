//! The Linux kernel's primitives, in the terms that a mapping takes.
//!
//! An order stands for the kernel's suffix: `seq_cst` is a fully ordered operation or `smp_mb`. An
//! acquire fence is `smp_rmb`, and a release fence `smp_wmb`.

use super::Order;
use super::mapping::Mapping;
use super::primitive::{UNUSED_RESULT, unmapped};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::{
    Access, Audience, BinaryOp, Branch, ControlScope, Expr, Instruction, Op, Program, Register,
    TagTable, Tags, Thread, Update, UpdateEvents,
};

/// What an architecture's headers make of the primitives, as of Linux 6.12.
#[derive(Debug)]
pub struct KernelHeaders {
    /// With the default first.
    pub mappings: &'static [Mapping],
    /// The annotations of the barriers that are `smp_mb` here, and nothing on some other machine.
    pub full_barriers: &'static [&'static str],
    /// That of the update which takes a spinlock.
    pub lock: Order,
}

pub const BEFORE_ATOMIC: &str = "before-atomic";
pub const AFTER_ATOMIC: &str = "after-atomic";
pub const AFTER_SPINLOCK: &str = "after-spinlock";
pub const AFTER_UNLOCK_LOCK: &str = "after-unlock-lock";

/// Unless the headers say otherwise, these bind only the compiler.
#[rustfmt::skip]
const EMPTY_BARRIERS: &[&str] = &[
    BEFORE_ATOMIC, AFTER_ATOMIC, AFTER_SPINLOCK, AFTER_UNLOCK_LOCK, "after-srcu-read-unlock",
    "barrier", "rb_dep", "rcu-lock", "rcu-unlock",
];
const SRCU_LOCK: &str = "srcu-lock";
const SRCU_UNLOCK: &str = "srcu-unlock";

/// The test with orders in place of annotations, and accesses in place of locks.
pub fn with_orders(source: &Program, headers: &KernelHeaders) -> Result<Program, Diagnostic> {
    if let Some(span) = source.first_grace_period {
        let message = "RCU's grace periods cannot be compiled for a machine";
        return Err(Diagnostic::error("no-mapping", message)
            .at(span, "this waits for the scheduler, and is no sequence of instructions")
            .help("the kernel's model gives it a meaning: `--conf linux-kernel.cfg`"));
    }
    let (mut tags, mut threads) = (TagTable::default(), Vec::new());
    for thread in &source.threads {
        let (name, registers) = (thread.name.clone(), thread.registers.clone());
        let expansion = KernelExpansion {
            headers,
            annotations: &source.tags,
            tags: &mut tags,
            thread: Thread { name, registers, ..Thread::default() },
            span: Span::default(),
        };
        threads.push(expansion.run(&thread.code)?);
    }
    Ok(Program { threads, tags, ..source.clone() })
}

struct KernelExpansion<'a> {
    headers: &'a KernelHeaders,
    annotations: &'a TagTable,
    tags: &'a mut TagTable,
    thread: Thread,
    span: Span,
}

impl KernelExpansion<'_> {
    fn run(mut self, code: &[Instruction]) -> Result<Thread, Diagnostic> {
        let (mut starts, mut branches) = (Vec::new(), Vec::new());
        for Instruction { op, span, only_for, .. } in code {
            starts.push(self.thread.code.len());
            self.span = *span;
            match (op.clone(), only_for) {
                (Op::Marker { tags, .. }, _) => {
                    if [SRCU_LOCK, SRCU_UNLOCK].contains(&self.word(tags)?.as_str()) {
                        self.fence(Order::SeqCst);
                    }
                }
                // The paper's models get the same operation as accesses.
                (_, Some(Audience::Cat)) => {}
                (Op::Update(update), Some(_)) if update.events == UpdateEvents::Single => {
                    self.lock(*update)
                }
                (Op::Update(update), Some(_)) => self.update(*update, Order::SeqCst),
                (Op::Store { access, value }, Some(_)) => {
                    let access = self.ordered(access, Order::Release);
                    self.emit(Op::Store { access, value });
                }
                (Op::Branch(branch), _) => {
                    branches.push(self.thread.code.len());
                    self.emit(Op::Branch(Branch { scope: ControlScope::Rest, ..branch }));
                }
                (op, _) => self.annotated(op)?,
            }
        }
        starts.push(self.thread.code.len());
        for position in branches {
            if let Op::Branch(branch) = &mut self.thread.code[position].op {
                branch.target = starts[branch.target];
            }
        }
        Ok(self.thread)
    }

    /// The annotation in lower case, or nothing for a plain access.
    fn word(&self, tags: Tags) -> Result<String, Diagnostic> {
        let own = self.annotations.iter().filter(|(_, tag)| tags.intersects(*tag));
        match own.filter_map(|(name, _)| name.strip_prefix('\'')).collect::<Vec<_>>()[..] {
            [] => Ok(String::new()),
            [word] => Ok(word.to_ascii_lowercase()),
            _ => Err(unmapped("an operation with several annotations", self.span)),
        }
    }

    fn unknown(&self, word: &str, what: &str) -> Diagnostic {
        unmapped(&format!("{what} with the annotation `{word}`"), self.span)
    }

    fn annotated(&mut self, op: Op) -> Result<(), Diagnostic> {
        match op {
            Op::Load { register, access } => {
                let word = self.word(access.tags)?;
                let order = match word.as_str() {
                    "" | "once" | SRCU_LOCK => Order::Relaxed,
                    "acquire" => Order::Acquire,
                    _ => return Err(self.unknown(&word, "a load")),
                };
                let access = self.ordered(access, order);
                self.emit(Op::Load { register, access });
                if word == SRCU_LOCK {
                    self.fence(Order::SeqCst);
                }
            }
            Op::Store { access, value } => {
                let word = self.word(access.tags)?;
                let order = match word.as_str() {
                    "" | "once" | SRCU_UNLOCK => Order::Relaxed,
                    "release" | "assign" => Order::Release,
                    _ => return Err(self.unknown(&word, "a store")),
                };
                if word == SRCU_UNLOCK {
                    self.fence(Order::SeqCst);
                }
                let access = self.ordered(access, order);
                self.emit(Op::Store { access, value });
            }
            Op::Fence { tags, .. } => match self.word(tags)?.as_str() {
                "mb" => self.fence(Order::SeqCst),
                "rmb" => self.fence(Order::Acquire),
                "wmb" => self.fence(Order::Release),
                word if self.headers.full_barriers.contains(&word) => self.fence(Order::SeqCst),
                word if EMPTY_BARRIERS.contains(&word) => {}
                word => return Err(self.unknown(word, "a barrier")),
            },
            Op::Update(update) => self.annotated_update(*update)?,
            op => self.emit(op),
        }
        Ok(())
    }

    /// A macro file annotates the whole update, or else its read and its write.
    fn annotated_update(&mut self, update: Update) -> Result<(), Diagnostic> {
        let read = self.word(update.access.tags)?;
        let word = match update.events {
            UpdateEvents::Pair { write_tags } if read == "once" => self.word(write_tags)?,
            _ => read,
        };
        let order = match word.as_str() {
            "once" | "noreturn" => Order::Relaxed,
            "acquire" => Order::Acquire,
            "release" => Order::Release,
            "mb" => Order::SeqCst,
            _ => return Err(self.unknown(&word, "an update")),
        };
        self.update(update, order);
        if word == "noreturn"
            && let Some(Instruction { op: Op::Update(update), .. }) = self.thread.code.last_mut()
        {
            update.access.tags = update.access.tags | self.tags.intern_all(&[UNUSED_RESULT]);
        }
        Ok(())
    }

    fn emit(&mut self, op: Op) {
        self.thread.code.push(Instruction { op, span: self.span, only_for: None, part: 0 });
    }

    fn ordered(&mut self, access: Access, order: Order) -> Access {
        Access { tags: self.tags.intern_all(&[order.set()]), ..access }
    }

    fn fence(&mut self, order: Order) {
        let tags = self.tags.intern_all(&[order.set()]);
        self.emit(Op::Fence { kind: order.fence_kind(), tags });
    }

    /// The failure order tells a mapping that the failure takes the same way as a success.
    fn update(&mut self, update: Update, order: Order) {
        let access = self.ordered(update.access, order);
        let update =
            Update { failure_tags: access.tags, access, events: UpdateEvents::Single, ..update };
        match &update.guard {
            Some(Expr::Binary(BinaryOp::Ne, _)) => self.add_unless(update),
            _ => self.emit(Op::Update(Box::new(update))),
        }
    }

    /// As the generic code does it: a load, and a compare-and-swap that is tried until it works.
    fn add_unless(&mut self, mut update: Update) {
        let old = update.register;
        let name = format!("#seen{}", self.thread.code.len());
        let register = Register { temporary: true, ..Register::default() };
        let seen = RegisterId::new(self.thread.registers.insert_full(name, register).0);
        let access = self.ordered(update.access.clone(), Order::Relaxed);
        self.emit(Op::Load { register: seen, access });
        self.emit(Op::Assign { register: old, value: Expr::Register(seen) });
        let is_unchanged = Expr::binary(BinaryOp::Eq, Expr::Register(old), Expr::Register(seen));
        let condition = update.guard.replace(is_unchanged.clone()).map(Expr::equals_zero);
        let (target, scope) = (self.thread.code.len() + 3, ControlScope::Rest);
        self.emit(Op::Branch(Branch { condition, target, counter: None, scope }));
        update.value.rewrite(&mut |part| {
            if *part == Expr::Register(old) {
                *part = Expr::Register(seen);
            }
        });
        self.emit(Op::Update(Box::new(update)));
        self.emit(Op::Assume(is_unchanged));
    }

    /// A lock's fast path. An attempt that fails orders nothing.
    fn lock(&mut self, update: Update) {
        let guard = Some(Expr::Register(update.register).equals_zero());
        let access = self.ordered(update.access, self.headers.lock);
        let failure_tags = self.tags.intern_all(&[Order::Relaxed.set()]);
        self.emit(Op::Update(Box::new(Update { access, guard, failure_tags, ..update })));
    }
}
