//! What a minimal test between two native models cannot have.
//!
//! Each rule finds an event that can be put back into any consistent execution of the others,
//! in every native model. Taking an event out never makes a model stricter, so the test without it
//! separates the same models. None of this need hold of a cat model.

use super::MAX_EVENTS;
use super::test::{Kind, Test, TestEvent};
use crate::model::{CausalWrites, OrderRule, PaperModel, PreservedOrder};

/// What a thread's last load does, if it reads its location's final value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FinalLoad {
    OrdersNothing,
    /// It orders the writes that its thread has seen, in that thread's observed-before.
    OrdersSeenWrites,
}

impl FinalLoad {
    /// Every rule in this file must hold of an order rule before it is listed here.
    pub fn under(model: PaperModel) -> Self {
        use PreservedOrder::{All, ExceptFromStore, ExceptStoreToLoad, WithinLocation};
        match model.order_rule() {
            OrderRule::Causal(CausalWrites::PerObserver) => Self::OrdersSeenWrites,
            OrderRule::Causal(
                CausalWrites::Global | CausalWrites::PerLocation | CausalWrites::Absent,
            )
            | OrderRule::Global(All | ExceptStoreToLoad | ExceptFromStore | WithinLocation)
            | OrderRule::PerLocation(_) => Self::OrdersNothing,
        }
    }
}

pub fn thread_may_matter(kinds: &[Kind]) -> bool {
    // A fence needs an access on both sides, and a load alone has no order to break.
    let is_edge_fence = |kind: Option<&Kind>| kind.is_none_or(|kind| kind.is_fence());
    !(is_edge_fence(kinds.first())
        || is_edge_fence(kinds.last())
        || kinds.windows(2).any(|two| two[0].is_fence() && two[1].is_fence())
        || kinds == [Kind::Load])
}

/// The threads are connected by locations, and each location is written and shared. An update
/// is exempt, since it drains a store buffer wherever it points.
pub fn program_may_matter(program: &Test) -> bool {
    let mut users = [0u32; MAX_EVENTS];
    let (mut written, mut updated) = (0u32, 0u32);
    for step in program.steps.iter().filter(|step| !step.kind.is_fence()) {
        users[usize::from(step.location)] |= 1 << step.thread;
        written |= u32::from(step.kind.writes()) << step.location;
        updated |= u32::from(step.kind == Kind::Update) << step.location;
    }
    let users = &users[..program.finals.len()];
    let matters = |(location, users): (usize, &u32)| {
        updated >> location & 1 == 1 || (written >> location & 1 == 1 && users.count_ones() > 1)
    };
    if !users.iter().enumerate().all(matters) {
        return false;
    }
    let mut reached = 1;
    for _ in users {
        reached = users.iter().fold(reached, |all, &it| if all & it == 0 { all } else { all | it });
    }
    users.iter().all(|&users| users & !reached == 0)
}

/// An event among its neighbours.
struct Spot<'a> {
    test: &'a Test,
    step: &'a TestEvent,
    before: &'a [TestEvent],
    after: &'a [TestEvent],
}

impl<'a> Spot<'a> {
    fn new(test: &'a Test, event: usize) -> Self {
        let step = &test.steps[event];
        let start = test.steps.partition_point(|other| other.thread < step.thread);
        let end = test.steps.partition_point(|other| other.thread <= step.thread);
        Self { test, step, before: &test.steps[start..event], after: &test.steps[event + 1..end] }
    }

    fn writes_beside(
        &self,
        steps: &'a [TestEvent],
    ) -> impl DoubleEndedIterator<Item = &'a TestEvent> {
        steps.iter().filter(|other| other.writes_to(self.step.location))
    }

    fn is_final(&self, value: u8) -> bool {
        self.test.finals[usize::from(self.step.location)] == Some(value)
    }
}

/// Whether a write can be the last one of its location.
pub fn may_be_final(test: &Test, write: usize) -> bool {
    let spot = Spot::new(test, write);
    spot.writes_beside(spot.after).next().is_none()
}

/// The finals and the earlier events have their values. `final_load` is the most that such a load
/// does in either model.
pub fn read_may_matter(test: &Test, read: usize, final_load: FinalLoad) -> bool {
    let spot = Spot::new(test, read);
    let Spot { step, before, after, .. } = spot;
    // No model lets a thread miss its own writes, or foresee them.
    let own = spot.writes_beside(before).next_back().map(|write| write.written);
    let source = test.steps.iter().find(|write| step.reads_from(write));
    let is_foreign = source.map_or(own.is_none(), |write| write.thread != step.thread);
    if !is_foreign && own != Some(step.read) {
        return false;
    }
    if step.kind != Kind::Load {
        return true;
    }
    let repeats = before.last().is_some_and(|last| {
        let same_load = last.kind == Kind::Load && last.location == step.location;
        step.reads_from(last) || (same_load && last.read == step.read)
    });
    let nothing_leads_here = before.is_empty() && step.read == 0;
    let leads_nowhere = after.is_empty()
        && spot.is_final(step.read)
        && (final_load == FinalLoad::OrdersNothing || spot.writes_beside(&test.steps).count() == 1);
    !(repeats || nothing_leads_here || leads_nowhere)
}

/// Whether a store that nothing reads has a harmless place in the modification order.
pub fn has_idle_store(test: &Test) -> bool {
    (0..test.steps.len()).any(|event| {
        let step = &test.steps[event];
        if step.kind != Kind::Store || test.steps.iter().any(|read| read.reads_from(step)) {
            return false;
        }
        let spot = Spot::new(test, event);
        if spot.is_final(step.written) {
            return spot.after.is_empty();
        }
        let mut beside = test.steps.iter().filter(|it| it.location == step.location);
        let can_go_first = spot.before.is_empty()
            && !beside.clone().any(|other| other.kind.reads() && other.read == 0);
        let is_alone = spot.before.is_empty() && spot.after.is_empty();
        let can_go_before_the_last = is_alone && !beside.any(|other| other.kind == Kind::Update);
        let is_overwritten_at_once = spot
            .after
            .first()
            .is_some_and(|next| next.kind == Kind::Store && next.writes_to(step.location));
        can_go_first || can_go_before_the_last || is_overwritten_at_once
    })
}
