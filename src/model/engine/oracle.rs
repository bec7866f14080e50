//! The native models straight from their definitions: try every rf, mo and chain of fences.

use crate::base::ids::{EventId, LocationId};
use crate::execution::{AbstractExecution, Action, TraceWitness};
use crate::model::PaperModel;

/// A relation on at most 128 events.
#[derive(Clone, PartialEq)]
struct OracleRelation(Vec<u128>);

impl OracleRelation {
    fn of(size: usize, related: impl Fn(usize, usize) -> bool) -> Self {
        let row = |a| (0..size).filter(|&b| related(a, b)).map(|b| 1 << b).sum();
        Self((0..size).map(row).collect())
    }

    fn has(&self, a: usize, b: usize) -> bool {
        self.0[a] >> b & 1 == 1
    }

    fn or(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a | b).collect())
    }

    fn then(&self, other: &Self) -> Self {
        let size = self.0.len();
        let row = |a| (0..size).filter(|&b| self.has(a, b)).fold(0, |row, b| row | other.0[b]);
        Self((0..size).map(row).collect())
    }

    fn closure(&self) -> Self {
        let mut closed = self.clone();
        for via in 0..self.0.len() {
            for a in 0..self.0.len() {
                if closed.has(a, via) {
                    closed.0[a] |= closed.0[via];
                }
            }
        }
        closed
    }

    fn is_irreflexive(&self) -> bool {
        (0..self.0.len()).all(|a| !self.has(a, a))
    }

    fn is_acyclic(&self) -> bool {
        self.closure().is_irreflexive()
    }
}

/// The events of an execution, followed by its initial writes.
struct OracleExecution<'a> {
    execution: &'a AbstractExecution,
    actions: Vec<Action>,
    threads: Vec<Option<usize>>,
}

impl<'a> OracleExecution<'a> {
    fn new(execution: &'a AbstractExecution) -> Self {
        let mut actions = execution.actions.clone();
        let mut threads: Vec<_> =
            execution.ids().map(|id| Some(execution.thread_of(id).index())).collect();
        for (location, &value) in execution.initial.iter().enumerate() {
            actions.push(Action::Write { location: LocationId::new(location), value });
            threads.push(None);
        }
        Self { execution, actions, threads }
    }

    fn all(&self) -> std::ops::Range<usize> {
        0..self.actions.len()
    }

    fn relation(&self, related: impl Fn(usize, usize) -> bool) -> OracleRelation {
        OracleRelation::of(self.actions.len(), related)
    }

    fn reads(&self, a: usize) -> bool {
        self.actions[a].value_read().is_some()
    }

    fn writes(&self, a: usize) -> bool {
        self.actions[a].value_written().is_some()
    }

    fn same_location(&self, a: usize, b: usize) -> bool {
        let location = self.actions[a].location();
        location.is_some() && location == self.actions[b].location()
    }

    fn po(&self, a: usize, b: usize) -> bool {
        a < b && self.threads[a].is_some() && self.threads[a] == self.threads[b]
    }

    fn writes_of(&self, location: LocationId, value: Option<u32>) -> Vec<usize> {
        let matches = |action: Action| {
            action.location() == Some(location)
                && action.value_written().is_some_and(|it| value.is_none_or(|value| value == it))
        };
        self.all().filter(|&a| matches(self.actions[a])).collect()
    }

    fn full_fences(&self) -> Vec<usize> {
        self.all().filter(|&a| self.actions[a] == Action::FullFence).collect()
    }

