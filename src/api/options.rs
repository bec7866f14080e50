//! What to find out, and within which limits.

use std::time::Duration;

use crate::base::limits::{Cancellation, Limits};
use crate::run::{Query, RunOptions};

/// How to run a test. By default: list the final states, unroll loops twice, take any time,
/// and hold at most 2 GiB.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(super) search: RunOptions,
    pub(super) limits: Limits,
}

impl Options {
    /// Sets how many times a loop may go round.
    #[must_use]
    pub fn unroll(mut self, rounds: u32) -> Self {
        self.search.unroll = rounds;
        self
    }

    /// Gives up after this long, with an error of the kind [`Undecided`](crate::ErrorKind::Undecided).
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.limits.timeout = Some(timeout);
        self
    }

    /// Gives up in the same way on a search that needs more memory than this.
    ///
    /// ```
    /// use drover::{ErrorKind, Model, Options, Test};
    ///
    /// let test = Test::parse("t", "test t\nthread a { store x, 1 }\nthread b { r = load x }")?;
    /// let result = test.run(&Model::named("sc")?, &Options::default().memory_limit(16));
    /// assert_eq!(result.unwrap_err().kind(), ErrorKind::Undecided);
    /// # Ok::<(), drover::Error>(())
    /// ```
    #[must_use]
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.limits.memory_bytes = bytes;
        self
    }

    /// Gives up in the same way once `cancellation` is cancelled, from any thread.
    ///
    /// ```
    /// use drover::{Cancellation, ErrorKind, Model, Options, Test};
    ///
    /// let cancellation = Cancellation::default();
    /// let options = Options::default().cancel_on(cancellation.clone());
    /// cancellation.cancel();
    /// let result = Test::parse("t", "test t\nthread a { store x, 1 }")?.run(&Model::named("sc")?, &options);
    /// assert_eq!(result.unwrap_err().kind(), ErrorKind::Undecided);
    /// # Ok::<(), drover::Error>(())
    /// ```
    #[must_use]
    pub fn cancel_on(mut self, cancellation: Cancellation) -> Self {
        self.limits.cancellation = cancellation;
        self
    }

    /// Counts the executions too, which can cost far more. Replaces [`Self::verdict_only`].
    #[must_use]
    pub fn count_executions(mut self) -> Self {
        self.search.query = Query::Counts;
        self
    }

    /// Lists no final states, which can cost far less. Replaces [`Self::count_executions`].
    #[must_use]
    pub fn verdict_only(mut self) -> Self {
        self.search.query = Query::Verdict;
        self
    }
}
