//! A function's body: its blocks, and the variables that need no memory.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::control::weak_topological_order;
use super::module::{attached_location, name_at, parsed};
use super::{
    BlockId, Computation, IntegerOperation, IrFunction, IrInstruction, IrModule, IrOperand,
};
use super::{IrOperation, IrType, NodeId, Rule, SlotId, TypeShape, TypedOperand, Unreadable};
use crate::architecture::Order;

#[derive(Default)]
pub(super) struct LocalNames {
    slots: IndexSet<String, FxBuildHasher>,
    blocks: IndexSet<String, FxBuildHasher>,
}

fn number(names: &mut IndexSet<String, FxBuildHasher>, name: &str) -> usize {
    names.get_index_of(name).unwrap_or_else(|| names.insert_full(name.to_owned()).0)
}

impl LocalNames {
    /// `name` has its sigil.
    pub fn slot(&mut self, name: &str) -> SlotId {
        SlotId::new(number(&mut self.slots, name_at(name)))
    }

    pub fn block(&mut self, name: &str) -> BlockId {
        BlockId::new(number(&mut self.blocks, name_at(name)))
    }
}

/// Each instruction or label, with the lines that continue it.
fn statements(body: &str) -> Vec<&str> {
    let (mut all, mut offset, mut is_in_switch) = (Vec::<std::ops::Range<usize>>::new(), 0, false);
    for line in body.split('\n') {
        let (text, end) = (line.trim_start(), offset + line.len());
        let first = text.split(' ').next().unwrap_or("");
        match all.last_mut() {
            _ if text.is_empty() || text.starts_with(';') => {}
            Some(last) if is_in_switch || ["to", "cleanup", "catch", "filter"].contains(&first) => {
                last.end = end
            }
            _ => all.push(end - text.len()..end),
        }
        is_in_switch = (is_in_switch || first == "switch") && !text.contains(']');
        offset = end + 1;
    }
    all.into_iter().map(|range| &body[range]).collect()
}

/// The label that a line defines.
fn label(line: &str) -> Option<&str> {
    let (name, rest) = match line.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"')?,
        None => line.split_at(line.find([':', ' '])?),
    };
    rest.starts_with(':').then_some(name)
}

/// The slot and the variable that a debug record ties together, if it is one that does.
fn declaration(line: &str) -> Option<(&str, NodeId)> {
    let (_, record) =
        line.split_once("dbg.declare(").or_else(|| line.split_once("dbg_declare("))?;
    let slot = &record[record.find('%')?..];
    let node = name_at(&slot[slot.find('!')?..]).parse().ok()?;
    Some((slot, NodeId(node)))
}

impl IrModule<'_> {
    pub(super) fn read_function(
        &self,
        text: &str,
        offset: usize,
    ) -> Result<IrFunction, Unreadable> {
        let (header, body) = text.split_once('\n').unwrap_or((text, ""));
        let (mut names, mut parameters, mut unnamed) = (LocalNames::default(), Vec::new(), 0);
        for part in
            parsed(Rule::function, header, offset)?.filter(|it| it.as_rule() == Rule::argument)
        {
            let name = part
                .into_inner()
                .skip(1)
                .find(|it| it.as_rule() == Rule::local)
                .map(|it| it.as_str());
            parameters.push(names.slot(name.unwrap_or(&format!("%{unnamed}"))));
            unnamed += usize::from(name.is_none_or(|it| it[1..].parse::<u32>().is_ok()));
        }
        let (mut blocks, mut declared) = (vec![Vec::new()], Vec::new());
        let lines = statements(body);
        names.blocks.insert(
            lines.first().and_then(|it| label(it)).map_or(unnamed.to_string(), str::to_owned),
        );
        let mut current = 0;
        for line in lines {
            if let Some(name) = label(line) {
                current = number(&mut names.blocks, name);
                blocks.resize(blocks.len().max(current + 1), Vec::new());
            } else if line.starts_with("#dbg_") || line.contains("call void @llvm.dbg.") {
                declared.extend(declaration(line).map(|(slot, node)| (names.slot(slot), node)));
            } else if let Some((_, marker)) = line.split_once("call void @llvm.lifetime.") {
                let Some(at) = marker.find('%') else { continue };
                let (variable, starts) = (names.slot(&marker[at..]), marker.starts_with("start"));
                blocks[current].push(IrInstruction {
                    result: None,
                    operation: IrOperation::Lifetime { variable, starts },
                    offset: self.offset_of(line) as u32,
                    location: attached_location(line),
                });
            } else if !line.contains("@llvm.experimental.noalias") {
                self.push_instruction(line, &mut names, &mut blocks[current])?;
            }
        }
        blocks.resize(names.blocks.len(), Vec::new());
        if let Some(empty) = blocks.iter().position(Vec::is_empty) {
            return Err(Unreadable {
                offset,
                message: format!("this function has no block `{}`", names.blocks[empty]),
            });
        }
        let mut variables = vec![None; names.slots.len()];
        declared.into_iter().for_each(|(slot, node)| variables[slot.index()] = Some(node));
        // The process ends with `main`, so no other thread outlives its outermost variables.
        let outlives_all = |it: &IrInstruction| matches!(it.operation, IrOperation::Lifetime { variable, starts: false } if variables[variable.index()].is_none_or(|it| self.is_outermost(it)));
        if header.contains("@main(") {
            blocks.iter_mut().for_each(|block| block.retain(|it| !outlives_all(it)));
        }
        let successors: Vec<_> =
            blocks.iter().map(|it| it[it.len() - 1].operation.successors()).collect();
        let mut function = IrFunction {
            parameters,
            order: weak_topological_order(&successors),
            blocks,
            variables,
        };
        if !self.is_rust && !self.is_in_runtime(offset) {
            function.require_written_memory();
        }
        function.promote_variables();
        Ok(function)
    }

    /// Whether a variable is in none of its function's inner blocks.
    fn is_outermost(&self, variable: NodeId) -> bool {
        let scope = || {
            let (_, scope) = self.node_text(variable)?.split_once("scope: ")?;
            self.node_text(NodeId(name_at(scope).parse().ok()?))
        };
        scope().is_none_or(|it| it.contains("!DISubprogram("))
    }

    fn push_instruction(
        &self,
        line: &str,
        names: &mut LocalNames,
        block: &mut Vec<IrInstruction>,
    ) -> Result<(), Unreadable> {
        let (offset, mut result) = (self.offset_of(line), None);
        for pair in parsed(Rule::instruction, line, offset)? {
            if pair.as_rule() == Rule::result {
                result = Some(names.slot(pair.as_str()));
                continue;
            }
            let location = attached_location(line);
            for operation in self.operation(pair, line, names)?.into_iter().flatten() {
                block.push(IrInstruction {
                    result: result.take(),
                    operation,
                    offset: offset as u32,
                    location,
                });
            }
        }
        Ok(())
    }
}

