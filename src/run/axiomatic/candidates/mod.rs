//! The search through the candidates of one shape.
//!
//! It first makes the choices that the final state depends on (`state`). A state that is
//! already known goes no further. For a new one it makes the remaining choices, up to the
//! first witness (`witness`). Where several writes offer a read the same value, it takes the
//! value and leaves the writer for last, or to the model's engine (`sources`).

mod atoms;
mod sources;
mod state;
mod witness;

use std::ops::Range;

use atoms::Atoms;

use crate::base::budget::Budget;
use crate::base::ids::{EventId, LocationId};
use crate::base::stack::with_room;
use crate::lowering::{Shape, TermId, Valuation};
use crate::model::{Failure, Flags, Judge, PaperModel};
use crate::program::{PlaceId, Proposition, Storage, Value};
use crate::run::Query;
use crate::run::outcome::findings::Findings;

/// What one search is for.
#[derive(Clone, Copy)]
pub enum Aim<'a> {
    /// To add this shape's executions to the findings.
    AllStates,
    /// To find one execution, however it ends.
    Reach,
    /// To find one execution that passes the filter and whose state gives this truth value.
    Satisfy(&'a Proposition, bool),
    /// To find one execution that raises one of these flags, and if it finishes passes the filter.
    Raise(Flags),
}

/// One consistent execution, but for the orders that the model chooses.
#[derive(Clone, Debug, Default)]
pub struct FoundExecution {
    /// For each event that reads, its source.
    pub reads_from: Vec<Option<EventId>>,
    /// The last write of each observed location.
    pub last_writes: Vec<EventId>,
}

impl FoundExecution {
    /// The locations whose last write it names.
    pub fn ended_locations(&self, shape: &Shape) -> Vec<LocationId> {
        self.last_writes.iter().filter_map(|&write| shape.skeleton.event(write).location).collect()
    }

    pub fn valuation<'a>(&self, shape: &Shape<'a>) -> Valuation<'a> {
        let mut valuation = Valuation::new(&shape.lowered.terms);
        for (read, source) in shape.read.iter().zip(&self.reads_from) {
            if let Some((read, written)) = read.zip(source.and_then(|it| shape.written[it.index()]))
            {
                valuation.copy(read, written);
            }
        }
        valuation
    }
}

#[derive(Clone, Copy)]
enum AgendaItem {
    Read(EventId, Postpone),
    /// The last write of a place's location, or of one piece of it.
    Final(PlaceId, LocationId),
}

/// Why a read's value is needed.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    Guard,
    State,
}

/// For which values a read leaves its writer open, where several offer the value.
#[derive(Clone, Copy, PartialEq)]
enum Postpone {
    Always,
    Never,
    /// For those that this update would write back unchanged. Which write it takes otherwise,
    /// as when it wins a lock, settles so much else that it is best chosen at once.
    WhenIdle,
}