    /// `source` has an entry for each event of the execution; `orders` are chains.
    fn holds(&self, model: PaperModel, source: &[usize], orders: &[Vec<usize>]) -> bool {
        let rf = self.relation(|w, r| self.reads(r) && source[r] == w);
        let mut ordered = self.relation(|_, _| false);
        for order in orders {
            for (at, &a) in order.iter().enumerate() {
                order[at + 1..].iter().for_each(|&b| ordered.0[a] |= 1 << b);
            }
        }
        let is_initial = |a: usize| self.threads[a].is_none();
        let mo = self.relation(|a, b| {
            self.writes(a)
                && self.writes(b)
                && self.same_location(a, b)
                && a != b
                && (is_initial(a) || ordered.has(a, b))
        });
        let chain = self.relation(|a, b| !self.writes(a) && ordered.has(a, b));
        let fr = self.relation(|r, w| self.reads(r) && r != w && mo.has(source[r], w));
        let po = self.relation(|a, b| self.po(a, b));
        let first = self.relation(|a, b| is_initial(a) && !is_initial(b));
        let hb = po.or(&rf).or(&chain).or(&first).closure();
        if !model.has_modification_order() {
            return hb.is_irreflexive() && self.holds_without_mo(model, source, &hb);
        }
        let is_last = |&w: &usize| mo.0[w] == 0;
        let ends_well = |&(location, value): &(LocationId, u32)| {
            self.writes_of(location, Some(value)).iter().any(is_last)
        };
        if !self.execution.finals.iter().all(ends_well) || !fr.then(&mo).is_irreflexive() {
            return false;
        }
        let com = rf.or(&mo).or(&fr);
        let po_loc = self.relation(|a, b| self.po(a, b) && self.same_location(a, b));
        let rlx = po_loc.or(&com).is_acyclic();
        let ra = || {
            hb.is_irreflexive() && mo.then(&hb).is_irreflexive() && fr.then(&hb).is_irreflexive()
        };
        let buffered = |kept: &dyn Fn(usize, usize) -> bool| {
            let access = |a| self.reads(a) || self.writes(a);
            let order = self.relation(|a, b| {
                self.po(a, b)
                    && access(a)
                    && access(b)
                    && (kept(a, b) || self.actions[a..b].contains(&Action::FullFence))
                    || rf.has(a, b) && self.threads[a] != self.threads[b]
            });
            rlx && order.or(&mo).or(&fr).is_acyclic()
        };
        match model {
            PaperModel::Sc | PaperModel::Linearizable => po.or(&com).is_acyclic(),
            PaperModel::Tso => buffered(&|a, b| self.reads(a) || self.writes(b)),
            PaperModel::Pso => buffered(&|a, b| {
                self.reads(a) || self.writes(b) && self.actions[a..b].contains(&Action::StoreFence)
            }),
            PaperModel::Wmo => buffered(&|a, b| {
                let is_fenced = self.actions[a..b].contains(&Action::StoreFence);
                self.same_location(a, b) && self.reads(a)
                    || self.writes(a) && self.writes(b) && (self.same_location(a, b) || is_fenced)
            }),
            PaperModel::Sra => ra() && hb.or(&mo).is_acyclic(),
            PaperModel::Ra => ra(),
            PaperModel::RlxAcyclic => rlx && po.or(&rf).is_acyclic(),
            PaperModel::Rlx | PaperModel::Wra | PaperModel::Cm => rlx,
        }
    }

    fn holds_without_mo(&self, model: PaperModel, source: &[usize], hb: &OracleRelation) -> bool {
        let rivals = |a, b| a != b && self.writes(a) && self.same_location(a, b);
        let hidden =
            |r: usize| self.all().any(|w| rivals(w, r) && hb.has(source[r], w) && hb.has(w, r));
        let updates = || self.all().filter(|&a| self.reads(a) && self.writes(a));
        if self.all().any(|r| self.reads(r) && hidden(r))
            || updates().any(|a| updates().any(|b| a != b && source[a] == source[b]))
        {
            return false;
        }
        let observes = |thread: usize| {
            let mut ob = hb.clone();
            loop {
                let mut next = ob.clone();
                for r in self.all().filter(|&r| self.reads(r) && self.threads[r] == Some(thread)) {
                    for w in self.all().filter(|&w| rivals(w, source[r]) && ob.has(w, r)) {
                        next.0[w] |= 1 << source[r];
                    }
                }
                next = next.closure();
                if next == ob {
                    return ob.is_irreflexive();
                }
                ob = next;
            }
        };
        if model == PaperModel::Cm && !(0..self.execution.threads.len()).all(observes) {
            return false;
        }
        let finals = &self.execution.finals;
        let lasts: Vec<_> = finals.iter().map(|&(at, it)| self.writes_of(at, Some(it))).collect();
        finals.iter().all(|a| finals.iter().all(|b| a.0 != b.0 || a.1 == b.1))
            && any_choice(&lasts, &mut Vec::new(), &mut |lasts| match model {
                PaperModel::Cm => hb
                    .or(&self.relation(|w, last| lasts.contains(&last) && rivals(w, last)))
                    .is_acyclic(),
                _ => lasts.iter().all(|&it| !self.all().any(|w| rivals(w, it) && hb.has(it, w))),
            })
    }

    /// What must be put in order: each location's writes, and the full fences, as the model needs.
    fn groups(&self, model: PaperModel) -> Vec<Vec<usize>> {
        let mut groups = Vec::new();
        if model.has_modification_order() {
            for location in (0..self.execution.initial.len()).map(LocationId::new) {
                groups.push(self.writes_of(location, None));
                groups[location.index()].pop();
            }
        }
        if matches!(model, PaperModel::Sra | PaperModel::Ra | PaperModel::Wra | PaperModel::Cm) {
            groups.push(self.full_fences());
        }
        groups
    }

    /// The orders of a group. Every model rejects one that goes against po.
    fn orders(&self, group: &[usize]) -> Vec<Vec<usize>> {
        let mut orders = if group.is_empty() { vec![Vec::new()] } else { Vec::new() };
        for &last in group.iter().filter(|&&a| !group.iter().any(|&b| self.po(a, b))) {
            let rest: Vec<_> = group.iter().copied().filter(|&a| a != last).collect();
            orders.extend(self.orders(&rest).into_iter().map(|order| [order, vec![last]].concat()));
        }
        orders
    }

