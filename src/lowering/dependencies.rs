//! Address, data and control dependencies. They follow registers, not values, so `xor r, r`
//! keeps them.

use super::{Path, Shape};
use crate::execution::{Detail, EventSet, Relation, Structure};
use crate::ids::EventId;
use crate::program::{ControlScope, Expr, Op, Thread};

pub fn structure(shape: &Shape, _detail: Detail) -> Structure {
    let size = shape.skeleton.events.len();
    let empty = || Relation::empty(size);
    let mut found =
        Dependencies { size, addr: empty(), data: empty(), ctrl: empty(), amo: empty() };
    let threads =
        shape.lowered.program.threads.iter().zip(&shape.paths).zip(&shape.skeleton.threads);
    for ((thread, path), events) in threads {
        found.replay(thread, path, events.start);
    }
    let relations =
        vec![("addr", found.addr), ("data", found.data), ("ctrl", found.ctrl), ("amo", found.amo)];
    Structure { size, sets: Vec::new(), relations }
}

struct Dependencies {
    size: usize,
    addr: Relation,
    data: Relation,
    ctrl: Relation,
    amo: Relation,
}

impl Dependencies {
    fn replay(&mut self, thread: &Thread, path: &Path, start: usize) {
        let nothing = EventSet::empty(self.size);
        let mut sources = vec![nothing.clone(); thread.registers.len()];
        let mut open_branches: Vec<(ControlScope, EventSet)> = Vec::new();
        for step in &path.steps {
            let op = &thread.code[step.instruction].op;
            open_branches.retain(
                |(scope, _)| !matches!(scope, ControlScope::Until(end) if step.instruction >= *end),
            );
            let sources_of = |expr: &Expr, skipped| {
                let mut reads = nothing.clone();
                expr.each_register(|register| {
                    if Some(register) != skipped {
                        reads.add_all(&sources[register.index()]);
                    }
                });
                reads
            };
            let (address, value) = match op {
                Op::Marker { address, value, .. } => (address.as_ref(), value.as_ref()),
                _ => (op.access().map(|access| &access.address), op.stored()),
            };
            // An update's own read reaches its write through `rmw`, not through `data`.
            let own_read = op.target().filter(|_| matches!(op, Op::Update(_)));
            let mut result = nothing.clone();
            for position in step.events.clone() {
                let event = EventId::new(start + position);
                let link = |relation: &mut Relation, reads: &EventSet| {
                    reads.iter().for_each(|read| relation.insert(read, event));
                };
                open_branches.iter().for_each(|(_, reads)| link(&mut self.ctrl, reads));
                if let Some(address) = address {
                    link(&mut self.addr, &sources_of(address, None));
                }
                if let Some(value) = value.filter(|_| path.events[position].written.is_some()) {
                    link(&mut self.data, &sources_of(value, own_read));
                }
                if path.events[position].read.is_some() {
                    result.insert(event);
                }
            }
            match op {
                Op::Assign { value, .. } => result = sources_of(value, None),
                Op::Branch(branch) => {
                    open_branches.extend(
                        branch
                            .condition
                            .iter()
                            .map(|condition| (branch.scope, sources_of(condition, None))),
                    );
                }
                Op::Update(_) if step.events.len() == 2 => {
                    let read = start + step.events.start;
                    self.amo.insert(EventId::new(read), EventId::new(read + 1));
                }
                _ => {}
            }
            if let Some(register) = op.target() {
                sources[register.index()] = result;
            }
        }
    }
}
