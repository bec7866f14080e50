//! Events and the relations between them.

mod bits;
mod skeleton;
mod structure;
mod trace;

pub use bits::{EventSet, Relation, ones};
pub use skeleton::{Event, EventKind, Skeleton};
pub use structure::{Detail, Structure};
pub use trace::{AbstractExecution, Action, Recording, TraceWitness, renumbered};
