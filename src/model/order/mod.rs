//! The paper's models as a [`Judge`]: the orders that the choices so far force.
//!
//! No mo is guessed. Each rf edge adds what it implies to a few transitively closed orders,
//! and a cycle refutes every execution that extends the choices. What is still open once all
//! reads have a source is settled by splitting on one pair of writes or fences at a time.

mod closure;
mod count;
mod layout;
mod own_writes;
mod row;
mod rules;

pub use own_writes::OwnWrites;

use closure::{Closure, Cycle, TrailMark};
use layout::SkeletonRows;
use own_writes::may_see;
use row::{BitRow, WideRow};

use super::{
    EventValues, Failure, Flags, Judge, OrderRule, PaperModel, Tally, Want, too_many_executions,
};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::EventId;
use crate::execution::Skeleton;

/// Unit tests lower it, so that their small programs use wide rows too.
const LARGEST_ONE_WORD_SHAPE: usize = if cfg!(test) { 7 } else { u64::BITS as usize };

pub fn order_judge<'a>(
    model: PaperModel,
    skeleton: &'a Skeleton,
    budget: &Budget,
) -> Result<Box<dyn Judge + 'a>, Undecided> {
    let events = skeleton.events.len();
    if events <= LARGEST_ONE_WORD_SHAPE {
        return Ok(Box::new(KnownOrders::<u64>::new(model, skeleton)));
    }
    // The trails dominate: a row can be overwritten once for each event. This is a typical share.
    budget.hold(events.saturating_pow(3) / 32)?;
    Ok(Box::new(KnownOrders::<WideRow>::new(model, skeleton)))
}

#[derive(Clone, Copy)]
struct RfEdge {
    read: EventId,
    source: EventId,
    /// See [`SkeletonRows::tail`].
    tail: EventId,
}

struct OrdersSavePoint<R> {
    marks: [TrailMark; 3],
    reads: usize,
    exposed: R,
    finals: usize,
    taken: R,
}

/// Two events whose order is open, and matters.
#[derive(Clone, Copy)]
enum OpenPair {
    Writes(EventId, EventId),
    Fences(EventId, EventId),
}

/// How many of the ways to complete an execution are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Completions {
    First,
    All,
}

struct KnownOrders<'a, R> {
    rule: OrderRule,
    orders_fences: bool,
    layout: SkeletonRows<'a, R>,
    /// Holds mo and fr. It is the memory order under [`OrderRule::Global`], and else by location.
    coherence: Closure<R>,
    /// hb: po, rf and the chain of full fences.
    causal: Closure<R>,
    /// hb and mo together, under strong-write-coherence.
    strong: Closure<R>,
    reads: Vec<RfEdge>,
    /// The positions in `reads` of those that a write could still come between.
    exposed: R,
    finals: Vec<EventId>,
    /// The writes that an update reads.
    taken: R,
    frames: Vec<OrdersSavePoint<R>>,
}

impl<'a, R: BitRow> KnownOrders<'a, R> {
    fn new(model: PaperModel, skeleton: &'a Skeleton) -> Self {
        let layout = SkeletonRows::<R>::new(skeleton);
        let rule = model.order_rule();
        let program_order = || Closure::of_program_order(skeleton, |_, _| true);
        let kept_order = || {
            Closure::of_program_order(skeleton, |earlier, later| layout.keeps(rule, earlier, later))
        };
        Self {
            rule,
            orders_fences: model.orders_fences(),
            coherence: if rule.has_modification_order() { kept_order() } else { Closure::unused() },
            causal: if rules::tracks_hb(rule) { program_order() } else { Closure::unused() },
            strong: if rules::joins_hb_and_mo(rule) { program_order() } else { Closure::unused() },
            reads: Vec::with_capacity(skeleton.events.len()),
            exposed: R::empty(skeleton.events.len()),
            finals: Vec::new(),
            taken: R::empty(skeleton.events.len()),
            frames: Vec::with_capacity(skeleton.events.len()),
            layout,
        }
    }

    /// Counts completions, or stops at the first.
    fn completions(&mut self, wanted: Completions, budget: &Budget) -> Result<u64, Undecided> {
        let count = wanted == Completions::All;
        let writes = || if count { self.entangled_writes() } else { self.contested_writes() };
        let Some(pair) = self.unordered_fences().or_else(writes) else {
            return if count { self.count_modification_orders(budget) } else { Ok(1) };
        };
        budget.step()?;
        let reversed = match pair {
            OpenPair::Writes(first, second) => OpenPair::Writes(second, first),
            OpenPair::Fences(first, second) => OpenPair::Fences(second, first),
        };
        let mut found: u64 = 0;
        for pair in [pair, reversed] {
            self.save();
            let below = match self.order(pair) {
                Ok(()) => crate::base::stack::with_room(|| self.completions(wanted, budget)),
                Err(Cycle) => Ok(0),
            };
            self.restore();
            found = found.checked_add(below?).ok_or_else(too_many_executions)?;
            if found > 0 && !count {
                break;
            }
        }
        Ok(found)
    }

    fn order(&mut self, pair: OpenPair) -> Result<(), Cycle> {
        match pair {
            OpenPair::Writes(first, second) => self.coherence.add(first, second)?,
            OpenPair::Fences(first, second) => self.happens_before(first, second)?,
        }
        self.propagate()
    }
}

impl<R: BitRow> Judge for KnownOrders<'_, R> {
    fn save(&mut self) {
        self.frames.push(OrdersSavePoint {
            marks: [self.coherence.mark(), self.causal.mark(), self.strong.mark()],
            reads: self.reads.len(),
            exposed: self.exposed.clone(),
            finals: self.finals.len(),
            taken: self.taken.clone(),
        });
    }

    fn restore(&mut self) {
        let frame = self.frames.pop().expect("each restore follows a save");
        self.coherence.undo(frame.marks[0]);
        self.causal.undo(frame.marks[1]);
        self.strong.undo(frame.marks[2]);
        self.reads.truncate(frame.reads);
        self.finals.truncate(frame.finals);
        (self.exposed, self.taken) = (frame.exposed, frame.taken);
    }

    fn may_read(&self, read: EventId, write: EventId) -> bool {
        self.is_visible(read, write) && may_see(self.layout.skeleton, read, write)
    }

    fn read_from(&mut self, read: EventId, write: EventId) -> bool {
        self.may_read(read, write)
            && self.add_read(read, write).and_then(|()| self.propagate()).is_ok()
    }

    fn end_with(&mut self, write: EventId) -> bool {
        self.add_final(write).and_then(|()| self.propagate()).is_ok()
    }

    fn is_settled(&self) -> bool {
        self.unordered_fences().or_else(|| self.contested_writes()).is_none()
    }

    fn complete(&mut self, want: Want, _: EventValues, budget: &Budget) -> Result<Tally, Failure> {
        let wanted = if want == Want::Count { Completions::All } else { Completions::First };
        Ok(Tally { executions: self.completions(wanted, budget)?, flags: Flags::NONE })
    }
}
