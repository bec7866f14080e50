//! Bounds on a test's shape. They lie far above real use, and keep stack and memory bounded.

use crate::base::diagnostic::{Diagnostic, Span};

/// Brackets, blocks and operators inside one another.
pub const MAX_NESTING: usize = 200;
pub const MAX_THREADS: usize = 1024;
/// Operations in the whole test, before loops are unrolled.
pub const MAX_OPERATIONS: usize = 100_000;
/// Locations, counting each element of an array.
pub const MAX_LOCATIONS: usize = 100_000;
/// The longest cell, initial state or condition. A parse tree is many times the size of its text.
pub const MAX_PARSED_BYTES: usize = 1 << 20;
/// Reading stops after this many errors.
pub const MAX_ERRORS: usize = 100;

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error("too-deep", format!("this is nested more than {MAX_NESTING} levels deep"))
        .at(span, "the limit is passed here")
}

pub fn too_many(what: &str, limit: usize, span: Span) -> Diagnostic {
    Diagnostic::error("too-large", format!("this test has more than {limit} {what}"))
        .at(span, "the limit is passed here")
}
