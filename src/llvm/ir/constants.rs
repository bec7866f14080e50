//! Operands: names, constants and constant expressions.

use std::rc::Rc;

use super::module::name_at;
use super::{Computation, IntegerOperation, IrModule, IrOperand, IrPair, IrType, Rule, SlotId};
use super::{TypeShape, TypedOperand, Unreadable};

/// Gives the slot of a local name.
pub(super) type SlotFinder<'a> = &'a mut dyn FnMut(&str) -> Result<SlotId, Unreadable>;

/// By the name of an instruction, a comparison or an atomic update.
pub(super) fn arithmetic(name: &str) -> Option<IntegerOperation> {
    let signed = !name.starts_with(['u', 'l']);
    Some(match name {
        "add" => IntegerOperation::Add,
        "sub" => IntegerOperation::Sub,
        "mul" => IntegerOperation::Mul,
        "sdiv" | "udiv" => IntegerOperation::Div { signed },
        "srem" | "urem" => IntegerOperation::Rem { signed },
        "shl" => IntegerOperation::ShiftLeft,
        "ashr" | "lshr" => IntegerOperation::ShiftRight { signed },
        "and" => IntegerOperation::And,
        "nand" => IntegerOperation::Nand,
        "or" => IntegerOperation::Or,
        "xor" => IntegerOperation::Xor,
        "min" | "umin" => IntegerOperation::Min { signed },
        "max" | "umax" => IntegerOperation::Max { signed },
        "eq" => IntegerOperation::Equal,
        "ne" => IntegerOperation::Unequal,
        "slt" | "ult" => IntegerOperation::Less { signed },
        "sle" | "ule" => IntegerOperation::AtMost { signed },
        "sgt" | "ugt" => IntegerOperation::Greater { signed },
        "sge" | "uge" => IntegerOperation::AtLeast { signed },
        "xchg" => IntegerOperation::Second,
        _ => return None,
    })
}

/// `None` if it changes a vector into something else.
pub(super) fn cast(name: &str, value: TypedOperand, to: IrType) -> Option<Computation> {
    match (&value.ty.shape, &to.shape) {
        (TypeShape::Integer(_), TypeShape::Integer(_)) => {
            Some(Computation::Resize { value, to, signed: name == "sext" })
        }
        _ if value.ty.is_aggregate() || to.is_aggregate() => None,
        _ => Some(Computation::Floating),
    }
}

/// The bytes of a string, in which `\5C` is a backslash.
pub(super) fn unescaped(text: &str) -> Vec<u8> {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, after @ ..] = rest {
        let code =
            after.get(..2).and_then(|it| u8::from_str_radix(str::from_utf8(it).ok()?, 16).ok());
        let (byte, length) = match (first, after.first(), code) {
            (b'\\', Some(b'\\'), _) => (b'\\', 2),
            (b'\\', _, Some(code)) => (code, 3),
            _ => (*first, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    bytes
}

impl IrModule<'_> {
    pub(super) fn typed(
        &self,
        pair: IrPair,
        slots: SlotFinder,
    ) -> Result<TypedOperand, Unreadable> {
        let mut parts = pair.into_inner();
        let ty = self.ty(parts.next().expect("the grammar gives a type"))?;
        Ok(TypedOperand { ty, operand: self.operand(parts.next().expect("and a value"), slots)? })
    }

    pub(super) fn operand(&self, pair: IrPair, slots: SlotFinder) -> Result<IrOperand, Unreadable> {
        let text = pair.as_str();
        let wrong = |message: String| Unreadable { offset: self.offset_of(text), message };
        Ok(match pair.as_rule() {
            Rule::local => IrOperand::Slot(slots(text)?),
            Rule::global => {
                let id = self.global_named(name_at(text));
                IrOperand::Global(id.ok_or_else(|| wrong(format!("`{text}` is not declared")))?)
            }
            Rule::integer => match text.parse() {
                Ok(number) => IrOperand::Integer(number),
                Err(_) => IrOperand::Unsupported("an integer of more than 128 bits"),
            },
            Rule::float => IrOperand::Float,
            Rule::literal => match text {
                "true" => IrOperand::Integer(1),
                "undef" | "poison" => IrOperand::Undefined,
                _ => IrOperand::Zero,
            },
            Rule::bytes => IrOperand::Bytes(unescaped(&text[2..text.len() - 1]).into()),
            Rule::aggregate => IrOperand::Aggregate(
                pair.into_inner().map(|it| self.typed(it, slots)).collect::<Result<_, _>>()?,
            ),
            Rule::assembly => {
                // With no instruction it is a barrier to the compiler, which moves nothing here anyway.
                let code = text.split('"').nth(1).unwrap_or("").to_lowercase();
                let is_hint = matches!(code.trim(), "" | "pause" | "yield" | "rep; nop" | "nop");
                let has_output = text.split('"').nth(3).is_some_and(|it| it.contains('='));
                match self.global_named("drover.nothing").filter(|_| is_hint && !has_output) {
                    Some(nothing) => IrOperand::Global(nothing),
                    None => IrOperand::Unsupported("inline assembly"),
                }
            }
            _ => match self.expression(pair, slots)? {
                Some(computation) => IrOperand::Expression(Rc::new(computation)),
                None => IrOperand::Unsupported("this kind of constant"),
            },
        })
    }

    fn expression(
        &self,
        pair: IrPair,
        slots: SlotFinder,
    ) -> Result<Option<Computation>, Unreadable> {
        let (mut name, mut ty, mut operands) = ("", None, Vec::new());
        for part in pair.into_inner() {
            match part.as_rule() {
                Rule::operator | Rule::word => name = part.as_str(),
                Rule::ty => ty = Some(self.ty(part)?),
                Rule::typed => operands.push(self.typed(part, slots)?),
                _ => {}
            }
        }
        let first = operands.remove(0);
        Ok(match (name, ty, &operands[..]) {
            ("getelementptr", Some(element), _) => {
                Some(Computation::Address { element, base: first.operand, indices: operands })
            }
            (_, Some(to), []) => cast(name, first, to),
            ("select", _, [yes, no]) => Some(Computation::Select([first, yes.clone(), no.clone()])),
            (_, _, [second]) => {
                arithmetic(name).map(|it| Computation::Binary(it, first, second.operand.clone()))
            }
            _ => None,
        })
    }
}
