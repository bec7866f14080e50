//! Every program of a size, once for all the renamings of its threads and locations.

use std::ops::Range;

use super::MAX_EVENTS;
use super::test::{Kind, Test, TestEvent};

/// What a test may have besides loads and stores.
#[derive(Clone, Copy, Debug, Default)]
pub struct EventKinds {
    pub fences: bool,
    pub updates: bool,
}

impl EventKinds {
    pub fn kinds(self) -> Vec<Kind> {
        let all = [Kind::Store, Kind::Update, Kind::Load, Kind::FullFence, Kind::StoreFence];
        let is_in = |kind: &Kind| match kind {
            Kind::Store | Kind::Load => true,
            Kind::Update => self.updates,
            Kind::FullFence | Kind::StoreFence => self.fences,
        };
        all.into_iter().filter(is_in).collect()
    }
}

/// The kinds of each thread's events, with the threads sorted. One unit of parallel work.
#[derive(Clone, Debug, Default)]
pub struct Outline(Vec<Vec<Kind>>);

/// Visits the outlines of one size whose threads all pass `is_wanted`, until `visit` fails.
pub fn outlines<E>(
    (events, threads): (usize, usize),
    vocabulary: EventKinds,
    is_wanted: &dyn Fn(&[Kind]) -> bool,
    visit: &mut dyn FnMut(&Outline) -> Result<(), E>,
) -> Result<(), E> {
    let mut lister = Lister { kinds: vocabulary.kinds(), threads, is_wanted, visit };
    lister.extend(&mut Outline(vec![Vec::new()]), events)
}

struct Lister<'a, E> {
    kinds: Vec<Kind>,
    threads: usize,
    is_wanted: &'a dyn Fn(&[Kind]) -> bool,
    visit: &'a mut dyn FnMut(&Outline) -> Result<(), E>,
}

impl<E> Lister<'_, E> {
    /// Ends the last thread or adds to it, with `left` events still to place.
    fn extend(&mut self, outline: &mut Outline, left: usize) -> Result<(), E> {
        let (last, to_come) = (outline.0.len() - 1, self.threads - outline.0.len());
        let thread = &outline.0[last];
        let is_sorted = last == 0 || outline.0[last - 1] <= *thread;
        if !thread.is_empty() && is_sorted && (self.is_wanted)(thread) {
            if to_come > 0 {
                outline.0.push(Vec::new());
                self.extend(outline, left)?;
                outline.0.pop();
            } else if left == 0 {
                (self.visit)(outline)?;
            }
        }
        for index in 0..if left > to_come { self.kinds.len() } else { 0 } {
            outline.0[last].push(self.kinds[index]);
            self.extend(outline, left - 1)?;
            outline.0[last].pop();
        }
        Ok(())
    }
}

impl Outline {
    /// Visits each way to give the accesses their locations. `is_wanted` goes first, being
    /// cheaper than the test for symmetry. With `no_lone_access`, a location that has no update
    /// has two accesses at least.
    pub fn programs<E>(
        &self,
        no_lone_access: bool,
        is_wanted: &dyn Fn(&Test) -> bool,
        visit: &mut dyn FnMut(&Test) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut threads = Vec::new();
        let mut steps = Vec::new();
        for (kinds, thread) in self.0.iter().zip(0..) {
            threads.push(steps.len()..steps.len() + kinds.len());
            let step = |&kind| TestEvent { thread, kind, location: 0, written: 0, read: 0 };
            steps.extend(kinds.iter().map(step));
        }
        let program = Test { steps, finals: Vec::new() };
        let counts = [(0, 0); MAX_EVENTS];
        Placer { program, threads, counts, no_lone_access, is_wanted, visit }.place(0)
    }
}

struct Placer<'a, E> {
    program: Test,
    threads: Vec<Range<usize>>,
    /// For each location, its writes and its accesses, among which an update counts twice.
    counts: [(u8, u8); MAX_EVENTS],
    no_lone_access: bool,
    is_wanted: &'a dyn Fn(&Test) -> bool,
    visit: &'a mut dyn FnMut(&Test) -> Result<(), E>,
}

impl<E> Placer<'_, E> {
    /// Locations are numbered as they first appear.
    fn place(&mut self, event: usize) -> Result<(), E> {
        let lone = self.counts.iter().filter(|&&(_, accesses)| accesses == 1).count();
        if self.no_lone_access && lone > self.program.steps.len() - event {
            return Ok(());
        }
        let Some(&TestEvent { kind, .. }) = self.program.steps.get(event) else {
            let is_new =
                (self.is_wanted)(&self.program) && !self.can_shrink(0, 0, Naming::default());
            return if is_new { (self.visit)(&self.program) } else { Ok(()) };
        };
        if kind.is_fence() {
            return self.place(event + 1);
        }
        let known = self.program.finals.len();
        for location in 0..=known {
            let before @ (writes, accesses) = self.counts[location];
            let [reads, stores] = [kind.reads(), kind.writes()].map(u8::from);
            self.counts[location] = (writes + stores, accesses + reads + stores);
            let step = &mut self.program.steps[event];
            (step.location, step.written) = (location as u8, (writes + 1) * stores);
            self.program.finals.resize(known.max(location + 1), None);
            self.place(event + 1)?;
            self.counts[location] = before;
        }
        self.program.finals.truncate(known);
        Ok(())
    }

    /// Whether some order of the threads outside `used`, put from `position` on, gives a
    /// smaller list of locations than this program has. The least list stands for all.
    fn can_shrink(&self, position: usize, used: u32, naming: Naming) -> bool {
        let thread = |index: usize| &self.program.steps[self.threads[index].clone()];
        let kinds = |index: usize| thread(index).iter().map(|step| step.kind);
        let locations = |index: usize| {
            thread(index).iter().filter(|step| !step.kind.is_fence()).map(|step| step.location)
        };
        let is_free = |other: &usize| used >> other & 1 == 0 && kinds(*other).eq(kinds(position));
        let free = |end: usize| (0..end).filter(is_free);
        position < self.threads.len()
            && free(self.threads.len()).any(|other| {
                if free(other).any(|twin| locations(twin).eq(locations(other))) {
                    return false;
                }
                let mut naming = naming;
                let order = locations(other).map(|it| naming.name(it)).cmp(locations(position));
                order.is_lt()
                    || (order.is_eq() && self.can_shrink(position + 1, used | 1 << other, naming))
            })
    }
}

/// New numbers for locations, given out as they are first asked for.
#[derive(Clone, Copy, Default)]
struct Naming {
    names: [Option<u8>; MAX_EVENTS],
    given: u8,
}

impl Naming {
    fn name(&mut self, location: u8) -> u8 {
        *self.names[usize::from(location)].get_or_insert_with(|| {
            self.given += 1;
            self.given - 1
        })
    }
}
