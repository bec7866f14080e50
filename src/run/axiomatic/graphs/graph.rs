//! The execution so far, and the edges that the judge is told of as it grows.

use super::beyond;
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, LocationId, ThreadId};
use crate::lowering::EventClass;
use crate::lowering::flow::LocationSet;
use crate::model::growing::{
    BaseId, BaseRelation, ClassSet, Extension, GrowingJudge, GrowingModel,
};
use crate::model::growing::{NewEvent, OrderChoice, OrderId};
use crate::model::guarantees::Guarantees;
use crate::program::{Program, Value};

#[derive(Clone, Copy)]
pub struct GraphEvent {
    pub facts: NewEvent,
    /// Which of its thread's steps made it, and that step's vector clock.
    pub step: u32,
    pub clock: u32,
    pub source: Option<EventId>,
    /// For a write, once its value is known: that, and how many writes were readable before it.
    pub written: Option<(Value, u32)>,
    /// An atomic update has read it, and so comes right after it in co.
    pub is_taken: bool,
    /// Its place in co.
    pub rank: u32,
}

impl GraphEvent {
    pub fn new(facts: NewEvent, step: u32, clock: u32) -> Self {
        Self { facts, step, clock, source: None, written: None, is_taken: false, rank: 0 }
    }
}

struct ChosenOrder {
    choice: OrderChoice,
    base: Option<BaseId>,
    /// One for each location, or just one.
    chains: Vec<Vec<EventId>>,
}

#[derive(Clone, Default)]
struct LocationEvents {
    /// The writes with known values, in the order in which they got them.
    readable: Vec<EventId>,
    /// The reads that have a source.
    readers: Vec<EventId>,
}

/// Which edges of new events the judge is given.
#[derive(Clone, Copy, PartialEq)]
pub enum EdgesGiven {
    All,
    /// Only those to what comes after them in an order. An earlier place or source has those too.
    Onward,
}

pub struct ExecutionGraph<'a> {
    pub judge: GrowingJudge<'a>,
    /// Location `n` starts with event `n`.
    pub events: Vec<GraphEvent>,
    orders: Vec<ChosenOrder>,
    /// The index of co among the orders.
    pub coherence: Option<usize>,
    writes: ClassSet,
    locations: Vec<LocationEvents>,
    /// The location of each readable write, in order.
    readable: Vec<LocationId>,
    reads_from: Option<BaseId>,
    from_reads: Option<BaseId>,
    own_from_reads: Option<BaseId>,
}

impl<'a> ExecutionGraph<'a> {
    /// With the initial writes. `None` if the model refuses even those.
    pub fn new(
        program: &Program,
        model: &GrowingModel,
        budget: &'a Budget<'a>,
    ) -> Result<Option<Self>, Undecided> {
        let (judge, cells) = (GrowingJudge::new(model, budget), program.locations.len());
        let (initial, writes) = (1, model.formulas.classes.select(EventClass::writes));
        if model.orders.iter().any(|it| !it.is_by_location && it.classes & initial != 0) {
            return Err(beyond("one order on the initial writes of all locations"));
        }
        let order = |(index, &choice): (usize, &OrderChoice)| {
            let chain = |cell| {
                Vec::from_iter((choice.classes & initial != 0).then_some(EventId::new(cell)))
            };
            let chains = (0..if choice.is_by_location { cells } else { 1 }).map(chain).collect();
            ChosenOrder {
                choice,
                base: judge.base(BaseRelation::Order(OrderId::new(index))),
                chains,
            }
        };
        let mut graph = Self {
            events: Vec::new(),
            orders: model.orders.iter().enumerate().map(order).collect(),
            coherence: model
                .coherence_order()
                .map(OrderId::index)
                .filter(|&it| model.orders[it].classes == writes),
            writes,
            locations: vec![LocationEvents::default(); cells],
            readable: Vec::new(),
            reads_from: judge.base(BaseRelation::ReadsFrom),
            from_reads: judge.base(BaseRelation::FromReads),
            own_from_reads: judge.base(BaseRelation::UpdateFromReads),
            judge,
        };
        for (index, cell) in program.locations.values().enumerate() {
            let (id, location) = (EventId::new(index), LocationId::new(index));
            let facts = NewEvent { class: 0, thread: None, location: Some(location) };
            graph.events.push(GraphEvent::new(facts, 0, 0));
            graph.make_readable(id, cell.initial);
            graph.judge.stage_event(facts);
            if let Some(atomic) = graph.judge.base(BaseRelation::Local("si")) {
                let element =
                    program.piece(location).map(|it| it.element).filter(|&it| it != location);
                let beside = element.and_then(|it| program.pieces_of(it)).into_iter().flatten();
                let beside = beside.map(|it| EventId(it.location.0)).chain([id]);
                beside.for_each(|other| graph.judge.stage_edge(atomic, other, id));
            }
        }
        Ok(graph.judge.commit()?.then_some(graph))
    }

