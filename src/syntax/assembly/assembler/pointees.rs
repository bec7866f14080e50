//! The instructions that each register may point at.
//!
//! The order of the code and the thread that runs it are ignored, and memory is one place.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::{CodePoint, Expr, Op, Program, Thread};

/// No register has this name.
const MEMORY: &str = "";

#[derive(Default)]
struct Inflow<'p> {
    points: Vec<CodePoint>,
    holders: Vec<&'p str>,
}

pub struct Pointees<'p> {
    program: &'p Program,
    /// What each register, by name, is set from.
    inflows: FxHashMap<&'p str, Inflow<'p>>,
}

fn name_in(thread: &Thread, register: usize) -> &str {
    thread.registers.get_index(register).map_or(MEMORY, |(name, _)| name)
}

impl<'p> Inflow<'p> {
    fn add(&mut self, expr: &Expr, thread: &'p Thread, program: &Program) {
        expr.visit(&mut |part| match part {
            Expr::Constant(value) => self.points.extend(program.code_point(*value)),
            Expr::Register(register) => self.holders.push(name_in(thread, register.index())),
            _ => {}
        });
    }
}

impl<'p> Pointees<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut inflows = FxHashMap::<_, Inflow>::default();
        let initial = program.locations.values().filter_map(|it| program.code_point(it.initial));
        inflows.entry(MEMORY).or_default().points.extend(initial);
        for thread in &program.threads {
            for (name, register) in &thread.registers {
                let inflow = inflows.entry(name.as_str()).or_default();
                inflow.points.extend(program.code_point(register.initial));
            }
            for op in thread.code.iter().map(|it| &it.op) {
                if let Some(value) = op.stored() {
                    inflows.entry(MEMORY).or_default().add(value, thread, program);
                }
                let Some(target) = op.target() else { continue };
                let inflow = inflows.entry(name_in(thread, target.index())).or_default();
                match op {
                    Op::Assign { value, .. } => inflow.add(value, thread, program),
                    Op::Load { .. } | Op::LoadExclusive { .. } | Op::Update(_) => {
                        inflow.holders.push(MEMORY);
                    }
                    _ => {}
                }
            }
        }
        Self { program, inflows }
    }

    /// For an expression over the registers of a thread.
    pub fn of(&self, expr: &Expr, thread: usize) -> BTreeSet<CodePoint> {
        let mut found = Inflow::default();
        found.add(expr, &self.program.threads[thread], self.program);
        let mut seen = FxHashSet::default();
        while let Some(holder) = found.holders.pop() {
            if let Some(inflow) = self.inflows.get(holder).filter(|_| seen.insert(holder)) {
                found.points.extend(&inflow.points);
                found.holders.extend(&inflow.holders);
            }
        }
        found.points.into_iter().collect()
    }
}
