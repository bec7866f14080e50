//! Collects a log's entries, in the order of time, into a [`Trace`].

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::{LogPosition, LoggedValue, MAX_EVENTS, Trace};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::{EventId, LocationId, ThreadId};
use crate::execution::{AbstractExecution, Action, Recording};

/// What tells threads or locations apart, whichever way they are spelled.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum LoggedName {
    Number(u64),
    Text(String),
}

impl LoggedName {
    pub fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
        }
    }
}

/// Small natural numbers stand for themselves, and other values are numbered above those.
#[derive(Debug, Default)]
pub struct ValueNumbers(IndexSet<String, FxBuildHasher>);

impl ValueNumbers {
    const FIRST_OTHER: u32 = 1 << 31;

    pub fn number(&mut self, number: i128) -> u32 {
        let small = u32::try_from(number).ok().filter(|&small| small < Self::FIRST_OTHER);
        small.unwrap_or_else(|| self.other(number.to_string()))
    }

    pub fn of(&mut self, value: LoggedValue) -> u32 {
        match value {
            LoggedValue::Integer(number) => self.number(number),
            LoggedValue::Other(text) => self.other(text),
        }
    }

    fn other(&mut self, text: String) -> u32 {
        Self::FIRST_OTHER + self.0.insert_full(text).0 as u32
    }

    pub fn text(&self, value: u32) -> String {
        match value.checked_sub(Self::FIRST_OTHER) {
            Some(index) => self.0[index as usize].clone(),
            None => value.to_string(),
        }
    }
}

struct PendingEvent {
    thread: ThreadId,
    action: Action,
    is_certain: bool,
}

#[derive(Default)]
pub struct TraceBuilder {
    pub values: ValueNumbers,
    threads: IndexSet<LoggedName, FxBuildHasher>,
    /// With the first spelling of each.
    locations: IndexMap<LoggedName, String, FxBuildHasher>,
    entries: Vec<PendingEvent>,
    places: Vec<LogPosition>,
    /// As far as the last entry that has a time.
    times: Vec<Range<u64>>,
    finals: Vec<(LocationId, u32)>,
    final_places: Vec<LogPosition>,
}

impl TraceBuilder {
    pub fn thread(&mut self, name: LoggedName) -> ThreadId {
        ThreadId::new(self.threads.insert_full(name).0)
    }

    pub fn location(
        &mut self,
        name: LoggedName,
        spell: impl FnOnce(&LoggedName) -> String,
    ) -> LocationId {
        let entry = self.locations.entry(name);
        let location = LocationId::new(entry.index());
        entry.or_insert_with_key(spell);
        location
    }

    pub fn known_location(&self, name: &LoggedName) -> Option<LocationId> {
        self.locations.get_index_of(name).map(LocationId::new)
    }

    pub fn push(&mut self, thread: ThreadId, action: Action, is_certain: bool, place: LogPosition) {
        self.entries.push(PendingEvent { thread, action, is_certain });
        self.places.push(place);
    }

    /// Gives the latest entry its time.
    pub fn stamp(&mut self, time: Range<u64>) {
        self.times.resize(self.entries.len() - 1, Recording::ANY_TIME);
        self.times.push(time);
    }

    pub fn push_final(&mut self, location: LocationId, value: u32, place: LogPosition) {
        self.finals.push((location, value));
        self.final_places.push(place);
    }

    pub fn check_size(&self) -> Result<(), Diagnostic> {
        if self.entries.len() + self.finals.len() <= MAX_EVENTS {
            return Ok(());
        }
        let message = format!("this trace is over the limit of {MAX_EVENTS} events");
        Err(Diagnostic::error("too-large", message))
    }

    pub fn finish(self, title: Option<String>, first_line: u64, initial: u32) -> Trace {
        let mut by_name: Vec<_> = (0..self.threads.len()).collect();
        by_name.sort_by_key(|&thread| &self.threads[thread]);
        let mut next = vec![0; self.threads.len()];
        self.entries.iter().for_each(|entry| next[entry.thread.index()] += 1);
        let (mut threads, mut end) = (Vec::new(), 0);
        for &thread in &by_name {
            let start = end;
            end += std::mem::replace(&mut next[thread], start);
            threads.push(start..end);
        }
        let mut actions = vec![Action::FullFence; self.entries.len()];
        let mut event_places = self.places.clone();
        let (mut log, mut uncertain) = (Vec::with_capacity(actions.len()), Vec::new());
        for (entry, &place) in self.entries.iter().zip(&self.places) {
            let event = EventId(next[entry.thread.index()]);
            next[entry.thread.index()] += 1;
            actions[event.index()] = entry.action;
            event_places[event.index()] = place;
            log.push(event);
            if !entry.is_certain {
                uncertain.push(event);
            }
        }
        uncertain.sort_unstable();
        // A log that lists one thread after another says nothing about time.
        let is_interleaved =
            self.entries.chunk_by(|a, b| a.thread == b.thread).count() > 2 * threads.len();
        let initial = vec![initial; self.locations.len()];
        let execution = AbstractExecution { actions, threads, initial, finals: self.finals };
        let mut timestamps =
            vec![Recording::ANY_TIME; if self.times.is_empty() { 0 } else { log.len() }];
        log.iter().zip(self.times).for_each(|(event, time)| timestamps[event.index()] = time);
        let log = is_interleaved.then_some(log);
        Trace {
            title,
            first_line,
            recording: Recording { execution, log, uncertain, timestamps, real_time: Vec::new() },
            event_places,
            final_places: self.final_places,
            thread_names: by_name.iter().map(|&thread| self.threads[thread].text()).collect(),
            location_names: self.locations.into_values().collect(),
            history: None,
            values: self.values,
        }
    }
}
