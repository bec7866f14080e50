//! Loads, stores and atomics.

use super::{BpfReader, BpfRegister};
use crate::architecture::bpf::FRAME_POINTER;
use crate::base::diagnostic::Diagnostic;
use crate::program::BinaryOp::{Add, And, Eq, Or, Xor};
use crate::program::{Access, Expr, FenceKind, Op, Tags, Update, UpdateEvents, Value};
use crate::syntax::assembly::assembler::{access, bits_of};
use crate::syntax::assembly::values::{Atomic, add, extend, unsigned};
use crate::syntax::assembly::{Built, find};

#[derive(Clone, Copy)]
enum BpfIntrinsic {
    LoadAcquire,
    Fetch(Atomic),
    /// These two have their width in their names.
    Exchange(u8),
    CompareAndExchange(u8),
}

const INTRINSICS: &[(&str, BpfIntrinsic)] = &[
    ("load_acquire", BpfIntrinsic::LoadAcquire),
    ("atomic_fetch_add", BpfIntrinsic::Fetch(Atomic::Binary(Add))),
    ("atomic_fetch_and", BpfIntrinsic::Fetch(Atomic::Binary(And))),
    ("atomic_fetch_or", BpfIntrinsic::Fetch(Atomic::Binary(Or))),
    ("atomic_fetch_xor", BpfIntrinsic::Fetch(Atomic::Binary(Xor))),
    ("xchg_64", BpfIntrinsic::Exchange(64)),
    ("xchg32_32", BpfIntrinsic::Exchange(32)),
    ("xchg_32_32", BpfIntrinsic::Exchange(32)),
    ("cmpxchg_64", BpfIntrinsic::CompareAndExchange(64)),
    ("cmpxchg32_32", BpfIntrinsic::CompareAndExchange(32)),
];

const UNSIGNED: &[(&str, u8)] = &[("u8", 8), ("u16", 16), ("u32", 32), ("u64", 64)];
const SIGNED: &[(&str, u8)] = &[("s8", 8), ("s16", 16), ("s32", 32)];
const ATOMIC: &[(&str, u8)] = &[("u32", 32), ("u64", 64)];

impl<'a> BpfReader<'a, '_, '_> {
    /// What follows the `*` of `r1 = *(u32 *)(r2 + 0)`.
    pub(super) fn load(&mut self, target: BpfRegister) -> Built {
        self.cursor.take("(")?;
        let is_signed = self.cursor.peek().text.starts_with(['s', 'S']);
        let access = self.typed_address(if is_signed { SIGNED } else { UNSIGNED })?;
        let bits = bits_of(&access);
        self.thread.emit(Op::Load { register: target.id, access });
        self.widen(target, bits, is_signed);
        Ok(())
    }

    pub(super) fn store(&mut self) -> Built {
        self.cursor.take("*(")?;
        let access = self.typed_address(UNSIGNED)?;
        self.cursor.take("=")?;
        let value = unsigned(self.source()?, bits_of(&access));
        self.thread.emit(Op::Store { access, value });
        Ok(())
    }

    pub(super) fn store_release(&mut self) -> Built {
        self.cursor.take("((")?;
        let access = Access { tags: self.order("RL"), ..self.typed_address(UNSIGNED)? };
        self.cursor.take(",")?;
        let value = unsigned(self.register()?.value(), bits_of(&access));
        self.thread.emit(Op::Store { access, value });
        self.cursor.take(")")
    }

    /// What follows the `lock` of `lock *(u32 *)(r2 + 0) += r1`.
    pub(super) fn unordered_atomic(&mut self) -> Built {
        self.cursor.take("*(")?;
        let access = Access { tags: self.thread.tag("X"), ..self.typed_address(ATOMIC)? };
        let op = self.cursor.sign(&[("+=", Add), ("&=", And), ("|=", Or), ("^=", Xor)]);
        let op = op.ok_or_else(|| self.cursor.expected("`+=`, `&=`, `|=` or `^=`"))?;
        let operand = self.register()?.value();
        self.update(access, Atomic::Binary(op), operand, None);
        Ok(())
    }

