//! The clock, the memory bound and cancellation, which together make a search's budget.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::budget::{Budget, DEFAULT_MEMORY_BYTES, Undecided};

/// How often the searches of this process have consulted their budgets.
static CHECKS: AtomicU64 = AtomicU64::new(0);

/// Roughly how many steps they have made, for a display of progress.
pub fn steps_so_far() -> u64 {
    CHECKS.load(Ordering::Relaxed) * Budget::STEPS_BETWEEN_CHECKS
}

/// Ends searches from another thread. Its clones are all one switch.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Ends every search that was given this, now and from now on.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

#[derive(Clone, Debug)]
pub struct Limits {
    pub timeout: Option<Duration>,
    pub memory_bytes: usize,
    pub cancellation: Cancellation,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            timeout: None,
            memory_bytes: DEFAULT_MEMORY_BYTES,
            cancellation: Cancellation::default(),
        }
    }
}

impl Limits {
    /// Runs one search, whose time starts now.
    pub fn within<T>(&self, search: impl FnOnce(&Budget) -> T) -> T {
        let watch = self.watch();
        let counted = || {
            CHECKS.fetch_add(1, Ordering::Relaxed);
            watch()
        };
        search(&Budget::new(&counted, self.memory_bytes))
    }

    /// Tells why some work, whose time starts now, must stop.
    pub fn watch(&self) -> impl Fn() -> Option<Undecided> {
        let deadline = self.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        move || {
            if self.cancellation.is_cancelled() {
                Some(Undecided::Interrupted)
            } else {
                deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Undecided::Timeout)
            }
        }
    }
}
