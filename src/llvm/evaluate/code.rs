//! The code that is left of a thread, as blocks, and the ways to add to it.

use super::knowledge::CodeSite;
use super::state::PathState;
use super::values::{Datum, is_mark};
use super::{Departure, PartialEvaluator, PathResult, TrapCause};
use crate::architecture::Order;
use crate::base::ids::{RegisterId, index_type};
use crate::llvm::ir::NodeId;
use crate::program::{
    Expr, FLOATING, FREED, FailureKind, Op, RUNTIME_TAG, Tags, Trap, TrapId, UNWRITTEN,
};

index_type!(CodeBlockId);

/// An instruction of the IR, with the calls that lead to it.
pub type Provenance = (CodeSite, Option<NodeId>);

#[derive(Clone, Default)]
pub enum BlockExit {
    /// The thread ends.
    #[default]
    End,
    Jump(CodeBlockId),
    /// To the head of a loop, whose rounds a register counts.
    Repeat(CodeBlockId, RegisterId),
    /// To the first if it holds, and else to the second.
    Fork(Expr, [CodeBlockId; 2]),
}

#[derive(Clone, Default)]
pub struct CodeBlock {
    pub operations: Vec<(Op, Provenance)>,
    pub exit: BlockExit,
    pub exit_from: Provenance,
}

/// Each block is made after those that lead to it, but for the head of a loop.
#[derive(Default)]
pub struct ThreadOps {
    pub blocks: Vec<CodeBlock>,
    pub registers: usize,
    pub events: usize,
}

impl PartialEvaluator<'_, '_> {
    pub(super) fn new_block(&mut self) -> CodeBlockId {
        self.thread.code.blocks.push(CodeBlock::default());
        CodeBlockId::new(self.thread.code.blocks.len() - 1)
    }

    pub(super) fn new_register(&mut self) -> RegisterId {
        self.thread.code.registers += 1;
        RegisterId::new(self.thread.code.registers - 1)
    }

    pub(super) fn emit(&mut self, state: &PathState, op: Op) {
        self.pass.operations += 1;
        self.thread.code.events += usize::from(
            op.access().is_some() || matches!(op, Op::Fence { .. } | Op::Assume(_) | Op::Trap(_)),
        );
        self.thread.code.blocks[state.block.index()]
            .operations
            .push((op, (self.site, self.location)));
    }

    pub(super) fn leave(&mut self, state: &PathState, exit: BlockExit) {
        let block = &mut self.thread.code.blocks[state.block.index()];
        (block.exit, block.exit_from) = (exit, (self.site, self.location));
    }

    pub(super) fn assign(&mut self, state: &PathState, value: Expr) -> RegisterId {
        let register = self.new_register();
        self.emit(state, Op::Assign { register, value });
        register
    }

    /// Splits a path. `state` goes on where the condition is false, and the result where it holds.
    pub(super) fn fork(&mut self, state: &mut PathState, condition: Expr) -> PathState {
        let blocks = [self.new_block(), self.new_block()];
        self.leave(state, BlockExit::Fork(condition, blocks));
        self.thread.forks += 1;
        state.block = blocks[1];
        PathState { block: blocks[0], ..state.clone() }
    }

    pub(super) fn tags(&mut self, order: Order, is_update: bool) -> Tags {
        match order {
            Order::Plain => Tags::NONE,
            _ => {
                let is_in_runtime = self.module.is_in_runtime(self.site.offset as usize);
                let sets = ["A", order.set()]
                    .into_iter()
                    .chain(is_update.then_some("RMW"))
                    .chain(is_in_runtime.then_some(RUNTIME_TAG));
                self.pass.tags.intern_all(&sets.collect::<Vec<_>>())
            }
        }
    }

    /// Stops the thread if a condition holds. That makes no control dependency, since the program
    /// itself has no branch there.
    pub(super) fn trap_if(
        &mut self,
        state: &PathState,
        condition: Expr,
        cause: TrapCause,
        value: &Datum,
    ) {
        let is_bound = matches!(cause, TrapCause::Failure(FailureKind::Bounded, _));
        let id = TrapId::new(self.traps.insert_full(cause).0);
        self.emit(state, Op::Trap(Box::new(Trap { condition, id, is_bound, value: value.expr() })));
    }

    pub(super) fn trap(&mut self, state: &PathState, cause: TrapCause, value: &Datum) -> Departure {
        self.trap_if(state, Expr::int(1), cause, value);
        Departure::PathEnds
    }

    pub(super) fn fail(
        &mut self,
        state: &PathState,
        kind: FailureKind,
        message: &str,
        value: &Datum,
    ) -> Departure {
        self.trap(state, TrapCause::Failure(kind, message.to_owned()), value)
    }

    pub(super) fn fail_if(
        &mut self,
        state: &PathState,
        condition: &Datum,
        kind: FailureKind,
        message: &str,
        value: &Datum,
    ) -> PathResult {
        let condition = self.decisive(state, condition.clone())?;
        let range = condition.range();
        match condition.known() {
            Some(0) => {}
            Some(_) => return Err(self.fail(state, kind, message, value)),
            None if !range.is_open && range.values() == [0] => {}
            None => self.trap_if(
                state,
                condition.expr(),
                TrapCause::Failure(kind, message.to_owned()),
                value,
            ),
        }
        Ok(())
    }

    /// Ends a path at something that drover does not follow.
    pub(super) fn refuse(&mut self, state: &PathState, what: &str) -> Departure {
        self.fail(state, FailureKind::Unsupported, what, &Datum::ZERO)
    }

    /// A value, once it is checked to be no mark of a kind. `pointer` is where it came from.
    pub(super) fn without_mark(
        &mut self,
        state: &PathState,
        datum: Datum,
        mark: i64,
        (message, pointer): (&str, &Datum),
    ) -> PathResult<Datum> {
        let kind = match mark {
            UNWRITTEN => FailureKind::UnwrittenRead,
            FREED => FailureKind::UseAfterFree,
            _ => FailureKind::Unsupported,
        };
        match &datum {
            Datum::Known(value) if *value == mark => Err(self.fail(state, kind, message, pointer)),
            Datum::Dynamic(value) if value.range.contains(mark) => {
                let condition = super::arithmetic::equal(datum.expr(), Expr::int(mark));
                self.trap_if(
                    state,
                    condition,
                    TrapCause::Failure(kind, message.to_owned()),
                    pointer,
                );
                Ok(datum.other_than(mark))
            }
            _ => Ok(datum),
        }
    }

    /// A number that is to pick a branch or an address.
    pub(super) fn decisive(&mut self, state: &PathState, datum: Datum) -> PathResult<Datum> {
        if datum.known().is_some_and(|it| !is_mark(it)) {
            return Ok(datum);
        }
        let datum = match self.whole(state, datum) {
            Datum::Unset | Datum::Aggregate(_) => Datum::UNWRITTEN,
            number => number,
        };
        let datum = self.without_mark(
            state,
            datum,
            UNWRITTEN,
            ("a value that was never written decides something", &Datum::ZERO),
        )?;
        self.without_mark(
            state,
            datum,
            FLOATING,
            ("floating point that decides a branch or an address", &Datum::ZERO),
        )
    }
}
