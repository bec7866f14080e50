//! What the view machine works out about a program before it runs it.

use super::world::{AccessMode, MOST_HISTORIES};
use crate::architecture::Order;
use crate::base::ids::LocationId;
use crate::lowering::flow::{Flow, LocationSet, ThreadFlow};
use crate::program::{FenceKind, Op, Program, Storage, Tags, UpdateEvents};

/// Which reads and writes pass on what their thread has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Synchronisation {
    /// All, and full fences are updates of a hidden location: release-acquire.
    Everything,
    /// As their orders say, with data races: RC11, but for the order of `seq_cst` events.
    ByOrder,
    /// None: relaxed, without load buffering.
    Nothing,
}

/// How an operation reads when it also writes, how it reads when it does not, and how it writes.
#[derive(Clone, Copy, Default)]
pub struct Modes {
    pub read: AccessMode,
    pub failed: AccessMode,
    pub write: AccessMode,
}

/// What a thread may still do.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Outlook {
    pub accesses: LocationSet,
    pub writes: LocationSet,
    /// Reads that are no part of an update, and those of them that may come before any write.
    pub loads: LocationSet,
    pub first_loads: LocationSet,
    pub plain: LocationSet,
    pub plain_writes: LocationSet,
    pub relaxed_writes: LocationSet,
    pub has_acquire_fence: bool,
}

/// A thread's views, as indices into a world's.
#[derive(Clone, Default)]
pub struct ViewRows {
    /// It starts with what the thread has seen.
    pub all: std::ops::Range<usize>,
    /// What an acquire fence would add to that.
    pub acquirable: Option<usize>,
    /// What it had seen at its last release fence, or its last release write to a location.
    pub released: Vec<(Option<LocationId>, usize)>,
}

pub struct ThreadPlan {
    /// By position.
    pub modes: Vec<Modes>,
    pub outlooks: Vec<Outlook>,
    pub rows: ViewRows,
}

pub struct MachinePlan {
    pub threads: Vec<ThreadPlan>,
    /// The locations that keep their writes in order, and each location's index among those.
    pub histories: Vec<LocationId>,
    pub history_of: Vec<Option<usize>>,
    pub with_history: LocationSet,
    /// The locations whose accesses are checked against each other.
    pub watched: LocationSet,
    pub observed: LocationSet,
    /// The location that full fences update.
    pub hidden: Option<LocationId>,
    /// Whether each access meets the last write only, which makes the machine that of `sc`.
    pub is_interleaved: bool,
}

impl Synchronisation {
    fn mode(self, program: &Program, tags: Tags) -> AccessMode {
        let order = match self {
            Self::Everything => Order::AcquireRelease,
            Self::ByOrder => Order::of(tags, &program.tags),
            Self::Nothing => Order::Relaxed,
        };
        AccessMode {
            is_plain: order == Order::Plain,
            acquires: order.acquires() && order != Order::Consume,
            releases: order.releases(),
        }
    }

    fn modes(self, program: &Program, op: Option<&Op>) -> Modes {
        let all = |tags| [self.mode(program, tags); 3];
        let [read, failed, write] = match op {
            Some(Op::Update(update)) => {
                let write = match update.events {
                    UpdateEvents::Single => update.access.tags,
                    UpdateEvents::Pair { write_tags } => write_tags,
                };
                let failed =
                    update.guard.as_ref().map_or(update.access.tags, |_| update.failure_tags);
                [update.access.tags, failed, write].map(|it| self.mode(program, it))
            }
            Some(Op::Fence { tags, .. }) if self == Self::ByOrder => all(*tags),
            _ => op.and_then(Op::access).map_or_else(Default::default, |access| all(access.tags)),
        };
        Modes { read, failed, write }
    }

    /// The locations that are likely to be accessed in no order, and so need their histories.
    pub fn likely_unordered(self, flow: &Flow) -> LocationSet {
        let in_thread = |thread: &ThreadFlow| {
            thread.reached_by(|position, op| {
                let is_marked =
                    self != Self::Everything && !self.modes(flow.program, Some(op)).read.is_plain;
                let is_atomic = !matches!(op, Op::Load { .. } | Op::Store { .. });
                is_marked || is_atomic || thread.is_in_wait(position)
            })
        };
        flow.threads.iter().map(in_thread).collect()
    }
}

/// Whether every atomic access that could meet another thread's is `seq_cst`.
pub fn is_all_sequential(flow: &Flow) -> bool {
    let is_weak =
        |tags| !matches!(Order::of(tags, &flow.program.tags), Order::Plain | Order::SeqCst);
    let has_weak_order = |op: &Op| match op {
        Op::Update(it) if it.guard.is_some() && is_weak(it.failure_tags) => true,
        Op::Update(it) if matches!(it.events, UpdateEvents::Pair { write_tags } if is_weak(write_tags)) => {
            true
        }
        _ => op.access().is_some_and(|access| is_weak(access.tags)),
    };
    !flow
        .threads
        .iter()
        .any(|thread| thread.reached_by(|_, op| has_weak_order(op)).meets(flow.shared()))
}