    /// The guarantee, if it speaks of the co that this graph keeps.
    pub fn extension(&self, guarantees: &Guarantees) -> Extension {
        match guarantees.extension {
            Extension::FromLastWrite if self.coherence.is_none() => Extension::Unknown,
            extension => extension,
        }
    }

    #[inline]
    pub fn event(&self, id: EventId) -> &GraphEvent {
        &self.events[id.index()]
    }

    #[inline]
    pub fn writes(&self, id: EventId) -> bool {
        self.writes >> self.event(id).facts.class & 1 == 1
    }

    #[inline]
    fn cell(&self, id: EventId) -> usize {
        self.event(id).facts.location.map_or(0, LocationId::index)
    }

    pub fn thread_of(&self, id: EventId) -> Option<usize> {
        self.event(id).facts.thread.map(ThreadId::index)
    }

    /// What a readable write holds, and how many were readable before it.
    #[inline]
    pub fn written(&self, write: EventId) -> (Value, u32) {
        self.event(write).written.expect("only a readable write is asked about")
    }

    /// How many writes are readable. Those that come later have this number or a higher one.
    #[inline]
    pub fn time(&self) -> u32 {
        self.readable.len() as u32
    }

    #[inline]
    pub fn has_news(&self, cells: LocationSet, since: u32) -> bool {
        self.readable[since as usize..].iter().any(|&it| cells.contains(it))
    }

    #[inline]
    pub fn make_readable(&mut self, write: EventId, value: Value) {
        let cell = self.cell(write);
        self.events[write.index()].written = Some((value, self.time()));
        self.locations[cell].readable.push(write);
        self.readable.push(LocationId::new(cell));
    }

    /// Takes back the values that became known since some time.
    #[inline]
    pub fn rewind(&mut self, time: u32) {
        for cell in self.readable.drain(time as usize..) {
            self.locations[cell.index()]
                .readable
                .pop()
                .inspect(|it| self.events[it.index()].written = None);
        }
    }

    /// A location's writes in co, or if there is no co the readable ones, oldest first.
    #[inline]
    pub fn writes_at(&self, cell: LocationId) -> &[EventId] {
        match self.coherence {
            Some(order) => &self.orders[order].chains[cell.index()],
            None => &self.locations[cell.index()].readable,
        }
    }

    /// The write that a final state shows, if co settles that.
    #[inline]
    pub fn final_write(&self, cell: LocationId) -> Option<EventId> {
        let is_settled = self.coherence.is_some_and(|it| self.orders[it].choice.ends_with_final);
        let writes = self.writes_at(cell);
        writes.last().copied().filter(|_| is_settled || writes.len() == 1)
    }

    #[inline]
    pub fn read_from(&mut self, read: EventId, write: EventId) {
        let cell = self.cell(read);
        self.events[read.index()].source = Some(write);
        self.locations[cell].readers.push(read);
    }

    /// Takes back the latest choice of a source at a read's location.
    #[inline]
    pub fn unread(&mut self, read: EventId) {
        let cell = self.cell(read);
        self.events[read.index()].source = None;
        self.locations[cell].readers.pop();
    }

    /// The orders in which an event needs a place.
    #[inline]
    pub fn orders_of(&self, id: EventId) -> impl Iterator<Item = usize> {
        let NewEvent { class, location, .. } = self.event(id).facts;
        let holds = move |it: &OrderChoice| {
            it.classes >> class & 1 == 1 && (location.is_some() || !it.is_by_location)
        };
        (0..self.orders.len()).filter(move |&it| holds(&self.orders[it].choice))
    }

