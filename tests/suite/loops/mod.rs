//! Programs with loops: exact answers, hangs and races.
