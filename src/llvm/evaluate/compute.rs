//! Operands, and the instructions that go straight on to the next.

use super::access::{AtomicChange, Intent};
use super::knowledge::ObjectOrigin;
use super::memory::{Content, WORD, words_in};
use super::objects::Allocation;
use super::sharing::ResolvedPointer;
use super::state::PathState;
use super::values::{Datum, Interval, is_mark};
use super::{PartialEvaluator, PathResult};
use crate::architecture::Order;
use crate::llvm::ir::{
    Computation, IntegerOperation, IrInstruction, IrOperand, IrOperation, IrType,
};
use crate::llvm::ir::{SlotId, TypeShape, TypedOperand};
use crate::program::{BinaryOp, Expr, Op, UNWRITTEN};

/// The most members of a value that is loaded, stored or passed whole.
const MOST_MEMBERS: u64 = 4096;
/// How many elements an index that is not known is expected to reach, until a search shows more.
const FEW_ELEMENTS: u64 = 4;

impl PartialEvaluator<'_, '_> {
    pub(super) fn typed(&mut self, state: &PathState, value: &TypedOperand) -> PathResult<Datum> {
        self.operand(state, &value.operand, &value.ty)
    }

    pub(super) fn pointer(&mut self, state: &PathState, operand: &IrOperand) -> PathResult<Datum> {
        match operand {
            IrOperand::Slot(slot) => Ok(state.slots[slot.index()].clone()),
            _ => self.operand(state, operand, &IrType::integer(64, 8)),
        }
    }

    pub(super) fn operand(
        &mut self,
        state: &PathState,
        operand: &IrOperand,
        ty: &IrType,
    ) -> PathResult<Datum> {
        Ok(match operand {
            IrOperand::Slot(slot) => state.slots[slot.index()].clone(),
            IrOperand::Integer(number) if ty.bits() <= 128 => Datum::number(*number, ty.bits()),
            IrOperand::Float => Datum::FLOATING,
            IrOperand::Undefined => Datum::UNWRITTEN,
            IrOperand::Global(global) => self.address_of(state, *global)?,
            IrOperand::Expression(computation) => self.compute(state, computation)?,
            IrOperand::Unsupported(what) => return Err(self.refuse(state, what)),
            _ if ty.size > MOST_MEMBERS || (!ty.is_aggregate() && ty.size > 16) => {
                return Err(self.refuse(state, "a value of this size"));
            }
            IrOperand::Zero if !ty.is_aggregate() => Datum::number(0, ty.bits().max(1)),
            IrOperand::Zero | IrOperand::Integer(_) => Datum::Aggregate(
                ty.members()
                    .map(|it| self.operand(state, operand, it.1))
                    .collect::<Result<_, _>>()?,
            ),
            IrOperand::Bytes(bytes) => {
                Datum::Aggregate(bytes.iter().map(|&it| Datum::number(it.into(), 8)).collect())
            }
            IrOperand::Aggregate(members) => Datum::Aggregate(
                members.iter().map(|it| self.typed(state, it)).collect::<Result<_, _>>()?,
            ),
        })
    }

    fn compute(&mut self, state: &PathState, computation: &Computation) -> PathResult<Datum> {
        match computation {
            Computation::Copy(value) => self.typed(state, value),
            Computation::Floating => Ok(Datum::FLOATING),
            Computation::Binary(operator, left, right) => {
                let operands = [self.typed(state, left)?, self.operand(state, right, &left.ty)?];
                self.arithmetic(state, *operator, left.ty.bits(), operands)
            }
            Computation::Resize { value, to, signed } => {
                let datum = self.typed(state, value)?;
                self.resize(state, datum, (value.ty.bits(), to.bits()), *signed)
            }
            Computation::Select([condition, yes, no]) => {
                let (condition, values) = (
                    self.typed(state, condition)?,
                    [self.typed(state, yes)?, self.typed(state, no)?],
                );
                Ok(self.select(state, &condition, values))
            }
            Computation::Address { element, base, indices } => {
                let base = self.pointer(state, base)?;
                self.address(state, base, element, indices)
            }
            Computation::Extract(whole, path) => {
                let member = |datum: Datum, &index: &usize| match datum {
                    Datum::Aggregate(members) => {
                        members.get(index).cloned().unwrap_or(Datum::UNWRITTEN)
                    }
                    mark => mark,
                };
                Ok(path.iter().fold(self.typed(state, whole)?, member))
            }
            Computation::Insert(whole, part, path) => {
                if whole.ty.size > MOST_MEMBERS {
                    return Err(self.refuse(state, "a value of this size"));
                }
                Ok(inserted(self.typed(state, whole)?, &whole.ty, path, self.typed(state, part)?))
            }
        }
    }

