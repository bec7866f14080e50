//! Asks a cat model whether each location on its own is sequentially consistent.
//!
//! That fails just where one of five patterns occurs ("Herding Cats", TOPLAS 2014), or where an
//! update is not atomic. The model is shown each, made of the test's own kinds of access.

use super::search::FoundExecution;
use super::shapes::judge_execution;
use crate::base::budget::Budget;
use crate::base::ids::{EventId, LocationId, RegisterId};
use crate::lowering::flow::Flow;
use crate::lowering::{Lowered, Shape};
use crate::model::{Failure, MemoryModel};
use crate::program::{Expr, Instruction, Op, Program, Register, Thread, Value};

/// The accesses of two threads, as `r`, `w` or `u`; each read's source; and the last write. Writes
/// are numbered from 0, the initial one.
const PATTERNS: [([&str; 2], &[usize], usize); 8] = [
    (["ww", ""], &[], 1),
    (["rw", ""], &[1], 1),
    (["rw", "w"], &[2], 2),
    (["wr", ""], &[0], 1),
    (["wr", "w"], &[2], 1),
    (["rr", "w"], &[1, 0], 1),
    (["u", "w"], &[0], 1),
    (["u", "u"], &[0, 0], 2),
];

pub fn is_coherent(flow: &Flow, model: &MemoryModel, budget: &Budget) -> Result<bool, Failure> {
    // One location and two threads cannot stand for every region and scope.
    if flow.program.has_scope_tree() || flow.program.regions().next().is_some() {
        return Ok(false);
    }
    let [reads, writes, updates] = kinds_of_access(flow);
    let mut probe =
        Program { threads: Vec::new(), places: Vec::new(), pieces: None, ..flow.program.clone() };
    for (threads, sources, last) in PATTERNS {
        let kinds = |letter| match letter {
            'r' => &reads,
            'w' => &writes,
            _ => &updates,
        };
        let letters = || threads.iter().flat_map(|it| it.chars());
        for mut number in 0..letters().map(|it| kinds(it).len()).product() {
            budget.check()?;
            let mut pick = |letter| {
                let all: &Vec<Vec<Op>> = kinds(letter);
                let picked = &all[number % all.len()];
                number /= all.len();
                picked
            };
            let thread = |accesses: &str| {
                let ops = accesses.chars().flat_map(&mut pick);
                let instruction = |(part, op): (u32, &Op)| Instruction {
                    op: op.clone(),
                    span: Default::default(),
                    only_for: None,
                    part,
                };
                let registers = [(String::new(), Register::default())].into_iter().collect();
                Thread {
                    code: (0..).zip(ops).map(instruction).collect(),
                    registers,
                    ..Thread::default()
                }
            };
            probe.threads = threads.map(thread).into();
            let lowered = Lowered::new(&probe, model.reader(), 0, budget)?;
            let shape = Shape::new(&lowered, vec![0; 2]);
            let stores: &[EventId] = &shape.skeleton.writes[0];
            let mut reads_from = vec![None; shape.skeleton.events.len()];
            for (read, &source) in shape.skeleton.reads().zip(sources) {
                reads_from[read.index()] = Some(stores[source]);
            }
            let found = FoundExecution { reads_from, last_writes: vec![stores[last]] };
            if judge_execution(&shape, model, &found, budget)? {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Each kind of read, write and update in the test, as code that accesses its first location.
fn kinds_of_access(flow: &Flow) -> [Vec<Vec<Op>>; 3] {
    let (register, value) = (RegisterId(0), Expr::int(1));
    let mut kinds: [Vec<Vec<Op>>; 3] = Default::default();
    let mut add = |kind: usize, code: Vec<Op>| {
        if !kinds[kind].contains(&code) {
            kinds[kind].push(code);
        }
    };
    for (_, op) in flow.threads.iter().flat_map(|thread| thread.code.ops()) {
        let Some(mut access) = op.access().cloned() else { continue };
        (access.address, access.size) = (Expr::Constant(Value::address_of(LocationId(0))), None);
        let (value, own) = (value.clone(), access.clone());
        let untagged = crate::program::Access { tags: Default::default(), ..access.clone() };
        match op {
            Op::Load { .. } | Op::LoadExclusive { .. } => {
                add(0, vec![Op::Load { register, access }])
            }
            Op::Store { .. } => add(1, vec![Op::Store { access, value }]),
            Op::Update(update) => {
                let mut update = update.clone();
                (update.register, update.access, update.value, update.guard) =
                    (register, own, value, None);
                let failed = crate::program::Access { tags: update.failure_tags, ..access };
                add(0, vec![Op::Load { register, access: failed }]);
                add(1, vec![Op::Store { access: untagged, value: Expr::int(1) }]);
                add(2, vec![Op::Update(update)]);
            }
            _ => {
                add(1, vec![Op::Store { access: untagged, value: value.clone() }]);
                let store = Op::StoreExclusive { succeeded: register, access, value };
                add(2, vec![Op::LoadExclusive { register, access: own }, store]);
            }
        }
    }
    kinds
}
