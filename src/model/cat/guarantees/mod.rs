//! What a compiled model guarantees, on which the searches for loops rely.

mod likeness;
mod redirection;
mod removal;

pub use likeness::Rc11Likeness;
