//! The objects in memory: globals, thread-locals, variables on a stack, and the heap.

use std::rc::Rc;

use super::knowledge::{LARGEST_OBJECT, LIFE, MemoryObject, ObjectId, ObjectOrigin, WAITERS};
use super::memory::{Content, ObjectImage};
use super::sharing::{PointerTarget, ResolvedPointer, lookup};
use super::state::PathState;
use super::values::{Datum, Interval};
use super::{PartialEvaluator, PathResult, TrapCause};
use crate::architecture::Order;
use crate::base::budget::Undecided;
use crate::base::stack::with_room;
use crate::llvm::ir::{GlobalId, GlobalKind, IntegerOperation, IrOperand, IrType};
use crate::program::{Expr, FailureKind, MOST_OBJECTS};

/// The most objects that one allocation in a loop gets, unless `--unroll` asks for more.
const MOST_ROOM: u32 = 6;

#[derive(Clone, Copy, PartialEq)]
pub enum Allocation {
    Stack,
    Heap { is_zeroed: bool },
}

/// An object at an address that is known.
pub fn place_of(object: ObjectId, offset: u32) -> ResolvedPointer {
    let pointer = object.address() + i64::from(offset);
    ResolvedPointer {
        pointer: Datum::Known(pointer),
        targets: vec![PointerTarget { pointer, object, offset }],
        after: None,
        may_be_freed: false,
    }
}

pub fn fresh_image(size: u32, is_zeroed: bool) -> ObjectImage {
    let mut image = ObjectImage::default();
    image.put(0..size, if is_zeroed { Content::Filled(0) } else { Content::Unwritten });
    image.put(LIFE..LIFE + 1, Content::Number(Datum::Known(1)));
    image.put(WAITERS..WAITERS + 8 * size, Content::Filled(0));
    image
}

impl PartialEvaluator<'_, '_> {
    fn checked_size(&mut self, state: &PathState, size: u64) -> PathResult<u32> {
        let fitting = u32::try_from(size).ok().filter(|&it| it < LARGEST_OBJECT);
        fitting.ok_or_else(|| {
            self.refuse(state, &format!("an object of {} MiB or more", LARGEST_OBJECT >> 20))
        })
    }

    pub(super) fn address_of(&mut self, state: &PathState, global: GlobalId) -> PathResult<Datum> {
        let (kind, thread) = (self.module.kind(global)?, self.thread.id);
        let (origin, owner) = match kind {
            GlobalKind::Alias(target) => {
                self.budget.step()?;
                return with_room(|| self.operand(state, target, &IrType::integer(64, 8)));
            }
            GlobalKind::Variable { is_thread_local: true, .. } => {
                (ObjectOrigin::ThreadLocal(global, thread), Some(thread))
            }
            _ => (ObjectOrigin::Global(global), None),
        };
        if let Some(known) = self.knowledge.find_object(origin) {
            return Ok(Datum::Known(known.address()));
        }
        let size = if let GlobalKind::Variable { ty, .. } = kind {
            self.checked_size(state, ty.size)?
        } else {
            0
        };
        let (id, mut image) = (self.knowledge.add_object(origin), fresh_image(size, true));
        let mut is_constant = true;
        if let GlobalKind::Variable { ty, initial, is_constant: is_read_only, .. } = kind {
            with_room(|| self.lay_out(state, &mut image, 0, (ty, initial)))?;
            is_constant = *is_read_only;
        }
        let (initial, variable) = (Some(Rc::new(image)), self.module.node_of(global));
        *self.knowledge.object_mut(id) =
            MemoryObject { size, owner, initial, is_constant, variable, ..MemoryObject::default() };
        Ok(Datum::Known(id.address()))
    }