    fn address(
        &mut self,
        state: &PathState,
        base: Datum,
        element: &IrType,
        indices: &[TypedOperand],
    ) -> PathResult<Datum> {
        let (mut address, mut ty) = (self.whole(state, base), element);
        for (position, index) in indices.iter().enumerate() {
            let number = self.typed(state, index)?;
            let (number, mut count) = (self.whole(state, number), 0);
            let (number, stride) = match (&ty.shape, number.known()) {
                _ if position == 0 => (number, ty.size),
                (TypeShape::Array(length, element) | TypeShape::Vector(length, element), _) => {
                    (ty, count) = (element, *length);
                    (number, element.size)
                }
                (_, field) => {
                    let member = field.and_then(|it| ty.member(it as usize));
                    let (offset, field) = member.ok_or_else(|| {
                        self.refuse(state, "an address of a field that its type lacks")
                    })?;
                    ty = field;
                    (Datum::Known(offset as i64), 1)
                }
            };
            address = match (address.known(), number.known()) {
                (_, Some(0)) => address,
                (Some(base), Some(number)) if !is_mark(base) && !is_mark(number) => {
                    Datum::Known(base.wrapping_add(number.wrapping_mul(stride as i64)))
                }
                _ => self.indexed(state, [&address, &number], stride, count),
            };
        }
        Ok(address)
    }

    /// `count` is the length of the array, or 0 if that is not known.
    fn indexed(
        &mut self,
        state: &PathState,
        [base, index]: [&Datum; 2],
        stride: u64,
        count: u64,
    ) -> Datum {
        let scaled = |index| {
            if stride == 1 {
                index
            } else {
                Expr::binary(BinaryOp::Mul, index, Expr::int(stride as i64))
            }
        };
        let address = self.apply(state, [base, index], |base, index| {
            Expr::binary(BinaryOp::Add, base, scaled(index))
        });
        let (Datum::Dynamic(value), true) = (&address, index.range().is_open && stride > 0) else {
            return address;
        };
        let mut elements = Vec::new();
        for &base in base.range().values() {
            let Some((object, offset)) = self.knowledge.nearest(base) else { continue };
            let object = self.knowledge.object(object);
            let reached =
                (u64::from(object.indexed.saturating_sub(offset)) / stride + 1).max(FEW_ELEMENTS);
            let fitting = u64::from(object.size.saturating_sub(offset)).div_ceil(stride);
            let length = reached.min(fitting).min(if count == 0 { u64::MAX } else { count });
            elements.extend((0..length).map(|it| base + (it * stride) as i64));
        }
        Datum::dynamic(value.expr.clone(), value.range.with(&Interval::of(elements)))
    }

    fn load(
        &mut self,
        state: &PathState,
        place: &ResolvedPointer,
        (start, ty): (u32, &IrType),
        order: Order,
    ) -> PathResult<Datum> {
        if ty.is_aggregate() {
            let members = ty
                .members()
                .map(|(offset, ty)| self.load(state, place, (start + offset as u32, ty), order));
            return Ok(Datum::Aggregate(members.collect::<Result<_, _>>()?));
        }
        let length = ty.stored_size() as u32;
        let mut parts = Vec::new();
        for word in words_in(0..length) {
            match self.read_number(state, place, start + word.start..start + word.end, order)? {
                Datum::Parts(inner) => parts.extend(inner.iter().cloned()),
                number => parts.push((word.end - word.start, number)),
            }
        }
        let number = self.joined(state, parts);
        self.resize(state, number, (8 * length, ty.bits()), false)
    }

    fn store(
        &mut self,
        state: &mut PathState,
        place: &ResolvedPointer,
        (start, ty): (u32, &IrType),
        value: Datum,
        order: Order,
    ) -> PathResult {
        if ty.is_aggregate() {
            for (index, (offset, ty)) in ty.members().enumerate() {
                let member = match &value {
                    Datum::Aggregate(members) => {
                        members.get(index).cloned().unwrap_or(Datum::UNWRITTEN)
                    }
                    mark => mark.clone(),
                };
                self.store(state, place, (start + offset as u32, ty), member, order)?;
            }
            return Ok(());
        }
        let length = ty.stored_size() as u32;
        for word in words_in(0..length) {
            let number =
                match self.bytes_of(state, (&value, length), word.start, word.end - word.start) {
                    Datum::Unset | Datum::Aggregate(_) => Datum::UNWRITTEN,
                    number => number,
                };
            self.write(
                state,
                place,
                start + word.start..start + word.end,
                Content::Number(number),
                order,
            )?;
        }
        Ok(())
    }

    fn accessed(
        &mut self,
        state: &mut PathState,
        pointer: &IrOperand,
        ty: &IrType,
        (intent, order): (Intent, Order),
    ) -> PathResult<ResolvedPointer> {
        if ty.size > MOST_MEMBERS {
            return Err(self.refuse(state, "a value of this size"));
        } else if order != Order::Plain && ty.size > WORD.into() {
            return Err(self.refuse(state, "an atomic operation on more than 64 bits"));
        }
        let pointer = self.pointer(state, pointer)?;
        self.resolve(state, pointer, ty.stored_size() as u32, intent)
    }

