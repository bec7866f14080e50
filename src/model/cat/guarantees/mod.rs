//! The parts of [`crate::model::guarantees`] that read a compiled model's own operations.

mod likeness;
mod redirection;
mod removal;

pub use likeness::Rc11Likeness;
pub use redirection::Redirectable;