    /// Writes a constant into an image that is zero.
    fn lay_out(
        &mut self,
        state: &PathState,
        image: &mut ObjectImage,
        offset: u32,
        (ty, constant): (&IrType, &IrOperand),
    ) -> PathResult {
        let range = offset..offset + ty.stored_size() as u32;
        match constant {
            IrOperand::Zero => {}
            IrOperand::Undefined => self.overwrite(state, image, range, Content::Unwritten),
            IrOperand::Bytes(bytes) => {
                for (start, chunk) in range.step_by(8).zip(bytes.chunks(8)) {
                    let number = chunk.iter().rev().fold(0, |all, &it| all << 8 | i128::from(it));
                    let content = Content::Number(Datum::number(number, 8 * chunk.len() as u32));
                    self.overwrite(state, image, start..start + chunk.len() as u32, content);
                }
            }
            IrOperand::Aggregate(members) => {
                for ((start, ty), member) in ty.members().zip(members.iter()) {
                    self.lay_out(state, image, offset + start as u32, (ty, &member.operand))?;
                }
            }
            _ => {
                let number = self.operand(state, constant, ty)?;
                self.overwrite(state, image, range, Content::Number(number));
            }
        }
        Ok(())
    }

    /// The one object that an instruction makes in this context, unless that is a loop that is kept.
    pub(super) fn new_object(
        &mut self,
        allocation: Allocation,
        size: u32,
        number: u32,
    ) -> PathResult<ObjectId> {
        if self.knowledge.object_count() >= MOST_OBJECTS {
            return Err(
                Undecided::Limit(format!("it allocates more than {MOST_OBJECTS} objects")).into()
            );
        }
        let (context, pass) = (self.context(), self.knowledge.pass);
        let origin =
            if allocation == Allocation::Stack { ObjectOrigin::Stack } else { ObjectOrigin::Heap };
        let id = self.knowledge.add_object(origin(context, self.site.offset, number));
        let object = self.knowledge.object_mut(id);
        let is_new = object.pass + 1 < pass && object.sharing.is_visible;
        (object.size, object.owner, object.pass) = (size, Some(self.thread.id), pass);
        (object.is_zeroed, object.made_at) =
            (allocation == Allocation::Heap { is_zeroed: true }, (self.site, self.location));
        self.knowledge.note(is_new);
        Ok(id)
    }

    /// `number` tells apart the objects that one instruction makes.
    pub(super) fn allocate(
        &mut self,
        state: &mut PathState,
        allocation: Allocation,
        size: u64,
        number: u32,
    ) -> PathResult<Datum> {
        let size = self.checked_size(state, size)?;
        let room =
            self.knowledge.room.get(&self.site).copied().filter(|_| self.thread.open_loops > 0);
        if let Some(room) = room.filter(|_| allocation != Allocation::Stack) {
            return self.allocate_from_pool(state, allocation, size, room);
        }
        let id = self.new_object(allocation, size, number)?;
        state.memory.insert(id, Rc::new(fresh_image(size, self.knowledge.object(id).is_zeroed)));
        if allocation == Allocation::Stack {
            self.activation().locals.push(id);
        }
        // Each round of a loop uses the same place on the stack.
        if self.thread.open_loops > 0 && self.knowledge.object(id).sharing.is_visible {
            self.renew(state, id)?;
        }
        Ok(Datum::Known(id.address()))
    }

    fn renew(&mut self, state: &mut PathState, object: ObjectId) -> PathResult {
        let (size, alive) = (self.knowledge.object(object).size, Content::Number(Datum::Known(1)));
        self.write(state, &place_of(object, LIFE), 0..1, alive, Order::Plain)?;
        self.write(state, &place_of(object, 0), 0..size, Content::Unwritten, Order::Plain)
    }

    /// What the thread knows of whether an object lives.
    pub(super) fn lives(&mut self, state: &PathState, object: ObjectId) -> Option<bool> {
        let image = self.image(state, object);
        Some(self.number_in(state, image.as_deref(), LIFE..LIFE + 1)?.known()? != 0)
    }