    /// An object on the heap is called after the first variable that points at it.
    fn name_after(&mut self, variable: SlotId, value: &Datum) {
        let Some(node) = self.activation().function.variables[variable.index()] else { return };
        let range = value.range();
        for (id, _) in range
            .values()
            .iter()
            .filter_map(|&it| self.knowledge.nearest(it))
            .filter(|it| it.1 == 0)
            .collect::<Vec<_>>()
        {
            if matches!(self.knowledge.origin(id), ObjectOrigin::Heap(..))
                && self.is_better_name(node, id)
            {
                self.knowledge.object_mut(id).variable = Some(node);
            }
        }
    }

    /// Returns its result.
    pub(super) fn execute(
        &mut self,
        state: &mut PathState,
        instruction: &IrInstruction,
    ) -> PathResult<Datum> {
        Ok(match &instruction.operation {
            IrOperation::Compute(computation) => {
                let value = self.compute(state, computation)?;
                if let (Computation::Copy(_), Some(variable)) = (computation, instruction.result) {
                    self.name_after(variable, &value);
                }
                value
            }
            &IrOperation::ReadVariable { variable, must_be_defined } => {
                let value = state.slots[variable.index()].clone();
                if !must_be_defined || !value.may_be(UNWRITTEN) {
                    return Ok(value);
                }
                let name = self.activation().function.variables[variable.index()]
                    .and_then(|it| self.debug.variable(it));
                let message = format!(
                    "a read of {}, which was never written",
                    name.map_or("a variable".to_owned(), |it| format!("`{}`", it.0))
                );
                state.slots[variable.index()] =
                    self.without_mark(state, value, UNWRITTEN, (&message, &Datum::ZERO))?;
                state.slots[variable.index()].clone()
            }
            IrOperation::Allocate { ty, count } => {
                let count =
                    count.as_ref().map_or(Ok(Datum::Known(1)), |it| self.pointer(state, it))?;
                let variable = instruction
                    .result
                    .and_then(|it| self.activation().function.variables[it.index()]);
                self.for_each_size(state, count, &mut |this, state, count| {
                    let address = this.allocate(
                        state,
                        Allocation::Stack,
                        ty.size.saturating_mul(count as u64),
                        0,
                    )?;
                    let object = address.known().and_then(|it| this.knowledge.nearest(it));
                    object.inspect(|it| this.knowledge.object_mut(it.0).variable = variable);
                    Ok(address)
                })?
            }
            IrOperation::Load { ty, pointer, order, must_be_defined } => {
                let place = self.accessed(state, pointer, ty, (Intent::Reads, *order))?;
                match self.load(state, &place, (0, ty), *order)? {
                    value if *must_be_defined => self.without_mark(
                        state,
                        value,
                        UNWRITTEN,
                        ("a read of {}, which was never written", &place.pointer),
                    )?,
                    value => value,
                }
            }
            IrOperation::Store { value, pointer, order } => {
                let (place, datum) = (
                    self.accessed(state, pointer, &value.ty, (Intent::Writes, *order))?,
                    self.typed(state, value)?,
                );
                self.store(state, &place, (0, &value.ty), datum, *order)?;
                Datum::Unset
            }
            IrOperation::Update { pointer, change, value, order } => {
                let (pointer, change) = (
                    self.pointer(state, pointer)?,
                    AtomicChange::Apply(*change, self.typed(state, value)?),
                );
                let [old, _] = self.update(state, pointer, value.ty.bits(), change, *order)?;
                old
            }
            &IrOperation::CompareExchange {
                ref pointer,
                ref expected,
                ref new,
                orders: [order, failure],
                is_weak,
            } => {
                let (pointer, ty, new) = (
                    self.pointer(state, pointer)?,
                    &expected.ty,
                    self.operand(state, new, &expected.ty)?,
                );
                let change = AtomicChange::Exchange {
                    expected: self.typed(state, expected)?,
                    new,
                    failure,
                    is_weak,
                };
                Datum::Aggregate(self.update(state, pointer, ty.bits(), change, order)?.into())
            }
            IrOperation::Fence(order) => {
                if self.is_under_way() {
                    let tags = self.pass.tags.intern_all(&[order.set()]);
                    self.emit(state, Op::Fence { kind: order.fence_kind(), tags });
                }
                Datum::Unset
            }
            IrOperation::Call { callee, arguments, result } => {
                self.call_instruction(state, callee, arguments, result)?
            }
            IrOperation::Unsupported(what) => return Err(self.refuse(state, what)),
            _ => return Err(self.refuse(state, "a jump or a `phi` in the middle of a block")),
        })
    }

    pub(super) fn is_zero(&mut self, state: &PathState, number: Datum) -> PathResult<Datum> {
        self.arithmetic(state, IntegerOperation::Equal, 64, [number, Datum::ZERO])
    }
}

fn inserted(whole: Datum, ty: &IrType, path: &[usize], part: Datum) -> Datum {
    let [index, rest @ ..] = path else { return part };
    let mut members: Vec<_> = match whole {
        Datum::Aggregate(members) => members.to_vec(),
        mark => ty.members().map(|_| mark.clone()).collect(),
    };
    if let Some((member, (_, ty))) = members.get_mut(*index).zip(ty.member(*index)) {
        *member = inserted(std::mem::take(member), ty, rest, part);
    }
    Datum::Aggregate(members.into())
}
