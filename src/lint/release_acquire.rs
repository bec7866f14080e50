//! Whether POWER code has the shape that a compiler gives to release-acquire C: `lwsync` before
//! each store, and after each load a branch that depends on it and then `isync`.

use rustc_hash::FxHashSet;

use crate::base::diagnostic::{Diagnostic, Span};
use crate::program::{Expr, Op, Program, Tags, Thread, Value};

const BARE_STORE: &str = "this store has no `lwsync` before it";
const BARE_LOAD: &str = "this load has no dependent branch and `isync` after it";

/// A loop that counts has a new state for each round, so the walk must end somewhere.
const MOST_STATES: usize = 20_000;

/// A warning for the first access that departs from that shape, if any does.
pub fn check_release_acquire_shape(program: &Program) -> Option<Diagnostic> {
    let departures = program.threads.iter().flat_map(|thread| departures(program, thread));
    departures.min().map(|(span, label)| {
        let message =
            "`power` describes only code compiled from release-acquire C, and this is not";
        Diagnostic::warning("not-release-acquire", message)
            .at(span, label)
            .help("the architecture's own model is `ppc`, which may allow more: use `-m ppc`")
    })
}

/// A point on one way through a thread.
#[derive(Clone, PartialEq, Eq, Hash)]
struct ShapeProgress {
    next: usize,
    /// Each register's value if it is a constant, and whether it depends on the open load.
    registers: Vec<(Option<Value>, bool)>,
    is_released: bool,
    /// The load that still needs its branch or its `isync`.
    open_load: Option<OpenLoad>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct OpenLoad {
    span: Span,
    is_exclusive: bool,
    has_branch: bool,
}

impl ShapeProgress {
    fn evaluate(&self, expr: &Expr) -> (Option<Value>, bool) {
        let (mut is_known, mut depends) = (true, false);
        expr.each_register(|register| {
            let (value, on_load) = self.registers[register.index()];
            (is_known, depends) = (is_known && value.is_some(), depends || on_load);
        });
        let values =
            || self.registers.iter().map(|it| it.0.unwrap_or_default()).collect::<Vec<_>>();
        (is_known.then(|| expr.evaluate(&values()).ok()).flatten(), depends)
    }

    /// The accesses of an exclusive pair, retries included, count as one update.
    fn access(&mut self, op: &Op, span: Span) -> Result<(), (Span, &'static str)> {
        let is_exclusive = matches!(op, Op::LoadExclusive { .. } | Op::StoreExclusive { .. });
        if let Some(load) = self.open_load.filter(|load| !(load.is_exclusive && is_exclusive)) {
            return Err((load.span, BARE_LOAD));
        }
        let reads = op.stored().is_none();
        if !reads && !self.is_released {
            return Err((span, BARE_STORE));
        }
        self.is_released &= reads && is_exclusive;
        if let Some(register) = op.target().filter(|_| reads) {
            // The branch that retries a store-conditional does for its load.
            self.open_load = Some(OpenLoad { span, is_exclusive, has_branch: is_exclusive });
            self.registers.iter_mut().for_each(|register| register.1 = false);
            self.registers[register.index()] = (None, true);
        }
        Ok(())
    }
}

fn departures(program: &Program, thread: &Thread) -> Vec<(Span, &'static str)> {
    let has = |tags: Tags, sets: &[&str]| tags.intersects(program.tags.any_of(sets));
    let registers = thread.registers.values().map(|it| (Some(it.initial), false)).collect();
    let mut pending =
        vec![ShapeProgress { next: 0, registers, is_released: false, open_load: None }];
    let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
    while let Some(mut at) = pending.pop().filter(|_| seen.len() < MOST_STATES) {
        let Some(instruction) = thread.code.get(at.next) else {
            found.extend(at.open_load.map(|load| (load.span, BARE_LOAD)));
            continue;
        };
        if !seen.insert(at.clone()) {
            continue;
        }
        at.next += 1;
        match &instruction.op {
            Op::Assign { register, value } => at.registers[register.index()] = at.evaluate(value),
            Op::Fence { tags, .. } => {
                at.is_released |= has(*tags, &["LWSYNC", "SYNC"]);
                at.open_load.take_if(|load| load.has_branch && has(*tags, &["ISYNC"]));
            }
            Op::Branch(branch) => {
                let (value, depends) =
                    at.evaluate(branch.condition.as_ref().unwrap_or(&Expr::int(1)));
                at.open_load.iter_mut().for_each(|load| load.has_branch |= depends);
                if value.is_none_or(Value::is_true) {
                    pending.push(ShapeProgress { next: branch.target, ..at.clone() });
                }
                if value.is_some_and(Value::is_true) {
                    continue;
                }
            }
            op if op.access().is_some() => {
                if let Op::StoreExclusive { succeeded, .. } = op {
                    at.registers[succeeded.index()] = (Some(false.into()), false);
                    pending.push(at.clone());
                    at.registers[succeeded.index()] = (Some(true.into()), false);
                }
                if let Err(departure) = at.access(op, instruction.span) {
                    found.push(departure);
                    continue;
                }
            }
            _ => {}
        }
        pending.push(at);
    }
    found
}