    fn sources(&self) -> Vec<Vec<usize>> {
        let sources = |(r, action): (usize, &Action)| match (action.location(), action.value_read())
        {
            (Some(location), Some(value)) => {
                self.writes_of(location, Some(value)).into_iter().filter(|&w| w != r).collect()
            }
            _ => vec![usize::MAX],
        };
        self.execution.actions.iter().enumerate().map(sources).collect()
    }
}

fn any_choice<T: Clone>(
    options: &[Vec<T>],
    chosen: &mut Vec<T>,
    accept: &mut dyn FnMut(&[T]) -> bool,
) -> bool {
    let Some(next) = options.get(chosen.len()) else { return accept(chosen) };
    next.iter().any(|option| {
        chosen.push(option.clone());
        let found = any_choice(options, chosen, accept);
        chosen.pop();
        found
    })
}

pub fn is_consistent(model: PaperModel, execution: &AbstractExecution) -> bool {
    let shape = OracleExecution::new(execution);
    let orders: Vec<_> = shape.groups(model).iter().map(|group| shape.orders(group)).collect();
    any_choice(&shape.sources(), &mut Vec::new(), &mut |source| {
        any_choice(&orders, &mut Vec::new(), &mut |orders| shape.holds(model, source, orders))
    })
}

/// Whether a witness is well formed and satisfies the model.
pub fn accepts(model: PaperModel, execution: &AbstractExecution, witness: &TraceWitness) -> bool {
    let shape = OracleExecution::new(execution);
    let source_of =
        |(action, source): (&Action, &Option<EventId>)| match (action.location(), source) {
            (_, Some(write)) => write.index(),
            (Some(location), None) if action.value_read().is_some() => {
                execution.actions.len() + location.index()
            }
            _ => usize::MAX,
        };
    let source: Vec<_> = execution.actions.iter().zip(&witness.reads_from).map(source_of).collect();
    let groups = shape.groups(model);
    let orders = witness.modification_order.iter().chain([&witness.fence_order]).take(groups.len());
    let orders: Vec<Vec<_>> = orders.map(|it| it.iter().map(|id| id.index()).collect()).collect();
    let mut members = orders.clone();
    members.iter_mut().for_each(|group| group.sort_unstable());
    members == groups
        && source.len() == execution.actions.len()
        && shape.sources().iter().zip(&source).all(|(options, write)| options.contains(write))
        && shape.holds(model, &source, &orders)
}

/// The size of a random execution.
#[derive(Clone, Copy)]
pub struct Size {
    pub events: usize,
    pub threads: usize,
    pub locations: usize,
    /// Zero gives each write a value of its own.
    pub values: u32,
}

/// An execution near the edge of consistency: each thread has its own copy of memory, which
/// other threads' writes reach late, and now and then out of order.
pub fn random_execution(random: &mut fastrand::Rng, size: Size) -> AbstractExecution {
    let initial: Vec<_> = (0..size.locations).map(|_| random.u32(0..2)).collect();
    let mut copies = vec![initial.clone(); size.threads];
    let mut inboxes = vec![Vec::<(usize, u32)>::new(); size.threads];
    let mut threads = vec![Vec::new(); size.threads];
    let (haste, disorder, fences) = (random.f32(), random.f32() * random.f32(), random.u32(0..5));
    for step in 0..size.events as u32 {
        let (thread, at) = (random.usize(..size.threads), random.usize(..size.locations));
        let inbox = &mut inboxes[thread];
        while !inbox.is_empty() && random.f32() < haste {
            let next = if random.f32() < disorder { random.usize(..inbox.len()) } else { 0 };
            let (at, value) = inbox.remove(next);
            copies[thread][at] = value;
        }
        let location = LocationId::new(at);
        let written = if size.values == 0 { step + 2 } else { random.u32(0..=size.values) };
        let mut read = copies[thread][at];
        if random.usize(..4 * size.events) == 0 {
            read = copies[random.usize(..size.threads)][at];
        }
        let action = match random.u32(0..18 + fences) {
            0..8 => Action::Read { location, value: read },
            8..16 => Action::Write { location, value: written },
            16 => Action::Update { location, read, written },
            17 => Action::StoreFence,
            _ => Action::FullFence,
        };
        if action.value_written().is_some() {
            copies[thread][at] = written;
            let others = inboxes.iter_mut().enumerate().filter(|inbox| inbox.0 != thread);
            others.for_each(|(_, inbox)| inbox.push((at, written)));
        }
        threads[thread].push(action);
    }
    let mut execution = AbstractExecution::from_threads(threads, initial);
    // A read of the future, as in load buffering.
    let [from, to] = [(); 2].map(|()| random.usize(..size.events));
    let write = execution.actions[from];
    if let (Action::Read { location, value }, Some(written)) =
        (&mut execution.actions[to], write.value_written())
        && write.location() == Some(*location)
    {
        *value = written;
    }
    for location in (0..size.locations).map(LocationId::new) {
        if random.u32(0..4) == 0 {
            execution
                .finals
                .push((location, copies[random.usize(..size.threads)][location.index()]));
        }
    }
    execution
}
