//! A function's blocks, in order. Paths part at a branch that is not known, and meet again.

use super::arithmetic::equal;
use super::knowledge::{CodeSite, ContextStep};
use super::state::PathState;
use super::values::{Datum, is_mark};
use super::{PartialEvaluator, PathResult, TrapCause, unless_ended};
use crate::base::budget::Undecided;
use crate::llvm::ir::{
    BlockId, Element, IrFunction, IrInstruction, IrOperand, IrOperation, TypedOperand,
};
use crate::program::{Expr, FailureKind};

/// In all threads together, before any is dropped for having no use.
const MOST_OPERATIONS: usize = 1_000_000;

/// The paths through one call that are still to go on.
pub struct OpenPaths<'f> {
    pub function: &'f IrFunction,
    /// By the block that they have come to.
    pub pending: Vec<Vec<PathState>>,
    pub returned: Vec<(PathState, Datum)>,
}

type CaseWork<'a, 'm, 't> =
    &'a mut dyn FnMut(&mut PartialEvaluator<'m, 't>, &mut PathState, i64) -> PathResult<Datum>;

impl<'m, 't> PartialEvaluator<'m, 't> {
    pub(super) fn run_elements(
        &mut self,
        paths: &mut OpenPaths,
        elements: &[Element],
    ) -> PathResult {
        for element in elements {
            match element {
                Element::Block(block) => {
                    if let Some(state) = self.arrivals(paths, *block) {
                        self.run_block(paths, *block, state)?;
                    }
                }
                Element::Loop(region) => self.run_loop(paths, region)?,
            }
        }
        Ok(())
    }

    /// The paths that have come to a block, as one.
    pub(super) fn arrivals(&mut self, paths: &mut OpenPaths, block: BlockId) -> Option<PathState> {
        self.merge(std::mem::take(&mut paths.pending[block.index()]))
    }

    pub(super) fn stand_at(&mut self, instruction: &IrInstruction) {
        self.site = CodeSite { path: Some(self.activation().path), offset: instruction.offset };
        self.location = instruction.location;
    }

    pub(super) fn run_block(
        &mut self,
        paths: &mut OpenPaths,
        block: BlockId,
        state: PathState,
    ) -> PathResult {
        if self.pass.operations > MOST_OPERATIONS {
            return Err(Undecided::Limit(format!(
                "with its calls inlined, it has more than {MOST_OPERATIONS} operations"
            ))
            .into());
        }
        unless_ended(self.run_instructions(paths, block, state)).map(drop)
    }

    fn run_instructions(
        &mut self,
        paths: &mut OpenPaths,
        block: BlockId,
        mut state: PathState,
    ) -> PathResult {
        for instruction in &paths.function.blocks[block.index()] {
            self.budget.step()?;
            self.stand_at(instruction);
            match &instruction.operation {
                IrOperation::Phi(..) => {}
                IrOperation::Jump(target) => return self.pass_to(paths, [block, *target], state),
                IrOperation::Switch(value, cases, otherwise) => {
                    return self.switch(paths, block, state, (value, cases, *otherwise));
                }
                IrOperation::Return(value) => {
                    let value =
                        value.as_ref().map_or(Ok(Datum::Unset), |it| self.typed(&state, it))?;
                    state.slots.clear();
                    paths.returned.push((state, value));
                    return Ok(());
                }
                IrOperation::Unreachable => break,
                &IrOperation::Lifetime { variable, starts } => {
                    let variable = state.slots[variable.index()].clone();
                    self.mark_scope(&mut state, &variable, starts)?;
                }
                _ => {
                    let value = self.execute(&mut state, instruction)?;
                    instruction.result.inspect(|slot| state.slots[slot.index()] = value);
                }
            }
        }
        Err(self.fail(
            &state,
            FailureKind::Undefined,
            "code that must never be reached is reached",
            &Datum::ZERO,
        ))
    }

    fn pass_to(
        &mut self,
        paths: &mut OpenPaths,
        [from, to]: [BlockId; 2],
        mut state: PathState,
    ) -> PathResult {
        let mut values = Vec::new();
        for instruction in &paths.function.blocks[to.index()] {
            let (IrOperation::Phi(ty, incoming), Some(slot)) =
                (&instruction.operation, instruction.result)
            else {
                break;
            };
            let operand =
                incoming.iter().find(|it| it.0 == from).map_or(&IrOperand::Undefined, |it| &it.1);
            values.push((slot, self.operand(&state, operand, ty)?));
        }
        values.into_iter().for_each(|(slot, value)| state.slots[slot.index()] = value);
        // The loop is blamed on the branch that goes round it.
        self.leave(&state, Default::default());
        paths.pending[to.index()].push(state);
        Ok(())
    }

