//! Every search method against a brute-force oracle and against unrolling, on generated programs.
//!
//! The oracle (`values`, `runs`, `graph`, `executions`, `axioms` and `cat`) shares no code with drover.
//!
//! A long run wants both sides optimised:
//!
//! ```sh
//! DROVER_SEEDS=220000 cargo test --release --test suite search::properties -- --nocapture
//! ```

mod answers;
mod axioms;
mod cat;
mod comparison;
mod executions;
mod generator;
mod graph;
mod idioms;
mod program;
mod properties;
mod regressions;
mod runs;
mod tally;
mod values;
mod writing;
