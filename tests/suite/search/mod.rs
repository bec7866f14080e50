//! Every search method against a brute-force oracle and against unrolling, on generated programs.
//!
//! The oracle (`values`, `runs`, `graph`, `executions`, `axioms` and `cat`) shares no code with drover.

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
