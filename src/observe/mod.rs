//! Runs tests on a machine, and holds what it did against models.
//!
//! A test becomes a [`HarnessTest`]: code for each thread, and tables of its memory and places. Many
//! of those are written as one C file, and linked with the harness in `c/`, which counts states.

mod assembly;
mod compiled;
mod harness_test;
mod instruction;
mod machine;
mod observer;
mod process;
mod random;
mod sources;
mod spelling;
mod toolchain;

pub use observer::{Allowance, ModelStates, ObservedTest, Observer, PreparedTest};
pub use process::RunEnding;
pub use random::{RandomRecipe, RandomRuns, trace_model};
pub use sources::{RunLength, standalone_files};
pub use toolchain::{ObserveFailure, Toolchain};

use harness_test::HarnessTest;