    /// What follows the `=` of `r1 = load_acquire(...)` and the like.
    pub(super) fn intrinsic(&mut self, target: BpfRegister) -> Built {
        let name = self.cursor.word("a register or a number")?;
        let intrinsic = find(INTRINSICS, name.text).ok_or_else(|| {
            name.unknown("unknown-instruction", "instruction", INTRINSICS.iter().map(|it| it.0))
        })?;
        self.cursor.take("(")?;
        match intrinsic {
            BpfIntrinsic::LoadAcquire => {
                self.cursor.take("(")?;
                let access = Access { tags: self.order("AQ"), ..self.typed_address(UNSIGNED)? };
                let bits = bits_of(&access);
                self.thread.emit(Op::Load { register: target.id, access });
                self.widen(target, bits, false);
            }
            BpfIntrinsic::Fetch(atomic) => {
                self.cursor.take("(")?;
                let access = self.typed_address(ATOMIC)?;
                let operand = self.operand_and_result(target)?;
                self.ordered_atomic(operand, access, (atomic, operand.value()), None);
            }
            BpfIntrinsic::Exchange(bits) => {
                let access = access(self.address()?, bits, Tags::NONE);
                let operand = self.operand_and_result(target)?;
                self.ordered_atomic(operand, access, (Atomic::Swap, operand.value()), None);
            }
            BpfIntrinsic::CompareAndExchange(bits) => {
                let access = access(self.address()?, bits, Tags::NONE);
                self.cursor.take(",")?;
                let (expected, r0) = (self.register()?, self.thread.register("r0"));
                if let Some(other) = [target, expected].iter().find(|it| it.id != r0) {
                    let message = format!("{name} always compares with `r0`, and sets it");
                    return Err(Diagnostic::error("syntax", message)
                        .at(other.spelling.span(), "expected `r0` here"));
                }
                let expected = expected.value();
                self.cursor.take(",")?;
                let operand = self.register()?.value();
                self.ordered_atomic(target, access, (Atomic::Swap, operand), Some(expected));
            }
        }
        self.cursor.take(")")
    }

    /// The encoding has one register for both the operand and the result.
    fn operand_and_result(&mut self, target: BpfRegister) -> Result<BpfRegister<'a>, Diagnostic> {
        self.cursor.take(",")?;
        let operand = self.register()?;
        if operand.id != target.id {
            let message = "an atomic returns the old value in the register of its operand";
            self.thread.builder.report(
                Diagnostic::warning("result-register-ignored", message)
                    .at(target.spelling.span(), "so this register is not set")
                    .at(operand.spelling.span(), "this one is"),
            );
        }
        Ok(operand)
    }

    fn ordered_atomic(
        &mut self,
        target: BpfRegister,
        access: Access,
        (atomic, operand): (Atomic, Expr),
        expected: Option<Expr>,
    ) {
        // On the stack it is BPF's way to write a fence, so it is one to models that know no orders.
        let stack = self.thread.thread().registers.get_full(FRAME_POINTER);
        let stack = stack.filter(|(.., it)| it.initial == Value::ZERO).map(|(index, ..)| index);
        let mut is_fence = false;
        access.address.each_register(|it| is_fence |= Some(it.index()) == stack);
        if is_fence && expected.is_none() {
            let tags = self.thread.tag("SC");
            self.thread.emit(Op::Fence { kind: FenceKind::Full, tags });
        }
        let tags = self.order("SC") | self.thread.tag("X");
        let old = self.update(Access { tags, ..access }, atomic, operand, expected);
        self.set(target, old);
    }

    /// Returns the old value. With `expected`, a failure is a plain read.
    fn update(
        &mut self,
        access: Access,
        atomic: Atomic,
        operand: Expr,
        expected: Option<Expr>,
    ) -> Expr {
        let (register, bits) = (self.thread.hidden("#result"), bits_of(&access));
        let old = unsigned(Expr::Register(register), bits);
        let value = atomic.combine(Expr::Register(register), operand, bits);
        let guard = expected.map(|it| Expr::binary(Eq, old.clone(), unsigned(it, bits)));
        let (events, failure_tags) = match guard {
            Some(_) => (UpdateEvents::Pair { write_tags: access.tags }, Tags::NONE),
            None => (UpdateEvents::Single, access.tags),
        };
        let update = Update { register, access, value, events, guard, failure_tags, weak: None };
        self.thread.emit(Op::Update(Box::new(update)));
        old
    }

    fn widen(&mut self, target: BpfRegister, bits: u8, is_signed: bool) {
        if bits.min(target.bits) < 64 {
            self.set(target, extend(Expr::Register(target.id), bits, is_signed));
        }
    }

    fn order(&mut self, name: &'static str) -> Tags {
        self.thread.note_access_order();
        self.thread.tag(name)
    }

    /// What follows the first `(` of `(u32 *)(r2 + 0)`.
    fn typed_address(&mut self, types: &[(&str, u8)]) -> Result<Access, Diagnostic> {
        let name = self.cursor.word("a type such as `u32`")?;
        let bits = find(types, name.text).ok_or_else(|| {
            let names: Vec<_> = types.iter().map(|it| it.0).collect();
            Diagnostic::error("unknown-type", format!("this instruction cannot access a {name}"))
                .at(name.span(), format!("expected one of {}", names.join(", ")))
        })?;
        self.cursor.take("*)(")?;
        let address = self.address()?;
        self.cursor.take(")")?;
        Ok(access(address, bits, Tags::NONE))
    }

    fn address(&mut self) -> Result<Expr, Diagnostic> {
        let base = self.register()?.value();
        Ok(add(base, self.cursor.number()?.unwrap_or(0)))
    }
}
