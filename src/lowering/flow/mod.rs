//! What a program's code shows without running it: its loops, its live registers, and the
//! locations that each operation may access.

mod code;
mod counting;
mod estimates;
mod liveness;
mod locations;
mod nest;
mod origins;
mod rounds;

pub use code::ThreadGraph;
pub use estimates::{Estimates, Reached, stored_cells};
pub use liveness::Liveness;
pub use locations::LocationSet;
pub use nest::LoopId;
pub use origins::Origins;
pub use rounds::{Arrival, Deed, Rounds};

use counting::{RegisterFlow, fixed_rounds};
use nest::Nest;

use crate::base::budget::{Budget, Undecided};
use crate::program::{Audience, BinaryOp, Expr, Op, Program, Storage, Update, Value};

/// What a model lets a search leave out of an execution, in a round that leads nowhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Droppable {
    Nothing,
    /// Reads and fences.
    Reads,
    /// Those, and stores that repeat the last write to a location that only their thread writes.
    RepeatedStores,
    /// Those, and updates that write back what they read.
    SilentUpdates,
}

/// How many rounds with an effect a loop may make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LoopBounds {
    pub unroll: u32,
    /// For a loop round an update that can fail.
    pub retries: u32,
}

/// Why a thread goes no further in a loop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum LoopStop {
    #[default]
    Unroll,
    Retries,
    /// Rounds that change only what the thread has seen. They end of themselves, but a path has
    /// to end somewhere.
    Refreshes,
    /// A round was idle, from the event at this position in the path on.
    Waits(usize),
}

pub struct Loop {
    /// The position of the branch that closes it, whose span stands for it.
    pub branch: usize,
    pub may_idle: bool,
    /// Whether it is unrolled as herd7 does it, by the counters of its branches.
    uses_counters: bool,
    retries: bool,
    fixed_rounds: u32,
    growth: Vec<usize>,
}

impl Loop {
    fn limit(&self, bounds: LoopBounds) -> (u32, LoopStop) {
        match self.retries {
            true => (bounds.retries.max(self.fixed_rounds), LoopStop::Retries),
            false => (bounds.unroll.max(self.fixed_rounds), LoopStop::Unroll),
        }
    }
}

pub struct ThreadFlow<'a> {
    pub code: ThreadGraph<'a>,
    pub live: Liveness,
    pub estimates: Estimates,
    pub loops: Vec<Loop>,
    nest: Nest,
}

pub struct Flow<'a> {
    pub program: &'a Program,
    pub threads: Vec<ThreadFlow<'a>>,
    pub droppable: Droppable,
    /// The locations that more than one thread may write.
    pub contested: LocationSet,
}

/// Whether a program can go round, which is far cheaper to tell than how.
pub fn has_loops(program: &Program) -> bool {
    let mut code = program.threads.iter().flat_map(|thread| &thread.code);
    code.any(|it| matches!(&it.op, Op::Branch(branch) if branch.counter.is_some()))
}

/// Whether an expression has one value, whatever its registers hold, as `r ^ r` has.
pub fn is_constant(expr: &Expr) -> bool {
    code::known_value(expr, &|_| None).is_some()
}

impl<'a> Flow<'a> {
    pub fn new(
        program: &'a Program,
        reader: Audience,
        droppable: Droppable,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        let stored = stored_cells(program);
        let mut threads = Vec::new();
        for (id, thread) in program.threads.iter().enumerate() {
            let code = ThreadGraph { thread, reader };
            let observed = program.places.iter().filter_map(|place| match place.storage {
                Storage::Register(owner, register) if owner.index() == id => Some(register),
                _ => None,
            });
            threads.push(ThreadFlow {
                code,
                live: Liveness::new(code, observed, budget)?,
                estimates: Estimates::new(program, code, stored, budget)?,
                loops: Vec::new(),
                nest: Nest::new(code, budget)?,
            });
        }
        let contested = LocationSet::repeated(threads.iter().map(ThreadFlow::written));
        for thread in &mut threads {
            thread.loops = thread.classify(droppable, contested, budget)?;
            // A program's loops mostly end with its data, so each is followed as far as a retry.
            thread.loops.iter_mut().for_each(|it| it.retries |= program.whole.is_some());
        }
        Ok(Self { program, threads, droppable, contested })
    }

    pub fn has_waits(&self) -> bool {
        self.threads.iter().flat_map(|thread| &thread.loops).any(|it| it.may_idle)
    }

    /// Whether no thread writes between a load-exclusive and its store-exclusive.
    pub fn has_whole_updates(&self) -> bool {
        self.threads.iter().all(|thread| {
            let is_between = |position: usize| thread.live.has_reservation(position + 1);
            !thread
                .code
                .ops()
                .any(|(at, op)| matches!(op, Op::Store { .. } | Op::Update(_)) && is_between(at))
        })
    }

    /// The locations that more than one thread may access.
    pub fn shared(&self) -> LocationSet {
        LocationSet::repeated(self.threads.iter().map(|it| it.reached_by(|_, _| true)))
    }
}

