//! A state of the view machine.

use super::plan::{MachinePlan, ViewRows};
use crate::base::ids::LocationId;
use crate::program::{Program, Value};
use crate::run::operational::automaton::LocalId;
use crate::run::outcome::example::{Diary, WriteName};

pub const MOST_HISTORIES: usize = 48;
/// At one location, so that a byte can tell them apart.
pub const MOST_MESSAGES: usize = u8::MAX as usize;
pub const MOST_TOKENS: usize = u128::BITS as usize;

#[derive(Clone, Copy, Default)]
pub struct AccessMode {
    pub is_plain: bool,
    pub acquires: bool,
    pub releases: bool,
}

/// What happens before some point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct View {
    /// For each history, the index of the latest message.
    pub latest: [u8; MOST_HISTORIES],
    /// A bit for each of the world's tokens.
    pub tokens: u128,
}

impl View {
    pub const NOTHING: Self = Self { latest: [0; MOST_HISTORIES], tokens: 0 };

    #[inline]
    pub fn join(&mut self, other: &Self) {
        self.latest.iter_mut().zip(&other.latest).for_each(|(own, other)| *own = *other.max(own));
        self.tokens |= other.tokens;
    }

    #[inline]
    pub fn is_within(&self, other: &Self) -> bool {
        let mut both = *self;
        both.join(other);
        both == *other
    }
}

/// A write that can still be read, or written after.
#[derive(Clone, Copy)]
pub struct Message {
    /// What acquiring it gives.
    pub view: View,
    pub value: Value,
    /// An update has read it, so nothing else can come just after it.
    pub is_taken: bool,
    pub name: WriteName,
}

/// An access that a later one could still race with.
#[derive(Clone, Copy)]
pub struct AccessToken {
    pub location: LocationId,
    pub writes: bool,
    pub is_plain: bool,
    pub thread: u32,
    pub position: u32,
}

impl AccessToken {
    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.location == other.location
            && (self.writes || other.writes)
            && (self.is_plain || other.is_plain)
    }
}

#[derive(Clone)]
pub struct ThreadState {
    pub local: LocalId,
    pub diary: Diary,
}

/// The diaries, and the names and places of accesses, are for witnesses. They play no part in
/// telling two worlds apart.
#[derive(Clone)]
pub struct World {
    pub threads: Vec<ThreadState>,
    pub views: Vec<View>,
    /// History by history, each in mo.
    pub messages: Vec<Message>,
    pub starts: [u16; MOST_HISTORIES + 1],
    /// By location, the one write that matters where there is no history.
    pub cells: Vec<(Value, WriteName)>,
    pub tokens: Vec<AccessToken>,
    pub race: Option<[AccessToken; 2]>,
}

impl World {
    pub fn new(program: &Program, plan: &MachinePlan, locals: Vec<LocalId>) -> Self {
        let initial = program.locations.values().map(|cell| cell.initial).chain([Value::ZERO]);
        let cells: Vec<_> = initial.map(|value| (value, WriteName::INITIAL)).collect();
        let first = |location: &LocationId| {
            let (value, name) = cells[location.index()];
            Message { view: View::NOTHING, value, is_taken: false, name }
        };
        Self {
            threads: locals
                .into_iter()
                .map(|local| ThreadState { local, diary: Diary::default() })
                .collect(),
            views: vec![View::NOTHING; plan.threads.last().map_or(0, |last| last.rows.all.end)],
            messages: plan.histories.iter().map(first).collect(),
            starts: std::array::from_fn(|history| history.min(plan.histories.len()) as u16),
            cells,
            tokens: Vec::new(),
            race: None,
        }
    }

    /// Becomes a copy of another, in the room that it has.
    pub fn copy(&mut self, other: &Self) {
        self.threads.clone_from(&other.threads);
        self.views.clone_from(&other.views);
        self.messages.clone_from(&other.messages);
        self.cells.clone_from(&other.cells);
        self.tokens.clone_from(&other.tokens);
        (self.starts, self.race) = (other.starts, other.race);
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.views[..])
            + size_of_val(&self.messages[..])
            + size_of_val(&self.cells[..])
            + 128 * self.threads.len()
    }

    #[inline]
    pub fn history(&self, history: usize) -> &[Message] {
        &self.messages[self.starts[history].into()..self.starts[history + 1].into()]
    }

    /// The mo-last write to a location.
    #[inline]
    pub fn last(&self, plan: &MachinePlan, location: LocationId) -> (Value, WriteName) {
        match plan.history_of[location.index()].and_then(|history| self.history(history).last()) {
            Some(message) => (message.value, message.name),
            None => self.cells[location.index()],
        }
    }

    pub fn all_views(&self) -> impl Iterator<Item = &View> {
        self.views.iter().chain(self.messages.iter().map(|message| &message.view))
    }

    pub fn all_views_mut(&mut self) -> impl Iterator<Item = &mut View> {
        self.views.iter_mut().chain(self.messages.iter_mut().map(|message| &mut message.view))
    }

    /// A thread reads the message at an index in a history.
    #[inline]
    pub fn read(&mut self, rows: &ViewRows, (history, index): (usize, usize), mode: AccessMode) {
        let given = &self.messages[usize::from(self.starts[history]) + index].view;
        let gains = if mode.acquires { Some(rows.all.start) } else { rows.acquirable };
        if let Some(row) = gains.filter(|_| !mode.is_plain) {
            self.views[row].join(given);
        }
        self.views[rows.all.start].latest[history] = index as u8;
    }

    /// A thread puts a message just after the one at an index. An update has taken that one, and
    /// carries on its release sequences.
    pub fn write(
        &mut self,
        rows: &ViewRows,
        location: LocationId,
        (history, after): (usize, usize),
        mut message: Message,
        mode: AccessMode,
    ) {
        let at = usize::from(self.starts[history]) + after + 1;
        if at < self.starts[history + 1].into() {
            for view in self.all_views_mut() {
                view.latest[history] += u8::from(usize::from(view.latest[history]) > after);
            }
        }
        self.views[rows.all.start].latest[history] = after as u8 + 1;
        let seen = self.views[rows.all.start];
        for &(of, row) in rows.released.iter().filter(|(of, _)| of.is_none_or(|it| it == location))
        {
            if mode.releases && of.is_some() {
                self.views[row] = seen;
            } else if !mode.is_plain {
                message.view.join(&self.views[row]);
            }
        }
        if mode.releases {
            message.view.join(&seen);
        }
        if self.messages[at - 1].is_taken {
            message.view.join(&self.messages[at - 1].view);
        }
        self.messages.insert(at, message);
        self.starts[history + 1..].iter_mut().for_each(|start| *start += 1);
    }

    pub fn take(&mut self, (history, index): (usize, usize)) {
        self.messages[usize::from(self.starts[history]) + index].is_taken = true;
    }

    /// A fence with one of C11's orders.
    pub fn fence(&mut self, rows: &ViewRows, mode: AccessMode) {
        if let Some(row) = rows.acquirable.filter(|_| mode.acquires) {
            let pending = self.views[row];
            self.views[rows.all.start].join(&pending);
        }
        if let Some(&(None, row)) = rows.released.first().filter(|_| mode.releases) {
            self.views[row] = self.views[rows.all.start];
        }
    }
}
