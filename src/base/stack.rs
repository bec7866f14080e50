//! Recursion whose depth follows the size of the input.

/// Runs one level of a deep search, on a fresh piece of stack if this one is nearly used up.
#[inline]
pub fn with_room<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 8 << 20, level)
}

/// Runs work whose depth the nesting limits bound, on enough stack for the deepest input even
/// in an unoptimised build on a caller's small thread.
pub fn with_plenty<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(6 << 20, 16 << 20, work)
}
