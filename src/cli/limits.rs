//! The clock, the memory budget and Ctrl-C.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use clap::Args;

use crate::base::budget::{Budget, DEFAULT_MEMORY_BYTES, Undecided};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

#[derive(Args, Clone, Debug)]
pub struct LimitArgs {
    /// Give up on a search after this long, and report it as undecided
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub timeout: Option<Duration>,

    /// Give up on a search that needs more memory than this
    #[arg(long, value_name = "MIB", default_value_t = (DEFAULT_MEMORY_BYTES >> 20) as u32,
          value_parser = clap::value_parser!(u32).range(1..))]
    pub memory: u32,
}

impl LimitArgs {
    /// Runs one search, whose time starts now.
    pub fn within<T>(&self, search: impl FnOnce(&Budget) -> T) -> T {
        within(self.timeout, (self.memory as usize).saturating_mul(1 << 20), search)
    }
}

pub fn within<T>(
    timeout: Option<Duration>,
    memory_bytes: usize,
    search: impl FnOnce(&Budget) -> T,
) -> T {
    let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let watch = || {
        if interrupted() {
            Some(Undecided::Interrupted)
        } else {
            deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Undecided::Timeout)
        }
    };
    search(&Budget::new(&watch, memory_bytes))
}

pub fn parse_seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "expected a positive number of seconds, such as 10 or 0.5".to_owned())
}

/// From now on the first Ctrl-C ends the searches, so that finished results can be written.
/// A second one ends the process.
pub fn catch_interrupt() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        // Without a handler Ctrl-C still ends the process, which is the best that is left.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        });
    });
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
