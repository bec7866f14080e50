//! From a thread's blocks to its list of operations, without what has no use.

use super::code::{BlockExit, CodeBlock, CodeBlockId, Provenance, ThreadOps};
use crate::base::ids::RegisterId;
use crate::program::{Branch, ControlScope, Expr, Op};

/// The operations, and how many registers they use. Equal code gets equal numbers.
pub fn lay_out(mut code: ThreadOps) -> (Vec<(Op, Provenance)>, usize) {
    drop_unused_assignments(&mut code);
    let blocks = &code.blocks;
    // A block that only jumps stands for its target.
    let mut target: Vec<_> = (0..blocks.len()).map(CodeBlockId::new).collect();
    for (id, block) in blocks.iter().enumerate().rev() {
        if let (true, BlockExit::Jump(next)) = (block.operations.is_empty(), &block.exit) {
            target[id] = target[next.index()];
        }
    }
    let order: Vec<_> = (0..blocks.len()).filter(|&it| target[it].index() == it).collect();
    let (mut operations, mut starts) = (Vec::new(), vec![0; blocks.len() + 1]);
    for (position, &id) in order.iter().enumerate() {
        let (CodeBlock { exit, exit_from, .. }, next) =
            (&blocks[id], order.get(position + 1).copied().unwrap_or(blocks.len()));
        starts[id] = operations.len();
        if position == 0 && target[0].index() != id {
            operations.push((branch(None, target[0].index(), None), Provenance::default()));
            starts[id] = 1;
        }
        operations.extend(blocks[id].operations.iter().cloned());
        let (test, last, counter) = match exit {
            BlockExit::End => (None, blocks.len(), None),
            BlockExit::Jump(to) => (None, target[to.index()].index(), None),
            BlockExit::Repeat(head, counter) => {
                (None, target[head.index()].index(), Some(*counter))
            }
            BlockExit::Fork(condition, [yes, no]) => {
                match [yes, no].map(|it| target[it.index()].index()) {
                    [yes, no] if yes == next => {
                        (Some((condition.clone().equals_zero(), no)), yes, None)
                    }
                    [yes, no] => (Some((condition.clone(), yes)), no, None),
                }
            }
        };
        operations
            .extend(test.map(|(condition, to)| (branch(Some(condition), to, None), *exit_from)));
        operations.extend(
            (last != next || counter.is_some()).then(|| (branch(None, last, counter), *exit_from)),
        );
    }
    starts[blocks.len()] = operations.len();
    let (mut numbers, mut count) = (vec![None; code.registers], 0);
    let mut renumber = |register: &mut RegisterId| {
        *register = *numbers[register.index()].get_or_insert_with(|| {
            count += 1;
            RegisterId(count - 1)
        });
    };
    for (op, _) in &mut operations {
        match op {
            Op::Assign { register, .. } | Op::Load { register, .. } | Op::Choose(register, _) => {
                renumber(register)
            }
            Op::Update(update) => std::iter::once(&mut update.register)
                .chain(&mut update.weak)
                .for_each(&mut renumber),
            Op::Branch(branch) => {
                branch.target = starts[branch.target];
                branch.counter.iter_mut().for_each(&mut renumber);
            }
            _ => {}
        }
        for expr in op.expressions_mut() {
            expr.rewrite(&mut |part| {
                if let Expr::Register(register) = part {
                    renumber(register)
                }
            });
        }
    }
    (operations, count as usize)
}

fn branch(condition: Option<Expr>, target: usize, counter: Option<RegisterId>) -> Op {
    Op::Branch(Branch { condition, target, counter, scope: ControlScope::Rest })
}

fn drop_unused_assignments(code: &mut ThreadOps) {
    let (mut sources, mut pending) = (vec![Vec::new(); code.registers], Vec::new());
    for block in &code.blocks {
        for (op, _) in &block.operations {
            match op {
                Op::Assign { register, value } => {
                    value.each_register(|it| sources[register.index()].push(it))
                }
                _ => op.expressions().for_each(|it| it.each_register(|it| pending.push(it))),
            }
        }
        match &block.exit {
            BlockExit::Fork(condition, _) => condition.each_register(|it| pending.push(it)),
            BlockExit::Repeat(_, counter) => pending.push(*counter),
            BlockExit::End | BlockExit::Jump(_) => {}
        }
    }
    let mut is_used = vec![false; code.registers];
    while let Some(register) = pending.pop() {
        is_used[register.index()] = true;
        pending.append(&mut sources[register.index()]);
    }
    for block in &mut code.blocks {
        block.operations.retain(
            |(op, _)| !matches!(op, Op::Assign { register, .. } if !is_used[register.index()]),
        );
    }
}
