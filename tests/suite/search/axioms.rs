//! The models that the oracle knows, written as their definitions have them.

use super::cat::CatModel;
use super::graph::{Choice, Graph};
use super::program::Order::{AcqRel, Acquire, Release, SeqCst};
use crate::oracle::relation::{Rel, Set, members};

/// The flag of undefined behaviour. Here its only cause is a data race.
pub const RACE: &str = "*undef*";

pub enum Model {
    Named(&'static str),
    Cat(CatModel),
}

/// A complete choice. Under a model with no mo, `mo` only puts the final writes last.
pub struct Execution<'a> {
    pub graph: &'a Graph,
    pub choice: Choice,
}

impl Model {
    pub fn has_mo(&self) -> bool {
        !matches!(self, Self::Named("wra" | "cm"))
    }

    /// Holds of every part of a consistent choice for one location, and so can prune.
    pub fn allows_part(&self, graph: &Graph, part: &Choice) -> bool {
        let Choice { rf, mo } = *part;
        match self {
            Self::Cat(model) => model.is_coherent(graph, part),
            Self::Named("wra" | "cm") => (graph.po | rf).acyclic(),
            Self::Named(_) => ((graph.po & graph.loc) | rf | mo | part.fr(graph)).acyclic(),
        }
    }

    /// The flags that some choice might raise.
    pub fn flags(&self, graph: &Graph) -> Vec<&'static str> {
        match self {
            Self::Cat(model) => model.flags(),
            Self::Named("rc11" | "cpp20") if !graph.conflicts().is_empty() => vec![RACE],
            Self::Named(_) => vec![],
        }
    }

    /// The flags that a consistent execution raises, or `None` for any other.
    pub fn judge(&self, execution: &Execution) -> Option<Vec<&'static str>> {
        let Execution { graph, choice } = execution;
        match self {
            _ if self.has_mo() && !execution.waits_on_last_writes(choice.mo) => None,
            Self::Cat(model) => model.judge(graph, choice),
            Self::Named(name @ ("rc11" | "cpp20")) => execution.judge_in_c(*name == "rc11"),
            Self::Named(name) => execution.is_consistent(name).then(Vec::new),
        }
    }
}

fn only(events: Set) -> Rel {
    Rel::identity(events)
}

impl Execution<'_> {
    /// Nothing but the waiting threads' own writes comes after what they read and write.
    fn waits_on_last_writes(&self, later: Rel) -> bool {
        let Graph { waiting, writes, .. } = *self.graph;
        waiting == 0 || {
            let seen = only(waiting).then(self.choice.rf.inverse() | self.graph.id);
            seen.then(later).then(only(writes & !waiting)).is_empty()
        }
    }

    fn is_consistent(&self, model: &str) -> bool {
        let (graph, Choice { rf, mo }) = (self.graph, self.choice);
        let Graph { po, loc, int, reads, writes, .. } = *graph;
        let (fr, accesses) = (self.choice.fr(graph), graph.accesses());
        let atomic = fr.then(mo).irreflexive();
        let relaxed = || atomic && ((po & loc) | rf | mo | fr).acyclic();
        let across = |orders: &[_]| po.then(only(graph.fences & graph.ordered(orders))).then(po);
        let buffered = |kept: Rel| {
            let kept = (kept | across(&[SeqCst])) & Rel::product(accesses, accesses);
            relaxed() && (kept | (rf - int) | mo | fr).acyclic()
        };
        let release_acquire =
            |hb: Rel| atomic && mo.then(hb).irreflexive() && fr.then(hb).irreflexive();
        match model {
            "sc" => atomic && (po | rf | mo | fr).acyclic(),
            "tso" => buffered(po - Rel::product(writes & !reads, reads & !writes)),
            "pso" => buffered(
                only(reads).then(po) | (across(&[Release, AcqRel]) & Rel::product(writes, writes)),
            ),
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
        fn chain(hb: Rel, fences: Set, accepts: &impl Fn(Rel) -> bool) -> bool {
            let first = |fence: usize| {
                let rest = fences & !(1 << fence);
                chain((hb | Rel::product(1 << fence, rest)).plus(), rest, accepts)
            };
            hb.irreflexive() && if fences == 0 { accepts(hb) } else { members(fences).any(first) }
        }
        let graph = self.graph;
        let initial = Rel::product(graph.initial, graph.accesses() & !graph.initial);
        let hb = (graph.po | self.choice.rf | initial).plus();
        chain(hb, graph.fences & graph.ordered(&[SeqCst]), &accepts)
    }

    fn is_weakly_coherent(&self, hb: Rel) -> bool {
        let (graph, Choice { rf, mo: before_final }) = (self.graph, self.choice);
        let overwrites = hb & graph.loc & Rel::product(graph.writes, graph.writes);
        let update_source = rf.then(only(graph.reads & graph.writes));
        overwrites.then(hb).then(rf.inverse()).irreflexive()
            && (update_source.inverse().then(update_source) - graph.id).is_empty()
            && before_final.then(overwrites).irreflexive()
            && self.waits_on_last_writes(overwrites | before_final)
    }

    fn suits_every_observer(&self, hb: Rel) -> bool {
        let (graph, Choice { rf, mo: before_final }) = (self.graph, self.choice);
        let observes = |&thread: &Set| {
            let sources = only(thread).then(rf.inverse());
            let mut ob = hb;
            loop {
                let forced = only(graph.writes).then(ob & graph.loc).then(sources) - graph.id;
                let wider = (ob | forced).plus();
                if wider == ob {
                    return ob.irreflexive();
                }
                ob = wider;
            }
        };
        graph.threads.iter().all(observes) && (hb | before_final).acyclic()
    }

    fn judge_in_c(&self, is_rc11: bool) -> Option<Vec<&'static str>> {
        let (graph, Choice { rf, mo }) = (self.graph, self.choice);
        let Graph { id, po, loc, reads, writes, fences, .. } = *graph;
        if is_rc11 && !(po | rf).acyclic() {
            return None;
        }
        let fr = self.choice.fr(graph);
        let eco = (rf | mo | fr).plus();
        let head = only(writes).then(if is_rc11 { id | (po & loc) } else { id });
        let updates = rf.then(only(reads & writes)).plus() | id;
        let release_sequence = head.then(only(writes & graph.atomic())).then(updates);
        let sw = only(graph.ordered(&[Release, AcqRel, SeqCst]))
            .then(id | only(fences).then(po))
            .then(release_sequence)
            .then(rf)
            .then(only(reads & graph.atomic()))
            .then(id | po.then(only(fences)))
            .then(only(graph.ordered(&[Acquire, AcqRel, SeqCst])));
        let hb = (po | sw).plus();
        let sc = graph.ordered(&[SeqCst]);
        let psc = || {
            let (sc_fences, elsewhere) = (only(sc & fences), po - loc);
            let sc_before = po | elsewhere.then(hb).then(elsewhere) | (hb & loc) | mo | fr;
            (only(sc) | sc_fences.then(hb)).then(sc_before).then(only(sc) | hb.then(sc_fences))
                | sc_fences.then(hb | hb.then(eco).then(hb)).then(sc_fences)
        };
        let consistent =
            hb.then(eco | id).irreflexive() && eco.irreflexive() && (sc == 0 || psc().acyclic());
        let races = || graph.conflicts() - hb - hb.inverse();
        consistent.then(|| if races().is_empty() { vec![] } else { vec![RACE] })
    }
}
