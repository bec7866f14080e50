//! One path for each thread, put together.

use std::ops::Range;

use super::{Ending, Guard, Joint, Lowered, Path, Term, TermId};
use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, LocationId, RegisterId, ThreadId};
use crate::execution::{Event, EventKind, Skeleton};
use crate::program::Tags;

#[derive(Clone, Debug)]
pub struct Shape<'a> {
    pub lowered: &'a Lowered<'a>,
    /// For each thread, which of its paths it takes.
    pub choice: Vec<usize>,
    pub paths: Vec<&'a Path>,
    pub skeleton: Skeleton,
    /// For each event, the term that stands for what it reads.
    pub read: Vec<Option<TermId>>,
    /// For each event, what it writes, or the value that a marker carries.
    pub written: Vec<Option<TermId>>,
}

impl<'a> Shape<'a> {
    pub fn new(lowered: &'a Lowered<'a>, choice: Vec<usize>) -> Self {
        let paths: Vec<&Path> =
            lowered.paths.iter().zip(&choice).map(|(paths, &chosen)| &paths[chosen]).collect();
        let locations = &lowered.program.locations;
        let size = locations.len() + paths.iter().map(|path| path.events.len()).sum::<usize>();
        let mut skeleton = Skeleton { events: Vec::with_capacity(size), ..Skeleton::default() };
        let (mut read, mut written) = (Vec::with_capacity(size), Vec::with_capacity(size));
        for (index, cell) in locations.values().enumerate() {
            skeleton.events.push(Event {
                kind: EventKind::Write,
                thread: None,
                location: Some(LocationId::new(index)),
                tags: Tags::NONE,
                span: Span::default(),
            });
            skeleton.writes.push(vec![EventId::new(index)]);
            read.push(None);
            written.push(lowered.terms.find(Term::Constant(cell.initial)));
        }
        for path in &paths {
            let start = skeleton.events.len();
            for step in &path.events {
                if let Some(location) = step.event.location.filter(|_| step.event.writes()) {
                    skeleton.writes[location.index()].push(EventId::new(skeleton.events.len()));
                }
                skeleton.events.push(step.event);
                read.push(step.read);
                written.push(step.written);
            }
            skeleton.threads.push(start..skeleton.events.len());
            let id = |position| EventId::new(start + position);
            skeleton.rmw.extend(path.rmw.iter().map(|&(read, write)| (id(read), id(write))));
        }
        skeleton.rmw.sort_unstable();
        Self { lowered, choice, paths, skeleton, read, written }
    }

    pub fn guards(&self) -> impl Iterator<Item = &'a Guard> {
        self.paths.iter().flat_map(|path| &path.guards)
    }

    /// How the threads that do not finish end instead.
    pub fn early_endings(&self) -> impl Iterator<Item = Ending> {
        self.paths.iter().map(|path| path.ending).filter(|&ending| ending != Ending::Finished)
    }

    /// The reads of the rounds that are repeated forever.
    pub fn waiting_reads(&self) -> impl Iterator<Item = EventId> {
        let rounds = self
            .paths
            .iter()
            .zip(&self.skeleton.threads)
            .filter_map(|(path, events)| Some(events.start + path.waits_from()?..events.end));
        rounds.flatten().map(EventId::new).filter(|&event| self.skeleton.event(event).reads())
    }

    /// All its events, in groups: the pieces of one single-copy atomic access or of one initial
    /// value, or else an event alone.
    pub fn atoms(&self) -> impl Iterator<Item = Range<usize>> {
        let program = self.lowered.program;
        let element =
            move |location| program.piece(LocationId::new(location)).map(|piece| piece.element);
        let is_cut =
            move |location: usize| element(location).is_some_and(|it| it.index() != location);
        let initial = (0..program.locations.len())
            .map(move |it| is_cut(it) && is_cut(it - 1) && element(it - 1) == element(it));
        let later =
            self.paths.iter().flat_map(|path| &path.events).map(|it| it.joint == Joint::Atomic);
        let (mut joins, mut start) = (initial.chain(later).peekable(), 0);
        std::iter::from_fn(move || {
            joins.next()?;
            let events = start..start + 1 + std::iter::from_fn(|| joins.next_if_eq(&true)).count();
            start = events.end;
            Some(events)
        })
    }

    /// What an event writes, or else what it reads. `None` for a register event too.
    pub fn value_of(&self, event: EventId) -> Option<TermId> {
        self.written.get(event.index())?.or(self.read[event.index()])
    }

    pub fn final_register(&self, thread: ThreadId, register: RegisterId) -> TermId {
        self.paths[thread.index()].registers[register.index()]
    }

    /// The event that a [`Term::Read`] names.
    pub fn event_at(&self, thread: ThreadId, position: u32) -> EventId {
        EventId::new(self.skeleton.threads[thread.index()].start + position as usize)
    }
}