    #[inline]
    fn chain_index(&self, order: usize, id: EventId) -> usize {
        if self.orders[order].choice.is_by_location { self.cell(id) } else { 0 }
    }

    /// The events that an order ranks with this one.
    #[inline]
    pub fn chain(&self, order: usize, id: EventId) -> &[EventId] {
        &self.orders[order].chains[self.chain_index(order, id)]
    }

    /// The first place in an order that an event may take.
    #[inline]
    pub fn first_place(&self, order: usize, id: EventId) -> usize {
        let is_initial = |it: &EventId| self.thread_of(*it).is_none();
        let follows_initial = self.orders[order].choice.starts_with_initial && self.writes(id);
        self.chain(order, id)
            .iter()
            .position(is_initial)
            .filter(|_| follows_initial)
            .map_or(0, |it| it + 1)
    }

    /// Puts an event at a place in an order, or takes it out again.
    #[inline]
    pub fn set_place(&mut self, order: usize, id: EventId, place: usize, is_there: bool) {
        let index = self.chain_index(order, id);
        let chain = &mut self.orders[order].chains[index];
        if is_there {
            chain.insert(place, id);
        } else {
            chain.remove(place);
        }
        if self.coherence == Some(order) {
            (place..chain.len())
                .for_each(|rank| self.events[chain[rank].index()].rank = rank as u32);
        }
    }

    /// Whether the events from `first` on come last in every order, and read the last of the other writes.
    #[inline]
    pub fn come_last(&self, first: EventId) -> bool {
        (first.index()..self.events.len()).map(EventId::new).all(|id| {
            let event = self.event(id);
            let last_older = |cell| self.writes_at(cell).iter().copied().rfind(|&it| it < first);
            let is_last = |order| {
                self.chain(order, id)
                    .iter()
                    .rev()
                    .take_while(|&&it| it >= first)
                    .any(|&it| it == id)
            };
            event.source.is_none_or(|it| event.facts.location.and_then(last_older) == Some(it))
                && self.orders_of(id).all(is_last)
        })
    }

    /// Stages the edges that a read has by its source.
    #[inline]
    pub fn stage_source(&mut self, read: EventId, given: EdgesGiven) {
        let Some(source) = self.event(read).source else { return };
        if let Some(base) = self.reads_from.filter(|_| given == EdgesGiven::All) {
            self.judge.stage_edge(base, source, read);
        }
        let Some(order) = self.coherence else { return };
        for &later in
            &self.orders[order].chains[self.cell(read)][self.event(source).rank as usize + 1..]
        {
            if let Some(base) = if later == read { self.own_from_reads } else { self.from_reads } {
                self.judge.stage_edge(base, read, later);
            }
        }
    }

    /// Stages the events from `first` on, with their edges but for those that their path decides.
    pub fn stage_from(&mut self, first: EventId, given: EdgesGiven) {
        for id in (first.index()..self.events.len()).map(EventId::new) {
            let event = *self.event(id);
            self.judge.stage_event(event.facts);
            self.stage_source(id, given);
            for order in 0..self.orders.len() {
                let ChosenOrder { choice, base: Some(base), chains } = &self.orders[order] else {
                    continue;
                };
                let chain = if choice.classes >> event.facts.class & 1 == 1 {
                    &chains[self.chain_index(order, id)][..]
                } else {
                    &[]
                };
                let Some(place) = chain.iter().rposition(|&it| it == id) else { continue };
                if given == EdgesGiven::All {
                    chain[..place]
                        .iter()
                        .for_each(|&earlier| self.judge.stage_edge(*base, earlier, id));
                }
                chain[place + 1..]
                    .iter()
                    .filter(|&&it| it < first)
                    .for_each(|&later| self.judge.stage_edge(*base, id, later));
            }
            if let Some(base) =
                self.from_reads.filter(|_| given == EdgesGiven::All && self.writes(id))
            {
                for &read in self.locations[self.cell(id)].readers.iter().filter(|&&it| it < first)
                {
                    if self.event(read).source.is_some_and(|it| self.event(it).rank < event.rank) {
                        self.judge.stage_edge(base, read, id);
                    }
                }
            }
        }
    }
}
