//! Which searches decide a program. `docs/architecture.md` has the same as a table.

use super::Query;
use crate::lowering::flow::{has_loops, is_constant};
use crate::program::{Branch, Expr, Op, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SearchMethod {
    /// Through execution graphs, with known values.
    Graphs,
    /// Through the product of each thread's paths.
    Shapes,
    /// The machine with views.
    Views,
    /// The machine with store buffers.
    Buffers,
}

/// What a program's values do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProgramKind {
    /// Threads only load, and store constants to fixed locations.
    Plain,
    /// They also update or compute, but each has one path.
    Computing,
    /// Values may pick branches or addresses.
    Branching,
    Looping,
    /// Built from a whole program, with or without assumptions.
    Whole {
        assumes: bool,
    },
}

impl ProgramKind {
    pub fn of(program: &Program) -> Self {
        if program.whole.is_some() {
            return Self::Whole { assumes: program.has_assumptions() };
        } else if has_loops(program) {
            return Self::Looping;
        }
        let mut kind = Self::Plain;
        for thread in &program.threads {
            let mut is_read = vec![false; thread.registers.len()];
            for (position, instruction) in thread.code.iter().enumerate() {
                let op = &instruction.op;
                let varies = |expr: &Expr| {
                    let mut varies = false;
                    expr.each_register(|it| varies |= is_read[it.index()]);
                    varies && !is_constant(expr)
                };
                let forks = match op {
                    Op::Branch(branch @ Branch { condition: Some(condition), .. }) => {
                        varies(condition) && !branch.goes_nowhere(position)
                    }
                    Op::Update(update) if update.guard.is_some() => true,
                    Op::StoreExclusive { .. } | Op::Choose(..) => true,
                    _ => op.address().is_some_and(varies),
                };
                if forks {
                    return Self::Branching;
                }
                if matches!(op, Op::Update(_)) || op.stored().is_some_and(varies) {
                    kind = Self::Computing;
                }
                let result = if let Op::Assign { value, .. } = op { varies(value) } else { true };
                op.target().inspect(|it| is_read[it.index()] |= result);
            }
        }
        kind
    }
}

/// How the machines stand to a model, on one program.
#[derive(Clone, Copy, Debug, Default)]
pub struct MachineFit {
    pub has_buffers: bool,
    /// Whether the machine with views allows all that the model does, and whether it allows no more.
    pub views_cover: bool,
    pub views_are_exact: bool,
    /// Whether the program has a `seq_cst` fence, which is there to forbid what that machine allows.
    pub views_miss_fences: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SearchPlan {
    /// Whether shapes are tried briefly before anything is worked out about the model.
    pub opens_with_shapes: bool,
    /// The methods, each with its share of the work. The first has the first turn.
    pub shares: Vec<(SearchMethod, u64)>,
}

/// The fit is asked for only where it matters.
pub fn plan(kind: ProgramKind, query: Query, fit: impl FnOnce() -> MachineFit) -> SearchPlan {
    use SearchMethod::{Buffers, Graphs, Shapes, Views};
    if query == Query::Counts || kind == ProgramKind::Plain {
        return SearchPlan { opens_with_shapes: false, shares: vec![(Shapes, 1)] };
    }
    // The machines report a trap only once every thread has come to rest, which an assumption may prevent.
    let fit =
        if kind == (ProgramKind::Whole { assumes: true }) { MachineFit::default() } else { fit() };
    let (buffers, views) = (u64::from(fit.has_buffers), u64::from(fit.views_cover));
    let mut shares = match kind {
        ProgramKind::Computing if fit.has_buffers => vec![(Buffers, 4), (Shapes, 4), (Graphs, 1)],
        ProgramKind::Computing => vec![(Shapes, 4), (Views, 4 * views), (Graphs, 2)],
        _ if fit.views_are_exact => {
            vec![(Views, 16), (Buffers, 8 * buffers), (Graphs, 2), (Shapes, 1)]
        }
        _ if fit.views_miss_fences => {
            vec![(Graphs, 16), (Buffers, 16 * buffers), (Views, 2), (Shapes, 1)]
        }
        _ => vec![(Graphs, 8), (Buffers, 8 * buffers), (Views, 8 * views), (Shapes, 1)],
    };
    // Shapes do not tell the value with which a trap is reached.
    let is_whole = matches!(kind, ProgramKind::Whole { .. });
    shares.retain(|&(method, share)| share > 0 && !(is_whole && method == Shapes));
    SearchPlan { opens_with_shapes: kind != ProgramKind::Looping && !is_whole, shares }
}