/// Where to go on after a choice.
#[derive(Clone, Copy)]
enum NextStage {
    State,
    /// To the first event from this one on that is a read with no value or source.
    OtherReads(usize),
    /// To this one among the reads that have a value and no source.
    Writers(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum SourceChoice {
    Open,
    SomeWriter,
    Writer(EventId),
}

/// What every search of one program shares.
pub struct Shared<'a> {
    pub valuation: Valuation<'a>,
    pub findings: Findings,
    pub budget: &'a Budget<'a>,
    pub twins: Vec<Option<usize>>,
    /// Whether a value may be copied round a cycle if nothing looks at it. herd7 leaves that
    /// to the model, and some of the kernel's tests rely on it.
    pub keeps_unseen_cycles: bool,
    /// Whether a guard may wait until the state is known, since it says little about the state.
    pub guards_can_wait: bool,
    /// Whether a guard's read takes its writer at once. What a wait reads from orders the rest.
    pub guards_need_writers: bool,
    /// The executions that first raised some flags: those, and the path of each thread.
    pub raisers: Vec<(Flags, Vec<usize>, FoundExecution)>,
}

pub struct Search<'s, 'a> {
    shared: &'s mut Shared<'a>,
    shape: &'s Shape<'s>,
    judge: &'s mut dyn Judge,
    /// Decides the abstract executions that the judge leaves open.
    engine: Option<PaperModel>,
    aim: Aim<'s>,
    counting: bool,
    /// The choices that the state still depends on; the last is made first.
    agenda: Vec<AgendaItem>,
    sources: Vec<SourceChoice>,
    atoms: Atoms,
    /// How many reads have neither a value nor a source.
    open_reads: usize,
    /// Whether any write has a value that is not constant, and so could justify itself.
    computes_values: bool,
    /// For each place, its term. A location's is known once its last write is chosen, unless it has pieces.
    place_terms: Vec<Option<TermId>>,
    last_writes: Vec<EventId>,
    /// The reads of rounds that are repeated forever. Each must read a last write.
    waiting_reads: Vec<EventId>,
    /// The candidate writers of every choice under way, with their values where known.
    writers: Vec<(Option<Value>, EventId)>,
    /// Reads with a value and no source, and their candidates among `writers`.
    postponed: Vec<(EventId, Range<usize>)>,
    /// For each thread, how many choices have set it apart from its twins.
    involvement: Vec<u32>,
    state: Vec<Value>,
    /// For the current state: whether it has a witness, and how many were counted.
    witnessed: bool,
    executions: u64,
    found: Option<FoundExecution>,
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn run(
        shared: &'s mut Shared<'a>,
        shape: &'s Shape<'s>,
        judge: &'s mut dyn Judge,
        engine: Option<PaperModel>,
        aim: Aim<'s>,
    ) -> Result<Option<FoundExecution>, Failure> {
        if !shared.valuation.start(shape) {
            return Ok(None);
        }
        let places = &shape.lowered.program.places;
        let events = shape.skeleton.events.len();
        let term_of = |storage| match storage {
            Storage::Register(thread, register) => Some(shape.final_register(thread, register)),
            Storage::Memory(_) => None,
        };
        let mut search = Self {
            counting: matches!(aim, Aim::AllStates) && shared.findings.query == Query::Counts,
            computes_values: shape
                .written
                .iter()
                .flatten()
                .any(|&term| shared.valuation.get(term).is_none()),
            shared,
            shape,
            judge,
            engine,
            aim,
            agenda: Vec::with_capacity(events),
            sources: vec![SourceChoice::Open; events],
            atoms: Atoms::of(shape),
            open_reads: shape.read.iter().flatten().count(),
            place_terms: places.iter().map(|place| term_of(place.storage)).collect(),
            last_writes: Vec::new(),
            waiting_reads: shape.waiting_reads().collect(),
            writers: Vec::with_capacity(2 * events),
            postponed: Vec::new(),
            involvement: vec![0; shape.paths.len()],
            state: Vec::with_capacity(places.len()),
            witnessed: false,
            executions: 0,
            found: None,
        };
        search.plan();
        search.go(NextStage::State)?;
        Ok(search.found)
    }

    fn go(&mut self, then: NextStage) -> Result<(), Failure> {
        self.shared.budget.step()?;
        with_room(|| match then {
            NextStage::State => self.choose_state(),
            NextStage::OtherReads(from) => self.choose_other_reads(from),
            NextStage::Writers(index) => self.choose_writers(index),
        })
    }

    /// Goes on with a write chosen. The state may now depend on the reads behind its value.
    fn go_on_from(&mut self, write: EventId, then: NextStage) -> Result<(), Failure> {
        let pending = self.agenda.len();
        if let (NextStage::State, Some(term)) = (then, self.shape.written[write.index()]) {
            self.schedule_reads_of(term, Need::State);
        }
        self.involving(write, |search| search.go(then))?;
        self.agenda.truncate(pending);
        Ok(())
    }

    /// Whether the current state needs no more witnesses.
    #[inline]
    fn is_done(&self) -> bool {
        self.witnessed && (self.found.is_some() || self.no_new_flags())
    }

    /// Whether it is for a flag that can no longer be raised.
    fn misses_flag(&self) -> bool {
        matches!(self.aim, Aim::Raise(flags) if !self.judge.possible_flags().meets(flags))
    }

    fn no_new_flags(&self) -> bool {
        self.judge.possible_flags().within(self.shared.findings.flags)
    }

    #[inline]
    fn involving<T>(&mut self, event: EventId, work: impl FnOnce(&mut Self) -> T) -> T {
        let thread = self.shape.skeleton.event(event).thread;
        thread.inspect(|thread| self.involvement[thread.index()] += 1);
        let result = work(self);
        thread.inspect(|thread| self.involvement[thread.index()] -= 1);
        result
    }

    /// Whether choosing this write would only mirror choosing its like in an earlier thread.
    #[inline]
    fn repeats_a_twin(&self, write: EventId) -> bool {
        let Some(thread) = self.shape.skeleton.event(write).thread else { return false };
        let (thread, twins, paths) = (thread.index(), &self.shared.twins, &self.shape.choice);
        let mut earlier = std::iter::successors(twins[thread], |&twin| twins[twin]);
        earlier.any(|twin| {
            self.involvement[thread] + self.involvement[twin] == 0 && paths[twin] == paths[thread]
        })
    }
}
