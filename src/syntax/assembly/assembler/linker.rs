//! Turns calls and indirect jumps into ordinary branches.
//!
//! Each thread gets a copy of the code that it can reach, in any column, for each stack of open
//! calls. So a function that is called twice is no loop, and does not use up the unroll bound.
//! An indirect jump compares its target with each address that it may be, which also gives the
//! control dependency. If none matches it faults, so a missed address cannot change a verdict.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::calls::{CodeMap, JumpSite};
use super::pointees::Pointees;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::{
    Access, BinaryOp, Branch, CodePoint, ControlScope, Expr, Instruction, Op, Program, Tags, Thread,
};
use crate::syntax::assembly::RETURN_EXITS;
use crate::syntax::limits::{MAX_OPERATIONS, too_many};
use crate::syntax::snippet::unsupported;
use crate::syntax::thread_builder::{Owner, register_in};

const DEEPEST_CALL: usize = 16;

/// One copy of one source instruction.
#[derive(Clone, PartialEq, Eq, Hash)]
struct CopyKey {
    column: usize,
    /// Of its first operation.
    position: usize,
    /// Where the open calls return to. `None` after recursion: the calls then share one copy,
    /// and going round counts against the unroll bound.
    calls: Option<Vec<CodePoint>>,
}

/// Where a copied branch goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Landing {
    /// An operation of the same copy.
    Within(usize),
    Visit(usize),
    End,
}

type CopiedCode = Vec<(Instruction, Option<Landing>)>;

struct Linker<'l> {
    source: &'l Program,
    linked: &'l mut Program,
    map: &'l CodeMap,
    pointees: &'l Pointees<'l>,
    /// The addresses that only a call takes.
    return_points: &'l FxHashSet<CodePoint>,
    targets: &'l mut FxHashMap<Span, BTreeSet<CodePoint>>,
    operations: &'l mut usize,
    runner: usize,
    visits: IndexSet<CopyKey, FxBuildHasher>,
}

pub fn link(program: &mut Program, map: &CodeMap) -> Result<(), Diagnostic> {
    let source = &program.clone();
    let (pointees, return_points) = (&Pointees::new(source), &return_points(source, map));
    let (targets, operations) = (&mut FxHashMap::default(), &mut 0);
    for runner in 0..source.threads.len() {
        let (linked, visits) = (&mut *program, IndexSet::default());
        Linker {
            source,
            linked,
            map,
            pointees,
            return_points,
            targets,
            operations,
            runner,
            visits,
        }
        .run()?;
    }
    Ok(())
}

fn return_points(program: &Program, map: &CodeMap) -> FxHashSet<CodePoint> {
    let mut points: FxHashSet<_> = map.jumps.values().filter_map(|it| it.returns_to).collect();
    let mut taken = |value| _ = program.code_point(value).map(|point| points.remove(&point));
    program.locations.values().for_each(|it| taken(it.initial));
    for thread in &program.threads {
        thread.registers.values().for_each(|it| taken(it.initial));
        for instruction in thread.code.iter().filter(|it| !map.jumps.contains_key(&it.span)) {
            if let Op::Assign { value: Expr::Constant(value), .. } = instruction.op {
                taken(value);
            }
        }
    }
    points
}

fn branch(condition: Option<Expr>) -> Op {
    Op::Branch(Branch { condition, target: 0, counter: None, scope: ControlScope::Rest })
}