impl IrFunction {
    /// In C, a load needs memory that was written. The exceptions are the loads that clang adds to
    /// pass a small structure in registers, or to change one bit-field among others.
    fn require_written_memory(&mut self) {
        for block in &mut self.blocks {
            for at in 2..block.len() {
                let masked = |it: &IrInstruction| matches!(it.operation, IrOperation::Compute(Computation::Binary(IntegerOperation::Or, TypedOperand { operand: IrOperand::Slot(slot), .. }, _)) if Some(slot) == block[at - 2].result);
                let sets_field = masked(&block[at - 1])
                    && matches!(block[at].operation, IrOperation::Store { .. });
                if let (
                    true,
                    IrOperation::Compute(Computation::Binary(
                        operator @ IntegerOperation::And,
                        _,
                        IrOperand::Integer(_),
                    )),
                ) = (sets_field, &mut block[at - 2].operation)
                {
                    *operator = IntegerOperation::ClearField;
                }
            }
        }
        let mut is_used = vec![false; self.variables.len()];
        for instruction in self.blocks.iter().flatten() {
            let only_moves = matches!(
                instruction.operation,
                IrOperation::Return(_)
                    | IrOperation::Call { .. }
                    | IrOperation::Compute(
                        Computation::Insert(..)
                            | Computation::Extract(..)
                            | Computation::Binary(IntegerOperation::ClearField, ..)
                    )
            );
            for value in instruction.operation.values().into_iter().filter(|_| !only_moves) {
                if let IrOperand::Slot(slot) = value {
                    is_used[slot.index()] = true;
                }
            }
            if let IrOperation::Load { pointer: IrOperand::Slot(slot), .. }
            | IrOperation::Store { pointer: IrOperand::Slot(slot), .. } = instruction.operation
            {
                is_used[slot.index()] = true;
            }
        }
        for instruction in self.blocks.iter_mut().flatten() {
            if let (IrOperation::Load { must_be_defined, ty, .. }, Some(result)) =
                (&mut instruction.operation, instruction.result)
            {
                *must_be_defined |= !ty.is_aggregate() && is_used[result.index()];
            }
        }
    }

    /// Keeps in its slot each variable that is only ever loaded and stored whole.
    fn promote_variables(&mut self) {
        let mut types: Vec<Option<IrType>> = vec![None; self.variables.len()];
        for instruction in &self.blocks[0] {
            if let (IrOperation::Allocate { ty, count: None }, Some(slot)) =
                (&instruction.operation, instruction.result)
            {
                types[slot.index()] = Some(ty.clone()).filter(|it| it.size <= 8);
            }
        }
        let mut bits = vec![None; types.len()];
        for instruction in self.blocks.iter().flatten() {
            for value in instruction.operation.values() {
                if let IrOperand::Slot(slot) = value {
                    types[slot.index()] = None;
                }
            }
            if let IrOperation::Load { ty, pointer: IrOperand::Slot(slot), order, .. }
            | IrOperation::Store {
                value: TypedOperand { ty, .. },
                pointer: IrOperand::Slot(slot),
                order,
            } = &instruction.operation
            {
                let is_whole = *order == Order::Plain
                    && matches!(ty.shape, TypeShape::Integer(_) | TypeShape::Float)
                    && *bits[slot.index()].get_or_insert(ty.bits()) == ty.bits();
                types[slot.index()].take_if(|it| !is_whole || it.size < ty.stored_size());
            }
        }
        let is_promoted = |slot: SlotId| types[slot.index()].is_some();

        for instruction in self.blocks.iter_mut().flatten() {
            instruction.operation = match (&instruction.operation, instruction.result) {
                (IrOperation::Allocate { .. }, Some(slot))
                | (&IrOperation::Lifetime { variable: slot, .. }, _)
                    if is_promoted(slot) =>
                {
                    instruction.result = Some(slot);
                    let ty = IrType::integer(64, 8);
                    IrOperation::Compute(Computation::Copy(TypedOperand {
                        ty,
                        operand: IrOperand::Undefined,
                    }))
                }
                (
                    &IrOperation::Load {
                        pointer: IrOperand::Slot(variable), must_be_defined, ..
                    },
                    _,
                ) if is_promoted(variable) => {
                    IrOperation::ReadVariable { variable, must_be_defined }
                }
                (&IrOperation::Store { pointer: IrOperand::Slot(slot), ref value, .. }, _)
                    if is_promoted(slot) =>
                {
                    let copy = Computation::Copy(value.clone());
                    instruction.result = Some(slot);
                    IrOperation::Compute(copy)
                }
                _ => continue,
            };
        }
    }
}
