//! Calls. Each is inlined, with variables of its own.

use std::rc::Rc;

use super::access::Intent;
use super::flow::OpenPaths;
use super::knowledge::{CallPathId, ContextId, ContextStep, ObjectOrigin};
use super::objects::Allocation;
use super::state::PathState;
use super::values::Datum;
use super::{Activation, Departure, PartialEvaluator, PathResult};
use crate::base::budget::Undecided;
use crate::base::stack::with_room;
use crate::llvm::ir::{CallArgument, GlobalId, GlobalKind, IrFunction, IrOperand, IrType};
use crate::program::{FailureKind, UNWRITTEN};

const DEEPEST_CALL: usize = 2000;

/// An argument, and its bits.
pub type Passed = (Datum, u32);

impl PartialEvaluator<'_, '_> {
    pub(super) fn activation(&mut self) -> &mut Activation {
        self.thread.calls.last_mut().expect("a thread is in some call")
    }

    pub(super) fn context(&mut self) -> ContextId {
        match self.thread.calls.last() {
            Some(call) => call.context,
            None => self.knowledge.context(None, ContextStep::Thread(self.thread.id)),
        }
    }

    pub(super) fn call_instruction(
        &mut self,
        state: &mut PathState,
        callee: &IrOperand,
        arguments: &[CallArgument],
        result: &IrType,
    ) -> PathResult<Datum> {
        let mut passed = Vec::with_capacity(arguments.len());
        for (number, argument) in arguments.iter().enumerate() {
            let mut value = self.typed(state, &argument.value)?;
            // clang itself passes `undef` for the `this` of a lambda that captures nothing.
            if argument.must_be_defined && matches!(argument.value.operand, IrOperand::Slot(_)) {
                value = self.without_mark(
                    state,
                    value,
                    UNWRITTEN,
                    ("a value that was never written is passed on", &Datum::ZERO),
                )?;
            }
            if let Some(ty) = &argument.copied {
                let (copy, length) = (
                    self.allocate(state, Allocation::Stack, ty.size, number as u32)?,
                    ty.size as u32,
                );
                let (to, from) = (
                    self.resolve(state, copy.clone(), length, Intent::Writes)?,
                    self.resolve(state, value, length, Intent::Reads)?,
                );
                self.copy(state, [&to, &from], length)?;
                value = copy;
            }
            passed.push((value, argument.value.ty.bits()));
        }
        if let IrOperand::Global(global) = *callee
            && !matches!(self.module.kind(global)?, GlobalKind::Alias(_))
        {
            return self.call(state, global, &passed, result);
        }
        let pointer = self.pointer(state, callee)?;
        self.for_each_value(state, pointer, "a call", &mut |this, state, address| match this
            .knowledge
            .nearest(address)
            .map(|(id, offset)| (this.knowledge.origin(id), offset))
        {
            Some((ObjectOrigin::Global(global), 0)) => this.call(state, global, &passed, result),
            _ => Err(this.fail(
                state,
                FailureKind::BadPointer,
                "a call through a pointer that is null, or no function's",
                &Datum::ZERO,
            )),
        })
    }

    pub(super) fn call(
        &mut self,
        state: &mut PathState,
        callee: GlobalId,
        arguments: &[Passed],
        result: &IrType,
    ) -> PathResult<Datum> {
        let Some(function) = self.module.function(callee)? else {
            return self.call_builtin(state, callee, arguments, result);
        };
        self.check_recursion(state, &function)?;
        let (site, location, outer) = (self.site, self.location, self.context());
        let path = CallPathId::new(self.knowledge.call_paths.insert_full((site, location)).0);
        let context = self.knowledge.context(Some(outer), ContextStep::Call(site.offset));
        let mut slots = vec![Datum::Unset; function.variables.len()];
        for (index, parameter) in function.parameters.iter().enumerate() {
            slots[parameter.index()] =
                arguments.get(index).map_or(Datum::UNWRITTEN, |it| it.0.clone());
        }
        let entry = PathState { slots, memory: std::mem::take(&mut state.memory), ..*state };
        let mut paths = OpenPaths {
            function: &function,
            pending: vec![Vec::new(); function.blocks.len()],
            returned: Vec::new(),
        };
        paths.pending[0].push(entry);
        let forks_before = self.thread.forks;
        self.thread.calls.push(Activation {
            function: function.clone(),
            path,
            context,
            locals: Vec::new(),
            forks_before,
        });
        with_room(|| self.run_elements(&mut paths, &function.order))?;
        let locals = self.thread.calls.pop().map(|it| it.locals).unwrap_or_default();
        // The process ends with `main`, so no other thread outlives its variables.
        let is_main = self.thread.id == 0 && self.module.symbol(callee) == "main";
        let is_visible = |this: &Self, id| this.knowledge.object(id).sharing.is_visible;
        for (path, _) in &mut paths.returned {
            locals
                .iter()
                .filter(|&&it| !is_visible(self, it))
                .for_each(|it| _ = path.memory.remove(it));
        }
        let (returned, value) = self.merge_with(paths.returned).ok_or(Departure::PathEnds)?;
        *state = PathState { slots: std::mem::take(&mut state.slots), ..returned };
        for id in locals.into_iter().filter(|_| !is_main) {
            if state.memory.contains_key(&id) && self.lives(state, id) != Some(false) {
                self.end_life(state, id)?;
            }
            state.memory.remove(&id);
        }
        (self.site, self.location) = (site, location);
        Ok(if value == Datum::Unset { Datum::UNWRITTEN } else { value })
    }

    /// A recursion that other threads steer is followed only as deep as searches have shown it to go.
    fn check_recursion(&mut self, state: &PathState, function: &Rc<IrFunction>) -> PathResult {
        if self.thread.calls.len() > DEEPEST_CALL {
            return Err(Undecided::Limit(format!(
                "its calls are nested more than {DEEPEST_CALL} deep"
            ))
            .into());
        }
        let own = || self.thread.calls.iter().filter(|it| Rc::ptr_eq(&it.function, function));
        let later = own().skip(1).map(|it| it.forks_before).chain([self.thread.forks]);
        let depth =
            own().zip(later).filter(|(call, later)| call.forks_before < *later).count() as u32;
        if depth == 0 {
            return Ok(());
        }
        // Every level has a path of its own, so the room is that of the function.
        let site = super::CodeSite { path: None, offset: function.blocks[0][0].offset };
        let room = self.knowledge.room.get(&site).copied().unwrap_or(1);
        if depth <= room {
            return Ok(());
        }
        let cause = match self.lack_of_room(room, "this recurses again") {
            super::TrapCause::NoRoom(_) => super::TrapCause::NoRoom(site),
            bound => bound,
        };
        Err(self.trap(state, cause, &Datum::ZERO))
    }

    /// Calls a function of the runtime.
    pub(super) fn call_named(
        &mut self,
        state: &mut PathState,
        name: &str,
        arguments: &[Datum],
    ) -> PathResult<Datum> {
        let callee = self.module.global_named(name).expect("the runtime has this function");
        let arguments: Vec<_> = arguments.iter().map(|it| (it.clone(), 64)).collect();
        self.call(state, callee, &arguments, &IrType::integer(64, 8))
    }
}
