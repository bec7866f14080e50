//! The nine models, straight from their definitions. Nothing here is meant to be fast.

use super::relation::Rel;
use super::runs::{Event, Fence};

/// Events with their threads; the initial writes have none.
pub struct Graph {
    pub events: Vec<(Option<usize>, Event)>,
    pub id: Rel,
    pub po: Rel,
    pub loc: Rel,
    pub int: Rel,
}

/// A choice of rf, of mo, and of the last write of each observed location.
pub struct Candidate<'a> {
    pub graph: &'a Graph,
    pub rf: Rel,
    pub rf_inverse: Rel,
    pub mo: Rel,
    pub last_writes: &'a [usize],
}

impl Graph {
    pub fn new(events: Vec<(Option<usize>, Event)>) -> Self {
        let size = events.len();
        let int = Rel::of(size, |a, b| events[a].0.is_some() && events[a].0 == events[b].0);
        let loc = Rel::of(size, |a, b| {
            events[a].1.location.is_some() && events[a].1.location == events[b].1.location
        });
        Self {
            id: Rel::of(size, |a, b| a == b),
            po: int & Rel::of(size, |a, b| a < b),
            loc,
            int,
            events,
        }
    }

    pub fn all(&self, wanted: impl Fn(&Event) -> bool) -> Vec<usize> {
        (0..self.events.len()).filter(|&event| wanted(&self.events[event].1)).collect()
    }

    fn only(&self, wanted: impl Fn(&Event) -> bool) -> Rel {
        Rel::of(self.events.len(), |a, b| a == b && wanted(&self.events[a].1))
    }
}

pub fn permutations(items: &[usize]) -> Vec<Vec<usize>> {
    items.iter().fold(vec![Vec::new()], |orders, &item| {
        let inserted = |order: &Vec<usize>, at| [&order[..at], &[item], &order[at..]].concat();
        orders
            .iter()
            .flat_map(|order| (0..=order.len()).map(move |at| inserted(order, at)))
            .collect()
    })
}

impl Candidate<'_> {
    pub fn is_consistent(&self, model: &str) -> bool {
        let Self { graph, rf, rf_inverse, mo, .. } = *self;
        let Graph { id, po, loc, int, .. } = *graph;
        let fr = rf_inverse.then(mo) - id;
        let atomic = fr.then(mo).irreflexive();
        let relaxed = || atomic && ((po & loc) | rf | mo | fr).acyclic();
        let release_acquire =
            |hb: Rel| atomic && mo.then(hb).irreflexive() && fr.then(hb).irreflexive();
        let (reads, writes) =
            (graph.only(|event| event.read.is_some()), graph.only(|event| event.written.is_some()));
        let accesses = reads | writes;
        let buffered = |kept: Rel| {
            let fenced = accesses
                .then(po)
                .then(graph.only(|event| event.fence == Fence::Full))
                .then(po)
                .then(accesses);
            relaxed() && (kept | fenced | (rf - int) | mo | fr).acyclic()
        };
        match model {
            "sc" => atomic && (po | rf | mo | fr).acyclic(),
            "tso" => buffered(
                accesses.then(po).then(accesses) - (writes - reads).then(po).then(reads - writes),
            ),
            "pso" => {
                let store_fences = graph.only(|event| event.fence == Fence::Store);
                buffered(
                    reads.then(po).then(accesses)
                        | writes.then(po).then(store_fences).then(po).then(writes),
                )
            }
            "rlx" => relaxed(),
            "rlx-acyclic" => relaxed() && (po | rf).acyclic(),
            "ra" => self.some_hb(release_acquire),
            "sra" => self.some_hb(|hb| release_acquire(hb) && (hb | mo).acyclic()),
            "wra" => self.some_hb(|hb| self.is_weakly_coherent(hb)),
            "cm" => self.some_hb(|hb| self.is_weakly_coherent(hb) && self.suits_every_observer(hb)),
            _ => unreachable!("no model is called {model}"),
        }
    }

    /// Tries each way to chain the full fences.
    fn some_hb(&self, accepts: impl Fn(Rel) -> bool) -> bool {
        let events = &self.graph.events;
        let initial = Rel::of(events.len(), |a, b| events[a].0.is_none() && events[b].0.is_some());
        permutations(&self.graph.all(|event| event.fence == Fence::Full)).iter().any(|chain| {
            let hb = (self.graph.po | self.rf | initial | Rel::total(chain)).plus();
            hb.irreflexive() && accepts(hb)
        })
    }

    fn last(&self) -> Rel {
        Rel::of(self.graph.events.len(), |a, b| a == b && self.last_writes.contains(&a))
    }

    fn is_weakly_coherent(&self, hb: Rel) -> bool {
        let graph = self.graph;
        let writes = graph.only(|event| event.written.is_some());
        let updates = writes & graph.only(|event| event.read.is_some());
        let overwritten = writes.then(hb & graph.loc).then(writes);
        overwritten.then(hb & graph.loc).then(self.rf_inverse).irreflexive()
            && (updates.then(self.rf_inverse).then(self.rf).then(updates) - graph.id).is_empty()
            && self.last().then(overwritten).is_empty()
    }

    fn suits_every_observer(&self, hb: Rel) -> bool {
        let graph = self.graph;
        let writes = graph.only(|event| event.written.is_some());
        let observes = |&(thread, _): &(Option<usize>, Event)| {
            let own = Rel::of(graph.events.len(), |a, b| a == b && graph.events[a].0 == thread);
            let mut ob = hb;
            loop {
                let wider = (ob
                    | (writes.then(ob & graph.loc).then(own).then(self.rf_inverse) - graph.id))
                    .plus();
                if wider == ob {
                    return ob.irreflexive();
                }
                ob = wider;
            }
        };
        graph.events.chunk_by(|a, b| a.0 == b.0).all(|thread| observes(&thread[0]))
            && (hb | (writes.then(graph.loc).then(self.last()) - graph.id)).acyclic()
    }
}
