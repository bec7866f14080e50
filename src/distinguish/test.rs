//! A straight-line test with one outcome in question.
//!
//! The writes to a location store 1, 2 and so on, in the order of the text, and it starts at 0.
//! So a value names the write that a read takes it from.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Store,
    Update,
    Load,
    FullFence,
    StoreFence,
}

impl Kind {
    pub fn reads(self) -> bool {
        matches!(self, Self::Load | Self::Update)
    }

    pub fn writes(self) -> bool {
        matches!(self, Self::Store | Self::Update)
    }

    pub fn is_fence(self) -> bool {
        matches!(self, Self::FullFence | Self::StoreFence)
    }
}

/// A field that means nothing for the kind is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TestEvent {
    pub thread: u8,
    pub kind: Kind,
    pub location: u8,
    pub written: u8,
    pub read: u8,
}

impl TestEvent {
    pub fn writes_to(&self, location: u8) -> bool {
        self.kind.writes() && self.location == location
    }

    pub fn reads_from(&self, write: &Self) -> bool {
        self.kind.reads() && write.writes_to(self.location) && self.read == write.written
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Test {
    /// Thread by thread, each in program order.
    pub steps: Vec<TestEvent>,
    /// For each location, the value that it must end with, if the condition says.
    pub finals: Vec<Option<u8>>,
}

impl Test {
    pub fn threads(&self) -> impl Iterator<Item = &[TestEvent]> + Clone {
        self.steps.chunk_by(|one, next| one.thread == next.thread)
    }

    /// Orders tests by how much there is to read in them.
    pub fn size(&self) -> impl Ord + use<> {
        let count = |kind| self.steps.iter().filter(|step| step.kind == kind).count();
        let (threads, finals) = (self.threads().count(), self.finals.iter().flatten().count());
        (self.steps.len(), threads, count(Kind::Update), count(Kind::FullFence), finals)
    }

    /// Without one event, whatever reads from it, and what the condition says of those.
    pub fn without(&self, event: usize) -> Self {
        let mut kept = self.steps.clone();
        let mut finals = self.finals.clone();
        let mut removed = vec![kept.remove(event)];
        while let Some(gone) = removed.pop() {
            if gone.kind.writes() {
                finals[usize::from(gone.location)].take_if(|value| *value == gone.written);
                removed.extend(kept.extract_if(.., |step| step.reads_from(&gone)));
            }
        }
        let rest = Self { steps: kept, finals };
        rest.renamed(&rest.threads().collect::<Vec<_>>())
    }

    /// The one test that stands for all renamings of this one's threads, locations and values.
    pub fn canonical(&self) -> Self {
        let mut threads: Vec<&[TestEvent]> = self.threads().collect();
        threads.sort_by_key(|thread| outline_of(thread));
        let mut least = self.renamed(&threads);
        self.try_orders(&mut threads, 0, &mut least);
        least
    }

    fn try_orders(&self, threads: &mut [&[TestEvent]], fixed: usize, least: &mut Self) {
        if fixed == threads.len() {
            *least = self.renamed(threads).min(std::mem::take(least));
        }
        for next in fixed..threads.len() {
            if outline_of(threads[next]) == outline_of(threads[fixed]) {
                threads.swap(fixed, next);
                self.try_orders(threads, fixed + 1, least);
                threads.swap(fixed, next);
            }
        }
    }

    /// These threads in this order, with everything numbered as it first appears.
    fn renamed(&self, threads: &[&[TestEvent]]) -> Self {
        let steps = || threads.iter().copied().flatten();
        let mut locations: Vec<u8> = Vec::new();
        for step in steps().filter(|step| !step.kind.is_fence()) {
            if !locations.contains(&step.location) {
                locations.push(step.location);
            }
        }
        let value = |location: u8, old: u8| {
            let mut writes = steps().filter(|step| step.writes_to(location));
            writes.position(|write| write.written == old).map_or(0, |index| index as u8 + 1)
        };
        let rename = |step: &TestEvent, thread: u8| {
            let location = locations.iter().position(|&it| it == step.location);
            TestEvent {
                thread,
                kind: step.kind,
                location: location.filter(|_| !step.kind.is_fence()).unwrap_or(0) as u8,
                written: value(step.location, step.written),
                read: value(step.location, step.read),
            }
        };
        let numbered = threads.iter().zip(0..);
        let last = |&old: &u8| self.finals[usize::from(old)].map(|it| value(old, it));
        Self {
            steps: numbered
                .flat_map(|(it, n)| it.iter().map(move |step| rename(step, n)))
                .collect(),
            finals: locations.iter().map(last).collect(),
        }
    }
}

/// Writers come before readers, as people write tests.
fn outline_of(thread: &[TestEvent]) -> Vec<Kind> {
    thread.iter().map(|step| step.kind).collect()
}
