//! The events of one run of each thread, and the relations that need no choice.

use super::program::{LOCATIONS, Order, Program};
use super::runs::{Event, Run};
use crate::oracle::relation::{MOST_EVENTS, Rel, Set, members};

#[derive(Default)]
pub struct Graph {
    pub events: Vec<Event>,
    pub all: Set,
    pub initial: Set,
    pub reads: Set,
    pub writes: Set,
    pub fences: Set,
    by_order: [Set; 6],
    pub threads: Vec<Set>,
    pub at: [Set; LOCATIONS],
    /// The events of the rounds that waiting threads would repeat.
    pub waiting: Set,
    pub observed_reads: Set,
    pub id: Rel,
    pub po: Rel,
    pub loc: Rel,
    pub int: Rel,
    /// From a read to the writes whose values are computed from it.
    pub data: Rel,
}

/// A choice of rf and mo. While it is being made, both are subsets of what they will be.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    pub rf: Rel,
    pub mo: Rel,
}

impl Choice {
    pub fn fr(&self, graph: &Graph) -> Rel {
        self.rf.inverse().then(self.mo) - graph.id
    }
}

impl Graph {
    /// `None` if there are too many events.
    pub fn new(program: &Program, runs: &[&Run]) -> Option<Self> {
        let mut graph = Self { events: Vec::with_capacity(MOST_EVENTS), ..Self::default() };
        let accessed = runs.iter().flat_map(|run| &run.events).filter_map(|event| event.location);
        let used = accessed.chain(program.observed.iter().copied());
        for location in members(used.fold(0, |set, location| set | 1 << location)) {
            let written = Some(program.initial[location]);
            graph.add(Event { location: Some(location), read: None, written, order: Order::Plain });
        }
        graph.initial = graph.all;
        for run in runs {
            let first = graph.events.len();
            if first + run.events.len() >= MOST_EVENTS {
                return None;
            }
            run.events.iter().for_each(|&event| graph.add(event));
            let all = graph.all;
            let from = |event: usize| all >> event << event;
            for (event, sources) in (first..).zip(&run.data) {
                graph.po.add(event, from(event + 1));
                graph.int.add(event, from(first));
                members(sources << first).for_each(|read| graph.data.add(read, 1 << event));
            }
            graph.threads.push(from(first));
            graph.waiting |= run.last_round.map_or(0, |start| from(first + start));
            graph.observed_reads |= run.observed_reads << first;
        }
        for here in graph.at {
            members(here).for_each(|event| graph.loc.add(event, here));
        }
        Some(graph)
    }

    fn add(&mut self, event: Event) {
        let bit = 1 << self.events.len();
        self.id.add(self.events.len(), bit);
        self.events.push(event);
        self.all |= bit;
        self.by_order[event.order as usize] |= bit;
        self.reads |= event.read.map_or(0, |_| bit);
        self.writes |= event.written.map_or(0, |_| bit);
        *event.location.map_or(&mut self.fences, |location| &mut self.at[location]) |= bit;
    }

    pub fn ordered(&self, orders: &[Order]) -> Set {
        orders.iter().fold(0, |set, &order| set | self.by_order[order as usize])
    }

    pub fn accesses(&self) -> Set {
        self.reads | self.writes
    }

    pub fn atomic(&self) -> Set {
        self.accesses() & !self.ordered(&[Order::Plain])
    }

    /// The pairs that race unless something orders them.
    pub fn conflicts(&self) -> Rel {
        let accesses = self.accesses() & !self.initial;
        let both = |set| Rel::product(set, set);
        (self.loc & both(accesses)) - self.int - both(accesses & !self.writes) - both(self.atomic())
    }
}
