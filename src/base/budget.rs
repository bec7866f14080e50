//! How a search learns that it must give up. The caller owns the clock.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Memory that one search may hold unless the user says otherwise.
pub const DEFAULT_MEMORY_BYTES: usize = 2 << 30;

/// Why a search ended without a verdict.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Undecided {
    #[error("the time limit ran out")]
    Timeout,
    #[error("interrupted")]
    Interrupted,
    #[error("the search outgrew its memory budget of {} MiB", .0 >> 20)]
    Memory(usize),
    /// A method used up its turn, and another may try. Whoever gave the turn handles this.
    #[error("it needs more work than drover spends on one")]
    TurnOver,
    /// Some other stated limit; the text names it.
    #[error("{0}")]
    Limit(String),
    /// The time or the memory ran out, when a search had got this far.
    #[error("{0}")]
    Outgrown(Box<Undecided>, Headway),
}

/// How many there were of whatever a search was listing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Headway {
    Executions(u64),
    MachineStates(u64),
    Shapes(u64),
    FinalStates(u64),
}

/// Asked now and then whether to stop.
pub type Watch<'a> = &'a (dyn Fn() -> Option<Undecided> + Sync);

pub struct Budget<'a> {
    watch: Watch<'a>,
    memory_bytes: usize,
    steps: Cell<u64>,
    headway: Cell<Option<Headway>>,
}

impl<'a> Budget<'a> {
    pub const STEPS_BETWEEN_CHECKS: u64 = 256;

    pub fn new(watch: Watch<'a>, memory_bytes: usize) -> Self {
        Self { watch, memory_bytes, steps: Cell::new(0), headway: Cell::new(None) }
    }

    /// No time limit, and the default memory.
    pub fn unhurried() -> Self {
        Self::new(&|| None, DEFAULT_MEMORY_BYTES)
    }

    /// Counts one small step of work. Cheap enough for an inner loop.
    #[inline]
    pub fn step(&self) -> Result<(), Undecided> {
        let steps = self.steps.get() + 1;
        self.steps.set(steps);
        if steps.is_multiple_of(Self::STEPS_BETWEEN_CHECKS) { self.check() } else { Ok(()) }
    }

    /// Counts several steps.
    #[inline]
    pub fn spend(&self, steps: u64) -> Result<(), Undecided> {
        let before = self.steps.replace(self.steps.get() + steps);
        let checks = (before % Self::STEPS_BETWEEN_CHECKS + steps) / Self::STEPS_BETWEEN_CHECKS;
        (0..checks).try_for_each(|_| self.check())
    }

    /// Asks at once, for use between large steps.
    pub fn check(&self) -> Result<(), Undecided> {
        (self.watch)().map_or(Ok(()), Err)
    }

    /// Runs a search on a part of this budget, which it may consult `checks` times before it
    /// ends with [`Undecided::TurnOver`]. Unlike the clock, that gives the same result every time.
    pub fn for_turn<T>(&self, checks: u64, search: impl FnOnce(&Budget) -> T) -> T {
        let (used, outer) = (AtomicU64::new(0), self.watch);
        let watch = || {
            outer()
                .or_else(|| (used.fetch_add(1, Relaxed) >= checks).then_some(Undecided::TurnOver))
        };
        self.watched_by(&watch, search)
    }

    pub fn watch(&self) -> Watch<'a> {
        self.watch
    }

    /// Runs a search on this budget's memory, but with another watch.
    pub fn watched_by<T>(&self, watch: Watch, search: impl FnOnce(&Budget) -> T) -> T {
        let inner = Budget::new(watch, self.memory_bytes);
        let result = search(&inner);
        self.headway.set(inner.headway.get().or(self.headway.get()));
        result
    }

    #[inline]
    pub fn note(&self, headway: Headway) {
        self.headway.set(Some(headway));
    }

    /// Adds how far the search had got, if it was the time or the memory that ran out.
    pub fn explained(&self, reason: Undecided) -> Undecided {
        match (&reason, self.headway.get()) {
            (Undecided::Timeout | Undecided::Memory(_), Some(headway)) => {
                Undecided::Outgrown(Box::new(reason), headway)
            }
            _ => reason,
        }
    }

    /// Fails if a search may not hold this many bytes.
    pub fn hold(&self, bytes: usize) -> Result<(), Undecided> {
        if bytes > self.memory_bytes { Err(Undecided::Memory(self.memory_bytes)) } else { Ok(()) }
    }

    pub fn memory_bytes(&self) -> usize {
        self.memory_bytes
    }
}
