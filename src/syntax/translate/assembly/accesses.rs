//! Loads, stores and updates, as the mapping has them.

use super::{AssemblyWriter, MachineAddress, MachineOperand, MachineRegister};
use crate::architecture::mapping::{ExclusivePair, Padding, UpdateForm};
use crate::architecture::{AtomicUpdate, Change, Order};
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, Expr, Value};
use crate::syntax::translate::drover::element_index;
use crate::syntax::translate::survey::{Pointer, Width};

impl AssemblyWriter<'_> {
    fn address(&mut self, address: &Expr) -> MachineAddress {
        let program = self.job.program;
        let size = if self.width == Width::Word { 4 } else { 8 };
        let (base, offset) = match Pointer::of(program, address) {
            Pointer::Cell(cell) => {
                let variable = self.memory.variable(cell);
                if cell == variable.id && self.set.names_locations() {
                    return MachineAddress::Named(variable.name.clone());
                }
                (variable.id, Expr::int(i64::from(cell.0 - variable.id.0) * size))
            }
            Pointer::Indexed(base, offset) => match program.locations[base.index()].array {
                Some(array) => {
                    let bits = Expr::int(size.ilog2().into());
                    (
                        base,
                        Expr::binary(
                            BinaryOp::ShiftLeft,
                            element_index(offset, array.stride),
                            bits,
                        ),
                    )
                }
                None => (base, offset.clone()),
            },
            Pointer::Computed(address) => {
                let pointer = self.evaluate(address);
                return MachineAddress::Register(self.in_register(pointer));
            }
        };
        let base = MachineOperand::Register(self.constant(Value::address_of(base)));
        let offset = self.evaluate(&offset);
        // An address has 64 bits, however wide the values are.
        let values = self.width;
        self.width = if values == Width::Word { Width::Pointer } else { values };
        let sum = if offset == MachineOperand::Number(0) {
            base
        } else {
            self.apply(BinaryOp::Add, base, offset, None)
        };
        self.width = values;
        MachineAddress::Register(self.in_register(sum))
    }

    fn pad(&mut self, padding: &[Padding], loaded: Option<MachineRegister>) {
        for step in padding {
            match (step, loaded) {
                (Padding::Fence(barrier), _) => self.line(barrier.text),
                (Padding::Branch(_), Some(loaded)) => {
                    let next = self.new_label();
                    self.set.branch(
                        self,
                        BinaryOp::Eq,
                        loaded,
                        MachineOperand::Register(loaded),
                        &next,
                    );
                    self.place(&next);
                }
                (Padding::Branch(_), None) => {}
            }
        }
    }

    pub(super) fn load(&mut self, register: RegisterId, address: &Expr, order: Order) {
        let recipe = (self.mapping.load)(order);
        let (to, address) = (self.slot(register), self.address(address));
        self.pad(recipe.before, None);
        self.set.load(self, &recipe.access.mnemonic, to, &address);
        self.pad(recipe.after, Some(to));
    }

    pub(super) fn store(&mut self, address: &Expr, value: &Expr, order: Order) {
        let recipe = (self.mapping.store)(order);
        self.pad(recipe.before, None);
        let (value, address) = (self.evaluate(value), self.address(address));
        self.set.store(self, &recipe.access.mnemonic, value, &address);
        self.pad(recipe.after, None);
    }

    pub(super) fn update(&mut self, mut update: AtomicUpdate) {
        // One instruction would wrap at the width of the machine's location, and not the source's.
        if let (Change::Fetch(..), Expr::Wrap(to, _)) = (update.change, update.value)
            && !self.has_no_effect(*to)
        {
            update.change = Change::Other;
        }
        let recipe = (self.mapping.update)(&update);
        let (old, mut address) = (self.slot(update.register), self.address(update.address));
        if matches!(address, MachineAddress::Register(it) if it == old) {
            let kept = self.scratch();
            self.set.set(self, kept, MachineOperand::Register(old));
            address = MachineAddress::Register(kept);
        }
        self.pad(recipe.before, None);
        match recipe.access {
            UpdateForm::OneEvent(instruction) | UpdateForm::TwoEvents { read: instruction, .. } => {
                self.whole_update(update, &instruction.mnemonic, old, &address);
                self.pad(recipe.after, Some(old));
            }
            UpdateForm::Exclusives(pair) => {
                self.exclusives(update, pair, recipe.after, old, &address)
            }
        }
    }

    fn whole_update(
        &mut self,
        update: AtomicUpdate,
        mnemonic: &str,
        old: MachineRegister,
        address: &MachineAddress,
    ) {
        let (op, operand) = match update.change {
            Change::Swap => (None, self.evaluate(update.value)),
            Change::Fetch(BinaryOp::Sub, amount) => {
                let negated = Expr::binary(BinaryOp::Sub, Expr::int(0), amount.clone());
                (Some(BinaryOp::Add), self.evaluate(&negated))
            }
            Change::Fetch(op, operand) => (Some(op), self.evaluate(operand)),
            Change::CompareAndSwap { expected, weak } => {
                let operands = [self.evaluate(expected), self.evaluate(update.value)];
                self.set.compare_and_swap(self, mnemonic, old, operands, address);
                if let Some(flag) = weak {
                    let flag = self.slot(flag);
                    self.only_steers = true;
                    self.apply(
                        BinaryOp::Eq,
                        MachineOperand::Register(old),
                        operands[0],
                        Some(flag),
                    );
                }
                return;
            }
            Change::Other => {
                return self.retry_exchange(old, address, |code| code.evaluate(update.value));
            }
        };
        self.set.fetch(self, mnemonic, op, old, operand, address);
    }

    /// An update as a loop round a compare-and-swap. `new` computes its value from `old`.
    pub fn retry_exchange(
        &mut self,
        old: MachineRegister,
        address: &MachineAddress,
        new: impl FnOnce(&mut Self) -> MachineOperand,
    ) {
        let mapping = self.mapping;
        let (again, seen) = (self.new_label(), self.scratch());
        self.place(&again);
        self.set.load(self, &(mapping.load)(Order::Relaxed).access.mnemonic, old, address);
        let operands = [MachineOperand::Register(old), new(self)];
        self.set.compare_and_swap(self, "", seen, operands, address);
        self.set.branch(self, BinaryOp::Ne, seen, MachineOperand::Register(old), &again);
    }

    /// Code cannot guess that it will fail, so a failure passes the leading barrier, as gcc's does.
    fn exclusives(
        &mut self,
        update: AtomicUpdate,
        ExclusivePair { load, store, failure, .. }: ExclusivePair,
        after: &[Padding],
        old: MachineRegister,
        address: &MachineAddress,
    ) {
        let (expected, weak) = match update.change {
            Change::CompareAndSwap { expected, weak } => {
                (Some(self.evaluate(expected)), weak.map(|it| self.slot(it)))
            }
            Change::Swap | Change::Fetch(..) | Change::Other => (None, None),
        };
        let (again, out) = (self.new_label(), self.new_label());
        match weak {
            Some(flag) => self.set.set(self, flag, MachineOperand::Number(0)),
            None => self.place(&again),
        }
        self.set.load(self, &load.mnemonic, old, address);
        expected.inspect(|&expected| self.set.branch(self, BinaryOp::Ne, old, expected, &out));
        let value = self.evaluate(update.value);
        let value = self.in_register(value);
        self.set.store_exclusive(
            self,
            &store.mnemonic,
            value,
            address,
            if weak.is_some() { &out } else { &again },
        );
        weak.inspect(|&flag| self.set.set(self, flag, MachineOperand::Number(1)));
        let Some(failure) = failure.filter(|it| expected.is_some() && it.after != after) else {
            expected.inspect(|_| self.place(&out));
            return self.pad(after, Some(old));
        };
        self.pad(after, Some(old));
        let end = (!failure.after.is_empty()).then(|| self.new_label());
        end.iter().for_each(|end| self.set.jump(self, end));
        self.place(&out);
        self.pad(failure.after, Some(old));
        end.iter().for_each(|end| self.place(end));
    }
}
