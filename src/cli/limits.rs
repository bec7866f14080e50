//! The options that bound a search, and Ctrl-C.

use std::sync::{LazyLock, Once};
use std::time::Duration;

use clap::Args;

use crate::base::budget::DEFAULT_MEMORY_BYTES;
use crate::base::limits::{Cancellation, Limits};

static INTERRUPTION: LazyLock<Cancellation> = LazyLock::new(Cancellation::default);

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
    pub fn limits(&self) -> Limits {
        let memory_bytes = (self.memory as usize).saturating_mul(1 << 20);
        Limits { timeout: self.timeout, memory_bytes, cancellation: INTERRUPTION.clone() }
    }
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
            if interrupted() {
                std::process::exit(130);
            }
            INTERRUPTION.cancel();
        });
    });
}

pub fn interrupted() -> bool {
    INTERRUPTION.is_cancelled()
}