    /// A variable comes into scope, or goes out of it.
    pub(super) fn mark_scope(
        &mut self,
        state: &mut PathState,
        variable: &Datum,
        starts: bool,
    ) -> PathResult {
        let Some((object, _)) = variable.known().and_then(|it| self.knowledge.nearest(it)) else {
            return Ok(());
        };
        let (size, is_visible) =
            (self.knowledge.object(object).size, self.knowledge.object(object).sharing.is_visible);

        match (starts, self.lives(state, object)) {
            (true, Some(true)) | (false, Some(false)) => Ok(()),
            (true, _) => self.renew(state, object),

            // Its life would be one more value that changes from round to round.
            _ if self.thread.open_loops > 0 && !is_visible => {
                self.write(state, &place_of(object, 0), 0..size, Content::Unwritten, Order::Plain)
            }
            _ => self.end_life(state, object),
        }
    }

    /// An allocation in a loop, whose objects outlive their round. A count picks the next of them.
    fn allocate_from_pool(
        &mut self,
        state: &mut PathState,
        allocation: Allocation,
        size: u32,
        room: u32,
    ) -> PathResult<Datum> {
        let mut cases = Vec::new();
        for number in 1..=room {
            cases.push((i64::from(number) - 1, self.new_object(allocation, size, number)?));
        }
        let count = self.counter_for(cases[0].1);
        let made = self.read_number(state, &count, 0..8, Order::Plain)?;
        let is_full = self.arithmetic(
            state,
            IntegerOperation::AtLeast { signed: true },
            64,
            [made.clone(), Datum::Known(room.into())],
        )?;
        let cause = self.lack_of_room(room, "this allocates again");
        self.trap_if(state, is_full.expr(), cause, &Datum::ZERO);
        let more =
            self.arithmetic(state, IntegerOperation::Add, 64, [made.clone(), Datum::Known(1)])?;
        self.write(state, &count, 0..8, Content::Number(more), Order::Plain)?;
        let range = Interval::of(cases.iter().map(|it| it.1.address()));
        let cases: Vec<_> = cases.iter().map(|it| (it.0, Expr::int(it.1.address()))).collect();
        Ok(Datum::in_register(self.assign(state, lookup(&made.expr(), &cases)), range))
    }

    pub(super) fn lack_of_room(&self, room: u32, what: &str) -> TrapCause {
        match room < MOST_ROOM.max(self.unroll + 1) {
            true => TrapCause::NoRoom(self.site),
            false => TrapCause::Failure(FailureKind::Bounded, what.to_owned()),
        }
    }

    /// Whether it is a thread-local that another thread may use after its own has ended.
    pub(super) fn ends_with_thread(&self, object: ObjectId) -> bool {
        matches!(self.knowledge.origin(object), ObjectOrigin::ThreadLocal(_, 1..))
            && self.knowledge.object(object).sharing.is_visible
    }

    pub(super) fn end_life(&mut self, state: &mut PathState, object: ObjectId) -> PathResult {
        let size = self.knowledge.object(object).size;
        self.write(
            state,
            &place_of(object, LIFE),
            0..1,
            Content::Number(Datum::ZERO),
            Order::Plain,
        )?;
        self.write(state, &place_of(object, 0), 0..size, Content::Freed, Order::Plain)?;
        // The thread's own check of its life comes before any read of this.
        self.set_content(state, object, 0..size, Content::Unwritten);
        Ok(())
    }

    /// The living object on the heap that an address is the start of.
    pub(super) fn heap_block(
        &mut self,
        state: &PathState,
        address: i64,
    ) -> PathResult<ResolvedPointer> {
        let is_block = |&(id, offset): &(ObjectId, u32)| {
            offset == 0 && matches!(self.knowledge.origin(id), ObjectOrigin::Heap(..))
        };
        let Some((id, _)) = self.knowledge.nearest(address).filter(is_block) else {
            let message = "a free of {}, which is not what an allocation returned";
            return Err(self.fail(state, FailureKind::BadPointer, message, &Datum::Known(address)));
        };
        self.note_use(id);
        self.check_life(state, &place_of(id, 0), (FailureKind::DoubleFree, "a second free of {}"))?;
        Ok(place_of(id, 0))
    }
}