impl Linker<'_> {
    fn run(mut self) -> Result<(), Diagnostic> {
        self.landing(self.runner, 0, Some(Vec::new()));
        let mut copies = Vec::new();
        while let Some(visit) = self.visits.get_index(copies.len()).cloned() {
            let copy = self.copy(&visit)?;
            *self.operations += copy.len();
            if *self.operations > MAX_OPERATIONS {
                let what = "operations, with a copy of a function for each call";
                return Err(too_many(what, MAX_OPERATIONS, copy[0].0.span));
            }
            copies.push(copy);
        }
        lay_out(copies, &mut self.linked.threads[self.runner]);
        Ok(())
    }

    fn landing(
        &mut self,
        column: usize,
        position: usize,
        calls: Option<Vec<CodePoint>>,
    ) -> Landing {
        if position == self.source.threads[column].code.len() {
            return Landing::End;
        }
        Landing::Visit(self.visits.insert_full(CopyKey { column, position, calls }).0)
    }

    /// The last operation of a copy is a jump.
    fn copy(&mut self, visit: &CopyKey) -> Result<CopiedCode, Diagnostic> {
        let (source, map) = (self.source, self.map);
        let rest = &source.threads[visit.column].code[visit.position..];
        let first = &rest[0];
        let length = rest.iter().take_while(|it| it.span == first.span).count();
        let site = map.jumps.get(&first.span);
        let mut calls = visit.calls.clone();
        if let Some(point) = site.and_then(|it| it.returns_to) {
            calls = calls.filter(|open| open.len() < DEEPEST_CALL && !open.contains(&point));
            calls.iter_mut().for_each(|open| open.push(point));
        }
        let mut ops = Vec::new();
        for (index, instruction) in rest[..length].iter().enumerate() {
            let mut op = instruction.op.clone();
            let mut landing = None;
            if let Op::Branch(branch) = &mut op {
                if let Some(site @ JumpSite { target: Some(target), .. }) = site
                    && index + 1 == length
                {
                    self.jump(visit.column, (site, first.span), target, &calls, &mut ops)?;
                    break;
                }
                branch.counter = None;
                landing = Some(match branch.target.checked_sub(visit.position) {
                    Some(within) if index < within && within < length => Landing::Within(within),
                    _ => self.landing(visit.column, branch.target, calls.clone()),
                });
            }
            ops.push((op, landing));
        }
        if !matches!(ops.last(), Some((Op::Branch(Branch { condition: None, .. }), _))) {
            let next = self.landing(visit.column, visit.position + length, calls);
            ops.push((branch(None), Some(next)));
        }
        let adopt = |(mut op, landing)| {
            self.adopt(&mut op, visit.column, first.span)?;
            Ok((Instruction { op, ..first.clone() }, landing))
        };
        ops.into_iter().map(adopt).collect()
    }

    fn jump(
        &mut self,
        column: usize,
        (site, span): (&JumpSite, Span),
        target: &Expr,
        calls: &Option<Vec<CodePoint>>,
        ops: &mut Vec<(Op, Option<Landing>)>,
    ) -> Result<(), Diagnostic> {
        if site.may_exit && calls.as_ref().is_some_and(Vec::is_empty) {
            ops.push((branch(None), Some(Landing::End)));
            return Ok(());
        }
        let points = self.targets.entry(span).or_insert_with(|| self.pointees.of(target, column));
        let mut points = points.clone();
        if points.is_empty() {
            return Err(Diagnostic::error("bad-address", "this jumps to no instruction")
                .at(span, "nothing gives its register the address of a label or of a call")
                .help(format!(
                    "with `Variant={RETURN_EXITS}` in the header, a return ends the thread"
                )));
        }
        let innermost = calls.as_ref().and_then(|open| open.last().copied());
        let caller = innermost.filter(|it| site.returns_to.is_none() && points.contains(it));
        if caller.is_some() {
            points.retain(|&it| Some(it) == caller || !self.return_points.contains(&it));
        }
        for point in points {
            let mut calls = calls.clone();
            if Some(point) == caller {
                calls.iter_mut().for_each(|open| _ = open.pop());
            }
            let landing = self.landing(point.thread, self.map.position(self.source, point), calls);
            let address = Expr::Constant(self.linked.code_address(point));
            let matches = Expr::binary(BinaryOp::Eq, target.clone(), address);
            ops.push((branch(Some(matches)), Some(landing)));
        }
        // Code is out of every location's bounds, so this store faults.
        let nowhere = self.linked.code_address(CodePoint { thread: column, instruction: 0 });
        let access = Access { address: Expr::Constant(nowhere), tags: Tags::NONE, size: None };
        ops.push((Op::Store { access, value: Expr::int(0) }, None));
        ops.push((branch(None), Some(Landing::End)));
        Ok(())
    }

    /// Makes an operation from another column use the running thread's registers.
    fn adopt(&mut self, op: &mut Op, column: usize, span: Span) -> Result<(), Diagnostic> {
        if column == self.runner {
            return Ok(());
        }
        let (theirs, runner) =
            (&self.source.threads[column], &mut self.linked.threads[self.runner]);
        let mut is_foreign = false;
        let mut rename = |register: &mut RegisterId| {
            if let Some((name, declared)) = theirs.registers.get_index(register.index()) {
                is_foreign |= name.starts_with('%') && !runner.registers.contains_key(name);
                let owner = if declared.temporary { Owner::FrontEnd } else { Owner::User };
                *register = register_in(runner, name, owner);
            }
        };
        match op {
            Op::Assign { register, .. }
            | Op::Load { register, .. }
            | Op::LoadExclusive { register, .. }
            | Op::StoreExclusive { succeeded: register, .. }
            | Op::Marker { source_of: Some(register), .. }
            | Op::Choose(register, _) => rename(register),
            Op::Update(update) => rename(&mut update.register),
            _ => {}
        }
        for expr in op.expressions_mut() {
            expr.rewrite(&mut |part| {
                if let Expr::Register(register) = part {
                    rename(register);
                }
            });
        }
        if is_foreign {
            return Err(unsupported("symbolic registers in code that another thread runs", span));
        }
        Ok(())
    }
}

/// In this order, only a branch that closes a cycle goes backward.
fn reverse_postorder(copies: &[CopiedCode]) -> Vec<usize> {
    let (mut order, mut is_seen) = (Vec::new(), vec![false; copies.len()]);
    let mut pending = Vec::from_iter(copies.first().map(|copy| (0, copy.iter())));
    while let Some((visit, rest)) = pending.last_mut() {
        is_seen[*visit] = true;
        match rest.next() {
            Some(&(_, Some(Landing::Visit(next)))) if !is_seen[next] => {
                pending.push((next, copies[next].iter()));
            }
            Some(_) => {}
            None => order.extend(pending.pop().map(|(visit, _)| visit)),
        }
    }
    order.reverse();
    order
}

fn lay_out(mut copies: Vec<CopiedCode>, thread: &mut Thread) {
    let order = reverse_postorder(&copies);
    let (mut starts, mut end) = (vec![0; copies.len()], 0);
    for (index, &visit) in order.iter().enumerate() {
        let next = order.get(index + 1).map_or(Landing::End, |&it| Landing::Visit(it));
        copies[visit].pop_if(|(_, landing)| *landing == Some(next));
        starts[visit] = end;
        end += copies[visit].len();
    }
    thread.code.clear();
    for visit in order {
        for (mut instruction, landing) in std::mem::take(&mut copies[visit]) {
            if let (Op::Branch(branch), Some(landing)) = (&mut instruction.op, landing) {
                branch.target = match landing {
                    Landing::Within(offset) => starts[visit] + offset,
                    Landing::Visit(other) => starts[other],
                    Landing::End => end,
                };
                if branch.target <= thread.code.len() {
                    let name = format!("#loop{}", branch.target);
                    branch.counter = Some(register_in(thread, &name, Owner::FrontEnd));
                }
            }
            thread.code.push(instruction);
        }
    }
}
