//! Accesses to shared objects, and the form in which memory holds each type.

use super::arithmetic::{Typed, U64, compared, folded, scaled, too_wide, wrapped};
use super::scope::ScopedExpression;
use super::{Emitted, Emitter};
use crate::base::ids::RegisterId;
use crate::program::BinaryOp::{self, Add, And, Gt, Lt, Or, Sub, Xor};
use crate::program::{Access, Expr, IntegerType, Op, Tags};
use crate::syntax::c::types::CType;

#[derive(Clone)]
pub struct SharedObject {
    pub address: Expr,
    pub kind: CType,
}

impl Typed {
    pub fn object(self) -> SharedObject {
        let kind = self.kind.pointee();
        SharedObject { address: self.expr, kind: if kind.is_void() { CType::INT } else { kind } }
    }
}

/// The types with which a test accesses memory.
#[derive(Clone, Copy, Default)]
pub struct TypeSurvey {
    /// The widths of its signed accesses and of its unsigned ones. Each width is one bit.
    signed: u8,
    unsigned: u8,
    /// It may have a number that does not fit in an `int`.
    pub has_long_values: bool,
}

impl TypeSurvey {
    /// herd's tests access one location as an `int`, a `long` and a pointer, and mean the whole
    /// of it each time. Sizes are checked only where they could make a difference.
    pub fn needs_sizes(self) -> bool {
        self.has_long_values || self.unsigned != 0 || self.signed & (8 | 16) != 0
    }

    pub fn note(&mut self, integer: IntegerType) {
        *(if integer.signed { &mut self.signed } else { &mut self.unsigned }) |= integer.bits;
    }

    fn mixes_signs(self, bits: u8) -> bool {
        self.signed & self.unsigned & bits != 0
    }

    /// C lets one object be accessed as both signed and unsigned. So where a test has both kinds
    /// of access of one width, memory holds all values of that width as signed.
    pub fn held(self, bits: u8) -> IntegerType {
        IntegerType { bits, signed: self.unsigned & bits == 0 || self.mixes_signs(bits) }
    }
}

/// How an atomic update combines the old value with its operand.
#[derive(Clone, Copy)]
pub enum Combination {
    Binary(BinaryOp),
    Minimum,
    Maximum,
    Nand,
}

impl Emitter<'_, '_> {
    /// Every access in C has an order of its own, if only "non-atomic".
    pub(super) fn access(&mut self, object: &SharedObject, tags: Tags) -> Access {
        self.thread.note_access_order();
        self.settings.survey.note(object.kind.integer());
        let size = self.settings.earlier_survey.map(|_| object.kind.size());
        Access { address: object.address.clone(), tags, size }
    }

    /// The type in which memory holds this one, if other types share that form.
    fn shared_form(&self, kind: CType) -> Option<IntegerType> {
        let (survey, bits) = (self.settings.earlier_survey?, kind.integer().bits);
        survey.mixes_signs(bits).then(|| survey.held(bits))
    }

    /// The value of an object, from a register that was loaded with it.
    pub(super) fn loaded(&self, register: RegisterId, kind: CType) -> Typed {
        self.stored_value(Expr::Register(register), kind)
    }

    /// The value of an object for which memory holds `expr`.
    pub(super) fn stored_value(&self, expr: Expr, kind: CType) -> Typed {
        let held = self.shared_form(kind).filter(|_| !kind.is_bool()).map_or(kind, CType::of);
        Typed { expr, kind: held }.converted(kind)
    }

    /// What memory holds once an object of this type is given the value.
    pub(super) fn storable(&self, value: Typed, kind: CType) -> Expr {
        let value = value.converted(kind).expr;
        match self.shared_form(kind) {
            Some(held) => wrapped(value, held),
            None => value,
        }
    }

    pub(super) fn load(
        &mut self,
        object: &SharedObject,
        tags: Tags,
        target: Option<RegisterId>,
    ) -> Typed {
        let (register, access) = (self.result_register(target), self.access(object, tags));
        self.thread.emit(Op::Load { register, access });
        self.loaded(register, object.kind)
    }

    pub(super) fn store(&mut self, object: &SharedObject, value: Typed, tags: Tags) {
        let (access, value) = (self.access(object, tags), self.storable(value, object.kind));
        self.thread.emit(Op::Store { access, value });
    }

    /// What an update stores, given the register with what it read.
    pub(super) fn combined(
        &mut self,
        how: Combination,
        (old, kind): (RegisterId, CType),
        operand: Typed,
        node: ScopedExpression,
    ) -> Emitted<Expr> {
        let value = match how {
            Combination::Binary(Add | Sub) if kind.is_huge() => return Err(too_wide(node)),
            // The low bits of these depend on no others, which keeps the form of one instruction.
            Combination::Binary(op @ (Add | Sub | And | Or | Xor)) if !kind.is_bool() => {
                let operand = match op {
                    Add | Sub if kind.is_pointer() => scaled(operand.expr, kind.pointee().size()),
                    Add | Sub => operand.expr,
                    _ => operand.converted(kind).expr,
                };
                let expr = Expr::binary(op, Expr::Register(old), operand);
                let may_overflow = matches!(op, Add | Sub);
                Typed { expr, kind: if may_overflow { CType::LONG } else { kind } }
            }
            // Its steps would have to come between the read and the write.
            Combination::Binary(BinaryOp::Div | BinaryOp::Rem)
                if kind.common(operand.kind).integer() == U64 =>
            {
                return Err(node.scope.locate(
                    node.text().unsupported("atomic division of unsigned 64-bit integers"),
                ));
            }
            Combination::Binary(op) => {
                self.arithmetic(op, self.loaded(old, kind), operand, node)?
            }
            Combination::Nand => {
                let both = Expr::binary(And, Expr::Register(old), operand.expr);
                Typed { expr: Expr::binary(Xor, both, Expr::int(-1)), kind: CType::LONG }
            }
            Combination::Minimum | Combination::Maximum => {
                let (old, new) =
                    (self.loaded(old, kind).expr, self.kept(operand.converted(kind).expr));
                let order = if matches!(how, Combination::Minimum) { Lt } else { Gt };
                let stays = compared(order, old.clone(), new.clone(), kind);
                let change =
                    folded(And, folded(Xor, old, new.clone()), folded(Sub, Expr::int(0), stays));
                Typed { expr: folded(Xor, new, change), kind }
            }
        };
        Ok(self.storable(value, kind))
    }
}