    fn switch(
        &mut self,
        paths: &mut OpenPaths,
        block: BlockId,
        mut state: PathState,
        (operand, cases, otherwise): (&TypedOperand, &[(IrOperand, BlockId)], BlockId),
    ) -> PathResult {
        if operand.ty.bits() > 64 {
            return Err(self.refuse(&state, "a `switch` on more than 64 bits"));
        }
        let value = self.typed(&state, operand)?;
        let (value, mut numbers) = (self.decisive(&state, value)?, Vec::new());
        for (case, target) in cases {
            numbers
                .extend(self.operand(&state, case, &operand.ty)?.known().map(|it| (it, *target)));
        }
        if let Some(known) = value.known() {
            let target = numbers.iter().find(|it| it.0 == known).map_or(otherwise, |it| it.1);
            return self.pass_to(paths, [block, target], state);
        }
        let (site, location, range) = (self.site, self.location, value.range());
        let mut expected = self.knowledge.expected(site, &range);
        for (number, target) in numbers {
            let (is_expected, is_truth) =
                (expected.remove(&number) || range.is_open, operand.ty.bits() == 1 && number == 1);
            let taken = self.fork(
                &mut state,
                if is_truth { value.expr() } else { equal(value.expr(), Expr::int(number)) },
            );
            match is_expected {
                true => _ = unless_ended(self.pass_to(paths, [block, target], taken))?,
                false => {
                    _ = self.trap(&taken, TrapCause::UnexpectedValue(site, "a branch"), &value)
                }
            }
            (self.site, self.location) = (site, location);
        }
        match range.is_open || !expected.is_empty() {
            true => self.pass_to(paths, [block, otherwise], state),
            false => Err(self.trap(&state, TrapCause::UnexpectedValue(site, "a branch"), &value)),
        }
    }

    /// Does some work once for each value that a number is expected to have, with that value known.
    pub(super) fn for_each_value(
        &mut self,
        state: &mut PathState,
        number: Datum,
        purpose: &'static str,
        work: CaseWork<'_, 'm, 't>,
    ) -> PathResult<Datum> {
        let number = self.decisive(state, number)?;
        if let Some(known) = number.known() {
            return work(self, state, known);
        }
        let (site, location, context, mut results) =
            (self.site, self.location, self.context(), Vec::new());
        for value in self
            .knowledge
            .expected(site, &number.range())
            .into_iter()
            .filter(|&it| !is_mark(it) && !self.knowledge.is_stale(it))
            .collect::<Vec<_>>()
        {
            let mut taken = self.fork(state, equal(number.expr(), Expr::int(value)));
            self.activation().context =
                self.knowledge.context(Some(context), ContextStep::Case(value));
            let result = unless_ended(work(self, &mut taken, value))?;
            results.extend(result.map(|it| (taken, it)));
            (self.site, self.location, self.activation().context) = (site, location, context);
        }
        let none = self.trap(state, TrapCause::UnexpectedValue(site, purpose), &number);
        let result;
        (*state, result) = self.merge_with(results).ok_or(none)?;
        Ok(result)
    }

    /// The same for a size. Each costs an object or a copy, so few are guessed.
    pub(super) fn for_each_size(
        &mut self,
        state: &mut PathState,
        size: Datum,
        work: CaseWork<'_, 'm, 't>,
    ) -> PathResult<Datum> {
        const MOST_GUESSED: usize = 2;
        let size = match self.decisive(state, size)? {
            Datum::Dynamic(it) if it.range.is_open || it.range.values().len() > MOST_GUESSED => {
                Datum::dynamic(it.expr.clone(), Default::default())
            }
            size => size,
        };
        self.for_each_value(state, size, "a size", work)
    }

    /// Does some work on the paths where a condition is false.
    pub(super) fn unless(
        &mut self,
        state: &mut PathState,
        condition: Datum,
        work: impl FnOnce(&mut Self, &mut PathState) -> PathResult,
    ) -> PathResult {
        match self.decisive(state, condition)? {
            Datum::Known(0) => work(self, state),
            Datum::Known(_) => Ok(()),
            condition => {
                let skipping = self.fork(state, condition.expr());
                let working = unless_ended(work(self, state))?.map(|()| state.clone());
                *state = self
                    .merge(working.into_iter().chain([skipping]).collect())
                    .expect("one path skips the work");
                Ok(())
            }
        }
    }
}