impl ThreadFlow<'_> {
    /// The locations that some of its operations may access.
    pub fn reached_by(&self, wanted: impl Fn(usize, &Op) -> bool) -> LocationSet {
        let ops = self.code.ops().filter(|&(position, op)| wanted(position, op));
        ops.map(|(position, _)| self.estimates.reach[position]).collect()
    }

    pub fn written(&self) -> LocationSet {
        self.reached_by(|_, op| op.stored().is_some())
    }

    /// For each position, the locations that the thread may write from there on. A trap counts
    /// as a write to `at_traps`.
    pub fn writes_ahead(&self, at_traps: LocationSet) -> Vec<LocationSet> {
        let (mut ahead, mut changed) = (vec![LocationSet::EMPTY; self.code.end() + 1], true);
        while std::mem::take(&mut changed) {
            for position in (0..self.code.end()).rev() {
                let writes = self.code.op(position).is_some_and(|op| op.stored().is_some());
                let later: LocationSet =
                    self.code.successors(position).map(|it| ahead[it]).collect();
                let is_trap = matches!(self.code.op(position), Some(Op::Trap(_)));
                let here = later
                    | self.estimates.reach[position].only_if(writes)
                    | at_traps.only_if(is_trap);
                changed |= std::mem::replace(&mut ahead[position], here) != here;
            }
        }
        ahead
    }

    /// Whether a position is in a loop that may have an idle round.
    pub fn is_in_wait(&self, position: usize) -> bool {
        self.nest.around(position).any(|id| self.loops[id.index()].may_idle)
    }

    /// How far the branch at a position may count. `None` if its loop counts at its header.
    pub fn counter_limit(&self, position: usize, bounds: LoopBounds) -> Option<(u32, LoopStop)> {
        let this = &self.loops[self.nest.counted_by(self.code, position)?.index()];
        this.uses_counters.then(|| this.limit(bounds))
    }

    /// The branch to blame for a loop, when control has come to its header from `previous`.
    pub fn closing_branch(&self, id: LoopId, previous: Option<usize>) -> usize {
        let taken = previous.filter(|&it| self.nest.counted_by(self.code, it) == Some(id));
        taken.unwrap_or(self.loops[id.index()].branch)
    }

    /// The pairs of accesses that a cat model sees in no program order.
    pub fn unsequenced_accesses(&self) -> impl Iterator<Item = [usize; 2]> {
        let is_event = |it: &usize| {
            self.code
                .op(*it)
                .is_some_and(|op| op.access().is_some() || matches!(op, Op::Fence { .. }))
        };
        self.code.thread.unsequenced.iter().flat_map(move |[first, second]| {
            let pairs = move |one| second.clone().filter(is_event).map(move |other| [one, other]);
            first.clone().filter(is_event).flat_map(pairs)
        })
    }

    fn classify(
        &self,
        droppable: Droppable,
        contested: LocationSet,
        budget: &Budget,
    ) -> Result<Vec<Loop>, Undecided> {
        let (code, nest, facts) = (self.code, &self.nest, (&self.live, &self.estimates));
        let flows = nest.ids().map(|id| RegisterFlow::new(code, nest, id, facts, budget));
        let mut flows = flows.collect::<Result<Vec<_>, _>>()?;
        let fixed = fixed_rounds(code, nest, &self.live, &mut flows, budget)?;
        let has_effect = |position: usize| match code.op(position) {
            Some(Op::Store { .. }) => {
                droppable < Droppable::RepeatedStores
                    || self.estimates.reach[position].is_within(contested)
            }
            Some(Op::Update(update)) => {
                update.guard.is_none()
                    && (droppable < Droppable::SilentUpdates || always_changes(update))
            }
            Some(Op::Marker { .. }) => true,
            _ => false,
        };
        let describe = |((id, flow), fixed_rounds): ((LoopId, RegisterFlow), u32)| {
            let growth = flow.growth;
            let may_idle = droppable != Droppable::Nothing
                && nest.has_round(code, id, |it| !has_effect(it) && !growth.contains(&it));
            let is_own = |it: usize| nest.counted_by(code, it) == Some(id);
            let is_always_counted = !nest.has_round(code, id, |it| !is_own(it));
            Loop {
                branch: nest.members(id).filter(|&it| is_own(it)).last().unwrap_or(nest.header(id)),
                may_idle,
                uses_counters: !may_idle && fixed_rounds == 0 && is_always_counted,
                retries: nest.members(id).filter_map(|it| code.op(it)).any(can_fail),
                fixed_rounds,
                growth,
            }
        };
        Ok(nest.ids().zip(flows).zip(fixed).map(describe).collect())
    }
}

/// Whether an update adds or flips some constant, so that it never writes back what it read.
fn always_changes(update: &Update) -> bool {
    fn bare(expr: &Expr) -> &Expr {
        if let Expr::Wrap(_, inner) = expr { bare(inner) } else { expr }
    }
    let Expr::Binary(BinaryOp::Add | BinaryOp::Sub | BinaryOp::Xor, operands) = bare(&update.value)
    else {
        return false;
    };
    *bare(&operands[0]) == Expr::Register(update.register)
        && code::known_value(&operands[1], &|_| None).is_some_and(Value::is_true)
}

/// Whether it is a compare-and-swap or a store-exclusive, in any of their forms.
fn can_fail(op: &Op) -> bool {
    match op {
        Op::Update(update) => update.guard.is_some() || matches!(update.value, Expr::Select(_)),
        Op::StoreExclusive { .. } | Op::Choose(..) => true,
        _ => false,
    }
}