impl MachinePlan {
    /// Any two accesses of a location that is not `unordered` are presumed to be ordered by hb.
    /// `None` if the machine cannot run the program.
    pub fn new(flow: &Flow, rule: Synchronisation, unordered: LocationSet) -> Option<Self> {
        let program = flow.program;
        let written: LocationSet = flow.threads.iter().map(ThreadFlow::written).collect();
        let conflicting = flow.shared() & written;
        let mut ops = flow.threads.iter().flat_map(|thread| thread.code.ops());
        let has_fences = ops.any(|(_, op)| matches!(op, Op::Fence { kind: FenceKind::Full, .. }));
        let hidden = (rule == Synchronisation::Everything && has_fences)
            .then(|| LocationId::new(program.locations.len()));
        let with_history =
            (conflicting & unordered) | hidden.map(LocationSet::of).unwrap_or_default();
        let locations = (0..=program.locations.len()).map(LocationId::new);
        let histories: Vec<_> = locations.clone().filter(|&it| with_history.contains(it)).collect();
        if program.locations.len() >= LocationSet::CAPACITY || histories.len() > MOST_HISTORIES {
            return None;
        }
        let observed = program.places.iter().filter_map(|place| match place.storage {
            Storage::Memory(location) => Some(LocationSet::of(location)),
            Storage::Register(..) => None,
        });
        let mut plan = Self {
            threads: Vec::new(),
            history_of: locations.map(|it| histories.iter().position(|&own| own == it)).collect(),
            histories,
            with_history,
            watched: LocationSet::EMPTY,
            observed: observed.collect(),
            hidden,
            is_interleaved: false,
        };
        for thread in &flow.threads {
            let positions = 0..=thread.code.end();
            let modes: Vec<_> =
                positions.map(|it| rule.modes(program, thread.code.op(it))).collect();
            if rule == Synchronisation::ByOrder && !plan.is_sequenced(thread, &modes) {
                return None;
            }
            let outlooks = plan.outlooks(thread, &modes);
            plan.watched |= outlooks[0].plain & conflicting;
            let rows = plan.rows(thread, &modes, outlooks[0]);
            plan.threads.push(ThreadPlan { modes, outlooks, rows });
        }
        Some(plan)
    }

    /// Whether running C's operands in turn loses nothing, and no event is a bare marker.
    fn is_sequenced(&self, thread: &ThreadFlow, modes: &[Modes]) -> bool {
        let only_looks = |at: usize| {
            matches!(thread.code.op(at), Some(Op::Load { .. })) && !modes[at].read.acquires
        };
        let reach = &thread.estimates.reach;
        thread.code.ops().all(|(_, op)| !matches!(op, Op::Marker { .. }))
            && thread.unsequenced_accesses().all(|[one, other]| {
                only_looks(one)
                    && only_looks(other)
                    && !self.with_history.meets(reach[one] & reach[other])
            })
    }

    fn outlooks(&self, thread: &ThreadFlow, modes: &[Modes]) -> Vec<Outlook> {
        let mut all = vec![Outlook::default(); modes.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for position in (0..thread.code.end()).rev() {
                let later = thread.code.successors(position).map(|next| all[next]);
                let mut here = later.fold(Outlook::default(), Outlook::with);
                if let Some(op) = thread.code.op(position) {
                    self.step_back(
                        &mut here,
                        op,
                        thread.estimates.reach[position],
                        modes[position],
                    );
                }
                changed |= std::mem::replace(&mut all[position], here) != here;
            }
        }
        all
    }

    fn step_back(&self, here: &mut Outlook, op: &Op, mut reach: LocationSet, modes: Modes) {
        let (loads, writes) = match op {
            Op::Load { .. } | Op::LoadExclusive { .. } => (true, false),
            Op::Store { .. } => (false, true),
            // It needs the write that its load saw, as a load would.
            Op::StoreExclusive { .. } => (true, true),
            Op::Update(update) => (update.guard.is_some(), true),
            Op::Fence { kind, .. } => {
                here.has_acquire_fence |= modes.read.acquires;
                reach = self.hidden.map(LocationSet::of).unwrap_or_default();
                (false, *kind == FenceKind::Full)
            }
            _ => return,
        };
        let is_plain = modes.read.is_plain || modes.failed.is_plain || modes.write.is_plain;
        let plain = if is_plain { reach } else { reach.without(self.with_history) };
        here.accesses |= reach.only_if(loads || writes);
        here.writes |= reach.only_if(writes);
        here.loads |= reach.only_if(loads);
        here.first_loads = here.first_loads.without(reach.only_if(writes && reach.is_single()));
        here.first_loads |= reach.only_if(loads);
        here.plain |= plain;
        here.plain_writes |= plain.only_if(writes);
        here.relaxed_writes |= reach.only_if(writes && !is_plain && !modes.write.releases);
    }

    fn rows(&self, thread: &ThreadFlow, modes: &[Modes], whole: Outlook) -> ViewRows {
        let start = self.threads.last().map_or(0, |last| last.rows.all.end);
        let mut free = start + 1..;
        let acquirable = whole.has_acquire_fence.then(|| free.next()).flatten();
        let is_release_fence =
            |(at, op): (usize, &Op)| matches!(op, Op::Fence { .. }) && modes[at].write.releases;
        let releases =
            thread.reached_by(|at, op| op.stored().is_some() && modes[at].write.releases);
        let sequences =
            self.histories.iter().filter(|&&it| (releases & whole.relaxed_writes).contains(it));
        let fence = thread.code.ops().any(is_release_fence).then_some(None);
        let released: Vec<_> =
            fence.into_iter().chain(sequences.map(|&it| Some(it))).zip(&mut free).collect();
        ViewRows {
            all: start..start + 1 + usize::from(acquirable.is_some()) + released.len(),
            acquirable,
            released,
        }
    }
}

impl Outlook {
    fn with(self, other: Self) -> Self {
        Self {
            accesses: self.accesses | other.accesses,
            writes: self.writes | other.writes,
            loads: self.loads | other.loads,
            first_loads: self.first_loads | other.first_loads,
            plain: self.plain | other.plain,
            plain_writes: self.plain_writes | other.plain_writes,
            relaxed_writes: self.relaxed_writes | other.relaxed_writes,
            has_acquire_fence: self.has_acquire_fence || other.has_acquire_fence,
        }
    }
}
