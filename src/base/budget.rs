//! How a search learns that it must give up. The caller owns the clock.

use std::cell::Cell;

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
}

/// Asked now and then whether to stop.
pub type Watch<'a> = &'a dyn Fn() -> Option<Undecided>;

pub struct Budget<'a> {
    watch: Watch<'a>,
    memory_bytes: usize,
    steps: Cell<u64>,
}

impl<'a> Budget<'a> {
    pub const STEPS_BETWEEN_CHECKS: u64 = 256;

    pub fn new(watch: Watch<'a>, memory_bytes: usize) -> Self {
        Self { watch, memory_bytes, steps: Cell::new(0) }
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
        let used = Cell::new(0);
        let watch = || {
            used.set(used.get() + 1);
            self.check().err().or_else(|| (used.get() > checks).then_some(Undecided::TurnOver))
        };
        search(&Budget::new(&watch, self.memory_bytes))
    }

    /// Fails if a search may not hold this many bytes.
    pub fn hold(&self, bytes: usize) -> Result<(), Undecided> {
        if bytes > self.memory_bytes { Err(Undecided::Memory(self.memory_bytes)) } else { Ok(()) }
    }

    pub fn memory_bytes(&self) -> usize {
        self.memory_bytes
    }
}
