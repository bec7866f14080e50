//! What a compiled model guarantees, on which the search for loops relies.
